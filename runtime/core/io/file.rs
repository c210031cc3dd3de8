//! Files and folders, for `MFile`.
//!
//! Each routine gives 0 or an `errno`, which the library words. One that fills a text raises if
//! there is no room, and stores its `errno` instead.

use core::cell::{Cell, UnsafeCell};

use crate::abi::{MAX_COUNT, TYPE_TEXT};
use crate::bytes;
use crate::errors::{Outcome, flag};
use crate::io::reader::{Found, Reader};
use crate::io::streams;
use crate::memory::shared::Shared;
use crate::os::{self, Access, Creation, Destination, Errno, File, Folder, Mutex, OwnedFile, Path};
use crate::process::start;
use crate::values::header::Header;

/// `MFile.TOption`, and the one that only `Create` passes.
const READ: u32 = 1;
const MODIFY: u32 = 2;
const OPEN_EXISTING: u32 = 4;
const CREATE: u32 = 8;

/// What every `TFile` that was copied from one `Open` holds.
pub struct OpenFile {
    file: OwnedFile,
    /// Held from setting the position or the mode until the transfer that needs it has ended.
    lock: Mutex,
    is_appending: Cell<bool>,
    reader: UnsafeCell<Reader>,
}

impl OpenFile {
    unsafe fn locked<T>(&self, work: impl FnOnce(File) -> T) -> T {
        self.lock.with(|| work(*self.file))
    }

    /// Stores whether `read` found anything, and its `errno`.
    unsafe fn read_next(
        &self,
        found: *mut bool,
        errno: *mut Errno,
        read: impl FnOnce(&mut Reader, File) -> Found,
    ) -> u32 {
        let result = self.locked(|file| read(&mut *self.reader.get(), file));
        fill(errno, || Ok(result?.map(|was_found| *found = was_found)))
    }

    /// Needs the lock.
    fn set_appending(&self, is_appending: bool) -> Result<(), Errno> {
        if self.is_appending.get() != is_appending {
            self.file.set_appending(is_appending)?;
            self.is_appending.set(is_appending);
        }
        Ok(())
    }
}

/// Opens a file, and makes an array of one `uint64` its handle.
#[unsafe(export_name = symbol!(kl_file_open))]
pub unsafe extern "C" fn kl_file_open(
    path: *const u8,
    size: u32,
    options: u32,
    handle: &Header,
) -> Errno {
    let access = match options & (READ | MODIFY) {
        READ => Access::Read,
        MODIFY => Access::Write,
        _ => Access::Both,
    };
    let creation = match options & (CREATE | OPEN_EXISTING) {
        CREATE => Creation::New,
        0 | OPEN_EXISTING => Creation::Never,
        _ => Creation::IfMissing,
    };
    code(Path::new(&[bytes(path, size)]).and_then(|path| {
        let file = OwnedFile::open(&path, access, creation)?;
        let open = OpenFile {
            file,
            lock: Mutex::new(),
            is_appending: Cell::new(false),
            reader: UnsafeCell::default(),
        };
        Shared::give_to(Shared::create(open).ok_or(os::NO_MEMORY)?, handle);
        Ok(())
    }))
}

#[unsafe(export_name = symbol!(kl_file_close))]
pub unsafe extern "C" fn kl_file_close(handle: &Header) -> Errno {
    let last = Shared::<OpenFile>::into_value(Shared::take_from(handle));
    last.map_or(0, |open| code(open.file.close()))
}

#[unsafe(export_name = symbol!(kl_file_size))]
pub unsafe extern "C" fn kl_file_size(open: &Shared<OpenFile>, size: *mut u64) -> Errno {
    code(open.value.locked(measure).map(|measured| *size = measured))
}

/// Appends up to `most` bytes from an offset.
#[unsafe(export_name = symbol!(kl_file_load))]
pub unsafe extern "C" fn kl_file_load(
    open: &Shared<OpenFile>,
    offset: u64,
    most: u64,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || {
        open.value.locked(|file| match file.seek(offset) {
            Ok(()) => read_up_to(file, text, most as usize),
            Err(errno) => Ok(Err(errno)),
        })
    })
}

