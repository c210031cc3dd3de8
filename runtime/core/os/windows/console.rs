//! The console, which takes and gives UTF-16 whatever its code page is.

use super::errno::{Errno, check};
use super::thread::Mutex;
use super::wide::narrow;
use super::win32::*;
use crate::text::buffer::Buffer;

const UNITS: usize = 1024;
/// Control-Z at the start of a line ends the input.
const END_OF_INPUT: u16 = 0x1A;

/// Guards what has been typed, and how much of it has been taken.
static LOCK: Mutex = Mutex::new();
static mut TYPED: (Buffer<{ 3 * (UNITS + 1) }>, usize) = (Buffer::new(), 0);

pub fn is_console(file: Handle) -> bool {
    GetFileType(file) == FILE_TYPE_CHAR && GetConsoleMode(file, &mut 0) != 0
}

/// Writes the start of the data, and says how much that was. What is not UTF-8 shows as U+FFFD.
pub fn write_some(console: Handle, data: &[u8]) -> Result<usize, Errno> {
    let Some(chunk) = data[..data.len().min(UNITS)].utf8_chunks().next() else { return Ok(0) };
    let (text, size) = match chunk.valid() {
        "" => ("\u{FFFD}", chunk.invalid().len()),
        valid => (valid, valid.len()),
    };
    let mut room = [0; UNITS];
    let count = room.iter_mut().zip(text.encode_utf16()).map(|(slot, unit)| *slot = unit).count();
    let mut rest = &room[..count];
    while !rest.is_empty() {
        let mut done = 0;
        // SAFETY: no more than the slice is read.
        check(unsafe { WriteConsoleW(console, rest.as_ptr(), rest.len() as u32, &mut done, 0) })?;
        rest = rest.get(done as usize..).filter(|_| done > 0).ok_or(ERROR_WRITE_FAULT)?;
    }
    Ok(size)
}

pub unsafe fn read_some(console: Handle, data: *mut u8, size: usize) -> Result<usize, Errno> {
    LOCK.with(|| {
        let (typed, taken) = (&raw mut TYPED).as_mut().unwrap_unchecked();
        if *taken == typed.bytes().len() {
            (*typed, *taken) = (Buffer::new(), 0);
            let mut room = [0; UNITS + 1];
            let mut count = read_units(console, &mut room[..UNITS])?;
            if let [.., 0xD800..0xDC00] = room[..count] {
                count += read_units(console, &mut room[count..=count])?;
            }
            if room[0] != END_OF_INPUT {
                narrow(&room[..count]).for_each(|byte| typed.push(&[byte]));
            }
        }
        let rest = &typed.bytes()[*taken..];
        let size = size.min(rest.len());
        data.copy_from_nonoverlapping(rest.as_ptr(), size);
        *taken += size;
        Ok(size)
    })
}

fn read_units(console: Handle, room: &mut [u16]) -> Result<usize, Errno> {
    let mut count = 0;
    // SAFETY: the size is the slice's.
    check(unsafe { ReadConsoleW(console, room.as_mut_ptr(), room.len() as u32, &mut count, 0) })?;
    Ok(count as usize)
}
