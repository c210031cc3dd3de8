//! The state in which one function is lowered.

use klc_diagnostics::Span;
use klc_mir::{Builder, Function, Instruction, Operation, Signature, Value, Values};
use klc_typed::Types;
use smallvec::smallvec;

use crate::body::failure::LandingPad;
use crate::body::frame::Frame;
use crate::drops;
use crate::program::ProgramLowerer;
use crate::scopes::Scopes;
use crate::values::repr::Reprs;

/// Translates one command, or generates one function. It decides what to emit; `ir` emits it,
/// `scopes` keeps track of what must be released, and `reprs` answers questions about types.
pub struct FunctionLowerer<'a, 'p> {
    pub lowerer: &'a mut ProgramLowerer<'p>,
    pub types: &'p Types,
    pub reprs: &'p Reprs<'p>,
    pub ir: Builder<'a>,
    pub scopes: Scopes,
    pub frame: Frame<'p>,
    /// Where an error goes from here.
    pub landing_pad: Option<LandingPad>,
    /// The source that a failure here is blamed on.
    pub span: Option<Span>,
    /// How deep in destroy functions this is.
    pub destroy_depth: Value,
}

impl<'p> ProgramLowerer<'p> {
    /// The function whose blocks `body` fills, with its releases in place.
    pub fn build(
        &mut self,
        name: String,
        signature: Signature,
        body: impl FnOnce(&mut FunctionLowerer<'_, 'p>),
    ) -> Function {
        let mut function = Function::default();
        (function.name, function.signature, function.in_library) = (name, signature, true);
        let mut ir = Builder::at_new_entry(&mut function);
        let mut this = FunctionLowerer {
            types: self.types,
            reprs: self.reprs,
            lowerer: self,
            destroy_depth: ir.int(0),
            ir,
            scopes: Scopes::new(),
            frame: Frame::default(),
            landing_pad: None,
            span: None,
        };
        body(&mut this);
        this.insert_drops();
        function
    }
}

impl FunctionLowerer<'_, '_> {
    /// Replaces the marks of ownership with the releases that they call for.
    fn insert_drops(&mut self) {
        drops::place_drops(self.ir.function, &self.scopes.depths);
        if self.lowerer.options.verify {
            drops::verify(self.ir.function);
        }
        for block in self.ir.function.blocks.keys() {
            let instructions = &mut self.ir.function.blocks[block].instructions;
            if !instructions.iter().any(is_ownership_mark) {
                continue;
            }
            self.ir.block = block;
            for instruction in std::mem::take(instructions) {
                self.ir.position = instruction.position;
                if let Operation::Drop(owned) = instruction.operation {
                    self.release_owned(owned);
                } else if !is_ownership_mark(&instruction) {
                    self.ir.function.blocks[block].instructions.push(instruction);
                }
            }
        }
    }
}

fn is_ownership_mark(instruction: &Instruction) -> bool {
    matches!(
        instruction.operation,
        Operation::Own(_) | Operation::Disown(_) | Operation::Leave(_) | Operation::Drop(_)
    )
}

/// One value as a list.
pub fn one(value: Value) -> Values {
    smallvec![value]
}
