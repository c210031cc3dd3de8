//! The programs in a process: loading one at its first call, and unloading it.

use core::ops::Range;
use core::ptr::null_mut;

use crate::abi::{
    self, ErrorKind, FIRST_PROGRAM_TYPE, OBJECT_CHECKS_MEMORY, OBJECT_HAS_THREADS, ThreadConstant,
};
use crate::errors::{Outcome, Raised, out_of_memory, raise};
use crate::io::streams;
use crate::local::{self, call_generated, first};
use crate::memory::cycles::{self, Reason};
use crate::memory::pages::pages;
use crate::memory::{checked, types};
use crate::os;
use crate::process::export::enter;
use crate::process::{caller, first_release, lock, stack};

/// `abi::Object`, with the part that only the runtime reads.
#[repr(C)]
pub struct Object {
    pub described: [usize; core::mem::offset_of!(abi::Object, registration) / 8],
    /// In the order of their type numbers.
    next: *mut Object,
    /// The first thread's writable data, in a program with threads.
    thread_data: *mut u8,
    /// Waits for its threads, once it has started one, and says whether none left an error. So a
    /// program without threads links none of their code.
    pub wait_for_threads: Option<unsafe fn(*mut Object) -> bool>,
    /// Those that have not ended. The lock for waiting guards it.
    pub thread_count: u32,
    is_loaded: bool,
    /// The first thread's module variables have their values.
    is_ready: bool,
    is_exiting: bool,
}

const _: () = assert!(size_of::<Object>() <= size_of::<abi::Object>());

/// The lock for calls from C guards the list.
static mut LOADED: *mut Object = null_mut();

/// C's `atexit` calls this both when the object's shared library is unloaded and when the process
/// ends. In the second case other hooks and threads may still call in, so nothing is taken away.
#[unsafe(export_name = symbol!(kl_unload))]
pub unsafe extern "C" fn kl_unload(object: *mut Object) {
    let is_exiting = (*object).is_exiting;
    // At an exit, a checked object still releases its variables, so that Valgrind sees no block.
    let has_work = (*object).is_loaded && (!is_exiting || (*object).has(OBJECT_CHECKS_MEMORY));
    if !has_work || lock::is_abandoned() {
        return;
    }
    if !is_exiting {
        os::cancel_hooks(object.cast());
        (*object).is_exiting = false;
        lock::acquire();
        (*object).wait_for_threads.inspect(|wait| _ = wait(object));
    } else if !lock::try_acquire() {
        return;
    }
    enter(null_mut(), &mut || (*object).finish());
    if !is_exiting {
        (*object).unload();
    }
    lock::release();
}

impl Object {
    pub fn abi(&self) -> &abi::Object {
        // SAFETY: this is a view of one.
        unsafe { &*(&raw const *self).cast() }
    }

    pub fn has(&self, flag: usize) -> bool {
        self.abi().flags & flag != 0
    }

    pub fn type_numbers(&self) -> Range<u32> {
        self.abi().first_type..self.abi().first_type + self.abi().type_count
    }

    /// Loads an executable, and gives its module variables their values.
    pub unsafe fn start(&mut self) -> Outcome {
        // A library may have been called before `main`, but an executable's numbers are fixed.
        if !LOADED.is_null() {
            return Err(raise(
                ErrorKind::InUse,
                "a library that shares the runtime was called before `main`",
            ));
        }
        self.set_up()?;
        types::start_with(self.abi().types as *const _, self.abi().type_count);
        (LOADED, self.is_loaded, self.is_ready) = (&raw mut *self, true, true);
        (*first()).state.thread_data = self.thread_data as usize;
        self.initialise()
    }

    /// Makes the first thread ready for a call from C. Needs the lock.
    #[inline]
    pub unsafe fn prepare(&mut self) -> Outcome {
        if !self.is_loaded {
            self.load_library()?;
        }
        (*first()).state.thread_data = self.thread_data as usize;
        if !self.is_ready {
            // An earlier attempt may have run out of memory half way.
            self.finish();
            self.initialise()?;
            self.is_ready = true;
        }
        Ok(())
    }

    /// Gives the calling thread's module variables their values.
    pub unsafe fn initialise(&self) -> Outcome {
        if call_generated(self.abi().initialise, 0, 0) == 0 { Ok(()) } else { Err(Raised) }
    }

    /// Releases the first thread's module variables.
    pub unsafe fn finish(&mut self) {
        if self.is_loaded && self.abi().finish != 0 {
            (*first()).state.thread_data = self.thread_data as usize;
            call_generated(self.abi().finish, 0, 0);
        }
        self.is_ready = false;
    }

