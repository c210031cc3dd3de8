//! The questions that sort every type into classes.
//!
//! Each names every `Type`, so that a new one does not compile until it is sorted here.

use super::*;

/// A pattern for the types that hold no other value and own nothing.
#[macro_export]
macro_rules! scalars {
    () => {
        $crate::Type::Error
            | $crate::Type::Nothing
            | $crate::Type::Bool
            | $crate::Type::Integer(_)
            | $crate::Type::Char
            | $crate::Type::Time
            | $crate::Type::Float(_)
            | $crate::Type::Enum(_)
    };
}

/// A pattern for the types whose values are addresses.
#[macro_export]
macro_rules! references {
    () => {
        $crate::Type::Ref(_) | $crate::Type::Weak(_) | $crate::Type::Ptr(_)
    };
}

/// A pattern for the types that only a reference can reach.
#[macro_export]
macro_rules! unsized_types {
    () => {
        $crate::Type::Record(_) | $crate::Type::Any | $crate::Type::Command(_)
    };
}

/// A pattern for `ReadOnly` and `ModifyOnly`, which `Types::kind` never gives.
#[macro_export]
macro_rules! qualifiers {
    () => {
        $crate::Type::ReadOnly(_) | $crate::Type::ModifyOnly(_)
    };
}

/// How a type's values are held.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Scalar,
    /// A text or an array.
    Sequence(Storage),
    Tuple,
    Nullable,
    /// A `Ref` of any kind.
    Reference,
    /// A `WeakRef` or a `Ptr`, which can always be null.
    Uncounted,
    /// A record or a command. A `Ref` to one is a value in its own right, not a local reference.
    Boxed,
    Any,
}

impl Types {
    #[inline]
    pub fn class(&self, ty: TypeId) -> Class {
        match self.kind(ty) {
            scalars!() => Class::Scalar,
            Type::Text(_, storage) | Type::Array(_, storage) => Class::Sequence(storage),
            Type::Tuple(_) | Type::OneOf(_) => Class::Tuple,
            Type::Nullable(_) => Class::Nullable,
            Type::Ref(_) => Class::Reference,
            Type::Weak(_) | Type::Ptr(_) => Class::Uncounted,
            Type::Record(_) | Type::Command(_) => Class::Boxed,
            Type::Any => Class::Any,
            qualifiers!() => unreachable!("`kind` is bare"),
        }
    }

    pub fn can_be_null(&self, ty: TypeId) -> bool {
        matches!(self.class(ty), Class::Nullable | Class::Uncounted)
    }

    /// Whether it is a reference or a pointer of any kind, nullable or not.
    pub fn is_address(&self, ty: TypeId) -> bool {
        matches!(self.class(self.unnullable(ty)), Class::Reference | Class::Uncounted)
    }

    /// Whether a variable can have this type.
    pub fn is_sized(&self, ty: TypeId) -> bool {
        !matches!(self.class(ty), Class::Boxed | Class::Any)
    }

    pub fn storage(&self, ty: TypeId) -> Option<Storage> {
        let Class::Sequence(storage) = self.class(ty) else { return None };
        Some(storage)
    }

    /// The target of a local reference.
    pub fn local_target(&self, ty: TypeId) -> Option<TypeId> {
        self.referent(ty).filter(|&target| self.class(target) != Class::Boxed)
    }

    /// The target of a reference or pointer that reads and writes as its target does.
    pub fn transparent_target(&self, ty: TypeId) -> Option<TypeId> {
        let (Type::Ref(target) | Type::Ptr(target)) = self.kind(self.unnullable(ty)) else {
            return None;
        };
        self.is_sized(target).then_some(target)
    }

    /// How an integer, character, time or enum is stored.
    pub fn integer(&self, ty: TypeId) -> Option<Integer> {
        match self.kind(ty) {
            Type::Integer(integer) => Some(integer),
            Type::Char => Some(Integer::U32),
            Type::Time => Some(Integer::S64),
            Type::Enum(id) => Some(self.enums[id].integer),
            Type::Error
            | Type::Nothing
            | Type::Bool
            | Type::Float(_)
            | Type::Text(..)
            | Type::Array(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | references!()
            | unsized_types!()
            | qualifiers!() => None,
        }
    }

    /// Whether a value list makes one.
    pub fn takes_list(&self, ty: TypeId) -> bool {
        match self.kind(self.peeled(ty)) {
            Type::Tuple(_) | Type::OneOf(_) | Type::Array(..) => true,
            scalars!()
            | references!()
            | unsized_types!()
            | qualifiers!()
            | Type::Text(..)
            | Type::Nullable(_) => false,
        }
    }

    /// Whether its blocks carry a type number in their control word.
    pub fn has_type_number(&self, ty: TypeId) -> bool {
        match self.exact(ty) {
            Type::Record(_) | Type::Array(..) => true,
            scalars!()
            | references!()
            | qualifiers!()
            | Type::Text(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | Type::Any
            | Type::Command(_) => false,
        }
    }

    /// Whether two types are one, but perhaps for the names in their command references.
    pub fn same_type(&self, a: TypeId, b: TypeId) -> bool {
        if a == b {
            return true;
        }
        let other = self.exact(b);
        match self.exact(a) {
            Type::Ref(a) => matches!(other, Type::Ref(b) if self.same_type(a, b)),
            Type::Nullable(a) => matches!(other, Type::Nullable(b) if self.same_type(a, b)),
            Type::Ptr(a) => matches!(other, Type::Ptr(b) if self.same_type(a, b)),
            Type::ReadOnly(a) => matches!(other, Type::ReadOnly(b) if self.same_type(a, b)),
            Type::ModifyOnly(a) => matches!(other, Type::ModifyOnly(b) if self.same_type(a, b)),
            Type::Array(a, left) => {
                matches!(other, Type::Array(b, right) if left == right && self.same_type(a, b))
            }
            Type::Command(a) => matches!(other, Type::Command(b) if self.same_signature(a, b)),
            scalars!()
            | Type::Text(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Record(_)
            | Type::Any
            | Type::Weak(_) => false,
        }
    }

    /// The one type that stands for all that are `same_type` as this.
    pub(crate) fn canonical(&mut self, ty: TypeId) -> TypeId {
        let kind = match self.exact(ty) {
            Type::Command(signature) => Type::Command(self.signature_names[signature].canonical),
            Type::Ref(inner) => Type::Ref(self.canonical(inner)),
            Type::Nullable(inner) => Type::Nullable(self.canonical(inner)),
            Type::ReadOnly(inner) => Type::ReadOnly(self.canonical(inner)),
            Type::Array(item, storage) => Type::Array(self.canonical(item), storage),
            scalars!()
            | Type::Text(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Record(_)
            | Type::Any
            | Type::Weak(_)
            | Type::Ptr(_)
            | Type::ModifyOnly(_) => return ty,
        };
        self.intern(kind)
    }
}
