//! Questions about types, and the types that are derived from others.

use super::*;

impl Types {
    pub fn is_writable(&self, ty: TypeId) -> bool {
        !matches!(self.exact(ty), Type::ReadOnly(_))
    }

    /// `ReadOnly` is always outside `ModifyOnly`.
    pub fn is_readable(&self, ty: TypeId) -> bool {
        if let Type::ReadOnly(inner) = self.exact(ty) {
            return self.is_readable(inner);
        }
        !matches!(self.exact(ty), Type::ModifyOnly(_))
    }

    /// `ty`, further limited to reading, writing or neither.
    pub fn restricted(&mut self, ty: TypeId, readable: bool, writable: bool) -> TypeId {
        if (readable && writable) || ty == TypeId::ERROR {
            return ty;
        }
        let mut result = self.bare(ty);
        if !(readable && self.is_readable(ty)) {
            result = self.intern(Type::ModifyOnly(result));
        }
        if !(writable && self.is_writable(ty)) {
            result = self.intern(Type::ReadOnly(result));
        }
        result
    }

    pub fn read_only(&mut self, ty: TypeId) -> TypeId {
        self.restricted(ty, true, false)
    }

    /// The type of a part that is embedded in a `whole`.
    pub fn part_of(&mut self, whole: TypeId, part: TypeId) -> TypeId {
        self.restricted(part, self.is_readable(whole), self.is_writable(whole))
    }

    /// Whether `to` allows nothing that `from` forbids.
    pub fn keeps_access(&self, from: TypeId, to: TypeId) -> bool {
        (self.is_writable(from) || !self.is_writable(to))
            && (self.is_readable(from) || !self.is_readable(to))
    }

    pub fn nullable(&mut self, ty: TypeId) -> TypeId {
        if self.can_be_null(ty) {
            return ty;
        }
        let nullable = self.intern(Type::Nullable(self.bare(ty)));
        self.part_of(ty, nullable)
    }

    /// The bare type without any `Nullable` around it.
    pub fn unnullable(&self, ty: TypeId) -> TypeId {
        if let Type::Nullable(inner) = self.kind(ty) { inner } else { self.bare(ty) }
    }

    /// What a `Ref` or a `RefN` refers to.
    pub fn referent(&self, ty: TypeId) -> Option<TypeId> {
        let Type::Ref(target) = self.kind(self.unnullable(ty)) else { return None };
        Some(target)
    }

    pub fn record_target(&self, ty: TypeId) -> Option<(TypeId, AggregateId)> {
        let target = self.referent(ty)?;
        let Type::Record(record) = self.kind(target) else { return None };
        Some((target, record))
    }

    pub fn command_target(&self, ty: TypeId) -> Option<SignatureId> {
        let Type::Command(signature) = self.kind(self.referent(ty)?) else { return None };
        Some(signature)
    }

    pub fn is_any_reference(&self, ty: TypeId) -> bool {
        self.referent(ty).is_some_and(|target| self.kind(target) == Type::Any)
    }

    /// What is left when every transparent reference and every `Nullable` is looked through.
    pub fn peeled(&self, mut ty: TypeId) -> TypeId {
        while let Some(target) = self.transparent_target(ty) {
            ty = target;
        }
        self.unnullable(ty)
    }

    /// An integer, character, time, enum or float.
    pub fn is_number(&self, ty: TypeId) -> bool {
        self.integer(ty).is_some() || self.is_float(ty)
    }

    pub fn is_float(&self, ty: TypeId) -> bool {
        matches!(self.kind(ty), Type::Float(_))
    }

