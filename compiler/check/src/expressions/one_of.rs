//! One-of tuples: making one, asking what it holds, and the rule that nothing refers into it.

use std::sync::Arc;

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::{Operand, is_omitted};
use crate::checker::{Checked, Checker};
use klc_typed::*;

impl<'a> Checker<'a> {
    /// `(name=value)` as the one-of tuple `id`, and then as a `to`.
    pub(super) fn alternative_list(
        &mut self,
        id: AggregateId,
        items: &'a [ast::Argument],
        to: TypeId,
        span: Span,
    ) -> Checked<Expression> {
        let ty = self.types.unnullable(to);
        let value = match items {
            [] if self.has_default(ty) => {
                self.check_default(ty)?;
                Expression::constant(Constant::Default, ty, span)
            }
            [ast::Argument { name: None, value }] => return self.expression(value, to),
            [ast::Argument { name: Some(name), value }] => {
                let (ordinal, held) = self.typed_alternative(id, *name)?;
                let value = match is_omitted(value) {
                    true => self.missing_attribute(id, ordinal, span)?,
                    false => self.expression(value, held)?,
                };
                Expression { span, ..injected(value, ordinal, ty) }
            }
            _ => {
                let message = format!("a `{}` holds exactly one alternative", self.types.show(ty));
                let span =
                    items.get(1).map_or(span, |it| it.name.map_or(it.value.span, |name| name.span));
                return self.fail(Code::InvalidValueList, span, message, "write `(name=value)`");
            }
        };
        self.convert_value(value, to)
    }

