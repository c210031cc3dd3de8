//! Conditions.

use super::family::{BASE, DERIVED, MIDDLE};
use super::place::Access;
use super::{Generator, Style};
use crate::features::Feature;
use crate::integer::Integer;
use crate::program::*;

impl Generator<'_> {
    pub(super) fn condition(&mut self, depth: usize) -> Expression {
        loop {
            if let Some(condition) = self.some_condition(depth) {
                return condition;
            }
        }
    }

    pub(super) fn comparison(&mut self) -> Comparison {
        use Comparison::*;
        self.pick(&[Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual])
    }

    fn some_condition(&mut self, depth: usize) -> Option<Expression> {
        let inner = depth.saturating_sub(1);
        let any = self.comparison();
        let end = if self.style == Style::Kernel { 56 } else { 120 };
        Some(match self.random.u32(if depth == 0 { 20 } else { 0 }..end) {
            0..15 => {
                use Logic::*;
                let logic = self.pick(&[And, And, And, Or, Or, Or, NotAnd, NotOr]);
                let operands = 0..self.pick(&[2, 2, 2, 3]);
                Expression::Logic(logic, operands.map(|_| self.condition(inner)).collect())
            }
            15 => {
                Expression::Apply(Function::Xor, vec![self.condition(inner), self.condition(inner)])
            }
            16..20 => Expression::Apply(Function::Not, vec![self.condition(inner)]),
            20..37 => {
                let (left, ty) = self.integer(inner);
                let ty = if self.chance(15) { Integer::S64 } else { ty };
                Expression::Compare(any, vec![left, Expression::Integer(self.literal(ty))])
            }
            37..53 => {
                let count = if any != Comparison::NotEqual && self.chance(12) { 3 } else { 2 };
                Expression::Compare(any, (0..count).map(|_| self.integer(inner).0).collect())
            }
            53..56 => {
                let function = self.pick(&[Function::EqualZero, Function::NotEqualZero]);
                Expression::Apply(function, vec![self.integer(inner).0])
            }
            56..64 => {
                let ty = self.type_that(|ty| ty.can_be_null())?;
                let value = self.typed(&ty, inner);
                match self.random.u32(..6) {
                    0 => Expression::Apply(Function::EqualNull, vec![value]),
                    1 => Expression::Apply(Function::NotEqualNull, vec![value]),
                    2 | 3 => Expression::Compare(Comparison::Equal, vec![value, Expression::Null]),
                    _ => Expression::Compare(Comparison::NotEqual, vec![value, Expression::Null]),
                }
            }
            64..70 if self.has(Feature::Floats) => {
                let (left, float) = self.real(inner);
                let right =
                    if self.random.bool() { self.float_literal(float) } else { self.real(inner).0 };
                Expression::Compare(any, vec![left, right])
            }
            70..74 => {
                let Type::Range(item) = self.type_that(|ty| matches!(ty, Type::Range(_)))? else {
                    return None;
                };
                let range = self.typed(&Type::Range(item.clone()), inner);
                let value = self.typed(&item, inner);
                match self.random.bool() {
                    true => Expression::Apply(Function::IsWithin, vec![value, range]),
                    false => Expression::Apply(Function::Contains, vec![range, value]),
                }
            }
            74..92 => self.question(inner)?,
            92..96 => Expression::Read(self.place(&Type::Bool, Access::Read, inner)),
            96.. => self.compared_values(any, inner),
            _ => return None,
        })
    }

    fn question(&mut self, depth: usize) -> Option<Expression> {
        let mut visible = self.scope.visible.iter().map(|local| self.local(*local));
        let any = visible.find(|place| matches!(place.ty(), Type::Any(_)));
        let place = match any {
            Some(any) if self.random.bool() => any,
            _ => {
                let ty = self.any_type();
                self.viewed(&ty, depth)
            }
        };
        let known = if let Type::Any(known) = place.ty() { known } else { place.ty() }.clone();
        let question = if let Some(shape) = known.shape()
            && self.permits(
                &place.clone().then(Step::Reflected(Expression::Null), &Type::Nothing),
                Access::Read,
            )
            && known.present() == &known
            && self.sometimes(Feature::Reflection, 60)
        {
            let at = self.random.usize(..self.shape(shape).attributes.len());
            let ty = self.shape(shape).attributes[at].ty.plain();
            let name = format!("{}{}", self.pick(&['a', 'a', 'b']), at + self.pick(&[0, 0, 1]));
            Question::HasAttribute(name, self.random.bool().then_some(ty))
        } else if let Type::Any(_) = place.ty() {
            let ty = if self.random.bool() { known } else { self.value_type() };
            Question::IsType(ty.record().map_or(ty, Type::Sure))
        } else if known.record() == Some(BASE) {
            Question::IsType(Type::Sure(self.pick(&[DERIVED, MIDDLE])))
        } else if let Type::OneOf(shape) = known {
            Question::Holds(self.random.usize(..self.shape(shape).attributes.len()))
        } else if known.is_sequence() || (known.member().is_some() && self.has(Feature::MapPlaces))
        {
            self.pick(&[Question::IsEmpty, Question::NotEmpty])
        } else {
            return None;
        };
        Some(Expression::Ask(question, place))
    }

    fn compared_values(&mut self, any: Comparison, depth: usize) -> Expression {
        use Comparison::*;
        let ty = self.value_type();
        let operands = vec![self.similar(&ty, depth), self.similar(&ty, depth)];
        // Of a local reference, `Same` would ask about the reference.
        let direct = operands.iter().all(|operand| {
            operand.place().is_some_and(|place| match place.steps.last() {
                Some((step, _)) => !matches!(step, Step::Cast | Step::Reflected(_)),
                None => matches!(place.root, Root::Global(_)),
            })
        });
        let comparison = if self.program.family.orders(&ty) {
            any
        } else if ty.record().is_some() && direct {
            self.pick(&[Equal, NotEqual, Same, NotSame])
        } else {
            self.pick(&[Equal, NotEqual])
        };
        Expression::Compare(comparison, operands)
    }
}
