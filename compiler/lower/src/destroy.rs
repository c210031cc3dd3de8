//! Releasing values, and destroying blocks in constant stack.

use std::mem::offset_of;

use klc_runtime::abi::{self, RuntimeFunction, State};
use klc_typed::{AggregateId, Storage, Type, TypeId};

use super::builder::{Builder, Pointer};
use super::helper::Helper;
use super::operand::{Form, Memory};
use super::shape::Holding;
use klc_mir::{Binary, Condition, Destroyer, Held, Operation, Region, Scalar, Value};

/// Where a destroyed record keeps its block's size for the last weak reference, from its start.
const ZOMBIE_SIZE: i32 = 8;

impl Builder<'_, '_> {
    /// Releases a value, with no branches. If it `may_be_zeros`, so may an unnullable reference.
    pub fn release(&mut self, ty: TypeId, form: &Form, may_be_zeros: bool) {
        let shape = self.shapes.of(ty);
        let leaves = match form {
            Form::Leaves(leaves) => leaves,
            Form::Memory(memory) if shape.drops => {
                let arguments = [self.resolve(memory.pointer), self.destroy_depth];
                self.call_helper(Helper::Drop(self.types.bare(ty)), &arguments);
                return;
            }
            _ => return,
        };
        for &(at, holding) in &shape.holdings {
            let nullable = Held::Nullable(leaves[at]);
            let (held, destroyer) = match holding {
                _ if self.function.known_bits(leaves[at]) == Some(0) => continue,
                Holding::Record { record, nullable: false } if !may_be_zeros => {
                    (Held::Block(leaves[at]), self.record_destroyer(record))
                }
                Holding::Record { record, .. } => (nullable, self.record_destroyer(record)),
                Holding::Weak => {
                    (nullable, Destroyer::Function(self.lowerer.helper(Helper::FreeWeak)))
                }
                Holding::Holder => (nullable, Destroyer::ByType),
                Holding::Text | Holding::Array { .. } => {
                    let item =
                        if let Holding::Array { item } = holding { Some(item) } else { None };
                    self.release_sequence(item, &leaves[at..at + 3]);
                    continue;
                }
            };
            self.effect(Operation::Release(held, destroyer, self.destroy_depth));
        }
    }

    /// Releases a plain text or array, given its header.
    pub fn release_sequence(&mut self, item: Option<TypeId>, header: &[Value]) {
        let destroyer = item.map_or(Destroyer::Text, |item| {
            let item = self.types.bare(item);
            let function =
                self.shapes.of(item).drops.then(|| self.lowerer.helper(Helper::DestroyArray(item)));
            Destroyer::Array { count: header[1], function }
        });
        let held = Held::Sequence { data: header[0], limit: header[2] };
        self.effect(Operation::Release(held, destroyer, self.destroy_depth));
    }

    pub fn release_at(&mut self, ty: TypeId, memory: Memory, may_be_zeros: bool) {
        if self.shapes.of(ty).drops {
            let form = self.form_at(ty, memory);
            self.release(ty, &form, may_be_zeros);
        }
    }

    pub fn release_items(&mut self, item: Option<TypeId>, data: Value, count: Value) {
        if let Some(item) = item.filter(|&item| self.shapes.of(item).drops) {
            self.for_each(count, |builder, ordinal| {
                let memory = builder.item_at(data, Some(item), ordinal);
                builder.release_at(item, memory, true);
            });
        }
    }

    fn record_destroyer(&mut self, record: AggregateId) -> Destroyer {
        if self.lowerer.is_library() || self.lowerer.type_table.family(record).len() > 1 {
            Destroyer::ByType
        } else {
            Destroyer::Function(self.lowerer.helper(Helper::DestroyRecord(record)))
        }
    }

    pub fn drop_body(&mut self, ty: TypeId) {
        let parameters = self.parameters();
        let memory = Memory::from(parameters[0]);
        self.destroy_depth = parameters[1];
        if self.shapes.of(ty).leaves.is_some() {
            self.release_at(ty, memory, true);
        } else if let Type::Array(item, Storage::Preallocated(_)) = self.types.kind(ty) {
            let items = self.sequence_at(ty, memory);
            let valid = memory.pointer.at(abi::PREALLOCATED_ITEMS).at(abi::ARRAY_VALID);
            let valid = self.load(Scalar::I32, valid, Region::CONTROL);
            let count = self.binary(Binary::MaxUnsigned, items.count, valid);
            self.release_items(Some(item), items.data, count);
        } else {
            self.for_each_part(ty, [memory], |builder, part, [memory]| {
                builder.release_at(part, memory, true)
            });
        }
        self.return_values(&[]);
    }

