//! What Valgrind's tools cannot see for themselves. Outside Valgrind a request does nothing.

use core::ops::Range;

const STACK_REGISTER: usize = 0x1501;
const STACK_DEREGISTER: usize = 0x1502;
/// Helgrind's requests, which DRD also takes.
const HAPPENS_BEFORE: usize = 0x4847_0000 + 256 + 33;
const HAPPENS_AFTER: usize = HAPPENS_BEFORE + 1;
const HELGRIND_UNTRACK: usize = HAPPENS_BEFORE + 6;
const DRD_SUPPRESS: usize = 0x4452_0000 + 2;

/// Gives the number to forget it by.
pub fn register_stack(stack: Range<usize>) -> usize {
    request([STACK_REGISTER, stack.start, stack.end, 0, 0, 0])
}

pub fn forget_stack(number: usize) {
    request([STACK_DEREGISTER, number, 0, 0, 0, 0]);
}

/// For bytes whose exact value does not matter.
pub fn allow_races(address: usize, size: usize) {
    for code in [HELGRIND_UNTRACK, DRD_SUPPRESS] {
        request([code, address, size, 0, 0, 0]);
    }
}

/// Stands before an atomic write that releases, since race detectors do not understand those.
#[inline(always)]
pub fn happens_before<T>(atomic: *const T) {
    request([HAPPENS_BEFORE, atomic as usize, 0, 0, 0, 0]);
}

/// Stands after the read that acquires.
#[inline(always)]
pub fn happens_after<T>(atomic: *const T) {
    request([HAPPENS_AFTER, atomic as usize, 0, 0, 0, 0]);
}

#[inline(always)]
fn request(words: [usize; 6]) -> usize {
    let mut answer = 0;
    // SAFETY: the rotations add up to whole turns, so on a real processor nothing changes.
    unsafe {
        #[cfg(target_arch = "x86_64")]
        core::arch::asm!(
            "rol rdi, 3; rol rdi, 13; rol rdi, 61; rol rdi, 51; xchg rbx, rbx",
            in("rax") &words, inout("rdx") answer, options(nostack),
        );
        #[cfg(target_arch = "aarch64")]
        core::arch::asm!(
            "ror x12, x12, #3", "ror x12, x12, #13", "ror x12, x12, #51", "ror x12, x12, #61",
            "orr x10, x10, x10",
            in("x4") &words, inout("x3") answer, options(nostack),
        );
    }
    answer
}
