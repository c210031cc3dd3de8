//! Small questions about types.

use rustc_hash::FxHashSet;

use crate::checker::Checker;
use klc_typed::*;

impl Checker<'_> {
    pub fn is_writable(&self, ty: TypeId) -> bool {
        !matches!(self.types.exact(ty), Type::ReadOnly(_))
    }

    /// `ReadOnly` is always outside `ModifyOnly`.
    pub fn is_readable(&self, ty: TypeId) -> bool {
        match self.types.exact(ty) {
            Type::ReadOnly(inner) => self.is_readable(inner),
            kind => !matches!(kind, Type::ModifyOnly(_)),
        }
    }

    /// `ty`, further limited to reading, writing or neither.
    pub fn restricted(&mut self, ty: TypeId, readable: bool, writable: bool) -> TypeId {
        if (readable && writable) || ty == TypeId::ERROR {
            return ty;
        }
        let mut result = self.types.bare(ty);
        if !(readable && self.is_readable(ty)) {
            result = self.types.intern(Type::ModifyOnly(result));
        }
        if !(writable && self.is_writable(ty)) {
            result = self.types.intern(Type::ReadOnly(result));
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
    pub fn keeps_limits(&self, from: TypeId, to: TypeId) -> bool {
        (self.is_writable(from) || !self.is_writable(to))
            && (self.is_readable(from) || !self.is_readable(to))
    }

    pub fn can_be_null(&self, ty: TypeId) -> bool {
        matches!(self.types.kind(ty), Type::Nullable(_) | Type::Weak(_) | Type::Ptr(_))
    }

    pub fn nullable(&mut self, ty: TypeId) -> TypeId {
        if self.can_be_null(ty) {
            return ty;
        }
        let nullable = self.types.intern(Type::Nullable(self.types.bare(ty)));
        self.part_of(ty, nullable)
    }

    /// The bare type without any `Nullable` around it.
    pub fn unnullable(&self, ty: TypeId) -> TypeId {
        match self.types.kind(ty) {
            Type::Nullable(inner) => inner,
            _ => self.types.bare(ty),
        }
    }

    /// What a `Ref` or a `RefN` refers to.
    pub fn referent(&self, ty: TypeId) -> Option<TypeId> {
        match self.types.kind(self.unnullable(ty)) {
            Type::Ref(target) => Some(target),
            _ => None,
        }
    }

    /// The target of a local reference.
    pub fn local_target(&self, ty: TypeId) -> Option<TypeId> {
        let is_local =
            |to: &TypeId| !matches!(self.types.kind(*to), Type::Record(_) | Type::Command(_));
        self.referent(ty).filter(is_local)
    }

    pub fn record_target(&self, ty: TypeId) -> Option<(TypeId, AggregateId)> {
        let target = self.referent(ty)?;
        match self.types.kind(target) {
            Type::Record(record) => Some((target, record)),
            _ => None,
        }
    }

    pub fn command_target(&self, ty: TypeId) -> Option<SignatureId> {
        match self.types.kind(self.referent(ty)?) {
            Type::Command(signature) => Some(signature),
            _ => None,
        }
    }

    pub fn is_any_reference(&self, ty: TypeId) -> bool {
        self.referent(ty).is_some_and(|target| self.types.kind(target) == Type::Any)
    }

    /// The target of a reference or pointer that reads and writes as its target does.
    pub fn transparent_target(&self, ty: TypeId) -> Option<TypeId> {
        let (Type::Ref(target) | Type::Ptr(target)) = self.types.kind(self.unnullable(ty)) else {
            return None;
        };
        let opaque =
            matches!(self.types.kind(target), Type::Record(_) | Type::Command(_) | Type::Any);
        (!opaque).then_some(target)
    }

    /// What is left when every transparent reference and every `Nullable` is looked through.
    pub fn core(&self, mut ty: TypeId) -> TypeId {
        while let Some(target) = self.transparent_target(ty) {
            ty = target;
        }
        self.unnullable(ty)
    }

    /// An integer, character, time, enum or float.
    pub fn is_number(&self, ty: TypeId) -> bool {
        self.types.integer(ty).is_some() || self.is_float(ty)
    }

    pub fn is_float(&self, ty: TypeId) -> bool {
        matches!(self.types.kind(ty), Type::Float(_))
    }

    pub fn storage(&self, ty: TypeId) -> Option<Storage> {
        match self.types.kind(ty) {
            Type::Text(_, storage) | Type::Array(_, storage) => Some(storage),
            _ => None,
        }
    }

    /// A text or array with another storage method. Any other type is left as it is.
    pub fn with_storage(&mut self, ty: TypeId, storage: Storage) -> TypeId {
        let changed = match self.types.kind(ty) {
            Type::Text(encoding, _) => self.types.intern(Type::Text(encoding, storage)),
            Type::Array(item, _) => self.types.intern(Type::Array(item, storage)),
            _ => return ty,
        };
        self.part_of(ty, changed)
    }

    /// The type of a value read from, or stored into, a place of type `ty`.
    pub fn value_type(&mut self, ty: TypeId) -> TypeId {
        let bare = self.types.bare(ty);
        match self.storage(bare) {
            Some(Storage::UnchangingSize | Storage::Appended) => {
                self.with_storage(bare, Storage::Plain)
            }
            _ => bare,
        }
    }

    /// Whether two types are one, but perhaps for the names in their command references.
    pub fn same_type(&self, a: TypeId, b: TypeId) -> bool {
        a == b
            || match (self.types.exact(a), self.types.exact(b)) {
                (Type::Ref(a), Type::Ref(b))
                | (Type::Nullable(a), Type::Nullable(b))
                | (Type::Ptr(a), Type::Ptr(b))
                | (Type::ReadOnly(a), Type::ReadOnly(b))
                | (Type::ModifyOnly(a), Type::ModifyOnly(b)) => self.same_type(a, b),
                (Type::Array(a, left), Type::Array(b, right)) => {
                    left == right && self.same_type(a, b)
                }
                (Type::Command(a), Type::Command(b)) => {
                    self.routines.structure_of[a] == self.routines.structure_of[b]
                }
                _ => false,
            }
    }

    pub fn same_bare_type(&self, a: TypeId, b: TypeId) -> bool {
        self.same_type(self.types.bare(a), self.types.bare(b))
    }

    /// Whether `record` is `base` or an extension of it.
    pub fn extends(&mut self, mut record: AggregateId, base: AggregateId) -> bool {
        while record != base {
            // A record whose base has an error may extend anything.
            if self.attributes(record).is_err() {
                return true;
            }
            match self.types.aggregates[record].base {
                Some(next) => record = next,
                None => return false,
            }
        }
        true
    }

    /// Whether a value is nothing but its bits, which C can read.
    pub fn is_plain_data(&mut self, ty: TypeId) -> bool {
        self.all_parts(ty, &mut FxHashSet::default(), |this, part| match this.types.kind(part) {
            Type::Text(_, storage) | Type::Array(_, storage) => {
                matches!(storage, Storage::ConstantSize(_))
            }
            Type::Bool | Type::Tuple(_) | Type::Ptr(_) | Type::Error => true,
            _ => this.is_number(part),
        })
    }

    /// Whether `<` applies to it part by part. References are compared by identity, which has no
    /// order.
    pub fn has_order(&mut self, ty: TypeId) -> bool {
        let mut seen = std::mem::take(&mut self.shapes.ordered);
        let has_order = self.all_parts(ty, &mut seen, |this, part| match this.types.kind(part) {
            Type::Tuple(tuple) => this.hook(tuple, "Equal").is_none(),
            Type::Ref(_) | Type::Weak(_) | Type::Ptr(_) => false,
            _ => true,
        });
        if has_order {
            self.shapes.ordered = seen;
        }
        has_order
    }

    /// Whether `test` holds for a type and all that its values contain.
    fn all_parts(
        &mut self,
        ty: TypeId,
        seen: &mut FxHashSet<AggregateId>,
        test: fn(&mut Self, TypeId) -> bool,
    ) -> bool {
        test(self, ty)
            && match self.types.kind(ty) {
                Type::Array(inner, _) | Type::Nullable(inner) => self.all_parts(inner, seen, test),
                Type::Tuple(tuple) if seen.insert(tuple) && self.attributes(tuple).is_ok() => {
                    (0..self.types.aggregates[tuple].attributes.len()).all(|at| {
                        self.all_parts(self.types.aggregates[tuple].attributes[at].ty, seen, test)
                    })
                }
                _ => true,
            }
    }
}
