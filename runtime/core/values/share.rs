//! Arrays that share a block until one of them is written.

use core::ptr::{copy_nonoverlapping, without_provenance_mut};

use crate::abi::{ARRAY_SHARED, COUNT_ONE, TYPE_TEXT};
use crate::errors::{Outcome, Raised, out_of_memory};
use crate::local::call_with_state;
use crate::memory::destroy::type_info;
use crate::values::header::{EXPOSED, Header, OUTGROWN, OWNS_SHARED, Storage};

#[unsafe(export_name = symbol!(kl_share_array))]
pub unsafe extern "C" fn kl_share_array(data: *mut u8, limit: u32) -> u32 {
    let array = Header { data, count: 0, limit };
    let storage = array.storage();
    let shares = storage == Storage::Heap
        && !array.is_held()
        && *array.flags() & (EXPOSED | OUTGROWN | OWNS_SHARED) == 0;
    if shares {
        *array.control() += COUNT_ONE;
        *array.flags() |= ARRAY_SHARED;
    }
    (shares || storage == Storage::None).into()
}

#[unsafe(export_name = symbol!(kl_unshare_array))]
pub unsafe extern "C" fn kl_unshare_array(
    data: *mut u8,
    count: u32,
    limit: u32,
    type_number: u32,
) -> *mut u8 {
    let mut array = Header { data, count, limit };
    match array.unshare(count, type_number) {
        Ok(()) => array.data,
        Err(_) => without_provenance_mut(1),
    }
}

#[unsafe(export_name = symbol!(kl_expose_array))]
pub unsafe extern "C" fn kl_expose_array(data: *mut u8, limit: u32) {
    let array = Header { data, count: 0, limit };
    if array.storage() == Storage::Heap {
        *array.flags() |= EXPOSED;
    }
}

#[unsafe(export_name = symbol!(kl_is_movable))]
pub unsafe extern "C" fn kl_is_movable(data: *mut u8, limit: u32, type_number: u32) -> u32 {
    let value = Header { data, count: 0, limit };
    let movable = match value.storage() {
        Storage::None => true,
        Storage::Heap if type_number == TYPE_TEXT => true,
        Storage::Heap => !value.is_held() && *value.flags() & (EXPOSED | OUTGROWN) == 0,
        Storage::Fixed | Storage::Preallocated | Storage::Appended => false,
    };
    movable.into()
}

impl Header {
    /// Whether a reference points into an array's heap block. None that can see a write points
    /// into a shared one.
    unsafe fn is_held(&self) -> bool {
        self.holders() > 1 && *self.flags() & ARRAY_SHARED == 0
    }

    /// Makes an array the only owner of its items. If it must copy them, the new block has room
    /// for exactly `capacity`, which is at least the count.
    #[inline]
    pub unsafe fn unshare(&mut self, capacity: u32, type_number: u32) -> Outcome {
        match self.storage() {
            Storage::None if self.count > 0 => self.copy_block(capacity, type_number),
            Storage::Heap if *self.flags() & ARRAY_SHARED != 0 => {
                if self.holders() > 1 {
                    return self.copy_block(capacity, type_number);
                }
                // Releasing a share leaves the flag, so the last owner finds it still set.
                *self.flags() &= !ARRAY_SHARED;
                Ok(())
            }
            Storage::None
            | Storage::Heap
            | Storage::Fixed
            | Storage::Preallocated
            | Storage::Appended => Ok(()),
        }
    }

    #[inline(never)]
    unsafe fn copy_block(&mut self, capacity: u32, type_number: u32) -> Outcome {
        let (info, mut copy) = (type_info(type_number), Header::EMPTY);
        if !copy.move_to_heap(capacity, type_number) {
            return Err(out_of_memory());
        }
        if info.copy_items == 0 {
            copy_nonoverlapping(self.data, copy.data, self.count as usize * info.item_size);
            copy.count = self.count;
        } else {
            let (to, from) = (&raw mut copy as usize, self.data as usize);
            if call_with_state(to, from, self.count as usize, info.copy_items) != 0 {
                copy.release(type_number);
                return Err(Raised);
            }
        }
        core::mem::replace(self, copy).release(type_number);
        Ok(())
    }
}
