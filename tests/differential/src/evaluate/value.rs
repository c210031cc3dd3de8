//! Values and the storage that holds them. Nothing here counts references: what is alive, or in
//! use, is found by tracing from the variables.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Run, Stop};
use crate::integer::{Integer, Number};
use crate::program::{ByteOrder, ErrorKind, Float, Lambda, Storage, Type};

/// A variable, an attribute or an item.
pub type Slot = Rc<RefCell<Value>>;

/// Cloning shares the parts; `copy` does not.
#[derive(Clone)]
pub enum Value {
    Integer(Number),
    Float(f64, Float),
    Bool(bool),
    Char(u32),
    Enum(usize, i128),
    Text(String, Storage),
    Utf16(String, ByteOrder),
    Null,
    Tuple(usize, Vec<Slot>),
    /// A one-of tuple, and which alternative it holds.
    OneOf(usize, usize, Slot),
    /// Whether it is not null, and the contents, which are there either way. Only stored values
    /// are `Nullable` or `Weak`: reading one gives what it holds, or `Null`.
    Nullable(bool, Slot),
    Weak(Option<Rc<Record>>),
    Range(Range),
    Collection(Rc<Collection>),
    Record(Rc<Record>),
    Routine(Rc<Closure>),
    Reference(Reference),
}

#[derive(Clone)]
pub struct Range {
    pub item: Type,
    /// The start, the end and the step.
    pub parts: Vec<Slot>,
    pub inclusive: bool,
    pub step_given: bool,
}

/// An array, a map, a set, a deque or a heap.
pub struct Collection {
    pub ty: Type,
    /// Those of a map, one for each item.
    pub keys: RefCell<Vec<Value>>,
    pub items: RefCell<Vec<Slot>>,
    /// Preallocated slots past the count, the next to be used last.
    pub vacant: RefCell<Vec<Slot>>,
}

pub struct Record {
    pub shape: usize,
    /// How many were made before it.
    pub serial: usize,
    pub attributes: Vec<Slot>,
}

pub struct Closure {
    /// The routine that is called, or that the lambda is written in.
    pub routine: usize,
    pub lambda: Option<Lambda>,
    /// The bound parameters or the copied variables, by their ordinals among the locals.
    pub kept: Vec<(usize, Value)>,
}

#[derive(Clone)]
pub struct Reference {
    pub slot: Slot,
    /// The record that the slot is a part of, and the collections between the two.
    pub record: Option<Rc<Record>>,
    pub collections: Vec<Rc<Collection>>,
    pub in_module_variable: bool,
    pub in_alternative: bool,
    /// For a `Ref TAny`, the type of its target.
    pub ty: Option<Type>,
}

pub fn slot(value: Value) -> Slot {
    Rc::new(RefCell::new(value))
}

impl Collection {
    pub fn value(ty: &Type, keys: Vec<Value>, items: Vec<Value>) -> Value {
        Value::Collection(Rc::new(Collection {
            ty: ty.clone(),
            keys: keys.into(),
            items: RefCell::new(items.into_iter().map(slot).collect()),
            vacant: RefCell::default(),
        }))
    }

    pub fn array(item: &Type, items: Vec<Value>) -> Value {
        Collection::value(&Type::array_of(item), Vec::new(), items)
    }

    pub fn member(&self) -> &Type {
        self.ty.member().expect("it is a collection")
    }

    pub fn copies(&self) -> Vec<Value> {
        self.items.borrow().iter().map(|item| item.borrow().copy()).collect()
    }

    pub fn count(&self) -> usize {
        self.items.borrow().len()
    }

    pub fn item(&self, at: i128) -> Run<Slot> {
        Ok(self.items.borrow()[ordinal(at, self.count())?].clone())
    }
}

impl Reference {
    pub fn to(slot: Slot) -> Reference {
        Reference {
            slot,
            record: None,
            collections: Vec::new(),
            in_module_variable: false,
            in_alternative: false,
            ty: None,
        }
    }

    /// The value there, without copying it.
    pub fn get(&self) -> Value {
        self.slot.borrow().clone()
    }
}

impl Value {
    pub fn integer(value: impl TryInto<i128>, ty: Integer) -> Value {
        let value = value.try_into().ok().expect("every integer fits in 128 bits");
        Value::Integer(Number { value, ty: Some(ty) })
    }

    pub fn text(text: impl Into<String>) -> Value {
        Value::Text(text.into(), Storage::Plain)
    }

    pub fn copy(&self) -> Value {
        self.map_parts(&mut |part| part.copy())
    }