    pub fn destroy_array_body(&mut self, item: TypeId) {
        let control = self.start_destroying(true);
        let data = Pointer::from(control).at(-abi::DATA_CONTROL);
        let count = self.load(Scalar::I32, data.at(abi::ARRAY_VALID), Region::CONTROL);
        let data = self.resolve(data);
        self.release_items(Some(item), data, count);
        self.routine(RuntimeFunction::FreeArray, &[control, self.destroy_depth]);
        self.return_values(&[]);
    }

    pub fn destroy_record_body(&mut self, record: AggregateId) {
        let attributes = &self.types.aggregates[record].attributes;
        let only_text = |ty: TypeId| matches!(self.types.kind(ty), Type::Text(..));
        let nests = attributes
            .iter()
            .any(|attribute| self.shapes.of(attribute.ty).drops && !only_text(attribute.ty));
        let control = self.start_destroying(nests);
        let block = self.record_block(record);
        for (ordinal, attribute) in attributes.iter().enumerate() {
            let memory = self.attribute_at(record, ordinal as u32, control.into());
            match self.tail_storage(attribute.ty) {
                Some(storage) => self.release_tail(attribute.ty, storage, memory),
                // One whose `Create` failed half-way has had every attribute but its tails set.
                None => self.release_at(attribute.ty, memory, false),
            }
        }
        self.count_record(u64::MAX);
        let size = match block.size_field {
            Some(offset) => {
                self.load(Scalar::I64, Pointer::from(control).at(offset), Region::CONTROL)
            }
            None => self.word(block.size),
        };
        if block.weak {
            let zero = self.word(0u64);
            self.store(control.into(), Region::CONTROL, zero);
            self.store(Pointer::from(control).at(ZOMBIE_SIZE), Region::ANY, size);
            let weak = self.resolve(Pointer::from(control).at(abi::WEAK_COUNT));
            let destroyer = Destroyer::Function(self.lowerer.helper(Helper::FreeWeak));
            self.effect(Operation::Release(Held::Block(weak), destroyer, self.destroy_depth));
        } else if block.size_field.is_some() {
            self.routine(RuntimeFunction::Free, &[control, size]);
        } else {
            self.effect(Operation::Free { block: control, size: block.size });
        }
        self.return_values(&[]);
    }

    pub fn free_weak_body(&mut self) {
        let block = self.parameters()[0];
        let size = self.load(
            Scalar::I64,
            Pointer::from(block).at(ZOMBIE_SIZE - abi::WEAK_COUNT),
            Region::ANY,
        );
        self.routine(RuntimeFunction::Free, &[block, size]);
        self.return_values(&[]);
    }

    /// Adds to the number of records alive, in a program that asks for it.
    pub fn count_record(&mut self, change: u64) {
        if self.lowerer.usage.counts_records {
            let field = self.state(offset_of!(State, record_count));
            let count = self.load(Scalar::I64, field, Region::STATE);
            let count = self.binary_with(Binary::Add, count, change);
            self.store(field, Region::STATE, count);
        }
    }

    /// Gives the block. One that may destroy others goes to the runtime if it is too deep.
    fn start_destroying(&mut self, nests: bool) -> Value {
        let parameters = self.parameters();
        if nests {
            let deep = self.cold_block();
            self.aside(deep, 0, |builder| {
                builder.routine(RuntimeFunction::DestroyDeep, &parameters[..1]);
                builder.return_values(&[]);
            });
            let shallow = self.compare_with(
                Condition::LessUnsigned,
                parameters[1],
                abi::MAX_DESTROY_DEPTH.into(),
            );
            self.proceed_if(shallow, deep);
            self.destroy_depth = self.binary_with(Binary::Add, parameters[1], 1);
        }
        parameters[0]
    }

    /// Releases an attribute whose items started out in the record's own block.
    fn release_tail(&mut self, ty: TypeId, storage: Storage, memory: Memory) {
        let items = self.sequence_at(ty, memory);
        if storage == Storage::UnchangingSize {
            return self.release_items(items.item, items.data, items.count);
        }
        let control = self.control_word(items);
        let kind = self.binary_with(Binary::And, control, abi::TYPE_MASK);
        let inline = self.compare_with(Condition::Equal, kind, abi::TYPE_APPENDED.into());
        self.either(inline, |builder, inline| {
            if inline {
                builder.release_items(items.item, items.data, items.count);
            } else {
                builder.release_sequence(items.item, &[items.data, items.count, items.limit]);
            }
            Default::default()
        });
    }
}
