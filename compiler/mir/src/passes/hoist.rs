//! Moves loads out of loops that cannot change what they read, where loading early is safe.
//!
//! Cranelift moves pure operations itself. Loads that are safe only once a check has passed are
//! left to peeling.

use cranelift_entity::SecondaryMap;

use super::effects::Writer;
use super::loops::{Loop, Shape};
use super::origins::Origins;
use super::{Context, heat};
use crate::ir::{Access, Address, Block, Constant, Function, Operation, Scalar, Terminator, Value};

/// Further out, a load saves little and holds a register for long.
const MOST_LOOPS: usize = 2;

pub fn run(function: &mut Function, context: &Context) -> bool {
    let shape = Shape::new(function);
    let origins = Origins::new(function, &shape.flow.order, context);
    let doomed = heat::doomed_blocks(function, &shape.flow);
    let hot = heat::hot_blocks(function, &shape.flow);
    let writes = Writer { function, origins: &origins, context }.loops(&shape, &doomed);
    let mut homes = homes(function);
    let mut changed = false;
    for &block in shape.flow.order.iter().filter(|&&it| hot.contains(it)) {
        let Some(inner) = shape.home(block) else { continue };
        let mut instructions = std::mem::take(&mut function.blocks[block].instructions);
        // A load that starts the loop would have been made anyway.
        let mut certain = shape.loops[inner].header == block;
        instructions.retain(|instruction| {
            let (Operation::Load(access), Some(result)) =
                (&instruction.operation, instruction.result)
            else {
                certain &= instruction.operation.is_pure();
                return true;
            };
            let extent = origins.extent(function, access.base, access.region);
            let safe = is_within_object(function, *access, function.scalar(result), context);
            let steady = shape.around(block).take_while(|&each| {
                (safe || (certain && each == inner))
                    && !homes[access.base].is_some_and(|home| shape.contains(each, home))
                    && !writes[each].touches(extent, &origins)
            });
            let before = steady.take(MOST_LOOPS).filter_map(|it| preheader(function, &shape, it));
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

/// The block that defines each value.
pub fn homes(function: &Function) -> SecondaryMap<Value, Option<Block>> {
    let mut homes = SecondaryMap::with_capacity(function.values.len());
    for (block, data) in &function.blocks {
        data.definitions().for_each(|value| homes[value] = Some(block));
    }
    homes
}

fn is_within_object(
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
fn preheader(function: &Function, shape: &Shape, entered: Loop) -> Option<Block> {
    let mut entries = shape.entries(shape.loops[entered].header);
    let only = entries.next().filter(|_| entries.next().is_none())?;
    matches!(function.blocks[only].terminator, Terminator::Jump(..)).then_some(only)
}
