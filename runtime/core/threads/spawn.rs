//! The life of a thread.

use core::ptr::{null, null_mut};

use crate::abi::{ErrorKind, OPTION_FATAL};
use crate::errors::{Outcome, Raised, kl_drop_error, pending, raise};
use crate::io::streams;
use crate::local::{Local, call_generated, first, local, set_local};
use crate::memory::checked;
use crate::memory::cycles::{self, Reason};
use crate::os::{self, Condition};
use crate::process::object::Object;
use crate::process::stack::{self, Stack};
use crate::process::start;
use crate::threads::task;
use crate::threads::wait::{self, LOCK};

/// A quarter of `Main`'s, so that a thousand threads fit the address space that emulators allow.
const STACK_SIZE: usize = 64 << 20;

/// What a thread does.
#[derive(Clone, Copy)]
pub struct Work {
    pub object: *mut Object,
    /// A KL command, which is given `argument`.
    pub command: usize,
    pub argument: *mut u8,
    /// Called when the command has ended, with its error pending, to take that.
    pub record_outcome: unsafe fn(argument: *mut u8, Outcome),
    /// Called once the module variables are gone too, so that their files are closed.
    pub announce_end: unsafe fn(argument: *mut u8),
}

#[repr(C)]
struct Thread {
    local: Local,
    work: Work,
    stack_size: usize,
}

/// The lock for waiting guards these.
static mut SERIAL: u64 = 0;
/// The thread that ended last. Each joins the one before, so only one stack is left over.
static mut ENDED: Option<usize> = None;
/// On which the end of the program, or of a library, waits.
static mut CLOSER: *const Condition = null();

/// Raises `OutOfMemory` if the system has no thread to give.
pub unsafe fn start(work: Work) -> Outcome {
    let thread = os::allocate_zeroed(1, size_of::<Thread>()).cast::<Thread>();
    let data = (*work.object).new_thread_data();
    if !thread.is_null() && !data.is_null() {
        let stack_size = stack::affordable(STACK_SIZE, 32);
        ((*thread).work, (*thread).stack_size) = (work, stack_size);
        let own = &mut (*thread).local;
        (own.owner, own.state.thread_data) = (work.object, data as usize);
        // With one seed, a hash table whose keys hold no address is good in every thread.
        own.state.hash_seed = (*local()).state.hash_seed;
        own.state.hash_multiplier = (*local()).state.hash_multiplier;
        if local() == first() {
            (*work.object).wait_for_threads = Some(wait_for_all);
        }
        LOCK.with(|| {
            SERIAL += 1;
            own.serial = SERIAL;
            (*work.object).thread_count += 1;
            wait::thread_runs();
        });
        if os::start_thread(stack_size, run, thread.cast()) {
            return Ok(());
        }
        LOCK.with(|| count_end(work.object));
    }
    os::free(thread.cast());
    os::free(data);
    Err(raise(ErrorKind::OutOfMemory, "the system cannot start another thread"))
}

unsafe extern "C" fn run(thread: *mut u8) -> *mut u8 {
    let thread = thread.cast::<Thread>();
    let (own, work) = (&raw mut (*thread).local, (*thread).work);
    // Only glibc allocates for this, and only once a process has made more than 32 keys.
    while !set_local(own) {
        os::sleep(1_000_000);
    }
    // The system keeps a little at the top for itself, which the reserve below the limit absorbs.
    let top = stack::here() + 4096;
    Stack::new(top - (*thread).stack_size * 63 / 64..top).install(own);

    let object = (*work.object).abi();
    let outcome = (*work.object).initialise().and_then(|()| {
        let failed = call_generated(object.run_thread, work.command, work.argument as usize) != 0;
        if failed { Err(Raised) } else { Ok(()) }
    });
    if outcome.is_err() && pending().options & OPTION_FATAL != 0 && start::is_executable() {
        start::report_unhandled(pending());
        start::exit(start::FAILED as i32);
    }
    (work.record_outcome)(work.argument, outcome);
    kl_drop_error(pending());
    call_generated(object.finish, 0, 0);
    if !start::is_executable() {
        streams::flush_quietly();
    }
    (work.announce_end)(work.argument);

    release(own);
    let previous = LOCK.with(|| {
        count_end(work.object);
        (&raw mut ENDED).replace(Some(os::current_thread()))
    });
    previous.inspect(|&previous| os::join_thread(previous));
    null_mut()
}

unsafe fn release(own: *mut Local) {
    cycles::run(Reason::Ending);
    (*own).line.release(crate::abi::TYPE_TEXT);
    if checked::is_on() {
        checked::empty_free_lists();
    }
    (*own).pages.release_everything();
    os::free((*own).arrival);
    os::free((*own).state.thread_data as *mut u8);
    set_local(first());
    os::free(own.cast());
}

/// Needs the lock.
unsafe fn count_end(object: *mut Object) {
    (*object).thread_count -= 1;
    wait::thread_stops();
    if (*object).thread_count == 0 {
        CLOSER.as_ref().inspect(|closer| closer.wake());
    }
}

/// For the end of `Main`, or the unloading of a library.
unsafe fn wait_for_all(object: *mut Object) -> bool {
    let last = Condition::with(|condition| {
        LOCK.with(|| {
            CLOSER = condition;
            wait::set_unloading(true);
            wait::thread_stops();
            while (&raw const (*object).thread_count).read() > 0 {
                condition.wait(&LOCK);
            }
            wait::thread_runs();
            wait::set_unloading(false);
            CLOSER = null();
            (&raw mut ENDED).replace(None)
        })
    });
    last.inspect(|&last| os::join_thread(last));
    task::report_unclaimed()
}
