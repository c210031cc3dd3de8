//! The part of libc that the runtime uses, on 64-bit Linux and macOS.

use core::ffi::{CStr, c_char, c_int, c_uint};

/// A value of `errno`.
pub type Errno = c_int;

const fn by_system<T: Copy>(linux: T, macos: T) -> T {
    if cfg!(target_os = "macos") { macos } else { linux }
}

pub const EPERM: Errno = 1;
pub const ENOENT: Errno = 2;
pub const EINTR: Errno = 4;
pub const EIO: Errno = 5;
pub const EBADF: Errno = 9;
pub const EAGAIN: Errno = by_system(11, 35);
pub const ENOMEM: Errno = 12;
pub const EACCES: Errno = 13;
pub const EEXIST: Errno = 17;
pub const ENOTDIR: Errno = 20;
pub const EISDIR: Errno = 21;
pub const EINVAL: Errno = 22;
pub const EROFS: Errno = 30;
pub const EPIPE: Errno = 32;
pub const ENAMETOOLONG: Errno = by_system(36, 63);

pub const O_RDONLY: c_int = 0;
pub const O_WRONLY: c_int = 1;
pub const O_RDWR: c_int = 2;
pub const O_CREAT: c_int = by_system(0x40, 0x200);
pub const O_EXCL: c_int = by_system(0x80, 0x800);
pub const O_TRUNC: c_int = by_system(0x200, 0x400);
pub const O_CLOEXEC: c_int = by_system(0x8_0000, 0x100_0000);
pub const F_DUPFD_CLOEXEC: c_int = by_system(1030, 67);
pub const SEEK_SET: c_int = 0;
pub const SEEK_END: c_int = 2;
pub const W_OK: c_int = 2;
pub const PATH_MAX: usize = 4096;
/// The offset of `d_name` in a `struct dirent`.
pub const DIRENT_NAME: usize = by_system(19, 21);

pub const SIGPIPE: c_int = 13;
pub const SIGXFSZ: c_int = 25;
pub const SIG_IGN: usize = 1;
pub const CLOCK_REALTIME: c_int = 0;
pub const CLOCK_MONOTONIC: c_int = by_system(1, 6);
pub const MAP_STACK: c_int = by_system(0x2_0000 | 0x4000, 0); // With `MAP_NORESERVE`.
const MAP_PRIVATE_ANONYMOUS: c_int = 2 | by_system(0x20, 0x1000);
const PROT_READ_WRITE: c_int = 3;
const POLLIN: i16 = 1;
const POLLOUT: i16 = 4;
/// macOS refuses to transfer 2 GiB at once.
const MAX_TRANSFER: usize = 1 << 30;

/// At least as large as a `pthread_mutex_t`.
pub type Mutex = [u64; 8];
pub const UNLOCKED_MUTEX: Mutex = [by_system(0, 0x32AA_ABA7), 0, 0, 0, 0, 0, 0, 0];
#[cfg(target_os = "macos")]
pub type ThreadKey = usize;
#[cfg(not(target_os = "macos"))]
pub type ThreadKey = c_uint;

/// At least as large as a `struct stat`.
#[repr(C, align(8))]
pub struct Status([u32; 64]);

impl Status {
    pub const EMPTY: Status = Status([0; 64]);

    pub fn is_regular(&self) -> bool {
        self.mode() & 0o170_000 == 0o100_000
    }

    pub fn is_folder(&self) -> bool {
        self.mode() & 0o170_000 == 0o040_000
    }

    pub fn permissions(&self) -> c_uint {
        self.mode() & 0o777
    }

    /// The user and the group.
    pub fn owner(&self) -> (c_uint, c_uint) {
        let at = by_system(if cfg!(target_arch = "x86_64") { 7 } else { 6 }, 4);
        (self.0[at], self.0[at + 1])
    }

    fn mode(&self) -> u32 {
        self.0[by_system(if cfg!(target_arch = "x86_64") { 6 } else { 4 }, 1)] & 0xFFFF
    }
}

