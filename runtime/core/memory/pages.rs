//! The pages that small blocks are carved from.
//!
//! Generated code pops and pushes the free lists and counts nothing. So, when the program is about
//! to use more memory than ever before, a sweep of the lists finds the pages that are wholly free.
//! They serve another size, or go back to the system to make way for a large block.

use core::ptr::null_mut;

use crate::abi::Pool;
use crate::local::local;
use crate::memory::checked;
use crate::memory::heap::{MAX_SMALL, free_list};
use crate::os;

/// A multiple of every system's own page size.
const PAGE: usize = 64 << 10;
/// Keeps blocks of 32 and 64 bytes within one cache line.
const FIRST_BLOCK: usize = 64;
/// What the collector keeps before the blocks of a traced page.
pub const TRACED_NOTES: usize = 1024;
/// Carving in steps leaves the rest of a little-used page untouched.
pub const CARVE_STEP: usize = 4 << 10;
const SPARE_PAGES: usize = 6;
const HUGE_PAGE: usize = 2 << 20;
/// From here on a partly used huge page wastes under a tenth.
const HUGE_PAGES_FROM: usize = 20 << 20;
/// Below this, reclaiming memory is not worth its time.
const SMALL_FOOTPRINT: usize = 2 << 20;

#[repr(C)]
pub struct Page {
    /// In the pool, or among the pages that a sweep has met.
    next: *mut Page,
    pub carved: u32,
    /// Zero, except during a sweep.
    free: u32,
    /// Among the pages that are in use.
    newer: *mut Page,
    older: *mut Page,
    /// The size of its blocks if they are traced, and otherwise 0.
    pub traced_size: u32,
}

impl Page {
    pub fn around(block: *mut u8) -> *mut Page {
        block.map_addr(|address| address & !(PAGE - 1)).cast()
    }

    pub unsafe fn blocks(page: *mut Page) -> *mut u8 {
        page.cast::<u8>().add(FIRST_BLOCK + if (*page).traced_size == 0 { 0 } else { TRACED_NOTES })
    }
}

/// All zeros is a heap with no pages.
pub struct Pages {
    /// By pool, and by size over 8: the page being carved.
    carving: [[*mut Page; MAX_SMALL / 8 + 1]; 2],
    /// The pages in use, so that a thread can give back even those that a cycle keeps.
    newest: *mut Page,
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
    /// Bytes to hand out before the next sweep, which keeps the time in sweeps proportional.
    debt: usize,
}

/// The calling thread's.
pub unsafe fn pages<'a>() -> &'a mut Pages {
    &mut (*local()).pages
}

impl Pages {
    /// Fills an empty free list, in address order, unless memory has run out.
    pub unsafe fn refill(&mut self, pool: Pool, size: usize) {
        let (notes, traced_size) =
            if pool == Pool::Traced { (TRACED_NOTES, size as u32) } else { (0, 0) };
        let capacity = (PAGE - FIRST_BLOCK - notes) / size;
        let mut page = self.carving[pool as usize][size / 8];
        if page.is_null() || (*page).carved as usize == capacity {
            let Some(taken) = self.take_page(size) else { return };
            page = taken;
            *page = Page {
                next: null_mut(),
                carved: 0,
                free: 0,
                newer: null_mut(),
                older: self.newest,
                traced_size,
            };
            page.cast::<u8>().add(FIRST_BLOCK).write_bytes(0, notes);
            if let Some(older) = self.newest.as_mut() {
                older.newer = page;
            }
            self.newest = page;
            self.carving[pool as usize][size / 8] = page;
        }
        let carved = (*page).carved as usize;
        let count = (CARVE_STEP / size).min(capacity - carved);
        let mut block = Page::blocks(page).add(carved * size);
        *free_list(local(), pool, size) = block;
        for _ in 1..count {
            *block.cast() = block.add(size);
            block = block.add(size);
        }
        *block.cast::<*mut u8>() = null_mut();
        (*page).carved += count as u32;
    }

    /// The bytes that the heap has from the system.
    pub fn size(&self) -> usize {
        self.small + self.large
    }

    pub unsafe fn in_use(&self) -> impl Iterator<Item = *mut Page> + use<> {
        let present = |page: *mut Page| (!page.is_null()).then_some(page);
        core::iter::successors(present(self.newest), move |&page| present((*page).older))
    }

    /// Gives free pages back to the system, as far as so many more bytes would make a new peak.
    pub unsafe fn make_way(&mut self, size: usize) {
        self.debt = self.debt.saturating_sub(size);
        let excess = self.excess(size);
        if excess > 0 {
            let remaining = excess.saturating_sub(self.release(excess));
            if remaining > 0 && self.debt == 0 {
                self.sweep();
                self.release(remaining);
            }
        }
    }

    #[cold]
    pub unsafe fn release_all(&mut self) {
        self.sweep();
        self.release(usize::MAX);
    }

    /// Gives back every page that holds no block, those kept in reserve too.
    pub unsafe fn release_unused(&mut self) {
        self.carving = [[null_mut(); _]; _];
        self.sweep();
        self.release_reserves();
    }

    /// Gives back every page, whatever it holds, for a thread that has ended.
    pub unsafe fn release_everything(&mut self) {
        while !self.newest.is_null() {
            self.retire(self.newest);
        }
        self.release_reserves();
    }

