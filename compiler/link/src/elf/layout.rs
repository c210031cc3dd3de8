//! Gathers the sections that are used into the executable's, and gives each an address.
//!
//! There are three segments: read-only, code, and writable. The writable one starts with what the
//! loader fills in and then protects (RELRO), which ends where a page does.

use cranelift_entity::SecondaryMap;
use klc_targets::Processor;
use object::elf;

use super::input::{ImportId, Kind, Place, SectionId};
use super::unwind::FrameTable;
use super::{Link, relocate};

pub const WORD: u64 = 8;
/// In the file, code starts and ends at a multiple of this, so that no data is mapped with it.
const SMALL_PAGE: u64 = 4 << 10;

/// The sections that follow the loader's tables, in their order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Inputs(Kind),
    FrameIndex,
    Frames,
    Stubs,
    Dynamic,
    Slots,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Region {
    ReadOnly,
    Code,
    Relocated,
    Writable,
    NotLoaded,
}

pub struct Part<'a> {
    pub name: &'a [u8],
    pub content: Content,
    pub region: Region,
    pub members: Vec<SectionId>,
    pub size: u64,
    pub alignment: u64,
    /// In the file.
    pub offset: u64,
    pub address: u64,
}

pub struct Layout<'a> {
    pub parts: Vec<Part<'a>>,
    pub frames: FrameTable<'a>,
    /// The largest page that the processor's kernels use.
    pub page: u64,
    /// Each section's part, and its offset in that.
    homes: SecondaryMap<SectionId, Option<(usize, u64)>>,
    stub_size: u64,
}

impl<'a> Layout<'a> {
    /// With sizes, and no addresses yet.
    pub fn new(link: &Link<'a>, dynamic_size: u64) -> Layout<'a> {
        let processor = link.target.processor;
        let mut layout = Layout {
            parts: Vec::new(),
            frames: FrameTable::plan(link),
            page: match processor {
                Processor::X86_64 => SMALL_PAGE,
                Processor::Aarch64 => 64 << 10,
            },
            homes: SecondaryMap::new(),
            stub_size: relocate::stub_size(processor),
        };
        let (index_size, frames_size) = (layout.frames.index_size(), layout.frames.size);
        let stubs_size = link.used.stubs.len() as u64 * layout.stub_size;
        let slots_size = link.used.slots.len() as u64 * WORD;
        let inputs = |name, kind, region| (name, Content::Inputs(kind), region, 0, 1);
        let loaded: [(&[u8], Content, Region, u64, u64); _] = [
            inputs(&b".rodata"[..], Kind::ReadOnly, Region::ReadOnly),
            (b".eh_frame_hdr", Content::FrameIndex, Region::ReadOnly, index_size as u64, 4),
            (b".eh_frame", Content::Frames, Region::ReadOnly, frames_size as u64, WORD),
            (b".plt", Content::Stubs, Region::Code, stubs_size, 16),
            inputs(b".text", Kind::Code, Region::Code),
            inputs(b".init_array", Kind::Constructors, Region::Relocated),
            inputs(b".fini_array", Kind::Destructors, Region::Relocated),
            inputs(b".data.rel.ro", Kind::Relocated, Region::Relocated),
            (b".dynamic", Content::Dynamic, Region::Relocated, dynamic_size, WORD),
            (b".got", Content::Slots, Region::Relocated, slots_size, WORD),
            inputs(b".data", Kind::Data, Region::Writable),
            inputs(b".bss", Kind::Zeroed, Region::Writable),
        ];
        let of_kind = |kind| {
            link.used.sections.iter().filter(move |&id| link.inputs.sections[id].kind == kind)
        };
        for (name, content, region, size, alignment) in loaded {
            let members = match content {
                Content::Inputs(kind) => of_kind(kind).collect(),
                _ => Vec::new(),
            };
            let (offset, address) = (0, 0);
            layout.add(
                link,
                Part { name, content, region, members, size, alignment, offset, address },
            );
        }
        for id in of_kind(Kind::Debug) {
            let (name, content) = (link.inputs.sections[id].name, Content::Inputs(Kind::Debug));
            let (region, members, alignment) = (Region::NotLoaded, vec![id], 1);
            let (size, offset, address) = (0, 0, 0);
            layout.add(
                link,
                Part { name, content, region, members, size, alignment, offset, address },
            );
        }
        layout
    }

    /// Puts the parts in the file from `offset` on, and gives the offset of their end.
    pub fn place(&mut self, mut offset: u64) -> u64 {
        // An address and its offset must be the same distance into a page.
        let mut bias = 0;
        let page = self.page;
        for parts in self.parts.chunk_by_mut(|one, other| one.region == other.region) {
            let region = parts[0].region;
            if matches!(region, Region::Code | Region::Relocated) {
                offset = offset.next_multiple_of(SMALL_PAGE);
                // Segments do not share a page of memory.
                bias += if offset.is_multiple_of(page) { 0 } else { page };
            }
            if region == Region::Relocated {
                let end = |end: u64, part: &Part| end.next_multiple_of(part.alignment) + part.size;
                let alignment = parts.iter().map(|part| part.alignment).max().unwrap_or(1);
                let size = parts.iter().fold(0, end).next_multiple_of(alignment);
                offset = (offset + size).next_multiple_of(page) - size;
            }
            for part in parts {
                offset = offset.next_multiple_of(part.alignment);
                part.offset = offset;
                part.address = if region == Region::NotLoaded { 0 } else { offset + bias };
                offset += part.size_in_file();
            }
            if region == Region::Relocated {
                offset = offset.next_multiple_of(page);
            }
        }
        offset
    }

    pub fn part(&self, content: Content) -> Option<&Part<'a>> {
        self.parts.iter().find(|part| part.content == content)
    }

