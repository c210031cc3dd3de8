//! Replaces values by others throughout a function.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;

use klc_mir::{Function, Value};

#[derive(Default)]
pub struct Replacements(SecondaryMap<Value, PackedOption<Value>>);

impl Replacements {
    pub fn insert(&mut self, old: Value, new: Value) {
        let new = self.resolve(new);
        if old != new {
            self.0[old] = new.into();
        }
    }

    pub fn resolve(&self, mut value: Value) -> Value {
        while let Some(next) = self.0[value].expand() {
            value = next;
        }
        value
    }

    pub fn apply(&self, function: &mut Function) {
        if self.0.is_empty() {
            return;
        }
        for data in function.blocks.values_mut() {
            data.for_each_operand_mut(|value| *value = self.resolve(*value));
        }
    }
}
