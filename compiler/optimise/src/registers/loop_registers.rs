//! Keeps in registers, through an inner loop, what code generation would make again in each iteration:
//! float constants, and the 64-bit form of a counter.

use rustc_hash::FxHashMap;

use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::edit::replace::Replacements;
use crate::loops::licm;
use klc_mir::{
    Binary, Block, Builder, Function, Instruction, Operation, Scalar, Terminator, Unary, Value,
};

/// Of the sixteen registers that x86-64 has for floats.
const MAX_CONSTANTS: usize = 5;

/// Cold blocks must be marked. No simplification may follow, since it would undo this.
pub fn run(function: &mut Function, forest: &LoopForest) {
    let mut replacements = Replacements::default();
    for (id, data) in forest.loops.iter().filter(|(_, data)| data.innermost) {
        let hot: Vec<Block> =
            data.blocks.iter().copied().filter(|&it| !function.blocks[it].cold).collect();
        if hot.iter().all(|&block| function.blocks[block].calls().next().is_none()) {
            hold_constants(function, forest, id, &hot);
            widen_counters(function, forest, data.header, &hot, &mut replacements);
        }
    }
    replacements.apply(function);
}

fn hold_constants(function: &mut Function, forest: &LoopForest, id: Loop, hot: &[Block]) {
    let Some(before) = licm::preheader(function, forest, id) else { return };
    let mut held: FxHashMap<Value, Value> = FxHashMap::default();
    for &block in hot {
        let mut instructions = std::mem::take(&mut function.blocks[block].instructions);
        for instruction in &mut instructions {
            instruction.operation.for_each_operand_mut(|value| {
                let scalar = function.scalar(*value);
                if let Some(bits @ 1..) = function.known_bits(*value).filter(|_| scalar.is_float())
                    && (held.len() < MAX_CONSTANTS || held.contains_key(value))
                {
                    *value = *held.entry(*value).or_insert_with(|| {
                        let whole = if scalar == Scalar::F32 { Scalar::I32 } else { Scalar::I64 };
                        let operation =
                            Operation::Unary(Unary::Reinterpret, function.bits(whole, bits));
                        Builder::new(function, before).value(scalar, operation)
                    });
                }
            });
        }
        function.blocks[block].instructions = instructions;
    }
}

/// Extending a sum is free, because the processor has done it. Extending a parameter is not.
fn widen_counters(
    function: &mut Function,
    forest: &LoopForest,
    header: Block,
    hot: &[Block],
    replacements: &mut Replacements,
) {
    let (mut sums, mut extensions) = (Vec::new(), FxHashMap::<Value, Vec<Value>>::default());
    for instruction in hot.iter().flat_map(|&it| &function.blocks[it].instructions) {
        match (&instruction.operation, instruction.result) {
            (Operation::Binary(Binary::Add, ..), Some(sum)) => sums.push(sum),
            (&Operation::Unary(Unary::ZeroExtend, narrow), Some(wide))
                if function.scalar(narrow) == Scalar::I32 =>
            {
                extensions.entry(narrow).or_default().push(wide);
            }
            _ => {}
        }
    }
    sums.sort_unstable();
    for (place, narrow) in function.blocks[header].parameters.clone().into_iter().enumerate() {
        let steps = |latch: Block| {
            sums.binary_search(&function.blocks[latch].terminator.arguments()[place]).is_ok()
        };
        let Some(extended) = extensions.get(&narrow).filter(|_| forest.latches(header).all(steps))
        else {
            continue;
        };
        let wide = function.new_value(Scalar::I64);
        extended.iter().for_each(|&value| replacements.insert(value, wide));
        let data = &mut function.blocks[header];
        data.parameters[place] = wide;
        let (operation, position) = (Operation::Unary(Unary::Reduce, wide), data.position);
        data.instructions.insert(0, Instruction { result: Some(narrow), operation, position });
        for &from in forest.flow.predecessors(header) {
            let mut terminator = std::mem::take(&mut function.blocks[from].terminator);
            let Terminator::Jump(_, arguments) = &mut terminator else {
                unreachable!("only a jump passes arguments");
            };
            let operation = Operation::Unary(Unary::ZeroExtend, arguments[place]);
            arguments[place] = Builder::new(function, from).value(Scalar::I64, operation);
            function.blocks[from].terminator = terminator;
        }
    }
}
