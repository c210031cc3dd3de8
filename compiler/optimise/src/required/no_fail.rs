//! Takes the error flag from functions that cannot fail, and the test of it from their callers.

use crate::analysis::call_graph::Scc;
use crate::{Context, Summary};
use klc_mir::{Callee, Function, FunctionId, Instruction, Operation, Terminator};

/// Its callers have yet to be processed, unless they are in its own SCC.
pub fn drop_flag(id: FunctionId, summary: &mut Summary, scc: &Scc, context: &Context) {
    let returns = |terminator: &Terminator| matches!(terminator, Terminator::Return(_));
    summary.never_returns =
        !summary.function.blocks.values().any(|block| returns(&block.terminator));
    let fails = |terminator: &Terminator| matches!(terminator, Terminator::Fail);
    if !scc.recursive
        && !context.graph.nodes[id].exposed
        && !summary.never_returns
        && !summary.stack.is_checked()
        && !summary.function.blocks.values().any(|block| fails(&block.terminator))
    {
        summary.function.signature.can_fail = false;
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
        if callee.never_returns && context.observer.options.optimise {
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
