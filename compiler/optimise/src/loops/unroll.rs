//! Writes out every iteration of a small inner loop whose counter runs between constants.
//!
//! The iterations are peeled, and simplification finds that the loop behind them is never reached. So
//! the number of iterations is only a guess, on which nothing but speed depends.

use crate::analysis::frequency;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::edit::duplicate;
use crate::loops::licm;
use crate::scalar::simplify::holds;
use crate::{Context, Verdict};
use klc_mir::{Binary, Block, Function, Operation, Terminator, Value};

/// A loop of eight iterations runs its test nine times.
const MAX_ITERATIONS: usize = 9;
/// Of all the iterations together, in instructions and blocks.
const MAX_SIZE: usize = 280;

/// Only loops that may run many times are worth it: all of them, if the function is `repeated`.
pub fn run(function: &mut Function, repeated: bool, context: &Context) -> bool {
    let forest = LoopForest::new(function);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let mut allowance = 4 * MAX_SIZE;
    let mut chosen = Vec::new();
    for (id, data) in &forest.loops {
        let calls =
            |&block: &Block| hot.contains(block) && function.blocks[block].calls().count() > 0;
        let size = data.size(function);
        if data.innermost
            && (repeated || data.parent.is_some())
            && hot.contains(data.header)
            && size <= MAX_SIZE / 2
            && !data.blocks.iter().any(calls)
            && let Some(iterations) = iterations(function, &forest, id)
            && size * (iterations - 1) <= MAX_SIZE.min(allowance)
            && duplicate::can_copy(function, &data.blocks)
        {
            allowance -= size * (iterations - 1);
            context.observer.remark(forest.position(function, id), Verdict::Unrolled);
            chosen.push((&data.blocks[..], iterations));
        }
    }
    if chosen.is_empty() {
        return false;
    }
    duplicate::close(function, chosen.iter().map(|(blocks, _)| *blocks));
    // Later loops come first, so a copy's exits already lead to the copies of the loops after it.
    for (blocks, iterations) in chosen {
        let header = blocks[0];
        let mut ways_in: Vec<Block> = forest.entries(header).collect();
        for _ in 0..iterations {
            let copies = duplicate::copy(function, blocks);
            for &from in &ways_in {
                duplicate::redirect(function, from, header, copies[&header]);
            }
            ways_in = forest.latches(header).map(|latch| copies[&latch]).collect();
        }
    }
    true
}

/// How often the header runs.
fn iterations(function: &Function, forest: &LoopForest, id: Loop) -> Option<usize> {
    let data = &forest.loops[id];
    let definition = |value: Value| {
        let mut instructions = data.blocks.iter().flat_map(|&it| &function.blocks[it].instructions);
        instructions.find(|it| it.result == Some(value)).map(|it| &it.operation)
    };
    let entry = licm::preheader(function, forest, id)?;
    let parameters = &function.blocks[data.header].parameters;
    parameters.iter().enumerate().find_map(|(place, &counter)| {
        let argument =
            |from: Block| function.blocks[from].terminator.arguments().get(place).copied();
        let offset = |value: Value| match definition(value) {
            _ if value == counter => Some(0),
            Some(&Operation::Binary(Binary::Add, base, by)) if base == counter => {
                function.known_bits(by)
            }
            _ => None,
        };
        let start = function.known_bits(argument(entry)?)?;
        let step = forest.latches(data.header).find_map(|latch| offset(argument(latch)?))?;
        let scalar = function.scalar(counter);
        let in_iteration = |value: Value, iteration: usize| {
            let counter = start.wrapping_add(step.wrapping_mul(iteration as u64));
            let moving = || Some(counter.wrapping_add(offset(value)?) & scalar.mask());
            function.known_bits(value).or_else(moving)
        };
        let exits = data.blocks.iter().filter_map(|&block| {
            let Terminator::Branch(condition, yes, no) = function.blocks[block].terminator else {
                return None;
            };
            let &Operation::Compare(test, a, b) = definition(condition)? else { return None };
            let leaves = |iteration: &usize| {
                in_iteration(a, *iteration).zip(in_iteration(b, *iteration)).is_some_and(
                    |(a, b)| {
                        forest.home(if holds(test, scalar, a, b) { yes } else { no }) != Some(id)
                    },
                )
            };
            (0..MAX_ITERATIONS).find(leaves)
        });
        exits.min().map(|last| last + 1)
    })
}
