//! What each thread has of its own, and the way from the runtime into generated code.

use core::mem::transmute;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::abi::State;
use crate::memory::cycles::Cycles;
use crate::memory::destroy::Deferred;
use crate::memory::pages::Pages;
use crate::memory::shared::Dying;
use crate::os::{self, ThreadKey};
use crate::process::object::Object;
use crate::process::stack::Stack;
use crate::threads::wait::Patience;
use crate::values::header::Header;

/// All zeros is a thread that has done nothing yet.
#[repr(C)]
pub struct Local {
    /// First, so that generated code finds it at the same address.
    pub state: State,
    pub pages: Pages,
    pub deferred: Deferred,
    pub cycles: Cycles,
    pub stack: Stack,
    /// What one `MCLI` command is printing, in a process with threads.
    pub line: Header,
    /// The program that started this thread; null for the first.
    pub owner: *mut Object,
    /// No other thread has had this number. The first has 0.
    pub serial: u64,
    /// It works for `MParallel.Map`, so what looks like a literal may be on loan from the caller.
    pub is_borrower: bool,
    pub dying: Dying,
    pub patience: Patience,
    /// Where a value that has crossed waits for generated code to take it.
    pub arrival: *mut u8,
    pub arrival_size: usize,
}

/// That of `Main`, and of calls from C.
#[unsafe(export_name = symbol!(kl_state))]
// SAFETY: see `Local`.
static mut FIRST: Local = unsafe { core::mem::zeroed() };

/// Set, under the lock and before any KL thread starts, when a program with threads is loaded.
static HAS_THREADS: AtomicBool = AtomicBool::new(false);
/// Holds the `Local` of each KL thread. It is written before `HAS_THREADS` is set.
static mut KEY: Option<ThreadKey> = None;

/// The calling thread's. A process without threads pays one test for it.
#[inline(always)]
pub fn local() -> *mut Local {
    if has_threads() { look_up() } else { first() }
}

#[inline(always)]
pub fn first() -> *mut Local {
    &raw mut FIRST
}

#[inline(always)]
pub fn has_threads() -> bool {
    HAS_THREADS.load(Relaxed)
}

/// Needs the lock. False if the system has no key left.
pub unsafe fn allow_threads() -> bool {
    if !has_threads() {
        let key = ThreadKey::new(None);
        KEY = key;
        HAS_THREADS.swap(key.is_some(), core::sync::atomic::Ordering::Release);
    }
    has_threads()
}

/// Needs the lock, and every KL thread to have ended.
pub unsafe fn forbid_threads() {
    HAS_THREADS.swap(false, Relaxed);
    if let Some(key) = (&raw mut KEY).replace(None) {
        key.delete();
    }
}

/// Makes `local` give this one on the calling thread. False if there is no memory for that.
pub unsafe fn set_local(local: *mut Local) -> bool {
    let key = KEY;
    key.is_some_and(|key| key.set(if local == first() { null_mut() } else { local.cast() }))
}

/// Every call of generated code must go through this or the next, or a thread loses its state.
///
/// Calls a generated function that has C's convention, and at most two operands. The result is
/// arbitrary if it has none.
#[inline(always)]
pub unsafe fn call_generated(function: usize, a: usize, b: usize) -> u32 {
    if has_threads() {
        call_with_state(a, b, 0, function)
    } else {
        transmute::<usize, unsafe extern "C" fn(usize, usize) -> u32>(function)(a, b)
    }
}

/// The same with three operands, for slow paths: it sets the pinned register in any program.
#[inline(never)]
pub unsafe extern "C" fn call_with_state(a: usize, b: usize, c: usize, function: usize) -> u32 {
    os::call_pinned(a, b, c, function, look_up().cast())
}

#[inline(never)]
fn look_up() -> *mut Local {
    core::sync::atomic::fence(core::sync::atomic::Ordering::Acquire);
    // SAFETY: the key does not change while there are threads.
    let own = unsafe { KEY.map_or(null_mut(), |key| key.get()) };
    if own.is_null() { first() } else { own.cast() }
}
