//! Operations on numbers, with their checks.

use klc_mir::{
    Binary, Callee, Condition, Import, ModRef, Operation, Overflow, Region, Scalar, Signature,
    Unary, Value,
};
use klc_runtime::abi::{self, Arithmetic, RuntimeFunction};
use klc_typed::{self as typed, Checking, Integer, Ternary, TypeId};

use crate::abi::sites::Fault;
use crate::function::FunctionLowerer;

/// Which result of a division is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Division {
    Quotient,
    Remainder,
}

impl FunctionLowerer<'_, '_> {
    pub fn unary_operation(&mut self, operator: typed::Unary, value: Value) -> Value {
        let operator = match operator {
            typed::Unary::Not => return self.ir.not(value),
            typed::Unary::BitInvert => Unary::BitNot,
            typed::Unary::Negate => Unary::FloatNegate,
            typed::Unary::Absolute => Unary::FloatAbsolute,
            typed::Unary::Truncate => Unary::Truncate,
            typed::Unary::RoundEven => Unary::RoundEven,
            typed::Unary::RoundDown => Unary::RoundDown,
            typed::Unary::RoundUp => Unary::RoundUp,
            typed::Unary::SquareRoot => Unary::SquareRoot,
            typed::Unary::CubeRoot => return self.libm("cbrt", &[value]),
            typed::Unary::Sine => return self.libm("sin", &[value]),
            typed::Unary::Cosine => return self.libm("cos", &[value]),
            typed::Unary::Tangent => return self.libm("tan", &[value]),
            typed::Unary::NaturalLogarithm => return self.libm("log", &[value]),
            typed::Unary::Exponential => return self.libm("exp", &[value]),
        };
        self.ir.unary(operator, self.ir.scalar(value), value)
    }

    /// `types` are those of the result and of the right operand.
    pub fn binary_operation(
        &mut self,
        operator: typed::Binary,
        checking: Checking,
        types: [TypeId; 2],
        [left, right]: [Value; 2],
    ) -> Value {
        if self.ir.scalar(left).is_float() {
            return self.float_operation(operator, left, right);
        }
        let [integer, right_integer] =
            types.map(|ty| self.types.integer(ty).unwrap_or(Integer::U8));
        let by_sign = |signed, unsigned| if integer.signed { signed } else { unsigned };
        let (operation, overflow, what) = match operator {
            typed::Binary::Add => {
                (Binary::Add, [Overflow::AddUnsigned, Overflow::AddSigned], "the sum")
            }
            typed::Binary::Subtract => (
                Binary::Subtract,
                [Overflow::SubtractUnsigned, Overflow::SubtractSigned],
                "the difference",
            ),
            typed::Binary::Multiply => (
                Binary::Multiply,
                [Overflow::MultiplyUnsigned, Overflow::MultiplySigned],
                "the product",
            ),
            typed::Binary::Divide => {
                return self.divide(Division::Quotient, checking, integer, left, right);
            }
            typed::Binary::Remainder => {
                return self.divide(Division::Remainder, checking, integer, left, right);
            }
            typed::Binary::Min => {
                return self.ir.binary(
                    by_sign(Binary::MinSigned, Binary::MinUnsigned),
                    left,
                    right,
                );
            }
            typed::Binary::Max => {
                return self.ir.binary(
                    by_sign(Binary::MaxSigned, Binary::MaxUnsigned),
                    left,
                    right,
                );
            }
            typed::Binary::BitAnd => return self.ir.binary(Binary::And, left, right),
            typed::Binary::BitOr => return self.ir.binary(Binary::Or, left, right),
            typed::Binary::BitXor => return self.ir.binary(Binary::Xor, left, right),
            typed::Binary::ShiftUp => {
                return self.shift(Binary::ShiftUp, left, right, right_integer);
            }
            typed::Binary::ShiftDown => {
                return self.shift(
                    by_sign(Binary::ShiftDownSigned, Binary::ShiftDownUnsigned),
                    left,
                    right,
                    right_integer,
                );
            }
            typed::Binary::Power if self.ir.known_bits(right) == Some(2) => {
                return self.binary_operation(
                    typed::Binary::Multiply,
                    checking,
                    [types[0]; 2],
                    [left; 2],
                );
            }
            typed::Binary::Power => {
                let operands = [
                    left,
                    self.ir.resize(right, right_integer.signed, Scalar::I64),
                    self.ir.word(right_integer.signed),
                ];
                return self.long_operation(Arithmetic::Power, checking, integer, operands);
            }
            typed::Binary::GreatestCommonDivisor => {
                return self.long_operation(
                    Arithmetic::GreatestCommonDivisor,
                    checking,
                    integer,
                    [left, right, right],
                );
            }
        };
        if checking == Checking::Checked {
            let overflows = self.ir.value(
                Scalar::I8,
                Operation::Overflows(overflow[usize::from(integer.signed)], left, right),
            );
            self.forbid(overflows, Fault::TooLarge(what, integer));
        }
        self.ir.binary(operation, left, right)
    }

    pub fn ternary_operation(
        &mut self,
        operator: Ternary,
        checking: Checking,
        ty: TypeId,
        operands: [Value; 3],
    ) -> Value {
        let operation = match operator {
            Ternary::MultiplyDivide => Arithmetic::MultiplyDivide,
            Ternary::PowerRemainder => Arithmetic::PowerRemainder,
        };
        self.long_operation(
            operation,
            checking,
            self.types.integer(ty).expect("these are integers"),
            operands,
        )
    }

