//! Replaces calls by the bodies of their callees.
//!
//! A body is judged by its weight, which leaves out what runs only after an error. Compile time
//! goes by its size, which does not, so each function may grow only so much.

use cranelift_entity::EntityRef;

use crate::Context;
use crate::analysis::call_graph::named;
use crate::analysis::frequency;
use crate::analysis::loop_forest::LoopForest;
use crate::edit::clone;
use klc_mir::{Block, BlockData, Call, Flow, Function, FunctionId, Operation, Terminator};

/// No larger than a call with its check, so inlined anywhere.
const TRIVIAL_SIZE: usize = 12;
/// The most weight for a call that runs once: about that of the call itself, since only size
/// matters there.
const ONCE: usize = 10;
/// For a call in a function that runs many times: enough for an accessor with a few checks. Much
/// of a large program is such code, so more would cost compile time everywhere.
const REPEATED: usize = 45;
/// For a call in a loop: enough for a library command such as a look-up, whose invariant parts can
/// then leave the loop.
const IN_LOOP: usize = 130;
/// The only call of a function takes it away, so that nothing grows.
const ONLY_CALL: usize = 500;
/// What a partial body counts as: its early returns and the call after them.
const PARTIAL_BODY_SIZE: usize = 24;
/// Of one function. The register allocator's time grows faster than a function's size.
const MAX_GROWTH: usize = 2_500;
/// Keeps the frames of recursive callers small.
const MAX_SLOT_BYTES: u32 = 384;
/// A recursive function takes copies of itself while it would weigh less than this.
const RECURSIVE: usize = 130;
/// Each copy brings its own slots, into every frame of the recursion.
const MAX_RECURSIVE_SLOT_BYTES: u32 = 32;

#[derive(Clone, Copy, Default)]
pub struct Cost {
    weight: usize,
    size: usize,
    slot_bytes: u32,
}

impl Cost {
    pub fn of(function: &Function) -> Cost {
        let hot = frequency::hot_blocks(function, &Flow::new(function));
        let mut cost = Cost::default();
        for (block, data) in &function.blocks {
            let calls: usize = data.calls().map(|call| 1 + call.arguments.len() / 2).sum();
            let size = data.instructions.len() + calls + 1;
            let jumps = matches!(data.terminator, Terminator::Jump(..) | Terminator::Return(_));
            cost.size += size;
            cost.weight += if hot.contains(block) { size - usize::from(jumps) } else { 0 };
        }
        cost.slot_bytes = function.slots.values().fold(0, |sum, it| sum.saturating_add(it.size));
        cost
    }
}

/// Whether any call was inlined.
pub fn run(
    id: FunctionId,
    function: &mut Function,
    overflow: Option<&Function>,
    context: &Context,
) -> bool {
    // A second run must not partly inline the calls that partial bodies make.
    let among_siblings = !context.siblings.is_empty();
    let finished = |call: &Call| context.finished(named(&call.callee)?);
    if !function.blocks.values().flat_map(|it| it.calls()).any(|it| finished(it).is_some()) {
        return false;
    }
    let forest = LoopForest::new(function);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let repeated = context.graph.nodes[id].repeated;
    let mut sites = Vec::new();
    for &block in &forest.flow.order {
        let depth = forest.around(block).count();
        for (place, call) in calls_in(function, block) {
            let (Some(callee), Some(named)) = (finished(call), named(&call.callee)) else {
                continue;
            };
            let node = context.graph.nodes[named];
            let only = node.calls == 1 && !node.exposed;
            let most = match (depth > 0, repeated) {
                (false, false) => ONCE,
                (true, _) if only => ONLY_CALL,
                (false, true) if !only => REPEATED,
                _ => IN_LOOP,
            };
            let cost = callee.cost;
            let pays = hot.contains(block) && cost.weight <= most && !callee.never_returns;
            let checkable = overflow.is_some() || !callee.stack.is_checked();
            let fits = checkable && !callee.calls_itself && cost.slot_bytes <= MAX_SLOT_BYTES;
            if fits && (cost.size <= TRIVIAL_SIZE || pays) {
                sites.push((depth, cost.size, block, place, &callee.function));
            } else if let Some(partial_body) = &callee.partial_body
                && most > ONCE
                && hot.contains(block)
                && !callee.calls_itself
                && context.siblings.contains_key(&named) == among_siblings
            {
                sites.push((depth, PARTIAL_BODY_SIZE, block, place, partial_body));
            }
        }
    }
    sites.sort_by_key(|&(depth, size, ..)| (std::cmp::Reverse(depth), size));
    let mut allowance = MAX_GROWTH;
    sites.retain(|&(_, size, ..)| {
        size <= TRIVIAL_SIZE || allowance.checked_sub(size).map(|left| allowance = left).is_some()
    });
    sites.sort_by_key(|&(_, _, block, place, _)| std::cmp::Reverse((block, place)));
    for &(_, _, block, place, callee) in &sites {
        splice(function, block, place, callee);
    }
    !sites.is_empty()
}

