//! Blocks: small ones from the free lists, large ones from `malloc`.

use core::ptr::{copy_nonoverlapping, null_mut};

use crate::abi::{MAX_SMALL_BLOCK, MIN_BLOCK, Pool};
use crate::local::{Local, local};
use crate::memory::checked;
use crate::memory::cycles::{self, Reason};
use crate::memory::pages::CARVE_STEP;
use crate::memory::pages::pages;
use crate::os;

pub const MAX_SMALL: usize = MAX_SMALL_BLOCK as usize;

#[unsafe(export_name = symbol!(kl_allocate))]
pub unsafe extern "C" fn kl_allocate(size: usize, type_number: u32) -> *mut u8 {
    allocate(block_size(size), type_number)
}

#[unsafe(export_name = symbol!(kl_free))]
pub unsafe extern "C" fn kl_free(block: *mut u8, size: usize) {
    free(block, block_size(size));
}

/// The size of the block that holds so many bytes.
#[inline(always)]
pub fn block_size(size: usize) -> usize {
    (size.saturating_add(7) & !7).max(MIN_BLOCK as usize)
}

/// A block of a `block_size`, or null.
#[inline(always)]
pub unsafe fn allocate(size: usize, type_number: u32) -> *mut u8 {
    if size <= MAX_SMALL
        && let Some(block) = pop(size)
    {
        return block;
    }
    allocate_slowly(size, type_number)
}

/// The size of a large block serves only the accounts, and may be too low.
#[inline(always)]
pub unsafe fn free(block: *mut u8, size: usize) {
    if size <= MAX_SMALL && !checked::is_on() {
        push_to(Pool::Plain, block, size);
    } else {
        free_slowly(block, size);
    }
}

/// Changes a block's size, keeping its first `used` bytes. Null leaves it as it was.
pub unsafe fn resize(
    block: *mut u8,
    old: usize,
    new: usize,
    used: usize,
    type_number: u32,
) -> *mut u8 {
    if old > MAX_SMALL && new > MAX_SMALL && !checked::is_on() {
        (*local()).state.allocation_count += 1;
        return take_large(old, new, || os::reallocate(block, new));
    }
    let moved = allocate(new, type_number);
    if !moved.is_null() {
        copy_nonoverlapping(block, moved, used);
        free(block, old);
    }
    moved
}

/// The head of the free list for a small size.
#[inline(always)]
pub unsafe fn free_list(local: *mut Local, pool: Pool, size: usize) -> *mut *mut u8 {
    (&raw mut (*local).state).byte_add(pool.free_list(size)).cast()
}

#[inline(always)]
pub unsafe fn pop(size: usize) -> Option<*mut u8> {
    pop_from(Pool::Plain, size)
}

#[inline(always)]
pub unsafe fn pop_from(pool: Pool, size: usize) -> Option<*mut u8> {
    pop_in(local(), pool, size)
}

#[inline(always)]
pub unsafe fn pop_in(local: *mut Local, pool: Pool, size: usize) -> Option<*mut u8> {
    let list = free_list(local, pool, size);
    let block = *list;
    if block.is_null() {
        return None;
    }
    *list = *block.cast();
    (*local).state.allocation_count += 1;
    Some(block)
}

#[inline(always)]
pub unsafe fn push_to(pool: Pool, block: *mut u8, size: usize) {
    let list = free_list(local(), pool, size);
    *block.cast() = *list;
    *list = block;
}

#[inline(never)]
unsafe fn allocate_slowly(size: usize, type_number: u32) -> *mut u8 {
    if checked::is_on() {
        (*local()).state.allocation_count += 1;
        cycles::note_growth(size);
        checked::allocate(size, type_number)
    } else if size > MAX_SMALL {
        (*local()).state.allocation_count += 1;
        take_large(0, size, || os::allocate(size))
    } else {
        refill(Pool::Plain, size)
    }
}

/// A small block whose free list is empty, or null. A collection may fill the list, or make room.
pub unsafe fn refill(pool: Pool, size: usize) -> *mut u8 {
    let reused = if pool == Pool::Traced { cycles::take_freed() } else { 0 };
    cycles::note_growth(CARVE_STEP + reused);
    let take = || {
        pop_from(pool, size).or_else(|| {
            pages().refill(pool, size);
            pop_from(pool, size)
        })
    };
    take().or_else(|| cycles::run(Reason::OutOfMemory).then(take)?).unwrap_or(null_mut())
}

#[inline(never)]
unsafe fn free_slowly(block: *mut u8, size: usize) {
    if checked::is_on() && checked::free(block, size) {
        return;
    }
    if size <= MAX_SMALL {
        push_to(Pool::Plain, block, size);
    } else {
        pages().large_block_changed(size, 0);
        cycles::note_shrinking(size);
        os::free(block);
    }
}

/// Asks libc for a large block in place of one of `old` bytes, after free pages have made way.
unsafe fn take_large(old: usize, new: usize, ask: impl Fn() -> *mut u8) -> *mut u8 {
    cycles::note_growth(new.saturating_sub(old));
    pages().make_way(new.saturating_sub(old));
    let mut block = ask();
    if block.is_null() {
        cycles::run(Reason::OutOfMemory);
        pages().release_all();
        block = ask();
    }
    if !block.is_null() {
        pages().large_block_changed(old, new);
        // A block that grows by doubling may be half empty, so it must be larger to gain as much.
        if new >= if old == 0 { 4 << 20 } else { 48 << 20 } {
            os::prefer_huge_block(block, new);
        }
    }
    block
}
