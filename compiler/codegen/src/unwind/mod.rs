//! The tables by which debuggers and profilers walk the stack.

mod windows;

use cranelift_codegen::CompiledCode;
use cranelift_codegen::isa::unwind::{UnwindInfo, systemv};
use gimli::constants::{DW_EH_PE_pcrel, DW_EH_PE_sdata4};
use gimli::write::{CallFrameInstruction, EhFrame, FrameDescriptionEntry, FrameTable};
use klc_targets::Format;
use object::write::StandardSection;
use object::{RelocationKind, SectionKind};
use rustc_hash::FxHashMap;

use crate::Error;
use crate::compile::CompiledProgram;
use crate::machine::Machine;
use crate::section::{Addresses, Output, SectionWriter};
use crate::symbol::Symbol;

/// How to undo one function's prologue.
pub enum Rules {
    Dwarf(systemv::UnwindInfo),
    /// It is `push rbp; mov rbp, rsp`, and saves nothing else.
    FramePointer,
    /// Its entry in `.xdata`.
    Windows(Vec<u8>),
}

pub fn rules(code: &CompiledCode, machine: &Machine) -> Result<Option<Rules>, Error> {
    Ok(match machine.options.target.format() {
        Format::Elf => match code.create_unwind_info(&*machine.isa).map_err(Error::bug)? {
            Some(UnwindInfo::SystemV(rules)) => Some(Rules::Dwarf(rules)),
            _ => None,
        },
        Format::Coff => windows::rules(code).map(Rules::Windows),
        Format::MachO => None,
    })
}

pub fn add_tables(
    output: &mut Output,
    machine: &Machine,
    compiled: &CompiledProgram,
) -> Result<(), Error> {
    match machine.options.target.format() {
        Format::Elf => add_frame_table(output, machine, compiled),
        Format::Coff => add_function_table(output, compiled),
        // Apple's tools follow the frame pointers, which every function keeps.
        Format::MachO => Ok(()),
    }
}

fn add_frame_table(
    output: &mut Output,
    machine: &Machine,
    compiled: &CompiledProgram,
) -> Result<(), Error> {
    let mut common = machine.isa.create_systemv_cie().ok_or(Error::bug("no unwind rules"))?;
    // Absolute addresses would need relocating at load time, in a read-only section.
    common.fde_address_encoding = DW_EH_PE_pcrel | DW_EH_PE_sdata4;
    let mut table = FrameTable::default();
    let common = table.add_cie(common);
    let (mut addresses, mut sizes) = (Addresses::default(), Vec::new());
    for (id, function) in &compiled.functions {
        let (address, size) = (addresses.of(Symbol::Function(*id)), function.code.len() as u32);
        let entry = match &function.unwind {
            Some(Rules::Dwarf(rules)) => rules.to_fde(address),
            Some(Rules::FramePointer) => frame_pointer_entry(address, size),
            Some(Rules::Windows(_)) | None => continue,
        };
        table.add_fde(common, entry);
        sizes.push(size);
    }
    let mut writer = EhFrame(SectionWriter::new());
    table.write_eh_frame(&mut writer).map_err(Error::bug)?;
    // Cranelift's entries have the size that the code had before it was tightened.
    writer.0.write_after_addresses(&sizes)?;
    let section = output.object.section_id(StandardSection::EhFrame);
    output.fill(section, &writer.0, 8, &addresses, &FxHashMap::default())
}

fn frame_pointer_entry(address: gimli::write::Address, size: u32) -> FrameDescriptionEntry {
    let mut entry = FrameDescriptionEntry::new(address, size);
    // The push ends at byte 1, and the move at byte 4.
    entry.add_instruction(1, CallFrameInstruction::CfaOffset(16));
    entry.add_instruction(1, CallFrameInstruction::Offset(gimli::X86_64::RBP, -16));
    entry.add_instruction(4, CallFrameInstruction::CfaRegister(gimli::X86_64::RBP));
    entry
}

/// `.pdata` has each function's start and end, and where its rules are in `.xdata`.
fn add_function_table(output: &mut Output, compiled: &CompiledProgram) -> Result<(), Error> {
    let [table, all_rules] = [".pdata", ".xdata"]
        .map(|name| output.object.add_section(Vec::new(), name.into(), SectionKind::ReadOnlyData));
    let rules_symbol = output.object.section_symbol(all_rules);
    for (id, function) in &compiled.functions {
        let Some(Rules::Windows(rules)) = &function.unwind else { continue };
        let rules_offset = output.object.append_section_data(all_rules, rules, 4);
        let symbol = output.symbols[&Symbol::Function(*id)];
        let end = function.code.len() as u64;
        for (symbol, addend) in [(symbol, 0), (symbol, end), (rules_symbol, rules_offset)] {
            let offset = output.object.append_section_data(table, &[0; 4], 4);
            output.relocate(
                table,
                offset,
                symbol,
                addend as i64,
                RelocationKind::ImageOffset,
                32,
            )?;
        }
    }
    Ok(())
}
