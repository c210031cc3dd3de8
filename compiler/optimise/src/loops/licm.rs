//! Moves out of loops the loads and operations that give the same result in every iteration.
//!
//! Loads that are safe only once a check has passed are left to versioning.

use cranelift_entity::SecondaryMap;

use crate::Context;
use crate::analysis::frequency;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::analysis::mod_ref::Writer;
use crate::analysis::points_to::PointsTo;
use klc_mir::{Access, Address, Block, Constant, Function, Operation, Scalar, Terminator, Value};

/// Further out, a load saves little and holds a register for long.
const MAX_LOOPS: usize = 2;
/// Only so many are looked at, to guess whether every iteration runs a block.
const MAX_LATCHES: usize = 8;

pub fn loads(function: &mut Function, context: &Context) -> bool {
    let forest = LoopForest::new(function);
    let points_to = PointsTo::new(function, &forest.flow.order, context);
    let doomed = frequency::doomed_blocks(function, &forest.flow);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let writes = Writer { function, points_to: &points_to, context }.loops(&forest, &doomed);
    let mut homes = homes(function);
    let mut changed = false;
    for &block in forest.flow.order.iter().filter(|&&it| hot.contains(it)) {
        let Some(inner) = forest.home(block) else { continue };
        let mut instructions = std::mem::take(&mut function.blocks[block].instructions);
        // A load that starts the loop would have been made anyway.
        let mut certain = forest.loops[inner].header == block;
        instructions.retain(|instruction| {
            let (Operation::Load(access), Some(result)) =
                (&instruction.operation, instruction.result)
            else {
                certain &= instruction.operation.is_pure();
                return true;
            };
            let location = points_to.location(function, access.base, access.region);
            let safe = is_within_object(function, *access, function.scalar(result), context);
            let invariant = forest.around(block).take_while(|&each| {
                (safe || (certain && each == inner))
                    && !homes[access.base].is_some_and(|home| forest.contains(each, home))
                    && !writes[each].touches(location, &points_to)
            });
            let before =
                invariant.take(MAX_LOOPS).filter_map(|it| preheader(function, &forest, it));
            let Some(before) = before.last() else { return true };
            function.blocks[before].instructions.push(instruction.clone());
            homes[result] = Some(before);
            changed = true;
            false
        });
        function.blocks[block].instructions = instructions;
    }
    changed
}

/// Moves pure operations. It comes after simplification, which learns more of an operation where
/// it stands behind its checks.
pub fn operations(function: &mut Function) {
    let forest = LoopForest::new(function);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let mut homes = homes(function);
    for &block in forest.flow.order.iter().filter(|&&it| hot.contains(it)) {
        let Some(inner) = forest.home(block) else { continue };
        let Some(before) = preheader(function, &forest, inner) else { continue };
        let mut latches = forest.latches(forest.loops[inner].header).take(MAX_LATCHES);
        let always = latches.all(|latch| forest.dominators.dominates(block, latch));
        let mut instructions = std::mem::take(&mut function.blocks[block].instructions);
        instructions.retain(|instruction| {
            // A comparison is part of its branch, and cheap work is not worth a register unless
            // every iteration does it.
            let mut moves = match instruction.operation {
                Operation::Binary(binary, _, divisor) if binary.divides() => function
                    .known_bits(divisor)
                    .is_some_and(|it| function.scalar(divisor).signed(it) > 0),
                Operation::Binary(binary, ..) => always || binary.is_float(),
                Operation::Unary(..) | Operation::Select(..) => always,
                _ => false,
            };
            instruction.operation.for_each_operand(|value| {
                moves &= !homes[value].is_some_and(|home| forest.contains(inner, home));
            });
            if let (true, Some(result)) = (moves, instruction.result) {
                function.blocks[before].instructions.push(instruction.clone());
                homes[result] = Some(before);
            }
            !moves
        });
        function.blocks[block].instructions = instructions;
    }
}

/// The block that defines each value.
pub fn homes(function: &Function) -> SecondaryMap<Value, Option<Block>> {
    let mut homes = SecondaryMap::with_capacity(function.values.len());
    for (block, data) in &function.blocks {
        data.definitions().for_each(|value| homes[value] = Some(block));
    }
    homes
}

pub fn is_within_object(
    function: &Function,
    access: Access,
    scalar: Scalar,
    context: &Context,
) -> bool {
    let size = match function.known(access.base) {
        Some(Constant::Slot(slot)) => function.slots[slot].size,
        Some(Constant::Address(Address::Data(data))) => context.program.data[data].size,
        _ => 0,
    };
    u32::try_from(access.offset).is_ok_and(|offset| offset + scalar.bytes() <= size)
}

/// The one block that enters a loop, if it goes nowhere else.
pub fn preheader(function: &Function, forest: &LoopForest, entered: Loop) -> Option<Block> {
    let mut entries = forest.entries(forest.loops[entered].header);
    let only = entries.next().filter(|_| entries.next().is_none())?;
    matches!(function.blocks[only].terminator, Terminator::Jump(..)).then_some(only)
}
