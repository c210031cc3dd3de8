//! Writes a Linux executable from the program's object and the runtime's.
//!
//! This is no general linker: it knows what Cranelift and rustc produce, and that the rest comes
//! from the C library. The result is position-independent, and bound in full before it starts.
//!
//! `input` reads the objects, `reach` finds what is used, `libc` says where each import is,
//! `layout` gives addresses, `contents` fills the sections, and `write` makes the file.

mod contents;
mod dynamic;
mod input;
mod layout;
mod libc;
mod reach;
mod relocate;
mod unwind;
mod write;

use klc_targets::Target;

use crate::Error;
use crate::runtime::Runtime;

pub fn executable(target: &'static Target, program: &[u8]) -> Result<Vec<u8>, Error> {
    let runtime = Runtime::of(target)?;
    let inputs = input::Inputs::read(runtime.objects(), program)?;
    let used = reach::find(&inputs, target.processor)?;
    let imports = Vec::from_iter(used.imports.iter().map(|&import| inputs.imports[import]));
    let bindings = libc::bind(target, &imports)?;
    write::file(&Link { target, inputs, used, bindings })
}

/// All that is known before addresses are given.
struct Link<'a> {
    target: &'static Target,
    inputs: input::Inputs<'a>,
    used: reach::Used,
    /// In the order of `used.imports`.
    bindings: Vec<libc::Binding<'a>>,
}

/// An input is not as klc and rustc write them, which is a bug in klc.
fn unexpected(what: impl ToString) -> Error {
    Error::Bug(format!("cannot link: {}", what.to_string()))
}

impl From<object::Error> for Error {
    fn from(error: object::Error) -> Error {
        unexpected(error)
    }
}
