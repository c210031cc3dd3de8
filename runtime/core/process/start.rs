//! The start and end of an executable, and its surroundings.

use core::ffi::{CStr, c_char};
use core::mem::transmute;
use core::ptr::null;

use crate::abi::{OPTION_SILENT, Start};
use crate::errors::report;
use crate::errors::{flag, kl_drop_error, pending};
use crate::io::streams;
use crate::memory::{checked, destroy};
use crate::process::stack;
use crate::values::assign::set_bytes;
use crate::values::header::Header;
use crate::{STATE, os};

const FAILED: u32 = 1;
const LEAKED: u32 = 3;

static mut START: *const Start = null();
static mut ARGUMENTS: &[*const c_char] = &[];

#[unsafe(export_name = symbol!(kl_main))]
pub unsafe extern "C" fn kl_main(
    count: i32,
    arguments: *const *const c_char,
    start: &Start,
) -> u32 {
    START = start;
    if count > 1 {
        ARGUMENTS = core::slice::from_raw_parts(arguments.add(1), count as usize - 1);
    }
    // A failed write is then an error like any other, instead of the end of the process.
    os::ignore_write_signals();
    seed_hashes();
    let types = start.types as *const _;
    destroy::kl_register_types(types, start.type_count as u32, start.check_memory as u32);
    stack::run_on_large_stack(run)
}

#[unsafe(export_name = symbol!(kl_test_ordinal))]
pub unsafe extern "C" fn kl_test_ordinal() -> u32 {
    os::number_from_environment(c"KL_TEST").unwrap_or(u32::MAX)
}

/// Returns only if the output cannot be written. Raises.
#[unsafe(export_name = symbol!(kl_exit))]
pub unsafe extern "C" fn kl_exit(status: i32) -> u32 {
    if streams::kl_flush() == 0 {
        os::exit(status);
    }
    1
}

#[unsafe(export_name = symbol!(kl_argument_count))]
pub unsafe extern "C" fn kl_argument_count() -> u32 {
    let arguments = ARGUMENTS;
    arguments.len() as u32
}

/// Raises.
#[unsafe(export_name = symbol!(kl_append_argument))]
pub unsafe extern "C" fn kl_append_argument(text: &mut Header, ordinal: u32) -> u32 {
    flag(text.append(CStr::from_ptr(ARGUMENTS[ordinal as usize]).to_bytes()))
}

/// Replaces a text with the variable whose name ends in a NUL, or empties it. Raises.
#[unsafe(export_name = symbol!(kl_get_environment))]
pub unsafe extern "C" fn kl_get_environment(
    name: *const c_char,
    _: u32,
    text: &mut Header,
    found: *mut bool,
) -> u32 {
    let value = os::environment_variable(CStr::from_ptr(name));
    *found = value.is_some();
    flag(set_bytes(text, value.unwrap_or_default()))
}

/// False if KL code is only part of another program.
pub unsafe fn is_executable() -> bool {
    !START.is_null()
}

pub unsafe fn seed_hashes() {
    if STATE.hash_seed == 0 {
        STATE.hash_seed = os::random_seed();
    }
}

unsafe extern "C" fn run() -> u32 {
    let start = &*START;
    let failed = transmute::<usize, unsafe extern "C" fn() -> u32>(start.run)() != 0;
    let mut status = 0;
    if failed {
        // The program's error matters more than one in writing its last output.
        let _ = streams::write_accepted(1);
    }
    if failed || streams::kl_flush() != 0 {
        if pending().options & OPTION_SILENT == 0 {
            report::unhandled(pending());
        }
        status = FAILED;
    }
    if start.check_memory != 0 {
        kl_drop_error(pending());
        if start.finish != 0 {
            transmute::<usize, unsafe extern "C" fn()>(start.finish)();
        }
        streams::release();
        if checked::report_leaks() {
            status = LEAKED;
        }
    }
    status
}