/// Replaces a text with the next `size` bytes.
#[unsafe(export_name = symbol!(kl_file_read))]
pub unsafe extern "C" fn kl_file_read(
    open: &Shared<OpenFile>,
    size: u64,
    text: &mut Header,
    found: *mut bool,
    errno: *mut Errno,
) -> u32 {
    open.value.read_next(found, errno, |reader, file| reader.read(file, size, text))
}

#[unsafe(export_name = symbol!(kl_file_read_line))]
pub unsafe extern "C" fn kl_file_read_line(
    open: &Shared<OpenFile>,
    text: &mut Header,
    found: *mut bool,
    errno: *mut Errno,
) -> u32 {
    open.value.read_next(found, errno, |reader, file| reader.read_line(file, text))
}

/// Writes at an offset that is not past the end, and ends the file there if `truncate`.
#[unsafe(export_name = symbol!(kl_file_store))]
pub unsafe extern "C" fn kl_file_store(
    open: &Shared<OpenFile>,
    offset: u64,
    data: *const u8,
    size: u32,
    truncate: u32,
) -> Errno {
    code(open.value.locked(|file| {
        open.value.set_appending(false)?;
        (*open.value.reader.get()).forget_read_ahead();
        store(file, offset, bytes(data, size), truncate != 0)
    }))
}

/// The system finds the end and writes there in one step, so no other writer comes between.
#[unsafe(export_name = symbol!(kl_file_append))]
pub unsafe extern "C" fn kl_file_append(
    open: &Shared<OpenFile>,
    data: *const u8,
    size: u32,
) -> Errno {
    code(open.value.locked(|file| {
        open.value.set_appending(true)?;
        append(file, bytes(data, size))
    }))
}

#[unsafe(export_name = symbol!(kl_file_read_all))]
pub unsafe extern "C" fn kl_file_read_all(
    path: *const u8,
    size: u32,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    let opened = Path::new(&[bytes(path, size)])
        .and_then(|path| OwnedFile::open(&path, Access::Read, Creation::Never));
    fill(errno, || {
        let file = match opened {
            Ok(file) => file,
            Err(errno) => return Ok(Err(errno)),
        };
        if file.status().is_ok_and(|status| status.is_regular())
            && let Ok(size) = file.end()
        {
            // One more, so that the read that finds the end needs no larger block.
            text.preallocate(size + u64::from(size != MAX_COUNT.into()), TYPE_TEXT)?;
            if let Err(errno) = file.seek(0) {
                return Ok(Err(errno));
            }
        }
        read_up_to(*file, text, usize::MAX)
    })
}

#[unsafe(export_name = symbol!(kl_file_write_all))]
pub unsafe extern "C" fn kl_file_write_all(
    path: *const u8,
    size: u32,
    data: *const u8,
    count: u32,
    errno: *mut Errno,
) -> u32 {
    let data = bytes(data, count);
    fill(errno, || match Path::new(&[bytes(path, size)]).and_then(Destination::find) {
        Ok(Destination::Replaceable(file)) => Ok(file.replace(data)),
        Ok(Destination::Standard(number)) => streams::write_through(number, data),
        // It may be the terminal or the pipe that the buffered output goes to.
        Ok(Destination::InPlace(file)) => {
            streams::flush().map(|()| file.write_all(data).and_then(|()| file.close()))
        }
        Err(errno) => Ok(Err(errno)),
    })
}

/// Gives 0 if there is something at the path.
#[unsafe(export_name = symbol!(kl_file_find))]
pub unsafe extern "C" fn kl_file_find(path: *const u8, size: u32) -> Errno {
    code(Path::new(&[bytes(path, size)]).and_then(|path| path.status()))
}

#[unsafe(export_name = symbol!(kl_file_delete))]
pub unsafe extern "C" fn kl_file_delete(path: *const u8, size: u32) -> Errno {
    code(Path::new(&[bytes(path, size)]).and_then(|path| path.remove()))
}

