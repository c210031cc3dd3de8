//! Paths, and the names in a folder. Both `/` and `\` separate, and those given out have `/`.

use core::ffi::CStr;

use super::Status;
use super::errno::{Errno, check};
use super::file::OwnedFile;
use super::wide::{Wide, narrow, until_nul};
use super::win32::*;
use crate::text::buffer::Buffer;

const MAX_BYTES: usize = 4096;
/// A longer path, counted from its root, works only after `VERBATIM`.
const MAX_PLAIN_UNITS: usize = 247;
const BACKSLASH: u16 = b'\\' as u16;
/// `\\?\`, and what follows it for a path on another machine: `UNC`.
const VERBATIM: [u16; 4] = [BACKSLASH, BACKSLASH, b'?' as u16, BACKSLASH];
const REMOTE: [u16; 3] = [b'U' as u16, b'N' as u16, b'C' as u16];

pub struct Path(Buffer<MAX_BYTES>);

/// A folder that is being listed.
pub struct Folder {
    /// None if it is an empty root.
    search: Option<Handle>,
    found: FindData,
    /// Starting the search has found a name, which has not been given yet.
    is_fresh: bool,
    name: Buffer<{ 3 * 260 }>,
}

impl Path {
    /// The parts, joined as they are.
    pub fn new(parts: &[&[u8]]) -> Result<Path, Errno> {
        let mut path = Buffer::new();
        parts.iter().for_each(|part| path.push(part));
        if path.bytes().len() == MAX_BYTES {
            Err(ERROR_FILENAME_EXCED_RANGE)
        } else {
            Ok(Path(path))
        }
    }

    pub fn of_program() -> Result<Path, Errno> {
        // SAFETY: the size is the buffer's.
        Path::from_wide(
            Wide::filled(|room, size| unsafe { GetModuleFileNameW(0, room, size) })?.units(),
        )
    }

