//! The flow graph of a function, and its dominators.

use cranelift_entity::EntityRef;

use super::{Block, Function, Terminator};

/// The blocks that the entry reaches, and the edges between them.
pub struct Flow {
    /// In reverse postorder: a block comes after its dominators.
    pub order: Vec<Block>,
    ranks: Vec<u32>,
    predecessors: Lists,
    /// The search's own order, each block with the place in it of the block it was found from.
    found: Vec<(Block, u32)>,
}

pub struct Dominators {
    parents: Vec<Block>,
    /// A block's place in a preorder of the tree, and the number of blocks that it dominates.
    extents: Vec<(u32, u32)>,
    /// Each block is followed by those it dominates; siblings are in reverse postorder.
    pub preorder: Vec<Block>,
}

const UNREACHED: u32 = u32::MAX;

impl Flow {
    pub fn new(function: &Function) -> Flow {
        Flow::from_block(function, Function::ENTRY)
    }

    pub fn from_block(function: &Function, start: Block) -> Flow {
        Flow::preferring(function, start, |_, _| false)
    }

    /// Of a branch's two targets the first comes earlier, if it can, unless `second` holds.
    pub fn preferring(
        function: &Function,
        start: Block,
        second: impl Fn(Block, Block) -> bool,
    ) -> Flow {
        enum Step {
            Enter(Block, u32),
            Leave(Block),
        }
        let count = function.blocks.len();
        let mut ranks = vec![UNREACHED; count];
        let mut order = Vec::with_capacity(count);
        let mut found = Vec::with_capacity(count);
        let mut edges = Vec::with_capacity(count * 2);
        let mut steps = Vec::with_capacity(count);
        steps.push(Step::Enter(start, 0));
        while let Some(step) = steps.pop() {
            match step {
                Step::Leave(block) => order.push(block),
                Step::Enter(block, _) if ranks[block.index()] != UNREACHED => {}
                Step::Enter(block, parent) => {
                    let place = found.len() as u32;
                    ranks[block.index()] = place;
                    found.push((block, parent));
                    steps.push(Step::Leave(block));
                    let terminator = &function.blocks[block].terminator;
                    terminator.for_each_successor(|successor| {
                        edges.push((successor, block));
                        steps.push(Step::Enter(successor, place));
                    });
                    if matches!(*terminator, Terminator::Branch(_, yes, no) if second(yes, no)) {
                        let last = steps.len() - 1;
                        steps.swap(last - 1, last);
                    }
                }
            }
        }
        order.reverse();
        for (rank, block) in order.iter().enumerate() {
            ranks[block.index()] = rank as u32;
        }
        Flow { order, ranks, predecessors: Lists::new(count, &edges), found }
    }

    /// One for each edge from a block that is reached.
    pub fn predecessors(&self, block: Block) -> &[Block] {
        self.predecessors.get(block)
    }

    /// Its place in [`Flow::order`].
    pub fn rank(&self, block: Block) -> u32 {
        self.ranks[block.index()]
    }

    pub fn reaches(&self, block: Block) -> bool {
        self.rank(block) != UNREACHED
    }

    /// Whether the edge goes back in the order. Every cycle has one that does.
    pub fn retreats(&self, from: Block, to: Block) -> bool {
        self.rank(to) <= self.rank(from)
    }
}

impl Dominators {
    /// Semi-NCA, which stays fast when thousands of checks share one clean-up block.
    pub fn new(flow: &Flow) -> Dominators {
        let start = flow.order[0];
        let mut parents = vec![start; flow.ranks.len()];
        for (&(block, _), parent) in flow.found.iter().zip(immediate_dominators(flow)) {
            parents[block.index()] = flow.found[parent as usize].0;
        }
        let mut extents = vec![(0, 1); flow.ranks.len()];
        for block in flow.order[1..].iter().rev() {
            extents[parents[block.index()].index()].1 += extents[block.index()].1;
        }
        let mut next = vec![1; flow.ranks.len()];
        let mut preorder = vec![start; flow.order.len()];
        for &block in &flow.order[1..] {
            let parent = parents[block.index()].index();
            let place = next[parent];
            next[parent] += extents[block.index()].1;
            next[block.index()] = place + 1;
            extents[block.index()].0 = place;
            preorder[place as usize] = block;
        }
        Dominators { parents, extents, preorder }
    }

    /// The entry is its own parent.
    pub fn parent(&self, block: Block) -> Block {
        self.parents[block.index()]
    }

    /// Both must be reached. A block dominates itself.
    pub fn dominates(&self, above: Block, below: Block) -> bool {
        let (place, size) = self.extents[above.index()];
        self.extents[below.index()].0.wrapping_sub(place) < size
    }
}

/// A list of blocks for each block, in one allocation.
pub struct Lists {
    starts: Vec<u32>,
    items: Vec<Block>,
}

impl Lists {
    /// Each pair is an owner and an item. Items keep their order.
    pub fn new(count: usize, pairs: &[(Block, Block)]) -> Lists {
        let mut starts = vec![0u32; count + 1];
        for (owner, _) in pairs {
            starts[owner.index()] += 1;
        }
        for index in 1..=count {
            starts[index] += starts[index - 1];
        }
        let mut items = vec![Function::ENTRY; pairs.len()];
        for &(owner, item) in pairs.iter().rev() {
            starts[owner.index()] -= 1;
            items[starts[owner.index()] as usize] = item;
        }
        Lists { starts, items }
    }

    pub fn get(&self, owner: Block) -> &[Block] {
        &self.items[self.starts[owner.index()] as usize..self.starts[owner.index() + 1] as usize]
    }
}

/// Blocks are named here by their places in `Flow::found`.
fn immediate_dominators(flow: &Flow) -> Vec<u32> {
    let mut places = vec![0; flow.ranks.len()];
    for (place, (block, _)) in flow.found.iter().enumerate() {
        places[block.index()] = place;
    }
    let mut dominators: Vec<u32> = flow.found.iter().map(|&(_, parent)| parent).collect();
    let mut ancestors = dominators.clone();
    let mut semis: Vec<u32> = (0..flow.found.len() as u32).collect();
    let mut labels = semis.clone();
    let mut path = Vec::new();
    for place in (1..flow.found.len()).rev() {
        for predecessor in flow.predecessors(flow.found[place].0) {
            let from = places[predecessor.index()];
            let mut top = from;
            while ancestors[top] as usize > place {
                path.push(top);
                top = ancestors[top] as usize;
            }
            while let Some(below) = path.pop() {
                labels[below] = labels[below].min(labels[top]);
                ancestors[below] = ancestors[top];
                top = below;
            }
            semis[place] = semis[place].min(labels[from]);
        }
        labels[place] = semis[place];
    }
    for place in 1..dominators.len() {
        while dominators[place] > semis[place] {
            dominators[place] = dominators[dominators[place] as usize];
        }
    }
    dominators
}
