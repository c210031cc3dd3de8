//! Partial inlining: finds a function's early returns, so that callers can take them without a
//! call.
//!
//! Half the calls of a function that walks a tree end at its first test. Such a function is too
//! large to inline, or recursive, but its *partial body* is not: a copy of the first tests that
//! goes on to call the function itself. Nothing has been changed by then, so starting again is
//! harmless.

use cranelift_entity::EntitySet;

use crate::analysis::frequency;
use crate::edit::clone;
use crate::required::simplify_cfg;
use crate::scalar::dce;
use klc_mir::{
    Block, Builder, Call, Callee, Flow, Function, FunctionId, Operation, Terminator, Values,
};

/// In instructions and branches: about what the call, its stack check and saving its registers
/// would cost.
const MAX_WEIGHT: usize = 22;

pub fn of(id: FunctionId, function: &Function) -> Option<Function> {
    let quick = quick_blocks(function);
    if !quick.contains(Function::ENTRY) {
        return None;
    }
    let mut partial = function.clone();
    let slow = call_itself(id, &mut partial);
    for block in quick.iter() {
        partial.blocks[block].terminator.for_each_successor_mut(|next| {
            if !quick.contains(*next) {
                *next = slow;
            }
        });
        if matches!(partial.blocks[block].terminator, Terminator::Jump(next, _) if next == slow) {
            partial.blocks[block].terminator = Terminator::jump(slow);
        }
        // The few quick cases are then tested one by one, with no table.
        if let Terminator::Switch(switch) = &mut partial.blocks[block].terminator
            && switch.default == slow
        {
            switch.cases.retain(|&(_, target)| target != slow);
        }
    }
    simplify_cfg::run(&mut partial);
    dce::run(&mut partial);
    clone::compact(&mut partial, |_| {});
    Some(partial)
}

/// The blocks on short paths from the entry to a return, which change nothing.
fn quick_blocks(function: &Function) -> EntitySet<Block> {
    let flow = Flow::new(function);
    let hot = frequency::hot_blocks(function, &flow);
    let mut near = EntitySet::new();
    let mut allowance = MAX_WEIGHT;
    for &block in flow.order.iter().filter(|&&block| hot.contains(block)) {
        let data = &function.blocks[block];
        let reads_only =
            |operation: &Operation| operation.is_pure() || matches!(operation, Operation::Load(_));
        let weight = match data.terminator {
            Terminator::Jump(..) | Terminator::Return(_) => data.instructions.len(),
            Terminator::Branch(..) | Terminator::Switch(_) => data.instructions.len() + 1,
            Terminator::Invoke { .. } | Terminator::Fail | Terminator::Unreachable => continue,
        };
        let predecessors = flow.predecessors(block);
        if (predecessors.is_empty() || predecessors.iter().any(|&from| near.contains(from)))
            && !predecessors.iter().any(|&from| flow.retreats(from, block))
            && weight <= allowance
            && data.instructions.iter().all(|instruction| reads_only(&instruction.operation))
        {
            allowance -= weight;
            near.insert(block);
        }
    }
    let mut quick = EntitySet::new();
    for &block in flow.order.iter().rev().filter(|&&block| near.contains(block)) {
        let terminator = &function.blocks[block].terminator;
        if matches!(terminator, Terminator::Return(_))
            || terminator.successors().iter().any(|&next| quick.contains(next))
        {
            quick.insert(block);
        }
    }
    quick
}

fn call_itself(id: FunctionId, partial: &mut Function) -> Block {
    let arguments = partial.blocks[Function::ENTRY].parameters.clone();
    let call = Box::new(Call { callee: Callee::Function(id), arguments });
    let parameters = partial.signature.results.clone();
    let results: Values =
        parameters.iter().map(|parameter| partial.new_value(parameter.scalar)).collect();
    let slow = partial.new_block(false);
    let mut builder = Builder::new(partial, slow);
    if builder.function.signature.can_fail {
        let (done, failed) = (builder.new_block(), builder.function.new_block(true));
        builder.function.blocks[done].parameters = results.clone();
        builder.function.blocks[failed].terminator = Terminator::Fail;
        builder.end(Terminator::Invoke { call, done, failed });
        builder.block = done;
    } else {
        builder.push(None, Operation::Call(call, results.clone()));
    }
    builder.end(Terminator::Return(results));
    slow
}
