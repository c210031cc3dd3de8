//! Lays compiled functions and data out in an object.

use cranelift_codegen::ir;
use cranelift_module::{
    DataDescription, FuncOrDataId, Linkage, Module, ModuleError, ModuleReloc, ModuleRelocTarget,
};
use cranelift_object::{ObjectBuilder, ObjectModule};
use klc_mir::{Data, Program};
use rustc_hash::FxHashMap;

use crate::compile::{CompiledFunction, CompiledProgram};
use crate::machine::Machine;
use crate::section::Output;
use crate::symbol::Symbol;
use crate::{Error, Input, debug, unwind};

const DATA_ALIGNMENT: u64 = 8;

pub fn object(
    input: &Input,
    machine: &Machine,
    compiled: &CompiledProgram,
) -> Result<Vec<u8>, Error> {
    let names = cranelift_module::default_libcall_names();
    let builder = ObjectBuilder::new(machine.isa.clone(), "kl", names).map_err(Error::bug)?;
    let mut emitter = Emitter {
        program: input.program,
        module: ObjectModule::new(builder),
        ids: FxHashMap::default(),
        repeats: FxHashMap::default(),
    };
    emitter.declare_all(compiled)?;
    for (id, function) in &compiled.functions {
        emitter.define_function(Symbol::Function(*id), function)?;
    }
    for &id in &compiled.data {
        emitter.define_data(Symbol::Data(id), &input.program.data[id])?;
    }

    let Emitter { module, ids, .. } = emitter;
    let product = module.finish();
    let symbols = ids.into_iter().map(|(symbol, id)| match id {
        FuncOrDataId::Func(id) => (symbol, product.function_symbol(id)),
        FuncOrDataId::Data(id) => (symbol, product.data_symbol(id)),
    });
    let mut output = Output { symbols: symbols.collect(), object: product.object };
    unwind::add_tables(&mut output, machine, compiled)?;
    if machine.options.debug {
        debug::add_sections(&mut output, input, machine, compiled)?;
    }
    output.object.write().map_err(Error::bug)
}

struct Emitter<'a> {
    program: &'a Program,
    module: ObjectModule,
    ids: FxHashMap<Symbol, FuncOrDataId>,
    /// How many suffixes have been tried for a private name.
    repeats: FxHashMap<String, u32>,
}

