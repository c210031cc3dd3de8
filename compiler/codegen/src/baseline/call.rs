//! Calls and returns, in the conventions that Cranelift follows: System V's, and its own `tail`,
//! which for arguments in registers differs only in having more registers for results.

use klc_mir::{AbiParameter, Call, Callee, CallingConvention, Extension, Scalar, Signature, Value};

use super::Compiler;
use super::assembler::*;
use crate::symbol::Symbol;

pub const ARGUMENTS: [Register; 6] = [RDI, RSI, RDX, RCX, R8, R9];
/// Enough for the most results and the flag. C's convention uses only the first.
pub const RESULTS: [Register; klc_mir::MAX_RESULTS + 1] = [RAX, RCX, RDX, RSI, RDI, R8, R9];
const VECTORS: usize = 8;

impl Compiler<'_> {
    /// After the call of a function that can fail, the flags say "equal" if it has not.
    pub(super) fn call(&mut self, call: &Call, results: &[Value]) -> Option<()> {
        let program = self.program;
        let (symbol, signature) = match &call.callee {
            Callee::Function(id) => {
                (Ok(Symbol::Function(*id)), Some(&program.functions[*id].signature))
            }
            Callee::Import(id) => (Ok(Symbol::Import(*id)), Some(&program.imports[*id].signature)),
            Callee::Runtime(routine) => (Ok(Symbol::Runtime(*routine)), None),
            Callee::Indirect(address, signature) => (Err(*address), Some(&**signature)),
        };
        let parameters = signature.map_or(&[][..], |signature| &signature.parameters);
        self.pass(&call.arguments, parameters, &ARGUMENTS)?;
        match symbol {
            Ok(symbol) => self.code.call(symbol),
            Err(address) => {
                self.read(RAX, address);
                self.code.unary(CALL, false, RAX);
            }
        }
        if let Some(flag) = signature.and_then(failure_register) {
            self.code.binary(TEST, false, flag, flag);
        }
        self.receive(results, &RESULTS)
    }

    /// Takes the function's parameters. None if its convention is not one of the two.
    pub(super) fn start(&mut self, parameters: &[Value]) -> Option<()> {
        match self.function.signature.convention {
            CallingConvention::Internal | CallingConvention::C => {
                self.receive(parameters, &ARGUMENTS)
            }
            CallingConvention::Preserving => None,
        }
    }

    pub(super) fn finish(&mut self, results: &[Value], failed: bool) -> Option<()> {
        let signature = &self.function.signature;
        self.pass(results, &signature.results, &RESULTS)?;
        if let Some(flag) = failure_register(signature) {
            self.code.constant(flag, failed.into());
        }
        self.code.leave();
        Some(())
    }

    /// None if there are too few registers, like the next.
    pub(super) fn pass(
        &mut self,
        values: &[Value],
        parameters: &[AbiParameter],
        registers: &[Register],
    ) -> Option<()> {
        let function = self.function;
        let is_float = |value: Value| function.scalar(value).is_float();
        // These go first, since they go through `rax`.
        for (ordinal, &value) in values.iter().filter(|&&value| is_float(value)).enumerate() {
            self.read(RAX, value);
            self.code.move_to_vector(vector(ordinal)?, RAX);
        }
        let mut registers = registers.iter();
        for (ordinal, &value) in values.iter().enumerate().filter(|&(_, &value)| !is_float(value)) {
            let register = *registers.next()?;
            self.read(register, value);
            if parameters.get(ordinal).is_some_and(|it| it.extension == Extension::Sign) {
                self.code.sign_extend(function.scalar(value), register);
            }
        }
        Some(())
    }

    fn receive(&mut self, values: &[Value], registers: &[Register]) -> Option<()> {
        let function = self.function;
        let of_kind =
            |float| values.iter().filter(move |&&value| function.scalar(value).is_float() == float);
        for (ordinal, &value) in of_kind(false).enumerate() {
            self.write(value, *registers.get(ordinal)?);
        }
        for (ordinal, &value) in of_kind(true).enumerate() {
            self.code.move_from_vector(RAX, vector(ordinal)?);
            self.write(value, RAX);
        }
        Some(())
    }
}

/// The flag follows the other results.
fn failure_register(signature: &Signature) -> Option<Register> {
    let integers = signature.results.iter().filter(|result| !Scalar::is_float(result.scalar));
    signature.can_fail.then(|| RESULTS[integers.count()])
}

fn vector(ordinal: usize) -> Option<Register> {
    (ordinal < VECTORS).then_some(Register(ordinal as u8))
}
