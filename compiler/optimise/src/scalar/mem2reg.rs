//! Moves the contents of slots into SSA values.
//!
//! A slot qualifies if it is only loaded, stored and zeroed at constant offsets. Each offset then
//! becomes a variable, with a block parameter wherever it is live and two definitions meet.

use cranelift_entity::{EntityRef, EntitySet, PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use crate::analysis::frequency;
use crate::edit::replace::Replacements;
use klc_mir::{
    Binary, Block, Constant, Dominators, Flow, Function, Instruction, Lists, Operation, Scalar,
    Slot, Terminator, Value,
};

/// The register allocator takes quadratic time over a variable that is passed along more edges.
const MAX_ARGUMENTS: usize = 2_000;

/// Whether anything was moved.
pub fn run(function: &mut Function) -> bool {
    if !mentions_a_slot(function) {
        return false;
    }
    let flow = Flow::new(function);
    let mut fields = Fields::find(function, &flow);
    if fields.variables.is_empty() {
        return false;
    }
    let dominators = Dominators::new(&flow);
    let doomed = frequency::doomed_blocks(function, &flow);
    fields.note_accesses(function, &flow);
    let meetings = Placer::new(function, &flow, &dominators, &doomed).place(&mut fields);
    Renamer::new(function, &fields, &meetings, &doomed).walk(&dominators)
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Variable(u32);
entity_impl!(Variable);

struct VariableData {
    offset: i64,
    scalar: Scalar,
    stored_in: Vec<Block>,
    /// The blocks that load it before they store it.
    needed_in: Vec<Block>,
    home: Home,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Home {
    Values,
    /// Stores stay, and clean-up after an error loads from the slot. Passing the variable along
    /// every failing edge would make more code than that.
    Both,
    Memory,
}

#[derive(Default)]
struct Fields {
    /// The values that are a slot's address and a constant.
    derived: FxHashMap<Value, (Slot, i64)>,
    /// By offset.
    by_slot: SecondaryMap<Slot, Vec<Variable>>,
    variables: PrimaryMap<Variable, VariableData>,
    qualified: EntitySet<Slot>,
}

impl Fields {
    fn find(function: &Function, flow: &Flow) -> Fields {
        let mut fields = Fields::default();
        let mut refused = EntitySet::new();
        let mut accesses: Vec<(Slot, i64, Scalar)> = Vec::new();
        let mut edges: Vec<(Slot, i64)> = Vec::new();
        for data in flow.order.iter().map(|&block| &function.blocks[block]) {
            for instruction in &data.instructions {
                let locate = |value| fields.locate(function, value);
                let mut refuse = |value| refused.extend(locate(value).map(|found| found.0));
                if let Some((base, offset, value)) = accessed(instruction) {
                    refuse(value);
                    let scalar = function.scalar(value);
                    accesses.extend(locate(base).map(|(slot, at)| (slot, at + offset, scalar)));
                } else if let Some((slot, start, end)) = fields.zeroed(function, instruction) {
                    edges.extend([(slot, start), (slot, end)]);
                } else if let Operation::Binary(Binary::Add, base, offset) = instruction.operation
                    && let (Some((slot, at)), Some(result)) = (locate(base), instruction.result)
                    && let Some(offset) = small_constant(function, offset)
                {
                    fields.derived.insert(result, (slot, at + offset));
                } else {
                    instruction.operation.for_each_operand(refuse);
                }
            }
            data.terminator.for_each_operand(|value| {
                refused.extend(fields.locate(function, value).map(|found| found.0));
            });
        }
        accesses.sort_unstable();
        accesses.dedup();
        let end_of =
            |&(slot, at, scalar): &(Slot, i64, Scalar)| (slot, at + i64::from(scalar.bytes()));
        for pair in accesses.windows(2).filter(|pair| end_of(&pair[0]) > (pair[1].0, pair[1].1)) {
            refused.insert(pair[0].0);
        }
        for edge in edges {
            let before = accesses.partition_point(|&(slot, at, _)| (slot, at) < edge);
            if accesses[..before].last().is_some_and(|access| end_of(access) > edge) {
                refused.insert(edge.0);
            }
        }
        for (slot, offset, scalar) in accesses.into_iter().filter(|it| !refused.contains(it.0)) {
            let (stored_in, needed_in, home) = (Vec::new(), Vec::new(), Home::Values);
            let data = VariableData { offset, scalar, stored_in, needed_in, home };
            fields.by_slot[slot].push(fields.variables.push(data));
        }
        fields.qualified.extend(function.slots.keys().filter(|&slot| !refused.contains(slot)));
        fields
    }

    fn locate(&self, function: &Function, address: Value) -> Option<(Slot, i64)> {
        match function.known(address) {
            Some(Constant::Slot(slot)) => Some((slot, 0)),
            Some(_) => None,
            None => self.derived.get(&address).copied(),
        }
    }

    fn zeroed(&self, function: &Function, instruction: &Instruction) -> Option<(Slot, i64, i64)> {
        let Operation::Zero { to, size } = instruction.operation else { return None };
        let (slot, start) = self.locate(function, to)?;
        Some((slot, start, start + small_constant(function, size)?))
    }

    /// The variables that an instruction loads, stores or zeroes, if its slot qualifies.
    fn touched(&self, function: &Function, instruction: &Instruction) -> Option<&[Variable]> {
        let (slot, start, end) = match accessed(instruction) {
            Some((base, offset, _)) => {
                let (slot, at) = self.locate(function, base)?;
                (slot, at + offset, at + offset + 1)
            }
            None => self.zeroed(function, instruction)?,
        };
        let all = &self.by_slot[slot];
        let place = |offset| all.partition_point(|&each| self.variables[each].offset < offset);
        self.qualified.contains(slot).then(|| &all[place(start)..place(end.max(start))])
    }

    fn note_accesses(&mut self, function: &Function, flow: &Flow) {
        let mut touched = Vec::new();
        for &block in &flow.order {
            for instruction in &function.blocks[block].instructions {
                touched.extend_from_slice(self.touched(function, instruction).unwrap_or(&[]));
                for variable in touched.drain(..) {
                    let data = &mut self.variables[variable];
                    if data.stored_in.last() == Some(&block) {
                        continue;
                    }
                    match instruction.operation {
                        Operation::Load(_) => data.needed_in.push(block),
                        _ => data.stored_in.push(block),
                    }
                }
            }
        }
    }
}

fn mentions_a_slot(function: &Function) -> bool {
    let mut found = false;
    !function.slots.is_empty()
        && function.blocks.values().any(|data| {
            data.for_each_operand(|it| {
                found |= matches!(function.known(it), Some(Constant::Slot(_)))
            });
            found
        })
}

/// The base and offset of a load or store, and the value that it moves.
fn accessed(instruction: &Instruction) -> Option<(Value, i64, Value)> {
    instruction.access().map(|(access, value)| (access.base, access.offset.into(), value))
}

fn small_constant(function: &Function, value: Value) -> Option<i64> {
    i32::try_from(function.known_bits(value)? as i64).ok().map(i64::from)
}

/// The variables for which each block needs a parameter.
type Meetings = SecondaryMap<Block, Vec<Variable>>;

struct Placer<'a> {
    flow: &'a Flow,
    doomed: &'a EntitySet<Block>,
    frontiers: Lists,
    /// Steps left. A function with thousands of variables that are all live throughout would take
    /// quadratic time, here and in the register allocator, so the rest of them stay in memory.
    fuel: isize,
    /// Each mark holds the number of the search that last set it.
    search: u32,
    marks: Vec<Marks>,
}

#[derive(Clone, Copy, Default)]
struct Marks {
    stores: u32,
    live: u32,
    met: u32,
}

impl<'a> Placer<'a> {
    fn new(
        function: &Function,
        flow: &'a Flow,
        dominators: &Dominators,
        doomed: &'a EntitySet<Block>,
    ) -> Placer<'a> {
        let count = function.blocks.len();
        let mut fuel = 100_000 + 64 * count as isize;
        let mut pairs = Vec::new();
        let mut latest = vec![Function::ENTRY; count];
        for &join in flow.order.iter().filter(|&&join| flow.predecessors(join).len() > 1) {
            for &(mut runner) in flow.predecessors(join) {
                while fuel > 0
                    && runner != dominators.parent(join)
                    && latest[runner.index()] != join
                {
                    fuel -= 1;
                    latest[runner.index()] = join;
                    pairs.push((runner, join));
                    runner = dominators.parent(runner);
                }
            }
        }
        let (frontiers, marks) = (Lists::new(count, &pairs), vec![Marks::default(); count]);
        Placer { flow, doomed, frontiers, fuel, search: 0, marks }
    }

    fn place(mut self, fields: &mut Fields) -> Meetings {
        let mut meetings = Meetings::new();
        for (variable, data) in fields.variables.iter_mut() {
            if data.needed_in.is_empty() {
                continue;
            }
            if self.fuel <= 0 {
                data.home = Home::Memory;
                continue;
            }
            let mut joins = self.joins(data);
            let failing = joins.iter().filter(|&&join| self.doomed.contains(join));
            let arguments: usize = failing.map(|&join| self.flow.predecessors(join).len()).sum();
            if arguments > 12 + 4 * data.stored_in.len() {
                data.home = Home::Both;
                data.needed_in.retain(|&block| !self.doomed.contains(block));
                joins = self.joins(data);
            }
            if joins.iter().map(|&it| self.flow.predecessors(it).len()).sum::<usize>()
                > MAX_ARGUMENTS
            {
                data.home = Home::Memory;
                continue;
            }
            joins.into_iter().for_each(|join| meetings[join].push(variable));
        }
        meetings
    }

    /// The iterated dominance frontier of the stores, where the variable is live.
    fn joins(&mut self, data: &VariableData) -> Vec<Block> {
        self.search += 1;
        let search = self.search;
        let mut joins = Vec::new();
        let mut pending = data.stored_in.clone();
        while let Some(block) = pending.pop() {
            for &join in self.frontiers.get(block) {
                self.fuel -= 1;
                if std::mem::replace(&mut self.marks[join.index()].met, search) != search {
                    joins.push(join);
                    pending.push(join);
                }
            }
        }
        if joins.is_empty() {
            return joins;
        }
        data.stored_in.iter().for_each(|block| self.marks[block.index()].stores = search);
        pending.extend(&data.needed_in);
        while let Some(block) = pending.pop() {
            self.fuel -= 1;
            if std::mem::replace(&mut self.marks[block.index()].live, search) != search {
                let predecessors = self.flow.predecessors(block).iter();
                pending.extend(predecessors.filter(|it| self.marks[it.index()].stores != search));
            }
        }
        joins.retain(|join| self.marks[join.index()].live == search);
        joins
    }
}

struct Renamer<'a> {
    function: &'a mut Function,
    fields: &'a Fields,
    meetings: &'a Meetings,
    doomed: &'a EntitySet<Block>,
    current: SecondaryMap<Variable, Option<Value>>,
    undo: Vec<(Variable, Option<Value>)>,
    replacements: Replacements,
    changed: bool,
}

