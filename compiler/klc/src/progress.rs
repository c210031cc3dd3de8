//! A line on the terminal that says what a long build is doing.

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

/// A shorter build says nothing.
const PATIENCE: Duration = Duration::from_secs(2);
const TICK: Duration = Duration::from_millis(250);

pub struct Progress(Arc<Mutex<Line>>);

struct Line {
    start: Instant,
    /// None between stages, when other things are written.
    stage: Option<&'static str>,
    /// How many characters are on the terminal.
    width: usize,
}

impl Progress {
    /// None unless standard error is a terminal.
    pub fn start() -> Option<Progress> {
        if !io::stderr().is_terminal() || std::env::var_os("TERM").is_some_and(|it| it == "dumb") {
            return None;
        }
        let line = Arc::new(Mutex::new(Line { start: Instant::now(), stage: None, width: 0 }));
        let watched = Arc::downgrade(&line);
        let watch = move || {
            thread::sleep(PATIENCE);
            while let Some(progress) = watched.upgrade().map(Progress) {
                progress.line().draw();
                thread::sleep(TICK);
            }
        };
        thread::Builder::new().spawn(watch).ok().map(|_| Progress(line))
    }

    /// With no stage, the line is wiped.
    pub fn show(&self, stage: Option<&'static str>) {
        let mut line = self.line();
        line.stage = stage;
        line.draw();
    }

    fn line(&self) -> MutexGuard<'_, Line> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Line {
    fn draw(&mut self) {
        let elapsed = self.start.elapsed();
        let stage = self.stage.filter(|_| elapsed >= PATIENCE);
        let text = stage.map(|stage| format!("klc: {stage} ({} s)", elapsed.as_secs()));
        let text = text.unwrap_or_default();
        let old_width = std::mem::replace(&mut self.width, text.len());
        if old_width + text.len() > 0 {
            // Spaces rather than an escape, which not every console takes.
            let _ = io::stderr().write_all(format!("\r{text:old_width$}\r").as_bytes());
        }
    }
}
