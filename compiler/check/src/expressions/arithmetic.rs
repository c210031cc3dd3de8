//! Arithmetic and bit operations.

use klc_diagnostics::{Code, Span};

use super::fold::{self, Fault};
use super::{Bindings, Hint, Operand, OperandKind};
use crate::checker::{Checked, Checker, all};
use klc_typed::*;

impl<'a> Checker<'a> {
    pub fn arithmetic(
        &mut self,
        operation: Binary,
        left: Operand<'a>,
        right: Operand<'a>,
        span: Span,
    ) -> Checked<Operand<'a>> {
        use Binary::*;
        let mut numbers = match operation {
            Min | Max => {
                let (left, right) = (self.rvalue(left), self.rvalue(right));
                let both = [left?, right?];
                if !both.iter().any(|operand| operand.is_number(&self.types)) {
                    return self.extreme(operation, both, span);
                }
                self.numbers(both, Self::number)?
            }
            Add | Subtract | Multiply | Divide | Remainder | Power => {
                self.numbers([left, right], Self::number)?
            }
            _ => self.numbers([left, right], Self::integer_operand)?,
        };
        let kept = self.kept_type(operation, &numbers);
        let result = if numbers.iter().any(|number| number.is_float(&self.types)) {
            self.float_arithmetic(operation, numbers, span)?
        } else if let [Some(a), Some(b)] = numbers.each_ref().map(Operand::integer) {
            self.fold_integers(operation, &numbers, [a, b], span)?
        } else if matches!(operation, Divide | Remainder) && numbers[1].integer() == Some(0) {
            return self.constant_fault(Fault::DivisionByZero, numbers[1].span);
        } else {
            let ty = match operation {
                ShiftUp | ShiftDown => self.shift_type(&mut numbers[..1], span)?,
                Power if self.operation_type(&numbers).is_none() => {
                    self.common_type(&mut numbers[..1], span)?
                }
                _ => self.common_type(&mut numbers, span)?,
            };
            let [left, right] = numbers;
            let left = self.convert(left, ty)?;
            let right = match operation {
                ShiftUp | ShiftDown | Power => self.any_integer(right)?,
                _ => self.convert(right, ty)?,
            };
            let kind =
                ExpressionKind::Binary(operation, self.body.checking, Box::new([left, right]));
            Expression::new(kind, ty, span).into()
        };
        self.keeping(result, kept)
    }

    /// `a &~ b`.
    pub fn bit_clear(
        &mut self,
        left: Operand<'a>,
        right: Operand<'a>,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let numbers = self.numbers([left, right], Self::integer_operand)?;
        let kept = self.kept_type(Binary::BitAnd, &numbers);
        let [left, right] = self.alike(numbers, span)?;
        let mask = self.bit_invert(right, None, span)?;
        let result = self.arithmetic(Binary::BitAnd, left, mask, span)?;
        self.keeping(result, kept)
    }

    pub fn bit_invert(
        &mut self,
        operand: Operand<'a>,
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let number = self.integer_operand(operand)?;
        if let OperandKind::Integer(value) = number.kind {
            // A constant has the width of the unsigned type that is expected of it.
            let expected = hint.and_then(|ty| self.types.integer(self.types.peeled(ty)));
            return Ok(Operand::exact(
                fold::inverted(value, expected.filter(|it| it.holds(value))),
                span,
            ));
        }
        let value = self.value_without_deref(number)?;
        let (ty, integer) = (value.ty, self.types.integer(value.ty));
        Ok(match value.as_constant() {
            Some(&Constant::Integer(bits)) => {
                Expression::integer(fold::inverted(bits, integer), ty, span)
            }
            _ => Expression::new(
                ExpressionKind::Unary(Unary::BitInvert, Checking::Wrapping, Box::new(value)),
                ty,
                span,
            ),
        }
        .into())
    }

    /// A function of a float. An integer becomes a `float64`.
    pub fn float_function(
        &mut self,
        operation: Unary,
        operand: Operand<'a>,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let number = self.number(operand)?;
        let is_untyped = number.ty().is_none_or(|ty| !self.types.is_float(ty));
        let ty = number.ty().filter(|_| !is_untyped).unwrap_or(TypeId::F64);
        let value = self.convert(number, ty)?;
        Ok(match value.as_constant() {
            Some(&Constant::Float(x)) => {
                float_constant(fold::float(operation, x, precision(ty)), ty, is_untyped, span)
            }
            _ => Expression::new(
                ExpressionKind::Unary(operation, Checking::Checked, Box::new(value)),
                ty,
                span,
            )
            .into(),
        })
    }

    /// `MulDiv` and `PowerRem`.
    pub fn ternary(
        &mut self,
        operation: Ternary,
        operands: [Operand<'a>; 3],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let mut numbers = match operation {
            Ternary::MultiplyDivide => self.numbers(operands, Self::number)?,
            Ternary::PowerRemainder => self.numbers(operands, Self::integer_operand)?,
        };
        if numbers.iter().any(|number| number.is_float(&self.types)) {
            let [a, numerator, denominator] = self.alike(numbers, span)?;
            let product = self.arithmetic(Binary::Multiply, a, numerator, span)?;
            return self.arithmetic(Binary::Divide, product, denominator, span);
        }
        match numbers.each_ref().map(Operand::integer) {
            [_, _, Some(0)] => self.constant_fault(Fault::DivisionByZero, numbers[2].span),
            [Some(a), Some(b), Some(c)] => {
                let ty = self.constant_type(&numbers);
                self.folded(
                    fold::three_integers(operation, [a, b, c]),
                    ty,
                    self.body.checking,
                    span,
                )
            }
            _ => {
                let ty = self.common_type(&mut numbers, span)?;
                let values = Box::new(all(numbers.map(|number| self.convert(number, ty)))?);
                Ok(Expression::new(
                    ExpressionKind::Ternary(operation, self.body.checking, values),
                    ty,
                    span,
                )
                .into())
            }
        }
    }

    /// Checks each operand with `check`. One mistaken operation gets one error.
    pub fn numbers<const N: usize>(
        &mut self,
        operands: [Operand<'a>; N],
        check: fn(&mut Self, Operand<'a>) -> Checked<Operand<'a>>,
    ) -> Checked<[Operand<'a>; N]> {
        let mut so_far = Ok(());
        all(operands.map(|operand| {
            so_far.and_then(|()| check(self, operand)).inspect_err(|&it| so_far = Err(it))
        }))
    }

    /// Converts settled numbers to the type of an operation on them, unless all are exact.
    pub fn alike<const N: usize>(
        &mut self,
        mut numbers: [Operand<'a>; N],
        span: Span,
    ) -> Checked<[Operand<'a>; N]> {
        if numbers.iter().all(|number| number.is_constant() && number.ty().is_none()) {
            return Ok(numbers);
        }
        let ty = self.common_type(&mut numbers, span)?;
        all(numbers.map(|number| self.convert(number, ty).map(Operand::from)))
    }

    /// Evaluates the operands once, in order, for a formula that uses them in any order.
    pub fn formula<const N: usize>(
        &mut self,
        operands: [Operand<'a>; N],
        build: impl FnOnce(&mut Self, [Operand<'a>; N]) -> Checked<Operand<'a>>,
    ) -> Checked<Operand<'a>> {
        let is_constant = operands.iter().all(Operand::is_constant);
        let mut bindings = Bindings::default();
        let shared = all(operands.map(|operand| self.share_operand(operand, &mut bindings)))?;
        let result = build(self, shared)?;
        if is_constant {
            Ok(result)
        } else {
            Ok(bindings.around(self.value_without_deref(result)?).into())
        }
    }

    /// The type that a result keeps although the operation is done in a plain integer type.
    fn kept_type(&self, operation: Binary, numbers: &[Operand<'a>; 2]) -> Option<TypeId> {
        let [left, right] = numbers.each_ref().map(Operand::ty);
        let is_whole = |number: &Operand<'a>| !number.is_float(&self.types);
        match operation {
            Binary::Min | Binary::Max => self
                .shared_type(numbers)
                .filter(|&ty| !matches!(self.types.kind(ty), Type::Integer(_))),
            Binary::BitAnd | Binary::BitOr | Binary::BitXor if left == right => {
                left.filter(|&ty| matches!(self.types.kind(ty), Type::Enum(_)))
            }
            Binary::Add | Binary::Subtract if left != right => {
                let is_time = left == Some(TypeId::TIME)
                    || (right == Some(TypeId::TIME) && operation == Binary::Add);
                (is_time && numbers.iter().all(is_whole)).then_some(TypeId::TIME)
            }
            _ => None,
        }
    }

    pub fn keeping(&mut self, result: Operand<'a>, kept: Option<TypeId>) -> Checked<Operand<'a>> {
        match kept {
            Some(ty) => self.convert(result, ty).map(Operand::from),
            None => Ok(result),
        }
    }

    fn shift_type(&mut self, shifted: &mut [Operand<'a>], span: Span) -> Checked<TypeId> {
        match shifted[0].kind {
            OperandKind::Integer(value) => Ok(if value < 0 { TypeId::S64 } else { TypeId::U64 }),
            _ => self.common_type(shifted, span),
        }
    }

    fn float_arithmetic(
        &mut self,
        operation: Binary,
        mut numbers: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let is_untyped =
            !numbers.iter().any(|number| number.ty().is_some_and(|ty| self.types.is_float(ty)));
        let ty = self.common_type(&mut numbers, span)?;
        let values = all(numbers.map(|number| self.convert(number, ty)))?;
        Ok(match values.each_ref().map(Expression::as_constant) {
            [Some(&Constant::Float(a)), Some(&Constant::Float(b))] => {
                float_constant(fold::floats(operation, a, b, precision(ty)), ty, is_untyped, span)
            }
            _ => Expression::new(
                ExpressionKind::Binary(operation, Checking::Checked, Box::new(values)),
                ty,
                span,
            )
            .into(),
        })
    }

    fn fold_integers(
        &mut self,
        operation: Binary,
        numbers: &[Operand<'a>; 2],
        [a, b]: [i128; 2],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let (ty, checking) = match operation {
            Binary::ShiftUp | Binary::ShiftDown => {
                (self.constant_type(&numbers[..1]), Checking::Wrapping)
            }
            _ => (self.constant_type(numbers), self.body.checking),
        };
        let result =
            fold::integers(operation, a, b, ty.is_some() && checking == Checking::Wrapping);
        let at = if matches!(result, Err(Fault::DivisionByZero | Fault::Negative)) {
            numbers[1].span
        } else {
            span
        };
        self.folded(result, ty, checking, at)
    }

    /// The type of an operation on constants, if any of them has a type.
    fn constant_type(&mut self, numbers: &[Operand<'a>]) -> Option<TypeId> {
        numbers.iter().find_map(Operand::ty).and_then(|_| self.operation_type(numbers))
    }

    /// A result that does not fit the operation's type stays exact, and has none.
    fn folded(
        &mut self,
        result: Result<i128, Fault>,
        ty: Option<TypeId>,
        checking: Checking,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let value = result.or_else(|fault| self.constant_fault(fault, span))?;
        Ok(match ty.zip(ty.and_then(|ty| self.types.integer(ty))) {
            Some((ty, integer)) if checking == Checking::Wrapping || integer.holds(value) => {
                Expression::integer(integer.wrap(value), ty, span).into()
            }
            _ => Operand::exact(value, span),
        })
    }

    fn constant_fault<T>(&mut self, fault: Fault, span: Span) -> Checked<T> {
        let (code, message, help) = match fault {
            Fault::TooLarge => (
                Code::ConstantTooLarge,
                "this constant is past the limit of 128 bits",
                "use smaller numbers, or floats",
            ),
            Fault::DivisionByZero => {
                (Code::DivisionByZero, "this divides by zero", "divide by another number")
            }
            Fault::Negative => {
                (Code::ConstantOutOfRange, "this count cannot be negative", "give 0 or more")
            }
        };
        self.fail(code, span, message, help)
    }
}

fn precision(ty: TypeId) -> Float {
    if ty == TypeId::F32 { Float::Single } else { Float::Double }
}

fn float_constant<'a>(value: f64, ty: TypeId, is_untyped: bool, span: Span) -> Operand<'a> {
    match is_untyped {
        true => Operand::new(OperandKind::Float(value.into()), span),
        false => Expression::constant(Constant::Float(value), ty, span).into(),
    }
}
