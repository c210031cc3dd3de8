//! Inference where a generic is given a closure, or is the target of `Bind`.
//!
//! A `Lambda` takes the types of its names from the generic, and gives it the type of its result.
//! So it waits until the other arguments have fixed what they can.

use klc_diagnostics::Span;
use klc_syntax::ast;

use super::arguments::CallSite;
use super::infer::Unknowns;
use crate::checker::{Checked, Checker, every};
use crate::closures::{Boxing, ClosureForm, Expected};
use crate::expressions::{Operand, is_omitted};
use crate::names::{DefinitionId, Found};
use crate::types::Constructor;
use klc_typed::*;

/// A parameter's type that is `Ref Stub[T, U]`, or in the library `Callable[F, Stub[T, U]]`.
#[derive(Clone, Copy)]
pub struct FunctionPattern<'a> {
    /// The `F`, which stands for a command reference or an unboxed closure.
    pub callable: Option<&'a ast::Expression>,
    definition: DefinitionId,
    stub: &'a ast::Routine,
    arguments: &'a [ast::Argument],
}

/// An argument that waits for the others.
#[derive(Clone, Copy)]
pub struct WaitingClosure<'a> {
    pub pattern: FunctionPattern<'a>,
    form: ClosureForm<'a>,
    span: Span,
}

