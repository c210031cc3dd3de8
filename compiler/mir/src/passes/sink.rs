//! Moves a pure operation past a branch, into the one block that uses its result.

use cranelift_entity::{EntityRef, SecondaryMap};

use super::loops::Shape;
use crate::ir::{Block, Function, Instruction, Operation, Value};

#[derive(Clone, Copy, Default, PartialEq)]
enum Users {
    #[default]
    None,
    One(Block),
    Many,
}

/// Its cold blocks must be marked.
pub fn run(function: &mut Function, shape: &Shape) {
    let mut users: SecondaryMap<Value, Users> = SecondaryMap::with_capacity(function.values.len());
    let note = |users: &mut SecondaryMap<Value, Users>, value: Value, block: Block| {
        let alone = [Users::None, Users::One(block)].contains(&users[value]);
        users[value] = if alone { Users::One(block) } else { Users::Many };
    };
    // For each block, last first.
    let mut sunk: Vec<Vec<Instruction>> = vec![Vec::new(); function.blocks.len()];
    for &block in shape.flow.order.iter().rev() {
        function.blocks[block].terminator.for_each_operand(|value| note(&mut users, value, block));
        let mut instructions = std::mem::take(&mut function.blocks[block].instructions);
        for place in (0..instructions.len()).rev() {
            let Instruction { result, operation, .. } = &instructions[place];
            let home = match result.map(|result| users[result]) {
                Some(Users::One(user)) if pays(function, shape, operation, block, user) => user,
                _ => block,
            };
            operation.for_each_operand(|value| note(&mut users, value, home));
            if home != block {
                sunk[home.index()].push(instructions.remove(place));
            }
        }
        function.blocks[block].instructions = instructions;
    }
    for (data, sunk) in function.blocks.values_mut().zip(sunk).filter(|it| !it.1.is_empty()) {
        data.instructions.splice(0..0, sunk.into_iter().rev());
    }
}

fn pays(function: &Function, shape: &Shape, operation: &Operation, from: Block, to: Block) -> bool {
    let before = shape.dominators.parent(to);
    if from == to || !operation.is_pure() || shape.home(before) != shape.home(from) {
        return false;
    }
    let branches = || {
        let successors = function.blocks[from].terminator.successors();
        successors.iter().any(|&other| other != to && !function.blocks[other].cold)
    };
    shape.headed_by(to).is_none()
        && match function.blocks[to].cold {
            true => !function.blocks[from].cold,
            false => shape.flow.predecessors(to) == [from] && branches(),
        }
}