impl Emitter<'_> {
    /// Global names come first, so that a private one can step aside.
    fn declare_all(&mut self, compiled: &CompiledProgram) -> Result<(), Error> {
        let program = self.program;
        let functions = || compiled.functions.iter().map(|&(id, _)| id);
        for id in functions().filter(|&id| program.functions[id].export.is_some()) {
            let name = Symbol::Function(id).name(program);
            if self.module.get_name(&name).is_some() {
                return Err(Error::SymbolClash(name.into_owned()));
            }
            self.declare(Symbol::Function(id), &name, Linkage::Export)?;
        }

        let in_code = compiled.functions.iter().flat_map(|(_, function)| &function.relocations);
        let in_data = compiled.data.iter().flat_map(|&id| &program.data[id].addresses);
        let used = in_code.map(|relocation| relocation.symbol);
        for symbol in used.chain(in_data.map(|&(_, address)| address.into())) {
            if matches!(symbol, Symbol::Function(_) | Symbol::Data(_))
                || self.ids.contains_key(&symbol)
            {
                continue;
            }
            // Only a function that the program itself declares may be one of its own exports.
            let name = symbol.name(program);
            let declarations = self.module.declarations();
            if let Some(FuncOrDataId::Func(id)) = declarations.get_name(&name)
                && declarations.get_function_decl(id).linkage == Linkage::Export
                && !matches!(symbol, Symbol::Import(_))
            {
                return Err(Error::SymbolClash(name.into_owned()));
            }
            self.declare(symbol, &name, Linkage::Import)?;
        }

        let data = compiled.data.iter().map(|&id| Symbol::Data(id));
        for symbol in functions().map(Symbol::Function).chain(data) {
            if !self.ids.contains_key(&symbol) {
                let name = self.unused_name(&symbol.name(program));
                self.declare(symbol, &name, Linkage::Local)?;
            }
        }
        Ok(())
    }

    fn unused_name(&mut self, wanted: &str) -> String {
        // Linkers take what follows `@` for a version, and a symbol ends at a NUL.
        let wanted = if wanted.is_empty() { "unnamed" } else { wanted }.replace(['\0', '@'], "_");
        let mut name = wanted.clone();
        while self.module.get_name(&name).is_some() {
            let repeats = self.repeats.entry(wanted.clone()).or_default();
            *repeats += 1;
            name = format!("{wanted}.{repeats}");
        }
        name
    }

    fn declare(&mut self, symbol: Symbol, name: &str, linkage: Linkage) -> Result<(), Error> {
        let module = &mut self.module;
        let declared = match symbol {
            Symbol::State => {
                module.declare_data(name, linkage, true, false).map(FuncOrDataId::Data)
            }
            Symbol::Data(id) => {
                let writable = self.program.data[id].writable;
                module.declare_data(name, linkage, writable, false).map(FuncOrDataId::Data)
            }
            // An object does not record signatures, and one C function may be declared with two.
            _ => {
                let signature = ir::Signature::new(module.isa().default_call_conv());
                module.declare_function(name, linkage, &signature).map(FuncOrDataId::Func)
            }
        };
        let id = declared.map_err(|error| match error {
            ModuleError::IncompatibleDeclaration(name) => Error::SymbolClash(name),
            other => Error::bug(other),
        })?;
        self.ids.insert(symbol, id);
        Ok(())
    }

    fn define_function(
        &mut self,
        symbol: Symbol,
        function: &CompiledFunction,
    ) -> Result<(), Error> {
        let FuncOrDataId::Func(id) = self.ids[&symbol] else { unreachable!("declared as code") };
        let relocations: Vec<ModuleReloc> = (function.relocations.iter())
            .map(|relocation| ModuleReloc {
                offset: relocation.offset,
                kind: relocation.kind,
                name: ModuleRelocTarget::from(self.ids[&relocation.symbol]),
                addend: relocation.addend,
            })
            .collect();
        let alignment = function.alignment.max(self.module.isa().function_alignment().preferred);
        self.module
            .define_function_bytes(id, alignment.into(), &function.code, &relocations)
            .map_err(Error::bug)
    }

    fn define_data(&mut self, symbol: Symbol, data: &Data) -> Result<(), Error> {
        let FuncOrDataId::Data(id) = self.ids[&symbol] else { unreachable!("declared as data") };
        let mut description = DataDescription::new();
        description.set_align(DATA_ALIGNMENT);
        let size = (data.size as usize).max(data.bytes.len()).max(1);
        if data.addresses.is_empty() && data.bytes.iter().all(|&byte| byte == 0) {
            description.define_zeroinit(size);
        } else {
            let mut bytes = data.bytes.clone();
            bytes.resize(size, 0);
            // Each of these words becomes the addend of a relocation.
            data.addresses.iter().for_each(|&(at, _)| bytes[at as usize..][..8].fill(0));
            description.define(bytes.into());
        }
        for &(offset, address) in &data.addresses {
            match self.ids[&address.into()] {
                FuncOrDataId::Func(id) => {
                    let function = self.module.declare_func_in_data(id, &mut description);
                    description.write_function_addr(offset, function);
                }
                FuncOrDataId::Data(id) => {
                    let other = self.module.declare_data_in_data(id, &mut description);
                    let word =
                        data.bytes[offset as usize..].first_chunk().expect("it is within them");
                    description.write_data_addr(offset, other, i64::from_le_bytes(*word));
                }
            }
        }
        self.module.define_data(id, &description).map_err(Error::bug)
    }
}
