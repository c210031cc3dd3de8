//! Calls from other languages: the lock, each thread's stack and last error, and what C releases.

use core::ffi::c_char;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::errors::report;
use crate::errors::{flag, kl_drop_error, out_of_memory, pending};
use crate::io::streams;
use crate::memory::destroy::{self, Control};
use crate::process::{stack, start};
use crate::text::buffer::Buffer;
use crate::{STATE, os};

const MESSAGE_SIZE: usize = 1024;

/// All zeros until it is first used.
struct Thread {
    stack: Range<usize>,
    /// Ends in a NUL.
    message: [u8; MESSAGE_SIZE],
}

/// C's `kl_text`.
#[repr(C)]
pub struct Text {
    data: *mut u8,
    size: usize,
}

static MUTEX: os::Mutex = os::Mutex::new();
/// The thread that holds the mutex. A thread can only ever see itself here if it stored that.
static OWNER: AtomicUsize = AtomicUsize::new(0);
static mut DEPTH: u32 = 0;
/// The stack limit to put back when the outermost call ends.
static mut OUTER_LIMIT: usize = 0;
static mut KEY: Option<os::ThreadKey> = None;
/// Shared by the threads for which there is no memory.
static mut SPARE_THREAD: Thread = Thread { stack: 0..0, message: [0; MESSAGE_SIZE] };

#[unsafe(export_name = symbol!(kl_enter))]
pub unsafe extern "C" fn kl_enter() {
    lock();
    if DEPTH == 1 {
        start::seed_hashes();
        OUTER_LIMIT = STATE.stack_limit;
        let thread = thread();
        if (*thread).stack.end == 0 || thread == &raw mut SPARE_THREAD {
            (*thread).stack = os::thread_stack();
        }
        stack::set_limit((*thread).stack.clone());
    }
}

#[unsafe(export_name = symbol!(kl_leave))]
pub unsafe extern "C" fn kl_leave(failed: u32) -> u32 {
    let mut failed = failed != 0;
    if DEPTH == 1 {
        STATE.stack_limit = OUTER_LIMIT;
        if failed {
            let _ = streams::write_accepted(1);
        } else {
            failed = streams::kl_flush() != 0;
        }
    }
    let kind = if failed { keep_message() } else { 0 };
    unlock();
    kind
}

/// The last error of a call from this thread; valid until its next.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_error_message() -> *const c_char {
    lock();
    let message = &raw const (*thread()).message;
    unlock();
    message.cast()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_retain(record: Control) {
    lock();
    destroy::retain(record);
    unlock();
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_release(record: Control) {
    lock();
    destroy::release(record, 0);
    unlock();
}

#[unsafe(export_name = symbol!(kl_export_text))]
pub unsafe extern "C" fn kl_export_text(text: *mut Text, data: *const u8, size: u32) -> u32 {
    let bytes = crate::bytes(data, size);
    let copy = os::allocate(bytes.len() + 1);
    if copy.is_null() {
        return flag(Err(out_of_memory()));
    }
    copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
    *copy.add(bytes.len()) = 0;
    *text = Text { data: copy, size: bytes.len() };
    0
}

#[unsafe(export_name = symbol!(kl_text_free))]
pub unsafe extern "C" fn kl_text_free(text: Option<&mut Text>) {
    let Some(text) = text else { return };
    os::free(text.data);
    *text = Text { data: core::ptr::null_mut(), size: 0 };
}

/// Puts the pending error into this thread's message, drops it, and gives its type.
#[cold]
unsafe fn keep_message() -> u32 {
    let mut line = Buffer::<{ MESSAGE_SIZE - 1 }>::new();
    report::headline(pending(), &mut |part| line.push(part));
    let mut kept = line.bytes();
    if kept.len() == MESSAGE_SIZE - 1 {
        // The last character may have been cut in two.
        kept = &kept[..kept.iter().rposition(|byte| byte & 0xC0 != 0x80).unwrap_or(0)];
    }
    let message = &mut (*thread()).message;
    message[..kept.len()].copy_from_slice(kept);
    message[kept.len()] = 0;
    let kind = pending().kind;
    kl_drop_error(pending());
    kind
}

unsafe fn lock() {
    let this = os::current_thread();
    if OWNER.load(Relaxed) != this {
        MUTEX.lock();
        OWNER.store(this, Relaxed);
    }
    DEPTH += 1;
}

unsafe fn unlock() {
    DEPTH -= 1;
    if DEPTH == 0 {
        OWNER.store(0, Relaxed);
        MUTEX.unlock();
    }
}

/// Needs the lock.
unsafe fn thread() -> *mut Thread {
    let known = KEY;
    let Some(key) = known.or_else(os::ThreadKey::new) else { return &raw mut SPARE_THREAD };
    KEY = Some(key);
    let mut thread = key.get();
    if thread.is_null() {
        thread = os::allocate_zeroed(1, size_of::<Thread>());
        if thread.is_null() || !key.set(thread) {
            os::free(thread);
            return &raw mut SPARE_THREAD;
        }
    }
    thread.cast()
}
