//! Sends an edge straight on, through a copy of a small block whose branch it decides.

use crate::edit::duplicate;
use klc_mir::{Block, Function, Terminator};

/// Simplification finds these, since it knows what holds on each edge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ThreadableEdge {
    pub through: Block,
    pub to: Block,
    pub from: Block,
}

/// The most instructions that threading an edge may copy: a test and the loads that feed it.
pub const MAX_COPIED: usize = 6;

pub fn run(function: &mut Function, mut threadable: Vec<ThreadableEdge>) -> bool {
    threadable
        .retain(|it| matches!(function.blocks[it.through].terminator, Terminator::Branch(..)));
    if threadable.is_empty() {
        return false;
    }
    threadable.sort_unstable();
    let blocks = threadable.chunk_by(|a, b| a.through == b.through);
    duplicate::close(function, blocks.map(|group| std::slice::from_ref(&group[0].through)));
    for group in threadable.chunk_by(|a, b| (a.through, a.to) == (b.through, b.to)) {
        let ThreadableEdge { through, to, .. } = group[0];
        let copy = duplicate::copy(function, &[through])[&through];
        function.blocks[copy].terminator = Terminator::jump(to);
        group.iter().for_each(|it| duplicate::redirect(function, it.from, through, copy));
    }
    true
}
