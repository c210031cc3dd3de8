//! Why a call failed.

use super::wide::{Wide, keep};
use super::win32::*;
use crate::abi::ErrorKind;

/// A value of `GetLastError`. Zero is no error.
pub type Errno = i32;

/// The reader of a pipe has closed it.
pub const BROKEN_PIPE: Errno = ERROR_BROKEN_PIPE;
pub const NO_MEMORY: Errno = ERROR_NOT_ENOUGH_MEMORY;

/// What the system calls an error, without its full stop.
pub unsafe fn describe<'a>(errno: Errno) -> &'a [u8] {
    /// From the system's table, with no insertions and no line breaks.
    const FLAGS: u32 = 0x1000 | 0x200 | 0xFF;
    // The commonest read as they do on every other system.
    match errno {
        ERROR_FILE_NOT_FOUND | ERROR_PATH_NOT_FOUND => return b"No such file or directory",
        ERROR_FILE_EXISTS | ERROR_ALREADY_EXISTS => return b"File exists",
        ERROR_ACCESS_DENIED => return b"Permission denied",
        ERROR_DIRECTORY => return b"Not a directory",
        ERROR_DIRECTORY_NOT_SUPPORTED => return b"Is a directory",
        _ => {}
    }
    let words = Wide::filled(|room, size| FormatMessageW(FLAGS, 0, errno, 0, room, size, 0));
    let words = words.ok().and_then(|words| keep(words.units())).filter(|it| !it.is_empty());
    let words = words.unwrap_or(b"The system refused").trim_ascii_end();
    words.strip_suffix(b".").unwrap_or(words)
}

pub fn error_kind(errno: Errno) -> ErrorKind {
    match errno {
        ERROR_FILE_NOT_FOUND | ERROR_PATH_NOT_FOUND | ERROR_DIRECTORY | ERROR_INVALID_DRIVE
        | ERROR_BAD_NETPATH | ERROR_BAD_NET_NAME => ErrorKind::NotFound,
        ERROR_FILE_EXISTS | ERROR_ALREADY_EXISTS => ErrorKind::AlreadyExists,
        ERROR_ACCESS_DENIED
        | ERROR_INVALID_HANDLE
        | ERROR_WRITE_PROTECT
        | ERROR_SHARING_VIOLATION => ErrorKind::AccessDenied,
        ERROR_INVALID_PARAMETER
        | ERROR_INVALID_NAME
        | ERROR_FILENAME_EXCED_RANGE
        | ERROR_NOT_A_REPARSE_POINT => ErrorKind::InvalidValue,
        ERROR_NOT_ENOUGH_MEMORY | ERROR_OUTOFMEMORY => ErrorKind::OutOfMemory,
        _ => ErrorKind::InputOutput,
    }
}

/// The outcome of a call that gives false on failure.
pub(super) fn check(succeeded: Bool) -> Result<(), Errno> {
    if succeeded != 0 { Ok(()) } else { Err(GetLastError()) }
}
