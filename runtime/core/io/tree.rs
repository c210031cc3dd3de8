//! Folders, links and paths, for `MFile` and `MPath`. Failures are given as in `file.rs`.

use crate::bytes;
use crate::errors::Outcome;
use crate::io::file::{code, fill};
use crate::io::streams;
use crate::os::{self, Access, Creation, Destination, Errno, File, Links, OwnedFile, Path};
use crate::text::buffer::HeapBuffer;
use crate::values::header::Header;

const COPY_SIZE: usize = 256 << 10;

/// Stores an `MFile.TKind`, and the rest of a `TFileInfo`.
#[unsafe(export_name = symbol!(kl_file_info))]
pub unsafe extern "C" fn kl_file_info(
    path: *const u8,
    count: u32,
    follows_links: u32,
    kind: *mut u32,
    size: *mut u64,
    modified: *mut i64,
    permissions: *mut u32,
) -> Errno {
    let links = if follows_links != 0 { Links::Follow } else { Links::Keep };
    code(path_of(path, count).and_then(|path| path.info(links)).map(|info| {
        (*kind, *size) = (info.kind as u32, info.size);
        (*modified, *permissions) = (info.modified, info.permissions);
    }))
}

#[unsafe(export_name = symbol!(kl_folder_create))]
pub unsafe extern "C" fn kl_folder_create(path: *const u8, size: u32) -> Errno {
    code(path_of(path, size).and_then(|path| path.create_folder()))
}

/// Gives an empty text the new folder's path; or, on failure, that of the place for it.
#[unsafe(export_name = symbol!(kl_folder_create_temporary))]
pub unsafe extern "C" fn kl_folder_create_temporary(text: &mut Header, errno: *mut Errno) -> u32 {
    let place = Path::temporary_place();
    fill(errno, || match Path::new(&[place]).and_then(|place| place.create_private_folder()) {
        Ok(path) => text.append(path.bytes()).map(Ok).inspect_err(|_| path.remove().unwrap_or(())),
        Err(errno) => text.append(place).map(|()| Err(errno)),
    })
}

#[unsafe(export_name = symbol!(kl_folder_delete))]
pub unsafe extern "C" fn kl_folder_delete(path: *const u8, size: u32) -> Errno {
    code(path_of(path, size).and_then(|path| path.remove_tree()))
}

#[unsafe(export_name = symbol!(kl_current_folder))]
pub unsafe extern "C" fn kl_current_folder(text: &mut Header, errno: *mut Errno) -> u32 {
    fill(errno, || append_path(text, Path::current_folder()))
}

#[unsafe(export_name = symbol!(kl_file_read_link))]
pub unsafe extern "C" fn kl_file_read_link(
    path: *const u8,
    size: u32,
    text: &mut Header,
    errno: *mut Errno,
) -> u32 {
    fill(errno, || append_path(text, path_of(path, size).and_then(|path| path.read_link())))
}

#[unsafe(export_name = symbol!(kl_file_rename))]
pub unsafe extern "C" fn kl_file_rename(
    from: *const u8,
    from_size: u32,
    to: *const u8,
    to_size: u32,
) -> Errno {
    code(path_of(from, from_size).and_then(|from| from.rename_to(&path_of(to, to_size)?)))
}

#[unsafe(export_name = symbol!(kl_file_copy))]
pub unsafe extern "C" fn kl_file_copy(
    from: *const u8,
    from_size: u32,
    to: *const u8,
    to_size: u32,
    errno: *mut Errno,
) -> u32 {
    let copy = || {
        let source = OwnedFile::open(&path_of(from, from_size)?, Access::Read, Creation::Never)?;
        match Destination::find(path_of(to, to_size)?)? {
            Destination::Replaceable(file) => file.replace_like(*source, |new| pour(*source, new)),
            Destination::Standard(number) => pour(*source, File::standard(number)),
            Destination::InPlace(file) => pour(*source, *file).and_then(|()| file.close()),
        }
    };
    // The copy may go where the buffered output goes.
    fill(errno, || streams::flush().map(|()| copy()))
}

/// How many bytes at the start of a path name its root.
#[unsafe(export_name = symbol!(kl_path_root_size))]
pub unsafe extern "C" fn kl_path_root_size(path: *const u8, size: u32) -> u32 {
    os::root_size(bytes(path, size)) as u32
}

#[unsafe(export_name = symbol!(kl_path_other_separator))]
pub unsafe extern "C" fn kl_path_other_separator() -> u32 {
    os::OTHER_SEPARATOR.into()
}

unsafe fn path_of(path: *const u8, size: u32) -> Result<Path, Errno> {
    Path::new(&[bytes(path, size)])
}

unsafe fn append_path(text: &mut Header, path: Result<Path, Errno>) -> Outcome<Result<(), Errno>> {
    path.map_or_else(|errno| Ok(Err(errno)), |path| text.append(path.bytes()).map(Ok))
}

unsafe fn pour(source: File, destination: File) -> Result<(), Errno> {
    let mut buffer = HeapBuffer::new(COPY_SIZE)?;
    loop {
        match source.read_some(buffer.start(), COPY_SIZE)? {
            0 => return Ok(()),
            size => destination.write_all(buffer.part(0..size))?,
        }
    }
}
