//! The functions that work at the declared width of their operand. `MBits` does the work.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;
use klc_typed::TypeId;

use crate::checker::{Checked, Checker, every};
use crate::expressions::Operand;

#[derive(Clone, Copy)]
pub enum BitFunction {
    /// A function of the library that takes integers.
    OfInteger(&'static str),
    FromFloat,
    ToFloat,
}

impl<'a> Checker<'a> {
    pub(super) fn bit_function(
        &mut self,
        function: BitFunction,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let mut operands = every(arguments.iter().map(|it| self.operand(&it.value, None)))?;
        self.check_has_width(&operands[0])?;
        let value = self.value(operands.remove(0))?;
        let (ty, at) = (self.types.bare(value.ty), value.span);
        let bits = self.types.integer(ty).map(|integer| integer.bits);
        let path = match (function, bits) {
            (BitFunction::OfInteger(path), Some(_)) => Ok(path),
            (BitFunction::OfInteger(_), None) => Err("an integer"),
            (BitFunction::FromFloat, _) if ty == TypeId::F32 => Ok("MBits.SingleToBits"),
            (BitFunction::FromFloat, _) if ty == TypeId::F64 => Ok("MBits.DoubleToBits"),
            (BitFunction::FromFloat, _) => Err("a float"),
            (BitFunction::ToFloat, Some(32)) => Ok("MBits.ToSingle"),
            (BitFunction::ToFloat, Some(64)) => Ok("MBits.ToDouble"),
            (BitFunction::ToFloat, _) => Err("an integer of 32 or 64 bits"),
        };
        let path = path.or_else(|wanted| {
            let message = format!("expected {wanted}, found `{}`", self.types.show(ty));
            self.fail(Code::InvalidOperand, at, message, "`Cast[value, type]` converts a number")
        })?;
        let counts = every(operands.into_iter().map(|count| self.any_integer(count)))?;
        self.call_library(path, [value].into_iter().chain(counts).map(Operand::from), span)
    }

    /// Refuses a constant with no type, where the result would depend on the type that it got.
    pub fn check_has_width(&mut self, operand: &Operand<'a>) -> Checked<()> {
        if !operand.is_untyped_number() {
            return Ok(());
        }
        let message = "this constant has no type, so it has no width";
        let help = format!("give it one, as in `Cast[{}, type]`", self.quote(operand.span));
        self.fail(Code::InvalidOperand, operand.span, message, help)
    }
}
