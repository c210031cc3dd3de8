//! Threads, and what they wait on.

use core::cell::UnsafeCell;
use core::ops::Range;

use super::win32::*;

/// It must not move while it is locked.
pub struct Mutex(UnsafeCell<usize>);

// SAFETY: only the system touches the contents, and it does so atomically.
unsafe impl Sync for Mutex {}

/// What one thread sleeps on until another wakes it.
pub struct Condition(UnsafeCell<usize>);

/// Names one address in each thread, which starts as null.
#[derive(Clone, Copy)]
pub enum ThreadKey {
    Plain(u32),
    /// Only a fiber's storage has a hook for its end. A thread that has no fibers counts as one.
    Hooked(u32),
}

/// The hook of the one key that may have one.
static mut ENDED: Option<unsafe extern "C" fn(*mut u8)> = None;

impl Mutex {
    pub const fn new() -> Mutex {
        Mutex(UnsafeCell::new(0))
    }

    pub unsafe fn lock(&self) {
        AcquireSRWLockExclusive(self.0.get());
    }

    pub unsafe fn try_lock(&self) -> bool {
        TryAcquireSRWLockExclusive(self.0.get()) != 0
    }

    /// Unlocks it when the thread that held it no longer exists.
    pub unsafe fn reset(&self) {
        *self.0.get() = 0;
    }

    pub unsafe fn unlock(&self) {
        ReleaseSRWLockExclusive(self.0.get());
    }
}

impl Condition {
    /// Lends a new one, which cannot then be moved.
    pub unsafe fn with<T>(work: impl FnOnce(&Condition) -> T) -> T {
        work(&Condition(UnsafeCell::new(0)))
    }

    /// Unlocks the mutex while it sleeps. It may wake for no reason.
    pub unsafe fn wait(&self, mutex: &Mutex) {
        SleepConditionVariableSRW(self.0.get(), mutex.0.get(), INFINITE, 0);
    }

    pub unsafe fn wake(&self) {
        WakeConditionVariable(self.0.get());
    }
}

impl ThreadKey {
    /// A thread that ends with an address other than null passes it to `ended`.
    pub unsafe fn new(ended: Option<unsafe extern "C" fn(*mut u8)>) -> Option<ThreadKey> {
        unsafe extern "C" fn forward(value: *mut u8) {
            // At the end of the process, a thread that was cut off may still hold a lock.
            if let Some(ended) = ENDED.filter(|_| !value.is_null() && !super::host::is_ending()) {
                ended(value);
            }
        }
        let valid = |key: u32| (key != u32::MAX).then_some(key);
        if ended.is_none() {
            return valid(TlsAlloc()).map(ThreadKey::Plain);
        }
        assert!((&raw mut ENDED).read().is_none());
        let key = valid(FlsAlloc(forward))?;
        ENDED = ended;
        Some(ThreadKey::Hooked(key))
    }

    pub unsafe fn delete(self) {
        match self {
            ThreadKey::Plain(key) => TlsFree(key),
            ThreadKey::Hooked(key) => {
                // Unlike POSIX, the system would now call the hook for every thread.
                ENDED = None;
                FlsFree(key)
            }
        };
    }

    pub unsafe fn get(self) -> *mut u8 {
        match self {
            ThreadKey::Plain(key) => TlsGetValue(key),
            ThreadKey::Hooked(key) => FlsGetValue(key),
        }
    }

    /// False if there is no memory for it.
    pub unsafe fn set(self, value: *mut u8) -> bool {
        0 != match self {
            ThreadKey::Plain(key) => TlsSetValue(key, value),
            ThreadKey::Hooked(key) => FlsSetValue(key, value),
        }
    }
}

pub fn current_thread() -> usize {
    GetCurrentThreadId() as usize
}

/// False if the system has no thread to give.
pub unsafe fn start_thread(
    stack_size: usize,
    start: unsafe extern "C" fn(*mut u8) -> *mut u8,
    argument: *mut u8,
) -> bool {
    const ONLY_RESERVE_STACK: u32 = 0x1_0000;
    super::host::stay_loaded();
    let thread = CreateThread(0, stack_size, start, argument, ONLY_RESERVE_STACK, 0);
    thread != 0 && CloseHandle(thread) != 0
}

/// The system frees a thread's stack by itself, and its code stays loaded.
pub unsafe fn join_thread(_thread: usize) {}

pub fn yield_processor() {
    SwitchToThread();
}

/// How many processors the process may run on.
pub fn processor_count() -> usize {
    let mut allowed = 0;
    GetProcessAffinityMask(THIS_PROCESS, &mut allowed, &mut 0);
    allowed.count_ones().max(1) as usize
}

/// The calling thread's stack.
pub unsafe fn thread_stack() -> Range<usize> {
    let (mut low, mut high) = (0, 0);
    GetCurrentThreadStackLimits(&mut low, &mut high);
    low..high
}
