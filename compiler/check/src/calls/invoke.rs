//! Invocations and calls, by name and through references.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::Formal;
use super::arguments::{Arranged, CallSite, Given};
use crate::checker::{Checked, Checker, Reported, every};
use crate::expressions::{Change, Hint, Operand, OperandKind, Passing};
use crate::names::DefinitionId;
use klc_typed::*;

impl<'a> Checker<'a> {
    pub fn call_function(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
        arguments: &'a [ast::Argument],
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        self.call_written(
            CallSite { definition, routine, as_function: true, span },
            arguments,
            hint,
        )
        .map(Operand::from)
    }

    pub fn call_command(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Checked<Expression> {
        self.call_written(
            CallSite { definition, routine, as_function: false, span },
            arguments,
            None,
        )
    }

    /// A call that the compiler makes of a function of the library, with all its operands.
    pub fn call_library(
        &mut self,
        path: &str,
        operands: impl IntoIterator<Item = Operand<'a>>,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let (used, arranged) = self.library_use(path, operands, span)?;
        self.call(used, arranged, None).map(Operand::from)
    }

    /// As `call_library`, for a function whose one type parameter no operand fixes.
    pub fn call_library_with(
        &mut self,
        path: &str,
        ty: TypeId,
        operands: impl IntoIterator<Item = Operand<'a>>,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let (used, arranged) = self.library_use(path, operands, span)?;
        let function = self.instance(used.definition, vec![ty], span)?;
        self.complete_call(function, Callee::Direct(function), arranged, span).map(Operand::from)
    }

    /// `Invoke`, as a command or as a function.
    pub fn invoke(
        &mut self,
        arguments: &'a [ast::Argument],
        as_function: bool,
        span: Span,
    ) -> Checked<Expression> {
        let (first, arguments) = (&self.positional(&arguments[..1])?[0].value, &arguments[1..]);
        let callee = self.callee_reference(first).inspect_err(|_| self.check_loosely(arguments))?;
        let Some(signature) = self.types.callable_signature(callee.ty) else {
            let message = format!(
                "expected a reference to a command, found `{}`",
                self.types.show(callee.ty)
            );
            return self.fail(
                Code::TypeMismatch,
                first.span,
                message,
                "its type is `Ref` of a command, function or stub",
            );
        };
        let prototype = self.functions.prototypes[signature];
        let instance = &self.functions.instances[prototype];
        let used = CallSite {
            definition: instance.definition,
            routine: instance.routine,
            as_function,
            span,
        };
        let arranged = self.arrange(used, arguments)?;
        let Some(closure) = self.types.unboxed_closure(callee.ty) else {
            return self.complete_call(prototype, Callee::Indirect(callee), arranged, span);
        };
        let mut made =
            self.complete_call(prototype, Callee::Direct(closure.function), arranged, span)?;
        if let ExpressionKind::Call(call) = &mut made.kind {
            call.arguments.push((call.arguments.len() as u32, Argument::Value(callee)));
        }
        Ok(made)
    }

    /// The place that an `Out` parameter of type `ty` is copied to, and how.
    pub fn output(
        &mut self,
        operand: Operand<'a>,
        ty: TypeId,
    ) -> Checked<(Place, Option<Mapping>)> {
        let mut place = self.output_place(operand, ty)?;
        self.allow_adding(&mut place, Change::Replace)?;
        let back = self.mapping(ty, place.ty, place.span)?;
        Ok(self.whole_output(place, ty, back))
    }

    fn output_place(&mut self, mut operand: Operand<'a>, ty: TypeId) -> Checked<Place> {
        // A reference or pointer that comes back replaces one of its own type.
        let is_like =
            |this: &Self, own| match (this.types.local_target(own), this.types.local_target(ty)) {
                (Some(own), Some(given)) => this.types.same_bare_type(own, given),
                _ => this.types.pointer_converts(ty, own),
            };
        while operand
            .ty()
            .is_some_and(|own| self.types.transparent_target(own).is_some() && !is_like(self, own))
        {
            operand = self.target_of(operand)?.into();
        }
        if let OperandKind::Reference(place) = operand.kind {
            return self.output_place(place.into(), ty);
        }
        let place = self.writable(operand)?;
        self.check_not_any(&place, ty)?;
        self.check_store(&place)?;
        Ok(place)
    }

    fn callee_reference(&mut self, written: &'a ast::Expression) -> Checked<Expression> {
        let operand = self.operand_or_command(written)?;
        self.non_null_value(operand)
    }

    fn library_use(
        &mut self,
        path: &str,
        operands: impl IntoIterator<Item = Operand<'a>>,
        span: Span,
    ) -> Checked<(CallSite<'a>, Arranged<'a>)> {
        let definition = self.library_definition(path, span)?;
        let Some(ast::Item::Routine(routine)) = self.names.item(definition) else {
            return Err(Reported);
        };
        let mut arranged: Arranged<'a> =
            (0..).zip(operands.into_iter().map(|it| Given::Checked(Ok(it)))).collect();
        if routine.result.is_none() {
            arranged.push((arranged.len() as u32, Given::Result));
        }
        Ok((CallSite { definition, routine, as_function: true, span }, arranged))
    }

    fn call_written(
        &mut self,
        used: CallSite<'a>,
        arguments: &'a [ast::Argument],
        hint: Hint,
    ) -> Checked<Expression> {
        self.check_has_body(used.routine, used.span)?;
        self.check_no_type_arguments(used, arguments)?;
        let arranged =
            self.arrange(used, arguments).inspect_err(|_| self.check_loosely(arguments))?;
        let arranged = self.with_width_checked(used, arranged)?;
        self.call(used, arranged, hint)
    }

    /// `MBinary.Append` writes as many bytes as its number's type has, so that must not be guessed.
    fn with_width_checked(
        &mut self,
        used: CallSite<'a>,
        mut arranged: Arranged<'a>,
    ) -> Checked<Arranged<'a>> {
        let home = self.names.home(used.definition);
        let is_binary = home.in_library && home.module.is_some_and(|it| it.as_str() == "MBinary");
        for (ordinal, given) in arranged.iter_mut().filter(|_| is_binary) {
            if let Given::Written(written) = given
                && used.routine.parameters[*ordinal as usize].name.symbol.as_str() == "number"
            {
                let operand = self.operand(written, None)?;
                self.check_has_width(&operand)?;
                *given = Given::Checked(Ok(operand));
            }
        }
        Ok(arranged)
    }

