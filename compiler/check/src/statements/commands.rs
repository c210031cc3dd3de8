//! Invocations: of the program's commands, and of the built-in ones.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::builtins::{Builtin, Command, Row};
use crate::checker::{Checked, Checker};
use crate::expressions::Meaning;
use crate::frame::Part;
use crate::names::{DefinitionId, Wanted};
use klc_typed::*;

/// The commands of the library that never return.
const DIVERGING: &[&str] = &[
    "MError.Fail",
    "MSystem.Exit",
    "MCore.Raise",
    "MCore.Fail",
    "MCore.FailOrdinal",
    "MCore.FailQuoting",
];

impl<'a> Checker<'a> {
    pub(super) fn invocation(
        &mut self,
        invocation: &'a ast::Invocation,
        span: Span,
        block: &mut Block,
    ) -> Checked<()> {
        let (name, arguments) = (invocation.command.span, &*invocation.arguments);
        let meaning = self.meaning(&invocation.command, Wanted::Command).inspect_err(|_| {
            // It may be a misspelt `Return`.
            self.frame.flow_uncertain |= invocation.command.as_name().is_some();
            self.check_loosely(arguments);
        })?;
        match meaning {
            Meaning::Builtin(Builtin::Command(row)) => {
                let kind = self.builtin_command_statement(row, arguments, name, span);
                self.frame.flow_uncertain |= kind.is_err() && is_jump(row.does);
                block.push(kind?.at(span));
            }
            Meaning::Routine(definition, routine) => {
                let call = self.call_command(definition, routine, arguments, span);
                let outcome = call.as_ref().map(drop).map_err(|reported| *reported);
                block.extend(call.map(|call| StatementKind::Evaluate(Box::new(call)).at(span)));
                if (self.frame.result.is_some() || !self.frame.unset_outputs.is_empty())
                    && self.diverges(definition)
                {
                    block.push(StatementKind::Unreachable.at(span));
                }
                outcome?;
            }
            other => {
                let help = match &other {
                    Meaning::Operand(it)
                        if it.ty().is_some_and(|ty| self.command_target(ty).is_some()) =>
                    {
                        "invoke a reference with `Invoke reference, parameters;`"
                    }
                    Meaning::Operand(_) => "to change it, write `place = value;`",
                    Meaning::Type(_) | Meaning::Generic(..) => {
                        "a variable is declared as `var name, type;`"
                    }
                    _ => "use its result, as in `let result, Name[operands];`",
                };
                self.frame.flow_uncertain = true;
                return self.wrong_kind(&other, name, "a command", help);
            }
        }
        Ok(())
    }

    fn diverges(&self, definition: DefinitionId) -> bool {
        self.home(definition).in_library && DIVERGING.contains(&&*self.qualified(definition))
    }

    fn builtin_command_statement(
        &mut self,
        row: &Row<Command>,
        arguments: &'a [ast::Argument],
        name: Span,
        span: Span,
    ) -> Checked<StatementKind> {
        self.check_count(row, arguments, name, false)
            .inspect_err(|_| self.frame.outputs_uncertain = true)?;
        if !matches!(row.does, Command::Invoke) {
            self.positional(arguments)?;
        }
        let written = |at: usize| &arguments[at].value;
        let optional = |at: usize| arguments.get(at).map(|argument| &argument.value);
        match row.does {
            Command::Set => self.set(written(0), written(1)),
            Command::Step(operator) => self.update(written(0), operator, None, span),
            Command::Create => self.create_into(written(0), optional(1), span),
            Command::SetRef => self.set_reference(written(0), written(1)),
            Command::SetTarget => self.set_target(written(0), written(1)),
            Command::Exchange => self.exchange(written(0), written(1), optional(2)),
            Command::Break => self.loop_count(optional(0), name).map(StatementKind::Break),
            Command::Continue => self.loop_count(optional(0), name).map(StatementKind::Continue),
            Command::Goto => self.goto(written(0)),
            Command::GotoWhen(jump) => self.goto_when(jump, written(0), written(1), span),
            Command::Return => self.leave(optional(0), name),
            Command::Invoke => self
                .invoke(arguments, false, span)
                .map(|call| StatementKind::Evaluate(Box::new(call))),
            Command::ContinueError => {
                self.check_in_response(name).map(|()| StatementKind::ContinueError)
            }
            Command::CancelError => self.cancel_error(name),
            Command::Translate(backwards) => {
                self.named_translate(written(0), written(1), optional(2), backwards, span)
            }
            Command::Print(stream, line_break) => {
                let mut values =
                    self.printed_values(arguments.iter().map(|argument| &argument.value))?;
                values.extend(line_break.then(|| Expression::text("\n", span)));
                let print =
                    Expression::new(ExpressionKind::Print(stream, values), TypeId::NOTHING, span);
                Ok(StatementKind::Evaluate(Box::new(print)))
            }
            Command::Refuse => {
                let Constant::Text(message) = self.constant_of(written(0), TypeId::TEXT)? else {
                    return self.give_up();
                };
                self.frame.flow_uncertain = true;
                self.fail(
                    Code::TypeMismatch,
                    span,
                    String::from_utf8_lossy(&message),
                    "give it a value of another type",
                )
            }
            command => {
                self.require_unsafe(name, "a pointer command")?;
                self.pointer_command(command, arguments, span)
            }
        }
    }

    fn leave(&mut self, value: Option<&'a ast::Expression>, name: Span) -> Checked<StatementKind> {
        if self.frame.part == Part::Finally {
            let help = "put the rest of the section inside an `If`";
            return self.fail(Code::InvalidExit, name, "`Return` cannot leave `Finally`", help);
        }
        let value = match (value, self.frame.result) {
            (None, None) => return Ok(StatementKind::Return(None)),
            (Some(value), Some(ty)) => self.expression(value, ty),
            (None, Some(ty)) => {
                let help = format!("write `return value;` with a `{}`", self.show(ty));
                self.fail(Code::InvalidExit, name, "a function must return a value", help)
            }
            (Some(value), None) if value.is_error() => self.give_up(),
            (Some(value), None) => {
                let help = "set an `Out` parameter, or make it a function: `func Name, type;`";
                self.frame.outputs_uncertain = true;
                self.fail(Code::InvalidExit, value.span, "a command returns no value", help)
            }
        };
        Ok(StatementKind::Return(Some(Box::new(self.or_unknown(value, name)))))
    }

    fn cancel_error(&mut self, name: Span) -> Checked<StatementKind> {
        self.check_in_response(name)?;
        let Some(ty) = self.frame.result else { return Ok(StatementKind::CancelError(None)) };
        if !self.has_default(ty) {
            let message =
                format!("`CancelError` returns the default of `{}`, which has none", self.show(ty));
            let help = "`Return` a value and end with `ContinueError`, or make the result nullable";
            self.complain(Code::NoDefault, name, message, help);
        }
        Ok(StatementKind::CancelError(Some(Box::new(Expression::constant(
            Constant::Default,
            ty,
            name,
        )))))
    }

    fn check_in_response(&mut self, name: Span) -> Checked<()> {
        if self.frame.part == Part::ErrorResponse {
            return Ok(());
        }

        let message = format!("`{}` belongs in an `ErrorResponse`", self.quote(name));
        self.fail(
            Code::InvalidExit,
            name,
            message,
            "start the command's last section with `ErrorResponse;`",
        )
    }
}

fn is_jump(command: Command) -> bool {
    use Command::*;
    matches!(command, Break | Continue | Goto | GotoWhen(_) | Return | ContinueError | CancelError)
}
