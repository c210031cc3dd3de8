//! Files and folders, for `MFile`.
//!
//! Each routine gives 0 or an `errno`, which the library words. One that fills a text raises if
//! there is no room, and stores its `errno` instead.

use core::ffi::{CStr, c_char, c_int};

use crate::abi::{MAX_COUNT, TYPE_TEXT};
use crate::error::{Outcome, flag};
use crate::header::{Header, OWNS_FILE};
use crate::libc::{self, Errno, PATH_MAX, Status, retry};
use crate::number::Buffer;
use crate::{bytes, time};

/// `MFile.TOption`, and the one that only `Create` passes.
const READ: u32 = 1;
const MODIFY: u32 = 2;
const OPEN_EXISTING: u32 = 4;
const CREATE: u32 = 8;

/// Opens a file for an array of one `sint32`, whose block then closes it when it is freed.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_open(
    path: *const u8,
    size: u32,
    options: u32,
    handle: &Header,
) -> Errno {
    let access = match options & (READ | MODIFY) {
        READ => libc::O_RDONLY,
        MODIFY => libc::O_WRONLY,
        _ => libc::O_RDWR,
    };
    let creation = match options & (CREATE | OPEN_EXISTING) {
        CREATE => libc::O_CREAT | libc::O_EXCL,
        0 | OPEN_EXISTING => 0,
        _ => libc::O_CREAT,
    };
    code(Path::new(&[bytes(path, size)]).and_then(|path| {
        let mut file = File::open(&path, access | creation, 0o666)?;
        if file.0 < 3 {
            // It took the place of a closed standard stream, whose output would go into it.
            file = File(retry(|| libc::fcntl(file.0, libc::F_DUPFD_CLOEXEC, 3))?);
        }
        if file.status()?.is_folder() {
            return Err(libc::EISDIR);
        }
        *handle.data.cast() = core::mem::ManuallyDrop::new(file).0;
        *handle.flags() |= OWNS_FILE;
        Ok(())
    }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_close(handle: &Header) -> Errno {
    *handle.flags() &= !OWNS_FILE;
    code(File(*handle.data.cast()).close())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_size(file: c_int, size: *mut u64) -> Errno {
    code(seek(file, 0, libc::SEEK_END).map(|end| *size = end))
}

/// Appends up to `most` bytes from an offset.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_load(
    file: c_int,
    offset: u64,
    most: u64,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || match seek(file, offset, libc::SEEK_SET) {
        Ok(_) => read_up_to(file, text, most as usize),
        Err(errno) => Ok(Err(errno)),
    })
}

/// Writes at an offset that is not past the end, and ends the file there if `truncate`.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_store(
    file: c_int,
    offset: u64,
    data: *const u8,
    size: u32,
    truncate: u32,
) -> Errno {
    code(store(file, offset, bytes(data, size), truncate != 0))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_append(file: c_int, data: *const u8, size: u32) -> Errno {
    code(match seek(file, 0, libc::SEEK_END) {
        Ok(end) => store(file, end, bytes(data, size), false),
        // A pipe or a terminal.
        Err(_) => libc::write_all(file, bytes(data, size)),
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_read_all(
    path: *const u8,
    size: u32,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    let opened =
        Path::new(&[bytes(path, size)]).and_then(|path| File::open(&path, libc::O_RDONLY, 0));
    fill(errno, || {
        let file = match opened {
            Ok(file) => file,
            Err(errno) => return Ok(Err(errno)),
        };
        if file.status().is_ok_and(|status| status.is_regular())
            && let Ok(size) = seek(file.0, 0, libc::SEEK_END)
        {
            // One more, so that the read that finds the end needs no larger block.
            text.preallocate(size + u64::from(size != MAX_COUNT.into()), TYPE_TEXT)?;
            if let Err(errno) = seek(file.0, 0, libc::SEEK_SET) {
                return Ok(Err(errno));
            }
        }
        read_up_to(file.0, text, usize::MAX)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_write_all(
    path: *const u8,
    size: u32,
    data: *const u8,
    count: u32,
) -> Errno {
    code(Path::new(&[bytes(path, size)]).and_then(|path| replace(path, bytes(data, count))))
}

/// Gives 0 if there is something at the path.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_find(path: *const u8, size: u32) -> Errno {
    code(Path::new(&[bytes(path, size)]).and_then(|path| path.status()))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_delete(path: *const u8, size: u32) -> Errno {
    code(Path::new(&[bytes(path, size)]).and_then(|path| retry(|| libc::remove(path.pointer()))))
}

/// Appends the names in a folder, each followed by a NUL.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_file_list(
    path: *const u8,
    size: u32,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || {
        let folder = match Path::new(&[bytes(path, size)]).map(|path| libc::opendir(path.pointer()))
        {
            Ok(folder) if folder.is_null() => return Ok(Err(libc::errno())),
            Ok(folder) => folder,
            Err(errno) => return Ok(Err(errno)),
        };
        let listed = append_names(folder, text);
        libc::closedir(folder);
        listed
    })
}

/// Appends the folder of the running program, with a slash at its end.
#[unsafe(no_mangle)]
unsafe extern "C" fn kl_program_folder(text: &mut Header, errno: *mut Errno) -> u32 {
    fill(errno, || match Path::of_program() {
        Ok(path) => text.append(path.folder()).map(Ok),
        Err(errno) => Ok(Err(errno)),
    })
}

/// Reads once, at most so many bytes, onto the end of a text. Gives 0 at the end of the file.
pub unsafe fn read_more(
    file: c_int,
    text: &mut Header,
    most: usize,
) -> Outcome<Result<usize, Errno>> {
    if !text.has_room(1) {
        text.reserve_more(most.min(4096).min((MAX_COUNT - text.count).max(1) as usize))?;
    }
    let room = most.min((text.capacity() - text.count) as usize);
    let read = libc::read_some(file, text.data.add(text.count as usize), room);
    text.count += read.unwrap_or(0) as u32;
    Ok(read)
}

/// An open descriptor.
struct File(c_int);

impl File {
    unsafe fn open(path: &Path, flags: c_int, mode: u32) -> Result<File, Errno> {
        retry(|| libc::open(path.pointer(), flags | libc::O_CLOEXEC, mode)).map(File)
    }

    fn status(&self) -> Result<Status, Errno> {
        let mut status = Status::EMPTY;
        retry(|| libc::fstat(self.0, &mut status)).map(|_| status)
    }

    /// The descriptor is gone even if the call is interrupted, so it is never repeated.
    unsafe fn close(self) -> Result<(), Errno> {
        let failed = libc::close(core::mem::ManuallyDrop::new(self).0) != 0;
        if failed && libc::errno() != libc::EINTR { Err(libc::errno()) } else { Ok(()) }
    }
}

impl Drop for File {
    fn drop(&mut self) {
        // SAFETY: the descriptor is this value's alone.
        unsafe { libc::close(self.0) };
    }
}

/// A path with a NUL at its end, and nowhere else.
struct Path(Buffer<PATH_MAX>);

impl Path {
    fn new(parts: &[&[u8]]) -> Result<Path, Errno> {
        let mut path = Buffer::new();
        parts.iter().for_each(|part| path.push(part));
        if path.bytes().contains(&0) {
            return Err(libc::EINVAL);
        }
        if path.bytes().len() == PATH_MAX {
            return Err(libc::ENAMETOOLONG);
        }
        path.push(&[0]);
        Ok(Path(path))
    }

    #[cfg(not(target_os = "macos"))]
    unsafe fn of_program() -> Result<Path, Errno> {
        Path::new(&[b"/proc/self/exe"])?.link_target()
    }

    #[cfg(target_os = "macos")]
    unsafe fn of_program() -> Result<Path, Errno> {
        let (mut path, mut size) = ([0; PATH_MAX], PATH_MAX as u32);
        if libc::_NSGetExecutablePath(path.as_mut_ptr(), &mut size) != 0 {
            return Err(libc::ENAMETOOLONG);
        }
        Path::new(&[CStr::from_ptr(path.as_ptr().cast()).to_bytes()])
    }

    fn pointer(&self) -> *const c_char {
        self.0.bytes().as_ptr().cast()
    }

    /// Up to and with the last slash.
    fn folder(&self) -> &[u8] {
        let bytes = self.0.bytes();
        &bytes[..bytes.iter().rposition(|&byte| byte == b'/').map_or(0, |slash| slash + 1)]
    }

    unsafe fn status(&self) -> Result<Status, Errno> {
        let mut status = Status::EMPTY;
        retry(|| libc::stat(self.pointer(), &mut status)).map(|_| status)
    }

    unsafe fn link_target(&self) -> Result<Path, Errno> {
        let mut room = [0; PATH_MAX];
        let size = retry(|| libc::readlink(self.pointer(), room.as_mut_ptr(), PATH_MAX))?;
        let target = &room[..size as usize];
        Path::new(&[if target.starts_with(b"/") { b"" } else { self.folder() }, target])
    }
}

fn code<T>(result: Result<T, Errno>) -> Errno {
    result.err().unwrap_or(0)
}

unsafe fn fill(errno: *mut Errno, work: impl FnOnce() -> Outcome<Result<(), Errno>>) -> u32 {
    flag(work().map(|result| *errno = code(result)))
}

fn seek(file: c_int, offset: u64, whence: c_int) -> Result<u64, Errno> {
    retry(|| libc::lseek(file, offset as i64, whence)).map(|position| position as u64)
}

unsafe fn read_up_to(
    file: c_int,
    text: &mut Header,
    mut most: usize,
) -> Outcome<Result<(), Errno>> {
    while most > 0 {
        match read_more(file, text, most)? {
            Ok(0) => break,
            Ok(size) => most -= size,
            Err(errno) => return Ok(Err(errno)),
        }
    }
    Ok(Ok(()))
}

unsafe fn append_names(folder: *mut u8, text: &mut Header) -> Outcome<Result<(), Errno>> {
    loop {
        libc::clear_errno();
        let entry = libc::readdir(folder);
        if entry.is_null() {
            return Ok(if libc::errno() == 0 { Ok(()) } else { Err(libc::errno()) });
        }
        let name = CStr::from_ptr(entry.add(libc::DIRENT_NAME));
        if name != c"." && name != c".." {
            text.append(name.to_bytes_with_nul())?;
        }
    }
}

/// Writes what lies past the end first: if the disk fills up, that can be taken back.
fn store(file: c_int, offset: u64, data: &[u8], truncate: bool) -> Result<(), Errno> {
    let end = seek(file, 0, libc::SEEK_END)?;
    let (inside, beyond) = data.split_at(data.len().min(end.saturating_sub(offset) as usize));
    libc::write_all(file, beyond).inspect_err(|_| {
        let _ = retry(|| libc::ftruncate(file, end as i64));
    })?;
    if !inside.is_empty() {
        seek(file, offset, libc::SEEK_SET)?;
        libc::write_all(file, inside)?;
    }
    let new_end = offset + data.len() as u64;
    if truncate && new_end < end {
        retry(|| libc::ftruncate(file, new_end as i64))?;
    }
    Ok(())
}

/// Writes a new file beside the old one, and renames it over that.
unsafe fn replace(mut path: Path, data: &[u8]) -> Result<(), Errno> {
    let old = match path.status() {
        Err(libc::ENOENT) => None,
        status => Some(status?),
    };
    let names_descriptor = [&b"/dev/std"[..], b"/dev/fd/", b"/proc/"]
        .iter()
        .any(|prefix| path.0.bytes().starts_with(prefix));
    if names_descriptor || old.as_ref().is_some_and(|old| !old.is_regular()) {
        let file = File::open(&path, libc::O_WRONLY | libc::O_TRUNC, 0)?;
        libc::write_all(file.0, data)?;
        return file.close();
    }
    if old.is_some() {
        // Renaming would get round a file's being read-only.
        retry(|| libc::access(path.pointer(), libc::W_OK))?;
    }
    // A link is kept, and what it leads to is replaced. `status` has refused a circle of them.
    for _ in 0..64 {
        let Ok(target) = path.link_target() else { break };
        path = target;
    }

    let mut name = Buffer::<64>::new();
    for (mark, number) in [(b".kl-", libc::getpid() as u64), (b"-at-", time::kl_nanoseconds())] {
        name.push(mark);
        name.push_number(number, 1);
    }
    let temporary = Path::new(&[path.folder(), name.bytes()])?;
    let mode = if old.is_some() { 0o600 } else { 0o666 };
    let file = File::open(&temporary, libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL, mode)?;
    if let Some(old) = old {
        // Not every user or file system may set these, and the contents matter more.
        let (user, group) = old.owner();
        libc::fchown(file.0, user, group);
        libc::fchmod(file.0, old.permissions());
    }
    libc::write_all(file.0, data)
        .and_then(|()| match retry(|| libc::fsync(file.0)) {
            // Some file systems cannot wait for the disk.
            Ok(_) | Err(libc::EINVAL) => file.close(),
            Err(errno) => Err(errno),
        })
        .and_then(|()| retry(|| libc::rename(temporary.pointer(), path.pointer())).map(drop))
        .inspect_err(|_| {
            libc::remove(temporary.pointer());
        })
}