    pub(super) fn from_wide(units: &[u16]) -> Result<Path, Errno> {
        // Within a link the same mark is `\??\`.
        let plain = units.strip_prefix(&VERBATIM).or(units.strip_prefix(&br"\??\".map(u16::from)));
        let remote = plain.and_then(|plain| plain.strip_prefix(&REMOTE));
        let mut path = Buffer::<MAX_BYTES>::new();
        path.push(if remote.is_some() { b"/" } else { b"" });
        for byte in narrow(remote.or(plain).unwrap_or(units)) {
            path.push(&[if byte == b'\\' { b'/' } else { byte }]);
        }
        Path::new(&[path.bytes()])
    }

    pub fn bytes(&self) -> &[u8] {
        self.0.bytes()
    }

    /// Up to and with the last separator.
    pub fn folder(&self) -> &[u8] {
        let bytes = self.bytes();
        &bytes[..bytes.iter().rposition(|byte| b"/\\:".contains(byte)).map_or(0, |last| last + 1)]
    }

    /// Follows links.
    pub fn status(&self) -> Result<Status, Errno> {
        self.open_to_ask(0, 0)?.status()
    }

    /// Removes a file, a link, or a folder that is empty.
    pub fn remove(&self) -> Result<(), Errno> {
        let wide = self.wide()?;
        let path = wide.pointer();
        // SAFETY: the path ends in a NUL.
        unsafe {
            let attributes = GetFileAttributesW(path);
            check((attributes != INVALID_ATTRIBUTES).into())?;
            // On Unix, too, being read-only guards only the contents.
            let is_guarded = attributes & ATTRIBUTE_READONLY != 0
                && SetFileAttributesW(path, attributes & !ATTRIBUTE_READONLY) != 0;
            let is_folder = attributes & ATTRIBUTE_DIRECTORY != 0;
            let removed =
                if is_folder { check(RemoveDirectoryW(path)) } else { self.remove_file(&wide) };
            if removed.is_err() && is_guarded {
                SetFileAttributesW(path, attributes);
            }
            removed
        }
    }

    /// On some file systems a deleted file keeps its name until it is closed everywhere. So one
    /// that is open is first moved out of the way.
    unsafe fn remove_file(&self, wide: &Wide) -> Result<(), Errno> {
        let (access, flags) = (GENERIC_READ | DELETE, FLAG_OPEN_REPARSE_POINT);
        let alone = CreateFileW(wide.pointer(), access, 0, None, OPEN_EXISTING, flags, 0);
        if OwnedFile::own(alone).err() != Some(ERROR_SHARING_VIOLATION) {
            return check(DeleteFileW(wide.pointer()));
        }
        let aside = self.temporary_beside()?.wide()?;
        check(MoveFileExW(wide.pointer(), aside.pointer(), 0))?;
        check(DeleteFileW(aside.pointer()))
            .inspect_err(|_| _ = MoveFileExW(aside.pointer(), wide.pointer(), 0))
    }

    /// An unused name in the same folder.
    pub(super) fn temporary_beside(&self) -> Result<Path, Errno> {
        Path::new(&[self.folder(), b".", super::tree::unique_name().bytes()])
    }

    pub fn rename_to(&self, new: &Path) -> Result<(), Errno> {
        const REPLACE_AND_WAIT: u32 = 0x1 | 0x8;
        let (old, new) = (self.wide()?, new.wide()?);
        // SAFETY: both paths end in a NUL.
        match check(unsafe { MoveFileExW(old.pointer(), new.pointer(), REPLACE_AND_WAIT) }) {
            Err(ERROR_ACCESS_DENIED) => {
                self.rename_over_open_file(&new).or(Err(ERROR_ACCESS_DENIED))
            }
            outcome => outcome,
        }
    }

    /// As the system takes it: from its root, and marked if it is long.
    pub(super) fn wide(&self) -> Result<Wide, Errno> {
        let path = match self.bytes() {
            [] => return Err(ERROR_PATH_NOT_FOUND),
            // The path of a URL such as `file:///C:/notes`.
            [b'/', path @ ..] if path.get(1) == Some(&b':') => Wide::of(path)?,
            path => Wide::of(path)?,
        };
        // SAFETY: the path ends in a NUL, and the size is the buffer's.
        let full =
            Wide::filled(|room, size| unsafe { GetFullPathNameW(path.pointer(), size, room, 0) })?;
        match full.units() {
            units if units.len() <= MAX_PLAIN_UNITS => Ok(full),
            [BACKSLASH, BACKSLASH, mark, BACKSLASH, ..]
                if *mark == b'?'.into() || *mark == b'.'.into() =>
            {
                Ok(full)
            }
            units @ [BACKSLASH, BACKSLASH, ..] => Wide::joined(&[&VERBATIM, &REMOTE, &units[1..]]),
            units => Wide::joined(&[&VERBATIM, units]),
        }
    }

    /// Opens a file or a folder, not for its contents.
    pub(super) fn open_to_ask(&self, access: u32, flags: u32) -> Result<OwnedFile, Errno> {
        OwnedFile::open_with(
            &self.wide()?,
            access,
            OPEN_EXISTING,
            FLAG_BACKUP_SEMANTICS | flags,
            None,
        )
    }

    /// NTFS can do that as Unix does, since Windows 10.
    fn rename_over_open_file(&self, new: &Wide) -> Result<(), Errno> {
        const RENAME_EX: u32 = 22;
        const REPLACE_AS_POSIX: u16 = 0x1 | 0x2;
        // A `FILE_RENAME_INFO` in units: the flags, no root, and the name's size in bytes.
        let size = 2 * new.units().len() as u32;
        let header = [REPLACE_AS_POSIX, 0, 0, 0, 0, 0, 0, 0, size as u16, (size >> 16) as u16];
        let request = Wide::joined(&[&header, new.units()])?;
        let file = self.open_to_ask(DELETE, FLAG_OPEN_REPARSE_POINT)?;
        let (data, size) = (request.pointer().cast(), 2 * (request.units().len() as u32 + 1));
        // SAFETY: the size is the block's, with its NUL.
        check(unsafe { SetFileInformationByHandle(file.handle(), RENAME_EX, data, size) })
    }
}

impl Folder {
    pub fn open(path: &Path) -> Result<Folder, Errno> {
        if !path.status()?.is_folder() {
            return Err(ERROR_DIRECTORY);
        }
        let pattern = Path::new(&[path.bytes(), b"/*"])?.wide()?;
        // SAFETY: the structure holds only numbers, and the pattern ends in a NUL.
        let (search, found) = unsafe {
            let mut found = core::mem::zeroed();
            (FindFirstFileW(pattern.pointer(), &mut found), found)
        };
        let search = match check((search != INVALID_HANDLE).into()) {
            Err(ERROR_FILE_NOT_FOUND) => None,
            outcome => outcome.map(|()| Some(search))?,
        };
        Ok(Folder { search, found, is_fresh: true, name: Buffer::new() })
    }

    /// The next name other than `.` and `..`, in no particular order.
    pub fn next_name(&mut self) -> Result<Option<&CStr>, Errno> {
        let Some(search) = self.search else { return Ok(None) };
        loop {
            if !core::mem::take(&mut self.is_fresh) {
                // SAFETY: the search is open.
                match check(unsafe { FindNextFileW(search, &mut self.found) }) {
                    Err(ERROR_NO_MORE_FILES) => return Ok(None),
                    outcome => outcome?,
                }
            }
            self.name = Buffer::new();
            // SAFETY: the system ends the name with a NUL.
            let name = unsafe { until_nul(self.found.name.as_ptr()) };
            narrow(name).chain([0]).for_each(|byte| self.name.push(&[byte]));
            if !matches!(self.name.bytes(), b".\0" | b"..\0") {
                return Ok(CStr::from_bytes_until_nul(self.name.bytes()).ok());
            }
        }
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if let Some(search) = self.search {
            // SAFETY: the search is open, and this value's alone.
            unsafe { FindClose(search) };
        }
    }
}
