//! The text of `--emit clif` and `--emit asm`.

use klc_mir::Program;

use crate::compile::{self, Listing};
use crate::machine::Machine;
use crate::symbol::Symbol;
use crate::{Error, Options};

pub fn program(program: &Program, options: &Options, listing: Listing) -> Result<String, Error> {
    let machine = Machine::new(program, options)?;
    let compiled = compile::program(program, &machine, listing)?;
    let functions = compiled.functions.iter().map(|(id, function)| {
        format!("; {}\n{}\n", Symbol::Function(*id).name(program), function.listing)
    });
    Ok(functions.collect())
}
