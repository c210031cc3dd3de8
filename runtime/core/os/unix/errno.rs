//! Why a call failed.

use core::ffi::{CStr, c_int};

use super::libc;
use crate::abi::ErrorKind;

/// A value of `errno`. Zero is no error.
pub type Errno = c_int;

/// The reader of a pipe has closed it.
pub const BROKEN_PIPE: Errno = libc::EPIPE;
pub const NO_MEMORY: Errno = libc::ENOMEM;

/// What the system calls an error. Valid until the next call.
pub unsafe fn describe<'a>(errno: Errno) -> &'a [u8] {
    CStr::from_ptr(libc::strerror(errno)).to_bytes()
}

pub fn error_kind(errno: Errno) -> ErrorKind {
    match errno {
        libc::ENOENT | libc::ENOTDIR => ErrorKind::NotFound,
        libc::EEXIST => ErrorKind::AlreadyExists,
        libc::EACCES | libc::EPERM | libc::EROFS | libc::EBADF => ErrorKind::AccessDenied,
        libc::EINVAL | libc::ENAMETOOLONG => ErrorKind::InvalidValue,
        libc::ENOMEM => ErrorKind::OutOfMemory,
        _ => ErrorKind::InputOutput,
    }
}

pub(super) fn errno() -> Errno {
    // SAFETY: libc gives the address of this thread's variable.
    unsafe { *libc::__errno_location() }
}

pub(super) fn clear_errno() {
    // SAFETY: as for `errno`.
    unsafe { *libc::__errno_location() = 0 }
}

/// Makes a call that gives a negative number on failure, again whenever it is interrupted.
pub(super) fn retry<T: Default + PartialOrd>(mut call: impl FnMut() -> T) -> Result<T, Errno> {
    loop {
        let result = call();
        if result >= T::default() {
            return Ok(result);
        }
        if errno() != libc::EINTR {
            return Err(errno());
        }
    }
}
