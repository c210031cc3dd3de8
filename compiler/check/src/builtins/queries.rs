//! The built-in functions that ask about a value or a type, convert one, or print one.

use klc_diagnostics::{Code, Span};
use klc_runtime::abi::MAX_COUNT;
use klc_syntax::ast;

use super::{Builtin, TypeQuery};
use crate::checker::{Checked, Checker, every};
use crate::expressions::{Meaning, Operand, OperandKind};
use crate::names::Wanted;
use crate::typed::*;
use crate::types::Constructor;

/// Constants can double at each step, so longer texts are joined at run time.
const MAX_FOLDED_TEXT: usize = 1 << 20;

impl<'a> Checker<'a> {
    /// `GetSize` and `GetMaxSize` if `of_bytes`, else `GetCount` and `GetMaxCount`.
    pub(super) fn size(
        &mut self,
        measure: Measure,
        of_bytes: bool,
        written: &'a ast::Expression,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let operand = match self.meaning(written, Wanted::Value(None))? {
            Meaning::Type(ty) => {
                let size = match (of_bytes, measure, self.storage(ty)) {
                    (true, Measure::Count, _) => Some(self.size_of(ty, written.span)?),
                    (_, _, Some(storage)) => fixed_count(measure, storage),
                    _ => None,
                };
                return match size {
                    Some(size) => Ok(Expression::integer(size.into(), TypeId::U32, span).into()),
                    None => self.wrong_kind(
                        &Meaning::Type(ty),
                        written.span,
                        "a value",
                        "give a text or an array",
                    ),
                };
            }
            meaning => self.as_operand(meaning, None, written.span)?,
        };
        let operand = self.contents(operand)?;
        let ty = operand.ty().unwrap_or(TypeId::ERROR);
        match (self.types.kind(ty), of_bytes, self.collection_module(ty)) {
            (Type::Text(..), true, _) | (Type::Array(..), false, _) => {
                self.measured(measure, operand, span).map(Operand::from)
            }
            (_, false, Some(module)) if measure == Measure::Count => {
                self.call_library(&format!("{module}.GetCount"), [operand], span)
            }
            (kind, ..) => {
                let (wanted, help) = match (of_bytes, kind) {
                    (true, Type::Array(..)) => {
                        ("a text or a type", "an array has a count: write `GetCount[array]`")
                    }
                    (true, _) => ("a text or a type", "for the size of a value, give its type"),
                    (false, Type::Text(..)) => (
                        "an array",
                        "`GetSize[text]` counts bytes, `MText.CountChars[text]` characters",
                    ),
                    (false, _) => ("an array", "only an array, a range or a map has a count"),
                };
                let message = format!("expected {wanted}, found {}", self.describe(&operand));
                self.fail(Code::InvalidOperand, written.span, message, help)
            }
        }
    }

    pub(super) fn is_empty(&mut self, operand: Operand<'a>, span: Span) -> Checked<Expression> {
        let operand = self.contents(operand)?;
        let ty = operand.ty().unwrap_or(TypeId::ERROR);
        let count = if self.is_range(ty) {
            return self
                .call_library("MRange.IsEmpty", [operand], span)
                .and_then(|it| self.unfollowed(it));
        } else if let Some(module) = self.collection_module(ty) {
            self.call_library(&format!("{module}.GetCount"), [operand], span)?
        } else if self.storage(ty).is_some() {
            self.measured(Measure::Count, operand, span)?.into()
        } else {
            let message = format!("expected a text or an array, found {}", self.describe(&operand));
            return self.fail(
                Code::InvalidOperand,
                operand.span,
                message,
                "compare it with `0` or `null`",
            );
        };
        self.with_zero(Comparison::Equal, count)
    }

    pub(super) fn cast(
        &mut self,
        value: &'a ast::Expression,
        to: &'a ast::Expression,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let ty = self.stored_type(to);
        let operand = self.operand(value, Some(ty.unwrap_or(TypeId::ERROR)));
        let (ty, operand) = (self.types.bare(ty?), operand?);
        let from = operand.ty().map(|from| self.core(from));
        let from_reference = from.and_then(|from| match self.types.kind(from) {
            Type::Ref(target) | Type::Weak(target) => Some(target),
            _ => None,
        });
        let result = match (from_reference, self.referent(ty)) {
            (Some(source), Some(target)) if self.narrows(source, target) => {
                self.check_limits_kept(source, target, value.span)?;
                let reference = self.value(operand)?;
                Expression { span, ..reference.converted(Conversion::Narrow, ty) }
            }
            _ if self.is_pointer(ty) && operand.ty().is_some_and(|from| self.is_pointer(from)) => {
                let pointer = self.unfollowed(operand)?;
                self.retyped(pointer, ty)
            }
            _ if self.is_number(ty)
                && (operand.is_untyped_number() || from.is_some_and(|it| self.is_number(it))) =>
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
                if self.record_target(value.ty).is_some() || self.is_any_reference(value.ty) {
                    let ty = self.as_type(pattern, tested.span)?;
                    return self.test_type(value, ty, tested.span, span);
                }
                if !self.in_generic() {
                    let message = format!("the type of this is always `{}`", self.show(value.ty));
                    let help =
                        "`IsType` asks about a record reference, a `Ref TAny` or a type parameter";
                    return self.fail(Code::InvalidOperand, subject.span, message, help);
                }
                value.ty
            }
        };
        let kind = self.types.kind(known);
        let matches = match (pattern, kind) {
            (Meaning::Generic(generic, _), Type::Tuple(id) | Type::Record(id)) => {
                self.shapes.aggregates[id].definition == Some(generic)
            }
            (Meaning::Generic(..), _) => false,
            (Meaning::Builtin(Builtin::Constructor(Constructor::Array)), _) => {
                matches!(kind, Type::Array(..))
            }
            (pattern, _) => {
                let ty = self.as_type(pattern, tested.span)?;
                let record =
                    self.record_target(known).map_or(kind, |(record, _)| self.types.kind(record));
                match (record, self.types.kind(ty)) {
                    (Type::Record(record), Type::Record(base)) => self.extends(record, base),
                    _ => self.same_bare_type(known, ty),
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
            (TypeQuery::IsFloat, _) => self.is_float(ty),
            (TypeQuery::IsSigned, integer) => integer.is_some_and(|integer| integer.signed),
            (TypeQuery::HasDefault, _) => self.has_default(ty),
            (TypeQuery::Lowest, Some(integer)) => return Ok(Operand::exact(integer.min(), span)),
            (TypeQuery::Highest, Some(integer)) => return Ok(Operand::exact(integer.max(), span)),
            (_, None) => {
                let message = format!("expected an integer, found `{}`", self.show(ty));
                return self.fail(Code::TypeMismatch, span, message, "use an integer type");
            }
        };
        Ok(Expression::boolean(answer, span).into())
    }

    pub fn printed_values(
        &mut self,
        written: impl Iterator<Item = &'a ast::Expression>,
    ) -> Checked<Vec<Expression>> {
        every(
            written.map(|value| self.operand(value, None).and_then(|it| self.printable(it, true))),
        )
    }

    /// A value to print or hash. Printing shows a local reference that is null.
    pub fn printable(&mut self, mut operand: Operand<'a>, shows_null: bool) -> Checked<Expression> {
        let span = operand.span;
        match operand.kind {
            OperandKind::Null if shows_null => return Ok(Expression::text("null", span)),
            OperandKind::Integer(value) if shows_null => {
                return Ok(Expression::text(&value.to_string(), span));
            }
            _ => {}
        }
        let is_sure = |this: &Self, ty| {
            this.transparent_target(ty).is_some()
                && !matches!(this.types.kind(ty), Type::Nullable(_))
        };
        while operand.ty().is_some_and(|ty| is_sure(self, ty)) {
            operand = self.target_of(operand)?.into();
        }
        let core = operand.ty().map(|ty| self.core(ty));
        if core.is_some_and(|ty| self.is_any_reference(ty) || self.is_pointer(ty)) {
            let message =
                format!("the target of {} has no known type to read", self.describe(&operand));
            return self.fail(
                Code::InvalidOperand,
                span,
                message,
                "read it through `Cast[any, Ref type]`",
            );
        }
        match operand.ty().and_then(|ty| self.local_target(ty)) {
            Some(target)
                if shows_null
                    && self.is_readable(target)
                    && self.transparent_target(target).is_none() =>
            {
                self.unfollowed(operand)
            }
            _ if !shows_null => self.value(operand),
            _ => self.compared(operand, true).and_then(|value| self.unfollowed(value)),
        }
    }

    pub(super) fn concat(
        &mut self,
        written: impl Iterator<Item = &'a ast::Expression>,
        span: Span,
    ) -> Checked<Expression> {
        let values = self.printed_values(written)?;
        Ok(self.joined_text(values, span))
    }

    pub(super) fn substitute(
        &mut self,
        written: &'a ast::Expression,
        span: Span,
    ) -> Checked<Expression> {
        let ast::ExpressionKind::Text(template) = &written.kind else {
            if written.is_error() {
                return self.give_up();
            }
            let help = "for a text that is known only at run time, use `MText.Subst`";
            return self.fail(
                Code::NotConstant,
                written.span,
                "`Subst` takes a literal text",
                help,
            );
        };
        let mut found = Vec::new();
        let parts = self.arenas.templates.alloc(klc_syntax::parse_template(
            template,
            written.span,
            &mut found,
        ));
        for diagnostic in found {
            match diagnostic.is_error() {
                true => drop(self.report(diagnostic)),
                false => self.warn(diagnostic),
            }
        }
        let values = every(parts.iter().map(|part| match part {
            ast::TemplatePart::Text(text) => Ok(Expression::text(text, written.span)),
            ast::TemplatePart::Value(value) => {
                self.operand(value, None).and_then(|it| self.printable(it, true))
            }
        }))?;
        Ok(self.joined_text(values, span))
    }

    fn joined_text(&self, values: Vec<Expression>, span: Span) -> Expression {
        let folded = values.iter().try_fold(Vec::new(), |mut text, value| {
            match (value.as_constant()?, self.types.kind(value.ty)) {
                (Constant::Text(bytes), Type::Text(Encoding::Utf8, _)) => {
                    text.extend_from_slice(bytes)
                }
                (Constant::Integer(number), Type::Integer(_)) => {
                    text.extend(number.to_string().bytes())
                }
                (Constant::Integer(code), Type::Char) => {
                    text.extend(char::from_u32(*code as u32)?.to_string().bytes())
                }
                (Constant::Bool(truth), _) => text.extend(truth.to_string().bytes()),
                _ => return None,
            }
            (text.len() <= MAX_FOLDED_TEXT).then_some(text)
        });
        match folded {
            Some(text) => Expression::constant(Constant::Text(text.into()), TypeId::TEXT, span),
            None => Expression::new(ExpressionKind::Concat(values), TypeId::TEXT, span),
        }
    }

    /// The module that counts the items of a range or a map.
    fn collection_module(&self, ty: TypeId) -> Option<&'static str> {
        let tuples = [("TRange", "MRange"), ("TMap", "MMap")];
        tuples
            .into_iter()
            .find(|(tuple, _)| self.library_tuple(ty, tuple).is_some())
            .map(|(_, module)| module)
    }

    fn measured(
        &mut self,
        measure: Measure,
        operand: Operand<'a>,
        span: Span,
    ) -> Checked<Expression> {
        let storage = operand.ty().and_then(|ty| self.storage(ty)).unwrap_or(Storage::Plain);
        let is_variable = match &operand.kind {
            OperandKind::Place(place) => {
                matches!(place.kind, PlaceKind::Local(_) | PlaceKind::Global(_))
            }
            _ => operand.is_constant(),
        };
        let value = self.unfollowed(operand)?;
        let known =
            match (fixed_count(measure, storage).filter(|_| is_variable), value.as_constant()) {
                (Some(count), _) => count as usize,
                (None, Some(Constant::Text(bytes))) => bytes.len(),
                (None, Some(Constant::Array(items))) => items.len(),
                _ => {
                    return Ok(Expression::new(
                        ExpressionKind::Measure(measure, Box::new(value)),
                        TypeId::U32,
                        span,
                    ));
                }
            };
        Ok(Expression::integer(known as i128, TypeId::U32, span))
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
        let checking = operand.checking(self.frame.checking);
        let number = self.number(operand)?;
        self.with_checking(checking, |this| match number.kind {
            OperandKind::Integer(value) => this.fit_integer(value, to, number.span),
            _ => {
                let value = this.unfollowed(number)?;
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
        let ty = self.types.bare(self.record_target(ty).map_or(ty, |(record, _)| record));
        if self.is_any_reference(reference.ty) || matches!(self.types.kind(ty), Type::Record(_)) {
            return Ok(Expression::new(
                ExpressionKind::IsType(Box::new(reference), ty),
                TypeId::BOOL,
                span,
            ));
        }
        if self.in_generic() {
            return Ok(Expression::boolean(false, span));
        }
        let message = format!("a record is never a `{}`", self.show(ty));
        self.fail(Code::InvalidOperand, written, message, "name a record that extends this one")
    }
}

fn fixed_count(measure: Measure, storage: Storage) -> Option<u32> {
    match (measure, storage) {
        (_, Storage::ConstantSize(count)) | (Measure::MaxCount, Storage::Preallocated(count)) => {
            Some(count)
        }
        (Measure::MaxCount, Storage::Plain) => Some(MAX_COUNT),
        _ => None,
    }
}
