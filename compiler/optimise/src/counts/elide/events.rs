//! A function as the pass sees it: what each block does to counts, and how each edge renames them.

use cranelift_entity::SecondaryMap;
use klc_mir::{
    Block, Condition, Destroyer, Flow, Function, FunctionId, Held, Instruction, Operation,
    Terminator, Value,
};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::pending::{Entry, Key, NULL, Pending};
use crate::Context;
use crate::analysis::destroyers::Destroyers;
use crate::analysis::mod_ref::heeds_counts;

#[derive(Clone, Copy)]
pub struct Event {
    /// The ordinal of its instruction; past the last, for the terminator.
    pub place: usize,
    pub kind: EventKind,
    /// A retain is put off, or a release meets one that was.
    pub elided: bool,
}

#[derive(Clone, Copy)]
pub enum EventKind {
    Retain(Entry),
    /// If it meets no retain it is a barrier.
    Release(Key, Barrier),
    Barrier(Barrier),
}

/// Which counts must be right when an operation runs.
#[derive(Clone, Copy)]
pub enum Barrier {
    All,
    /// Freeing a text frees nothing else.
    Sequences,
    /// Those of the blocks that this destroy function can reach.
    Reached(FunctionId),
}

pub struct Edge {
    pub to: Block,
    /// Each count that the target takes as a parameter: its key here, and its key there.
    pub renamed: SmallVec<[(Key, Key); 2]>,
    /// What is known to be null when the edge is taken.
    pub null: SmallVec<[Key; 2]>,
}

#[derive(Default)]
pub struct Events {
    pub events: SecondaryMap<Block, Vec<Event>>,
    pub edges: FxHashMap<Block, SmallVec<[Edge; 2]>>,
}

/// The counts that a function releases, under every name that they have on their way there.
pub struct Released<'a> {
    /// Each with its destroy function, if it has just one.
    keys: FxHashMap<Key, Option<FunctionId>>,
    destroyers: &'a Destroyers,
    /// The key under which each block parameter goes on to be released.
    parameters: FxHashMap<Value, Key>,
}

impl<'a> Released<'a> {
    pub fn new(
        function: &Function,
        flow: &Flow,
        banned: &FxHashSet<Key>,
        context: &'a Context,
    ) -> Self {
        let mut homes: SecondaryMap<Value, Option<Block>> = SecondaryMap::new();
        let mut work = Vec::new();
        for &block in &flow.order {
            let data = &function.blocks[block];
            data.parameters.iter().for_each(|&parameter| homes[parameter] = Some(block));
            work.extend(data.instructions.iter().filter_map(released));
        }
        let mut found = Released {
            keys: FxHashMap::default(),
            destroyers: &context.graph.destroyers,
            parameters: FxHashMap::default(),
        };
        while let Some((key, destroyer)) = work.pop() {
            let known = found.keys.get(&key).copied();
            let destroyer = destroyer.filter(|_| known.is_none_or(|known| known == destroyer));
            if banned.contains(&key) || known == Some(destroyer) {
                continue;
            }
            found.keys.insert(key, destroyer);
            let Some(home) = homes[key.address] else { continue };
            found.parameters.entry(key.address).or_insert(key);
            let sources = flow.predecessors(home).iter();
            let sources = sources.filter_map(|&from| argument_key(function, from, key));
            work.extend(sources.map(|source| (source, destroyer)));
        }
        found
    }

    pub fn contains(&self, key: Key) -> bool {
        self.keys.contains_key(&key)
    }

    pub fn is_stopped(&self, key: Key, barrier: Barrier) -> bool {
        match barrier {
            Barrier::All => true,
            Barrier::Sequences => key.limit.is_some(),
            Barrier::Reached(first) => {
                let own = self.keys.get(&key).copied().flatten();
                own.is_none_or(|own| self.destroyers.may_reach(first, own))
            }
        }
    }
}

impl Events {
    pub fn new(function: &Function, flow: &Flow, released: &Released, context: &Context) -> Events {
        let mut all = Events::default();
        for &block in &flow.order {
            all.events[block] = events(function, block, released, context);
            let mut successors = function.blocks[block].terminator.successors();
            successors.sort_unstable();
            successors.dedup();
            let edges = successors.into_iter().map(|to| edge(function, block, to, released));
            all.edges.insert(block, edges.collect());
        }
        all
    }
}

impl Edge {
    /// Gives what is pending in the target's terms. What the target cannot name is left in `pending`.
    pub fn cross(&self, function: &Function, pending: &mut Pending) -> Pending {
        for &key in &self.null {
            pending.add(Entry { key, count: NULL, nullable: true });
        }
        let mut crossed = Pending::default();
        for &(here, there) in &self.renamed {
            pending.take(here).into_iter().for_each(|it| crossed.add(Entry { key: there, ..it }));
        }
        let unchanged = pending.take_all(|key| !self.redefines(function, key));
        crossed.0.extend(unchanged.0);
        crossed
    }

