//! Finds what the exports reach, and compiles each function by itself, in parallel.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use cranelift_codegen::binemit::Reloc;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::ExternalName;
use cranelift_codegen::{CodegenError, CompiledCode, Context, FinalizedRelocTarget};
use cranelift_entity::EntityRef;
use cranelift_frontend::FunctionBuilderContext;
use klc_mir::{DataId, FunctionId, Position, Program, Slot};
use klc_targets::Processor;

use crate::machine::Machine;
use crate::symbol::Symbol;
use crate::translate::{self, Role, Translation};
use crate::{Error, baseline, unwind, x86};

/// Everything reachable, in the order of its ids.
pub struct CompiledProgram {
    pub functions: Vec<(FunctionId, CompiledFunction)>,
    pub data: Vec<DataId>,
}

#[derive(Default)]
pub struct CompiledFunction {
    pub code: Vec<u8>,
    pub alignment: u32,
    pub relocations: Vec<Relocation>,
    pub unwind: Option<unwind::Rules>,
    /// With debug information: the ascending offsets at which the source position changes.
    pub positions: Vec<(u32, Position)>,
    /// With debug information: each variable's slot, and its offset from the frame pointer.
    pub variables: Vec<(Slot, i64)>,
    pub listing: String,
}

pub struct Relocation {
    pub offset: u32,
    pub kind: Reloc,
    pub symbol: Symbol,
    pub addend: i64,
}

/// Which text to keep for each function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Listing {
    None,
    Clif,
    Assembly,
}

pub fn program(
    program: &Program,
    machine: &Machine,
    listing: Listing,
) -> Result<CompiledProgram, Error> {
    let flags = |count| (0..count).map(|_| AtomicBool::new(false)).collect();
    let jobs = Jobs {
        program,
        machine,
        listing,
        functions_reached: flags(program.functions.len()),
        data_reached: flags(program.data.len()),
        results: program.functions.keys().map(|_| OnceLock::new()).collect(),
        idle: Mutex::default(),
    };
    let exports = program.functions.iter().filter(|(_, function)| function.export.is_some());
    rayon::scope(|scope| jobs.reach(scope, exports.map(|(id, _)| Symbol::Function(id)).collect()));

    let results = program.functions.keys().zip(jobs.results);
    let functions = results
        .filter_map(|(id, result)| Some(result.into_inner()?.map(|compiled| (id, compiled))))
        .collect::<Result<_, _>>()?;
    let reached = |id: &DataId| jobs.data_reached[id.index()].load(Ordering::Relaxed);
    Ok(CompiledProgram { functions, data: program.data.keys().filter(reached).collect() })
}

struct Jobs<'a> {
    program: &'a Program,
    machine: &'a Machine,
    listing: Listing,
    functions_reached: Vec<AtomicBool>,
    data_reached: Vec<AtomicBool>,
    results: Vec<OnceLock<Result<CompiledFunction, Error>>>,
    /// Reused for their memory. Boxed because they are large and move often.
    idle: Mutex<Vec<Box<Workspace>>>,
}

struct Workspace {
    context: Context,
    builder: FunctionBuilderContext,
}

