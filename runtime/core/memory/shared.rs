//! Objects that live outside every thread's heap, so that several threads can hold one.
//!
//! KL code holds one through a *handle*: an array whose one item is the object's address, and whose
//! block carries `OWNS_SHARED`. Freeing the block releases the object, so no user code has to run.

use core::ptr::null_mut;
use core::sync::atomic::{AtomicUsize, Ordering};

use crate::local::local;
use crate::memory::destroy::Control;
use crate::os::{self, valgrind};
use crate::values::header::{Header, OWNS_SHARED};

#[repr(C)]
pub struct Shared<T = ()> {
    holders: AtomicUsize,
    destroy: unsafe fn(*mut Shared),
    /// Among those that wait to be destroyed.
    next: *mut Shared,
    /// Only a task or a channel has any. `PROXIES` guards the list.
    proxies: *mut Proxy,
    has_proxies: bool,
    pub value: T,
}

/// The one record that stands for a task or a channel in a thread, so that `Same` knows it again.
struct Proxy {
    thread: u64,
    record: Control,
    next: *mut Proxy,
}

/// Destroying a channel releases what is in it, which may be another channel, to any depth.
pub struct Dying {
    waiting: *mut Shared,
    is_draining: bool,
}

static PROXIES: os::Mutex = os::Mutex::new();

impl<T> Shared<T> {
    /// A new object with one holder, or `None` if there is no memory.
    pub unsafe fn create(value: T) -> Option<*mut Shared<T>> {
        unsafe fn destroy<T>(object: *mut Shared) {
            object.cast::<Shared<T>>().drop_in_place();
            os::free(object.cast());
        }
        let object = os::allocate(size_of::<Shared<T>>()).cast::<Shared<T>>();
        (!object.is_null()).then(|| {
            let (holders, next, proxies) = (AtomicUsize::new(1), null_mut(), null_mut());
            object.write(Shared {
                holders,
                destroy: destroy::<T>,
                next,
                proxies,
                has_proxies: false,
                value,
            });
            object
        })
    }

    /// Gives the caller's hold on an object to an array of one `uint64`.
    pub unsafe fn give_to(object: *mut Shared<T>, handle: &Header) {
        *handle.data.cast() = object;
        *handle.flags() |= OWNS_SHARED;
    }

    /// Gives the caller's hold on a new object to a record whose only attribute is a handle.
    pub unsafe fn give_to_proxy(object: *mut Shared<T>, record: Control) {
        (*object).has_proxies = true;
        Shared::give_to(object, &*record.add(1).cast());
        Shared::add_proxy(record);
    }

    /// Takes the hold back from a handle.
    pub unsafe fn take_from(handle: &Header) -> *mut Shared<T> {
        *handle.flags() &= !OWNS_SHARED;
        *handle.data.cast()
    }

    pub unsafe fn retain(object: *mut Shared<T>) {
        (*object).holders.fetch_add(1, Ordering::Relaxed);
    }

    pub unsafe fn release(object: *mut Shared<T>) {
        if Shared::let_go(object) {
            Shared::destroy(object.cast());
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
        if was_last {
            valgrind::happens_after(object);
        }
        was_last
    }
}

impl Shared {
    /// For a handle whose block is being freed.
    #[cold]
    pub unsafe fn release_handle(object: *mut Shared) {
        if (*object).has_proxies {
            PROXIES.with(|| {
                let link = Shared::own_proxy(object);
                if let Some(proxy) = (*link).as_ref() {
                    os::free(link.replace(proxy.next).cast());
                }
            });
        }
        Shared::release(object);
    }

    /// The calling thread's record for what another thread's record stands for.
    pub unsafe fn find_proxy(other: Control) -> Option<Control> {
        PROXIES
            .with(|| (*Shared::own_proxy(Shared::behind(other))).as_ref().map(|proxy| proxy.record))
    }

    /// With no memory for the note, the record still works, but is not found again.
    pub unsafe fn add_proxy(record: Control) {
        let (object, proxy) =
            (Shared::behind(record), os::allocate(size_of::<Proxy>()).cast::<Proxy>());
        if !proxy.is_null() {
            PROXIES.with(|| {
                proxy.write(Proxy { thread: (*local()).serial, record, next: (*object).proxies });
                (*object).proxies = proxy;
            });
        }
    }

    unsafe fn behind(record: Control) -> *mut Shared {
        *(*record.add(1).cast::<Header>()).data.cast()
    }

    /// The link to the calling thread's proxy, or else the null at the end of the list.
    unsafe fn own_proxy(object: *mut Shared) -> *mut *mut Proxy {
        let (mut link, thread) = (&raw mut (*object).proxies, (*local()).serial);
        while !(*link).is_null() && (**link).thread != thread {
            link = &raw mut (**link).next;
        }
        link
    }

    unsafe fn destroy(object: *mut Shared) {
        let dying = &raw mut (*local()).dying;
        (*object).next = (&raw mut (*dying).waiting).replace(object);
        if (&raw mut (*dying).is_draining).replace(true) {
            return;
        }
        while !(*dying).waiting.is_null() {
            let object = (&raw mut (*dying).waiting).replace((*(*dying).waiting).next);
            ((*object).destroy)(object);
        }
        (*dying).is_draining = false;
    }
}
