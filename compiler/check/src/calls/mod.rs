//! Commands and functions: their signatures, their uses, and references to them.

mod arguments;
mod infer;
mod infer_closures;
mod invoke;

use std::rc::Rc;

use cranelift_entity::PrimaryMap;
use klc_diagnostics::{Code, Span};
use klc_syntax::ast;
use rustc_hash::FxHashMap;

use crate::builtins::Builtin;
use crate::checker::{Checked, Checker, Lazy, Reported};
use crate::expressions::Hint;
use crate::names::{DefinitionId, DefinitionKind, Found, NamespaceId, Resolved};
use crate::statements::each_statement;
use crate::types::Constructor;
use klc_typed::*;

#[derive(Default)]
pub struct Functions<'a> {
    pub instances: PrimaryMap<FunctionId, Instance<'a>>,
    /// Those whose bodies are yet to be checked.
    pub pending: Vec<FunctionId>,
    /// The command that a type such as `Ref Rule` names.
    pub prototypes: PrimaryMap<SignatureId, FunctionId>,
    /// The functions of closures, which are checked where they are written.
    pub closures: FxHashMap<FunctionId, Function>,

    uses: FxHashMap<(DefinitionId, Vec<TypeId>), Lazy<FunctionId>>,
}

/// A command or function, or one use of a generic one.
pub struct Instance<'a> {
    pub definition: DefinitionId,
    pub routine: &'a ast::Routine,
    pub namespace: NamespaceId,
    pub arguments: Vec<TypeId>,
    pub parameters: Rc<[Formal]>,
    pub result: Option<TypeId>,
    /// It may store local references for its invoker, who is checked instead.
    pub trusted: bool,
    pub initial_values: Vec<Lazy<Expression>>,
    pub command_type: Option<TypeId>,
}

#[derive(Clone, Copy)]
pub struct Formal {
    pub direction: Direction,
    pub ty: TypeId,
    /// It is declared as a bare type parameter.
    pub whole: bool,
}

/// The modules of the library that may keep local references for their invokers.
const TRUSTED_MODULES: &[&str] = &["MArray", "MSort", "MCore"];

impl<'a> Checker<'a> {
    pub fn instance(
        &mut self,
        definition: DefinitionId,
        arguments: Vec<TypeId>,
        span: Span,
    ) -> Checked<FunctionId> {
        let Some(ast::Item::Routine(routine)) = self.names.item(definition) else {
            return Err(Reported);
        };
        if routine.type_parameters.is_empty() {
            return match self.resolve(definition)? {
                Resolved::Function(function) => Ok(function),
                _ => Err(Reported),
            };
        }
        let key = (definition, arguments);
        match self.functions.uses.get(&key) {
            Some(&Lazy::Done(function)) => {
                return function
                    .inspect(|&it| self.use_again(self.functions.instances[it].namespace, span));
            }
            Some(_) => return self.circular(routine.name),
            None => self.functions.uses.insert(key.clone(), Lazy::Running),
        };
        let function = self.new_instance(definition, routine, key.1.clone(), span);
        self.functions.uses.insert(key, Lazy::Done(function));
        function
    }

    /// Works out the signature, and leaves the body for later.
    pub fn new_instance(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
        arguments: Vec<TypeId>,
        span: Span,
    ) -> Checked<FunctionId> {
        let home = self.names.definitions[definition].home;
        let mut namespace = match arguments.is_empty() {
            true => home,
            false => self.instantiate(definition, &routine.type_parameters, &arguments, span)?,
        };
        for block in
            [&routine.body].into_iter().chain(routine.last_section.iter().map(|last| &last.body))
        {
            each_statement(block, &mut |statement| {
                if let ast::StatementKind::Definition(item) = &statement.kind {
                    if namespace == home {
                        namespace = self.names.nested(home, None);
                    }
                    self.declare_item(item, namespace);
                }
            });
        }
        let (parameters, result) = self.within(namespace, |this| {
            let parameters = routine
                .parameters
                .iter()
                .map(|parameter| this.formal(routine, parameter))
                .collect();
            (
                parameters,
                routine.result.as_ref().map(|ty| this.stored_type(ty).unwrap_or(TypeId::ERROR)),
            )
        });
        let home = self.names.home(definition);
        let trusted =
            home.in_library && home.module.is_some_and(|it| TRUSTED_MODULES.contains(&it.as_str()));
        let function = self.functions.instances.push(Instance {
            definition,
            routine,
            namespace,
            arguments,
            parameters,
            result,
            trusted,
            initial_values: Vec::new(),
            command_type: None,
        });
        self.functions.pending.push(function);
        Ok(function)
    }

    pub fn function_name(&self, function: FunctionId) -> String {
        let instance = &self.functions.instances[function];
        self.types.with_arguments(self.names.qualified(instance.definition), &instance.arguments)
    }

    /// A parameter's direction, and its type without that.
    pub fn split_direction(
        &mut self,
        namespace: NamespaceId,
        ty: &'a ast::Expression,
    ) -> (Direction, &'a ast::Expression) {
        match self.constructed(namespace, ty) {
            Some((Constructor::Direction(direction), inner)) => (direction, inner),
            _ => (Direction::In, ty),
        }
    }

    /// The type parameter that a written type is, with any `ReadOnly` around it.
    pub fn is_type_parameter(&mut self, ty: &'a ast::Expression) -> bool {
        let ty = self.unqualified(self.body.namespace, ty);
        let found = ty.as_name().and_then(|name| self.find(self.body.namespace, name.symbol));
        let Some(Found::Definition(found)) = found else { return false };
        matches!(self.names.definitions[found].kind, DefinitionKind::TypeArgument(_))
    }

