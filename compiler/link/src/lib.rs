//! From an object to what the user asked for: an executable, a library, or the object itself.

mod archive;
mod driver;
mod error;
mod output;
mod recipe;
mod runtime;

use std::ffi::OsStr;
use std::path::PathBuf;

use klc_targets::{Product, Target};

pub use error::{Error, describe_cause};
pub use output::{temporary_folder, write_atomically, write_executable};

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

/// A static library of the runtime alone.
pub fn runtime_library(target: &'static Target) -> Result<Vec<u8>, Error> {
    archive::build(target, None, &[])
}

/// A table of the targets, with what each can make and what that needs.
pub fn describe_targets() -> String {
    const EVERYTHING: &str = "obj, exe, staticlib, sharedlib";
    let row = |name: &str, format: &str, products: &str, needs: &str| {
        format!("{name:<27}{format:<8}{products:<32}{needs}\n")
    };
    let rows = Target::all().iter().map(|target| {
        let (products, needs) = match &target.linker {
            None => ("obj", "not supported".to_owned()),
            Some(_) if target.is_host() => (EVERYTHING, "cc (this machine)".to_owned()),
            Some(linker) => (EVERYTHING, format!("{}, Rust target", linker.cross_program)),
        };
        row(target.name, &target.format().to_string(), products, &needs)
    });
    row("TARGET", "FORMAT", "EMITS", "LINKING NEEDS") + &rows.collect::<String>()
}
