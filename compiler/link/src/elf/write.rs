//! Writes the file: its headers, the loader's tables, the sections, and the symbols.

use klc_targets::Processor;
use object::write::StringId;
use object::write::elf::{FileHeader, ProgramHeader, SectionHeader, SectionIndex, Sym, Writer};
use object::{Endianness, elf};

use super::contents::Contents;
use super::dynamic::{self, Tables};
use super::input::{Place, Role};
use super::layout::{Content, Layout, Part, Region, WORD};
use super::{Link, libc, unexpected};
use crate::Error;

const SEGMENT_COUNT: usize = 10;
const BUILD_ID_SIZE: usize = size_of::<u128>();

/// A short section that the kernel or a tool expects in the first page.
struct Preamble {
    name: StringId,
    section_type: u32,
    alignment: u64,
    offset: u64,
    bytes: Vec<u8>,
}

pub fn file(link: &Link) -> Result<Vec<u8>, Error> {
    let mut file = Vec::new();
    let mut writer = Writer::new(Endianness::Little, true, &mut file);

    // The writer wants to be told of everything first, in the order in which it is then written.
    writer.reserve_file_header();
    writer.reserve_program_headers(SEGMENT_COUNT as u32);
    writer.reserve_null_section_index();
    let loader = [libc::loader(link.target).as_bytes(), b"\0"].concat();
    let loader = Preamble::reserve(&mut writer, b".interp", elf::SHT_PROGBITS, 1, loader);
    let note = Preamble::reserve(&mut writer, b".note.gnu.build-id", elf::SHT_NOTE, 4, blank_id());
    let mut tables = Tables::new(link, &mut writer);
    tables.reserve(&mut writer);
    let mut layout = Layout::new(link, tables.directory_size());
    let end = layout.place(writer.reserved_len() as u64);
    writer.reserve_until(end as usize);
    let headers = Vec::from_iter(layout.parts.iter().map(|_| writer.reserve_section_index()));
    let names = Vec::from_iter(layout.parts.iter().map(|part| writer.add_section_name(part.name)));
    let (symbols, locals) = reserve_symbols(&mut writer, link, &layout, &headers);
    writer.reserve_symtab_section_index();
    writer.reserve_strtab_section_index();
    writer.reserve_shstrtab_section_index();
    writer.reserve_symtab();
    writer.reserve_strtab();
    writer.reserve_shstrtab();
    writer.reserve_section_headers();

    let mut contents = Contents::new(link, &layout);
    let bodies: Result<Vec<_>, _> = layout.parts.iter().map(|part| contents.of(part)).collect();
    let (bodies, mut fixups) = (bodies?, contents.fixups);
    // The loader has a quick loop for those without an import, if they come first.
    fixups.sort_by_key(|fixup| fixup.import);

    writer.write_file_header(&file_header(link, &layout)).map_err(unexpected)?;
    writer.write_align_program_headers();
    for segment in segments(&layout, &loader, &note) {
        writer.write_program_header(&segment);
    }
    for preamble in [&loader, &note] {
        writer.pad_until(preamble.offset as usize);
        writer.write(&preamble.bytes);
    }
    tables.write(&mut writer, &fixups);
    for (part, body) in layout.parts.iter().zip(bodies) {
        writer.pad_until(part.offset as usize);
        match part.content {
            Content::Dynamic => tables.write_directory(&mut writer, &layout, &fixups)?,
            _ => writer.write(&body),
        }
    }
    writer.pad_until(end as usize);
    writer.write_null_symbol();
    symbols.iter().for_each(|symbol| writer.write_symbol(symbol));
    writer.write_strtab();
    writer.write_shstrtab();

    writer.write_null_section_header();
    loader.write_section_header(&mut writer);
    note.write_section_header(&mut writer);
    tables.write_section_headers(&mut writer);
    for (part, name) in layout.parts.iter().zip(names) {
        write_section_header(&mut writer, part, name);
    }
    writer.write_symtab_section_header(locals);
    writer.write_strtab_section_header();
    writer.write_shstrtab_section_header();

    let id = xxhash_rust::xxh3::xxh3_128(&file).to_le_bytes();
    let id_end = note.offset as usize + note.bytes.len();
    file[id_end - BUILD_ID_SIZE..id_end].copy_from_slice(&id);
    Ok(file)
}

impl Preamble {
    fn reserve(
        writer: &mut Writer,
        name: &'static [u8],
        section_type: u32,
        alignment: u64,
        bytes: Vec<u8>,
    ) -> Preamble {
        writer.reserve_section_index();
        let offset = writer.reserve(bytes.len(), alignment as usize) as u64;
        Preamble { name: writer.add_section_name(name), section_type, alignment, offset, bytes }
    }

    fn segment(&self, kind: u32) -> ProgramHeader {
        let size = self.bytes.len() as u64;
        segment(kind, elf::PF_R, [self.offset, self.offset, size, size], self.alignment)
    }

    fn write_section_header(&self, writer: &mut Writer) {
        writer.write_section_header(&SectionHeader {
            name: Some(self.name),
            sh_type: self.section_type,
            sh_flags: elf::SHF_ALLOC.into(),
            sh_addr: self.offset,
            sh_offset: self.offset,
            sh_size: self.bytes.len() as u64,
            sh_link: 0,
            sh_info: 0,
            sh_addralign: self.alignment,
            sh_entsize: 0,
        });
    }
}

