//! Cancels retains against later releases of the same block.
//!
//! A count may be too low for as long as nothing is released and nothing looks at a count, since
//! whatever kept the block alive still does. So a retain can be put off until such a *barrier*,
//! and if its own release comes first, both go. A retain that is put off follows its value into
//! block parameters and round loops, which is how a walk along a list comes to count nothing.
//!
//! One analysis runs forward and finds how far each retain *can* be put off. It is optimistic about
//! loops, so pairs that would be each other's barriers go together. A second runs backward and
//! finds how far it is *worth* putting off. Where an edge leaves that stretch, the retain is made.

mod events;
mod pending;

use cranelift_entity::{EntitySet, SecondaryMap};
use klc_mir::{Block, Flow, Function, Instruction, Operation};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Context;
use crate::analysis::frequency;
use crate::edit::duplicate;
use events::{Edge, EventKind, Events, Released};
use pending::{Entry, Key, NULL, Pending};

/// Each step takes time in proportion to what is pending, and real code seldom has more.
const MAX_PENDING: usize = 12;
/// Retains of one value that may be pending at once. It also bounds the analyses.
const MAX_COUNT: u8 = 4;
/// A retain may be written again in this many more places than pairs of its value are removed.
const MAX_COPIES: isize = 5;
/// Only deeply nested loops need more sweeps than this, and those are left as they are.
const MAX_SWEEPS: usize = 12;

pub fn run(function: &mut Function, context: &Context) -> bool {
    let mut instructions = function.blocks.values().flat_map(|data| &data.instructions);
    if !instructions.any(|it| matches!(it.operation, Operation::Retain(_))) {
        return false;
    }
    let flow = Flow::new(function);
    let doomed = frequency::doomed_blocks(function, &flow);
    let mut banned = FxHashSet::default();
    // Leaving one value alone makes barriers for the others, so the plan is made afresh.
    for _ in 0..3 {
        let released = Released::new(function, &flow, &banned, context);
        let events = Events::new(function, &flow, &released, context);
        let mut analysis = Analysis { function, flow: &flow, doomed: &doomed, released, events };
        let Some(plan) = analysis.plan() else { return false };
        let costly = plan.growth.iter().filter(|&(_, &growth)| growth > MAX_COPIES);
        let before = banned.len();
        banned.extend(costly.map(|(&key, _)| key));
        if banned.len() == before {
            plan.apply(function, &flow);
            return true;
        }
    }
    false
}

struct Analysis<'a> {
    function: &'a Function,
    flow: &'a Flow,
    doomed: &'a EntitySet<Block>,
    released: Released<'a>,
    events: Events,
}

/// What is pending at the start of each block.
type States = SecondaryMap<Block, Pending>;

