//! Being a guest in another program's process.

use core::ptr::{null, null_mut};

use super::thread::Mutex;
use super::win32::*;
use crate::os::FirstRelease;

/// Flags of `GetModuleHandleExW`.
const PIN: u32 = 0x1;
const UNCOUNTED: u32 = 0x2;
const BY_ADDRESS: u32 = 0x4;

struct ExitHook {
    next: *mut ExitHook,
    owner: *mut u8,
    hook: unsafe extern "C" fn(*mut u8),
}

/// Guards the list.
static LOCK: Mutex = Mutex::new();
static mut NEWEST: *mut ExitHook = null_mut();

/// Has `hook(owner)` called when the process exits, or else by `cancel_hooks(owner)`. Hooks run in
/// the opposite order to their adding, among those of C's `atexit`.
pub unsafe fn on_exit(owner: *mut u8, hook: unsafe extern "C" fn(*mut u8)) {
    // In a DLL, `atexit` calls this at its unloading too.
    unsafe extern "C" fn run_newest() {
        if is_ending() || module(BY_ADDRESS, own_address()) == module(0, null()) {
            run(|_| true);
        }
    }
    let added = malloc(size_of::<ExitHook>()).cast::<ExitHook>();
    if !added.is_null() {
        LOCK.with(|| {
            *added = ExitHook { next: NEWEST, owner, hook };
            NEWEST = added;
        });
        atexit(run_newest);
    }
}

pub unsafe fn cancel_hooks(owner: *mut u8) {
    run(|hook| hook.owner == owner);
}

/// Windows has no `fork`.
pub const CAN_CANCEL_FORK_HOOKS: bool = true;

pub unsafe fn on_fork(_owner: *mut u8, _hooks: [unsafe extern "C" fn(); 3]) {}

/// Whether the system has ended the process's other threads, and is telling each DLL.
pub(super) fn is_ending() -> bool {
    let name = b"ntdll.dll\0".map(u16::from);
    // SAFETY: both names end in a NUL, and the function has no parameters.
    unsafe {
        GetProcAddress(module(0, name.as_ptr()), c"RtlDllShutdownInProgress".as_ptr().cast())
            .is_some_and(|is_ending| is_ending() != 0)
    }
}

/// Keeps a DLL loaded until the process ends. One that is being unloaded cannot wait for its
/// threads, since they need the loader's lock to end.
pub(super) fn stay_loaded() {
    // SAFETY: an address stands for the name.
    unsafe { GetModuleHandleExW(PIN | BY_ADDRESS, own_address(), &mut 0) };
}

/// Takes the newest hook that is wanted off the list, and calls it.
unsafe fn run(is_wanted: impl Fn(&ExitHook) -> bool) {
    let taken = LOCK.with(|| {
        let mut link = &raw mut NEWEST;
        while !is_wanted((*link).as_ref()?) {
            link = &raw mut (**link).next;
        }
        Some(link.replace((**link).next))
    });
    if let Some(taken) = taken {
        ((*taken).hook)((*taken).owner);
        free(taken.cast());
    }
}

unsafe fn module(flags: u32, name: *const u16) -> Handle {
    let mut module = 0;
    GetModuleHandleExW(UNCOUNTED | flags, name, &mut module);
    module
}

fn own_address() -> *const u16 {
    (&raw const LOCK).cast()
}

/// The first release of klc had no runtime for Windows.
pub fn first_release() -> Option<&'static FirstRelease> {
    None
}
