//! Being a guest in another program's process.

use super::libc::{self, Hook};
use crate::os::FirstRelease;

/// Has `hook(owner)` called when the process exits, or else by `cancel_hooks(owner)`. Hooks run in
/// the opposite order to their adding, among those of C's `atexit`.
pub unsafe fn on_exit(owner: *mut u8, hook: unsafe extern "C" fn(*mut u8)) {
    libc::__cxa_atexit(hook, owner, owner);
}

/// Otherwise the system itself drops them when the runtime is unloaded, or never unloads it.
pub const CAN_CANCEL_FORK_HOOKS: bool = cfg!(target_env = "gnu");

/// Has the hooks called around each `fork`.
pub unsafe fn on_fork(owner: *mut u8, [before, in_parent, in_child]: [Hook; 3]) {
    // glibc's `pthread_atfork` is not in its shared library: it is a wrapper of this.
    #[cfg(target_env = "gnu")]
    libc::__register_atfork(before, in_parent, in_child, owner);
    #[cfg(not(target_env = "gnu"))]
    let _ = (owner, libc::pthread_atfork(before, in_parent, in_child));
}

pub unsafe fn cancel_hooks(owner: *mut u8) {
    libc::__cxa_finalize(owner);
}

// Stable Rust has no weak references. The linker prints the warning for an object that refers to
// `kl_state`, as every object of that release does.
#[cfg(target_os = "linux")]
core::arch::global_asm!(
    ".weak kl_register_types, kl_enter, kl_leave, kl_destroy",
    ".pushsection .data.rel.ro.kl_first_release, \"aw\"",
    ".balign 8",
    ".globl kl_first_release",
    ".hidden kl_first_release",
    "kl_first_release: .quad kl_register_types, kl_enter, kl_leave, kl_destroy",
    ".popsection",
    ".pushsection .gnu.warning.kl_state",
    ".asciz \"an older klc built this object: build it again, or link that klc's runtime\"",
    ".popsection",
);

/// That runtime, if a library in this process holds it.
#[cfg(target_os = "linux")]
pub fn first_release() -> Option<&'static FirstRelease> {
    unsafe extern "C" {
        static kl_first_release: [usize; 4];
    }
    // SAFETY: the loader has filled in every address, or none.
    unsafe { (!kl_first_release.contains(&0)).then(|| &*(&raw const kl_first_release).cast()) }
}

#[cfg(not(target_os = "linux"))]
pub fn first_release() -> Option<&'static FirstRelease> {
    None
}
