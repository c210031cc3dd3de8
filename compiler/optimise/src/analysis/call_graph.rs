//! Which functions call which, and the order in which to take them.

use cranelift_entity::{EntityRef, SecondaryMap};
use klc_runtime::abi::Pool;
use rayon::prelude::*;

use crate::analysis::destroyers::Destroyers;
use crate::analysis::loop_forest::{self, LoopForest};
use klc_mir::{Address, Callee, Constant, Function, FunctionId, Instruction, Operation, Program};

pub struct CallGraph {
    /// An SCC calls only itself and SCCs of earlier levels.
    pub levels: Vec<Vec<Scc>>,
    pub nodes: SecondaryMap<FunctionId, Node>,
    pub destroyers: Destroyers,
}

/// A strongly connected component: functions that all call each other, callees first as far as
/// that can be.
pub struct Scc {
    pub members: Vec<FunctionId>,
    pub recursive: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Node {
    /// The number of calls that name it.
    pub calls: u32,
    /// Something other than those calls can reach it, so its signature must stay.
    pub exposed: bool,
    /// It may run many times: a loop or a recursion reaches it, or an unknown caller.
    pub repeated: bool,
    /// The size of the block, if it destroys a record that holds nothing.
    pub only_frees: Option<u32>,
}

impl CallGraph {
    pub fn new(program: &Program) -> CallGraph {
        let functions = program.functions.values().as_slice();
        let callees: Vec<Vec<FunctionId>> = functions.par_iter().map(callees_of).collect();
        let mut nodes: SecondaryMap<FunctionId, Node> = SecondaryMap::new();
        for &callee in callees.iter().flatten() {
            nodes[callee].calls += 1;
        }
        for (id, function) in &program.functions {
            nodes[id].only_frees = only_frees(function);
            nodes[id].exposed |= function.export.is_some();
            addresses_taken(function).for_each(|taken| nodes[taken].exposed = true);
        }
        addresses_in_data(program).for_each(|taken| nodes[taken].exposed = true);

        let mut levels: Vec<Vec<Scc>> = Vec::new();
        let mut heights = vec![0; callees.len()];
        for members in klc_mir::components(&callees) {
            let all = members.iter().flat_map(|member| &callees[member.index()]);
            let level = all.map(|callee| heights[callee.index()]).max().unwrap_or(0);
            members.iter().for_each(|member| heights[member.index()] = level + 1);
            let recursive = members.len() > 1 || callees[members[0].index()].contains(&members[0]);
            if level == levels.len() {
                levels.push(Vec::new());
            }
            levels[level].push(Scc { members, recursive });
        }
        let in_loops: Vec<Vec<FunctionId>> = functions.par_iter().map(called_in_loops).collect();
        for scc in levels.iter().rev().flatten() {
            for &id in &scc.members {
                let function = &program.functions[id];
                // What starts a program either has no parameters or is C's `main`.
                let starts = function.signature.parameters.is_empty()
                    || function.export.as_deref() == Some("main");
                nodes[id].repeated |= scc.recursive || (nodes[id].exposed && !starts);
                let repeated = if nodes[id].repeated { &callees } else { &in_loops };
                repeated[id.index()].iter().for_each(|&callee| nodes[callee].repeated = true);
            }
        }
        CallGraph { levels, nodes, destroyers: Destroyers::new(program) }
    }
}

/// One for each call.
pub fn callees_of(function: &Function) -> Vec<FunctionId> {
    let calls = function.blocks.values().flat_map(|block| block.calls());
    calls.filter_map(|call| named(&call.callee)).collect()
}

fn only_frees(function: &Function) -> Option<u32> {
    let [entry] = function.blocks.values().as_slice() else { return None };
    match entry.instructions[..] {
        [Instruction { operation: Operation::Free { block, size, pool: Pool::Plain }, .. }] => {
            (entry.parameters.first() == Some(&block)).then_some(size)
        }
        _ => None,
    }
}

fn called_in_loops(function: &Function) -> Vec<FunctionId> {
    if !loop_forest::has_cycle(function) {
        return Vec::new();
    }
    let forest = LoopForest::new(function);
    let blocks = forest.loops.values().flat_map(|data| &data.blocks);
    let calls = blocks.flat_map(|&block| function.blocks[block].calls());
    calls.filter_map(|call| named(&call.callee)).collect()
}

pub fn named(callee: &Callee) -> Option<FunctionId> {
    match callee {
        Callee::Function(id) => Some(*id),
        _ => None,
    }
}

pub fn addresses_taken(function: &Function) -> impl Iterator<Item = FunctionId> + '_ {
    function.values.values().filter_map(|value| match value.constant {
        Some(Constant::Address(Address::Function(id))) => Some(id),
        _ => None,
    })
}

pub fn addresses_in_data(program: &Program) -> impl Iterator<Item = FunctionId> + '_ {
    let addresses = program.data.values().flat_map(|data| &data.addresses);
    addresses.filter_map(|(_, address)| match address {
        Address::Function(id) => Some(*id),
        _ => None,
    })
}
