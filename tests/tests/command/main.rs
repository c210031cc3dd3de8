//! The `klc` command, as people and their CI use it.

mod build;
mod check;
mod explain;
mod fmt;
mod formats;
mod limits;
mod passes;
mod saved_files;
mod test;

const HELLO: &str = "cmd Main;\n\tMCLI.Output \"hello\";\necmd;\n";

/// Has one error, on line 2.
const FAULTY: &str = "cmd Main;\n\tMCLI.Output 1e3;\necmd;\n";

/// Has one warning, on line 2.
const DOUBTFUL: &str = "cmd Main;\n\tMCLI.Output \"a\\n\";\necmd;\n";
