//! Copies blocks within a function, for threading and the passes that reshape loops.
//!
//! A value that is defined in a copied region and used outside it would have two definitions.
//! [`close`] sends such values through slots, and mem2reg then finds where they meet.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use klc_mir::{
    Access, Block, Builder, Constant, Function, Instruction, Operation, Region, Scalar, SlotData,
    Terminator, Value, Values,
};

/// Readies the regions, which do not overlap, for copying.
pub fn close<'a>(function: &mut Function, regions: impl Iterator<Item = &'a [Block]>) {
    let mut region_of: SecondaryMap<Block, Option<usize>> = SecondaryMap::new();
    let mut homes: SecondaryMap<Value, Option<Block>> = SecondaryMap::new();
    for (region, blocks) in regions.enumerate() {
        for &block in blocks {
            region_of[block] = Some(region);
            function.blocks[block].definitions().for_each(|value| homes[value] = Some(block));
        }
    }
    repeat_comparisons(function, &region_of, &homes);
    let mut places: FxHashMap<Value, Access> = FxHashMap::default();
    let mut stores = Vec::new();
    for block in function.blocks.keys() {
        let mut data = std::mem::take(&mut function.blocks[block]);
        let position = data.position;
        let mut loaded: FxHashMap<Value, Value> = FxHashMap::default();
        let mut loads = Vec::new();
        data.for_each_operand_mut(|value| {
            let Some(home) = homes[*value].filter(|&home| region_of[home] != region_of[block])
            else {
                return;
            };
            *value = *loaded.entry(*value).or_insert_with(|| {
                let place = *places.entry(*value).or_insert_with(|| {
                    let place = new_place(function);
                    stores.push((home, Operation::Store(place, *value)));
                    place
                });
                let result = function.new_value(function.scalar(*value));
                let operation = Operation::Load(place);
                loads.push(Instruction { result: Some(result), operation, position });
                result
            });
        });
        data.instructions.splice(0..0, loads);
        function.blocks[block] = data;
    }
    for (home, operation) in stores {
        let data = &mut function.blocks[home];
        data.instructions.push(Instruction { result: None, operation, position: data.position });
    }
}

/// A comparison is free as part of a branch, but takes a register as a value that is passed on.
fn repeat_comparisons(
    function: &mut Function,
    region_of: &SecondaryMap<Block, Option<usize>>,
    homes: &SecondaryMap<Value, Option<Block>>,
) {
    for block in function.blocks.keys() {
        let Terminator::Branch(condition, yes, no) = function.blocks[block].terminator else {
            continue;
        };
        let Some(home) = homes[condition].filter(|&home| region_of[home] != region_of[block])
        else {
            continue;
        };
        let mut instructions = function.blocks[home].instructions.iter();
        if let Some(&Instruction { operation: Operation::Compare(test, a, b), .. }) =
            instructions.find(|it| it.result == Some(condition))
        {
            let mut builder = Builder::new(function, block);
            let again = builder.compare(test, a, b);
            builder.end(Terminator::Branch(again, yes, no));
        }
    }
}

/// Copies a closed region, whose first block is its only way in, and gives each block's copy.
/// Edges to the first block still lead to the original.
pub fn copy(function: &mut Function, region: &[Block]) -> FxHashMap<Block, Block> {
    copy_with_values(function, region).0
}

/// Also gives each value's copy.
pub fn copy_with_values(
    function: &mut Function,
    region: &[Block],
) -> (FxHashMap<Block, Block>, FxHashMap<Value, Value>) {
    let mut blocks = FxHashMap::default();
    let mut values = FxHashMap::default();
    for &block in region {
        let mut data = function.blocks[block].clone();
        let results = data.instructions.iter_mut().flat_map(Instruction::results_mut);
        for value in data.parameters.iter_mut().chain(results) {
            let fresh = function.new_value(function.scalar(*value));
            values.insert(std::mem::replace(value, fresh), fresh);
        }
        blocks.insert(block, function.blocks.push(data));
    }
    for block in region {
        let data = &mut function.blocks[blocks[block]];
        data.for_each_operand_mut(|value| *value = *values.get(value).unwrap_or(value));
        data.terminator.for_each_successor_mut(|next| {
            if *next != region[0] {
                *next = *blocks.get(next).unwrap_or(next);
            }
        });
    }
    (blocks, values)
}

/// The `done` block of an `Invoke` can have no second predecessor, so it must be copied too.
pub fn can_copy(function: &Function, region: &[Block]) -> bool {
    region.iter().all(|&block| match &function.blocks[block].terminator {
        Terminator::Invoke { done, .. } => region[1..].contains(done),
        _ => true,
    })
}

pub fn redirect(function: &mut Function, from: Block, old: Block, new: Block) {
    function.blocks[from].terminator.for_each_successor_mut(|next| {
        if *next == old {
            *next = new;
        }
    });
}

/// Makes the block's branch go one way.
pub fn decide(function: &mut Function, block: Block, truth: bool) {
    let terminator = &mut function.blocks[block].terminator;
    if let Terminator::Branch(_, yes, no) = *terminator {
        *terminator = Terminator::jump(if truth { yes } else { no });
    }
}

/// A block that runs just when the edge is taken, and ends in a jump.
pub fn split_edge(function: &mut Function, from: Block, to: Block) -> Block {
    if matches!(function.blocks[from].terminator, Terminator::Jump(..)) {
        return from;
    }
    let edge = function.new_block(function.blocks[to].cold);
    function.blocks[edge].terminator = Terminator::jump(to);
    redirect(function, from, to, edge);
    edge
}

/// An empty block with parameters like those of another.
pub fn like(function: &mut Function, model: Block) -> (Block, Values) {
    let mut parameters = function.blocks[model].parameters.clone();
    parameters.iter_mut().for_each(|value| *value = function.new_value(function.scalar(*value)));
    let block = function.new_block(false);
    function.blocks[block].parameters = parameters.clone();
    (block, parameters)
}

/// A slot for one value.
pub fn new_place(function: &mut Function) -> Access {
    let slot =
        function.slots.push(SlotData { size: Scalar::V128.bytes(), align: 8, variable: None });
    let base = function.constant(Scalar::I64, Constant::Slot(slot));
    Access { base, offset: 0, region: Region::ANY }
}
