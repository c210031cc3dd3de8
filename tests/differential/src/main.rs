//! Runs any number of generated programs.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Mutex;
use std::time::Instant;
use std::{fs, io, thread};

use clap::{Parser, ValueEnum};
use klc_differential::compare::{Comparison, Failure, Report, three_builds};
use klc_differential::products::every_product;
use klc_differential::{Case, Feature, Features};

/// Checks that generated programs print what an evaluator expects: optimised, at -O0 and with
/// --check-memory.
#[derive(Parser)]
struct Arguments {
    /// The compiler to test.
    #[arg(required_unless_present = "show")]
    klc: Option<PathBuf>,
    /// How many seeds to try.
    #[arg(long, default_value_t = 1000)]
    count: u64,
    /// The first seed.
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Which of the three builds to make.
    #[arg(long, value_delimiter = ',', default_value = "optimised,o0,memory")]
    builds: Vec<Build>,
    /// Builds for this target.
    #[arg(long)]
    target: Option<String>,
    /// Builds with this --cpu.
    #[arg(long)]
    cpu: Option<String>,
    /// Gives every build this option too.
    #[arg(long, allow_hyphen_values = true, value_name = "OPTION")]
    flag: Vec<String>,
    /// The C compiler for programs that C calls; it must suit the target.
    #[arg(long, default_value = "cc")]
    cc: PathBuf,
    /// Runs each executable with this command, such as an emulator or Valgrind.
    #[arg(long, default_value = "")]
    runner: String,
    /// Runs nothing, but builds every kind of output for every target; klc must not crash.
    #[arg(long, conflicts_with_all = ["builds", "target", "cpu", "runner"])]
    every_product: bool,
    /// Skips all but the programs of loops, an eighth of the seeds, and says how many of their
    /// loops were vectorised.
    #[arg(long)]
    only_loops: bool,

    /// Keeps these features out of the programs.
    #[arg(long, value_delimiter = ',', value_name = "FEATURES")]
    without: Vec<Feature>,
    /// Where failing programs are written.
    #[arg(long, default_value = "target/differential")]
    failures: PathBuf,
    /// Stops after about so many failures.
    #[arg(long, default_value_t = 3)]
    most_failures: usize,
    /// Leaves failing programs whole.
    #[arg(long)]
    no_shrink: bool,
    /// The most programs in one executable; by default, a family. With fewer, the compiler can
    /// take more of its shortcuts for whole programs.
    #[arg(long)]
    batch: Option<NonZeroUsize>,
    /// How many batches run at once; by default, one a core.
    #[arg(long)]
    threads: Option<NonZeroUsize>,
    /// Prints the program of this seed, with its expected output, and runs nothing.
    #[arg(long, value_name = "SEED")]
    show: Option<u64>,
}

/// In the order of `three_builds`.
#[derive(Clone, Copy, ValueEnum)]
enum Build {
    Optimised,
    O0,
    Memory,
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(agreed) => ExitCode::from(u8::from(!agreed)),
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}

fn run(arguments: Arguments) -> io::Result<bool> {
    let features = Features::all().without(&arguments.without);
    let (Some(klc), None) = (arguments.klc, arguments.show) else {
        let case = Case::new(arguments.show.unwrap_or_default(), features);
        print!(
            "{}{}",
            case.source(),
            case.client().map_or(String::new(), |c| format!("{{\n{c}}}\n"))
        );
        return Ok(true);
    };
    let mut extra = arguments.flag;
    extra.extend(arguments.target.map(|target| format!("--target={target}")));
    extra.extend(arguments.cpu.map(|cpu| format!("--cpu={cpu}")));
    let chosen = arguments.builds.iter().map(|build| three_builds(&extra)[*build as usize].clone());
    let comparison = Comparison {
        builds: if arguments.every_product { every_product(&klc)? } else { chosen.collect() },
        klc,
        cc: arguments.cc,
        features,
        runs: !arguments.every_product,
        runner: arguments.runner.split_whitespace().map(String::from).collect(),
        only_loops: arguments.only_loops,
        batch_size: arguments.batch.map_or(usize::MAX, NonZeroUsize::get),
        threads: arguments.threads.map_or_else(thread::available_parallelism, Ok)?.get(),
        most_failures: arguments.most_failures,
        shrink: !arguments.no_shrink,
    };
    let (start, shown) = (Instant::now(), Mutex::new((0, 0)));
    let seeds = arguments.first..arguments.first.saturating_add(arguments.count);
    // A run that is stopped has still said how far it got, and saved what it found.
    let report = comparison.run(seeds, |report| {
        let (programs, failures) = &mut *shown.lock().unwrap();
        for failure in &report.failures[std::mem::replace(failures, report.failures.len())..] {
            save(failure, &arguments.failures).unwrap_or_else(|error| eprintln!("error: {error}"));
        }
        if report.programs >= *programs + 500 {
            *programs = report.programs;
            eprintln!("{}", summary(report, start));
        }
    })?;
    println!("{}", summary(&report, start));
    Ok(report.failures.is_empty())
}

fn save(Failure { seed, flags, fault, source, client }: &Failure, folder: &Path) -> io::Result<()> {
    let path = folder.join(format!("{seed}.kl"));
    println!("{} {flags:?}: {:?}\n{}\n", path.display(), fault.kind, fault.details);
    fs::create_dir_all(folder)?;
    client.iter().try_for_each(|client| fs::write(path.with_extension("c"), client))?;
    fs::write(path, source)
}

fn summary(report: &Report, start: Instant) -> String {
    let Report { programs, lines, loops, vectorised, failures } = report;
    let share = format!("; {vectorised} of their {loops} loops were vectorised");
    let share = if *loops > 0 { share.as_str() } else { "" };
    format!(
        "{programs} programs ({lines} lines) agreed and {} failed, in {:.0?}{share}",
        failures.len(),
        start.elapsed()
    )
}
