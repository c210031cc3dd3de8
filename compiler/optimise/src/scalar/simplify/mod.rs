//! One walk down the dominator tree that folds constants, numbers values, forwards memory, and
//! removes the checks that ranges and earlier branches have settled.
//!
//! They share a walk because each feeds the others: a forwarded load makes two addresses equal,
//! which makes two checks equal, which removes a branch, behind which more is known.

mod edges;
mod evaluate;
mod facts;
mod fold;
mod learn;
mod memory;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashMap;

use crate::Context;
use crate::analysis::frequency;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::analysis::mod_ref::{Writer, Writes};
use crate::analysis::points_to::PointsTo;
use crate::analysis::range::Sign;
use crate::edit::replace::Replacements;
use crate::scalar::jump_threading::ThreadableEdge;
use edges::{Incoming, Induction};
pub use evaluate::compare as holds;
use facts::Facts;
use klc_mir::{
    Address, Binary, Block, Call, Callee, Condition, Constant, Function, Held, Instruction,
    Operation, Overflow, Position, Scalar, Unary, Value,
};
pub use learn::{checked_operation, opposite, ordering};
use memory::Memory;

/// What one walk hands to the next. It stays true while no pass gives an old loop new ways around.
#[derive(Default)]
pub struct Inductions(SecondaryMap<Value, Option<Induction>>);

#[derive(Default)]
pub struct Findings {
    /// A branch or a parameter went, so another walk may find more.
    pub changed: bool,
    pub threadable: Vec<ThreadableEdge>,
}

pub fn run(function: &mut Function, inductions: &mut Inductions, context: &Context) -> Findings {
    let forest = &LoopForest::new(function);
    let points_to = PointsTo::new(function, &forest.flow.order, context);
    let doomed = frequency::doomed_blocks(function, &forest.flow);
    let loop_writes = Writer { function, points_to: &points_to, context }.loops(forest, &doomed);
    let (values, blocks) = (function.values.len(), function.blocks.len());
    let mut simplifier = Simplifier {
        function,
        context,
        forest,
        points_to,
        doomed,
        loop_writes,
        block: Function::ENTRY,
        position: Position::default(),
        output: Vec::new(),
        visited: EntitySet::with_capacity(blocks),
        definitions: SecondaryMap::with_capacity(values),
        numbered: FxHashMap::with_capacity_and_hasher(blocks, Default::default()),
        replacements: Replacements::default(),
        facts: Facts::default(),
        memory: Memory::default(),
        arriving: SecondaryMap::with_capacity(blocks),
        incoming: SecondaryMap::new(),
        inductions: std::mem::take(&mut inductions.0),
        next_inductions: SecondaryMap::new(),
        threadable: Vec::new(),
        changed: false,
        irreducible: false,
    };
    simplifier.walk();
    // Once such a cycle loses a way in, its edges become ways around that no induction accounts for.
    if !simplifier.irreducible {
        inductions.0 = simplifier.next_inductions;
    }
    Findings { changed: simplifier.changed, threadable: simplifier.threadable }
}

/// An operation that depends on its operands alone.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Pure {
    Unary(Unary, Value),
    Binary(Binary, Value, Value),
    Compare(Condition, Value, Value),
    Overflows(Overflow, Value, Value),
    Select(Value, Value, Value),
}

struct Simplifier<'a> {
    function: &'a mut Function,
    context: &'a Context<'a>,
    forest: &'a LoopForest,
    points_to: PointsTo,
    doomed: EntitySet<Block>,
    loop_writes: SecondaryMap<Loop, Writes>,

    block: Block,
    position: Position,
    /// The block's new instructions.
    output: Vec<Instruction>,
    visited: EntitySet<Block>,
    definitions: SecondaryMap<Value, Option<Pure>>,
    /// The latest value of each operation, and where it is.
    numbered: FxHashMap<(Pure, Scalar), (Value, Block)>,
    replacements: Replacements,
    facts: Facts,
    memory: Memory,

    /// None until an edge that can be taken reaches the block.
    arriving: SecondaryMap<Block, Option<Memory>>,
    incoming: SecondaryMap<Value, Option<Incoming>>,
    inductions: SecondaryMap<Value, Option<Induction>>,
    next_inductions: SecondaryMap<Value, Option<Induction>>,
    threadable: Vec<ThreadableEdge>,
    changed: bool,
    /// Some cycle has two ways in.
    irreducible: bool,
}

