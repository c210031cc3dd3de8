//! Open files.

use core::ffi::c_int;
use core::mem::ManuallyDrop;
use core::ops::Deref;

use super::errno::{Errno, errno, retry};
use super::path::Path;
use super::{Status, libc};
use crate::os::{Access, Creation};

/// A descriptor that something else keeps open.
#[derive(Clone, Copy)]
pub struct File(pub(super) c_int);

/// A descriptor that is closed when this is dropped. No child process inherits it.
pub struct OwnedFile(pub(super) File);

impl File {
    pub const STANDARD_ERROR: File = File(2);

    /// Standard input, output or error: 0, 1 or 2.
    pub fn standard(number: u32) -> File {
        File(number as c_int)
    }

    pub fn is_terminal(self) -> bool {
        libc::isatty(self.0) == 1
    }

    pub fn status(self) -> Result<Status, Errno> {
        let mut status = Status::EMPTY;
        retry(|| libc::fstat(self.0, &mut status)).map(|_| status)
    }

    pub fn seek(self, offset: u64) -> Result<(), Errno> {
        retry(|| libc::lseek(self.0, offset as i64, libc::SEEK_SET)).map(drop)
    }

    pub fn position(self) -> Result<u64, Errno> {
        retry(|| libc::lseek(self.0, 0, libc::SEEK_CUR)).map(|position| position as u64)
    }

    /// Moves to the end, and gives the size. Some files in `/proc` have no end to move to, and are
    /// taken to be empty.
    pub fn end(self) -> Result<u64, Errno> {
        match retry(|| libc::lseek(self.0, 0, libc::SEEK_END)) {
            Err(libc::EINVAL) => self.seek(0).map(|()| 0),
            end => end.map(|end| end as u64),
        }
    }

    /// Chooses whether each write goes to the end, wherever the position is.
    pub fn set_appending(self, is_appending: bool) -> Result<(), Errno> {
        let flags = self.flags()? & !libc::O_APPEND | if is_appending { libc::O_APPEND } else { 0 };
        // SAFETY: this command takes one integer.
        retry(|| unsafe { libc::fcntl(self.0, libc::F_SETFL, flags) }).map(drop)
    }

    pub(super) fn flags(self) -> Result<c_int, Errno> {
        // SAFETY: this command takes no operand.
        retry(|| unsafe { libc::fcntl(self.0, libc::F_GETFL) })
    }

    pub(super) fn duplicate(self) -> Result<OwnedFile, Errno> {
        // SAFETY: this command takes one integer.
        let copy = retry(|| unsafe { libc::fcntl(self.0, libc::F_DUPFD_CLOEXEC, 3) })?;
        Ok(OwnedFile(File(copy)))
    }

    /// Waits until what was written is on the disk, where the file system can do that.
    pub(super) fn wait_for_disk(self) -> Result<(), Errno> {
        // On macOS `fsync` leaves the bytes in the drive's own cache.
        // SAFETY: this command takes no operand.
        #[cfg(target_os = "macos")]
        if retry(|| unsafe { libc::fcntl(self.0, libc::F_FULLFSYNC) }).is_ok() {
            return Ok(());
        }
        match retry(|| libc::fsync(self.0)) {
            Ok(_) | Err(libc::EINVAL) => Ok(()),
            Err(errno) => Err(errno),
        }
    }

    pub fn truncate(self, size: u64) -> Result<(), Errno> {
        retry(|| libc::ftruncate(self.0, size as i64)).map(drop)
    }

    /// Reads what is ready into `size` writable bytes; nothing means the end.
    pub unsafe fn read_some(self, data: *mut u8, size: usize) -> Result<usize, Errno> {
        self.transfer(libc::POLLIN, || libc::read(self.0, data, size.min(libc::MAX_TRANSFER)))
    }

    /// Writes the start of the data, and says how much that was: nothing only if it is empty.
    pub fn write_some(self, data: &[u8]) -> Result<usize, Errno> {
        if data.is_empty() {
            return Ok(0);
        }
        let size = data.len().min(libc::MAX_TRANSFER);
        // SAFETY: no more than the slice is read.
        match self
            .transfer(libc::POLLOUT, || unsafe { libc::write(self.0, data.as_ptr(), size) })?
        {
            0 => Err(libc::EIO),
            written => Ok(written),
        }
    }

    /// The same, after `set_appending`.
    pub fn append_some(self, data: &[u8]) -> Result<usize, Errno> {
        self.write_some(data)
    }

    pub fn write_all(self, mut data: &[u8]) -> Result<(), Errno> {
        while !data.is_empty() {
            data = data.get(self.write_some(data)?..).unwrap_or_default();
        }
        Ok(())
    }

    /// Waits for a descriptor that another process has made non-blocking.
    fn transfer(self, events: i16, mut call: impl FnMut() -> isize) -> Result<usize, Errno> {
        loop {
            match retry(&mut call) {
                Err(libc::EAGAIN) => {
                    let mut wanted = libc::Poll { descriptor: self.0, events, returned: 0 };
                    // SAFETY: there is one entry.
                    retry(|| unsafe { libc::poll(&mut wanted, 1, -1) })?;
                }
                result => return result.map(|size| size as usize),
            }
        }
    }
}

impl OwnedFile {
    /// Opens anything but a folder.
    pub fn open(path: &Path, access: Access, creation: Creation) -> Result<OwnedFile, Errno> {
        let access = match access {
            Access::Read => libc::O_RDONLY,
            Access::Write => libc::O_WRONLY,
            Access::Both => libc::O_RDWR,
        };
        let creation = match creation {
            Creation::Never => 0,
            Creation::IfMissing => libc::O_CREAT,
            Creation::New => libc::O_CREAT | libc::O_EXCL,
        };
        let file = OwnedFile::open_with(path, access | creation, 0o666)?;
        if file.status()?.is_folder() { Err(libc::EISDIR) } else { Ok(file) }
    }

    pub(super) fn open_with(path: &Path, flags: c_int, mode: u32) -> Result<OwnedFile, Errno> {
        // SAFETY: a path ends in a NUL.
        let open = || unsafe { libc::open(path.pointer(), flags | libc::O_CLOEXEC, mode) };
        let file = OwnedFile(File(retry(open)?));
        // In the place of a closed standard stream, it would receive that stream's output.
        if file.0.0 < 3 { file.duplicate() } else { Ok(file) }
    }

    /// The descriptor is gone even if the call is interrupted, so it is never repeated.
    pub fn close(self) -> Result<(), Errno> {
        // SAFETY: the descriptor is this value's alone.
        let failed = unsafe { libc::close(ManuallyDrop::new(self).0.0) } != 0;
        if failed && errno() != libc::EINTR { Err(errno()) } else { Ok(()) }
    }
}

impl Deref for OwnedFile {
    type Target = File;

    fn deref(&self) -> &File {
        &self.0
    }
}

impl Drop for OwnedFile {
    fn drop(&mut self) {
        // SAFETY: the descriptor is this value's alone.
        unsafe { libc::close(self.0.0) };
    }
}
