//! Collecting the records that only a cycle keeps alive: when to, and how much to look at.
//!
//! `trial.rs` has the method. The heap reaches it only through a pointer that the first traced
//! allocation sets, so a program whose types cannot form a cycle links none of it.
//!
//! Most cycles die young, so most collections look only at the records that are newer than the
//! last one. References from older records then count as references from outside, which is safe.

mod members;
mod report;
mod stack;
pub mod trial;

use core::ops::Range;

use crate::abi::{COUNT_ONE, TYPE_MASK, TYPE_PREALLOCATED};
use crate::local::local;
use crate::memory::checked;
use crate::memory::pages::pages;
use crate::memory::traced::Listed;
use crate::os;
use members::Scope;
use trial::{Trial, WeakReferences};

/// No collection starts by itself in a smaller heap, or before the heap has grown this much more.
const LEAST_GROWTH: usize = 4 << 20;
/// A collection that finds little waits for this many times the heap in growth, so that a program
/// that only builds pays for less than one and a half visits to each record.
const BACK_OFF: usize = 2;
/// Old records are looked at again when the heap is this many times what it was the last time.
const FULL_GROWTH: usize = 4;
/// Under `KL_COLLECT_ALWAYS` a heap of more traced records than this is given time to grow.
const ALWAYS_UP_TO: usize = 1000;

/// One thread's collector. All zeros is one that has not started.
pub struct Cycles {
    run: Option<unsafe fn(Reason) -> bool>,
    pub listed: *mut Listed,
    /// The bytes that the heap may take before the next collection, and what that started as.
    budget: isize,
    allowance: usize,
    /// The bytes of traced pages that the last collection freed. Using them again is growth too.
    freed: usize,
    /// The heap's size after the last collection that looked at everything.
    size_after_full: usize,
    paused: bool,
    /// For tests: under `--check-memory`, every allocation collects.
    always: bool,
    trial: *mut Trial,
}

#[derive(Clone)]
pub enum Reason {
    Growth,
    OutOfMemory,
    /// The program asks.
    Request,
    /// The thread is ending.
    Ending,
    /// The code for these type numbers is about to go.
    Unload(Range<u32>),
    /// The program has ended under `--check-memory`, with blocks still held.
    Leaks,
}

unsafe fn cycles<'a>() -> &'a mut Cycles {
    &mut (*local()).cycles
}

#[unsafe(export_name = symbol!(kl_collect_cycles))]
pub unsafe extern "C" fn kl_collect_cycles() {
    run(Reason::Request);
}

/// Whether it destroyed anything.
#[inline]
pub unsafe fn run(reason: Reason) -> bool {
    cycles().run.is_some_and(|run| run(reason))
}

/// Called before each traced allocation that generated code leaves to the runtime.
#[inline]
pub unsafe fn start() {
    let cycles = cycles();
    if cycles.run.is_none() {
        cycles.run = Some(respond);
        cycles.always =
            checked::is_on() && os::number_from_environment(c"KL_COLLECT_ALWAYS") == Some(1);
        cycles.allowance = if cycles.always { 0 } else { LEAST_GROWTH };
        cycles.budget = cycles.allowance as isize;
    }
}

/// Says that the heap is about to take so many more bytes. Collects if it is time to.
#[inline]
pub unsafe fn note_growth(bytes: usize) {
    let cycles = cycles();
    cycles.budget = cycles.budget.saturating_sub_unsigned(bytes);
    if cycles.budget < 0 {
        run(Reason::Growth);
    }
}

/// A large block that is freed was no growth after all.
#[inline]
pub unsafe fn note_shrinking(bytes: usize) {
    let cycles = cycles();
    cycles.budget = cycles.budget.saturating_add_unsigned(bytes).min(cycles.allowance as isize);
}

/// The bytes that the last collection put on the traced free lists, once one of them has run out.
#[inline]
pub unsafe fn take_freed() -> usize {
    core::mem::take(&mut cycles().freed)
}

/// Runs code that leaves a traced record unfinished while it allocates.
pub unsafe fn paused<R>(work: impl FnOnce() -> R) -> R {
    let was_paused = core::mem::replace(&mut cycles().paused, true);
    let result = work();
    cycles().paused = was_paused;
    result
}

unsafe fn respond(reason: Reason) -> bool {
    // With an unchecked object beside a checked one, a listed block may also be on a free list.
    if cycles().paused || (checked::is_on() && checked::is_mixed()) {
        return false;
    }
    let by_itself = !checked::is_on() || cycles().always;
    paused(|| match reason {
        Reason::Growth => by_itself && collect_for_growth(),
        Reason::OutOfMemory => by_itself && collect_all(WeakReferences::Keep),
        Reason::Request => collect_all(WeakReferences::Ignore),
        Reason::Ending => by_itself && collect_all(WeakReferences::Ignore),
        Reason::Unload(numbers) => {
            let found = by_itself && collect_all(WeakReferences::Ignore);
            // What C still holds can be neither traced nor destroyed now, so it becomes static.
            members::choose(Scope::All, |control| {
                if numbers.contains(&((*control & TYPE_MASK) as u32)) {
                    *control = (COUNT_ONE << 40) | u64::from(TYPE_PREALLOCATED);
                }
            });
            found
        }
        Reason::Leaks => {
            report::name_a_cycle();
            false
        }
    })
}

/// A dead cycle may hold another through a record that is not traced, so this repeats.
unsafe fn collect_all(weak: WeakReferences) -> bool {
    let mut found = false;
    while trial::collect(Scope::All, weak).dead > 0 {
        found = true;
    }
    cycles().size_after_full = pages().size();
    found
}

unsafe fn collect_for_growth() -> bool {
    let (size, always) = (pages().size(), cycles().always);
    if size < LEAST_GROWTH && !always {
        cycles().budget = (LEAST_GROWTH - size) as isize;
        return false;
    }
    let is_full = always || size / FULL_GROWTH >= cycles().size_after_full;
    let found =
        trial::collect(if is_full { Scope::All } else { Scope::Young }, WeakReferences::Keep);
    let (cycles, size_after) = (cycles(), pages().size());
    if is_full {
        cycles.size_after_full = size_after;
    }
    let has_paid =
        found.dead > found.members / 4 || size.saturating_sub(size_after) > cycles.allowance / 4;
    cycles.allowance = match always {
        true if found.members <= ALWAYS_UP_TO => 0,
        true => found.wasted,
        // The time that went into living records must be earned again before the next.
        false if has_paid => LEAST_GROWTH.max(found.wasted),
        false => LEAST_GROWTH.max(size_after.saturating_mul(BACK_OFF)),
    };
    (cycles.budget, cycles.freed) = (cycles.allowance as isize, found.freed);
    found.dead > 0
}
