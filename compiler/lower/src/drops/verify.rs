//! Checks, knowing nothing of scopes, that every path, error paths included, drops or gives away
//! each thing it owns exactly once: nothing is given up that is not owned, paths that meet own the
//! same things, and nothing is owned when the function ends.

use cranelift_entity::SecondaryMap;

use super::{Stack, Stacks};
use klc_mir::{Block, Function, Operation, Terminator};

/// # Panics
/// On a fault, which is a bug in the compiler.
pub fn verify(function: &Function) {
    let mut stacks = Stacks::default();
    let mut at_start: SecondaryMap<Block, Option<Stack>> = SecondaryMap::new();
    let mut pending: Vec<(Block, Stack)> = vec![(Function::ENTRY, None)];
    while let Some((block, mut stack)) = pending.pop() {
        if let Some(known) = at_start[block].replace(stack) {
            assert!(
                known == stack,
                "in {}, the paths to {block} own different things",
                function.name
            );
            continue;
        }
        for instruction in &function.blocks[block].instructions {
            if let Operation::Own(owned) = instruction.operation {
                stack = stacks.push(stack, owned, 0);
            } else if let Operation::Disown(owned) | Operation::Drop(owned) = instruction.operation
            {
                stack = stacks.remove_newest(stack, |node| node.owned == owned).1;
            }
        }
        let terminator = &function.blocks[block].terminator;
        let ends = matches!(terminator, Terminator::Return(_) | Terminator::Fail);
        assert!(
            !ends || stack.is_none(),
            "in {}, {block} ends while it owns something",
            function.name
        );
        terminator.for_each_successor(|next| pending.push((next, stack)));
    }
}

#[cfg(test)]
mod tests {
    use cranelift_entity::EntityRef;

    use super::*;
    use crate::drops::{ScopeDepths, place_drops};
    use klc_mir::{BlockData, Instruction, Owned, Scalar};

    /// Does `operations`, then either returns or fails.
    fn function(operations: &[fn(Owned) -> Operation]) -> Function {
        let mut function = Function::default();
        let condition = function.new_value(Scalar::I8);
        let instructions = operations
            .iter()
            .map(|make| Instruction {
                result: None,
                operation: make(Owned::new(0)),
                position: Default::default(),
            })
            .collect();
        let terminator = Terminator::Branch(condition, Block::new(1), Block::new(2));
        function.blocks.push(BlockData { instructions, terminator, ..BlockData::default() });
        for terminator in [Terminator::Return(Default::default()), Terminator::Fail] {
            function.blocks.push(BlockData { terminator, ..BlockData::default() });
        }
        function
    }

    #[test]
    #[should_panic(expected = "ends while it owns")]
    fn a_leak_is_caught() {
        verify(&function(&[Operation::Own]));
    }

    #[test]
    #[should_panic(expected = "not owned")]
    fn a_second_release_is_caught() {
        verify(&function(&[Operation::Own, Operation::Disown, Operation::Drop]));
    }

    #[test]
    fn each_way_out_of_a_scope_gets_one_drop() {
        let mut function = function(&[Operation::Own]);
        let mut scopes = ScopeDepths::default();
        scopes.owned.push(1);
        place_drops(&mut function, &scopes);
        verify(&function);
        let instructions = function.blocks.values().flat_map(|block| &block.instructions);
        assert_eq!(
            instructions.filter(|each| matches!(each.operation, Operation::Drop(_))).count(),
            2
        );
    }
}