impl Analysis<'_> {
    /// None if no pair would go from a path that succeeds.
    fn plan(&mut self) -> Option<Plan> {
        let possible = self.possible()?;
        let needed = self.needed(&possible)?;
        let mut plan = Plan::default();
        let mut ends = States::new();
        let mut starts = States::new();
        for &block in &self.flow.order {
            let mut pending = possible[block].clone();
            if self.doomed.contains(block) {
                // Paths that fail keep all that they have in common, to share the code for it.
                for &from in self.flow.predecessors(block) {
                    let edge = self.events.edges[&from].iter().find(|edge| edge.to == block);
                    pending.meet(&edge?.cross(self.function, &mut ends[from].clone()));
                }
            } else {
                pending.0.retain(|entry| {
                    if entry.count != NULL {
                        entry.count = entry.count.min(needed[block].count(entry.key));
                    }
                    entry.count > 0
                });
            }
            starts[block] = pending.clone();
            self.plan_block(block, &mut pending, &mut plan);
            ends[block] = pending;
        }
        for &block in &self.flow.order {
            for edge in &self.events.edges[&block] {
                self.plan_edge(block, edge, ends[block].clone(), &starts[edge.to], &mut plan)?;
            }
        }
        plan.pays.then_some(plan)
    }

    /// The most that can be pending on every path. Marks the events that this would elide.
    fn possible(&mut self) -> Option<States> {
        let mut states = States::new();
        let (mut seen, mut stale) = (EntitySet::new(), SecondaryMap::<Block, bool>::new());
        stale[Function::ENTRY] = true;
        for _ in 0..MAX_SWEEPS {
            let mut settled = true;
            for &block in &self.flow.order {
                if !std::mem::take(&mut stale[block]) {
                    continue;
                }
                let pending = self.put_off_all(block, states[block].clone());
                for edge in &self.events.edges[&block] {
                    let mut crossed = edge.cross(self.function, &mut pending.clone());
                    crossed.0.truncate(2 * MAX_PENDING);
                    if !seen.insert(edge.to) {
                        let mut common = states[edge.to].clone();
                        common.meet(&crossed);
                        if common == states[edge.to] {
                            continue;
                        }
                        crossed = common;
                    }
                    (states[edge.to], stale[edge.to]) = (crossed, true);
                    settled &= !self.flow.retreats(block, edge.to);
                }
            }
            if settled {
                return Some(states);
            }
        }
        None
    }

    fn put_off_all(&mut self, block: Block, mut pending: Pending) -> Pending {
        for event in &mut self.events.events[block] {
            match event.kind {
                EventKind::Retain(entry) => {
                    let count = pending.count(entry.key);
                    let room = count < MAX_COUNT && pending.0.len() < MAX_PENDING;
                    event.elided = room || count == NULL;
                    pending.add(Entry { count: event.elided.into(), ..entry });
                }
                EventKind::Release(key, barrier) => {
                    event.elided = pending.take(key).is_some();
                    pending.take_all(|key| !event.elided && self.released.is_stopped(key, barrier));
                }
                EventKind::Barrier(barrier) => {
                    drop(pending.take_all(|key| self.released.is_stopped(key, barrier)))
                }
            }
        }
        pending
    }

    /// What must be pending to meet the releases that are marked, outside the paths that fail.
    /// Unmarks the retains that would meet none.
    fn needed(&mut self, possible: &States) -> Option<States> {
        let mut states = States::new();
        let blocks = || self.flow.order.iter().rev().filter(|&&it| !self.doomed.contains(it));
        let mut useless = Vec::new();
        for _ in 0..MAX_SWEEPS {
            let mut settled = true;
            useless.clear();
            for &block in blocks() {
                let mut needed = Pending::default();
                for edge in &self.events.edges[&block] {
                    needed.join(&edge.cross_back(self.function, &states[edge.to]));
                }
                for (at, event) in self.events.events[block].iter().enumerate().rev() {
                    match event.kind {
                        EventKind::Retain(entry) => {
                            if event.elided && needed.take(entry.key).is_none() {
                                useless.push((block, at));
                            }
                        }
                        EventKind::Release(key, _) if event.elided => {
                            let count = (needed.count(key) < MAX_COUNT).into();
                            needed.add(Entry { key, count, nullable: false });
                        }
                        EventKind::Release(_, barrier) | EventKind::Barrier(barrier) => {
                            needed.take_all(|key| self.released.is_stopped(key, barrier));
                        }
                    }
                }
                needed.meet(&possible[block]);
                let is_header = self
                    .flow
                    .predecessors(block)
                    .iter()
                    .any(|&from| self.flow.retreats(from, block));
                settled &= !(states[block].join(&needed) && is_header);
            }
            if settled {
                useless
                    .iter()
                    .for_each(|&(block, at)| self.events.events[block][at].elided = false);
                return Some(states);
            }
        }
        None
    }

    fn plan_block(&self, block: Block, pending: &mut Pending, plan: &mut Plan) {
        let hot = !self.doomed.contains(block) && !self.function.blocks[block].cold;
        for event in &self.events.events[block] {
            match event.kind {
                EventKind::Retain(entry) if event.elided && !self.doomed.contains(block) => {
                    pending.add(entry);
                    plan.remove(block, event.place, entry.key);
                }
                EventKind::Retain(_) => {}
                EventKind::Release(key, _) if pending.take(key).is_some() => {
                    plan.remove(block, event.place, key);
                    plan.pays |= hot;
                }
                EventKind::Release(_, barrier) | EventKind::Barrier(barrier) => {
                    let due = pending.take_all(|key| self.released.is_stopped(key, barrier));
                    plan.retain(Place::Before(block, event.place), &due);
                }
            }
        }
    }

    /// Makes the retains that the target does not expect to be pending. None if it expects more
    /// than there are, which the limits on the analyses can cause.
    fn plan_edge(
        &self,
        from: Block,
        edge: &Edge,
        mut pending: Pending,
        expected: &Pending,
        plan: &mut Plan,
    ) -> Option<()> {
        let crossed = edge.cross(self.function, &mut pending);
        let met = |wanted: &Entry| wanted.count <= crossed.count(wanted.key);
        expected.0.iter().all(met).then_some(())?;
        for mut entry in crossed.0 {
            if entry.count != NULL {
                entry.count -= expected.count(entry.key);
                let renamed = edge.renamed.iter().find(|(_, there)| *there == entry.key);
                pending.add(Entry { key: renamed.map_or(entry.key, |&(here, _)| here), ..entry });
            }
        }
        plan.retain(Place::Edge(from, edge.to), &pending);
        Some(())
    }
}

