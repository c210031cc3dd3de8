//! The built-in functions that are formulas over their checked operands.

use klc_diagnostics::Span;

use super::BuiltinFunction;
use crate::checker::{Checked, Checker, Reported};
use crate::expressions::{Hint, Operand, OperandKind};
use klc_typed::*;

impl<'a> Checker<'a> {
    pub(super) fn of_operands(
        &mut self,
        function: BuiltinFunction,
        operands: Vec<Operand<'a>>,
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let operands = match <[_; 1]>::try_from(operands) {
            Ok([only]) => return self.of_one(function, only, hint, span),
            Err(operands) => operands,
        };
        match <[_; 2]>::try_from(operands) {
            Ok(two) => self.of_two(function, two, span),
            Err(operands) => {
                self.of_three(function, operands.try_into().map_err(|_| Reported)?, span)
            }
        }
    }

    /// `x == 0` or `x != 0`.
    pub fn with_zero(&mut self, comparison: Comparison, x: Operand<'a>) -> Checked<Expression> {
        let span = x.span;
        let x = self.number(x)?;
        self.compare(comparison, [x, Operand::exact(0, span)], span)
    }

    fn of_one(
        &mut self,
        function: BuiltinFunction,
        x: Operand<'a>,
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        match function {
            BuiltinFunction::InvertSign => self.inverted_sign(x, span),
            BuiltinFunction::ForceSign(wrong) => self.forced_sign(wrong, x, span),
            BuiltinFunction::WithZero(comparison) => {
                self.with_zero(comparison, x).map(Operand::from)
            }
            BuiltinFunction::IsNull(polarity) => Ok(polarity.apply(self.is_null(x)?).into()),
            BuiltinFunction::BitInvert => self.bit_invert(x, hint, span),
            BuiltinFunction::OfFloat(operation) => self.float_function(operation, x, span),
            BuiltinFunction::FractionalPart => {
                let x = self.as_float(x)?;
                self.formula([x], |this, [x]| {
                    let whole = this.float_function(Unary::Truncate, x.clone(), span)?;
                    this.arithmetic(Binary::Subtract, x, whole, span)
                })
            }
            BuiltinFunction::IsEmpty(polarity) => {
                Ok(polarity.apply(self.is_empty(x, span)?).into())
            }
            BuiltinFunction::TargetOf(levels) => self.explicit_target(x, levels),
            BuiltinFunction::GetTarget => {
                let target = self.explicit_target(x, 1)?;
                self.value_without_deref(target).map(Operand::from)
            }
            BuiltinFunction::Hash => {
                let value = self.printable(x, false)?;
                Ok(Expression::new(ExpressionKind::Hash(Box::new(value)), TypeId::U64, span).into())
            }
            _ if x.ty().is_some_and(|ty| {
                matches!(self.types.kind(self.types.peeled(ty)), Type::Array(..))
            }) =>
            {
                self.non_null_value(x).map(Operand::from)
            }
            _ => self.call_library("MRange.ToArray", [x], span),
        }
    }

    fn of_two(
        &mut self,
        function: BuiltinFunction,
        operands: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let numbers = self.numbers(operands, Self::number)?;
        match function {
            BuiltinFunction::Reversed(operation) => {
                let numbers = self.alike(numbers, span)?;
                self.formula(numbers, |this, [a, b]| this.arithmetic(operation, b, a, span))
            }
            BuiltinFunction::Distance => {
                let numbers = self.alike(numbers, span)?;
                self.formula(numbers, |this, [a, b]| {
                    let high = this.arithmetic(Binary::Max, a.clone(), b.clone(), span)?;
                    let low = this.arithmetic(Binary::Min, a, b, span)?;
                    this.arithmetic(Binary::Subtract, high, low, span)
                })
            }
            BuiltinFunction::Logarithm => self.logarithm(numbers, span),
            _ => {
                let [a, b] = numbers;
                self.arithmetic(Binary::GreatestCommonDivisor, a, b, span)
            }
        }
    }

