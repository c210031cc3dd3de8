//! Finding places, storing into them, and what is alive or in use.

use std::collections::HashSet;
use std::rc::Rc;

use super::value::{Array, Record, Reference, Slot, Trace, Value, slot};
use super::{Machine, Run, Stop};
use crate::program::*;

const MAX_VALUE_SIZE: usize = 120;

impl Machine<'_> {
    pub(super) fn ordinals(&mut self, place: &Place) -> Run<Vec<i128>> {
        let mut ordinals = Vec::new();
        for step in &place.steps {
            if let Step::Item(ordinal) = step {
                ordinals.push(self.number(ordinal)?.value);
            }
        }
        Ok(ordinals)
    }

    pub(super) fn follow(&mut self, place: &Place, ordinals: &[i128]) -> Run<Reference> {
        let mut at = match place.root {
            Root::Global(index) => {
                self.outcome.used.extend((self.frames.len() > 1).then_some(index));
                Reference::to(self.globals[index].clone())
            }
            Root::Local(index) => {
                let frame = self.frame();
                let local = frame.locals[index].clone().ok_or(Stop::Unspecified)?;
                match &*local.borrow() {
                    Value::Reference(reference) => reference.clone(),
                    _ if !frame.routine.locals[index].kind.is_reference() => {
                        Reference::to(local.clone())
                    }
                    // What a null reference alone means depends on where it stands.
                    _ if place.steps.is_empty() => return Err(Stop::Unspecified),
                    _ => return Err(ErrorKind::NullReference.into()),
                }
            }
        };
        let mut ordinals = ordinals.iter();
        for step in &place.steps {
            let mut whole = at.slot.borrow().clone();
            if let Value::Maybe(_, true, tuple) = whole {
                whole = tuple.borrow().clone();
            }
            at.slot = match (step, whole) {
                (Step::Attribute(index), Value::Tuple(parts)) => parts[*index].clone(),
                (Step::Attribute(index), Value::Record(record)) => {
                    at.arrays.clear();
                    at.record.insert(record).attributes[*index].clone()
                }
                (Step::Item(_), Value::Array(array)) => {
                    at.arrays.push(array.clone());
                    let ordinal = ordinal(*ordinals.next().expect("one an item"), array.count())?;
                    array.items.borrow()[ordinal].clone()
                }
                _ => return Err(ErrorKind::NullReference.into()),
            };
        }
        Ok(at)
    }

    pub(super) fn find(&mut self, place: &Place) -> Run<Reference> {
        let ordinals = self.ordinals(place)?;
        self.follow(place, &ordinals)
    }

    /// Makes the reference that a `Ref` parameter gets, held until the statement or call ends.
    pub(super) fn lend(&mut self, argument: &Expression, ty: &Type) -> Run<Value> {
        let reference = match argument {
            Expression::Reference(place) | Expression::Read(place) if place.ty.plain() == *ty => {
                self.find(place)?
            }
            Expression::Reference(_) | Expression::Read(_) => return Err(Stop::Unspecified),
            _ => Reference::to(slot(self.stored(argument, ty)?)),
        };
        self.held.push(Value::Reference(reference.clone()));
        Ok(Value::Reference(reference))
    }

    /// The value as it is when stored in a place of the type.
    pub(super) fn convert(&self, value: Value, ty: &Type, wrapping: bool) -> Run<Value> {
        Ok(match (value, ty) {
            (Value::Integer(number), Type::Integer(ty)) => {
                if number.ty.is_none() && !ty.holds(number.value) {
                    return Err(Stop::Unspecified);
                }
                Value::Integer(ty.fit(number.value, wrapping)?)
            }
            (Value::Text(text, _), Type::Text(storage)) => {
                allows(*storage, text.len())?;
                Value::Text(text, *storage)
            }
            (Value::Array(array), Type::Array(item, storage)) if array.item == **item => {
                allows(*storage, array.count())?;
                Array::value(item, *storage, array.copies().into_iter())
            }
            (tuple @ Value::Tuple(_), Type::Maybe(shape)) => {
                Value::Maybe(*shape, true, slot(tuple))
            }
            (Value::Null, Type::Sure(_)) | (Value::Maybe(_, false, _), Type::Tuple(_)) => {
                return Err(ErrorKind::NullReference.into());
            }
            (Value::Maybe(_, _, tuple), Type::Tuple(_)) => tuple.borrow().copy(),
            (Value::Null, Type::Maybe(_) | Type::Weak(_)) => Value::default(self.program, ty),
            (Value::Record(record), Type::Weak(_)) => Value::Weak(Some(record)),
            (Value::Record(record), Type::Record(base) | Type::Sure(base))
                if self.program.extends(record.shape, *base) =>
            {
                Value::Record(record)
            }
            (value @ (Value::Reference(_) | Value::Null), _)
            | (value @ Value::Bool(_), Type::Bool)
            | (value @ Value::Tuple(_), Type::Tuple(_))
            | (value @ Value::Maybe(..), Type::Maybe(_)) => value,
            _ => return Err(Stop::Unspecified),
        })
    }

    pub(super) fn store(&mut self, target: &Reference, value: Value) -> Run<()> {
        if let (Value::Array(old), Value::Array(new)) = (&*target.slot.borrow(), &value) {
            allows(old.storage, new.count())?;
            if old.storage == Storage::Appended && self.in_use(old) {
                return Err(ErrorKind::InUse.into());
            }
        }
        if let (Value::Text(_, storage), Value::Text(new, _)) = (&*target.slot.borrow(), &value) {
            allows(*storage, new.len())?;
        }
        self.overwrite(&target.slot, value);
        self.stays_tame(target)
    }

    /// Refuses a value that has grown large, or a cycle, which would be reported as a leak.
    pub(super) fn stays_tame(&self, changed: &Reference) -> Run<()> {
        let mut trace = Trace::default();
        trace.value(&changed.slot.borrow());
        if trace.found_cycle || changed.slot.borrow().size() > MAX_VALUE_SIZE {
            return Err(Stop::Unspecified);
        }
        Ok(())
    }

    /// Inline storage keeps its slots; an array with a block of its own gets new ones.
    pub(super) fn overwrite(&self, target: &Slot, value: Value) {
        let old = target.borrow().clone();
        match (old, value) {
            (Value::Tuple(old), Value::Tuple(new)) => {
                old.iter()
                    .zip(new)
                    .for_each(|(old, new)| self.overwrite(old, new.borrow().clone()));
            }
            (Value::Maybe(shape, _, old), Value::Maybe(_, present, new)) => {
                self.overwrite(&old, new.borrow().clone());
                *target.borrow_mut() = Value::Maybe(shape, present, old);
            }
            (Value::Array(old), Value::Array(new)) => match old.storage {
                Storage::Plain | Storage::Appended => {
                    let items = new.copies().into_iter();
                    *target.borrow_mut() = Array::value(&old.item, old.storage, items);
                }
                Storage::Constant(_) | Storage::Preallocated(_) => self.refill(&old, new.copies()),
            },
            (Value::Text(_, storage), Value::Text(text, _)) => {
                *target.borrow_mut() = Value::Text(text, storage)
            }
            (_, value) => *target.borrow_mut() = value,
        }
    }

    pub(super) fn in_use(&self, array: &Rc<Array>) -> bool {
        let holds = |value: &Value| {
            matches!(value, Value::Reference(reference)
                if reference.arrays.iter().any(|held| Rc::ptr_eq(held, array)))
        };
        self.held.iter().any(holds) || self.locals().any(|local| holds(&local.borrow()))
    }

    /// The records alive now, if that does not depend on what the definition leaves open.
    pub(super) fn alive(&self) -> Run<HashSet<*const Record>> {
        let [least, most] = [false, true].map(|generous| {
            let mut trace = Trace::default();
            trace.whole_arrays = generous;
            self.globals.iter().chain(self.locals()).for_each(|slot| trace.value(&slot.borrow()));
            self.held.iter().for_each(|value| trace.value(value));
            self.temporaries.iter().filter(|_| generous).for_each(|value| trace.value(value));
            trace.records
        });
        if least == most { Ok(least) } else { Err(Stop::Unspecified) }
    }

    fn refill(&self, array: &Array, values: Vec<Value>) {
        let (mut items, mut vacant) = (array.items.borrow_mut(), array.vacant.borrow_mut());
        while items.len() > values.len() {
            let vacated = items.pop().expect("there are too many");
            self.overwrite(&vacated, Value::default(self.program, &array.item));
            vacant.push(vacated);
        }
        while items.len() < values.len() {
            items.push(vacant.pop().unwrap_or_else(|| slot(Value::Null)));
        }
        items.iter().zip(values).for_each(|(item, value)| self.overwrite(item, value));
    }

    fn locals(&self) -> impl Iterator<Item = &Slot> {
        self.frames.iter().flat_map(|frame| frame.locals.iter().flatten())
    }
}

pub(super) fn ordinal(value: i128, count: usize) -> Result<usize, ErrorKind> {
    usize::try_from(value).ok().filter(|at| *at < count).ok_or(ErrorKind::InvalidOrdinal)
}

pub(super) fn allows(storage: Storage, count: usize) -> Result<(), ErrorKind> {
    match storage {
        Storage::Constant(size) if count != size => Err(ErrorKind::MaxLimit),
        Storage::Preallocated(size) if count > size => Err(ErrorKind::MaxLimit),
        _ => Ok(()),
    }
}
