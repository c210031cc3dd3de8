//! Memory: C's heap, and whole pages.

use core::ffi::c_int;

use super::libc;
pub use super::libc::{calloc as allocate_zeroed, free, malloc as allocate, realloc as reallocate};

/// The pages at the bottom of a stack that fault when they are touched.
const GUARD: usize = 64 << 10;

/// Gives back to the system what C's heap holds free, where that must be asked for.
pub fn trim() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    libc::malloc_trim(0);
}

/// The most that the process may map.
pub fn address_space_limit() -> usize {
    let limit = |resource| {
        let mut limits = [u64::MAX; 2];
        libc::getrlimit(resource, &mut limits);
        limits[0] as usize
    };
    limit(libc::RLIMIT_AS).min(limit(libc::RLIMIT_DATA))
}

/// Fresh zeroed pages at a multiple of `align`.
pub unsafe fn map_aligned(size: usize, align: usize) -> Option<*mut u8> {
    let start = map(size + align, 0)?;
    // The highest place, so that it adjoins the mapping before it and the system merges the two.
    let before = align - start as usize % align;
    unmap(start, before);
    if before < align {
        unmap(start.add(before + size), align - before);
    }
    Some(start.add(before))
}

/// The lowest address of a new stack, whose pages take memory only once they are touched.
pub fn map_stack(size: usize) -> Option<*mut u8> {
    let low = map(size, libc::MAP_STACK)?;
    // SAFETY: nothing uses the pages yet.
    unsafe { libc::mprotect(low, GUARD, 0) };
    Some(low)
}

/// False if the system refuses, as it does when it would have too many separate mappings.
pub unsafe fn unmap(start: *mut u8, size: usize) -> bool {
    libc::munmap(start, size) == 0
}

/// Only advice, which changes no contents: far fewer page faults, where the system takes it.
pub unsafe fn prefer_huge_pages(start: *mut u8, size: usize) {
    const MADV_HUGEPAGE: c_int = 14;
    if cfg!(target_os = "linux") {
        libc::madvise(start, size, MADV_HUGEPAGE);
    }
}

/// The same for a block from `allocate`. glibc gives a large one a mapping of its own, 16 bytes
/// in. All of that is advised, because `realloc` cannot move a mapping whose parts differ.
pub unsafe fn prefer_huge_block(block: *mut u8, size: usize) {
    if block as usize % 4096 == 16 {
        prefer_huge_pages(block.sub(16), size + 24);
    }
}

pub fn find_byte(text: &[u8], byte: u8) -> Option<usize> {
    // SAFETY: only the slice is read.
    let found = unsafe { libc::memchr(text.as_ptr(), byte.into(), text.len()) };
    (!found.is_null()).then(|| found as usize - text.as_ptr() as usize)
}

fn map(size: usize, flags: c_int) -> Option<*mut u8> {
    let flags = libc::MAP_PRIVATE_ANONYMOUS | flags;
    // SAFETY: the system chooses the address, so nothing is replaced.
    let start =
        unsafe { libc::mmap(core::ptr::null_mut(), size, libc::PROT_READ_WRITE, flags, -1, 0) };
    (start as isize != -1).then_some(start)
}
