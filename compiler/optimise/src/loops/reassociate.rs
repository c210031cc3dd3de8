//! Shortens the path of a value that each iteration of a loop hands to the next.
//!
//! The iterations cannot overlap along that path, so it sets the loop's pace.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use crate::analysis::loop_forest::{Loop, LoopForest};
use klc_mir::{Binary, Block, Function, Operation, Overflow, Terminator, Value};

/// How far a search goes back through operands.
const MAX_DEPTH: u32 = 4;
/// Each operation is compared with every carried value, so their number is bounded.
const MAX_CARRIED: usize = 24;

pub fn run(function: &mut Function, forest: &LoopForest) {
    if forest.loops.is_empty() {
        return;
    }
    let mut uses: SecondaryMap<Value, u32> = SecondaryMap::with_capacity(function.values.len());
    function.blocks.values().for_each(|data| data.for_each_operand(|value| uses[value] += 1));
    for (id, data) in forest.loops.iter().filter(|(_, data)| data.innermost) {
        let mut recurrences = Recurrences::of(function, forest, id);
        for &block in &data.blocks {
            let mut place = 0;
            while place < function.blocks[block].instructions.len() {
                let regrouped = recurrences.regroup(function, block, place, &mut uses).is_some();
                place += 1 + usize::from(regrouped);
            }
        }
        recurrences.accumulate_in_place(function, &data.blocks);
    }
}

struct Recurrences {
    /// Each parameter of the header, with what a latch gives it.
    carried: Vec<(Value, Value)>,
    definitions: FxHashMap<Value, Operation>,
}

impl Recurrences {
    fn of(function: &Function, forest: &LoopForest, id: Loop) -> Recurrences {
        let data = &forest.loops[id];
        let mut carried = Vec::new();
        for latch in forest.latches(data.header) {
            if let Terminator::Jump(_, arguments) = &function.blocks[latch].terminator {
                let parameters = function.blocks[data.header].parameters.iter().copied();
                carried.extend(parameters.zip(arguments.iter().copied()));
            }
        }
        carried.truncate(MAX_CARRIED);
        let instructions = data.blocks.iter().flat_map(|&it| &function.blocks[it].instructions);
        let pure = instructions.filter(|it| it.operation.is_pure());
        let definitions = pure.filter_map(|it| Some((it.result?, it.operation.clone()))).collect();
        Recurrences { carried, definitions }
    }

    /// `Min[Min[carried, a], b]` becomes `Min[carried, Min[a, b]]`. The inner one is left dead.
    fn regroup(
        &mut self,
        function: &mut Function,
        block: Block,
        place: usize,
        uses: &mut SecondaryMap<Value, u32>,
    ) -> Option<()> {
        use Binary::*;
        let outer = function.blocks[block].instructions[place].clone();
        let Operation::Binary(
            binary @ (MinUnsigned | MinSigned | MaxUnsigned | MaxSigned | And | Or | Xor),
            first,
            second,
        ) = outer.operation
        else {
            return None;
        };
        let result = outer.result?;
        let is_late = |value: Value| {
            self.carried.iter().any(|&(parameter, next)| {
                self.depends(value, parameter, MAX_DEPTH) && self.depends(next, result, MAX_DEPTH)
            })
        };
        let (late, early, other) =
            [(first, second), (second, first)].into_iter().find_map(|(inner, other)| {
                let &Operation::Binary(same, a, b) = self.definitions.get(&inner)? else {
                    return None;
                };
                (same == binary && uses[inner] == 1 && !is_late(other)).then_some(())?;
                let mut orders = [(a, b, other), (b, a, other)].into_iter();
                orders.find(|&(late, early, _)| is_late(late) && !is_late(early))
            })?;
        let rest = function.new_value(function.scalar(result));
        uses[rest] = 1;
        let instructions = &mut function.blocks[block].instructions;
        instructions.insert(place, outer);
        let changes = [(rest, early, other), (result, late, rest)];
        for (instruction, (value, a, b)) in instructions[place..].iter_mut().zip(changes) {
            (instruction.result, instruction.operation) =
                (Some(value), Operation::Binary(binary, a, b));
            self.definitions.insert(value, instruction.operation.clone());
        }
        Some(())
    }

    /// x86 overwrites a sum's first operand. If that is the running total, no move is needed.
    fn accumulate_in_place(&self, function: &mut Function, blocks: &[Block]) {
        let is_total = |total: Value, part: Value| {
            let mut own = self.carried.iter().filter(|pair| pair.0 == total);
            own.any(|(_, next)| {
                self.definitions.get(next) == Some(&Operation::Binary(Binary::Add, part, total))
            })
        };
        for &block in blocks {
            for instruction in &mut function.blocks[block].instructions {
                if let Operation::Binary(Binary::Add, a, b)
                | Operation::Overflows(Overflow::AddSigned | Overflow::AddUnsigned, a, b) =
                    &mut instruction.operation
                    && is_total(*b, *a)
                {
                    std::mem::swap(a, b);
                }
            }
        }
    }

    fn depends(&self, value: Value, source: Value, depth: u32) -> bool {
        let mut found = value == source;
        if let Some(operation) = self.definitions.get(&value).filter(|_| depth > 0) {
            operation.for_each_operand(|it| found = found || self.depends(it, source, depth - 1));
        }
        found
    }
}
