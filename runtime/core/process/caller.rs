//! What the runtime remembers of each thread that has called in from C.

use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, Ordering};

use crate::os::{self, ThreadKey};
use crate::process::stack::Stack;

pub const MESSAGE_SIZE: usize = 1024;

pub struct Caller {
    pub stack: Stack,
    /// Its last error. Ends in a NUL.
    pub message: [u8; MESSAGE_SIZE],
    /// They are listed, so that unloading the runtime can free those of threads that live on.
    next: *mut Caller,
    /// What points at this one.
    link: *mut *mut Caller,
}

/// Guards the list and the making of the key. It is not the lock for calls, which a thread that is
/// ending must not wait for.
pub static LOCK: os::Mutex = os::Mutex::new();
static mut NEWEST: *mut Caller = null_mut();
static mut KEY: Option<ThreadKey> = None;
static HAS_KEY: AtomicBool = AtomicBool::new(false);

/// The calling thread's, if it has made a call.
pub unsafe fn existing<'a>() -> Option<&'a mut Caller> {
    let key = if HAS_KEY.load(Ordering::Acquire) { KEY } else { None };
    key?.get().cast::<Caller>().as_mut()
}

/// The calling thread's, unless there is no memory for it.
#[inline]
pub unsafe fn current<'a>() -> Option<&'a mut Caller> {
    existing().or_else(|| LOCK.with(|| add()))
}

/// Forgets every thread, and gives the key back to the system.
pub unsafe fn release_all() {
    LOCK.with(|| {
        HAS_KEY.store(false, Ordering::Relaxed);
        if let Some(key) = (&raw mut KEY).replace(None) {
            key.delete();
        }
        while !NEWEST.is_null() {
            remove(NEWEST);
        }
    });
}

#[cold]
unsafe fn add<'a>() -> Option<&'a mut Caller> {
    let known = KEY;
    let key = known.or_else(|| ThreadKey::new(Some(thread_ended)))?;
    if known.is_none() {
        KEY = Some(key);
        HAS_KEY.swap(true, Ordering::Release);
    }
    let caller = os::allocate_zeroed(1, size_of::<Caller>()).cast::<Caller>();
    if caller.is_null() || !key.set(caller.cast()) {
        os::free(caller.cast());
        return None;
    }
    (*caller).stack = Stack::new(os::thread_stack());
    ((*caller).next, (*caller).link) = (NEWEST, &raw mut NEWEST);
    if !NEWEST.is_null() {
        (*NEWEST).link = &raw mut (*caller).next;
    }
    NEWEST = caller;
    caller.as_mut()
}

unsafe fn remove(caller: *mut Caller) {
    let Caller { next, link, .. } = *caller;
    *link = next;
    if !next.is_null() {
        (*next).link = link;
    }
    os::free(caller.cast());
}

unsafe extern "C" fn thread_ended(caller: *mut u8) {
    LOCK.with(|| {
        if HAS_KEY.load(Ordering::Relaxed) {
            remove(caller.cast());
        }
    });
}
