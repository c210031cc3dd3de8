//! The conversions of values and places that cannot be refused.

use super::*;

impl Types {
    #[inline]
    pub fn not_null(&self, value: Expression) -> Expression {
        let Type::Nullable(ty) = self.kind(value.ty) else { return value };
        match value.as_constant() {
            None | Some(Constant::Default) => value.converted(Conversion::NotNull, ty),
            Some(_) => Expression { ty, ..value },
        }
    }

    /// A `WeakRef` reads as a `RefN`.
    #[inline]
    pub fn strengthened(&mut self, value: Expression) -> Expression {
        let Type::Weak(record) = self.kind(value.ty) else { return value };
        let reference = self.intern(Type::Ref(record));
        value.converted(Conversion::Strengthen, self.nullable(reference))
    }

    /// A reference as one that is more, or less, nullable or restricted.
    pub fn retyped(&mut self, mut value: Expression, to: TypeId) -> Expression {
        if !self.can_be_null(to) {
            value = self.not_null(value);
        }
        if self.bare(value.ty) == to {
            value
        } else if value.as_constant().is_some() {
            Expression { ty: to, ..value }
        } else {
            value.converted(Conversion::Retype, to)
        }
    }

    pub fn temporary(&mut self, value: Expression) -> Place {
        let (ty, span) =
            (self.restricted(value.ty, true, value.as_constant().is_none()), value.span);
        Place { kind: PlaceKind::Temporary(Box::new(value)), ty, span }
    }

    /// The value inside a `Nullable` value. Any other place is left as it is.
    pub fn inside_nullable(&mut self, place: Place) -> Place {
        let Type::Nullable(inner) = self.kind(place.ty) else { return place };
        if self.referent(inner).is_some() {
            return place;
        }
        let (ty, span) = (self.part_of(place.ty, inner), place.span);
        Place { kind: PlaceKind::Contents(Box::new(place)), ty, span }
    }
}
