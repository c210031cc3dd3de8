//! `MParallel.Map`: workers take chunks of ordinals, and read the caller's heap while it waits.

use core::cell::UnsafeCell;
use core::ops::Range;
use core::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

use crate::abi::Plan;
use crate::errors::{Outcome, Raised, flag, kl_drop_error, out_of_memory, pending};
use crate::local::local;
use crate::memory::outside;
use crate::memory::shared::Shared;
use crate::os::{self, Mutex, valgrind};
use crate::threads::copy::{Copier, Mode};
use crate::threads::loans::Loans;
use crate::threads::parcel::{Failure, Packed, arrival};
use crate::threads::spawn::{self, Work};
use crate::threads::wait::Queue;
use crate::values::header::Header;

/// A chunk should take about this long: a hundred times what taking one costs, yet so little that
/// no worker waits long for another at the end.
const CHUNK_NANOSECONDS: u64 = 20_000;
/// Bounds what one worker is left with when cheap items give way to costly ones.
const MAX_CHUNK: u64 = 1024;
/// A chunk is also at most one part in so many of a worker's share of what is left.
const PARTS_OF_SHARE: u64 = 16;

/// Values in a row, with their plan.
struct Values {
    plan: *const Plan,
    data: *mut u8,
}

struct Job {
    /// The function, and the range if the items are a range's.
    common: Values,
    items: Values,
    /// Plain results go straight into the caller's array.
    results: Values,
    /// For other results: at each chunk's first ordinal, its parcel.
    parcels: *mut *mut u8,
    loans: Loans,
    count: u64,
    worker_count: u64,
    next: AtomicU64,
    has_failed: AtomicBool,
    /// The error with the lowest ordinal, and the start of its chunk.
    failure: UnsafeCell<Option<(u64, Failure)>>,
    failure_lock: Mutex,
    working: AtomicUsize,
    caller: Queue,
}

pub struct Worker {
    job: *mut Shared<Job>,
    copier: Copier,
    chunk: Range<u64>,
    chunk_started: u64,
}

/// Runs `command(worker)` on each processor, and fills `results`, which is empty and has room for
/// `count`, more than none. Raises.
#[unsafe(export_name = symbol!(kl_map_run))]
pub unsafe extern "C" fn kl_map_run(
    command: usize,
    common_plan: &Plan,
    common: *mut u8,
    item_plan: &Plan,
    items: &Header,
    result_plan: &Plan,
    results: &mut Header,
    count: u32,
) -> u32 {
    let parcel_count = if result_plan.step_count == 0 { 1 } else { count as usize };
    let parcels = os::allocate_zeroed(parcel_count, size_of::<Packed>()).cast::<*mut u8>();
    let job = Job {
        common: Values { plan: common_plan, data: common },
        items: Values { plan: item_plan, data: items.data },
        results: Values { plan: result_plan, data: results.data },
        parcels,
        loans: Loans::new(),
        count: count.into(),
        worker_count: os::processor_count().min(count as usize) as u64,
        next: AtomicU64::new(0),
        has_failed: AtomicBool::new(false),
        failure: UnsafeCell::new(None),
        failure_lock: Mutex::new(),
        working: AtomicUsize::new(0),
        caller: Queue::new(),
    };
    let job = if parcels.is_null() { None } else { Shared::create(job) };
    let outcome = job.ok_or_else(|| out_of_memory()).and_then(|job| {
        let outcome = (*job).value.collect(run(job, command), results);
        Shared::release(job);
        outcome
    });
    os::free(parcels.cast());
    flag(outcome)
}

/// Stores where this worker's copy of the common value is. Raises.
#[unsafe(export_name = symbol!(kl_map_borrow_common))]
pub unsafe extern "C" fn kl_map_borrow_common(worker: &mut Worker, address: *mut *mut u8) -> u32 {
    let Values { plan, data } = (*worker.job).value.common;
    (*local()).is_borrower = true;
    flag(
        arrival(&*plan)
            .and_then(|room| worker.copier.copy(&*plan, data, room, 1).map(|()| *address = room)),
    )
}

/// Gives the size of the next chunk, and stores its first ordinal. 0 if there is no more to do.
#[unsafe(export_name = symbol!(kl_map_next_chunk))]
pub unsafe extern "C" fn kl_map_next_chunk(worker: &mut Worker, first: *mut u32) -> u32 {
    let job = &(*worker.job).value;
    if job.has_failed.load(Relaxed) {
        return 0;
    }
    let now = os::steady_nanoseconds();
    let took = now - core::mem::replace(&mut worker.chunk_started, now);
    let last = worker.chunk.end - worker.chunk.start;
    let share = job.count.saturating_sub(job.next.load(Relaxed)) / job.worker_count;
    let fitting = last * CHUNK_NANOSECONDS / took.max(1);
    let size = fitting.min(2 * last).min(share / PARTS_OF_SHARE).clamp(1, MAX_CHUNK);
    let start = job.next.fetch_add(size, Relaxed).min(job.count);
    worker.chunk = start..(start + size).min(job.count);
    *first = start as u32;
    (worker.chunk.end - start) as u32
}

