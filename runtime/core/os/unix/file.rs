//! Open files.

use core::ffi::c_int;
use core::mem::ManuallyDrop;
use core::ops::Deref;

use super::errno::{Errno, errno, retry};
use super::path::Path;
use super::{Status, libc};
use crate::os::{Access, Creation};

/// A descriptor that something else keeps open. The library holds it as a `sint32`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct File(pub(super) c_int);

/// A descriptor that is closed when this is dropped. No child process inherits it.
pub struct OwnedFile(File);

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

    /// Moves to the end, and gives the size.
    pub fn seek_end(self) -> Result<u64, Errno> {
        retry(|| libc::lseek(self.0, 0, libc::SEEK_END)).map(|end| end as u64)
    }

    pub fn truncate(self, size: u64) -> Result<(), Errno> {
        retry(|| libc::ftruncate(self.0, size as i64)).map(drop)
    }

    /// Reads what is ready into `size` writable bytes; nothing means the end.
    pub unsafe fn read_some(self, data: *mut u8, size: usize) -> Result<usize, Errno> {
        self.transfer(libc::POLLIN, || libc::read(self.0, data, size.min(libc::MAX_TRANSFER)))
    }

    pub fn write_all(self, mut data: &[u8]) -> Result<(), Errno> {
        while !data.is_empty() {
            let size = data.len().min(libc::MAX_TRANSFER);
            // SAFETY: no more than the slice is read.
            let call = || unsafe { libc::write(self.0, data.as_ptr(), size) };
            match self.transfer(libc::POLLOUT, call)? {
                0 => return Err(libc::EIO),
                written => data = data.get(written..).unwrap_or_default(),
            }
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
    /// Nothing else may close the descriptor.
    pub unsafe fn new(file: File) -> OwnedFile {
        OwnedFile(file)
    }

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
        if file.0.0 >= 3 {
            return Ok(file);
        }
        // It took the place of a closed standard stream, whose output would go into it.
        // SAFETY: this command takes one integer.
        let moved = retry(|| unsafe { libc::fcntl(file.0.0, libc::F_DUPFD_CLOEXEC, 3) })?;
        Ok(OwnedFile(File(moved)))
    }

    /// Leaves closing it to the caller.
    pub fn keep_open(self) -> File {
        ManuallyDrop::new(self).0
    }

    /// The descriptor is gone even if the call is interrupted, so it is never repeated.
    pub fn close(self) -> Result<(), Errno> {
        // SAFETY: the descriptor is this value's alone.
        let failed = unsafe { libc::close(self.keep_open().0) } != 0;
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
