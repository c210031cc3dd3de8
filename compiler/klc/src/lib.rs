//! The `klc` command: arguments, files and diagnostics.

mod arguments;
mod build;
mod check;
mod depfile;
mod doc;
mod explain;
mod failure;
mod files;
mod format;
mod load;
mod lsp;
mod new;
mod passes;
mod pipeline;
mod progress;
mod report;
mod temporary;
mod test;
mod timings;

use std::{panic, process, thread};

use clap::CommandFactory;
use klc_targets::Product;

use arguments::{Arguments, Command};
use failure::{Failure, Outcome};
use report::Reporter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The stages recurse over chains whose length has no limit. Only the pages that are touched cost
/// memory; the smaller sizes are for where address space is limited too.
const STACK_SIZES: [usize; 3] = [2 << 30, 256 << 20, 16 << 20];

/// Does what the process's arguments say, and exits without freeing anything.
pub fn main() -> ! {
    panic::set_hook(Box::new(|panic| {
        let place = panic.location().map(ToString::to_string).unwrap_or_default();
        let message = panic.payload_as_str().unwrap_or("a panic");
        let backtrace = std::backtrace::Backtrace::capture();
        if backtrace.status() == std::backtrace::BacktraceStatus::Captured {
            report::note(&backtrace.to_string());
        }
        Failure::Bug(format!("{message} (at {place})")).exit()
    }));
    for size in STACK_SIZES {
        if let Ok(compiler) = thread::Builder::new().stack_size(size).spawn(run) {
            // The thread ends the process.
            let _ = compiler.join();
        }
    }
    run()
}

fn run() -> ! {
    let arguments = Arguments::read();
    let mut reporter = Reporter::new(arguments.format, arguments.color);
    match dispatch(arguments.command, &mut reporter) {
        Ok(()) => process::exit(0),
        Err(failure) => failure.exit(),
    }
}

fn dispatch(command: Command, reporter: &mut Reporter) -> Outcome {
    match command {
        Command::Run(run) => build::run(&run, reporter),
        Command::Build(build) => build::build(&build, reporter),
        Command::Check(check) => check::check(&check, reporter),
        Command::Test(test) => test::test(&test, reporter),
        Command::Fmt(format) => format::format(&format, reporter),
        Command::New { name } => new::new(&name),
        Command::Doc(doc) => doc::doc(&doc, reporter),
        Command::Lsp { stdio: _ } => lsp::serve(),
        Command::Explain { code } => explain::explain(code.as_deref()),
        Command::Targets => files::print(klc_link::describe_targets()),
        Command::Runtime { output, target } => {
            let library = klc_link::runtime_library(build::target(target.as_deref())?)?;
            build::write_product(&output, &library, Product::StaticLibrary)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "klc", &mut script);
            files::print(script)
        }
    }
}
