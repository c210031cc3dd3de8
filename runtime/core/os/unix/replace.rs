//! Replacing a file, all or nothing.

use super::errno::{Errno, retry};
use super::file::OwnedFile;
use super::libc;
use super::path::Path;
use super::process::steady_nanoseconds;
use crate::text::buffer::Buffer;

/// Writes a new file beside the old one, and renames it over that.
pub unsafe fn replace_file(mut path: Path, data: &[u8]) -> Result<(), Errno> {
    let old = match path.status() {
        Err(libc::ENOENT) => None,
        status => Some(status?),
    };
    let names_descriptor = [&b"/dev/std"[..], b"/dev/fd/", b"/proc/"]
        .iter()
        .any(|prefix| path.bytes().starts_with(prefix));
    if names_descriptor || old.as_ref().is_some_and(|old| !old.is_regular()) {
        let file = OwnedFile::open_with(&path, libc::O_WRONLY | libc::O_TRUNC, 0)?;
        file.write_all(data)?;
        return file.close();
    }
    if old.is_some() {
        // Renaming would get round a file's being read-only.
        retry(|| libc::access(path.pointer(), libc::W_OK))?;
    }
    // A link is kept, and what it leads to is replaced. `status` has refused a circle of them.
    for _ in 0..64 {
        let Ok(target) = path.link_target() else { break };
        path = target;
    }

    let mut name = Buffer::<64>::new();
    for (mark, number) in [(b".kl-", libc::getpid() as u64), (b"-at-", steady_nanoseconds())] {
        name.push(mark);
        name.push_number(number, 1);
    }
    let temporary = Path::new(&[path.folder(), name.bytes()])?;
    let mode = if old.is_some() { 0o600 } else { 0o666 };
    let file =
        OwnedFile::open_with(&temporary, libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL, mode)?;
    let descriptor = (*file).0;
    if let Some(old) = old {
        // Not every user or file system may set these, and the contents matter more.
        let (user, group) = old.owner();
        libc::fchown(descriptor, user, group);
        libc::fchmod(descriptor, old.permissions());
    }
    file.write_all(data)
        .and_then(|()| match retry(|| libc::fsync(descriptor)) {
            // Some file systems cannot wait for the disk.
            Ok(_) | Err(libc::EINVAL) => file.close(),
            Err(errno) => Err(errno),
        })
        .and_then(|()| temporary.rename_to(&path))
        .inspect_err(|_| temporary.remove().unwrap_or(()))
}
