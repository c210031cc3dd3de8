//! The commands that change a place.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast::{self, Operator};

use crate::checker::{Checked, Checker, all};
use crate::expressions::{Change, Operand, OperandKind, hint_from, is_omitted};
use klc_typed::*;

impl<'a> Checker<'a> {
    pub(super) fn set(
        &mut self,
        place: &'a ast::Expression,
        value: &'a ast::Expression,
    ) -> Checked<StatementKind> {
        let [destination, source] = self.sides(place, value)?;
        self.assignment(destination, source)
    }

    pub(super) fn assignment(
        &mut self,
        destination: Operand<'a>,
        source: Operand<'a>,
    ) -> Checked<StatementKind> {
        let place = self.destination(destination, &source)?;
        self.store(place, source)
    }

    pub(super) fn store(
        &mut self,
        mut place: Place,
        source: Operand<'a>,
    ) -> Checked<StatementKind> {
        self.allow_adding(&mut place, Change::Replace)?;
        let value = self.stored_value(&place, source)?;
        let (place, value) = self.whole_store(place, value);
        Ok(StatementKind::Assign(Box::new(place), Box::new(value)))
    }

    /// `place += value`, or `place++` if there is no value.
    pub(super) fn update(
        &mut self,
        place: &'a ast::Expression,
        operator: Operator,
        value: Option<&'a ast::Expression>,
        span: Span,
    ) -> Checked<StatementKind> {
        let destination = self.operand(place, None).and_then(|operand| self.contents(operand));
        let hint = self.enum_hint(hint_from(&destination, None));
        let source = value.map_or(Ok(Operand::exact(1, span)), |value| self.operand(value, hint));
        let [destination, source] = all([destination, source])?;
        let place = self.writable(destination)?;
        self.update_place(place, operator, source, span)
    }

    pub(super) fn update_place(
        &mut self,
        place: Place,
        operator: Operator,
        source: Operand<'a>,
        span: Span,
    ) -> Checked<StatementKind> {
        self.check_readable(&place)?;
        let ty = self.types.value_type(place.ty);
        let (current, held) = self.body.bound(ty, place.span);
        let held = self.number(held.into())?;
        let mut both = [held, self.number(source)?];
        let is_shift = matches!(operator, Operator::BitShiftUp | Operator::BitShiftDown);
        let common = if is_shift { None } else { Some(self.common_type(&mut both, span)?) };
        let [held, source] = both;
        // A constant stays in the operation, where it can take the place's type.
        let (evaluated, constant) = match (source.ty(), common) {
            _ if source.is_constant() => (Expression::boolean(false, span), Some(source)),
            (None, Some(common)) => (self.convert(source, common)?, None),
            _ => (self.value_without_deref(source)?, None),
        };
        let (binding, bound) = self.body.bound(evaluated.ty, evaluated.span);
        let source = constant.unwrap_or_else(|| bound.into());
        let result = self.infix(operator.into(), [held, source], span)?;
        let value = self.convert(result, ty)?;
        Ok(StatementKind::Update(Box::new(Update {
            place,
            operand: (binding, evaluated),
            current,
            value,
            old: None,
        })))
    }

    pub(super) fn create_into(
        &mut self,
        place: &'a ast::Expression,
        list: Option<&'a ast::Expression>,
        span: Span,
    ) -> Checked<StatementKind> {
        let destination = self.operand(place, None).and_then(|operand| self.auto_deref(operand));
        let place = destination.and_then(|operand| self.writable(operand)).inspect_err(|_| {
            if let Some(ast::ExpressionKind::List(items)) = list.map(|list| &list.kind) {
                self.check_loosely(items);
            }
        })?;
        let record = match self.types.kind(self.types.unnullable(place.ty)) {
            Type::Ref(target) | Type::Weak(target) => target,
            _ => place.ty,
        };
        let made = self.create(record, list, span)?;
        self.store(place, made.into())
    }

    /// `SetRef`, which changes the reference itself.
    pub(super) fn set_reference(
        &mut self,
        reference: &'a ast::Expression,
        target: &'a ast::Expression,
    ) -> Checked<StatementKind> {
        let [destination, mut source] = self.sides(reference, target)?;
        let ty = destination.ty().unwrap_or(TypeId::NOTHING);
        if !matches!(self.types.kind(self.types.unnullable(ty)), Type::Ref(_) | Type::Weak(_)) {
            let message =
                format!("expected a reference, found {}", destination.describe(&self.types));
            let help = if self.types.is_pointer(ty) {
                "write `MakePtr p, place;`"
            } else {
                "to change a value, write `Set`"
            };
            return self.fail(Code::TypeMismatch, reference.span, message, help);
        }
        if let (OperandKind::Place(place), Some(_)) = (&source.kind, self.types.local_target(ty)) {
            source.kind = OperandKind::Reference(place.clone());
            return self.assignment(destination, source);
        }
        let place = self.writable(destination)?;
        self.store(place, source)
    }