impl<'a> Checker<'a> {
    pub(super) fn function_pattern(
        &mut self,
        unknowns: &Unknowns<'a>,
        pattern: &'a ast::Expression,
    ) -> Option<FunctionPattern<'a>> {
        let (callable, stub) = match (self.constructed(unknowns.home, pattern)?, &pattern.kind) {
            ((Constructor::Ref | Constructor::RefN, stub), _) => (None, stub),
            ((Constructor::Callable, own), ast::ExpressionKind::Apply(apply)) => {
                (Some(own), &apply.arguments[1].value)
            }
            _ => return None,
        };
        let ast::ExpressionKind::Apply(apply) = &stub.kind else { return None };
        let Found::Definition(definition) = self.find_path(unknowns.home, &apply.callee)? else {
            return None;
        };
        let ast::Item::Routine(stub) = self.names.item(definition)? else { return None };
        let arguments = &*apply.arguments;
        (arguments.len() == stub.type_parameters.len()).then_some(FunctionPattern {
            callable,
            definition,
            stub,
            arguments,
        })
    }

    /// The closure that an argument is, if it is one. For the library a command's name is one too,
    /// so that it is called directly.
    pub(super) fn waiting_closure(
        &mut self,
        pattern: FunctionPattern<'a>,
        written: &'a ast::Expression,
    ) -> Option<WaitingClosure<'a>> {
        // Where work with no parameters is expected, a function's name is that work, not a call.
        let is_work = pattern.stub.parameters.is_empty() && self.named_routine(written).is_some();
        let is_named = pattern.callable.is_some() && (is_work || self.names_command(written));
        let form =
            if is_named { ClosureForm::Bind(written, &[]) } else { self.closure_form(written)? };
        Some(WaitingClosure { pattern, form, span: written.span })
    }

    /// Fixes what the types that are written in a closure can, before it is checked.
    pub(super) fn learn_from_declaration(
        &mut self,
        unknowns: &mut Unknowns<'a>,
        WaitingClosure { pattern, form, span }: WaitingClosure<'a>,
    ) {
        let mut own = self.unknowns(pattern.definition, pattern.stub);
        match form {
            ClosureForm::Lambda(operands) => {
                for (declared, written) in pattern.stub.parameters.iter().zip(operands) {
                    if written.name.is_some()
                        && let Ok(ty) = self.stored_type(&written.value)
                    {
                        self.unify(
                            &mut own,
                            &declared.ty,
                            self.types.local_target(ty).map_or(ty, |it| self.types.bare(it)),
                        );
                    }
                }
            }
            ClosureForm::Bind(target, _) => {
                if let Some((definition, routine)) = self.named_routine(target)
                    && routine.type_parameters.is_empty()
                    && let Ok(function) = self.instance(definition, Vec::new(), span)
                    && let Some(ty) = self.functions.instances[function].result
                    && let Some(result) = &pattern.stub.result
                    && ty != TypeId::ERROR
                {
                    self.unify(&mut own, result, ty);
                }
            }
        }
        self.unify_arguments(unknowns, pattern, own);
    }

    /// Checks a closure with all that is known by now.
    pub(super) fn awaited_closure(
        &mut self,
        generic: DefinitionId,
        unknowns: &Unknowns<'a>,
        WaitingClosure { pattern, form, span }: WaitingClosure<'a>,
    ) -> Checked<Operand<'a>> {
        let mut own = self.unknowns(pattern.definition, pattern.stub);
        let arguments = pattern.arguments.iter().map(|it| &it.value);
        own.types = self.known_types(generic, unknowns, arguments, span)?;
        let stub = pattern.stub;
        let parameters: Vec<_> =
            stub.parameters.iter().map(|it| self.split_direction(own.home, &it.ty).1).collect();
        let written = parameters.into_iter().chain(&stub.result);
        let mut types = self.known_types(pattern.definition, &own, written, span)?;
        let result = stub.result.as_ref().and_then(|_| types.pop()?);
        let boxing = if pattern.callable.is_some() { Boxing::Unboxed } else { Boxing::Boxed };
        self.closure(form, &Expected { parameters: Some(types), result }, boxing, span)
            .map(Operand::from)
    }

    /// Matches `Callable[F, Stub[T, U]]`. The arguments convert to the parameters, so only the
    /// result tells anything about the stub.
    pub(super) fn unify_callable(
        &mut self,
        unknowns: &mut Unknowns<'a>,
        pattern: FunctionPattern<'a>,
        ty: TypeId,
    ) {
        let (Some(callable), Some(signature)) =
            (pattern.callable, self.types.callable_signature(ty))
        else {
            return;
        };
        self.unify(unknowns, callable, ty);
        let Signature { parameters, result } = &self.types.signatures[signature];
        let output = parameters.last().filter(|(direction, _)| *direction == Direction::Out);
        let given = result.or(output.map(|&(_, ty)| ty));
        let mut own = self.unknowns(pattern.definition, pattern.stub);
        if let Some((result, ty)) = pattern.stub.result.as_ref().zip(given) {
            self.unify(&mut own, result, self.types.bare(ty));
        }
        self.unify_arguments(unknowns, pattern, own);
    }

    /// The type arguments of the target of `Bind`, and the operands that were checked to find them.
    pub fn infer_bound(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
        operands: &'a [ast::Argument],
        expected: &Expected,
        span: Span,
    ) -> Checked<(Vec<TypeId>, Vec<Option<Operand<'a>>>)> {
        let mut unknowns = self.unknowns(definition, routine);
        let checked = every(routine.parameters.iter().zip(operands).map(|(declared, written)| {
            let (direction, pattern) = self.split_direction(unknowns.home, &declared.ty);
            if !unknowns.is_open_in(pattern) || is_omitted(&written.value) {
                return Ok(None);
            }
            let operand = self.operand_or_command(&written.value)?;
            self.learn(&mut unknowns, direction, pattern, operand, true).map(Some)
        }))?;
        let rest = routine.parameters.iter().skip(operands.len()).map(|declared| &declared.ty);
        let known = rest.zip(expected.parameters.iter().flatten().copied());
        for (pattern, ty) in known.chain(routine.result.iter().zip([expected.result])) {
            ty.into_iter().for_each(|ty| self.unify(&mut unknowns, pattern, ty));
        }
        let used = CallSite { definition, routine, as_function: true, span };
        Ok((self.fixed(used, &unknowns)?, checked))
    }

    /// Passes what is known of a stub's type parameters on to the generic that uses it.
    fn unify_arguments(
        &mut self,
        unknowns: &mut Unknowns<'a>,
        pattern: FunctionPattern<'a>,
        own: Unknowns<'a>,
    ) {
        for (argument, ty) in pattern.arguments.iter().zip(own.types) {
            ty.into_iter().for_each(|ty| self.unify(unknowns, &argument.value, ty));
        }
    }

    /// Each type that is written in a generic, unless it mentions an open type parameter.
    fn known_types(
        &mut self,
        generic: DefinitionId,
        unknowns: &Unknowns<'a>,
        written: impl Iterator<Item = &'a ast::Expression>,
        span: Span,
    ) -> Checked<Vec<Option<TypeId>>> {
        let known = unknowns.names.iter().zip(&unknowns.types);
        let (names, types): (Vec<_>, Vec<_>) =
            known.filter_map(|(&name, &ty)| Some((name, ty?))).unzip();
        let namespace = self.instantiate(generic, &names, &types, span)?;
        self.within(namespace, |this| {
            every(
                written.map(|ty| (!unknowns.is_open_in(ty)).then(|| this.type_of(ty)).transpose()),
            )
        })
    }

    fn names_command(&mut self, written: &ast::Expression) -> bool {
        self.named_routine(written)
            .is_some_and(|(definition, routine)| !self.is_called_bare(definition, routine))
    }

    fn named_routine(
        &mut self,
        written: &ast::Expression,
    ) -> Option<(DefinitionId, &'a ast::Routine)> {
        let mut first = written;
        while let ast::ExpressionKind::Member(member) = &first.kind {
            first = &member.base;
        }
        if self.body.find(first.as_name()?.symbol).is_some() {
            return None;
        }
        let Found::Definition(definition) = self.find_path(self.body.namespace, written)? else {
            return None;
        };
        let ast::Item::Routine(routine) = self.names.item(definition)? else { return None };
        Some((definition, routine))
    }
}
