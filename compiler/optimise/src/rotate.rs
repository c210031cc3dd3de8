//! Copies a loop's test to its end, so that a round takes one branch instead of two.
//!
//! It comes last, because a test at the top tells simplification more about the body.

use super::loops::Shape;
use super::{duplicate, heat};
use klc_mir::{Function, Terminator};

const MOST_COPIED: usize = 8;

/// Promotion must follow, if anything changed.
pub fn run(function: &mut Function) -> bool {
    let shape = Shape::new(function);
    let hot = heat::hot_blocks(function, &shape.flow);
    let mut chosen = Vec::new();
    for (id, data) in shape.loops.iter().filter(|(_, data)| data.innermost) {
        let header = &function.blocks[data.header];
        let Terminator::Branch(_, yes, no) = header.terminator else { continue };
        let stays = |block| shape.home(block) == Some(id);
        let exit = if stays(yes) { no } else { yes };
        if !stays(exit)
            && hot.contains(exit)
            && data.blocks.len() > 1
            && header.instructions.len() <= MOST_COPIED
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
        for entry in shape.entries(header) {
            duplicate::redirect(function, entry, header, guard);
        }
    }
    true
}
