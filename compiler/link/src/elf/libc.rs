//! Which of the C library's files has each import, and in which version.
//!
//! An import with no version would be bound to the oldest, which may behave differently.

use std::fs;
use std::path::{Path, PathBuf};

use klc_targets::{Libc, Processor, Target};
use object::read::elf::{FileHeader, Sym};
use object::{LittleEndian as LE, elf};
use rustc_hash::FxHashMap;

use super::input::Import;
use crate::Error;

pub struct Binding<'a> {
    pub import: Import<'a>,
    /// None for a weak import that the table lacks.
    pub library: Option<&'static str>,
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

/// In the order of the imports. One that is newer than the table is looked for in the installed
/// library, and the executable then needs a release that has it.
pub fn bind<'a>(target: &Target, imports: &[Import<'a>]) -> Result<Vec<Binding<'a>>, Error> {
    let unbound = |&import| Binding { import, library: None, version: String::new() };
    let mut bindings = Vec::from_iter(imports.iter().map(unbound));
    let mut wanted: FxHashMap<Box<[u8]>, &mut Binding> =
        bindings.iter_mut().map(|binding| (binding.import.name.into(), binding)).collect();
    let (mut library, mut version) = ("", "");
    for line in table(target).lines() {
        let Some(names) = line.strip_prefix("  ") else {
            (library, version) = line.split_once(':').unwrap_or_default();
            continue;
        };
        for binding in names.split(' ').filter_map(|name| wanted.remove(name.as_bytes())) {
            (binding.library, binding.version) = (Some(library), version.to_owned());
        }
    }
    wanted.retain(|_, binding| !binding.import.is_weak);
    if !wanted.is_empty() {
        for (library, path) in installed(target) {
            let Ok(data) = fs::read(path) else { continue };
            for (name, version) in exports(&data).unwrap_or_default() {
                if let Some(binding) = wanted.remove(name) {
                    binding.library = Some(library);
                    binding.version = version.escape_ascii().to_string();
                }
            }
        }
    }
    let mut missing = Vec::from_iter(wanted.keys().map(|name| name.escape_ascii().to_string()));
    missing.sort();
    if missing.is_empty() { Ok(bindings) } else { Err(Error::Undefined(missing)) }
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
                let symbols = symbols.filter(move |it| {
                    it.is_global() && it.is_undefined() != defined && (defined || !it.is_weak())
                });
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
