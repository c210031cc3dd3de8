//! Calls.

use cranelift_codegen::ir::{
    self, AbiParam, ExtFuncData, ExternalName, InstBuilder, LibCall, UserExternalName,
};
use klc_mir::{AbiParameter, Call, Callee, CallingConvention, Scalar, Signature};
use klc_runtime::abi::{RuntimeFunction, Word};

use super::{Translator, Values};
use crate::symbol::Symbol;

impl Translator<'_> {
    /// Gives the results, with the failure flag last if there is one.
    pub(super) fn call(&mut self, call: &Call) -> Values {
        let (program, machine) = (self.program, self.machine);
        let arguments = self.values(&call.arguments);
        let callee = match call.callee {
            Callee::Function(id) => self.callee(Symbol::Function(id), || {
                machine.signature(&program.functions[id].signature)
            }),
            Callee::Import(id) => self
                .callee(Symbol::Import(id), || machine.signature(&program.imports[id].signature)),
            Callee::Runtime(routine) => self.callee(Symbol::Runtime(routine), || {
                machine.signature(&routine_signature(routine))
            }),
            Callee::Indirect(address, ref signature) => {
                let address = self.value(address);
                let signature = self.builder.import_signature(machine.signature(signature));
                let instruction = self.ins().call_indirect(signature, address, &arguments);
                return self.builder.inst_results(instruction).into();
            }
        };
        let instruction = self.ins().call(callee, &arguments);
        self.builder.inst_results(instruction).into()
    }

    /// Ignores any result.
    pub(super) fn call_library(&mut self, function: LibCall, arguments: &[ir::Value]) {
        let mut signature = ir::Signature::new(self.machine.isa.default_call_conv());
        let types = arguments.iter().map(|&argument| self.builder.func.dfg.value_type(argument));
        signature.params.extend(types.map(AbiParam::new));
        let callee = self.callee(Symbol::Library(function), || signature);
        self.ins().call(callee, arguments);
    }

    pub(super) fn name(&mut self, symbol: Symbol) -> ExternalName {
        ExternalName::User(*self.names.entry(symbol).or_insert_with(|| {
            let name = UserExternalName::new(0, self.translation.symbols.len() as u32);
            self.translation.symbols.push(symbol);
            self.builder.func.declare_imported_user_function(name)
        }))
    }

    /// Every call is direct: the linker adds a stub if the callee is in another library.
    fn callee(&mut self, symbol: Symbol, signature: impl FnOnce() -> ir::Signature) -> ir::FuncRef {
        if let Some(&callee) = self.callees.get(&symbol) {
            return callee;
        }
        let name = self.name(symbol);
        let signature = self.builder.import_signature(signature());
        let data = ExtFuncData { name, signature, colocated: true, patchable: false };
        let callee = self.builder.import_function(data);
        self.callees.insert(symbol, callee);
        callee
    }
}

fn routine_signature(routine: RuntimeFunction) -> Signature {
    let parameters =
        |words: &[Word]| words.iter().map(|&word| AbiParameter::from(Scalar::from(word))).collect();
    Signature {
        convention: CallingConvention::C,
        parameters: parameters(routine.parameters()),
        results: parameters(routine.results()),
        can_fail: false,
    }
}