    /// The alternative with no type that `name` stands for, if `ty` has one of that name.
    pub(super) fn named_alternative(
        &mut self,
        ty: TypeId,
        name: ast::Name,
    ) -> Option<Checked<Operand<'a>>> {
        let Type::OneOf(id) = self.types.kind(ty) else { return None };
        self.has_attribute_named(id, name.symbol).then(|| self.bare_alternative(id, name))
    }

    /// `TShape.empty`.
    pub(super) fn bare_alternative(
        &mut self,
        id: AggregateId,
        name: ast::Name,
    ) -> Checked<Operand<'a>> {
        let ordinal = self.attribute_ordinal(id, name)?;
        let (held, ty) = (self.attribute_type(id, ordinal)?, self.declarations.aggregates[id].ty);
        if held != TypeId::NOTHING {
            let message =
                format!("the alternative `{}` needs a `{}`", name.symbol, self.types.show(held));
            let help = format!("write `({}=value)`", name.symbol);
            return self.fail(Code::InvalidAlternative, name.span, message, help);
        }
        Ok(injected(Expression::constant(Constant::Default, held, name.span), ordinal, ty).into())
    }

    /// `base.name`.
    pub(super) fn alternative(
        &mut self,
        base: Place,
        id: AggregateId,
        name: ast::Name,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let (ordinal, ty) = self.typed_alternative(id, name)?;
        if let PlaceKind::Temporary(value) = &base.kind
            && let Some(Constant::Alternative(held, value)) = value.as_constant()
            && *held == ordinal
        {
            return Ok(self.explicit_constant((**value).clone(), ty, span).into());
        }
        let ty = self.types.part_of(base.ty, ty);
        let kind = PlaceKind::Alternative(Box::new(base), Alternative::checked(ordinal));
        Ok(Place { kind, ty, span }.into())
    }

    /// `Holds[tuple, name]`.
    pub fn holds(
        &mut self,
        tuple: &'a ast::Expression,
        name: &'a ast::Expression,
        span: Span,
    ) -> Checked<Expression> {
        let value = self.operand(tuple, None).and_then(|operand| self.non_null_value(operand))?;
        let Type::OneOf(id) = self.types.kind(value.ty) else {
            let message = format!("expected a one-of tuple, found `{}`", self.types.show(value.ty));
            return self.fail(
                Code::InvalidOperand,
                tuple.span,
                message,
                "`IsType` asks about a record",
            );
        };
        let ordinal = self.written_alternative(id, name)?;
        Ok(holds(value, ordinal, span))
    }

    /// The ordinal of the alternative that a case, or `Holds`, names.
    pub fn written_alternative(
        &mut self,
        id: AggregateId,
        written: &'a ast::Expression,
    ) -> Checked<u32> {
        let name = match &written.kind {
            ast::ExpressionKind::Error => return self.give_up(),
            ast::ExpressionKind::Member(member) => {
                let owner = self.type_of(&member.base)?;
                (self.types.kind(owner) == Type::OneOf(id)).then_some(member.name)
            }
            _ => written.as_name(),
        };
        let Some(name) = name else {
            let Aggregate { name, attributes, .. } = &self.types.aggregates[id];
            let message = format!("this is not an alternative of `{name}`");
            let help = format!(
                "give just its name, such as `{}`",
                attributes.first().map_or("name", |it| &it.name)
            );
            return self.fail(Code::InvalidAlternative, written.span, message, help);
        };
        self.attribute_ordinal(id, name)
    }

    /// Setting an alternative makes its tuple hold it. Gives the place and the value that do so.
    pub fn whole_store(&self, place: Place, value: Expression) -> (Place, Expression) {
        let PlaceKind::Alternative(whole, Alternative { ordinal, .. }) = place.kind else {
            return (place, value);
        };
        let value = injected(value, ordinal, self.types.bare(whole.ty));
        (*whole, value)
    }

    /// The same for an output of type `ty`, which `back` converts to the place's type.
    pub fn whole_output(
        &mut self,
        place: Place,
        ty: TypeId,
        back: Option<Mapping>,
    ) -> (Place, Option<Mapping>) {
        if !matches!(place.kind, PlaceKind::Alternative(..)) {
            return (place, back);
        }
        let (input, value) = match back {
            Some(Mapping { input, output }) => (input, *output),
            None => self.body.bound(self.types.bare(ty), place.span),
        };
        let (place, output) = self.whole_store(place, value);
        (place, Some(Mapping { input, output: Box::new(output) }))
    }

    /// An `InOut` argument of type `ty` that is an alternative: it is read, and then set.
    pub fn alternative_argument(&mut self, place: Place, ty: TypeId) -> Checked<Argument> {
        let (PlaceKind::Alternative(whole, which), span) = (&place.kind, place.span) else {
            unreachable!("this is an alternative")
        };
        let (input, value) = self.body.bound(self.types.bare(whole.ty), span);
        let kind = PlaceKind::Alternative(Box::new(self.types.temporary(value)), *which);
        let output = Box::new(self.convert(Place { kind, ty: place.ty, span }.into(), ty)?);
        let back = self.mapping(ty, place.ty, span)?;
        let (place, back) = self.whole_output(place, ty, back);
        Ok(Argument::InOut { place, inward: Some(Mapping { input, output }), back })
    }

    pub fn check_not_in_alternative(&mut self, place: &Place) -> Checked<()> {
        if !place.is_in_alternative() {
            return Ok(());
        }
        let message = format!(
            "no reference can point at `{}`: its alternative may be replaced",
            self.quote(place.span)
        );
        let help = "copy it with `Let`, change the copy and set it back; or hold a record in the alternative";
        self.fail(Code::ReferenceIntoAlternative, place.span, message, help)
    }

    /// Which of these is a constant alternative with no type, and its ordinal.
    pub(super) fn bare_constant(&self, values: &[Expression]) -> Option<(usize, u32)> {
        values.iter().enumerate().find_map(|(at, value)| {
            match (value.as_constant()?, self.types.kind(value.ty)) {
                (&Constant::Alternative(ordinal, _), Type::OneOf(id)) => {
                    (self.types.aggregates[id].attributes[ordinal as usize].ty == TypeId::NOTHING)
                        .then_some((at, ordinal))
                }
                _ => None,
            }
        })
    }

    fn typed_alternative(&mut self, id: AggregateId, name: ast::Name) -> Checked<(u32, TypeId)> {
        let ordinal = self.attribute_ordinal(id, name)?;
        let ty = self.attribute_type(id, ordinal)?;
        if ty != TypeId::NOTHING {
            return Ok((ordinal, ty));
        }
        let (owner, symbol) = (&self.types.aggregates[id].name, name.symbol);
        let message = format!("the alternative `{symbol}` has no value");
        let help =
            format!("make it with `{owner}.{symbol}`, and ask with `Holds[tuple, {symbol}]`");
        self.fail(Code::InvalidAlternative, name.span, message, help)
    }
}

/// The ordinal of the alternative that a one-of tuple holds.
pub fn tag(tuple: Expression) -> Expression {
    match tuple.as_constant() {
        Some(&Constant::Alternative(ordinal, _)) => {
            Expression::integer(ordinal.into(), TypeId::U32, tuple.span)
        }
        Some(_) => Expression::integer(0, TypeId::U32, tuple.span),
        None => tuple.converted(Conversion::Tag, TypeId::U32),
    }
}

pub fn holds(tuple: Expression, ordinal: u32, span: Span) -> Expression {
    let both = [tag(tuple), Expression::integer(ordinal.into(), TypeId::U32, span)];
    match both.each_ref().map(Expression::as_constant) {
        [Some(held), Some(asked)] => Expression::boolean(held == asked, span),
        _ => Expression::new(
            ExpressionKind::Compare(Comparison::Equal, Box::new(both)),
            TypeId::BOOL,
            span,
        ),
    }
}

fn injected(value: Expression, ordinal: u32, ty: TypeId) -> Expression {
    match value.as_constant() {
        Some(held) => Expression::constant(
            Constant::Alternative(ordinal, Arc::new(held.clone())),
            ty,
            value.span,
        ),
        None => value.converted(Conversion::Inject(ordinal), ty),
    }
}
