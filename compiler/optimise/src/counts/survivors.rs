//! Guesses which releases leave their block alive.
//!
//! The call that destroys a block makes the register allocator keep every live value in a saved
//! register or on the stack. Where the block mostly survives, that call goes on a cold path and
//! through a thunk instead. A wrong guess costs a few cycles at each destruction.

use cranelift_entity::EntitySet;
use klc_mir::{Block, Function, Held, Instruction, Operation, Terminator, Value};
use rustc_hash::FxHashSet;

use crate::analysis::loop_forest::{Loop, LoopForest};

#[derive(Default)]
pub struct Survivors(FxHashSet<(Block, Value)>);

impl Survivors {
    /// `repeated` says that the function may run many times. Cold blocks must have been marked.
    pub fn new(function: &Function, repeated: bool) -> Survivors {
        let hot = || function.blocks.iter().filter(|(_, data)| !data.cold);
        let instructions =
            || hot().flat_map(|(block, data)| data.instructions.iter().map(move |it| (block, it)));
        if !instructions().any(|(_, it)| released(it).is_some()) {
            return Survivors::default();
        }
        let forest = LoopForest::new(function);
        let (mut retained, mut fresh) = (EntitySet::new(), EntitySet::new());
        // Code frees about as often as it allocates. None stands for the code outside loops.
        let mut allocating: FxHashSet<Option<Loop>> = FxHashSet::default();
        for (block, instruction) in instructions() {
            let effects = instruction.operation.effects();
            if let Operation::Retain(held) = instruction.operation {
                retained.insert(held.address());
            } else if effects.heap == klc_mir::Heap::Allocates {
                allocating.insert(forest.home(block));
                fresh.extend(instruction.result);
            } else if effects.call.is_some() {
                fresh.extend(instruction.results().iter().copied());
            }
        }
        for (_, data) in hot() {
            if let Terminator::Invoke { done, .. } = data.terminator {
                fresh.extend(function.blocks[done].parameters.iter().copied());
            }
        }
        let survives = |block: Block, held: Held| match held {
            _ if fresh.contains(held.address()) => false,
            _ if retained.contains(held.address()) => true,
            // A text or array that was not just copied has seldom another holder.
            Held::Sequence { .. } => false,
            Held::Block(_) | Held::Nullable(_) => !allocating.contains(&forest.home(block)),
        };
        let releases = instructions().filter_map(|(block, it)| Some((block, released(it)?)));
        let frequent = releases.filter(|&(block, _)| repeated || forest.home(block).is_some());
        let surviving = frequent.filter(|&(block, held)| survives(block, held));
        Survivors(surviving.map(|(block, held)| (block, held.address())).collect())
    }

    pub fn contains(&self, block: Block, held: Held) -> bool {
        self.0.contains(&(block, held.address()))
    }
}

fn released(instruction: &Instruction) -> Option<Held> {
    let Operation::Release(held, ..) = instruction.operation else { return None };
    Some(held)
}
