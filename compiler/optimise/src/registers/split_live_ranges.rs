//! Gives a loop that makes no calls its own copies of the values that it shares with other code.
//!
//! The register allocator soon gives up on a value that lives across calls, and then loads it
//! from the stack at every use, in a loop too. A copy that lives only in the loop gets a register.

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::analysis::loop_forest::{Loop, LoopData, LoopForest};
use crate::loops::licm;
use klc_mir::{
    Binary, Block, BlockData, Builder, Function, Heap, Instruction, Operation, Scalar, Terminator,
    Unary, Value,
};

/// Its cold blocks must be marked.
pub fn run(function: &mut Function, forest: &LoopForest) {
    if !function.blocks.values().any(makes_calls) {
        return;
    }
    let nests = Nests::find(function, forest);
    let homes = licm::homes(function);
    // By the block that gets the copy, at its end if before a loop and otherwise at its start.
    let mut copies: FxHashMap<(Block, bool, Value), Value> = FxHashMap::default();
    let mut made = Vec::new();
    for &block in &forest.flow.order {
        let mut data = std::mem::take(&mut function.blocks[block]);
        let mut copy = |value: &mut Value, place: Block, at_end: bool| {
            if matches!(function.scalar(*value), Scalar::I32 | Scalar::I64)
                && function.known(*value).is_none()
            {
                *value = *copies.entry((place, at_end, *value)).or_insert_with(|| {
                    let result = function.new_value(function.scalar(*value));
                    made.push((place, at_end, *value, result));
                    result
                });
            }
        };
        let inside = nests.around[block].filter(|_| !data.cold);
        data.for_each_operand_mut(|value| {
            let Some(home) = homes[*value].filter(|&it| nests.around[it] != nests.around[block])
            else {
                return;
            };
            let exits = nests.around[home].map_or(&[][..], |left| &nests.exits[left]);
            if let Some(&exit) = exits.iter().find(|&&it| forest.dominators.dominates(it, block)) {
                copy(value, exit, false);
            }
            if let Some(before) = inside.and_then(|nest| nests.before[nest]) {
                copy(value, before, true);
            }
        });
        if let Terminator::Jump(next, arguments) = &mut data.terminator
            && nests.around[*next].is_some_and(|nest| nests.before[nest] == Some(block))
        {
            arguments.iter_mut().for_each(|value| copy(value, block, true));
        }
        function.blocks[block] = data;
    }
    for (block, at_end, source, result) in made {
        let mut builder = Builder::new(function, block);
        builder.push(Some(result), Operation::Unary(Unary::Copy, source));
        if !at_end {
            function.blocks[block].instructions.rotate_right(1);
        }
    }
}

/// The outermost loops that make no calls.
#[derive(Default)]
struct Nests {
    around: SecondaryMap<Block, Option<Loop>>,
    before: SecondaryMap<Loop, Option<Block>>,
    /// The hot blocks outside that only the loop leads to.
    exits: SecondaryMap<Loop, Vec<Block>>,
}

impl Nests {
    /// Each exit gets copies of its own.
    const MAX_EXITS: usize = 4;

    fn find(function: &Function, forest: &LoopForest) -> Nests {
        let mut calling = EntitySet::new();
        for (id, data) in &forest.loops {
            if calling.contains(id)
                || data.blocks.iter().any(|&it| makes_calls(&function.blocks[it]))
            {
                calling.extend([id].into_iter().chain(data.parent));
            }
        }
        let mut lasting = EntitySet::new();
        lasting.extend(forest.loops.iter().filter(|(_, it)| may_last(function, it)).map(|it| it.0));
        let mut nests = Nests::default();
        for &block in &forest.flow.order {
            let nest = forest.around(block).take_while(|&it| !calling.contains(it)).last();
            let nest = nest.filter(|&it| lasting.contains(it));
            nests.around[block] = nest;
            if let Some(nest) = nest.filter(|&it| forest.loops[it].header == block) {
                nests.before[nest] = licm::preheader(function, forest, nest);
            }
            if let &[from] = forest.flow.predecessors(block)
                && let Some(left) = nests.around[from].filter(|&it| Some(it) != nest)
                && !function.blocks[block].cold
                && nests.exits[left].len() < Self::MAX_EXITS
            {
                nests.exits[left].push(block);
            }
        }
        nests
    }
}

/// A loop that steps no counter is mostly a short search, where the copies would cost more than
/// they save.
fn may_last(function: &Function, data: &LoopData) -> bool {
    let blocks = || data.blocks.iter().map(|&block| &function.blocks[block]);
    let passed_on = |value: Value| {
        blocks()
            .any(|it| matches!(&it.terminator, Terminator::Jump(_, all) if all.contains(&value)))
    };
    let parameters = &function.blocks[data.header].parameters;
    let steps = blocks().flat_map(|it| &it.instructions).filter_map(|it| match it.operation {
        Operation::Binary(Binary::Add, a, b)
            if parameters.contains(&a) || parameters.contains(&b) =>
        {
            it.result
        }
        _ => None,
    });
    !data.innermost || steps.take(8).any(passed_on)
}

fn makes_calls(data: &BlockData) -> bool {
    // A copy of memory may become a call of `memmove`.
    let may_call = |it: &Instruction| {
        let effects = it.operation.effects();
        effects.heap == Heap::Releases || (effects.reads.is_some() && effects.writes.is_some())
    };
    !data.cold && (data.calls().next().is_some() || data.instructions.iter().any(may_call))
}
