//! Cancels a `Retain` against a later `Release` of the same block.
//!
//! The retain moves forward over whatever cannot release anything or look at a count. On each
//! path it then meets its release, and both go, or it stays where it has got to.

use std::collections::BTreeMap;

use crate::Context;
use crate::analysis::mod_ref::heeds_counts;
use crate::edit::duplicate;
use klc_mir::{Block, Destroyer, Flow, Function, Held, Instruction, Operation, Terminator, Value};

/// How far a retain is followed, in instructions and blocks. The bound keeps time linear.
const MAX_STEPS: usize = 120;
/// A retain may be written again in this many places, which are mostly failing checks.
const MAX_COPIES: usize = 5;

pub fn run(function: &mut Function, context: &Context) -> bool {
    let instructions = || function.blocks.values().flat_map(|data| &data.instructions);
    let mut released: Vec<Value> = instructions().filter_map(released).map(Held::address).collect();
    released.sort_unstable();
    let is_candidate = |instruction: &Instruction| match instruction.operation {
        Operation::Retain(held) => released.binary_search(&held.address()).is_ok().then_some(held),
        _ => None,
    };
    if !instructions().any(|it| is_candidate(it).is_some()) {
        return false;
    }
    let mut walker =
        Walker { flow: Flow::new(function), known_blocks: function.blocks.len(), context };
    let mut changed = false;
    // Last first: an inner pair goes before it can stand in the way of an outer one.
    for block in std::mem::take(&mut walker.flow.order).into_iter().rev() {
        for place in (0..function.blocks[block].instructions.len()).rev() {
            if let Some(held) = is_candidate(&function.blocks[block].instructions[place])
                && let Some(stops) = walker.follow(function, held, block, place)
            {
                apply(function, block, place, stops);
                changed = true;
            }
        }
    }
    changed
}

/// Where a retain ends up on some path.
#[derive(Clone, Copy)]
enum Stop {
    Release(Block, usize),
    Before(Block, usize),
    Edge(Block, Block),
}

/// An array's owner leaves its count in the block as it lets go, so that release must stay.
fn released(instruction: &Instruction) -> Option<Held> {
    match instruction.operation {
        Operation::Release(_, Destroyer::Array { .. }, _) => None,
        Operation::Release(held, ..) => Some(held),
        _ => None,
    }
}

fn is_same(a: Held, b: Held) -> bool {
    match (a, b) {
        (Held::Sequence { .. }, _) | (_, Held::Sequence { .. }) => a == b,
        _ => a.address() == b.address(),
    }
}

struct Walker<'a> {
    flow: Flow,
    /// Later blocks split edges, and are not in the flow.
    known_blocks: usize,
    context: &'a Context<'a>,
}

impl Walker<'_> {
    /// None if no release is met, or if it would take too much code.
    fn follow(
        &self,
        function: &Function,
        held: Held,
        start: Block,
        place: usize,
    ) -> Option<Vec<Stop>> {
        let mut stops = Vec::new();
        let mut steps = 0;
        // Each block that the retain has reached, by rank, with the blocks it came from.
        let mut reached: BTreeMap<u32, (Block, Vec<Block>)> = BTreeMap::new();
        reached.insert(self.flow.rank(start), (start, Vec::new()));
        while let Some((_, (block, sources))) = reached.pop_first() {
            if block != start && sources.len() < self.flow.predecessors(block).len() {
                stops.extend(sources.into_iter().map(|from| Stop::Edge(from, block)));
                continue;
            }
            let data = &function.blocks[block];
            let first = if block == start { place + 1 } else { 0 };
            let mut rest = data.instructions.iter().enumerate().skip(first);
            let stop = rest.find(|(_, instruction)| {
                steps += 1;
                steps > MAX_STEPS || heeds_counts(&instruction.operation, self.context)
            });
            steps += 1;
            let successors = data.terminator.successors();
            match stop {
                Some((at, it)) if released(it).is_some_and(|other| is_same(held, other)) => {
                    stops.push(Stop::Release(block, at));
                }
                Some((at, _)) => stops.push(Stop::Before(block, at)),
                None if steps > MAX_STEPS
                    || !self.can_leave(&data.terminator, block, &successors) =>
                {
                    stops.push(Stop::Before(block, data.instructions.len()));
                }
                None => {
                    for next in successors {
                        reached
                            .entry(self.flow.rank(next))
                            .or_insert((next, Vec::new()))
                            .1
                            .push(block);
                    }
                }
            }
        }
        let cancels = |stop: &&Stop| matches!(stop, Stop::Release(..));
        let pays = |stop: &Stop| matches!(*stop, Stop::Release(it, _) if !function.blocks[it].cold);
        let copies = stops.len() - stops.iter().filter(cancels).count();
        (copies <= MAX_COPIES && stops.iter().any(pays)).then_some(stops)
    }

    fn can_leave(&self, terminator: &Terminator, block: Block, successors: &[Block]) -> bool {
        let onward = |next: &Block| {
            (next.as_u32() as usize) < self.known_blocks && !self.flow.retreats(block, *next)
        };
        let passes = match terminator {
            Terminator::Jump(..) => true,
            Terminator::Branch(_, yes, no) => yes != no,
            Terminator::Invoke { call, .. } => !self.context.effects(&call.callee).counts,
            _ => false,
        };
        passes && successors.iter().all(onward)
    }
}

/// A block has one stop among its instructions at most, so their places stay right.
fn apply(function: &mut Function, start: Block, place: usize, stops: Vec<Stop>) {
    let retain = function.blocks[start].instructions[place].clone();
    for stop in stops {
        match stop {
            Stop::Release(block, at) => drop(function.blocks[block].instructions.remove(at)),
            Stop::Before(block, at) => {
                function.blocks[block].instructions.insert(at, retain.clone())
            }
            Stop::Edge(from, to) => {
                let edge = duplicate::split_edge(function, from, to);
                function.blocks[edge].instructions.push(retain.clone());
            }
        }
    }
    function.blocks[start].instructions.remove(place);
}
