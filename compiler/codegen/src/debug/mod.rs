//! DWARF: lines, commands, and the variables that live in memory.
//!
//! Paths are recorded as the user wrote them, and the folder as `.`, so that an object does not
//! depend on where it was built.

mod types;
mod variables;

use std::sync::Arc;

use cranelift_entity::EntityRef;
use gimli::write::{
    Address, AttributeValue, DwarfUnit, Expression, FileId, LineProgram, LineString, Range,
    RangeList, Sections, UnitEntryId,
};
use gimli::{AArch64, DwAt, DwTag, Encoding, LineEncoding, X86_64, constants as dw};
use klc_diagnostics::{Origin, SourceFile, Span};
use klc_mir::Function;
use klc_targets::{Format, Processor};
use klc_typed::{TypeId, Types};
use object::SectionKind;
use object::write::StandardSegment;
use rustc_hash::FxHashMap;

use crate::compile::{CompiledFunction, CompiledProgram};
use crate::machine::Machine;
use crate::section::{Addresses, Output, SectionWriter};
use crate::symbol::Symbol;
use crate::{Error, Input};

const ENCODING: Encoding = Encoding { format: gimli::Format::Dwarf32, version: 4, address_size: 8 };

pub fn add_sections(
    output: &mut Output,
    input: &Input,
    machine: &Machine,
    compiled: &CompiledProgram,
) -> Result<(), Error> {
    let mut describer = Describer::new(input, machine);
    let mut addresses = Addresses::default();
    let mut ranges = Vec::new();
    for (id, code) in &compiled.functions {
        let function = &input.program.functions[*id];
        // Debuggers step over helpers, which have no source.
        if let Some(span) = function.span {
            let begin = addresses.of(Symbol::Function(*id));
            describer.lines(span, code, begin);
            describer.function(function, span, code, begin);
            ranges.push(Range::StartLength { begin, length: code.code.len() as u64 });
        }
    }
    for &id in &compiled.data {
        let data = &input.program.data[id];
        if let Some(ty) = data.variable {
            describer.module_variable(&data.name, ty, addresses.of(Symbol::Data(id)));
        }
    }
    describer.finish_types();
    let unit = &mut describer.dwarf.unit;
    let (root, ranges) = (unit.root(), unit.ranges.add(RangeList(ranges)));
    describer.set(root, dw::DW_AT_ranges, AttributeValue::RangeListRef(ranges));

    let mut sections = Sections::new(SectionWriter::new());
    describer.dwarf.write(&mut sections).map_err(Error::bug)?;
    let mut ids = FxHashMap::default();
    sections.for_each(|id, writer| {
        if !writer.is_empty() {
            let name = match machine.options.target.format() {
                Format::MachO => id.name().replace('.', "__"),
                Format::Elf | Format::Coff => id.name().to_owned(),
            };
            let segment = output.object.segment_name(StandardSegment::Debug).to_vec();
            ids.insert(id, output.object.add_section(segment, name.into(), SectionKind::Debug));
        }
        Ok::<(), Error>(())
    })?;
    sections.for_each(|id, writer| match ids.get(&id) {
        Some(&section) => output.fill(section, writer, 1, &addresses, &ids),
        None => Ok(()),
    })
}

struct Describer<'a> {
    dwarf: DwarfUnit,
    processor: Processor,
    sources: Vec<Arc<SourceFile>>,
    files: FxHashMap<klc_diagnostics::FileId, FileId>,
    types: &'a Types,
    type_entries: types::Entries,
}

