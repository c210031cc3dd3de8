//! Reuses the results of an earlier call, if the callee depends on its arguments alone.
//!
//! The earlier call has succeeded, so the later one could fail only by running out of stack, and
//! the point at which that happens is not part of a program's meaning.

use rustc_hash::FxHashMap;

use crate::Context;
use crate::edit::replace::Replacements;
use klc_mir::{Block, Call, Dominators, Flow, Function, Operation, Terminator, Values};

pub fn run(function: &mut Function, context: &Context) -> bool {
    let is_pure = |call: &Call| context.effects(&call.callee).is_pure();
    if function.blocks.values().flat_map(|it| it.calls()).filter(|it| is_pure(it)).count() < 2 {
        return false;
    }
    let dominators = Dominators::new(&Flow::new(function));
    let mut earlier: FxHashMap<Call, (Block, Values)> = FxHashMap::default();
    let mut replacements = Replacements::default();
    let mut changed = false;
    // Whether the call is a repeat. If not, its results are known from the block `from` on.
    let mut repeats = |call: &Call, results: &Values, block: Block, from: Block| {
        if !is_pure(call) {
            return false;
        }
        let mut call = call.clone();
        call.for_each_operand_mut(|value| *value = replacements.resolve(*value));
        let Some((_, known)) = earlier.get(&call).filter(|it| dominators.dominates(it.0, block))
        else {
            earlier.insert(call, (from, results.clone()));
            return false;
        };
        results.iter().zip(known).for_each(|(&old, &new)| replacements.insert(old, new));
        changed = true;
        true
    };
    for &block in &dominators.preorder {
        function.blocks[block].instructions.retain(|instruction| match &instruction.operation {
            Operation::Call(call, results) => !repeats(call, results, block, block),
            _ => true,
        });
        if let Terminator::Invoke { ref call, done, .. } = function.blocks[block].terminator
            && repeats(call, &function.blocks[done].parameters, block, done)
        {
            function.blocks[done].parameters.clear();
            function.blocks[block].terminator = Terminator::jump(done);
        }
    }
    replacements.apply(function);
    changed
}
