//! Types: from their expressions to their ids, layouts and properties.

mod aggregates;
mod constructors;
#[deny(clippy::wildcard_enum_match_arm)]
mod defaults;
mod enums;
#[deny(clippy::wildcard_enum_match_arm)]
mod layout;
#[deny(clippy::wildcard_enum_match_arm)]
mod properties;

use cranelift_entity::{PrimaryMap, SecondaryMap};
use klc_diagnostics::Span;
use klc_syntax::{Symbol, ast};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::checker::{Checked, Lazy};
use crate::names::{DefinitionId, NamespaceId};
use klc_typed::{AggregateId, Constant, EnumId, TypeId};

pub use constructors::{Constructor, Inline};

/// What the checker keeps about types, beside what it hands on.
#[derive(Default)]
pub struct Declarations<'a> {
    pub aggregates: PrimaryMap<AggregateId, AggregateDeclaration<'a>>,
    /// Aggregates that are yet to be checked in full. The newest is taken first, so that a
    /// generic that grows without end soon meets the limit.
    pub pending: Vec<AggregateId>,
    pub stack_only: SecondaryMap<AggregateId, Option<bool>>,
    enums: PrimaryMap<EnumId, EnumDeclaration<'a>>,
    uses: FxHashMap<(DefinitionId, Vec<TypeId>), Checked<TypeId>>,
    ordinals: FxHashMap<(AggregateId, Symbol), u32>,
    enum_ordinals: FxHashMap<(EnumId, Symbol), usize>,
    any_record: Option<AggregateId>,
    obligations: Vec<Obligation>,
    /// Tuples that have been shown to order.
    ordered: FxHashSet<AggregateId>,
}

pub struct AggregateDeclaration<'a> {
    pub ty: TypeId,
    /// None for `TAnyRecord` and for a closure.
    pub definition: Option<DefinitionId>,
    pub structure: Option<&'a ast::Structure>,

    pub namespace: NamespaceId,
    /// One for each attribute, a base's included.
    pub fields: Vec<AttributeDeclaration<'a>>,
    attributes: Lazy<()>,
    layout: Lazy<()>,
    has_default: Option<bool>,
    defaults_checked: bool,
}

#[derive(Clone)]
pub struct AttributeDeclaration<'a> {
    pub declared: &'a ast::Attribute,
    /// The record or tuple that declares it.
    pub owner: AggregateId,
    default: Lazy<Option<Constant>>,
}

struct EnumDeclaration<'a> {
    ty: TypeId,
    declared: &'a ast::Enum,
    namespace: NamespaceId,
    values: Vec<Lazy<i128>>,
}

/// A check of a written type that has to wait until the tuples in it are known.
struct Obligation {
    ty: TypeId,
    span: Span,
    namespace: NamespaceId,
}
