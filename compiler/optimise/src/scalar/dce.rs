//! Removes the instructions and block parameters on which nothing depends, and the parameters
//! that only ever get one value. The CFG must be simplified.

use cranelift_entity::{EntityRef, SecondaryMap};

use crate::edit::replace::Replacements;
use klc_mir::{Block, BlockData, Function, Terminator, Value};

/// Whether a block became empty, so that simplify-cfg may skip it.
pub fn run(function: &mut Function) -> bool {
    let jumps = jumps_with_arguments(function);
    replace_constant_parameters(function, &jumps);
    let live = live_values(function, &jumps);
    let is_live = |value: &Value| live[value.index()];
    let mut emptied = false;
    let mut done = vec![false; function.blocks.len()];
    for &(target, from) in &jumps {
        let parameters = function.blocks[target].parameters.clone();
        if let Terminator::Jump(_, arguments) = &mut function.blocks[from].terminator {
            let mut parameters = parameters.iter();
            arguments.retain(|_| parameters.next().is_some_and(is_live));
            emptied |= arguments.is_empty();
        }
        done[target.index()] = true;
    }
    let is_empty = |data: &BlockData| data.parameters.is_empty() && data.instructions.is_empty();
    for (block, data) in function.blocks.iter_mut() {
        let was_empty = is_empty(data);
        if done[block.index()] {
            data.parameters.retain(|parameter| is_live(parameter));
        }
        data.instructions.retain(|it| {
            it.operation.has_side_effects() || it.result.as_ref().is_some_and(is_live)
        });
        emptied |= is_empty(data) && !was_empty;
    }
    emptied
}

/// Each target with a block that jumps to it, by target.
fn jumps_with_arguments(function: &Function) -> Vec<(Block, Block)> {
    let jumps = function.blocks.iter().filter_map(|(block, data)| match &data.terminator {
        Terminator::Jump(target, arguments) if !arguments.is_empty() => Some((*target, block)),
        _ => None,
    });
    let mut jumps: Vec<_> = jumps.collect();
    jumps.sort_unstable();
    jumps
}

fn arguments(function: &Function, from: Block) -> &[Value] {
    function.blocks[from].terminator.arguments()
}

/// Optimistic, so that a value that only goes around a nest of loops is seen to be one.
fn replace_constant_parameters(function: &mut Function, jumps: &[(Block, Block)]) {
    #[derive(Clone, Copy, Default, PartialEq)]
    enum Source {
        #[default]
        Itself,
        Unseen,
        Only(Value),
    }
    /// Each run looks through one more level of nested loops.
    const MAX_ITERATIONS: usize = 12;
    let mut sources: SecondaryMap<Value, Source> = SecondaryMap::new();
    let groups = || jumps.chunk_by(|a, b| a.0 == b.0);
    let parameters = |group: &[(Block, Block)]| function.blocks[group[0].0].parameters.iter();
    groups().flat_map(parameters).for_each(|&parameter| sources[parameter] = Source::Unseen);
    let settled = (0..MAX_ITERATIONS).any(|_| {
        let mut settled = true;
        for group in groups() {
            for (index, &parameter) in parameters(group).enumerate() {
                if sources[parameter] == Source::Itself {
                    continue;
                }
                let given = group.iter().map(|&(_, from)| arguments(function, from)[index]);
                let mut given = given.filter_map(|argument| match sources[argument] {
                    _ if argument == parameter => None,
                    Source::Itself => Some(argument),
                    Source::Only(value) => Some(value),
                    Source::Unseen => None,
                });
                let source = match given.next() {
                    None => Source::Unseen,
                    Some(first) if given.all(|other| other == first) => Source::Only(first),
                    Some(_) => Source::Itself,
                };
                settled &= std::mem::replace(&mut sources[parameter], source) == source;
            }
        }
        settled
    });
    let mut replacements = Replacements::default();
    for &parameter in groups().flat_map(parameters).filter(|_| settled) {
        if let Source::Only(value) = sources[parameter] {
            replacements.insert(parameter, value);
        }
    }
    replacements.apply(function);
}

fn live_values(function: &Function, jumps: &[(Block, Block)]) -> Vec<bool> {
    #[derive(Clone, Copy)]
    enum Home {
        Elsewhere,
        Instruction(Block, u32),
        /// The first of the block's jumps, and the parameter's place.
        Parameter(u32, u32),
    }
    let mut homes = vec![Home::Elsewhere; function.values.len()];
    let mut pending = Vec::with_capacity(function.values.len());
    for (first, &(target, _)) in jumps.iter().enumerate() {
        if first == 0 || jumps[first - 1].0 != target {
            for (index, parameter) in function.blocks[target].parameters.iter().enumerate() {
                homes[parameter.index()] = Home::Parameter(first as u32, index as u32);
            }
        }
    }
    for (block, data) in &function.blocks {
        for (index, instruction) in data.instructions.iter().enumerate() {
            if instruction.operation.has_side_effects() {
                instruction.operation.for_each_operand(|value| pending.push(value));
            } else if let Some(result) = instruction.result {
                homes[result.index()] = Home::Instruction(block, index as u32);
            }
        }
        if !matches!(data.terminator, Terminator::Jump(..)) {
            data.terminator.for_each_operand(|value| pending.push(value));
        }
    }
    let mut live = vec![false; function.values.len()];
    while let Some(value) = pending.pop() {
        if std::mem::replace(&mut live[value.index()], true) {
            continue;
        }
        match homes[value.index()] {
            Home::Elsewhere => {}
            Home::Instruction(block, index) => {
                let operation = &function.blocks[block].instructions[index as usize].operation;
                operation.for_each_operand(|value| pending.push(value));
            }
            Home::Parameter(first, index) => {
                let jumps = &jumps[first as usize..];
                let own = jumps.iter().take_while(|jump| jump.0 == jumps[0].0);
                pending.extend(own.map(|&(_, from)| arguments(function, from)[index as usize]));
            }
        }
    }
    live
}
