//! Drops the functions that nothing reaches any more, and numbers the rest afresh.

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use rayon::prelude::*;

use crate::analysis::call_graph::{addresses_in_data, addresses_taken};
use crate::edit::clone;
use klc_mir::{
    Address, Callee, Constant, Destroyer, Function, FunctionId, Operation, Program, Terminator,
};

pub fn reachable(program: &mut Program) -> EntitySet<FunctionId> {
    let exported = program.functions.iter().filter(|(_, function)| function.export.is_some());
    let mut pending: Vec<FunctionId> = exported.map(|(id, _)| id).collect();
    pending.extend(addresses_in_data(program));
    let mut reached = EntitySet::new();
    while let Some(id) = pending.pop() {
        if reached.insert(id) {
            pending.extend(addresses_taken(&program.functions[id]));
            for_each_mention(&mut program.functions[id], |id| pending.push(*id));
        }
    }
    reached
}

pub fn run(program: &mut Program) {
    let reached = reachable(program);
    let mut numbers: SecondaryMap<FunctionId, Option<FunctionId>> = SecondaryMap::new();
    let mut kept = PrimaryMap::new();
    for (id, function) in std::mem::take(&mut program.functions) {
        numbers[id] = reached.contains(id).then(|| kept.push(function));
    }
    let renumber = |id: &mut FunctionId| *id = numbers[*id].expect("it was reached");
    kept.values_mut().into_slice().par_iter_mut().for_each(|function| {
        for_each_mention(function, renumber);
        clone::compact(function, |constant| {
            if let Constant::Address(Address::Function(id)) = constant {
                renumber(id);
            }
        });
    });
    for (_, address) in program.data.values_mut().flat_map(|data| &mut data.addresses) {
        if let Address::Function(id) = address {
            renumber(id);
        }
    }
    program.functions = kept;
}

/// Visits the functions that it calls or destroys with.
fn for_each_mention(function: &mut Function, mut visit: impl FnMut(&mut FunctionId)) {
    for data in function.blocks.values_mut() {
        for instruction in &mut data.instructions {
            match &mut instruction.operation {
                Operation::Call(call, _) => {
                    if let Callee::Function(id) = &mut call.callee {
                        visit(id);
                    }
                }
                Operation::Release(
                    _,
                    Destroyer::Function(id) | Destroyer::Array { function: Some(id), .. },
                    _,
                ) => visit(id),
                Operation::Release(
                    _,
                    Destroyer::ByType | Destroyer::Text | Destroyer::Array { function: None, .. },
                    _,
                )
                | Operation::Unary(..)
                | Operation::Binary(..)
                | Operation::Compare(..)
                | Operation::Overflows(..)
                | Operation::Select(..)
                | Operation::Vector(..)
                | Operation::Load(_)
                | Operation::Store(..)
                | Operation::Copy { .. }
                | Operation::Zero { .. }
                | Operation::StackPointer
                | Operation::Allocate { .. }
                | Operation::Free { .. }
                | Operation::Retain(_)
                | Operation::Own(_)
                | Operation::Disown(_)
                | Operation::Leave(_)
                | Operation::Drop(_) => {}
            }
        }
        if let Terminator::Invoke { call, .. } = &mut data.terminator
            && let Callee::Function(id) = &mut call.callee
        {
            visit(id);
        }
    }
}
