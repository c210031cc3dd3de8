//! What a C toolchain's start-up files and `libc_nonshared.a` would add to a Linux executable.
//! Only the executables that klc writes itself have it, and of it only what they use.

#![no_std]
#![cfg(target_os = "linux")]
#![allow(unsafe_code, reason = "this is the program's entry, and glue to the C library")]
#![allow(clippy::missing_safety_doc, reason = "the ELF ABI and POSIX say how each is called")]

use core::ffi::{c_char, c_int, c_void};

type Constructor = unsafe extern "C" fn(c_int, *const *const c_char, *const *const c_char);

unsafe extern "C" {
    // The linker defines these two.
    static __init_array_start: [Constructor; 0];
    static __init_array_end: [Constructor; 0];
}

/// The system enters here, with the arguments on the stack and the loader's finaliser in `rdx`.
#[cfg(target_arch = "x86_64")]
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn _start() {
    core::arch::naked_asm!(
        ".cfi_startproc",
        // Both mark the outermost frame.
        ".cfi_undefined rip",
        "xor ebp, ebp",
        "lea rdi, [rip + main]",
        "mov esi, [rsp]",
        "mov r9, rdx",
        "lea rdx, [rsp + 8]",
        "lea rcx, [rip + {construct}]",
        "xor r8d, r8d",
        // The seventh argument is the end of the stack.
        "mov rax, rsp",
        "and rsp, -16",
        "push rax",
        "push rax",
        "call [rip + __libc_start_main@GOTPCREL]",
        "ud2",
        ".cfi_endproc",
        construct = sym construct,
    )
}

/// The system enters here, with the arguments on the stack and the loader's finaliser in `x0`.
#[cfg(target_arch = "aarch64")]
#[unsafe(no_mangle)]
#[unsafe(naked)]
pub unsafe extern "C" fn _start() {
    core::arch::naked_asm!(
        ".cfi_startproc",
        // These mark the outermost frame.
        ".cfi_undefined x30",
        "mov x29, xzr",
        "mov x30, xzr",
        "mov x5, x0",
        "adrp x0, main",
        "add x0, x0, :lo12:main",
        "ldr w1, [sp]",
        "add x2, sp, #8",
        "adrp x3, {construct}",
        "add x3, x3, :lo12:{construct}",
        "mov x4, xzr",
        "mov x6, sp",
        "bl __libc_start_main",
        "brk #1",
        ".cfi_endproc",
        construct = sym construct,
    )
}

/// Before 2.34 glibc left the executable's constructors to it; later ones do if it offers.
unsafe extern "C" fn construct(
    count: c_int,
    arguments: *const *const c_char,
    environment: *const *const c_char,
) {
    let mut next = (&raw const __init_array_start).cast::<Constructor>();
    let end = core::hint::black_box(&raw const __init_array_end).cast();
    while next < end {
        // SAFETY: the linker puts only constructors between the two symbols.
        unsafe {
            (*next)(count, arguments, environment);
            next = next.add(1);
        }
    }
}

/// The unwind tables of Rust's ready-built routines, such as 128-bit division, name this. No
/// exception passes through them, since they call nothing that throws.
#[unsafe(no_mangle)]
pub extern "C" fn rust_eh_personality() -> c_int {
    const FATAL_PHASE1_ERROR: c_int = 3;
    FATAL_PHASE1_ERROR
}

/// Names this executable to the C library.
#[unsafe(no_mangle)]
#[allow(non_upper_case_globals, reason = "the name is the C++ ABI's")]
pub static __dso_handle: u8 = 0;

/// Defines functions that glibc 2.28 does not export, each as a call of one that it does.
macro_rules! wrappers {
    ($($name:ident($($parameter:ident: $type:ty),*) = $real:ident($($argument:expr),*);)*) => {$(
        #[cfg(target_env = "gnu")]
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($parameter: $type),*) -> c_int {
            // SAFETY: the caller keeps the promises of the function that this stands for.
            unsafe { $real($($argument),*) }
        }
    )*};
}

type Pointer = *const c_void;

/// The layout of `struct stat`: `_STAT_VER`.
const STAT: c_int = if cfg!(target_arch = "x86_64") { 1 } else { 0 };
/// `_MKNOD_VER`.
const MKNOD: c_int = 0;
const THIS: *const u8 = &raw const __dso_handle;

unsafe extern "C" {
    fn __xstat(version: c_int, path: Pointer, status: Pointer) -> c_int;
    fn __lxstat(version: c_int, path: Pointer, status: Pointer) -> c_int;
    fn __fxstat(version: c_int, file: c_int, status: Pointer) -> c_int;
    fn __fxstatat(version: c_int, at: c_int, path: Pointer, status: Pointer, how: c_int) -> c_int;
    fn __xmknod(version: c_int, path: Pointer, mode: u32, device: &u64) -> c_int;
    fn __xmknodat(version: c_int, at: c_int, path: Pointer, mode: u32, device: &u64) -> c_int;
    fn __cxa_atexit(function: Pointer, argument: usize, owner: *const u8) -> c_int;
    fn __cxa_at_quick_exit(function: Pointer, owner: *const u8) -> c_int;
    fn __register_atfork(
        before: Pointer,
        parent: Pointer,
        child: Pointer,
        owner: *const u8,
    ) -> c_int;
}

wrappers! {
    stat(path: Pointer, status: Pointer) = __xstat(STAT, path, status);
    stat64(path: Pointer, status: Pointer) = __xstat(STAT, path, status);
    lstat(path: Pointer, status: Pointer) = __lxstat(STAT, path, status);
    lstat64(path: Pointer, status: Pointer) = __lxstat(STAT, path, status);
    fstat(file: c_int, status: Pointer) = __fxstat(STAT, file, status);
    fstat64(file: c_int, status: Pointer) = __fxstat(STAT, file, status);
    fstatat(at: c_int, path: Pointer, status: Pointer, how: c_int) =
        __fxstatat(STAT, at, path, status, how);
    fstatat64(at: c_int, path: Pointer, status: Pointer, how: c_int) =
        __fxstatat(STAT, at, path, status, how);
    mknod(path: Pointer, mode: u32, device: u64) = __xmknod(MKNOD, path, mode, &device);
    mknodat(at: c_int, path: Pointer, mode: u32, device: u64) =
        __xmknodat(MKNOD, at, path, mode, &device);
    atexit(function: Pointer) = __cxa_atexit(function, 0, THIS);
    at_quick_exit(function: Pointer) = __cxa_at_quick_exit(function, THIS);
    pthread_atfork(before: Pointer, parent: Pointer, child: Pointer) =
        __register_atfork(before, parent, child, THIS);
}
