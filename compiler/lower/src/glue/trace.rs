//! Trace functions, which show the cycle collector the references that a block holds.

use std::mem::offset_of;

use klc_mir::{Address, Region, Scalar};
use klc_runtime::abi::{RuntimeFunction, State};
use klc_typed::{AggregateId, Storage, Type, TypeId, qualifiers, scalars};

use crate::abi::type_table::string;
use crate::function::FunctionLowerer;
use crate::glue::Glue;
use crate::values::operand::Memory;

impl FunctionLowerer<'_, '_> {
    pub fn trace_record_body(&mut self, record: AggregateId) {
        let (control, declared) = (self.ir.parameters()[0], &self.types.aggregates[record]);
        for (attribute, ordinal) in declared.attributes.iter().zip(0..) {
            if !self.leads_to_traced(attribute.ty) {
                continue;
            }
            // The report of leaks names the attribute that it was last told of.
            if self.lowerer.output.check_memory {
                let name = string(&format!("{}.{}", declared.name, attribute.name));
                let name = Address::Data(self.lowerer.output.data.push(name));
                let (name, detail) =
                    (self.ir.address(name), self.ir.state_field(offset_of!(State, details)));
                self.ir.store_at(detail, Region::STATE, name);
            }
            self.trace(attribute.ty, self.reprs.attribute_at(record, ordinal, control.into()));
        }
        self.return_values(&[]);
    }

    pub fn trace_items_body(&mut self, item: TypeId) {
        let parameters = self.ir.parameters();
        self.for_each(parameters[1], |this, ordinal| {
            let memory = this.item_at(parameters[0], Some(item), ordinal);
            this.trace(item, memory);
        });
        self.return_values(&[]);
    }

    pub fn trace_value_body(&mut self, ty: TypeId) {
        let memory = Memory::from(self.ir.parameters()[0]);
        self.for_each_part(ty, [memory], |this, part, [memory]| this.trace(part, memory));
        self.return_values(&[]);
    }

    fn leads_to_traced(&self, ty: TypeId) -> bool {
        self.lowerer.cycles.leads_to_traced(self.types, ty)
    }

    fn trace(&mut self, ty: TypeId, memory: Memory) {
        if !self.leads_to_traced(ty) {
            return;
        }
        let place = self.ir.resolve(memory.pointer);
        let (present, function, arguments) = match self.types.kind(ty) {
            // The contents of a null value are a default, which refers to no record.
            Type::Nullable(inner) => return self.trace(inner, memory),
            Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Array(_, Storage::ConstantSize(_) | Storage::Preallocated(_)) => {
                self.call_glue(Glue::TraceValue(self.types.bare(ty)), &[place]);
                return;
            }
            Type::Array(item, Storage::Plain | Storage::UnchangingSize | Storage::Appended) => {
                let number = self.sequence_type_number(Some(item));
                (
                    self.sequence_at(ty, memory).count,
                    RuntimeFunction::TraceArray,
                    vec![place, number],
                )
            }
            Type::Ref(_) => {
                let record = self.ir.load_at(Scalar::I64, memory.pointer, Region::ANY);
                (record, RuntimeFunction::TraceRecord, vec![place])
            }
            Type::Weak(_) => {
                let count = self.ir.load_at(Scalar::I64, memory.pointer, Region::ANY);
                (count, RuntimeFunction::TraceWeak, vec![count])
            }
            Type::Record(_)
            | Type::Text(..)
            | Type::Ptr(_)
            | Type::Any
            | Type::Command(_)
            | scalars!()
            | qualifiers!() => unreachable!("this type refers to no record"),
        };
        let present = self.ir.is_not_zero(present);
        self.either(present, |this, present| {
            if present {
                this.ir.call_runtime(function, &arguments);
            }
            Default::default()
        });
    }
}
