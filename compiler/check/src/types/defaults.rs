//! The defaults of types and attributes.

use std::sync::Arc;

use klc_diagnostics::Span;

use super::AttributeDeclaration;
use crate::checker::{Checked, Checker, Lazy, every};
use klc_typed::*;

impl Checker<'_> {
    pub fn has_default(&mut self, ty: TypeId) -> bool {
        match self.types.kind(ty) {
            Type::Ref(_) => false,
            Type::Array(item, Storage::ConstantSize(count)) => count == 0 || self.has_default(item),
            Type::Tuple(id) | Type::OneOf(id) => {
                if let Some(known) = self.declarations.aggregates[id].has_default {
                    return known;
                }
                // Also ends the walk through a tuple that contains itself.
                self.declarations.aggregates[id].has_default = Some(true);
                let _ = self.lay_out(id);
                let all = (0..self.default_parts(ty, id)).all(|at| {
                    self.declarations.aggregates[id].fields[at].declared.default.is_some()
                        || self.has_default(self.types.aggregates[id].attributes[at].ty)
                });
                self.declarations.aggregates[id].has_default = Some(all);
                all
            }
            scalars!()
            | unsized_types!()
            | qualifiers!()
            | Type::Text(..)
            | Type::Array(..)
            | Type::Nullable(_)
            | Type::Weak(_)
            | Type::Ptr(_) => true,
        }
    }

    /// How many attributes a tuple's default is made of. That of a one-of tuple is its first.
    fn default_parts(&self, ty: TypeId, id: AggregateId) -> usize {
        let count = self.declarations.aggregates[id].fields.len();
        if self.types.kind(ty) == Type::OneOf(id) { count.min(1) } else { count }
    }

    /// The declared default, else that of the attribute's type, if it has one.
    pub fn attribute_default(
        &mut self,
        id: AggregateId,
        ordinal: u32,
    ) -> Checked<Option<Constant>> {
        let at = ordinal as usize;
        let AttributeDeclaration { declared, owner, .. } =
            self.declarations.aggregates[id].fields[at];
        let ty = self.attribute_type(id, ordinal)?;
        let state = &mut self.declarations.aggregates[owner].fields[at].default;
        match state {
            Lazy::Done(default) => return default.clone(),
            Lazy::Running => return self.circular(declared.name),
            Lazy::Pending => *state = Lazy::Running,
        }
        let default = self.within(self.declarations.aggregates[owner].namespace, |this| {
            match &declared.default {
                Some(value) => this.constant_of(value, ty).map(Some),
                None if this.has_default(ty) => {
                    this.check_default(ty).map(|()| Some(Constant::Default))
                }
                None => Ok(None),
            }
        });
        self.declarations.aggregates[owner].fields[at].default = Lazy::Done(default.clone());
        default
    }

    /// Works out the defaults inside a type, so that one that contains itself is noticed.
    pub fn check_default(&mut self, ty: TypeId) -> Checked<()> {
        match self.types.kind(ty) {
            Type::Array(item, Storage::ConstantSize(1..)) => self.check_default(item),
            Type::Tuple(id) | Type::OneOf(id)
                if !self.declarations.aggregates[id].defaults_checked =>
            {
                self.lay_out(id)?;
                let count = self.default_parts(ty, id) as u32;
                every((0..count).map(|ordinal| self.attribute_default(id, ordinal)))?;
                self.declarations.aggregates[id].defaults_checked = true;
                Ok(())
            }
            scalars!()
            | references!()
            | unsized_types!()
            | qualifiers!()
            | Type::Text(..)
            | Type::Array(..)
            | Type::OneOf(_)
            | Type::Tuple(_)
            | Type::Nullable(_) => Ok(()),
        }
    }

    /// A constant that folding can look into: `Default` is left only for null, and for a text of
    /// constant size.
    pub fn explicit_constant(&mut self, constant: Constant, ty: TypeId, span: Span) -> Expression {
        let ty = self.types.value_type(ty);
        if constant != Constant::Default {
            return Expression::constant(constant, ty, span);
        }
        let constant = match self.types.kind(ty) {
            Type::Bool => Constant::Bool(false),
            Type::Integer(_) | Type::Char | Type::Time | Type::Enum(_) => Constant::Integer(0),
            Type::Float(_) => Constant::Float(0.0),
            Type::Text(_, Storage::ConstantSize(_)) => Constant::Default,
            Type::Text(..) => Constant::Text(Arc::new([])),
            Type::Array(..) => Constant::Array(Arc::new([])),
            Type::OneOf(_) => Constant::Alternative(0, Arc::new(Constant::Default)),
            Type::Tuple(id) if self.lay_out(id).is_ok() => {
                let count = self.declarations.aggregates[id].fields.len() as u32;
                let parts =
                    (0..count).map(|ordinal| self.attribute_default(id, ordinal).ok().flatten());
                Constant::Tuple(parts.map(|part| part.unwrap_or(Constant::Default)).collect())
            }
            Type::Error
            | Type::Nothing
            | Type::Tuple(_)
            | Type::Nullable(_)
            | references!()
            | unsized_types!()
            | qualifiers!() => Constant::Default,
        };
        Expression::constant(constant, ty, span)
    }
}