impl Jobs<'_> {
    /// Starts a job for each function that these symbols are the first to reach.
    fn reach<'s>(&'s self, scope: &rayon::Scope<'s>, mut symbols: Vec<Symbol>) {
        let first = |reached: &AtomicBool| !reached.swap(true, Ordering::Relaxed);
        while let Some(symbol) = symbols.pop() {
            match symbol {
                Symbol::Function(id) if first(&self.functions_reached[id.index()]) => {
                    scope.spawn(move |scope| self.run(scope, id));
                }
                Symbol::Data(id) if first(&self.data_reached[id.index()]) => {
                    let addresses = &self.program.data[id].addresses;
                    symbols.extend(addresses.iter().map(|&(_, address)| Symbol::from(address)));
                }
                _ => {}
            }
        }
    }

    fn run<'s>(&'s self, scope: &rayon::Scope<'s>, id: FunctionId) {
        if let Some(function) = self.compile_baseline(id) {
            self.reach(scope, function.relocations.iter().map(|it| it.symbol).collect());
            self.results[id.index()].get_or_init(|| Ok(function));
            return;
        }
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = idle().pop();
        let mut workspace = reused.unwrap_or_else(|| {
            Box::new(Workspace { context: Context::new(), builder: FunctionBuilderContext::new() })
        });
        let Workspace { context, builder } = &mut *workspace;
        context.clear();
        let translation =
            translate::function(self.program, id, self.machine, &mut context.func, builder);
        self.reach(scope, translation.symbols.clone());
        self.results[id.index()].get_or_init(|| self.compile(id, context, &translation));
        idle().push(workspace);
    }

    fn compile_baseline(&self, id: FunctionId) -> Option<CompiledFunction> {
        let has_threads = self.program.thread_offsets.is_some();
        if !self.machine.uses_baseline() || self.listing == Listing::Clif || has_threads {
            return None;
        }
        let mut function =
            baseline::compile(self.program, &self.program.functions[id], self.machine)?;
        if self.listing == Listing::Assembly {
            function.listing = x86::listing(self.program, &function, &x86::Notes::default())?;
        }
        Some(function)
    }

    fn compile(
        &self,
        id: FunctionId,
        context: &mut Context,
        translation: &Translation,
    ) -> Result<CompiledFunction, Error> {
        let name = &self.program.functions[id].name;
        if self.listing == Listing::Clif {
            let listing = self.with_names(context.func.display().to_string(), translation);
            return Ok(CompiledFunction { listing, ..CompiledFunction::default() });
        }
        let is_x86 = self.machine.processor() == Processor::X86_64;
        context.set_disasm(self.listing == Listing::Assembly && !is_x86);
        let isa = &*self.machine.isa;
        let code =
            context.compile(isa, &mut ControlPlane::default()).map_err(|error| {
                match error.inner {
                    CodegenError::ImplLimitExceeded | CodegenError::CodeTooLarge => {
                        Error::TooLarge(name.clone())
                    }
                    inner => {
                        let report =
                            cranelift_codegen::print_errors::pretty_error(error.func, inner);
                        Error::Bug(format!("in `{name}`: {report}"))
                    }
                }
            })?;
        let mut function = CompiledFunction {
            code: code.code_buffer().to_vec(),
            alignment: code.buffer.alignment,
            relocations: relocations(code, translation)?,
            unwind: unwind::rules(code, self.machine)?,
            positions: positions(code, translation),
            variables: variables(code, translation),
            listing: String::new(),
        };
        let mut notes = notes(code, translation);
        let unreadable = || Error::Bug(format!("the code of `{name}` cannot be read back"));
        if self.machine.runs_peephole()
            && x86::optimise(&mut function, &mut notes).is_none()
            && self.machine.options.verify
        {
            return Err(unreadable());
        }
        if self.listing == Listing::Assembly {
            function.listing = match &code.vcode {
                Some(text) => self.with_names(text.clone(), translation),
                None => x86::listing(self.program, &function, &notes).ok_or_else(unreadable)?,
            };
        }
        Ok(function)
    }

    /// Adds a key to the numbers by which Cranelift knows symbols.
    fn with_names(&self, mut text: String, translation: &Translation) -> String {
        for (index, symbol) in translation.symbols.iter().enumerate() {
            text += &format!("; u0:{index}, userextname{index}: {}\n", symbol.name(self.program));
        }
        text
    }
}

fn relocations(code: &CompiledCode, translation: &Translation) -> Result<Vec<Relocation>, Error> {
    const CALL_OPCODE: u8 = 0xE8;
    let convert = |relocation: &cranelift_codegen::FinalizedMachReloc| {
        let symbol = match &relocation.target {
            FinalizedRelocTarget::ExternalName(ExternalName::User(name)) => {
                translation.symbols[name.index()]
            }
            FinalizedRelocTarget::ExternalName(ExternalName::LibCall(call)) => {
                Symbol::Library(*call)
            }
            other => return Err(Error::Bug(format!("a relocation refers to {other:?}"))),
        };
        // Cranelift marks a `lea` as a call, which Mach-O linkers refuse.
        let before = code.code_buffer()[(relocation.offset as usize).saturating_sub(1)];
        let kind = match relocation.kind {
            Reloc::X86CallPCRel4 if before != CALL_OPCODE => Reloc::X86PCRel4,
            kind => kind,
        };
        Ok(Relocation { offset: relocation.offset, kind, symbol, addend: relocation.addend })
    };
    code.buffer.relocs().iter().map(convert).collect()
}

fn positions(code: &CompiledCode, translation: &Translation) -> Vec<(u32, Position)> {
    let ranges = code.buffer.get_srclocs_sorted().iter();
    let mut positions: Vec<(u32, Position)> = ranges
        .filter_map(|range| {
            let position = translation.locations.get(range.loc.bits() as usize)?.position;
            position.span().map(|_| (range.start, position))
        })
        .collect();
    positions.dedup_by_key(|(_, position)| *position);
    positions
}

fn notes(code: &CompiledCode, translation: &Translation) -> x86::Notes {
    let prologue_size = code.buffer.unwind_info.iter().map(|&(offset, _)| offset).max();
    let mut notes = x86::Notes { prologue_size: prologue_size.unwrap_or(0), ..Default::default() };
    for range in code.buffer.get_srclocs_sorted() {
        match translation.locations.get(range.loc.bits() as usize).map(|location| location.role) {
            Some(Role::Switch) => notes.switches.push(range.start..range.end),
            Some(Role::UsedOnce) => notes.used_once.push(range.start..range.end),
            Some(Role::Ordinary) | None => {}
        }
    }
    notes
}

fn variables(code: &CompiledCode, translation: &Translation) -> Vec<(Slot, i64)> {
    let Some(frame) = code.buffer.frame_layout() else { return Vec::new() };
    let locate = |&(slot, stack_slot)| {
        let from_bottom = i64::from(frame.stackslots[stack_slot].offset);
        (slot, from_bottom - i64::from(frame.frame_to_fp_offset))
    };
    translation.variables.iter().map(locate).collect()
}
