//! `HasAttribute` and `AttributeOf`, which are uses of the library's `MReflect`.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::checker::{Checked, Checker, all};
use crate::expressions::{Operand, OperandKind};
use klc_typed::*;

impl<'a> Checker<'a> {
    pub(super) fn has_attribute(
        &mut self,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let operands = self.reflected(&arguments[0].value, &arguments[1].value, true);
        match arguments.get(2) {
            None => self.call_library("MReflect.HasAttribute", operands?.0, span),
            Some(ty) => {
                let ty = self.stored_type(&ty.value);
                self.call_library_with("MReflect.HasAttributeOfType", ty?, operands?.0, span)
            }
        }
    }

    pub(super) fn attribute_of(
        &mut self,
        [subject, name, ty]: [&'a ast::Expression; 3],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let (operands, ty) = (self.reflected(subject, name, false), self.stored_type(ty));
        let (operands, limits) = operands?;
        let ty = self.types.part_of(limits, ty?);
        let reference = self.call_library_with("MReflect.AttributeOf", ty, operands, span)?;
        self.target_of(reference).map(Operand::from)
    }

    /// The subject as a `Ref ReadOnly TAny` and the name, with the subject's own type, which says
    /// whether it is read-only.
    fn reflected(
        &mut self,
        subject: &'a ast::Expression,
        name: &'a ast::Expression,
        only_asks: bool,
    ) -> Checked<([Operand<'a>; 2], TypeId)> {
        let operand = self.operand(subject, None).and_then(|operand| self.contents(operand));
        let [operand, name] =
            all([operand, self.expression(name, TypeId::TEXT).map(Operand::from)])?;
        let ty = operand.ty().unwrap_or(TypeId::ERROR);
        let own = match self.types.kind(self.types.unnullable(ty)) {
            Type::Ref(target) | Type::Weak(target) if self.types.command_target(ty).is_none() => {
                target
            }
            Type::Tuple(_) if matches!(operand.kind, OperandKind::Place(_)) => ty,
            Type::Tuple(_) => self.types.read_only(ty),
            _ if only_asks && self.in_generic() => ty,
            _ => {
                let message = format!("{} has no attributes", operand.describe(&self.types));
                return self.fail(
                    Code::InvalidOperand,
                    subject.span,
                    message,
                    "give a record, a tuple or a `Ref TAny`",
                );
            }
        };
        let any = self.types.any_reference(false);
        Ok(([self.convert_argument(operand, any)?.into(), name], own))
    }
}
