//! Destroying blocks by their type in constant stack.

use crate::abi::{
    COUNT_ONE, COUNT_SHIFT, FIRST_PROGRAM_TYPE, MAX_DESTROY_DEPTH, TYPE_LINK, TYPE_MASK,
};
use crate::local::{call_generated, local};
use crate::memory::heap;
pub use crate::memory::types::type_info;

/// The address of a control word.
pub type Control = *mut u64;

#[repr(C)]
struct Link {
    control: u64,
    inner: Control,
    outer: Control,
}

/// The blocks that were too deep to destroy at once.
pub struct Deferred {
    /// Each holds the next, over 8, in place of its count.
    waiting: Control,
    is_draining: bool,
}

#[unsafe(export_name = symbol!(kl_destroy))]
pub unsafe extern "C" fn kl_destroy(control: Control, depth: u32) {
    let number = (*control & TYPE_MASK) as u32;
    if number >= FIRST_PROGRAM_TYPE {
        call_generated(type_info(number).destroy, control as usize, depth as usize);
    } else if number == TYPE_LINK {
        destroy_link(control, depth);
    }
}

#[unsafe(export_name = symbol!(kl_destroy_deep))]
pub unsafe extern "C" fn kl_destroy_deep(control: Control) {
    let deferred = &raw mut (*local()).deferred;
    *control = (*control & TYPE_MASK) | (((*deferred).waiting as u64 / 8) << COUNT_SHIFT);
    (*deferred).waiting = control;
    if (*deferred).is_draining {
        return;
    }
    (*deferred).is_draining = true;
    while !(*deferred).waiting.is_null() {
        let control = (*deferred).waiting;
        (*deferred).waiting = ((*control >> COUNT_SHIFT) * 8) as Control;
        *control &= TYPE_MASK;
        kl_destroy(control, 0);
    }
    (*deferred).is_draining = false;
}

#[unsafe(export_name = symbol!(kl_link))]
pub unsafe extern "C" fn kl_link(inner: Control, outer: Control) -> Control {
    let link = if inner.is_null() {
        outer
    } else if outer.is_null() {
        inner
    } else {
        let link = heap::allocate(size_of::<Link>(), TYPE_LINK).cast::<Link>();
        if link.is_null() {
            return core::ptr::without_provenance_mut(1);
        }
        *link = Link { control: COUNT_ONE | u64::from(TYPE_LINK), inner, outer };
        link.cast()
    };
    retain(inner);
    retain(outer);
    link
}

/// Null is ignored.
pub unsafe fn retain(control: Control) {
    if !control.is_null() {
        *control += COUNT_ONE;
    }
}

/// Null is ignored.
pub unsafe fn release(control: Control, depth: u32) {
    if !control.is_null() {
        *control -= COUNT_ONE;
        if *control < COUNT_ONE {
            kl_destroy(control, depth);
        }
    }
}

#[inline(never)]
unsafe fn destroy_link(control: Control, depth: u32) {
    if depth >= MAX_DESTROY_DEPTH {
        return kl_destroy_deep(control);
    }
    let Link { inner, outer, .. } = control.cast::<Link>().read();
    heap::free(control.cast(), size_of::<Link>());
    release(inner, depth + 1);
    release(outer, depth + 1);
}
