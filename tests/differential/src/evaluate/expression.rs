//! The values of expressions.

use std::cmp::Ordering;
use std::rc::Rc;

use super::function::{arithmetic, floats};
use super::place::{Intent, is_of_type};
use super::value::{Collection, Range, Record, Value, ordinal, slot};
use super::{Machine, Run, Stop, require};
use crate::integer::{Integer, Number};
use crate::program::*;

/// The most bytes or items that a text or an array holds.
const MAX_COUNT: usize = 4_294_967_294;

impl Machine<'_> {
    pub(super) fn value(&mut self, expression: &Expression) -> Run<Value> {
        let value = self.compute(expression)?;
        self.keep_temporary(&value);
        Ok(value)
    }

    pub(super) fn values(&mut self, expressions: &[Expression]) -> Run<Vec<Value>> {
        expressions.iter().map(|expression| self.value(expression)).collect()
    }

    pub(super) fn stored(&mut self, expression: &Expression, ty: &Type) -> Run<Value> {
        let value = self.value(expression)?;
        self.convert(value, ty, expression.wraps())
    }

    pub(super) fn truth(&mut self, expression: &Expression) -> Run<bool> {
        self.value(expression)?.truth()
    }

    pub(super) fn joined(&self, values: &[Value], separator: &str) -> Run<String> {
        let parts = values.iter().map(|value| self.print(value, false));
        Ok(parts.collect::<Run<Vec<_>>>()?.join(separator))
    }

    fn compute(&mut self, expression: &Expression) -> Run<Value> {
        Ok(match expression {
            Expression::Integer(value) => Value::Integer(Number { value: *value, ty: None }),
            Expression::Float(digits, float) => {
                let value = match float {
                    Float::Single => digits.parse::<f32>().map(f64::from),
                    Float::Double => digits.parse(),
                };
                Value::Float(value.expect("it is a literal"), *float)
            }
            Expression::Bool(value) => Value::Bool(*value),
            Expression::Char(character) => Value::Char((*character).into()),
            Expression::Enum(index, at) => {
                Value::Enum(*index, self.family.enums[*index].values[*at])
            }
            Expression::Text(text) => Value::text(text),
            Expression::Null => Value::Null,
            Expression::Read(place) => self.read(place)?,
            Expression::Reference(_) => return Err(Stop::Unspecified),
            Expression::Select(place, at) => {
                let path = self.path(place)?;
                let at = self.value(at)?;
                let whole = self.follow(place, &path, Intent::Read)?.get();
                select(&self.contents(&whole)?, &at)?
            }
            Expression::Ask(question, place) => self.ask(question, place)?,
            Expression::Arithmetic { operator, wrapping, operands } => {
                let left = self.value(&operands[0])?;
                // Whether a null fails before the other operand is evaluated is left open.
                require(!matches!(left, Value::Null) || operands[1].is_literal())?;
                arithmetic(*operator, *wrapping, &left, &self.value(&operands[1])?)?
            }
            Expression::Cast { to, wrapping, value } => {
                require(!value.is_literal() && (*wrapping || !value.wraps()))?;
                let value = self.value(value)?;
                self.cast(value, to, *wrapping)?
            }
            Expression::Compare(comparison, operands) => {
                let values = self.values(operands)?;
                let mut pairs = values.windows(2);
                Value::Bool(pairs.try_fold(true, |all, pair| {
                    self.compare(*comparison, &pair[0], &pair[1]).map(|holds| all && holds)
                })?)
            }
            Expression::Logic(logic, operands) => {
                let decisive = matches!(logic, Logic::Or | Logic::NotOr);
                let result = self.any_is_so(operands, decisive)? == decisive;
                Value::Bool(result != matches!(logic, Logic::NotAnd | Logic::NotOr))
            }
            Expression::If(parts) => {
                let chosen = if self.truth(&parts[0])? { &parts[1] } else { &parts[2] };
                self.value(chosen)?
            }
            Expression::Apply(function, operands) => {
                let operands = self.values(operands)?;
                self.function(*function, &operands)?
            }
            Expression::Build(shape, values) => self.build(*shape, values)?,
            Expression::Items(ty, parts) => {
                let types = ty.key().into_iter().chain(ty.member()).cycle();
                let parts = parts.iter().zip(types).map(|(part, ty)| self.stored(part, ty));
                let parts = parts.collect::<Run<_>>()?;
                self.collect(ty, parts)?
            }
            Expression::Range { item, inclusive, parts } => {
                let step = Type::Integer(Integer::S64);
                let given = parts.iter().zip([item, item, &step]);
                let given = given.map(|(part, ty)| self.stored(part, ty).map(slot));
                let mut parts = given.collect::<Run<Vec<_>>>()?;
                let step_given = parts.len() == 3;
                parts.resize(3, slot(Value::integer(1, Integer::S64)));
                let range = Range { item: item.clone(), parts, inclusive: *inclusive, step_given };
                range.run()?;
                Value::Range(range)
            }
            Expression::Call(call) => self.call(call)?,
            Expression::Routine(index, bound) => self.bind(*index, bound)?,
            Expression::Lambda(lambda) => self.lambda(lambda)?,
        })
    }

    /// Evaluates conditions until one has the value.
    fn any_is_so(&mut self, conditions: &[Expression], wanted: bool) -> Run<bool> {
        for condition in conditions {
            if self.truth(condition)? == wanted {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn build(&mut self, shape: usize, values: &[(usize, Expression)]) -> Run<Value> {
        let definition = &self.family.shapes[shape];
        if definition.form == Form::OneOf {
            let [(at, value)] = values else { return Err(Stop::Unspecified) };
            let value = self.stored(value, &definition.attributes[*at].ty)?;
            return Ok(Value::OneOf(shape, *at, slot(value)));
        }
        let mut attributes = self.defaults(shape)?;
        for (at, value) in values {
            attributes[*at] = slot(self.stored(value, &definition.attributes[*at].ty)?);
        }
        if !definition.is_record() {
            return Ok(Value::Tuple(shape, attributes));
        }
        self.records_made += 1;
        Ok(Value::Record(Rc::new(Record { shape, serial: self.records_made - 1, attributes })))
    }

    fn cast(&mut self, value: Value, to: &Type, wrapping: bool) -> Run<Value> {
        match (&value, to) {
            (Value::Record(record), Type::Sure(base))
                if !self.family.extends(record.shape, *base) =>
            {
                Err(ErrorKind::IncorrectType.into())
            }
            (Value::Float(real, _), Type::Integer(ty)) => {
                let fits = !real.is_nan() && ty.holds(*real as i128);
                require(fits || !wrapping)?;
                fits.then(|| Value::integer(*real as i128, *ty)).ok_or(ErrorKind::Overflow.into())
            }
            _ => self.convert(value, to, wrapping),
        }
    }

    fn compare(&self, comparison: Comparison, left: &Value, right: &Value) -> Run<bool> {
        let test = match comparison {
            Comparison::Equal => return self.equal(left, right, false),
            Comparison::NotEqual => return Ok(!self.equal(left, right, false)?),
            Comparison::Same => return self.equal(left, right, true),
            Comparison::NotSame => return Ok(!self.equal(left, right, true)?),
            Comparison::Less => Ordering::is_lt,
            Comparison::LessEqual => Ordering::is_le,
            Comparison::Greater => Ordering::is_gt,
            Comparison::GreaterEqual => Ordering::is_ge,
        };
        if matches!(left, Value::Null) || matches!(right, Value::Null) {
            return Err(ErrorKind::NullReference.into());
        }
        let order = self.order(left, right, false)?;
        // The order of lists that hold a NaN is left open.
        require(order.is_some() || floats(left, right).is_ok())?;
        Ok(order.is_some_and(test))
    }

    fn ask(&mut self, question: &Question, place: &Place) -> Run<Value> {
        let at = self.find(place, Intent::Read)?;
        let whole = if at.ty.is_some() { at.get() } else { self.contents(&at.get())? };
        let count = || match &whole {
            Value::Range(range) => Ok(range.run()?.2),
            Value::Collection(collection) => Ok(collection.count() as i128),
            text => text.bytes().map(|bytes| bytes.len() as i128),
        };
        Ok(match question {
            Question::Count if matches!(whole, Value::Range(_)) => {
                Value::Integer(Integer::U64.fit(count()?, false)?)
            }
            Question::Count => Value::integer(count()?, Integer::U32),
            Question::IsEmpty => Value::Bool(count()? == 0),
            Question::NotEmpty => Value::Bool(count()? != 0),
            Question::MaxCount => {
                let storage = match &whole {
                    Value::Text(_, storage) => *storage,
                    array => array.collection()?.ty.storage(),
                };
                let most = match storage {
                    Storage::Plain | Storage::Appended => MAX_COUNT,
                    Storage::Constant(count) | Storage::Preallocated(count) => count,
                    Storage::Unchanging => count()? as usize,
                };
                Value::integer(most, Integer::U32)
            }
            Question::IsType(ty) if at.ty.is_some() => Value::Bool(self.any_is(&at, ty)),
            Question::IsType(ty) => Value::Bool(matches!((&whole, ty.record()),
                (Value::Record(record), Some(base)) if self.family.extends(record.shape, base))),
            Question::HasAttribute(name, ty) => Value::Bool(match self.reflect(&whole, name) {
                Ok((_, found)) => ty.as_ref().map_or(Ok(true), |ty| is_of_type(found, ty))?,
                Err(Stop::Error(ErrorKind::NotFound)) => false,
                Err(stop) => return Err(stop),
            }),
            Question::Holds(wanted) => {
                let Value::OneOf(_, held, _) = whole else { return Err(whole.misuse()) };
                Value::Bool(held == *wanted)
            }
        })
    }
}

fn select(whole: &Value, at: &Value) -> Run<Value> {
    let Value::Range(ordinals) = at else {
        let at = at.number()?.value;
        if let Value::Range(range) = whole {
            return range.at(at);
        }
        let bytes = whole.bytes()?;
        return Ok(Value::integer(bytes[ordinal(at, bytes.len())?], Integer::U8));
    };
    let ordinals = ordinals.values()?.into_iter().map(|at| at.number().map(|number| number.value));
    if let Value::Collection(array) = whole {
        let items = ordinals.map(|at| Ok(array.item(at?)?.borrow().copy()));
        Ok(Collection::array(array.member(), items.collect::<Run<_>>()?))
    } else if let Value::Range(range) = whole {
        Ok(Collection::array(&range.item, ordinals.map(|at| range.at(at?)).collect::<Run<_>>()?))
    } else {
        let bytes = whole.bytes()?;
        let chosen = ordinals.map(|at| Ok(bytes[ordinal(at?, bytes.len())?]));
        let text = String::from_utf8(chosen.collect::<Run<_>>()?);
        text.map(Value::text).or(Err(Stop::Unspecified))
    }
}
