//! The pages that small blocks are carved from.
//!
//! Generated code pops and pushes the free lists and counts nothing. So, when the program is about
//! to use more memory than ever before, a sweep of the lists finds the pages that are wholly free.
//! They serve another size, or go back to the system to make way for a large block.

use core::ptr::null_mut;

use crate::memory::checked;
use crate::memory::heap::{MAX_SMALL, free_list};
use crate::os;

/// A multiple of every system's own page size.
const PAGE: usize = 64 << 10;
/// Keeps blocks of 32 and 64 bytes within one cache line.
const FIRST_BLOCK: usize = 64;
/// Carving in steps leaves the rest of a little-used page untouched.
const CARVE_STEP: usize = 4 << 10;
const SPARE_PAGES: usize = 6;
const HUGE_PAGE: usize = 2 << 20;
/// From here on a partly used huge page wastes under a tenth.
const HUGE_PAGES_FROM: usize = 20 << 20;
/// Below this, reclaiming memory is not worth its time.
const SMALL_FOOTPRINT: usize = 2 << 20;

#[repr(C)]
struct Page {
    /// In the pool, or among the pages that a sweep has met.
    next: *mut Page,
    carved: u32,
    /// Zero, except during a sweep.
    free: u32,
}

struct Pages {
    /// By size over 8: the page being carved.
    carving: [*mut Page; MAX_SMALL / 8 + 1],
    /// Wholly free pages.
    pool: *mut Page,
    untouched: *mut u8,
    untouched_size: usize,
    /// Kept back until memory has run out.
    spare: [*mut Page; SPARE_PAGES],
    spare_count: usize,
    /// A bit for each size that may take a spare page.
    may_borrow: u64,
    /// Bytes in pages, the pool's included.
    small: usize,
    large: usize,
    /// The most that `large` has been since libc last gave memory back.
    large_peak: usize,
    /// The most that `small + large` has been.
    peak: usize,
    /// Bytes to hand out before another sweep has been paid for.
    debt: usize,
}

// SAFETY: all zeros are null pointers and empty counts.
static mut PAGES: Pages = unsafe { core::mem::zeroed() };

/// Fills an empty free list, in address order, unless memory has run out.
pub unsafe fn refill(size: usize) {
    let capacity = (PAGE - FIRST_BLOCK) / size;
    let mut page = PAGES.carving[size / 8];
    if page.is_null() || (*page).carved as usize == capacity {
        let Some(taken) = take_page(size) else { return };
        page = taken;
        *page = Page { next: null_mut(), carved: 0, free: 0 };
        PAGES.carving[size / 8] = page;
    }
    let carved = (*page).carved as usize;
    let count = (CARVE_STEP / size).min(capacity - carved);
    let mut block = page.cast::<u8>().add(FIRST_BLOCK + carved * size);
    *free_list(size) = block;
    for _ in 1..count {
        *block.cast() = block.add(size);
        block = block.add(size);
    }
    *block.cast::<*mut u8>() = null_mut();
    (*page).carved += count as u32;
}

/// Gives free pages back to the system, as far as so many more bytes would make a new peak.
pub unsafe fn make_way(size: usize) {
    PAGES.debt = PAGES.debt.saturating_sub(size);
    let excess = excess(size);
    if excess > 0 {
        let remaining = excess.saturating_sub(release(excess));
        if remaining > 0 && PAGES.debt == 0 {
            sweep();
            release(remaining);
        }
    }
}

#[cold]
pub unsafe fn release_all() {
    sweep();
    release(usize::MAX);
}

pub unsafe fn large_block_changed(old: usize, new: usize) {
    PAGES.large = (PAGES.large + new).saturating_sub(old);
    PAGES.large_peak = PAGES.large_peak.max(PAGES.large);
    PAGES.peak = PAGES.peak.max(PAGES.small + PAGES.large);
}

/// How far so many more bytes would go past the peak.
unsafe fn excess(size: usize) -> usize {
    let footprint = (PAGES.small + PAGES.large).saturating_add(size);
    footprint.saturating_sub(PAGES.peak.max(SMALL_FOOTPRINT))
}

