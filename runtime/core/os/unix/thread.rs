//! Threads, and what they wait on.

use core::cell::UnsafeCell;
use core::ops::Range;

use super::libc;
pub use super::libc::pthread_self as current_thread;

/// It must not move once it has been used.
pub struct Mutex(UnsafeCell<libc::Mutex>);

// SAFETY: only the system touches the contents, and it does so atomically.
unsafe impl Sync for Mutex {}

/// Names one address in each thread, which starts as null.
#[derive(Clone, Copy)]
pub struct ThreadKey(libc::ThreadKey);

impl Mutex {
    pub const fn new() -> Mutex {
        Mutex(UnsafeCell::new(libc::UNLOCKED_MUTEX))
    }

    pub unsafe fn lock(&self) {
        libc::pthread_mutex_lock(self.0.get());
    }

    pub unsafe fn try_lock(&self) -> bool {
        libc::pthread_mutex_trylock(self.0.get()) == 0
    }

    /// Unlocks it in the child of a fork, where the thread that held it does not exist.
    pub unsafe fn reset(&self) {
        *self.0.get() = libc::UNLOCKED_MUTEX;
    }

    pub unsafe fn unlock(&self) {
        libc::pthread_mutex_unlock(self.0.get());
    }
}

impl ThreadKey {
    /// A thread that ends with an address other than null passes it to `ended`.
    pub unsafe fn new(ended: Option<unsafe extern "C" fn(*mut u8)>) -> Option<ThreadKey> {
        let mut key = 0;
        (libc::pthread_key_create(&mut key, ended) == 0).then_some(ThreadKey(key))
    }

    pub unsafe fn delete(self) {
        libc::pthread_key_delete(self.0);
    }

    pub unsafe fn get(self) -> *mut u8 {
        libc::pthread_getspecific(self.0)
    }

    /// False if there is no memory for it.
    pub unsafe fn set(self, value: *mut u8) -> bool {
        libc::pthread_setspecific(self.0, value) == 0
    }
}

/// What one thread sleeps on until another wakes it.
pub struct Condition(UnsafeCell<libc::Condition>);

impl Condition {
    /// Lends a new one, which cannot then be moved.
    pub unsafe fn with<T>(work: impl FnOnce(&Condition) -> T) -> T {
        let condition = Condition(UnsafeCell::new([0; _]));
        libc::pthread_cond_init(condition.0.get(), core::ptr::null());
        let result = work(&condition);
        libc::pthread_cond_destroy(condition.0.get());
        result
    }

    /// Unlocks the mutex while it sleeps. It may wake for no reason.
    pub unsafe fn wait(&self, mutex: &Mutex) {
        libc::pthread_cond_wait(self.0.get(), mutex.0.get());
    }

    pub unsafe fn wake(&self) {
        libc::pthread_cond_signal(self.0.get());
    }
}

/// False if the system has no thread to give. The thread must be joined.
pub unsafe fn start_thread(
    stack_size: usize,
    start: unsafe extern "C" fn(*mut u8) -> *mut u8,
    argument: *mut u8,
) -> bool {
    let (mut attributes, mut thread) = ([0; _], 0);
    libc::pthread_attr_init(&mut attributes);
    let started = libc::pthread_attr_setstacksize(&mut attributes, stack_size) == 0
        && libc::pthread_create(&mut thread, &attributes, start, argument) == 0;
    libc::pthread_attr_destroy(&mut attributes);
    started
}

/// Waits for the end of the thread to which `current_thread` gave this number.
pub unsafe fn join_thread(thread: usize) {
    libc::pthread_join(thread, core::ptr::null_mut());
}

pub fn yield_processor() {
    libc::sched_yield();
}

/// How many processors the process may run on.
pub fn processor_count() -> usize {
    #[cfg(not(target_os = "macos"))]
    {
        let mut allowed = [0u64; 16];
        // SAFETY: the size is the array's.
        if unsafe { libc::sched_getaffinity(0, size_of_val(&allowed), allowed.as_mut_ptr()) } == 0 {
            return allowed.iter().map(|word| word.count_ones() as usize).sum::<usize>().max(1);
        }
    }
    libc::sysconf(libc::SC_NPROCESSORS_ONLN).max(1) as usize
}

/// The calling thread's stack. Empty if the system cannot say.
#[cfg(not(target_os = "macos"))]
pub unsafe fn thread_stack() -> Range<usize> {
    let (mut attributes, mut low, mut size) = ([0; 16], 0, 0);
    if libc::pthread_getattr_np(libc::pthread_self(), &mut attributes) == 0 {
        libc::pthread_attr_getstack(&attributes, &mut low, &mut size);
        libc::pthread_attr_destroy(&mut attributes);
    }
    // An unlimited stack is reported as reaching the next mapping, far beyond the machine's memory.
    low + size.saturating_sub(crate::abi::STACK_SIZE)..low + size
}

#[cfg(target_os = "macos")]
pub unsafe fn thread_stack() -> Range<usize> {
    let high = libc::pthread_get_stackaddr_np(libc::pthread_self());
    high - libc::pthread_get_stacksize_np(libc::pthread_self())..high
}
