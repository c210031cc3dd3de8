//! Channels, for `MChannel`: a ring, with one lock for its senders and one for its receivers.

use core::cell::Cell;
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed, Ordering::SeqCst};

use crate::abi::{ErrorKind, Plan};
use crate::errors::{Outcome, flag, out_of_memory, raise};
use crate::memory::destroy::Control;
use crate::memory::outside;
use crate::memory::shared::Shared;
use crate::os::{Mutex, valgrind};
use crate::threads::parcel::{Packed, arrival};
use crate::threads::wait::Queue;

/// Keeps what one processor writes out of the cache lines that the other reads.
type Gap = [u8; 64];

#[repr(C)]
pub struct Channel {
    plan: *const Plan,
    /// A slot holds a plain value itself, and any other in a parcel.
    slots: *mut u8,
    slot_size: usize,
    capacity: usize,
    is_closed: AtomicBool,
    senders: Queue,
    receivers: Queue,
    back: End,
    front: End,
}

/// Where values are sent, or where they are received.
#[repr(C)]
struct End {
    before: Gap,
    lock: Mutex,
    /// The lock guards these two: the ordinal of the next slot, and how far `passed` may go by what
    /// was last seen of the other end.
    slot: Cell<usize>,
    limit: Cell<u64>,
    between: Gap,
    /// How many values have passed this end.
    passed: AtomicU64,
}

/// Makes a `TChannel` stand for a new channel, whose capacity is at least 1. Raises.
#[unsafe(export_name = symbol!(kl_channel_create))]
pub unsafe extern "C" fn kl_channel_create(record: Control, plan: &Plan, capacity: u32) -> u32 {
    let slot_size = if plan.step_count == 0 { plan.size as usize } else { size_of::<Packed>() };
    let capacity = capacity as usize;
    flag(outside::allocate(capacity * slot_size).and_then(|slots| {
        let channel = Shared::create(Channel {
            plan,
            slots,
            slot_size,
            capacity,
            is_closed: AtomicBool::new(false),
            senders: Queue::new(),
            receivers: Queue::new(),
            back: End::new(),
            front: End::new(),
        });
        channel.map(|channel| Shared::give_to_proxy(channel, record)).ok_or_else(|| out_of_memory())
    }))
}

/// The caller releases what is left of the value. Raises.
#[unsafe(export_name = symbol!(kl_channel_send))]
pub unsafe extern "C" fn kl_channel_send(
    channel: &Shared<Channel>,
    plan: &Plan,
    value: *mut u8,
) -> u32 {
    if plan.step_count == 0 {
        return flag(channel.value.send(value));
    }
    flag(Packed::new(plan, value, 1).and_then(|packed| {
        channel.value.send((&raw const packed).cast()).map(|()| core::mem::forget(packed))
    }))
}

/// Stores where the next value is, or null if the channel is closed and empty. Raises.
#[unsafe(export_name = symbol!(kl_channel_receive))]
pub unsafe extern "C" fn kl_channel_receive(
    channel: &Shared<Channel>,
    address: *mut *mut u8,
) -> u32 {
    flag(channel.value.receive().map(|room| *address = room))
}

#[unsafe(export_name = symbol!(kl_channel_close))]
pub unsafe extern "C" fn kl_channel_close(channel: &Shared<Channel>) {
    let channel = &channel.value;
    valgrind::happens_before(&channel.is_closed);
    // Under the senders' lock, so that a receiver who sees this has seen every value.
    channel.back.lock.with(|| channel.is_closed.swap(true, SeqCst));
    channel.senders.wake_all();
    channel.receivers.wake_all();
}

impl Channel {
    #[inline(always)]
    unsafe fn send(&self, slot: *const u8) -> Outcome {
        let limit = || self.front.passed.load(SeqCst) + self.capacity as u64;
        loop {
            self.back.lock.lock();
            let is_closed = self.is_closed.load(Relaxed);
            let has_room = !is_closed && self.back.can_pass(&self.front, limit);
            if has_room {
                self.next_slot(&self.back).copy_from_nonoverlapping(slot, self.slot_size);
                self.back.pass(self.capacity);
            }
            self.back.lock.unlock();
            if has_room {
                self.receivers.wake_one();
                return Ok(());
            }
            if is_closed {
                return Err(raise(ErrorKind::InvalidValue, "the channel is closed"));
            }
            self.senders
                .wait(&|| self.back.passed.load(SeqCst) < limit() || self.is_closed.load(SeqCst))?;
        }
    }

    #[inline(always)]
    unsafe fn receive(&self) -> Outcome<*mut u8> {
        let room = arrival(&*self.plan)?;
        let limit = || self.back.passed.load(SeqCst);
        loop {
            let was_closed = self.is_closed.load(SeqCst);
            let taken = self
                .front
                .lock
                .with(|| self.front.can_pass(&self.back, limit).then(|| self.take(room)));
            match taken {
                Some(Ok(emptied)) => {
                    self.senders.wake_one();
                    drop(emptied);
                    return Ok(room);
                }
                Some(Err(raised)) => {
                    // The value is still there, and this thread may have been the one woken for it.
                    self.receivers.wake_one();
                    return Err(raised);
                }
                None if was_closed => {
                    valgrind::happens_after(&self.is_closed);
                    return Ok(null_mut());
                }
                None => self.receivers.wait(&|| {
                    self.front.passed.load(SeqCst) < limit() || self.is_closed.load(SeqCst)
                })?,
            }
        }
    }

    /// Takes the first value, unless there is no memory to unpack it. Needs the receivers' lock.
    #[inline(always)]
    unsafe fn take(&self, room: *mut u8) -> Outcome<Option<Packed>> {
        let slot = self.next_slot(&self.front);
        let mut emptied = None;
        if (*self.plan).step_count == 0 {
            room.copy_from_nonoverlapping(slot, self.slot_size);
        } else {
            (*slot.cast::<Packed>()).unpack_last(room)?;
            emptied = Some(slot.cast::<Packed>().read());
        }
        self.front.pass(self.capacity);
        Ok(emptied)
    }

    unsafe fn next_slot(&self, end: &End) -> *mut u8 {
        self.slots.add(end.slot.get() * self.slot_size)
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        // SAFETY: no other thread holds the channel, and the slots between its ends are full.
        unsafe {
            while (*self.plan).step_count > 0
                && self.front.passed.load(Relaxed) < self.back.passed.load(Relaxed)
            {
                self.next_slot(&self.front).cast::<Packed>().drop_in_place();
                self.front.pass(self.capacity);
            }
            outside::free(self.slots, self.capacity * self.slot_size);
        }
    }
}

impl End {
    fn new() -> End {
        let (slot, limit, passed) = (Cell::new(0), Cell::new(0), AtomicU64::new(0));
        End { before: [0; _], lock: Mutex::new(), slot, limit, between: [0; _], passed }
    }

    /// Looks at the other end only when what it last saw there is used up.
    #[inline(always)]
    fn can_pass(&self, other: &End, limit: impl Fn() -> u64) -> bool {
        let passed = self.passed.load(Relaxed);
        if passed == self.limit.get() {
            self.limit.set(limit());
            valgrind::happens_after(&other.passed);
        }
        passed < self.limit.get()
    }

    #[inline(always)]
    fn pass(&self, capacity: usize) {
        let next = self.slot.get() + 1;
        self.slot.set(if next == capacity { 0 } else { next });
        valgrind::happens_before(&self.passed);
        self.passed.fetch_add(1, SeqCst);
    }
}
