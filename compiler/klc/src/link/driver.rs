//! Linking through a C compiler's driver, which knows where the C library is.

use std::ffi::OsString;
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, fs};

use klc_targets::{Product, System};

use super::output::Staging;
use super::{Error, Request, runtime};

pub fn link(request: &Request) -> Result<(), Error> {
    let target = request.target;
    let linker = target.linker.as_ref().ok_or(Error::OnlyObjects(target))?;
    let (default_program, advice) = match target.is_host() {
        true => ("cc", linker.install),
        false => (linker.cross_program, linker.cross_install),
    };
    let program = env::var_os("KLC_CC").unwrap_or_else(|| default_program.into());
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

    let staging = Staging::beside(request.output)?;
    let mut command = Command::new(&program);
    command.stdin(Stdio::null()).args(linker.flags).arg("-o").arg(staging.file());
    if request.product == Product::SharedLibrary {
        command.args(linker.shared_flags);
        // Otherwise Apple's linker records the staging path as the library's name.
        if let (System::MacOs, Some(name)) = (target.system, request.output.file_name()) {
            command.arg("-install_name").arg(Path::new("@rpath").join(name));
        }
    } else {
        command.args(linker.executable_flags);
    }
    for (name, bytes) in [("program.o", request.object), ("runtime.o", &runtime::object(target)?)] {
        let path = staging.folder().join(name);
        fs::write(&path, bytes).map_err(Error::writing(request.output))?;
        command.arg(path);
    }
    // Starting with `./` keeps a name from being read as an option or a response file.
    command.args(request.inputs.iter().map(|input| Path::new(".").join(input)));
    command.args(request.library_paths.iter().map(|path| joined("-L", Path::new(".").join(path))));
    command.args(request.libraries.iter().map(|library| joined("-l", library)));
    command.args(linker.libraries);

    let result = command.output().map_err(missing)?;
    if !result.status.success() {
        let staged = format!("{}/", staging.folder().display());
        let report = String::from_utf8_lossy(&result.stderr).replace(&staged, "");
        return Err(Error::LinkerFailed {
            program: program.to_string_lossy().into_owned(),
            report,
        });
    }
    staging.commit()
}

fn joined(option: &str, value: impl Into<OsString>) -> OsString {
    let mut joined = OsString::from(option);
    joined.push(value.into());
    joined
}
