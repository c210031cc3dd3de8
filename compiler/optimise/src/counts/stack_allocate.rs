//! Keeps a record of plain data in a slot, if no reference to it outlives its function.
//!
//! Its address must never be stored, returned or passed to another block as an argument. So only
//! the latest block from each `Allocate` can be reached, and one slot serves for all of them.

use rustc_hash::FxHashSet;

use crate::Context;
use crate::analysis::points_to::PointsTo;
use crate::edit::replace::Replacements;
use klc_mir::{Constant, Flow, Function, Instruction, Operation, Scalar, SlotData, Value};

/// A larger one would cost a recursive function too much stack.
const MAX_BYTES: u32 = 128;

pub fn run(function: &mut Function, context: &Context) -> bool {
    let allocation = |instruction: &Instruction| match instruction.operation {
        Operation::Allocate { size, .. } if size <= MAX_BYTES => Some((instruction.result?, size)),
        _ => None,
    };
    let instructions = || function.blocks.values().flat_map(|data| &data.instructions);
    // One that is never released is being built for someone else.
    let released: FxHashSet<Value> = instructions().filter_map(counted).collect();
    let mut local: Vec<(Value, u32)> = instructions().filter_map(allocation).collect();
    local.retain(|(block, _)| released.contains(block));
    if local.is_empty() {
        return false;
    }
    let points_to = PointsTo::new(function, &Flow::new(function).order, context);
    local.retain(|&(block, _)| !points_to.has_escaped(block));

    let mut replacements = Replacements::default();
    for &(block, size) in &local {
        let slot = function.slots.push(SlotData { size, align: 8, variable: None });
        replacements.insert(block, function.constant(Scalar::I64, Constant::Slot(slot)));
    }
    let moved = |value: Value| replacements.resolve(value) != value;
    for data in function.blocks.values_mut() {
        data.instructions.retain(|it| !it.result.or(counted(it)).is_some_and(moved));
    }
    replacements.apply(function);
    !local.is_empty()
}

fn counted(instruction: &Instruction) -> Option<Value> {
    match instruction.operation {
        Operation::Retain(held) | Operation::Release(held, ..) => Some(held.address()),
        _ => None,
    }
}
