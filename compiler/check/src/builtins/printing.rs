//! The operands of `MCLI.Output`, `Concat` and `Subst`.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::checker::{Checked, Checker, every};
use crate::expressions::{Operand, OperandKind};
use klc_typed::*;

/// Constants can double at each step, so longer texts are joined at run time.
const MAX_FOLDED_TEXT: usize = 1 << 20;

impl<'a> Checker<'a> {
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
            this.types.transparent_target(ty).is_some()
                && !matches!(this.types.kind(ty), Type::Nullable(_))
        };
        while operand.ty().is_some_and(|ty| is_sure(self, ty)) {
            operand = self.target_of(operand)?.into();
        }
        let core = operand.ty().map(|ty| self.types.peeled(ty));
        if core.is_some_and(|ty| self.types.is_any_reference(ty) || self.types.is_pointer(ty)) {
            let message = format!(
                "the target of {} has no known type to read",
                operand.describe(&self.types)
            );
            return self.fail(
                Code::InvalidOperand,
                span,
                message,
                "read it through `Cast[any, Ref type]`",
            );
        }
        if !shows_null {
            return self.value(operand);
        }
        // The target of a `RefN` is copied now, so that no later operand can change it.
        self.compared(operand, true).and_then(|value| self.value_without_deref(value))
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
}