    /// A text or array with another storage method. Any other type is left as it is.
    pub fn with_storage(&mut self, ty: TypeId, storage: Storage) -> TypeId {
        let changed = match self.kind(ty) {
            Type::Text(encoding, _) => self.intern(Type::Text(encoding, storage)),
            Type::Array(item, _) => self.intern(Type::Array(item, storage)),
            scalars!()
            | references!()
            | unsized_types!()
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_) => {
                return ty;
            }
            qualifiers!() => unreachable!("`kind` is bare"),
        };
        self.part_of(ty, changed)
    }

    /// The type of a value read from, or stored into, a place of type `ty`.
    pub fn value_type(&mut self, ty: TypeId) -> TypeId {
        let bare = self.bare(ty);
        match self.storage(bare) {
            Some(Storage::UnchangingSize | Storage::Appended) => {
                self.with_storage(bare, Storage::Plain)
            }
            _ => bare,
        }
    }

    pub fn same_bare_type(&self, a: TypeId, b: TypeId) -> bool {
        self.same_type(self.bare(a), self.bare(b))
    }

    pub fn is_pointer(&self, ty: TypeId) -> bool {
        matches!(self.kind(ty), Type::Ptr(_))
    }

    /// Whether a `from` is usable as the pointer type `to`. `Ptr TAny` goes both ways.
    pub fn pointer_converts(&self, from: TypeId, to: TypeId) -> bool {
        let (Type::Ptr(source), Type::Ptr(target)) = (self.kind(from), self.kind(to)) else {
            return false;
        };
        let is_any = |ty| self.kind(ty) == Type::Any;
        self.keeps_access(source, target)
            && (is_any(source) || is_any(target) || self.same_bare_type(source, target))
    }

    /// `Ref TAny`, or `Ref ReadOnly TAny`.
    pub fn any_reference(&mut self, is_writable: bool) -> TypeId {
        let any = self.restricted(TypeId::ANY, true, is_writable);
        self.intern(Type::Ref(any))
    }

    /// Whether following `from` far enough comes to a place that a reference to `target` accepts.
    pub fn leads_to(&self, mut from: TypeId, target: TypeId) -> bool {
        loop {
            if self.same_bare_type(from, target)
                || self.same_bare_type(self.unnullable(from), target)
            {
                return true;
            }
            match self.transparent_target(from) {
                Some(inner) => from = inner,
                None => return self.kind(target) == Type::Any,
            }
        }
    }

    /// The lowest and highest values of an integer, an enum or a bool.
    pub fn bounds(&self, ty: TypeId) -> Option<(i128, i128)> {
        let of_integer = self.integer(ty).map(|integer| (integer.min(), integer.max()));
        of_integer.or((ty == TypeId::BOOL).then_some((0, 1)))
    }

    pub fn is_range(&self, ty: TypeId) -> bool {
        self.range_item(ty).is_some()
    }

    /// The `t` of a `TRange[t]`.
    pub fn range_item(&self, ty: TypeId) -> Option<TypeId> {
        let (LibraryTuple::Range, &[item]) = self.library_tuple(ty)? else { return None };
        Some(item)
    }

    /// Which of the tuples that the language knows this is, with its type arguments.
    pub fn library_tuple(&self, ty: TypeId) -> Option<(LibraryTuple, &[TypeId])> {
        let Type::Tuple(id) = self.kind(ty) else { return None };
        let aggregate = &self.aggregates[id];
        Some((aggregate.library?, &aggregate.arguments))
    }

    /// An attribute that the compiler knows a tuple of the library to have, with its ordinal.
    pub fn library_attribute(&self, ty: TypeId, name: &str) -> (AggregateId, u32, TypeId) {
        let Type::Tuple(id) = self.kind(ty) else { unreachable!("this is not a tuple") };
        let mut attributes = self.aggregates[id].attributes.iter().zip(0..);
        let found = attributes.find(|(attribute, _)| &*attribute.name == name);
        let (attribute, ordinal) = found.expect("the library declares this attribute");
        (id, ordinal, attribute.ty)
    }

    pub fn step_type(&self, item: TypeId) -> TypeId {
        if self.is_float(item) { self.bare(item) } else { TypeId::S64 }
    }
}
