//! The executable that `klc run` and `klc test` make, run and throw away.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{self, Command};
use std::{env, fs, io};

use tempfile::TempDir;

use crate::failure::{Failure, Outcome, cause};

pub struct TemporaryProgram {
    name: String,
    path: PathBuf,
    place: Place,
}

enum Place {
    /// The file is already deleted, so nothing is left behind whatever ends klc.
    Open {
        _file: fs::File,
    },
    Folder {
        _folder: TempDir,
    },
}

impl TemporaryProgram {
    pub fn new(name: String, bytes: &[u8]) -> Outcome<TemporaryProgram> {
        let folder = klc_link::temporary_folder()?;
        let path = folder.path().join(&name);
        klc_link::write_executable(&path, bytes)?;
        let (path, place) = match open_through_proc(&path) {
            Some((path, _file)) => (path, Place::Open { _file }),
            None => (path, Place::Folder { _folder: folder }),
        };
        Ok(TemporaryProgram { name, path, place })
    }

    pub fn command(&self) -> Command {
        #[cfg_attr(not(unix), allow(unused_mut))]
        let mut command = Command::new(&self.path);
        #[cfg(unix)]
        std::os::unix::process::CommandExt::arg0(&mut command, &self.name);
        command
    }

    /// Runs the program, and ends as it does. Returns only if it cannot be started.
    pub fn become_it(self, arguments: &[OsString]) -> Outcome {
        let mut command = self.command();
        command.args(arguments);
        let ended = match self.place {
            // Replacing this process passes signals on too.
            #[cfg(unix)]
            Place::Open { .. } => Err(std::os::unix::process::CommandExt::exec(&mut command)),
            _ => command.status(),
        };
        let status = ended.map_err(|error| self.cannot_start(&error))?;
        drop(self);
        #[cfg(unix)]
        if let Some(signal) = std::os::unix::process::ExitStatusExt::signal(&status) {
            process::exit(128 + signal);
        }
        process::exit(status.code().unwrap_or(1))
    }

    pub fn cannot_start(&self, error: &io::Error) -> Failure {
        let (name, folder) = (&self.name, env::temp_dir());
        let mut message =
            format!("cannot run `{name}` from `{}`: {}", folder.display(), cause(error));
        if error.kind() == io::ErrorKind::PermissionDenied {
            message += "\nhelp: that folder may be mounted `noexec`; set TMPDIR to one where \
                        programs may run";
        }
        Failure::Usage(message)
    }
}

/// Opens a file, and gives a path that names it for as long as it is open.
fn open_through_proc(path: &Path) -> Option<(PathBuf, fs::File)> {
    #[cfg(target_os = "linux")]
    if let Ok(file) = fs::File::open(path) {
        let path =
            PathBuf::from(format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&file)));
        return path.exists().then_some((path, file));
    }
    let _ = path;
    None
}
