//! What can go wrong after an object has been made.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use klc_targets::Target;

const DEFINE_IT: &str = "help: give klc the .o or .a file that defines each `External` function, \
                         or name its library with -l";

#[derive(Debug)]
pub enum Error {
    Read(PathBuf, io::Error),
    Write(PathBuf, io::Error),
    /// No folder can be made in the system's temporary one.
    Temporary(PathBuf, io::Error),
    /// These inputs mean nothing to this kind of output.
    Unused(&'static str, &'static str),
    NoLinker(&'static Target),
    /// A program could not be started; `advice` says how to get it.
    MissingTool {
        program: String,
        cause: io::Error,
        purpose: String,
        advice: String,
    },
    MissingRustTarget(&'static Target),
    /// With what rustc said.
    RuntimeFailed(&'static Target, String),
    /// With what the linker said.
    LinkerFailed {
        program: String,
        report: String,
    },
    /// The C library has none of these, and nothing else was given.
    Undefined(Vec<String>),
    /// The code cannot reach all of the code and the data.
    TooLarge,
    Bug(String),
}

impl Error {
    /// A link that fails is the program's fault: it is too large, or names something that nothing defines.
    pub fn exit_status(&self) -> u8 {
        match self {
            Error::LinkerFailed { .. } | Error::Undefined(_) | Error::TooLarge => 1,
            Error::Bug(_) => 101,
            _ => 2,
        }
    }

    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Error {
        |cause| Error::Write(path.to_owned(), cause)
    }

    pub(crate) fn reading(path: &Path) -> impl Fn(io::Error) -> Error {
        |cause| Error::Read(path.to_owned(), cause)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::Read(path, cause) => {
                write!(f, "cannot read `{}`: {}", path.display(), describe_cause(cause))
            }
            Error::Write(path, cause) => {
                write!(f, "cannot write `{}`: {}", path.display(), describe_cause(cause))
            }
            Error::Temporary(path, cause) => write!(
                f,
                "cannot make a folder in `{}`: {}\n\
                 help: set TMPDIR to a folder that you may write in",
                path.display(),
                describe_cause(cause)
            ),
            Error::Unused(inputs, kind) => write!(
                f,
                "{inputs} cannot go into `--emit {kind}`; give them to the linker that uses it"
            ),
            Error::NoLinker(target) => write!(
                f,
                "klc does not drive the linker of {target:?}\n\
                 help: give that linker what `--emit staticlib` or `--emit obj` writes, or build for \
                 x86_64-pc-windows-gnu"
            ),
            Error::MissingTool { program, cause, purpose, advice } => {
                let cause = describe_cause(cause);
                write!(f, "cannot run `{program}`, which {purpose}: {cause}\nhelp: {advice}")
            }
            Error::MissingRustTarget(target) => write!(
                f,
                "the runtime for {target:?} is built with rustc, which lacks that target\n\
                 help: run `rustup target add {target:?}`, or set KLC_RUSTC to a rustc that has it"
            ),
            Error::RuntimeFailed(target, report) => {
                write!(
                    f,
                    "rustc could not build the runtime for {target:?}:\n{}",
                    report.trim_end()
                )
            }
            Error::LinkerFailed { program, report } => {
                write!(f, "linking with `{program}` failed:\n{}", report.trim_end())?;
                if report.to_lowercase().contains("undefined") {
                    write!(f, "\n{DEFINE_IT}")?;
                }
                Ok(())
            }
            Error::Undefined(names) => {
                let names = names.join("`, `");
                write!(
                    f,
                    "undefined reference to `{names}`, which the C library lacks\n{DEFINE_IT}"
                )
            }
            Error::TooLarge => write!(
                f,
                "the program's code and module variables are too large for one executable\n\
                 help: keep large values in records or arrays"
            ),
            Error::Bug(cause) => f.write_str(cause),
        }
    }
}

impl std::error::Error for Error {}

/// The system's words for an error, without its number.
pub fn describe_cause(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "there is no such file or folder".to_owned(),
        io::ErrorKind::IsADirectory => "it is a folder, not a file".to_owned(),
        _ => error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase(),
    }
}
