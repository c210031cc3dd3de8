//! The room in a text or an array, whatever its storage method.

use core::ptr::{copy_nonoverlapping, null_mut};

use crate::abi::{
    ARRAY_FLAGS, ARRAY_PREFIX, ARRAY_SHARED, ARRAY_VALID, COUNT_ONE, COUNT_SHIFT, DATA_CONTROL,
    ErrorKind, LIMIT_FIXED, LIMIT_NONE, MAX_COUNT, TYPE_APPENDED, TYPE_MASK, TYPE_PREALLOCATED,
    TYPE_TEXT,
};
use crate::errors::{Outcome, flag, out_of_memory, raise};
use crate::memory::destroy::{self, Control, type_info};
use crate::memory::heap;
use crate::memory::shared::Shared;
use crate::values::assign;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Header {
    pub data: *mut u8,
    pub count: u32,
    pub limit: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    /// Empty, or a literal.
    None,
    Fixed,
    Preallocated,
    Appended,
    Heap,
}

/// In the low bits of `ARRAY_FLAGS`: the block's first item is a `Shared`, released with it.
pub const OWNS_SHARED: u32 = 1;
/// Likewise: the array had the method `Appended` before it moved to the heap.
pub const OUTGROWN: u32 = 2;
/// In the top bit: a raw pointer to an item has been made, which a shared block would let write
/// to every owner's items.
pub const EXPOSED: u32 = 1 << 31;
const FLAGS: u32 = OWNS_SHARED | OUTGROWN | ARRAY_SHARED | EXPOSED;

/// The block of a new text, unless it needs more: most short texts then never move.
pub const FIRST_TEXT_BLOCK: usize = 32;

#[unsafe(export_name = symbol!(kl_reserve))]
pub unsafe extern "C" fn kl_reserve(header: &mut Header, count: u64, type_number: u32) -> u32 {
    flag(header.reserve(count, type_number))
}

#[unsafe(export_name = symbol!(kl_preallocate))]
pub unsafe extern "C" fn kl_preallocate(header: &mut Header, count: u64, type_number: u32) -> u32 {
    flag(header.preallocate(count, type_number))
}

#[unsafe(export_name = symbol!(kl_free_unused))]
pub unsafe extern "C" fn kl_free_unused(header: &mut Header, type_number: u32) {
    if header.storage() != Storage::Heap || header.holders() > 1 {
        return;
    }
    if header.count == 0 {
        header.release(type_number);
    } else if header.count < header.capacity() {
        // Without memory for a smaller block, the larger one still serves.
        header.move_to_heap(header.count, type_number);
    }
}

#[unsafe(export_name = symbol!(kl_max_count))]
pub unsafe extern "C" fn kl_max_count(header: &Header) -> u32 {
    match header.storage() {
        Storage::Fixed => header.count,
        Storage::Preallocated => header.capacity(),
        Storage::None | Storage::Appended | Storage::Heap => MAX_COUNT,
    }
}

#[unsafe(export_name = symbol!(kl_free_text))]
pub unsafe extern "C" fn kl_free_text(control: Control, limit: u32) {
    // This is the block's exact size, unless the text is as large as can be.
    heap::free(control.cast(), limit as usize + 7);
}

#[unsafe(export_name = symbol!(kl_free_array))]
pub unsafe extern "C" fn kl_free_array(control: Control, _depth: u32) {
    let data = control.cast::<u8>().offset(-DATA_CONTROL as isize);
    let bytes = *data.offset(ARRAY_FLAGS as isize).cast::<u32>();
    if bytes & OWNS_SHARED != 0 {
        Shared::release_handle(*data.cast());
    }
    heap::free(data.sub(ARRAY_PREFIX as usize), (bytes & !FLAGS) as usize);
}

impl Header {
    pub const EMPTY: Header = Header { data: null_mut(), count: 0, limit: LIMIT_NONE };

    #[inline(always)]
    pub unsafe fn storage(&self) -> Storage {
        match self.limit {
            LIMIT_NONE => Storage::None,
            LIMIT_FIXED => Storage::Fixed,
            _ => match (*self.control() & TYPE_MASK) as u32 {
                TYPE_PREALLOCATED => Storage::Preallocated,
                TYPE_APPENDED => Storage::Appended,
                _ => Storage::Heap,
            },
        }
    }

    pub fn capacity(&self) -> u32 {
        self.limit.saturating_sub(1)
    }

    /// A text's bytes, until it is changed.
    pub unsafe fn bytes<'a>(&self) -> &'a [u8] {
        crate::bytes(self.data, self.count)
    }

    /// This and the next three need a limit above `LIMIT_FIXED`.
    #[inline(always)]
    pub unsafe fn control(&self) -> Control {
        self.data.offset(DATA_CONTROL as isize).cast()
    }

    #[inline(always)]
    pub unsafe fn holders(&self) -> u64 {
        *self.control() >> COUNT_SHIFT
    }

    pub unsafe fn valid(&self) -> *mut u32 {
        self.data.offset(ARRAY_VALID as isize).cast()
    }

    pub unsafe fn flags(&self) -> *mut u32 {
        self.data.offset(ARRAY_FLAGS as isize).cast()
    }

    /// Whether the count may grow by so many, more than none, with no further ado.
    #[inline(always)]
    pub unsafe fn has_room(&self, more: usize) -> bool {
        (self.count as usize + more.max(1)) < self.limit as usize && *self.control() < 2 * COUNT_ONE
    }

