//! Stacks: the large one that an executable runs on, and the bounds of a thread's own.

use core::ops::Range;

use crate::abi::{STACK_SIZE, UNCHECKED_STACK};
use crate::{STATE, libc};

/// Below the limit of an executable's stack: for the runtime, C functions and unchecked frames.
const RESERVE: usize = 4 << 20;
/// The same in another program's thread, whose stack may be small.
const THREAD_RESERVE: usize = UNCHECKED_STACK as usize + (32 << 10);
const GUARD: usize = 64 << 10;

/// The stack that `run_on_large_stack` made.
static mut LARGE: Range<usize> = 0..0;

/// Runs a function on a stack of its own, whose pages are touched only as they are used.
pub unsafe fn run_on_large_stack(function: unsafe extern "C" fn() -> u32) -> u32 {
    let mut sizes = (0..5).map(|halvings| STACK_SIZE >> halvings);
    let found = sizes.find_map(|size| Some((libc::map(size, libc::MAP_STACK)?, size)));
    let Some((low, size)) = found else {
        set_limit(thread_bounds());
        return function();
    };
    libc::mprotect(low, GUARD, 0);
    LARGE = low as usize..low as usize + size;
    STATE.stack_limit = LARGE.start + RESERVE;
    // Valgrind's client request `STACK_REGISTER`; outside Valgrind it does nothing.
    let request = [0x1501, LARGE.start, LARGE.end, 0, 0, 0];
    call_on_stack(function, LARGE.end, &request)
}

/// Sets the stack limit for code that is about to run in a thread with these bounds.
pub unsafe fn set_limit(bounds: Range<usize>) {
    let here = &raw const bounds as usize;
    STATE.stack_limit = if (LARGE.start..LARGE.end).contains(&here) {
        LARGE.start + RESERVE
    } else if bounds.contains(&here) {
        bounds.start + THREAD_RESERVE.max(bounds.len() / 16).min(RESERVE)
    } else {
        // A coroutine's stack, of unknown size: assume little.
        here - THREAD_RESERVE
    };
}

/// Empty if the system cannot say.
#[cfg(not(target_os = "macos"))]
pub unsafe fn thread_bounds() -> Range<usize> {
    let (mut attributes, mut low, mut size) = ([0; 16], 0, 0);
    if libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) == 0 {
        libc::pthread_attr_getstack(&attributes, &mut low, &mut size);
        libc::pthread_attr_destroy(&mut attributes);
    }
    // An unlimited stack is reported as reaching the next mapping, far beyond the machine's memory.
    low + size.saturating_sub(STACK_SIZE)..low + size
}

#[cfg(target_os = "macos")]
pub unsafe fn thread_bounds() -> Range<usize> {
    let high = libc::pthread_get_stackaddr_np(libc::pthread_self());
    high - libc::pthread_get_stacksize_np(libc::pthread_self())..high
}

// Both versions keep a frame pointer and describe it, so that debuggers see past the switch.
#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(
    function: unsafe extern "C" fn() -> u32,
    top: usize,
    request: &[usize; 6],
) -> u32 {
    core::arch::naked_asm!(
        ".cfi_startproc",
        "push rbp",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset rbp, -16",
        "mov rbp, rsp",
        ".cfi_def_cfa_register rbp",
        "mov rax, rdx",
        "rol rdi, 3; rol rdi, 13; rol rdi, 61; rol rdi, 51; xchg rbx, rbx",
        "lea rsp, [rsi - 64]",
        "call rdi",
        "mov rsp, rbp",
        "pop rbp",
        ".cfi_def_cfa rsp, 8",
        "ret",
        ".cfi_endproc",
    )
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C" fn call_on_stack(
    function: unsafe extern "C" fn() -> u32,
    top: usize,
    request: &[usize; 6],
) -> u32 {
    core::arch::naked_asm!(
        ".cfi_startproc",
        "stp x29, x30, [sp, #-16]!",
        "mov x29, sp",
        ".cfi_def_cfa x29, 16",
        ".cfi_offset x29, -16",
        ".cfi_offset x30, -8",
        "mov x4, x2",
        "ror x12, x12, #3",
        "ror x12, x12, #13",
        "ror x12, x12, #51",
        "ror x12, x12, #61",
        "orr x10, x10, x10",
        "sub sp, x1, #64",
        "blr x0",
        "mov sp, x29",
        "ldp x29, x30, [sp], #16",
        ".cfi_def_cfa sp, 0",
        "ret",
        ".cfi_endproc",
    )
}