    /// A block for one thread's writable data, or null.
    pub unsafe fn new_thread_data(&self) -> *mut u8 {
        let object = self.abi();
        let block = os::allocate_zeroed(1, object.thread_data_size.max(1));
        for ordinal in (0..object.thread_constant_count).filter(|_| !block.is_null()) {
            let constant = &*(object.thread_constants as *const ThreadConstant).add(ordinal);
            if constant.offset == abi::COMMON_TO_THREADS {
                os::valgrind::allow_races(constant.bytes, size_of::<u64>());
                continue;
            }
            let place = block.add(constant.offset as usize);
            place.copy_from_nonoverlapping(constant.bytes as *const u8, constant.size as usize);
        }
        block
    }

    unsafe fn set_up(&mut self) -> Outcome {
        if (*first()).state.hash_seed == 0 {
            (*first()).state.hash_seed = os::random_seed();
            (*first()).state.hash_multiplier = even_multiplier((*first()).state.hash_seed);
        }
        if self.has(OBJECT_HAS_THREADS) && self.thread_data.is_null() {
            self.thread_data =
                if local::allow_threads() { self.new_thread_data() } else { null_mut() };
            if self.thread_data.is_null() {
                return Err(out_of_memory());
            }
        }
        checked::add_object(self.has(OBJECT_CHECKS_MEMORY));
        Ok(())
    }

    /// Gives it the first run of type numbers that is free.
    #[cold]
    unsafe fn load_library(&mut self) -> Outcome {
        if self.abi().run != 0 {
            return Err(raise(ErrorKind::InUse, "the program's `main` has not started"));
        }
        self.set_up()?;
        let count = self.abi().type_count;
        let mut start = first_release::reserve_types(count).unwrap_or(FIRST_PROGRAM_TYPE);
        let mut link = &raw mut LOADED;
        while let Some(other) = (*link).as_mut()
            && other.type_numbers().start < start + count.max(1)
        {
            start = start.max(other.type_numbers().end);
            link = &raw mut other.next;
        }
        if !types::add(start..start + count, self.abi().types as *const _) {
            return Err(out_of_memory());
        }
        // Generated code reads it, unknown to Rust.
        (&raw mut (*(&raw mut *self).cast::<abi::Object>()).first_type).write_volatile(start);
        (self.next, self.is_loaded) = (link.replace(self), true);
        lock::watch_forks();
        // Added second, so at an exit this runs first. Unloading runs only the library's own hook.
        unsafe extern "C" fn note_exit(object: *mut u8) {
            (*object.cast::<Object>()).is_exiting = true;
        }
        call_generated(self.abi().watch, 0, 0);
        os::on_exit((&raw mut *self).cast(), note_exit);
        Ok(())
    }

    unsafe fn unload(&mut self) {
        let mut link = &raw mut LOADED;
        while *link != &raw mut *self {
            link = &raw mut (**link).next;
        }
        *link = self.next;
        cycles::run(Reason::Unload(self.type_numbers()));
        types::remove(self.type_numbers());
        os::free(core::mem::take(&mut self.thread_data));
        self.is_loaded = false;
        if LOADED.is_null() {
            release_runtime();
        }
    }
}

/// With the last object the runtime itself may be unloaded. If it is not, it can start again.
unsafe fn release_runtime() {
    streams::release();
    if checked::is_on() {
        checked::empty_free_lists();
        checked::release_table();
    }
    pages().release_unused();
    types::release_table();
    stack::release_spares();
    os::free(core::mem::take(&mut (*first()).arrival));
    (*first()).arrival_size = 0;
    caller::release_all();
    local::forbid_threads();
    lock::stop_watching_forks();
}

/// One of the many multipliers that spread evenly spaced keys better than chance does. As a fraction
/// of 2 ** 64, each has only ones and twos in its continued fraction; the golden ratio has only ones.
fn even_multiplier(seed: u64) -> u64 {
    let (mut above, mut below) = (1u64, 2u64);
    // The denominator grows less than 2.5 times a step, and so stays below 2 ** 60.
    for bit in 0..44 {
        (above, below) = (below, above + (below << (seed >> bit & 1)));
    }
    let mut quotient = 0;
    for _ in 0..u64::BITS {
        above *= 2;
        quotient = 2 * quotient + above / below;
        above %= below;
    }
    quotient | 1
}
