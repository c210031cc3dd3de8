//! Bytes for code that must not use a thread's heap.

use core::fmt::Write;
use core::ops::Range;

use crate::os::{self, Errno};
/// Up to `N` bytes on the stack; what does not fit is dropped.
pub struct Buffer<const N: usize> {
    bytes: [u8; N],
    size: usize,
}

impl<const N: usize> Buffer<N> {
    pub const fn new() -> Self {
        Self { bytes: [0; N], size: 0 }
    }

    pub fn bytes(&self) -> &[u8] {
        self.bytes.get(..self.size).unwrap_or_default()
    }

    #[cfg(unix)]
    pub fn start(&mut self) -> *mut u8 {
        self.bytes.as_mut_ptr()
    }

    pub fn push(&mut self, bytes: &[u8]) {
        for (slot, byte) in self.bytes.iter_mut().skip(self.size).zip(bytes) {
            *slot = *byte;
            self.size += 1;
        }
    }

    /// Adds a number, with zeros before it if it has fewer than `least` digits.
    pub fn push_number(&mut self, number: u64, least: usize) {
        self.push(decimal(number, least, &mut [0; 24]));
    }
}

impl<const N: usize> Write for Buffer<N> {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        self.push(text.as_bytes());
        Ok(())
    }
}

/// Room in C's heap, which belongs to no thread. It is freed when this is dropped.
#[derive(Default)]
pub struct HeapBuffer {
    start: *mut u8,
    size: usize,
}

impl HeapBuffer {
    pub fn new(size: usize) -> Result<HeapBuffer, Errno> {
        let mut buffer = HeapBuffer::default();
        buffer.resize(size).map(|()| buffer)
    }

    /// Keeps the contents, and on failure changes nothing. The size is not 0.
    pub fn resize(&mut self, size: usize) -> Result<(), Errno> {
        // SAFETY: the block is this value's own, or null.
        let start = unsafe { os::reallocate(self.start, size) };
        if start.is_null() {
            return Err(os::NO_MEMORY);
        }
        (self.start, self.size) = (start, size);
        Ok(())
    }

    pub fn start(&mut self) -> *mut u8 {
        self.start
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// The bytes must have been written.
    pub unsafe fn part(&self, range: Range<usize>) -> &[u8] {
        if range.is_empty() {
            return &[];
        }
        core::slice::from_raw_parts(self.start.add(range.start), range.len())
    }
}

impl Drop for HeapBuffer {
    fn drop(&mut self) {
        // SAFETY: the block is this value's own, or null.
        unsafe { os::free(self.start) };
    }
}

/// A number's digits, and at least so many. Every program can report an error, so this is kept
/// small, and does without the table that makes printing quick.
pub fn decimal(mut number: u64, least: usize, room: &mut [u8; 24]) -> &[u8] {
    let mut start = room.len();
    while start > 0 && (number > 0 || room.len() - start < least) {
        start -= 1;
        room[start] = b'0' + (number % 10) as u8;
        number /= 10;
    }
    &room[start..]
}
