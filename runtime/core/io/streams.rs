//! The standard streams. Each buffer is a text with inline storage, which moves to the heap
//! while it holds something unusually long.

use crate::abi::{COUNT_ONE, TYPE_APPENDED, TYPE_TEXT};
use crate::errors::{Outcome, flag, stream_failed};
use crate::io::file;
use crate::os;
use crate::os::{File, find_byte};
use crate::process::start;
use crate::values::assign::{assign_text, set_bytes};
use crate::values::header::{Header, Storage};

const ROOM: usize = 64 << 10;
/// Leaves a line of ordinary length room in the buffer.
const WRITE_FROM: u32 = 56 << 10;

#[repr(C)]
struct Stream {
    text: Header,
    /// For output, how many bytes have been accepted; for input, how many have been consumed.
    done: u32,
    is_terminal: Option<bool>,
    prefix: u64,
    control: u64,
    room: [u8; ROOM],
}

// Zeros keep the buffers out of the executable; `stream` finishes setting them up.
static mut STREAMS: core::mem::MaybeUninit<[Stream; 3]> = core::mem::MaybeUninit::zeroed();

#[unsafe(export_name = symbol!(kl_print_begin))]
pub unsafe extern "C" fn kl_print_begin(number: u32) -> *mut Header {
    let stream = stream(number);
    (*stream).text.count = (*stream).done;
    &raw mut (*stream).text
}

#[unsafe(export_name = symbol!(kl_print_end))]
pub unsafe extern "C" fn kl_print_end(number: u32) -> u32 {
    let stream = stream(number);
    let start = core::mem::replace(&mut (*stream).done, (*stream).text.count);
    if number == 2 {
        // Keeps the two in order when they go to one place.
        return flag(flush(1).and(flush(2)));
    }
    let is_terminal = *(*stream).is_terminal.get_or_insert_with(|| File::standard(1).is_terminal());
    let ends_line =
        || (*stream).text.bytes().iter().skip(start as usize).any(|&byte| byte == b'\n');
    if (*stream).done >= WRITE_FROM || (is_terminal && ends_line()) { kl_flush() } else { 0 }
}

#[unsafe(export_name = symbol!(kl_flush))]
pub unsafe extern "C" fn kl_flush() -> u32 {
    flag(flush(1))
}

/// Replaces a text with the next line, and stores whether there was one. Raises.
#[unsafe(export_name = symbol!(kl_read_line))]
pub unsafe extern "C" fn kl_read_line(line: &mut Header, found: *mut bool) -> u32 {
    flag(read_line(line).map(|was_found| *found = was_found))
}

/// Replaces a text with the rest of the input. Raises.
#[unsafe(export_name = symbol!(kl_read_all))]
pub unsafe extern "C" fn kl_read_all(text: &mut Header) -> u32 {
    flag(read_all(text))
}

/// Frees what the buffers have on the heap.
pub unsafe fn release() {
    (0..3).for_each(|number| reset(stream(number)));
}

#[inline(always)]
unsafe fn stream(number: u32) -> *mut Stream {
    let stream = (&raw mut STREAMS).cast::<Stream>().add(number as usize);
    if (*stream).control == 0 {
        (*stream).control = COUNT_ONE | u64::from(TYPE_APPENDED);
        (*stream).is_terminal = None;
        reset(stream);
    }
    stream
}

#[inline(never)]
unsafe fn reset(stream: *mut Stream) {
    (*stream).text.release(TYPE_TEXT);
    let data = stream.byte_add(core::mem::offset_of!(Stream, room)).cast();
    (*stream).text = Header { data, count: 0, limit: ROOM as u32 + 1 };
    (*stream).done = 0;
}

/// What cannot be written is dropped, so that one failure is reported once.
pub unsafe fn write_accepted(number: u32) -> Result<(), os::Errno> {
    let stream = stream(number);
    let written =
        File::standard(number).write_all(crate::bytes((*stream).text.data, (*stream).done));
    reset(stream);
    written
}

/// Writes to standard output or error, after all that has been printed.
pub unsafe fn write_through(number: u32, data: &[u8]) -> Outcome<Result<(), os::Errno>> {
    flush(1)?;
    match File::standard(number).write_all(data) {
        Err(os::BROKEN_PIPE) if start::is_executable() => os::exit(0),
        written => Ok(written),
    }
}

pub unsafe fn flush(number: u32) -> Outcome {
    match write_accepted(number) {
        Ok(()) => Ok(()),
        // The reader has all that it wants, as in `program | head`.
        Err(os::BROKEN_PIPE) if start::is_executable() => os::exit(0),
        Err(errno) if number == 1 => Err(stream_failed("cannot write to standard output", errno)),
        Err(errno) => Err(stream_failed("cannot write to standard error", errno)),
    }
}

unsafe fn read_line(line: &mut Header) -> Outcome<bool> {
    let input = stream(0);
    let mut searched = 0;
    loop {
        let unread = &(*input).text.bytes()[(*input).done as usize..];
        if let Some(offset) = find_byte(&unread[searched..], b'\n') {
            let whole = &unread[..searched + offset];
            set_bytes(line, whole.strip_suffix(b"\r").unwrap_or(whole))?;
            (*input).done += whole.len() as u32 + 1;
            return Ok(true);
        }
        searched = unread.len();
        if !read_more(input)? {
            set_bytes(line, (*input).text.bytes())?;
            reset(input);
            return Ok(searched > 0);
        }
    }
}

unsafe fn read_all(text: &mut Header) -> Outcome {
    let input = stream(0);
    while read_more(input)? {}
    if (*input).text.storage() == Storage::Heap {
        assign_text(text, &mut (*input).text)?;
    } else {
        set_bytes(text, (*input).text.bytes())?;
    }
    reset(input);
    Ok(())
}

/// Drops what has been consumed, and reads after the rest. False at the end of the input.
unsafe fn read_more(input: *mut Stream) -> Outcome<bool> {
    flush(1)?;
    let text = &mut (*input).text;
    let consumed = core::mem::take(&mut (*input).done);
    if consumed > 0 {
        text.count -= consumed;
        text.data.copy_from(text.data.add(consumed as usize), text.count as usize);
    }
    match file::read_more(File::standard(0), text, usize::MAX)? {
        Ok(size) => Ok(size > 0),
        Err(errno) => Err(stream_failed("cannot read standard input", errno)),
    }
}
