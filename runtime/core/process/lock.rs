//! The one re-entrant lock under which calls from C share the first thread's heap.

use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::io::streams;
use crate::os;
use crate::process::caller;

/// How long a `fork` waits for another thread's call to end. That call may be waiting for the
/// thread that forks, so the wait cannot be for ever.
const FORK_PATIENCE_MILLISECONDS: u32 = 5000;
const MILLISECOND: u64 = 1_000_000;

static MUTEX: os::Mutex = os::Mutex::new();
/// The thread that holds the mutex. A thread can only ever see itself here if it stored that.
static OWNER: AtomicUsize = AtomicUsize::new(0);
static mut DEPTH: u32 = 0;
/// The threads that are waiting to fork. They go first, or a stream of calls could keep them out.
static FORKING: AtomicUsize = AtomicUsize::new(0);
/// This process was forked in the middle of another thread's call, so the heap cannot be trusted.
static IS_ABANDONED: AtomicBool = AtomicBool::new(false);
/// Its address names the runtime's hooks. The lock guards it.
static mut WATCHES_FORKS: bool = false;

pub unsafe fn acquire() {
    if !is_held() {
        while FORKING.load(Relaxed) > 0 {
            os::sleep(MILLISECOND);
        }
        MUTEX.lock();
        OWNER.store(os::current_thread(), Relaxed);
    }
    DEPTH += 1;
}

pub unsafe fn try_acquire() -> bool {
    if !is_held() {
        if !MUTEX.try_lock() {
            return false;
        }
        OWNER.store(os::current_thread(), Relaxed);
    }
    DEPTH += 1;
    true
}

pub unsafe fn release() {
    DEPTH -= 1;
    if DEPTH == 0 {
        OWNER.store(0, Relaxed);
        MUTEX.unlock();
    }
}

/// Whether the holder is in its outermost call.
pub unsafe fn is_outermost() -> bool {
    DEPTH == 1
}

pub fn is_abandoned() -> bool {
    IS_ABANDONED.load(Relaxed)
}

/// Needs the lock.
pub unsafe fn watch_forks() {
    if !(&raw mut WATCHES_FORKS).replace(true) {
        os::on_fork((&raw mut WATCHES_FORKS).cast(), [before_fork, after_fork, in_child]);
    }
}

/// Needs the lock.
pub unsafe fn stop_watching_forks() {
    os::cancel_hooks((&raw mut WATCHES_FORKS).cast());
    WATCHES_FORKS &= !os::CAN_CANCEL_FORK_HOOKS;
}

fn is_held() -> bool {
    OWNER.load(Relaxed) == os::current_thread()
}

unsafe extern "C" fn before_fork() {
    FORKING.fetch_add(1, Relaxed);
    for _ in 0..FORK_PATIENCE_MILLISECONDS {
        if try_acquire() {
            break;
        }
        os::sleep(MILLISECOND);
    }
    FORKING.fetch_sub(1, Relaxed);
    caller::LOCK.lock();
}

unsafe extern "C" fn after_fork() {
    caller::LOCK.unlock();
    if is_held() {
        release();
    }
}

unsafe extern "C" fn in_child() {
    FORKING.store(0, Relaxed);
    streams::reset_locks();
    if !is_held() {
        IS_ABANDONED.store(true, Relaxed);
        OWNER.store(0, Relaxed);
        DEPTH = 0;
        MUTEX.reset();
    }
    after_fork();
}
