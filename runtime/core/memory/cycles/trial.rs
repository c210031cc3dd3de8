//! One collection, by trial deletion.
//!
//! It needs no roots, and nothing from retain and release. It takes every reference between members
//! out of the counts. A member with a count left over is held from outside, so it and all that it
//! reaches are alive; their counts are put back. The others are dead.
//!
//! Each type's trace function shows the collector its references, by calling the three functions
//! here. An array with one owner is traced as a part of that owner. One that is shared or in use
//! has a count that matters, so it becomes a member too when it is first met.

use core::ptr::null_mut;

use super::members::{self, Member, Scope};
use super::stack::Stack;
use crate::abi::{COUNT_ONE, COUNT_SHIFT, FIRST_PROGRAM_TYPE, TYPE_MASK};
use crate::local::{call_generated, local};
use crate::memory::destroy::{Control, kl_destroy, type_info};
use crate::values::header::{Header, Storage};

/// During a collection the top of a member's count holds flags. No count reaches so high.
pub const MEMBER: u64 = 1 << 63;
pub const ALIVE: u64 = 1 << 62;
pub const TRACED: u64 = 1 << 61;
pub const FLAGS: u64 = MEMBER | ALIVE | TRACED;

/// An array that lies deeper than this in other arrays becomes a member, to keep the stack constant.
const MAX_NESTING: u32 = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WeakReferences {
    /// They keep their record alive, since the program could still reach it.
    Keep,
    Ignore,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    /// Takes references out of the counts.
    Subtract,
    /// Puts back those of the living, and finds their targets alive.
    Mark,
    /// Cuts the references between dead records, and puts back the other references of the dead.
    Sever,
    /// Lists a record's references in `work`, for a report.
    List,
}

/// A record, or an array's block with its count of items. In a report, a record with the name of
/// the attribute that refers to it.
#[derive(Clone, Copy)]
pub struct Node {
    pub control: Control,
    pub detail: usize,
}

/// The `detail` of a record.
pub const RECORD: usize = usize::MAX;

pub struct Trial {
    pub phase: Phase,
    weak: WeakReferences,
    nesting: u32,
    /// Alive, and still to be traced.
    pub work: Stack<Node>,
    /// One did not fit there.
    has_dropped_work: bool,
    /// The arrays that are members.
    arrays: Stack<Node>,
    /// The references that were followed from living members.
    followed: usize,
    /// What a severed reference points at: a control word that no release can bring to zero.
    stand_in: u64,
}

#[derive(Default)]
pub struct Found {
    pub members: usize,
    pub dead: usize,
    /// The bytes of the dead that are in pages.
    pub freed: usize,
    /// About the bytes that were gone through for nothing.
    pub wasted: usize,
}

pub unsafe fn collect(scope: Scope, weak: WeakReferences) -> Found {
    with_trial(weak, || {
        let mut found = Found::default();
        found.wasted = members::choose(scope, |control| {
            *control |= MEMBER;
            found.members += 1;
        });
        subtract();
        mark();
        trial().phase = Phase::Sever;
        each_node(|node| {
            if *node.control & ALIVE == 0 {
                trace(node);
            }
        });
        destroy_dead(&mut found);
        found.wasted += 8 * trial().followed;
        found
    })
}

pub unsafe fn with_trial<R>(weak: WeakReferences, work: impl FnOnce() -> R) -> R {
    let blank = Node { control: null_mut(), detail: 0 };
    let mut state = Trial {
        phase: Phase::Subtract,
        weak,
        nesting: 0,
        work: Stack::new(blank),
        has_dropped_work: false,
        arrays: Stack::new(blank),
        followed: 0,
        stand_in: ALIVE,
    };
    (*local()).cycles.trial = &raw mut state;
    let result = work();
    (*local()).cycles.trial = null_mut();
    result
}

/// Generated code runs in between, so no reference to it may be kept across a call.
#[inline(always)]
pub unsafe fn trial<'a>() -> &'a mut Trial {
    &mut *(*local()).cycles.trial
}

/// The records, and then the arrays, those that join meanwhile included.
#[inline(always)]
unsafe fn each_node(mut visit: impl FnMut(Node)) {
    members::each(|member| {
        visit(Node { control: member.control, detail: RECORD });
        false
    });
    let mut ordinal = 0;
    while ordinal < trial().arrays.count {
        visit(*trial().arrays.at(ordinal));
        ordinal += 1;
    }
}

#[inline(always)]
pub unsafe fn trace(Node { control, detail }: Node) {
    let start = if detail == RECORD { control } else { control.add(1) };
    call_generated(type_info((*control & TYPE_MASK) as u32).trace, start as usize, detail);
}

unsafe fn subtract() {
    each_node(|node| trace(node));
}

