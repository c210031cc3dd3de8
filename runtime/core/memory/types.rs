//! The type table, which joins those of all the objects in a process.

use core::ffi::CStr;
use core::ops::Range;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, Ordering};

use crate::abi::{FIRST_PROGRAM_TYPE, TYPE_APPENDED, TYPE_MASK, TYPE_TEXT, TypeInfo};
use crate::os;

/// A row that no object has is zeros.
static ROWS: AtomicPtr<TypeInfo> = AtomicPtr::new(null_mut());
/// The lock for calls from C guards these.
static mut CAPACITY: usize = 0;
/// The newest block of rows, which starts with the address of the one before. Another thread may
/// still be reading an old one, and together they are no larger than the newest.
static mut BLOCKS: *mut *mut u8 = null_mut();

/// The row of a record or an array's block.
#[inline(always)]
pub unsafe fn type_info<'a>(number: u32) -> &'a TypeInfo {
    &*ROWS.load(Ordering::Acquire).add((number - FIRST_PROGRAM_TYPE) as usize)
}

pub unsafe fn type_name<'a>(number: u32) -> &'a [u8] {
    match number {
        TYPE_TEXT => b"TText",
        crate::memory::outside::TYPE_OUTSIDE => b"value between threads",
        TYPE_APPENDED..FIRST_PROGRAM_TYPE => b"local reference",
        _ => CStr::from_ptr(type_info(number).name as *const _).to_bytes(),
    }
}

/// Whether a number belongs to a row of this runtime's. Needs the lock.
pub unsafe fn is_known(number: u32) -> bool {
    (number.wrapping_sub(FIRST_PROGRAM_TYPE) as usize) < CAPACITY && type_info(number).destroy != 0
}

/// Starts with an executable's own table, which is not copied unless another joins it.
pub unsafe fn start_with(rows: *const TypeInfo, count: u32) {
    ROWS.store(rows.cast_mut(), Ordering::Relaxed);
    CAPACITY = count as usize;
}

/// Gives free numbers these rows. False if there is no memory, or no number that high.
pub unsafe fn add(numbers: Range<u32>, rows: *const TypeInfo) -> bool {
    let end = (numbers.end - FIRST_PROGRAM_TYPE) as usize;
    if u64::from(numbers.end) > TYPE_MASK || (end > CAPACITY && !grow(end.max(2 * CAPACITY))) {
        return false;
    }
    if !numbers.is_empty() {
        row(numbers.start).copy_from_nonoverlapping(rows, numbers.len());
    }
    true
}

pub unsafe fn remove(numbers: Range<u32>) {
    numbers.for_each(|number| row(number).write_bytes(0, 1));
}

/// Needs every object to have been removed.
pub unsafe fn release_table() {
    while !BLOCKS.is_null() {
        os::free((&raw mut BLOCKS).replace((*BLOCKS).cast()).cast());
    }
    start_with(null_mut(), 0);
}

unsafe fn row(number: u32) -> *mut TypeInfo {
    ROWS.load(Ordering::Relaxed).add((number - FIRST_PROGRAM_TYPE) as usize)
}

unsafe fn grow(capacity: usize) -> bool {
    let block = os::allocate_zeroed(1, 8 + capacity * size_of::<TypeInfo>()).cast::<*mut u8>();
    if block.is_null() {
        return false;
    }
    *block = (&raw mut BLOCKS).replace(block).cast();
    let rows = block.add(1).cast::<TypeInfo>();
    if CAPACITY > 0 {
        rows.copy_from_nonoverlapping(row(FIRST_PROGRAM_TYPE), CAPACITY);
    }
    ROWS.swap(rows, Ordering::Release);
    CAPACITY = capacity;
    true
}
