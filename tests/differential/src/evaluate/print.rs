//! Printed forms, equality and order.

use std::cmp::Ordering;
use std::rc::Rc;

use super::value::{Collection, Range, Slot, Value};
use super::{Machine, Run, Stop, require};
use crate::program::*;

impl Machine<'_> {
    /// `nested` is for what is inside a tuple, a collection or a record.
    pub(super) fn print(&self, value: &Value, nested: bool) -> Run<String> {
        let list = |parts: &[Slot], label: &dyn Fn(usize) -> Run<String>| -> Run<String> {
            let parts = parts.iter().enumerate();
            let parts = parts.map(|(at, part)| Ok(label(at)? + &self.print(&part.borrow(), true)?));
            Ok(format!("({})", parts.collect::<Run<Vec<_>>>()?.join(", ")))
        };
        let attribute = |at| Ok(format!("a{at}="));
        Ok(match value {
            Value::Integer(number) => number.value.to_string(),
            Value::Float(value, float) => print_float(*value, *float),
            Value::Bool(value) => value.to_string(),
            Value::Char(code) => {
                // A line break, or one at the end of a line, would not survive in a test's marks.
                let shown =
                    |found: &char| *found == '\0' || !(found.is_whitespace() || found.is_control());
                char::from_u32(*code).filter(shown).ok_or(Stop::Unspecified)?.into()
            }
            Value::Enum(index, value) => {
                let at = self.family.enums[*index].values.iter().position(|named| named == value);
                at.map_or(value.to_string(), |at| format!("k{at}"))
            }
            Value::Text(text, _) | Value::Utf16(text, _) if nested => format!("\"{text}\""),
            Value::Text(text, _) | Value::Utf16(text, _) => text.clone(),
            Value::Null => "null".into(),
            Value::Tuple(_, parts) => list(parts, &attribute)?,
            Value::OneOf(shape, at, part) => match self.family.shapes[*shape].attributes[*at].ty {
                Type::Nothing => format!("a{at}"),
                _ => format!("(a{at}={})", self.print(&part.borrow(), true)?),
            },
            Value::Nullable(..) | Value::Weak(_) => self.print(&self.contents(value)?, nested)?,
            Value::Range(range) => self.print_range(range)?,
            Value::Collection(collection) => {
                require(collection.count() < 2 || !matches!(collection.ty, Type::Heap(_)))?;
                let keys = collection.keys.borrow();
                let key = |key| Ok(self.print(key, true)? + ": ");
                list(&collection.items.borrow(), &|at| keys.get(at).map_or(Ok(String::new()), key))?
            }
            Value::Record(record) if nested => self.family.shape_name(record.shape),
            Value::Record(record) => {
                self.family.shape_name(record.shape) + &list(&record.attributes, &attribute)?
            }
            Value::Routine(_) => "Command".into(),
            Value::Reference(_) => return Err(Stop::Unspecified),
        })
    }

    /// What a stored value reads as, without copying it.
    pub(super) fn contents(&self, value: &Value) -> Run<Value> {
        match value {
            Value::Nullable(true, contents) => Ok(contents.borrow().clone()),
            Value::Weak(Some(record)) => self.upgrade(record),
            Value::Nullable(false, _) | Value::Weak(None) => Ok(Value::Null),
            other => Ok(other.clone()),
        }
    }

    pub(super) fn equal(&self, a: &Value, b: &Value, nested: bool) -> Run<bool> {
        Ok(self.order(a, b, nested)? == Some(Ordering::Equal))
    }

    /// None if they differ and have no order. Records compare by identity if `nested`.
    pub(super) fn order(&self, a: &Value, b: &Value, nested: bool) -> Run<Option<Ordering>> {
        let (a, b) = (self.contents(a)?, self.contents(b)?);
        let equal_if = |equal: bool| equal.then_some(Ordering::Equal);
        if matches!(a, Value::Null) || matches!(b, Value::Null) {
            return Ok(equal_if(matches!((a, b), (Value::Null, Value::Null))));
        }
        Ok(match (&a, &b) {
            (Value::Float(..), _) | (_, Value::Float(..)) => {
                let (a, b, _) = super::function::floats(&a, &b)?;
                a.partial_cmp(&b)
            }
            (Value::Integer(_) | Value::Char(_) | Value::Enum(..), _) => {
                Some(a.number()?.value.cmp(&b.number()?.value))
            }
            (Value::Bool(a), _) => equal_if(*a == b.truth()?),
            (Value::Text(a, _) | Value::Utf16(a, _), _) => Some(a.cmp(&b.string()?)),
            (Value::Tuple(_, a), Value::Tuple(_, b)) => self.order_lists(a, b)?,
            (Value::OneOf(_, a, _), Value::OneOf(_, b, _)) if a != b => Some(a.cmp(b)),
            (Value::OneOf(..), Value::OneOf(..)) => self.order_lists(&a.parts(), &b.parts())?,
            (Value::Range(a), Value::Range(b)) => {
                let ([a0, a1, a2], [b0, b1, b2]) = (a.numbers()?, b.numbers()?);
                equal_if((a0, a1, a2.abs(), a.inclusive) == (b0, b1, b2.abs(), b.inclusive))
            }
            (Value::Collection(a), Value::Collection(b)) => self.order_collections(a, b)?,
            (Value::Record(a), Value::Record(b)) if nested => equal_if(Rc::ptr_eq(a, b)),
            (Value::Record(a), Value::Record(b)) => {
                let order = self.order_lists(&a.attributes, &b.attributes);
                let equal = a.shape == b.shape && order? == Some(Ordering::Equal);
                // Whether a record that holds a NaN equals itself is left open.
                require(equal || !Rc::ptr_eq(a, b))?;
                equal_if(equal)
            }
            (Value::Routine(a), Value::Routine(b)) => {
                // So is whether a lambda that keeps nothing is made anew each time.
                let bare = a.kept.is_empty() && b.kept.is_empty();
                let lambdas = [a, b].map(|closure| closure.lambda.is_some());
                require(Rc::ptr_eq(a, b) || !bare || lambdas != [true; 2])?;
                equal_if(
                    Rc::ptr_eq(a, b) || (bare && lambdas == [false; 2] && a.routine == b.routine),
                )
            }
            (
                Value::Null
                | Value::Tuple(..)
                | Value::OneOf(..)
                | Value::Nullable(..)
                | Value::Weak(_)
                | Value::Range(_)
                | Value::Collection(_)
                | Value::Record(_)
                | Value::Routine(_)
                | Value::Reference(_),
                _,
            ) => return Err(Stop::Unspecified),
        })
    }

    /// The ordinal of the first of the values that equals `wanted`.
    pub(super) fn position(&self, values: &[Value], wanted: &Value) -> Run<Option<usize>> {
        for (at, value) in values.iter().enumerate() {
            if self.equal(value, wanted, false)? {
                return Ok(Some(at));
            }
        }
        Ok(None)
    }

    /// Sorts stably by the first of each pair.
    pub(super) fn sort<T>(&self, pairs: &mut [(Value, T)], descending: bool) -> Run<()> {
        for (a, _) in pairs.iter() {
            require(self.equal(a, a, false)?)?;
        }
        pairs.sort_by(|(a, _), (b, _)| {
            let order = self.order(a, b, false).ok().flatten().unwrap_or(Ordering::Equal);
            if descending { order.reverse() } else { order }
        });
        Ok(())
    }

    fn order_lists(&self, a: &[Slot], b: &[Slot]) -> Run<Option<Ordering>> {
        for (a, b) in a.iter().zip(b) {
            let order = self.order(&a.borrow(), &b.borrow(), true)?;
            if order != Some(Ordering::Equal) {
                return Ok(order);
            }
        }
        Ok(Some(a.len().cmp(&b.len())))
    }

    fn order_collections(&self, a: &Collection, b: &Collection) -> Run<Option<Ordering>> {
        let (items, others) = (a.items.borrow(), b.items.borrow());
        let (keys, other_keys) = match a.ty {
            Type::Map(..) => (a.keys.borrow().clone(), b.keys.borrow().clone()),
            Type::Set(_) => (a.copies(), b.copies()),
            _ => return self.order_lists(&items, &others),
        };
        let mut equal = items.len() == others.len();
        for (key, item) in keys.iter().zip(items.iter()) {
            equal &= match self.position(&other_keys, key)? {
                Some(at) => self.equal(&item.borrow(), &others[at].borrow(), true)?,
                None => false,
            };
        }
        Ok(equal.then_some(Ordering::Equal))
    }

    fn print_range(&self, range: &Range) -> Run<String> {
        let part = |at: usize| self.print(&range.parts[at].borrow(), true);
        let dots = if range.inclusive { ".." } else { "..<" };
        let (ends, step) = (format!("{} {dots} {}", part(0)?, part(1)?), part(2)?);
        Ok(if range.step_given || step != "1" { format!("{ends} by {step}") } else { ends })
    }
}

fn print_float(value: f64, float: Float) -> String {
    if !value.is_finite() {
        return value.to_string().to_lowercase();
    }
    let (plain, scientific) = match float {
        Float::Single => (format!("{}", value as f32), format!("{:e}", value as f32)),
        Float::Double => (format!("{value}"), format!("{value:e}")),
    };
    let pointed =
        |digits: &str| if digits.contains('.') { digits.into() } else { format!("{digits}.0") };
    let (digits, exponent) = scientific.split_once('e').expect("it has an exponent");
    if (-6..21).contains(&exponent.parse().expect("it is a number")) {
        pointed(&plain)
    } else {
        format!("{}e{exponent}", pointed(digits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_print_as_the_definition_says() {
        let printed = [150.0, 0.1, 1e21, 1e-6, 1.5e-7, f64::NEG_INFINITY, f64::NAN];
        let printed = printed.map(|value| print_float(value, Float::Double));
        assert_eq!(printed, ["150.0", "0.1", "1.0e21", "0.000001", "1.5e-7", "-inf", "nan"]);
        assert_eq!(print_float(0.1f32.into(), Float::Single), "0.1");
    }
}
