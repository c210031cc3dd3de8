//! Waiting for other threads, and finding that none can ever end the wait.

use core::cell::Cell;
use core::ptr::null;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

use crate::abi::ErrorKind;
use crate::errors::{Outcome, raise};
use crate::local::local;
use crate::os::{self, Condition, Mutex};
use crate::process::start;

/// Sleeping and waking cost some microseconds, so a thread first polls for about that long.
const POLLING_NANOSECONDS: u64 = 10_000;
/// The clock is read once in so many polls.
const POLLS_A_READING: u32 = 32;
/// Polling fails when the other thread has no processor, and then only delays it. So after each
/// failure in a row, twice as many waits go without, up to this many.
const MOST_WAITS_WITHOUT_POLLING: u32 = 255;
/// With more threads than processors, the one that is waited for may need this processor.
const YIELDS: u32 = 3;
/// A yield that takes this long gave a whole time slice away, as happens on a busy machine.
const SLOW_YIELD_NANOSECONDS: u64 = 500_000;
/// After a slow yield, so many waits sleep at once, which makes the lost slices a small share.
const WAITS_WITHOUT_YIELDING: u32 = 1024;

/// Guards every queue and sleeper, and each change of `RUNNING`.
pub static LOCK: Mutex = Mutex::new();
/// The threads that are not asleep here. Calls from C run one at a time, as the first thread.
static RUNNING: AtomicUsize = AtomicUsize::new(1);
/// Every sleeper, newest first.
static mut SLEEPERS: *const Sleeper = null();
/// A library is being unloaded, so no call from C will end a wait.
static mut IS_UNLOADING: bool = false;

/// The threads that wait for one thing, oldest first.
pub struct Queue {
    count: AtomicUsize,
    first: Cell<*const Sleeper>,
    last: Cell<*const Sleeper>,
}

/// On the stack of the thread that sleeps.
struct Sleeper {
    condition: *const Condition,
    queue: *const Queue,
    state: Cell<State>,
    next_in_queue: Cell<*const Sleeper>,
    older: Cell<*const Sleeper>,
    newer: Cell<*const Sleeper>,
}

/// What a thread has learnt about whether polling pays.
pub struct Patience {
    waits_to_skip: u32,
    yields_to_skip: u32,
    last_skipped: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Asleep,
    Woken,
    Deadlocked,
}

impl Queue {
    pub const fn new() -> Queue {
        Queue { count: AtomicUsize::new(0), first: Cell::new(null()), last: Cell::new(null()) }
    }

    /// Waits until `is_ready` has been true, or the thread is woken. Raises `Deadlock`.
    ///
    /// It must read with `SeqCst` what the other thread writes so before it wakes this queue. Then
    /// either this thread sees that write, or that one sees this sleeper.
    pub unsafe fn wait(&self, is_ready: &dyn Fn() -> bool) -> Outcome {
        if poll(is_ready) || Condition::with(|condition| self.sleep(condition, is_ready)) {
            return Ok(());
        }
        Err(raise(ErrorKind::Deadlock, "every thread is waiting, so this wait can never end"))
    }

    #[inline(always)]
    pub unsafe fn wake_one(&self) {
        if self.count.load(SeqCst) > 0 {
            LOCK.with(|| self.wake_first(State::Woken));
        }
    }

    pub unsafe fn wake_all(&self) {
        if self.count.load(SeqCst) > 0 {
            LOCK.with(|| while self.wake_first(State::Woken) {});
        }
    }

    /// False after a deadlock.
    unsafe fn sleep(&self, condition: &Condition, is_ready: &dyn Fn() -> bool) -> bool {
        LOCK.with(|| {
            self.count.fetch_add(1, SeqCst);
            if is_ready() {
                self.count.fetch_sub(1, SeqCst);
                return true;
            }
            let sleeper = Sleeper {
                condition,
                queue: self,
                state: Cell::new(State::Asleep),
                next_in_queue: Cell::new(null()),
                older: Cell::new(SLEEPERS),
                newer: Cell::new(null()),
            };
            SLEEPERS.as_ref().inspect(|older| older.newer.set(&sleeper));
            SLEEPERS = &sleeper;
            let last = self.last.replace(&sleeper);
            last.as_ref().map_or(&self.first, |last| &last.next_in_queue).set(&sleeper);
            thread_stops();
            while sleeper.state.get() == State::Asleep {
                condition.wait(&LOCK);
            }
            sleeper.state.get() == State::Woken
        })
    }

    /// False if there is no sleeper.
    unsafe fn wake_first(&self, state: State) -> bool {
        let Some(sleeper) = self.first.get().as_ref() else { return false };
        self.first.set(sleeper.next_in_queue.get());
        if self.first.get().is_null() {
            self.last.set(null());
        }
        self.count.fetch_sub(1, SeqCst);
        let (older, newer) = (sleeper.older.get(), sleeper.newer.get());
        older.as_ref().inspect(|older| older.newer.set(newer));
        match newer.as_ref() {
            Some(newer) => newer.older.set(older),
            None => SLEEPERS = older,
        }
        // Counted now, not when it gets a processor, or the waker could find a false deadlock.
        thread_runs();
        sleeper.state.set(state);
        (*sleeper.condition).wake();
        true
    }
}

/// Needs the lock.
pub unsafe fn thread_runs() {
    RUNNING.fetch_add(1, Relaxed);
}

/// For a thread that sleeps or ends. Needs the lock.
pub unsafe fn thread_stops() {
    // In a library, a later call from C may end any wait.
    if RUNNING.fetch_sub(1, Relaxed) == 1 && (start::is_executable() || IS_UNLOADING) {
        while let Some(sleeper) = SLEEPERS.as_ref() {
            (*sleeper.queue).wake_first(State::Deadlocked);
        }
    }
}

/// Needs the lock.
pub unsafe fn set_unloading(is_unloading: bool) {
    IS_UNLOADING = is_unloading;
}

/// Waits a little without sleeping, and says whether that was enough.
unsafe fn poll(is_ready: &dyn Fn() -> bool) -> bool {
    let patience = &mut (*local()).patience;
    if patience.waits_to_skip > 0 {
        patience.waits_to_skip -= 1;
    } else if spin(is_ready) {
        patience.last_skipped = 0;
        return true;
    } else {
        patience.waits_to_skip = patience.last_skipped;
        patience.last_skipped = (2 * patience.last_skipped + 1).min(MOST_WAITS_WITHOUT_POLLING);
    }
    if patience.yields_to_skip > 0 {
        patience.yields_to_skip -= 1;
        return false;
    }
    let start = os::steady_nanoseconds();
    let became_ready = (0..YIELDS).any(|_| {
        os::yield_processor();
        is_ready()
    });
    if os::steady_nanoseconds() > start + SLOW_YIELD_NANOSECONDS {
        patience.yields_to_skip = WAITS_WITHOUT_YIELDING;
    }
    became_ready
}

fn spin(is_ready: &dyn Fn() -> bool) -> bool {
    let mut deadline = None;
    loop {
        for _ in 0..POLLS_A_READING {
            core::hint::spin_loop();
            if is_ready() {
                return true;
            }
        }
        let now = os::steady_nanoseconds();
        if now > *deadline.get_or_insert(now + POLLING_NANOSECONDS) {
            return false;
        }
    }
}
