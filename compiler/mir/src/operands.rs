//! Walking the values that instructions and terminators use and define.

use super::{
    Access, Binary, Block, BlockData, Call, Callee, Condition, Constant, Destroyer, Function, Held,
    Instruction, Operation, Terminator, Value,
};

/// Writes the shared and the mutable walk once. Default binding modes do the rest.
macro_rules! operand_walks {
    ($name:ident, $item:ty, $get:expr $(, $mutable:tt)?) => {
        impl Call {
            pub fn $name(&$($mutable)? self, mut visit: impl FnMut($item)) {
                if let Callee::Indirect(target, _) = &$($mutable)? self.callee {
                    visit($get(target));
                }
                for argument in &$($mutable)? self.arguments {
                    visit($get(argument));
                }
            }
        }

        impl Held {
            pub fn $name(&$($mutable)? self, mut visit: impl FnMut($item)) {
                match self {
                    Held::Block(block) | Held::Nullable(block) => visit($get(block)),
                    Held::Sequence { data, limit } => {
                        visit($get(data));
                        visit($get(limit));
                    }
                }
            }
        }

        impl Operation {
            pub fn $name(&$($mutable)? self, mut visit: impl FnMut($item)) {
                match self {
                    Operation::Unary(_, a)
                    | Operation::Allocate { kind: a, .. }
                    | Operation::Free { block: a, .. } => visit($get(a)),
                    Operation::Binary(_, a, b)
                    | Operation::Compare(_, a, b)
                    | Operation::Overflows(_, a, b)
                    | Operation::Zero { to: a, size: b } => {
                        visit($get(a));
                        visit($get(b));
                    }
                    Operation::Select(a, b, c)
                    | Operation::Copy { to: a, from: b, size: c, .. } => {
                        visit($get(a));
                        visit($get(b));
                        visit($get(c));
                    }
                    Operation::Vector(_, _, operands) => {
                        for operand in operands {
                            visit($get(operand));
                        }
                    }
                    Operation::Load(access) => visit($get(&$($mutable)? access.base)),
                    Operation::Store(access, value) => {
                        visit($get(&$($mutable)? access.base));
                        visit($get(value));
                    }
                    Operation::Call(call, _) => call.$name(visit),
                    Operation::Retain(held) => held.$name(visit),
                    Operation::Release(held, destroyer, depth) => {
                        held.$name(&mut visit);
                        if let Destroyer::Array { count, .. } = destroyer {
                            visit($get(count));
                        }
                        visit($get(depth));
                    }
                    Operation::StackPointer
                    | Operation::Own(_)
                    | Operation::Disown(_)
                    | Operation::Leave(_)
                    | Operation::Drop(_) => {}
                }
            }
        }

        impl Terminator {
            pub fn $name(&$($mutable)? self, mut visit: impl FnMut($item)) {
                match self {
                    Terminator::Unreachable | Terminator::Fail => {}
                    Terminator::Jump(_, values) | Terminator::Return(values) => {
                        for value in values {
                            visit($get(value));
                        }
                    }
                    Terminator::Branch(condition, ..) => visit($get(condition)),
                    Terminator::Switch(switch) => visit($get(&$($mutable)? switch.value)),
                    Terminator::Invoke { call, .. } => call.$name(visit),
                }
            }
        }

        impl BlockData {
            pub fn $name(&$($mutable)? self, mut visit: impl FnMut($item)) {
                for instruction in &$($mutable)? self.instructions {
                    instruction.operation.$name(&mut visit);
                }
                self.terminator.$name(visit);
            }
        }
    };
}

operand_walks!(for_each_operand, Value, Value::clone);
operand_walks!(for_each_operand_mut, &mut Value, std::convert::identity, mut);

impl Instruction {
    pub fn results(&self) -> &[Value] {
        let Operation::Call(_, results) = &self.operation else { return self.result.as_slice() };
        results
    }

    /// Where a load or store goes, and the value that it moves.
    pub fn access(&self) -> Option<(Access, Value)> {
        if let Operation::Store(access, value) = self.operation {
            return Some((access, value));
        }
        let Operation::Load(access) = self.operation else { return None };
        Some((access, self.result?))
    }

    pub fn results_mut(&mut self) -> &mut [Value] {
        let Operation::Call(_, results) = &mut self.operation else {
            return self.result.as_mut_slice();
        };
        results
    }
}

impl Held {
    /// The address by which it is known: a control word's, or a text's or array's data.
    pub fn address(self) -> Value {
        match self {
            Held::Block(address) | Held::Nullable(address) => address,
            Held::Sequence { data, .. } => data,
        }
    }
}

impl BlockData {
    /// Its parameters, then the results of its instructions.
    pub fn definitions(&self) -> impl Iterator<Item = Value> + '_ {
        let results = self.instructions.iter().flat_map(Instruction::results);
        self.parameters.iter().chain(results).copied()
    }

    /// The calls of its instructions, then that of its terminator.
    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        let plain = self.instructions.iter().filter_map(|each| each.operation.effects().call);
        plain.chain(self.terminator.call())
    }
}

impl Terminator {
    pub fn jump(target: Block) -> Terminator {
        Terminator::Jump(target, Default::default())
    }

    pub fn call(&self) -> Option<&Call> {
        let Terminator::Invoke { call, .. } = self else { return None };
        Some(call)
    }

    pub fn successors(&self) -> smallvec::SmallVec<[Block; 4]> {
        let mut successors = smallvec::SmallVec::new();
        self.for_each_successor(|block| successors.push(block));
        successors
    }
}

impl Function {
    pub fn known(&self, value: Value) -> Option<Constant> {
        self.values[value].constant
    }

    pub fn new_block(&mut self, cold: bool) -> Block {
        self.blocks.push(BlockData { cold, ..BlockData::default() })
    }
}

impl Binary {
    pub fn is_float(self) -> bool {
        use Binary::*;
        match self {
            FloatAdd | FloatSubtract | FloatMultiply | FloatDivide | FloatMin | FloatMax => true,
            Add | Subtract | Multiply | MultiplyHighUnsigned | MultiplyHighSigned
            | DivideUnsigned | DivideSigned | RemainderUnsigned | RemainderSigned | MinUnsigned
            | MinSigned | MaxUnsigned | MaxSigned | And | Or | Xor | ShiftUp
            | ShiftDownUnsigned | ShiftDownSigned => false,
        }
    }
}

impl Condition {
    pub fn is_float(self) -> bool {
        use Condition::*;
        match self {
            FloatEqual | FloatNotEqual | FloatLess | FloatLessEqual => true,
            Equal | NotEqual | LessUnsigned | LessEqualUnsigned | LessSigned | LessEqualSigned => {
                false
            }
        }
    }
}
