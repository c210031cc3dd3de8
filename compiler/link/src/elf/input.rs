//! Reads the objects into one table of sections, and resolves each of their symbols.

use cranelift_entity::{PrimaryMap, entity_impl};
use object::read::elf::{FileHeader, SectionHeader, Sym};
use object::{LittleEndian as LE, elf};
use rustc_hash::FxHashMap;

use super::unexpected;
use super::unwind::{self, FrameEntry};
use crate::Error;

pub type Relocation = elf::Rela64<LE>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SectionId(u32);
entity_impl!(SectionId);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ImportId(u32);
entity_impl!(ImportId);

#[derive(Default)]
pub struct Inputs<'a> {
    pub sections: PrimaryMap<SectionId, Section<'a>>,
    /// Those of each object in turn.
    pub symbols: Vec<Symbol<'a>>,
    /// The names that no object defines.
    pub imports: PrimaryMap<ImportId, Import<'a>>,
    pub entry: Option<Place>,
}

#[derive(Clone, Copy)]
pub struct Import<'a> {
    pub name: &'a [u8],
    /// If nothing defines it, its address is 0.
    pub is_weak: bool,
}

pub struct Section<'a> {
    pub name: &'a [u8],
    pub kind: Kind,
    pub bytes: &'a [u8],
    pub size: u64,
    pub alignment: u64,
    pub relocations: &'a [Relocation],
    /// How to unwind the functions in it.
    pub frames: Vec<FrameEntry<'a>>,
    /// Where its object's symbols start.
    first_symbol: usize,
}

/// Which section of the executable a section goes into.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    ReadOnly,
    Code,
    Constructors,
    Destructors,
    /// Read-only once the loader has put addresses in it.
    Relocated,
    Data,
    Zeroed,
    Debug,
    Dropped,
}

pub struct Symbol<'a> {
    pub name: &'a [u8],
    /// An `STT_` constant.
    pub kind: u8,
    pub size: u64,
    pub role: Role,
    pub place: Place,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Defined, and not one of the program's exports.
    Private,
    Exported,
    /// Defined by another object, or by none.
    Reference {
        is_weak: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    Inside(SectionId, u64),
    Import(ImportId),
    FirstConstructor,
    AfterConstructors,
    /// The null symbol, or the name of a source file.
    Nowhere,
}

/// The objects that support the program share their global names. The program sees those, and
/// shows them only `main`: so its exports never stand in for the C library's functions.
type Globals<'a> = FxHashMap<&'a [u8], Place>;

impl<'a> Inputs<'a> {
    pub fn read(
        support: impl Iterator<Item = &'a [u8]>,
        program: &'a [u8],
    ) -> Result<Inputs<'a>, Error> {
        let mut inputs = Inputs::default();
        let mut globals = Globals::from_iter([
            (&b"__init_array_start"[..], Place::FirstConstructor),
            (b"__init_array_end", Place::AfterConstructors),
        ]);
        for object in support {
            inputs.add(object, false, &mut globals)?;
        }
        // It comes last, so that however large its data is, the runtime can reach its own.
        inputs.add(program, true, &mut globals)?;
        inputs.entry = globals.get(&b"_start"[..]).copied();
        for symbol in &mut inputs.symbols {
            if let Role::Reference { is_weak } = symbol.role {
                let name = symbol.name;
                let import = || Place::Import(inputs.imports.push(Import { name, is_weak }));
                symbol.place = *globals.entry(name).or_insert_with(import);
                if let Place::Import(import) = symbol.place {
                    inputs.imports[import].is_weak &= is_weak;
                }
            }
        }
        Ok(inputs)
    }

    /// What a relocation of this section's object refers to.
    pub fn target(&self, section: SectionId, relocation: &Relocation) -> Place {
        let index = relocation.r_sym(LE, false) as usize;
        self.symbols[self.sections[section].first_symbol + index].place
    }

    fn add(
        &mut self,
        data: &'a [u8],
        is_program: bool,
        globals: &mut Globals<'a>,
    ) -> Result<(), Error> {
        let table = elf::FileHeader64::<LE>::parse(data)?.sections(LE, data)?;
        let first_section = self.sections.len() as u32;
        let id = |index: usize| SectionId(first_section + index as u32);
        for header in table.iter() {
            let name = table.section_name(LE, header)?;
            self.sections.push(Section {
                name,
                kind: kind(name, header, is_program)?,
                bytes: header.data(LE, data)?,
                size: header.sh_size(LE),
                alignment: header.sh_addralign(LE).max(1),
                relocations: &[],
                frames: Vec::new(),
                first_symbol: self.symbols.len(),
            });
        }
        for header in table.iter() {
            if let Some((relocations, _)) = header.rela(LE, data)? {
                self.sections[id(header.sh_info(LE) as usize)].relocations = relocations;
            }
        }

        let symbols = table.symbols(LE, data, elf::SHT_SYMTAB)?;
        for (index, symbol) in symbols.enumerate() {
            let name = symbols.symbol_name(LE, symbol)?;
            let section = symbols.symbol_section(LE, symbol, index)?;
            let inside =
                |section: object::SectionIndex| Place::Inside(id(section.0), symbol.st_value(LE));
            let place = section.map_or(Place::Nowhere, inside);
            let role = match section {
                None if !symbol.is_local() => Role::Reference { is_weak: symbol.is_weak() },
                Some(_) if !symbol.is_local() && is_program => Role::Exported,
                _ => Role::Private,
            };
            if section.is_some() && !symbol.is_local() && (!is_program || name == b"main") {
                globals.entry(name).or_insert(place);
            }
            let (kind, size) = (symbol.st_type(), symbol.st_size(LE));
            self.symbols.push(Symbol { name, kind, size, role, place });
        }

        for table in (0..table.len()).map(id) {
            if self.sections[table].name == b".eh_frame" {
                for entry in unwind::entries(&self.sections[table])? {
                    if let Place::Inside(code, _) = self.target(table, entry.function()) {
                        self.sections[code].frames.push(entry);
                    }
                }
            }
        }
        Ok(())
    }
}

fn kind(name: &[u8], header: &elf::SectionHeader64<LE>, is_program: bool) -> Result<Kind, Error> {
    let has = |flag: u32| header.sh_flags(LE) & u64::from(flag) != 0;
    Ok(match header.sh_type(LE) {
        _ if has(elf::SHF_TLS) => return Err(unexpected("thread-local storage is not supported")),
        // The runtime's debug information is only that of Rust's `core`.
        _ if is_program && name.starts_with(b".debug_") => Kind::Debug,
        _ if !has(elf::SHF_ALLOC) || name == b".eh_frame" => Kind::Dropped,
        elf::SHT_NOTE => Kind::Dropped,
        elf::SHT_INIT_ARRAY => Kind::Constructors,
        elf::SHT_FINI_ARRAY => Kind::Destructors,
        elf::SHT_NOBITS => Kind::Zeroed,
        _ if has(elf::SHF_EXECINSTR) => Kind::Code,
        _ if name.starts_with(b".data.rel.ro") => Kind::Relocated,
        _ if has(elf::SHF_WRITE) => Kind::Data,
        _ => Kind::ReadOnly,
    })
}
