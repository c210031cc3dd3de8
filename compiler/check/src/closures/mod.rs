//! `Lambda` and `Bind`. Each becomes a function of its own and an aggregate of what it captures.

mod bind;
mod lambda;
mod prototype;

use cranelift_entity::PrimaryMap;
use klc_diagnostics::{Code, Span};
use klc_syntax::ast;
use rustc_hash::FxHashMap;

use crate::builtins::{Builtin, BuiltinFunction};
use crate::checker::{Checked, Checker};
use crate::expressions::Hint;
use crate::names::Found;
use klc_typed::{self as typed, *};

use prototype::Prototype;

/// How a closure is written.
#[derive(Clone, Copy)]
pub enum ClosureForm<'a> {
    Lambda(&'a [ast::Argument]),
    /// What is bound, and the values of its first parameters.
    Bind(&'a ast::Expression, &'a [ast::Argument]),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Boxing {
    Boxed,
    Unboxed,
}

/// What the place where a closure is written knows of its signature.
#[derive(Default)]
pub struct Expected {
    /// None if not even their number is known.
    pub parameters: Option<Vec<Option<TypeId>>>,
    pub result: Option<TypeId>,
}

/// A closure whose function is being checked.
pub struct OpenClosure {
    /// The variables before this one belong to the functions around it.
    first_variable: usize,
    boxing: Boxing,
    /// What was set aside of the function around it.
    outer: FunctionState,
    /// The last parameter, once it is needed, and the type of the aggregate that it gives.
    environment: Option<(LocalId, TypeId)>,
    /// A value for each attribute, to be evaluated in the function around it.
    values: Vec<(u32, Expression)>,
    /// The copy of each variable that is captured, by the variable's ordinal.
    copies: FxHashMap<usize, Place>,
}

/// The part of a `BodyContext` that a closure does not share with the function around it.
#[derive(Default)]
struct FunctionState {
    locals: PrimaryMap<LocalId, Local>,
    whole_locals: Vec<LocalId>,
    unset_outputs: Vec<LocalId>,
    in_initialiser: bool,
}

/// A closure's function, but for its locals and its last parameter.
struct ClosureBody {
    prototype: Prototype,
    parameters: Vec<Parameter>,
    statements: Block,
    /// It has no source of its own, so reports of errors leave it out.
    is_thunk: bool,
}

impl<'a> Checker<'a> {
    /// `Lambda[...]` or `Bind[...]`, as a command reference.
    pub fn closure_reference(
        &mut self,
        form: ClosureForm<'a>,
        hint: Hint,
        span: Span,
    ) -> Checked<Expression> {
        if hint == Some(TypeId::ERROR) {
            return self.give_up();
        }
        let signature = hint.and_then(|ty| self.types.command_target(self.types.peeled(ty)));
        let expected = signature.map_or_else(Expected::default, |signature| {
            let Signature { parameters, result } = &self.types.signatures[signature];
            let parameters = parameters.iter().map(|&(_, ty)| Some(ty)).collect();
            Expected { parameters: Some(parameters), result: *result }
        });
        self.closure(form, &expected, Boxing::Boxed, span)
    }

    pub fn closure(
        &mut self,
        form: ClosureForm<'a>,
        expected: &Expected,
        boxing: Boxing,
        span: Span,
    ) -> Checked<Expression> {
        match form {
            ClosureForm::Lambda(operands) => self.lambda(operands, expected, boxing, span),
            ClosureForm::Bind(target, operands) => {
                self.bind(target, operands, expected, boxing, span)
            }
        }
    }

    /// The closure that an expression is, before anything in it is checked.
    pub fn closure_form(&mut self, written: &'a ast::Expression) -> Option<ClosureForm<'a>> {
        let ast::ExpressionKind::Apply(apply) = &written.kind else { return None };
        let found = self.find_path(self.body.namespace, &apply.callee)?;
        let Found::Builtin(Builtin::Function(row)) = found else { return None };
        match (row.does, apply.arguments.split_first()?) {
            (BuiltinFunction::Lambda, _) => Some(ClosureForm::Lambda(&apply.arguments)),
            (BuiltinFunction::Bind, (ast::Argument { name: None, value }, operands)) => {
                Some(ClosureForm::Bind(value, operands))
            }
            _ => None,
        }
    }

    /// Checks `body` as a function of its own, and gives the closure.
    fn make_closure(
        &mut self,
        boxing: Boxing,
        span: Span,
        body: impl FnOnce(&mut Self) -> Checked<ClosureBody>,
    ) -> Checked<Expression> {
        let mut outer = FunctionState::default();
        self.exchange_state(&mut outer);
        self.body.closures.push(OpenClosure {
            first_variable: self.body.variables.len(),
            boxing,
            outer,
            environment: None,
            values: Vec::new(),
            copies: FxHashMap::default(),
        });
        let body = self.scoped(body);
        if boxing == Boxing::Unboxed {
            self.environment(span);
        }
        let OpenClosure { outer: mut own, environment, values, .. } =
            self.body.closures.pop().expect("it was opened above");
        self.exchange_state(&mut own);
        let (function, command) = self.add_function(body?, own.locals, environment, span)?;

        let reference = self.types.intern(Type::Ref(command));
        let (Some((_, ty)), Type::Command(signature)) = (environment, self.types.kind(command))
        else {
            return Ok(Expression::constant(Constant::Command(function), reference, span));
        };
        self.lay_out_captures(ty, span)?;
        self.types.add_closure(ty, Closure { function, signature });
        Ok(match boxing {
            Boxing::Unboxed => Expression::new(ExpressionKind::Tuple(values), ty, span),
            Boxing::Boxed => {
                let record = self.types.intern(Type::Ref(ty));
                Expression::new(ExpressionKind::Create(values), record, span)
                    .converted(Conversion::Retype, reference)
            }
        })
    }

    /// Gives the function, and the type that references to it refer to.
    fn add_function(
        &mut self,
        body: ClosureBody,
        locals: PrimaryMap<LocalId, Local>,
        environment: Option<(LocalId, TypeId)>,
        span: Span,
    ) -> Checked<(FunctionId, TypeId)> {
        let ClosureBody { prototype, mut parameters, statements, is_thunk } = body;
        let last = environment.map(|(local, _)| local);
        parameters.extend(last.map(|local| Parameter {
            local,
            direction: Direction::In,
            whole: false,
        }));
        let module = self.names.namespaces[self.body.namespace].module;
        let around = module.into_iter().chain(self.body.routine.map(|it| it.name.symbol));
        let names: Vec<_> = around.map(|it| it.as_str()).chain([prototype.name]).collect();
        let code = typed::Code { initialisers: Vec::new(), statements, section: None };
        let function = Function {
            name: names.join("."),
            span,
            end: span,
            in_library: is_thunk || self.in_library(),
            export: None,
            signature: None,
            parameters,
            result: prototype.result,
            locals,
            body: Body::Code(Box::new(code)),
        };
        let id = self.add_prototype(prototype, span);
        self.functions.closures.insert(id, function);
        Ok((id, self.command_type(id)?))
    }

    fn exchange_state(&mut self, other: &mut FunctionState) {
        std::mem::swap(&mut self.body.locals, &mut other.locals);
        std::mem::swap(&mut self.body.whole_locals, &mut other.whole_locals);
        std::mem::swap(&mut self.body.unset_outputs, &mut other.unset_outputs);
        std::mem::swap(&mut self.body.in_initialiser, &mut other.in_initialiser);
    }

    fn innermost_closure(&mut self) -> &mut OpenClosure {
        self.body.closures.last_mut().expect("a closure is being checked")
    }

    /// The aggregate of the innermost closure, as its function sees it.
    fn environment(&mut self, span: Span) -> Place {
        let OpenClosure { boxing, environment, .. } = *self.innermost_closure();
        let (local, ty) = environment.unwrap_or_else(|| {
            let aggregate = self.closure_aggregate(boxing);
            let ty = match boxing {
                Boxing::Boxed => self.types.intern(Type::Ref(aggregate)),
                Boxing::Unboxed => aggregate,
            };
            let local = Local { name: "captured".into(), ty, span, scoped: false };
            (self.body.locals.push(local), aggregate)
        });
        self.innermost_closure().environment = Some((local, ty));
        let place = self.body.local_place(local, span);
        match boxing {
            Boxing::Boxed => {
                Place { kind: PlaceKind::Target(Box::new(place.into_read())), ty, span }
            }
            Boxing::Unboxed => place,
        }
    }

    /// Gives the innermost closure an attribute that holds `value`.
    fn keep(&mut self, name: &str, value: Expression) -> Place {
        let (span, ty) = (value.span, self.types.bare(value.ty));
        let whole = self.environment(span);
        let (Type::Record(id) | Type::Tuple(id)) = self.types.kind(whole.ty) else {
            unreachable!("a closure is an aggregate")
        };
        let attributes = &mut self.types.aggregates[id].attributes;
        let ordinal = attributes.len() as u32;
        attributes.push(Attribute {
            name: name.into(),
            aliases: Vec::new(),
            ty,
            offset: 0,
            default: None,
            private: true,
        });
        self.innermost_closure().values.push((ordinal, value));
        let ty = self.types.read_only(ty);
        Place { kind: PlaceKind::Attribute(Box::new(whole), ordinal), ty, span }
    }

    /// Refuses a type of which a closure cannot keep a copy.
    fn check_keepable(&mut self, ty: TypeId, span: Span) -> Checked<()> {
        let (fault, help) = if self.types.kind(ty) == Type::Any {
            ("has no size", "read it through `Cast[any, Ref type]` into a `Let`, and use that")
        } else if !self.types.is_readable(ty) {
            ("cannot be read", "remove `ModifyOnly` from its type")
        } else if self.is_stack_only(ty) {
            ("holds a local reference", "copy the values that are needed with `Let`, and use those")
        } else {
            return Ok(());
        };
        let (name, ty) = (self.quote(span), self.types.show(ty));
        let message = format!("no copy of `{name}` can be kept: a `{ty}` {fault}");
        self.fail(Code::InvalidCapture, span, message, help)
    }
}
