//! Finding and reading source files, and writing to standard output.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Component, Path, PathBuf};

use klc_syntax::MAX_FILE_SIZE;
use walkdir::WalkDir;

use crate::failure::{Failure, Outcome};

/// The paths, with each folder replaced by the `.kl` files in and below it, in order of name.
/// Hidden files and folders, and links to folders, are passed over.
pub fn expand(paths: &[PathBuf]) -> Outcome<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let before = files.len();
        let visible = |entry: &walkdir::DirEntry| {
            entry.depth() == 0 || !entry.file_name().as_encoded_bytes().starts_with(b".")
        };
        for entry in WalkDir::new(path).sort_by_file_name().into_iter().filter_entry(visible) {
            let entry = entry.map_err(|error| {
                let place = error.path().unwrap_or(path).to_owned();
                let error = error.into_io_error().unwrap_or_else(|| io::ErrorKind::Other.into());
                Failure::file("read", &place, &error)
            })?;
            if has_extension(entry.path(), &["kl"]) && !entry.path().is_dir() {
                files.push(entry.path().strip_prefix(".").unwrap_or(entry.path()).to_owned());
            }
        }
        if files.len() == before {
            return Err(Failure::Usage(format!("the folder `{}` has no .kl file", path.display())));
        }
    }
    Ok(files)
}

/// The path of the file that a symbolic link leads to. It is relative if the links are.
pub fn follow_links(path: &Path) -> PathBuf {
    /// As many as Linux follows.
    const MOST_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        let Ok(target) = path.read_link() else { break };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    path
}

/// The path without `.` or `..`, as a repository in the current folder would name the file.
pub fn plain_path(path: &Path) -> PathBuf {
    let kept: PathBuf = path.components().filter(|part| *part != Component::CurDir).collect();
    // Only the system can say where `..` leads, since a folder may be a link.
    let resolved = || {
        kept.components().find(|part| *part == Component::ParentDir)?;
        let real = kept.parent()?.canonicalize().ok()?.join(kept.file_name()?);
        if path.is_absolute() {
            return Some(real);
        }
        Some(real.strip_prefix(Path::new(".").canonicalize().ok()?).ok()?.to_owned())
    };
    resolved().unwrap_or(kept)
}

/// The one path that all the names of a file share. The file need not exist.
pub fn identity(path: &Path) -> PathBuf {
    let in_real_folder = || {
        let folder = Path::new(".").join(path.parent()?).canonicalize().ok()?;
        Some(folder.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_real_folder).unwrap_or_else(|| path.to_owned())
}

/// The folder that a file is really in, from the root, with `/` after each name.
pub fn folder_text(file: &Path) -> Vec<u8> {
    // On Windows the real path has a form that few programs take.
    let real = file.canonicalize().ok().filter(|_| cfg!(unix));
    let file = real.or_else(|| std::path::absolute(follow_links(file)).ok()).unwrap_or_default();
    let folder = file.parent().unwrap_or(Path::new(".")).join("");
    let bytes = folder.as_os_str().as_encoded_bytes().iter();
    bytes.map(|&byte| if std::path::is_separator(byte.into()) { b'/' } else { byte }).collect()
}

pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|it| found.eq_ignore_ascii_case(it)))
}

/// A file's bytes, or `None` if there are more than a source file may have.
pub fn read(path: &Path) -> io::Result<Option<Vec<u8>>> {
    let file = File::open(path)?;
    match file.metadata()?.len() {
        size if size > MAX_FILE_SIZE => Ok(None),
        size => read_from(file, size as usize),
    }
}

/// Like `read`, for a stream that is expected to have about `size` bytes.
pub fn read_from(stream: impl Read, size: usize) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::with_capacity(size + 1);
    stream.take(MAX_FILE_SIZE + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= MAX_FILE_SIZE).then_some(bytes))
}

pub fn is_script(path: &Path) -> bool {
    let mut start = [0; 2];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *b"#!"
}

/// Writes to standard output. A reader that has gone away is no failure.
pub fn print(content: impl AsRef<[u8]>) -> Outcome {
    let mut output = io::stdout().lock();
    match output.write_all(content.as_ref()).and_then(|()| output.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::file("write to", Path::new("standard output"), &error))
        }
        _ => Ok(()),
    }
}
