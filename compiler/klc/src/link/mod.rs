//! From an object to what the user asked for: an executable, a library, or the object itself.

mod archive;
mod driver;
mod error;
mod output;
mod runtime;

use std::path::{Path, PathBuf};

use klc_targets::{Product, Target};

pub use error::Error;
pub use output::write_atomically;

pub struct Request<'a> {
    pub product: Product,
    pub target: &'static Target,
    pub object: &'a [u8],
    /// The user's objects and archives.
    pub inputs: &'a [PathBuf],
    pub libraries: &'a [String],
    pub library_paths: &'a [PathBuf],
    pub output: &'a Path,
}

/// Replaces the output all at once, or leaves it as it was.
pub fn link(request: &Request) -> Result<(), Error> {
    let names_libraries = !request.libraries.is_empty() || !request.library_paths.is_empty();
    match request.product {
        Product::Executable | Product::SharedLibrary => driver::link(request),
        Product::Object if names_libraries || !request.inputs.is_empty() => {
            Err(Error::Unused("objects, archives, -l and -L", "obj"))
        }
        Product::Object => write_atomically(request.output, request.object),
        Product::StaticLibrary if names_libraries => Err(Error::Unused("-l and -L", "staticlib")),
        Product::StaticLibrary => {
            let archive = archive::build(request.target, Some(request.object), request.inputs)?;
            write_atomically(request.output, &archive)
        }
    }
}

/// Writes a static library of the runtime alone.
pub fn write_runtime(target: &'static Target, output: &Path) -> Result<(), Error> {
    write_atomically(output, &archive::build(target, None, &[])?)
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
