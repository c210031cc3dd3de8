//! The built-in functions that ask about a value's type, or change it.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::{Builtin, TypeQuery};
use crate::checker::{Checked, Checker};
use crate::expressions::{Meaning, Operand, OperandKind};
use crate::names::Wanted;
use crate::types::Constructor;
use klc_typed::*;

impl<'a> Checker<'a> {
    pub(super) fn cast(
        &mut self,
        value: &'a ast::Expression,
        to: &'a ast::Expression,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let ty = self.stored_type(to);
        let operand = self.operand(value, Some(ty.unwrap_or(TypeId::ERROR)));
        let (ty, operand) = (self.types.bare(ty?), operand?);
        let from = operand.ty().map(|from| self.types.peeled(from));
        let from_reference = from.and_then(|from| match self.types.kind(from) {
            Type::Ref(target) | Type::Weak(target) => Some(target),
            _ => None,
        });
        let result = match (from_reference, self.types.referent(ty)) {
            (Some(source), Some(target)) if self.narrows(source, target) => {
                self.check_access_kept(source, target, value.span)?;
                let reference = self.value(operand)?;
                Expression { span, ..reference.converted(Conversion::Narrow, ty) }
            }
            _ if self.types.is_pointer(ty)
                && operand.ty().is_some_and(|from| self.types.is_pointer(from)) =>
            {
                let pointer = self.value_without_deref(operand)?;
                self.types.retyped(pointer, ty)
            }
            _ if self.types.is_number(ty)
                && (operand.is_untyped_number()
                    || from.is_some_and(|it| self.types.is_number(it))) =>
            {
                self.cast_number(operand, ty, span)?
            }
            _ => self.convert(operand, ty)?,
        };
        Ok(result.into())
    }

    pub(super) fn is_type(
        &mut self,
        subject: &'a ast::Expression,
        tested: &'a ast::Expression,
        span: Span,
    ) -> Checked<Expression> {
        let (meaning, pattern) =
            (self.meaning(subject, Wanted::Value(None)), self.meaning(tested, Wanted::Type));
        let (meaning, pattern) = (meaning?, pattern?);
        let known = match meaning {
            Meaning::Type(ty) => ty,
            meaning => {
                let operand = self.as_operand(meaning, None, subject.span)?;
                let value = self.value(operand)?;
                if self.types.record_target(value.ty).is_some()
                    || self.types.is_any_reference(value.ty)
                {
                    let ty = self.as_type(pattern, tested.span)?;
                    return self.test_type(value, ty, tested.span, span);
                }
                if !self.in_generic() {
                    let message =
                        format!("the type of this is always `{}`", self.types.show(value.ty));
                    let help =
                        "`IsType` asks about a record reference, a `Ref TAny` or a type parameter";
                    return self.fail(Code::InvalidOperand, subject.span, message, help);
                }
                value.ty
            }
        };
        let kind = self.types.kind(known);
        let matches = match (pattern, kind) {
            (
                Meaning::Generic(generic, _),
                Type::Tuple(id) | Type::OneOf(id) | Type::Record(id),
            ) => self.declarations.aggregates[id].definition == Some(generic),
            (Meaning::Generic(..), _) => false,
            (Meaning::Builtin(Builtin::Constructor(Constructor::Array)), _) => {
                matches!(kind, Type::Array(..))
            }
            (pattern, _) => {
                let ty = self.as_type(pattern, tested.span)?;
                let record = self
                    .types
                    .record_target(known)
                    .map_or(kind, |(record, _)| self.types.kind(record));
                match (record, self.types.kind(ty)) {
                    (Type::Record(record), Type::Record(base)) => self.extends(record, base),
                    _ => self.types.same_bare_type(known, ty),
                }
            }
        };
        Ok(Expression::boolean(matches, span))
    }

    pub(super) fn type_query(
        &mut self,
        query: TypeQuery,
        written: &'a ast::Expression,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let ty = self.type_of(written)?;
        let answer = match (query, self.types.integer(ty)) {
            (TypeQuery::IsInteger, integer) => integer.is_some(),
            (TypeQuery::IsFloat, _) => self.types.is_float(ty),
            (TypeQuery::IsRange, _) => self.types.range_item(ty).is_some(),
            (TypeQuery::IsStackOnly, _) => self.is_stack_only(ty),
            (TypeQuery::GivesResult, _) => {
                self.types.callable_signature(ty).is_some_and(|signature| {
                    let Signature { parameters, result } = &self.types.signatures[signature];
                    result.is_some() || matches!(parameters.last(), Some((Direction::Out, _)))
                })
            }
            (TypeQuery::IsSigned, integer) => integer.is_some_and(|integer| integer.signed),
            (TypeQuery::HasDefault, _) => self.has_default(ty),
            (TypeQuery::Default, _) => {
                return Ok(
                    Expression::constant(Constant::Default, self.types.bare(ty), span).into()
                );
            }
            (TypeQuery::Lowest, Some(integer)) => return Ok(Operand::exact(integer.min(), span)),
            (TypeQuery::Highest, Some(integer)) => return Ok(Operand::exact(integer.max(), span)),
            (_, None) => {
                let message = format!("expected an integer, found `{}`", self.types.show(ty));
                return self.fail(Code::TypeMismatch, span, message, "use an integer type");
            }
        };
        Ok(Expression::boolean(answer, span).into())
    }

    /// Whether a reference to `source` becomes one to `target` only after a test at run time.
    fn narrows(&mut self, source: TypeId, target: TypeId) -> bool {
        match (self.types.kind(source), self.types.kind(target)) {
            (Type::Any, Type::Any) => false,
            (Type::Any, _) => true,
            (Type::Record(base), Type::Record(record)) => {
                base != record && self.extends(record, base)
            }
            _ => false,
        }
    }

    fn cast_number(&mut self, operand: Operand<'a>, to: TypeId, span: Span) -> Checked<Expression> {
        let checking = operand.checking(self.body.checking);
        let number = self.number(operand)?;
        self.with_checking(checking, |this| match number.kind {
            OperandKind::Integer(value) => this.fit_integer(value, to, number.span),
            _ if number.is_untyped_number() && to == TypeId::F32 => this.convert(number, to),
            _ => {
                let value = this.value_without_deref(number)?;
                match value.kind {
                    _ if value.ty == to => Ok(value),
                    ExpressionKind::Constant(_) => this.convert_number(value, to),
                    _ => this
                        .convert_number(value, to)
                        .map(|converted| Expression { span, ..converted }),
                }
            }
        })
    }

    fn test_type(
        &mut self,
        reference: Expression,
        ty: TypeId,
        written: Span,
        span: Span,
    ) -> Checked<Expression> {
        // What is given a record reference refers to the record.
        let ty = self.types.bare(self.types.record_target(ty).map_or(ty, |(record, _)| record));
        if self.types.is_any_reference(reference.ty)
            || matches!(self.types.kind(ty), Type::Record(_))
        {
            return Ok(Expression::new(
                ExpressionKind::IsType(Box::new(reference), ty),
                TypeId::BOOL,
                span,
            ));
        }
        if self.in_generic() {
            return Ok(Expression::boolean(false, span));
        }
        let message = format!("a record is never a `{}`", self.types.show(ty));
        self.fail(Code::InvalidOperand, written, message, "name a record that extends this one")
    }
}
