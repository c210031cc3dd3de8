//! The values of expressions.

use std::cmp::Ordering;
use std::rc::Rc;

use super::memory::ordinal;
use super::value::{Array, Record, Value, slot};
use super::{Machine, Run, Stop};
use crate::integer::{self, Integer, Number};
use crate::program::*;

impl Machine<'_> {
    pub(super) fn value(&mut self, expression: &Expression) -> Run<Value> {
        let value = self.compute(expression)?;
        if !matches!(value, Value::Integer(_) | Value::Bool(_) | Value::Text(..)) {
            self.temporaries.push(value.copy());
        }
        Ok(value)
    }

    pub(super) fn stored(&mut self, expression: &Expression, ty: &Type) -> Run<Value> {
        let value = self.value(expression)?;
        self.convert(value, ty, expression.wraps())
    }

    pub(super) fn number(&mut self, expression: &Expression) -> Run<Number> {
        match self.value(expression)? {
            Value::Integer(number) => Ok(number),
            _ => Err(Stop::Unspecified),
        }
    }

    pub(super) fn truth(&mut self, expression: &Expression) -> Run<bool> {
        match self.value(expression)? {
            Value::Bool(truth) => Ok(truth),
            _ => Err(Stop::Unspecified),
        }
    }

    pub(super) fn printed(&mut self, expressions: &[Expression], separator: &str) -> Run<String> {
        let values: Vec<Value> =
            expressions.iter().map(|part| self.value(part)).collect::<Run<_>>()?;
        Ok(values.iter().map(|value| value.print(false)).collect::<Vec<_>>().join(separator))
    }

    pub(super) fn read(&mut self, place: &Place) -> Run<Value> {
        let value = self.find(place)?.slot.borrow().copy();
        let Value::Weak(target) = value else { return Ok(value) };
        let alive = self.alive()?;
        let target = target.filter(|record| alive.contains(&Rc::as_ptr(record)));
        Ok(target.map_or(Value::Null, Value::Record))
    }

    fn compute(&mut self, expression: &Expression) -> Run<Value> {
        let typed =
            |value: usize, ty| Value::Integer(Number { value: value as i128, ty: Some(ty) });
        Ok(match expression {
            Expression::Integer(value) => Value::Integer(Number { value: *value, ty: None }),
            Expression::Bool(value) => Value::Bool(*value),
            Expression::Text(text) => Value::Text(text.clone(), Storage::Plain),
            Expression::Null => Value::Null,
            Expression::Read(place) => self.read(place)?,
            Expression::Reference(place) => Value::Reference(self.find(place)?),
            Expression::Byte(place, at) => {
                let ordinals = self.ordinals(place)?;
                let at = self.number(at)?.value;
                let text = self.follow(place, &ordinals)?.slot.borrow().print(false);
                typed(text.as_bytes()[ordinal(at, text.len())?].into(), Integer::U8)
            }
            Expression::Count(place) => match &*self.find(place)?.slot.borrow() {
                Value::Array(array) => typed(array.count(), Integer::U32),
                text => typed(text.print(false).len(), Integer::U32),
            },
            Expression::Arithmetic { operator, wrapping, operands } => {
                let (left, right) = (self.number(&operands[0])?, self.number(&operands[1])?);
                let result = integer::apply(*operator, *wrapping, left, right);
                Value::Integer(result.ok_or(Stop::Unspecified)??)
            }
            Expression::Cast { to, wrapping, value } => {
                let number = self.number(value)?;
                if number.ty.is_none() || (value.wraps() && !wrapping) {
                    return Err(Stop::Unspecified);
                }
                Value::Integer(to.fit(number.value, *wrapping)?)
            }
            Expression::Unary(Unary::Not, value) => Value::Bool(!self.truth(value)?),
            Expression::Unary(function, value) => {
                let Number { value, ty } = self.number(value)?;
                let ty = ty.ok_or(Stop::Unspecified)?;
                Value::Integer(match function {
                    Unary::BitInvert => ty.fit(!value, true)?,
                    _ if !ty.signed => return Err(Stop::Unspecified),
                    Unary::InvSign => ty.widened().fit(-value, false)?,
                    _ => ty.widened().fit(value.abs(), false)?,
                })
            }
            Expression::Compare(comparison, operands) => {
                let (left, right) = (self.value(&operands[0])?, self.value(&operands[1])?);
                let order = left.compare(&right, *comparison == Comparison::Same);
                let test = match comparison {
                    Comparison::Equal | Comparison::Same => Ordering::is_eq,
                    Comparison::NotEqual => Ordering::is_ne,
                    Comparison::Less => Ordering::is_lt,
                    Comparison::LessEqual => Ordering::is_le,
                    Comparison::Greater => Ordering::is_gt,
                    Comparison::GreaterEqual => Ordering::is_ge,
                };
                Value::Bool(order.map_or(*comparison == Comparison::NotEqual, test))
            }
            Expression::And(both) => Value::Bool(self.truth(&both[0])? && self.truth(&both[1])?),
            Expression::Or(both) => Value::Bool(self.truth(&both[0])? || self.truth(&both[1])?),
            Expression::If(parts) => {
                let chosen = if self.truth(&parts[0])? { &parts[1] } else { &parts[2] };
                self.value(chosen)?
            }
            Expression::Concat(parts) => Value::Text(self.printed(parts, "")?, Storage::Plain),
            Expression::Build(shape, values) => {
                let definition = &self.program.shapes[*shape];
                let mut attributes = Value::defaults(self.program, *shape);
                for (at, value) in values {
                    attributes[*at] = slot(self.stored(value, &definition.attributes[*at].ty)?);
                }
                if definition.boxed {
                    Value::Record(Rc::new(Record { shape: *shape, attributes }))
                } else {
                    Value::Tuple(attributes)
                }
            }
            Expression::Items(ty, items) => {
                let items: Vec<Value> =
                    items.iter().map(|item| self.stored(item, ty)).collect::<Run<_>>()?;
                Array::value(ty, Storage::Plain, items.into_iter())
            }
            Expression::IsType(place, shape) => Value::Bool(matches!(self.read(place)?,
                Value::Record(record) if self.program.extends(record.shape, *shape))),
            Expression::Narrow(place, shape) => match self.read(place)? {
                Value::Record(record) if self.program.extends(record.shape, *shape) => {
                    Value::Record(record)
                }
                Value::Record(_) => return Err(ErrorKind::IncorrectType.into()),
                _ => return Err(ErrorKind::NullReference.into()),
            },
            Expression::Call(call) => self.call(call)?,
            Expression::Part(call, at) => {
                let whole = self.call(call)?;
                self.temporaries.push(whole.clone());
                match whole {
                    Value::Record(record) => record.attributes[*at].borrow().copy(),
                    Value::Maybe(_, true, tuple) => tuple.borrow().parts()[*at].borrow().copy(),
                    Value::Tuple(parts) => parts[*at].borrow().copy(),
                    _ => return Err(ErrorKind::NullReference.into()),
                }
            }
        })
    }
}
