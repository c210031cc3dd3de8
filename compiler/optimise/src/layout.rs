//! Orders the blocks for code generation: the likelier side of each branch comes straight after
//! it, so that a loop is one run of code and failures come last.

use super::loops::{self, Shape};
use super::tidy;
use klc_mir::{Block, Flow, Function};

/// The function must be tidy, with its cold blocks marked.
pub fn run(function: &mut Function) {
    let shape = loops::has_cycle(function).then(|| Shape::new(function));
    let depth = |block| shape.as_ref().map_or(0, |shape| shape.around(block).count());
    let likelihood = |block: Block| (!function.blocks[block].cold, depth(block));
    let flow =
        Flow::preferring(function, Function::ENTRY, |yes, no| likelihood(no) > likelihood(yes));
    tidy::renumber(function, &flow);
}
