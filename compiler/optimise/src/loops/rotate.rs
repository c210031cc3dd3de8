//! Copies a loop's test to its end, so that an iteration takes one branch instead of two.
//!
//! It comes last, because a test at the top tells simplification more about the body.

use crate::analysis::frequency;
use crate::analysis::loop_forest::LoopForest;
use crate::edit::duplicate;
use klc_mir::{Function, Terminator};

/// A longer test would double more code than the saved jump is worth.
const MAX_COPIED: usize = 8;

pub fn run(function: &mut Function) -> bool {
    let forest = LoopForest::new(function);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let mut chosen = Vec::new();
    for (id, data) in forest.loops.iter().filter(|(_, data)| data.innermost) {
        let header = &function.blocks[data.header];
        let Terminator::Branch(_, yes, no) = header.terminator else { continue };
        let stays = |block| forest.home(block) == Some(id);
        let exit = if stays(yes) { no } else { yes };
        // A loop that already ends in its test has only an empty latch after that.
        let is_rotated = data.blocks[1..].iter().all(|&it| {
            let block = &function.blocks[it];
            block.instructions.is_empty() && matches!(block.terminator, Terminator::Jump(..))
        });
        if !stays(exit)
            && hot.contains(exit)
            && !is_rotated
            && header.instructions.len() <= MAX_COPIED
        {
            chosen.push(data.header);
        }
    }
    if chosen.is_empty() {
        return false;
    }
    duplicate::close(function, chosen.iter().map(std::slice::from_ref));
    for header in chosen {
        let guard = duplicate::copy(function, &[header])[&header];
        for entry in forest.entries(header) {
            duplicate::redirect(function, entry, header, guard);
        }
    }
    true
}
