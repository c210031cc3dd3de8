//! Between KL's UTF-8 and the system's UTF-16.
//!
//! A name may hold half of a surrogate pair. That is written in three bytes like any other code,
//! as WTF-8 does, so that every name which a program is given can be given back.

use core::ptr::null_mut;

use super::errno::{Errno, NO_MEMORY};
use super::thread::Mutex;
use super::win32::*;

/// UTF-16 on the heap, with a NUL after it.
pub struct Wide {
    data: *mut u16,
    count: usize,
    capacity: usize,
}

impl Wide {
    /// Empty, with room for so many units.
    pub fn with_room(capacity: usize) -> Result<Wide, Errno> {
        let data = calloc(capacity + 1, 2).cast::<u16>();
        if data.is_null() { Err(NO_MEMORY) } else { Ok(Wide { data, count: 0, capacity }) }
    }

    /// Refuses a NUL, and bytes that are not text.
    pub fn of(text: &[u8]) -> Result<Wide, Errno> {
        let mut wide = Wide::with_room(text.len())?;
        wide.push_text(text).map(|()| wide)
    }

    pub fn joined(parts: &[&[u16]]) -> Result<Wide, Errno> {
        let mut wide = Wide::with_room(parts.iter().map(|part| part.len()).sum())?;
        wide.extend(parts.iter().copied().flatten().copied());
        Ok(wide)
    }

    /// What a call writes into a buffer. The call gives the count if that fits with its NUL, and
    /// otherwise a count that is at least the buffer's size, or 0 with an error.
    pub fn filled(mut call: impl FnMut(*mut u16, u32) -> u32) -> Result<Wide, Errno> {
        let mut size = 512;
        loop {
            let mut wide = Wide::with_room(size as usize)?;
            SetLastError(0);
            match (call(wide.data, size), GetLastError()) {
                (0, ERROR_INSUFFICIENT_BUFFER) => size *= 2,
                (0, errno) if errno != 0 => return Err(errno),
                (count, _) if count >= size => size = count.max(2 * size),
                (count, _) => {
                    wide.count = count as usize;
                    return Ok(wide);
                }
            }
        }
    }

    /// What a call writes into room for so many units. The call gives their count.
    pub fn filled_once(room: u32, call: impl FnOnce(*mut u16) -> u32) -> Result<Wide, Errno> {
        let mut wide = Wide::with_room(room as usize)?;
        wide.count = call(wide.data).min(room) as usize;
        Ok(wide)
    }

    pub fn units(&self) -> &[u16] {
        // SAFETY: so many units have been written.
        unsafe { core::slice::from_raw_parts(self.data, self.count) }
    }

    pub fn pointer(&self) -> *const u16 {
        self.data
    }

    /// There must be room for them.
    pub fn extend(&mut self, units: impl IntoIterator<Item = u16>) {
        for unit in units {
            assert!(self.count < self.capacity);
            // SAFETY: it is within the block.
            unsafe { *self.data.add(self.count) = unit };
            self.count += 1;
        }
    }

    /// There must be room for as many units as it has bytes.
    fn push_text(&mut self, mut text: &[u8]) -> Result<(), Errno> {
        while let Some(chunk) = text.utf8_chunks().next() {
            self.extend(chunk.valid().encode_utf16());
            text = match text[chunk.valid().len()..] {
                [] => &[],
                [0xED, high @ 0xA0..=0xBF, low @ 0x80..=0xBF, ref rest @ ..] => {
                    self.extend([0xD000 | u16::from(high & 0x3F) << 6 | u16::from(low & 0x3F)]);
                    rest
                }
                _ => return Err(ERROR_INVALID_NAME),
            };
            if chunk.valid().contains('\0') {
                return Err(ERROR_INVALID_NAME);
            }
        }
        Ok(())
    }
}

impl Drop for Wide {
    fn drop(&mut self) {
        // SAFETY: the block is this value's alone.
        unsafe { free(self.data.cast()) };
    }
}

/// At most three bytes for each unit.
pub fn narrow(units: &[u16]) -> impl Iterator<Item = u8> {
    char::decode_utf16(units.iter().copied()).flat_map(|decoded| {
        let mut bytes = [0; 4];
        let size = match decoded.map_err(|half| half.unpaired_surrogate()) {
            Ok(character) => character.encode_utf8(&mut bytes).len(),
            Err(half) => {
                bytes = [0xED, 0x80 | (half >> 6) as u8 & 0x3F, 0x80 | half as u8 & 0x3F, 0];
                3
            }
        };
        bytes.into_iter().take(size)
    })
}

/// The units before the first NUL.
pub unsafe fn until_nul<'a>(text: *const u16) -> &'a [u16] {
    core::slice::from_raw_parts(text, (0..).take_while(|&at| *text.add(at) != 0).count())
}

/// A copy as UTF-8 that lasts for ever. Each text is kept only once, and those asked for are the
/// system's messages and the environment, so there are few.
pub fn keep(units: &[u16]) -> Option<&'static [u8]> {
    struct Kept {
        next: *mut Kept,
        text: &'static [u8],
    }
    static LOCK: Mutex = Mutex::new();
    static mut NEWEST: *mut Kept = null_mut();
    // SAFETY: the lock guards the list, and each block has room for its text after its header.
    unsafe {
        LOCK.with(|| {
            let mut all = core::iter::successors(NEWEST.as_ref(), |kept| kept.next.as_ref());
            if let Some(kept) = all.find(|kept| narrow(units).eq(kept.text.iter().copied())) {
                return Some(kept.text);
            }
            let size = narrow(units).count();
            let kept = core::ptr::NonNull::new(malloc(size_of::<Kept>() + size))?.cast::<Kept>();
            let text = core::slice::from_raw_parts_mut(kept.add(1).cast().as_ptr(), size);
            text.iter_mut().zip(narrow(units)).for_each(|(slot, byte)| *slot = byte);
            kept.write(Kept { next: NEWEST, text });
            NEWEST = kept.as_ptr();
            Some((*NEWEST).text)
        })
    }
}