#[repr(C)]
struct Poll {
    descriptor: c_int,
    events: i16,
    returned: i16,
}

unsafe extern "C" {
    pub safe fn abort() -> !;
    pub fn exit(status: c_int) -> !;
    pub fn getenv(name: *const c_char) -> *const c_char;
    pub fn signal(signal: c_int, handler: usize) -> usize;
    pub fn clock_gettime(clock: c_int, time: &mut [i64; 2]) -> c_int;
    pub fn getentropy(buffer: *mut u8, size: usize) -> c_int;
    pub safe fn getpid() -> c_int;
    fn strerror(errno: Errno) -> *const c_char;
    #[cfg_attr(target_os = "macos", link_name = "__error")]
    safe fn __errno_location() -> *mut Errno;

    pub safe fn malloc(size: usize) -> *mut u8;
    pub safe fn calloc(count: usize, size: usize) -> *mut u8;
    pub fn realloc(block: *mut u8, size: usize) -> *mut u8;
    pub fn free(block: *mut u8);
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    pub safe fn malloc_trim(keep: usize) -> c_int;
    fn mmap(
        at: *mut u8,
        size: usize,
        access: c_int,
        flags: c_int,
        file: c_int,
        offset: i64,
    ) -> *mut u8;
    pub fn munmap(at: *mut u8, size: usize) -> c_int;
    pub fn mprotect(at: *mut u8, size: usize, access: c_int) -> c_int;
    fn madvise(at: *mut u8, size: usize, advice: c_int) -> c_int;
    pub fn memchr(data: *const u8, byte: c_int, size: usize) -> *const u8;

    pub fn open(path: *const c_char, flags: c_int, ...) -> c_int;
    pub fn fcntl(file: c_int, command: c_int, ...) -> c_int;
    pub fn close(file: c_int) -> c_int;
    fn read(file: c_int, data: *mut u8, size: usize) -> isize;
    fn write(file: c_int, data: *const u8, size: usize) -> isize;
    fn poll(files: &mut Poll, count: usize, timeout: c_int) -> c_int;
    pub safe fn isatty(file: c_int) -> c_int;
    pub safe fn lseek(file: c_int, offset: i64, whence: c_int) -> i64;
    pub safe fn ftruncate(file: c_int, size: i64) -> c_int;
    pub safe fn fsync(file: c_int) -> c_int;
    pub safe fn fchmod(file: c_int, mode: c_uint) -> c_int;
    pub safe fn fchown(file: c_int, user: c_uint, group: c_uint) -> c_int;
    #[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), link_name = "stat$INODE64")]
    pub fn stat(path: *const c_char, status: &mut Status) -> c_int;
    #[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), link_name = "fstat$INODE64")]
    pub safe fn fstat(file: c_int, status: &mut Status) -> c_int;
    pub fn access(path: *const c_char, mode: c_int) -> c_int;
    pub fn readlink(path: *const c_char, target: *mut u8, size: usize) -> isize;
    pub fn rename(old: *const c_char, new: *const c_char) -> c_int;
    pub fn remove(path: *const c_char) -> c_int;
    #[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), link_name = "opendir$INODE64")]
    pub fn opendir(path: *const c_char) -> *mut u8;
    #[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), link_name = "readdir$INODE64")]
    pub fn readdir(folder: *mut u8) -> *const c_char;
    pub fn closedir(folder: *mut u8) -> c_int;
    #[cfg(target_os = "macos")]
    pub fn _NSGetExecutablePath(path: *mut u8, size: &mut u32) -> c_int;

    pub safe fn pthread_self() -> usize;
    pub fn pthread_mutex_lock(mutex: *mut Mutex) -> c_int;
    pub fn pthread_mutex_unlock(mutex: *mut Mutex) -> c_int;
    pub fn pthread_key_create(key: &mut ThreadKey, free: unsafe extern "C" fn(*mut u8)) -> c_int;
    pub fn pthread_getspecific(key: ThreadKey) -> *mut u8;
    pub fn pthread_setspecific(key: ThreadKey, value: *mut u8) -> c_int;
    #[cfg(not(target_os = "macos"))]
    pub fn pthread_getattr_np(thread: usize, attributes: &mut [u64; 16]) -> c_int;
    #[cfg(not(target_os = "macos"))]
    pub fn pthread_attr_getstack(
        attributes: &[u64; 16],
        low: &mut usize,
        size: &mut usize,
    ) -> c_int;
    #[cfg(not(target_os = "macos"))]
    pub fn pthread_attr_destroy(attributes: &mut [u64; 16]) -> c_int;
    #[cfg(target_os = "macos")]
    pub fn pthread_get_stackaddr_np(thread: usize) -> usize;
    #[cfg(target_os = "macos")]
    pub fn pthread_get_stacksize_np(thread: usize) -> usize;
}

