//! Finds what every iteration of an inner loop does, and which of it is the same each time.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::analysis::mod_ref::Writes;
use crate::analysis::points_to::PointsTo;
use klc_mir::{Block, Function, Operation, Terminator, Value};

pub struct Iteration {
    /// The blocks that every complete iteration runs.
    pub always: Vec<Block>,
    /// The operations of those blocks, by their results.
    pub definitions: FxHashMap<Value, Operation>,
    varying: FxHashSet<Value>,
    /// The number of loads, divisions and checks that every iteration repeats to no purpose.
    pub repeats: usize,
}

impl Iteration {
    pub fn of(
        function: &Function,
        forest: &LoopForest,
        id: Loop,
        writes: &Writes,
        points_to: &PointsTo,
    ) -> Iteration {
        let data = &forest.loops[id];
        let always = data.blocks.iter().copied().filter(|&block| {
            forest.latches(data.header).all(|latch| forest.dominators.dominates(block, latch))
        });
        let varying =
            data.blocks.iter().flat_map(|&it| function.blocks[it].definitions()).collect();
        let definitions = FxHashMap::default();
        let mut iteration =
            Iteration { always: always.collect(), definitions, varying, repeats: 0 };
        for block in iteration.always.clone().into_iter().map(|block| &function.blocks[block]) {
            for instruction in &block.instructions {
                let Some(result) = instruction.result else { continue };
                let (mut same, worth) = match &instruction.operation {
                    Operation::Load(access) => {
                        let location = points_to.location(function, access.base, access.region);
                        (!writes.touches(location, points_to), 1)
                    }
                    Operation::Binary(binary, ..) => (true, usize::from(binary.divides())),
                    other => (other.is_pure(), 0),
                };
                instruction
                    .operation
                    .for_each_operand(|value| same &= iteration.is_invariant(value));
                if same {
                    iteration.varying.remove(&result);
                    iteration.repeats += worth;
                }
                iteration.definitions.insert(result, instruction.operation.clone());
            }
            if let Terminator::Branch(condition, yes, no) = block.terminator {
                let leaves = forest.home(yes) != forest.home(no);
                iteration.repeats += usize::from(leaves && iteration.is_invariant(condition));
            }
        }
        iteration
    }

    /// Whether it is the same in every iteration.
    pub fn is_invariant(&self, value: Value) -> bool {
        !self.varying.contains(&value)
    }
}
