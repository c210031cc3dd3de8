//! Making and deleting folders, and asking about what is in them.

use core::ffi::{CStr, c_char, c_int};
use core::mem::MaybeUninit;

use super::errno::{Errno, errno, retry};
use super::libc::{self, PATH_MAX, by_system};
use super::path::{Folder, Path};
use super::process::environment_variable;
use super::status::Status;
use crate::os::{FileInfo, Links};
use crate::text::buffer::HeapBuffer;

const IS_X86: bool = cfg!(target_arch = "x86_64");
const O_DIRECTORY: c_int = by_system(if IS_X86 { 0x1_0000 } else { 0x4000 }, 0x10_0000);
const O_NOFOLLOW: c_int = by_system(if IS_X86 { 0x2_0000 } else { 0x8000 }, 0x100);
const AT_FDCWD: c_int = by_system(-100, -2);
const AT_REMOVEDIR: c_int = by_system(0x200, 0x80);

/// No path is long enough to name anything deeper.
const MAX_DEPTH: usize = PATH_MAX / 2;

unsafe extern "C" {
    #[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), link_name = "lstat$INODE64")]
    fn lstat(path: *const c_char, status: &mut Status) -> c_int;
    fn mkdir(path: *const c_char, mode: u32) -> c_int;
    fn mkdtemp(template: *mut c_char) -> *mut c_char;
    fn getcwd(path: *mut u8, size: usize) -> *mut u8;
    fn openat(folder: c_int, name: *const c_char, flags: c_int, ...) -> c_int;
    fn unlinkat(folder: c_int, name: *const c_char, flags: c_int) -> c_int;
    #[cfg_attr(all(target_os = "macos", target_arch = "x86_64"), link_name = "fdopendir$INODE64")]
    fn fdopendir(folder: c_int) -> *mut u8;
}

/// A folder that is being emptied.
struct Level {
    folder: Folder,
    descriptor: c_int,
    /// Its name in the folder above, which is not read meanwhile, so the name lasts.
    name: *const c_char,
}

/// The folders from the one that is being deleted down to the one that is being emptied.
struct Descent {
    levels: HeapBuffer,
    depth: usize,
}

impl Path {
    pub fn current_folder() -> Result<Path, Errno> {
        let mut room = [0; PATH_MAX];
        // SAFETY: the size is the buffer's.
        if unsafe { getcwd(room.as_mut_ptr(), PATH_MAX) }.is_null() {
            return Err(errno());
        }
        Path::new(&[CStr::from_bytes_until_nul(&room).unwrap_or_default().to_bytes()])
    }

    /// Where temporary files go. Valid until the environment is changed.
    pub unsafe fn temporary_place<'a>() -> &'a [u8] {
        environment_variable(c"TMPDIR").filter(|place| !place.is_empty()).unwrap_or(b"/tmp")
    }

    /// Makes a folder in this one, with a new name, that only this user may enter.
    pub fn create_private_folder(&self) -> Result<Path, Errno> {
        let slash = if self.bytes().ends_with(b"/") { &b""[..] } else { b"/" };
        let mut path = Path::new(&[self.bytes(), slash, b"kl-XXXXXX"])?;
        // SAFETY: the path ends in a NUL, and only its last six bytes are replaced.
        if unsafe { mkdtemp(path.pointer_to_change()) }.is_null() { Err(errno()) } else { Ok(path) }
    }

    pub fn create_folder(&self) -> Result<(), Errno> {
        // SAFETY: the path ends in a NUL.
        retry(|| unsafe { mkdir(self.pointer(), 0o777) }).map(drop)
    }

    pub fn info(&self, links: Links) -> Result<FileInfo, Errno> {
        let mut status = Status::EMPTY;
        match links {
            Links::Follow => status = self.status()?,
            // SAFETY: the path ends in a NUL.
            Links::Keep => retry(|| unsafe { lstat(self.pointer(), &mut status) }).map(drop)?,
        }
        Ok(status.info())
    }

