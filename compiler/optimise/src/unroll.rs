//! Writes out every round of a small inner loop whose counter runs between constants.
//!
//! The rounds are peeled, and simplification finds that the loop behind them is never reached. So
//! the number of rounds is only a guess, on which nothing but speed depends.

use super::loops::{Loop, Shape};
use super::simplify::holds;
use super::{duplicate, heat};
use klc_mir::{Binary, Block, Function, Operation, Terminator, Value};

const MOST_ROUNDS: usize = 9;
/// Of all the rounds together, in instructions and blocks.
const MOST_SIZE: usize = 280;

/// Only loops that may run many times are worth it: all of them, if the function is `repeated`.
/// Promotion must follow, if anything changed. Earlier trends no longer hold.
pub fn run(function: &mut Function, repeated: bool) -> bool {
    let shape = Shape::new(function);
    let hot = heat::hot_blocks(function, &shape.flow);
    let mut allowance = 4 * MOST_SIZE;
    let mut chosen = Vec::new();
    for (id, data) in &shape.loops {
        let calls =
            |&block: &Block| hot.contains(block) && function.blocks[block].calls().count() > 0;
        let size = data.size(function);
        if data.innermost
            && (repeated || data.parent.is_some())
            && hot.contains(data.header)
            && size <= MOST_SIZE / 2
            && !data.blocks.iter().any(calls)
            && let Some(rounds) = rounds(function, &shape, id)
            && size * (rounds - 1) <= MOST_SIZE.min(allowance)
            && duplicate::can_copy(function, &data.blocks)
        {
            allowance -= size * (rounds - 1);
            chosen.push((&data.blocks[..], rounds));
        }
    }
    if chosen.is_empty() {
        return false;
    }
    duplicate::close(function, chosen.iter().map(|(blocks, _)| *blocks));
    // Later loops come first, so a copy's exits already lead to the copies of the loops after it.
    for (blocks, rounds) in chosen {
        let header = blocks[0];
        let mut ways_in: Vec<Block> = shape.entries(header).collect();
        for _ in 0..rounds {
            let copies = duplicate::copy(function, blocks);
            for &from in &ways_in {
                duplicate::redirect(function, from, header, copies[&header]);
            }
            ways_in = shape.latches(header).map(|latch| copies[&latch]).collect();
        }
    }
    true
}

/// How often the header runs.
fn rounds(function: &Function, shape: &Shape, id: Loop) -> Option<usize> {
    let data = &shape.loops[id];
    let definition = |value: Value| {
        let mut instructions = data.blocks.iter().flat_map(|&it| &function.blocks[it].instructions);
        instructions.find(|it| it.result == Some(value)).map(|it| &it.operation)
    };
    let mut entries = shape.entries(data.header);
    let entry = entries.next().filter(|_| entries.next().is_none())?;
    let parameters = &function.blocks[data.header].parameters;
    parameters.iter().enumerate().find_map(|(place, &counter)| {
        let argument = |from: Block| match &function.blocks[from].terminator {
            Terminator::Jump(_, arguments) => Some(arguments[place]),
            _ => None,
        };
        let offset = |value: Value| match definition(value) {
            _ if value == counter => Some(0),
            Some(&Operation::Binary(Binary::Add, base, by)) if base == counter => {
                function.known_bits(by)
            }
            _ => None,
        };
        let start = function.known_bits(argument(entry)?)?;
        let step = shape.latches(data.header).find_map(|latch| offset(argument(latch)?))?;
        let scalar = function.scalar(counter);
        let in_round = |value: Value, round: usize| {
            let counter = start.wrapping_add(step.wrapping_mul(round as u64));
            let moving = || Some(counter.wrapping_add(offset(value)?) & scalar.mask());
            function.known_bits(value).or_else(moving)
        };
        let exits = data.blocks.iter().filter_map(|&block| {
            let Terminator::Branch(condition, yes, no) = function.blocks[block].terminator else {
                return None;
            };
            let &Operation::Compare(test, a, b) = definition(condition)? else { return None };
            let leaves = |round: &usize| {
                in_round(a, *round).zip(in_round(b, *round)).is_some_and(|(a, b)| {
                    shape.home(if holds(test, scalar, a, b) { yes } else { no }) != Some(id)
                })
            };
            (0..MOST_ROUNDS).find(leaves)
        });
        exits.min().map(|last| last + 1)
    })
}
