//! The running process: its end, environment, signals and clocks.

use core::ffi::{CStr, c_char, c_int};

use super::libc;
pub use super::libc::{abort, exit};

/// Those after the program's name, from what C's `main` was given.
pub unsafe fn arguments(count: i32, in_c: *const *const c_char) -> &'static [*const c_char] {
    if count > 1 { core::slice::from_raw_parts(in_c.add(1), count as usize - 1) } else { &[] }
}

/// Has this process killed when the thread that started it ends. Only Linux can promise that.
pub fn end_with_parent() {
    #[cfg(target_os = "linux")]
    // SAFETY: this request takes one number.
    unsafe {
        const PR_SET_PDEATHSIG: c_int = 1;
        const SIGKILL: usize = 9;
        libc::prctl(PR_SET_PDEATHSIG, SIGKILL);
    }
}

/// Valid until the environment is changed.
pub unsafe fn environment_variable<'a>(name: &CStr) -> Option<&'a [u8]> {
    let value = libc::getenv(name.as_ptr());
    (!value.is_null()).then(|| CStr::from_ptr(value).to_bytes())
}

/// Makes a write to a closed pipe, or past the limit on a file's size, fail like any other.
pub fn ignore_write_signals() {
    for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
        // SAFETY: no handler is installed.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

/// Unpredictable if the system has a source of randomness; otherwise from the time and an address.
pub fn random_seed() -> u64 {
    let mut seed = 0u64;
    // SAFETY: the size is the variable's.
    if unsafe { libc::getentropy((&raw mut seed).cast(), 8) } != 0 {
        seed = steady_nanoseconds() ^ (&raw const seed as u64).rotate_left(32);
    }
    seed
}

pub fn seconds_since_1970() -> i64 {
    clock(libc::CLOCK_REALTIME)[0]
}

/// From an arbitrary start; never goes back.
pub fn steady_nanoseconds() -> u64 {
    let [seconds, nanoseconds] = clock(libc::CLOCK_MONOTONIC);
    seconds as u64 * 1_000_000_000 + nanoseconds as u64
}

pub fn sleep(nanoseconds: u64) {
    let mut left =
        [nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000].map(|part| part as i64);
    let left = &raw mut left;
    // SAFETY: the system reads the time before it writes what is left of it.
    let _ = super::errno::retry(|| unsafe { libc::nanosleep(left, left) });
}

fn clock(which: c_int) -> [i64; 2] {
    let mut time = [0; 2];
    // SAFETY: a `struct timespec` is two 64-bit numbers.
    unsafe { libc::clock_gettime(which, &mut time) };
    time
}
