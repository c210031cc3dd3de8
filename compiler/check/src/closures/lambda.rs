//! `Lambda`, and the variables that it captures.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::prototype::{DeclaredParameter, Prototype};
use super::{Boxing, ClosureBody, Expected};
use crate::checker::{Checked, Checker, Role, every};
use crate::expressions::{Operand, OperandKind};
use klc_typed::*;

const USAGE: &str = "write `Lambda[a, b, expression]`, or `Lambda[a: type, expression]`";

impl<'a> Checker<'a> {
    pub(super) fn lambda(
        &mut self,
        operands: &'a [ast::Argument],
        expected: &Expected,
        boxing: Boxing,
        span: Span,
    ) -> Checked<Expression> {
        let (last, names) = operands.split_last().expect("its operands have been counted");
        if let Some(name) = last.name {
            let message = "the last operand of a `Lambda` is its result, not a name";
            return self.fail(Code::WrongArguments, name.span, message, USAGE);
        }
        if let Some(wanted) = expected.parameters.as_ref().filter(|it| it.len() != names.len()) {
            let (wanted, given) = (wanted.len(), names.len());
            let plural = if wanted == 1 { "" } else { "s" };
            let message =
                format!("a function of {wanted} parameter{plural} is expected, not of {given}");
            let help = "write a name for each, and then the result";
            return self.fail(Code::WrongArguments, span, message, help);
        }
        self.make_closure(boxing, span, |this| {
            let known = |at: usize| expected.parameters.as_ref().and_then(|types| types[at]);
            let declared = names.iter().enumerate();
            let declared = every(declared.map(|(at, name)| this.lambda_parameter(name, known(at))));
            let value = match expected.result {
                _ if declared.is_err() => this.expression(&last.value, TypeId::ERROR),
                Some(ty) => this.expression(&last.value, ty),
                None => this.operand(&last.value, None).and_then(|it| this.own_value(it)),
            };
            let ((declared, parameters), value) = (declared?.into_iter().unzip(), value?);
            let result = expected.result.unwrap_or(this.types.bare(value.ty));
            this.check_not_stack_only(result, value.span, "a function's result")?;
            let statements =
                match this.appended_parameter(&value).filter(|_| boxing == Boxing::Unboxed) {
                    Some(text) => vec![
                        StatementKind::Assign(Box::new(text.clone()), Box::new(value)),
                        StatementKind::Return(Some(Box::new(text.into_read()))),
                    ],
                    None => vec![StatementKind::Return(Some(Box::new(value)))],
                };
            Ok(ClosureBody {
                prototype: Prototype { name: "Lambda", parameters: declared, result: Some(result) },
                parameters,
                statements: statements.into_iter().map(|it| it.at(last.value.span)).collect(),
                is_thunk: false,
            })
        })
    }

    /// The `all` of `Concat[all, ...]`, if it is a parameter. Appending to it and returning it, in
    /// place of making a new text, lets `Reduce` join texts in linear time.
    fn appended_parameter(&self, value: &Expression) -> Option<Place> {
        let ExpressionKind::Concat(values) = &value.kind else { return None };
        let ExpressionKind::Read(place) = &values.first()?.kind else { return None };
        (matches!(place.kind, PlaceKind::Local(_)) && place.ty == TypeId::TEXT)
            .then(|| (**place).clone())
    }

    /// Whether the variable belongs to a function around the `Lambda` that is being checked.
    pub fn is_outer_variable(&self, ordinal: usize) -> bool {
        self.body.closures.last().is_some_and(|closure| ordinal < closure.first_variable)
    }

    /// The innermost `Lambda`'s copy of such a variable.
    pub fn captured(&mut self, ordinal: usize, span: Span) -> Checked<Operand<'a>> {
        if let Some(copy) = self.innermost_closure().copies.get(&ordinal) {
            return Ok(Place { span, ..copy.clone() }.into());
        }
        let mut closure = self.body.closures.pop().expect("a closure is being checked");
        self.exchange_state(&mut closure.outer);
        let value = self.use_variable(ordinal, span).and_then(|it| self.copy_to_keep(it));
        self.exchange_state(&mut closure.outer);
        self.body.closures.push(closure);

        let copy = self.keep(self.body.variables[ordinal].name.symbol.as_str(), value?);
        self.innermost_closure().copies.insert(ordinal, copy.clone());
        Ok(copy.into())
    }

    /// Refuses a reference that could change a `Lambda`'s copy of a variable.
    pub fn check_capture_unchanged(&mut self, place: &Place, reference: TypeId) -> Checked<()> {
        let changes = self.types.referent(reference).is_some_and(|it| self.types.is_writable(it));
        if !changes || !self.is_captured(place) {
            return Ok(());
        }
        let message = format!("a `Lambda` cannot change its copy of `{}`", self.quote(place.span));
        let help = "put the value in a record, which the `Lambda` then shares";
        self.fail(Code::WriteToReadOnly, place.span, message, help)
    }

    fn is_captured(&self, place: &Place) -> bool {
        let environment = self.body.closures.last().and_then(|closure| closure.environment);
        environment.is_some_and(|(environment, ty)| match place.root() {
            PlaceKind::Local(local) => *local == environment,
            PlaceKind::Target(reference) => self.types.referent(reference.ty) == Some(ty),
            _ => false,
        })
    }

    fn copy_to_keep(&mut self, mut variable: Operand<'a>) -> Checked<Expression> {
        if variable.ty().is_some_and(|ty| self.types.local_target(ty).is_some()) {
            variable = self.target_of(variable)?.into();
        }
        if let OperandKind::Place(place) = &variable.kind {
            self.check_keepable(place.ty, variable.span)?;
        }
        self.value_without_deref(variable)
    }

    /// Declares `name`, or `name: type`.
    fn lambda_parameter(
        &mut self,
        written: &'a ast::Argument,
        expected: Option<TypeId>,
    ) -> Checked<(DeclaredParameter, Parameter)> {
        let (name, ty) = match (written.name, written.value.as_name()) {
            (Some(name), _) => (name, self.stored_type(&written.value)),
            (None, Some(name)) if !written.value.is_gap() => {
                (name, expected.map_or_else(|| self.untyped_parameter(name), Ok))
            }
            _ if written.value.is_error() => return self.give_up(),
            _ => {
                let message = "only the last operand of a `Lambda` is an expression";
                return self.fail(Code::WrongArguments, written.value.span, message, USAGE);
            }
        };
        let local = self.declare_local(name, Role::Lambda, ty)?;
        let direction = Direction::In;
        Ok((
            DeclaredParameter { name, direction, ty: ty?, initial: None },
            Parameter { local, direction, whole: false },
        ))
    }

    fn untyped_parameter(&mut self, name: ast::Name) -> Checked<TypeId> {
        let message = format!("nothing here tells the type of `{}`", name.symbol);
        let help = format!("give it, as in `{}: uint`", name.symbol);
        self.fail(Code::UntypedLambda, name.span, message, help)
    }
}
