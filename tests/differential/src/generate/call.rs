//! Calls of routines, of references to them, and of library commands.

use super::place::Access;
use super::{Generator, Style};
use crate::program::*;

impl Generator<'_> {
    /// A call that gives a value of the type, or an invocation of a command.
    pub(super) fn call(&mut self, result: Option<&Type>, depth: usize) -> Option<Call> {
        let family = self.program.family.clone();
        let stub = family.stubs.iter().position(|stub| stub.result.as_ref() == result);
        if let Some(stub) = stub.filter(|stub| self.fitting.iter().any(|(own, _)| own == stub))
            && self.chance(35)
        {
            let reference = self.typed(&Type::Routine(stub), depth);
            let arguments = self.arguments(None, &family.stubs[stub].parameters, depth);
            return Some(Call { callee: Callee::Reference(reference.into(), stub), arguments });
        }
        let routines = &self.program.routines[..self.scope.callable];
        let suitable = (0..routines.len()).filter(|at| {
            let routine = &routines[*at];
            routine.result.as_ref() == result
                || (result.is_some() && sole_output(routine.parameters()) == result)
        });
        let routine = self.random.choice(suitable.collect::<Vec<_>>())?;
        let mut call = self.call_of(routine, depth);
        if result.is_some() && self.program.routines[routine].result.is_none() {
            let last = self.program.routines[routine].parameter_count - 1;
            call.arguments.retain(|(at, _)| *at != last);
            call.arguments.sort_by_key(|(at, _)| *at);
        }
        Some(call)
    }

    pub(super) fn call_of(&mut self, index: usize, depth: usize) -> Call {
        let routine = &self.program.routines[index];
        let (parameters, generic) = (routine.parameters().to_vec(), routine.generic);
        let is_command = routine.result.is_none();
        let mut arguments = self.arguments(Some(index), &parameters, depth);
        if generic && arguments[0].1.place().is_none_or(|place| *place.ty() != parameters[0].ty) {
            arguments[0].1 = self.exact_argument(&parameters[0], depth);
        }
        arguments.retain(|(at, _)| {
            let optional = parameters[*at].initial.is_some() || parameters[*at].kind == Kind::Out;
            !(optional && *at > 0 && self.chance(20))
        });
        if is_command && self.chance(10) {
            self.random.shuffle(&mut arguments);
        }
        let indirect = !generic && self.chance(8);
        Call {
            callee: if indirect { Callee::Indirect(index) } else { Callee::Routine(index) },
            arguments,
        }
    }

    /// An invocation of a library command on the place, or on any.
    pub(super) fn library_command(&mut self, subject: Option<Place>) -> Option<Call> {
        let ty = subject.as_ref().map_or_else(|| self.value_type(), |place| place.ty().clone());
        let changes =
            |command: &Library| subject.is_none() || command.operands()[0].0 == Kind::Reference;
        let mut commands = self.commands_for(&ty.plain());
        commands.retain(|command| {
            changes(command) && !(subject.is_some() && matches!(command, Library::Prelude(_)))
        });
        let command = self.random.choice(commands)?;
        let other = self.value_type();
        self.library_call(command, &ty.plain(), &other, subject, false, 1)
    }

    /// A library command, called as a function, that gives the type.
    pub(super) fn library_giving(&mut self, ty: &Type, depth: usize) -> Option<Call> {
        if self.style == Style::Kernel {
            return None;
        }
        let mut choices = Vec::new();
        for subject in [ty.clone(), self.value_type(), self.value_type(), self.value_type()] {
            for command in self.commands_for(&subject) {
                let Some(&(Kind::Out, role)) = command.operands().last() else { continue };
                let other = if role == Role::Others { ty.item().unwrap_or(ty) } else { ty };
                if role_type(role, &subject, other) == *ty && !matches!(other, Type::Weak(_)) {
                    choices.push((command, subject.clone(), other.clone()));
                }
            }
        }
        let (command, subject, other) = self.random.choice(choices)?;
        self.library_call(command, &subject, &other, None, true, depth)
    }

    /// The parameters of a library command.
    pub(super) fn library_callee(command: Library, subject: &Type, other: &Type) -> Callee {
        let operands = command.operands().iter();
        let parameters = operands
            .map(|(kind, role)| Variable::new(role_type(*role, subject, other), *kind, None));
        Callee::Library(command, parameters.collect())
    }

    fn commands_for(&self, ty: &Type) -> Vec<Library> {
        let family = &self.program.family;
        let array = ty.item().is_some() && *ty == ty.plain();
        let suits = |command: &Library| match command {
            Library::Array(ArrayCommand::SortAscending | ArrayCommand::SortDescending) => {
                array && family.orders(ty)
            }
            Library::Walk(_) => array && !matches!(ty.item(), Some(Type::Weak(_))),
            Library::Array(_) | Library::Prelude(PreludeCommand::Cycled) => array,
            Library::Text(_) => *ty == Type::TEXT,
            Library::Map(_) => matches!(ty, Type::Map(..)),
            Library::Set(_) => matches!(ty, Type::Set(_)),
            Library::Deque(_) => matches!(ty, Type::Deque(_)),
            Library::Heap(_) => matches!(ty, Type::Heap(_)),
            Library::Reflect(_) => matches!(ty, Type::Tuple(_) | Type::Record(_)),
            Library::Prelude(_) => !matches!(ty, Type::Weak(_)) && !ty.storage().is_in_record(),
        };
        family.commands.iter().copied().filter(suits).collect()
    }

    fn library_call(
        &mut self,
        command: Library,
        subject: &Type,
        other: &Type,
        mut first: Option<Place>,
        as_function: bool,
        depth: usize,
    ) -> Option<Call> {
        let sorts = matches!(command, Library::Walk(WalkCommand::SortBy | WalkCommand::SortByKey));
        let other = if sorts && !self.program.family.is_key(other) { &Type::UINT } else { other };
        // What a command hands back of a weak reference is strong.
        if subject.member().is_some_and(|item| matches!(item, Type::Weak(_))) && as_function {
            return None;
        }
        let callee = Self::library_callee(command, subject, other);
        let operands = &command.operands()[..command.operands().len() - usize::from(as_function)];
        let item = subject.member().unwrap_or(subject);
        let mut arguments = Vec::new();
        for (at, &(kind, role)) in operands.iter().enumerate() {
            let parameter = Variable::new(role_type(role, subject, other), kind, None);
            let fixes_type =
                at == 0 || matches!(command, Library::Prelude(_)) || role == Role::Other;
            let argument = match role {
                _ if let Some(place) = first.take() => Expression::Reference(place),
                Role::Omitted => continue,
                Role::Count if kind == Kind::Value => match self.chance(15) {
                    true => Expression::arithmetic(
                        self.typed(&Type::UINT, depth),
                        Operator::BitAnd,
                        Expression::Integer(3),
                    ),
                    false => Expression::Integer(self.pick(&[0, 0, 1, 1, 2])),
                },
                Role::Key if self.chance(80) => self.key(&parameter.ty),
                Role::Name => {
                    let shape = subject.shape()?;
                    let at = self.random.usize(..self.shape(shape).attributes.len());
                    self.attribute_name(shape, at, depth)
                }
                Role::Any => {
                    let access = if kind == Kind::Reference { Access::Lend } else { Access::View };
                    let place = self.place(subject, access, depth);
                    self.permits(&place, Access::Lend).then_some(Expression::Reference(place))?
                }
                Role::Mapper => self.lambda(std::slice::from_ref(item), other, |inside| {
                    inside.typed(other, depth + 1)
                }),
                Role::Predicate => self.lambda(std::slice::from_ref(item), &Type::Bool, |inside| {
                    inside.condition(depth)
                }),
                Role::Reducer => self.lambda(&[other.clone(), item.clone()], other, |inside| {
                    inside.typed(other, depth + 1)
                }),
                Role::Less => self.less(item, other)?,
                _ if fixes_type
                    && (kind == Kind::Value || matches!(command, Library::Prelude(_))) =>
                {
                    self.exact_argument(&parameter, depth)
                }
                _ if fixes_type && kind == Kind::ReadOnlyReference => {
                    Expression::Reference(self.viewed(subject, depth))
                }
                _ => self.argument(&parameter, depth),
            };
            arguments.push((at, argument));
        }
        Some(Call { callee, arguments })
    }

    /// A lambda that compares the same part of two items.
    fn less(&mut self, item: &Type, key: &Type) -> Option<Expression> {
        let parts = item.shape().map_or(&[][..], |shape| &self.shape(shape).attributes);
        let step = parts.iter().position(|part| part.ty == *key);
        if step.is_none() && !self.program.family.is_key(item) {
            return None;
        }
        Some(self.lambda(&[item.clone(), item.clone()], &Type::Bool, |inside| {
            let sides = inside.scope.recent.clone().into_iter();
            let sides = sides.map(|side| {
                step.into_iter().fold(side, |side, at| side.then(Step::Attribute(at), key))
            });
            let comparison = inside.pick(&[Comparison::Less, Comparison::Greater]);
            Expression::Compare(comparison, sides.map(Expression::Read).collect())
        }))
    }

    fn arguments(
        &mut self,
        routine: Option<usize>,
        parameters: &[Variable],
        depth: usize,
    ) -> Vec<(usize, Expression)> {
        let mut arguments = Vec::new();
        for (index, parameter) in parameters.iter().enumerate() {
            let source = routine.map(|routine| (routine, index));
            let argument = match self.aliased_argument(source, parameter, &arguments) {
                Some(place) if parameter.kind.is_reference() => Expression::Reference(place),
                Some(place) => Expression::Read(place),
                None => self.argument(parameter, depth),
            };
            arguments.push((index, argument));
        }
        arguments
    }

    fn argument(&mut self, parameter: &Variable, depth: usize) -> Expression {
        let ty = &parameter.ty;
        if let Type::Any(known) = ty {
            let ty = if self.chance(85) { (**known).clone() } else { self.value_type() };
            // As for a kept reference, its type at run time must be the one declared.
            return Expression::Reference(self.place(&ty, Access::Keep, depth));
        }
        match access_of(parameter) {
            Access::Read => self.expected(ty, depth),
            Access::View if self.chance(25) && !matches!(ty, Type::Weak(_)) => {
                let computed = self.computed(ty, depth.saturating_sub(1)).filter(|_| depth > 0);
                computed.unwrap_or_else(|| self.exact_argument(parameter, 0))
            }
            Access::Write => {
                let nullable = Type::Nullable(ty.clone().into());
                let ty = match ty {
                    Type::Integer(_) if self.chance(25) => Type::Integer(self.integer_type()),
                    _ if self.pool.contains(&nullable) && self.chance(25) => nullable,
                    _ => ty.clone(),
                };
                Expression::Read(self.place(&ty, Access::Write, depth))
            }
            access @ (Access::View | Access::Lend | Access::Keep) => {
                Expression::Reference(self.place(ty, access, depth))
            }
        }
    }

    /// An argument that can fix a type parameter.
    fn exact_argument(&mut self, parameter: &Variable, depth: usize) -> Expression {
        match access_of(parameter) {
            Access::Read => self.typed(&parameter.ty, depth),
            Access::Write => {
                Expression::Read(self.exact_place(&parameter.ty, Access::Write, depth))
            }
            access @ (Access::View | Access::Lend | Access::Keep) => {
                Expression::Reference(self.exact_place(&parameter.ty, access, depth))
            }
        }
    }
}