    /// Deletes a folder with all that it holds, or a link alone.
    ///
    /// Each name is looked up in an open folder, never along a path. So a folder that is swapped
    /// for a link meanwhile cannot lead the deletion elsewhere.
    pub fn remove_tree(&self) -> Result<(), Errno> {
        // A slash or a dot after a link's name would follow it.
        let end = self.bytes().iter().rposition(|&byte| byte != b'/').map_or(0, |last| last + 1);
        let path = Path::new(&[&self.bytes()[..end]])?;
        if matches!(&path.bytes()[path.folder().len()..], b"" | b"." | b"..") {
            return Err(libc::EINVAL);
        }
        if path.info(Links::Keep)?.kind == crate::os::FileKind::Link {
            return path.remove();
        }
        let levels = HeapBuffer::new(MAX_DEPTH * size_of::<Level>())?;
        let mut descent = Descent { levels, depth: 0 };
        // SAFETY: the path outlasts the descent.
        unsafe { descent.enter(path.pointer())? };
        while let Some(level) = descent.innermost() {
            let within = level.descriptor;
            let Some(name) = level.folder.next_name()?.map(CStr::as_ptr) else {
                let name = level.name;
                descent.leave();
                // SAFETY: the name lasts until the folder above is read again.
                unsafe { unlink(descent.descriptor(), name, AT_REMOVEDIR)? };
                continue;
            };
            // SAFETY: the name lasts until this folder is read again.
            match unsafe { unlink(within, name, 0) } {
                Ok(()) => {}
                // Either it is a folder, or the first cause stands.
                // SAFETY: as above.
                Err(cause) => match unsafe { descent.enter(name) } {
                    Err(libc::ENOTDIR | ELOOP) => return Err(cause),
                    entered => entered?,
                },
            }
        }
        Ok(())
    }
}

const ELOOP: Errno = by_system(40, 62);

/// How many bytes at the start of a path name the root. None do in a relative path.
pub fn root_size(path: &[u8]) -> usize {
    usize::from(path.starts_with(b"/"))
}

/// What may part the names in a path, beside `/`.
pub const OTHER_SEPARATOR: u8 = b'/';

/// What something else has removed first is as good as removed.
unsafe fn unlink(folder: c_int, name: *const c_char, flags: c_int) -> Result<(), Errno> {
    match retry(|| unlinkat(folder, name, flags)) {
        Ok(_) | Err(libc::ENOENT) => Ok(()),
        Err(errno) => Err(errno),
    }
}

impl Descent {
    fn slots(&mut self) -> &mut [MaybeUninit<Level>] {
        // SAFETY: the buffer has room for so many, and is aligned for anything.
        unsafe { core::slice::from_raw_parts_mut(self.levels.start().cast(), MAX_DEPTH) }
    }

    fn innermost(&mut self) -> Option<&mut Level> {
        let last = self.depth.checked_sub(1)?;
        // SAFETY: the first `depth` slots are filled.
        Some(unsafe { self.slots()[last].assume_init_mut() })
    }

    fn descriptor(&mut self) -> c_int {
        self.innermost().map_or(AT_FDCWD, |level| level.descriptor)
    }

    /// The name must last until the folder is left.
    unsafe fn enter(&mut self, name: *const c_char) -> Result<(), Errno> {
        let (above, depth) = (self.descriptor(), self.depth);
        let slot = self.slots().get_mut(depth).ok_or(libc::ENAMETOOLONG)?;
        let flags = libc::O_RDONLY | libc::O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW;
        let descriptor = retry(|| openat(above, name, flags))?;
        let stream = fdopendir(descriptor);
        if stream.is_null() {
            let cause = errno();
            libc::close(descriptor);
            return Err(cause);
        }
        slot.write(Level { folder: Folder(stream), descriptor, name });
        self.depth += 1;
        Ok(())
    }

    fn leave(&mut self) {
        self.depth -= 1;
        let last = self.depth;
        // SAFETY: that slot was filled, and no longer counts as so.
        unsafe { self.slots()[last].assume_init_drop() };
    }
}

impl Drop for Descent {
    fn drop(&mut self) {
        while self.depth > 0 {
            self.leave();
        }
    }
}
