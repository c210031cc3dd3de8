//! Moves work down to where its result is used.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::analysis::loop_forest::LoopForest;
use klc_mir::{Block, Function, Instruction, Operation, Value};

/// Loads on their way to their uses. Each operand is looked for among them.
const MAX_WAITING: usize = 16;

#[derive(Clone, Copy, Default, PartialEq)]
enum Users {
    #[default]
    None,
    One(Block),
    Many,
}

/// Moves a pure operation past a branch, into the one block that uses it. Cold blocks must be
/// marked.
pub fn run(function: &mut Function, forest: &LoopForest) {
    let mut users: SecondaryMap<Value, Users> = SecondaryMap::with_capacity(function.values.len());
    let note = |users: &mut SecondaryMap<Value, Users>, value: Value, block: Block| {
        let alone = [Users::None, Users::One(block)].contains(&users[value]);
        users[value] = if alone { Users::One(block) } else { Users::Many };
    };
    // For each block, last first.
    let mut sunk: Vec<Vec<Instruction>> = vec![Vec::new(); function.blocks.len()];
    for &block in forest.flow.order.iter().rev() {
        function.blocks[block].terminator.for_each_operand(|value| note(&mut users, value, block));
        let mut instructions = std::mem::take(&mut function.blocks[block].instructions);
        for place in (0..instructions.len()).rev() {
            let Instruction { result, operation, .. } = &instructions[place];
            let home = match result.map(|result| users[result]) {
                Some(Users::One(user)) if pays(function, forest, operation, block, user) => user,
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

/// Puts each load that has one use just before it, where Cranelift can make it an operand.
pub fn loads(function: &mut Function) {
    let mut uses = vec![0u32; function.values.len()];
    function.blocks.values().for_each(|data| data.for_each_operand(|it| uses[it.index()] += 1));
    let mut waiting: Vec<Instruction> = Vec::new();
    for data in
        function.blocks.values_mut().filter(|data| !data.cold && data.instructions.len() > 2)
    {
        let capacity = data.instructions.len();
        for instruction in std::mem::replace(&mut data.instructions, Vec::with_capacity(capacity)) {
            let is_load = matches!(instruction.operation, Operation::Load(_));
            if waiting.len() == MAX_WAITING || !(is_load || instruction.operation.is_pure()) {
                data.instructions.append(&mut waiting);
            }
            instruction.operation.for_each_operand(|value| {
                let place = waiting.iter().position(|load| load.result == Some(value));
                data.instructions.extend(place.map(|place| waiting.remove(place)));
            });
            match instruction.result {
                Some(result) if is_load && uses[result.index()] == 1 => waiting.push(instruction),
                _ => data.instructions.push(instruction),
            }
        }
        data.instructions.append(&mut waiting);
    }
}

fn pays(
    function: &Function,
    forest: &LoopForest,
    operation: &Operation,
    from: Block,
    to: Block,
) -> bool {
    let before = forest.dominators.parent(to);
    if from == to || !operation.is_pure() || forest.home(before) != forest.home(from) {
        return false;
    }
    let branches = || {
        let successors = function.blocks[from].terminator.successors();
        successors.iter().any(|&other| other != to && !function.blocks[other].cold)
    };
    forest.headed_by(to).is_none()
        && match function.blocks[to].cold {
            true => !function.blocks[from].cold,
            false => forest.flow.predecessors(to) == [from] && branches(),
        }
}
