//! Questions about a type that need no instructions.

use cranelift_entity::EntityRef;
use klc_mir::{Region, Scalar};
use klc_typed::{
    AggregateId, Float, SignatureId, Storage, Type, TypeId, qualifiers, references, scalars,
    unsized_types,
};

use crate::analysis::paths::can_write_through;
use crate::values::operand::Memory;
use crate::values::repr::{Part, Referent, Reprs, integer_scalar};

/// The type number, in a `Ref TAny`, of any record: its control word says which.
pub const ANY_RECORD: u64 = 0;

impl Reprs<'_> {
    pub fn item_type(&self, ty: TypeId) -> Option<TypeId> {
        if let Type::Array(item, _) = self.types.kind(ty) { Some(item) } else { None }
    }

    /// The storage method, if it keeps items in a record's own block.
    pub fn tail_storage(&self, ty: TypeId) -> Option<Storage> {
        self.types
            .storage(ty)
            .filter(|storage| matches!(storage, Storage::UnchangingSize | Storage::Appended))
    }

    pub fn item_size(&self, item: Option<TypeId>) -> u32 {
        item.map_or(1, |item| self.of(item).size)
    }

    /// The region that holds every byte of an array's items, or of a text.
    pub fn item_region(&self, item: Option<TypeId>) -> Region {
        match item.map(|item| self.of(item).leaves.as_deref()) {
            None => Region::BYTES,
            Some(Some([leaf])) => leaf.region_in(self.part(Part::Item)),
            Some(_) => Region::ANY,
        }
    }

    pub fn attribute_at(&self, mut aggregate: AggregateId, ordinal: u32, memory: Memory) -> Memory {
        let aggregates = &self.types.aggregates;
        let offset = aggregates[aggregate].attributes[ordinal as usize].offset;
        while let Some(base) = aggregates[aggregate]
            .base
            .filter(|&base| aggregates[base].attributes.len() > ordinal as usize)
        {
            aggregate = base;
        }
        memory.at(offset).in_part(self.part(Part::Attribute(aggregate, ordinal)))
    }

    /// The type number, in a `Ref TAny`, of a value of this type.
    pub fn any_type_number(&self, ty: TypeId) -> u64 {
        if let Type::Record(_) = self.types.kind(ty) {
            ANY_RECORD
        } else {
            self.types.bare(ty).index() as u64 + 1
        }
    }

    pub fn referent(&self, ty: TypeId) -> Option<Referent> {
        match self.types.kind(ty) {
            Type::Nullable(inner) => self.referent(inner),
            Type::Ref(target) => Some(match self.types.kind(target) {
                Type::Record(record) => Referent::Record(record),
                Type::Command(_) => Referent::Command,
                Type::Any => Referent::Any,
                Type::Text(..)
                | Type::Array(..)
                | Type::Tuple(_)
                | Type::OneOf(_)
                | Type::Nullable(_)
                | scalars!()
                | references!()
                | qualifiers!() => Referent::Local(target),
            }),
            Type::Text(..)
            | Type::Array(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Weak(_)
            | Type::Ptr(_)
            | scalars!()
            | unsized_types!()
            | qualifiers!() => None,
        }
    }

    pub fn one_of(&self, ty: TypeId) -> AggregateId {
        let Type::OneOf(id) = self.types.kind(ty) else {
            unreachable!("this is not a one-of tuple")
        };
        id
    }

    /// Whether a command reference with this signature is the address of a block.
    pub fn is_counted(&self, signature: SignatureId) -> bool {
        !self.types.boxed_closures(signature).is_empty()
    }

    /// The canonical signature of such a reference, nullable or not.
    pub fn counted_signature(&self, ty: TypeId) -> Option<SignatureId> {
        let signature = self.types.command_target(ty).filter(|&it| self.is_counted(it))?;
        Some(self.types.canonical_signature(signature))
    }

    /// Whether it is a read-only local reference whose target may hold an array. Its holder then
    /// tells whether that target is frozen.
    pub fn may_be_frozen(&self, reference: TypeId) -> bool {
        let has_arrays = match self.referent(reference) {
            Some(Referent::Local(target)) => self.of(target).has_array,
            other => other == Some(Referent::Any),
        };
        has_arrays && !can_write_through(self.types, reference)
    }

    pub fn is_local_reference(&self, ty: TypeId) -> bool {
        matches!(self.referent(ty), Some(Referent::Local(_) | Referent::Any))
    }

    /// The type inside a `Nullable` that has a flag, not a null address.
    pub fn nullable_value(&self, ty: TypeId) -> Option<TypeId> {
        let Type::Nullable(inner) = self.types.kind(ty) else { return None };
        let by_address =
            matches!(self.types.kind(inner), Type::Ref(_) | Type::Weak(_) | Type::Ptr(_));
        (!by_address).then_some(inner)
    }

    /// The machine type of a number or bool.
    pub fn number(&self, ty: TypeId) -> Option<Scalar> {
        match self.types.kind(ty) {
            Type::Bool => Some(Scalar::I8),
            Type::Float(Float::Single) => Some(Scalar::F32),
            Type::Float(Float::Double) => Some(Scalar::F64),
            Type::Integer(_)
            | Type::Char
            | Type::Time
            | Type::Enum(_)
            | Type::Text(..)
            | Type::Array(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | Type::Error
            | Type::Nothing
            | references!()
            | unsized_types!()
            | qualifiers!() => self.types.integer(ty).map(integer_scalar),
        }
    }
}
