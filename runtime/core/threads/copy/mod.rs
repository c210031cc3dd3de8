//! Copying values with all that they reach, by their plans, in constant stack.
//!
//! A block is first copied bit for bit, and then mended. Until a copy is complete it is not a value
//! that could be released, so a failure undoes it from a log instead.

mod sequence;

use core::ptr::null_mut;

use crate::abi::{
    COUNT_ONE, COUNT_SHIFT, FIRST_PROGRAM_TYPE, PLAN_COUNTED, PLAN_HANDLE, PLAN_WEAK, Plan, Step,
    StepKind, TYPE_MASK, WEAK_COUNT,
};
use crate::errors::{Outcome, Raised, out_of_memory};
use crate::local::{call_generated, local};
use crate::memory::destroy::{self, Control, type_info};
use crate::memory::heap;
use crate::memory::outside::List;
use crate::memory::shared::Shared;
use crate::memory::{cycles, traced};
use crate::threads::copies::{Copies, Entry};
use crate::threads::loans::Loans;
use crate::threads::parcel::Parcel;
use crate::values::header::Header;

#[derive(Clone, Copy)]
pub enum Mode {
    /// From the calling thread's heap into a parcel.
    Pack(*mut Parcel),
    /// From a parcel, which is only read, into the calling thread's heap.
    Unpack,
    /// The same, taking over the parcel's large blocks.
    Adopt(*mut Parcel),
    /// From the heap of a thread that is waiting for this one. Texts, and arrays of plain data, are
    /// lent rather than copied. A record is copied once, however many calls reach it.
    Borrow(*const Loans),
}

pub struct Copier {
    mode: Mode,
    copies: Copies,
    round: u64,
    /// Nothing but the values themselves has been mended yet.
    is_at_root: bool,
    /// Bits that have been copied, but not mended.
    pending: List<Run, 8>,
    log: List<Change, 8>,
    weak_references: List<*mut Control, 0>,
    /// The function that rebuilds each hash table, and the table.
    tables: List<(usize, *mut u8), 0>,
    /// When borrowing: the records in `copies`, on each of which the copier holds a count.
    kept: List<Control, 0>,
}

#[derive(Clone, Copy)]
struct Run {
    plan: *const Plan,
    from: *mut u8,
    to: *mut u8,
    count: usize,
}

/// What a failure must undo, or a success complete.
#[derive(Clone, Copy)]
enum Change {
    Record {
        control: Control,
        size: usize,
    },
    Sequence {
        header: Header,
        type_number: u32,
    },
    /// A record that was there before has one more reference.
    Retained(Control),
    /// The header is emptied on success, since the copy has taken its block.
    Taken(*mut Header),
}

impl Copier {
    #[inline(always)]
    pub const fn new(mode: Mode) -> Copier {
        Copier {
            mode,
            copies: Copies::new(),
            round: 0,
            is_at_root: true,
            pending: List::new(),
            log: List::new(),
            weak_references: List::new(),
            tables: List::new(),
            kept: List::new(),
        }
    }

    /// Copies so many values to where there are none. After a failure there still are none, and
    /// the copier can only be dropped.
    pub unsafe fn copy(
        &mut self,
        plan: &Plan,
        from: *mut u8,
        to: *mut u8,
        count: usize,
    ) -> Outcome {
        to.copy_from_nonoverlapping(from, plan.size as usize * count);
        if plan.step_count == 0 {
            return Ok(());
        }
        let kept_before = self.kept.items().len();
        self.round += 1;
        // Until they are mended, the new records hold the other thread's addresses.
        cycles::paused(|| {
            let outcome = self.mend_all(Run { plan, from, to, count });
            if outcome.is_ok() {
                self.complete();
            } else {
                self.kept.truncate(kept_before);
                self.undo();
            }
            outcome
        })?;
        // A table that is part of a key was met after the table of that key, and is hashed first.
        while let Some((rehash, table)) = self.tables.pop() {
            if call_generated(rehash, table as usize, 0) != 0 {
                for ordinal in 0..count {
                    call_generated(plan.drop, to.add(ordinal * plan.size as usize) as usize, 0);
                }
                return Err(Raised);
            }
        }
        Ok(())
    }

