//! Command references.
//!
//! Where a program has no boxed closure with a signature, a reference is the function's address.
//! Otherwise it is the address of a counted block, which has the function's address at
//! `CLOSURE_CODE`, and the call passes the block as a last argument. A closure's block is a
//! record. A plain command's is static, and the command ignores that argument.

use klc_mir::{Address, Callee, Data, Value};
use klc_runtime::abi;
use klc_typed::{AggregateId, CLOSURE_CODE, Expression, FunctionId};

use crate::abi::convention::FunctionAbi;
use crate::analysis::aliasing::AliasSet;
use crate::body::call::Passed;
use crate::function::FunctionLowerer;
use crate::program::ProgramLowerer;
use crate::values::operand::Memory;

impl ProgramLowerer<'_> {
    /// Whether a call through a reference passes a block that this function has no use for.
    pub fn ignores_block(&self, function: FunctionId) -> bool {
        let signature = self.program.functions[function].signature;
        self.usage.referred_to[function]
            && !self.usage.has_block[function]
            && signature.is_some_and(|signature| self.reprs.is_counted(signature))
    }

    /// The value of a constant reference to a command.
    pub fn command_address(&mut self, function: FunctionId) -> Address {
        let code = Address::Function(self.function(function));
        if !self.ignores_block(function) {
            return code;
        }
        Address::Data(*self.statics.commands.entry(function).or_insert_with(|| {
            let mut bytes = abi::STATIC_CONTROL.to_le_bytes().to_vec();
            bytes.resize(CLOSURE_CODE as usize + 8, 0);
            self.output.data.push(Data {
                name: "command".into(),
                size: bytes.len() as u32,
                bytes,
                addresses: vec![(CLOSURE_CODE, code)],
                writable: true,
                ..Data::default()
            })
        }))
    }
}

impl<'p> FunctionLowerer<'_, 'p> {
    /// Evaluates a command reference, which must stay alive while code that writes `later` runs.
    /// Gives what to call, and the last argument if there is one.
    pub fn indirect_callee(
        &mut self,
        reference: &'p Expression,
        convention: &FunctionAbi,
        later: impl FnOnce(&mut Self) -> AliasSet,
    ) -> (Callee, Option<Passed>) {
        let (operand, signature) =
            (self.evaluate(reference), Box::new(convention.signature.clone()));
        if !self.reprs.of(operand.ty).drops {
            return (Callee::Indirect(operand.first(), signature), None);
        }
        let block = self.stabilise(operand, later);
        let code = self.load_leaf(Memory::from(block.first()), &self.reprs.closure_code());
        (Callee::Indirect(code, signature), Some(Passed::Value(block)))
    }

    /// Gives a new block its function's address, if it is a closure's.
    pub fn store_closure_code(&mut self, record: AggregateId, control: Value) {
        if let Some(closure) = self.types.aggregates[record].closure {
            let code = Address::Function(self.lowerer.function(closure.function));
            let code = self.ir.address(code);
            self.store_leaf(control.into(), &self.reprs.closure_code(), code);
        }
    }
}
