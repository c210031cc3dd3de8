//! Replacing a file all at once.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::Error;

pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let staging = Staging::beside(path)?;
    fs::write(staging.file(), bytes).map_err(Error::writing(path))?;
    staging.commit()
}

/// A private folder on the same file system as an output, in which to make it.
pub struct Staging {
    folder: TempDir,
    destination: PathBuf,
    /// The output is a device or a pipe, which is written to rather than replaced.
    special: bool,
}

impl Staging {
    pub fn beside(path: &Path) -> Result<Staging, Error> {
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(Error::Write(path.to_owned(), io::ErrorKind::IsADirectory.into()));
        }
        let special = existing.is_some_and(|metadata| !metadata.is_file());
        // A symbolic link stays, and what it points at is replaced.
        let resolved = (path.is_symlink() && !special).then(|| path.canonicalize().ok()).flatten();
        let destination = resolved.unwrap_or_else(|| path.to_owned());
        let parent = match destination.parent() {
            Some(parent) if !special => Path::new(".").join(parent),
            _ => std::env::temp_dir(),
        };
        // Asked first so that the message does not name the private folder.
        fs::metadata(&parent).map_err(Error::writing(path))?;
        let folder = tempfile::Builder::new().prefix(".klc-").tempdir_in(parent);
        let folder = folder.map_err(|cause| Error::Write(path.to_owned(), cause.kind().into()))?;
        Ok(Staging { folder, destination, special })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Where to make the output.
    pub fn file(&self) -> PathBuf {
        self.folder().join("output")
    }

    pub fn commit(self) -> Result<(), Error> {
        let moved = if self.special {
            let open = || fs::OpenOptions::new().write(true).open(&self.destination);
            fs::read(self.file()).and_then(|bytes| open()?.write_all(&bytes))
        } else {
            fs::rename(self.file(), &self.destination)
        };
        moved.map_err(Error::writing(&self.destination))
    }
}
