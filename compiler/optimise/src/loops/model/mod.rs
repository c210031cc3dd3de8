//! A model of an innermost loop: how its values evolve, and which of its branches and loads can be
//! settled before it starts. Versioning and the vectoriser both work from it.
//!
//! The model leaves out the loop's cold paths where it can, since the original loop remains to
//! take them.

mod branches;
mod evolution;
mod graph;
mod speculation;
mod streams;

use cranelift_entity::{EntitySet, SecondaryMap};
use klc_mir::{Access, Block, Function, Operation, Value};
use rustc_hash::FxHashMap;

pub use branches::{Event, Exit, Test};
pub use evolution::{Direction, Step, Sum};
pub use graph::Graph;
pub use speculation::Speculation;
pub use streams::{Carried, Stream};

use crate::Context;
use crate::analysis::definitions::Definitions;
use crate::analysis::frequency;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::analysis::mod_ref::{Writer, Writes};
use crate::analysis::points_to::{Location, PointsTo};

/// What is known of the whole function.
pub struct Surroundings<'a> {
    pub context: &'a Context<'a>,
    pub forest: LoopForest,
    pub points_to: PointsTo,
    pub definitions: Definitions,
    pub hot: EntitySet<Block>,
    pub doomed: EntitySet<Block>,
    /// Values that nothing relates to others: they come from a load or from the caller, and have
    /// one use.
    unrelated: EntitySet<Value>,
}

impl<'a> Surroundings<'a> {
    pub fn new(function: &Function, context: &'a Context<'a>) -> Surroundings<'a> {
        let forest = LoopForest::new(function);
        let mut uses: SecondaryMap<Value, u32> = SecondaryMap::with_capacity(function.values.len());
        function.blocks.values().for_each(|data| data.for_each_operand(|value| uses[value] += 1));
        let instructions = function.blocks.values().flat_map(|data| &data.instructions);
        let loaded = instructions.filter(|it| matches!(it.operation, Operation::Load(_)));
        let given = function.blocks[Function::ENTRY].parameters.iter().copied();
        let mut unrelated = EntitySet::new();
        unrelated
            .extend(given.chain(loaded.filter_map(|it| it.result)).filter(|&it| uses[it] == 1));
        Surroundings {
            context,
            points_to: PointsTo::new(function, &forest.flow.order, context),
            definitions: Definitions::new(function),
            hot: frequency::hot_blocks(function, &forest.flow),
            doomed: frequency::doomed_blocks(function, &forest.flow),
            forest,
            unrelated,
        }
    }

    fn is_unrelated(&self, value: Value) -> bool {
        self.unrelated.contains(value)
    }
}

pub struct Model<'a> {
    pub graph: Graph<'a>,
    /// Of the loop's own values, those that are invariant or affine.
    steps: FxHashMap<Value, Step>,
    /// The parameters that grow by a bounded amount in each iteration.
    pub sums: FxHashMap<Value, Sum>,
    /// Each value that is such a parameter plus a bounded amount, with that parameter.
    partial_sums: FxHashMap<Value, Value>,
    /// The invariant integers that go into branches that are not decided.
    compared: Vec<Value>,
    /// What to do before the loop, in the order of the body.
    pub events: Vec<Event>,
    /// The branches that the events decide, each with the way that it goes.
    pub decided: Vec<(Block, bool)>,
    /// The other branches that leave the model.
    pub exits: Vec<Exit>,
    /// Edges to cold paths that come before any side effect, so the iteration can start afresh.
    pub restarts: Vec<(Block, Block)>,
    /// The loads and stores that the events do not replace, in order.
    pub accesses: Vec<MemoryAccess>,
    pub streams: Vec<Stream>,
    pub carried: Vec<Carried>,
    /// Some event is safe only once the original loop has run an iteration.
    pub needs_first_iteration: bool,
    /// A decided branch leaves the loop in the ordinary way, not by an error.
    pub is_counted: bool,
}

#[derive(Clone, Copy)]
pub struct MemoryAccess {
    pub block: Block,
    /// The number of stores before it in its block.
    pub ordinal: usize,
    pub access: Access,
    /// What it loads or stores.
    pub value: Value,
    pub is_store: bool,
    pub location: Location,
    pub speculation: Speculation,
    /// Its stream's ordinal, and its distance from that stream's address.
    pub stream: Option<(usize, i32)>,
}

/// A cold path that must stay may make a load vary, and so keep another. This many tries settle it
/// for all but contrived loops.
const MAX_TRIES: usize = 3;

impl<'a> Model<'a> {
    /// None if the loop's flow is irregular.
    pub fn new(function: &mut Function, around: &'a Surroundings, id: Loop) -> Option<Model<'a>> {
        let blocks = &around.forest.loops[id].blocks;
        let mut kept: Vec<Block> =
            blocks.iter().copied().filter(|&block| around.hot.contains(block)).collect();
        for _ in 0..MAX_TRIES {
            let mut model = Model::empty(Graph::new(function, around, &kept)?);
            let writer = Writer { function, points_to: &around.points_to, context: around.context };
            let mut writes = Writes::default();
            for &block in &kept {
                writer.block(block, &around.doomed, |location| writes.insert(location));
            }
            model.find_induction_variables(function);
            model.find_sums(function);
            let mut needed = model.classify(function, around, id, &writes);
            if needed.is_empty() {
                model.find_streams(function);
                model.find_carried(function, around);
                return Some(model);
            }
            while let Some(block) = needed.pop() {
                if around.forest.home(block) == Some(id) && !kept.contains(&block) {
                    kept.push(block);
                    needed.extend(function.blocks[block].terminator.successors());
                }
            }
            kept.sort_unstable_by_key(|&block| around.forest.flow.rank(block));
        }
        None
    }

    fn empty(graph: Graph<'a>) -> Model<'a> {
        let (steps, sums, partial_sums, events, decided, exits) = Default::default();
        let (restarts, accesses, streams, carried) = Default::default();
        Model {
            graph,
            steps,
            sums,
            partial_sums,
            compared: Vec::new(),
            events,
            decided,
            exits,
            restarts,
            accesses,
            streams,
            carried,
            needs_first_iteration: false,
            is_counted: false,
        }
    }

    pub fn definition(&self, value: Value) -> Option<&Operation> {
        self.graph.definition(value)
    }

    /// What each iteration adds to a value, if that is always the same.
    pub fn step(&self, value: Value) -> Option<Step> {
        if self.graph.defines(value) { self.steps.get(&value).copied() } else { Some(Step::ZERO) }
    }

    pub fn is_invariant(&self, value: Value) -> bool {
        self.step(value) == Some(Step::ZERO)
    }

    /// Whether the data may end the loop early, so that it is probably short.
    pub fn is_search(&self) -> bool {
        self.exits.iter().any(|exit| exit.is_hot)
    }
}
