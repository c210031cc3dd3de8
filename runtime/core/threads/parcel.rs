//! A value on its way between threads, in memory that belongs to neither.
//!
//! A parcel's blocks have the layouts that they have in a heap, so one copier both packs and
//! unpacks. It is freed all at once, whichever thread ends first.

use core::mem::offset_of;
use core::ptr::null_mut;

use crate::abi::{Plan, Step, StepKind, TEXT_ROW};
use crate::errors::{Error, Outcome, Raised, kl_drop_error, out_of_memory, pending};
use crate::local::local;
use crate::memory::outside::{self, List};
use crate::memory::shared::Shared;
use crate::os;
use crate::threads::copy::{Copier, Mode};
use crate::values::header::Header;

/// Room for a short text or a few records, in the same block as the parcel.
const FIRST_ROOM: usize = 160;
const MAX_CHUNK: usize = 1 << 20;

/// Its values follow it.
pub struct Parcel {
    plan: *const Plan,
    count: usize,
    next: *mut u8,
    room: usize,
    chunks: *mut Chunk,
    pub holds: List<Hold, 2>,
}

/// What a parcel must let go of.
#[derive(Clone, Copy)]
pub enum Hold {
    Shared(*mut Shared),
    /// A large block that was taken from the sender, with its type number. Empty once adopted.
    Block(Header, u32),
}

struct Chunk {
    older: *mut Chunk,
    size: usize,
}

/// Owns a parcel.
#[repr(transparent)]
pub struct Packed(*mut Parcel);

/// An error that has left its thread. With no parcel, there was no memory to keep it.
pub struct Failure(Option<Packed>);

#[repr(C)]
struct ErrorPlan(Plan, [Step; 2]);

static ERROR_PLAN: ErrorPlan = ErrorPlan(
    Plan {
        size: size_of::<Error>() as u32,
        step_count: 2,
        flags: 0,
        size_field: 0,
        object: 0,
        drop: 0,
    },
    [
        Step {
            kind: StepKind::Record,
            offset: offset_of!(Error, info) as u32,
            number: 0,
            address: 0,
        },
        Step {
            kind: StepKind::Sequence,
            offset: offset_of!(Error, text) as u32,
            number: TEXT_ROW,
            address: 0,
        },
    ],
);

impl Parcel {
    /// Room for a block, aligned to 8.
    #[inline]
    pub unsafe fn allocate(&mut self, size: usize) -> Outcome<*mut u8> {
        let size = size.next_multiple_of(8);
        if size > self.room {
            let usual = self.chunks.as_ref().map_or(1024, |chunk| (chunk.size * 2).min(MAX_CHUNK));
            let total = usual.max(size_of::<Chunk>() + size);
            let chunk = outside::allocate::<Chunk>(total)?;
            chunk.write(Chunk { older: self.chunks, size: total });
            (self.chunks, self.next, self.room) =
                (chunk, chunk.add(1).cast(), total - size_of::<Chunk>());
        }
        let block = self.next;
        (self.next, self.room) = (block.add(size), self.room - size);
        Ok(block)
    }

    fn values_size(plan: &Plan, count: usize) -> usize {
        (plan.size as usize * count).next_multiple_of(8)
    }
}

impl Packed {
    /// Copies values, which the caller then releases. Large blocks that nothing else holds are
    /// taken out of them, rather than copied.
    pub unsafe fn new(plan: &Plan, values: *mut u8, count: usize) -> Outcome<Packed> {
        let size = Parcel::values_size(plan, count);
        let parcel = outside::allocate::<Parcel>(size_of::<Parcel>() + size + FIRST_ROOM)?;
        let next = parcel.add(1).cast::<u8>().add(size);
        parcel.write(Parcel {
            plan,
            count,
            next,
            room: FIRST_ROOM,
            chunks: null_mut(),
            holds: List::new(),
        });
        let packed = Packed(parcel);
        Copier::new(Mode::Pack(parcel)).copy(plan, values, parcel.add(1).cast(), count)?;
        Ok(packed)
    }

    pub unsafe fn count(&self) -> usize {
        (*self.0).count
    }

    /// Copies the values into the calling thread's heap. Several threads may do so at once.
    pub unsafe fn unpack_copy(&self, to: *mut u8) -> Outcome {
        self.unpack(Mode::Unpack, to)
    }

    /// The same, but it hands its large blocks over, so after a success it can only be dropped.
    pub unsafe fn unpack_last(&self, to: *mut u8) -> Outcome {
        self.unpack(Mode::Adopt(self.0), to)
    }

    pub unsafe fn plan<'a>(&self) -> &'a Plan {
        &*(*self.0).plan
    }

    unsafe fn unpack(&self, mode: Mode, to: *mut u8) -> Outcome {
        Copier::new(mode).copy(self.plan(), self.0.add(1).cast(), to, self.count())
    }
}

impl Drop for Packed {
    fn drop(&mut self) {
        // SAFETY: the parcel, its chunks and its holds are this value's alone.
        unsafe {
            let parcel = &mut *self.0;
            while let Some(hold) = parcel.holds.pop() {
                match hold {
                    Hold::Shared(object) => Shared::release(object),
                    Hold::Block(mut header, type_number) => header.release(type_number),
                }
            }
            while !parcel.chunks.is_null() {
                let Chunk { older, size } = parcel.chunks.read();
                outside::free(core::mem::replace(&mut parcel.chunks, older), size);
            }
            let size = Parcel::values_size(&*parcel.plan, parcel.count);
            self.0.drop_in_place();
            outside::free(self.0, size_of::<Parcel>() + size + FIRST_ROOM);
        }
    }
}

impl Failure {
    pub unsafe fn take_pending() -> Failure {
        let mut error = (&raw mut *pending()).replace(core::mem::zeroed());
        let packed = Packed::new(&ERROR_PLAN.0, (&raw mut error).cast(), 1).ok();
        kl_drop_error(&mut error);
        Failure(packed)
    }

    /// Makes a copy pending, with the chain of invocations that it has so far.
    pub unsafe fn raise(&self) -> Raised {
        let Some(packed) = &self.0 else { return out_of_memory() };
        let mut error: Error = core::mem::zeroed();
        if packed.unpack_copy((&raw mut error).cast()).is_ok() {
            kl_drop_error(pending());
            *pending() = error;
        }
        Raised
    }
}

/// Room for one value, from which generated code moves it before it next calls the runtime.
#[inline]
pub unsafe fn arrival(plan: &Plan) -> Outcome<*mut u8> {
    let own = local();
    if plan.size as usize >= (*own).arrival_size {
        let size = (plan.size as usize + 1).max(256);
        let room = os::allocate(size);
        if room.is_null() {
            return Err(out_of_memory());
        }
        os::free((&raw mut (*own).arrival).replace(room));
        (*own).arrival_size = size;
    }
    Ok((*own).arrival)
}
