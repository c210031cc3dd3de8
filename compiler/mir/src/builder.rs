//! Appends instructions to blocks. Lowering and the passes both emit through this.

use klc_runtime::abi::RuntimeFunction;

use crate::{
    Access, Address, Binary, Block, Call, Callee, Condition, Constant, Function, Instruction,
    Operation, Position, Region, Scalar, SlotData, Terminator, Unary, Value, Values,
};

pub struct Builder<'a> {
    pub function: &'a mut Function,
    pub block: Block,
    pub position: Position,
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

    pub fn access(self, region: Region) -> Access {
        Access { base: self.base, offset: self.offset, region }
    }
}

impl From<Value> for Pointer {
    fn from(base: Value) -> Pointer {
        Pointer { base, offset: 0 }
    }
}

impl<'a> Builder<'a> {
    pub fn new(function: &'a mut Function, block: Block) -> Builder<'a> {
        let position = function.blocks[block].position;
        Builder { function, block, position }
    }

    /// Starts the body of a function that has only a signature.
    pub fn at_new_entry(function: &'a mut Function) -> Builder<'a> {
        let entry = function.new_block(false);
        for index in 0..function.signature.parameters.len() {
            let parameter = function.new_value(function.signature.parameters[index].scalar);
            function.blocks[entry].parameters.push(parameter);
        }
        Builder::new(function, entry)
    }

    pub fn push(&mut self, result: Option<Value>, operation: Operation) {
        let instruction = Instruction { result, operation, position: self.position };
        self.function.blocks[self.block].instructions.push(instruction);
    }

    pub fn value(&mut self, scalar: Scalar, operation: Operation) -> Value {
        let result = self.function.new_value(scalar);
        self.push(Some(result), operation);
        result
    }

    /// Appends an operation that gives nothing.
    pub fn effect(&mut self, operation: Operation) {
        self.push(None, operation);
    }

    pub fn parameters(&self) -> Values {
        self.function.blocks[Function::ENTRY].parameters.clone()
    }

    pub fn scalar(&self, value: Value) -> Scalar {
        self.function.scalar(value)
    }

    pub fn known_bits(&self, value: Value) -> Option<u64> {
        self.function.known_bits(value)
    }

    // Constants.

    pub fn bits(&mut self, scalar: Scalar, bits: u64) -> Value {
        self.function.bits(scalar, bits)
    }

    pub fn int(&mut self, bits: u32) -> Value {
        self.bits(Scalar::I32, bits.into())
    }

    pub fn word(&mut self, bits: impl Into<u64>) -> Value {
        self.bits(Scalar::I64, bits.into())
    }

    pub fn truth(&mut self, truth: bool) -> Value {
        self.bits(Scalar::I8, truth.into())
    }

    /// A constant of the same type as `like`.
    pub fn like(&mut self, like: Value, bits: u64) -> Value {
        self.bits(self.scalar(like), bits)
    }

    pub fn address(&mut self, address: Address) -> Value {
        self.function.constant(Scalar::I64, Constant::Address(address))
    }

    // Arithmetic.

    pub fn unary(&mut self, operator: Unary, scalar: Scalar, value: Value) -> Value {
        self.value(scalar, Operation::Unary(operator, value))
    }

    pub fn binary(&mut self, binary: Binary, a: Value, b: Value) -> Value {
        self.value(self.function.scalar(a), Operation::Binary(binary, a, b))
    }

    pub fn with_constant(&mut self, binary: Binary, a: Value, bits: u64) -> Value {
        let b = self.function.bits(self.function.scalar(a), bits);
        self.binary(binary, a, b)
    }

    /// Emits nothing for 0.
    pub fn add_constant(&mut self, a: Value, bits: u64) -> Value {
        if bits == 0 { a } else { self.with_constant(Binary::Add, a, bits) }
    }

    /// Emits nothing for 1.
    pub fn multiply_constant(&mut self, a: Value, bits: u64) -> Value {
        if bits == 1 { a } else { self.with_constant(Binary::Multiply, a, bits) }
    }

    pub fn compare(&mut self, condition: Condition, a: Value, b: Value) -> Value {
        self.value(Scalar::I8, Operation::Compare(condition, a, b))
    }

    pub fn compare_constant(&mut self, condition: Condition, a: Value, bits: u64) -> Value {
        let b = self.function.bits(self.function.scalar(a), bits);
        self.compare(condition, a, b)
    }

    pub fn is_zero(&mut self, value: Value) -> Value {
        self.compare_constant(Condition::Equal, value, 0)
    }

    pub fn is_not_zero(&mut self, value: Value) -> Value {
        self.compare_constant(Condition::NotEqual, value, 0)
    }

    pub fn not(&mut self, truth: Value) -> Value {
        self.with_constant(Binary::Xor, truth, 1)
    }

    pub fn select(&mut self, condition: Value, yes: Value, no: Value) -> Value {
        self.value(self.scalar(yes), Operation::Select(condition, yes, no))
    }

    /// An integer, which is `signed` or not, at another width.
    pub fn resize(&mut self, value: Value, signed: bool, to: Scalar) -> Value {
        let from = self.scalar(value);
        match self.known_bits(value) {
            _ if from == to => value,
            Some(bits) => self.bits(to, if signed { from.signed(bits) as u64 } else { bits }),
            None if from > to => self.unary(Unary::Reduce, to, value),
            None if signed => self.unary(Unary::SignExtend, to, value),
            None => self.unary(Unary::ZeroExtend, to, value),
        }
    }

    pub fn resize_unsigned(&mut self, value: Value, to: Scalar) -> Value {
        self.resize(value, false, to)
    }

    /// An unsigned integer as an `I64`.
    pub fn widen(&mut self, value: Value) -> Value {
        self.resize_unsigned(value, Scalar::I64)
    }

    pub fn resize_float(&mut self, value: Value, to: Scalar) -> Value {
        if self.scalar(value) == to { value } else { self.unary(Unary::FloatResize, to, value) }
    }

    /// An integer or float with its bytes in the opposite order.
    pub fn swap_bytes(&mut self, value: Value) -> Value {
        let scalar = self.scalar(value);
        if scalar == Scalar::I8 {
            return value;
        }
        if !scalar.is_float() {
            return self.unary(Unary::SwapBytes, scalar, value);
        }
        let integer = if scalar == Scalar::F32 { Scalar::I32 } else { Scalar::I64 };
        let bits = self.unary(Unary::Reinterpret, integer, value);
        let swapped = self.swap_bytes(bits);
        self.unary(Unary::Reinterpret, scalar, swapped)
    }

    // Memory.

    pub fn slot(&mut self, size: u32, align: u32) -> Pointer {
        self.slot_of(SlotData { size, align, variable: None })
    }

    pub fn slot_of(&mut self, data: SlotData) -> Pointer {
        let slot = self.function.slots.push(data);
        self.function.constant(Scalar::I64, Constant::Slot(slot)).into()
    }

    /// The address as one value.
    pub fn resolve(&mut self, pointer: Pointer) -> Value {
        self.add_constant(pointer.base, i64::from(pointer.offset) as u64)
    }

    pub fn load_at(&mut self, scalar: Scalar, pointer: Pointer, region: Region) -> Value {
        self.value(scalar, Operation::Load(pointer.access(region)))
    }

    pub fn store_at(&mut self, pointer: Pointer, region: Region, value: Value) {
        self.store(pointer.access(region), value);
    }

    pub fn copy_bytes(&mut self, to: Pointer, from: Pointer, size: Value, region: Region) {
        let (to, from) = (self.resolve(to), self.resolve(from));
        self.effect(Operation::Copy { to, from, size, region });
    }

    pub fn zero_bytes(&mut self, to: Pointer, size: u32) {
        let (to, size) = (self.resolve(to), self.word(size));
        self.effect(Operation::Zero { to, size });
    }

    pub fn load_word(&mut self, access: Access) -> Value {
        self.value(Scalar::I64, Operation::Load(access))
    }

    pub fn store(&mut self, access: Access, value: Value) {
        self.push(None, Operation::Store(access, value));
    }

    /// The address of a field of the runtime's state.
    pub fn state_field(&mut self, offset: usize) -> Pointer {
        Pointer::from(self.function.constant(Scalar::I64, Constant::State)).at(offset as u32)
    }

    /// An access to a field of the runtime's state.
    pub fn state(&mut self, offset: usize) -> Access {
        self.state_field(offset).access(Region::STATE)
    }

    // Calls of functions that cannot fail.

    /// Defines `result`, a value that already exists.
    pub fn call(&mut self, callee: Callee, arguments: &[Value], result: Option<Value>) {
        let call = Box::new(Call { callee, arguments: Values::from_slice(arguments) });
        self.effect(Operation::Call(call, result.into_iter().collect()));
    }

    /// Gives new values for the results.
    pub fn call_for_results(
        &mut self,
        callee: Callee,
        arguments: &[Value],
        results: impl IntoIterator<Item = Scalar>,
    ) -> Values {
        let results = self.new_values(results);
        let call = Box::new(Call { callee, arguments: Values::from_slice(arguments) });
        self.effect(Operation::Call(call, results.clone()));
        results
    }

    pub fn call_runtime(&mut self, function: RuntimeFunction, arguments: &[Value]) -> Values {
        let results = function.results().iter().map(|&word| word.into());
        self.call_for_results(Callee::Runtime(function), arguments, results)
    }

    fn new_values(&mut self, scalars: impl IntoIterator<Item = Scalar>) -> Values {
        scalars.into_iter().map(|scalar| self.function.new_value(scalar)).collect()
    }

    // Blocks.

    pub fn hot_block(&mut self) -> Block {
        self.function.new_block(false)
    }

    pub fn cold_block(&mut self) -> Block {
        self.function.new_block(true)
    }

    /// A hot block, and its parameters.
    pub fn block_with(&mut self, scalars: impl IntoIterator<Item = Scalar>) -> (Block, Values) {
        let (block, parameters) = (self.hot_block(), self.new_values(scalars));
        self.function.blocks[block].parameters = parameters.clone();
        (block, parameters)
    }

    /// A block that is cold if the present one is.
    pub fn new_block(&mut self) -> Block {
        self.function.new_block(self.is_cold())
    }

    pub fn is_cold(&self) -> bool {
        self.function.blocks[self.block].cold
    }

    pub fn end(&mut self, terminator: Terminator) {
        let data = &mut self.function.blocks[self.block];
        data.terminator = terminator;
        data.position = self.position;
    }

    pub fn jump(&mut self, target: Block, arguments: &[Value]) {
        self.end(Terminator::Jump(target, Values::from_slice(arguments)));
    }

    /// Only jumps, if the condition is a constant.
    pub fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        match self.known_bits(condition) {
            Some(bits) => self.jump(if bits != 0 { yes } else { no }, &[]),
            None => self.end(Terminator::Branch(condition, yes, no)),
        }
    }

    /// Goes on in a new block if the condition holds, and to `otherwise` if not.
    pub fn guard(&mut self, condition: Value, otherwise: Block) {
        let next = self.new_block();
        self.end(Terminator::Branch(condition, next, otherwise));
        self.block = next;
    }
}