impl Simplifier<'_> {
    fn walk(&mut self) {
        let dominators = &self.forest.dominators;
        self.arriving[Function::ENTRY] = Some(Memory::default());
        let mut path = Vec::new();
        for &block in &dominators.preorder {
            while let Some((_, mark)) = path.pop_if(|(top, _)| *top != dominators.parent(block)) {
                self.facts.undo(mark);
            }
            path.push((block, self.facts.mark()));
            self.block = block;
            let reached = self.enter(block);
            self.visited.insert(block);
            let data = &mut self.function.blocks[block];
            let mut instructions = std::mem::take(&mut data.instructions);
            let (terminator, position) = (std::mem::take(&mut data.terminator), data.position);
            if reached {
                instructions.drain(..).for_each(|instruction| self.instruction(instruction));
                self.position = position;
                self.function.blocks[block].terminator = self.leave(terminator);
                instructions.append(&mut self.output);
                self.function.blocks[block].instructions = instructions;
            }
        }
    }

    fn instruction(&mut self, mut instruction: Instruction) {
        instruction.operation.for_each_operand_mut(|value| *value = self.current(*value));
        self.position = instruction.position;
        let result = instruction.result;
        if let (Some(pure), Some(result)) = (Pure::of(&instruction.operation), result) {
            let value = self.emit_as(self.function.scalar(result), pure, Some(result));
            return self.replacements.insert(result, value);
        }
        let stays = match (&mut instruction.operation, result) {
            (Operation::Load(access), Some(result)) => self
                .load(access, result)
                .map(|known| self.replacements.insert(result, known))
                .is_none(),
            (Operation::Store(access, value), _) => self.store(access, *value),
            (operation, _) => {
                let stays = self.refine(operation);
                if stays {
                    self.forget_written_by(operation);
                }
                stays
            }
        };
        if stays {
            self.output.push(instruction);
        }
    }

    /// Whether the operation may do anything.
    fn refine(&mut self, operation: &mut Operation) -> bool {
        match operation {
            Operation::Retain(held) | Operation::Release(held, ..) => match *held {
                Held::Block(block) | Held::Nullable(block) => {
                    let (low, high) = self.bounds(block, Sign::Unsigned);
                    if low > 0 {
                        *held = Held::Block(block);
                    }
                    high > 0
                }
                Held::Sequence { limit, .. } => {
                    self.range(limit).most() > klc_runtime::abi::LIMIT_FIXED.into()
                }
            },
            Operation::Copy { size, .. } | Operation::Zero { size, .. } => {
                self.range(*size).most() > 0
            }
            Operation::Call(call, _) => {
                self.name_callee(call);
                true
            }
            _ => true,
        }
    }

    fn name_callee(&self, call: &mut Call) {
        if let Callee::Indirect(target, _) = call.callee
            && let Some(Constant::Address(Address::Function(id))) = self.function.known(target)
        {
            call.callee = Callee::Function(id);
        }
    }

    /// The best name for a value here: a constant, if it can have only one value.
    fn current(&mut self, value: Value) -> Value {
        let value = self.replacements.resolve(value);
        // A branch since the extension may have told more of its source.
        if let Some(pure @ Pure::Unary(Unary::ZeroExtend | Unary::SignExtend, _)) =
            self.definitions[value]
        {
            self.learn(value, pure);
        }
        let scalar = self.function.scalar(value);
        match self.facts.only(value) {
            Some(bits) if !scalar.is_float() => self.function.bits(scalar, bits),
            _ => value,
        }
    }

    fn emit(&mut self, scalar: Scalar, pure: Pure) -> Value {
        let value = self.emit_as(scalar, pure, None);
        self.current(value)
    }

    /// Gives the operation's value, and computes it, as `name`, only if it must.
    fn emit_as(&mut self, scalar: Scalar, pure: Pure, name: Option<Value>) -> Value {
        let pure = self.commute(pure);
        let earlier = self.available(pure, scalar);
        if let Some(settled) = earlier.filter(|&value| self.facts.only(value).is_some()) {
            return settled;
        }
        let value = self.fold(scalar, pure).or(earlier).unwrap_or_else(|| {
            let value = name.unwrap_or_else(|| self.function.new_value(scalar));
            let operation = pure.into();
            self.points_to.define(self.function, Some(value), &operation);
            self.output.push(Instruction {
                result: Some(value),
                operation,
                position: self.position,
            });
            self.definitions[value] = Some(pure);
            self.numbered.insert((pure, scalar), (value, self.block));
            value
        });
        if self.function.known(value).is_none() {
            self.learn(value, pure);
        }
        value
    }

    fn available(&self, pure: Pure, scalar: Scalar) -> Option<Value> {
        let &(value, home) = self.numbered.get(&(pure, scalar))?;
        self.forest.dominators.dominates(home, self.block).then_some(value)
    }

    /// Orders operands that may come either way: a number last, and otherwise by age.
    fn commute(&self, pure: Pure) -> Pure {
        use Binary::*;
        let number = |value| self.function.known_bits(value).is_some();
        let swaps = |a: Value, b: Value| (number(a), a) > (number(b), b);
        match pure {
            Pure::Binary(
                binary @ (Add | Multiply | And | Or | Xor | MinUnsigned | MinSigned | MaxUnsigned
                | MaxSigned),
                a,
                b,
            ) if swaps(a, b) => Pure::Binary(binary, b, a),
            Pure::Binary(FloatMultiply, a, b) if number(a) && !number(b) => {
                Pure::Binary(FloatMultiply, b, a)
            }
            Pure::Compare(condition @ (Condition::Equal | Condition::NotEqual), a, b)
                if swaps(a, b) =>
            {
                Pure::Compare(condition, b, a)
            }
            Pure::Overflows(overflow, a, b)
                if swaps(a, b) && learn::checked_operation(overflow).0 != Subtract =>
            {
                Pure::Overflows(overflow, b, a)
            }
            other => other,
        }
    }
}

impl Pure {
    fn of(operation: &Operation) -> Option<Pure> {
        Some(match *operation {
            Operation::Unary(unary, a) => Pure::Unary(unary, a),
            Operation::Binary(binary, a, b) => Pure::Binary(binary, a, b),
            Operation::Compare(condition, a, b) => Pure::Compare(condition, a, b),
            Operation::Overflows(overflow, a, b) => Pure::Overflows(overflow, a, b),
            Operation::Select(test, a, b) => Pure::Select(test, a, b),
            _ => return None,
        })
    }
}

impl From<Pure> for Operation {
    fn from(pure: Pure) -> Operation {
        match pure {
            Pure::Unary(unary, a) => Operation::Unary(unary, a),
            Pure::Binary(binary, a, b) => Operation::Binary(binary, a, b),
            Pure::Compare(condition, a, b) => Operation::Compare(condition, a, b),
            Pure::Overflows(overflow, a, b) => Operation::Overflows(overflow, a, b),
            Pure::Select(test, a, b) => Operation::Select(test, a, b),
        }
    }
}
