//! From an object to what the user asked for: an executable, a library, or the object itself.

mod archive;
mod driver;
mod elf;
mod error;
mod imports;
mod output;
mod recipe;
mod runtime;

use std::ffi::OsStr;
use std::path::PathBuf;

use klc_targets::{Product, System, Target};

pub use error::{Error, describe_cause};
pub use imports::runtime_uses;
pub use output::{temporary_folder, write_atomically, write_executable};
use runtime::Runtime;

pub struct Request<'a> {
    pub product: Product,
    pub target: &'static Target,
    pub object: &'a [u8],
    /// The user's objects and archives.
    pub inputs: &'a [PathBuf],
    pub libraries: &'a [String],
    pub library_paths: &'a [PathBuf],
    /// What the product's file will be called. A shared library records it.
    pub file_name: &'a OsStr,
}

/// Gives the bytes of the product.
pub fn link(request: &Request) -> Result<Vec<u8>, Error> {
    let names_libraries = !request.libraries.is_empty() || !request.library_paths.is_empty();
    match request.product {
        Product::Executable if needs_no_driver(request) => {
            elf::executable(request.target, request.object)
        }
        Product::Executable | Product::SharedLibrary => driver::link(request),
        Product::Object if names_libraries || !request.inputs.is_empty() => {
            Err(Error::Unused("objects, archives, -l and -L", "obj"))
        }
        Product::Object => Ok(request.object.to_vec()),
        Product::StaticLibrary if names_libraries => Err(Error::Unused("-l and -L", "staticlib")),
        Product::StaticLibrary => {
            archive::build(request.target, Some(request.object), request.inputs)
        }
    }
}

/// Other people's code may need anything of a linker, so klc links only its own.
fn needs_no_driver(request: &Request) -> bool {
    request.target.system == System::Linux
        && request.inputs.is_empty()
        && request.libraries.is_empty()
        && driver::chosen().is_none()
}

/// A static library of the runtime alone.
pub fn runtime_library(target: &'static Target) -> Result<Vec<u8>, Error> {
    archive::build(target, None, &[])
}

/// A table of the targets, with what each can make and what that needs.
pub fn describe_targets() -> String {
    let row = |name: &str, format: &str, runtime: &str, linker: &str| {
        format!("{name:<28}{format:<8}{runtime:<13}{linker}\n")
    };
    let rows = Target::all().iter().map(|target| {
        let runtime = if Runtime::ready(target).is_some() { "built in" } else { "needs rustc" };
        let linker = match (&target.linker, target.system) {
            (None, _) => "none: link the object or the static library yourself".to_owned(),
            (Some(linker), System::Linux) => {
                format!(
                    "built in; {} for C code and shared libraries",
                    driver::usual(target, linker)
                )
            }
            (Some(linker), System::MacOs | System::Windows) => {
                driver::usual(target, linker).to_owned()
            }
        };
        row(target.name, &target.format().to_string(), runtime, &linker)
    });
    row("TARGET", "FORMAT", "RUNTIME", "LINKER") + &rows.collect::<String>()
}
