//! Giving a new file the owner, group, mode and ACL of the one that it replaces.
//!
//! Not every user or file system may set all of these. What cannot be kept is narrowed, so that
//! nobody may do more with the new file than with the old.

use super::errno::Errno;
use super::file::File;
use super::path::Path;
use super::{Status, libc};

const SET_USER: u32 = 0o4000;
const SET_GROUP: u32 = 0o2000;
/// To `fchown`.
const UNCHANGED: u32 = u32::MAX;

pub fn copy_access(old_path: &Path, old: &Status, new: File) -> Result<(), Errno> {
    let (user, group) = old.owner();
    if libc::fchown(new.0, user, group) != 0 {
        libc::fchown(new.0, UNCHANGED, group);
    }
    let (new_user, new_group) = new.status()?.owner();
    let mut mode = old.permissions();
    if new_user != user {
        mode &= !SET_USER;
    }
    if new_group != group {
        // Anyone may have moved between the group and the others, so both get what both had.
        let common = (mode >> 3) & mode & 0o7;
        mode = (mode & !(SET_GROUP | 0o77)) | (common << 3) | common;
    }
    mode = match copy_attributes(old_path, new, new_group == group)? {
        Acl::None => mode,
        // Setting it also set the nine bits, of which the group's are now its mask.
        Acl::Copied => (mode & !0o777) | (new.status()?.permissions() & 0o777),
        Acl::Lost => mode & !0o77,
    };
    libc::fchmod(new.0, mode);
    Ok(())
}

enum Acl {
    /// The mode says all.
    None,
    #[cfg_attr(target_os = "macos", allow(dead_code, reason = "its ACLs leave the mode alone"))]
    Copied,
    /// It may have refused someone whom the mode admits.
    Lost,
}

#[cfg(target_os = "macos")]
fn copy_attributes(old: &Path, new: File, _: bool) -> Result<Acl, Errno> {
    const ACL_AND_ATTRIBUTES: u32 = 1 | 4;
    let Ok(old) = super::file::OwnedFile::open_with(old, libc::O_RDONLY, 0) else {
        return Ok(Acl::Lost);
    };
    // SAFETY: the state may be null.
    let result =
        unsafe { libc::fcopyfile((*old).0, new.0, core::ptr::null_mut(), ACL_AND_ATTRIBUTES) };
    Ok(if result == 0 { Acl::None } else { Acl::Lost })
}

#[cfg(not(target_os = "macos"))]
use linux::copy_attributes;

#[cfg(not(target_os = "macos"))]
mod linux {
    use core::ffi::CStr;

    use super::super::errno::retry;
    use super::{Acl, Errno, File, Path, libc};

    const ACL: &CStr = c"system.posix_acl_access";
    /// The kernel's limit on a value, and on the list of names.
    const MAX_SIZE: usize = 64 << 10;

    pub fn copy_attributes(old: &Path, new: File, kept_group: bool) -> Result<Acl, Errno> {
        let room = libc::calloc(2, MAX_SIZE);
        if room.is_null() {
            return Err(libc::ENOMEM);
        }
        // SAFETY: the block has that size, and is freed after its last use.
        unsafe {
            let (names, value) =
                core::slice::from_raw_parts_mut(room, 2 * MAX_SIZE).split_at_mut(MAX_SIZE);
            let size = retry(|| libc::listxattr(old.pointer(), names.as_mut_ptr(), MAX_SIZE));
            let names = names[..size.unwrap_or(0) as usize].split_inclusive(|&byte| byte == 0);
            for name in names.flat_map(CStr::from_bytes_with_nul).filter(|name| is_kept(name)) {
                let _ = get(old, name, value).and_then(|value| set(new, name, value));
            }
            let acl = copy_acl(old, new, kept_group, value);
            libc::free(room);
            Ok(acl)
        }
    }

    /// Capabilities and checksums belong to the old contents.
    fn is_kept(name: &CStr) -> bool {
        name.to_bytes().starts_with(b"user.")
            || name == c"security.selinux"
            || name == c"system.nfs4_acl"
    }

    fn copy_acl(old: &Path, new: File, kept_group: bool, room: &mut [u8]) -> Acl {
        let is_absent = |errno| matches!(errno, libc::ENODATA | libc::ENOTSUP);
        match get(old, ACL, room) {
            Ok(acl) => {
                if !kept_group {
                    narrow(acl);
                }
                set(new, ACL, acl).map_or(Acl::Lost, |()| Acl::Copied)
            }
            // The new file may have inherited one from its folder.
            // SAFETY: the name ends in a NUL.
            Err(errno) if is_absent(errno) => {
                match retry(|| unsafe { libc::fremovexattr(new.0, ACL.as_ptr()) }) {
                    Err(errno) if !is_absent(errno) => Acl::Lost,
                    _ => Acl::None,
                }
            }
            Err(_) => Acl::Lost,
        }
    }

    /// For a file whose group has changed: its group and the others get what every group had.
    fn narrow(acl: &mut [u8]) {
        // After a version of four bytes, each entry is a 16-bit tag, 16-bit rights and an id.
        const OWNING_GROUP: u8 = 0x04;
        const NAMED_GROUP: u8 = 0x08;
        const MASK: u8 = 0x10;
        const OTHERS: u8 = 0x20;
        let entries = acl.get_mut(4..).unwrap_or_default().as_chunks_mut::<8>().0;
        let limits = entries
            .iter()
            .filter(|entry| matches!(entry[0], OWNING_GROUP | NAMED_GROUP | MASK | OTHERS));
        let common = limits.fold(0o7, |common, entry| common & entry[2]);
        for entry in entries.iter_mut().filter(|entry| matches!(entry[0], OWNING_GROUP | OTHERS)) {
            entry[2] = common;
        }
    }

    fn get<'a>(path: &Path, name: &CStr, room: &'a mut [u8]) -> Result<&'a mut [u8], Errno> {
        // SAFETY: the path and the name end in a NUL, and the size is the slice's.
        let size = retry(|| unsafe {
            libc::getxattr(path.pointer(), name.as_ptr(), room.as_mut_ptr(), room.len())
        })?;
        Ok(&mut room[..size as usize])
    }

    fn set(file: File, name: &CStr, value: &[u8]) -> Result<(), Errno> {
        // SAFETY: as for `get`.
        retry(|| unsafe { libc::fsetxattr(file.0, name.as_ptr(), value.as_ptr(), value.len(), 0) })
            .map(drop)
    }
}
