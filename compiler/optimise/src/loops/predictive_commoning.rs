//! Carries a value around a loop in a parameter, when each iteration loads what the one before it
//! stored or loaded: `row[j]` after `row[j + 1]`. The iteration before the loop is the peeled one.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::Context;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::analysis::mod_ref::Writer;
use crate::analysis::points_to::{Location, PointsTo};
use crate::edit::replace::Replacements;
use crate::loops::licm;
use klc_mir::{Access, Binary, Block, Function, Operation, Scalar, Terminator, Value};

/// How far back a search goes, in instructions and blocks.
const MAX_STEPS: usize = 100;
/// Each takes a register.
const MAX_CARRIED: usize = 3;
/// Deep enough to compare `data + (extend(i + 1) << 3)` with its like.
const MAX_DEPTH: u32 = 5;

pub fn run(function: &mut Function, context: &Context) -> bool {
    let forest = LoopForest::new(function);
    let points_to = PointsTo::new(function, &forest.flow.order, context);
    let instructions = function.blocks.values().flat_map(|data| &data.instructions);
    let pure = instructions.filter(|instruction| instruction.operation.is_pure());
    let search = Search {
        writer: Writer { function, points_to: &points_to, context },
        forest: &forest,
        homes: licm::homes(function),
        definitions: pure.filter_map(|it| Some((it.result?, &it.operation))).collect(),
    };
    let inner = forest.loops.iter().filter(|(_, data)| data.innermost);
    let carried: Vec<Carried> = inner.flat_map(|(id, _)| search.in_loop(id)).collect();
    let mut replacements = Replacements::default();
    for Carried { header, loaded, sources } in &carried {
        let parameter = function.new_value(function.scalar(*loaded));
        function.blocks[*header].parameters.push(parameter);
        replacements.insert(*loaded, parameter);
        for &(from, value) in sources {
            if let Terminator::Jump(_, arguments) = &mut function.blocks[from].terminator {
                arguments.push(value);
            }
        }
    }
    replacements.apply(function);
    !carried.is_empty()
}

struct Carried {
    header: Block,
    loaded: Value,
    /// What each predecessor of the header knows that the load would give.
    sources: Vec<(Block, Value)>,
}

/// How the search back from some point ends.
enum Found {
    Value(Value),
    /// It reached the start of this block, which has several predecessors.
    Start(Block),
}

struct Search<'a> {
    writer: Writer<'a>,
    forest: &'a LoopForest,
    homes: SecondaryMap<Value, Option<Block>>,
    definitions: FxHashMap<Value, &'a Operation>,
}

/// The parameters of a header, and the arguments that one edge gives them.
type Binding<'a> = (&'a [Value], &'a [Value]);

