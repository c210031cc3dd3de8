//! The runtime that every KL program links. It needs only libc and libm, and only `os` calls them.
//!
//! # Safety
//! Every `unsafe fn` here rests on the same three promises, and states only what it adds:
//! - a heap, and all else in a `Local`, is used by one thread at a time: a KL thread has its own,
//!   and calls from C share the first under a lock. Each mutable static says what guards it;
//! - generated code and the library pass headers, blocks and tables that are laid out as `abi`
//!   says, and that stay valid for the call;
//! - a pointer and a size that are passed together describe readable bytes.

#![cfg_attr(not(test), no_std)]
#![allow(unsafe_code, reason = "the runtime is where memory and the system are managed")]
#![allow(unsafe_op_in_unsafe_fn, reason = "the promises above cover each function's whole body")]

#[macro_use]
#[allow(dead_code, reason = "part of it is for the compiler alone")]
#[path = "../src/abi.rs"]
mod abi;
mod errors;
mod io;
mod kernels;
mod local;
mod memory;
mod os;
mod process;
mod signatures;
mod text;
mod threads;
mod values;

/// The bytes at an address, which may be null if there are none.
#[inline(always)]
unsafe fn bytes<'a>(data: *const u8, size: u32) -> &'a [u8] {
    if size == 0 { &[] } else { core::slice::from_raw_parts(data, size as usize) }
}

/// Ends the process over a fault in the compiler or the runtime, never one in the program.
#[cold]
fn fault(what: &str) -> ! {
    for part in ["internal error in the KL runtime: ", what, "\n"] {
        let _ = os::File::STANDARD_ERROR.write_all(part.as_bytes());
    }
    os::abort()
}

#[cfg(not(test))]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    fault("a check failed")
}