    fn call(
        &mut self,
        used: CallSite<'a>,
        mut arranged: Arranged<'a>,
        hint: Hint,
    ) -> Checked<Expression> {
        let types = match used.routine.type_parameters.is_empty() {
            true => Vec::new(),
            false => self.infer(used, &mut arranged, hint)?,
        };
        let function = self.instance(used.definition, types, used.span)?;
        self.complete_call(function, Callee::Direct(function), arranged, used.span)
    }

    fn complete_call(
        &mut self,
        function: FunctionId,
        callee: Callee,
        arranged: Arranged<'a>,
        span: Span,
    ) -> Checked<Expression> {
        let instance = &self.functions.instances[function];
        let (formals, trusted) = (instance.parameters.clone(), instance.trusted);
        let mut ty = instance.result.unwrap_or(TypeId::NOTHING);
        let arguments = every(arranged.into_iter().map(|(ordinal, given)| {
            let formal = formals[ordinal as usize];
            let argument = match given {
                Given::Result => {
                    ty = formal.ty;
                    Argument::Result
                }
                Given::Omitted(span) => self.omitted(function, ordinal as usize, span)?,
                Given::Checked(operand) => self.argument(formal, operand?)?,
                Given::Written(written) => {
                    let operand = self.operand(written, Some(formal.ty))?;
                    self.argument(formal, operand)?
                }
            };
            Ok((ordinal, argument))
        }))?;
        if trusted && !self.body.trusted {
            self.check_stores_for_invoker(&formals, &arguments)?;
        }
        if ty == TypeId::ERROR {
            return self.give_up();
        }
        let mut call = Call { callee, arguments };
        self.borrow_sliced_key(&mut call, span)?;
        Ok(Expression::new(ExpressionKind::Call(Box::new(call)), self.types.bare(ty), span))
    }

    fn argument(&mut self, formal: Formal, operand: Operand<'a>) -> Checked<Argument> {
        match formal.direction {
            _ if formal.ty == TypeId::ERROR => self.give_up(),
            Direction::In => {
                let passing = if formal.whole && self.types.local_target(formal.ty).is_some() {
                    Passing::Stored
                } else {
                    Passing::Argument
                };
                self.convert_for(passing, operand, formal.ty).map(Argument::Value)
            }
            Direction::Out => {
                self.output(operand, formal.ty).map(|(place, back)| Argument::Out { place, back })
            }
            Direction::InOut => {
                let mut place = self.output_place(operand, formal.ty)?;
                self.allow_peeking(&mut place)?;
                self.check_readable(&place)?;
                if let PlaceKind::Alternative(..) = place.kind {
                    return self.alternative_argument(place, formal.ty);
                }
                let inward = self.mapping(place.ty, formal.ty, place.span)?;
                let back = self.mapping(formal.ty, place.ty, place.span)?;
                Ok(Argument::InOut { place, inward, back })
            }
        }
    }

    fn omitted(&mut self, function: FunctionId, ordinal: usize, span: Span) -> Checked<Argument> {
        if self.functions.instances[function].parameters[ordinal].direction == Direction::Out {
            return Ok(Argument::Discard);
        }
        self.omitted_input(function, ordinal, span).map(Argument::Value)
    }

    pub fn omitted_input(
        &mut self,
        function: FunctionId,
        ordinal: usize,
        span: Span,
    ) -> Checked<Expression> {
        let declared = &self.functions.instances[function].routine.parameters[ordinal];
        if declared.initial.is_none() {
            let message = format!(
                "`{}` has no initial value, so it cannot be left out",
                declared.name.symbol
            );
            return self.fail(Code::WrongArguments, span, message, "give it a value");
        }
        let value = self.initial_value(function, ordinal)?;
        Ok(Expression { span, ..value })
    }
}
