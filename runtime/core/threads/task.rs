//! Tasks, for `MThread`.

use core::cell::{Cell, UnsafeCell};
use core::ptr::null_mut;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed, Ordering::SeqCst};

use crate::abi::Plan;
use crate::errors::{Outcome, Raised, flag, kl_drop_error, out_of_memory, pending};
use crate::memory::destroy::Control;
use crate::memory::shared::Shared;
use crate::os::valgrind;
use crate::process::start;
use crate::threads::parcel::{Failure, Packed, arrival};
use crate::threads::spawn::{self, Work};
use crate::threads::wait::{LOCK, Queue};

pub struct Task {
    /// Only the task's thread touches this, and it writes `outcome` only before `has_ended`.
    work: Cell<Option<Packed>>,
    outcome: UnsafeCell<Option<Result<Packed, Failure>>>,
    has_ended: AtomicBool,
    /// A `Wait` has raised its error.
    is_claimed: AtomicBool,
    waiters: Queue,
    next_failed: Cell<*mut Shared<Task>>,
}

/// The tasks of an executable whose errors may be unclaimed, newest first, each with a hold. The
/// lock for waiting guards these.
static mut FAILED: *mut Shared<Task> = null_mut();
/// How many more may be added before the claimed ones are taken out.
static mut UNTIL_PRUNING: usize = 0;

/// Runs `command(task)` on a new thread, and makes a `TTask` stand for it. Raises.
#[unsafe(export_name = symbol!(kl_thread_start))]
pub unsafe extern "C" fn kl_thread_start(
    record: Control,
    command: usize,
    plan: &Plan,
    work: *mut u8,
) -> u32 {
    flag(Packed::new(plan, work, 1).and_then(|work| {
        let task = Task {
            work: Cell::new(Some(work)),
            outcome: UnsafeCell::new(None),
            has_ended: AtomicBool::new(false),
            is_claimed: AtomicBool::new(false),
            waiters: Queue::new(),
            next_failed: Cell::new(null_mut()),
        };
        let task = Shared::create(task).ok_or_else(|| out_of_memory())?;
        Shared::give_to_proxy(task, record);
        Shared::retain(task);
        let object = plan.object as *mut _;
        let work = Work { object, command, argument: task.cast(), record_outcome, announce_end };
        spawn::start(work).inspect_err(|Raised| Shared::release(task))
    }))
}

/// On the task's thread: unpacks the work, and stores where it is. Raises.
#[unsafe(export_name = symbol!(kl_task_take_work))]
pub unsafe extern "C" fn kl_task_take_work(task: &Shared<Task>, address: *mut *mut u8) -> u32 {
    let Some(work) = task.value.work.take() else { crate::fault("a task was run twice") };
    flag(arrival(work.plan()).and_then(|room| work.unpack_last(room).map(|()| *address = room)))
}

/// On the task's thread. Raises.
#[unsafe(export_name = symbol!(kl_task_set_result))]
pub unsafe extern "C" fn kl_task_set_result(
    task: &Shared<Task>,
    plan: &Plan,
    result: *mut u8,
) -> u32 {
    flag(Packed::new(plan, result, 1).map(|result| *task.value.outcome.get() = Some(Ok(result))))
}

/// Stores where a copy of the result is, or raises the task's error.
#[unsafe(export_name = symbol!(kl_task_wait))]
pub unsafe extern "C" fn kl_task_wait(task: &Shared<Task>, address: *mut *mut u8) -> u32 {
    flag(wait(&task.value).map(|room| *address = room))
}

/// Once every thread has ended: reports the errors that no `Wait` took. False if there were any.
pub unsafe fn report_unclaimed() -> bool {
    let mut oldest_first: *mut Shared<Task> = null_mut();
    while let Some(task) = FAILED.as_ref() {
        oldest_first = (&raw mut FAILED).replace(task.value.next_failed.replace(oldest_first));
    }
    let mut is_clean = true;
    while let Some(Shared { value: task, .. }) = oldest_first.as_ref() {
        if let (Some(Err(failure)), false) = (&*task.outcome.get(), task.is_claimed.load(Relaxed)) {
            failure.raise();
            start::report_unhandled(pending());
            kl_drop_error(pending());
            is_clean = false;
        }
        Shared::release(core::mem::replace(&mut oldest_first, task.next_failed.get()));
    }
    is_clean
}

unsafe fn wait(task: &Task) -> Outcome<*mut u8> {
    while !task.has_ended.load(SeqCst) {
        task.waiters.wait(&|| task.has_ended.load(SeqCst))?;
    }
    valgrind::happens_after(&task.has_ended);
    match &*task.outcome.get() {
        Some(Ok(result)) => {
            arrival(result.plan()).and_then(|room| result.unpack_copy(room).map(|()| room))
        }
        Some(Err(failure)) => {
            task.is_claimed.swap(true, Relaxed);
            Err(failure.raise())
        }
        None => crate::fault("a task ended with no result"),
    }
}

unsafe fn record_outcome(argument: *mut u8, outcome: Outcome) {
    let shared = argument.cast::<Shared<Task>>();
    let task = &(*shared).value;
    drop(task.work.take());
    if outcome.is_ok() {
        return;
    }
    *task.outcome.get() = Some(Err(Failure::take_pending()));
    if start::is_executable() {
        Shared::retain(shared);
        let mut claimed = LOCK.with(|| add_failed(shared));
        while let Some(task) = claimed.as_ref() {
            Shared::release(core::mem::replace(&mut claimed, task.value.next_failed.get()));
        }
    }
}

/// Gives a list of claimed tasks that it has taken out, so that handled errors do not pile up.
unsafe fn add_failed(task: *mut Shared<Task>) -> *mut Shared<Task> {
    (*task).value.next_failed.set((&raw mut FAILED).replace(task));
    let mut claimed = null_mut();
    if UNTIL_PRUNING > 0 {
        UNTIL_PRUNING -= 1;
        return claimed;
    }
    let mut link = &raw mut FAILED;
    while let Some(Shared { value: task, .. }) = (*link).as_ref() {
        if task.is_claimed.load(Relaxed) {
            claimed = link.replace(task.next_failed.replace(claimed));
        } else {
            link = task.next_failed.as_ptr();
            UNTIL_PRUNING += 1;
        }
    }
    claimed
}

unsafe fn announce_end(argument: *mut u8) {
    let shared = argument.cast::<Shared<Task>>();
    let task = &(*shared).value;
    valgrind::happens_before(&task.has_ended);
    task.has_ended.swap(true, SeqCst);
    task.waiters.wake_all();
    Shared::release(shared);
}