/// Appends the names in a folder, each followed by a NUL.
#[unsafe(export_name = symbol!(kl_file_list))]
pub unsafe extern "C" fn kl_file_list(
    path: *const u8,
    size: u32,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || {
        let mut folder = match Path::new(&[bytes(path, size)]).and_then(|path| Folder::open(&path))
        {
            Ok(folder) => folder,
            Err(errno) => return Ok(Err(errno)),
        };
        loop {
            match folder.next_name() {
                Ok(Some(name)) => text.append(name.to_bytes_with_nul())?,
                ended => return Ok(ended.map(drop)),
            }
        }
    })
}

/// Appends the folder of the running program, with a slash at its end.
#[unsafe(export_name = symbol!(kl_program_folder))]
pub unsafe extern "C" fn kl_program_folder(text: &mut Header, errno: *mut Errno) -> u32 {
    fill(errno, || {
        match start::source_folder().map_or_else(Path::of_program, |it| Path::new(&[it])) {
            Ok(path) => text.append(path.folder()).map(Ok),
            Err(errno) => Ok(Err(errno)),
        }
    })
}

/// Reads once, at most so many bytes, onto the end of a text. Gives 0 at the end of the file.
pub unsafe fn read_more(
    file: File,
    text: &mut Header,
    most: usize,
) -> Outcome<Result<usize, Errno>> {
    if !text.has_room(1) {
        text.reserve_more(most.min(4096).min((MAX_COUNT - text.count).max(1) as usize))?;
    }
    let room = most.min((text.capacity() - text.count) as usize);
    let read = file.read_some(text.data.add(text.count as usize), room);
    text.count += read.unwrap_or(0) as u32;
    Ok(read)
}

pub fn code<T>(result: Result<T, Errno>) -> Errno {
    result.err().unwrap_or(0)
}

pub unsafe fn fill(errno: *mut Errno, work: impl FnOnce() -> Outcome<Result<(), Errno>>) -> u32 {
    flag(work().map(|result| *errno = code(result)))
}

unsafe fn read_up_to(file: File, text: &mut Header, mut most: usize) -> Outcome<Result<(), Errno>> {
    while most > 0 {
        match read_more(file, text, most)? {
            Ok(0) => break,
            Ok(size) => most -= size,
            Err(errno) => return Ok(Err(errno)),
        }
    }
    Ok(Ok(()))
}

/// A file that the kernel makes up as it is read, as in `/proc`, has a size only once it has been.
fn measure(file: File) -> Result<u64, Errno> {
    let mut size = file.end()?;
    if size == 0 && file.status()?.is_regular() {
        let mut room = [0; 1024];
        // SAFETY: the size is the buffer's.
        while let Ok(read @ 1..) = unsafe { file.read_some(room.as_mut_ptr(), room.len()) } {
            size += read as u64;
        }
    }
    Ok(size)
}

/// If the disk fills up, takes back what was written, unless another writer's bytes are among it.
fn append(file: File, data: &[u8]) -> Result<(), Errno> {
    let first = file.append_some(data)?;
    if first == data.len() {
        return Ok(());
    }
    let start = file.position().map(|position| position.saturating_sub(first as u64));
    let mut written = first;
    while written < data.len() {
        written += file.append_some(&data[written..]).inspect_err(|_| {
            if let Ok(start) = start
                && file.end() == Ok(start + written as u64)
            {
                let _ = file.truncate(start);
            }
        })?;
    }
    Ok(())
}

/// Writes what lies past the end first: if the disk fills up, that can be taken back.
fn store(file: File, offset: u64, data: &[u8], truncate: bool) -> Result<(), Errno> {
    let end = file.end()?;
    let (inside, beyond) = data.split_at(data.len().min(end.saturating_sub(offset) as usize));
    file.write_all(beyond).inspect_err(|_| {
        let _ = file.truncate(end);
    })?;
    if !inside.is_empty() {
        file.seek(offset)?;
        file.write_all(inside)?;
    }
    let new_end = offset + data.len() as u64;
    if truncate && new_end < end {
        file.truncate(new_end)?;
    }
    Ok(())
}
