//! Calls from other languages, and what C holds afterwards.

use core::ffi::c_char;
use core::ptr::null_mut;

use crate::abi::{ErrorKind, SAVED_CONTEXT_SIZE, TYPE_MASK};
use crate::errors::{Outcome, Raised, flag, kl_drop_error, out_of_memory, pending, raise, report};
use crate::io::streams;
use crate::local::{Local, call_generated, first, local, set_local};
use crate::memory::destroy::{self, Control};
use crate::memory::types;
use crate::os;
use crate::process::caller::{self, MESSAGE_SIZE};
use crate::process::object::Object;
use crate::process::stack::{self, Stack};
use crate::process::{first_release, lock};
use crate::text::buffer::Buffer;

/// C's `kl_text`.
#[repr(C)]
pub struct Text {
    data: *mut u8,
    size: usize,
}

/// What a call from C changes, and what was running before it needs again. Coroutines need not
/// return in the order of their calls, so it is saved on both sides of the border.
pub struct Context {
    stack: Stack,
    stack_limit: usize,
    thread_data: usize,
    is_main: bool,
}

const _: () = assert!(size_of::<Context>() <= SAVED_CONTEXT_SIZE as usize);

/// The holder of the lock is an executable's `Main`. The lock guards it.
static mut MAIN_IS_RUNNING: bool = false;

#[unsafe(export_name = symbol!(kl_call_export))]
pub unsafe extern "C" fn kl_call_export(object: *mut Object, body: usize, arguments: usize) -> u32 {
    let mut kind = ErrorKind::OutOfMemory as u32;
    enter(object, &mut || {
        let is_guest = local() == first();
        let mut outcome = run_body(object, body, arguments);
        // A library cannot know when the process will end.
        if is_guest && lock::is_outermost() && !lock::is_abandoned() {
            match outcome {
                Ok(()) => outcome = streams::flush(),
                Err(Raised) => streams::flush_quietly(),
            }
        }
        kind = outcome.map_or_else(|Raised| keep_message(), |()| 0);
    });
    kind
}

#[unsafe(export_name = symbol!(kl_before_c))]
pub unsafe extern "C" fn kl_before_c(saved: *mut Context) {
    let local = local();
    let is_main = local == first() && MAIN_IS_RUNNING;
    saved.write(Context { is_main, ..Context::of(local) });
    if is_main {
        main_pauses();
    }
}

#[unsafe(export_name = symbol!(kl_after_c))]
pub unsafe extern "C" fn kl_after_c(saved: &Context) {
    if saved.is_main {
        main_resumes();
    }
    saved.restore(local());
}

/// The last error of a call from this thread; valid until its next.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_error_message() -> *const c_char {
    caller::existing().map_or(c"".as_ptr(), |caller| caller.message.as_ptr().cast())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_retain(record: Control) {
    if !record.is_null() {
        enter(owner_of(record), &mut || destroy::retain(record));
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_release(record: Control) {
    release_from_c(record);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_text_free(text: Option<&mut Text>) {
    kl_free_exported_text(text);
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

#[unsafe(export_name = symbol!(kl_free_exported_text))]
pub unsafe extern "C" fn kl_free_exported_text(text: Option<&mut Text>) {
    let Some(text) = text else { return };
    os::free(text.data);
    *text = Text { data: null_mut(), size: 0 };
}

/// Keeps calls from C out while an executable's own code runs.
pub unsafe fn main_resumes() {
    lock::acquire();
    lock::watch_forks();
    MAIN_IS_RUNNING = true;
}

pub unsafe fn main_pauses() {
    MAIN_IS_RUNNING = false;
    lock::release();
}

pub unsafe fn release_from_c(record: Control) {
    if record.is_null() || lock::is_abandoned() {
        return;
    }
    let mut is_ours = true;
    enter(owner_of(record), &mut || {
        is_ours = local() != first() || types::is_known((*record & TYPE_MASK) as u32);
        if is_ours {
            destroy::release(record, 0);
        }
    });
    if !is_ours {
        first_release::release_theirs(record);
    }
}

/// Runs work for C, with a stack and a heap: on a thread that `object` started its own, and
/// otherwise the first thread's, under the lock. It does nothing if there is no memory for a stack.
#[inline(always)]
pub unsafe fn enter(object: *mut Object, work: &mut dyn FnMut()) {
    let own = local();
    if own != first() && (*own).owner == object && (*own).stack.is_current() {
        return work();
    }
    if own != first() && (*own).owner == object {
        return stack::run_on_temporary_stack(own, work);
    }
    lock::acquire();
    if own != first() {
        set_local(first());
    }
    let saved = Context::of(first());
    let was_main = (&raw mut MAIN_IS_RUNNING).replace(false);
    if saved.stack.is_current() {
        work();
    } else {
        stack::run_as_guest(
            caller::current().map_or(Stack::default(), |caller| caller.stack),
            work,
        );
    }
    saved.restore(first());
    MAIN_IS_RUNNING = was_main;
    if own != first() {
        set_local(own);
    }
    lock::release();
}

impl Context {
    unsafe fn of(local: *mut Local) -> Context {
        let Local { stack, ref state, .. } = *local;
        Context {
            stack,
            stack_limit: state.stack_limit,
            thread_data: state.thread_data,
            is_main: false,
        }
    }

    unsafe fn restore(&self, local: *mut Local) {
        (*local).stack = self.stack;
        (*local).state.stack_limit = self.stack_limit;
        (*local).state.thread_data = self.thread_data;
    }
}

/// The program that started the calling thread, if the record is one of that program's.
unsafe fn owner_of(record: Control) -> *mut Object {
    let owner = (*local()).owner;
    let is_its = |owner: &Object| owner.type_numbers().contains(&((*record & TYPE_MASK) as u32));
    if owner.as_ref().is_some_and(is_its) { owner } else { null_mut() }
}

#[inline(always)]
unsafe fn run_body(object: *mut Object, body: usize, arguments: usize) -> Outcome {
    let local = local();
    if lock::is_abandoned() && local == first() {
        // Whatever error was pending is in a heap that must not be touched.
        pending().kind = 0;
        return Err(raise(ErrorKind::InUse, "the process was forked during another thread's call"));
    }
    // Calls back and forth with C need not pass any function that checks the stack.
    if stack::here() < (*local).state.stack_limit {
        return Err(raise(ErrorKind::StackOverflow, "commands are nested too deeply"));
    }
    if local == first() {
        (*object).prepare()?;
    }
    if call_generated(body, arguments, 0) == 0 { Ok(()) } else { Err(Raised) }
}

/// Puts the pending error into this thread's message, drops it, and gives its type.
#[cold]
#[inline(never)]
unsafe fn keep_message() -> u32 {
    let mut line = Buffer::<{ MESSAGE_SIZE - 1 }>::new();
    report::headline(pending(), &mut |part| line.push(part));
    let mut kept = line.bytes();
    if kept.len() == MESSAGE_SIZE - 1 {
        // The last character may have been cut in two.
        kept = &kept[..kept.iter().rposition(|byte| byte & 0xC0 != 0x80).unwrap_or(0)];
    }
    if let Some(caller) = caller::current() {
        caller.message[..kept.len()].copy_from_slice(kept);
        caller.message[kept.len()] = 0;
    }
    let kind = pending().kind;
    kl_drop_error(pending());
    kind
}