    /// The ordinal of a section's part, and its address. None if it is not used.
    pub fn home(&self, section: SectionId) -> Option<(usize, u64)> {
        self.homes[section].map(|(part, offset)| (part, self.parts[part].address + offset))
    }

    /// For an import it is 0, to which the loader adds.
    pub fn address(&self, place: Place) -> u64 {
        let constructors = || self.part(Content::Inputs(Kind::Constructors));
        match place {
            Place::Inside(section, offset) => self.home(section).map_or(0, |(_, at)| at + offset),
            Place::FirstConstructor => constructors().map_or(0, |part| part.address),
            Place::AfterConstructors => constructors().map_or(0, |part| part.address + part.size),
            Place::Import(_) | Place::Nowhere => 0,
        }
    }

    pub fn slot(&self, link: &Link, place: Place) -> u64 {
        self.item(Content::Slots, link.used.slots.get_index_of(&place), WORD)
    }

    pub fn stub(&self, link: &Link, import: ImportId) -> u64 {
        self.item(Content::Stubs, link.used.stubs.get_index_of(&import), self.stub_size)
    }

    fn item(&self, table: Content, ordinal: Option<usize>, size: u64) -> u64 {
        let found = self.part(table).zip(ordinal);
        let (table, ordinal) = found.expect("`reach` has numbered each slot and stub");
        table.address + ordinal as u64 * size
    }

    fn add(&mut self, link: &Link, mut part: Part<'a>) {
        for &id in &part.members {
            let section = &link.inputs.sections[id];
            let offset = part.size.next_multiple_of(section.alignment);
            self.homes[id] = Some((self.parts.len(), offset));
            part.size = offset + section.size;
            part.alignment = part.alignment.max(section.alignment);
        }
        if part.size > 0 || !part.members.is_empty() {
            self.parts.push(part);
        }
    }
}

impl Part<'_> {
    pub fn size_in_file(&self) -> u64 {
        if self.section_type() == elf::SHT_NOBITS { 0 } else { self.size }
    }

    pub fn section_type(&self) -> u32 {
        match self.content {
            Content::Inputs(Kind::Zeroed) => elf::SHT_NOBITS,
            Content::Inputs(Kind::Constructors) => elf::SHT_INIT_ARRAY,
            Content::Inputs(Kind::Destructors) => elf::SHT_FINI_ARRAY,
            Content::Dynamic => elf::SHT_DYNAMIC,
            _ => elf::SHT_PROGBITS,
        }
    }

    pub fn is_strings(&self) -> bool {
        matches!(self.name, b".debug_str" | b".debug_line_str")
    }

    pub fn section_flags(&self) -> u32 {
        match self.region {
            Region::ReadOnly => elf::SHF_ALLOC,
            Region::Code => elf::SHF_ALLOC | elf::SHF_EXECINSTR,
            Region::Relocated | Region::Writable => elf::SHF_ALLOC | elf::SHF_WRITE,
            Region::NotLoaded if self.is_strings() => elf::SHF_MERGE | elf::SHF_STRINGS,
            Region::NotLoaded => 0,
        }
    }
}
