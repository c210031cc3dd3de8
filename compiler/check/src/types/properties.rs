//! The questions about types that may first have to resolve a record or tuple.

use rustc_hash::FxHashSet;

use super::aggregates::Hook;
use crate::checker::Checker;
use klc_typed::*;

impl Checker<'_> {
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
            Type::OneOf(_)
            | Type::Nothing
            | Type::Ref(_)
            | Type::Weak(_)
            | Type::Nullable(_)
            | unsized_types!()
            | qualifiers!() => false,
            Type::Error
            | Type::Bool
            | Type::Integer(_)
            | Type::Char
            | Type::Time
            | Type::Float(_)
            | Type::Enum(_)
            | Type::Tuple(_)
            | Type::Ptr(_) => true,
        })
    }

    /// Whether `<` applies to it part by part. References are compared by identity, which has no
    /// order.
    pub fn has_order(&mut self, ty: TypeId) -> bool {
        let mut seen = std::mem::take(&mut self.declarations.ordered);
        let has_order = self.all_parts(ty, &mut seen, |this, part| match this.types.kind(part) {
            Type::Tuple(tuple) => this.hook(tuple, Hook::Equal).is_none(),
            Type::OneOf(_) => true,
            references!() => false,
            scalars!()
            | unsized_types!()
            | qualifiers!()
            | Type::Text(..)
            | Type::Array(..)
            | Type::Nullable(_) => true,
        });
        if has_order {
            self.declarations.ordered = seen;
        }
        has_order
    }

    /// Whether the tuple is compared attribute by attribute.
    pub fn orders_by_attributes(&mut self, tuple: AggregateId) -> bool {
        self.hook(tuple, Hook::Equal).is_none() && self.attributes(tuple).is_ok()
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
                Type::Tuple(tuple) | Type::OneOf(tuple)
                    if seen.insert(tuple) && self.attributes(tuple).is_ok() =>
                {
                    (0..self.types.aggregates[tuple].attributes.len()).all(|at| {
                        self.all_parts(self.types.aggregates[tuple].attributes[at].ty, seen, test)
                    })
                }
                scalars!()
                | references!()
                | unsized_types!()
                | qualifiers!()
                | Type::Text(..)
                | Type::OneOf(_)
                | Type::Tuple(_) => true,
            }
    }
}
