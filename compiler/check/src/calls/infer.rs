//! Fixing the type parameters of a command or function from what it is given.
//!
//! The written type of each parameter is a pattern. Matching is lenient about references, nulls
//! and storage methods: whether the argument really converts is checked afterwards.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::arguments::{Arranged, CallSite, Given};
use crate::checker::{Checked, Checker, Reported};
use crate::expressions::{Hint, Meaning, Operand, OperandKind};
use crate::names::{DefinitionId, Found, MAX_GENERIC_DEPTH, NamespaceId, Resolved, Wanted};
use crate::types::Constructor;
use klc_typed::*;

/// The type parameters of one generic, and what is known of them so far.
pub struct Unknowns<'a> {
    pub home: NamespaceId,
    pub names: &'a [ast::Name],
    pub types: Vec<Option<TypeId>>,
    /// How many stubs deep the match is.
    depth: u32,
}

impl Unknowns<'_> {
    fn ordinal(&self, pattern: &ast::Expression) -> Option<usize> {
        let name = pattern.as_name()?;
        self.names.iter().position(|own| own.symbol == name.symbol)
    }

    fn open(&self) -> usize {
        self.types.iter().filter(|ty| ty.is_none()).count()
    }

    /// Whether the pattern mentions one that is not fixed yet.
    pub fn is_open_in(&self, pattern: &ast::Expression) -> bool {
        match &pattern.kind {
            ast::ExpressionKind::Apply(apply) => {
                apply.arguments.iter().any(|it| self.is_open_in(&it.value))
            }
            _ => self.ordinal(pattern).is_some_and(|ordinal| self.types[ordinal].is_none()),
        }
    }
}

impl<'a> Checker<'a> {
    /// Checks the arguments that fix a type parameter, and leaves them in `arranged`.
    pub(super) fn infer(
        &mut self,
        used: CallSite<'a>,
        arranged: &mut Arranged<'a>,
        hint: Hint,
    ) -> Checked<Vec<TypeId>> {
        let mut unknowns = self.unknowns(used.definition, used.routine);
        let mut order: Vec<_> = arranged.iter_mut().collect();
        order.sort_by_key(|(ordinal, _)| *ordinal);
        let mut result = used.routine.result.as_ref();
        let mut is_sound = true;
        let (mut waiting, mut takes_function) = (Vec::new(), false);
        order.retain_mut(|(ordinal, given)| {
            let declared = &used.routine.parameters[*ordinal as usize].ty;
            let pattern = self.function_pattern(&unknowns, declared);
            let closure = match (pattern, &*given) {
                (Some(pattern), Given::Written(written)) => self.waiting_closure(pattern, written),
                _ => None,
            };
            takes_function |= closure.is_some() || pattern.is_some_and(|it| it.callable.is_some());
            waiting.extend(closure.map(|closure| (*ordinal, closure)));
            closure.is_none()
        });
        let mut was_matched: Vec<u32> = Vec::new();
        // A value list has no type of its own, so it is asked only if nothing else tells.
        for guesses in [false, true] {
            for (ordinal, given) in &mut order {
                let declared = &used.routine.parameters[*ordinal as usize];
                let (direction, pattern) = self.split_direction(unknowns.home, &declared.ty);
                match given {
                    Given::Result => result = Some(pattern),
                    _ if !unknowns.is_open_in(pattern) => continue,
                    Given::Written(written) => {
                        *given = Given::Checked(self.operand_or_command(written))
                    }
                    _ => {}
                }
                if let Given::Checked(slot) = given {
                    // The function may tell the type of a number that it is to start from.
                    if takes_function
                        && !guesses
                        && slot.as_ref().is_ok_and(Operand::is_untyped_number)
                    {
                        continue;
                    }
                    let operand = std::mem::replace(slot, Err(Reported));
                    let open = unknowns.open();
                    *slot = operand
                        .and_then(|it| self.learn(&mut unknowns, direction, pattern, it, guesses));
                    if let Ok(operand) = slot
                        && is_sound
                        && unknowns.open() == open
                        // A reference to a command leaves only its result open, which has a default.
                        && !(guesses && was_matched.contains(ordinal))
                        && !matches!(operand.kind, OperandKind::Null | OperandKind::List(_))
                    {
                        *slot = self.unmatched(used, declared, operand);
                    }
                    was_matched
                        .extend((takes_function && unknowns.open() < open).then_some(*ordinal));
                    is_sound &= slot.is_ok();
                }
            }
            for &(_, closure) in waiting.iter().filter(|_| !guesses) {
                self.learn_from_declaration(&mut unknowns, closure);
            }
            // What is expected may widen such a number, but not make it overflow sooner.
            let narrows = |ty| {
                self.types.is_number(ty)
                    && ![TypeId::S64, TypeId::U64].contains(&self.types.bare(ty))
            };
            let hint = hint.filter(|&ty| {
                ty != TypeId::ERROR
                    && (guesses || !takes_function || !narrows(self.types.peeled(ty)))
            });
            if let Some((pattern, expected)) = result.zip(hint) {
                let expected = if self.types.local_target(expected).is_some() {
                    self.types.peeled(expected)
                } else {
                    expected
                };
                let expected = self.types.value_type(expected);
                self.unify(&mut unknowns, pattern, expected);
            }
        }
        for (ordinal, given) in arranged.iter_mut() {
            let pattern = &used.routine.parameters[*ordinal as usize].ty;
            if let Some(&(_, closure)) = waiting.iter().find(|(at, _)| at == ordinal)
                && is_sound
                && unknowns.is_open_in(pattern)
            {
                let operand = self.awaited_closure(used.definition, &unknowns, closure);
                let ty = operand.as_ref().ok().and_then(Operand::ty);
                ty.into_iter().for_each(|ty| self.unify(&mut unknowns, pattern, ty));
                is_sound = operand.is_ok();
                *given = Given::Checked(operand);
            }
        }
        let types = if is_sound { self.fixed(used, &unknowns) } else { Err(Reported) };
        if types.is_err() {
            for (_, given) in arranged {
                if let Given::Written(written) = given {
                    let _ = self.operand(written, Some(TypeId::ERROR));
                }
            }
        }
        types
    }

