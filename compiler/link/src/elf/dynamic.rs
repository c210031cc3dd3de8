//! The tables by which the loader finds the imports and fills in addresses.

use std::collections::{BTreeMap, BTreeSet};

use klc_targets::Processor;
use object::elf;
use object::write::StringId;
use object::write::elf::{Rel, SectionHeader, Sym, Vernaux, Verneed, Writer};

use super::contents::Fixup;
use super::input::Kind;
use super::layout::{Content, Layout, WORD};
use super::{Link, unexpected};
use crate::Error;

pub const ENTRY_SIZE: u64 = 2 * WORD;
const FIXUP_SIZE: u64 = 3 * WORD;
const SYMBOL_SIZE: u64 = 3 * WORD;

/// The tables lie at the start of the file, where an offset is also an address.
pub struct Tables<'l, 'a> {
    link: &'l Link<'a>,
    /// The versions that are needed from each library.
    libraries: BTreeMap<&'l str, BTreeSet<&'l str>>,
    relocations_name: StringId,
    fixup_count: usize,
    hash: u64,
    symbols: u64,
    names: u64,
    names_size: u64,
    versions: u64,
    needs: u64,
    relocations: u64,
}

enum Value<'l> {
    Number(u64),
    Name(&'l str),
}

impl<'l, 'a> Tables<'l, 'a> {
    /// Reserves the names, the symbols and the section headers.
    pub fn new(link: &'l Link<'a>, writer: &mut Writer<'l>) -> Self {
        let mut libraries: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
        for binding in &link.bindings {
            let version = Some(&*binding.version).filter(|version| !version.is_empty());
            if let Some(library) = binding.library {
                libraries.entry(library).or_default().extend(version);
            }
            writer.reserve_dynamic_symbol_index();
            writer.add_dynamic_string(binding.import.name);
        }
        for name in libraries.keys().chain(libraries.values().flatten()) {
            writer.add_dynamic_string(name.as_bytes());
        }
        writer.reserve_gnu_hash_section_index();
        writer.reserve_dynsym_section_index();
        writer.reserve_dynstr_section_index();
        if libraries.values().any(|versions| !versions.is_empty()) {
            writer.reserve_gnu_versym_section_index();
            writer.reserve_gnu_verneed_section_index();
        }
        writer.reserve_section_index();
        Tables {
            link,
            libraries,
            relocations_name: writer.add_section_name(b".rela.dyn"),
            fixup_count: link.used.slots.len() + link.used.addresses,
            hash: 0,
            symbols: 0,
            names: 0,
            names_size: 0,
            versions: 0,
            needs: 0,
            relocations: 0,
        }
    }

    pub fn reserve(&mut self, writer: &mut Writer) {
        // Nothing is exported, so one empty bucket will do.
        self.hash = writer.reserve_gnu_hash(1, 1, 0) as u64;
        self.symbols = writer.reserve_dynsym() as u64;
        self.names = writer.reserve_dynstr() as u64;
        self.names_size = writer.dynstr_len() as u64;
        if self.has_versions() {
            self.versions = writer.reserve_gnu_versym() as u64;
            let count = self.all_versions().count();
            self.needs = writer.reserve_gnu_verneed(self.libraries.len(), count) as u64;
        }
        self.relocations = writer.reserve_relocations(self.fixup_count, true) as u64;
    }

    pub fn write(&self, writer: &mut Writer<'l>, fixups: &[Fixup]) {
        let bindings = &self.link.bindings;
        writer.write_gnu_hash(bindings.len() as u32 + 1, 0, 1, 1, 0, |_| 0);
        writer.write_null_dynamic_symbol();
        for (binding, import) in bindings.iter().zip(&self.link.used.imports) {
            let is_called = self.link.used.stubs.contains(import);
            let kind = if is_called { elf::STT_FUNC } else { elf::STT_NOTYPE };
            let strength = if binding.import.is_weak { elf::STB_WEAK } else { elf::STB_GLOBAL };
            writer.write_dynamic_symbol(&Sym {
                name: Some(writer.get_dynamic_string(binding.import.name)),
                section: None,
                st_info: strength << 4 | kind,
                st_other: elf::STV_DEFAULT,
                st_shndx: elf::SHN_UNDEF,
                st_value: 0,
                st_size: 0,
            });
        }
        writer.write_dynstr();
        if self.has_versions() {
            self.write_versions(writer);
        }

        let (relative, slot, absolute) = match self.link.target.processor {
            Processor::X86_64 => (elf::R_X86_64_RELATIVE, elf::R_X86_64_GLOB_DAT, elf::R_X86_64_64),
            Processor::Aarch64 => {
                (elf::R_AARCH64_RELATIVE, elf::R_AARCH64_GLOB_DAT, elf::R_AARCH64_ABS64)
            }
        };
        writer.write_align_relocation();
        for fixup in fixups {
            let (r_sym, r_type) = match fixup.import {
                None => (0, relative),
                Some(ordinal) => (ordinal as u32 + 1, if fixup.is_slot { slot } else { absolute }),
            };
            let (r_offset, r_addend) = (fixup.address, fixup.addend);
            writer.write_relocation(true, &Rel { r_offset, r_sym, r_type, r_addend });
        }
    }

