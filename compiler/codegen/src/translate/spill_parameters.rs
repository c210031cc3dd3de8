//! Passes the parameters of a block with very many predecessors on the stack.
//!
//! The register allocator merges each argument into its parameter's live range, and walks all that
//! it has merged so far each time, which takes time quadratic in the number of edges.

use cranelift_codegen::ir::{self, InstBuilder, StackSlotData, StackSlotKind, types};
use klc_mir::{Block, Function, Value};

use super::Translator;

/// Up to here the walk costs little, and an interpreter's loop keeps its state in registers.
const MAX_PREDECESSORS: u32 = 1000;

impl Translator<'_> {
    pub(super) fn spills_parameters(&self, block: Block) -> bool {
        self.predecessors[block] > MAX_PREDECESSORS && block != Function::ENTRY
    }

    pub(super) fn jump_through_memory(&mut self, target: Block, arguments: &[Value]) {
        for (&parameter, &argument) in self.function.blocks[target].parameters.iter().zip(arguments)
        {
            let (value, parameter_slot) = (self.value(argument), self.parameter_slot(parameter));
            self.ins().stack_store(types::I64, value, parameter_slot, 0);
        }
        let target = self.block(target);
        self.ins().jump(target, &[]);
    }

    pub(super) fn receive_in_memory(&mut self, block: Block) {
        for &parameter in &self.function.blocks[block].parameters {
            let (ty, parameter_slot) = (self.type_of(parameter), self.parameter_slot(parameter));
            self.values[parameter] =
                self.ins().stack_load(types::I64, ty, parameter_slot, 0).into();
        }
    }

    fn parameter_slot(&mut self, parameter: Value) -> ir::StackSlot {
        let size = self.type_of(parameter).bytes();
        let data = StackSlotData::new(StackSlotKind::ExplicitSlot, size, size.ilog2() as u8);
        *self
            .parameter_slots
            .entry(parameter)
            .or_insert_with(|| self.builder.create_sized_stack_slot(data))
    }
}