impl<'a> Renamer<'a> {
    fn new(
        function: &'a mut Function,
        fields: &'a Fields,
        meetings: &'a Meetings,
        doomed: &'a EntitySet<Block>,
    ) -> Renamer<'a> {
        let (current, undo, replacements) = Default::default();
        Renamer { function, fields, meetings, doomed, current, undo, replacements, changed: false }
    }

    fn walk(mut self, dominators: &Dominators) -> bool {
        let mut path: Vec<(Block, usize)> = Vec::new();
        for &block in &dominators.preorder {
            while let Some((_, height)) = path.pop_if(|top| top.0 != dominators.parent(block)) {
                for (variable, value) in self.undo.drain(height..).rev() {
                    self.current[variable] = value;
                }
            }
            path.push((block, self.undo.len()));
            for &variable in &self.meetings[block] {
                let parameter = self.function.new_value(self.fields.variables[variable].scalar);
                self.function.blocks[block].parameters.push(parameter);
                self.set(variable, parameter);
            }
            let mut instructions = std::mem::take(&mut self.function.blocks[block].instructions);
            let before = instructions.len();
            instructions.retain(|instruction| self.instruction(block, instruction));
            self.changed |= instructions.len() != before;
            self.function.blocks[block].instructions = instructions;
            self.pass_arguments(block);
        }
        self.replacements.apply(self.function);
        self.changed
    }

    /// Whether it stays.
    fn instruction(&mut self, block: Block, instruction: &Instruction) -> bool {
        let Some(touched) = self.fields.touched(self.function, instruction) else { return true };
        let mut stays = false;
        for &variable in touched {
            let VariableData { scalar, home, .. } = self.fields.variables[variable];
            match (&instruction.operation, instruction.result) {
                (Operation::Load(_), Some(result)) => {
                    if home == Home::Memory || (home == Home::Both && self.doomed.contains(block)) {
                        return true;
                    }
                    let value = self.get(variable);
                    self.replacements.insert(result, value);
                    return false;
                }
                (Operation::Store(_, value), _) => self.set(variable, *value),
                _ => {
                    let zero = self.function.bits(scalar, 0);
                    self.set(variable, zero);
                }
            }
            stays |= home != Home::Values;
        }
        stays
    }

    fn pass_arguments(&mut self, block: Block) {
        let mut terminator = std::mem::take(&mut self.function.blocks[block].terminator);
        let meetings = self.meetings;
        if let Terminator::Jump(target, arguments) = &mut terminator {
            arguments.extend(meetings[*target].iter().map(|&variable| self.get(variable)));
        } else {
            let mut edges: FxHashMap<Block, Block> = FxHashMap::default();
            terminator.for_each_successor_mut(|target| {
                if !meetings[*target].is_empty() {
                    *target = *edges.entry(*target).or_insert_with(|| self.edge(block, *target));
                }
            });
        }
        self.function.blocks[block].terminator = terminator;
    }

    /// A block to carry the arguments, since only a jump can.
    fn edge(&mut self, from: Block, to: Block) -> Block {
        let arguments = self.meetings[to].iter().map(|&variable| self.get(variable)).collect();
        let edge = self.function.new_block(self.function.blocks[to].cold);
        self.function.blocks[edge].terminator = Terminator::Jump(to, arguments);
        self.function.blocks[edge].position = self.function.blocks[from].position;
        edge
    }

    fn get(&mut self, variable: Variable) -> Value {
        let scalar = self.fields.variables[variable].scalar;
        self.current[variable].unwrap_or_else(|| self.function.bits(scalar, 0))
    }

    fn set(&mut self, variable: Variable, value: Value) {
        self.undo.push((variable, self.current[variable].replace(value)));
    }
}
