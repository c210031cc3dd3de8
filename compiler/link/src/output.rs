//! Replacing a file all at once, and making room to work in.

use std::io::{self, Write};
use std::path::Path;
use std::{env, fs};

use tempfile::TempDir;

use crate::Error;

pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    replace(path, bytes, 0o666).map_err(Error::writing(path))
}

/// Like [`write_atomically`], for a file that may be run.
pub fn write_executable(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    replace(path, bytes, 0o777).map_err(Error::writing(path))
}

/// A private folder, which goes when it is dropped.
pub fn temporary_folder() -> Result<TempDir, Error> {
    TempDir::with_prefix("klc-").map_err(|cause| Error::Temporary(env::temp_dir(), bare(cause)))
}

/// The system takes the user's mask from `mode`.
fn replace(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    match fs::metadata(path) {
        Ok(existing) if existing.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
        // A device or a pipe is written to rather than replaced.
        Ok(existing) if !existing.is_file() => {
            return fs::OpenOptions::new().write(true).open(path)?.write_all(bytes);
        }
        _ => {}
    }
    // A symbolic link stays, and what it points at is replaced.
    let resolved = path.is_symlink().then(|| path.canonicalize().ok()).flatten();
    let destination = resolved.as_deref().unwrap_or(path);
    let folder = Path::new(".").join(destination.parent().unwrap_or(Path::new("")));
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
    #[cfg(not(unix))]
    let _ = mode;
    let mut staged = builder.prefix(".klc-").tempfile_in(folder).map_err(bare)?;
    staged.as_file_mut().write_all(bytes)?;
    // It is closed first: a file that is open for writing cannot be run.
    Ok(staged.into_temp_path().persist(destination)?)
}

/// Without the random name that `tempfile` adds to its errors.
fn bare(cause: io::Error) -> io::Error {
    cause.kind().into()
}