    fn of_three(
        &mut self,
        function: BuiltinFunction,
        operands: [Operand<'a>; 3],
        span: Span,
    ) -> Checked<Operand<'a>> {
        match function {
            BuiltinFunction::Three(operation) => self.ternary(operation, operands, span),
            BuiltinFunction::AddProduct => {
                let numbers = self.numbers(operands, Self::number)?;
                let [n, a, b] = self.alike(numbers, span)?;
                let product = self.arithmetic(Binary::Multiply, a, b, span)?;
                self.arithmetic(Binary::Add, n, product, span)
            }
            _ => {
                let [n, lowest, highest] = operands;
                let raised = self.arithmetic(Binary::Max, n, lowest, span)?;
                self.arithmetic(Binary::Min, raised, highest, span)
            }
        }
    }

    fn inverted_sign(&mut self, x: Operand<'a>, span: Span) -> Checked<Operand<'a>> {
        let x = self.number(x)?;
        match x.is_float(&self.types) {
            true => self.float_function(Unary::Negate, x, span),
            false => self.arithmetic(Binary::Subtract, Operand::exact(0, span), x, span),
        }
    }

    fn forced_sign(
        &mut self,
        wrong: Comparison,
        x: Operand<'a>,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let x = self.number(x)?;
        if x.is_float(&self.types) {
            let size = self.float_function(Unary::Absolute, x, span)?;
            return if wrong == Comparison::Less {
                Ok(size)
            } else {
                self.inverted_sign(size, span)
            };
        }
        let x = self.alike([x], span)?;
        self.formula(x, |this, [x]| {
            let is_wrong = this.with_zero(wrong, x.clone())?;
            let inverted = this.inverted_sign(x.clone(), span)?;
            Ok(this.choice(is_wrong, [inverted, x], span))
        })
    }

    /// A quotient of logarithms can miss a whole answer by a digit, so that one is tried first.
    fn logarithm(&mut self, numbers: [Operand<'a>; 2], span: Span) -> Checked<Operand<'a>> {
        let numbers = match numbers.iter().any(|number| number.is_float(&self.types)) {
            true => self.alike(numbers, span)?,
            false => self.numbers(numbers, Self::as_float)?,
        };
        self.formula(numbers, |this, [n, base]| {
            let above = this.float_function(Unary::NaturalLogarithm, n.clone(), span)?;
            let below = this.float_function(Unary::NaturalLogarithm, base.clone(), span)?;
            let quotient = this.arithmetic(Binary::Divide, above, below, span)?;
            this.formula([quotient], |this, [quotient]| {
                let whole = this.float_function(Unary::RoundEven, quotient.clone(), span)?;
                let power = this.arithmetic(Binary::Power, base, whole.clone(), span)?;
                let is_whole = this.compare(Comparison::Equal, [power, n], span)?;
                Ok(this.choice(is_whole, [whole, quotient], span))
            })
        })
    }

    fn as_float(&mut self, x: Operand<'a>) -> Checked<Operand<'a>> {
        let x = self.number(x)?;
        match x.kind {
            OperandKind::Integer(value) => {
                let float = klc_syntax::ast::Float { double: value as f64, single: value as f32 };
                Ok(Operand::new(OperandKind::Float(float), x.span))
            }
            _ if x.is_float(&self.types) => Ok(x),
            _ => self.convert(x, TypeId::F64).map(Operand::from),
        }
    }

    /// `TargetOf`. A record is only ever named by a reference, which is checked for null.
    fn explicit_target(&mut self, mut x: Operand<'a>, levels: u8) -> Checked<Operand<'a>> {
        for _ in 0..levels {
            x = match x.ty() {
                Some(ty) if self.types.record_target(ty).is_some() => {
                    self.non_null_value(x)?.into()
                }
                _ => {
                    let target = self.target_of(x)?;
                    if let Type::Any | Type::Command(_) = self.types.kind(target.ty) {
                        self.check_storable(target.ty, target.span)?;
                    }
                    target.into()
                }
            };
        }
        Ok(x)
    }
}