    /// A copy in which each embedded part has been through `change`.
    pub fn map_parts(&self, change: &mut dyn FnMut(&Value) -> Value) -> Value {
        let mut one = |part: &Slot| slot(change(&part.borrow()));
        match self {
            Value::Tuple(shape, parts) => Value::Tuple(*shape, parts.iter().map(one).collect()),
            Value::OneOf(shape, at, part) => Value::OneOf(*shape, *at, one(part)),
            Value::Nullable(present, part) => Value::Nullable(*present, one(part)),
            Value::Range(range) => Value::Range(Range {
                parts: range.parts.iter().map(one).collect(),
                ..range.clone()
            }),
            Value::Collection(collection) => {
                let items = collection.items.borrow();
                let items = items.iter().map(|item| change(&item.borrow())).collect();
                Collection::value(&collection.ty, collection.keys.borrow().clone(), items)
            }
            Value::Integer(_)
            | Value::Float(..)
            | Value::Bool(_)
            | Value::Char(_)
            | Value::Enum(..)
            | Value::Text(..)
            | Value::Utf16(..)
            | Value::Null
            | Value::Weak(_)
            | Value::Record(_)
            | Value::Routine(_)
            | Value::Reference(_) => self.clone(),
        }
    }

    /// The slots embedded in it.
    pub fn parts(&self) -> Vec<Slot> {
        match self {
            Value::Tuple(_, parts) | Value::Range(Range { parts, .. }) => parts.clone(),
            Value::OneOf(_, _, part) | Value::Nullable(_, part) => vec![part.clone()],
            Value::Collection(all) => [&all.items.borrow()[..], &all.vacant.borrow()[..]].concat(),
            Value::Integer(_)
            | Value::Float(..)
            | Value::Bool(_)
            | Value::Char(_)
            | Value::Enum(..)
            | Value::Text(..)
            | Value::Utf16(..)
            | Value::Null
            | Value::Weak(_)
            | Value::Record(_)
            | Value::Routine(_)
            | Value::Reference(_) => Vec::new(),
        }
    }

    /// A rough measure, for keeping values small.
    pub fn size(&self) -> usize {
        if let Value::Text(text, _) | Value::Utf16(text, _) = self {
            return 1 + text.len() / 4;
        }
        1 + self.parts().iter().map(|part| part.borrow().size()).sum::<usize>()
    }

    /// An integer, a character or an enum, as a number.
    pub fn number(&self) -> Run<Number> {
        match self {
            Value::Integer(number) => Ok(*number),
            Value::Char(code) => Ok(Number { value: (*code).into(), ty: Some(Integer::U32) }),
            Value::Enum(_, value) => Ok(Number { value: *value, ty: Some(Integer::S64) }),
            other => Err(other.misuse()),
        }
    }

    pub fn truth(&self) -> Run<bool> {
        if let Value::Bool(truth) = self { Ok(*truth) } else { Err(self.misuse()) }
    }

    pub fn string(&self) -> Run<String> {
        let (Value::Text(text, _) | Value::Utf16(text, _)) = self else {
            return Err(self.misuse());
        };
        Ok(text.clone())
    }

    /// A text's bytes, in its own encoding.
    pub fn bytes(&self) -> Run<Vec<u8>> {
        let Value::Utf16(text, order) = self else { return self.string().map(String::into_bytes) };
        let unit = if *order == ByteOrder::Big { u16::to_be_bytes } else { u16::to_le_bytes };
        Ok(text.encode_utf16().flat_map(unit).collect())
    }

    pub fn collection(&self) -> Run<Rc<Collection>> {
        if let Value::Collection(all) = self { Ok(all.clone()) } else { Err(self.misuse()) }
    }

    /// What happens when it is used as a type that it does not have. Only the shrinker makes
    /// programs that do so with anything but null.
    pub fn misuse(&self) -> Stop {
        if let Value::Null = self { ErrorKind::NullReference.into() } else { Stop::Unspecified }
    }
}

impl Range {
    /// The first value, the distance from each to the next, and how many there are.
    pub fn run(&self) -> Run<(i128, i128, i128)> {
        let [start, end, step] = self.numbers()?;
        if step == 0 {
            return Err(ErrorKind::InvalidValue.into());
        }
        let direction = if self.inclusive && end < start { -1 } else { 1 };
        let length = ((end - start) * direction + i128::from(self.inclusive)).max(0);
        Ok((start, step.abs() * direction, (length + step.abs() - 1) / step.abs()))
    }

    pub fn numbers(&self) -> Run<[i128; 3]> {
        let number = |at: usize| self.parts[at].borrow().number().map(|number| number.value);
        Ok([number(0)?, number(1)?, number(2)?])
    }

    pub fn at(&self, ordinal: i128) -> Run<Value> {
        let (start, step, count) = self.run()?;
        if !(0..count).contains(&ordinal) {
            return Err(ErrorKind::InvalidOrdinal.into());
        }
        let value = start + ordinal * step;
        Ok(self.item.integer().map_or(Value::Char(value as u32), |ty| Value::integer(value, ty)))
    }

    pub fn values(&self) -> Run<Vec<Value>> {
        let (.., count) = self.run()?;
        super::require(count <= 64)?;
        (0..count).map(|ordinal| self.at(ordinal)).collect()
    }
}

pub fn ordinal(value: i128, count: usize) -> Result<usize, ErrorKind> {
    usize::try_from(value).ok().filter(|at| *at < count).ok_or(ErrorKind::InvalidOrdinal)
}
