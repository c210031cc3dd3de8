//! Replacing a file, all or nothing.

use super::errno::{Errno, check};
use super::file::{File, OwnedFile};
use super::path::Path;
use super::wide::Wide;
use super::win32::*;
use crate::os::{Access, Creation, Destination};

/// The parts of a security descriptor.
const OWNER_AND_GROUP: u32 = 0x1 | 0x2;
const ACCESS_LIST: u32 = 0x4;

/// An ordinary file, or the place for a new one.
pub struct Replaceable {
    path: Path,
    /// Those of the old file, if there is one.
    attributes: Option<u32>,
}

impl Destination {
    pub fn find(path: Path) -> Result<Destination, Errno> {
        // Windows has no names of its own for these.
        match path.bytes() {
            b"/dev/stdout" => return Ok(Destination::Standard(1)),
            b"/dev/stderr" => return Ok(Destination::Standard(2)),
            _ => {}
        }
        // Renaming would get round a file's being read-only, so it is opened for writing first.
        let old = match OwnedFile::open(&path, Access::Write, Creation::Never) {
            Err(ERROR_FILE_NOT_FOUND) => {
                return Ok(Destination::Replaceable(Replaceable { path, attributes: None }));
            }
            old => old?,
        };
        let status = old.status()?;
        if !status.is_regular() {
            return Ok(Destination::InPlace(old));
        }
        // A link is kept, and what it leads to is replaced. Not every file system can say.
        // SAFETY: the size is the buffer's.
        let real = Wide::filled(|room, size| unsafe {
            GetFinalPathNameByHandleW(old.handle(), room, size, 0)
        });
        let path = real.and_then(|real| Path::from_wide(real.units())).unwrap_or(path);
        let attributes = Some(status.information.attributes);
        Ok(Destination::Replaceable(Replaceable { path, attributes }))
    }
}

impl Replaceable {
    /// Writes a new file beside the old one, and renames it over that.
    pub fn replace(&self, data: &[u8]) -> Result<(), Errno> {
        self.replace_with(|file| file.write_all(data))
    }

    /// The same, but `write` fills the new file. As with any copy on Windows, one that replaces
    /// nothing takes its access from its folder.
    pub fn replace_like(
        &self,
        _model: File,
        write: impl FnOnce(File) -> Result<(), Errno>,
    ) -> Result<(), Errno> {
        self.replace_with(write)
    }

    fn replace_with(&self, write: impl FnOnce(File) -> Result<(), Errno>) -> Result<(), Errno> {
        let (temporary, file) = self.create_temporary()?;
        let finish = || {
            write(*file)?;
            check(FlushFileBuffers(file.handle()))?;
            file.close()?;
            if let Ok(Some(owner)) = self.security(OWNER_AND_GROUP) {
                let path = temporary.wide()?;
                // Only an administrator may give a file away, so this may fail.
                // SAFETY: the path ends in a NUL, and the system wrote the descriptor.
                unsafe {
                    SetFileSecurityW(path.pointer(), OWNER_AND_GROUP, owner.pointer().cast())
                };
            }
            temporary.rename_to(&self.path)
        };
        finish().inspect_err(|_| temporary.remove().unwrap_or(()))
    }

    /// It has the old file's access list from the start.
    fn create_temporary(&self) -> Result<(Path, OwnedFile), Errno> {
        let list = self.security(ACCESS_LIST)?;
        let security = list.as_ref().map(|list| SecurityAttributes {
            size: size_of::<SecurityAttributes>() as u32,
            descriptor: list.pointer().cast(),
            is_inherited: 0,
        });
        let kept = self.attributes.unwrap_or(0) & (ATTRIBUTE_HIDDEN | ATTRIBUTE_ENCRYPTED);
        let path = self.path.temporary_beside()?;
        let file = OwnedFile::open_with(
            &path.wide()?,
            GENERIC_WRITE,
            CREATE_NEW,
            kept,
            security.as_ref(),
        )?;
        Ok((path, file))
    }

    /// These parts of the old file's security descriptor, if its file system keeps one.
    fn security(&self, parts: u32) -> Result<Option<Wide>, Errno> {
        if self.attributes.is_none() {
            return Ok(None);
        }
        let (path, mut size) = (self.path.wide()?, 0);
        loop {
            let room = Wide::with_room(size as usize)?;
            let data = room.pointer().cast_mut().cast();
            // SAFETY: the path ends in a NUL, and the block has more than `size` bytes.
            match check(unsafe { GetFileSecurityW(path.pointer(), parts, data, size, &mut size) }) {
                Ok(()) => return Ok(Some(room)),
                Err(ERROR_INSUFFICIENT_BUFFER) => {}
                Err(ERROR_ACCESS_DENIED) => return Err(ERROR_ACCESS_DENIED),
                Err(_) => return Ok(None),
            }
        }
    }
}