#[derive(Clone, Copy)]
enum Place {
    Before(Block, usize),
    Edge(Block, Block),
}

#[derive(Default)]
struct Plan {
    removed: FxHashSet<(Block, usize)>,
    /// Those before instructions come first, in the order of the instructions.
    retains: Vec<(Place, Entry)>,
    /// How many more instructions count each key afterwards.
    growth: FxHashMap<Key, isize>,
    pays: bool,
}

impl Plan {
    fn remove(&mut self, block: Block, place: usize, key: Key) {
        self.removed.insert((block, place));
        *self.growth.entry(key).or_default() -= 1;
    }

    fn retain(&mut self, place: Place, due: &Pending) {
        for &entry in due.0.iter().filter(|entry| entry.count != NULL) {
            self.retains.extend(std::iter::repeat_n((place, entry), entry.count.into()));
            *self.growth.entry(entry.key).or_default() += isize::from(entry.count);
        }
    }

    fn apply(self, function: &mut Function, flow: &Flow) {
        let mut before: FxHashMap<(Block, usize), Vec<Entry>> = FxHashMap::default();
        let mut edges: FxHashMap<(Block, Block), Block> = FxHashMap::default();
        for (place, entry) in self.retains {
            let (block, place) = match place {
                Place::Before(block, place) => (block, place),
                // This is also the only way into the block that takes an `Invoke`'s results.
                Place::Edge(_, to) if is_only_branch_to(function, flow, to) => (to, 0),
                Place::Edge(from, to) => {
                    let split = || duplicate::split_edge(function, from, to);
                    let block = *edges.entry((from, to)).or_insert_with(split);
                    (block, function.blocks[block].instructions.len())
                }
            };
            before.entry((block, place)).or_default().push(entry);
        }
        let changed = before.keys().chain(&self.removed).map(|&(block, _)| block);
        for block in changed.collect::<FxHashSet<Block>>() {
            let data = &mut function.blocks[block];
            let old = std::mem::take(&mut data.instructions).into_iter().map(Some).chain([None]);
            for (place, instruction) in old.enumerate() {
                let position = instruction.as_ref().map_or(data.position, |it| it.position);
                for entry in before.get(&(block, place)).into_iter().flatten() {
                    let operation = Operation::Retain(entry.held());
                    data.instructions.push(Instruction { result: None, operation, position });
                }
                let stays = !self.removed.contains(&(block, place));
                data.instructions.extend(instruction.filter(|_| stays));
            }
        }
    }
}

/// Whether the block's one predecessor chooses between it and others.
fn is_only_branch_to(function: &Function, flow: &Flow, block: Block) -> bool {
    matches!(flow.predecessors(block), &[from] if function.blocks[from].terminator.successors().len() > 1)
}
