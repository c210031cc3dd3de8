//! Replacing a file, all or nothing.

use super::access::copy_access;
use super::errno::{Errno, retry};
use super::file::{File, OwnedFile};
use super::path::Path;
use super::process::steady_nanoseconds;
use super::{Status, libc};
use crate::os::Destination;
use crate::text::buffer::Buffer;

/// An ordinary file, or the place for a new one.
pub struct Replaceable {
    path: Path,
    old: Option<Status>,
}

impl Destination {
    pub fn find(mut path: Path) -> Result<Destination, Errno> {
        let old = match path.status() {
            Err(libc::ENOENT) => None,
            status => Some(status?),
        };
        let in_place = |path: &Path| {
            OwnedFile::open_with(path, libc::O_WRONLY | libc::O_TRUNC, 0).map(Destination::InPlace)
        };
        // A link is kept, and what it leads to is replaced. `status` has refused a circle of them.
        for _ in 0..64 {
            let folder = status_of(&[path.folder(), b"."]);
            if let Some(file) = folder.as_ref().and_then(|folder| descriptor(&path, folder)) {
                return Destination::of_descriptor(file)?.map_or_else(|| in_place(&path), Ok);
            }
            if folder.is_some_and(|folder| is_the_kernels(&folder)) {
                return in_place(&path);
            }
            let Ok(target) = path.link_target() else { break };
            path = target;
        }
        match old {
            Some(old) if !old.is_regular() => in_place(&path),
            _ => Ok(Destination::Replaceable(Replaceable { path, old })),
        }
    }

    /// Opening a descriptor's file again would give a second position in it, and each writer would
    /// overwrite the other. `None` is an ordinary file that is not such a stream.
    fn of_descriptor(file: File) -> Result<Option<Destination>, Errno> {
        let status = file.status()?;
        let is_same = |number: &u32| {
            File::standard(*number).status().is_ok_and(|other| other.is_same_file(&status))
        };
        if let 1 | 2 = file.0 {
            return Ok(Some(Destination::Standard(file.0 as u32)));
        }
        if let Some(number) = (1..=2).find(is_same) {
            return Ok(Some(Destination::Standard(number)));
        }
        let is_stream = !status.is_regular() || file.flags()? & libc::O_APPEND != 0;
        is_stream.then(|| file.duplicate().map(Destination::InPlace)).transpose()
    }
}

impl Replaceable {
    /// Writes a new file beside the old one, and renames it over that.
    pub fn replace(&self, data: &[u8]) -> Result<(), Errno> {
        self.replace_with(0o666, |file| file.write_all(data))
    }

    /// The same, but `write` fills the new file. If there is no old one, it gets no more
    /// permissions than `model` has.
    pub fn replace_like(
        &self,
        model: File,
        write: impl FnOnce(File) -> Result<(), Errno>,
    ) -> Result<(), Errno> {
        self.replace_with(model.status()?.permissions() & 0o777, write)
    }

    fn replace_with(
        &self,
        mode: u32,
        write: impl FnOnce(File) -> Result<(), Errno>,
    ) -> Result<(), Errno> {
        if self.old.is_some() {
            // Renaming would get round a file's being read-only.
            // SAFETY: the path ends in a NUL.
            retry(|| unsafe { libc::access(self.path.pointer(), libc::W_OK) })?;
        }
        let (temporary, file) = self.create_temporary(mode)?;
        let finish = || {
            write(*file)?;
            // After the write, which would clear the set-user bit.
            self.old.as_ref().map_or(Ok(()), |old| copy_access(&self.path, old, *file))?;
            file.wait_for_disk()?;
            file.close()?;
            temporary.rename_to(&self.path)
        };
        finish().inspect_err(|_| temporary.remove().unwrap_or(()))
    }

    fn create_temporary(&self, mode: u32) -> Result<(Path, OwnedFile), Errno> {
        // Nobody else may open it until it has the old file's access.
        let mode = if self.old.is_some() { 0o600 } else { mode };
        loop {
            let mut name = Buffer::<64>::new();
            for (mark, number) in
                [(b".kl-", libc::getpid() as u64), (b"-at-", steady_nanoseconds())]
            {
                name.push(mark);
                name.push_number(number, 1);
            }
            let path = Path::new(&[self.path.folder(), name.bytes()])?;
            match OwnedFile::open_with(&path, libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL, mode) {
                // Another thread read the same time.
                Err(libc::EEXIST) => {}
                file => return Ok((path, file?)),
            }
        }
    }
}

fn status_of(parts: &[&[u8]]) -> Option<Status> {
    Path::new(parts).and_then(|path| path.status()).ok()
}

/// The descriptor that a path in this folder names, however `/dev/fd` is spelt.
fn descriptor(path: &Path, folder: &Status) -> Option<File> {
    let name = core::str::from_utf8(&path.bytes()[path.folder().len()..]).ok()?;
    let number = name.parse().ok()?;
    let mut lists = [&b"/dev/fd"[..], b"/proc/self/fd", b"/proc/thread-self/fd"].into_iter();
    lists
        .any(|list| status_of(&[list]).is_some_and(|list| list.is_same_file(folder)))
        .then_some(File(number))
}

fn is_the_kernels(folder: &Status) -> bool {
    let mut mounts = [&b"/proc/self"[..], b"/sys/kernel"].into_iter();
    mounts.any(|mount| status_of(&[mount]).is_some_and(|mount| mount.is_on_same_device(folder)))
}
