//! Files and folders, for `MFile`.
//!
//! Each routine gives 0 or an `errno`, which the library words. One that fills a text raises if
//! there is no room, and stores its `errno` instead.

use crate::abi::{MAX_COUNT, TYPE_TEXT};
use crate::bytes;
use crate::errors::{Outcome, flag};
use crate::os::{self, Access, Creation, Errno, File, Folder, OwnedFile, Path};
use crate::values::header::{Header, OWNS_FILE};

/// `MFile.TOption`, and the one that only `Create` passes.
const READ: u32 = 1;
const MODIFY: u32 = 2;
const OPEN_EXISTING: u32 = 4;
const CREATE: u32 = 8;

/// Opens a file for an array of one `sint32`, whose block then closes it when it is freed.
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
        *handle.data.cast() = OwnedFile::open(&path, access, creation)?.keep_open();
        *handle.flags() |= OWNS_FILE;
        Ok(())
    }))
}

#[unsafe(export_name = symbol!(kl_file_close))]
pub unsafe extern "C" fn kl_file_close(handle: &Header) -> Errno {
    *handle.flags() &= !OWNS_FILE;
    code(OwnedFile::new(*handle.data.cast()).close())
}

#[unsafe(export_name = symbol!(kl_file_size))]
pub unsafe extern "C" fn kl_file_size(file: File, size: *mut u64) -> Errno {
    code(file.seek_end().map(|end| *size = end))
}

/// Appends up to `most` bytes from an offset.
#[unsafe(export_name = symbol!(kl_file_load))]
pub unsafe extern "C" fn kl_file_load(
    file: File,
    offset: u64,
    most: u64,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || match file.seek(offset) {
        Ok(_) => read_up_to(file, text, most as usize),
        Err(errno) => Ok(Err(errno)),
    })
}

/// Writes at an offset that is not past the end, and ends the file there if `truncate`.
#[unsafe(export_name = symbol!(kl_file_store))]
pub unsafe extern "C" fn kl_file_store(
    file: File,
    offset: u64,
    data: *const u8,
    size: u32,
    truncate: u32,
) -> Errno {
    code(store(file, offset, bytes(data, size), truncate != 0))
}

#[unsafe(export_name = symbol!(kl_file_append))]
pub unsafe extern "C" fn kl_file_append(file: File, data: *const u8, size: u32) -> Errno {
    code(match file.seek_end() {
        Ok(end) => store(file, end, bytes(data, size), false),
        // A pipe or a terminal.
        Err(_) => file.write_all(bytes(data, size)),
    })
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
            && let Ok(size) = file.seek_end()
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
) -> Errno {
    code(
        Path::new(&[bytes(path, size)]).and_then(|path| os::replace_file(path, bytes(data, count))),
    )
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
    fill(errno, || match Path::of_program() {
        Ok(path) => text.append(path.folder()).map(Ok),
        Err(errno) => Ok(Err(errno)),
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

fn code<T>(result: Result<T, Errno>) -> Errno {
    result.err().unwrap_or(0)
}

unsafe fn fill(errno: *mut Errno, work: impl FnOnce() -> Outcome<Result<(), Errno>>) -> u32 {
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

/// Writes what lies past the end first: if the disk fills up, that can be taken back.
fn store(file: File, offset: u64, data: &[u8], truncate: bool) -> Result<(), Errno> {
    let end = file.seek_end()?;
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
