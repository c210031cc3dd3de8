//! The checker of KL: from a tree to a typed program.
//!
//! Definitions are resolved on demand, so their order never matters and a program pays only for
//! the parts of the library that it reaches. A generic is checked once for each use. A step that
//! fails reports why and gives `Reported`, which everything that depends on it passes on in
//! silence.

mod builtins;
mod calls;
mod checker;
mod closures;
mod expressions;
pub mod index;
mod names;
mod program;
mod rules;
mod statements;
mod types;

use klc_diagnostics::{Diagnostic, Sources};
use klc_syntax::{Parsed, ast};

/// What the program is checked for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    pub entry: EntryMode,
    /// `AllowUnsafe` is an error.
    pub forbid_unsafe: bool,
    /// Also checks every definition of the library that is not generic, reached or not.
    pub whole_library: bool,
    /// Nothing will look at the program, so each body becomes a stub once it is checked, and the
    /// next reuses its memory.
    pub discard_bodies: bool,
    /// Also looks up the names in generics that are never used.
    pub unused_generics: bool,
    /// Whether the runtime defines or imports a C symbol, which no export may then have.
    pub runtime_uses: Option<fn(&str) -> bool>,
}

/// Whether the program needs a command to start at.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EntryMode {
    /// It needs none, but one that it has must be right.
    #[default]
    Optional,
    Main,
    /// It needs one unless it exports something.
    MainOrExports,
    /// It starts at the commands marked `Test`.
    Tests,
}

/// Checks the files of one program, and adds to `sources` the library modules that it uses.
///
/// Gives a program if it found no error. The caller must also mind the parser's errors.
pub fn check(
    sources: &Sources,
    files: &[ast::File],
    options: &Options,
) -> (Option<klc_typed::Program>, Vec<Diagnostic>) {
    let arenas = checker::Arenas::default();
    let mut checker = checker::Checker::new(sources, *options, &arenas);
    let mut program = checker.program(files);
    if options.unused_generics {
        checker.reopened(&mut program, checker::Checker::advise_on_unused_generics);
    }
    (program, checker.reporter.diagnostics)
}

/// As [`check`], but adds to the program's diagnostics, and tries the other reading of a faulty
/// command that looks like a slip.
pub fn check_parsed(parsed: &mut Parsed, options: &Options) -> Option<klc_typed::Program> {
    let (mut program, mut found) = check(&parsed.sources, &parsed.trees, options);
    if parsed.doubt(&found) {
        (program, found) = check(&parsed.sources, &parsed.trees, options);
    }
    parsed.diagnostics.append(&mut found);
    program
}
