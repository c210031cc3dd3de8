//! Which blocks have been copied already, so that sharing and cycles survive a copy.

use core::ptr::null_mut;

use crate::errors::Outcome;
use crate::memory::outside;
use crate::values::header::Header;

#[derive(Clone, Copy)]
pub struct Entry {
    /// Null in an empty entry.
    pub original: *mut u8,
    /// For a record, only `data` is used.
    pub copy: Header,
    /// Which call of the copier made it.
    pub round: u64,
}

/// Open addressing over a power of two, at most half full.
pub struct Copies {
    table: *mut Entry,
    capacity: usize,
    count: usize,
}

impl Copies {
    pub const fn new() -> Copies {
        Copies { table: null_mut(), capacity: 0, count: 0 }
    }

    #[inline]
    pub unsafe fn get(&self, original: *mut u8) -> Option<Entry> {
        (self.count > 0).then(|| *self.find(original)).filter(|entry| !entry.original.is_null())
    }

    pub unsafe fn insert(&mut self, entry: Entry) -> Outcome {
        if self.count * 2 >= self.capacity {
            self.grow()?;
        }
        let place = self.find(entry.original);
        self.count += usize::from((*place).original.is_null());
        *place = entry;
        Ok(())
    }

    /// The block's entry, or the empty one where it belongs.
    unsafe fn find(&self, original: *mut u8) -> *mut Entry {
        let mut at = (original as usize).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 28;
        loop {
            let entry = self.table.add(at & (self.capacity - 1));
            if (*entry).original == original || (*entry).original.is_null() {
                return entry;
            }
            at += 1;
        }
    }

    unsafe fn grow(&mut self) -> Outcome {
        let capacity = (self.capacity * 2).max(8);
        let table = outside::allocate::<Entry>(capacity * size_of::<Entry>())?;
        table.write_bytes(0, capacity);
        let old = core::mem::replace(self, Copies { table, capacity, count: self.count });
        for entry in (0..old.capacity).map(|at| *old.table.add(at)) {
            if !entry.original.is_null() {
                *self.find(entry.original) = entry;
            }
        }
        Ok(())
    }
}

impl Drop for Copies {
    #[inline]
    fn drop(&mut self) {
        if self.capacity > 0 {
            // SAFETY: the table is this value's alone.
            unsafe { outside::free(self.table, self.capacity * size_of::<Entry>()) };
        }
    }
}
