//! Memory: C's heap, and whole pages.

use super::thread::Mutex;
use super::win32::*;
pub use super::win32::{
    calloc as allocate_zeroed, free, malloc as allocate, realloc as reallocate,
};

/// The pages at the bottom of a stack that fault when they are touched.
const GUARD: usize = 64 << 10;
/// Every reservation starts at a multiple of this.
const GRANULARITY: usize = 64 << 10;

const COMMIT: u32 = 0x1000;
const RESERVE: u32 = 0x2000;
const DECOMMIT: u32 = 0x4000;
const RELEASE: u32 = 0x8000;
const READ_WRITE: u32 = 4;

/// C's heap gives back what it holds free without being asked.
pub fn trim() {}

/// Windows limits what a process uses, not what it maps.
pub fn address_space_limit() -> usize {
    usize::MAX
}

/// Fresh zeroed pages at a multiple of `align`.
pub unsafe fn map_aligned(size: usize, align: usize) -> Option<*mut u8> {
    let reserved = reserve(size + align.saturating_sub(GRANULARITY))?;
    commit(reserved, reserved.next_multiple_of(align), size)
}

/// The lowest address of a new stack, whose pages take memory only once they are touched.
pub fn map_stack(size: usize) -> Option<*mut u8> {
    let low = reserve(size)?;
    commit(low, low + GUARD, size - GUARD).map(|_| low as *mut u8)
}

/// The system takes addresses back only as a whole reservation, so that goes with its last page.
pub unsafe fn unmap(start: *mut u8, size: usize) -> bool {
    // Otherwise two threads might each find that theirs was the last.
    static LOCK: Mutex = Mutex::new();
    LOCK.with(|| {
        if size == 0 || VirtualFree(start as usize, size, DECOMMIT) == 0 {
            return size == 0;
        }
        let reservation = region(start as usize).allocation;
        let first = region(reservation);
        if first.state == RESERVE && region(reservation + first.size).allocation != reservation {
            VirtualFree(reservation, 0, RELEASE);
        }
        true
    })
}

/// Large pages need a privilege that few programs have.
pub unsafe fn prefer_huge_pages(_start: *mut u8, _size: usize) {}

pub unsafe fn prefer_huge_block(_block: *mut u8, _size: usize) {}

pub fn find_byte(text: &[u8], byte: u8) -> Option<usize> {
    // SAFETY: only the slice is read.
    let found = unsafe { memchr(text.as_ptr(), byte.into(), text.len()) };
    (!found.is_null()).then(|| found as usize - text.as_ptr() as usize)
}

/// The run of pages in one state that starts at an address.
pub(super) fn region(address: usize) -> Region {
    let mut region = Region::default();
    // SAFETY: the size is the structure's.
    unsafe { VirtualQuery(address, &mut region, size_of::<Region>()) };
    region
}

fn reserve(size: usize) -> Option<usize> {
    // SAFETY: the system chooses the address, so nothing is replaced.
    let start = unsafe { VirtualAlloc(0, size, RESERVE, READ_WRITE) };
    (!start.is_null()).then_some(start as usize)
}

/// If it fails, the new reservation is given back.
fn commit(reservation: usize, start: usize, size: usize) -> Option<*mut u8> {
    // SAFETY: nothing uses the reservation yet.
    unsafe {
        let start = VirtualAlloc(start, size, COMMIT, READ_WRITE);
        if start.is_null() {
            VirtualFree(reservation, 0, RELEASE);
        }
        (!start.is_null()).then_some(start)
    }
}
