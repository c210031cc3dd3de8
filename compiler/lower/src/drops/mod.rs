//! Drop insertion: decides where each thing that a function owns is released.
//!
//! Lowering marks where ownership starts (`Own`), where it is given away (`Disown`), and which
//! scope each block and each owned thing belongs to. This pass follows every path, and puts a
//! `Drop` wherever a scope is left while it still owns something: at a `Leave`, and on each edge
//! to a block of an outer scope. `Goto`, `Break`, `Return` and errors are all just such edges.
//! Edges that drop the same things on the way to the same block share their code.

mod verify;

pub use verify::verify;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use klc_mir::{
    Block, BlockData, Function, Instruction, Operation, Owned, Position, Terminator, Values,
};

/// ScopeDepths are numbered by their depth.
#[derive(Default)]
pub struct ScopeDepths {
    pub owned: PrimaryMap<Owned, u32>,
    /// The deepest scope that is open when a block starts.
    pub blocks: SecondaryMap<Block, u32>,
}

/// Also empties the blocks that no path reaches.
pub fn place_drops(function: &mut Function, scopes: &ScopeDepths) {
    let mut pass = Pass { stacks: Stacks::default(), scopes, cleanups: FxHashMap::default() };
    let mut reached: SecondaryMap<Block, bool> = SecondaryMap::new();
    let mut pending: Vec<(Block, Stack)> =
        [Function::ENTRY].into_iter().chain(function.overflow).map(|block| (block, None)).collect();
    let lowered = function.blocks.keys();
    while let Some((block, stack)) = pending.pop() {
        if std::mem::replace(&mut reached[block], true) {
            continue;
        }
        let stack = pass.run_block(&mut function.blocks[block], stack);
        let mut terminator = std::mem::take(&mut function.blocks[block].terminator);
        let position = function.blocks[block].position;
        terminator.for_each_successor_mut(|target| {
            let (entry, kept) = pass.cleanup(function, stack, *target, position);
            pending.push((*target, kept));
            *target = entry;
        });
        function.blocks[block].terminator = terminator;
    }
    for block in lowered.filter(|&block| !reached[block]) {
        function.blocks[block] = BlockData::default();
    }
}

struct Pass<'a> {
    stacks: Stacks,
    scopes: &'a ScopeDepths,
    /// For what is owned and where it is going: the first block of the way, and what is left.
    cleanups: FxHashMap<(Stack, Block), (Block, Stack)>,
}

impl Pass<'_> {
    fn run_block(&mut self, block: &mut BlockData, mut stack: Stack) -> Stack {
        let mut drops = Vec::new();
        for (at, instruction) in block.instructions.iter().enumerate() {
            if let Operation::Own(owned) = instruction.operation {
                stack = self.stacks.push(stack, owned, self.scopes.owned[owned]);
            } else if let Operation::Disown(owned) = instruction.operation {
                stack = self.stacks.remove_newest(stack, |node| node.owned == owned).1;
            } else if let Operation::Leave(scope) = instruction.operation {
                while let Some((owned, rest)) = self.stacks.pop_deeper(stack, scope) {
                    drops.push((at, drop_of(owned, instruction.position)));
                    stack = rest;
                }
            }
        }
        if !drops.is_empty() {
            let mut drops = drops.into_iter().peekable();
            for (at, instruction) in std::mem::take(&mut block.instructions).into_iter().enumerate()
            {
                block.instructions.push(instruction);
                while let Some((_, drop)) = drops.next_if(|(after, _)| *after == at) {
                    block.instructions.push(drop);
                }
            }
        }
        stack
    }

    fn cleanup(
        &mut self,
        function: &mut Function,
        mut stack: Stack,
        target: Block,
        position: Position,
    ) -> (Block, Stack) {
        let mut steps = Vec::new();
        let (mut next, kept) = loop {
            let Some((owned, rest)) = self.stacks.pop_deeper(stack, self.scopes.blocks[target])
            else {
                break (target, stack);
            };
            if let Some(&known) = self.cleanups.get(&(stack, target)) {
                break known;
            }
            steps.push((stack, owned));
            stack = rest;
        };
        debug_assert!(
            next == target && steps.is_empty() || function.blocks[target].parameters.is_empty()
        );
        // Code that many places share belongs to none of their lines.
        let cold = function.blocks[target].cold;
        let position = if cold { Position::default() } else { position };
        for (stack, owned) in steps.into_iter().rev() {
            next = function.blocks.push(BlockData {
                instructions: vec![drop_of(owned, position)],
                terminator: Terminator::Jump(next, Values::new()),
                parameters: Values::new(),
                position,
                cold,
            });
            self.cleanups.insert((stack, target), (next, kept));
        }
        (next, kept)
    }
}

fn drop_of(owned: Owned, position: Position) -> Instruction {
    Instruction { result: None, operation: Operation::Drop(owned), position }
}

/// What is owned, oldest first. Equal stacks are the same node.
type Stack = Option<NodeId>;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct NodeId(u32);
entity_impl!(NodeId);

#[derive(Clone, Copy)]
struct Node {
    owned: Owned,
    scope: u32,
    /// The deepest scope of this node and those below it.
    deepest: u32,
    below: Stack,
}

#[derive(Default)]
struct Stacks {
    nodes: PrimaryMap<NodeId, Node>,
    ids: FxHashMap<(Stack, Owned), NodeId>,
}

impl Stacks {
    fn push(&mut self, below: Stack, owned: Owned, scope: u32) -> Stack {
        let deepest = below.map_or(scope, |below| self.nodes[below].deepest.max(scope));
        let node = Node { owned, scope, deepest, below };
        Some(*self.ids.entry((below, owned)).or_insert_with(|| self.nodes.push(node)))
    }

    /// Takes out the newest thing that belongs to a scope deeper than `scope`.
    fn pop_deeper(&mut self, stack: Stack, scope: u32) -> Option<(Owned, Stack)> {
        (self.nodes[stack?].deepest > scope)
            .then(|| self.remove_newest(stack, |node| node.scope > scope))
    }

    fn remove_newest(
        &mut self,
        mut stack: Stack,
        wanted: impl Fn(&Node) -> bool,
    ) -> (Owned, Stack) {
        let mut above = Vec::new();
        loop {
            let node = self.nodes[stack.expect("something is given up that is not owned")];
            if wanted(&node) {
                let rest = above
                    .iter()
                    .rev()
                    .fold(node.below, |rest, kept: &Node| self.push(rest, kept.owned, kept.scope));
                return (node.owned, rest);
            }
            above.push(node);
            stack = node.below;
        }
    }
}