    /// `SetTarget`, which changes what a reference refers to.
    pub(super) fn set_target(
        &mut self,
        reference: &'a ast::Expression,
        value: &'a ast::Expression,
    ) -> Checked<StatementKind> {
        let target = self.operand(reference, None).and_then(|operand| self.target_of(operand));
        let source =
            self.operand(value, Some(target.as_ref().map_or(TypeId::ERROR, |target| target.ty)));
        let (target, source) = (target?, source?);
        match self.types.kind(target.ty) {
            Type::Record(_) | Type::Command(_) => {
                let message =
                    format!("a `{}` is never copied", self.types.show(self.types.bare(target.ty)));
                let help =
                    "`Set` points the reference at another; set a record's attributes one by one";
                self.fail(Code::UnboxedRecord, reference.span, message, help)
            }
            Type::Any => self.unknown_target(reference.span),
            _ => self.assignment(target.into(), source),
        }
    }

    pub(super) fn exchange(
        &mut self,
        place: &'a ast::Expression,
        value: &'a ast::Expression,
        old: Option<&'a ast::Expression>,
    ) -> Checked<StatementKind> {
        let sides = self.sides(place, value);
        let old = old.filter(|old| !is_omitted(old)).map(|old| self.operand(old, None)).transpose();
        let ([destination, source], old) = (sides?, old?);
        let place = self.destination(destination, &source)?;
        self.check_readable(&place)?;
        let new = self.stored_value(&place, source)?;
        let old = old.map(|old| self.output(old, place.ty)).transpose()?;
        let ((binding, value), current) =
            (self.body.bound(new.ty, new.span), self.body.new_binding());
        Ok(StatementKind::Update(Box::new(Update {
            place,
            operand: (binding, new),
            current,
            value,
            old,
        })))
    }

    /// Refuses to store anything but another reference in a `Ref TAny`.
    pub fn check_not_any(&mut self, place: &Place, stored: TypeId) -> Checked<()> {
        match self.types.is_any_reference(place.ty) && !self.types.is_any_reference(stored) {
            true => self.unknown_target(place.span),
            false => Ok(()),
        }
    }

    fn unknown_target<T>(&mut self, span: Span) -> Checked<T> {
        let help = "write `Set Cast[any, Ref type], value;`; `SetRef` points it elsewhere";
        self.fail(Code::InvalidOperand, span, "a `TAny` is written only through `Cast`", help)
    }

    fn sides(
        &mut self,
        place: &'a ast::Expression,
        value: &'a ast::Expression,
    ) -> Checked<[Operand<'a>; 2]> {
        let destination = self.operand(place, None);
        let source = self.operand(value, hint_from(&destination, None));
        all([destination, source])
    }

    fn stored_value(&mut self, place: &Place, source: Operand<'a>) -> Checked<Expression> {
        let value = self.convert(source, place.ty)?;
        self.check_store(place)?;
        self.check_no_temporary(&value)?;
        Ok(value)
    }

    /// The place that storing `source` changes: a transparent reference is followed, unless
    /// `source` is meant for the reference itself.
    fn destination(
        &mut self,
        mut destination: Operand<'a>,
        source: &Operand<'a>,
    ) -> Checked<Place> {
        if let OperandKind::Reference(place) = destination.kind {
            destination = place.into();
        }
        while let Some(ty) = destination.ty() {
            let Some(target) = self.types.transparent_target(ty) else { break };
            if self.is_for_reference(&destination, ty, target, source) {
                break;
            }
            destination = self.target_of(destination)?.into();
        }
        let is_meant = source.is_reference() || matches!(source.kind, OperandKind::Null);
        let place = self.writable(destination)?;
        if self.types.is_any_reference(place.ty)
            && !is_meant
            && !self.body.whole_types.contains(&self.types.bare(place.ty))
        {
            return self.unknown_target(place.span);
        }
        Ok(place)
    }

    fn is_for_reference(
        &self,
        destination: &Operand<'a>,
        ty: TypeId,
        target: TypeId,
        source: &Operand<'a>,
    ) -> bool {
        match &source.kind {
            OperandKind::Null => self.types.can_be_null(ty),
            OperandKind::Choice(choice) => {
                choice.1.iter().all(|it| self.is_for_reference(destination, ty, target, it))
            }
            OperandKind::Reference(_) if self.types.is_pointer(ty) => {
                self.types.local_target(target).is_none()
            }
            OperandKind::Reference(place) => {
                self.types.local_target(target).is_none() || self.types.leads_to(place.ty, target)
            }
            OperandKind::Value(value) if self.types.pointer_converts(value.ty, ty) => true,
            _ => {
                let is_same = |from| {
                    self.types.leads_to(from, self.types.unnullable(ty))
                        || self.types.leads_to(from, ty)
                };
                self.is_whole(destination) && source.ty().is_some_and(is_same)
            }
        }
    }
}
