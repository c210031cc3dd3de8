//! Sends an edge straight on, through a copy of a small block whose branch it decides.

use super::duplicate;
use klc_mir::{Block, Function, Terminator};

/// Simplification finds these, since it knows what holds on each edge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shortcut {
    pub through: Block,
    pub to: Block,
    pub from: Block,
}

/// The most instructions that a shortcut may copy.
pub const MOST_COPIED: usize = 6;

/// Promotion must follow, if anything changed.
pub fn run(function: &mut Function, mut shortcuts: Vec<Shortcut>) -> bool {
    shortcuts.retain(|it| matches!(function.blocks[it.through].terminator, Terminator::Branch(..)));
    if shortcuts.is_empty() {
        return false;
    }
    shortcuts.sort_unstable();
    let blocks = shortcuts.chunk_by(|a, b| a.through == b.through);
    duplicate::close(function, blocks.map(|group| std::slice::from_ref(&group[0].through)));
    for group in shortcuts.chunk_by(|a, b| (a.through, a.to) == (b.through, b.to)) {
        let Shortcut { through, to, .. } = group[0];
        let copy = duplicate::copy(function, &[through])[&through];
        function.blocks[copy].terminator = Terminator::jump(to);
        group.iter().for_each(|it| duplicate::redirect(function, it.from, through, copy));
    }
    true
}