    /// The reverse of [`Edge::cross`], for what the target needs to be pending.
    pub fn cross_back(&self, function: &Function, needed: &Pending) -> Pending {
        let mut before = Pending::default();
        for &entry in &needed.0 {
            let key = match self.renamed.iter().find(|(_, there)| *there == entry.key) {
                Some(&(here, _)) => here,
                None if self.redefines(function, entry.key) => continue,
                None => entry.key,
            };
            if !self.null.contains(&key) {
                before.add(Entry { key, ..entry });
            }
        }
        before
    }

    /// Around a loop, a parameter stands for one value before the jump and another after it.
    fn redefines(&self, function: &Function, key: Key) -> bool {
        let parameters = &function.blocks[self.to].parameters;
        parameters.contains(&key.address) || key.limit.is_some_and(|it| parameters.contains(&it))
    }
}

/// An array's owner leaves its count in the block as it lets go, so that release must stay.
fn released(instruction: &Instruction) -> Option<(Key, Option<FunctionId>)> {
    let Operation::Release(held, destroyer, _) = instruction.operation else { return None };
    match destroyer {
        Destroyer::Function(id) => Some((held.into(), Some(id))),
        Destroyer::ByType | Destroyer::Text => Some((held.into(), None)),
        Destroyer::Array { .. } => None,
    }
}

fn events(function: &Function, block: Block, wanted: &Released, context: &Context) -> Vec<Event> {
    let kind = |instruction: &Instruction| {
        if let Operation::Retain(held) = instruction.operation {
            let (key, nullable) = (held.into(), matches!(held, Held::Nullable(_)));
            return wanted.contains(key).then_some(EventKind::Retain(Entry {
                key,
                count: 1,
                nullable,
            }));
        }
        let is_text = matches!(instruction.operation, Operation::Release(_, Destroyer::Text, _));
        let barrier = if is_text { Barrier::Sequences } else { Barrier::All };
        match released(instruction) {
            Some((key, own)) => {
                Some(EventKind::Release(key, own.map_or(barrier, Barrier::Reached)))
            }
            None => {
                heeds_counts(&instruction.operation, context).then_some(EventKind::Barrier(barrier))
            }
        }
    };
    let data = &function.blocks[block];
    let ends_in_barrier = match &data.terminator {
        Terminator::Jump(..) | Terminator::Branch(..) | Terminator::Switch(_) => false,
        Terminator::Invoke { call, .. } => context.effects(&call.callee).counts,
        Terminator::Return(_) | Terminator::Fail | Terminator::Unreachable => true,
    };
    let last = ends_in_barrier.then_some(EventKind::Barrier(Barrier::All));
    let kinds = data.instructions.iter().map(kind).chain([last]).enumerate();
    kinds.filter_map(|(place, kind)| Some(Event { place, kind: kind?, elided: false })).collect()
}

fn edge(function: &Function, from: Block, to: Block, released: &Released) -> Edge {
    let taken = function.blocks[to].parameters.iter().filter_map(|it| released.parameters.get(it));
    let renamed: SmallVec<[(Key, Key); 2]> =
        taken.filter_map(|&there| Some((argument_key(function, from, there)?, there))).collect();
    let constants = renamed.iter().map(|&(here, _)| here);
    let constants = constants.filter(|key| function.known_bits(key.address) == Some(0));
    let tested = found_null(function, from, to).map(|address| Key { address, limit: None });
    let null = constants.chain(tested).filter(|&key| key.limit.is_none() && released.contains(key));
    Edge { to, null: null.collect(), renamed }
}

/// What a jump passes for a key that is made of its target's parameters.
fn argument_key(function: &Function, from: Block, key: Key) -> Option<Key> {
    let Terminator::Jump(to, arguments) = &function.blocks[from].terminator else { return None };
    let parameters = &function.blocks[*to].parameters;
    let argument = |value| Some(arguments[parameters.iter().position(|&it| it == value)?]);
    let limit = key.limit.map(|limit| argument(limit).unwrap_or(limit));
    Some(Key { address: argument(key.address)?, limit })
}

/// The value that a block's branch has found to be zero, if it goes to `to`.
fn found_null(function: &Function, from: Block, to: Block) -> Option<Value> {
    let data = &function.blocks[from];
    let Terminator::Branch(condition, yes, no) = data.terminator else { return None };
    let test = data.instructions.iter().rev().find(|it| it.result == Some(condition))?;
    let Operation::Compare(condition, value, zero) = test.operation else { return None };
    let equal = (condition == Condition::Equal && to != no)
        || (condition == Condition::NotEqual && to != yes);
    (equal && function.known_bits(zero) == Some(0)).then_some(value)
}
