//! `struct stat`, whose layout differs with the system and the processor.

use core::ffi::c_uint;

use super::libc::by_system;
use crate::os::{FileInfo, FileKind};

/// At least as large as a `struct stat`.
#[repr(C, align(8))]
pub struct Status([u32; 64]);

impl Status {
    pub const EMPTY: Status = Status([0; 64]);

    pub fn is_regular(&self) -> bool {
        self.mode() & 0o170_000 == 0o100_000
    }

    pub fn is_folder(&self) -> bool {
        self.mode() & 0o170_000 == 0o040_000
    }

    pub fn info(&self) -> FileInfo {
        let kind = match self.mode() & 0o170_000 {
            0o120_000 => FileKind::Link,
            _ if self.is_regular() => FileKind::File,
            _ if self.is_folder() => FileKind::Folder,
            _ => FileKind::Other,
        };
        let wide = |at: usize| u64::from(self.0[at]) | u64::from(self.0[at + 1]) << 32;
        let (size, modified) = (wide(by_system(12, 24)), wide(by_system(22, 12)) as i64);
        FileInfo { kind, size, modified, permissions: self.permissions() }
    }

    /// With the set-user, set-group and sticky bits.
    pub fn permissions(&self) -> c_uint {
        self.mode() & 0o7777
    }

    pub fn is_on_same_device(&self, other: &Status) -> bool {
        let words = by_system(2, 1);
        self.0[..words] == other.0[..words]
    }

    pub fn is_same_file(&self, other: &Status) -> bool {
        self.is_on_same_device(other) && self.0[2..4] == other.0[2..4]
    }

    /// The user and the group.
    pub fn owner(&self) -> (c_uint, c_uint) {
        let at = by_system(if cfg!(target_arch = "x86_64") { 7 } else { 6 }, 4);
        (self.0[at], self.0[at + 1])
    }

    fn mode(&self) -> u32 {
        self.0[by_system(if cfg!(target_arch = "x86_64") { 6 } else { 4 }, 1)] & 0xFFFF
    }
}
