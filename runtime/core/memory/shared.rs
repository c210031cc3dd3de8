//! Objects that live outside every thread's heap, so that several threads can hold one.
//!
//! KL code holds one through a *handle*: an array whose one item is the object's address, and whose
//! block carries `OWNS_SHARED`. Freeing the block releases the object, so no user code has to run.

use core::sync::atomic::{AtomicUsize, Ordering};

use crate::os::{self, valgrind};
use crate::values::header::{Header, OWNS_SHARED};

#[repr(C)]
pub struct Shared<T = ()> {
    holders: AtomicUsize,
    destroy: unsafe fn(*mut Shared),
    pub value: T,
}

impl<T> Shared<T> {
    /// A new object with one holder, or `None` if there is no memory.
    pub unsafe fn create(value: T) -> Option<*mut Shared<T>> {
        unsafe fn destroy<T>(object: *mut Shared) {
            object.cast::<Shared<T>>().drop_in_place();
            os::free(object.cast());
        }
        let object = os::allocate(size_of::<Shared<T>>()).cast::<Shared<T>>();
        (!object.is_null()).then(|| {
            object.write(Shared { holders: AtomicUsize::new(1), destroy: destroy::<T>, value });
            object
        })
    }

    /// Gives the caller's hold on an object to an array of one `uint64`.
    pub unsafe fn give_to(object: *mut Shared<T>, handle: &Header) {
        *handle.data.cast() = object;
        *handle.flags() |= OWNS_SHARED;
    }

    /// Takes the hold back from a handle.
    pub unsafe fn take_from(handle: &Header) -> *mut Shared<T> {
        *handle.flags() &= !OWNS_SHARED;
        *handle.data.cast()
    }

    pub unsafe fn release(object: *mut Shared<T>) {
        if Shared::let_go(object) {
            ((*object).destroy)(object.cast());
        }
    }

    /// Releases an object, and gives its value if that was the last hold.
    pub unsafe fn into_value(object: *mut Shared<T>) -> Option<T> {
        Shared::let_go(object).then(|| {
            let value = (&raw const (*object).value).read();
            os::free(object.cast());
            value
        })
    }

    unsafe fn let_go(object: *mut Shared<T>) -> bool {
        valgrind::happens_before(object);
        let was_last = (*object).holders.fetch_sub(1, Ordering::AcqRel) == 1;
        valgrind::happens_after(object);
        was_last
    }
}
