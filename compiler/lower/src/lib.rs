//! From the typed program to MIR.
//!
//! Lowering works outward from the entry points, so what is unreachable costs nothing. It says
//! what each function owns and where scopes end; drop insertion then places the releases.

// A new type, expression or operation must fail to compile wherever it has to be known.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

#[macro_use]
mod patterns;

mod abi;
mod advice;
mod analysis;
mod body;
mod drops;
mod function;
mod glue;
mod program;
mod scopes;
mod values;

pub use advice::advise;
pub use program::lower;

#[derive(Clone, Default)]
pub struct LowerOptions {
    pub check_memory: bool,
    /// Other KL objects may be linked with it, and C may call their exports.
    pub shares_runtime: bool,
    /// What `kProgramFolder` means instead of the executable's folder, with a slash at its end.
    pub program_folder: Option<Vec<u8>>,
    /// Run the verifier of drop insertion, which panics on a fault.
    pub verify: bool,
}
