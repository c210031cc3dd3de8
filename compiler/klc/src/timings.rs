//! The time that each stage takes.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::time::{Duration, Instant};

use klc_optimise::Pass;

use crate::progress::Progress;

pub struct Timings {
    shown: bool,
    progress: Option<Progress>,
    start: Instant,
    stages: Vec<(&'static str, Duration)>,
    passes: BTreeMap<Pass, Duration>,
}

impl Timings {
    pub fn new(shown: bool) -> Timings {
        let (stages, passes) = Default::default();
        Timings { shown, progress: Progress::start(), start: Instant::now(), stages, passes }
    }

    /// Runs `work`, and adds its time to the stage `name`.
    pub fn stage<T>(&mut self, name: &'static str, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        self.progress.iter().for_each(|progress| progress.show(Some(name)));
        let result = work();
        self.progress.iter().for_each(|progress| progress.show(None));
        match self.stages.iter_mut().find(|(known, _)| *known == name) {
            Some((_, time)) => *time += start.elapsed(),
            None => self.stages.push((name, start.elapsed())),
        }
        result
    }

    pub fn add_passes(&mut self, times: &[(Pass, Duration)]) {
        times.iter().for_each(|&(pass, time)| *self.passes.entry(pass).or_default() += time);
    }

    pub fn show(&self) {
        if !self.shown {
            return;
        }
        let mut table = String::new();
        for (name, time) in self.stages.iter().chain(&[("total", self.start.elapsed())]) {
            let _ = writeln!(table, "{name:<10}{:>10.1} ms", time.as_secs_f64() * 1e3);
        }
        if !self.passes.is_empty() {
            table += "\npasses, added up over all threads:\n";
        }
        for (pass, time) in &self.passes {
            let _ = writeln!(table, "{pass:<22}{:>10.1} ms", time.as_secs_f64() * 1e3);
        }
        crate::report::note(table.trim_end());
    }
}
