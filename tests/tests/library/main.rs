//! The standard library and the runtime beneath it. `tests/kl/library` has a case for each command.

mod cycles;
mod examples;
mod externals;
mod files;
mod models;
mod ranges;
mod reference;
mod running_out;
mod system;
mod threads;
mod tool_examples;
mod tools;

use std::time::Duration;

use klc_tests::{Finished, Scratch, root, run_with};

/// A program that has been built, in a folder of its own.
struct Program(Scratch);

impl Program {
    /// `source` is relative to the top of the repository.
    fn build(source: &str, flags: &[&str]) -> Program {
        let scratch = Scratch::new();
        let source = root().join(source);
        let source = source.to_str().expect("the path is UTF-8");
        scratch.klc(&[&["build", source, "-o", "program"], flags].concat()).exits(0);
        Program(scratch)
    }

    /// Builds one of `programs/`, with its memory checked.
    fn checked(name: &str) -> Program {
        Program::build(&format!("tests/tests/library/programs/{name}.kl"), &["--check-memory"])
    }

    fn run(&self, arguments: &[&str], input: impl AsRef<[u8]>) -> Finished {
        run_with(self.0.command("program").args(arguments), input.as_ref(), Duration::from_secs(60))
    }

    /// Runs a shell command beside the program.
    fn shell(&self, script: &str) -> Finished {
        klc_tests::run(self.0.command("sh").args(["-c", script]))
    }

    /// Feeds the program each step's line, and holds each line that it prints to that step's.
    #[track_caller]
    fn follows(&self, arguments: &[&str], steps: &[(String, String)]) {
        let input: String = steps.iter().flat_map(|(line, _)| [line, "\n"]).collect();
        let finished = self.run(arguments, input).exits(0);
        let mut printed = finished.stdout.lines();
        for (ordinal, (line, expected)) in steps.iter().enumerate() {
            assert_eq!(printed.next(), Some(expected.as_str()), "step {ordinal}: {line}");
        }
    }
}
