//! Linking through a C compiler's driver, which knows where the C library is.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use klc_targets::{Linker, Product, System, Target};

use crate::runtime::Runtime;
use crate::{Error, Request};

/// The driver that the user has asked for.
pub fn chosen() -> Option<OsString> {
    env::var_os("KLC_CC").filter(|program| !program.is_empty())
}

pub fn usual(target: &Target, linker: &Linker) -> &'static str {
    if target.is_host() { linker.native_program } else { linker.cross_program }
}

pub fn link(request: &Request) -> Result<Vec<u8>, Error> {
    let target = request.target;
    let linker = target.linker.as_ref().ok_or(Error::NoLinker(target))?;
    let advice = if target.is_host() { linker.install } else { linker.cross_install };
    let program = chosen().unwrap_or_else(|| usual(target, linker).into());
    for input in request.inputs {
        fs::File::open(input).map_err(Error::reading(input))?;
    }

    let missing = |cause| Error::MissingTool {
        program: program.to_string_lossy().into_owned(),
        cause,
        purpose: format!("links programs for {target:?}"),
        advice: format!("{advice}; or set KLC_CC to another C compiler"),
    };
    // Asked before the runtime is built, which is slow and needs tools of its own.
    if !target.is_host() {
        Command::new(&program).arg("--version").output().map_err(missing)?;
    }

    let folder = crate::temporary_folder()?;
    // A DLL records the name that it is made under. MinGW adds to a name that has no extension.
    let output = folder.path().join(match (target.system, request.product) {
        (System::Windows, Product::SharedLibrary) => {
            Path::new(request.file_name).with_extension("dll")
        }
        _ => "output.exe".into(),
    });
    let mut command = Command::new(&program);
    command.stdin(Stdio::null()).args(linker.flags).arg("-o").arg(&output);
    if request.product == Product::SharedLibrary {
        command.args(linker.shared_flags);
        // Programs that link the library then look for it by this name, not by its path.
        let name = request.file_name;
        match target.system {
            System::Linux => command.arg("-Xlinker").arg(joined("-soname=", name)),
            System::MacOs => command.arg("-install_name").arg(Path::new("@rpath").join(name)),
            System::Windows => &mut command,
        };
    } else {
        command.args(linker.executable_flags);
    }
    let runtime = Runtime::of(target)?;
    for (name, bytes) in [("program.o", request.object), ("runtime.o", runtime.core())] {
        let path = folder.path().join(name);
        fs::write(&path, bytes).map_err(Error::writing(&path))?;
        command.arg(path);
    }
    // Starting with `./` keeps a name from being read as an option or a response file.
    command.args(request.inputs.iter().map(|input| Path::new(".").join(input)));
    command.args(request.library_paths.iter().map(|path| joined("-L", Path::new(".").join(path))));
    command.args(request.libraries.iter().map(|library| joined("-l", library)));
    command.args(linker.libraries);

    let result = command.output().map_err(missing)?;
    if !result.status.success() {
        let staged = format!("{}/", folder.path().display());
        let report = String::from_utf8_lossy(&result.stderr).replace(&staged, "");
        return Err(Error::LinkerFailed {
            program: program.to_string_lossy().into_owned(),
            report,
        });
    }
    fs::read(&output).map_err(Error::reading(&output))
}

fn joined(option: &str, value: impl Into<OsString>) -> OsString {
    let mut joined = OsString::from(option);
    joined.push(value.into());
    joined
}
