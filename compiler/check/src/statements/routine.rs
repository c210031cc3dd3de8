//! The body of a command or function, with its parameters, options and last section.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::calls::Formal;
use crate::checker::{Checked, Checker, Reported, Role};

use klc_typed::{self as typed, *};

impl<'a> Checker<'a> {
    pub fn function(&mut self, id: FunctionId) -> Function {
        if let Some(closure) = self.functions.closures.remove(&id) {
            return closure;
        }
        self.within(self.functions.instances[id].namespace, |this| {
            let instance = &this.functions.instances[id];
            let (routine, result, formals) =
                (instance.routine, instance.result, instance.parameters.clone());
            let whole_types = instance
                .arguments
                .iter()
                .filter(|&&ty| this.types.local_target(ty).is_some() || this.types.is_pointer(ty));
            this.body.whole_types = whole_types.map(|&ty| this.types.bare(ty)).collect();
            (this.body.routine, this.body.result, this.body.trusted) =
                (Some(routine), result, instance.trusted);
            if let Some((written, ty)) = routine.result.as_ref().zip(result) {
                let _ = this.check_not_stack_only(ty, written.span, "a function's result");
            }
            let parameters = formals
                .iter()
                .enumerate()
                .filter_map(|(at, formal)| this.parameter_local(id, at, *formal).ok())
                .collect();
            let export = this.export_symbol(id);
            let body = this.body(id, routine);
            Function {
                name: this.function_name(id),
                span: routine.name.span,
                end: routine.end,
                in_library: this.in_library(),
                export,
                signature: None,
                parameters,
                result,
                locals: std::mem::take(&mut this.body.locals),
                body,
            }
        })
    }

    /// Checks the options that do not depend on any type argument.
    pub fn check_options(&mut self, routine: &ast::Routine) {
        let options = &routine.options;
        if let Some(span) = options.intrinsic.or(options.raises).filter(|_| !self.in_library()) {
            let message = format!("`{}` is only for the standard library", self.quote(span));
            self.error(Code::InvalidDefinition, span, message, "remove it");
        }
        let [export, external] =
            [&options.export, &options.external].map(|link| link.as_ref().map(|it| it.span));
        let mut kinds: Vec<_> =
            [options.stub, options.test, export, external].into_iter().flatten().collect();
        kinds.sort();
        if let [first, second, ..] = kinds[..] {
            let message =
                format!("`{}` does not go with `{}`", self.quote(second), self.quote(first));
            self.error(Code::InvalidDefinition, second, message, "remove one of them");
        }
        if let Some(span) =
            options.no_return.filter(|_| options.stub.is_some() || routine.result.is_some())
        {
            let what = if options.stub.is_some() { "a stub" } else { "a function" };
            let message = format!("{what} cannot be `NoReturn`");
            self.error(
                Code::InvalidDefinition,
                span,
                message,
                "put the option on a command that has a body",
            );
        }
        let is_generic = !routine.type_parameters.is_empty();
        if let Some(span) = export.or(external).filter(|_| is_generic && !self.in_library()) {
            let help = "write a command for the types that C needs, which uses the generic one";
            self.error(Code::InvalidDefinition, span, "a generic cannot cross to or from C", help);
        }
        if let Some(span) = options
            .test
            .filter(|_| is_generic || routine.result.is_some() || !routine.parameters.is_empty())
        {
            let help = "write `cmd Name, Test;` with no `prm` or `tprm` lines";
            self.error(
                Code::InvalidDefinition,
                span,
                "a test is a command with no parameters",
                help,
            );
        }
        let first = routine
            .body
            .first()
            .map(|first| first.span)
            .or(routine.last_section.as_ref().map(|last| last.span));
        if let Some((option, span)) =
            options.stub.or(external).zip(first).filter(|_| !routine.damaged)
        {
            let message = format!("`{}` allows only `Parameter` lines", self.quote(option));
            self.error(
                Code::InvalidDefinition,
                span,
                message,
                "remove the commands, or the option",
            );
        }
    }

    fn parameter_local(&mut self, id: FunctionId, at: usize, formal: Formal) -> Checked<Parameter> {
        let Formal { direction, ty, whole } = formal;
        let declared = &self.functions.instances[id].routine.parameters[at];
        let mut checked = if ty == TypeId::ERROR { Err(Reported) } else { Ok(ty) };
        if direction != Direction::In {
            checked = self
                .check_not_stack_only(ty, declared.ty.span, "an `Out` or `InOut` parameter")
                .and(checked);
        }
        let local = self.declare_local(declared.name, Role::Parameter(direction), checked)?;
        if whole && self.types.transparent_target(ty).is_some() {
            self.body.whole_locals.push(local);
        }
        let is_output = direction == Direction::Out;
        if is_output && declared.initial.is_none() && !self.has_default(ty) {
            self.body.unset_outputs.push(local);
        } else if is_output || declared.initial.is_some() {
            let value = self.initial_value(id, at)?;
            self.body.initialisers.extend(is_output.then_some((local, value)));
        }
        Ok(Parameter { local, direction, whole: whole && self.in_library() })
    }

    fn body(&mut self, id: FunctionId, routine: &'a ast::Routine) -> Body {
        let options = &routine.options;
        if let Some(link) = &options.external {
            return Body::External {
                symbol: self.external_symbol(id, link),
                raises: options.raises.is_some(),
            };
        }
        if let Some(span) = options.intrinsic.filter(|_| self.in_library()) {
            return self.intrinsic(id, routine.name.symbol.as_str(), span);
        }
        if options.stub.or(options.intrinsic).is_some() {
            return Body::Stub;
        }
        let mut statements = self.block(&routine.body);
        if routine.result.is_some() {
            self.close_final_switches(&mut statements);
        }
        let section = routine.last_section.as_ref().map(|last| self.last_section(last));
        let code = typed::Code {
            initialisers: std::mem::take(&mut self.body.initialisers),
            statements,
            section,
        };
        self.check_jumps();
        if !self.in_library() {
            self.static_data.code(&code);
        }
        if !routine.damaged && !self.body.flow_uncertain {
            self.check_flow(&code, routine);
            self.note_unused_variables();
        }
        if self.options.discard_bodies { Body::Stub } else { Body::Code(Box::new(code)) }
    }

    fn intrinsic(&mut self, id: FunctionId, name: &str, span: Span) -> Body {
        if let Some(intrinsic) = Intrinsic::ALL.iter().find(|it| it.name() == name) {
            return Body::Intrinsic(*intrinsic);
        }
        if !self.reflection.defer(id, name) {
            self.error(
                Code::InvalidDefinition,
                span,
                format!("there is no intrinsic `{name}`"),
                "give it a body",
            );
        }
        Body::Stub
    }
}
