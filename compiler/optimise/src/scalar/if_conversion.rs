//! Turns a branch that only chooses between cheap values into `Select`.

use klc_mir::{
    Block, Builder, Flow, Function, Instruction, Operation, Scalar, Terminator, Unary, Value,
    Values,
};

/// Work done for nothing costs less than a wrong guess only while there is little of it.
const MAX_INSTRUCTIONS: usize = 4;
/// Each is a conditional move that waits for both sides.
const MAX_SELECTS: usize = 3;

pub fn run(function: &mut Function) -> bool {
    let flow = Flow::new(function);
    let mut changed = false;
    for &block in flow.order.iter().rev() {
        changed |= convert(function, &flow, block).is_some();
    }
    changed
}

fn convert(function: &mut Function, flow: &Flow, block: Block) -> Option<()> {
    let Terminator::Branch(condition, yes, no) = function.blocks[block].terminator else {
        return None;
    };
    let (join, for_yes) = arm(function, flow, yes)?;
    let (other_join, for_no) = arm(function, flow, no)?;
    let differing = || for_yes.iter().zip(&for_no).filter(|(a, b)| a != b);
    let work = function.blocks[yes].instructions.len() + function.blocks[no].instructions.len();
    // The processors that we target have no conditional move for floats or vectors.
    if join != other_join
        || work > MAX_INSTRUCTIONS
        || differing().count() > MAX_SELECTS
        || differing().any(|(&value, _)| function.scalar(value) > Scalar::I64)
    {
        return None;
    }
    for arm in [yes, no] {
        let mut instructions = std::mem::take(&mut function.blocks[arm].instructions);
        function.blocks[block].instructions.append(&mut instructions);
    }
    let mut builder = Builder::new(function, block);
    let choose = |(&a, &b): (&Value, &Value)| match a == b {
        true => a,
        false => builder.value(builder.function.scalar(a), Operation::Select(condition, a, b)),
    };
    let arguments: Values = for_yes.iter().zip(&for_no).map(choose).collect();
    builder.jump(join, &arguments);
    Some(())
}

fn arm(function: &Function, flow: &Flow, block: Block) -> Option<(Block, Values)> {
    let data = &function.blocks[block];
    let Terminator::Jump(join, arguments) = &data.terminator else { return None };
    let alone = flow.predecessors(block).len() == 1;
    (alone && !data.cold && data.instructions.iter().all(is_cheap))
        .then(|| (*join, arguments.clone()))
}

fn is_cheap(instruction: &Instruction) -> bool {
    match instruction.operation {
        Operation::Unary(unary, _) => {
            matches!(unary, Unary::BitNot | Unary::ZeroExtend | Unary::SignExtend | Unary::Reduce)
        }
        Operation::Binary(binary, ..) => !binary.is_float() && !binary.divides(),
        Operation::Compare(..) | Operation::Select(..) => true,
        _ => false,
    }
}
