//! Making and deleting folders, and asking about what is in them.

use super::errno::{Errno, check};
use super::path::{Folder, Path};
use super::process::{random_seed, seconds_of};
use super::wide::{Wide, keep};
use super::win32::*;
use crate::os::{FileInfo, FileKind, Links};
use crate::text::buffer::Buffer;

const TAG_SYMBOLIC_LINK: u32 = 0xA000_000C;
const TAG_JUNCTION: u32 = 0xA000_0003;

/// What may part the names in a path, beside `/`.
pub const OTHER_SEPARATOR: u8 = b'\\';

impl Path {
    pub fn current_folder() -> Result<Path, Errno> {
        // SAFETY: the size is the buffer's.
        let path = Wide::filled(|room, size| unsafe { GetCurrentDirectoryW(size, room) })?;
        Path::from_wide(path.units())
    }

    /// Where temporary files go.
    pub unsafe fn temporary_place<'a>() -> &'a [u8] {
        let place = Wide::filled(|room, size| GetTempPathW(size, room));
        place.ok().and_then(|place| keep(place.units())).unwrap_or_default()
    }

    /// Makes a folder in this one, with a new name. Each user has a temporary place of their own,
    /// whose access the folder inherits.
    pub fn create_private_folder(&self) -> Result<Path, Errno> {
        loop {
            let path = Path::from_wide(self.beneath(unique_name().bytes())?.wide()?.units())?;
            match path.create_folder() {
                Err(ERROR_ALREADY_EXISTS) => {}
                made => return made.map(|()| path),
            }
        }
    }

    pub fn create_folder(&self) -> Result<(), Errno> {
        // SAFETY: the path ends in a NUL.
        match check(unsafe { CreateDirectoryW(self.wide()?.pointer(), 0) }) {
            // That is what the system says of a root.
            Err(ERROR_ACCESS_DENIED) if self.status().is_ok() => Err(ERROR_ALREADY_EXISTS),
            made => made,
        }
    }

    pub fn info(&self, links: Links) -> Result<FileInfo, Errno> {
        const ATTRIBUTES_AND_TAG: u32 = 9;
        let is_kept = matches!(links, Links::Keep);
        let file = self.open_to_ask(0, if is_kept { FLAG_OPEN_REPARSE_POINT } else { 0 })?;
        let (status, mut tagged) = (file.status()?, [0; 2]);
        let FileInformation { attributes, times: [.., modified], size, .. } = status.information;
        if is_kept && attributes & ATTRIBUTE_REPARSE_POINT != 0 {
            // SAFETY: the size is the array's.
            unsafe {
                GetFileInformationByHandleEx(file.handle(), ATTRIBUTES_AND_TAG, &mut tagged, 8)
            };
        }
        let (kind, entering) = match tagged[1] {
            TAG_SYMBOLIC_LINK | TAG_JUNCTION => (FileKind::Link, 0),
            _ if status.is_folder() => (FileKind::Folder, 0o111),
            _ if status.is_regular() => (FileKind::File, 0),
            _ => (FileKind::Other, 0),
        };
        let writing = if attributes & ATTRIBUTE_READONLY == 0 { 0o222 } else { 0 };
        let joined = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        Ok(FileInfo {
            kind,
            size: joined(size[0], size[1]),
            modified: seconds_of(joined(modified[1], modified[0]) as i64),
            permissions: 0o444 | writing | entering,
        })
    }

    /// What a symbolic link or a junction holds.
    pub fn read_link(&self) -> Result<Path, Errno> {
        const GET_REPARSE_POINT: u32 = 0x9_00A8;
        const MOST_BYTES: u32 = 16 << 10;
        let file = self.open_to_ask(0, FLAG_OPEN_REPARSE_POINT)?;
        let mut outcome = Ok(());
        // A `REPARSE_DATA_BUFFER`, in units.
        let point = Wide::filled_once(MOST_BYTES / 2, |room| {
            let mut size = 0;
            // SAFETY: the size is the buffer's.
            outcome = check(unsafe {
                DeviceIoControl(
                    file.handle(),
                    GET_REPARSE_POINT,
                    0,
                    0,
                    room,
                    MOST_BYTES,
                    &mut size,
                    0,
                )
            });
            size / 2
        })?;
        outcome?;
        let [low, high, _, _, offset, size, _, _, ref rest @ ..] = *point.units() else {
            return Err(ERROR_NOT_A_REPARSE_POINT);
        };
        let names = match u32::from(high) << 16 | u32::from(low) {
            TAG_SYMBOLIC_LINK => rest.get(2..),
            TAG_JUNCTION => Some(rest),
            _ => None,
        };
        let target = names
            .and_then(|names| names.get(usize::from(offset / 2)..)?.get(..usize::from(size / 2)));
        Path::from_wide(target.ok_or(ERROR_NOT_A_REPARSE_POINT)?)
    }

    /// Deletes a folder with all that it holds, or a link alone.
    pub fn remove_tree(&self) -> Result<(), Errno> {
        let end = self.bytes().iter().rposition(|byte| !b"/\\".contains(byte));
        let mut path = Path::new(&[&self.bytes()[..end.map_or(0, |last| last + 1)]])?;
        let top = path.bytes().len();
        if matches!(&path.bytes()[path.folder().len()..], b"" | b"." | b"..") {
            return Err(ERROR_INVALID_PARAMETER);
        }
        if !matches!(path.info(Links::Keep)?.kind, FileKind::Folder | FileKind::Link) {
            return Err(ERROR_DIRECTORY);
        }
        // Removing a link never fails for what it leads to, so only real folders are entered.
        loop {
            match path.remove() {
                Ok(()) if path.bytes().len() == top => return Ok(()),
                Ok(()) => path = Path::new(&[&path.bytes()[..path.folder().len() - 1]])?,
                Err(ERROR_DIR_NOT_EMPTY) => path = path.clear()?,
                Err(errno) => return Err(errno),
            }
        }
    }

    /// Removes what is in a folder, up to the first folder that is not empty. Gives that, or else
    /// this one.
    fn clear(self) -> Result<Path, Errno> {
        let (mut folder, mut outcome) = (Folder::open(&self)?, Err(ERROR_DIR_NOT_EMPTY));
        while let Some(name) = folder.next_name()? {
            let inner = self.beneath(name.to_bytes())?;
            match inner.remove() {
                Ok(()) | Err(ERROR_FILE_NOT_FOUND) => outcome = Ok(()),
                Err(ERROR_DIR_NOT_EMPTY) => return Ok(inner),
                Err(errno) => return Err(errno),
            }
        }
        outcome.map(|()| self)
    }

    fn beneath(&self, name: &[u8]) -> Result<Path, Errno> {
        Path::new(&[self.bytes(), b"/", name])
    }
}

/// How many bytes at the start of a path name the root: `/`, `C:/`, or `//machine/share/`.
pub fn root_size(path: &[u8]) -> usize {
    let is_separator = |byte: &u8| b"/\\".contains(byte);
    let separated = |at: usize| path.get(at).is_some_and(is_separator);
    match path {
        [drive, b':', ..] if drive.is_ascii_alphabetic() => 2 + usize::from(separated(2)),
        [_, _, rest @ ..] if separated(0) && separated(1) && !separated(2) && !rest.is_empty() => {
            2 + rest.split_inclusive(is_separator).take(2).map(<[u8]>::len).sum::<usize>()
        }
        _ => separated(0).into(),
    }
}

/// For a temporary file, folder or pipe.
pub(super) fn unique_name() -> Buffer<24> {
    let mut name = Buffer::new();
    name.push(b"kl-");
    name.push_number(random_seed(), 1);
    name
}
