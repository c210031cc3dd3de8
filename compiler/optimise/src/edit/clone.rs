//! Copies blocks from one function into another.

use cranelift_entity::{EntityRef, SecondaryMap};

use klc_mir::{Block, BlockData, Constant, Flow, Function, Value};

/// Gives the values and slots of one function their counterparts in another, as they are met.
pub struct Translation<'a> {
    source: &'a Function,
    values: SecondaryMap<Value, Option<Value>>,
}

impl<'a> Translation<'a> {
    pub fn new(source: &'a Function) -> Translation<'a> {
        Translation { source, values: SecondaryMap::with_capacity(source.values.len()) }
    }

    pub fn value(&mut self, target: &mut Function, value: Value) -> Value {
        *self.values[value].get_or_insert_with(|| {
            let scalar = self.source.scalar(value);
            match self.source.known(value) {
                None => target.new_value(scalar),
                Some(Constant::Slot(slot)) => {
                    let slot = target.slots.push(self.source.slots[slot].clone());
                    target.constant(scalar, Constant::Slot(slot))
                }
                Some(constant) => target.constant(scalar, constant),
            }
        })
    }

    /// Rewrites a block's values, but not its successors.
    pub fn block(&mut self, target: &mut Function, data: &mut BlockData) {
        let mut translate = |value: &mut Value| *value = self.value(target, *value);
        data.parameters.iter_mut().for_each(&mut translate);
        for instruction in &mut data.instructions {
            instruction.operation.for_each_operand_mut(&mut translate);
            instruction.results_mut().iter_mut().for_each(&mut translate);
        }
        data.terminator.for_each_operand_mut(translate);
    }
}

/// Appends copies of the blocks that `start` reaches, and gives that of `start`.
pub fn append(target: &mut Function, source: &Function, start: Block) -> Block {
    let blocks = Flow::from_block(source, start).order;
    let first = target.blocks.next_key();
    let mut copies = vec![first; source.blocks.len()];
    for (offset, block) in blocks.iter().enumerate() {
        copies[block.index()] = Block::new(first.index() + offset);
    }
    let mut translation = Translation::new(source);
    for block in blocks {
        let mut data = source.blocks[block].clone();
        translation.block(target, &mut data);
        data.terminator.for_each_successor_mut(|block| *block = copies[block.index()]);
        target.blocks.push(data);
    }
    first
}

/// A function like this one, with no body.
pub fn shell(function: &Function) -> Function {
    let mut shell = Function::default();
    shell.name = function.name.clone();
    shell.span = function.span;
    shell.in_library = function.in_library;
    shell.export = function.export.clone();
    shell.signature = function.signature.clone();
    shell
}

/// Numbers the values afresh, in order, and forgets the values and slots that no block mentions.
/// Every constant is first passed through `change`.
pub fn compact(function: &mut Function, change: impl Fn(&mut Constant)) {
    let mut source = std::mem::replace(function, shell(function));
    let mut blocks = std::mem::take(&mut source.blocks);
    source.values.values_mut().filter_map(|value| value.constant.as_mut()).for_each(change);
    let mut translation = Translation::new(&source);
    blocks.values_mut().for_each(|data| translation.block(function, data));
    function.blocks = blocks;
}
