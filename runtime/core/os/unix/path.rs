//! Paths, and the names in a folder.

use core::ffi::{CStr, c_char};

use super::errno::{Errno, clear_errno, errno, retry};
use super::libc::PATH_MAX;
use super::{Status, libc};
use crate::text::buffer::Buffer;

/// A path with a NUL at its end, and nowhere else.
pub struct Path(Buffer<PATH_MAX>);

/// A folder that is being listed.
pub struct Folder(pub(super) *mut u8);

impl Path {
    /// The parts, joined as they are.
    pub fn new(parts: &[&[u8]]) -> Result<Path, Errno> {
        let mut path = Buffer::new();
        parts.iter().for_each(|part| path.push(part));
        if path.bytes().contains(&0) {
            return Err(libc::EINVAL);
        }
        if path.bytes().len() == PATH_MAX {
            return Err(libc::ENAMETOOLONG);
        }
        path.push(&[0]);
        Ok(Path(path))
    }

    #[cfg(not(target_os = "macos"))]
    pub fn of_program() -> Result<Path, Errno> {
        Path::new(&[b"/proc/self/exe"])?.link_target()
    }

    #[cfg(target_os = "macos")]
    pub fn of_program() -> Result<Path, Errno> {
        let (mut path, mut size) = ([0; PATH_MAX], PATH_MAX as u32);
        // SAFETY: the size is the buffer's.
        if unsafe { libc::_NSGetExecutablePath(path.as_mut_ptr(), &mut size) } != 0 {
            return Err(libc::ENAMETOOLONG);
        }
        Path::new(&[CStr::from_bytes_until_nul(&path).unwrap_or_default().to_bytes()])
    }

    /// Without the NUL.
    pub fn bytes(&self) -> &[u8] {
        self.0.bytes().split_last().map_or(&[], |(_, bytes)| bytes)
    }

    /// Up to and with the last slash.
    pub fn folder(&self) -> &[u8] {
        let bytes = self.bytes();
        &bytes[..bytes.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1)]
    }

    /// Follows links.
    pub fn status(&self) -> Result<Status, Errno> {
        let mut status = Status::EMPTY;
        // SAFETY: the path ends in a NUL.
        retry(|| unsafe { libc::stat(self.pointer(), &mut status) }).map(|_| status)
    }

    /// Removes a file, or a folder that is empty.
    pub fn remove(&self) -> Result<(), Errno> {
        // SAFETY: the path ends in a NUL.
        retry(|| unsafe { libc::remove(self.pointer()) }).map(drop)
    }

    pub fn rename_to(&self, new: &Path) -> Result<(), Errno> {
        // SAFETY: both paths end in a NUL.
        retry(|| unsafe { libc::rename(self.pointer(), new.pointer()) }).map(drop)
    }

    /// Where a symbolic link leads, as a path from the current folder.
    pub(super) fn link_target(&self) -> Result<Path, Errno> {
        let target = self.read_link()?;
        let target = target.bytes();
        Path::new(&[if target.starts_with(b"/") { b"" } else { self.folder() }, target])
    }

    /// What a symbolic link holds.
    pub fn read_link(&self) -> Result<Path, Errno> {
        let mut room = [0; PATH_MAX];
        // SAFETY: the path ends in a NUL, and the size is the buffer's.
        let read = || unsafe { libc::readlink(self.pointer(), room.as_mut_ptr(), PATH_MAX) };
        let size = retry(read)?;
        Path::new(&[&room[..size as usize]])
    }

    pub(super) fn pointer_to_change(&mut self) -> *mut c_char {
        self.0.start().cast()
    }

    pub(super) fn pointer(&self) -> *const c_char {
        self.0.bytes().as_ptr().cast()
    }
}

impl Folder {
    pub fn open(path: &Path) -> Result<Folder, Errno> {
        // SAFETY: the path ends in a NUL.
        let folder = unsafe { libc::opendir(path.pointer()) };
        if folder.is_null() { Err(errno()) } else { Ok(Folder(folder)) }
    }

    /// The next name other than `.` and `..`, in no particular order.
    pub fn next_name(&mut self) -> Result<Option<&CStr>, Errno> {
        loop {
            // Only `errno` tells the end from a failure.
            clear_errno();
            // SAFETY: the folder is open.
            let entry = unsafe { libc::readdir(self.0) };
            if entry.is_null() {
                return if errno() == 0 { Ok(None) } else { Err(errno()) };
            }
            // SAFETY: an entry lasts until the next call, and its name ends in a NUL.
            let name = unsafe { CStr::from_ptr(entry.add(libc::DIRENT_NAME)) };
            if name != c"." && name != c".." {
                return Ok(Some(name));
            }
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        // SAFETY: the folder is open, and this value's alone.
        unsafe { libc::closedir(self.0) };
    }
}
