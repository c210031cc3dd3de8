//! Memory outside every thread's heap, which any thread may free. `--check-memory` covers it too.

use core::mem::MaybeUninit;
use core::ptr::null_mut;

use crate::abi::TYPE_PREALLOCATED;
use crate::errors::{Outcome, out_of_memory};
use crate::memory::checked;
use crate::os;

/// What such a block is listed as. No block of a heap has this number.
pub const TYPE_OUTSIDE: u32 = TYPE_PREALLOCATED;

pub unsafe fn allocate<T>(size: usize) -> Outcome<*mut T> {
    let size = size.max(1);
    let block =
        if checked::is_on() { checked::allocate(size, TYPE_OUTSIDE) } else { os::allocate(size) };
    if block.is_null() { Err(out_of_memory()) } else { Ok(block.cast()) }
}

/// Large blocks take memory only as they are touched.
pub unsafe fn allocate_zeroed(size: usize) -> Outcome<*mut u8> {
    if checked::is_on() {
        return allocate::<u8>(size).inspect(|block| block.write_bytes(0, size));
    }
    let block = os::allocate_zeroed(1, size.max(1));
    if block.is_null() { Err(out_of_memory()) } else { Ok(block) }
}

pub unsafe fn free<T>(block: *mut T, size: usize) {
    if !checked::is_on() || !checked::free(block.cast(), size.max(1)) {
        os::free(block.cast());
    }
}

/// A growable list whose first `N` items need no allocation.
pub struct List<T: Copy, const N: usize> {
    nearby: [MaybeUninit<T>; N],
    far: *mut T,
    count: usize,
    capacity: usize,
}

impl<T: Copy, const N: usize> List<T, N> {
    #[inline(always)]
    pub const fn new() -> Self {
        List {
            nearby: [const { MaybeUninit::uninit() }; N],
            far: null_mut(),
            count: 0,
            capacity: N,
        }
    }

    #[inline(always)]
    pub fn items(&mut self) -> &mut [T] {
        // SAFETY: so many items have been written.
        unsafe { core::slice::from_raw_parts_mut(self.start(), self.count) }
    }

    /// Makes sure that the next `push` cannot fail.
    #[inline(always)]
    pub unsafe fn reserve(&mut self) -> Outcome {
        if self.count == self.capacity { self.grow() } else { Ok(()) }
    }

    #[inline(always)]
    pub unsafe fn push(&mut self, item: T) -> Outcome {
        self.reserve()?;
        self.start().add(self.count).write(item);
        self.count += 1;
        Ok(())
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let last = *self.items().last()?;
        self.count -= 1;
        Some(last)
    }

    pub fn truncate(&mut self, count: usize) {
        self.count = self.count.min(count);
    }

    #[inline(always)]
    fn start(&mut self) -> *mut T {
        if self.far.is_null() { self.nearby.as_mut_ptr().cast() } else { self.far }
    }

    #[cold]
    unsafe fn grow(&mut self) -> Outcome {
        let capacity = (self.capacity * 2).max(4);
        let far = allocate::<T>(capacity * size_of::<T>())?;
        far.copy_from_nonoverlapping(self.start(), self.count);
        self.free_far();
        (self.far, self.capacity) = (far, capacity);
        Ok(())
    }

    #[inline(always)]
    unsafe fn free_far(&mut self) {
        if !self.far.is_null() {
            free(self.far, self.capacity * size_of::<T>());
        }
    }
}

impl<T: Copy, const N: usize> Drop for List<T, N> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the block is this list's alone.
        unsafe { self.free_far() };
    }
}
