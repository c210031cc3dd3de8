//! The stacks that KL code runs on, and their limits.

use core::ops::Range;
use core::ptr::null_mut;

use crate::abi::{STACK_SIZE, UNCHECKED_STACK};
use crate::local::{Local, first};
use crate::os::{self, valgrind};

/// What is kept below a stack's limit, for the runtime, C functions and unchecked frames: a
/// sixteenth of the stack, within these bounds.
const RESERVE: Range<usize> = UNCHECKED_STACK as usize + (32 << 10)..4 << 20;
/// A call from C stays on its thread's stack if that has so much left.
const ENOUGH: usize = 2 * RESERVE.start;
/// Otherwise it borrows a stack of this size, of which the guard takes 64 KiB.
const SPARE_SIZE: usize = 2 << 20;

/// The addresses of the stack that a thread's KL code is running on; empty if none is running.
#[derive(Clone, Copy, Default)]
pub struct Stack {
    low: usize,
    high: usize,
}

/// At the top of a stack that is not in use.
struct Spare {
    next: *mut Spare,
    valgrind_number: usize,
}

/// The lock for calls from C guards this. Several are in use at once only by coroutines.
static mut SPARES: *mut Spare = null_mut();

impl Stack {
    pub fn new(bounds: Range<usize>) -> Stack {
        Stack { low: bounds.start, high: bounds.end }
    }

    /// Whether the caller is running on it.
    pub fn is_current(self) -> bool {
        (self.low..self.high).contains(&here())
    }

    pub unsafe fn install(self, local: *mut Local) {
        let reserve = ((self.high - self.low) / 16).clamp(RESERVE.start, RESERVE.end);
        ((*local).stack, (*local).state.stack_limit) = (self, self.low + reserve);
    }
}

/// An address in the caller's frame.
#[inline(always)]
pub fn here() -> usize {
    let marker = 0u8;
    &raw const marker as usize
}

/// The size for a stack that would like to have `wanted` bytes. Under a limit on the address space
/// it takes a fixed share, so that raising the limit always leaves the heap more.
pub fn affordable(wanted: usize, share: usize) -> usize {
    wanted.min((os::address_space_limit() / share) & !0xFFFF).max(SPARE_SIZE)
}

/// Runs an executable on a stack of its own, whose pages are touched only as they are used.
pub unsafe fn run_on_large_stack(work: &mut dyn FnMut()) {
    let mut sizes = (0..5).map(|halvings| (affordable(STACK_SIZE, 4) >> halvings).max(SPARE_SIZE));
    match sizes.find_map(|size| Some((os::map_stack(size)? as usize, size))) {
        Some((low, size)) => {
            valgrind::register_stack(low..low + size);
            run_on(first(), Stack::new(low..low + size), work);
        }
        None => {
            Stack::new(os::thread_stack()).install(first());
            work();
        }
    }
}

/// Runs a call from C, on the stack of its `thread` if it is there and has room. A coroutine's
/// stack has no size that can be asked for, so the call borrows one of the runtime's instead.
/// Needs the lock. It runs nothing if there is no memory for that.
pub unsafe fn run_as_guest(thread: Stack, work: &mut dyn FnMut()) {
    if thread.is_current() && here() - thread.low >= ENOUGH {
        thread.install(first());
        return work();
    }
    let mut spare = SPARES;
    if spare.is_null() {
        let Some(low) = os::map_stack(SPARE_SIZE) else { return };
        let valgrind_number = valgrind::register_stack(low as usize..low as usize + SPARE_SIZE);
        spare = low.add(SPARE_SIZE).cast::<Spare>().sub(1);
        *spare = Spare { next: null_mut(), valgrind_number };
    }
    SPARES = (*spare).next;
    run_on(first(), Stack::new(low_end(spare) as usize..spare as usize), work);
    (*spare).next = SPARES;
    SPARES = spare;
}

/// Runs a call from a coroutine on a KL thread, which is too rare to keep a stack for.
#[cold]
pub unsafe fn run_on_temporary_stack(local: *mut Local, work: &mut dyn FnMut()) {
    let Some(low) = os::map_stack(SPARE_SIZE) else { return };
    let outer = (*local).stack;
    run_on(local, Stack::new(low as usize..low as usize + SPARE_SIZE), work);
    outer.install(local);
    os::unmap(low, SPARE_SIZE);
}

/// Needs the lock.
pub unsafe fn release_spares() {
    while !SPARES.is_null() {
        let spare = (&raw mut SPARES).replace((*SPARES).next);
        valgrind::forget_stack((*spare).valgrind_number);
        os::unmap(low_end(spare), SPARE_SIZE);
    }
}

unsafe fn low_end(spare: *mut Spare) -> *mut u8 {
    spare.add(1).cast::<u8>().sub(SPARE_SIZE)
}

unsafe fn run_on(local: *mut Local, stack: Stack, mut work: &mut dyn FnMut()) {
    unsafe extern "C" fn start(work: *mut u8) {
        (*work.cast::<&mut dyn FnMut()>())();
    }
    stack.install(local);
    os::call_on_stack((&raw mut work).cast(), start, stack.high);
}