/// Gives each call that a function makes to itself a copy of `body`, which is the function as it
/// first was, unless it would grow too large. Whether it did.
pub fn inline_recursively(id: FunctionId, function: &mut Function, body: &Function) -> bool {
    let cost = Cost::of(body);
    let weight = Cost::of(function).weight + own_calls(id, function).len() * cost.weight;
    weight <= RECURSIVE
        && cost.slot_bytes <= MAX_RECURSIVE_SLOT_BYTES
        && replace_own_calls(id, function, body)
}

/// Whether there were any, but not too many.
pub fn replace_own_calls(id: FunctionId, function: &mut Function, body: &Function) -> bool {
    let sites = own_calls(id, function);
    if sites.len() * PARTIAL_BODY_SIZE > MAX_GROWTH {
        return false;
    }
    sites.iter().rev().for_each(|&(block, place)| splice(function, block, place, body));
    !sites.is_empty()
}

fn own_calls(id: FunctionId, function: &Function) -> Vec<(Block, usize)> {
    let hot = frequency::hot_blocks(function, &Flow::new(function));
    let mut sites = Vec::new();
    for block in function.blocks.keys().filter(|&block| hot.contains(block)) {
        let own = calls_in(function, block).filter(|(_, call)| named(&call.callee) == Some(id));
        sites.extend(own.map(|(place, _)| (block, place)));
    }
    sites
}

/// Each with the place of its instruction; the terminator's is past the last.
fn calls_in(function: &Function, block: Block) -> impl Iterator<Item = (usize, &Call)> {
    let data = &function.blocks[block];
    let calls = data.instructions.iter().enumerate();
    let places = calls.filter(|(_, it)| matches!(it.operation, Operation::Call(..))).map(|it| it.0);
    places.chain([data.instructions.len()]).zip(data.calls())
}

/// Leaves the earlier places of the block as they are.
fn splice(function: &mut Function, block: Block, place: usize, callee: &Function) {
    let (call, done, failed) = detach_call(function, block, place);
    let entry = clone::append(function, callee, Function::ENTRY);
    function.blocks[block].terminator = Terminator::Jump(entry, call.arguments);
    for data in function.blocks.values_mut().skip(entry.index()) {
        match (&mut data.terminator, failed) {
            (Terminator::Return(results), _) => {
                data.terminator = Terminator::Jump(done, std::mem::take(results));
            }
            (Terminator::Fail, Some(failed)) => data.terminator = Terminator::jump(failed),
            _ => {}
        }
    }
}

/// Ends the block just before the call. Gives the call and where it goes on success and failure.
fn detach_call(
    function: &mut Function,
    block: Block,
    place: usize,
) -> (Call, Block, Option<Block>) {
    let data = &mut function.blocks[block];
    let terminator = std::mem::take(&mut data.terminator);
    let mut rest = data.instructions.split_off(place).into_iter();
    match (rest.next().map(|instruction| instruction.operation), terminator) {
        (None, Terminator::Invoke { call, done, failed }) => (*call, done, Some(failed)),
        (Some(Operation::Call(call, parameters)), terminator) => {
            let instructions = rest.collect();
            let rest = BlockData { parameters, instructions, terminator, ..*data };
            (*call, function.blocks.push(rest), None)
        }
        _ => unreachable!("there is a call at this place"),
    }
}
