//! Copying texts and arrays, or lending them, or handing their blocks over.

use core::ptr::null;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use super::{Change, Copier, Mode, Run};
use crate::abi::{
    ARRAY_PREFIX, ARRAY_SHARED, COUNT_ONE, LIMIT_NONE, PREALLOCATED_ITEMS, Plan, TYPE_APPENDED,
    TYPE_PREALLOCATED, TYPE_TEXT,
};
use crate::errors::Outcome;
use crate::local::local;
use crate::memory::destroy::type_info;
use crate::memory::pages::pages;
use crate::memory::shared::Shared;
use crate::threads::copies::Entry;
use crate::threads::parcel::Hold;
use crate::values::header::{Header, OUTGROWN, OWNS_SHARED, Storage};

/// A block with this many bytes in use comes from `malloc`, so any thread may own it.
const LARGE: usize = 1024;
/// Copying fewer bytes again is quicker than remembering them.
const WORTH_SHARING: usize = 64;

impl Copier {
    pub(super) unsafe fn sequence(
        &mut self,
        number: u32,
        from: *mut Header,
        to: *mut Header,
    ) -> Outcome {
        let original = *from;
        if original.count == 0 {
            *to = Header::EMPTY;
            return Ok(());
        }
        let (is_text, plan) = (number == TYPE_TEXT, item_plan(number));
        let size = original.count as usize * plan.as_ref().map_or(1, |plan| plan.size as usize);
        let is_in_heap = original.storage() == Storage::Heap;
        // Another worker may be marking the block as lent.
        let all_flags = if is_in_heap && !is_text {
            AtomicU32::from_ptr(original.flags()).load(Relaxed)
        } else {
            0
        };
        let flags = all_flags & (OWNS_SHARED | OUTGROWN);
        let has_plain_items = plan.as_ref().is_none_or(|plan| plan.step_count == 0);
        if has_plain_items && flags == 0 {
            if self.lend(&original, is_text, size)? {
                (*to).limit = LIMIT_NONE;
                return Ok(());
            }
            if is_in_heap && size >= LARGE && self.take_block(number, from)? {
                return Ok(());
            }
        }

        // Rebuilding a hash table writes inside its keys, so what follows one is not shared.
        let is_shared = is_in_heap
            && original.holders() > 1
            && (is_text || all_flags & ARRAY_SHARED != 0)
            && if has_plain_items { size >= WORTH_SHARING } else { self.tables.items().is_empty() };
        let is_borrowing = matches!(self.mode, Mode::Borrow(_));
        let is_shared = is_shared && !(is_borrowing && has_plain_items);
        if is_shared
            && let Some(entry) = self.copies.get(original.data)
            && entry.round == self.round
            && entry.copy.count == original.count
        {
            *entry.copy.control() += COUNT_ONE;
            if !is_text {
                *entry.copy.flags() |= ARRAY_SHARED;
            }
            *to = entry.copy;
            return Ok(());
        }

        let copy = self.allocate_sequence(number, original.count, size)?;
        copy.data.copy_from_nonoverlapping(original.data, size);
        *to = copy;
        if flags & OWNS_SHARED != 0 {
            let object: *mut Shared = *copy.data.cast();
            if let Mode::Pack(parcel) = self.mode {
                (*parcel).holds.push(Hold::Shared(object))?;
            }
            Shared::retain(object);
        }
        if flags != 0 {
            *copy.flags() |= flags;
        }
        if is_shared {
            self.copies.insert(Entry { original: original.data, copy, round: self.round })?;
        }
        self.defer(plan, original.data, copy.data, original.count as usize)
    }

    /// Items in the record's own block have been copied with it.
    pub(super) unsafe fn tail(
        &mut self,
        number: u32,
        from: *mut Header,
        to: *mut Header,
    ) -> Outcome {
        let storage = (*from).storage();
        if !matches!(storage, Storage::Fixed | Storage::Appended) {
            return self.sequence(number, from, to);
        }
        (*to).data = to.cast::<u8>().offset((*from).data.byte_offset_from(from));
        if storage == Storage::Appended {
            reset_inline(&*to, TYPE_APPENDED);
        }
        self.defer(item_plan(number), (*from).data, (*to).data, (*from).count as usize)
    }

