//! A loop's body as a graph of operations with no control flow: where paths join, a block's
//! parameter becomes a `Select` on the conditions that led there. No instruction is changed.

use klc_mir::{Binary, Block, Function, Operation, Scalar, Terminator, Value, Values};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Surroundings;
use crate::analysis::definitions::{self, Definitions};
use crate::analysis::range::Range;

pub struct Graph<'a> {
    /// The blocks in the model, in reverse postorder, and so starting with the header.
    pub blocks: Vec<Block>,
    /// The header's parameters.
    pub parameters: Values,
    /// What the next iteration gets for each.
    pub next: Values,
    /// The values that have a definition here, each after its operands.
    pub order: Vec<Value>,
    /// When a block runs. Those that every complete iteration runs are left out.
    conditions: FxHashMap<Block, Value>,
    own: FxHashSet<Value>,
    definitions: FxHashMap<Value, Operation>,
    ranges: FxHashMap<Value, Range>,
    /// Parameters that get only one value once cold paths are left out.
    aliases: FxHashMap<Value, Value>,
    outside: &'a Definitions,
}

/// When an edge is taken, or none for always, and what it passes.
type Edge = (Option<Value>, Values);

impl<'a> Graph<'a> {
    /// None if the blocks have a cycle that misses the header, or none through it.
    pub fn new(
        function: &mut Function,
        around: &'a Surroundings,
        blocks: &[Block],
    ) -> Option<Graph<'a>> {
        let header = *blocks.first()?;
        let (next, order, conditions, definitions, ranges, aliases) = Default::default();
        let mut graph = Graph {
            blocks: blocks.to_vec(),
            parameters: function.blocks[header].parameters.clone(),
            own: blocks.iter().flat_map(|&it| function.blocks[it].definitions()).collect(),
            outside: &around.definitions,
            next,
            order,
            conditions,
            definitions,
            ranges,
            aliases,
        };
        // The header stands last, for the next iteration.
        let place = |block: Block| match blocks.iter().position(|&it| it == block)? {
            0 => Some(blocks.len()),
            place => Some(place),
        };
        let mut edges: Vec<Vec<Edge>> = vec![Vec::new(); blocks.len() + 1];
        let mut furthest = 0;
        for (here, &block) in blocks.iter().enumerate() {
            let incoming = std::mem::take(&mut edges[here]);
            graph.enter(function, block, &incoming, furthest > here);
            for instruction in function.blocks[block].instructions.clone() {
                let operation = instruction.operation;
                if operation.is_pure() || matches!(operation, Operation::Load(_)) {
                    graph.define(function, instruction.result?, operation);
                }
            }
            let terminator = function.blocks[block].terminator.clone();
            let mut targets = terminator.successors();
            targets.retain(|target| place(*target).is_some());
            for &target in &targets {
                let there = place(target).filter(|&there| there > here)?;
                furthest = furthest.max(there);
                let condition = match targets.len() {
                    1 => graph.condition(block),
                    _ => Some(graph.edge_condition(function, block, &terminator, target)),
                };
                let arguments = terminator.arguments().iter().map(|&it| graph.resolve(it));
                edges[there].push((condition, arguments.collect()));
            }
        }
        let latches = edges.pop().filter(|latches| !latches.is_empty())?;
        graph.next = (0..graph.parameters.len())
            .map(|place| graph.join(function, &latches, place))
            .collect();
        Some(graph)
    }

    pub fn header(&self) -> Block {
        self.blocks[0]
    }

    pub fn defines(&self, value: Value) -> bool {
        self.own.contains(&value)
    }

    /// The operation of a value of the loop, if it is pure or a load. Its operands are resolved.
    pub fn definition(&self, value: Value) -> Option<&Operation> {
        self.definitions.get(&value)
    }

    /// Likewise, but also for values from before the loop.
    pub fn any_definition(&self, value: Value) -> Option<&Operation> {
        if self.defines(value) { self.definition(value) } else { self.outside.get(value) }
    }

    /// The truth value that says whether the block runs, or none if every complete iteration does.
    pub fn condition(&self, block: Block) -> Option<Value> {
        self.conditions.get(&block).copied()
    }

    pub fn resolve(&self, value: Value) -> Value {
        self.aliases.get(&value).copied().unwrap_or(value)
    }

    pub fn range(&self, function: &Function, value: Value) -> Range {
        match self.ranges.get(&value) {
            Some(&range) => range,
            None if self.defines(value) => Range::full(function.scalar(value)),
            None => self.outside.range(function, value),
        }
    }

    fn enter(&mut self, function: &mut Function, block: Block, edges: &[Edge], optional: bool) {
        if optional {
            let conditions: Option<Vec<Value>> = edges.iter().map(|edge| edge.0).collect();
            let either = conditions
                .into_iter()
                .flatten()
                .reduce(|a, b| self.add(function, Scalar::I8, Operation::Binary(Binary::Or, a, b)));
            let condition = either.unwrap_or_else(|| self.unknown(function));
            self.conditions.insert(block, condition);
        }
        // The parameters of an `Invoke`'s `done` block are its results, and stay unknown.
        if edges.first().is_some_and(|edge| !edge.1.is_empty()) {
            for (place, parameter) in function.blocks[block].parameters.clone().iter().enumerate() {
                let value = self.join(function, edges, place);
                self.aliases.insert(*parameter, value);
            }
        }
    }

    fn join(&mut self, function: &mut Function, edges: &[Edge], place: usize) -> Value {
        let (last, others) = edges.split_last().expect("something leads there");
        others.iter().rfold(last.1[place], |otherwise, (condition, arguments)| match *condition {
            Some(condition) if arguments[place] != otherwise => {
                let select = Operation::Select(condition, arguments[place], otherwise);
                self.add(function, function.scalar(otherwise), select)
            }
            Some(_) | None => arguments[place],
        })
    }

    fn edge_condition(
        &mut self,
        function: &mut Function,
        from: Block,
        terminator: &Terminator,
        to: Block,
    ) -> Value {
        let taken = match *terminator {
            Terminator::Branch(condition, yes, _) if yes == to => self.resolve(condition),
            Terminator::Branch(condition, ..) => {
                let one = function.bits(Scalar::I8, 1);
                self.add(function, Scalar::I8, Operation::Binary(Binary::Xor, condition, one))
            }
            _ => self.unknown(function),
        };
        self.condition(from).map_or(taken, |reached| {
            self.add(function, Scalar::I8, Operation::Binary(Binary::And, reached, taken))
        })
    }

    fn unknown(&mut self, function: &mut Function) -> Value {
        let value = function.new_value(Scalar::I8);
        self.own.insert(value);
        value
    }

    fn add(&mut self, function: &mut Function, scalar: Scalar, operation: Operation) -> Value {
        let value = function.new_value(scalar);
        self.own.insert(value);
        self.define(function, value, operation);
        value
    }

    fn define(&mut self, function: &Function, value: Value, mut operation: Operation) {
        operation.for_each_operand_mut(|operand| *operand = self.resolve(*operand));
        let range = definitions::range_of(function.scalar(value), &operation, |it| {
            self.range(function, it)
        });
        self.ranges.insert(value, range);
        self.definitions.insert(value, operation);
        self.order.push(value);
    }
}
