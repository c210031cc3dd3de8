//! Other threads. Each runs to its end at once, which is one of the orders allowed.

use std::collections::HashMap;
use std::rc::Rc;

use super::liveness::Trace;
use super::value::{Closure, Record, Value, slot};
use super::{Machine, Run, require};
use crate::program::FUEL;

impl Machine<'_> {
    /// Runs `work` with module variables of its own.
    pub(super) fn on_thread<T>(&mut self, work: impl FnOnce(&mut Self) -> Run<T>) -> Run<T> {
        let fresh = self.fresh_globals()?;
        let globals = std::mem::replace(&mut self.globals, fresh);
        let fuel = std::mem::replace(&mut self.fuel, FUEL);
        let other = std::mem::replace(&mut self.on_other_thread, true);
        let result = work(self);
        (self.globals, self.fuel, self.on_other_thread) = (globals, fuel, other);
        result
    }

    /// The copy that another thread gets.
    pub(super) fn cross(&mut self, value: &Value) -> Run<Value> {
        let trace = Trace::of(value);
        // Nothing would collect a cycle on the other side.
        require(!trace.found_cycle)?;
        let mut crossing = Crossing { trace, made: self.records_made, copies: HashMap::new() };
        let copy = crossing.value(value);
        self.records_made = crossing.made;
        self.keep_temporary(&copy);
        Ok(copy)
    }
}

struct Crossing {
    trace: Trace,
    made: usize,
    /// By the serial number of the original.
    copies: HashMap<usize, Rc<Record>>,
}

impl Crossing {
    fn value(&mut self, value: &Value) -> Value {
        if let Value::Record(record) = value {
            Value::Record(self.record(record))
        } else if let Value::Weak(Some(record)) = value {
            Value::Weak(self.trace.records.contains(&record.serial).then(|| self.record(record)))
        } else if let Value::Routine(closure) = value {
            let kept =
                closure.kept.iter().map(|(local, kept)| (*local, self.value(kept))).collect();
            Value::Routine(Rc::new(Closure { kept, lambda: closure.lambda.clone(), ..**closure }))
        } else {
            value.map_parts(&mut |part| self.value(part))
        }
    }

    fn record(&mut self, record: &Record) -> Rc<Record> {
        if let Some(copy) = self.copies.get(&record.serial) {
            return copy.clone();
        }
        let attributes = record.attributes.iter().map(|_| slot(Value::Null)).collect();
        let copy = Rc::new(Record { shape: record.shape, serial: self.made, attributes });
        self.made += 1;
        self.copies.insert(record.serial, copy.clone());
        for (to, from) in copy.attributes.iter().zip(&record.attributes) {
            *to.borrow_mut() = self.value(&from.borrow());
        }
        copy
    }
}
