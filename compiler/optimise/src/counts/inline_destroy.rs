//! Inlines the destroy function of a tree's node into itself.
//!
//! Such a function does little but call itself, so its call and its saved registers are most of
//! its time. Its calls appear only when releases are expanded, too late for the ordinary inliner.
//! A list's nodes mostly die one at a time, and would only pay for the larger function's registers.

use klc_mir::Program;

use crate::analysis::call_graph::{CallGraph, callees_of};
use crate::calls::inline;
use crate::required::simplify_cfg;

/// In blocks: a node with up to four counted attributes.
const MAX_SIZE: usize = 24;
/// No further copy is made of a function that has grown to this many blocks.
const MAX_GROWN_SIZE: usize = 40;
/// The second copy saves half as many calls as the first, and a third would hardly be seen.
const MAX_COPIES: usize = 2;
/// Bounds the compile time of a program with very many such records.
const MAX_FUNCTIONS: usize = 32;

pub fn run(program: &mut Program, graph: &CallGraph) {
    let destroyers = program.functions.iter_mut().filter(|(id, function)| {
        graph.destroyers.is_destroyer(*id)
            && function.blocks.len() <= MAX_SIZE
            && callees_of(function).iter().filter(|&callee| callee == id).count() > 1
    });
    for (id, function) in destroyers.take(MAX_FUNCTIONS) {
        let body = function.clone();
        for _ in 0..MAX_COPIES {
            if function.blocks.len() < MAX_GROWN_SIZE {
                inline::replace_own_calls(id, function, &body);
                simplify_cfg::run(function);
            }
        }
    }
}