    unsafe fn release_reserves(&mut self) {
        self.release(usize::MAX);
        for &page in &self.spare[..core::mem::take(&mut self.spare_count)] {
            os::unmap(page.cast(), PAGE);
            self.small -= PAGE;
        }
        if self.untouched_size > 0 {
            os::unmap(self.untouched, core::mem::take(&mut self.untouched_size));
        }
    }

    pub unsafe fn large_block_changed(&mut self, old: usize, new: usize) {
        self.large = (self.large + new).saturating_sub(old);
        self.large_peak = self.large_peak.max(self.large);
        self.peak = self.peak.max(self.small + self.large);
    }

    /// How far so many more bytes would go past the peak.
    unsafe fn excess(&mut self, size: usize) -> usize {
        let footprint = (self.small + self.large).saturating_add(size);
        footprint.saturating_sub(self.peak.max(SMALL_FOOTPRINT))
    }

    unsafe fn take_page(&mut self, size: usize) -> Option<*mut Page> {
        self.debt = self.debt.saturating_sub(PAGE);
        if self.pool.is_null() && self.debt == 0 && self.excess(PAGE) > 0 {
            self.sweep();
        }
        let page = self.take_pooled().or_else(|| {
            self.keep_spare(Pages::take_untouched);
            self.take_untouched().or_else(|| {
                self.sweep();
                self.take_pooled()
            })
        });
        if page.is_some() {
            self.may_borrow = 0;
            return page;
        }
        // This allocation fails. The section that handles the error may then have one page a size.
        let bit = 1 << (size / 8 - 1);
        if self.may_borrow & bit == 0 {
            self.may_borrow = u64::MAX;
            return None;
        }
        self.may_borrow &= !bit;
        self.spare_count = self.spare_count.checked_sub(1)?;
        Some(self.spare[self.spare_count])
    }

    unsafe fn keep_spare(&mut self, take: unsafe fn(&mut Pages) -> Option<*mut Page>) {
        while self.spare_count < SPARE_PAGES
            && let Some(page) = take(self)
        {
            self.spare[self.spare_count] = page;
            self.spare_count += 1;
        }
    }

    /// Moves a page that was in use to the pool.
    unsafe fn retire(&mut self, page: *mut Page) {
        let Page { newer, older, .. } = *page;
        *newer.as_mut().map_or(&mut self.newest, |newer| &mut newer.older) = older;
        if let Some(older) = older.as_mut() {
            older.newer = newer;
        }
        self.add_to_pool(page);
    }

    unsafe fn add_to_pool(&mut self, page: *mut Page) {
        (*page).next = self.pool;
        self.pool = page;
    }

    unsafe fn take_pooled(&mut self) -> Option<*mut Page> {
        let page = self.pool;
        self.pool = page.as_ref()?.next;
        Some(page)
    }

    unsafe fn take_untouched(&mut self) -> Option<*mut Page> {
        if self.large_peak - self.large > SMALL_FOOTPRINT {
            // Freed large blocks would otherwise stay resident beside the new pages.
            os::trim();
            self.large_peak = self.large;
        }
        if self.untouched_size == 0 {
            let huge = self.small >= HUGE_PAGES_FROM;
            let (size, align) = if huge { (2 * HUGE_PAGE, HUGE_PAGE) } else { (16 * PAGE, PAGE) };
            self.untouched = os::map_aligned(size, align)?;
            self.untouched_size = size;
            if huge {
                os::prefer_huge_pages(self.untouched, size);
            }
        }
        let page = self.untouched;
        self.untouched = page.add(PAGE);
        self.untouched_size -= PAGE;
        self.small += PAGE;
        self.peak = self.peak.max(self.small + self.large);
        Some(page.cast())
    }

    /// Unmaps pooled pages until so many bytes have gone, and says how many did.
    unsafe fn release(&mut self, wanted: usize) -> usize {
        let mut released = 0;
        while released < wanted
            && let Some(page) = self.take_pooled()
        {
            // The system refuses when it would have too many separate mappings.
            if !os::unmap(page.cast(), PAGE) {
                self.add_to_pool(page);
                break;
            }
            released += PAGE;
        }
        self.small -= released;
        released
    }

    /// Moves every wholly free page to the pool.
    #[inline(never)]
    unsafe fn sweep(&mut self) {
        if checked::is_on() {
            // An unchecked object may have put blocks from `malloc` in the lists.
            return;
        }
        let mut kept = 0;
        for pool in [Pool::Plain, Pool::Traced] {
            let sizes = (16..=MAX_SMALL).step_by(8);
            kept += sizes.map(|size| self.sweep_list(pool, size) * size).sum::<usize>();
        }
        // Visiting a block that is reclaimed is paid for by its carving; the others by new memory.
        self.debt = kept / 16;
        self.keep_spare(Pages::take_pooled);
    }

    /// Gives the number of blocks left in the list.
    #[inline(never)]
    unsafe fn sweep_list(&mut self, pool: Pool, size: usize) -> usize {
        // The page being carved stays, or two sizes of temporary would take one page from each other.
        let carving = self.carving[pool as usize][size / 8];
        let is_free = |page: *mut Page| (*page).free == (*page).carved && page != carving;

        let mut met: *mut Page = null_mut();
        let (mut kept, mut reclaimed) = (0, 0);
        let mut block = *free_list(local(), pool, size);
        while !block.is_null() {
            let page = Page::around(block);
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
            let mut link = free_list(local(), pool, size);
            for _ in 0..kept {
                let mut block = *link;
                while is_free(Page::around(block)) {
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
                self.retire(page);
            }
            (*page).free = 0;
        }
        kept
    }
}
