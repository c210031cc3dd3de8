//! `--check-memory`: every block comes from `malloc`, and is listed here while it lives.

use core::ptr::null_mut;

use crate::abi::Pool;
use crate::errors::report::Report;
use crate::memory::cycles::{self, Reason};
use crate::memory::traced;
use crate::memory::{heap, types};
use crate::{fault, os};

#[derive(Clone, Copy)]
struct Live {
    /// Inverted, so that Valgrind does not take the table for a reference. Zero is no entry.
    key: usize,
    size: u32,
    type_number: u32,
}

struct Checker {
    on: bool,
    /// An unchecked object shares the runtime, so a block may be unknown or reused unseen.
    mixed: bool,
    /// Open addressing over a power of two, at most half full.
    table: *mut Live,
    capacity: usize,
    count: usize,
    /// Counts down to the allocation that `KL_FAIL_ALLOCATION` names.
    until_failure: u32,
}

/// `LOCK` guards the table. The flags change only when an object is added.
// SAFETY: all zeros are `false`, a null pointer and empty counts.
static mut CHECKER: Checker = unsafe { core::mem::zeroed() };

static LOCK: os::Mutex = os::Mutex::new();

#[inline(always)]
pub unsafe fn is_on() -> bool {
    CHECKER.on
}

pub unsafe fn is_mixed() -> bool {
    CHECKER.mixed
}

/// Whether a block that is being freed came from here.
pub unsafe fn has_made(block: *mut u8) -> bool {
    !CHECKER.mixed || LOCK.with(|| CHECKER.capacity > 0 && (*find(!(block as usize))).key != 0)
}

/// Notes how a program or an object was compiled, before any of its code runs.
pub unsafe fn add_object(checked: bool) {
    if !checked {
        CHECKER.mixed = true;
    } else if !CHECKER.on {
        CHECKER.on = true;
        CHECKER.until_failure = os::number_from_environment(c"KL_FAIL_ALLOCATION").unwrap_or(0);
    }
}

pub unsafe fn allocate(size: usize, type_number: u32) -> *mut u8 {
    LOCK.with(|| add(size, type_number))
}

/// False if the block is one that an unchecked object made.
pub unsafe fn free(block: *mut u8, size: usize) -> bool {
    LOCK.with(|| take(block, size))
}

/// Frees the table, if it lists nothing.
pub unsafe fn release_table() {
    if CHECKER.count == 0 {
        os::free(CHECKER.table.cast());
        (CHECKER.table, CHECKER.capacity) = (null_mut(), 0);
    }
}

/// Frees the checked blocks that an unchecked object put in the calling thread's lists.
pub unsafe fn empty_free_lists() {
    for size in (16..=heap::MAX_SMALL).step_by(8) {
        while let Some(block) = heap::pop(size) {
            free(block, size);
        }
        while let Some(block) = heap::pop_from(Pool::Traced, size) {
            traced::free_if_listed(block, size);
        }
    }
}

unsafe fn add(size: usize, type_number: u32) -> *mut u8 {
    if CHECKER.until_failure > 0 {
        CHECKER.until_failure -= 1;
        if CHECKER.until_failure == 0 {
            return null_mut();
        }
    }
    if CHECKER.count * 2 >= CHECKER.capacity && !grow() {
        return null_mut();
    }
    let block = os::allocate(size);
    if !block.is_null() {
        let key = !(block as usize);
        *find(key) = Live { key, size: size.min(u32::MAX as usize) as u32, type_number };
        CHECKER.count += 1;
    }
    block
}

unsafe fn take(block: *mut u8, size: usize) -> bool {
    if CHECKER.capacity == 0 || (*find(!(block as usize))).key == 0 {
        if CHECKER.mixed {
            return false;
        }
        fault("a block was freed that is not allocated");
    }
    let entry = find(!(block as usize));
    let allocated = (*entry).size as usize;
    if allocated != size && allocated.min(size) <= heap::MAX_SMALL {
        fault("a block was freed with the wrong size");
    }
    // Spoils the block, so that a later use shows even without Valgrind.
    for word in 0..allocated.min(4096) / 8 {
        block.cast::<u64>().add(word).write_volatile(0xDDDD_DDDD_DDDD_DDDD);
    }
    remove(entry);
    os::free(block);
    true
}

/// Lists the blocks still held, by type, and says whether there were any.
pub unsafe fn report_leaks() -> bool {
    empty_free_lists();
    let leaked = CHECKER.count > 0;
    if leaked {
        let mut report = Report::new();
        report.text("error: blocks still held when the program ended:\n");
        // One pass for each type that leaked, in the order of their numbers.
        let table = core::slice::from_raw_parts(CHECKER.table, CHECKER.capacity);
        let types = || table.iter().filter(|live| live.key != 0).map(|live| live.type_number);
        let mut from = 0;
        while let Some(next) = types().filter(|&number| number >= from).min() {
            report.text("  ");
            report.number(types().filter(|&number| number == next).count() as u64);
            report.text(" ");
            report.bytes(types::type_name(next));
            report.text("\n");
            from = next + 1;
        }
        report.finish();
        cycles::run(Reason::Leaks);
        let mut report = Report::new();
        report.text("help: records in a cycle keep each other alive; ");
        report.text("break the cycle, or use `WeakRef`\n");
        report.finish();
    }
    CHECKER.count = 0;
    release_table();
    leaked
}

unsafe fn home(key: usize) -> usize {
    (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 24) & (CHECKER.capacity - 1)
}

/// The key's entry, or the empty one where it belongs.
unsafe fn find(key: usize) -> *mut Live {
    let mut at = home(key);
    loop {
        let entry = CHECKER.table.add(at);
        if (*entry).key == key || (*entry).key == 0 {
            return entry;
        }
        at = (at + 1) & (CHECKER.capacity - 1);
    }
}

/// Empties an entry, and moves back those that had probed past it.
unsafe fn remove(entry: *mut Live) {
    let mask = CHECKER.capacity - 1;
    let mut hole = entry.offset_from(CHECKER.table) as usize;
    let mut at = hole;
    loop {
        at = (at + 1) & mask;
        let live = *CHECKER.table.add(at);
        if live.key == 0 {
            break;
        }
        if at.wrapping_sub(home(live.key)) & mask >= at.wrapping_sub(hole) & mask {
            *CHECKER.table.add(hole) = live;
            hole = at;
        }
    }
    (*CHECKER.table.add(hole)).key = 0;
    CHECKER.count -= 1;
}

unsafe fn grow() -> bool {
    let (old, old_capacity) = (CHECKER.table, CHECKER.capacity);
    let capacity = (old_capacity * 2).max(256);
    let table = os::allocate_zeroed(capacity, size_of::<Live>());
    if table.is_null() {
        return false;
    }
    (CHECKER.table, CHECKER.capacity) = (table.cast(), capacity);
    for live in (0..old_capacity).map(|at| *old.add(at)).filter(|live| live.key != 0) {
        *find(live.key) = live;
    }
    os::free(old.cast());
    true
}
