//! Values and the storage that holds them. Nothing here counts references: what is alive, or in
//! use, is found by tracing from the variables.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::HashSet;
use std::rc::Rc;

use crate::integer::Number;
use crate::program::{Program, Storage, Type};

/// A variable, an attribute or an item.
pub type Slot = Rc<RefCell<Value>>;

/// Cloning shares the parts; `copy` does not.
#[derive(Clone)]
pub enum Value {
    Integer(Number),
    Bool(bool),
    Text(String, Storage),
    Null,
    Tuple(Vec<Slot>),
    /// Whether it is not null, and the tuple, which is there either way.
    Maybe(usize, bool, Slot),
    Array(Rc<Array>),
    Record(Rc<Record>),
    Weak(Option<Rc<Record>>),
    Reference(Reference),
}

pub struct Array {
    pub item: Type,
    pub storage: Storage,
    pub items: RefCell<Vec<Slot>>,
    /// Preallocated slots past the count, the next to be used last.
    pub vacant: RefCell<Vec<Slot>>,
}

pub struct Record {
    pub shape: usize,
    pub attributes: Vec<Slot>,
}

#[derive(Clone)]
pub struct Reference {
    pub slot: Slot,
    /// The record that the slot is a part of, and the arrays between the two.
    pub record: Option<Rc<Record>>,
    pub arrays: Vec<Rc<Array>>,
}

pub fn slot(value: Value) -> Slot {
    Rc::new(RefCell::new(value))
}

impl Array {
    pub fn value(item: &Type, storage: Storage, items: impl Iterator<Item = Value>) -> Value {
        let items = RefCell::new(items.map(slot).collect());
        Value::Array(Rc::new(Array {
            item: item.clone(),
            storage,
            items,
            vacant: Vec::new().into(),
        }))
    }

    pub fn copies(&self) -> Vec<Value> {
        self.items.borrow().iter().map(|item| item.borrow().copy()).collect()
    }

    pub fn count(&self) -> usize {
        self.items.borrow().len()
    }
}

impl Reference {
    pub fn to(slot: Slot) -> Reference {
        Reference { slot, record: None, arrays: Vec::new() }
    }
}

impl Value {
    pub fn default(program: &Program, ty: &Type) -> Value {
        match ty {
            Type::Integer(ty) => Value::Integer(Number { value: 0, ty: Some(*ty) }),
            Type::Bool => Value::Bool(false),
            Type::Text(storage) => Value::Text("\0".repeat(storage.least()), *storage),
            Type::Array(item, storage) => {
                let count = storage.least();
                Array::value(item, *storage, (0..count).map(|_| Value::default(program, item)))
            }
            Type::Tuple(shape) => Value::Tuple(Value::defaults(program, *shape)),
            Type::Maybe(shape) => {
                Value::Maybe(*shape, false, slot(Value::default(program, &Type::Tuple(*shape))))
            }
            Type::Record(_) | Type::Sure(_) => Value::Null,
            Type::Weak(_) => Value::Weak(None),
        }
    }

    pub fn defaults(program: &Program, shape: usize) -> Vec<Slot> {
        let attributes = program.shapes[shape].attributes.iter();
        let values = attributes.map(|attribute| match (&attribute.ty, attribute.default) {
            (Type::Integer(ty), Some(value)) => Value::Integer(Number { value, ty: Some(*ty) }),
            (ty, _) => Value::default(program, ty),
        });
        values.map(slot).collect()
    }

    pub fn copy(&self) -> Value {
        let copy = |part: &Slot| slot(part.borrow().copy());
        match self {
            Value::Tuple(parts) => Value::Tuple(parts.iter().map(copy).collect()),
            Value::Maybe(shape, present, tuple) => Value::Maybe(*shape, *present, copy(tuple)),
            Value::Array(array) => {
                Array::value(&array.item, array.storage, array.copies().into_iter())
            }
            _ => self.clone(),
        }
    }

    /// The slots embedded in it.
    pub fn parts(&self) -> Vec<Slot> {
        match self {
            Value::Tuple(parts) => parts.clone(),
            Value::Maybe(_, _, tuple) => vec![tuple.clone()],
            Value::Array(array) => [&array.items.borrow()[..], &array.vacant.borrow()[..]].concat(),
            _ => Vec::new(),
        }
    }

