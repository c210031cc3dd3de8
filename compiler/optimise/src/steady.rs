//! Finds what every round of an inner loop does, and which of it is the same each time.

use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::Writes;
use super::loops::{Loop, Shape};
use super::origins::Origins;
use klc_mir::{Block, Function, Operation, Terminator, Value};

pub struct Round {
    /// The blocks that every complete round runs.
    pub always: Vec<Block>,
    /// The operations of those blocks, by their results.
    pub definitions: FxHashMap<Value, Operation>,
    varying: FxHashSet<Value>,
    /// The number of loads, divisions and checks that every round repeats to no purpose.
    pub repeats: usize,
}

impl Round {
    pub fn of(
        function: &Function,
        shape: &Shape,
        id: Loop,
        writes: &Writes,
        origins: &Origins,
    ) -> Round {
        let data = &shape.loops[id];
        let always = data.blocks.iter().copied().filter(|&block| {
            shape.latches(data.header).all(|latch| shape.dominators.dominates(block, latch))
        });
        let varying =
            data.blocks.iter().flat_map(|&it| function.blocks[it].definitions()).collect();
        let definitions = FxHashMap::default();
        let mut round = Round { always: always.collect(), definitions, varying, repeats: 0 };
        for block in round.always.clone().into_iter().map(|block| &function.blocks[block]) {
            for instruction in &block.instructions {
                let Some(result) = instruction.result else { continue };
                let (mut same, worth) = match &instruction.operation {
                    Operation::Load(access) => {
                        let extent = origins.extent(function, access.base, access.region);
                        (!writes.touches(extent, origins), 1)
                    }
                    Operation::Binary(binary, ..) => (true, usize::from(binary.divides())),
                    other => (other.is_pure(), 0),
                };
                instruction.operation.for_each_operand(|value| same &= round.is_steady(value));
                if same {
                    round.varying.remove(&result);
                    round.repeats += worth;
                }
                round.definitions.insert(result, instruction.operation.clone());
            }
            if let Terminator::Branch(condition, yes, no) = block.terminator {
                let leaves = shape.home(yes) != shape.home(no);
                round.repeats += usize::from(leaves && round.is_steady(condition));
            }
        }
        round
    }

    /// Whether it is the same in every round.
    pub fn is_steady(&self, value: Value) -> bool {
        !self.varying.contains(&value)
    }
}