    /// What a parameter is if it is left out. It is checked once, where it is written.
    pub fn initial_value(&mut self, function: FunctionId, ordinal: usize) -> Checked<Expression> {
        let instance = &mut self.functions.instances[function];
        let (declared, ty, namespace) = (
            &instance.routine.parameters[ordinal],
            instance.parameters[ordinal].ty,
            instance.namespace,
        );
        instance.initial_values.resize(instance.parameters.len(), Lazy::Pending);
        match &instance.initial_values[ordinal] {
            Lazy::Done(value) => return value.clone(),
            Lazy::Running => return self.circular(declared.name),
            Lazy::Pending => instance.initial_values[ordinal] = Lazy::Running,
        }
        let value = self.within(namespace, |this| this.static_value(declared, ty));
        self.functions.instances[function].initial_values[ordinal] = Lazy::Done(value.clone());
        value
    }

    /// The type that a command's name stands for, as in `Ref Rule`.
    pub fn command_type(&mut self, function: FunctionId) -> Checked<TypeId> {
        let instance = &self.functions.instances[function];
        if let Some(ty) = instance.command_type {
            return Ok(ty);
        }
        let parameters: Vec<_> =
            instance.parameters.iter().map(|formal| (formal.direction, formal.ty)).collect();
        let result = instance.result;
        if parameters.iter().map(|(_, ty)| *ty).chain(result).any(|ty| ty == TypeId::ERROR) {
            return Err(Reported);
        }
        let id = self
            .types
            .add_signature(self.function_name(function), Signature { parameters, result });
        self.functions.prototypes.push(function);
        let ty = self.types.intern(Type::Command(id));
        self.functions.instances[function].command_type = Some(ty);
        Ok(ty)
    }

    /// A reference to a command. The expected type fixes the type parameters of a generic one.
    pub fn command_reference(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
        hint: Hint,
        span: Span,
    ) -> Checked<Expression> {
        let expected = hint.and_then(|ty| self.types.command_target(self.types.peeled(ty)));
        let arguments = self.infer_from_signature(definition, routine, expected, span)?;
        let function = self.instance(definition, arguments, span)?;
        self.instance_reference(function, span)
    }

    pub fn instance_reference(&mut self, function: FunctionId, span: Span) -> Checked<Expression> {
        let routine = self.functions.instances[function].routine;
        self.check_has_body(routine, span)?;
        let instance = &self.functions.instances[function];
        let (trusted, types) = (instance.trusted, instance.arguments.clone());
        if routine.options.intrinsic.is_some()
            || (trusted && types.into_iter().any(|ty| self.is_stack_only(ty)))
        {
            let message =
                format!("`{}` can only be invoked by its name", self.function_name(function));
            return self.fail(
                Code::EscapingStore,
                span,
                message,
                "its use of local references is checked at each invocation",
            );
        }
        let command = self.command_type(function)?;
        Ok(Expression::constant(
            Constant::Command(function),
            self.types.intern(Type::Ref(command)),
            span,
        ))
    }

    /// Whether a bare name, where a command reference is expected, is a call that gives one.
    pub fn gives_command(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
        expected: SignatureId,
    ) -> bool {
        if routine.result.is_none()
            || !routine.parameters.is_empty()
            || !routine.type_parameters.is_empty()
        {
            return false;
        }
        let result = self.instance(definition, Vec::new(), routine.name.span).ok();
        let given =
            result.and_then(|it| self.types.command_target(self.functions.instances[it].result?));
        given.is_some_and(|given| self.types.same_signature(given, expected))
    }

    fn check_has_body(&mut self, routine: &ast::Routine, span: Span) -> Checked<()> {
        if routine.options.stub.is_none() {
            return Ok(());
        }
        let name = routine.name.symbol;
        let help = format!(
            "a stub only names a type, `Ref {name}`; use a command with the same parameters"
        );
        self.fail(
            Code::WrongKindOfName,
            span,
            format!("`{name}` is a stub, which has no body"),
            help,
        )
    }

    fn formal(&mut self, routine: &ast::Routine, parameter: &'a ast::Variable) -> Formal {
        self.check_variable_name(parameter.name);
        let (direction, written) = self.split_direction(self.body.namespace, &parameter.ty);
        let mut ty = self.stored_type(written);
        if direction != Direction::In && routine.result.is_some() {
            let help = "make it a command, or return a tuple";
            ty = self.fail(
                Code::InvalidDefinition,
                parameter.ty.span,
                "a function has only input parameters",
                help,
            );
        }
        let whole = !routine.type_parameters.is_empty() && self.is_type_parameter(written);
        Formal { direction, ty: ty.unwrap_or(TypeId::ERROR), whole }
    }

    /// The constructor and the first operand of a written type such as `Ref T`.
    fn constructed(
        &mut self,
        namespace: NamespaceId,
        ty: &'a ast::Expression,
    ) -> Option<(Constructor, &'a ast::Expression)> {
        let ast::ExpressionKind::Apply(apply) = &ty.kind else { return None };
        let Found::Builtin(Builtin::Constructor(constructor)) =
            self.find_path(namespace, &apply.callee)?
        else {
            return None;
        };
        let is_whole = apply.arguments.len() == constructor.operands().len();
        is_whole.then(|| (constructor, &apply.arguments[0].value))
    }

    fn unqualified(
        &mut self,
        namespace: NamespaceId,
        mut ty: &'a ast::Expression,
    ) -> &'a ast::Expression {
        while let Some((Constructor::ReadOnly | Constructor::ModifyOnly, inner)) =
            self.constructed(namespace, ty)
        {
            ty = inner;
        }
        ty
    }
}