    /// The size of `.dynamic`.
    pub fn directory_size(&self) -> u64 {
        self.directory(None, &[]).len() as u64 * ENTRY_SIZE
    }

    pub fn write_directory(
        &self,
        writer: &mut Writer<'l>,
        layout: &Layout,
        fixups: &[Fixup],
    ) -> Result<(), Error> {
        self.directory(Some(layout), fixups).into_iter().try_for_each(|(tag, value)| {
            match value {
                Value::Number(number) => writer.write_dynamic(tag, number),
                Value::Name(name) => {
                    writer.write_dynamic_string(tag, writer.get_dynamic_string(name.as_bytes()))
                }
            }
            .map_err(unexpected)
        })
    }

    pub fn write_section_headers(&self, writer: &mut Writer) {
        writer.write_gnu_hash_section_header(self.hash);
        writer.write_dynsym_section_header(self.symbols, 1);
        writer.write_dynstr_section_header(self.names);
        writer.write_gnu_versym_section_header(self.versions);
        writer.write_gnu_verneed_section_header(self.needs);
        let sh_link = writer.dynsym_index().0;
        writer.write_section_header(&SectionHeader {
            name: Some(self.relocations_name),
            sh_type: elf::SHT_RELA,
            sh_flags: elf::SHF_ALLOC.into(),
            sh_addr: self.relocations,
            sh_offset: self.relocations,
            sh_size: self.fixup_count as u64 * FIXUP_SIZE,
            sh_link,
            sh_info: 0,
            sh_addralign: WORD,
            sh_entsize: FIXUP_SIZE,
        });
    }

    fn write_versions(&self, writer: &mut Writer<'l>) {
        // 0 and 1 mean local and global.
        let numbers: BTreeMap<(&str, &str), u16> = self.all_versions().zip(2..).collect();
        writer.write_null_gnu_versym();
        for binding in &self.link.bindings {
            let number = binding.library.and_then(|it| numbers.get(&(it, &*binding.version)));
            writer.write_gnu_versym(number.copied().unwrap_or(elf::VER_NDX_GLOBAL));
        }
        writer.write_align_gnu_verneed();
        for (&library, versions) in &self.libraries {
            let (file, aux_count) = (writer.get_dynamic_string(library.as_bytes()), versions.len());
            let aux_count = aux_count as u16;
            writer.write_gnu_verneed(&Verneed { version: elf::VER_NEED_CURRENT, aux_count, file });
            for &version in versions {
                let name = writer.get_dynamic_string(version.as_bytes());
                let index = numbers[&(library, version)];
                writer.write_gnu_vernaux(&Vernaux { flags: 0, index, name });
            }
        }
    }

    /// Without a layout, only the number of entries is right.
    fn directory(&self, layout: Option<&Layout>, fixups: &[Fixup]) -> Vec<(i64, Value<'l>)> {
        let relative = fixups.partition_point(|fixup| fixup.import.is_none());
        let mut numbers = vec![
            (elf::DT_GNU_HASH, self.hash),
            (elf::DT_SYMTAB, self.symbols),
            (elf::DT_SYMENT, SYMBOL_SIZE),
            (elf::DT_STRTAB, self.names),
            (elf::DT_STRSZ, self.names_size),
            (elf::DT_RELA, self.relocations),
            (elf::DT_RELASZ, self.fixup_count as u64 * FIXUP_SIZE),
            (elf::DT_RELAENT, FIXUP_SIZE),
            (elf::DT_RELACOUNT, relative as u64),
            (elf::DT_FLAGS, elf::DF_BIND_NOW.into()),
            (elf::DT_FLAGS_1, (elf::DF_1_NOW | elf::DF_1_PIE).into()),
            // The loader leaves here what a debugger needs to find the libraries.
            (elf::DT_DEBUG, 0),
        ];
        if self.has_versions() {
            numbers.push((elf::DT_VERSYM, self.versions));
            numbers.push((elf::DT_VERNEED, self.needs));
            numbers.push((elf::DT_VERNEEDNUM, self.libraries.len() as u64));
        }
        for (kind, start, size) in [
            (Kind::Constructors, elf::DT_INIT_ARRAY, elf::DT_INIT_ARRAYSZ),
            (Kind::Destructors, elf::DT_FINI_ARRAY, elf::DT_FINI_ARRAYSZ),
        ] {
            if self.link.inputs.sections.values().any(|section| section.kind == kind) {
                let part = layout.and_then(|layout| layout.part(Content::Inputs(kind)));
                numbers.push((start, part.map_or(0, |part| part.address)));
                numbers.push((size, part.map_or(0, |part| part.size)));
            }
        }
        numbers.push((elf::DT_NULL, 0));
        // libc comes last, since before 2.34 libpthread replaced some of its functions.
        let needed = self.libraries.keys().rev().map(|name| (elf::DT_NEEDED, Value::Name(name)));
        needed.chain(numbers.into_iter().map(|(tag, value)| (tag, Value::Number(value)))).collect()
    }

    fn all_versions(&self) -> impl Iterator<Item = (&'l str, &'l str)> {
        let libraries = self.libraries.iter();
        libraries.flat_map(|(&library, versions)| versions.iter().map(move |&it| (library, it)))
    }

    fn has_versions(&self) -> bool {
        self.all_versions().next().is_some()
    }
}
