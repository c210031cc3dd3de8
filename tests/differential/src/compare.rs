//! Builds generated programs, many to an executable, and compares what they print.

use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Mutex;
use std::time::{Duration, Instant};
use std::{io, thread};

use crate::generate::Flavour;
use crate::{Case, shrink, source};

pub struct Comparison {
    pub klc: PathBuf,
    /// The flags of each build.
    pub builds: Vec<Vec<String>>,
    /// A command that runs the executable, such as an emulator, with its arguments.
    pub runner: Vec<String>,
    pub threads: usize,
    /// No more batches are started once so many programs have failed.
    pub most_failures: usize,
    pub shrink: bool,
}

#[derive(Default)]
pub struct Report {
    pub programs: usize,
    pub lines: usize,
    pub failures: Vec<Failure>,
}

pub struct Failure {
    pub seed: u64,
    pub flags: Vec<String>,
    pub fault: Fault,
    /// A test that shows it, with its expected output.
    pub source: String,
}

pub struct Fault {
    pub kind: FaultKind,
    pub details: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Refused,
    CompilerFailed,
    WrongOutput,
    WrongExit,
}

/// Optimised, not optimised, and with memory checked, each with the extra flags.
pub fn three_builds(extra: &[String]) -> Vec<Vec<String>> {
    let flags = [None, Some("-O0"), Some("--check-memory")];
    flags.map(|flag| extra.iter().cloned().chain(flag.map(String::from)).collect()).into()
}

const BATCH: u64 = 100;
const BUILD_LIMIT: Duration = Duration::from_secs(300);
const RUN_LIMIT: Duration = Duration::from_secs(20);

impl Comparison {
    /// `progress` is told of the report so far after each batch.
    pub fn run(&self, seeds: Range<u64>, progress: impl Fn(&Report) + Sync) -> io::Result<Report> {
        let starts = Mutex::new(seeds.clone().step_by(BATCH as usize));
        let report = Mutex::new(Report::default());
        let work = || -> io::Result<()> {
            loop {
                let Some(start) = starts.lock().unwrap().next() else { return Ok(()) };
                let cases = (start..seeds.end.min(start + BATCH)).map(Case::new);
                let (observing, others): (Vec<_>, Vec<_>) =
                    cases.partition(|case| Flavour::of(case.seed) == Flavour::Lifetimes);
                for cases in [observing, others].iter().filter(|cases| !cases.is_empty()) {
                    if report.lock().unwrap().failures.len() >= self.most_failures {
                        return Ok(());
                    }
                    let failure = self.batch(cases)?;
                    let mut report = report.lock().unwrap();
                    report.programs += cases.len();
                    report.lines += source::file(cases).lines().count();
                    report.failures.extend(failure);
                    progress(&report);
                }
            }
        };
        thread::scope(|scope| {
            let workers: Vec<_> = (0..self.threads).map(|_| scope.spawn(work)).collect();
            workers.into_iter().try_for_each(|worker| worker.join().expect("a worker panicked"))
        })?;
        Ok(report.into_inner().unwrap())
    }

    /// The first failure among the cases.
    fn batch(&self, cases: &[Case]) -> io::Result<Option<Failure>> {
        for flags in &self.builds {
            if let Some(fault) = self.check(cases, flags)? {
                return self.isolate(cases, flags, fault).map(Some);
            }
        }
        Ok(None)
    }

    fn isolate(&self, cases: &[Case], flags: &[String], mut fault: Fault) -> io::Result<Failure> {
        let mut source = source::file(cases);
        if let [case] = cases {
            let same = |case: &Case| {
                let found = self.check(std::slice::from_ref(case), flags);
                matches!(found, Ok(Some(found)) if found.kind == fault.kind)
            };
            // Any careless change makes a program that is refused, so those are left whole.
            let shrinks = self.shrink && fault.kind != FaultKind::Refused;
            let small = if shrinks { shrink::shrink(case, &same) } else { case.clone() };
            source = small.source();
            fault = self.check(&[small], flags)?.unwrap_or(fault);
        } else {
            for half in cases.chunks(cases.len().div_ceil(2)) {
                if let Some(fault) = self.check(half, flags)? {
                    return self.isolate(half, flags, fault);
                }
            }
        }
        Ok(Failure { seed: cases[0].seed, flags: flags.to_vec(), fault, source })
    }

    fn check(&self, cases: &[Case], flags: &[String]) -> io::Result<Option<Fault>> {
        let folder = tempfile::tempdir()?;
        let (file, executable) = (folder.path().join("cases.kl"), folder.path().join("cases"));
        fs::write(&file, source::file(cases))?;
        let mut build = Command::new(&self.klc);
        build.args(["build", "--format", "short", "-o"]).args([&executable, &file]).args(flags);
        let built = finish(&mut build, folder.path(), BUILD_LIMIT)?;
        if !built.status.success() {
            let refused = built.status.code() == Some(1);
            let kind = if refused { FaultKind::Refused } else { FaultKind::CompilerFailed };
            let lines = built.errors.lines().filter(|line| !line.contains(": warning"));
            return Ok(Some(Fault { kind, details: lines.take(6).collect::<Vec<_>>().join("\n") }));
        }
        let mut words = self.runner.iter().map(PathBuf::from).chain([executable]);
        let mut run = Command::new(words.next().expect("the executable is there"));
        let ran = finish(run.args(words), folder.path(), RUN_LIMIT)?;
        if !ran.status.success() {
            let details = format!("{}: {}", ran.status, ran.errors);
            return Ok(Some(Fault { kind: FaultKind::WrongExit, details }));
        }
        let expected = cases.iter().map(|case| source::heading(case.seed) + "\n" + &case.output);
        let expected: String = expected.collect();
        Ok((expected != ran.output).then(|| {
            let mut pairs = expected.split('\n').zip(ran.output.split('\n')).enumerate();
            let (line, (wanted, got)) = pairs.find(|(_, (a, b))| a != b).unwrap_or_default();
            let details = format!("line {}: expected `{wanted}`, got `{got}`", line + 1);
            Fault { kind: FaultKind::WrongOutput, details }
        }))
    }
}

struct Finished {
    status: ExitStatus,
    output: String,
    errors: String,
}

/// Runs a command to its end, or kills it when it has run, or printed, far too much.
fn finish(command: &mut Command, folder: &Path, limit: Duration) -> io::Result<Finished> {
    let (output, errors) = (folder.join("output"), folder.join("errors"));
    command.stdin(Stdio::null()).stdout(File::create(&output)?).stderr(File::create(&errors)?);
    let (mut child, start) = (command.spawn()?, Instant::now());
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if start.elapsed() > limit || fs::metadata(&output)?.len() > 64 << 20 {
            child.kill()?;
        }
        thread::sleep(Duration::from_millis(2));
    };
    let read = |path| fs::read(path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    Ok(Finished { status, output: read(output)?, errors: read(errors)? })
}
