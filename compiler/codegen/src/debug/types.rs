//! KL's types, as a debugger should show them.
//!
//! An entry is made empty when it is first named and filled later, so that chains and cycles of
//! types need no recursion.

use gimli::write::{AttributeValue, Expression, UnitEntryId};
use gimli::{DwAte, DwTag, constants as dw};
use klc_runtime::abi;
use klc_typed::{
    AggregateId, CLOSURE_CODE, Encoding, EnumId, Float, Integer, Storage, Type, TypeId,
};
use rustc_hash::FxHashMap;

use super::Describer;

#[derive(Default)]
pub struct Entries {
    ids: FxHashMap<Key, UnitEntryId>,
    unfilled: Vec<(Key, UnitEntryId)>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    /// Debuggers give all the items of an array one size, so `within_item` a text or array is
    /// shown as its header, not as its contents.
    Value {
        ty: TypeId,
        within_item: bool,
    },
    Scalar(Type),
    /// A byte of text.
    Byte,
    /// The address of the items of this text or array.
    Data(TypeId),
    /// Which alternative a one-of tuple holds.
    Tag(AggregateId),
    /// What a counted command reference points at.
    Closure,
    /// The address of a function.
    Code,
}

impl Key {
    pub fn whole(ty: TypeId) -> Key {
        Key::Value { ty, within_item: false }
    }
}

