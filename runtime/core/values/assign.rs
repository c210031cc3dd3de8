//! `Set` on a text or an array whose storage method is known only at run time.

use core::ops::Range;
use core::ptr::{copy, copy_nonoverlapping};

use crate::abi::{COUNT_ONE, TYPE_TEXT, TypeInfo};
use crate::errors::{Outcome, flag, out_of_memory};
use crate::local::call_generated;
use crate::memory::destroy::type_info;
use crate::os;
use crate::values::header::{Header, OUTGROWN, Storage, in_use};

#[unsafe(export_name = symbol!(kl_assign))]
pub unsafe extern "C" fn kl_assign(
    header: &mut Header,
    source: &mut Header,
    type_number: u32,
) -> u32 {
    flag(if type_number == TYPE_TEXT {
        assign_text(header, source)
    } else {
        assign_array(header, source, type_number)
    })
}

#[unsafe(export_name = symbol!(kl_copy_text))]
pub unsafe extern "C" fn kl_copy_text(
    header: *mut Header,
    data: *mut u8,
    count: u32,
    limit: u32,
) -> u32 {
    let source = Header { data, count, limit };
    match source.storage() {
        Storage::None => {}
        Storage::Heap => *source.control() += COUNT_ONE,
        Storage::Fixed | Storage::Preallocated | Storage::Appended => {
            *header = Header::EMPTY;
            return flag((*header).append(source.bytes()));
        }
    }
    *header = source;
    0
}

/// Gives a text the value of another, which the caller releases afterwards.
pub unsafe fn assign_text(text: &mut Header, source: &mut Header) -> Outcome {
    let is_plain = |text: &Header| matches!(text.storage(), Storage::None | Storage::Heap);
    if is_plain(text) && is_plain(source) {
        core::mem::swap(text, source);
        return Ok(());
    }
    set_bytes(text, source.bytes())
}

/// Replaces a text's bytes, in the room that it has if that will do.
pub unsafe fn set_bytes(text: &mut Header, bytes: &[u8]) -> Outcome {
    let storage = text.storage();
    let count = text.allowed(bytes.len() as u64, storage)?;
    let fits = match storage {
        Storage::None => false,
        Storage::Fixed => true,
        _ => count <= text.capacity() && text.holders() == 1,
    };
    if fits {
        if count > 0 {
            copy(bytes.as_ptr(), text.data, bytes.len());
        }
        text.count = count;
    } else {
        let mut fresh = Header::EMPTY;
        fresh.append(bytes)?;
        core::mem::replace(text, fresh).release(TYPE_TEXT);
    }
    Ok(())
}

pub unsafe fn drop_items(data: *mut u8, ordinals: Range<u32>, info: &TypeInfo) {
    if info.drop_item != 0 {
        for ordinal in ordinals {
            call_generated(info.drop_item, item(data, ordinal, info) as usize, 0);
        }
    }
}

unsafe fn assign_array(array: &mut Header, source: &mut Header, type_number: u32) -> Outcome {
    let info = type_info(type_number);
    let storage = array.storage();
    let count = array.allowed(source.count.into(), storage)?;
    let was_appended = storage == Storage::Appended
        || (storage == Storage::Heap && *array.flags() & OUTGROWN != 0);
    if was_appended && array.holders() > 1 {
        return in_use();
    }
    // Only a plain array takes the source's block as it is. The others move its items, or mark it.
    if was_appended || !matches!(storage, Storage::None | Storage::Heap) {
        source.unshare(count, type_number)?;
    }
    match storage {
        Storage::Fixed => move_over(array.data, count, source, info),
        Storage::Preallocated if !array.is_alone(storage, type_number) => {
            return assign_held(array, source, info);
        }
        Storage::Preallocated | Storage::Appended if count <= array.capacity() => {
            drop_items(array.data, 0..array.count, info);
            move_over(array.data, 0, source, info);
            array.count = count;
        }
        _ => {
            let mut fresh = Header::EMPTY;
            if matches!(source.storage(), Storage::None | Storage::Heap) {
                core::mem::swap(&mut fresh, source);
            } else {
                fresh.preallocate(count.into(), type_number)?;
                move_over(fresh.data, 0, source, info);
                fresh.count = count;
            }
            if was_appended && fresh.storage() == Storage::Heap {
                *fresh.flags() |= OUTGROWN;
            }
            let mut old = core::mem::replace(array, fresh);
            if storage == Storage::Appended {
                drop_items(old.data, 0..old.count, info);
            }
            old.release(type_number);
        }
    }
    Ok(())
}

/// Overwrites a preallocated array while references point into it: no slot may lose its value.
unsafe fn assign_held(array: &mut Header, source: &mut Header, info: &TypeInfo) -> Outcome {
    let (count, valid) = (source.count, array.count.max(*array.valid()));
    let vacated = count..array.count;
    if !vacated.is_empty() {
        let default = os::allocate(info.item_size.max(1));
        if default.is_null() {
            return Err(out_of_memory());
        }
        for ordinal in vacated {
            if info.default_item == 0 {
                default.write_bytes(0, info.item_size);
            } else {
                call_generated(info.default_item, default as usize, 0);
            }
            overwrite(item(array.data, ordinal, info), default, info);
        }
        os::free(default);
    }
    move_over(array.data, valid, source, info);
    array.count = count;

    let still_valid = if valid > count { valid } else { 0 };
    match (array.valid().replace(still_valid), still_valid) {
        (0, 1..) => *array.control() += COUNT_ONE,
        (1.., 0) => *array.control() -= COUNT_ONE,
        _ => {}
    }
    Ok(())
}

/// Moves every item of the source into slots of which the first `valid` hold values.
unsafe fn move_over(data: *mut u8, valid: u32, source: &mut Header, info: &TypeInfo) {
    let count = core::mem::take(&mut source.count);
    let is_plain = info.drop_item == 0 && info.overwrite_item == 0;
    let overwritten = if is_plain { 0 } else { valid.min(count) };
    for ordinal in 0..overwritten {
        overwrite(item(data, ordinal, info), item(source.data, ordinal, info), info);
    }
    if overwritten < count {
        let size = (count - overwritten) as usize * info.item_size;
        copy(item(source.data, overwritten, info), item(data, overwritten, info), size);
    }
}

unsafe fn overwrite(slot: *mut u8, value: *mut u8, info: &TypeInfo) {
    if info.overwrite_item == 0 {
        drop_items(slot, 0..1, info);
        copy_nonoverlapping(value, slot, info.item_size);
    } else {
        call_generated(info.overwrite_item, slot as usize, value as usize);
    }
}

unsafe fn item(data: *mut u8, ordinal: u32, info: &TypeInfo) -> *mut u8 {
    data.add(ordinal as usize * info.item_size)
}
