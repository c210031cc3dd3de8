//! Machine code, debug information and C headers for KL.
//!
//! Each function that an export reaches is translated to Cranelift's IR and compiled by itself,
//! in parallel; at `-O0`, `baseline` does most of them instead. The results are laid out in the order of their ids, so the object does not
//! depend on the number of threads.

mod baseline;
mod compile;
mod debug;
mod emit;
mod header;
mod listing;
mod machine;
mod section;
mod symbol;
mod translate;
mod unwind;
mod x86;

use std::fmt;

use klc_diagnostics::Sources;
use klc_mir::Program;
use klc_targets::{Cpu, Target};
use klc_typed::Types;

pub use header::header;

use compile::Listing;
use machine::Machine;

/// A program whose passes have all run.
pub struct Input<'a> {
    pub program: &'a Program,
    pub types: &'a Types,
    pub sources: &'a Sources,
}

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub target: &'static Target,
    pub cpu: Cpu,
    pub optimise: bool,
    /// Improve Cranelift's x86-64 code.
    pub peephole: bool,
    /// Include DWARF.
    pub debug: bool,
    /// Run Cranelift's verifier.
    pub verify: bool,
}

#[derive(Debug)]
pub enum Error {
    /// The native CPU was asked for, with another processor's target.
    ForeignCpu(&'static Target),
    /// The frame or the code of this function is beyond Cranelift.
    TooLarge(String),
    /// Two exports, or an export and something that the program needs from outside, share it.
    SymbolClash(String),
    Bug(String),
}

/// A relocatable, position-independent object in the target's format.
pub fn object(input: &Input, options: &Options) -> Result<Vec<u8>, Error> {
    let machine = Machine::new(input.program, options)?;
    let compiled = compile::program(input.program, &machine, Listing::None)?;
    emit::object(input, &machine, &compiled)
}

/// What Cranelift is given, as text.
pub fn clif(input: &Input, options: &Options) -> Result<String, Error> {
    listing::program(input.program, options, Listing::Clif)
}

/// The machine code, as text for people.
pub fn assembly(input: &Input, options: &Options) -> Result<String, Error> {
    listing::program(input.program, options, Listing::Assembly)
}

impl Error {
    /// Whether the compiler is at fault, not the program or the options.
    pub fn is_bug(&self) -> bool {
        matches!(self, Error::Bug(_))
    }

    fn bug(cause: impl fmt::Display) -> Error {
        Error::Bug(cause.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::ForeignCpu(target) => write!(
                f,
                "`--cpu native` means this machine's processor, which cannot run {}; \
                 use `--cpu baseline`",
                target.name
            ),
            Error::TooLarge(name) => write!(
                f,
                "`{name}` is too large to compile: its variables need over 1 GiB of stack, or its \
                 code is too long; keep large values in records or arrays, or split it"
            ),
            Error::SymbolClash(name) => write!(
                f,
                "the symbol `{name}` is exported, but the program also needs it for something \
                 else; choose another with `Export \"name\"`"
            ),
            Error::Bug(cause) => write!(f, "code generation failed: {cause}"),
        }
    }
}

impl std::error::Error for Error {}
