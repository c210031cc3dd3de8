//! What is alive, and what is in use.

use std::collections::HashSet;
use std::rc::Rc;

use super::value::{Collection, Record, Slot, Value};
use super::{Machine, Run, require};
use crate::features::Feature;

/// The records that some values keep alive.
#[derive(Default)]
pub struct Trace {
    /// Their serial numbers.
    pub records: HashSet<usize>,
    pub found_cycle: bool,
    /// Whether to count what an implementation may or may not keep.
    generous: bool,
    path: Vec<usize>,
}

impl Trace {
    pub fn of(value: &Value) -> Trace {
        let mut trace = Trace::default();
        trace.value(value);
        trace
    }

    fn value(&mut self, value: &Value) {
        if let Value::Record(record) = value {
            self.record(record);
        } else if let Value::Routine(closure) = value {
            closure.kept.iter().for_each(|(_, kept)| self.value(kept));
        } else if let Value::Reference(reference) = value {
            self.value(&reference.slot.borrow());
            reference.record.iter().for_each(|record| self.record(record));
            // Whether a reference to an item keeps the other items is left open.
            if self.generous {
                let wholes = reference.collections.iter().cloned().map(Value::Collection);
                wholes.for_each(|whole| self.value(&whole));
            }
        } else {
            value.parts().iter().for_each(|part| self.value(&part.borrow()));
        }
    }

    fn record(&mut self, record: &Record) {
        self.found_cycle |= self.path.contains(&record.serial);
        if self.records.insert(record.serial) {
            self.path.push(record.serial);
            record.attributes.iter().for_each(|attribute| self.value(&attribute.borrow()));
            self.path.pop();
        }
    }
}

impl Machine<'_> {
    /// Notes a value that the running statement has made or read.
    pub(super) fn keep_temporary(&mut self, value: &Value) {
        let watched = [Feature::Lifetimes, Feature::Weak, Feature::Cycles];
        let may_own = matches!(value, Value::Record(_) | Value::Routine(_) | Value::Reference(_));
        if watched.iter().any(|feature| self.family.has(*feature))
            && (may_own || !value.parts().is_empty())
        {
            self.temporaries.push(value.copy());
        }
    }

    pub(super) fn in_use(&self, collection: &Rc<Collection>) -> bool {
        let holds = |value: &Value| {
            matches!(value, Value::Reference(reference)
                if reference.collections.iter().any(|held| Rc::ptr_eq(held, collection)))
        };
        self.held.iter().any(holds) || self.locals().any(|local| holds(&local.borrow()))
    }

    /// The number of records alive, if that does not depend on what the definition leaves open.
    pub(super) fn record_count(&self) -> Run<usize> {
        let [least, most] = [false, true].map(|generous| self.trace(generous).records.len());
        require(least == most && !self.on_other_thread)?;
        Ok(least)
    }

    /// What a weak reference to the record reads as.
    pub(super) fn upgrade(&self, record: &Rc<Record>) -> Run<Value> {
        if self.trace(false).records.contains(&record.serial) {
            return Ok(Value::Record(record.clone()));
        }
        require(self.cycle.is_none() && !self.trace(true).records.contains(&record.serial))?;
        Ok(Value::Null)
    }

    pub(super) fn collect_cycles(&mut self) {
        if !self.on_other_thread && !self.trace(true).found_cycle {
            self.cycle = None;
        }
    }

    fn trace(&self, generous: bool) -> Trace {
        let mut trace = Trace { generous, ..Trace::default() };
        self.globals.iter().chain(self.locals()).for_each(|slot| trace.value(&slot.borrow()));
        self.held.iter().for_each(|value| trace.value(value));
        self.temporaries.iter().filter(|_| generous).for_each(|value| trace.value(value));
        trace
    }

    fn locals(&self) -> impl Iterator<Item = &Slot> {
        self.frames.iter().flat_map(|frame| frame.locals.iter().flatten())
    }
}
