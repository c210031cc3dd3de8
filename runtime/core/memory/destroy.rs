//! The type table, and destroying blocks by their type in constant stack.

use core::ffi::CStr;
use core::mem::transmute;
use core::ptr::{copy_nonoverlapping, null, null_mut};

use crate::abi::{
    COUNT_ONE, COUNT_SHIFT, FIRST_PROGRAM_TYPE, MAX_DESTROY_DEPTH, TYPE_LINK, TYPE_MASK, TYPE_TEXT,
    TypeInfo,
};
use crate::memory::{checked, heap};
use crate::{errors, os};

/// The address of a control word.
pub type Control = *mut u64;

#[repr(C)]
struct Link {
    control: u64,
    inner: Control,
    outer: Control,
}

static mut TYPES: *const TypeInfo = null();
static mut TYPE_COUNT: usize = 0;
/// The table, once it has been copied to join several.
static mut JOINED_TYPES: *mut u8 = null_mut();
/// Blocks that wait to be destroyed. Each holds the next, over 8, in place of its count.
static mut WAITING: Control = null_mut();
static mut DRAINING: bool = false;

/// Gives the number of the table's first row. The table lasts as long as its code does.
#[unsafe(export_name = symbol!(kl_register_types))]
pub unsafe extern "C" fn kl_register_types(types: *const TypeInfo, count: u32, check: u32) -> u32 {
    let (known, count) = (TYPE_COUNT, count as usize);
    if known == 0 {
        TYPES = types;
    } else if count > 0 {
        let fits = known + count + FIRST_PROGRAM_TYPE as usize <= TYPE_MASK as usize;
        let size = (known + count) * size_of::<TypeInfo>();
        let joined: *mut TypeInfo = if fits { os::allocate(size).cast() } else { null_mut() };
        if joined.is_null() {
            errors::out_of_memory();
            return 0;
        }
        copy_nonoverlapping(TYPES, joined, known);
        copy_nonoverlapping(types, joined.add(known), count);
        os::free(JOINED_TYPES);
        (TYPES, JOINED_TYPES) = (joined, joined.cast());
    }
    TYPE_COUNT += count;
    checked::add_object(check != 0);
    known as u32 + FIRST_PROGRAM_TYPE
}

#[unsafe(export_name = symbol!(kl_destroy))]
pub unsafe extern "C" fn kl_destroy(control: Control, depth: u32) {
    let number = (*control & TYPE_MASK) as u32;
    if number >= FIRST_PROGRAM_TYPE {
        let destroy = type_info(number).destroy;
        transmute::<usize, unsafe extern "C" fn(Control, u32)>(destroy)(control, depth);
    } else if number == TYPE_LINK {
        destroy_link(control, depth);
    }
}

#[unsafe(export_name = symbol!(kl_destroy_deep))]
pub unsafe extern "C" fn kl_destroy_deep(control: Control) {
    *control = (*control & TYPE_MASK) | ((WAITING as u64 / 8) << COUNT_SHIFT);
    WAITING = control;
    if DRAINING {
        return;
    }
    DRAINING = true;
    while !WAITING.is_null() {
        let control = WAITING;
        WAITING = ((*control >> COUNT_SHIFT) * 8) as Control;
        *control &= TYPE_MASK;
        kl_destroy(control, 0);
    }
    DRAINING = false;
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

/// The row of a record or an array's block.
#[inline(always)]
pub unsafe fn type_info<'a>(number: u32) -> &'a TypeInfo {
    &*TYPES.add((number - FIRST_PROGRAM_TYPE) as usize)
}

pub unsafe fn type_name<'a>(number: u32) -> &'a [u8] {
    match number {
        TYPE_TEXT => b"TText",
        1..FIRST_PROGRAM_TYPE => b"local reference",
        _ => CStr::from_ptr(type_info(number).name as *const _).to_bytes(),
    }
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