/// What a parameter needs of a place that is given for it.
pub(super) fn access_of(parameter: &Variable) -> Access {
    match parameter.kind {
        Kind::Value | Kind::Fixed | Kind::Named => Access::Read,
        Kind::ReadOnlyReference => Access::View,
        Kind::Reference | Kind::NullableReference => Access::Lend,
        Kind::Out | Kind::InOut => Access::Write,
    }
}

/// The type of a last `Out` that is the only output.
fn sole_output(parameters: &[Variable]) -> Option<&Type> {
    let (last, others) = parameters.split_last()?;
    let sole = last.kind == Kind::Out && others.iter().all(|other| !other.kind.is_output());
    sole.then_some(&last.ty)
}

fn role_type(role: Role, subject: &Type, other: &Type) -> Type {
    let (item, key) = (subject.member().unwrap_or(subject), subject.key().unwrap_or(subject));
    match role {
        Role::Subject => subject.clone(),
        Role::Any => Type::Any(subject.clone().into()),
        Role::Item => item.clone(),
        Role::Items => Type::array_of(item),
        Role::Key => key.clone(),
        Role::Keys => Type::array_of(key),
        Role::Count => Type::UINT,
        Role::Bool => Type::Bool,
        Role::Char => Type::Char,
        Role::Text | Role::Name => Type::TEXT,
        Role::Texts => Type::array_of(&Type::TEXT),
        Role::Other => other.clone(),
        Role::Others => Type::array_of(other),
        Role::Omitted | Role::Mapper | Role::Predicate | Role::Reducer | Role::Less => {
            Type::Nothing
        }
    }
}
