//! `Bind`, whose function passes what it has kept, and then its own parameters, to its target.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::prototype::{DeclaredParameter, Prototype};
use super::{Boxing, ClosureBody, Expected};
use crate::calls::Formal;
use crate::checker::{Checked, Checker, every};
use crate::expressions::{Meaning, Operand, is_omitted};
use crate::names::Wanted;
use klc_typed::*;

/// What is bound.
struct Target<'a> {
    /// It declares the parameters.
    prototype: FunctionId,
    reference: Expression,
    /// The operands that had to be checked to fix a generic's types, each in its place.
    checked: Vec<Option<Operand<'a>>>,
}

impl<'a> Checker<'a> {
    pub(super) fn bind(
        &mut self,
        target: &'a ast::Expression,
        operands: &'a [ast::Argument],
        expected: &Expected,
        boxing: Boxing,
        span: Span,
    ) -> Checked<Expression> {
        self.positional(operands)?;
        let Target { prototype, reference, mut checked } =
            self.bind_target(target, operands, expected)?;
        if operands.is_empty() && boxing == Boxing::Boxed {
            return Ok(reference);
        }
        let count = self.functions.instances[prototype].parameters.len();
        if let Some(extra) = operands.get(count) {
            let message = format!("`{}` has no parameter left to fix", self.quote(target.span));
            return self.fail(Code::WrongArguments, extra.value.span, message, "remove this");
        }
        checked.resize(operands.len(), None);
        let values = every(operands.iter().zip(checked).enumerate().map(
            |(ordinal, (written, checked))| {
                self.bound_value(prototype, ordinal, &written.value, checked)
            },
        ))?;
        self.make_closure(boxing, span, |this| this.thunk(prototype, reference, values, span))
    }

    fn bind_target(
        &mut self,
        written: &'a ast::Expression,
        operands: &'a [ast::Argument],
        expected: &Expected,
    ) -> Checked<Target<'a>> {
        let span = written.span;
        let meaning = self.meaning(written, Wanted::Value(None))?;
        if let Meaning::Routine(definition, routine) = meaning {
            let (types, checked) =
                self.infer_bound(definition, routine, operands, expected, span)?;
            let prototype = self.instance(definition, types, span)?;
            let reference = self.instance_reference(prototype, span)?;
            return Ok(Target { prototype, reference, checked });
        }
        let Meaning::Operand(operand) = meaning else {
            let help = "write a command of your own that uses it, and bind that";
            return self.wrong_kind(&meaning, span, "something that `Bind` takes", help);
        };
        let reference = self.non_null_value(operand)?;
        let Some(signature) = self.types.command_target(reference.ty) else {
            let found = self.types.show(reference.ty);
            let message = format!("expected a command or a reference to one, found `{found}`");
            return self.fail(Code::TypeMismatch, span, message, "write `Bind[Name, a, b]`");
        };
        let prototype = self.functions.prototypes[signature];
        Ok(Target { prototype, reference, checked: Vec::new() })
    }

    /// The value to keep for one of the target's parameters.
    fn bound_value(
        &mut self,
        prototype: FunctionId,
        ordinal: usize,
        written: &'a ast::Expression,
        checked: Option<Operand<'a>>,
    ) -> Checked<Expression> {
        let instance = &self.functions.instances[prototype];
        let Formal { direction, ty: declared, .. } = instance.parameters[ordinal];
        let (name, span) = (instance.routine.parameters[ordinal].name.symbol, written.span);
        if direction != Direction::In {
            let message = format!("`{name}` is an output, so `Bind` cannot fix it");
            let help = "declare the parameters that are to be fixed before the outputs";
            return self.fail(Code::InvalidCapture, span, message, help);
        }
        let ty = match self.types.local_target(declared) {
            None => declared,
            Some(ty) if !self.types.is_writable(ty) && !self.types.can_be_null(declared) => ty,
            Some(_) => {
                let shown = self.types.show(declared);
                let message =
                    format!("`Bind` cannot keep `{name}`: a `{shown}` is a local reference");
                let help = "to share the value, put it in a record; a `Ref ReadOnly` gets a copy";
                return self.fail(Code::InvalidCapture, span, message, help);
            }
        };
        self.check_keepable(ty, span)?;
        let operand = match checked {
            Some(operand) => operand,
            None if is_omitted(written) => self.omitted_input(prototype, ordinal, span)?.into(),
            None => self.operand(written, Some(ty))?,
        };
        let ty = self.types.value_type(ty);
        self.convert(operand, ty)
    }

    fn thunk(
        &mut self,
        prototype: FunctionId,
        reference: Expression,
        values: Vec<Expression>,
        span: Span,
    ) -> Checked<ClosureBody> {
        let instance = &self.functions.instances[prototype];
        let (routine, formals, result) =
            (instance.routine, instance.parameters.clone(), instance.result);
        let callee = match reference.as_constant() {
            Some(&Constant::Command(function)) => Callee::Direct(function),
            _ => Callee::Indirect(self.keep("target", reference).into_read()),
        };
        let (mut declared, mut parameters, mut arguments) = (Vec::new(), Vec::new(), Vec::new());
        let mut values = values.into_iter();
        for (ordinal, (formal, written)) in formals.iter().zip(&routine.parameters).enumerate() {
            let (Formal { direction, ty, .. }, name) = (*formal, written.name);
            let argument = if let Some(value) = values.next() {
                let kept = self.keep(name.symbol.as_str(), value);
                Argument::Value(self.convert_argument(kept.into(), ty)?)
            } else {
                let initial =
                    written.initial.as_ref().map(|_| self.initial_value(prototype, ordinal));
                declared.push(DeclaredParameter { name, direction, ty, initial });
                let local = Local { name: name.symbol.as_str().into(), ty, span, scoped: false };
                let local = self.body.locals.push(local);
                parameters.push(Parameter { local, direction, whole: false });
                let place = self.body.local_place(local, span);
                match direction {
                    Direction::In => Argument::Value(place.into_read()),
                    Direction::Out => Argument::Out { place, back: None },
                    Direction::InOut => Argument::InOut { place, inward: None, back: None },
                }
            };
            arguments.push((ordinal as u32, argument));
        }
        let call = ExpressionKind::Call(Box::new(Call { callee, arguments }));
        let call = Box::new(Expression::new(call, result.unwrap_or(TypeId::NOTHING), span));
        let statement = match result {
            Some(_) => StatementKind::Return(Some(call)),
            None => StatementKind::Evaluate(call),
        };
        Ok(ClosureBody {
            prototype: Prototype { name: "Bind", parameters: declared, result },
            parameters,
            statements: vec![statement.at(span)],
            is_thunk: true,
        })
    }
}
