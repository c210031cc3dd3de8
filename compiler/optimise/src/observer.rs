//! Times, dumps and verifies the passes as they run.

use std::fmt;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use klc_diagnostics::Span;
use klc_mir::{Function, FunctionId, Position, Program, verify};

use crate::Options;
use crate::loops::vectorise::Obstacle;
use crate::passes::{Outcome, Pass};

/// What [`Options`] asked to be told.
#[derive(Default)]
pub struct Report {
    /// Each function after each run of a pass in [`Options::dump_after`].
    pub dumps: Vec<Dump>,
    /// The time of each pass that ran, added up over all threads.
    pub times: Vec<(Pass, Duration)>,
    /// With [`Options::explain_loops`]: what became of each copy of each loop.
    pub loops: Vec<(Span, Verdict)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// With the number of iterations that run at once.
    Vectorised(u32),
    Unrolled,
    Scalar(Obstacle),
}

impl fmt::Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Verdict::Vectorised(width) => write!(out, "vectorised, {width} iterations at a time"),
            Verdict::Unrolled => write!(out, "not vectorised: it is short, and is unrolled"),
            Verdict::Scalar(obstacle) => write!(out, "not vectorised: {obstacle}"),
        }
    }
}

pub struct Dump {
    pub pass: Pass,
    pub text: String,
    /// Dumps are sorted by this, so that their order does not depend on the threads.
    subject: Subject,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Function(FunctionId),
    Program,
}

pub struct Observer {
    pub options: Options,
    report: Mutex<Report>,
}

impl Observer {
    pub fn new(options: Options) -> Observer {
        Observer { options, report: Mutex::default() }
    }

    pub fn time<T>(&self, pass: Pass, work: impl FnOnce() -> T) -> T {
        if !self.options.time_passes {
            return work();
        }
        let start = Instant::now();
        let result = work();
        let elapsed = start.elapsed();
        self.record(|report| match report.times.iter_mut().find(|(known, _)| *known == pass) {
            Some((_, total)) => *total += elapsed,
            None => report.times.push((pass, elapsed)),
        });
        result
    }

    pub fn after_function(
        &self,
        pass: Pass,
        id: FunctionId,
        function: &Function,
        outcome: Outcome,
    ) {
        if self.options.dump_after.contains(pass) {
            let text = format!("{id} {function}");
            self.record(|it| it.dumps.push(Dump { pass, text, subject: Subject::Function(id) }));
        }
        if outcome != Outcome::Unchanged {
            self.verify(pass.name(), || verify::verify_body(function));
        }
    }

    pub fn after_program(&self, pass: Pass, program: &Program) {
        if self.options.dump_after.contains(pass) {
            let text = program.to_string();
            self.record(|it| it.dumps.push(Dump { pass, text, subject: Subject::Program }));
        }
        self.verify(pass.name(), || verify::verify(program));
    }

    pub fn remark(&self, position: Position, verdict: Verdict) {
        if let Some(span) = position.span().filter(|_| self.options.explain_loops) {
            self.record(|report| report.loops.push((span, verdict)));
        }
    }

    pub fn verify(&self, stage: &str, verify: impl FnOnce() -> Result<(), String>) {
        if self.options.verify
            && let Err(error) = verify()
        {
            panic!("MIR is invalid after {stage}: {error}");
        }
    }

    pub fn into_report(self) -> Report {
        let mut report = self.report.into_inner().unwrap_or_else(PoisonError::into_inner);
        report.dumps.sort_by_key(|dump| dump.subject);
        report.times.sort_unstable();
        report
    }

    fn record(&self, change: impl FnOnce(&mut Report)) {
        change(&mut self.report.lock().unwrap_or_else(PoisonError::into_inner));
    }
}