impl Search<'_> {
    fn in_loop(&self, id: Loop) -> Vec<Carried> {
        let (function, data) = (self.writer.function, &self.forest.loops[id]);
        let header = data.header;
        if self.forest.flow.predecessors(header).len() > 2 {
            return Vec::new();
        }
        let loads = data.blocks.iter().flat_map(|&block| {
            let instructions = function.blocks[block].instructions.iter().enumerate();
            instructions.filter_map(move |(place, it)| match it.operation {
                Operation::Load(access) => Some((block, place, access, it.result?)),
                _ => None,
            })
        });
        let carried = loads.filter_map(|(block, place, access, loaded)| {
            let scalar = function.scalar(loaded);
            match self.back(block, place, access, scalar, |_| false)? {
                Found::Start(start) if start == header => {}
                _ => return None,
            }
            let sources = self.forest.flow.predecessors(header).iter().map(|&from| {
                let Terminator::Jump(_, arguments) = &function.blocks[from].terminator else {
                    return None;
                };
                let binding = (&function.blocks[header].parameters[..], &arguments[..]);
                let matches = |base| self.is_next(access.base, base, binding, id, MAX_DEPTH);
                match self.back(
                    from,
                    function.blocks[from].instructions.len(),
                    access,
                    scalar,
                    matches,
                )? {
                    Found::Value(value) => Some((from, value)),
                    Found::Start(_) => None,
                }
            });
            Some(Carried { header, loaded, sources: sources.collect::<Option<_>>()? })
        });
        carried.take(MAX_CARRIED).collect()
    }

    /// Looks back for an access like this one whose base matches. None if something may write
    /// there first.
    fn back(
        &self,
        mut block: Block,
        mut end: usize,
        wanted: Access,
        scalar: Scalar,
        matches: impl Fn(Value) -> bool,
    ) -> Option<Found> {
        let Writer { function, points_to, .. } = self.writer;
        let location: Location = points_to.location(function, wanted.base, wanted.region);
        let mut steps = MAX_STEPS;
        loop {
            steps = steps.checked_sub(end + 1)?;
            for instruction in function.blocks[block].instructions[..end].iter().rev() {
                if let Some((access, value)) = instruction.access()
                    && (access.offset, function.scalar(value)) == (wanted.offset, scalar)
                    && matches(access.base)
                {
                    return Some(Found::Value(value));
                }
                let mut written = false;
                self.writer.operation(&instruction.operation, |it| {
                    written |= points_to.may_overlap(it, location)
                });
                if written {
                    return None;
                }
            }
            let &[from] = self.forest.flow.predecessors(block) else {
                return Some(Found::Start(block));
            };
            if matches!(function.blocks[from].terminator, Terminator::Invoke { .. }) {
                return None;
            }
            (block, end) = (from, function.blocks[from].instructions.len());
        }
    }

    /// Whether `value`, in the iteration that an edge starts, will be what `earlier` is on that edge.
    fn is_next(
        &self,
        value: Value,
        earlier: Value,
        binding: Binding,
        id: Loop,
        depth: u32,
    ) -> bool {
        let argument = |value| binding.0.iter().position(|&it| it == value).map(|at| binding.1[at]);
        let (base, offset) = self.apart(value);
        if let Some(argument) = base.and_then(argument) {
            let (base, more) = self.apart(argument);
            let (other, total) = self.apart(earlier);
            let mask = self.writer.function.scalar(value).mask();
            return base == other && offset.wrapping_add(more) & mask == total;
        }
        let header = self.forest.loops[id].header;
        if value == earlier && self.is_outside(value, header) {
            return true;
        }
        let next = |a, b| self.is_next(a, b, binding, id, depth - 1);
        let same_type = self.writer.function.scalar(value) == self.writer.function.scalar(earlier);
        match (self.definitions.get(&value), self.definitions.get(&earlier)) {
            _ if depth == 0 || !same_type => false,
            (Some(&&Operation::Unary(one, a)), Some(&&Operation::Unary(other, b))) => {
                one == other
                    && self.writer.function.scalar(a) == self.writer.function.scalar(b)
                    && next(a, b)
            }
            (Some(&&Operation::Binary(one, a, b)), Some(&&Operation::Binary(other, c, d))) => {
                one == other
                    && ((next(a, c) && next(b, d))
                        || (one == Binary::Add && next(a, d) && next(b, c)))
            }
            _ => false,
        }
    }

    fn is_outside(&self, value: Value, header: Block) -> bool {
        self.homes[value].is_none_or(|home| !self.forest.dominators.dominates(header, home))
    }

    /// A value as another, if it needs one, plus a constant.
    fn apart(&self, value: Value) -> (Option<Value>, u64) {
        let function = self.writer.function;
        match self.definitions.get(&value) {
            Some(&&Operation::Binary(Binary::Add, base, offset))
                if let Some(offset) = function.known_bits(offset) =>
            {
                (Some(base), offset)
            }
            _ => function.known_bits(value).map_or((Some(value), 0), |bits| (None, bits)),
        }
    }
}
