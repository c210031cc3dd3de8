//! Appending bytes to a text.

use core::ptr::copy_nonoverlapping;

use crate::abi::{COUNT_ONE, LIMIT_NONE, Pool, TYPE_TEXT};
use crate::bytes;
use crate::errors::{Outcome, flag};
use crate::local::{Local, first, has_threads, local};
use crate::memory::heap;
use crate::values::header::{FIRST_TEXT_BLOCK, Header};

#[unsafe(export_name = symbol!(kl_append_bytes))]
pub unsafe extern "C" fn kl_append_bytes(text: &mut Header, data: *const u8, size: u32) -> u32 {
    append(text, data, size as usize)
}

#[unsafe(export_name = symbol!(kl_append_quoted))]
pub unsafe extern "C" fn kl_append_quoted(text: &mut Header, data: *const u8, size: u32) -> u32 {
    let size = size as usize;
    let Ok(data) = text.reserve_beside(size + 2, data) else { return 1 };
    text.put(b"\"");
    text.put(bytes(data, size as u32));
    text.put(b"\"");
    0
}

/// A number that is no character prints as U+FFFD.
#[unsafe(export_name = symbol!(kl_append_char))]
pub unsafe extern "C" fn kl_append_char(text: &mut Header, code: u32) -> u32 {
    let character = char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
    flag(text.append(character.encode_utf8(&mut [0; 4]).as_bytes()))
}

/// Appends so many bytes of a text, from an offset; the caller has checked both.
#[unsafe(export_name = symbol!(kl_append_part))]
pub unsafe extern "C" fn kl_append_part(
    text: &mut Header,
    data: *const u8,
    _: u32,
    from: u32,
    size: u32,
) -> u32 {
    append(text, data.wrapping_add(from as usize), size as usize)
}

impl Header {
    /// Appends bytes that are not the text's own.
    pub unsafe fn append(&mut self, bytes: &[u8]) -> Outcome {
        if !bytes.is_empty() {
            self.reserve_more(bytes.len())?;
            self.put(bytes);
        }
        Ok(())
    }

    #[inline(always)]
    pub unsafe fn reserve_more(&mut self, more: usize) -> Outcome {
        if self.has_room(more) || self.start_small(more) { Ok(()) } else { self.grow(more) }
    }

    /// Appends into room that has been reserved.
    #[inline(always)]
    pub unsafe fn put(&mut self, bytes: &[u8]) {
        let end = self.data.add(self.count as usize);
        self.count += bytes.len() as u32;
        copy_bytes(bytes.as_ptr(), end, bytes.len());
    }

    /// Gives an empty text its first block, if that is quick and holds so many bytes.
    #[inline(always)]
    pub unsafe fn start_small(&mut self, size: usize) -> bool {
        self.start_small_in(|| Some(local()), size)
    }

    /// The same in a process without threads, and otherwise false. Finding a thread's heap is a
    /// call, for which a fast path would have to save registers even when it does not make it.
    #[inline(always)]
    pub unsafe fn start_small_without_call(&mut self, size: usize) -> bool {
        self.start_small_in(|| (!has_threads()).then(first), size)
    }

    #[inline(always)]
    unsafe fn start_small_in(
        &mut self,
        heap: impl Fn() -> Option<*mut Local>,
        size: usize,
    ) -> bool {
        const CAPACITY: usize = FIRST_TEXT_BLOCK - 8;
        if self.count == 0
            && self.limit == LIMIT_NONE
            && (1..=CAPACITY).contains(&size)
            && let Some(heap) = heap()
            && let Some(block) = heap::pop_in(heap, Pool::Plain, FIRST_TEXT_BLOCK)
        {
            *block.cast() = COUNT_ONE | u64::from(TYPE_TEXT);
            *self = Header { data: block.add(8), count: 0, limit: CAPACITY as u32 + 1 };
            return true;
        }
        false
    }

    #[inline(never)]
    unsafe fn grow(&mut self, more: usize) -> Outcome {
        self.reserve(u64::from(self.count) + more as u64, TYPE_TEXT)
    }

    /// Reserves room, and says where `data` is then: it may point into the text itself.
    unsafe fn reserve_beside(&mut self, more: usize, data: *const u8) -> Outcome<*const u8> {
        let offset = (data as usize).wrapping_sub(self.data as usize);
        // Bytes that run past the end belong to a longer text that this one was cut from.
        let is_own = offset.saturating_add(more) <= self.count as usize;
        self.grow(more)?;
        Ok(if is_own { self.data.add(offset) } else { data })
    }
}

/// Every call in it is a tail call, so that the common case saves no registers.
#[inline(always)]
unsafe fn append(text: &mut Header, data: *const u8, size: usize) -> u32 {
    if text.limit == LIMIT_NONE {
        if text.start_small_without_call(size) {
            text.count = size as u32;
            copy_bytes(data, text.data, size);
            return 0;
        }
    } else if (1..=32).contains(&size) && text.has_room(size) {
        let end = text.data.add(text.count as usize);
        text.count += size as u32;
        copy_bytes(data, end, size);
        return 0;
    }
    append_slowly(text, data, size)
}

#[inline(never)]
unsafe extern "C" fn append_slowly(text: &mut Header, mut data: *const u8, size: usize) -> u32 {
    if size == 0 {
        return 0;
    }
    if !text.has_room(size) && !text.start_small(size) {
        let Ok(moved) = text.reserve_beside(size, data) else { return 1 };
        data = moved;
    }
    text.put(bytes(data, size as u32));
    0
}

/// Copies short runs as two words that may overlap, which is quicker than calling `memcpy`.
#[inline(always)]
unsafe fn copy_bytes(from: *const u8, to: *mut u8, size: usize) {
    #[inline(always)]
    unsafe fn both_ends<T>(from: *const u8, to: *mut u8, size: usize) {
        for at in [0, size - size_of::<T>()] {
            to.add(at).cast::<T>().write_unaligned(from.add(at).cast::<T>().read_unaligned());
        }
    }
    match size {
        8..=16 => both_ends::<u64>(from, to, size),
        4..8 => both_ends::<u32>(from, to, size),
        2..4 => both_ends::<u16>(from, to, size),
        1 => *to = *from,
        0 => {}
        17..=32 => both_ends::<u128>(from, to, size),
        _ => copy_nonoverlapping(from, to, size),
    }
}
