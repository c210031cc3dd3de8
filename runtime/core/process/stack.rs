//! Stacks: the large one that an executable runs on, and the bounds of a thread's own.

use core::ops::Range;

use crate::abi::{STACK_SIZE, UNCHECKED_STACK};
use crate::{STATE, os};

/// Below the limit of an executable's stack: for the runtime, C functions and unchecked frames.
const RESERVE: usize = 4 << 20;
/// The same in another program's thread, whose stack may be small.
const THREAD_RESERVE: usize = UNCHECKED_STACK as usize + (32 << 10);

/// The stack that `run_on_large_stack` made.
static mut LARGE: Range<usize> = 0..0;

/// Runs a function on a stack of its own, whose pages are touched only as they are used.
pub unsafe fn run_on_large_stack(function: unsafe extern "C" fn() -> u32) -> u32 {
    let mut sizes = (0..5).map(|halvings| STACK_SIZE >> halvings);
    let found = sizes.find_map(|size| Some((os::map_stack(size)?, size)));
    let Some((low, size)) = found else {
        set_limit(os::thread_stack());
        return function();
    };
    LARGE = low as usize..low as usize + size;
    STATE.stack_limit = LARGE.start + RESERVE;
    // Valgrind's client request `STACK_REGISTER`; outside Valgrind it does nothing.
    let request = [0x1501, LARGE.start, LARGE.end, 0, 0, 0];
    os::call_on_stack(function, LARGE.end, &request)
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
