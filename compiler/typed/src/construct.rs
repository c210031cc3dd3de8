//! Shorthands that make and take apart nodes, folding what is constant.

use klc_diagnostics::Span;

use crate::{
    Block, Checking, Constant, Conversion, Expression, ExpressionKind, Place, PlaceKind, Statement,
    StatementKind, TypeId, Unary,
};

impl Expression {
    pub fn new(kind: ExpressionKind, ty: TypeId, span: Span) -> Expression {
        Expression { kind, ty, span }
    }

    pub fn constant(constant: Constant, ty: TypeId, span: Span) -> Expression {
        Expression::new(ExpressionKind::Constant(constant), ty, span)
    }

    pub fn integer(value: i128, ty: TypeId, span: Span) -> Expression {
        Expression::constant(Constant::Integer(value), ty, span)
    }

    pub fn boolean(value: bool, span: Span) -> Expression {
        Expression::constant(Constant::Bool(value), TypeId::BOOL, span)
    }

    pub fn text(text: &str, span: Span) -> Expression {
        Expression::constant(Constant::Text(text.as_bytes().into()), TypeId::TEXT, span)
    }

    pub fn as_constant(&self) -> Option<&Constant> {
        let ExpressionKind::Constant(constant) = &self.kind else { return None };
        Some(constant)
    }

    pub fn as_bool(&self) -> Option<bool> {
        match self.as_constant() {
            Some(Constant::Bool(value)) => Some(*value),
            _ => None,
        }
    }

    pub fn converted(self, conversion: Conversion, ty: TypeId) -> Expression {
        let span = self.span;
        Expression::new(ExpressionKind::Convert(conversion, Box::new(self)), ty, span)
    }

    /// Looks through the conversions that change no bits.
    pub fn without_retyping(&self) -> &Expression {
        let ExpressionKind::Convert(Conversion::Retype, inner) = &self.kind else { return self };
        inner.without_retyping()
    }

    /// `If[self, yes, no]`, for two values of one type.
    pub fn select(self, yes: Expression, no: Expression) -> Expression {
        let (ty, span) = (yes.ty, self.span);
        match self.as_bool() {
            Some(true) => yes,
            Some(false) => no,
            None => Expression::new(ExpressionKind::If(Box::new([self, yes, no])), ty, span),
        }
    }

    pub fn and(self, other: Expression) -> Expression {
        let no = Expression::boolean(false, self.span);
        self.select(other, no)
    }

    pub fn or(self, other: Expression) -> Expression {
        let yes = Expression::boolean(true, self.span);
        self.select(yes, other)
    }

    /// The condition if `wanted`, else its opposite.
    pub fn equals(self, wanted: bool) -> Expression {
        if wanted { self } else { self.negated() }
    }

    pub fn negated(self) -> Expression {
        let span = self.span;
        match self.as_bool() {
            Some(value) => Expression::boolean(!value, span),
            None => {
                let kind = ExpressionKind::Unary(Unary::Not, Checking::Checked, Box::new(self));
                Expression::new(kind, TypeId::BOOL, span)
            }
        }
    }

    pub fn null_test(self) -> Expression {
        let span = self.span;
        match self.as_constant() {
            Some(constant) => Expression::boolean(*constant == Constant::Default, span),
            None => Expression::new(ExpressionKind::IsNull(Box::new(self)), TypeId::BOOL, span),
        }
    }

    /// Stands for an expression with an error, so that the flow can still be checked.
    pub fn error(span: Span) -> Expression {
        Expression::new(ExpressionKind::Error, TypeId::ERROR, span)
    }
}

impl Place {
    /// The variable, temporary or target that this place is embedded in.
    pub fn root(&self) -> &PlaceKind {
        self.base().map_or(&self.kind, Place::root)
    }

    /// The place that this one is a part of.
    pub fn base(&self) -> Option<&Place> {
        match &self.kind {
            PlaceKind::Attribute(base, _)
            | PlaceKind::Alternative(base, _)
            | PlaceKind::Item(base, _)
            | PlaceKind::Lookup(base, _)
            | PlaceKind::Contents(base) => Some(base),
            PlaceKind::Local(_)
            | PlaceKind::Global(_)
            | PlaceKind::Temporary(_)
            | PlaceKind::Target(_) => None,
        }
    }

    pub fn base_mut(&mut self) -> Option<&mut Place> {
        match &mut self.kind {
            PlaceKind::Attribute(base, _)
            | PlaceKind::Alternative(base, _)
            | PlaceKind::Item(base, _)
            | PlaceKind::Lookup(base, _)
            | PlaceKind::Contents(base) => Some(base),
            PlaceKind::Local(_)
            | PlaceKind::Global(_)
            | PlaceKind::Temporary(_)
            | PlaceKind::Target(_) => None,
        }
    }

    /// Whether it is, or is a part of, what a `Lookup` finds.
    pub fn has_lookup(&self) -> bool {
        matches!(self.kind, PlaceKind::Lookup(..)) || self.base().is_some_and(Place::has_lookup)
    }

    /// Whether it is an alternative of a one-of tuple, or a part of one.
    pub fn is_in_alternative(&self) -> bool {
        matches!(self.kind, PlaceKind::Alternative(..))
            || self.base().is_some_and(Place::is_in_alternative)
    }

    pub fn into_read(self) -> Expression {
        let (ty, span) = (self.ty, self.span);
        Expression::new(ExpressionKind::Read(Box::new(self)), ty, span)
    }
}

impl StatementKind {
    pub fn at(self, span: Span) -> Statement {
        Statement { kind: self, span }
    }

    /// Statements as one, so that the hidden locals among them end with it.
    pub fn group(mut block: Block, span: Span) -> StatementKind {
        match block.pop() {
            Some(only) if block.is_empty() => only.kind,
            last => {
                block.extend(last);
                StatementKind::If(vec![(Expression::boolean(true, span), block)], Block::new())
            }
        }
    }
}