    /// The type arguments with which a generic has the signature that is expected of it.
    pub(super) fn infer_from_signature(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
        expected: Option<SignatureId>,
        span: Span,
    ) -> Checked<Vec<TypeId>> {
        let mut unknowns = self.unknowns(definition, routine);
        if let Some(signature) = expected {
            self.unify_signature(&mut unknowns, routine, signature);
        }
        self.fixed(CallSite { definition, routine, as_function: true, span }, &unknowns)
    }

    /// An operand for which no type is expected. The name of a command that cannot be called
    /// without operands is a reference to it.
    pub(super) fn operand_or_command(
        &mut self,
        written: &'a ast::Expression,
    ) -> Checked<Operand<'a>> {
        let span = written.span;
        let operand = match self.meaning(written, Wanted::Value(None))? {
            Meaning::Routine(definition, routine) if !self.is_called_bare(definition, routine) => {
                self.command_reference(definition, routine, None, span)?.into()
            }
            meaning => self.as_operand(meaning, None, span)?,
        };
        Ok(Operand { span, ..operand })
    }

    pub(super) fn is_called_bare(
        &mut self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
    ) -> bool {
        let home = self.names.definitions[definition].home;
        let inputs = match (&routine.result, routine.parameters.split_last()) {
            (Some(_), _) => &routine.parameters[..],
            (None, Some((last, inputs)))
                if self.split_direction(home, &last.ty).0 == Direction::Out =>
            {
                inputs
            }
            (None, _) => return false,
        };
        inputs.iter().all(|input| input.initial.is_some())
    }

    pub(super) fn unknowns(
        &self,
        definition: DefinitionId,
        routine: &'a ast::Routine,
    ) -> Unknowns<'a> {
        let (home, names) = (self.names.definitions[definition].home, &routine.type_parameters[..]);
        Unknowns { home, names, types: vec![None; names.len()], depth: 0 }
    }

    pub(super) fn fixed(
        &mut self,
        used: CallSite<'a>,
        unknowns: &Unknowns<'a>,
    ) -> Checked<Vec<TypeId>> {
        let in_library = self.names.namespaces[unknowns.home].in_library;
        let types = unknowns.names.iter().zip(&unknowns.types).map(|(name, ty)| {
            let fallback = || match name.symbol.as_str() {
                "Whole" if in_library => Some(TypeId::S64),
                "Real" if in_library => Some(TypeId::F64),
                "Outcome" if in_library => self.no_outcome(used.span),
                _ => None,
            };
            ty.or_else(fallback).ok_or(name.symbol)
        });
        let open = match types.collect() {
            Ok(types) => return Ok(types),
            Err(open) => open,
        };
        let name = self.names.qualified(used.definition);
        let message = format!("nothing here tells what `{open}` is in `{name}`");
        self.fail(
            Code::UnknownTypeParameter,
            used.span,
            message,
            "give it a variable, whose type is known",
        )
    }

    /// The result of a task whose work is a command.
    fn no_outcome(&mut self, span: Span) -> Option<TypeId> {
        let definition = self.library_definition("MThread.TNothing", span).ok()?;
        let Resolved::Type(ty) = self.resolve(definition).ok()? else { return None };
        Some(ty)
    }

    fn unmatched<T>(
        &mut self,
        used: CallSite<'a>,
        declared: &'a ast::Variable,
        operand: &Operand<'a>,
    ) -> Checked<T> {
        let (name, pattern) = (self.names.qualified(used.definition), self.quote(declared.ty.span));
        let constructed =
            self.constructed(self.names.definitions[used.definition].home, &declared.ty);
        if let Some((Constructor::ArrayOrRange, _)) = constructed {
            let message =
                format!("expected an array or a range, found {}", operand.describe(&self.types));
            return self.fail(
                Code::TypeMismatch,
                operand.span,
                message,
                "give the items, or `0 ..< count`",
            );
        }
        if let Some((Constructor::Callable, _)) = constructed {
            let message = format!("expected a function, found {}", operand.describe(&self.types));
            let help = "give a function's name, a reference to one, a `Lambda` or a `Bind`";
            return self.fail(Code::TypeMismatch, operand.span, message, help);
        }
        let message = format!("expected `{pattern}`, found {}", operand.describe(&self.types));
        let help = format!("`{name}` takes a `{pattern}` for `{}`", declared.name.symbol);
        self.fail(Code::TypeMismatch, operand.span, message, help)
    }

    /// Fixes what one argument can.
    pub(super) fn learn(
        &mut self,
        unknowns: &mut Unknowns<'a>,
        direction: Direction,
        pattern: &'a ast::Expression,
        mut operand: Operand<'a>,
        guesses: bool,
    ) -> Checked<Operand<'a>> {
        let pattern = self.unqualified(unknowns.home, pattern);
        let reference =
            self.constructed(unknowns.home, pattern).and_then(|(constructor, target)| {
                let is_reference = matches!(constructor, Constructor::Ref | Constructor::RefN);
                is_reference.then(|| (constructor, self.unqualified(unknowns.home, target)))
            });
        let is_bare = unknowns.ordinal(pattern).is_some();
        let span = operand.span;
        let own = match &operand.kind {
            OperandKind::List(items) if guesses && !items.is_empty() => {
                operand = self.guessed_list(items, span)?.into();
                operand.ty()
            }
            OperandKind::Null | OperandKind::List(_) => None,
            OperandKind::Reference(place) if !is_bare => Some(place.ty),
            OperandKind::Value(_) | OperandKind::Place(_) => operand.ty(),
            _ if operand.is_untyped_number() || operand.is_reference() => {
                Some(self.value_without_deref(operand.clone())?.ty)
            }
            _ => {
                let wraps = operand.wraps;
                operand = Operand {
                    kind: OperandKind::Value(self.value_without_deref(operand)?),
                    span,
                    wraps,
                };
                operand.ty()
            }
        };
        let Some(mut ty) = own else { return Ok(operand) };
        let is_value = matches!(operand.kind, OperandKind::Value(_));
        let is_meant = operand.is_reference()
            || self.is_whole(&operand)
            || (is_value && self.types.is_pointer(ty));
        // A reference to a value that is copied whole is a reference to all of it.
        if !((is_bare && is_meant) || (reference.is_some() && self.is_whole(&operand))) {
            let wants_pointer =
                matches!(self.constructed(unknowns.home, pattern), Some((Constructor::Ptr, _)));
            while let Some(target) = self
                .types
                .transparent_target(ty)
                .filter(|_| !(wants_pointer && self.types.is_pointer(ty)))
            {
                ty = target;
                if self.body.whole_types.contains(&self.types.bare(ty)) {
                    break;
                }
            }
        }
        ty = self.types.value_type(ty);
        if let (Type::Weak(record), Direction::In, true) =
            (self.types.kind(ty), direction, reference.is_none())
        {
            ty = self.types.intern(Type::Ref(record));
            ty = self.types.nullable(ty);
        }
        let home = &self.names.namespaces[unknowns.home];
        if home.in_library
            && matches!(self.types.kind(ty), Type::Text(..))
            && home.module.is_some_and(|it| it.as_str() != "MCore")
        {
            ty = TypeId::TEXT;
        }
        match reference {
            // `Ref T` refers to a variable that holds a record reference, where there is one.
            Some((constructor, target)) if unknowns.ordinal(target).is_some() => {
                let to_record = constructor == Constructor::RefN
                    || (is_value && !self.names.namespaces[unknowns.home].in_library);
                let record = self.types.record_target(ty).filter(|_| to_record);
                self.unify(unknowns, target, record.map_or(ty, |(record, _)| record));
            }
            Some((_, target)) => self.unify(unknowns, target, ty),
            None => self.unify(unknowns, pattern, ty),
        }
        Ok(operand)
    }

    pub(super) fn unify(
        &mut self,
        unknowns: &mut Unknowns<'a>,
        pattern: &'a ast::Expression,
        ty: TypeId,
    ) {
        if let Some(ordinal) = unknowns.ordinal(pattern) {
            unknowns.types[ordinal].get_or_insert(ty);
            return;
        }
        if let Some(pattern) =
            self.function_pattern(unknowns, pattern).filter(|it| it.callable.is_some())
        {
            return self.unify_callable(unknowns, pattern, ty);
        }
        let ast::ExpressionKind::Apply(apply) = &pattern.kind else { return };
        let mut inside = self.types.unnullable(ty);
        while let Type::Ref(target) | Type::Weak(target) = self.types.kind(inside) {
            inside = self.types.unnullable(target);
        }
        if let Some((constructor, inner)) = self.constructed(unknowns.home, pattern) {
            let part = match (
                constructor,
                self.types.kind(self.types.unnullable(ty)),
                self.types.kind(inside),
            ) {
                (
                    Constructor::Ref | Constructor::RefN | Constructor::Weak | Constructor::Ptr,
                    Type::Ref(target) | Type::Weak(target) | Type::Ptr(target),
                    _,
                ) => target,
                (Constructor::ArrayOrRange, _, kind) => {
                    let of_array = if let Type::Array(item, _) = kind { Some(item) } else { None };
                    let Some(item) = of_array.or(self.types.range_item(inside)) else { return };
                    self.unify(unknowns, &apply.arguments[1].value, item);
                    self.types.bare(inside)
                }
                (Constructor::Nullable, ..) => self.types.unnullable(ty),
                (Constructor::Array | Constructor::InlineArray(_), _, Type::Array(item, _)) => item,
                (Constructor::Matrix, _, Type::Array(row, _))
                    if let Type::Array(item, _) = self.types.kind(row) =>
                {
                    item
                }
                (
                    Constructor::Array
                    | Constructor::InlineArray(_)
                    | Constructor::Matrix
                    | Constructor::StepOf,
                    ..,
                ) => return,
                (Constructor::Inline(_), ..) => {
                    self.types.with_storage(self.types.bare(ty), Storage::Plain)
                }
                _ => self.types.bare(ty),
            };
            return self.unify(unknowns, inner, part);
        }
        let Some(Found::Definition(generic)) = self.find_path(unknowns.home, &apply.callee) else {
            return;
        };
        let arguments: Vec<_> = match (self.names.item(generic), self.types.kind(inside)) {
            (
                Some(ast::Item::Structure(_)),
                Type::Tuple(id) | Type::OneOf(id) | Type::Record(id),
            ) => self.arguments_as(id, generic).into_iter().map(Some).collect(),
            (Some(ast::Item::Routine(stub)), Type::Command(signature))
                if unknowns.depth < MAX_GENERIC_DEPTH =>
            {
                let mut own =
                    Unknowns { depth: unknowns.depth + 1, ..self.unknowns(generic, stub) };
                self.unify_signature(&mut own, stub, signature);
                own.types
            }
            _ => return,
        };
        for (pattern, ty) in apply.arguments.iter().zip(arguments) {
            ty.into_iter().for_each(|ty| self.unify(unknowns, &pattern.value, ty));
        }
    }

    /// The type arguments of the use of `generic` that an aggregate is, or extends.
    fn arguments_as(&mut self, mut id: AggregateId, generic: DefinitionId) -> Vec<TypeId> {
        while self.declarations.aggregates[id].definition != Some(generic) {
            match self.attributes(id).ok().and(self.types.aggregates[id].base) {
                Some(base) => id = base,
                None => return Vec::new(),
            }
        }
        self.types.aggregates[id].arguments.clone()
    }

    fn unify_signature(
        &mut self,
        unknowns: &mut Unknowns<'a>,
        routine: &'a ast::Routine,
        signature: SignatureId,
    ) {
        let Signature { parameters, result } = self.types.signatures[signature].clone();
        for (declared, (_, ty)) in routine.parameters.iter().zip(parameters) {
            self.unify(unknowns, &declared.ty, ty);
        }
        if let Some((pattern, ty)) = routine.result.as_ref().zip(result) {
            self.unify(unknowns, pattern, ty);
        }
    }
}
