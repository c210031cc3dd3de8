//! Invocations: of the program's commands, and of the built-in ones.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::builtins::{Builtin, BuiltinCommand, Row};
use crate::checker::{Checked, Checker};
use crate::expressions::Meaning;
use crate::names::Wanted;
use klc_typed::*;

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
            self.body.flow_uncertain |= invocation.command.as_name().is_some();
            self.check_loosely(arguments);
        })?;
        match meaning {
            Meaning::Builtin(Builtin::Command(row)) => {
                let kind = self.builtin_command_statement(row, arguments, name, span);
                self.body.flow_uncertain |= kind.is_err() && is_jump(row.does);
                block.push(kind?.at(span));
            }
            Meaning::Routine(definition, routine) => {
                let call = self.call_command(definition, routine, arguments, span);
                if let Ok(call) = &call {
                    self.advise_on_arguments(call);
                }
                let outcome = call.as_ref().map(drop).map_err(|reported| *reported);
                block.extend(call.map(|call| StatementKind::Evaluate(Box::new(call)).at(span)));
                // After the library's, code that was always accepted must not draw a warning.
                let matters = self.body.result.is_some()
                    || !self.body.unset_outputs.is_empty()
                    || self.body.routine.is_some_and(|it| it.options.no_return.is_some())
                    || !self.names.home(definition).in_library;
                if routine.options.no_return.is_some() && matters {
                    block.push(StatementKind::Unreachable.at(span));
                }
                outcome?;
            }
            other => {
                let help = match &other {
                    Meaning::Operand(it)
                        if it.ty().is_some_and(|ty| self.types.command_target(ty).is_some()) =>
                    {
                        "invoke a reference with `Invoke reference, parameters;`"
                    }
                    Meaning::Operand(_) => "to change it, write `place = value;`",
                    Meaning::Type(_) | Meaning::Generic(..) => {
                        "a variable is declared as `var name, type;`"
                    }
                    _ => "use its result, as in `let result, Name[operands];`",
                };
                self.body.flow_uncertain = true;
                return self.wrong_kind(&other, name, "a command", help);
            }
        }
        Ok(())
    }

    fn builtin_command_statement(
        &mut self,
        row: &Row<BuiltinCommand>,
        arguments: &'a [ast::Argument],
        name: Span,
        span: Span,
    ) -> Checked<StatementKind> {
        self.check_count(row, arguments, name, false)
            .inspect_err(|_| self.body.outputs_uncertain = true)?;
        if !matches!(row.does, BuiltinCommand::Invoke) {
            self.positional(arguments)?;
        }
        let written = |at: usize| &arguments[at].value;
        let optional = |at: usize| arguments.get(at).map(|argument| &argument.value);
        match row.does {
            BuiltinCommand::Set => self.set(written(0), written(1)),
            BuiltinCommand::Step(operator) => self.update(written(0), operator, None, span),
            BuiltinCommand::Create => self.create_into(written(0), optional(1), span),
            BuiltinCommand::SetRef => self.set_reference(written(0), written(1)),
            BuiltinCommand::SetTarget => self.set_target(written(0), written(1)),
            BuiltinCommand::Exchange => self.exchange(written(0), written(1), optional(2)),
            BuiltinCommand::Break => self.loop_count(optional(0), name).map(StatementKind::Break),
            BuiltinCommand::Continue => {
                self.loop_count(optional(0), name).map(StatementKind::Continue)
            }
            BuiltinCommand::Goto => self.goto(written(0)),
            BuiltinCommand::GotoWhen(jump) => self.goto_when(jump, written(0), written(1), span),
            BuiltinCommand::Return => self.leave(optional(0), name),
            BuiltinCommand::Invoke => self
                .invoke(arguments, false, span)
                .map(|call| StatementKind::Evaluate(Box::new(call))),
            BuiltinCommand::ContinueError => self.continue_error(name),
            BuiltinCommand::CancelError => self.cancel_error(name),
            BuiltinCommand::Translate(way) => {
                self.named_translate(written(0), written(1), optional(2), way, span)
            }
            BuiltinCommand::Print(stream) | BuiltinCommand::PrintLine(stream) => {
                let mut values =
                    self.printed_values(arguments.iter().map(|argument| &argument.value))?;
                let line_break = matches!(row.does, BuiltinCommand::PrintLine(_));
                values.extend(line_break.then(|| Expression::text("\n", span)));
                let print =
                    Expression::new(ExpressionKind::Print(stream, values), TypeId::NOTHING, span);
                Ok(StatementKind::Evaluate(Box::new(print)))
            }
            BuiltinCommand::Refuse => {
                let Constant::Text(message) = self.constant_of(written(0), TypeId::TEXT)? else {
                    return self.give_up();
                };
                self.body.flow_uncertain = true;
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
        if self.finally_around().is_some() {
            return self.leaves_finally(name);
        }
        let value = match (value, self.body.result) {
            (None, None) => return Ok(StatementKind::Return(None)),
            (Some(value), Some(ty)) => self.expression(value, ty),
            (None, Some(ty)) => {
                let help = format!("write `return value;` with a `{}`", self.types.show(ty));
                self.fail(Code::InvalidExit, name, "a function must return a value", help)
            }
            (Some(value), None) if value.is_error() => self.give_up(),
            (Some(value), None) => {
                let help = "set an `Out` parameter, or make it a function: `func Name, type;`";
                self.body.outputs_uncertain = true;
                self.fail(Code::InvalidExit, value.span, "a command returns no value", help)
            }
        };
        Ok(StatementKind::Return(Some(Box::new(self.or_unknown(value, name)))))
    }
}

fn is_jump(command: BuiltinCommand) -> bool {
    use BuiltinCommand::*;
    matches!(command, Break | Continue | Goto | GotoWhen(_) | Return | ContinueError | CancelError)
}
