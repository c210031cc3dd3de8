//! Other programs and waiting, for `MProcess` and `MSystem`. Failures are given as in `file.rs`.
//!
//! `words` is a program's name and then its arguments, each followed by a NUL.

use crate::bytes;
use crate::errors::{Raised, flag};
use crate::io::file::fill;
use crate::io::streams;
use crate::os::{self, Capture, Errno};
use crate::values::header::Header;

/// Appends what the program writes to two texts.
#[unsafe(export_name = symbol!(kl_process_run))]
pub unsafe extern "C" fn kl_process_run(
    words: *const u8,
    size: u32,
    input: *const u8,
    input_size: u32,
    output: &mut Header,
    errors: &mut Header,
    status: *mut u32,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || {
        let mut has_raised = false;
        let mut receive = |stream, data: &[u8]| {
            has_raised =
                if stream == 1 { output.append(data) } else { errors.append(data) }.is_err();
            if has_raised { Err(os::NO_MEMORY) } else { Ok(()) }
        };
        let capture = Capture { input: bytes(input, input_size), receive: &mut receive };
        let ended = os::run_program(bytes(words, size), Some(capture));
        if has_raised { Err(Raised) } else { Ok(ended.map(|ended| *status = ended)) }
    })
}

#[unsafe(export_name = symbol!(kl_process_run_attached))]
pub unsafe extern "C" fn kl_process_run_attached(
    words: *const u8,
    size: u32,
    status: *mut u32,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || {
        streams::flush()?;
        Ok(os::run_program(bytes(words, size), None).map(|ended| *status = ended))
    })
}

/// Writes the buffered output first, so that progress shows. Raises.
#[unsafe(export_name = symbol!(kl_sleep))]
pub unsafe extern "C" fn kl_sleep(milliseconds: u64) -> u32 {
    flag(streams::flush().map(|()| os::sleep(milliseconds.saturating_mul(1_000_000))))
}

#[unsafe(export_name = symbol!(kl_processor_count))]
pub unsafe extern "C" fn kl_processor_count() -> u32 {
    os::processor_count() as u32
}
