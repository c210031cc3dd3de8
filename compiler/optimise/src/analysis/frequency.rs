//! Finds the blocks that run when nothing goes wrong.
//!
//! A block's `cold` mark says only that the edge to it is unlikely. Once folding has made that
//! edge certain, the mark means nothing, so heat is worked out afresh from the entry.

use cranelift_entity::EntitySet;

use klc_mir::{Block, Flow, Function, Terminator};

pub fn hot_blocks(function: &Function, flow: &Flow) -> EntitySet<Block> {
    let doomed = doomed_blocks(function, flow);
    let chill = |block: Block| (doomed.contains(block), function.blocks[block].cold);
    let mut hot = EntitySet::with_capacity(function.blocks.len());
    let mut pending = vec![Function::ENTRY];
    while let Some(block) = pending.pop() {
        if hot.contains(block) {
            continue;
        }
        hot.insert(block);
        match &function.blocks[block].terminator {
            Terminator::Jump(next, _) | Terminator::Invoke { done: next, .. } => {
                pending.push(*next);
            }
            terminator => {
                let successors = terminator.successors();
                let least = successors.iter().map(|&next| chill(next)).min();
                pending.extend(successors.into_iter().filter(|&next| Some(chill(next)) == least));
            }
        }
    }
    hot
}

/// Marks exactly the blocks that are not hot, for code generation.
pub fn mark(function: &mut Function) {
    let hot = hot_blocks(function, &Flow::new(function));
    function.blocks.iter_mut().for_each(|(block, data)| data.cold = !hot.contains(block));
}

/// The blocks from which every path soon fails.
pub fn doomed_blocks(function: &Function, flow: &Flow) -> EntitySet<Block> {
    let mut doomed = EntitySet::with_capacity(function.blocks.len());
    for &block in flow.order.iter().rev() {
        let terminator = &function.blocks[block].terminator;
        let mut all = !matches!(terminator, Terminator::Return(_));
        terminator.for_each_successor(|next| all &= doomed.contains(next));
        if all {
            doomed.insert(block);
        }
    }
    doomed
}