    /// Makes sure that the count may become `count`, and that a text's bytes may be written.
    #[inline]
    pub unsafe fn reserve(&mut self, count: u64, type_number: u32) -> Outcome {
        let is_text = type_number == TYPE_TEXT;
        let unchanged = count == u64::from(self.count);
        if !is_text && count <= u64::from(MAX_COUNT) {
            self.unshare(self.count.max(count as u32), type_number)?;
        }
        let storage = self.storage();
        if unchanged && (!is_text || storage == Storage::Fixed || count == 0) {
            return Ok(());
        }
        let count = self.allowed(count, storage)?;
        let shared = storage != Storage::None && !self.is_alone(storage, type_number);
        if shared && !is_text {
            return in_use();
        }
        if storage != Storage::None && !shared && count <= self.capacity() {
            return Ok(());
        }
        let needed = count.max(self.count);
        let least = if is_text { FIRST_TEXT_BLOCK as u32 - 8 } else { least_items(type_number) };
        let doubled = if shared { 0 } else { self.capacity().saturating_mul(2) };
        let wanted = needed.max(least).max(doubled).min(MAX_COUNT);
        // A huge value may fit where twice its size does not.
        let is_huge = wanted > needed && needed > 1 << 20;
        if self.move_to_heap(wanted, type_number)
            || (is_huge && self.move_to_heap(needed + (wanted - needed) / 16, type_number))
        {
            return Ok(());
        }
        Err(out_of_memory())
    }

    pub unsafe fn preallocate(&mut self, count: u64, type_number: u32) -> Outcome {
        if type_number != TYPE_TEXT && count <= u64::from(MAX_COUNT) {
            self.unshare(self.count.max(count as u32), type_number)?;
        }
        if count <= u64::from(self.count.max(self.capacity())) {
            return Ok(());
        }
        let storage = self.storage();
        let count = self.allowed(count, storage)?;
        if type_number != TYPE_TEXT && storage != Storage::None && self.holders() > 1 {
            return in_use();
        }
        if self.move_to_heap(count, type_number) { Ok(()) } else { Err(out_of_memory()) }
    }

    /// Lets go of the heap block, if there is one, and leaves an empty plain value.
    pub unsafe fn release(&mut self, type_number: u32) {
        let old = core::mem::replace(self, Header::EMPTY);
        if old.storage() != Storage::Heap {
            return;
        }
        if type_number != TYPE_TEXT {
            *old.valid() = old.count;
            destroy::release(old.control(), 0);
        } else if old.holders() == 1 {
            kl_free_text(old.control(), old.limit);
        } else {
            *old.control() -= COUNT_ONE;
        }
    }

    /// The count, if the storage method lets it become that.
    #[inline(always)]
    pub unsafe fn allowed(&self, count: u64, storage: Storage) -> Outcome<u32> {
        let refusal = match storage {
            Storage::Fixed if count != u64::from(self.count) => "the size of this value is fixed",
            Storage::Preallocated if count > u64::from(self.capacity()) => {
                "this value has no room for more"
            }
            _ if count > u64::from(MAX_COUNT) => {
                "a text or array holds at most 4,294,967,294 bytes or items"
            }
            _ => return Ok(count as u32),
        };
        Err(raise(ErrorKind::MaxLimit, refusal))
    }

    /// Whether nothing else holds the items. Drops the slots that were vacated while it did.
    #[inline(always)]
    pub unsafe fn is_alone(&self, storage: Storage, type_number: u32) -> bool {
        let may_have_vacated = storage == Storage::Preallocated && type_number != TYPE_TEXT;
        if may_have_vacated && self.holders() == 2 && *self.valid() != 0 {
            let vacated = self.count..self.valid().replace(0);
            *self.control() -= COUNT_ONE;
            assign::drop_items(self.data, vacated, type_info(type_number));
        }
        self.holders() == 1
    }

    /// Moves the items to a heap block of their own, with room for at least `capacity`.
    #[inline]
    pub unsafe fn move_to_heap(&mut self, capacity: u32, type_number: u32) -> bool {
        let is_text = type_number == TYPE_TEXT;
        let (prefix, item) = if is_text {
            (8, 1)
        } else {
            (ARRAY_PREFIX as usize, type_info(type_number).item_size)
        };
        let size_for = |capacity: u32| heap::block_size(prefix + capacity as usize * item);
        let (size, used) = (size_for(capacity), self.count as usize * item);
        let storage = self.storage();
        let resizes = storage == Storage::Heap && self.holders() == 1;
        let block = if resizes {
            let old = size_for(self.capacity());
            heap::resize(self.data.sub(prefix), old, size, prefix + used, type_number)
        } else {
            heap::allocate(size, type_number)
        };
        if block.is_null() {
            return false;
        }
        let data = block.add(prefix);
        if !resizes && used > 0 {
            copy_nonoverlapping(self.data, data, used);
        }
        if !resizes && storage == Storage::Heap {
            *self.control() -= COUNT_ONE;
        }
        self.data = data;
        *self.control() = COUNT_ONE | u64::from(type_number);
        if is_text {
            self.limit = (size - prefix).min(MAX_COUNT as usize) as u32 + 1;
        } else {
            self.limit = capacity + 1;
            let inherited = if storage == Storage::Appended { OUTGROWN } else { 0 };
            let flags = if resizes { *self.flags() & FLAGS } else { inherited };
            *self.flags() = size.min(!FLAGS as usize) as u32 | flags;
            *self.valid() = 0;
        }
        true
    }
}

#[cold]
pub unsafe fn in_use() -> Outcome {
    Err(raise(
        ErrorKind::InUse,
        "the array cannot change size while one of its items is referred to",
    ))
}

/// The room that an array starts with, when it grows item by item.
unsafe fn least_items(type_number: u32) -> u32 {
    match type_info(type_number).item_size {
        0..=2 => 16,
        3..=8 => 4,
        9..=32 => 2,
        _ => 1,
    }
}
