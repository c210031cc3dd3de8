//! From the tree of an expression to what it means: a value, a place, a type or a definition.

mod arithmetic;
mod collections;
mod compare;
mod convert;
mod fold;
mod lists;
mod logic;
mod meaning;
mod numbers;
mod one_of;
mod operand;
mod places;
mod ranges;
mod references;

use klc_diagnostics::{Code, Span};
use klc_syntax::{Symbol, ast};

use crate::builtins::Builtin;
use crate::checker::{Checked, Checker};
use crate::names::{DefinitionId, Found, Wanted};
use klc_typed::*;

pub use collections::Change;
pub use logic::{Connective, Infix, Polarity};
pub use one_of::tag;
pub use operand::{Bindings, Operand, OperandKind};

pub use references::Passing;

/// The type that the use of an expression expects, if it is known. It only helps to read names
/// and brackets; nothing is converted to it.
pub type Hint = Option<TypeId>;

pub enum Meaning<'a> {
    Operand(Operand<'a>),
    Type(TypeId),
    Module(Found),
    /// A record or tuple that still needs its type arguments.
    Generic(DefinitionId, &'a ast::Structure),
    Routine(DefinitionId, &'a ast::Routine),
    Translation(DefinitionId, &'a ast::Translation),
    Builtin(Builtin),
}

pub fn is_omitted(expression: &ast::Expression) -> bool {
    matches!(expression.kind, ast::ExpressionKind::Name(Symbol::OMIT))
}

impl<'a> Checker<'a> {
    /// Checks an expression and converts it to `ty`.
    pub fn expression(&mut self, written: &'a ast::Expression, ty: TypeId) -> Checked<Expression> {
        let operand = self.operand(written, Some(ty))?;
        self.convert(operand, ty)
    }

    pub fn operand(&mut self, written: &'a ast::Expression, hint: Hint) -> Checked<Operand<'a>> {
        use ast::ExpressionKind as Written;
        let span = written.span;
        let mut operand = match &written.kind {
            Written::Name(symbol) if let Some(variable) = self.body.find(*symbol) => {
                return self.use_variable(variable, span);
            }
            Written::Integer(value) => return Ok(Operand::exact(value.value(), span)),
            Written::Float(value) => Operand::new(OperandKind::Float(*value), span),
            Written::Character(value) => {
                Expression::integer(*value as i128, TypeId::CHAR, span).into()
            }
            Written::Text(text) => Expression::text(text, span).into(),
            Written::Not(inner) => self.condition(inner)?.negated().into(),
            Written::MakeRef(inner) => self.make_reference(inner, hint)?,
            Written::Chain(chain) => self.chain(chain, hint)?,
            Written::Range(range) => self.range(range, hint, span)?,
            Written::List(items) => self.brackets(items, hint, span)?,
            Written::Name(_) | Written::Member(_) | Written::Apply(_) => {
                let meaning = self.meaning(written, Wanted::Value(hint))?;
                self.as_operand(meaning, hint, span)?
            }
            Written::Pair(pair) => return self.misplaced_pair(pair),
            Written::Error => return self.give_up(),
        };
        operand.span = span;
        Ok(operand)
    }

    /// Checks two operands, each of which may tell in which enum to find the other.
    pub fn operand_pair(
        &mut self,
        [left, right]: [&'a ast::Expression; 2],
        hint: Hint,
    ) -> Checked<[Operand<'a>; 2]> {
        let (left, right) = if hint.is_none() && self.starts_with_unknown_name(left) {
            let right = self.operand(right, None);
            (self.operand(left, hint_from(&right, None)), right)
        } else {
            let left = self.operand(left, hint);
            let right = self.operand(right, hint_from(&left, hint));
            (left, right)
        };
        Ok([left?, right?])
    }

    /// Checks operands that are to be alike, each with the type of the one before as its hint.
    pub fn operands(
        &mut self,
        written: &'a [ast::Argument],
        mut hint: Hint,
    ) -> Checked<Vec<Operand<'a>>> {
        if let [left, right] = written {
            return self.operand_pair([&left.value, &right.value], hint).map(Vec::from);
        }
        crate::checker::every(written.iter().map(|argument| {
            let operand = self.operand(&argument.value, hint);
            hint = hint_from(&operand, hint);
            operand
        }))
    }

    pub fn type_of(&mut self, written: &'a ast::Expression) -> Checked<TypeId> {
        let meaning = self.meaning(written, Wanted::Type)?;
        self.as_type(meaning, written.span)
    }

    pub fn as_type(&mut self, meaning: Meaning<'a>, span: Span) -> Checked<TypeId> {
        match meaning {
            Meaning::Type(ty) => Ok(ty),
            Meaning::Routine(definition, routine) if routine.type_parameters.is_empty() => {
                let function = self.instance(definition, Vec::new(), span)?;
                self.command_type(function)
            }
            Meaning::Routine(_, ast::Routine { type_parameters, .. })
            | Meaning::Generic(_, ast::Structure { type_parameters, .. }) => {
                self.needs_types(type_parameters, span, span)
            }
            Meaning::Builtin(Builtin::Constructor(constructor)) => {
                let name = self.quote(span);
                let message = format!("`{name}` is not a type by itself");
                self.fail(Code::InvalidType, span, message, constructor.usage(&name))
            }
            other => {
                self.wrong_kind(&other, span, "a type", "name a type, such as `uint` or `TText`")
            }
        }
    }

    pub fn as_operand(
        &mut self,
        meaning: Meaning<'a>,
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        match meaning {
            Meaning::Operand(operand) => Ok(operand),
            Meaning::Routine(definition, routine) => {
                match hint.map(|ty| (ty, self.types.command_target(self.types.peeled(ty)))) {
                    Some((TypeId::ERROR, _)) => self.give_up(),
                    Some((_, Some(expected)))
                        if !self.gives_command(definition, routine, expected) =>
                    {
                        self.command_reference(definition, routine, hint, span).map(Operand::from)
                    }
                    _ => self.call_function(definition, routine, &[], hint, span),
                }
            }
            Meaning::Builtin(Builtin::Function(row)) => {
                self.builtin_function(row, &[], hint, span, span)
            }
            Meaning::Builtin(Builtin::Command(_)) => {
                self.wrong_kind(&meaning, span, "a value", "invoke it on a line of its own")
            }
            Meaning::Type(_) | Meaning::Generic(..) => {
                let help = "a tuple is made by a value list such as `(1, 2)`, a record by `Create`";
                self.wrong_kind(&meaning, span, "a value", help)
            }
            other => self.wrong_kind(&other, span, "a value", "name a variable or a constant"),
        }
    }

    /// Reports what is wrong inside operands whose use is unknown.
    pub fn check_loosely(&mut self, arguments: &'a [ast::Argument]) {
        self.reporter.failed = true;
        for argument in arguments.iter().filter(|argument| !is_omitted(&argument.value)) {
            let _ = self.meaning(&argument.value, Wanted::Value(Some(TypeId::ERROR)));
        }
    }

    /// Refuses `name: value` where parameters have no names.
    pub fn positional(&mut self, arguments: &'a [ast::Argument]) -> Checked<&'a [ast::Argument]> {
        let Some(name) = arguments.iter().find_map(|argument| argument.name) else {
            return Ok(arguments);
        };
        let help = format!("remove the name `{}`", name.symbol);
        self.fail(Code::WrongArguments, name.span, "these operands go by position only", help)
    }

    pub fn wrong_kind<T>(
        &mut self,
        found: &Meaning<'a>,
        span: Span,
        wanted: &str,
        help: &str,
    ) -> Checked<T> {
        let kind = match found {
            Meaning::Operand(_) => "a value",
            Meaning::Type(_) | Meaning::Generic(..) | Meaning::Builtin(Builtin::Constructor(_)) => {
                "a type"
            }
            Meaning::Module(_) => "a module",
            Meaning::Routine(_, ast::Routine { result: None, .. })
            | Meaning::Builtin(Builtin::Command(_)) => "a command",
            Meaning::Routine(..) | Meaning::Builtin(Builtin::Function(_)) => "a function",
            Meaning::Translation(..) => "a translation",
            Meaning::Builtin(_) => "a storage format",
        };
        let message = format!("`{}` is {kind}, not {wanted}", self.quote(span));
        self.fail(Code::WrongKindOfName, span, message, help)
    }

    fn starts_with_unknown_name(&mut self, written: &ast::Expression) -> bool {
        match &written.kind {
            ast::ExpressionKind::Name(symbol) => {
                self.body.find(*symbol).is_none()
                    && self
                        .find(self.body.namespace, *symbol)
                        .is_none_or(|it| self.yields_to_expected(it))
            }
            ast::ExpressionKind::List(items) => {
                matches!(&**items, [only] if self.starts_with_unknown_name(&only.value))
            }
            ast::ExpressionKind::Chain(chain) => {
                self.starts_with_unknown_name(&chain.first)
                    && self.starts_with_unknown_name(&chain.links[0].operand)
            }
            _ => false,
        }
    }
}

/// The hint that an operand gives to the one beside it.
pub fn hint_from(operand: &Checked<Operand<'_>>, otherwise: Hint) -> Hint {
    operand.as_ref().map_or(Some(TypeId::ERROR), |operand| operand.ty().or(otherwise))
}
