//! An expression that has been checked, but not yet put to a use.
//!
//! The use decides the rest: the type of a constant or a value list, whether a place is read or
//! referred to, and how many references are followed.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::checker::{Checked, Checker};
use klc_typed::*;

#[derive(Clone)]
pub struct Operand<'a> {
    pub kind: OperandKind<'a>,
    pub span: Span,
    /// It is wholly `Unchecked[...]`, so storing it wraps.
    pub wraps: bool,
}

#[derive(Clone)]
pub enum OperandKind<'a> {
    Value(Expression),
    Place(Place),
    /// `@place`.
    Reference(Place),
    Integer(i128),
    Float(ast::Float),
    Null,
    List(&'a [ast::Argument]),
    /// `If[condition, a, b]`, whose branches each convert to what is expected.
    Choice(Box<(Expression, [Operand<'a>; 2])>),
}

/// Values that are evaluated once, in order, to be used more than once.
#[derive(Default)]
pub struct Bindings(Vec<(BindingId, Expression)>);

impl<'a> Operand<'a> {
    pub fn new(kind: OperandKind<'a>, span: Span) -> Self {
        Operand { kind, span, wraps: false }
    }

    pub fn exact(value: i128, span: Span) -> Self {
        Operand::new(OperandKind::Integer(value), span)
    }

    /// The type of a value or a place.
    pub fn ty(&self) -> Option<TypeId> {
        match &self.kind {
            OperandKind::Value(value) => Some(value.ty),
            OperandKind::Place(place) => Some(place.ty),
            _ => None,
        }
    }

    pub fn constant(&self) -> Option<&Constant> {
        match &self.kind {
            OperandKind::Value(value) => value.as_constant(),
            _ => None,
        }
    }

    pub fn is_constant(&self) -> bool {
        matches!(self.kind, OperandKind::Integer(_) | OperandKind::Float(_) | OperandKind::Null)
            || self.constant().is_some()
    }

    /// The value of an integer constant, typed or not.
    pub fn integer(&self) -> Option<i128> {
        match (&self.kind, self.constant()) {
            (OperandKind::Integer(value), _) | (_, Some(Constant::Integer(value))) => Some(*value),
            _ => None,
        }
    }

    /// Whether it is a number that has no type yet, or a choice between such.
    pub fn is_untyped_number(&self) -> bool {
        match &self.kind {
            OperandKind::Integer(_) | OperandKind::Float(_) => true,
            OperandKind::Choice(choice) => choice.1.iter().all(Operand::is_untyped_number),
            _ => false,
        }
    }

    /// Whether it is written with `@`.
    pub fn is_reference(&self) -> bool {
        match &self.kind {
            OperandKind::Reference(_) => true,
            OperandKind::Choice(choice) => choice.1.iter().any(Operand::is_reference),
            _ => false,
        }
    }

    pub fn checking(&self, around: Checking) -> Checking {
        if self.wraps { Checking::Wrapping } else { around }
    }

    /// For a message: "`uint32`", "an integer".
    pub fn describe(&self, types: &Types) -> String {
        match &self.kind {
            OperandKind::Value(Expression { ty, .. }) | OperandKind::Place(Place { ty, .. }) => {
                format!("`{}`", types.show(types.bare(*ty)))
            }
            OperandKind::Reference(place) => format!("a reference to `{}`", types.show(place.ty)),
            OperandKind::Integer(_) => "an integer".into(),
            OperandKind::Float(_) => "a float".into(),
            OperandKind::Null => "`null`".into(),
            OperandKind::List(_) => "a value list".into(),
            OperandKind::Choice(choice) => choice.1[0].describe(types),
        }
    }
}

impl From<Expression> for Operand<'_> {
    fn from(value: Expression) -> Self {
        let span = value.span;
        Operand::new(OperandKind::Value(value), span)
    }
}

impl From<Place> for Operand<'_> {
    fn from(place: Place) -> Self {
        let span = place.span;
        Operand::new(OperandKind::Place(place), span)
    }
}

impl Bindings {
    pub fn push(&mut self, binding: BindingId, value: Expression) {
        self.0.push((binding, value));
    }

    pub fn around(self, body: Expression) -> Expression {
        self.0.into_iter().rfold(body, |body, (binding, value)| {
            let (ty, span) = (body.ty, body.span);
            Expression::new(ExpressionKind::Bind(binding, Box::new([value, body])), ty, span)
        })
    }
}

impl<'a> Checker<'a> {
    /// Follows every transparent reference, to the value or place at the end.
    #[inline]
    pub fn auto_deref(&mut self, operand: Operand<'a>) -> Checked<Operand<'a>> {
        match operand.ty() {
            Some(ty) if self.types.transparent_target(ty).is_none() => Ok(operand),
            _ => self.deref_all(operand),
        }
    }

    fn deref_all(&mut self, mut operand: Operand<'a>) -> Checked<Operand<'a>> {
        operand.kind = match operand.kind {
            OperandKind::Reference(place) => OperandKind::Place(place),
            OperandKind::Choice(_) if operand.is_reference() => {
                OperandKind::Value(self.value_without_deref(operand.clone())?)
            }
            kind => kind,
        };
        while operand.ty().is_some_and(|ty| self.types.transparent_target(ty).is_some()) {
            operand = self.target_of(operand)?.into();
        }
        Ok(operand)
    }

    /// The operand's own value, even if that is a local reference.
    pub fn value_without_deref(&mut self, operand: Operand<'a>) -> Checked<Expression> {
        let span = operand.span;
        match operand.kind {
            OperandKind::Value(value) => Ok(value),
            OperandKind::Place(place) => self.read(place),
            OperandKind::Reference(place) => self.plain_reference(place, span),
            OperandKind::Integer(value) => {
                Ok(Expression::integer(value, self.type_for(value, value, span)?, span))
            }
            OperandKind::Float(value) => {
                Ok(Expression::constant(Constant::Float(value.double), TypeId::F64, span))
            }
            OperandKind::Null => {
                let help = "give it one, as in `let node, RefN TNode, null;`";
                self.fail(Code::TypeMismatch, span, "`null` has no type here", help)
            }
            OperandKind::List(items) => {
                let inner = self.grouped(items, None, span)?;
                self.value(inner)
            }
            OperandKind::Choice(choice) => self.merged(*choice, span),
        }
    }

    /// What reading the operand gives.
    pub fn value(&mut self, operand: Operand<'a>) -> Checked<Expression> {
        let operand = self.auto_deref(operand)?;
        let value = self.value_without_deref(operand)?;
        Ok(self.types.strengthened(value))
    }

    /// As `value`, but what has no type yet is left so.
    pub fn rvalue(&mut self, operand: Operand<'a>) -> Checked<Operand<'a>> {
        match operand.kind {
            OperandKind::Null | OperandKind::List(_) => Ok(operand),
            _ if operand.is_untyped_number() => Ok(operand),
            _ => {
                let span = operand.span;
                Ok(Operand::new(OperandKind::Value(self.value(operand)?), span))
            }
        }
    }

    /// As `value`, but a null is `NullReference`.
    pub fn non_null_value(&mut self, operand: Operand<'a>) -> Checked<Expression> {
        let value = self.value(operand)?;
        Ok(self.types.not_null(value))
    }

    /// As `share`, for an operand that is settled.
    pub fn share_operand(
        &mut self,
        operand: Operand<'a>,
        bindings: &mut Bindings,
    ) -> Checked<Operand<'a>> {
        if operand.is_constant() {
            return Ok(operand);
        }
        let value = self.value_without_deref(operand)?;
        Ok(self.body.share(value, bindings).into())
    }

    pub fn with_checking<T>(&mut self, checking: Checking, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.body.checking, checking);
        let result = work(self);
        self.body.checking = outer;
        result
    }
}
