//! The running process: its end, environment and clocks.

use core::ffi::CStr;

pub use super::command_line::arguments;
use super::wide::{Wide, keep};
use super::win32::*;
pub use super::win32::{abort, exit};

/// The system's times count these from the start of 1601.
const TICKS_A_SECOND: i64 = 10_000_000;
const SECONDS_BEFORE_1970: i64 = 11_644_473_600;

pub unsafe fn environment_variable<'a>(name: &CStr) -> Option<&'a [u8]> {
    let name = Wide::of(name.to_bytes()).ok()?;
    let value = Wide::filled(|room, size| GetEnvironmentVariableW(name.pointer(), room, size));
    keep(value.ok()?.units())
}

/// Here a failed write is never a signal.
pub fn ignore_write_signals() {}

/// Unpredictable if the system has a source of randomness; otherwise from the time and an address.
pub fn random_seed() -> u64 {
    let mut seed = 0u64;
    // SAFETY: the size is the variable's.
    if unsafe { RtlGenRandom((&raw mut seed).cast(), 8) } == 0 {
        seed = steady_nanoseconds() ^ (&raw const seed as u64).rotate_left(32);
    }
    seed
}

pub fn seconds_since_1970() -> i64 {
    let mut ticks = 0;
    GetSystemTimeAsFileTime(&mut ticks);
    seconds_of(ticks)
}

/// Since 1970, of one of the system's times.
pub(super) fn seconds_of(ticks: i64) -> i64 {
    ticks / TICKS_A_SECOND - SECONDS_BEFORE_1970
}

/// From an arbitrary start; never goes back.
pub fn steady_nanoseconds() -> u64 {
    let (mut ticks, mut rate) = (0, 1);
    QueryPerformanceCounter(&mut ticks);
    QueryPerformanceFrequency(&mut rate);
    ticks / rate * 1_000_000_000 + ticks % rate * 1_000_000_000 / rate
}

pub fn sleep(nanoseconds: u64) {
    // The system counts in whole ticks of its clock, and may wake before the time.
    let end = steady_nanoseconds().saturating_add(nanoseconds);
    while let left @ 1.. = end.saturating_sub(steady_nanoseconds()) {
        Sleep(left.div_ceil(1_000_000).min(u64::from(INFINITE) - 1) as u32);
    }
}

/// Only Linux can promise this.
pub fn end_with_parent() {}
