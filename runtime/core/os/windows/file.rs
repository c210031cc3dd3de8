//! Open files. Bytes pass unchanged, except to and from a console.

use core::mem::ManuallyDrop;
use core::ops::Deref;

use super::errno::{Errno, check};
use super::path::Path;
use super::wide::Wide;
use super::win32::*;
use super::{Status, console};
use crate::os::{Access, Creation};

/// `GetStdHandle`'s number for the input. Those for the output and the errors count down from it.
const STANDARD_INPUT: Handle = -10;
/// A call takes its size in 32 bits.
const MAX_TRANSFER: usize = 1 << 30;

/// A handle that something else keeps open, or the number of a standard stream.
#[derive(Clone, Copy)]
pub struct File(Handle);

/// A handle that is closed when this is dropped. No child process inherits it.
pub struct OwnedFile(File);

#[derive(Clone, Copy)]
enum From {
    Start,
    Here,
    End,
}

impl File {
    pub const STANDARD_ERROR: File = File(STANDARD_INPUT - 2);

    /// Standard input, output or error: 0, 1 or 2.
    pub fn standard(number: u32) -> File {
        File(STANDARD_INPUT - number as Handle)
    }

    pub(super) fn handle(self) -> Handle {
        if self.0 < 0 { GetStdHandle(self.0 as i32) } else { self.0 }
    }

    pub fn is_terminal(self) -> bool {
        console::is_console(self.handle())
    }

    pub fn status(self) -> Result<Status, Errno> {
        Status::of(self.handle())
    }

    pub fn seek(self, offset: u64) -> Result<(), Errno> {
        self.move_to(i64::try_from(offset).map_err(|_| ERROR_INVALID_PARAMETER)?, From::Start)
            .map(drop)
    }

    pub fn position(self) -> Result<u64, Errno> {
        self.move_to(0, From::Here)
    }

    /// Moves to the end, and gives the size.
    pub fn end(self) -> Result<u64, Errno> {
        self.move_to(0, From::End)
    }

    /// Here each write says for itself whether it goes to the end.
    pub fn set_appending(self, _is_appending: bool) -> Result<(), Errno> {
        Ok(())
    }

    pub fn truncate(self, size: u64) -> Result<(), Errno> {
        const END_OF_FILE: u32 = 6;
        let size = &raw const size;
        // SAFETY: this class of information is one 64-bit number.
        check(unsafe { SetFileInformationByHandle(self.handle(), END_OF_FILE, size.cast(), 8) })
    }

    /// Reads what is ready into `size` writable bytes; nothing means the end.
    pub unsafe fn read_some(self, data: *mut u8, size: usize) -> Result<usize, Errno> {
        if self.is_terminal() {
            return console::read_some(self.handle(), data, size);
        }
        let (size, mut read) = (size.min(MAX_TRANSFER) as u32, 0);
        match check(ReadFile(self.handle(), data, size, Some(&mut read), None)) {
            Err(ERROR_BROKEN_PIPE | ERROR_HANDLE_EOF) => Ok(0),
            outcome => outcome.map(|()| read as usize),
        }
    }

    /// Writes the start of the data, and says how much that was: nothing only if it is empty.
    pub fn write_some(self, data: &[u8]) -> Result<usize, Errno> {
        self.write(data, None)
    }

    /// The same, at the end of the file, wherever another writer has moved that to.
    pub fn append_some(self, data: &[u8]) -> Result<usize, Errno> {
        let mut end = Overlapped { offset: u64::MAX, ..Overlapped::default() };
        self.write(data, (GetFileType(self.handle()) == FILE_TYPE_DISK).then_some(&mut end))
    }

    pub fn write_all(self, mut data: &[u8]) -> Result<(), Errno> {
        while !data.is_empty() {
            data = data.get(self.write_some(data)?..).unwrap_or_default();
        }
        Ok(())
    }

    fn write(self, data: &[u8], at: Option<&mut Overlapped>) -> Result<usize, Errno> {
        if data.is_empty() {
            return Ok(0);
        }
        if self.is_terminal() {
            return console::write_some(self.handle(), data);
        }
        let (size, mut written) = (data.len().min(MAX_TRANSFER) as u32, 0);
        // SAFETY: no more than the slice is read.
        match check(unsafe {
            WriteFile(self.handle(), data.as_ptr(), size, Some(&mut written), at)
        }) {
            Err(ERROR_NO_DATA | ERROR_PIPE_NOT_CONNECTED) => Err(ERROR_BROKEN_PIPE),
            Ok(()) if written == 0 => Err(ERROR_WRITE_FAULT),
            outcome => outcome.map(|()| written as usize),
        }
    }

    fn move_to(self, distance: i64, from: From) -> Result<u64, Errno> {
        let mut position = 0;
        match GetFileType(self.handle()) {
            // The system would not refuse, but nor would it move.
            FILE_TYPE_PIPE => Err(ERROR_SEEK_ON_DEVICE),
            FILE_TYPE_CHAR => Ok(0),
            _ => check(SetFilePointerEx(self.handle(), distance, &mut position, from as u32))
                .map(|()| position),
        }
    }
}

impl OwnedFile {
    /// Opens anything but a folder.
    pub fn open(path: &Path, access: Access, creation: Creation) -> Result<OwnedFile, Errno> {
        let access = match access {
            Access::Read => GENERIC_READ,
            Access::Write => GENERIC_WRITE,
            Access::Both => GENERIC_READ | GENERIC_WRITE,
        };
        let disposition = match creation {
            Creation::Never => OPEN_EXISTING,
            Creation::IfMissing => OPEN_ALWAYS,
            Creation::New => CREATE_NEW,
        };
        // The system says only that access is denied.
        OwnedFile::open_with(&path.wide()?, access, disposition, 0, None).map_err(|errno| {
            match (path.status().is_ok_and(|status| status.is_folder()), disposition) {
                (true, CREATE_NEW) => ERROR_ALREADY_EXISTS,
                (true, _) => ERROR_DIRECTORY_NOT_SUPPORTED,
                (false, _) => errno,
            }
        })
    }

    pub(super) fn open_with(
        path: &Wide,
        access: u32,
        disposition: u32,
        flags: u32,
        security: Option<&SecurityAttributes>,
    ) -> Result<OwnedFile, Errno> {
        // SAFETY: the path ends in a NUL.
        let handle = unsafe {
            CreateFileW(path.pointer(), access, SHARE_ALL, security, disposition, flags, 0)
        };
        OwnedFile::own(handle)
    }

    /// Takes any handle that a call has just made, or has failed to.
    pub(super) fn own(handle: Handle) -> Result<OwnedFile, Errno> {
        check((handle != 0 && handle != INVALID_HANDLE).into()).map(|()| OwnedFile(File(handle)))
    }

    pub fn close(self) -> Result<(), Errno> {
        // SAFETY: the handle is this value's alone.
        check(unsafe { CloseHandle(ManuallyDrop::new(self).0.0) })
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
        // SAFETY: the handle is this value's alone.
        unsafe { CloseHandle(self.0.0) };
    }
}
