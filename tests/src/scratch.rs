//! A folder that a test works in, and that goes when the test ends.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use crate::{Finished, run};

pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Scratch {
        Scratch(TempDir::with_prefix("klc-test-").expect("a scratch folder can be made"))
    }

    /// A folder that holds one file.
    pub fn with(name: &str, content: impl AsRef<[u8]>) -> Scratch {
        let scratch = Scratch::new();
        scratch.write(name, content);
        scratch
    }

    /// A folder with a copy of each file in this folder of the repository.
    pub fn copy_of(folder: &str) -> Scratch {
        let scratch = Scratch::new();
        for entry in fs::read_dir(crate::root().join(folder)).expect("the folder can be read") {
            let entry = entry.expect("the folder can be read");
            scratch.write(entry.file_name(), fs::read(entry.path()).expect("the file can be read"));
        }
        scratch
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Writes a file, and the folders that it is in.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path().join(name);
        fs::create_dir_all(path.parent().unwrap_or(self.path())).expect("folders can be made");
        fs::write(&path, content).expect("the file can be written");
        path
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path().join(name)).expect("the file can be read")
    }

    /// Runs the compiler here.
    pub fn klc(&self, arguments: &[&str]) -> Finished {
        run(crate::klc().current_dir(self.path()).args(arguments))
    }

    /// A command that will run here: the file of that name in this folder, or else a tool.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let local = self.path().join(program.as_ref());
        let mut command =
            Command::new(if local.is_file() { local.as_os_str() } else { program.as_ref() });
        command.current_dir(self.path());
        command
    }
}

impl Default for Scratch {
    fn default() -> Scratch {
        Scratch::new()
    }
}
