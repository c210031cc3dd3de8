//! Finds natural loops. A cycle that `Goto` enters in two places is not one.

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};

use klc_mir::{Block, Dominators, Flow, Function, Position};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Loop(u32);
entity_impl!(Loop);

pub struct LoopData {
    pub header: Block,
    pub parent: Option<Loop>,
    /// In reverse postorder, without those of inner loops.
    pub blocks: Vec<Block>,
    pub innermost: bool,
}

impl LoopData {
    /// In instructions and blocks.
    pub fn size(&self, function: &Function) -> usize {
        self.blocks.iter().map(|&block| function.blocks[block].instructions.len() + 1).sum()
    }
}

/// A function's flow graph, dominators and loops.
pub struct LoopForest {
    pub flow: Flow,
    pub dominators: Dominators,
    /// Inner loops come before those around them.
    pub loops: PrimaryMap<Loop, LoopData>,
    homes: SecondaryMap<Block, PackedOption<Loop>>,
}

impl LoopForest {
    pub fn new(function: &Function) -> LoopForest {
        let flow = Flow::new(function);
        let dominators = Dominators::new(&flow);
        let mut forest =
            LoopForest { flow, dominators, loops: PrimaryMap::new(), homes: SecondaryMap::new() };
        for rank in (0..forest.flow.order.len()).rev() {
            forest.find_loop(forest.flow.order[rank]);
        }
        for &block in &forest.flow.order {
            if let Some(home) = forest.homes[block].expand() {
                forest.loops[home].blocks.push(block);
            }
        }
        forest
    }

    /// The innermost loop around the block.
    pub fn home(&self, block: Block) -> Option<Loop> {
        self.homes[block].expand()
    }

    pub fn headed_by(&self, block: Block) -> Option<Loop> {
        self.home(block).filter(|&home| self.loops[home].header == block)
    }

    pub fn contains(&self, outer: Loop, block: Block) -> bool {
        self.around(block).any(|each| each == outer)
    }

    /// The loops around a block, from the inside out.
    pub fn around(&self, block: Block) -> impl Iterator<Item = Loop> + '_ {
        std::iter::successors(self.home(block), |&inner| self.loops[inner].parent)
    }

    /// The predecessors that come back to a header from inside its loop.
    pub fn latches(&self, header: Block) -> impl Iterator<Item = Block> + '_ {
        let predecessors = self.flow.predecessors(header).iter().copied();
        predecessors.filter(move |&from| self.dominators.dominates(header, from))
    }

    pub fn entries(&self, header: Block) -> impl Iterator<Item = Block> + '_ {
        let predecessors = self.flow.predecessors(header).iter().copied();
        predecessors.filter(move |&from| !self.dominators.dominates(header, from))
    }

    /// Where the loop is in the source: at its last latch, which steps the counter, or else at its
    /// first test.
    pub fn position(&self, function: &Function, id: Loop) -> Position {
        let header = self.loops[id].header;
        let blocks = self.latches(header).max().into_iter().chain([header]);
        let mut positions = blocks.map(|block| function.blocks[block].position);
        positions.find(|position| position.span().is_some()).unwrap_or_default()
    }

    fn find_loop(&mut self, header: Block) {
        let mut pending: Vec<Block> = self.latches(header).collect();
        if pending.is_empty() {
            return;
        }
        let data = LoopData { header, parent: None, blocks: Vec::new(), innermost: true };
        let this = self.loops.push(data);
        self.homes[header] = this.into();
        while let Some(block) = pending.pop() {
            match self.around(block).last() {
                None => {
                    self.homes[block] = this.into();
                    pending.extend(self.flow.predecessors(block));
                }
                Some(inner) if inner != this => {
                    self.loops[inner].parent = Some(this);
                    self.loops[this].innermost = false;
                    pending.extend(self.entries(self.loops[inner].header));
                }
                Some(_) => {}
            }
        }
    }
}

/// A quick test, for a function that simplify-cfg has just numbered.
pub fn has_cycle(function: &Function) -> bool {
    function.blocks.iter().any(|(block, data)| {
        let mut retreats = false;
        data.terminator.for_each_successor(|next| retreats |= next <= block);
        retreats
    })
}
