//! Gives an inner loop a copy for each side of a branch that goes the same way in every iteration.
//!
//! Above all this tells the two directions of `a .. b` apart, so that each copy has a counter that
//! only rises or only falls.

use cranelift_entity::SecondaryMap;

use crate::analysis::frequency;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::edit::duplicate;
use crate::loops::licm;
use klc_mir::{Block, Builder, Function, Instruction, Operation, Terminator, Value};

/// In instructions and blocks. In a larger loop one predictable branch is lost in the rest.
const MAX_SIZE: usize = 150;

pub fn run(function: &mut Function) -> bool {
    let forest = LoopForest::new(function);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let homes = licm::homes(function);
    let mut allowance = 4 * MAX_SIZE + function.blocks.len() / 4;
    let mut chosen = Vec::new();
    for (id, data) in forest.loops.iter().filter(|(_, data)| data.innermost) {
        let size = data.size(function);
        let mut blocks = data.blocks.iter().copied().filter(|&block| hot.contains(block));
        if size <= MAX_SIZE.min(allowance)
            && let Some(fork) = blocks.find_map(|it| Fork::at(function, &forest, &homes, id, it))
            && duplicate::can_copy(function, &data.blocks)
        {
            allowance -= size;
            chosen.push((&data.blocks[..], fork));
        }
    }
    if chosen.is_empty() {
        return false;
    }
    // The tests come first, so that closing treats them as it does any use outside a region.
    let ways_in: Vec<Block> = chosen
        .iter()
        .map(|(blocks, fork)| fork.test_before(function, &forest, blocks[0]))
        .collect();
    duplicate::close(function, chosen.iter().map(|(blocks, _)| *blocks));
    for ((blocks, fork), way_in) in chosen.into_iter().zip(ways_in) {
        let (header, copies) = (blocks[0], duplicate::copy(function, blocks));
        for from in forest.latches(header).map(|latch| copies[&latch]).chain([way_in]) {
            duplicate::redirect(function, from, header, copies[&header]);
        }
        duplicate::decide(function, copies[&fork.block], true);
        duplicate::decide(function, fork.block, false);
    }
    true
}

/// A branch between two parts of a loop, on something that the loop does not change.
struct Fork {
    block: Block,
    condition: Value,
    /// If the loop works the condition out: how.
    comparison: Option<Operation>,
    cold: [bool; 2],
}

impl Fork {
    fn at(
        function: &Function,
        forest: &LoopForest,
        homes: &SecondaryMap<Value, Option<Block>>,
        id: Loop,
        block: Block,
    ) -> Option<Fork> {
        let Terminator::Branch(condition, yes, no) = function.blocks[block].terminator else {
            return None;
        };
        let inside = |block: Block| forest.home(block) == Some(id);
        (inside(yes) && inside(no)).then_some(())?;
        let invariant = |value: Value| !homes[value].is_some_and(inside);
        let mut comparison = None;
        if !invariant(condition) {
            let mut instructions = function.blocks[homes[condition]?].instructions.iter();
            let Instruction { operation, .. } =
                instructions.find(|it| it.result == Some(condition))?;
            matches!(*operation, Operation::Compare(_, a, b) if invariant(a) && invariant(b))
                .then_some(())?;
            comparison = Some(operation.clone());
        }
        Some(Fork {
            block,
            condition,
            comparison,
            cold: [yes, no].map(|it| function.blocks[it].cold),
        })
    }

    /// Makes the test on the way into the loop. Gives the block that enters it if the test holds.
    fn test_before(&self, function: &mut Function, forest: &LoopForest, header: Block) -> Block {
        let (test, values) = duplicate::like(function, header);
        for entry in forest.entries(header) {
            duplicate::redirect(function, entry, header, test);
        }
        let [yes, no] = self.cold.map(|cold| {
            let block = function.new_block(cold);
            Builder::new(function, block).jump(header, &values);
            block
        });
        let mut builder = Builder::new(function, test);
        let condition = self.comparison.clone().map_or(self.condition, |comparison| {
            builder.value(builder.function.scalar(self.condition), comparison)
        });
        builder.end(Terminator::Branch(condition, yes, no));
        yes
    }
}