    /// Raises `Overflow` for a negative count.
    pub fn require_not_negative(&mut self, value: Value, integer: Integer, what: &'static str) {
        let known =
            self.ir.known_bits(value).is_some_and(|bits| self.ir.scalar(value).signed(bits) >= 0);
        if integer.signed && !known {
            let negative = self.ir.compare_constant(Condition::LessSigned, value, 0);
            self.forbid(negative, Fault::Negative(what));
        }
    }

    fn float_operation(&mut self, operator: typed::Binary, left: Value, right: Value) -> Value {
        let operator = match operator {
            typed::Binary::Add => Binary::FloatAdd,
            typed::Binary::Subtract => Binary::FloatSubtract,
            typed::Binary::Multiply => Binary::FloatMultiply,
            typed::Binary::Divide => Binary::FloatDivide,
            typed::Binary::Min => Binary::FloatMin,
            typed::Binary::Max => Binary::FloatMax,
            typed::Binary::Remainder => return self.libm("fmod", &[left, right]),
            typed::Binary::Power => return self.libm("pow", &[left, right]),
            typed::Binary::GreatestCommonDivisor
            | typed::Binary::BitAnd
            | typed::Binary::BitOr
            | typed::Binary::BitXor
            | typed::Binary::ShiftUp
            | typed::Binary::ShiftDown => unreachable!("floats have no such operation"),
        };
        self.ir.binary(operator, left, right)
    }

    fn divide(
        &mut self,
        division: Division,
        checking: Checking,
        integer: Integer,
        left: Value,
        right: Value,
    ) -> Value {
        let remainder = division == Division::Remainder;
        let (known, minus_one) = (self.ir.known_bits(right), self.ir.scalar(right).mask());
        if known.is_none_or(|bits| bits == 0) {
            let zero = self.ir.is_zero(right);
            self.forbid(zero, Fault::DivideByZero);
        }
        if !integer.signed {
            return self.ir.binary(
                if remainder { Binary::RemainderUnsigned } else { Binary::DivideUnsigned },
                left,
                right,
            );
        }
        let operator = if remainder { Binary::RemainderSigned } else { Binary::DivideSigned };
        if known.is_some_and(|bits| bits != minus_one) {
            return self.ir.binary(operator, left, right);
        }
        // The machine traps on the minimum over -1, so -1 has a path of its own.
        let (negating, (done, result)) =
            (self.ir.cold_block(), self.ir.block_with([self.ir.scalar(left)]));
        let ordinary = self.ir.compare_constant(Condition::NotEqual, right, minus_one);
        self.proceed_if(ordinary, negating);
        let value = self.ir.binary(operator, left, right);
        self.ir.jump(done, &[value]);
        self.switch_to(negating);
        let mut value = self.ir.like(left, 0);
        if !remainder {
            if checking == Checking::Checked {
                let fits =
                    self.ir.compare_constant(Condition::NotEqual, left, integer.min() as u64);
                self.require(fits, Fault::TooLarge("the quotient", integer));
            }
            value = self.ir.binary(Binary::Subtract, value, left);
        }
        self.ir.jump(done, &[value]);
        self.switch_to(done);
        result[0]
    }

    fn shift(&mut self, operator: Binary, value: Value, count: Value, integer: Integer) -> Value {
        self.require_not_negative(count, integer, "the count of a shift");
        let scalar = self.ir.scalar(value);
        let (width, narrowed) = (u64::from(scalar.bits()), self.ir.resize_unsigned(count, scalar));
        let shifted = self.ir.binary(operator, value, narrowed);
        if self.ir.known_bits(count).is_some_and(|count| count < width) {
            return shifted;
        }
        let beyond = if operator == Binary::ShiftDownSigned {
            self.ir.with_constant(operator, value, width - 1)
        } else {
            self.ir.like(value, 0)
        };
        let within = self.ir.compare_constant(Condition::LessUnsigned, count, width);
        self.ir.select(within, shifted, beyond)
    }

    fn long_operation(
        &mut self,
        operation: Arithmetic,
        checking: Checking,
        integer: Integer,
        operands: [Value; 3],
    ) -> Value {
        let flags = [
            (integer.signed, abi::ARITHMETIC_SIGNED),
            (integer.bits == 64, abi::ARITHMETIC_WIDE),
            (checking == Checking::Wrapping, abi::ARITHMETIC_WRAPPING),
        ];
        let code = self.ir.int(
            flags
                .iter()
                .filter(|(set, _)| *set)
                .fold(operation as u32, |code, (_, flag)| code | flag),
        );
        let ([a, b, c], result) = (
            operands.map(|value| self.ir.resize(value, integer.signed, Scalar::I64)),
            self.ir.slot(8, 8),
        );
        self.try_runtime(RuntimeFunction::Arithmetic, &[code, a, b, c, result.base]);
        let wide = self.ir.load_at(Scalar::I64, result, Region::ANY);
        self.ir.resize_unsigned(wide, self.ir.scalar(operands[0]))
    }

    /// Calls a function of `double`s; a `float32` is widened, and its result rounded.
    fn libm(&mut self, symbol: &str, operands: &[Value]) -> Value {
        let signature = Signature {
            convention: klc_mir::CallingConvention::C,
            parameters: vec![Scalar::F64.into(); operands.len()],
            results: vec![Scalar::F64.into()],
            can_fail: false,
        };
        let import = self.lowerer.import(Import {
            symbol: symbol.into(),
            signature,
            mod_ref: ModRef::Nothing,
        });
        let arguments: Vec<Value> =
            operands.iter().map(|&value| self.ir.resize_float(value, Scalar::F64)).collect();
        let result = self.ir.call_for_results(Callee::Import(import), &arguments, [Scalar::F64])[0];
        self.ir.resize_float(result, self.ir.scalar(operands[0]))
    }
}
