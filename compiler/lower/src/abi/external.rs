//! The body of an `External` command: the call to C.

use klc_mir::{
    AbiParameter, Callee, CallingConvention, Extension, Import, ModRef, Scalar, Signature, Values,
};
use klc_runtime::abi::{self, LibraryFunction, RuntimeFunction};
use klc_typed::{Direction, Function, Type, TypeId};

use crate::analysis::aliasing::AliasSet;
use crate::function::FunctionLowerer;
use crate::program::ProgramLowerer;
use crate::values::operand::Form;

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn external(&mut self, source: &'p Function, symbol: &str, raises: bool) {
        let (mut arguments, mut parameters) = (Values::new(), Vec::new());
        for parameter in &source.parameters {
            let (ty, memory) =
                (source.locals[parameter.local].ty, self.local_memory(parameter.local));
            let value = self.borrow_at(ty, memory, AliasSet::NONE);
            let values = match &value.form {
                Form::Leaves(header) if parameter.direction == Direction::In => Values::from(
                    &header[..if matches!(self.types.kind(ty), Type::Text(..)) { 2 } else { 1 }],
                ),
                Form::Leaves(_) | Form::Memory(_) | Form::Default => {
                    Values::from(&[self.ir.resolve(memory.pointer)][..])
                }
            };
            parameters.extend(
                values.iter().map(|&value| self.lowerer.c_parameter(ty, self.ir.scalar(value))),
            );
            arguments.extend(values);
        }
        let result = source
            .result
            .map(|ty| self.lowerer.c_parameter(ty, self.reprs.number(ty).unwrap_or(Scalar::I64)));
        let results: Vec<AbiParameter> =
            result.or(raises.then_some(Scalar::I32.into())).into_iter().collect();
        let scalars: Vec<Scalar> = results.iter().map(|word| word.scalar).collect();
        let signature =
            Signature { convention: CallingConvention::C, parameters, results, can_fail: false };
        let (symbol, mod_ref) = match source.in_library {
            true => (runtime_symbol(symbol), ModRef::Memory),
            false => (symbol, ModRef::Anything),
        };
        let import = self.lowerer.import(Import { symbol: symbol.into(), signature, mod_ref });
        let may_call_back = !source.in_library && self.lowerer.admits_calls();
        let saved = may_call_back.then(|| self.ir.slot(abi::SAVED_CONTEXT_SIZE, 8).base);
        if let Some(saved) = saved {
            self.ir.call_runtime(RuntimeFunction::BeforeC, &[saved]);
        }
        let values = self.ir.call_for_results(Callee::Import(import), &arguments, scalars);
        if let Some(saved) = saved {
            self.ir.call_runtime(RuntimeFunction::AfterC, &[saved]);
        }
        match source.result.zip(self.frame.result) {
            Some((ty, memory)) => self.put_bits(memory, ty, &Form::Leaves(values)),
            None if raises => self.require_no_error(values[0]),
            None => {}
        }
        self.ir.jump(self.frame.exit.expect("a command has an exit"), &[]);
    }
}

impl ProgramLowerer<'_> {
    /// How C passes a value of this type.
    pub fn c_parameter(&self, ty: TypeId, scalar: Scalar) -> AbiParameter {
        let extension = match self.types.integer(ty) {
            _ if scalar > Scalar::I16 => Extension::None,
            Some(integer) if integer.signed => Extension::Sign,
            _ => Extension::Zero,
        };
        AbiParameter { scalar, extension }
    }
}

/// The symbol of a function that the library names: the runtime's own have a suffix.
fn runtime_symbol(name: &str) -> &str {
    let in_table = LibraryFunction::named(name).map(LibraryFunction::symbol);
    in_table.or_else(|| RuntimeFunction::named(name).map(RuntimeFunction::symbol)).unwrap_or(name)
}
