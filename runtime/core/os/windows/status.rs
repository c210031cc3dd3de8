//! What the system knows of a file.

use super::errno::{Errno, check};
use super::win32::*;

pub struct Status {
    /// Otherwise it is a device or a pipe, of which nothing more is known.
    is_on_disk: bool,
    pub(super) information: FileInformation,
}

impl Status {
    pub(super) fn of(file: Handle) -> Result<Status, Errno> {
        let mut information = FileInformation::default();
        let is_on_disk = !matches!(GetFileType(file), FILE_TYPE_CHAR | FILE_TYPE_PIPE);
        if is_on_disk {
            check(GetFileInformationByHandle(file, &mut information))?;
        }
        Ok(Status { is_on_disk, information })
    }

    pub fn is_regular(&self) -> bool {
        self.is_on_disk && !self.is_folder()
    }

    pub fn is_folder(&self) -> bool {
        self.information.attributes & ATTRIBUTE_DIRECTORY != 0
    }
}
