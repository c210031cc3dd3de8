//! How rustc is asked to build the runtime: by the build script, and by klc for a target that it
//! does not hold.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{fs, io};

use klc_targets::{Processor, System, Target};
use object::read::archive::ArchiveFile;
use object::{Object, ObjectSymbol};

/// They give one object, with a section for each function.
const FLAGS: &[&str] = &[
    "--edition=2024",
    "--cap-lints=allow",
    "-Copt-level=3",
    "-Cpanic=abort",
    "-Ccodegen-units=1",
    "-Crelocation-model=pic",
    "-Cforce-unwind-tables=yes",
];

pub enum Fault {
    CannotRun(io::Error),
    /// With what rustc said, or what was wrong with its output.
    Failed(String),
}

/// Builds the source in `folder`, with `scratch` as room to work. Gives these objects, each after
/// its size in 8 bytes: the runtime; the start-up code, which is empty except on Linux; and the
/// compiler's built-in routines that the runtime calls.
pub fn build(
    rustc: &OsStr,
    target: &Target,
    folder: &Path,
    scratch: &Path,
) -> Result<Vec<u8>, Fault> {
    let compile = |name: &str, root: &str, flags: &[&str]| {
        let (object, library) = (scratch.join("klrt.o"), scratch.join("klrt.a"));
        let mut command = Command::new(rustc);
        command.stdin(Stdio::null()).args(FLAGS).args(["--target", target.name]).args(flags);
        if (target.processor, target.system) == (Processor::Aarch64, System::Linux) {
            // These would call libgcc.
            command.arg("-Ctarget-feature=-outline-atomics");
        }
        command.arg(format!("--remap-path-prefix={}=", folder.display())).arg(folder.join(root));
        command.args(["--crate-name", name]).arg(format!("--emit=obj={}", object.display()));
        // Without `link`, rustc leaves out the parts of `core` that the object calls.
        command.arg(format!("--emit=link={}", library.display()));
        // Its own temporary files would otherwise go in the current folder.
        command.arg("--out-dir").arg(scratch);
        let result = command.output().map_err(Fault::CannotRun)?;
        if !result.status.success() {
            return Err(Fault::Failed(String::from_utf8_lossy(&result.stderr).into_owned()));
        }
        Ok((fs::read(object).map_err(failed)?, fs::read(library).map_err(failed)?))
    };
    let (runtime, library) =
        compile("klrt", "core/lib.rs", &["--crate-type=staticlib", "-Clto=fat"])?;
    let startup = match target.system {
        System::Linux => compile("klstart", "startup/lib.rs", &["--crate-type=rlib"])?.0,
        System::MacOs | System::Windows => Vec::new(),
    };
    let builtins = builtins(&runtime, &library).map_err(failed)?;
    let mut packed = Vec::new();
    for object in [&runtime[..], &startup].into_iter().chain(builtins) {
        packed.extend((object.len() as u64).to_le_bytes());
        packed.extend(object);
    }
    Ok(packed)
}

/// The members of rustc's library that the runtime needs for such things as 128-bit division.
fn builtins<'a>(runtime: &'a [u8], library: &'a [u8]) -> object::Result<Vec<&'a [u8]>> {
    let archive = ArchiveFile::parse(library)?;
    let mut definitions = HashMap::new();
    for symbol in archive.symbols()?.into_iter().flatten() {
        let symbol = symbol?;
        // The library also has stand-ins for libc and libm, whose names are ordinary.
        if symbol.name().starts_with(b"__") || symbol.name().starts_with(b"_R") {
            definitions.insert(symbol.name(), archive.member(symbol.offset())?.data(library)?);
        }
    }
    let mut needed = vec![runtime];
    let mut next = 0;
    while let Some(&object) = needed.get(next) {
        for symbol in object::File::parse(object)?.symbols().filter(ObjectSymbol::is_undefined) {
            let member = definitions.get(symbol.name_bytes()?);
            needed.extend(member.filter(|member| !needed.contains(member)));
        }
        next += 1;
    }
    Ok(needed.split_off(1))
}

fn failed(cause: impl ToString) -> Fault {
    Fault::Failed(cause.to_string())
}