/// Fills an empty array, which has room, with the chunk's items. Raises.
#[unsafe(export_name = symbol!(kl_map_borrow_items))]
pub unsafe extern "C" fn kl_map_borrow_items(worker: &mut Worker, items: &mut Header) -> u32 {
    let (source, count) = (&(*worker.job).value.items, worker.chunk.end - worker.chunk.start);
    let copied = worker.copier.copy(
        &*source.plan,
        source.at(worker.chunk.start),
        items.data,
        count as usize,
    );
    flag(copied.map(|()| items.count = count as u32))
}

/// The caller releases what is left of the chunk's results. Raises.
#[unsafe(export_name = symbol!(kl_map_give_results))]
pub unsafe extern "C" fn kl_map_give_results(worker: &Worker, results: &Header) -> u32 {
    let (job, start) = (&(*worker.job).value, worker.chunk.start);
    let (plan, count) = (&*job.results.plan, results.count as usize);
    if plan.step_count == 0 {
        job.results.at(start).copy_from_nonoverlapping(results.data, count * plan.size as usize);
        return 0;
    }
    flag(
        Packed::new(plan, results.data, count)
            .map(|packed| job.parcels.add(start as usize).cast::<Packed>().write(packed)),
    )
}

impl Values {
    unsafe fn at(&self, ordinal: u64) -> *mut u8 {
        self.data.add(ordinal as usize * (*self.plan).size as usize)
    }
}

impl Job {
    /// Once the workers have ended: unpacks the results, and frees all that they left.
    unsafe fn collect(&self, mut outcome: Outcome, results: &mut Header) -> Outcome {
        if let Some((_, failure)) = (*self.failure.get()).take() {
            outcome = Err(failure.raise());
        }
        if (*self.results.plan).step_count == 0 {
            return outcome.map(|()| results.count = self.count as u32);
        }
        for ordinal in 0..self.next.load(Relaxed).min(self.count) {
            let slot = self.parcels.add(ordinal as usize);
            if !(*slot).is_null() {
                let packed = slot.cast::<Packed>().read();
                outcome = outcome.and_then(|()| packed.unpack_last(self.results.at(ordinal)));
                results.count += if outcome.is_ok() { packed.count() as u32 } else { 0 };
            }
        }
        outcome
    }
}

/// Returns only when every worker has ended, because they read the caller's heap.
unsafe fn run(shared: *mut Shared<Job>, command: usize) -> Outcome {
    let job = &(*shared).value;
    start_worker(shared, command)?;
    // Fewer workers can do the same work.
    if (1..job.worker_count).try_for_each(|_| start_worker(shared, command)).is_err() {
        kl_drop_error(pending());
    }
    let (mut outcome, is_done) = (Ok(()), || job.working.load(SeqCst) == 0);
    while !is_done() {
        if job.caller.wait(&is_done).is_err() {
            job.has_failed.swap(true, Relaxed);
            outcome = Err(Raised);
        }
    }
    valgrind::happens_after(&job.working);
    job.loans.end();
    outcome
}

unsafe fn start_worker(shared: *mut Shared<Job>, command: usize) -> Outcome {
    let job = &(*shared).value;
    let worker = outside::allocate::<Worker>(size_of::<Worker>())?;
    worker.write(Worker {
        job: shared,
        copier: Copier::new(Mode::Borrow(&job.loans)),
        chunk: 0..0,
        chunk_started: 0,
    });
    Shared::retain(shared);
    job.working.fetch_add(1, SeqCst);
    let object = (*job.common.plan).object as *mut _;
    let work = Work { object, command, argument: worker.cast(), record_outcome, announce_end };
    spawn::start(work).inspect_err(|Raised| announce_end(worker.cast()))
}

unsafe fn record_outcome(argument: *mut u8, outcome: Outcome) {
    let worker = &mut *argument.cast::<Worker>();
    let job = &(*worker.job).value;
    if outcome.is_err() {
        // Chunks are taken in order, so every lower ordinal is in one that will still be finished.
        job.has_failed.swap(true, Relaxed);
        let mut failure = Some((worker.chunk.start, Failure::take_pending()));
        job.failure_lock.with(|| {
            let lowest = &mut *job.failure.get();
            if lowest.as_ref().is_none_or(|(start, _)| worker.chunk.start < *start) {
                core::mem::swap(lowest, &mut failure);
            }
        });
    }
    worker.copier.release_kept();
}

unsafe fn announce_end(argument: *mut u8) {
    let worker = argument.cast::<Worker>();
    let shared = (*worker).job;
    worker.drop_in_place();
    outside::free(worker, size_of::<Worker>());
    let job = &(*shared).value;
    valgrind::happens_before(&job.working);
    if job.working.fetch_sub(1, SeqCst) == 1 {
        job.caller.wake_all();
    }
    Shared::release(shared);
}