unsafe fn mark() {
    trial().phase = Phase::Mark;
    let trace_alive = |first: Node| {
        let mut next = Some(first);
        while let Some(node) = next {
            *node.control |= ALIVE | TRACED;
            trace(node);
            next = trial().work.pop();
        }
    };
    let keeps_weak = trial().weak == WeakReferences::Keep;
    each_node(|node| {
        let word = *node.control;
        // The strong references together hold 1 of a weak count.
        let is_watched = || {
            node.detail == RECORD
                && members::has_weak_count(node.control)
                && *node.control.sub(1) > COUNT_ONE
        };
        if word & TRACED == 0 && (word & !MEMBER >= COUNT_ONE || (keeps_weak && is_watched())) {
            trace_alive(node);
        }
    });
    // Without memory for the work, what is alive and not yet traced is found by its flags.
    while core::mem::take(&mut trial().has_dropped_work) {
        each_node(|node| {
            if *node.control & (ALIVE | TRACED) == ALIVE {
                trace_alive(node);
            }
        });
    }
}

/// Destroying a dead record may release a living one, so every flag goes first.
unsafe fn destroy_dead(found: &mut Found) {
    for ordinal in 0..trial().arrays.count {
        *trial().arrays.at(ordinal).control &= !FLAGS;
    }
    // Each dead record holds the next, over 8, in place of its count.
    let mut dead: Control = null_mut();
    members::each(|Member { control, size, is_in_page }| {
        let is_alive = *control & ALIVE != 0;
        if is_alive {
            *control &= !FLAGS;
            found.wasted += size;
        } else {
            *control = (*control & TYPE_MASK) | ((dead as u64 / 8) << COUNT_SHIFT);
            dead = control;
            found.dead += 1;
            found.freed += if is_in_page { size } else { 0 };
        }
        is_alive
    });
    while !dead.is_null() {
        let control = dead;
        dead = ((*control >> COUNT_SHIFT) * 8) as Control;
        *control = (*control & TYPE_MASK) | COUNT_ONE;
        kl_destroy(control, 0);
    }
}

/// A static block has high bits in its count, so its type number is asked first.
#[inline(always)]
unsafe fn is_member(control: Control) -> bool {
    *control & MEMBER != 0 && *control & TYPE_MASK >= FIRST_PROGRAM_TYPE.into()
}

impl Trial {
    /// Deals with one reference to a member, which `count` counts.
    #[inline(always)]
    unsafe fn follow(&mut self, node: Node, count: Control) {
        match self.phase {
            Phase::Subtract => *count -= COUNT_ONE,
            Phase::Mark => {
                *count += COUNT_ONE;
                self.followed += 1;
                if *node.control & ALIVE == 0 {
                    *node.control |= ALIVE;
                    self.has_dropped_work |= !self.work.push(node);
                }
            }
            Phase::Sever => *count += COUNT_ONE,
            Phase::List => {
                let attribute = (*local()).state.details[0] as usize;
                self.work.push(Node { detail: attribute, ..node });
            }
        }
    }
}

/// Shows a reference to a record or a closure, by the place that holds it. It is not null.
#[unsafe(export_name = symbol!(kl_trace_record))]
pub unsafe extern "C" fn kl_trace_record(place: *mut Control) {
    let (control, trial) = (place.read_unaligned(), trial());
    if !is_member(control) {
        return;
    }
    if trial.phase == Phase::Sever && *control & ALIVE == 0 {
        return place.write_unaligned(&raw mut trial.stand_in);
    }
    trial.follow(Node { control, detail: RECORD }, control);
}

/// Shows a weak reference, which is not null.
#[unsafe(export_name = symbol!(kl_trace_weak))]
pub unsafe extern "C" fn kl_trace_weak(count: Control) {
    let (control, trial) = (count.add(1), trial());
    if trial.weak == WeakReferences::Keep && is_member(control) {
        trial.follow(Node { control, detail: RECORD }, count);
    }
}

/// Shows an array that is not empty, with the type number of its block.
#[unsafe(export_name = symbol!(kl_trace_array))]
pub unsafe extern "C" fn kl_trace_array(array: &Header, type_number: u32) {
    let trace_items = || {
        trial().nesting += 1;
        call_generated(type_info(type_number).trace, array.data as usize, array.count as usize);
        trial().nesting -= 1;
    };
    match array.storage() {
        // A literal refers to no record.
        Storage::None => return,
        Storage::Fixed | Storage::Preallocated | Storage::Appended => return trace_items(),
        Storage::Heap => {}
    }
    let (control, trial) = (array.control(), trial());
    let node = Node { control, detail: array.count as usize };
    if *control & MEMBER == 0 {
        let is_part = *control < 2 * COUNT_ONE || trial.phase == Phase::List;
        if is_part && trial.nesting < MAX_NESTING {
            return trace_items();
        }
        // An array for which there is no memory is not traced, so its items count as held.
        if trial.phase != Phase::Subtract || !trial.arrays.push(node) {
            return;
        }
        *control |= MEMBER;
    }
    trial.follow(node, control);
}
