//! Releasing values, and destroying blocks in constant stack.

use std::mem::offset_of;

use klc_mir::{Binary, Condition, Destroyer, Held, Operation, Pointer, Region, Scalar, Value};
use klc_runtime::abi::{self, Pool, RuntimeFunction, State};
use klc_typed::{AggregateId, Storage, Type, TypeId};

use crate::function::FunctionLowerer;
use crate::glue::Glue;
use crate::values::operand::{Form, Memory};
use crate::values::repr::Holding;

/// Where a destroyed record keeps its block's size for the last weak reference, from its start.
const ZOMBIE_SIZE: i32 = 8;

/// What is known of something that is copied or released.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contents {
    Value,
    /// It may have been moved away or never set, so even an unnullable reference may be zero.
    ValueOrZeros,
}

impl FunctionLowerer<'_, '_> {
    /// Releases a value, with no branches.
    pub fn release(&mut self, ty: TypeId, form: &Form, contents: Contents) {
        let repr = self.reprs.of(ty);
        let leaves = match form {
            Form::Leaves(leaves) => leaves,
            Form::Memory(memory) if repr.drops => {
                let arguments = [self.ir.resolve(memory.pointer), self.destroy_depth];
                self.call_glue(Glue::Drop(self.types.bare(ty)), &arguments);
                return;
            }
            Form::Memory(_) | Form::Default => return,
        };
        for &(at, holding) in &repr.holdings {
            let nullable = Held::Nullable(leaves[at]);
            let (held, destroyer) = match holding {
                Holding::OneOf(ty) => {
                    self.release_one_of(ty, &leaves[at..]);
                    continue;
                }
                _ if self.ir.known_bits(leaves[at]) == Some(0) => continue,
                Holding::Record { record, nullable: false } if contents == Contents::Value => {
                    (Held::Block(leaves[at]), self.record_destroyer(record))
                }
                Holding::Record { record, .. } => (nullable, self.record_destroyer(record)),
                Holding::Weak => (nullable, Destroyer::Function(self.lowerer.glue(Glue::FreeWeak))),
                Holding::Closure { nullable: false } if contents == Contents::Value => {
                    (Held::Block(leaves[at]), Destroyer::ByType)
                }
                Holding::Closure { .. } | Holding::Holder => (nullable, Destroyer::ByType),
                Holding::Text | Holding::Array { .. } => {
                    let item =
                        if let Holding::Array { item } = holding { Some(item) } else { None };
                    self.release_sequence(item, &leaves[at..at + 3]);
                    continue;
                }
            };
            self.ir.effect(Operation::Release(held, destroyer, self.destroy_depth));
        }
    }

    /// Releases a plain text or array, given its header.
    pub fn release_sequence(&mut self, item: Option<TypeId>, header: &[Value]) {
        let destroyer = item.map_or(Destroyer::Text, |item| {
            let item = self.types.bare(item);
            let function =
                self.reprs.of(item).drops.then(|| self.lowerer.glue(Glue::DestroyArray(item)));
            Destroyer::Array { count: header[1], function }
        });
        let held = Held::Sequence { data: header[0], limit: header[2] };
        self.ir.effect(Operation::Release(held, destroyer, self.destroy_depth));
    }

    pub fn release_at(&mut self, ty: TypeId, memory: Memory, contents: Contents) {
        if self.reprs.of(ty).drops {
            let form = self.form_at(ty, memory);
            self.release(ty, &form, contents);
        }
    }

    pub fn release_items(&mut self, item: Option<TypeId>, data: Value, count: Value) {
        if let Some(item) = item.filter(|&item| self.reprs.of(item).drops) {
            self.for_each(count, |this, ordinal| {
                let memory = this.item_at(data, Some(item), ordinal);
                this.release_at(item, memory, Contents::ValueOrZeros);
            });
        }
    }

    fn record_destroyer(&mut self, record: AggregateId) -> Destroyer {
        if self.lowerer.is_library() || self.lowerer.type_table.family(record).len() > 1 {
            Destroyer::ByType
        } else {
            Destroyer::Function(self.lowerer.glue(Glue::DestroyRecord(record)))
        }
    }

    pub fn drop_body(&mut self, ty: TypeId) {
        let parameters = self.ir.parameters();
        let memory = Memory::from(parameters[0]);
        self.destroy_depth = parameters[1];
        if self.reprs.of(ty).leaves.is_some() {
            self.release_at(ty, memory, Contents::ValueOrZeros);
        } else if let Type::Array(item, Storage::Preallocated(_)) = self.types.kind(ty) {
            let items = self.sequence_at(ty, memory);
            let valid = memory.pointer.at(abi::PREALLOCATED_ITEMS).at(abi::ARRAY_VALID);
            let valid = self.ir.load_at(Scalar::I32, valid, Region::CONTROL);
            let count = self.ir.binary(Binary::MaxUnsigned, items.count, valid);
            self.release_items(Some(item), items.data, count);
        } else {
            self.for_each_part(ty, [memory], |this, part, [memory]| {
                this.release_at(part, memory, Contents::ValueOrZeros)
            });
        }
        self.return_values(&[]);
    }

