//! Defaults, conversions, and storing into places.

use std::rc::Rc;

use super::function::{round_to, to_float};
use super::liveness::Trace;
use super::value::{Collection, Range, Reference, Slot, Value, slot};
use super::{Machine, Run, Stop, require};
use crate::features::Feature;
use crate::integer::Integer;
use crate::program::*;

impl Machine<'_> {
    pub(super) fn default(&mut self, ty: &Type) -> Run<Value> {
        Ok(match ty {
            Type::Integer(ty) => Value::integer(0, *ty),
            Type::Float(float) => Value::Float(0.0, *float),
            Type::Bool => Value::Bool(false),
            Type::Char => Value::Char(0),
            Type::Enum(index) => Value::Enum(*index, 0),
            Type::Text(storage) => Value::Text("\0".repeat(storage.least()), *storage),
            Type::Utf16(order) => Value::Utf16(String::new(), *order),
            Type::Array(..) | Type::Map(..) | Type::Set(_) | Type::Deque(_) | Type::Heap(_) => {
                self.collect(ty, Vec::new())?
            }
            Type::Range(item) => {
                let parts =
                    [self.default(item)?, self.default(item)?, Value::integer(1, Integer::S64)];
                let (item, parts) = ((**item).clone(), parts.map(slot).into());
                Value::Range(Range { item, parts, inclusive: true, step_given: false })
            }
            Type::Tuple(shape) => Value::Tuple(*shape, self.defaults(*shape)?),
            Type::OneOf(shape) => {
                let first = &self.family.shapes[*shape].attributes[0].ty;
                Value::OneOf(*shape, 0, slot(self.default(first)?))
            }
            Type::Nullable(inner) => Value::Nullable(false, slot(self.default(inner)?)),
            Type::Weak(_) => Value::Weak(None),
            Type::Record(_) | Type::Routine(_) | Type::Nothing => Value::Null,
            Type::Sure(_) | Type::Any(_) => return Err(Stop::Unspecified),
        })
    }

    pub(super) fn defaults(&mut self, shape: usize) -> Run<Vec<Slot>> {
        let attributes = self.family.shapes[shape].attributes.iter();
        attributes.map(|attribute| self.attribute_default(attribute).map(slot)).collect()
    }

    pub(super) fn attribute_default(&mut self, attribute: &Attribute) -> Run<Value> {
        match &attribute.default {
            Some(value) => self.stored(value, &attribute.ty),
            None => self.default(&attribute.ty),
        }
    }

    /// What a value list makes. A map's keys and values alternate.
    pub(super) fn collect(&mut self, ty: &Type, parts: Vec<Value>) -> Run<Value> {
        let (mut keys, mut items) = (Vec::new(), Vec::<Value>::new());
        let mut parts = parts.into_iter();
        while let Some(part) = parts.next() {
            if let Type::Map(..) = ty {
                let value = parts.next().ok_or(Stop::Unspecified)?;
                match self.position(&keys, &part)? {
                    Some(at) => items[at] = value,
                    None => {
                        keys.push(part);
                        items.push(value);
                    }
                }
            } else if !matches!(ty, Type::Set(_)) || self.position(&items, &part)?.is_none() {
                items.push(part);
            }
        }
        while items.len() < ty.storage().least() {
            items.push(self.default(ty.member().ok_or(Stop::Unspecified)?)?);
        }
        if let Type::Heap(_) = ty {
            let mut pairs: Vec<_> = items.into_iter().map(|item| (item, ())).collect();
            self.sort(&mut pairs, false)?;
            items = pairs.into_iter().map(|(item, ())| item).collect();
        }
        Ok(Collection::value(ty, keys, items))
    }

    /// The value as it is when stored in a place of the type.
    pub(super) fn convert(&mut self, value: Value, ty: &Type, wrapping: bool) -> Run<Value> {
        let fit = |ty: Integer| -> Run<i128> {
            let number = value.number()?;
            require(number.ty.is_some() || ty.holds(number.value))?;
            Ok(ty.fit(number.value, wrapping)?.value)
        };
        let same = |suits: bool| if suits { Ok(value.clone()) } else { Err(value.misuse()) };
        let null = matches!(value, Value::Null);
        Ok(match ty {
            Type::Integer(ty) => Value::integer(fit(*ty)?, *ty),
            Type::Char => Value::Char(fit(Integer::U32)? as u32),
            Type::Enum(index) => Value::Enum(*index, fit(self.family.enums[*index].base)?),
            Type::Float(float) => Value::Float(round_to(to_float(&value, *float)?, *float), *float),
            Type::Bool => Value::Bool(value.truth()?),
            Type::Text(storage) => {
                let text = value.string()?;
                allows(*storage, text.len(), text.len())?;
                Value::Text(text, *storage)
            }
            Type::Utf16(order) => Value::Utf16(value.string()?, *order),
            Type::Array(..) | Type::Map(..) | Type::Set(_) | Type::Deque(_) | Type::Heap(_) => {
                let from = value.collection()?;
                require(from.ty.plain() == ty.plain())?;
                allows(ty.storage(), from.count(), from.count())?;
                let keys = from.keys.borrow().clone();
                Collection::value(ty, keys, from.copies())
            }
            Type::Range(item) => same(matches!(&value, Value::Range(from) if from.item == **item))?,
            Type::Tuple(shape) => same(matches!(value, Value::Tuple(own, _) if own == *shape))?,
            Type::OneOf(shape) => same(matches!(value, Value::OneOf(own, ..) if own == *shape))?,
            Type::Nullable(_) | Type::Weak(_) | Type::Record(_) | Type::Routine(_) if null => {
                self.default(ty)?
            }
            Type::Nullable(inner) => {
                Value::Nullable(true, slot(self.convert(value, inner, wrapping)?))
            }
            Type::Record(base) | Type::Sure(base) | Type::Weak(base) => {
                let Value::Record(record) = value else { return Err(value.misuse()) };
                require(self.family.extends(record.shape, *base))?;
                let weak = matches!(ty, Type::Weak(_));
                if weak { Value::Weak(Some(record)) } else { Value::Record(record) }
            }
            Type::Routine(_) => same(matches!(value, Value::Routine(_)))?,
            Type::Nothing => value,
            Type::Any(_) => return Err(Stop::Unspecified),
        })
    }

    /// Stores a value that has been converted. The place's real storage method has the last word.
    pub(super) fn store(&mut self, target: &Reference, value: Value) -> Run<()> {
        match (target.get(), &value) {
            (Value::Collection(old), Value::Collection(new)) => {
                let held = old.ty.storage() == Storage::Appended && self.in_use(&old);
                allows(old.ty.storage(), old.count(), new.count())?;
                if held {
                    return Err(ErrorKind::InUse.into());
                }
            }
            (Value::Text(old, storage), Value::Text(new, _)) => {
                allows(storage, old.len(), new.len())?
            }
            _ => {}
        }
        self.overwrite(&target.slot, value)?;
        self.stays_tame(target)
    }

    /// Refuses a value that has grown large, or a cycle that nothing will collect.
    pub(super) fn stays_tame(&mut self, changed: &Reference) -> Run<()> {
        let value = changed.get();
        if Trace::of(&value).found_cycle {
            require(self.family.has(Feature::Cycles) && !self.on_other_thread)?;
            self.cycle = Some(self.current);
        }
        require(value.size() <= self.most_size())
    }

    pub(super) fn most_size(&self) -> usize {
        if self.family.flavour == Flavour::Loops { 10_000 } else { 200 }
    }

    /// Inline storage keeps its slots; a collection with a block of its own gets new ones.
    pub(super) fn overwrite(&mut self, target: &Slot, value: Value) -> Run<()> {
        let old = target.borrow().clone();
        let kept = match (&old, &value) {
            (Value::Tuple(..), Value::Tuple(..)) => old.clone(),
            (Value::Nullable(_, part), Value::Nullable(present, _)) => {
                Value::Nullable(*present, part.clone())
            }
            (Value::Range(old), Value::Range(new)) => {
                Value::Range(Range { parts: old.parts.clone(), ..new.clone() })
            }
            (Value::Collection(old), Value::Collection(new)) => {
                if !matches!(old.ty.storage(), Storage::Plain | Storage::Appended) {
                    return self.refill(old, new.copies());
                }
                let keys = new.keys.borrow().clone();
                *target.borrow_mut() = Collection::value(&old.ty, keys, new.copies());
                return Ok(());
            }
            (Value::Text(_, storage), Value::Text(text, _)) => Value::Text(text.clone(), *storage),
            _ => {
                *target.borrow_mut() = value;
                return Ok(());
            }
        };
        for (old, new) in old.parts().iter().zip(value.parts()) {
            let new = new.borrow().clone();
            self.overwrite(old, new)?;
        }
        *target.borrow_mut() = kept;
        Ok(())
    }

    pub(super) fn add_key(&self, map: &Rc<Collection>, key: Value, value: Value) -> Run<Slot> {
        if self.in_use(map) {
            return Err(ErrorKind::InUse.into());
        }
        let added = slot(value);
        map.keys.borrow_mut().push(key);
        map.items.borrow_mut().push(added.clone());
        Ok(added)
    }

    fn refill(&mut self, array: &Collection, values: Vec<Value>) -> Run<()> {
        let (mut items, mut vacant) = (array.items.take(), array.vacant.take());
        while items.len() > values.len() {
            let (vacated, default) =
                (items.pop().expect("there are more"), self.default(array.member())?);
            self.overwrite(&vacated, default)?;
            vacant.push(vacated);
        }
        while items.len() < values.len() {
            items.push(vacant.pop().unwrap_or_else(|| slot(Value::Null)));
        }
        items.iter().zip(values).try_for_each(|(item, value)| self.overwrite(item, value))?;
        array.items.replace(items);
        array.vacant.replace(vacant);
        Ok(())
    }
}

/// Whether the storage method lets the count change so.
pub(super) fn allows(storage: Storage, old: usize, new: usize) -> Result<(), ErrorKind> {
    let allowed = match storage {
        Storage::Plain | Storage::Appended => true,
        Storage::Constant(size) => new == size,
        Storage::Preallocated(size) => new <= size,
        Storage::Unchanging => new == old,
    };
    if allowed { Ok(()) } else { Err(ErrorKind::MaxLimit) }
}