unsafe fn take_page(size: usize) -> Option<*mut Page> {
    PAGES.debt = PAGES.debt.saturating_sub(PAGE);
    if PAGES.pool.is_null() && PAGES.debt == 0 && excess(PAGE) > 0 {
        sweep();
    }
    let page = take_pooled().or_else(|| {
        keep_spare(|| take_untouched());
        take_untouched().or_else(|| {
            sweep();
            take_pooled()
        })
    });
    if page.is_some() {
        PAGES.may_borrow = 0;
        return page;
    }
    // This allocation fails. The section that handles the error may then have one page a size.
    let bit = 1 << (size / 8 - 1);
    if PAGES.may_borrow & bit == 0 {
        PAGES.may_borrow = u64::MAX;
        return None;
    }
    PAGES.may_borrow &= !bit;
    PAGES.spare_count = PAGES.spare_count.checked_sub(1)?;
    Some(PAGES.spare[PAGES.spare_count])
}

unsafe fn keep_spare(take: impl Fn() -> Option<*mut Page>) {
    while PAGES.spare_count < SPARE_PAGES
        && let Some(page) = take()
    {
        PAGES.spare[PAGES.spare_count] = page;
        PAGES.spare_count += 1;
    }
}

unsafe fn add_to_pool(page: *mut Page) {
    (*page).next = PAGES.pool;
    PAGES.pool = page;
}

unsafe fn take_pooled() -> Option<*mut Page> {
    let page = PAGES.pool;
    PAGES.pool = page.as_ref()?.next;
    Some(page)
}

unsafe fn take_untouched() -> Option<*mut Page> {
    if PAGES.large_peak - PAGES.large > SMALL_FOOTPRINT {
        // Freed large blocks would otherwise stay resident beside the new pages.
        os::trim();
        PAGES.large_peak = PAGES.large;
    }
    if PAGES.untouched_size == 0 {
        let huge = PAGES.small >= HUGE_PAGES_FROM;
        let (size, align) = if huge { (2 * HUGE_PAGE, HUGE_PAGE) } else { (16 * PAGE, PAGE) };
        PAGES.untouched = os::map_aligned(size, align)?;
        PAGES.untouched_size = size;
        if huge {
            os::prefer_huge_pages(PAGES.untouched, size);
        }
    }
    let page = PAGES.untouched;
    PAGES.untouched = page.add(PAGE);
    PAGES.untouched_size -= PAGE;
    PAGES.small += PAGE;
    PAGES.peak = PAGES.peak.max(PAGES.small + PAGES.large);
    Some(page.cast())
}

/// Unmaps pooled pages until so many bytes have gone, and says how many did.
unsafe fn release(wanted: usize) -> usize {
    let mut released = 0;
    while released < wanted
        && let Some(page) = take_pooled()
    {
        // The system refuses when it would have too many separate mappings.
        if !os::unmap(page.cast(), PAGE) {
            add_to_pool(page);
            break;
        }
        released += PAGE;
    }
    PAGES.small -= released;
    released
}

/// Moves every wholly free page to the pool.
#[inline(never)]
unsafe fn sweep() {
    if checked::is_on() {
        // An unchecked object may have put blocks from `malloc` in the lists.
        return;
    }
    let kept: usize = (16..=MAX_SMALL).step_by(8).map(|size| sweep_list(size) * size).sum();
    // Visiting a block that is reclaimed is paid for by its carving; the others by new memory.
    PAGES.debt = kept / 16;
    keep_spare(|| take_pooled());
}

/// Gives the number of blocks left in the list.
unsafe fn sweep_list(size: usize) -> usize {
    let page_of = |block: *mut u8| block.map_addr(|address| address & !(PAGE - 1)).cast::<Page>();
    // The page being carved stays, or two sizes of temporary would take one page from each other.
    let carving = PAGES.carving[size / 8];
    let is_free = |page: *mut Page| (*page).free == (*page).carved && page != carving;

    let mut met: *mut Page = null_mut();
    let (mut kept, mut reclaimed) = (0, 0);
    let mut block = *free_list(size);
    while !block.is_null() {
        let page = page_of(block);
        if (*page).free == 0 {
            (*page).next = met;
            met = page;
        }
        (*page).free += 1;
        kept += 1;
        if is_free(page) {
            kept -= (*page).carved as usize;
            reclaimed += 1;
        }
        block = *block.cast();
    }

    if reclaimed > 0 {
        let mut link = free_list(size);
        for _ in 0..kept {
            let mut block = *link;
            while is_free(page_of(block)) {
                block = *block.cast();
            }
            *link = block;
            link = block.cast();
        }
        *link = null_mut();
    }

    while !met.is_null() {
        let page = met;
        met = (*page).next;
        if is_free(page) {
            add_to_pool(page);
        }
        (*page).free = 0;
    }
    kept
}
