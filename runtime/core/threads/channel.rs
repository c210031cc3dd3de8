//! Channels, for `MChannel`: a ring, with one lock for its senders and one for its receivers.
//!
//! Each slot starts with a *stamp*, which counts how often it has been filled or emptied, and so is
//! odd while it is full. A sender and a receiver then share only the slot that passes between them.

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

#[repr(C)]
pub struct Channel {
    plan: *const Plan,
    /// After its stamp, a slot holds a plain value itself, and any other in a parcel.
    slots: *mut u8,
    value_size: usize,
    slot_size: usize,
    ring_size: usize,
    is_closed: AtomicBool,
    senders: Queue,
    receivers: Queue,
    back: End,
    front: End,
}

/// Where values are sent, or where they are received.
#[repr(C)]
struct End {
    /// Keeps what one end writes out of the cache lines that the other reads.
    gap: [u8; 128],
    lock: Mutex,
    /// Of the next slot. The lock guards it.
    offset: Cell<usize>,
}

/// Makes a `TChannel` stand for a new channel, whose capacity is at least 1. Raises.
#[unsafe(export_name = symbol!(kl_channel_create))]
pub unsafe extern "C" fn kl_channel_create(record: Control, plan: &Plan, capacity: u32) -> u32 {
    let value_size = if plan.step_count == 0 { plan.size as usize } else { size_of::<Packed>() };
    let slot_size = size_of::<AtomicU64>() + value_size.next_multiple_of(8);
    let ring_size = capacity as usize * slot_size;
    flag(outside::allocate_zeroed(ring_size).and_then(|slots| {
        let channel = Shared::create(Channel {
            plan,
            slots,
            value_size,
            slot_size,
            ring_size,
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
    unsafe fn send(&self, value: *const u8) -> Outcome {
        loop {
            self.back.lock.lock();
            let (stamp, slot) = self.next_slot(&self.back);
            let (seen, is_closed) = (stamp.load(SeqCst), self.is_closed.load(Relaxed));
            let is_sent = seen % 2 == 0 && !is_closed;
            if is_sent {
                valgrind::happens_after(&self.front);
                slot.copy_from_nonoverlapping(value, self.value_size);
                self.advance(&self.back);
            }
            self.back.lock.unlock();
            if is_sent {
                self.receivers.wake_one();
                return Ok(());
            }
            if is_closed {
                return Err(raise(ErrorKind::InvalidValue, "the channel is closed"));
            }
            self.senders.wait(&|| stamp.load(SeqCst) != seen || self.is_closed.load(SeqCst))?;
        }
    }

    #[inline(always)]
    unsafe fn receive(&self) -> Outcome<*mut u8> {
        let room = arrival(&*self.plan)?;
        loop {
            let was_closed = self.is_closed.load(SeqCst);
            self.front.lock.lock();
            let stamp = self.next_slot(&self.front).0;
            let seen = stamp.load(SeqCst);
            let taken = (seen % 2 == 1).then(|| self.take(room));
            self.front.lock.unlock();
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
                None => self
                    .receivers
                    .wait(&|| stamp.load(SeqCst) != seen || self.is_closed.load(SeqCst))?,
            }
        }
    }

    /// Takes the first value, unless there is no memory to unpack it. Needs the receivers' lock.
    #[inline(always)]
    unsafe fn take(&self, room: *mut u8) -> Outcome<Option<Packed>> {
        let slot = self.next_slot(&self.front).1;
        let mut emptied = None;
        valgrind::happens_after(&self.back);
        if (*self.plan).step_count == 0 {
            room.copy_from_nonoverlapping(slot, self.value_size);
        } else {
            (*slot.cast::<Packed>()).unpack_last(room)?;
            emptied = Some(slot.cast::<Packed>().read());
        }
        self.advance(&self.front);
        Ok(emptied)
    }

    /// Its stamp, and the room for its value.
    #[inline(always)]
    unsafe fn next_slot(&self, end: &End) -> (&AtomicU64, *mut u8) {
        let stamp = self.slots.add(end.offset.get()).cast::<AtomicU64>();
        (&*stamp, stamp.add(1).cast())
    }

    /// Hands the next slot to the other end.
    #[inline(always)]
    unsafe fn advance(&self, end: &End) {
        valgrind::happens_before(end);
        self.next_slot(end).0.fetch_add(1, SeqCst);
        let next = end.offset.get() + self.slot_size;
        end.offset.set(if next == self.ring_size { 0 } else { next });
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        // SAFETY: no other thread holds the channel, and a slot with an odd stamp is full.
        unsafe {
            while (*self.plan).step_count > 0
                && let (stamp, slot) = self.next_slot(&self.front)
                && stamp.load(Relaxed) % 2 == 1
            {
                slot.cast::<Packed>().drop_in_place();
                self.advance(&self.front);
            }
            outside::free(self.slots, self.ring_size);
        }
    }
}

impl End {
    fn new() -> End {
        End { gap: [0; _], lock: Mutex::new(), offset: Cell::new(0) }
    }
}
