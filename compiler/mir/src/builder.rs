//! Appends instructions to blocks.

use crate::{
    Access, Binary, Block, Call, Callee, Condition, Constant, Function, Instruction, Operation,
    Position, Region, Scalar, Terminator, Value, Values,
};

pub struct Builder<'a> {
    pub function: &'a mut Function,
    pub block: Block,
    pub position: Position,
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

    pub fn binary(&mut self, binary: Binary, a: Value, b: Value) -> Value {
        self.value(self.function.scalar(a), Operation::Binary(binary, a, b))
    }

    pub fn with_constant(&mut self, binary: Binary, a: Value, bits: u64) -> Value {
        let b = self.function.bits(self.function.scalar(a), bits);
        self.binary(binary, a, b)
    }

    pub fn compare(&mut self, condition: Condition, a: Value, b: Value) -> Value {
        self.value(Scalar::I8, Operation::Compare(condition, a, b))
    }

    pub fn compare_constant(&mut self, condition: Condition, a: Value, bits: u64) -> Value {
        let b = self.function.bits(self.function.scalar(a), bits);
        self.compare(condition, a, b)
    }

    pub fn load_word(&mut self, access: Access) -> Value {
        self.value(Scalar::I64, Operation::Load(access))
    }

    pub fn store(&mut self, access: Access, value: Value) {
        self.push(None, Operation::Store(access, value));
    }

    /// A field of the runtime's state.
    pub fn state(&mut self, offset: usize) -> Access {
        let base = self.function.constant(Scalar::I64, Constant::State);
        Access { base, offset: offset as i32, region: Region::STATE }
    }

    pub fn call(&mut self, callee: Callee, arguments: &[Value], result: Option<Value>) {
        let call = Box::new(Call { callee, arguments: Values::from_slice(arguments) });
        self.push(None, Operation::Call(call, result.into_iter().collect()));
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

    /// Goes on in a new block if the condition holds, and to `otherwise` if not.
    pub fn guard(&mut self, condition: Value, otherwise: Block) {
        let next = self.new_block();
        self.end(Terminator::Branch(condition, next, otherwise));
        self.block = next;
    }
}
