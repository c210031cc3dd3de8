//! Static libraries, written without `ar`.

use std::fs;
use std::io::{self, Cursor};
use std::path::{Path, PathBuf};

use ar_archive_writer::{ArchiveKind, DEFAULT_OBJECT_READER, NewArchiveMember};
use klc_targets::{Format, Libc, Target};
use object::read::archive::ArchiveFile;

use crate::Error;
use crate::runtime::Runtime;

/// The runtime is a member of its own, so that several libraries link in only one copy of it.
pub fn build(
    target: &'static Target,
    program: Option<&[u8]>,
    inputs: &[PathBuf],
) -> Result<Vec<u8>, Error> {
    let mut members = Vec::from_iter(program.map(|bytes| member("program.o", bytes)));
    for input in inputs {
        add_input(&mut members, input).map_err(Error::reading(input))?;
    }
    let runtime = Runtime::of(target)?;
    members.push(member("runtime.o", runtime.core()));
    // Microsoft's libraries have no 128-bit division.
    if target.libc == Libc::Microsoft {
        let builtins = runtime.builtins().zip(0..);
        members
            .extend(builtins.map(|(bytes, ordinal)| member(&format!("builtin{ordinal}.o"), bytes)));
    }

    let kind = match target.format() {
        Format::Elf => ArchiveKind::Gnu,
        Format::MachO => ArchiveKind::Darwin,
        Format::Coff if target.libc == Libc::Gnu => ArchiveKind::Gnu,
        Format::Coff => ArchiveKind::Coff,
    };
    let mut archive = Cursor::new(Vec::new());
    ar_archive_writer::write_archive_to_stream(&mut archive, &members, kind, false, None)
        .map_err(Error::writing(Path::new("the archive")))?;
    Ok(archive.into_inner())
}

/// An object becomes a member; an archive gives its members.
fn add_input(members: &mut Vec<NewArchiveMember>, path: &Path) -> io::Result<()> {
    let bytes = fs::read(path)?;
    let Ok(archive) = ArchiveFile::parse(&*bytes) else {
        object::File::parse(&*bytes).map_err(|_| io::Error::other("not an object or archive"))?;
        members.push(member(&path.file_name().unwrap_or_default().to_string_lossy(), bytes));
        return Ok(());
    };
    if archive.is_thin() {
        return Err(io::Error::other("a thin archive cannot be copied into a library"));
    }
    for entry in archive.members() {
        let entry = entry.map_err(io::Error::other)?;
        let data = entry.data(&*bytes).map_err(io::Error::other)?;
        members.push(member(&String::from_utf8_lossy(entry.name()), data));
    }
    Ok(())
}

fn member(name: &str, bytes: impl Into<Vec<u8>>) -> NewArchiveMember<'static> {
    NewArchiveMember::new(bytes.into(), &DEFAULT_OBJECT_READER, name.to_owned())
}
