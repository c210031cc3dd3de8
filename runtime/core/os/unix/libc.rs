//! The part of libc that the runtime uses, on 64-bit Linux and macOS.

use core::ffi::{c_char, c_int, c_uint};

use super::{Errno, Status};

pub const fn by_system<T: Copy>(linux: T, macos: T) -> T {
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
#[cfg(not(target_os = "macos"))]
pub const ENODATA: Errno = 61;
#[cfg(not(target_os = "macos"))]
pub const ENOTSUP: Errno = 95;
pub const ENAMETOOLONG: Errno = by_system(36, 63);

pub const O_RDONLY: c_int = 0;
pub const O_WRONLY: c_int = 1;
pub const O_RDWR: c_int = 2;
pub const O_CREAT: c_int = by_system(0x40, 0x200);
pub const O_EXCL: c_int = by_system(0x80, 0x800);
pub const O_TRUNC: c_int = by_system(0x200, 0x400);
pub const O_CLOEXEC: c_int = by_system(0x8_0000, 0x100_0000);
pub const O_APPEND: c_int = by_system(0x400, 8);
pub const F_GETFL: c_int = 3;
pub const F_SETFL: c_int = 4;
#[cfg(target_os = "macos")]
pub const F_FULLFSYNC: c_int = 51;
pub const F_DUPFD_CLOEXEC: c_int = by_system(1030, 67);
pub const SEEK_SET: c_int = 0;
pub const SEEK_CUR: c_int = 1;
pub const SEEK_END: c_int = 2;
pub const W_OK: c_int = 2;
pub const PATH_MAX: usize = 4096;
/// The offset of `d_name` in a `struct dirent`.
pub const DIRENT_NAME: usize = by_system(19, 21);

pub const RLIMIT_DATA: c_int = 2;
pub const RLIMIT_AS: c_int = by_system(9, 5);
pub const SC_NPROCESSORS_ONLN: c_int = by_system(84, 58);
pub const SIGPIPE: c_int = 13;
pub const SIGXFSZ: c_int = 25;
pub const SIG_IGN: usize = 1;
pub const CLOCK_REALTIME: c_int = 0;
pub const CLOCK_MONOTONIC: c_int = by_system(1, 6);
pub const MAP_STACK: c_int = by_system(0x2_0000 | 0x4000, 0); // With `MAP_NORESERVE`.
pub const MAP_PRIVATE_ANONYMOUS: c_int = 2 | by_system(0x20, 0x1000);
pub const PROT_READ_WRITE: c_int = 3;
pub const POLLIN: i16 = 1;
pub const POLLOUT: i16 = 4;
/// macOS refuses to transfer 2 GiB at once.
pub const MAX_TRANSFER: usize = 1 << 30;

/// At least as large as a `pthread_cond_t`, or a `pthread_attr_t`.
pub type Condition = [u64; 8];
pub type Attributes = [u64; 16];
pub type Hook = unsafe extern "C" fn();

/// At least as large as a `pthread_mutex_t`.
pub type Mutex = [u64; 8];
pub const UNLOCKED_MUTEX: Mutex = [by_system(0, 0x32AA_ABA7), 0, 0, 0, 0, 0, 0, 0];
#[cfg(target_os = "macos")]
pub type ThreadKey = usize;
#[cfg(not(target_os = "macos"))]
pub type ThreadKey = c_uint;

#[repr(C)]
pub struct Poll {
    pub descriptor: c_int,
    pub events: i16,
    pub returned: i16,
}

unsafe extern "C" {
    pub safe fn abort() -> !;
    pub fn exit(status: c_int) -> !;
    #[cfg(target_os = "linux")]
    pub fn prctl(request: c_int, ...) -> c_int;
    pub fn getenv(name: *const c_char) -> *const c_char;
    pub fn signal(signal: c_int, handler: usize) -> usize;
    pub fn clock_gettime(clock: c_int, time: &mut [i64; 2]) -> c_int;
    pub fn getentropy(buffer: *mut u8, size: usize) -> c_int;
    pub safe fn getrlimit(resource: c_int, limits: &mut [u64; 2]) -> c_int;
    pub fn nanosleep(time: *const [i64; 2], left: *mut [i64; 2]) -> c_int;
    pub fn __cxa_atexit(
        hook: unsafe extern "C" fn(*mut u8),
        argument: *mut u8,
        owner: *mut u8,
    ) -> c_int;
    pub fn __cxa_finalize(owner: *mut u8);
    #[cfg(target_env = "gnu")]
    pub fn __register_atfork(
        before: Hook,
        in_parent: Hook,
        in_child: Hook,
        owner: *mut u8,
    ) -> c_int;
    #[cfg(not(target_env = "gnu"))]
    pub fn pthread_atfork(before: Hook, in_parent: Hook, in_child: Hook) -> c_int;
    pub safe fn getpid() -> c_int;
    pub fn strerror(errno: Errno) -> *const c_char;
    #[cfg_attr(target_os = "macos", link_name = "__error")]
    pub safe fn __errno_location() -> *mut Errno;

    pub safe fn malloc(size: usize) -> *mut u8;
    pub safe fn calloc(count: usize, size: usize) -> *mut u8;
    pub fn realloc(block: *mut u8, size: usize) -> *mut u8;
    pub fn free(block: *mut u8);
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    pub safe fn malloc_trim(keep: usize) -> c_int;
    pub fn mmap(
        at: *mut u8,
        size: usize,
        access: c_int,
        flags: c_int,
        file: c_int,
        offset: i64,
    ) -> *mut u8;
    pub fn munmap(at: *mut u8, size: usize) -> c_int;
    pub fn mprotect(at: *mut u8, size: usize, access: c_int) -> c_int;
    pub fn madvise(at: *mut u8, size: usize, advice: c_int) -> c_int;
    pub fn memchr(data: *const u8, byte: c_int, size: usize) -> *const u8;

    pub fn open(path: *const c_char, flags: c_int, ...) -> c_int;
    pub fn fcntl(file: c_int, command: c_int, ...) -> c_int;
    pub fn close(file: c_int) -> c_int;
    pub fn read(file: c_int, data: *mut u8, size: usize) -> isize;
    pub fn write(file: c_int, data: *const u8, size: usize) -> isize;
    pub fn poll(files: *mut Poll, count: usize, timeout: c_int) -> c_int;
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
    #[cfg(not(target_os = "macos"))]
    pub fn listxattr(path: *const c_char, names: *mut u8, size: usize) -> isize;
    #[cfg(not(target_os = "macos"))]
    pub fn getxattr(path: *const c_char, name: *const c_char, value: *mut u8, size: usize)
    -> isize;
    #[cfg(not(target_os = "macos"))]
    pub fn fsetxattr(
        file: c_int,
        name: *const c_char,
        value: *const u8,
        size: usize,
        flags: c_int,
    ) -> c_int;
    #[cfg(not(target_os = "macos"))]
    pub fn fremovexattr(file: c_int, name: *const c_char) -> c_int;
    #[cfg(target_os = "macos")]
    pub fn fcopyfile(from: c_int, to: c_int, state: *mut u8, flags: u32) -> c_int;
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
    pub fn pthread_create(
        thread: &mut usize,
        attributes: &Attributes,
        start: unsafe extern "C" fn(*mut u8) -> *mut u8,
        argument: *mut u8,
    ) -> c_int;
    pub fn pthread_join(thread: usize, result: *mut *mut u8) -> c_int;
    pub fn pthread_attr_init(attributes: &mut Attributes) -> c_int;
    pub fn pthread_attr_setstacksize(attributes: &mut Attributes, size: usize) -> c_int;
    pub fn pthread_cond_init(condition: *mut Condition, attributes: *const u8) -> c_int;
    pub fn pthread_cond_destroy(condition: *mut Condition) -> c_int;
    pub fn pthread_cond_wait(condition: *mut Condition, mutex: *mut Mutex) -> c_int;
    pub fn pthread_cond_signal(condition: *mut Condition) -> c_int;
    pub safe fn sched_yield() -> c_int;
    #[cfg(not(target_os = "macos"))]
    pub fn sched_getaffinity(process: c_int, size: usize, processors: *mut u64) -> c_int;
    pub safe fn sysconf(name: c_int) -> i64;
    pub fn pthread_mutex_lock(mutex: *mut Mutex) -> c_int;
    pub fn pthread_mutex_trylock(mutex: *mut Mutex) -> c_int;
    pub fn pthread_mutex_unlock(mutex: *mut Mutex) -> c_int;
    pub fn pthread_key_create(
        key: &mut ThreadKey,
        free: Option<unsafe extern "C" fn(*mut u8)>,
    ) -> c_int;
    pub fn pthread_key_delete(key: ThreadKey) -> c_int;
    pub fn pthread_getspecific(key: ThreadKey) -> *mut u8;
    pub fn pthread_setspecific(key: ThreadKey, value: *mut u8) -> c_int;
    #[cfg(not(target_os = "macos"))]
    pub fn pthread_getattr_np(thread: usize, attributes: &mut Attributes) -> c_int;
    #[cfg(not(target_os = "macos"))]
    pub fn pthread_attr_getstack(
        attributes: &Attributes,
        low: &mut usize,
        size: &mut usize,
    ) -> c_int;
    pub fn pthread_attr_destroy(attributes: &mut Attributes) -> c_int;
    #[cfg(target_os = "macos")]
    pub fn pthread_get_stackaddr_np(thread: usize) -> usize;
    #[cfg(target_os = "macos")]
    pub fn pthread_get_stacksize_np(thread: usize) -> usize;
}
