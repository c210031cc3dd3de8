//! Takes the error flag from functions that cannot fail, and the test of it from their callers.

use super::call_graph::Group;
use super::{Context, Unit};
use klc_mir::{Callee, Function, FunctionId, Instruction, Operation, Terminator};

/// Its callers have yet to be processed, unless they are in its own group.
pub fn drop_flag(id: FunctionId, unit: &mut Unit, group: &Group, context: &Context) {
    let returns = |terminator: &Terminator| matches!(terminator, Terminator::Return(_));
    unit.never_returns = !unit.function.blocks.values().any(|block| returns(&block.terminator));
    let fails = |terminator: &Terminator| matches!(terminator, Terminator::Fail);
    if !group.recursive
        && !context.graph.nodes[id].exposed
        && !unit.never_returns
        && !unit.stack.is_checked()
        && !unit.function.blocks.values().any(|block| fails(&block.terminator))
    {
        unit.function.signature.can_fail = false;
    }
}

/// Turns each `Invoke` of a function that has lost its flag into a `Call`, and cuts off what
/// follows one that can only fail. Says whether there was any.
pub fn call_directly(function: &mut Function, context: &Context) -> bool {
    let mut changed = false;
    for block in function.blocks.keys() {
        let Terminator::Invoke { call, done, .. } = &function.blocks[block].terminator else {
            continue;
        };
        let Callee::Function(id) = call.callee else { continue };
        let (call, done) = (call.clone(), *done);
        let Some(callee) = context.finished(id) else { continue };
        if callee.never_returns && context.options.optimise {
            let done = &mut function.blocks[done];
            done.instructions.clear();
            done.terminator = Terminator::Unreachable;
            changed = true;
            continue;
        }
        if callee.function.signature.can_fail {
            continue;
        }
        let operation =
            Operation::Call(call, std::mem::take(&mut function.blocks[done].parameters));
        let data = &mut function.blocks[block];
        data.instructions.push(Instruction { result: None, operation, position: data.position });
        data.terminator = Terminator::jump(done);
        changed = true;
    }
    changed
}
