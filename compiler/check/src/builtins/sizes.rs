//! The built-in functions that measure a text, an array, a range, a map or a type.

use klc_diagnostics::{Code, Span};
use klc_runtime::abi::MAX_COUNT;
use klc_syntax::ast;

use crate::checker::{Checked, Checker};
use crate::expressions::{Meaning, Operand, OperandKind};
use crate::names::Wanted;
use klc_typed::*;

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
                let size = match (of_bytes, measure, self.types.storage(ty)) {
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
        match (
            self.types.kind(ty),
            of_bytes,
            self.types.library_tuple(ty).map(|(tuple, _)| tuple.module()),
        ) {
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
                    (false, _) => {
                        ("an array", "only an array, a range or a collection has a count")
                    }
                };
                let message = format!("expected {wanted}, found {}", operand.describe(&self.types));
                self.fail(Code::InvalidOperand, written.span, message, help)
            }
        }
    }

    pub(super) fn is_empty(&mut self, operand: Operand<'a>, span: Span) -> Checked<Expression> {
        let operand = self.contents(operand)?;
        let ty = operand.ty().unwrap_or(TypeId::ERROR);
        let count = if self.types.is_range(ty) {
            return self
                .call_library("MRange.IsEmpty", [operand], span)
                .and_then(|it| self.value_without_deref(it));
        } else if let Some(module) = self.types.library_tuple(ty).map(|(tuple, _)| tuple.module()) {
            self.call_library(&format!("{module}.GetCount"), [operand], span)?
        } else if self.types.storage(ty).is_some() {
            self.measured(Measure::Count, operand, span)?.into()
        } else {
            let message =
                format!("expected a text or an array, found {}", operand.describe(&self.types));
            return self.fail(
                Code::InvalidOperand,
                operand.span,
                message,
                "compare it with `0` or `null`",
            );
        };
        self.with_zero(Comparison::Equal, count)
    }

    fn measured(
        &mut self,
        measure: Measure,
        operand: Operand<'a>,
        span: Span,
    ) -> Checked<Expression> {
        let storage = operand.ty().and_then(|ty| self.types.storage(ty)).unwrap_or(Storage::Plain);
        let is_variable = match &operand.kind {
            OperandKind::Place(place) => {
                matches!(place.kind, PlaceKind::Local(_) | PlaceKind::Global(_))
            }
            _ => operand.is_constant(),
        };
        let value = self.value_without_deref(operand)?;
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
