//! The arrays that a `Map`'s workers read in the caller's heap.
//!
//! A worker holds such an array as a literal. Generated code copies a literal before a write
//! because its prefix says that it is shared, so a lent block must say the same for a while.

use core::cell::UnsafeCell;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::abi::ARRAY_SHARED;
use crate::errors::Outcome;
use crate::memory::outside::List;
use crate::os::Mutex;
use crate::values::header::Header;

pub struct Loans {
    lock: Mutex,
    /// The flags of each block that was not marked as shared before.
    marked: UnsafeCell<List<*mut u32, 4>>,
}

impl Loans {
    pub const fn new() -> Loans {
        Loans { lock: Mutex::new(), marked: UnsafeCell::new(List::new()) }
    }

    /// For an array with a heap block.
    pub unsafe fn add(&self, array: &Header) -> Outcome {
        let flags = AtomicU32::from_ptr(array.flags());
        self.lock.with(|| {
            if flags.load(Relaxed) & ARRAY_SHARED == 0 {
                (*self.marked.get()).push(array.flags())?;
                flags.fetch_or(ARRAY_SHARED, Relaxed);
            }
            Ok(())
        })
    }

    /// Once every worker has ended. A block that a reference points into must not stay marked.
    pub unsafe fn end(&self) {
        while let Some(flags) = (*self.marked.get()).pop() {
            *flags &= !ARRAY_SHARED;
        }
    }
}