/// A note with room for the build id at its end.
fn blank_id() -> Vec<u8> {
    const OWNER: &[u8] = b"GNU\0";
    let header = [OWNER.len() as u32, BUILD_ID_SIZE as u32, elf::NT_GNU_BUILD_ID];
    [header.map(u32::to_le_bytes).as_flattened(), OWNER, &[0; BUILD_ID_SIZE]].concat()
}

fn file_header(link: &Link, layout: &Layout) -> FileHeader {
    FileHeader {
        os_abi: elf::ELFOSABI_NONE,
        abi_version: 0,
        e_type: elf::ET_DYN,
        e_machine: match link.target.processor {
            Processor::X86_64 => elf::EM_X86_64,
            Processor::Aarch64 => elf::EM_AARCH64,
        },
        e_entry: link.inputs.entry.map_or(0, |entry| layout.address(entry)),
        e_flags: 0,
    }
}

fn segments(layout: &Layout, loader: &Preamble, note: &Preamble) -> [ProgramHeader; SEGMENT_COUNT] {
    use elf::{PF_R, PF_W, PF_X};
    let extent = |chosen: &dyn Fn(&Part) -> bool| {
        let mut parts = layout.parts.iter().filter(|part| chosen(part));
        let first = parts.next().expect("every executable has these parts");
        let last = parts.next_back().unwrap_or(first);
        let to_last = last.offset - first.offset;
        [first.offset, first.address, to_last + last.size_in_file(), to_last + last.size]
    };
    let [start, _, size, _] = extent(&|part| part.region == Region::ReadOnly);
    let read_only = [0, 0, start + size, start + size];
    let code = extent(&|part| part.region == Region::Code);
    let [offset, address, size, _] = extent(&|part| part.region == Region::Relocated);
    let size = (address + size).next_multiple_of(layout.page) - address;
    let relocated = [offset, address, size, size];
    let [.., in_file, in_memory] =
        extent(&|part| matches!(part.region, Region::Relocated | Region::Writable));
    let writable = [offset, address, in_file.max(size), in_memory.max(size)];
    let first = size_of::<elf::FileHeader64<Endianness>>() as u64;
    let size = (SEGMENT_COUNT * size_of::<elf::ProgramHeader64<Endianness>>()) as u64;
    [
        segment(elf::PT_PHDR, PF_R, [first, first, size, size], WORD),
        loader.segment(elf::PT_INTERP),
        segment(elf::PT_LOAD, PF_R, read_only, layout.page),
        segment(elf::PT_LOAD, PF_R | PF_X, code, layout.page),
        segment(elf::PT_LOAD, PF_R | PF_W, writable, layout.page),
        segment(elf::PT_DYNAMIC, PF_R | PF_W, extent(&|it| it.content == Content::Dynamic), WORD),
        note.segment(elf::PT_NOTE),
        segment(elf::PT_GNU_EH_FRAME, PF_R, extent(&|it| it.content == Content::FrameIndex), 4),
        segment(elf::PT_GNU_STACK, PF_R | PF_W, [0; 4], 16),
        segment(elf::PT_GNU_RELRO, PF_R, relocated, 1),
    ]
}

/// The extent is the offset, the address, the size in the file, and the size in memory.
fn segment(p_type: u32, p_flags: u32, extent: [u64; 4], p_align: u64) -> ProgramHeader {
    let [p_offset, p_vaddr, p_filesz, p_memsz] = extent;
    ProgramHeader {
        p_type,
        p_flags,
        p_offset,
        p_vaddr,
        p_paddr: p_vaddr,
        p_filesz,
        p_memsz,
        p_align,
    }
}

fn write_section_header(writer: &mut Writer, part: &Part, name: StringId) {
    let (sh_link, sh_entsize) = match part.section_type() {
        elf::SHT_DYNAMIC => (writer.dynstr_index().0, dynamic::ENTRY_SIZE),
        elf::SHT_INIT_ARRAY | elf::SHT_FINI_ARRAY => (0, WORD),
        _ => (0, part.is_strings().into()),
    };
    writer.write_section_header(&SectionHeader {
        name: Some(name),
        sh_type: part.section_type(),
        sh_flags: part.section_flags().into(),
        sh_addr: part.address,
        sh_offset: part.offset,
        sh_size: part.size,
        sh_link,
        sh_info: 0,
        sh_addralign: part.alignment,
        sh_entsize,
    });
}

/// The symbols for debuggers and profilers, and the index of the first that is not local.
fn reserve_symbols<'a>(
    writer: &mut Writer<'a>,
    link: &Link<'a>,
    layout: &Layout,
    headers: &[SectionIndex],
) -> (Vec<Sym>, u32) {
    let (mut symbols, mut locals) = (Vec::new(), 0);
    writer.reserve_null_symbol_index();
    for (role, binding) in [(Role::Private, elf::STB_LOCAL), (Role::Exported, elf::STB_GLOBAL)] {
        locals = writer.symbol_count();
        for symbol in link.inputs.symbols.iter().filter(|symbol| symbol.role == role) {
            let Place::Inside(section, offset) = symbol.place else { continue };
            let Some((part, address)) = layout.home(section) else { continue };
            // `.L` marks the assembler's own labels.
            if symbol.name.is_empty() || symbol.name.starts_with(b".L") {
                continue;
            }
            let section = Some(headers[part]);
            writer.reserve_symbol_index(section);
            symbols.push(Sym {
                name: Some(writer.add_string(symbol.name)),
                section,
                st_info: binding << 4 | symbol.kind,
                st_other: elf::STV_DEFAULT,
                st_shndx: 0,
                st_value: address + offset,
                st_size: symbol.size,
            });
        }
    }
    (symbols, locals)
}