    /// Releases the records that borrowing has kept.
    pub unsafe fn release_kept(&mut self) {
        while let Some(record) = self.kept.pop() {
            destroy::release(record, 0);
        }
    }

    unsafe fn mend_all(&mut self, root: Run) -> Outcome {
        self.is_at_root = true;
        self.mend(root)?;
        self.is_at_root = false;
        while let Some(run) = self.pending.pop() {
            self.mend(run)?;
        }
        Ok(())
    }

    unsafe fn mend(&mut self, run: Run) -> Outcome {
        let plan = &*run.plan;
        let steps =
            core::slice::from_raw_parts(run.plan.add(1).cast::<Step>(), plan.step_count as usize);
        for start in (0..run.count).map(|ordinal| ordinal * plan.size as usize) {
            for step in steps {
                let offset = start + step.offset as usize;
                self.step(plan, step, run.from.add(offset), run.to.add(offset))?;
            }
        }
        Ok(())
    }

    /// It recurses only into what a value embeds, whose depth the compiler limits.
    #[inline(always)]
    unsafe fn step(&mut self, plan: &Plan, step: &Step, from: *mut u8, to: *mut u8) -> Outcome {
        let inner = step.address as *const Plan;
        match step.kind {
            StepKind::Sequence => self.sequence(type_number(plan, step), from.cast(), to.cast()),
            StepKind::Tail => self.tail(type_number(plan, step), from.cast(), to.cast()),
            StepKind::Preallocated => self.preallocated(inner, from.cast(), to.cast()),
            StepKind::Inline => {
                self.mend(Run { plan: inner, from, to, count: step.number as usize })
            }
            StepKind::Alternative => {
                let mut tag = [0; 4];
                tag.as_mut_ptr().copy_from_nonoverlapping(from, step.number as usize);
                let plan = *inner.cast::<*const Plan>().add(u32::from_le_bytes(tag) as usize);
                let [from, to] = [from, to].map(|tag| tag.sub(step.offset as usize));
                self.mend(Run { plan, from, to, count: 1 })
            }
            StepKind::Record => self.record(*from.cast()).map(|copy| *to.cast() = copy),
            StepKind::Weak if (*from.cast::<Control>()).is_null() => Ok(()),
            StepKind::Weak => self.weak_references.push(to.cast()),
            StepKind::Rehash if matches!(self.mode, Mode::Pack(_)) => Ok(()),
            StepKind::Rehash => self.tables.push((step.address, to)),
        }
    }

    unsafe fn record(&mut self, original: Control) -> Outcome<Control> {
        let number = original.as_ref().map_or(0, |&control| (control & TYPE_MASK) as u32);
        // The block of a reference to a plain command is static.
        if number < FIRST_PROGRAM_TYPE {
            return Ok(original);
        }
        let plan = &*(type_info(number).plan as *const Plan);
        let known = self.copies.get(original.cast()).map(|entry| entry.copy.data.cast());
        let is_in_heap = !matches!(self.mode, Mode::Pack(_));
        let is_handle = is_in_heap && is_proxy(original);
        if let Some(copy) = known.or_else(|| is_handle.then(|| Shared::find_proxy(original))?) {
            if is_handle || matches!(self.mode, Mode::Borrow(_)) {
                self.log.push(Change::Retained(copy))?;
            }
            destroy::retain(copy);
            return Ok(copy);
        }

        let size = match plan.size_field {
            0 => plan.size as usize,
            offset => *original.byte_add(offset as usize) as usize,
        };
        let before = weak_count_size(plan);
        let block = self.allocate_record(size, before, number)?;
        block.copy_from_nonoverlapping(original.byte_sub(before).cast(), size);
        let copy = block.add(before).cast::<u64>();
        // The first is the weak count if there is one, and otherwise the control word.
        *block.cast() = COUNT_ONE;
        *copy = COUNT_ONE | u64::from(number);

        // A count of one shows that no other path leads here, unless this one is the root's, which
        // may be borrowed and uncounted.
        let is_alone =
            *original >> COUNT_SHIFT == 1 && before == 0 && !self.is_at_root && !is_handle;
        if !is_alone || matches!(self.mode, Mode::Borrow(_)) {
            let copy = Header { data: copy.cast(), ..Header::EMPTY };
            self.copies.insert(Entry { original: original.cast(), copy, round: self.round })?;
        }
        if matches!(self.mode, Mode::Borrow(_)) {
            self.kept.push(copy)?;
            destroy::retain(copy);
        }
        self.defer(plan, original.cast(), copy.cast(), 1)?;
        Ok(copy)
    }

