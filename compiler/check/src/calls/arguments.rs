//! Matching what an invocation gives to the parameters that its command declares.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;

use crate::builtins::Builtin;
use crate::checker::{Checked, Checker, Reported};
use crate::expressions::{Operand, is_omitted};
use crate::names::{DefinitionId, DefinitionKind, Found};
use klc_typed::Direction;

/// What stands for one parameter.
pub enum Given<'a> {
    Written(&'a ast::Expression),
    Checked(Checked<Operand<'a>>),
    Omitted(Span),
    /// The last `Out` parameter of a command that is called as a function.
    Result,
}

/// One for each parameter, with its ordinal, in the order of evaluation.
pub type Arranged<'a> = Vec<(u32, Given<'a>)>;

/// What is being invoked, and how.
#[derive(Clone, Copy)]
pub struct CallSite<'a> {
    pub definition: DefinitionId,
    pub routine: &'a ast::Routine,
    pub as_function: bool,
    pub span: Span,
}

impl<'a> Checker<'a> {
    pub(super) fn arrange(
        &mut self,
        used: CallSite<'a>,
        arguments: &'a [ast::Argument],
    ) -> Checked<Arranged<'a>> {
        let open = self.open_parameters(used)?;
        let all_named = arguments.iter().all(|argument| argument.name.is_some());
        let mut arranged = Vec::with_capacity(used.routine.parameters.len());
        let mut is_given: smallvec::SmallVec<[bool; 16]> = smallvec::smallvec![false; open.len()];
        let mut next = 0;
        for argument in arguments {
            let ordinal = match argument.name {
                Some(name) => self.named_parameter(used, open, name)?,
                None if next < open.len() => next,
                None => {
                    self.check_not_a_subscript(used, open, arguments)?;
                    self.check_round_brackets(arguments, used.span, used.as_function)?;
                    return self.miscounted(
                        used,
                        open,
                        argument.value.span,
                        "is given too many parameters".into(),
                    );
                }
            };
            if let Some(name) =
                argument.name.filter(|_| is_given[ordinal] || (!all_named && ordinal < next))
            {
                let fault = if is_given[ordinal] { "is given twice" } else { "is out of order" };
                let help = "give each parameter once; they go in any order only if all are named";
                return self.fail(
                    Code::WrongArguments,
                    name.span,
                    format!("`{}` {fault}", name.symbol),
                    help,
                );
            }
            (is_given[ordinal], next) = (true, ordinal + 1);
            let value = &argument.value;
            arranged.push((
                ordinal as u32,
                if is_omitted(value) { Given::Omitted(value.span) } else { Given::Written(value) },
            ));
        }
        for (ordinal, parameter) in
            open.iter().enumerate().filter(|(ordinal, _)| !is_given[*ordinal])
        {
            if parameter.initial.is_none() && self.direction_of(used, parameter) != Direction::Out {
                self.check_round_brackets(arguments, used.span, used.as_function)?;
                return self.miscounted(
                    used,
                    open,
                    used.span,
                    format!("needs its parameter `{}`", parameter.name.symbol),
                );
            }
            arranged.push((ordinal as u32, Given::Omitted(used.span)));
        }
        if open.len() < used.routine.parameters.len() {
            arranged.push((open.len() as u32, Given::Result));
        }
        Ok(arranged)
    }

    /// Explains `Name(a, b)`, which arrives as one value list.
    pub fn check_round_brackets(
        &mut self,
        arguments: &[ast::Argument],
        name: Span,
        is_function: bool,
    ) -> Checked<()> {
        let [ast::Argument { name: None, value }] = arguments else { return Ok(()) };
        let ast::ExpressionKind::List(items) = &value.kind else { return Ok(()) };
        let before = self.quote(Span { end: value.span.start, ..name });
        if items.len() == 1 || value.span.file != name.file || before.ends_with('[') {
            return Ok(());
        }
        let (open, close) = (
            Span { end: value.span.start + 1, ..value.span },
            Span { start: value.span.end - 1, ..value.span },
        );
        let (message, help, brackets) = match (is_function, items.is_empty()) {
            (true, false) => {
                ("a function's operands go in square brackets", "write `Name[a, b]`", ["[", "]"])
            }
            (true, true) => {
                ("a function with no operands takes no brackets", "write just its name", ["", ""])
            }
            (false, empty) => (
                "a command's parameters take no brackets",
                "write `Name a, b;`",
                [if empty { "" } else { " " }, ""],
            ),
        };
        let open =
            Span { start: open.start - (before.len() - before.trim_end().len()) as u32, ..open };
        let diagnostic = Diagnostic::new(Code::ForeignSyntax, value.span, message).with_help(help);
        Err(self.report(diagnostic.with_edit(open, brackets[0]).with_edit(close, brackets[1])))
    }

    /// Explains `Name[0]`, where `Name` takes no operands and an item of its result is meant.
    fn check_not_a_subscript(
        &mut self,
        used: CallSite<'a>,
        open: &[ast::Variable],
        arguments: &[ast::Argument],
    ) -> Checked<()> {
        let [ast::Argument { name: None, value }] = arguments else { return Ok(()) };
        let before = self.quote(Span { end: value.span.start, ..used.span });
        let routine = used.routine;
        let is_plain = routine.type_parameters.is_empty() && !routine.damaged;
        if !(used.as_function && open.is_empty() && is_plain && before.ends_with('[')) {
            return Ok(());
        }
        let function = self.instance(used.definition, Vec::new(), used.span)?;
        let instance = &self.functions.instances[function];
        let result = instance.result.or(instance.parameters.last().map(|last| last.ty));
        if !result.is_some_and(|ty| {
            self.types.storage(ty).is_some() || self.types.library_tuple(ty).is_some()
        }) {
            return Ok(());
        }
        let message = format!("`{}` takes no operands", self.names.qualified(used.definition));
        let help = format!(
            "for an item of its result, call it first: `{before}][{}]`",
            self.quote(value.span)
        );
        let diagnostic = Diagnostic::new(Code::WrongArguments, value.span, message).with_help(help);
        Err(self.report(diagnostic.with_edit(value.span.before(), "][")))
    }

    /// Explains `Name[TType][operands]`, as other languages call a generic.
    pub(super) fn check_no_type_arguments(
        &mut self,
        used: CallSite<'a>,
        arguments: &'a [ast::Argument],
    ) -> Checked<()> {
        let (Some(parameter), Some(first)) =
            (used.routine.type_parameters.first(), arguments.first())
        else {
            return Ok(());
        };
        let is_variable =
            first.value.as_name().is_some_and(|it| self.body.find(it.symbol).is_some());
        let is_type = !is_variable
            && match self.find_path(self.body.namespace, &first.value) {
                Some(Found::Builtin(builtin)) => matches!(builtin, Builtin::Type(_)),
                Some(Found::Definition(found)) => matches!(
                    self.names.definitions[found].kind,
                    DefinitionKind::TypeArgument(_)
                        | DefinitionKind::Item(ast::Item::Structure(_) | ast::Item::Enum(_))
                ),
                _ => false,
            };
        if !is_type {
            return Ok(());
        }
        let (name, parameter) = (self.names.qualified(used.definition), parameter.symbol);
        let message =
            format!("`{}` is a type, and `{name}` takes only values", self.quote(first.value.span));
        let help = format!(
            "`{parameter}` is fixed by the first operand whose type mentions it, or else by the type \
             that is expected, as in `let result, type, {name}[operands];`"
        );
        self.fail(Code::WrongKindOfName, first.value.span, message, help)
    }

    pub(super) fn direction_of(
        &mut self,
        used: CallSite<'a>,
        parameter: &'a ast::Variable,
    ) -> Direction {
        self.split_direction(self.names.definitions[used.definition].home, &parameter.ty).0
    }

    /// The parameters that the invocation gives: all but one that stands for the result.
    pub(super) fn open_parameters(&mut self, used: CallSite<'a>) -> Checked<&'a [ast::Variable]> {
        let (parameters, name) = (&used.routine.parameters[..], used.routine.name.symbol);
        match (used.as_function, used.routine.result.is_some()) {
            (true, true) | (false, false) => Ok(parameters),
            (false, true) => {
                let help = format!("call it in an expression, as in `let result, {name}[...];`");
                self.fail(
                    Code::WrongKindOfName,
                    used.span,
                    format!("`{name}` is a function, not a command"),
                    help,
                )
            }
            (true, false) => match parameters.split_last() {
                Some((last, inputs))
                    if self.direction_of(used, last) == Direction::Out
                        && inputs
                            .iter()
                            .all(|input| self.direction_of(used, input) == Direction::In) =>
                {
                    Ok(inputs)
                }
                _ if used.routine.damaged => Err(Reported),
                _ => {
                    let help = format!(
                        "invoke it on a line of its own, or write `@{name}` for a reference to it"
                    );
                    let message =
                        format!("`{name}` gives no value: it has no last `Out` as its one output");
                    self.fail(Code::WrongKindOfName, used.span, message, help)
                }
            },
        }
    }

    fn named_parameter(
        &mut self,
        used: CallSite<'a>,
        open: &[ast::Variable],
        name: ast::Name,
    ) -> Checked<usize> {
        self.note_parameter(open, name);
        open.iter().position(|parameter| parameter.name.symbol == name.symbol).ok_or_else(|| {
            let message = format!(
                "`{}` has no parameter `{}`",
                self.names.qualified(used.definition),
                name.symbol
            );
            let names = open.iter().map(|parameter| parameter.name.symbol.as_str()).collect();
            self.unknown_member(Code::WrongArguments, name, message, names)
        })
    }

    fn miscounted<T>(
        &mut self,
        used: CallSite<'a>,
        open: &[ast::Variable],
        span: Span,
        fault: String,
    ) -> Checked<T> {
        // The parser may have lost one of its parameters.
        if used.routine.damaged {
            return self.give_up();
        }
        let name = self.names.qualified(used.definition);
        let names = open
            .iter()
            .map(|parameter| parameter.name.symbol.as_str())
            .collect::<Vec<_>>()
            .join(", ");
        let help = match (used.as_function, open.is_empty()) {
            (true, true) => format!("write `{name}`"),
            (true, false) => format!("write `{name}[{names}]`"),
            (false, true) => format!("write `{name};`"),
            (false, false) => format!("write `{name} {names};`"),
        };
        self.fail(Code::WrongArguments, span, format!("`{name}` {fault}"), help)
    }
}