pub fn errno() -> Errno {
    // SAFETY: libc gives the address of this thread's variable.
    unsafe { *__errno_location() }
}

pub fn clear_errno() {
    // SAFETY: as for `errno`.
    unsafe { *__errno_location() = 0 }
}

/// What the system calls an error. Valid until the next call.
pub unsafe fn describe<'a>(errno: Errno) -> &'a [u8] {
    CStr::from_ptr(strerror(errno)).to_bytes()
}

/// Makes a call that gives a negative number on failure, again whenever it is interrupted.
pub fn retry<T: Default + PartialOrd>(mut call: impl FnMut() -> T) -> Result<T, Errno> {
    loop {
        let result = call();
        if result >= T::default() {
            return Ok(result);
        }
        if errno() != EINTR {
            return Err(errno());
        }
    }
}

pub fn write_all(file: c_int, mut data: &[u8]) -> Result<(), Errno> {
    while !data.is_empty() {
        // SAFETY: no more than the slice is read.
        let call = || unsafe { write(file, data.as_ptr(), data.len().min(MAX_TRANSFER)) };
        match transfer(file, POLLOUT, call)? {
            0 => return Err(EIO),
            written => data = data.get(written..).unwrap_or_default(),
        }
    }
    Ok(())
}

/// Reads what is ready into `size` writable bytes; nothing means the end.
pub unsafe fn read_some(file: c_int, data: *mut u8, size: usize) -> Result<usize, Errno> {
    transfer(file, POLLIN, || read(file, data, size.min(MAX_TRANSFER)))
}

/// Fresh zeroed pages.
pub fn map(size: usize, flags: c_int) -> Option<*mut u8> {
    let flags = MAP_PRIVATE_ANONYMOUS | flags;
    // SAFETY: the system chooses the address, so nothing is replaced.
    let start = unsafe { mmap(core::ptr::null_mut(), size, PROT_READ_WRITE, flags, -1, 0) };
    (start as isize != -1).then_some(start)
}

/// Only advice, which changes no contents: far fewer page faults, where the system takes it.
pub unsafe fn prefer_huge_pages(start: *mut u8, size: usize) {
    const MADV_HUGEPAGE: c_int = 14;
    if cfg!(target_os = "linux") {
        madvise(start, size, MADV_HUGEPAGE);
    }
}

/// The value of an environment variable that holds a decimal number.
pub unsafe fn number_from_environment(name: &CStr) -> Option<u32> {
    let value = getenv(name.as_ptr());
    if value.is_null() || *value == 0 {
        return None;
    }
    CStr::from_ptr(value).to_bytes().iter().try_fold(0u32, |number, &digit| {
        number.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?)
    })
}

/// Waits for a descriptor that another process has made non-blocking.
fn transfer(file: c_int, events: i16, mut call: impl FnMut() -> isize) -> Result<usize, Errno> {
    loop {
        match retry(&mut call) {
            Err(EAGAIN) => {
                let mut wanted = Poll { descriptor: file, events, returned: 0 };
                // SAFETY: there is one entry.
                retry(|| unsafe { poll(&mut wanted, 1, -1) })?;
            }
            result => return result.map(|size| size as usize),
        }
    }
}
