//! Everything that the runtime asks of the operating system.
//!
//! No other module calls the C library or knows which system it runs on. A port gives the names
//! that this file exports. A call that can fail gives an `Errno`, and one that a signal interrupts
//! is made again.

#[cfg(unix)]
mod switch;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;
pub mod valgrind;

use core::ffi::CStr;

#[cfg(unix)]
pub use switch::{call_on_stack, call_pinned};
pub use system::child::run_program;
pub use system::errno::{BROKEN_PIPE, Errno, NO_MEMORY, describe, error_kind};
pub use system::file::{File, OwnedFile};
pub use system::host::{CAN_CANCEL_FORK_HOOKS, cancel_hooks, first_release, on_exit, on_fork};
pub use system::memory::{
    address_space_limit, allocate, allocate_zeroed, find_byte, free, map_aligned, map_stack,
    prefer_huge_block, prefer_huge_pages, reallocate, trim, unmap,
};
pub use system::path::{Folder, Path};
pub use system::process::{
    abort, arguments, end_with_parent, environment_variable, exit, ignore_write_signals,
    random_seed, seconds_since_1970, sleep, steady_nanoseconds,
};
use system::replace::Replaceable;
#[cfg(windows)]
pub use system::switch::{call_on_stack, call_pinned};
pub use system::thread::{
    Condition, Mutex, ThreadKey, current_thread, join_thread, processor_count, start_thread,
    thread_stack, yield_processor,
};
pub use system::tree::{OTHER_SEPARATOR, root_size};

#[derive(Clone, Copy)]
pub enum Access {
    Read,
    Write,
    Both,
}

/// When opening a file makes it.
#[derive(Clone, Copy)]
pub enum Creation {
    Never,
    IfMissing,
    /// A file that exists is an error.
    New,
}

/// Whether a symbolic link stands for what it leads to, or for itself.
#[derive(Clone, Copy)]
pub enum Links {
    Follow,
    Keep,
}

/// In the order of `MFile.TKind`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    File,
    Folder,
    Link,
    Other,
}

pub struct FileInfo {
    pub kind: FileKind,
    pub size: u64,
    /// In seconds since 1970.
    pub modified: i64,
    /// Unix's twelve bits.
    pub permissions: u32,
}

/// The streams of a child that does not share this process's.
pub struct Capture<'a> {
    pub input: &'a [u8],
    pub receive: &'a mut Receiver<'a>,
}

/// Takes what a child has written to its stream 1 or 2. If it fails, the child is killed.
pub type Receiver<'a> = dyn FnMut(u32, &[u8]) -> Result<(), Errno> + 'a;

/// The entry points of the runtime of klc 0.1.0, whose symbols have no suffix.
#[repr(C)]
pub struct FirstRelease {
    pub register_types: unsafe extern "C" fn(*const [usize; 6], u32, u32) -> u32,
    pub enter: unsafe extern "C" fn(),
    pub leave: unsafe extern "C" fn(u32) -> u32,
    pub destroy: unsafe extern "C" fn(*mut u64, u32),
}

/// What a path leads to, for one who means to replace its contents.
#[allow(clippy::large_enum_variant, reason = "the runtime has no heap to box a path in")]
pub enum Destination {
    Replaceable(Replaceable),
    /// Standard output or error: 1 or 2.
    Standard(u32),
    /// A device, a pipe, or a file of the kernel's, which cannot be replaced. It is ready to write.
    InPlace(OwnedFile),
}

impl Mutex {
    pub unsafe fn with<T>(&self, work: impl FnOnce() -> T) -> T {
        self.lock();
        let result = work();
        self.unlock();
        result
    }
}

/// The value of an environment variable that holds a decimal number.
pub unsafe fn number_from_environment(name: &CStr) -> Option<u32> {
    let digits = environment_variable(name).filter(|digits| !digits.is_empty())?;
    digits.iter().try_fold(0u32, |number, &digit| {
        number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?)
    })
}
