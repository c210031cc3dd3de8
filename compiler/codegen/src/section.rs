//! Carries what gimli writes, with its relocations, into an object.

use gimli::write::{Address, EndianVec, RelocateWriter, Relocation, RelocationTarget, Writer};
use gimli::{LittleEndian, constants};
use object::write::{Object, SectionId, SymbolId};
use object::{BinaryFormat, RelocationEncoding, RelocationFlags, RelocationKind};
use rustc_hash::FxHashMap;

use crate::Error;
use crate::symbol::Symbol;

/// An object that already holds the code and the data.
pub struct Output {
    pub object: Object<'static>,
    pub symbols: FxHashMap<Symbol, SymbolId>,
}

#[derive(Clone)]
pub struct SectionWriter {
    bytes: EndianVec<LittleEndian>,
    relocations: Vec<Relocation>,
}

/// The symbols that gimli knows by number.
#[derive(Default)]
pub struct Addresses(Vec<Symbol>);

impl Addresses {
    pub fn of(&mut self, symbol: Symbol) -> Address {
        self.0.push(symbol);
        Address::Symbol { symbol: self.0.len() - 1, addend: 0 }
    }
}

impl Output {
    /// Fills an empty section. `others` has the sections that it may point into.
    pub fn fill(
        &mut self,
        section: SectionId,
        writer: &SectionWriter,
        alignment: u64,
        addresses: &Addresses,
        others: &FxHashMap<gimli::SectionId, SectionId>,
    ) -> Result<(), Error> {
        self.object.set_section_data(section, writer.bytes.slice().to_vec(), alignment);
        let format = self.object.format();
        for relocation in &writer.relocations {
            let Relocation { offset, size, addend, .. } = *relocation;
            let (symbol, addend, kind) = match relocation.target {
                RelocationTarget::Symbol(index) => {
                    let symbol = self.symbols[&addresses.0[index]];
                    let relative = (relocation.eh_pe)
                        .is_some_and(|form| form.application() == constants::DW_EH_PE_pcrel);
                    let kind =
                        if relative { RelocationKind::Relative } else { RelocationKind::Absolute };
                    let (base, offset) =
                        self.object.symbol_section_and_offset(symbol).unwrap_or((symbol, 0));
                    (base, addend + offset as i64, kind)
                }
                // Apple's linker leaves DWARF in the objects, so these offsets are already final.
                RelocationTarget::Section(_) if format == BinaryFormat::MachO => {
                    let size = usize::from(size);
                    self.object.section_mut(section).data_mut()[offset..offset + size]
                        .copy_from_slice(&addend.to_le_bytes()[..size]);
                    continue;
                }
                RelocationTarget::Section(id) => {
                    let kind = match format {
                        BinaryFormat::Coff => RelocationKind::SectionOffset,
                        _ => RelocationKind::Absolute,
                    };
                    (self.object.section_symbol(others[&id]), addend, kind)
                }
            };
            self.relocate(section, offset as u64, symbol, addend, kind, size * 8)?;
        }
        Ok(())
    }

    pub fn relocate(
        &mut self,
        section: SectionId,
        offset: u64,
        symbol: SymbolId,
        addend: i64,
        kind: RelocationKind,
        bits: u8,
    ) -> Result<(), Error> {
        let encoding = RelocationEncoding::Generic;
        let flags = RelocationFlags::Generic { kind, encoding, size: bits };
        let relocation = object::write::Relocation { offset, symbol, addend, flags };
        self.object.add_relocation(section, relocation).map_err(Error::bug)
    }
}

impl SectionWriter {
    pub fn new() -> SectionWriter {
        SectionWriter { bytes: EndianVec::new(LittleEndian), relocations: Vec::new() }
    }

    /// Overwrites the word that follows each relocated address.
    pub fn write_after_addresses(&mut self, words: &[u32]) -> Result<(), Error> {
        for (relocation, &word) in self.relocations.iter().zip(words) {
            let offset = relocation.offset + usize::from(relocation.size);
            self.bytes.write_u32_at(offset, word).map_err(Error::bug)?;
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.slice().is_empty()
    }
}

impl RelocateWriter for SectionWriter {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.bytes
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.bytes
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}
