//! The bytes of the executable's sections, and what the loader must add to them.

use klc_targets::Processor;
use object::LittleEndian as LE;

use super::input::{Place, Relocation, SectionId};
use super::layout::{Content, Layout, Part, Region, WORD};
use super::relocate::{self, Rule, Via};
use super::{Link, unexpected};
use crate::Error;

/// A word that the loader sets to an address.
pub struct Fixup {
    pub address: u64,
    /// The ordinal of the import. With none, the addend counts from the executable's start.
    pub import: Option<usize>,
    pub addend: i64,
    pub is_slot: bool,
}

pub struct Contents<'l, 'a> {
    link: &'l Link<'a>,
    layout: &'l Layout<'a>,
    pub fixups: Vec<Fixup>,
}

impl<'l, 'a> Contents<'l, 'a> {
    pub fn new(link: &'l Link<'a>, layout: &'l Layout<'a>) -> Self {
        Contents { link, layout, fixups: Vec::new() }
    }

    /// Gives `.dynamic` as zeros.
    pub fn of(&mut self, part: &Part) -> Result<Vec<u8>, Error> {
        let (link, layout) = (self.link, self.layout);
        let processor = link.target.processor;
        let is_x86_code = part.region == Region::Code && processor == Processor::X86_64;
        let padding = if is_x86_code { relocate::X86_BREAKPOINT } else { 0 };
        let mut bytes = vec![padding; part.size_in_file() as usize];
        match part.content {
            Content::Inputs(_) if bytes.is_empty() => {}
            Content::Inputs(_) => {
                for &id in &part.members {
                    let section = &link.inputs.sections[id];
                    let address = layout.address(Place::Inside(id, 0));
                    let copy = &mut bytes[(address - part.address) as usize..];
                    copy[..section.bytes.len()].copy_from_slice(section.bytes);
                    for relocation in section.relocations {
                        self.relocate(id, relocation, copy, 0, address, part.region)?;
                    }
                }
            }
            Content::Frames => self.frames(&mut bytes, part.address)?,
            Content::FrameIndex => {
                let table = layout.part(Content::Frames).expect("the table is never empty");
                bytes =
                    layout.frames.index(&self.of(table)?, (table.address - part.address) as i32);
            }
            Content::Stubs => {
                let stubs = bytes.chunks_mut(relocate::stub_size(processor) as usize);
                for (&import, stub) in link.used.stubs.iter().zip(stubs) {
                    let slot = layout.slot(link, Place::Import(import));
                    relocate::write_stub(processor, stub, layout.stub(link, import), slot)?;
                }
            }
            Content::Slots => {
                for (&place, ordinal) in link.used.slots.iter().zip(0..) {
                    self.add_fixup(part.address + ordinal * WORD, place, 0, true);
                }
            }
            Content::Dynamic => {}
        }
        Ok(bytes)
    }

    fn frames(&mut self, bytes: &mut [u8], address: u64) -> Result<(), Error> {
        self.layout.frames.copy(bytes);
        for placed in &self.layout.frames.records {
            let (copy, address) = (&mut bytes[placed.offset..], address + placed.offset as u64);
            for relocation in placed.record.relocations {
                let start = placed.record.offset;
                self.relocate(placed.owner, relocation, copy, start, address, Region::ReadOnly)?;
            }
        }
        Ok(())
    }

    /// `bytes` is a copy of the relocation's section from `start` on, and will be at `address`.
    fn relocate(
        &mut self,
        owner: SectionId,
        relocation: &Relocation,
        bytes: &mut [u8],
        start: usize,
        address: u64,
        region: Region,
    ) -> Result<(), Error> {
        let (link, layout) = (self.link, self.layout);
        let offset = relocation.r_offset.get(LE) as usize - start;
        let (here, addend) = (address + offset as u64, relocation.r_addend.get(LE));
        let place = link.inputs.target(owner, relocation);
        let rule = Rule::of(link.target.processor, relocation, place, &bytes[..offset])?;
        match region {
            _ if !rule.needs_loader() => {}
            Region::NotLoaded => {}
            Region::Relocated | Region::Writable if rule.is_whole_address() => {
                self.add_fixup(here, place, addend, false);
            }
            _ => return Err(unexpected("an object is not position-independent")),
        }
        let there = match rule.via {
            Via::Nothing => layout.address(place),
            Via::Slot => layout.slot(link, place),
            Via::Stub(import) => layout.stub(link, import),
        };
        rule.apply(bytes, offset, here, there.wrapping_add_signed(addend))
    }

    fn add_fixup(&mut self, address: u64, place: Place, addend: i64, is_slot: bool) {
        let import = match place {
            Place::Import(import) => self.link.used.imports.get_index_of(&import),
            _ => None,
        };
        let addend = self.layout.address(place) as i64 + addend;
        self.fixups.push(Fixup { address, import, addend, is_slot });
    }
}
