//! Traced records: those of the types that can form a cycle.
//!
//! The collector must be able to list them, and generated code must pay nothing for that. So small
//! ones have pages and free lists of their own. The rest, and all under `--check-memory`, have a
//! prefix that links them into a list.

use core::ptr::null_mut;

use crate::abi::{Pool, ZOMBIE_TRACED};
use crate::local::local;
use crate::memory::heap::{self, MAX_SMALL, block_size};
use crate::memory::{checked, cycles};

/// What comes before a traced record that is not in a page.
#[repr(C)]
pub struct Listed {
    pub next: *mut Listed,
    /// What points at this one.
    link: *mut *mut Listed,
    pub size: usize,
    /// It has outlived a collection.
    pub old: bool,
    pub is_member: bool,
}

#[unsafe(export_name = symbol!(kl_allocate_traced))]
pub unsafe extern "C" fn kl_allocate_traced(size: usize, type_number: u32) -> *mut u8 {
    let size = block_size(size);
    cycles::start();
    if size > MAX_SMALL || checked::is_on() {
        return allocate_listed(size, type_number);
    }
    heap::pop_from(Pool::Traced, size).unwrap_or_else(|| heap::refill(Pool::Traced, size))
}

#[unsafe(export_name = symbol!(kl_free_traced))]
pub unsafe extern "C" fn kl_free_traced(block: *mut u8, size: usize) {
    let size = block_size(size);
    if !free_if_listed(block, size) {
        heap::push_to(Pool::Traced, block, size);
    }
}

/// False if the block is in a page.
pub unsafe fn free_if_listed(block: *mut u8, size: usize) -> bool {
    let listed = block.cast::<Listed>().sub(1);
    if size <= MAX_SMALL && !(checked::is_on() && checked::has_made(listed.cast())) {
        return false;
    }
    let Listed { next, link, .. } = *listed;
    *link = next;
    if let Some(next) = next.as_mut() {
        next.link = link;
    }
    heap::free(listed.cast(), size + size_of::<Listed>());
    true
}

/// Frees the block of a destroyed record when its last weak reference goes.
#[unsafe(export_name = symbol!(kl_free_zombie))]
pub unsafe extern "C" fn kl_free_zombie(block: *mut u8, size: usize) {
    if size & ZOMBIE_TRACED == 0 {
        heap::free(block, block_size(size));
    } else {
        kl_free_traced(block, size & !ZOMBIE_TRACED);
    }
}

unsafe fn allocate_listed(size: usize, type_number: u32) -> *mut u8 {
    let listed =
        heap::allocate(size.saturating_add(size_of::<Listed>()), type_number).cast::<Listed>();
    if listed.is_null() {
        return null_mut();
    }
    let link = &raw mut (*local()).cycles.listed;
    *listed = Listed { next: *link, link, size, old: false, is_member: false };
    if let Some(next) = (*link).as_mut() {
        next.link = &raw mut (*listed).next;
    }
    *link = listed;
    listed.add(1).cast()
}
