//! Orders the blocks for code generation: the likelier side of each branch comes straight after
//! it, so that a loop is one run of code and failures come last.

use crate::analysis::loop_forest::{self, LoopForest};
use crate::required::simplify_cfg;
use klc_mir::{Block, Flow, Function};

/// The CFG must be simplified, with its cold blocks marked.
pub fn run(function: &mut Function) {
    let forest = loop_forest::has_cycle(function).then(|| LoopForest::new(function));
    let depth = |block| forest.as_ref().map_or(0, |forest| forest.around(block).count());
    let likelihood = |block: Block| (!function.blocks[block].cold, depth(block));
    let flow =
        Flow::preferring(function, Function::ENTRY, |yes, no| likelihood(no) > likelihood(yes));
    simplify_cfg::renumber(function, &flow);
}
