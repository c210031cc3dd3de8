//! Operations on numbers. Each leaves its result in `rax`, with any bits above its width.

use klc_mir::{Binary, Condition, Overflow, Scalar, Unary, Value};

use super::Compiler;
use super::assembler::*;

impl Compiler<'_> {
    pub(super) fn unary(&mut self, operator: Unary, operand: Value, to: Scalar) -> Option<()> {
        let from = self.function.scalar(operand);
        let sign_bit = (from.mask() >> 1) + 1;
        self.read(RAX, operand);
        let code = &mut self.code;
        match operator {
            Unary::Copy | Unary::ZeroExtend | Unary::Reduce | Unary::Reinterpret => {}
            Unary::FloatResize if from == to => {}
            Unary::SignExtend => code.sign_extend(from, RAX),
            Unary::BitNot => code.unary(NOT, true, RAX),
            Unary::SwapBytes => {
                code.swap_bytes();
                code.constant(RCX, from.mask().leading_zeros().into());
                code.unary(SHR, true, RAX);
            }
            Unary::FloatNegate => self.with_constant(XOR, RAX, sign_bit),
            Unary::FloatAbsolute => self.with_constant(AND, RAX, sign_bit - 1),
            Unary::FloatResize => self.float_operation(FloatOpcode::Resize, from, XMM0),
            Unary::SquareRoot => self.float_operation(FloatOpcode::SquareRoot, from, XMM0),
            // The processor converts only signed integers, which hold any unsigned `I32`.
            Unary::FloatFromUnsigned if from == Scalar::I64 => return None,
            Unary::FloatToUnsigned if to == Scalar::I64 => return None,
            Unary::FloatFromSigned | Unary::FloatFromUnsigned => {
                let wide = from == Scalar::I64 || operator == Unary::FloatFromUnsigned;
                code.float(FloatOpcode::FromInteger, to, wide, [XMM0, RAX]);
                code.move_from_vector(RAX, XMM0);
            }
            Unary::FloatToSigned | Unary::FloatToUnsigned => {
                code.move_to_vector(XMM0, RAX);
                code.float(FloatOpcode::ToInteger, from, true, [RAX, XMM0]);
            }
            Unary::Truncate | Unary::RoundEven | Unary::RoundDown | Unary::RoundUp => return None,
        }
        Some(())
    }

    pub(super) fn binary(&mut self, operator: Binary, left: Value, right: Value) -> Option<()> {
        let scalar = self.operands(left, right);
        match operator {
            Binary::Add => self.code.binary(ADD, true, RAX, RCX),
            Binary::Subtract => self.code.binary(SUB, true, RAX, RCX),
            Binary::Multiply => self.code.binary(IMUL, true, RAX, RCX),
            Binary::And => self.code.binary(AND, true, RAX, RCX),
            Binary::Or => self.code.binary(OR, true, RAX, RCX),
            Binary::Xor => self.code.binary(XOR, true, RAX, RCX),
            Binary::DivideUnsigned => self.divide(scalar, false, RAX),
            Binary::DivideSigned => self.divide(scalar, true, RAX),
            Binary::RemainderUnsigned => self.divide(scalar, false, RDX),
            Binary::RemainderSigned => self.divide(scalar, true, RDX),
            Binary::MinUnsigned => self.choose(scalar, false, Flag::BELOW.negated()),
            Binary::MinSigned => self.choose(scalar, true, Flag::LESS.negated()),
            Binary::MaxUnsigned => self.choose(scalar, false, Flag::BELOW),
            Binary::MaxSigned => self.choose(scalar, true, Flag::LESS),
            Binary::ShiftUp => self.shift(scalar, SHL),
            Binary::ShiftDownUnsigned => self.shift(scalar, SHR),
            Binary::ShiftDownSigned => {
                self.code.sign_extend(scalar, RAX);
                self.shift(scalar, SAR);
            }
            Binary::FloatAdd => self.float_operation(FloatOpcode::Add, scalar, XMM1),
            Binary::FloatSubtract => self.float_operation(FloatOpcode::Subtract, scalar, XMM1),
            Binary::FloatMultiply => self.float_operation(FloatOpcode::Multiply, scalar, XMM1),
            Binary::FloatDivide => self.float_operation(FloatOpcode::Divide, scalar, XMM1),
            Binary::MultiplyHighUnsigned
            | Binary::MultiplyHighSigned
            | Binary::FloatMin
            | Binary::FloatMax => return None,
        }
        Some(())
    }

    /// Gives the flag that holds the result, like the next.
    pub(super) fn compare(&mut self, condition: Condition, left: Value, right: Value) -> Flag {
        let scalar = self.operands(left, right);
        let (signed, flag) = match condition {
            Condition::Equal => (false, Flag::EQUAL),
            Condition::NotEqual => (false, Flag::EQUAL.negated()),
            Condition::LessUnsigned => (false, Flag::BELOW),
            Condition::LessEqualUnsigned => (false, Flag::BELOW_OR_EQUAL),
            Condition::LessSigned => (true, Flag::LESS),
            Condition::LessEqualSigned => (true, Flag::LESS_OR_EQUAL),
            // These are `cmpsd`'s numbers for the conditions.
            Condition::FloatEqual => return self.compare_floats(scalar, 0),
            Condition::FloatLess => return self.compare_floats(scalar, 1),
            Condition::FloatLessEqual => return self.compare_floats(scalar, 2),
            Condition::FloatNotEqual => return self.compare_floats(scalar, 4),
        };
        self.compare_integers(scalar, signed);
        flag
    }

    pub(super) fn overflows(&mut self, kind: Overflow, left: Value, right: Value) -> Flag {
        let wide = self.operands(left, right) == Scalar::I64;
        let (opcode, flag) = match kind {
            Overflow::AddUnsigned => (ADD, Flag::BELOW),
            Overflow::AddSigned => (ADD, Flag::OVERFLOW),
            Overflow::SubtractUnsigned => (SUB, Flag::BELOW),
            Overflow::SubtractSigned => (SUB, Flag::OVERFLOW),
            Overflow::MultiplySigned => (IMUL, Flag::OVERFLOW),
            Overflow::MultiplyUnsigned => {
                self.code.unary(MUL, wide, RCX);
                return Flag::OVERFLOW;
            }
        };
        self.code.binary(opcode, wide, RAX, RCX);
        flag
    }

    pub(super) fn with_constant(&mut self, opcode: Opcode, register: Register, bits: u64) {
        self.code.constant(RDX, bits);
        self.code.binary(opcode, true, register, RDX);
    }

    /// Puts them in `rax` and `rcx`, and gives their type.
    pub(super) fn operands(&mut self, left: Value, right: Value) -> Scalar {
        self.read(RAX, left);
        self.read(RCX, right);
        self.function.scalar(left)
    }

    fn divide(&mut self, scalar: Scalar, signed: bool, result: Register) {
        let wide = scalar == Scalar::I64;
        if signed {
            self.sign_extend_operands(scalar);
            self.code.spread_sign(wide);
        } else {
            self.code.constant(RDX, 0);
        }
        self.code.unary(if signed { IDIV } else { DIV }, wide, RCX);
        self.code.zero_extend(Scalar::I64, RAX, result);
    }

    /// Takes the right operand if the comparison sets the flag.
    fn choose(&mut self, scalar: Scalar, signed: bool, flag: Flag) {
        self.compare_integers(scalar, signed);
        self.code.move_if(flag, RAX, RCX);
    }

    fn shift(&mut self, scalar: Scalar, opcode: UnaryOpcode) {
        self.with_constant(AND, RCX, u64::from(scalar.mask().count_ones()) - 1);
        self.code.unary(opcode, true, RAX);
    }

    fn compare_integers(&mut self, scalar: Scalar, signed: bool) {
        if signed {
            self.sign_extend_operands(scalar);
        }
        self.code.binary(CMP, true, RAX, RCX);
    }

    fn sign_extend_operands(&mut self, scalar: Scalar) {
        self.code.sign_extend(scalar, RAX);
        self.code.sign_extend(scalar, RCX);
    }

    fn compare_floats(&mut self, scalar: Scalar, predicate: u8) -> Flag {
        self.code.move_to_vector(XMM0, RAX);
        self.code.move_to_vector(XMM1, RCX);
        self.code.float(FloatOpcode::Compare, scalar, false, [XMM0, XMM1]);
        self.code.code.push(predicate);
        self.code.move_from_vector(RAX, XMM0);
        self.code.binary(TEST, false, RAX, RAX);
        Flag::EQUAL.negated()
    }

    /// `source` is `xmm0`, which gets `rax`, or `xmm1`, which gets `rcx`.
    fn float_operation(&mut self, opcode: FloatOpcode, scalar: Scalar, source: Register) {
        self.code.move_to_vector(XMM0, RAX);
        self.code.move_to_vector(XMM1, RCX);
        self.code.float(opcode, scalar, false, [XMM0, source]);
        self.code.move_from_vector(RAX, XMM0);
    }
}
