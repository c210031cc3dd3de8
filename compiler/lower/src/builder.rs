//! Emits the instructions and blocks of one function.

use cranelift_entity::SecondaryMap;
use klc_diagnostics::Span;
use klc_runtime::abi::RuntimeFunction;
use klc_typed::Types;
use smallvec::smallvec;

use super::Lowerer;
use super::frame::Frame;
use super::operand::Ownership;
use super::shape::Shapes;
use super::site::Catch;
use crate::count::{self, Scopes};
use klc_mir::{
    Access, Address, Binary, Block, BlockData, Call, Callee, Condition, Constant, Function,
    Instruction, Operation, Owned, Position, Region, Scalar, Signature, SlotData, Terminator,
    Unary, Value, Values,
};

pub struct Builder<'a, 'p> {
    pub(super) lowerer: &'a mut Lowerer<'p>,
    pub types: &'p Types,
    pub shapes: &'p Shapes<'p>,
    pub function: Function,
    pub frame: Frame<'p>,
    /// Where an error goes from here.
    pub catch: Option<Catch>,
    /// The source that a failure here is blamed on.
    pub span: Option<Span>,
    pub position: Position,
    /// The scope that a new temporary belongs to.
    pub temporaries: u32,
    /// Inside code that an expression may skip: the block before it, and its temporaries' scope.
    pub before_skippable: Option<(Block, u32)>,
    /// How deep in destroy functions this is.
    pub destroy_depth: Value,
    pub ownerships: SecondaryMap<Owned, Option<Ownership>>,
    block: Block,
    scopes: Scopes,
    /// For each open scope, whether it has owned anything.
    open: Vec<bool>,
}

/// An address, with a constant offset that loads and stores absorb.
#[derive(Clone, Copy)]
pub struct Pointer {
    pub base: Value,
    pub offset: i32,
}

impl Pointer {
    pub fn at(self, offset: impl Into<i64>) -> Pointer {
        Pointer { base: self.base, offset: (i64::from(self.offset) + offset.into()) as i32 }
    }

    fn access(self, region: Region) -> Access {
        Access { base: self.base, offset: self.offset, region }
    }
}

impl From<Value> for Pointer {
    fn from(base: Value) -> Pointer {
        Pointer { base, offset: 0 }
    }
}

impl<'a, 'p> Builder<'a, 'p> {
    pub(super) fn new(lowerer: &'a mut Lowerer<'p>, name: String, signature: Signature) -> Self {
        let mut function = Function::default();
        let parameters =
            signature.parameters.iter().map(|port| function.new_value(port.scalar)).collect();
        (function.name, function.signature, function.in_library) = (name, signature, true);
        let block = function.blocks.push(BlockData { parameters, ..BlockData::default() });
        Builder {
            types: lowerer.types,
            shapes: lowerer.shapes,
            lowerer,
            destroy_depth: function.bits(Scalar::I32, 0),
            function,
            frame: Frame::default(),
            catch: None,
            span: None,
            position: Position::default(),
            temporaries: 1,
            before_skippable: None,
            ownerships: SecondaryMap::new(),
            block,
            scopes: Scopes::default(),
            open: vec![false, false],
        }
    }

    /// Has the counting pass place the releases, and spells each one out.
    pub fn finish(mut self) -> Function {
        count::place_drops(&mut self.function, &self.scopes);
        if self.lowerer.options.verify {
            count::verify(&self.function);
        }
        for block in self.function.blocks.keys() {
            let instructions = &mut self.function.blocks[block].instructions;
            let counts = |instruction: &Instruction| {
                matches!(
                    instruction.operation,
                    Operation::Own(_)
                        | Operation::Disown(_)
                        | Operation::Leave(_)
                        | Operation::Drop(_)
                )
            };
            if !instructions.iter().any(counts) {
                continue;
            }
            self.block = block;
            for instruction in std::mem::take(instructions) {
                self.position = instruction.position;
                match instruction.operation {
                    Operation::Drop(owned) => self.release_owned(owned),
                    _ if counts(&instruction) => {}
                    _ => self.function.blocks[block].instructions.push(instruction),
                }
            }
        }
        self.function
    }

