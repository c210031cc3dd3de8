//! Runs any number of generated programs.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;
use std::{fs, io, thread};

use clap::Parser;
use klc_differential::Case;
use klc_differential::compare::{Comparison, Failure, three_builds};

/// Checks that generated programs print what an evaluator expects: optimised, at -O0 and with
/// --check-memory.
#[derive(Parser)]
struct Arguments {
    /// The compiler to test.
    #[arg(required_unless_present = "show")]
    klc: Option<PathBuf>,
    /// How many programs to run.
    #[arg(long, default_value_t = 1000)]
    count: u64,
    /// The seed of the first.
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Builds for this target.
    #[arg(long)]
    target: Option<String>,
    /// Runs each executable with this command, such as an emulator or Valgrind.
    #[arg(long, default_value = "")]
    runner: String,
    /// Where failing programs are written.
    #[arg(long, default_value = "target/differential")]
    failures: PathBuf,
    /// Stops after about so many failures.
    #[arg(long, default_value_t = 3)]
    most_failures: usize,
    /// Leaves failing programs whole.
    #[arg(long)]
    no_shrink: bool,
    /// How many batches run at once; by default, one a core.
    #[arg(long)]
    threads: Option<std::num::NonZeroUsize>,
    /// Prints the program of this seed, with its expected output, and runs nothing.
    #[arg(long, value_name = "SEED")]
    show: Option<u64>,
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
    let (Some(klc), None) = (arguments.klc, arguments.show) else {
        print!("{}", Case::new(arguments.show.unwrap_or_default()).source());
        return Ok(true);
    };
    let target = arguments.target.map(|target| format!("--target={target}"));
    let comparison = Comparison {
        klc,
        builds: three_builds(target.as_slice()),
        runner: arguments.runner.split_whitespace().map(String::from).collect(),
        threads: arguments.threads.map_or_else(thread::available_parallelism, Ok)?.get(),
        most_failures: arguments.most_failures,
        shrink: !arguments.no_shrink,
    };
    let start = Instant::now();
    let seeds = arguments.first..arguments.first.saturating_add(arguments.count);
    let report = comparison.run(seeds, |report| {
        if report.programs.is_multiple_of(500) {
            eprintln!("{} run, {} failed", report.programs, report.failures.len());
        }
    })?;
    for Failure { seed, flags, fault, source } in &report.failures {
        fs::create_dir_all(&arguments.failures)?;
        let path = arguments.failures.join(format!("{seed}.kl"));
        fs::write(&path, source)?;
        println!("{} {flags:?}: {:?}\n{}\n", path.display(), fault.kind, fault.details);
    }
    println!(
        "{} programs ({} lines) in {:.0?}; {} failed",
        report.programs,
        report.lines,
        start.elapsed(),
        report.failures.len()
    );
    Ok(report.failures.is_empty())
}