    pub(super) unsafe fn preallocated(
        &mut self,
        plan: *const Plan,
        from: *mut Header,
        to: *mut Header,
    ) -> Outcome {
        let [items, copies] =
            [from, to].map(|header| header.cast::<u8>().add(PREALLOCATED_ITEMS as usize));
        (*to).data = copies;
        reset_inline(&*to, TYPE_PREALLOCATED);
        if plan.is_null() {
            return Ok(());
        }
        self.mend(Run { plan, from: items, to: copies, count: (*to).count as usize })
    }

    /// Says whether the copy may be a literal with the original's own items, which are plain.
    #[inline]
    unsafe fn lend(&self, original: &Header, is_text: bool, size: usize) -> Outcome<bool> {
        let is_literal = original.limit == LIMIT_NONE;
        Ok(match self.mode {
            // A parcel may outlive a loan.
            Mode::Pack(_) => is_literal && !(*local()).is_borrower,
            Mode::Unpack | Mode::Adopt(_) => is_literal,
            Mode::Borrow(_) if is_literal || is_text => true,
            Mode::Borrow(loans) => {
                let is_lent = size >= WORTH_SHARING && original.storage() == Storage::Heap;
                is_lent && (*loans).add(original).map(|()| true)?
            }
        })
    }

    /// Says whether the copy may have the original's own block, whose items are plain.
    unsafe fn take_block(&mut self, number: u32, from: *mut Header) -> Outcome<bool> {
        match self.mode {
            // Further in, the header itself may belong to something that the sender keeps.
            Mode::Pack(parcel) if self.is_at_root && (*from).holders() == 1 => {
                self.log.reserve()?;
                (*parcel).holds.push(Hold::Block(*from, number))?;
            }
            Mode::Adopt(_) if self.is_at_root && self.hold_on(from).is_some() => {}
            Mode::Pack(_) | Mode::Adopt(_) | Mode::Unpack | Mode::Borrow(_) => return Ok(false),
        }
        self.log.push(Change::Taken(from)).map(|()| true)
    }

    pub(super) unsafe fn complete_taking(&mut self, from: *mut Header) {
        let Some((held, number)) = self.hold_on(from) else { return };
        let size = (*held).capacity() as usize
            * item_plan(number).as_ref().map_or(1, |plan| plan.size as usize);
        if let Mode::Pack(_) = self.mode {
            pages().large_block_changed(size, 0);
        } else {
            pages().large_block_changed(0, size);
            *held = Header::EMPTY;
        }
        *from = Header::EMPTY;
    }

    pub(super) unsafe fn undo_taking(&mut self, from: *mut Header) {
        if let (Mode::Pack(_), Some((held, _))) = (self.mode, self.hold_on(from)) {
            *held = Header::EMPTY;
        }
    }

    /// The parcel's hold on a header's block, and its type number.
    unsafe fn hold_on(&self, header: *mut Header) -> Option<(*mut Header, u32)> {
        let (Mode::Pack(parcel) | Mode::Adopt(parcel)) = self.mode else { return None };
        (*parcel).holds.items().iter_mut().find_map(|hold| match hold {
            Hold::Block(held, number) if held.data == (*header).data => {
                Some((&raw mut *held, *number))
            }
            Hold::Block(..) | Hold::Shared(_) => None,
        })
    }

    unsafe fn allocate_sequence(
        &mut self,
        type_number: u32,
        count: u32,
        size: usize,
    ) -> Outcome<Header> {
        if let Mode::Pack(parcel) = self.mode {
            let block = (*parcel).allocate(ARRAY_PREFIX as usize + size)?;
            block.write_bytes(0, ARRAY_PREFIX as usize);
            let header = Header { data: block.add(ARRAY_PREFIX as usize), count, limit: count + 1 };
            *header.control() = COUNT_ONE | u64::from(type_number);
            return Ok(header);
        }
        self.log.reserve()?;
        let mut header = Header::EMPTY;
        header.preallocate(count.into(), type_number)?;
        self.log.push(Change::Sequence { header, type_number })?;
        Ok(Header { count, ..header })
    }
}

/// Frees a block whose items are not values yet, whatever has come to share it.
pub(super) unsafe fn discard(mut header: Header, type_number: u32) {
    *header.control() = COUNT_ONE | u64::from(type_number);
    header.release(type_number);
}

/// Null for a text.
unsafe fn item_plan(number: u32) -> *const Plan {
    if number == TYPE_TEXT { null() } else { type_info(number).plan as *const Plan }
}

/// No reference points into a copy.
unsafe fn reset_inline(header: &Header, type_number: u32) {
    *header.control() = COUNT_ONE | u64::from(type_number);
    *header.valid() = 0;
}
