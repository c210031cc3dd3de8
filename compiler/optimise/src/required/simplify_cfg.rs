//! Straightens the flow graph: skips empty blocks, joins each block to its only predecessor,
//! drops those that cannot be reached, and numbers the rest in reverse postorder.

use cranelift_entity::{EntityRef, PrimaryMap};

use crate::edit::replace::Replacements;
use klc_mir::{Block, Flow, Function, Terminator};

pub fn run(function: &mut Function) {
    skip_empty_blocks(function);
    renumber(function, &Flow::new(function));
}

/// Puts the blocks in the flow's order, joining those that it can.
pub fn renumber(function: &mut Function, flow: &Flow) {
    let mut replacements = Replacements::default();
    let mut numbers: Vec<Option<Block>> = vec![None; function.blocks.len()];
    let mut joined = vec![false; function.blocks.len()];
    let mut blocks = PrimaryMap::with_capacity(flow.order.len());
    for &block in &flow.order {
        if joined[block.index()] {
            continue;
        }
        let mut data = std::mem::take(&mut function.blocks[block]);
        while let Terminator::Jump(next, arguments) = &data.terminator
            && flow.predecessors(*next).len() == 1
        {
            joined[next.index()] = true;
            let mut next = std::mem::take(&mut function.blocks[*next]);
            for (&parameter, &argument) in next.parameters.iter().zip(arguments) {
                replacements.insert(parameter, argument);
            }
            data.instructions.append(&mut next.instructions);
            data.terminator = next.terminator;
            data.position = next.position;
        }
        numbers[block.index()] = Some(blocks.push(data));
    }
    for data in blocks.values_mut() {
        data.terminator.for_each_successor_mut(|block| {
            *block = numbers[block.index()].expect("a joined block has no other predecessor");
        });
    }
    function.blocks = blocks;
    replacements.apply(function);
}

fn skip_empty_blocks(function: &mut Function) {
    // Last first, so that a chain of empty blocks is mostly shortened from its end.
    for block in function.blocks.keys().rev() {
        let mut terminator = std::mem::take(&mut function.blocks[block].terminator);
        if let Terminator::Invoke { failed, .. } = &mut terminator {
            *failed = destination(function, *failed);
        } else {
            terminator.for_each_successor_mut(|next| *next = destination(function, *next));
        }
        if let Some(next) = only_successor(function, &terminator) {
            terminator = Terminator::jump(next);
        }
        if let Terminator::Jump(next, _) = terminator
            && let Some(onward @ Terminator::Jump(..)) = passes_on(function, next)
        {
            terminator = onward.clone();
        }
        function.blocks[block].terminator = terminator;
    }
}

/// Where an edge with no arguments may go instead.
fn destination(function: &Function, mut block: Block) -> Block {
    // Bounded, because empty blocks can form a loop.
    for _ in 0..8 {
        // A cold block that a hot one jumps to was a slow path, but has become certain.
        let chills = |next: Block| function.blocks[next].cold && !function.blocks[block].cold;
        match passes_on(function, block) {
            Some(&Terminator::Jump(next, ref arguments))
                if arguments.is_empty() && !chills(next) =>
            {
                block = next
            }
            _ => break,
        }
    }
    block
}

/// The terminator of a block that has nothing else.
fn passes_on(function: &Function, block: Block) -> Option<&Terminator> {
    let data = &function.blocks[block];
    (data.parameters.is_empty() && data.instructions.is_empty()).then_some(&data.terminator)
}

fn only_successor(function: &Function, terminator: &Terminator) -> Option<Block> {
    match terminator {
        Terminator::Branch(_, yes, no) if yes == no => Some(*yes),
        Terminator::Branch(condition, yes, no) => {
            function.known_bits(*condition).map(|bits| if bits != 0 { *yes } else { *no })
        }
        Terminator::Switch(switch) if switch.cases.is_empty() => Some(switch.default),
        Terminator::Switch(switch) => {
            let bits = function.known_bits(switch.value)?;
            let case = switch.cases.iter().find(|case| case.0 == bits);
            Some(case.map_or(switch.default, |case| case.1))
        }
        _ => None,
    }
}
