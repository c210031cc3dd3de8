//! The pending error. Nothing here needs the heap.

pub mod report;

use core::ffi::CStr;

use crate::abi::{self, ErrorKind, SITE_LIBRARY, Site, TYPE_TEXT};
use crate::local::local;
use crate::memory::destroy::{self, Control};
use crate::os::{self, Errno};
use crate::values::assign::kl_copy_text;
use crate::values::header::{Header, Storage};

/// Says that an error is now pending.
pub struct Raised;

pub type Outcome<T = ()> = Result<T, Raised>;

/// How many invocations a chain keeps from its inner end, and from its outer end.
pub const INNER_SITES: usize = 20;
pub const OUTER_SITES: usize = 10;

/// `abi::Error`, with the part that only the runtime reads.
#[repr(C)]
pub struct Error {
    pub kind: u32,
    pub options: u32,
    pub info: Control,
    /// A plain text; the runtime's own messages are literals.
    pub text: Header,
    /// The ordinal and the count, if `flags` says so.
    pub details: [u64; 2],
    /// Those of the site that raised it.
    pub flags: u16,
    /// The cause to add to the text, or 0.
    pub errno: Errno,
    pub sites: *const Site,
    pub depth: u64,
    pub inner: [u32; INNER_SITES],
    /// A ring of the latest sites.
    pub outer: [u32; OUTER_SITES],
}

const _: () = assert!(size_of::<Error>() == size_of::<abi::Error>());

#[unsafe(export_name = symbol!(kl_fail))]
pub unsafe extern "C" fn kl_fail(sites: *const Site, ordinal: u32) {
    let site = &*sites.add(ordinal as usize);
    if site.kind != 0 {
        let error = start(site.kind.into(), site_string(sites, site.message));
        (error.flags, error.details) = (site.flags, (*local()).state.details);
    }
    if site.flags & SITE_LIBRARY == 0 {
        let error = pending();
        match (error.depth as usize).checked_sub(INNER_SITES) {
            None => error.inner[error.depth as usize] = ordinal,
            Some(beyond) => error.outer[beyond % OUTER_SITES] = ordinal,
        }
        error.sites = sites;
        error.depth += 1;
    }
}

#[unsafe(export_name = symbol!(kl_out_of_memory))]
pub unsafe extern "C" fn kl_out_of_memory() {
    out_of_memory();
}

#[unsafe(export_name = symbol!(kl_raise))]
pub unsafe extern "C" fn kl_raise(
    kind: u32,
    options: u32,
    data: *mut u8,
    count: u32,
    limit: u32,
    info: Control,
) {
    kl_amend(kind, options, data, count, limit, info);
    pending().depth = 0;
}

#[unsafe(export_name = symbol!(kl_amend))]
pub unsafe extern "C" fn kl_amend(
    kind: u32,
    options: u32,
    data: *mut u8,
    count: u32,
    limit: u32,
    info: Control,
) {
    let mut text = Header::EMPTY;
    if kl_copy_text(&mut text, data, count, limit) != 0 {
        // Only inline storage is copied, and running out of memory is then the error.
        return;
    }
    destroy::retain(info);
    let error = pending();
    let depth = if error.kind == 0 { 0 } else { error.depth };
    kl_drop_error(error);
    error.kind = if kind == 0 { ErrorKind::InvalidValue as u32 } else { kind };
    (error.options, error.info, error.text, error.depth) = (options, info, text, depth);
    (error.flags, error.errno) = (0, 0);
}

#[unsafe(export_name = symbol!(kl_take_error))]
pub unsafe extern "C" fn kl_take_error(error: *mut Error) {
    move_error(pending(), error);
}

#[unsafe(export_name = symbol!(kl_restore_error))]
pub unsafe extern "C" fn kl_restore_error(error: *mut Error) {
    move_error(error, pending());
}

#[unsafe(export_name = symbol!(kl_drop_error))]
pub unsafe extern "C" fn kl_drop_error(error: *mut Error) {
    if (*error).kind != 0 {
        ((*error).kind, (*error).options) = (0, 0);
        (*error).text.release(TYPE_TEXT);
        destroy::release(core::mem::take(&mut (*error).info), 0);
    }
}

#[unsafe(export_name = symbol!(kl_append_error_text))]
pub unsafe extern "C" fn kl_append_error_text(text: &mut Header, error: *const Error) -> u32 {
    // Copied, since running out of memory replaces the pending error, which this may be.
    let error = error.read();
    if text.storage() == Storage::None && text.count == 0 && report::is_plain(&error) {
        return kl_copy_text(text, error.text.data, error.text.count, error.text.limit);
    }
    let mut size = 0;
    report::describe(&error, &mut |part| size += part.len());
    flag(text.reserve_more(size).map(|()| report::describe(&error, &mut |part| text.put(part))))
}

#[unsafe(export_name = symbol!(kl_append_error_name))]
pub unsafe extern "C" fn kl_append_error_name(text: &mut Header, kind: u32) -> u32 {
    flag(text.append(report::name(kind).bytes()))
}

/// Appends what the system calls an `errno`. Raises.
#[unsafe(export_name = symbol!(kl_append_cause))]
pub unsafe extern "C" fn kl_append_cause(text: &mut Header, errno: Errno) -> u32 {
    flag(text.append(os::describe(errno)))
}

/// The type of error that an `errno` stands for.
#[unsafe(export_name = symbol!(kl_error_of_cause))]
pub extern "C" fn kl_error_of_cause(errno: Errno) -> u32 {
    os::error_kind(errno) as u32
}

/// The reference must not be kept across anything that raises.
pub unsafe fn pending<'a>() -> &'a mut Error {
    &mut *(&raw mut (*local()).state.error).cast()
}

/// What a routine that raises returns.
#[inline(always)]
pub fn flag(outcome: Outcome) -> u32 {
    outcome.is_err().into()
}

#[cold]
pub unsafe fn raise(kind: ErrorKind, message: &'static str) -> Raised {
    start(kind as u32, message.as_bytes());
    Raised
}

#[cold]
pub unsafe fn out_of_memory() -> Raised {
    raise(ErrorKind::OutOfMemory, "there is no memory left")
}

/// Raises `InputOutput` for a standard stream.
#[cold]
pub unsafe fn stream_failed(message: &'static str, errno: Errno) -> Raised {
    start(ErrorKind::InputOutput as u32, message.as_bytes()).errno = errno;
    Raised
}

pub unsafe fn site_string<'a>(sites: *const Site, offset: u32) -> &'a [u8] {
    CStr::from_ptr(sites.byte_add(offset as usize).cast()).to_bytes()
}

unsafe fn start<'a>(kind: u32, message: &'static [u8]) -> &'a mut Error {
    let (data, count) = (message.as_ptr().cast_mut(), message.len() as u32);
    kl_raise(kind, 0, data, count, abi::LIMIT_NONE, core::ptr::null_mut());
    pending()
}

unsafe fn move_error(from: *mut Error, to: *mut Error) {
    kl_drop_error(to);
    if (*from).kind != 0 {
        to.copy_from_nonoverlapping(from, 1);
        from.write_bytes(0, 1);
    }
}