    /// A rough measure, for keeping values small.
    pub fn size(&self) -> usize {
        match self {
            Value::Text(text, _) => 1 + text.len() / 4,
            _ => 1 + self.parts().iter().map(|part| part.borrow().size()).sum::<usize>(),
        }
    }

    pub fn print(&self, nested: bool) -> String {
        let list = |parts: &[Slot], named: bool| {
            let parts = parts.iter().enumerate().map(|(index, part)| {
                let part = part.borrow().print(true);
                if named { format!("a{index}={part}") } else { part }
            });
            format!("({})", parts.collect::<Vec<_>>().join(", "))
        };
        match self {
            Value::Integer(number) => number.value.to_string(),
            Value::Bool(value) => value.to_string(),
            Value::Text(text, _) if nested => format!("\"{text}\""),
            Value::Text(text, _) => text.clone(),
            Value::Tuple(parts) => list(parts, true),
            Value::Maybe(_, true, tuple) => tuple.borrow().print(nested),
            Value::Array(array) => list(&array.items.borrow(), false),
            Value::Record(record) if nested => format!("T{}", record.shape),
            Value::Record(record) => format!("T{}{}", record.shape, list(&record.attributes, true)),
            Value::Null | Value::Maybe(..) | Value::Weak(_) | Value::Reference(_) => "null".into(),
        }
    }

    /// None if they differ and have no order. Records compare by identity if `nested`.
    pub fn compare(&self, other: &Value, nested: bool) -> Option<Ordering> {
        let lists = |a: &[Slot], b: &[Slot]| {
            let mut pairs = a.iter().zip(b).map(|(a, b)| a.borrow().compare(&b.borrow(), true));
            pairs
                .find(|order| *order != Some(Ordering::Equal))
                .unwrap_or(Some(a.len().cmp(&b.len())))
        };
        match (self, other) {
            (Value::Integer(a), Value::Integer(b)) => Some(a.value.cmp(&b.value)),
            (Value::Bool(a), Value::Bool(b)) => Some(a.cmp(b)),
            (Value::Text(a, _), Value::Text(b, _)) => Some(a.cmp(b)),
            (Value::Tuple(a), Value::Tuple(b)) => lists(a, b),
            (Value::Array(a), Value::Array(b)) => lists(&a.items.borrow(), &b.items.borrow()),
            (Value::Maybe(_, true, a), Value::Maybe(_, true, b)) => {
                a.borrow().compare(&b.borrow(), true)
            }
            (Value::Record(a), Value::Record(b)) if Rc::ptr_eq(a, b) => Some(Ordering::Equal),
            (Value::Record(a), Value::Record(b)) if !nested && a.shape == b.shape => {
                lists(&a.attributes, &b.attributes)
            }
            _ => (self.is_null() && other.is_null()).then_some(Ordering::Equal),
        }
    }

    fn is_null(&self) -> bool {
        matches!(self, Value::Null | Value::Maybe(_, false, _))
    }
}

/// The records that some values keep alive.
#[derive(Default)]
pub struct Trace {
    pub records: HashSet<*const Record>,
    pub found_cycle: bool,
    /// Whether a reference to an item keeps the array's other items, which is left open.
    pub whole_arrays: bool,
    path: Vec<*const Record>,
}

impl Trace {
    pub fn value(&mut self, value: &Value) {
        match value {
            Value::Record(record) => self.record(record),
            Value::Reference(reference) => {
                self.value(&reference.slot.borrow());
                reference.record.iter().for_each(|record| self.record(record));
                if self.whole_arrays {
                    reference
                        .arrays
                        .iter()
                        .for_each(|held| self.value(&Value::Array(held.clone())));
                }
            }
            _ => value.parts().iter().for_each(|part| self.value(&part.borrow())),
        }
    }

    fn record(&mut self, record: &Rc<Record>) {
        let address = Rc::as_ptr(record);
        self.found_cycle |= self.path.contains(&address);
        if self.records.insert(address) {
            self.path.push(address);
            record.attributes.iter().for_each(|attribute| self.value(&attribute.borrow()));
            self.path.pop();
        }
    }
}