impl<'a> Describer<'a> {
    fn new(input: &Input<'a>, machine: &Machine) -> Describer<'a> {
        let sources = input.sources.files();
        let first = sources.iter().find(|file| file.origin == Origin::Program);
        let name = first.map_or("program.kl".into(), |file| file.path.to_string_lossy());
        let mut dwarf = DwarfUnit::new(ENCODING);
        dwarf.unit.line_program = LineProgram::new(
            ENCODING,
            LineEncoding::default(),
            LineString::String(".".into()),
            None,
            LineString::String(name.as_bytes().into()),
            None,
        );
        let root = dwarf.unit.root();
        let mut describer = Describer {
            dwarf,
            processor: machine.processor(),
            sources: sources.clone(),
            files: FxHashMap::default(),
            types: input.types,
            type_entries: types::Entries::default(),
        };
        describer.set_text(root, dw::DW_AT_producer, concat!("klc ", env!("CARGO_PKG_VERSION")));
        // KL has no code of its own, and C's expressions suit its values.
        describer.set(root, dw::DW_AT_language, AttributeValue::Language(dw::DW_LANG_C99));
        describer.set_text(root, dw::DW_AT_name, &name);
        describer.set_text(root, dw::DW_AT_comp_dir, ".");
        describer.set(root, dw::DW_AT_low_pc, AttributeValue::Address(Address::Constant(0)));
        describer
    }

    fn lines(&mut self, declaration: Span, code: &CompiledFunction, begin: Address) {
        self.dwarf.unit.line_program.begin_sequence(Some(begin));
        let mut last = self.place(declaration);
        self.row(0, last, false);
        let mut in_prologue = true;
        for &(offset, position) in &code.positions {
            let Some(span) = position.span() else { continue };
            let place = self.place(span);
            // The code that puts the parameters into their slots belongs to the declaration.
            let starts_body = in_prologue && span.start != declaration.start;
            if starts_body || place != last {
                self.row(offset, place, starts_body);
            }
            in_prologue &= !starts_body;
            last = place;
        }
        self.dwarf.unit.line_program.end_sequence(code.code.len() as u64);
    }

    fn row(&mut self, offset: u32, (file, line): (FileId, u64), prologue_end: bool) {
        let program = &mut self.dwarf.unit.line_program;
        let row = program.row();
        (row.address_offset, row.file, row.line) = (offset.into(), file, line);
        row.prologue_end = prologue_end;
        program.generate_row();
    }

    /// The file and the line.
    fn place(&mut self, span: Span) -> (FileId, u64) {
        let source = &self.sources[span.file.index()];
        let file = *self.files.entry(span.file).or_insert_with(|| {
            let program = &mut self.dwarf.unit.line_program;
            let path = LineString::String(source.path.to_string_lossy().as_bytes().into());
            program.add_file(path, program.default_directory(), None)
        });
        (file, source.line(span.start).into())
    }

    fn function(&mut self, function: &Function, span: Span, code: &CompiledFunction, at: Address) {
        let entry = self.add_named(self.dwarf.unit.root(), dw::DW_TAG_subprogram, &function.name);
        let (file, line) = self.place(span);
        self.set(entry, dw::DW_AT_decl_file, AttributeValue::FileIndex(Some(file)));
        self.set_number(entry, dw::DW_AT_decl_line, line);
        self.set(entry, dw::DW_AT_low_pc, AttributeValue::Address(at));
        self.set_number(entry, dw::DW_AT_high_pc, code.code.len() as u64);
        let mut frame_base = Expression::new();
        frame_base.op_reg(match self.processor {
            Processor::X86_64 => X86_64::RBP,
            Processor::Aarch64 => AArch64::X29,
        });
        self.set(entry, dw::DW_AT_frame_base, AttributeValue::Exprloc(frame_base));
        self.variables(entry, function, code, at);
    }

    /// It goes by its own name, since C's expressions would read `Module.name` as an attribute.
    fn module_variable(&mut self, name: &str, ty: TypeId, at: Address) {
        let name = name.rsplit('.').next().unwrap_or(name);
        let entry = self.add_named(self.dwarf.unit.root(), dw::DW_TAG_variable, name);
        let mut location = Expression::new();
        location.op_addr(at);
        self.set_value(entry, ty, location);
    }

    fn set_value(&mut self, entry: UnitEntryId, ty: TypeId, location: Expression) {
        self.set_type(entry, types::Key::whole(ty));
        self.set(entry, dw::DW_AT_location, AttributeValue::Exprloc(location));
    }

    fn add_named(&mut self, parent: UnitEntryId, tag: DwTag, name: &str) -> UnitEntryId {
        let entry = self.dwarf.unit.add(parent, tag);
        self.set_text(entry, dw::DW_AT_name, name);
        entry
    }

    fn set_text(&mut self, entry: UnitEntryId, attribute: DwAt, text: &str) {
        let text = self.dwarf.strings.add(text.replace('\0', ""));
        self.set(entry, attribute, AttributeValue::StringRef(text));
    }

    fn set_number(&mut self, entry: UnitEntryId, attribute: DwAt, number: impl Into<u64>) {
        self.set(entry, attribute, AttributeValue::Udata(number.into()));
    }

    fn set(&mut self, entry: UnitEntryId, attribute: DwAt, value: AttributeValue) {
        self.dwarf.unit.get_mut(entry).set(attribute, value);
    }
}
