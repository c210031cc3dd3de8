//! Expressions of a wanted type.

use super::place::Access;
use super::{Generator, Style};
use crate::integer::{self, Integer, Number};
use crate::program::*;

impl Generator<'_> {
    /// A value for a place of the type, which may be a value list or need converting.
    pub(super) fn expected(&mut self, ty: &Type, depth: usize) -> Expression {
        let inner = depth.saturating_sub(1);
        let roll = self.random.u32(..100);
        match ty {
            Type::Integer(integer) if roll < 20 => Expression::Integer(self.literal(*integer)),
            Type::Integer(_) if roll < 75 => self.integer(depth).0,
            Type::Bool | Type::Text(_) if roll < 15 => self.constant(ty, 0),
            Type::Maybe(_) | Type::Record(_) | Type::Weak(_) if roll < 10 => Expression::Null,
            Type::Weak(shape) => self.typed(&Type::Record(*shape), depth),
            Type::Maybe(shape) if roll < 70 => self.expected(&Type::Tuple(*shape), depth),
            Type::Tuple(shape) if roll > 92 && self.pool.contains(&Type::Maybe(*shape)) => {
                Expression::Read(self.place(&Type::Maybe(*shape), Access::Read, inner))
            }
            Type::Array(item, storage) if roll < 45 && depth > 0 => {
                let items = (0..self.item_count(*storage)).map(|_| self.expected(item, inner));
                Expression::Items((**item).clone(), items.collect())
            }
            Type::Array(..) | Type::Text(_) => self.typed(&ty.plain(), depth),
            Type::Record(4) if roll > 70 => {
                Expression::Narrow(self.place(&Type::Record(2), Access::Read, inner), 4)
            }
            Type::Record(2) if roll > 92 && self.observes_lifetimes => {
                Expression::Read(self.program.global(&Type::Weak(2)).expect("there is one"))
            }
            Type::Tuple(shape) | Type::Record(shape) | Type::Sure(shape) if roll < 45 => {
                let percent = if depth > 0 { 65 } else { 0 };
                self.build(*shape, percent, |generator, ty| generator.expected(ty, inner))
            }
            Type::Sure(shape) => self.typed(&Type::Record(*shape), depth),
            _ => self.typed(ty, depth),
        }
    }

    /// A value that has the type by itself, apart from a storage method, and is no constant.
    pub(super) fn typed(&mut self, ty: &Type, depth: usize) -> Expression {
        let inner = depth.saturating_sub(1);
        let roll = if depth == 0 { 99 } else { self.random.u32(..100) };
        if roll < 25
            && let Some(call) = self.call(|result| result == Some(ty), inner)
        {
            return Expression::Call(call);
        }
        if roll < 35
            && let Some(part) = self.part_of_result(ty, inner)
        {
            return part;
        }
        match ty {
            Type::Bool if roll < 85 => self.condition(depth),
            &Type::TEXT if roll < 60 => {
                let integer = self.integer(inner).0;
                let text = if self.random.bool() {
                    self.word(Storage::Plain)
                } else {
                    self.typed(ty, inner)
                };
                Expression::Concat(vec![text, integer])
            }
            Type::Integer(to) if (25..50).contains(&roll) => {
                let value = self.integer(inner).0;
                let wrapping = value.wraps() || self.random.bool();
                Expression::Cast { to: *to, wrapping, value: value.into() }
            }
            _ if (60..68).contains(&roll) && ty.item().is_none() && *ty == ty.plain() => {
                let condition = self.condition(inner);
                Expression::If([condition, self.typed(ty, inner), self.typed(ty, inner)].into())
            }
            _ => Expression::Read(self.place(ty, Access::Read, depth)),
        }
    }

    /// An integer of any type, never a constant.
    pub(super) fn integer(&mut self, depth: usize) -> (Expression, Integer) {
        use Operator::*;
        let inner = depth.saturating_sub(1);
        match if depth == 0 { self.random.u32(55..100) } else { self.random.u32(..100) } {
            0..50 => {
                let (left, ty) = self.integer(inner);
                let operator = self.pick(&[
                    Add, Add, Add, Subtract, Subtract, Multiply, Multiply, Divide, Remainder,
                    BitAnd, BitOr, BitXor, ShiftUp, ShiftDown, BitClear, Minimum, Maximum, Power,
                ]);
                let (right, result) = self.operand(operator, ty, inner);
                let mut operands = [left, right];
                let swappable = matches!(operator, Add | Subtract | Multiply | Divide | Remainder);
                if swappable && self.chance(20) {
                    operands.reverse();
                }
                let wrapping = self.chance(20);
                (Expression::Arithmetic { operator, wrapping, operands: operands.into() }, result)
            }
            50..55 => {
                let (value, ty) = self.integer(inner);
                match self.pick(&[Unary::InvSign, Unary::ForcePos, Unary::BitInvert]) {
                    function if ty.signed && function != Unary::BitInvert => {
                        (Expression::Unary(function, value.into()), ty.widened())
                    }
                    _ => (Expression::Unary(Unary::BitInvert, value.into()), ty),
                }
            }
            55..60 => (Expression::Count(self.varying_sequence()), Integer::U32),
            60..63 if self.style != Style::Kernel => {
                let walked =
                    self.scope.ordinals.iter().rfind(|(text, _)| text.ty.plain() == Type::TEXT);
                let (text, at) = match walked.cloned() {
                    Some((text, ordinal)) => (text, self.near(ordinal)),
                    None => (self.place(&Type::TEXT, Access::Read, inner), self.ordinal(depth)),
                };
                (Expression::Byte(text, at.into()), Integer::U8)
            }
            63..75 if !self.scope.ordinals.is_empty() => {
                let (array, ordinal) = self.pick(&self.scope.ordinals.clone());
                match (array.ty.item().cloned(), &ordinal.ty) {
                    (Some(item @ Type::Integer(ty)), _) => {
                        let step = Step::Item(self.near(ordinal));
                        (Expression::Read(array.then(step, &item)), ty)
                    }
                    (_, &Type::Integer(ty)) => (Expression::Read(ordinal), ty),
                    _ => unreachable!("an ordinal is an integer"),
                }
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
                Operator::ShiftUp | Operator::ShiftDown => {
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

    pub(super) fn condition(&mut self, depth: usize) -> Expression {
        use Comparison::*;
        let inner = depth.saturating_sub(1);
        let any = self.pick(&[Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual]);
        let equality = self.pick(&[Equal, NotEqual]);
        let end = if self.style == Style::Kernel { 65 } else { 100 };
        match self.random.u32(if depth == 0 { 20 } else { 0 }..end) {
            0..8 => Expression::And([self.condition(inner), self.condition(inner)].into()),
            8..16 => Expression::Or([self.condition(inner), self.condition(inner)].into()),
            16..20 => Expression::Unary(Unary::Not, self.condition(inner).into()),
            20..45 => {
                let (left, ty) = self.integer(inner);
                let ty = if self.chance(15) { Integer::S64 } else { ty };
                Expression::Compare(any, [left, Expression::Integer(self.literal(ty))].into())
            }
            45..65 => {
                Expression::Compare(any, [self.integer(inner).0, self.integer(inner).0].into())
            }
            65..75 => {
                let record = self.typed(&Type::Record(2), inner);
                Expression::Compare(equality, [record, Expression::Null].into())
            }
            75..78 => Expression::IsType(self.place(&Type::Record(2), Access::Read, inner), 4),
            _ => {
                let ty = self.any_type();
                let operands = [self.typed(&ty, inner), self.typed(&ty, inner)];
                // Of a local reference, `Same` would ask about the reference.
                let direct = operands.iter().all(|operand| {
                    matches!(operand, Expression::Read(place)
                        if !place.steps.is_empty() || matches!(place.root, Root::Global(_)))
                });
                let comparison = match ty.item().unwrap_or(&ty) {
                    Type::Integer(_) | Type::Text(_) => any,
                    Type::Record(_) if ty.item().is_none() && direct && self.random.bool() => Same,
                    _ => equality,
                };
                Expression::Compare(comparison, operands.into())
            }
        }
    }

    /// A call of a routine whose result suits, if there is one.
    pub(super) fn call(
        &mut self,
        suits: impl Fn(Option<&Type>) -> bool,
        depth: usize,
    ) -> Option<Call> {
        let routines = &self.program.routines[..self.scope.callable];
        let suitable = (0..routines.len()).filter(|at| suits(routines[*at].result.as_ref()));
        let routine = self.random.choice(suitable.collect::<Vec<_>>())?;
        Some(self.call_of(routine, depth))
    }

    pub(super) fn call_of(&mut self, routine: usize, depth: usize) -> Call {
        let Routine { locals, parameter_count, result, .. } = &self.program.routines[routine];
        let is_command = result.is_none();
        let parameters = locals[..*parameter_count].to_vec();
        let mut arguments = Vec::new();
        for (index, Variable { ty, kind, .. }) in parameters.into_iter().enumerate() {
            let argument = match kind {
                _ if let Some(place) = self.aliased_argument((routine, index), &arguments) => {
                    match kind.is_reference() {
                        true => Expression::Reference(place),
                        false => Expression::Read(place),
                    }
                }
                Kind::Value => self.expected(&ty, depth),
                Kind::ReadOnlyReference if self.chance(25) => match self.typed(&ty, depth) {
                    Expression::Read(place) => Expression::Reference(place),
                    value => value,
                },
                Kind::ReadOnlyReference => {
                    Expression::Reference(self.place(&ty, Access::Read, depth))
                }
                Kind::Reference => Expression::Reference(self.place(&ty, Access::Write, depth)),
                _ if matches!(ty, Type::Integer(_)) && self.chance(25) => {
                    let ty = Type::Integer(self.integer_type());
                    Expression::Read(self.place(&ty, Access::Write, depth))
                }
                _ => Expression::Read(self.place(&ty, Access::Write, depth)),
            };
            arguments.push((index, argument));
        }
        if is_command && self.chance(10) {
            self.random.shuffle(&mut arguments);
        }
        Call { routine, indirect: self.chance(8), arguments }
    }

    /// An attribute of what a function gives, if one has an attribute of the type.
    fn part_of_result(&mut self, ty: &Type, depth: usize) -> Option<Expression> {
        let mut routines = self.program.routines[..self.scope.callable].iter().enumerate();
        let (routine, attribute) = routines.find_map(|(index, routine)| {
            let shape = &self.program.shapes[routine.result.as_ref()?.shape()?];
            Some((index, shape.attributes.iter().position(|attribute| attribute.ty == *ty)?))
        })?;
        Some(Expression::Part(self.call_of(routine, depth), attribute))
    }

    /// A text or an array whose count is no constant.
    pub(super) fn varying_sequence(&mut self) -> Place {
        loop {
            let place = self.sequence(Access::Read, 25);
            if !matches!(
                place.ty,
                Type::Array(_, Storage::Constant(_)) | Type::Text(Storage::Constant(_))
            ) {
                return place;
            }
        }
    }
}