impl Describer<'_> {
    pub(super) fn set_type(&mut self, entry: UnitEntryId, key: Key) {
        let key = match key {
            Key::Value { ty, within_item } => match self.types.kind(ty) {
                kind @ (Type::Bool
                | Type::Integer(_)
                | Type::Char
                | Type::Time
                | Type::Float(_)) => Key::Scalar(kind),
                Type::Nullable(inner) if matches!(self.types.kind(inner), Type::Ref(_)) => {
                    Key::whole(self.types.bare(inner))
                }
                _ => Key::Value { ty: self.types.bare(ty), within_item },
            },
            other => other,
        };
        let id = self.type_entries.ids.get(&key).copied().unwrap_or_else(|| {
            let id = self.dwarf.unit.add(self.dwarf.unit.root(), self.tag(key));
            self.type_entries.ids.insert(key, id);
            self.type_entries.unfilled.push((key, id));
            id
        });
        self.set(entry, dw::DW_AT_type, AttributeValue::UnitRef(id));
    }

    pub(super) fn finish_types(&mut self) {
        while let Some((key, entry)) = self.type_entries.unfilled.pop() {
            match key {
                Key::Value { ty, within_item } => self.fill(entry, ty, within_item),
                Key::Scalar(kind) => self.fill_scalar(entry, kind),
                Key::Byte => self.fill_base(entry, "byte", dw::DW_ATE_unsigned_char, 1),
                Key::Data(sequence) => self.set_type(entry, self.item(sequence)),
                Key::Closure => {
                    self.set_number(entry, dw::DW_AT_byte_size, CLOSURE_CODE + 8);
                    self.member(entry, "code", Key::Code, CLOSURE_CODE);
                }
                Key::Code => {}
                Key::Tag(id) => self.fill_tag(entry, id),
            }
        }
    }

    fn tag(&self, key: Key) -> DwTag {
        let (ty, within_item) = match key {
            Key::Value { ty, within_item } => (ty, within_item),
            Key::Scalar(_) | Key::Byte => return dw::DW_TAG_base_type,
            Key::Data(_) | Key::Code => return dw::DW_TAG_pointer_type,
            Key::Closure => return dw::DW_TAG_structure_type,
            Key::Tag(_) => return dw::DW_TAG_enumeration_type,
        };
        match self.types.kind(ty) {
            Type::Enum(_) => dw::DW_TAG_enumeration_type,
            Type::Ref(_) | Type::Weak(_) | Type::Ptr(_) => dw::DW_TAG_pointer_type,
            Type::Text(_, storage) | Type::Array(_, storage)
                if !within_item || matches!(storage, Storage::ConstantSize(_)) =>
            {
                dw::DW_TAG_array_type
            }
            _ => dw::DW_TAG_structure_type,
        }
    }

    fn fill(&mut self, entry: UnitEntryId, ty: TypeId, within_item: bool) {
        let size = self.types.layout(ty).size;
        match self.types.kind(ty) {
            Type::Enum(id) => self.fill_enum(entry, id),
            Type::Ref(_)
                if let Some(signature) = self.types.command_target(ty)
                    && !self.types.boxed_closures(signature).is_empty() =>
            {
                self.set_type(entry, Key::Closure)
            }
            // A local reference starts with its target's address.
            Type::Ref(target) | Type::Weak(target) | Type::Ptr(target) => {
                if !matches!(self.types.kind(target), Type::Any | Type::Command(_)) {
                    self.set_type(entry, Key::whole(target));
                }
            }
            Type::Text(_, storage) | Type::Array(_, storage) => {
                self.fill_sequence(entry, ty, storage, within_item);
            }
            Type::Tuple(id) | Type::Record(id) => {
                self.set_number(entry, dw::DW_AT_byte_size, size);
                self.fill_aggregate(entry, id, within_item);
            }
            Type::OneOf(id) => {
                self.set_number(entry, dw::DW_AT_byte_size, size);
                self.fill_one_of(entry, id, within_item);
            }
            Type::Nullable(inner) => {
                self.set_number(entry, dw::DW_AT_byte_size, size);
                self.member(entry, "value", Key::Value { ty: inner, within_item }, 0);
                let flag = self.types.layout(inner).size;
                self.member(entry, "present", Key::Scalar(Type::Bool), flag);
            }
            _ => self.set_number(entry, dw::DW_AT_byte_size, size),
        }
    }

    fn fill_scalar(&mut self, entry: UnitEntryId, kind: Type) {
        match kind {
            Type::Integer(integer) => {
                let encoding = if integer.signed { dw::DW_ATE_signed } else { dw::DW_ATE_unsigned };
                self.fill_base(entry, &integer.to_string(), encoding, integer.bits / 8);
            }
            Type::Char => self.fill_base(entry, "char32_t", dw::DW_ATE_UTF, 4),
            Type::Time => self.fill_base(entry, "TTime", dw::DW_ATE_signed, 8),
            Type::Float(Float::Single) => self.fill_base(entry, "float32", dw::DW_ATE_float, 4),
            Type::Float(Float::Double) => self.fill_base(entry, "float64", dw::DW_ATE_float, 8),
            _ => self.fill_base(entry, "bool", dw::DW_ATE_boolean, 1),
        }
    }

    fn fill_base(&mut self, entry: UnitEntryId, name: &str, encoding: DwAte, size: u8) {
        self.set_text(entry, dw::DW_AT_name, name);
        self.set(entry, dw::DW_AT_encoding, AttributeValue::Encoding(encoding));
        self.set_number(entry, dw::DW_AT_byte_size, size);
    }

    fn fill_enum(&mut self, entry: UnitEntryId, id: EnumId) {
        let definition = &self.types.enums[id];
        self.set_text(entry, dw::DW_AT_name, &definition.name);
        self.set_type(entry, Key::Scalar(Type::Integer(definition.integer)));
        self.set_number(entry, dw::DW_AT_byte_size, definition.integer.bits / 8);
        for (name, value) in &definition.values {
            let child = self.add_named(entry, dw::DW_TAG_enumerator, name);
            let value = match u64::try_from(*value) {
                Ok(value) => AttributeValue::Udata(value),
                Err(_) => AttributeValue::Sdata(*value as i64),
            };
            self.set(child, dw::DW_AT_const_value, value);
        }
    }

    fn fill_aggregate(&mut self, entry: UnitEntryId, id: AggregateId, within_item: bool) {
        let aggregate = &self.types.aggregates[id];
        self.set_text(entry, dw::DW_AT_name, &aggregate.name);
        for attribute in &aggregate.attributes {
            let key = Key::Value { ty: attribute.ty, within_item };
            self.member(entry, &attribute.name, key, attribute.offset);
        }
    }

    /// A variant part, so that a debugger shows only the alternative that is held.
    fn fill_one_of(&mut self, entry: UnitEntryId, id: AggregateId, within_item: bool) {
        let aggregate = &self.types.aggregates[id];
        self.set_text(entry, dw::DW_AT_name, &aggregate.name);
        let variants = self.dwarf.unit.add(entry, dw::DW_TAG_variant_part);
        let tag = self.add_named(variants, dw::DW_TAG_member, "holds");
        self.set_type(tag, Key::Tag(id));
        self.set_number(tag, dw::DW_AT_data_member_location, aggregate.tag_offset);
        self.set(variants, dw::DW_AT_discr, AttributeValue::UnitRef(tag));
        for (ordinal, alternative) in (0u32..).zip(&aggregate.attributes) {
            let variant = self.dwarf.unit.add(variants, dw::DW_TAG_variant);
            self.set_number(variant, dw::DW_AT_discr_value, ordinal);
            if alternative.ty != TypeId::NOTHING {
                self.member(
                    variant,
                    &alternative.name,
                    Key::Value { ty: alternative.ty, within_item },
                    0,
                );
            }
        }
    }

    fn fill_tag(&mut self, entry: UnitEntryId, id: AggregateId) {
        let aggregate = &self.types.aggregates[id];
        self.set_type(entry, Key::Scalar(Type::Integer(aggregate.tag())));
        self.set_number(entry, dw::DW_AT_byte_size, aggregate.tag().bits / 8);
        for (ordinal, alternative) in (0u32..).zip(&aggregate.attributes) {
            let child = self.add_named(entry, dw::DW_TAG_enumerator, &alternative.name);
            self.set_number(child, dw::DW_AT_const_value, ordinal);
        }
    }

    fn fill_sequence(&mut self, entry: UnitEntryId, ty: TypeId, storage: Storage, header: bool) {
        let count = match storage {
            Storage::ConstantSize(count) => AttributeValue::Udata(count.into()),
            _ if header => {
                self.set_number(entry, dw::DW_AT_byte_size, self.types.layout(ty).size);
                self.member(entry, "data", Key::Data(ty), abi::HEADER_DATA as u32);
                let count = Key::Scalar(Type::Integer(Integer::U32));
                return self.member(entry, "count", count, abi::HEADER_COUNT as u32);
            }
            _ => {
                let data = match storage {
                    Storage::Preallocated(_) => field(abi::PREALLOCATED_ITEMS, None),
                    _ => field(abi::HEADER_DATA as u32, Some(8)),
                };
                self.set(entry, dw::DW_AT_data_location, data);
                field(abi::HEADER_COUNT as u32, Some(4))
            }
        };
        self.set_type(entry, self.item(ty));
        let range = self.dwarf.unit.add(entry, dw::DW_TAG_subrange_type);
        self.set_type(range, Key::Scalar(Type::Integer(Integer::S64)));
        self.set(range, dw::DW_AT_count, count);
    }

    fn item(&self, sequence: TypeId) -> Key {
        match self.types.kind(sequence) {
            Type::Array(ty, _) => Key::Value { ty, within_item: true },
            Type::Text(Encoding::Utf8, _) => Key::Byte,
            _ => Key::Scalar(Type::Integer(Integer::U8)),
        }
    }

    fn member(&mut self, parent: UnitEntryId, name: &str, key: Key, offset: u32) {
        let entry = self.add_named(parent, dw::DW_TAG_member, name);
        self.set_type(entry, key);
        self.set_number(entry, dw::DW_AT_data_member_location, offset);
    }
}

/// The address of a field of the value that is being shown, or with a size, its contents.
fn field(offset: u32, size: Option<u8>) -> AttributeValue {
    let mut expression = Expression::new();
    expression.op(dw::DW_OP_push_object_address);
    expression.op_plus_uconst(offset.into());
    if let Some(size) = size {
        expression.op_deref_size(size);
    }
    AttributeValue::Exprloc(expression)
}
