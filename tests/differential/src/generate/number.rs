//! Arithmetic on integers and floats.

use super::place::Access;
use super::{Generator, Style};
use crate::features::Feature;
use crate::integer::{self, Integer, Number};
use crate::program::*;

impl Generator<'_> {
    /// An integer of any type, never a constant.
    pub(super) fn integer(&mut self, depth: usize) -> (Expression, Integer) {
        use Operator::*;
        let inner = depth.saturating_sub(1);
        match if depth == 0 { self.random.u32(55..100) } else { self.random.u32(..100) } {
            0..46 => {
                let (left, ty) = self.integer(inner);
                let mut operator = self.pick(&[
                    Add,
                    Add,
                    Add,
                    Sub,
                    Sub,
                    Mul,
                    Mul,
                    Div,
                    DivRem,
                    BitAnd,
                    BitOr,
                    BitXor,
                    BitShiftUp,
                    BitShiftDown,
                    BitClear,
                    Minimum,
                    Maximum,
                    Power,
                ]);
                let (right, result) = self.operand(operator, ty, inner);
                let mut operands = [left, right];
                if matches!(operator, Add | Sub | Mul | Div | DivRem) && self.chance(25) {
                    operands.reverse();
                    let mut reversed = [SubRev, DivRev, DivRemRev].into_iter();
                    let reversed = reversed.find(|one| integer::forward(*one) == Some(operator));
                    operator = reversed.filter(|_| self.chance(30)).unwrap_or(operator);
                }
                let wrapping = self.chance(20);
                (Expression::Arithmetic { operator, wrapping, operands: operands.into() }, result)
            }
            46..55 => self.integer_function(inner),
            55..60 => self.count(inner),
            60..63 if self.style != Style::Kernel => {
                let walked =
                    self.scope.ordinals.iter().rfind(|(text, _)| text.ty().plain() == Type::TEXT);
                let (text, at) = match walked.cloned() {
                    Some((text, ordinal)) => (text, self.near(ordinal)),
                    None => {
                        let ty = self.type_that(|ty| matches!(ty, Type::Text(_) | Type::Utf16(_)));
                        (self.viewed(&ty.unwrap_or(Type::TEXT), inner), self.ordinal(depth))
                    }
                };
                (Expression::Select(text, at.into()), Integer::U8)
            }
            63..75 if !self.scope.ordinals.is_empty() => {
                let (array, ordinal) = self.pick(&self.scope.ordinals.clone());
                match array.ty().item().and_then(Type::integer) {
                    Some(ty) => {
                        let step = Step::Item(self.near(ordinal));
                        (Expression::Read(array.then(step, &Type::Integer(ty))), ty)
                    }
                    None => {
                        let ty = ordinal.ty().integer().expect("an ordinal is an integer");
                        (Expression::Read(ordinal), ty)
                    }
                }
            }
            75..79
                if let Some(Type::Range(item)) =
                    self.type_that(|ty| matches!(ty, Type::Range(_)))
                    && let Some(ty) = item.integer() =>
            {
                let range = self.viewed(&Type::Range(item), inner);
                (Expression::Select(range, self.ordinal(0).into()), ty)
            }
            _ => {
                let ty = self.integer_type();
                (self.typed(&Type::Integer(ty), depth), ty)
            }
        }
    }

    /// A right operand that the operator accepts, and the operation's type.
    pub(super) fn operand(
        &mut self,
        operator: Operator,
        left: Integer,
        depth: usize,
    ) -> (Expression, Integer) {
        loop {
            let constant = match operator {
                Operator::Power => Some(self.random.i128(0..4)),
                _ if self.random.bool() => None,
                Operator::BitShiftUp | Operator::BitShiftDown => {
                    Some(self.pick(&[0, 1, 2, 3, 7, 8, 16, 31, 32, 33, 63, 64, 65]))
                }
                _ if self.chance(15) => Some(self.literal(Integer::S64)),
                _ => Some(self.literal(left)),
            };
            let (right, number) = match constant {
                Some(value) => (Expression::Integer(value), Number { value, ty: None }),
                None => {
                    let (right, ty) = self.integer(depth);
                    (right, Number { value: 1, ty: Some(ty) })
                }
            };
            let left = Number { value: 1, ty: Some(left) };
            if let Some(result) = integer::result_type(operator, left, number) {
                return (right, result);
            }
        }
    }

    /// A `Cast` to an integer, a character or an enum.
    pub(super) fn cast(&mut self, to: &Type, depth: usize) -> Expression {
        let nullable = self.type_that(|ty| ty.present().integer().is_some() && ty.can_be_null());
        let (value, may_wrap) = match nullable {
            _ if to.integer().is_some() && self.sometimes(Feature::Floats, 30) => {
                (self.real(depth).0, false)
            }
            Some(nullable) if self.chance(30) => (
                Expression::arithmetic(
                    self.typed(&nullable, depth),
                    Operator::Add,
                    Expression::Integer(1),
                ),
                true,
            ),
            _ if *to == Type::Char => {
                let low = Expression::arithmetic(
                    self.integer(depth).0,
                    Operator::BitAnd,
                    Expression::Integer(7),
                );
                (Expression::arithmetic(low, Operator::Add, Expression::Integer(97)), false)
            }
            _ => (self.integer(depth).0, true),
        };
        let wrapping = value.wraps() || (may_wrap && self.random.bool());
        Expression::Cast { to: to.clone(), wrapping, value: value.into() }
    }

    /// A float of either type, never a constant.
    pub(super) fn real(&mut self, depth: usize) -> (Expression, Float) {
        use {Function::*, Libm::*, Operator::*};
        let roll = self.random.u32(..100);
        if depth == 0 || roll < 25 {
            let float = self.pick(&[Float::Single, Float::Double]);
            return (self.typed(&Type::Float(float), depth.saturating_sub(1)), float);
        }
        if roll < 30 && self.has(Feature::Bits) {
            let float = self.pick(&[Float::Single, Float::Double]);
            let bits = self.cast(&Type::Integer(bits_of(float)), depth - 1);
            return (Expression::Apply(BitsToFloat, vec![bits]), float);
        }
        let (left, float) = self.real(depth - 1);
        if roll < 55 {
            let libm =
                self.pick(&[CubeRoot, Sine, Cosine, Tangent, NaturalLogarithm, Logarithm, EPower]);
            let function = self.pick(&[
                InvSign,
                ForcePos,
                ForceNeg,
                IntegerPart,
                FractionalPart,
                RoundToIntegral,
                RoundDownToIntegral,
                RoundUpToIntegral,
                SquareRoot,
                Estimate(libm),
                Estimate(libm),
                Estimate(libm),
                Estimate(libm),
            ]);
            let base = (function == Estimate(Logarithm)).then_some(Expression::Float("3.0", float));
            return (Expression::Apply(function, [left].into_iter().chain(base).collect()), float);
        }
        let (right, other) = match self.random.u32(..10) {
            0..4 => (self.float_literal(float), float),
            4 => (self.integer(depth - 1).0, float),
            _ => self.real(depth - 1),
        };
        let [left, right] = if self.chance(30) { [right, left] } else { [left, right] };
        let operator =
            self.pick(&[Add, Add, Sub, Sub, Mul, Mul, Div, Div, DivRem, Minimum, Maximum]);
        (Expression::arithmetic(left, operator, right), float.max(other))
    }

    fn integer_function(&mut self, depth: usize) -> (Expression, Integer) {
        use Function::*;
        if self.sometimes(Feature::Bits, 35) {
            return self.bit_function(depth);
        }
        let (first, ty) = self.integer(depth);
        let (function, count) = self.pick(&[
            (InvSign, 1),
            (ForcePos, 1),
            (ForceNeg, 1),
            (BitInvert, 1),
            (Dif, 2),
            (GreatestCommonDivisor, 2),
            (AddProd, 3),
            (MulDiv, 3),
            (PowerRem, 3),
            (Clamp, 3),
        ]);
        if count == 1 && (function == BitInvert || !ty.signed) {
            return (Expression::Apply(BitInvert, vec![first]), ty);
        }
        let own = Type::Integer(ty);
        let mut operands = vec![first];
        while operands.len() < count {
            let literal = self.literal(ty);
            // Kernels have no variable of some of the types that their operations give.
            let variable =
                self.random.bool() && self.pool.contains(&own) && self.style != Style::Kernel;
            operands.push(match variable || (function == AddProd && operands.len() == 1) {
                true => self.cast(&own, 0),
                false => Expression::Integer(if literal == 0 { 1 } else { literal }),
            });
        }
        (Expression::Apply(function, operands), ty.widened())
    }

    fn bit_function(&mut self, depth: usize) -> (Expression, Integer) {
        use Function::*;
        if self.sometimes(Feature::Floats, 25) {
            let (value, float) = self.real(depth);
            return (Expression::Apply(FloatToBits, vec![value]), bits_of(float));
        }
        let (value, ty) = self.integer(depth);
        if self.random.bool() {
            let function = self.pick(&[CountOnes, CountLeadingZeros, CountTrailingZeros]);
            return (Expression::Apply(function, vec![value]), Integer::U32);
        }
        let by = match self.random.bool() {
            true => self.typed(&Type::UINT, 0),
            false => Expression::Integer(self.pick(&[0, 1, 7, 8, 17, 32, 63, 65])),
        };
        (Expression::Apply(self.pick(&[RotateUp, RotateDown]), vec![value, by]), ty)
    }

    fn count(&mut self, depth: usize) -> (Expression, Integer) {
        let maps = self.has(Feature::MapPlaces);
        let other = self.type_that(|ty| match ty.present() {
            Type::Map(..) => maps,
            inner if inner.is_sequence() => ty.can_be_null(),
            inner => inner.member().is_some() || matches!(inner, Type::Range(_) | Type::Utf16(_)),
        });
        let Some(ty) = other.filter(|_| self.style != Style::Kernel && self.random.bool()) else {
            return (Expression::Ask(Question::Count, self.varying_sequence()), Integer::U32);
        };
        let place = self.place(&ty, Access::View, depth);
        let result = if matches!(ty, Type::Range(_)) { Integer::U64 } else { Integer::U32 };
        (Expression::Ask(Question::Count, place), result)
    }
}

fn bits_of(float: Float) -> Integer {
    if float == Float::Single { Integer::U32 } else { Integer::U64 }
}