    pub fn parameters(&self) -> Values {
        self.function.blocks[Function::ENTRY].parameters.clone()
    }

    // Scopes.

    pub fn scope(&self) -> u32 {
        self.open.len() as u32 - 1
    }

    /// Opens a scope, and gives the one to go back to.
    pub fn enter_scope(&mut self) -> u32 {
        self.open.push(false);
        self.scope() - 1
    }

    pub fn leave_to(&mut self, scope: u32) {
        if self.open.drain(scope as usize + 1..).any(|owned| owned) {
            self.effect(Operation::Leave(scope));
        }
    }

    /// Runs `body` in a scope that its temporaries end with.
    pub fn with_temporaries<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.enter_scope();
        let before = std::mem::replace(&mut self.temporaries, outer + 1);
        let result = body(self);
        self.temporaries = before;
        self.leave_to(outer);
        result
    }

    /// Runs `body`, which evaluates parts of an expression only on some paths.
    pub fn skippable<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.before_skippable;
        self.before_skippable = outer.or(Some((self.block, self.temporaries)));
        let result = body(self);
        self.before_skippable = outer;
        result
    }

    /// Adds instructions to a block that has been ended.
    pub fn append_to(&mut self, block: Block, body: impl FnOnce(&mut Self)) {
        self.aside(block, self.scopes.blocks[block], body);
    }

    pub fn own_in(&mut self, scope: u32, ownership: Ownership) -> Owned {
        let owned = self.scopes.owned.push(scope);
        self.ownerships[owned] = Some(ownership);
        self.open[scope as usize] = true;
        self.effect(Operation::Own(owned));
        owned
    }

    pub fn disown(&mut self, owned: Option<Owned>) {
        if let Some(owned) = owned {
            self.effect(Operation::Disown(owned));
        }
    }

    // Blocks.

    pub fn new_block(&mut self) -> Block {
        self.function.blocks.push(BlockData::default())
    }

    pub fn cold_block(&mut self) -> Block {
        self.function.blocks.push(BlockData { cold: true, ..BlockData::default() })
    }

    pub fn block_with(&mut self, scalars: impl IntoIterator<Item = Scalar>) -> (Block, Values) {
        let parameters: Values =
            scalars.into_iter().map(|scalar| self.function.new_value(scalar)).collect();
        let block = BlockData { parameters: parameters.clone(), ..BlockData::default() };
        (self.function.blocks.push(block), parameters)
    }

    /// Goes on in `block`, which keeps what the open scopes own.
    pub fn switch_to(&mut self, block: Block) {
        self.scopes.blocks[block] = self.scope();
        self.block = block;
    }

    /// Fills another block, which keeps what `scope` owns, and comes back.
    pub fn aside(&mut self, block: Block, scope: u32, body: impl FnOnce(&mut Self)) {
        let current = std::mem::replace(&mut self.block, block);
        self.scopes.blocks[block] = scope;
        body(self);
        self.block = current;
    }

    pub fn end(&mut self, terminator: Terminator) {
        let block = &mut self.function.blocks[self.block];
        (block.terminator, block.position) = (terminator, self.position);
    }

    /// Ends the block; what is emitted next is unreachable until `switch_to`.
    pub fn diverge(&mut self, terminator: Terminator) {
        self.end(terminator);
        let dead = self.new_block();
        self.switch_to(dead);
    }

    pub fn jump(&mut self, block: Block) {
        self.end(Terminator::Jump(block, Values::new()));
    }

    pub fn jump_with(&mut self, block: Block, arguments: &[Value]) {
        self.end(Terminator::Jump(block, arguments.into()));
    }

    /// Jumps to `block` and goes on there.
    pub fn fall_into(&mut self, block: Block) {
        self.jump(block);
        self.switch_to(block);
    }

    pub fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        match self.function.known_bits(condition) {
            Some(bits) => self.jump(if bits != 0 { yes } else { no }),
            None => self.end(Terminator::Branch(condition, yes, no)),
        }
    }

    /// Goes to `elsewhere` unless the condition holds.
    pub fn proceed_if(&mut self, condition: Value, elsewhere: Block) {
        let next = self.new_block();
        self.branch(condition, next, elsewhere);
        self.switch_to(next);
    }

    pub fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let after = self.new_block();
        self.proceed_if(condition, after);
        body(self);
        self.fall_into(after);
    }

    /// The values that one of two pieces of code gives.
    pub fn either(
        &mut self,
        condition: Value,
        mut arm: impl FnMut(&mut Self, bool) -> Values,
    ) -> Values {
        let no = self.new_block();
        self.proceed_if(condition, no);
        let values = arm(self, true);
        let scalars: Vec<Scalar> =
            values.iter().map(|&value| self.function.scalar(value)).collect();
        let (join, results) = self.block_with(scalars);
        self.jump_with(join, &values);
        self.switch_to(no);
        let values = arm(self, false);
        self.jump_with(join, &values);
        self.switch_to(join);
        results
    }

    /// Runs `body` for each `I32` from 0 up to `count`.
    pub fn for_each(&mut self, count: Value, body: impl FnOnce(&mut Self, Value)) {
        let (head, ordinal) = self.block_with([Scalar::I32]);
        let (after, zero) = (self.new_block(), self.int(0));
        self.jump_with(head, &[zero]);
        self.switch_to(head);
        let more = self.compare(Condition::LessUnsigned, ordinal[0], count);
        self.proceed_if(more, after);
        body(self, ordinal[0]);
        let next = self.binary_with(Binary::Add, ordinal[0], 1);
        self.jump_with(head, &[next]);
        self.switch_to(after);
    }

    pub fn return_values(&mut self, values: &[Value]) {
        self.effect(Operation::Leave(0));
        self.end(Terminator::Return(values.into()));
    }

    // Instructions.

    pub fn effect(&mut self, operation: Operation) {
        let instruction = Instruction { result: None, operation, position: self.position };
        self.function.blocks[self.block].instructions.push(instruction);
    }

    pub fn emit(&mut self, scalar: Scalar, operation: Operation) -> Value {
        let result = self.function.new_value(scalar);
        let instruction = Instruction { result: Some(result), operation, position: self.position };
        self.function.blocks[self.block].instructions.push(instruction);
        result
    }

    pub fn int(&mut self, bits: u32) -> Value {
        self.function.bits(Scalar::I32, bits.into())
    }

    pub fn word(&mut self, bits: impl Into<u64>) -> Value {
        self.function.bits(Scalar::I64, bits.into())
    }

    pub fn truth(&mut self, truth: bool) -> Value {
        self.function.bits(Scalar::I8, truth.into())
    }

    /// A constant of the same type as `like`.
    pub fn like(&mut self, like: Value, bits: u64) -> Value {
        self.function.bits(self.function.scalar(like), bits)
    }

    pub fn address(&mut self, address: Address) -> Value {
        self.function.constant(Scalar::I64, Constant::Address(address))
    }

    /// A field of the runtime's state.
    pub fn state(&mut self, offset: usize) -> Pointer {
        Pointer::from(self.function.constant(Scalar::I64, Constant::State)).at(offset as u32)
    }

    pub fn slot(&mut self, size: u32, align: u32) -> Pointer {
        self.slot_of(SlotData { size, align, variable: None })
    }

    pub fn slot_of(&mut self, data: SlotData) -> Pointer {
        let slot = self.function.slots.push(data);
        self.function.constant(Scalar::I64, Constant::Slot(slot)).into()
    }

    pub fn resolve(&mut self, pointer: Pointer) -> Value {
        self.binary_with(Binary::Add, pointer.base, i64::from(pointer.offset) as u64)
    }

    pub fn load(&mut self, scalar: Scalar, pointer: Pointer, region: Region) -> Value {
        self.emit(scalar, Operation::Load(pointer.access(region)))
    }

    pub fn store(&mut self, pointer: Pointer, region: Region, value: Value) {
        self.effect(Operation::Store(pointer.access(region), value));
    }

    pub fn copy_bytes(&mut self, to: Pointer, from: Pointer, size: Value, region: Region) {
        let (to, from) = (self.resolve(to), self.resolve(from));
        self.effect(Operation::Copy { to, from, size, region });
    }

    pub fn zero_bytes(&mut self, to: Pointer, size: u32) {
        let (to, size) = (self.resolve(to), self.word(size));
        self.effect(Operation::Zero { to, size });
    }

    pub fn unary(&mut self, operator: Unary, scalar: Scalar, value: Value) -> Value {
        self.emit(scalar, Operation::Unary(operator, value))
    }

    pub fn binary(&mut self, operator: Binary, left: Value, right: Value) -> Value {
        self.emit(self.function.scalar(left), Operation::Binary(operator, left, right))
    }

    pub fn binary_with(&mut self, operator: Binary, left: Value, right: u64) -> Value {
        if let (Binary::Add, 0) | (Binary::Multiply, 1) = (operator, right) {
            return left;
        }
        let right = self.like(left, right);
        self.binary(operator, left, right)
    }

    pub fn compare(&mut self, condition: Condition, left: Value, right: Value) -> Value {
        self.emit(Scalar::I8, Operation::Compare(condition, left, right))
    }

    pub fn compare_with(&mut self, condition: Condition, left: Value, right: u64) -> Value {
        let right = self.like(left, right);
        self.compare(condition, left, right)
    }

    pub fn is_zero(&mut self, value: Value) -> Value {
        self.compare_with(Condition::Equal, value, 0)
    }

    pub fn is_not_zero(&mut self, value: Value) -> Value {
        self.compare_with(Condition::NotEqual, value, 0)
    }

    pub fn not(&mut self, truth: Value) -> Value {
        self.binary_with(Binary::Xor, truth, 1)
    }

    pub fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        self.emit(self.function.scalar(yes), Operation::Select(condition, yes, no))
    }

    /// An integer at another width; `signed` says how it is extended.
    pub fn resize(&mut self, value: Value, signed: bool, to: Scalar) -> Value {
        let from = self.function.scalar(value);
        match self.function.known_bits(value) {
            _ if from == to => value,
            Some(bits) => {
                self.function.bits(to, if signed { from.signed(bits) as u64 } else { bits })
            }
            None if from > to => self.unary(Unary::Reduce, to, value),
            None => {
                self.unary(if signed { Unary::SignExtend } else { Unary::ZeroExtend }, to, value)
            }
        }
    }

    pub fn widen(&mut self, value: Value) -> Value {
        self.resize(value, false, Scalar::I64)
    }

    /// Calls something that cannot fail.
    pub fn call(
        &mut self,
        callee: Callee,
        arguments: &[Value],
        results: impl IntoIterator<Item = Scalar>,
    ) -> Values {
        let results: Values =
            results.into_iter().map(|scalar| self.function.new_value(scalar)).collect();
        self.effect(Operation::Call(
            Box::new(Call { callee, arguments: arguments.into() }),
            results.clone(),
        ));
        results
    }

    pub fn routine(&mut self, routine: RuntimeFunction, arguments: &[Value]) -> Values {
        self.call(
            Callee::Runtime(routine),
            arguments,
            routine.results().iter().map(|&word| word.into()),
        )
    }
}

/// One value as a list.
pub fn one(value: Value) -> Values {
    smallvec![value]
}
