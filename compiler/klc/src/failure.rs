//! The ways in which the command fails, and their exit statuses.

use std::path::Path;
use std::{io, process};

pub use klc_link::describe_cause as cause;

use crate::report;

pub type Outcome<T = ()> = Result<T, Failure>;

pub enum Failure {
    /// The source has errors or a test failed, and that has been said.
    Rejected,
    /// Bad usage, or a file that cannot be read or written.
    Usage(String),
    Link(klc_link::Error),
    /// A fault in the compiler itself.
    Bug(String),
}

impl Failure {
    pub fn file(verb: &str, path: &Path, error: &io::Error) -> Failure {
        Failure::Usage(format!("cannot {verb} `{}`: {}", path.display(), cause(error)))
    }

    pub fn exit(self) -> ! {
        self.print();
        process::exit(match self {
            Failure::Rejected => 1,
            Failure::Usage(_) => 2,
            Failure::Link(error) => error.exit_status().into(),
            Failure::Bug(_) => 101,
        })
    }

    pub fn print(&self) {
        match self {
            Failure::Rejected => {}
            Failure::Usage(message) => report::note(&format!("error: {message}")),
            Failure::Link(error) => report::note(&format!("error: {error}")),
            Failure::Bug(message) => report::note(&format!(
                "internal error: {message}\n\
                 This is a bug in klc {}, not in your program. Please report it, with the source \
                 that caused it.\nRUST_BACKTRACE=1 and KLC_VERIFY=1 show more of where to look; \
                 -O0 may avoid it.",
                env!("CARGO_PKG_VERSION")
            )),
        }
    }
}

impl From<klc_link::Error> for Failure {
    fn from(error: klc_link::Error) -> Failure {
        match error {
            klc_link::Error::Bug(cause) => Failure::Bug(cause),
            error => Failure::Link(error),
        }
    }
}

impl From<klc_codegen::Error> for Failure {
    fn from(error: klc_codegen::Error) -> Failure {
        let failure = if error.is_bug() { Failure::Bug } else { Failure::Usage };
        failure(error.to_string())
    }
}