    unsafe fn allocate_record(
        &mut self,
        size: usize,
        before: usize,
        number: u32,
    ) -> Outcome<*mut u8> {
        if let Mode::Pack(parcel) = self.mode {
            return (*parcel).allocate(size);
        }
        self.log.reserve()?;
        let size = heap::block_size(size);
        let block = if is_traced(number) {
            traced::kl_allocate_traced(size, number)
        } else {
            heap::allocate(size, number)
        };
        if block.is_null() {
            return Err(out_of_memory());
        }
        self.log.push(Change::Record { control: block.add(before).cast(), size })?;
        Ok(block)
    }

    unsafe fn defer(
        &mut self,
        plan: *const Plan,
        from: *mut u8,
        to: *mut u8,
        count: usize,
    ) -> Outcome {
        let has_work = count > 0 && plan.as_ref().is_some_and(|plan| plan.step_count > 0);
        if has_work { self.pending.push(Run { plan, from, to, count }) } else { Ok(()) }
    }

    unsafe fn complete(&mut self) {
        while let Some(reference) = self.weak_references.pop() {
            let target = self.copies.get((*reference).byte_offset(-WEAK_COUNT as isize).cast());
            *reference = target
                .map_or(null_mut(), |entry| entry.copy.data.offset(WEAK_COUNT as isize).cast());
            destroy::retain(*reference);
        }
        let mut records = 0;
        while let Some(change) = self.log.pop() {
            match change {
                Change::Record { control, .. } => {
                    records += u64::from(plan_of(control).flags & PLAN_COUNTED != 0);
                    if is_proxy(control) {
                        Shared::add_proxy(control);
                    }
                }
                Change::Taken(header) => self.complete_taking(header),
                Change::Sequence { .. } | Change::Retained(_) => {}
            }
        }
        if records > 0 {
            (*local()).state.record_count += records;
        }
    }

    #[cold]
    unsafe fn undo(&mut self) {
        while let Some(change) = self.log.pop() {
            match change {
                Change::Record { control, size } => {
                    let block = control.byte_sub(weak_count_size(plan_of(control))).cast();
                    if is_traced((*control & TYPE_MASK) as u32) {
                        traced::kl_free_traced(block, size)
                    } else {
                        heap::free(block, size)
                    }
                }
                Change::Sequence { header, type_number } => sequence::discard(header, type_number),
                Change::Retained(record) => *record -= COUNT_ONE,
                Change::Taken(header) => self.undo_taking(header),
            }
        }
    }
}

unsafe fn is_traced(record: u32) -> bool {
    type_info(record).trace != 0
}

unsafe fn plan_of<'a>(record: Control) -> &'a Plan {
    &*(type_info((*record & TYPE_MASK) as u32).plan as *const Plan)
}

/// A `TTask` or a `TChannel` that the program made with `Create` stands for nothing.
unsafe fn is_proxy(record: Control) -> bool {
    plan_of(record).flags & PLAN_HANDLE != 0 && (*record.add(1).cast::<Header>()).count > 0
}

fn weak_count_size(plan: &Plan) -> usize {
    if plan.flags & PLAN_WEAK != 0 { -WEAK_COUNT as usize } else { 0 }
}

unsafe fn type_number(plan: &Plan, step: &Step) -> u32 {
    match step.number {
        crate::abi::TEXT_ROW => crate::abi::TYPE_TEXT,
        row => (*(plan.object as *const crate::abi::Object)).first_type + row,
    }
}
