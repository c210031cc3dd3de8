//! Text of a bounded size on the stack, for code that must not use the heap.

use core::fmt::Write;

use crate::text::number::decimal;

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
