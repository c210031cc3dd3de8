//! Runs the programs of many seeds, a family to an executable, and finds those that fail.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;
use std::{io, slice, thread};

use crate::batch::Batch;
use crate::program::Flavour;
use crate::{Case, FAMILY_SIZE, Features, shrink, source};

pub struct Comparison {
    pub klc: PathBuf,
    /// The C compiler, for programs that C calls.
    pub cc: PathBuf,
    pub features: Features,
    /// The flags of each build.
    pub builds: Vec<Vec<String>>,
    /// If false, nothing is run, and the only fault is a crash of the compiler.
    pub runs: bool,
    /// A command that runs the executable, such as an emulator, with its arguments.
    pub runner: Vec<String>,
    /// Whether to skip all but the programs of loops, and count those loops that are vectorised.
    pub only_loops: bool,
    /// The most programs in one executable.
    pub batch_size: usize,
    pub threads: usize,
    /// No more batches are started once so many programs have failed.
    pub most_failures: usize,
    pub shrink: bool,
}

#[derive(Default)]
pub struct Report {
    /// Those that agreed in every build.
    pub programs: usize,
    pub lines: usize,
    /// The loops that were written to be vectorised, and how many of them were.
    pub loops: usize,
    pub vectorised: usize,
    pub failures: Vec<Failure>,
}

pub struct Failure {
    pub seed: u64,
    pub flags: Vec<String>,
    pub fault: Fault,
    /// A test that shows it, with its expected output.
    pub source: String,
    /// The C program that calls it, if there is one.
    pub client: Option<String>,
}

pub struct Fault {
    pub kind: FaultKind,
    pub details: String,
    /// The program that it seems to be in.
    pub seed: Option<u64>,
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

impl Comparison {
    /// Runs the three builds on two threads, and stops at the first failure.
    pub fn new(klc: PathBuf) -> Comparison {
        Comparison {
            klc,
            cc: "cc".into(),
            features: Features::all(),
            builds: three_builds(&[]),
            runs: true,
            runner: Vec::new(),
            only_loops: false,
            batch_size: FAMILY_SIZE as usize,
            threads: 2,
            most_failures: 1,
            shrink: false,
        }
    }

    /// `progress` is told of the report so far after each batch and each failure.
    pub fn run(&self, seeds: Range<u64>, progress: impl Fn(&Report) + Sync) -> io::Result<Report> {
        let families = Mutex::new(seeds.start / FAMILY_SIZE..seeds.end.div_ceil(FAMILY_SIZE));
        let report = Mutex::new(Report::default());
        let going = || report.lock().unwrap().failures.len() < self.most_failures;
        let work = || -> io::Result<()> {
            loop {
                let Some(family) = families.lock().unwrap().next().filter(|_| going()) else {
                    return Ok(());
                };
                if self.only_loops && Flavour::of(family) != Flavour::Loops {
                    continue;
                }
                let own = (family * FAMILY_SIZE..)
                    .take(FAMILY_SIZE as usize)
                    .filter(|seed| seeds.contains(seed));
                let mut cases: Vec<Case> = own.map(|seed| Case::new(seed, self.features)).collect();
                while !cases.is_empty() && going() {
                    let found = self.batch(&mut cases)?;
                    let mut report = report.lock().unwrap();
                    report.programs += found.programs;
                    report.lines += found.lines;
                    report.loops += found.loops;
                    report.vectorised += found.vectorised;
                    report.failures.extend(found.failures);
                    progress(&report);
                }
            }
        };
        thread::scope(|scope| {
            let spawn = |_| thread::Builder::new().stack_size(64 << 20).spawn_scoped(scope, work);
            let workers = (0..self.threads).map(spawn).collect::<io::Result<Vec<_>>>()?;
            workers.into_iter().try_for_each(|worker| worker.join().expect("a worker panicked"))
        })?;
        Ok(report.into_inner().unwrap())
    }

    /// Takes out of `waiting` the one that fails in the next batch, or all that batch if none does.
    fn batch(&self, waiting: &mut Vec<Case>) -> io::Result<Report> {
        let cases = &waiting[..waiting.len().min(self.batch_size)];
        let batch = Batch::new(self, cases)?;
        for flags in &self.builds {
            if let Some(fault) = batch.check(flags)? {
                let failure = self.isolate(cases, flags, fault)?;
                waiting.retain(|case| case.seed != failure.seed);
                return Ok(Report { failures: vec![failure], ..Report::default() });
            }
        }
        let mut report = Report {
            programs: cases.len(),
            lines: batch.source.lines().count(),
            ..Report::default()
        };
        if self.only_loops {
            let flags = [&self.builds[0][..], &["--explain-loops".into()]].concat();
            (report.loops, report.vectorised) = vectorised(&batch.source, &batch.remarks(&flags)?);
        }
        waiting.drain(..report.programs);
        Ok(report)
    }

    fn isolate(&self, cases: &[Case], flags: &[String], fault: Fault) -> io::Result<Failure> {
        let check = |cases: &[Case]| Batch::new(self, cases)?.check(flags);
        let failure = |cases: &[Case], source, fault| {
            let (seed, client) = (cases[0].seed, source::client(cases));
            Ok(Failure { seed, flags: flags.to_vec(), fault, source, client })
        };
        if let [case] = cases {
            // Any careless change makes a program that is refused, so those are left whole.
            if !self.shrink || fault.kind == FaultKind::Refused {
                return failure(cases, case.source(), fault);
            }
            let same = |case: &Case| matches!(check(slice::from_ref(case)), Ok(Some(found)) if found.kind == fault.kind);
            let small = [shrink::shrink(case, &same)];
            return failure(&small, small[0].source(), check(&small)?.unwrap_or(fault));
        }
        let suspect = cases.iter().find(|case| Some(case.seed) == fault.seed).map(slice::from_ref);
        for part in suspect.into_iter().chain(cases.chunks(cases.len().div_ceil(2))) {
            if let Some(fault) = check(part)? {
                return self.isolate(part, flags, fault);
            }
        }
        failure(cases, source::file(cases), fault)
    }
}

/// How many loops of the source's kernels there are, and how many the remarks call vectorised.
fn vectorised(source: &str, remarks: &str) -> (usize, usize) {
    let is_kernel = |line: &str| {
        let is_loop = line.starts_with("\t\twhile ") || line.starts_with("\t\tforeach ");
        // The loop that runs a kernel declares its command's first name.
        is_loop && !line.contains("foreach v0,")
    };
    let loops: Vec<usize> =
        source.lines().zip(1..).filter(|(line, _)| is_kernel(line)).map(|(_, at)| at).collect();
    let done: Vec<&str> = remarks
        .lines()
        .filter(|line| line.contains("vectorised") && !line.contains("not vectorised"))
        .collect();
    let was = |at: &&usize| done.iter().any(|line| line.contains(&format!("cases.kl:{at}:")));
    (loops.len(), loops.iter().filter(was).count())
}
