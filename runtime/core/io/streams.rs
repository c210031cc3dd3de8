//! The standard streams. Each buffer is a text with inline storage, which moves to the heap
//! while it holds something unusually long.
//!
//! With threads, a command prints into a text of its own thread's, which then joins the buffer
//! under a lock. So its output is never mixed with another's.

use crate::abi::{COUNT_ONE, TYPE_APPENDED, TYPE_TEXT};
use crate::errors::{Outcome, flag, stream_failed};
use crate::io::file;
use crate::local::{has_threads, local};
use crate::os::{self, Errno, File, Mutex, find_byte};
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

/// With threads, these guard the streams. A thread that needs both takes `INPUT` first.
static INPUT: Mutex = Mutex::new();
static OUTPUT: Mutex = Mutex::new();

#[unsafe(export_name = symbol!(kl_print_begin))]
pub unsafe extern "C" fn kl_print_begin(number: u32) -> *mut Header {
    if has_threads() {
        return begin_line();
    }
    let stream = stream(number);
    (*stream).text.count = (*stream).done;
    &raw mut (*stream).text
}

#[unsafe(export_name = symbol!(kl_print_end))]
pub unsafe extern "C" fn kl_print_end(number: u32) -> u32 {
    flag(if has_threads() { end_line(number) } else { checked(accept(number)) })
}

#[unsafe(export_name = symbol!(kl_flush))]
pub unsafe extern "C" fn kl_flush() -> u32 {
    flag(flush())
}

/// Replaces a text with the next line, and stores whether there was one. Raises.
#[unsafe(export_name = symbol!(kl_read_line))]
pub unsafe extern "C" fn kl_read_line(line: &mut Header, found: *mut bool) -> u32 {
    flag(guarded(&INPUT, || read_line(line)).map(|was_found| *found = was_found))
}

/// Replaces a text with the rest of the input. Raises.
#[unsafe(export_name = symbol!(kl_read_all))]
pub unsafe extern "C" fn kl_read_all(text: &mut Header) -> u32 {
    flag(guarded(&INPUT, || read_all(text)))
}

/// Frees what the buffers have on the heap, once no other thread is left.
pub unsafe fn release() {
    (*local()).line.release(TYPE_TEXT);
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

pub unsafe fn flush() -> Outcome {
    checked(guarded(&OUTPUT, || write_accepted(1)))
}

/// For when there is an error already, which matters more than one in writing the last output.
pub unsafe fn flush_quietly() {
    let _ = guarded(&OUTPUT, || write_accepted(1));
}

/// Writes to standard output or error, after all that has been printed.
pub unsafe fn write_through(number: u32, data: &[u8]) -> Outcome<Result<(), Errno>> {
    let mut written = Ok(());
    checked(guarded(&OUTPUT, || {
        write_accepted(1).map(|()| written = File::standard(number).write_all(data))
    }))?;
    if written == Err(os::BROKEN_PIPE) && start::is_executable() {
        start::exit(0);
    }
    Ok(written)
}

/// In the child of a fork, forgets the threads that were using the streams.
pub unsafe fn reset_locks() {
    INPUT.reset();
    OUTPUT.reset();
}

/// A stream that could not be written, and why.
type Written = Result<(), (u32, Errno)>;

#[inline(always)]
unsafe fn guarded<T>(lock: &Mutex, work: impl FnOnce() -> T) -> T {
    let is_needed = has_threads();
    if is_needed {
        lock.lock();
    }
    let result = work();
    if is_needed {
        lock.unlock();
    }
    result
}

#[inline(never)]
unsafe fn begin_line() -> *mut Header {
    let line = &raw mut (*local()).line;
    (*line).count = 0;
    line
}

#[inline(never)]
unsafe fn end_line(number: u32) -> Outcome {
    let line = &mut (*local()).line;
    let written = OUTPUT.with(|| {
        let stream = stream(number);
        if ((*stream).done + line.count.min(ROOM as u32)) as usize >= ROOM {
            write_accepted(1)?;
            return File::standard(number).write_all(line.bytes()).map_err(|errno| (number, errno));
        }
        (*stream).text.count = (*stream).done;
        (*stream).text.put(line.bytes());
        accept(number)
    });
    if line.capacity() as usize > ROOM {
        line.release(TYPE_TEXT);
    }
    checked(written)
}

/// Accepts what has been appended to a stream, and writes it if it is time to.
#[inline(always)]
unsafe fn accept(number: u32) -> Written {
    let stream = stream(number);
    let start = core::mem::replace(&mut (*stream).done, (*stream).text.count);
    if number == 2 {
        // Keeps the two in order when they go to one place.
        return write_accepted(1).and(write_accepted(2));
    }
    let is_terminal = *(*stream).is_terminal.get_or_insert_with(|| File::standard(1).is_terminal());
    let ends_line =
        || (*stream).text.bytes().iter().skip(start as usize).any(|&byte| byte == b'\n');
    let is_time = (*stream).done >= WRITE_FROM || (is_terminal && ends_line());
    if is_time { write_accepted(1) } else { Ok(()) }
}

/// What cannot be written is dropped, so that one failure is reported once.
unsafe fn write_accepted(number: u32) -> Written {
    let stream = stream(number);
    let written =
        File::standard(number).write_all(crate::bytes((*stream).text.data, (*stream).done));
    reset(stream);
    written.map_err(|errno| (number, errno))
}

#[inline(always)]
unsafe fn checked(written: Written) -> Outcome {
    written.map_err(|(number, errno)| match (number, errno) {
        // The reader has all that it wants, as in `program | head`.
        (_, os::BROKEN_PIPE) if start::is_executable() => start::exit(0),
        (1, _) => stream_failed("cannot write to standard output", errno),
        _ => stream_failed("cannot write to standard error", errno),
    })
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
    flush()?;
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