    pub fn destroy_array_body(&mut self, item: TypeId) {
        let control = self.ir.parameters()[0];
        self.defer_if_deep();
        let data = Pointer::from(control).at(-abi::DATA_CONTROL);
        let count = self.ir.load_at(Scalar::I32, data.at(abi::ARRAY_VALID), Region::CONTROL);
        let data = self.ir.resolve(data);
        self.release_items(Some(item), data, count);
        self.ir.call_runtime(RuntimeFunction::FreeArray, &[control, self.destroy_depth]);
        self.return_values(&[]);
    }

    pub fn destroy_record_body(&mut self, record: AggregateId) {
        let attributes = &self.types.aggregates[record].attributes;
        let only_text = |ty: TypeId| matches!(self.types.kind(ty), Type::Text(..));
        let nests = attributes
            .iter()
            .any(|attribute| self.reprs.of(attribute.ty).drops && !only_text(attribute.ty));
        let control = self.ir.parameters()[0];
        if nests {
            self.defer_if_deep();
        }
        let block = self.lowerer.record_layout(record);
        for (ordinal, attribute) in attributes.iter().enumerate() {
            let memory = self.reprs.attribute_at(record, ordinal as u32, control.into());
            match self.reprs.tail_storage(attribute.ty) {
                Some(storage) => self.release_tail(attribute.ty, storage, memory),
                // A value that was handed to a function that then failed has left zeros.
                None if self.reprs.is_unbounded(attribute.ty) => {
                    self.release_at(attribute.ty, memory, Contents::ValueOrZeros)
                }
                // One whose `Create` failed half-way has had every attribute but its tails set.
                None => self.release_at(attribute.ty, memory, Contents::Value),
            }
        }
        self.count_record(record, u64::MAX);
        let size = match block.size_field {
            Some(offset) => {
                self.ir.load_at(Scalar::I64, Pointer::from(control).at(offset), Region::CONTROL)
            }
            None => self.ir.word(block.size),
        };
        if block.weak {
            let zero = self.ir.word(0u64);
            self.ir.store_at(control.into(), Region::CONTROL, zero);
            let mark = if block.pool == Pool::Traced { abi::ZOMBIE_TRACED as u64 } else { 0 };
            let size = self.ir.with_constant(Binary::Or, size, mark);
            self.ir.store_at(Pointer::from(control).at(ZOMBIE_SIZE), Region::ANY, size);
            let weak = self.ir.resolve(Pointer::from(control).at(abi::WEAK_COUNT));
            let destroyer = Destroyer::Function(self.lowerer.glue(Glue::FreeWeak));
            self.ir.effect(Operation::Release(Held::Block(weak), destroyer, self.destroy_depth));
        } else if block.size_field.is_some() {
            self.ir.call_runtime(RuntimeFunction::freeing(block.pool), &[control, size]);
        } else {
            self.ir.effect(Operation::Free { block: control, size: block.size, pool: block.pool });
        }
        self.return_values(&[]);
    }

    pub fn free_weak_body(&mut self) {
        let block = self.ir.parameters()[0];
        let size = self.ir.load_at(
            Scalar::I64,
            Pointer::from(block).at(ZOMBIE_SIZE - abi::WEAK_COUNT),
            Region::ANY,
        );
        self.ir.call_runtime(RuntimeFunction::FreeZombie, &[block, size]);
        self.return_values(&[]);
    }

    /// Adds to the number of records alive, in a program that asks for it.
    pub fn count_record(&mut self, record: AggregateId, change: u64) {
        if self.lowerer.counts_record(record) {
            let field = self.ir.state_field(offset_of!(State, record_count));
            let count = self.ir.load_at(Scalar::I64, field, Region::STATE);
            let count = self.ir.add_constant(count, change);
            self.ir.store_at(field, Region::STATE, count);
        }
    }

    /// Hands the block to the runtime if destroying what it holds would recurse too deep.
    fn defer_if_deep(&mut self) {
        let parameters = self.ir.parameters();
        let deep = self.ir.cold_block();
        self.in_block(deep, 0, |this| {
            this.ir.call_runtime(RuntimeFunction::DestroyDeep, &parameters[..1]);
            this.return_values(&[]);
        });
        let shallow = self.ir.compare_constant(
            Condition::LessUnsigned,
            parameters[1],
            abi::MAX_DESTROY_DEPTH.into(),
        );
        self.proceed_if(shallow, deep);
        self.destroy_depth = self.ir.add_constant(parameters[1], 1);
    }

    /// Releases an attribute whose items started out in the record's own block.
    fn release_tail(&mut self, ty: TypeId, storage: Storage, memory: Memory) {
        let items = self.sequence_at(ty, memory);
        if storage == Storage::UnchangingSize {
            return self.release_items(items.item, items.data, items.count);
        }
        let control = self.control_word(items);
        let kind = self.ir.with_constant(Binary::And, control, abi::TYPE_MASK);
        let inline = self.ir.compare_constant(Condition::Equal, kind, abi::TYPE_APPENDED.into());
        self.either(inline, |this, inline| {
            if inline {
                this.release_items(items.item, items.data, items.count);
            } else {
                this.release_sequence(items.item, &[items.data, items.count, items.limit]);
            }
            Default::default()
        });
    }
}
