//! Which of the C library's files has each import, and in which version.
//!
//! An import with no version would be bound to the oldest, which may behave differently.

use std::fs;
use std::path::{Path, PathBuf};

use klc_targets::{Libc, Processor, Target};
use object::read::elf::{FileHeader, Sym};
use object::{LittleEndian as LE, elf};
use rustc_hash::FxHashMap;

use crate::Error;

#[derive(Clone)]
pub struct Binding<'a> {
    pub name: &'a [u8],
    pub library: &'static str,
    /// Empty if the library has no versions.
    pub version: String,
}

/// The program that loads executables.
pub fn loader(target: &Target) -> &'static str {
    match (target.processor, target.libc) {
        (Processor::X86_64, Libc::Musl) => "/lib/ld-musl-x86_64.so.1",
        (Processor::Aarch64, Libc::Musl) => "/lib/ld-musl-aarch64.so.1",
        (Processor::X86_64, _) => "/lib64/ld-linux-x86-64.so.2",
        (Processor::Aarch64, _) => "/lib/ld-linux-aarch64.so.1",
    }
}

/// What the oldest supported release exports: each `LIBRARY:VERSION` is followed by its names.
/// `libc/list-symbols` makes these.
fn table(target: &Target) -> &'static str {
    match (target.processor, target.libc) {
        (_, Libc::Musl) => include_str!("../../libc/x86_64-musl-1.2.txt"),
        (Processor::X86_64, _) => include_str!("../../libc/x86_64-glibc-2.28.txt"),
        (Processor::Aarch64, _) => include_str!("../../libc/aarch64-glibc-2.28.txt"),
    }
}

/// In the order of the names. One that is newer than the table is looked for in the installed
/// library, and the executable then needs a release that has it.
pub fn bind<'a>(target: &Target, names: &[&'a [u8]]) -> Result<Vec<Binding<'a>>, Error> {
    let mut wanted: FxHashMap<&[u8], usize> = names.iter().copied().zip(0..).collect();
    let mut bindings = vec![None; names.len()];
    let mut offer = |name: &[u8], library, version: &str| {
        if let Some(ordinal) = wanted.remove(name) {
            let version = version.to_owned();
            bindings[ordinal] = Some(Binding { name: names[ordinal], library, version });
        }
        wanted.is_empty()
    };
    let (mut library, mut version) = ("", "");
    let found_all = table(target).lines().any(|line| match line.strip_prefix("  ") {
        Some(names) => names.split(' ').any(|name| offer(name.as_bytes(), library, version)),
        None => {
            (library, version) = line.split_once(':').unwrap_or_default();
            false
        }
    });
    if !found_all {
        for (library, path) in installed(target) {
            let Ok(data) = fs::read(path) else { continue };
            for (name, version) in exports(&data).unwrap_or_default() {
                offer(name, library, &String::from_utf8_lossy(version));
            }
        }
    }
    let missing = names.iter().zip(&bindings).filter(|(_, binding)| binding.is_none());
    let mut missing = Vec::from_iter(missing.map(|(name, _)| name.escape_ascii().to_string()));
    missing.sort();
    bindings.into_iter().collect::<Option<_>>().ok_or(Error::Undefined(missing))
}

/// The target's libraries on this machine, by the names that an executable asks for.
fn installed(target: &Target) -> Vec<(&'static str, PathBuf)> {
    if target.libc == Libc::Musl {
        return vec![("libc.so", loader(target).into())];
    }
    // klc has loaded the host's. Debian keeps another processor's in a folder of its own.
    let folder = if target.is_host() {
        let mappings = fs::read_to_string("/proc/self/maps").unwrap_or_default();
        let mut paths = mappings.lines().filter_map(|line| Some(&line[line.find('/')?..]));
        let libc = paths.find(|path| path.ends_with("/libc.so.6") || path.contains("/libc-2."));
        libc.and_then(|path| Path::new(path).parent()).map(Path::to_owned)
    } else {
        Some(format!("/usr/{}/lib", target.name.replace("-unknown", "")).into())
    };
    let path = |library| Some((library, folder.as_ref()?.join(library)));
    ["libc.so.6", "libm.so.6"].into_iter().filter_map(path).collect()
}

/// Each name with its default version.
fn exports(data: &[u8]) -> object::Result<Vec<(&[u8], &[u8])>> {
    let sections = elf::FileHeader64::<LE>::parse(data)?.sections(LE, data)?;
    let symbols = sections.symbols(LE, data, elf::SHT_DYNSYM)?;
    let versions = sections.versions(LE, data)?.unwrap_or_default();
    let mut exports = Vec::new();
    for (index, symbol) in symbols.enumerate() {
        let index = versions.version_index(LE, index);
        let version = versions.version(index)?.map_or(&[][..], |version| version.name());
        if !symbol.is_undefined(LE) && !index.is_hidden() && version != b"GLIBC_PRIVATE" {
            exports.push((symbols.symbol_name(LE, symbol)?, version));
        }
    }
    Ok(exports)
}

#[cfg(test)]
mod tests {
    use object::{Object, ObjectSymbol};

    use super::*;
    use crate::runtime::Runtime;

    #[test]
    fn the_runtime_imports_nothing_newer_than_the_tables() {
        let linux = Target::all().iter().filter(|it| it.system == klc_targets::System::Linux);
        for (target, runtime) in linux.filter_map(|it| Some((it, Runtime::ready(it)?))) {
            let objects =
                Vec::from_iter(runtime.objects().map(|it| object::File::parse(it).unwrap()));
            let names = |defined: bool| {
                let symbols = objects.iter().flat_map(|object| object.symbols());
                let symbols =
                    symbols.filter(move |it| it.is_global() && it.is_undefined() != defined);
                symbols.map(|symbol| symbol.name().unwrap())
            };
            let others = ["main", "__init_array_start", "__init_array_end"];
            let known =
                Vec::from_iter(table(target).split_whitespace().chain(names(true)).chain(others));
            let unknown = Vec::from_iter(names(false).filter(|name| !known.contains(name)));
            assert!(unknown.is_empty(), "{target:?} lacks {unknown:?}");
        }
    }
}
