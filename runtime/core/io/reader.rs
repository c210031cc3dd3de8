//! Reading a file in order, through a buffer.

use crate::abi::MAX_COUNT;
use crate::errors::Outcome;
use crate::io::streams;
use crate::os::{Errno, File, find_byte};
use crate::text::buffer::HeapBuffer;
use crate::values::assign::set_bytes;
use crate::values::header::Header;

/// The buffer starts at this size, and grows only to hold one line or one request.
const FIRST_SIZE: usize = 64 << 10;

/// Whether anything was left to read, unless an error is pending or the system refused.
pub type Found = Outcome<Result<bool, Errno>>;

/// A read that fails consumes nothing.
#[derive(Default)]
pub struct Reader {
    buffer: HeapBuffer,
    /// The bytes of the buffer between these have been read from the file, and not yet consumed.
    start: usize,
    end: usize,
    /// Where in the file the buffer ends. Other commands move the descriptor's own position.
    offset: u64,
    /// False for a pipe or a terminal.
    can_seek: bool,
}

impl Reader {
    /// Replaces a text with the next `size` bytes, or with as many as are left.
    pub unsafe fn read(&mut self, file: File, size: u64, text: &mut Header) -> Found {
        let size = size.min(u64::from(MAX_COUNT) + 1) as usize;
        while self.unread().len() < size.max(1) {
            match self.fill(file)? {
                Ok(true) => {}
                Ok(false) => break,
                refusal => return Ok(refusal),
            }
        }
        let left = self.unread().len();
        self.consume(size.min(left), 0, text).map(|()| Ok(left > 0))
    }

    /// Replaces a text with the next line, without its LF or CRLF.
    pub unsafe fn read_line(&mut self, file: File, text: &mut Header) -> Found {
        let mut searched = 0;
        loop {
            let unread = self.unread();
            if let Some(found) = find_byte(&unread[searched..], b'\n') {
                let line_end = 1 + usize::from(unread[..searched + found].ends_with(b"\r"));
                let size = searched + found + 1 - line_end;
                return self.consume(size, line_end, text).map(|()| Ok(true));
            }
            searched = unread.len();
            // A line that is too long for any text fails as it is stored.
            match if searched > MAX_COUNT as usize + 1 { Ok(false) } else { self.fill(file)? } {
                Ok(true) => {}
                Ok(false) => return self.consume(searched, 0, text).map(|()| Ok(searched > 0)),
                refusal => return Ok(refusal),
            }
        }
    }

    /// Gives back what was read ahead, since the file is about to change.
    pub fn forget_read_ahead(&mut self) {
        if self.can_seek {
            self.offset -= self.unread().len() as u64;
            self.end = self.start;
        }
    }

    fn unread(&self) -> &[u8] {
        // SAFETY: the bytes up to `end` have been written.
        unsafe { self.buffer.part(self.start..self.end) }
    }

    /// Stores `size` bytes in a text, and passes over `skipped` more.
    unsafe fn consume(&mut self, size: usize, skipped: usize, text: &mut Header) -> Outcome {
        set_bytes(text, &self.unread()[..size])?;
        self.start += size + skipped;
        Ok(())
    }

    /// Reads once after what is unread. False at the end of the file.
    unsafe fn fill(&mut self, file: File) -> Found {
        self.can_seek = file.seek(self.offset).is_ok();
        if !self.can_seek {
            // The writer may be waiting for what has been printed.
            streams::flush()?;
        }
        let mut read = || {
            self.make_room()?;
            let size =
                file.read_some(self.buffer.start().add(self.end), self.buffer.size() - self.end)?;
            self.end += size;
            self.offset += size as u64;
            Ok(size > 0)
        };
        Ok(read())
    }

    unsafe fn make_room(&mut self) -> Result<(), Errno> {
        if self.start > 0 {
            let (buffer, unread) = (self.buffer.start(), self.end - self.start);
            buffer.copy_from(buffer.add(self.start), unread);
            (self.start, self.end) = (0, unread);
        }
        match self.end == self.buffer.size() {
            true => self.buffer.resize(FIRST_SIZE.max(2 * self.end)),
            false => Ok(()),
        }
    }
}
