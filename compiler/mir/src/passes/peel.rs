//! Runs the first round of a small inner loop in a copy of its body.
//!
//! The copy dominates the loop, so simplification then removes from the loop each load and check
//! that does not vary. Errors still come in the same order, because nothing has moved.

use cranelift_entity::EntitySet;

use super::effects::{Writer, Writes};
use super::loops::{Loop, Shape};
use super::origins::Origins;
use super::{Context, duplicate, heat, hoist};
use crate::ir::{Block, Function, Operation, Terminator, Value};

/// In instructions and blocks. A larger loop must gain more to be worth copying.
const SIZE_PER_GAIN: usize = 50;
const MOST_SIZE: usize = 300;

/// Promotion must follow, if anything changed.
pub fn run(function: &mut Function, context: &Context) -> bool {
    let shape = Shape::new(function);
    let origins = Origins::new(function, &shape.flow.order, context);
    let doomed = heat::doomed_blocks(function, &shape.flow);
    let hot = heat::hot_blocks(function, &shape.flow);
    let writes = Writer { function, origins: &origins, context }.loops(&shape, &doomed);
    let homes = hoist::homes(function);
    let mut allowance = 4 * MOST_SIZE + function.blocks.len();
    let mut steady = EntitySet::new();
    let mut chosen = Vec::new();
    for (id, data) in &shape.loops {
        let sizes = data.blocks.iter().map(|&it| function.blocks[it].instructions.len() + 1);
        let size: usize = sizes.sum();
        if !data.innermost || !hot.contains(data.header) || size > MOST_SIZE.min(allowance) {
            continue;
        }
        let outside = |value: Value| homes[value].is_none_or(|home| shape.home(home) != Some(id));
        let judge = Judge { function, shape: &shape, origins: &origins, writes: &writes[id] };
        if size <= SIZE_PER_GAIN * judge.gain(id, outside, &mut steady)
            && duplicate::can_copy(function, &data.blocks)
        {
            allowance -= size;
            chosen.push(data);
        }
    }
    if chosen.is_empty() {
        return false;
    }
    duplicate::close(function, chosen.iter().map(|data| &data.blocks[..]));
    // Later loops come first, so a copy's exits already lead to the copies of the loops after it.
    for data in chosen {
        let first_round = duplicate::copy(function, &data.blocks);
        for entry in shape.entries(data.header) {
            duplicate::redirect(function, entry, data.header, first_round);
        }
    }
    true
}

struct Judge<'a> {
    function: &'a Function,
    shape: &'a Shape,
    origins: &'a Origins,
    writes: &'a Writes,
}

impl Judge<'_> {
    /// The number of loads, divisions and branches that every round repeats to no purpose.
    fn gain(
        &self,
        id: Loop,
        outside: impl Fn(Value) -> bool,
        steady: &mut EntitySet<Value>,
    ) -> usize {
        let data = &self.shape.loops[id];
        let always = |block: &&Block| {
            self.shape.latches(data.header).all(|it| self.shape.dominators.dominates(**block, it))
        };
        let mut gain = 0;
        for block in data.blocks.iter().filter(always).map(|&it| &self.function.blocks[it]) {
            for instruction in &block.instructions {
                let (mut same, worth) = match &instruction.operation {
                    Operation::Load(access) => {
                        let extent = self.origins.extent(self.function, access.base, access.region);
                        (!self.writes.touches(extent, self.origins), 1)
                    }
                    Operation::Binary(binary, ..) => (true, usize::from(binary.divides())),
                    other => (other.is_pure(), 0),
                };
                instruction.operation.for_each_operand(|value| {
                    same &= outside(value) || steady.contains(value);
                });
                if same {
                    steady.extend(instruction.result);
                    gain += worth;
                }
            }
            if let Terminator::Branch(condition, yes, no) = block.terminator
                && (outside(condition) || steady.contains(condition))
                && self.shape.home(yes) != self.shape.home(no)
            {
                gain += 1;
            }
        }
        gain
    }
}
