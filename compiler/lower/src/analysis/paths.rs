//! Where a place starts, and what a reference leads to.

use klc_typed::{
    Call, Callee, Conversion, Expression, ExpressionKind, LocalId, LookupPart, Place, PlaceKind,
    Program, Type, TypeId, Types, qualifiers, scalars, unsized_types,
};

use crate::values::repr::{Referent, Reprs};

/// Where the memory of a place is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Root {
    /// In a local, or in an array that it holds.
    Local(LocalId),
    /// Behind the reference that this local holds.
    Behind(LocalId),
    /// In a record or a module variable.
    Shared,
    Temporary,
    /// Behind some other local reference, or a pointer.
    Unknown,
}

/// Looks through conversions that change neither the bits nor the owner of a reference.
pub fn unconverted(mut expression: &Expression) -> &Expression {
    while let ExpressionKind::Convert(Conversion::Retype, inner) = &expression.kind {
        expression = inner;
    }
    expression
}

/// The local that an expression reads whole, if that is all it does.
pub fn plain_local(expression: &Expression) -> Option<LocalId> {
    let ExpressionKind::Read(place) = &unconverted(expression).kind else { return None };
    if let PlaceKind::Local(local) = place.kind { Some(local) } else { None }
}

pub fn place_root(reprs: &Reprs, mut place: &Place) -> Root {
    loop {
        match &place.kind {
            PlaceKind::Local(local) => return Root::Local(*local),
            PlaceKind::Global(_) => return Root::Shared,
            PlaceKind::Temporary(_) => return Root::Temporary,
            PlaceKind::Attribute(base, _)
            | PlaceKind::Alternative(base, _)
            | PlaceKind::Item(base, _)
            | PlaceKind::Lookup(base, _)
            | PlaceKind::Contents(base) => place = base,
            PlaceKind::Target(reference) => return target_root(reprs, reference),
        }
    }
}

/// The local that the path to a place starts from, through any references.
pub fn starting_local(mut place: &Place) -> Option<LocalId> {
    loop {
        place = match &place.kind {
            PlaceKind::Local(local) => return Some(*local),
            PlaceKind::Global(_) | PlaceKind::Temporary(_) => return None,
            PlaceKind::Attribute(base, _)
            | PlaceKind::Alternative(base, _)
            | PlaceKind::Item(base, _)
            | PlaceKind::Lookup(base, _)
            | PlaceKind::Contents(base) => base,
            PlaceKind::Target(reference) => path_step(reference)?,
        };
    }
}

/// The place that a reference is read from on the way along a path.
pub fn path_step(mut reference: &Expression) -> Option<&Place> {
    while let ExpressionKind::Convert(Conversion::Retype | Conversion::NotNull, inner) =
        &reference.kind
    {
        reference = inner;
    }
    if let ExpressionKind::Read(place) = &reference.kind { Some(place) } else { None }
}

/// The place that a weak reference is read from on the way along a path, and its type when strong.
pub fn weak_path_step(mut reference: &Expression) -> Option<(&Place, TypeId)> {
    while let ExpressionKind::Convert(Conversion::Retype | Conversion::NotNull, inner) =
        &reference.kind
    {
        reference = inner;
    }
    let ExpressionKind::Convert(Conversion::Strengthen, weak) = &reference.kind else {
        return None;
    };
    Some((path_step(weak)?, reference.ty))
}

/// Where the target of a reference is.
pub fn target_root(reprs: &Reprs, reference: &Expression) -> Root {
    if let Some(Referent::Record(_)) = reprs.referent(reference.ty) {
        return Root::Shared;
    }
    let kind = &unconverted(reference).kind;
    if let ExpressionKind::MakeRef(place) = kind {
        place_root(reprs, place)
    } else if let ExpressionKind::Convert(Conversion::NotNull, inner) = kind {
        target_root(reprs, inner)
    } else {
        plain_local(reference)
            .filter(|_| reprs.is_local_reference(reference.ty))
            .map_or(Root::Unknown, Root::Behind)
    }
}

/// Whether the target of this reference or pointer can be written through it.
pub fn can_write_through(types: &Types, reference: TypeId) -> bool {
    match types.kind(reference) {
        Type::Nullable(inner) => can_write_through(types, inner),
        Type::Ref(target) => !matches!(types.exact(target), Type::ReadOnly(_)),
        Type::Text(..)
        | Type::Array(..)
        | Type::Tuple(_)
        | Type::OneOf(_)
        | Type::Weak(_)
        | Type::Ptr(_)
        | scalars!()
        | unsized_types!()
        | qualifiers!() => true,
    }
}

/// Whether an argument is a reference that lasts only for the invocation.
pub fn is_lent(
    program: &Program,
    reprs: &Reprs,
    call: &Call,
    ordinal: u32,
    value: &Expression,
) -> bool {
    let whole = match call.callee {
        Callee::Direct(callee) => program.functions[callee].parameters[ordinal as usize].whole,
        Callee::Indirect(_) => false,
    };
    !whole && reprs.is_local_reference(value.ty)
}

/// The outermost value whose items a place is among, since the last reference on its path.
pub fn outermost_array(place: &Place) -> Option<TypeId> {
    match &place.kind {
        PlaceKind::Local(_)
        | PlaceKind::Global(_)
        | PlaceKind::Temporary(_)
        | PlaceKind::Target(_) => None,
        PlaceKind::Attribute(base, _)
        | PlaceKind::Alternative(base, _)
        | PlaceKind::Contents(base) => outermost_array(base),
        PlaceKind::Lookup(base, lookup) if lookup.part == LookupPart::Attribute => {
            outermost_array(base)
        }
        PlaceKind::Item(base, _) | PlaceKind::Lookup(base, _) => {
            outermost_array(base).or(Some(base.ty))
        }
    }
}
