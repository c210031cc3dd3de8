//! Sharing a process with a shared library that klc 0.1.0 built.
//!
//! Such a library keeps its own runtime, but both define `kl_release`, and C calls whichever the
//! loader finds first. So the two take their type numbers from one table, the older runtime's, and
//! each hands the other's records over.

use crate::abi::COUNT_ONE;
use crate::memory::destroy::Control;
use crate::os;
use crate::process::export::release_from_c;

/// The first of so many type numbers, if that runtime is there and has them.
pub unsafe fn reserve_types(count: u32) -> Option<u32> {
    let older = os::first_release()?;
    // It may keep the rows themselves, so they are never freed. The second word is `destroy`.
    let rows = os::allocate_zeroed(count as usize + 1, 48).cast::<[usize; 6]>();
    if rows.is_null() {
        return None;
    }
    (0..count as usize).for_each(|row| (*rows.add(row))[1] = destroy_ours as *const () as usize);
    (older.enter)();
    let first = (older.register_types)(rows, count, 0);
    (older.leave)((first == 0).into());
    (first != 0).then_some(first)
}

/// Releases a record that this runtime did not make.
pub unsafe fn release_theirs(record: Control) {
    let Some(older) = os::first_release() else { return };
    (older.enter)();
    *record -= COUNT_ONE;
    if *record < COUNT_ONE {
        (older.destroy)(record, 0);
    }
    (older.leave)(0);
}

unsafe extern "C" fn destroy_ours(record: Control, _depth: u32) {
    *record += COUNT_ONE;
    release_from_c(record);
}
