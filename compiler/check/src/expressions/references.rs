//! Making local references, with and without `@`.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::{Bindings, Change, Hint, Meaning, Operand, OperandKind};
use crate::checker::{Checked, Checker};
use crate::names::Wanted;
use klc_typed::*;

/// Where a local reference is going.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    /// It lasts for one invocation, so its target may be any value, with any storage method.
    Argument,
    Stored,
}

impl<'a> Checker<'a> {
    /// `@written`.
    pub fn make_reference(
        &mut self,
        written: &'a ast::Expression,
        hint: Hint,
    ) -> Checked<Operand<'a>> {
        let span = written.span;
        let operand = match self.meaning(written, Wanted::Value(hint))? {
            Meaning::Routine(definition, routine) => {
                return self.command_reference(definition, routine, hint, span).map(Operand::from);
            }
            meaning => self.as_operand(meaning, hint, span)?,
        };
        let target = hint
            .and_then(|ty| self.types.local_target(ty))
            .filter(|&ty| self.types.kind(ty) != Type::Any);
        let mut place = match (operand.ty(), target) {
            (None, Some(target)) => {
                let value = self.convert(operand, target)?;
                self.types.temporary(value)
            }
            _ => self.place_of(operand)?,
        };
        if self.types.is_writable(place.ty) && !matches!(place.root(), PlaceKind::Temporary(_)) {
            self.allow_adding(&mut place, Change::Modify)?;
        }
        Ok(Operand::new(OperandKind::Reference(place), span))
    }

    /// `@place` where no type is expected. Of a local reference it gives the same again.
    pub fn plain_reference(&mut self, place: Place, span: Span) -> Checked<Expression> {
        if self.types.local_target(place.ty).is_some() {
            return self.read(place);
        }
        let ty = self.types.intern(Type::Ref(place.ty));
        self.refer(place, ty, span)
    }

    /// Converts to the local reference type `to`.
    pub fn reference_to(
        &mut self,
        mut operand: Operand<'a>,
        to: TypeId,
        passing: Passing,
    ) -> Checked<Expression> {
        let (span, is_explicit) = (operand.span, operand.is_reference());
        let target = self.types.referent(to).unwrap_or(TypeId::ERROR);
        operand.kind = match operand.kind {
            OperandKind::Reference(place) => OperandKind::Place(place),
            OperandKind::List(items) if !self.types.takes_list(target) => {
                let inner = self.grouped(items, Some(to), span)?;
                return self.convert_for(passing, inner, to);
            }
            OperandKind::Null
                if !self.types.can_be_null(target) || self.types.is_writable(target) =>
            {
                let message = format!("a `{}` cannot be null", self.types.show(to));
                return self.fail(
                    Code::NullNotAllowed,
                    span,
                    message,
                    "give a place, or make it a `RefN`",
                );
            }
            kind => kind,
        };
        if self.types.kind(target) == Type::Any {
            return self.reference_to_any(operand, to, passing);
        }
        while let Some(ty) = operand.ty() {
            if let OperandKind::Place(place) = operand.kind {
                let is_copied = (self.rolls_back(&place)
                    || (place.is_in_alternative() && passing == Passing::Argument))
                    && !self.types.is_writable(target)
                    && !is_explicit;
                let place = match self.accepts(target, self.types.unnullable(ty), passing) {
                    true => self.types.inside_nullable(place),
                    false => place,
                };
                if self.accepts(target, place.ty, passing) && !is_copied {
                    return self.refer(place, to, span);
                }
                operand.kind = OperandKind::Place(place);
            }
            match self.types.transparent_target(ty) {
                Some(inner)
                    if !self.types.is_pointer(ty) && self.types.same_bare_type(inner, target) =>
                {
                    self.check_access_kept(inner, target, span)?;
                    let reference = self.value_without_deref(operand)?;
                    return Ok(self.types.retyped(reference, to));
                }
                Some(inner) if self.accepts(target, inner, passing) => {
                    return self.through(operand, to, |this, place| this.refer(place, to, span));
                }
                Some(_) => operand = self.target_of(operand)?.into(),
                None => break,
            }
        }
        let is_place = matches!(operand.kind, OperandKind::Place(_));
        if is_place && (self.types.is_writable(target) || is_explicit || passing == Passing::Stored)
        {
            return self.wrong_target(&operand, to, target);
        }
        let value = self.convert(operand, target)?;
        self.refer_to_value(value, to, passing, span)
    }

    /// A reference of type `to` to a place of the right type.
    pub fn refer(&mut self, mut place: Place, to: TypeId, span: Span) -> Checked<Expression> {
        self.check_referable(&place)?;
        self.check_capture_unchanged(&place, to)?;
        self.check_access_kept(place.ty, self.types.referent(to).unwrap_or(place.ty), span)?;
        if self.types.referent(to).is_some_and(|target| self.types.is_writable(target)) {
            self.allow_adding(&mut place, Change::Modify)?;
        }
        if self.types.is_any_reference(to) {
            self.reflection.erased.insert(self.types.bare(place.ty));
        }
        let made = Expression::new(
            ExpressionKind::MakeRef(Box::new(place)),
            self.types.unnullable(to),
            span,
        );
        Ok(self.types.retyped(made, to))
    }

    /// Refuses the places that no reference or pointer may point at.
    pub fn check_referable(&mut self, place: &Place) -> Checked<()> {
        self.check_not_in_alternative(place)?;
        if !self.rolls_back(place) {
            return Ok(());
        }
        let message = "no reference can point at a named reference";
        let help = "copy it to a variable, or pass it as an `InOut` parameter";
        self.fail(Code::InvalidReference, place.span, message, help)
    }

    pub fn check_access_kept(&mut self, from: TypeId, to: TypeId, span: Span) -> Checked<()> {
        if self.types.keeps_access(from, to) {
            return Ok(());
        }
        let (code, limit, could) = match self.types.is_writable(from) || !self.types.is_writable(to)
        {
            true => (Code::ReadOfModifyOnly, "ModifyOnly", "read"),
            false => (Code::WriteToReadOnly, "ReadOnly", "change"),
        };
        let (found, wanted) = (self.quote(span), self.types.show(to));
        let message = format!("`{found}` is `{limit}`, but a `Ref {wanted}` could {could} it");
        self.fail(code, span, message, format!("use a copy, or a `Ref {limit} {wanted}`"))
    }

    fn rolls_back(&self, place: &Place) -> bool {
        matches!(place.kind, PlaceKind::Global(global) if self.globals[global].rolls_back)
    }

    fn accepts(&mut self, target: TypeId, ty: TypeId, passing: Passing) -> bool {
        self.types.same_bare_type(ty, target)
            || (passing == Passing::Argument
                && self.types.storage(target) == Some(Storage::Plain)
                && {
                    let plain = self.types.with_storage(ty, Storage::Plain);
                    self.types.same_bare_type(plain, target)
                })
    }

    fn refer_to_value(
        &mut self,
        value: Expression,
        to: TypeId,
        passing: Passing,
        span: Span,
    ) -> Checked<Expression> {
        let target = self.types.referent(to).unwrap_or(TypeId::ERROR);
        if self.types.is_writable(target) {
            let message = format!(
                "a `{}` needs a place that it can change, not a value",
                self.types.show(to)
            );
            let help =
                format!("give a variable, or make it a `Ref ReadOnly {}`", self.types.show(target));
            return self.fail(Code::NotAPlace, span, message, help);
        }
        if passing == Passing::Stored && value.as_constant().is_none() {
            return Err(self.stored_temporary(span));
        }
        let place = self.types.temporary(value);
        self.refer(place, to, span)
    }

    fn reference_to_any(
        &mut self,
        operand: Operand<'a>,
        to: TypeId,
        passing: Passing,
    ) -> Checked<Expression> {
        let (span, target) = (operand.span, self.types.referent(to).unwrap_or(TypeId::ERROR));
        let Some(ty) = operand.ty() else {
            let value = self.value(operand)?;
            return match self.types.record_target(value.ty) {
                Some(_) => self.reference_to_any(value.into(), to, passing),
                None => self.refer_to_value(value, to, passing, span),
            };
        };
        let is_record =
            self.types.record_target(ty).is_some() || matches!(self.types.kind(ty), Type::Weak(_));
        if let Some(inner) = self.types.referent(ty).filter(|_| self.types.is_any_reference(ty)) {
            self.check_access_kept(inner, target, span)?;
            let reference = self.value_without_deref(operand)?;
            return Ok(self.types.retyped(reference, to));
        }
        if !is_record && self.types.transparent_target(ty).is_none() {
            return match operand.kind {
                OperandKind::Place(place)
                    if self.types.is_writable(target)
                        || !(self.rolls_back(&place)
                            || (place.is_in_alternative() && passing == Passing::Argument)) =>
                {
                    self.refer(place, to, span)
                }
                _ => self
                    .value_without_deref(operand)
                    .and_then(|value| self.refer_to_value(value, to, passing, span)),
            };
        }
        self.through(operand, to, |this, place| match is_record {
            true => this.refer(place, to, span),
            false => this.reference_to_any(place.into(), to, passing),
        })
    }

    /// Makes a reference of type `to` from the target of another. A null stays null if it can.
    fn through(
        &mut self,
        reference: Operand<'a>,
        to: TypeId,
        make: impl FnOnce(&mut Self, Place) -> Checked<Expression>,
    ) -> Checked<Expression> {
        let (span, mut bindings) = (reference.span, Bindings::default());
        let reference = self.value_without_deref(reference)?;
        let mut reference = self.types.strengthened(reference);
        let mut is_null = Expression::boolean(false, span);
        if self.types.can_be_null(to) && self.types.can_be_null(reference.ty) {
            reference = self.body.share(reference, &mut bindings);
            is_null = reference.clone().null_test();
        }
        let target = self.target_of(reference.into())?;
        let made = make(self, target)?;
        Ok(bindings.around(is_null.select(Expression::constant(Constant::Default, to, span), made)))
    }

    fn wrong_target<T>(&mut self, found: &Operand<'a>, to: TypeId, target: TypeId) -> Checked<T> {
        let (wanted, target) = (self.types.show(to), self.types.show(self.types.bare(target)));
        let message = format!("a `{wanted}` cannot point at {}", found.describe(&self.types));
        let help = match found.ty() {
            Some(ty) if self.types.is_any_reference(ty) => format!("write `Cast[any, {wanted}]`"),
            _ => format!("the type must match exactly: give a variable of type `{target}`"),
        };
        self.fail(Code::InvalidReference, found.span, message, help)
    }
}
