//! The start and end of an executable, and its surroundings.

use core::ffi::{CStr, c_char};
use core::ptr::null_mut;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::abi::{OBJECT_ADMITS_CALLS, OBJECT_CHECKS_MEMORY, OPTION_SILENT};
use crate::errors::{Error, flag, kl_drop_error, pending, report};
use crate::io::streams;
use crate::local::call_generated;
use crate::memory::checked;
use crate::os;
use crate::process::object::Object;
use crate::process::{export, stack};
use crate::values::assign::set_bytes;
use crate::values::header::Header;

pub const FAILED: u32 = 1;
const LEAKED: u32 = 3;

/// Both are set before any KL code runs.
static mut PROGRAM: *mut Object = null_mut();
static mut ARGUMENTS: &[*const c_char] = &[];

#[unsafe(export_name = symbol!(kl_main))]
pub unsafe extern "C" fn kl_main(
    count: i32,
    arguments: *const *const c_char,
    program: *mut Object,
) -> u32 {
    PROGRAM = program;
    ARGUMENTS = os::arguments(count, arguments);
    // A failed write is then an error like any other, instead of the end of the process.
    os::ignore_write_signals();
    let mut status = 0;
    stack::run_on_large_stack(&mut || status = run(program));
    status
}

#[unsafe(export_name = symbol!(kl_test_ordinal))]
pub unsafe extern "C" fn kl_test_ordinal() -> u32 {
    // A test must not outlive the `klc test` that waits for it.
    os::end_with_parent();
    os::number_from_environment(c"KL_TEST").unwrap_or(u32::MAX)
}

/// Returns only if the output cannot be written. Raises.
#[unsafe(export_name = symbol!(kl_exit))]
pub unsafe extern "C" fn kl_exit(status: i32) -> u32 {
    if streams::kl_flush() == 0 {
        exit(status);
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

/// What stands for the executable's folder under `klc run` and `klc test`.
pub unsafe fn source_folder<'a>() -> Option<&'a [u8]> {
    let folder = PROGRAM.as_ref()?.abi().program_folder as *const c_char;
    (!folder.is_null()).then(|| CStr::from_ptr(folder).to_bytes())
}

/// False if KL code is only part of another program.
pub unsafe fn is_executable() -> bool {
    !PROGRAM.is_null()
}

/// Ends the process. C's `exit` must not run on two threads, so a second caller waits for the first.
pub unsafe fn exit(status: i32) -> ! {
    claim_exit();
    os::exit(status)
}

/// Reports an error that nothing handled, after the output that came before it.
pub unsafe fn report_unhandled(error: &Error) {
    streams::flush_quietly();
    if error.options & OPTION_SILENT == 0 {
        report::unhandled(error);
    }
}

fn claim_exit() {
    static EXITING: AtomicUsize = AtomicUsize::new(0);
    let this = os::current_thread();
    while EXITING.compare_exchange(0, this, Relaxed, Relaxed).is_err_and(|other| other != this) {
        os::sleep(1_000_000_000);
    }
}

unsafe fn run(program: *mut Object) -> u32 {
    let admits_calls = (*program).has(OBJECT_ADMITS_CALLS);
    if admits_calls {
        export::main_resumes();
    }
    let failed = (*program).start().is_err() || call_generated((*program).abi().run, 0, 0) != 0;
    let wait_for_threads = (*program).wait_for_threads;
    let mut status = 0;
    if !failed && wait_for_threads.is_some_and(|wait| !wait(program)) {
        status = FAILED;
    }
    if failed || streams::kl_flush() != 0 {
        report_unhandled(pending());
        status = FAILED;
    }
    claim_exit();
    // After an error the other threads are still running, with blocks of their own.
    if (*program).has(OBJECT_CHECKS_MEMORY) && !(failed && wait_for_threads.is_some()) {
        kl_drop_error(pending());
        (*program).finish();
        streams::release();
        if checked::report_leaks() {
            status = LEAKED;
        }
    }
    if admits_calls {
        // C's own hooks at the exit may wait for a thread that is calling in.
        export::main_pauses();
    }
    status
}
