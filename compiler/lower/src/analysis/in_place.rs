//! Decides where an `InOut` argument, `set x, F[x]` and `set t, Concat[t, ...]` may change a value
//! where it is. Each is defined to work on a copy, so the program must not be able to tell.

use klc_diagnostics::Span;
use klc_typed::{
    Argument, Body, Call, Callee, Encoding, Expression, ExpressionKind, FunctionId, Missing, Place,
    PlaceKind, Program, Statement, StatementKind, Storage, Type, TypeId, Visitor,
};
use rustc_hash::FxHashSet;

use crate::analysis::aliasing::{AliasSet, Domain, WriteSummaries, WriteWalk};
use crate::analysis::atomic::Atomicity;
use crate::analysis::paths::{
    Root, is_lent, path_step, place_root, starting_local, target_root, unconverted,
};
use crate::analysis::same_place::{are_apart, same_place};
use crate::analysis::usage::{ProgramUsage, Usage};
use crate::analysis::visibility::{Cells, Mentions, Visibility, cell};
use crate::values::repr::{Reprs, TypeMask};

#[derive(Default)]
pub struct InPlace {
    /// The arguments, by address, that the invokee is given without a copy.
    arguments: FxHashSet<*const Argument>,
    /// The `Concat`s that are appended to their first operand.
    appends: FxHashSet<*const Expression>,
    /// The copies that the program's own loops still make.
    pub remaining: Vec<Remaining>,
}

pub struct Remaining {
    pub span: Span,
    pub cause: Cause,
}

/// Why a value is copied.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    SeenAfterError,
    SeenByInvokee,
    SeenByArgument,
    /// The place itself, or the way to it, may change meanwhile.
    Disturbed,
    DestructionIsSeen,
    InlineStorage,
    LocalReferences,
    /// The original is still needed when the copy is changed.
    BothAreUsed,
}

impl InPlace {
    pub fn of(
        program: &Program,
        reprs: &Reprs,
        whole: &ProgramUsage,
        summaries: &WriteSummaries,
        visibility: &Visibility,
    ) -> InPlace {
        let mut found = InPlace::default();
        for (id, function) in &program.functions {
            let Body::Code(code) = &function.body else { continue };
            let (usage, after_error) =
                (&whole.functions[id], visibility.after_error(program, reprs, id));
            let repeats = visibility.is_repeated(id);
            Scan {
                program,
                reprs,
                whole,
                summaries,
                visibility,
                id,
                usage,
                after_error,
                repeats,
                found: &mut found,
            }
            .code(code);
        }
        found
    }

    pub fn has_argument(&self, argument: &Argument) -> bool {
        self.arguments.contains(&std::ptr::from_ref(argument))
    }

    pub fn appends(&self, concat: &Expression) -> bool {
        self.appends.contains(&std::ptr::from_ref(concat))
    }
}

/// The place that an argument copies.
pub fn copied_place(argument: &Argument) -> Option<&Place> {
    match argument {
        Argument::InOut { place, inward: None, back: None } => Some(place),
        Argument::Value(value) => read_place(value),
        Argument::InOut { .. } | Argument::Out { .. } | Argument::Discard | Argument::Result => {
            None
        }
    }
}

pub fn read_place(value: &Expression) -> Option<&Place> {
    if let ExpressionKind::Read(place) = &unconverted(value).kind { Some(place) } else { None }
}

/// Whether a place is a local, or an attribute of one.
pub fn is_in_variable(place: &Place) -> bool {
    matches!(place.kind, PlaceKind::Local(_))
        || matches!(&place.kind, PlaceKind::Attribute(base, _) if is_in_variable(base))
}

struct Scan<'a> {
    program: &'a Program,
    reprs: &'a Reprs<'a>,
    whole: &'a ProgramUsage,
    summaries: &'a WriteSummaries,
    visibility: &'a Visibility,
    id: FunctionId,
    usage: &'a Usage,
    /// What may be looked at after an error here.
    after_error: Mentions,
    repeats: bool,
    found: &'a mut InPlace,
}

/// What is known of a place that is to be changed where it is.
struct Subject {
    domain: Domain,
    mask: TypeMask,
    /// The types in it alone. Whatever it is inside has them all.
    own_types: TypeMask,
    /// The one that it is in, if that is known.
    cell: Option<Cells>,
    /// What the way to it depends on.
    path: AliasSet,
    /// Following it may add a key to a map.
    adds_key: bool,
}

impl Subject {
    fn memory(&self) -> AliasSet {
        AliasSet::on(self.domain, self.mask)
    }

    fn is_among(&self, mentions: Mentions) -> bool {
        match self.cell {
            _ if matches!(self.domain, Domain::Private(_) | Domain::Temporary) => false,
            Some(cell) => mentions.cells & cell != 0,
            None => mentions.types & self.own_types == self.own_types,
        }
    }
}

impl<'a> Scan<'a> {
    fn writes(&self, visit: impl FnOnce(&mut WriteWalk<'a>)) -> AliasSet {
        let mut walk = WriteWalk::new(self.program, self.reprs, self.usage, self.summaries);
        visit(&mut walk);
        walk.writes
    }

    fn domain(&self, place: &Place) -> Domain {
        Domain::of(self.usage, place_root(self.reprs, place))
    }

    fn subject(&self, place: &Place) -> Subject {
        let (domain, mask) = (self.domain(place), self.reprs.mask(place.ty));
        let mut subject = Subject {
            domain,
            mask,
            own_types: mask,
            cell: None,
            path: AliasSet::NONE,
            adds_key: false,
        };
        let (mut at, mut embedded) = (place, true);
        loop {
            subject.cell = subject.cell.or(cell(self.program, at).filter(|_| embedded));
            let (base, link) = match &at.kind {
                PlaceKind::Local(_) | PlaceKind::Global(_) | PlaceKind::Temporary(_) => break,
                PlaceKind::Attribute(base, _) => (&**base, 0),
                PlaceKind::Item(base, _)
                | PlaceKind::Contents(base)
                | PlaceKind::Alternative(base, _) => (&**base, self.reprs.own_mask(base.ty)),
                PlaceKind::Lookup(base, lookup) => {
                    subject.adds_key |= lookup.missing != Missing::Fails;
                    // The key is looked up among everything in the collection.
                    subject.mask |= if embedded { self.reprs.mask(base.ty) } else { 0 };
                    (&**base, self.reprs.mask(base.ty))
                }
                PlaceKind::Target(reference) => {
                    embedded = false;
                    let Some(from) = path_step(reference) else { break };
                    (from, self.reprs.own_mask(from.ty))
                }
            };
            subject.path |= AliasSet::on(self.domain(base), link);
            at = base;
        }
        subject
    }

    fn is_seen_after_error(&self, place: &Place, subject: &Subject) -> bool {
        let mut root = place_root(self.reprs, place);
        while let Root::Behind(name) = root
            && let Some(array) = self.usage.locals[name].walks
        {
            if self.usage.locals[name].seen_after_error {
                return true;
            }
            root = array;
        }
        if let Root::Local(local) = root {
            let usage = self.usage.locals[local];
            // A handler may reach it by a stored reference.
            return usage.seen_after_error
                || (usage.stored && self.after_error.types & subject.mask != 0);
        }
        subject.is_among(self.after_error)
    }

    /// Whether another argument lets the invokee, or its own copying back, meet the place.
    fn is_reached_by(
        &self,
        call: &Call,
        (ordinal, argument): &(u32, Argument),
        place: &Place,
        subject: &Subject,
    ) -> bool {
        let meets = |other: Option<&Place>, domain: Domain, ty: TypeId| {
            let other_cell = other.and_then(|other| self.subject(other).cell);
            AliasSet::on(domain, self.reprs.mask(ty)).overlaps(subject.memory())
                && !other.is_some_and(|other| are_apart(place, other))
                && subject.cell.zip(other_cell).is_none_or(|(cell, other)| cell == other)
        };
        let leads_anywhere = |ty: TypeId| {
            self.reprs.is_stack_only(ty) && !matches!(subject.domain, Domain::Private(_))
        };
        match argument {
            Argument::Value(value) if is_lent(self.program, self.reprs, call, *ordinal, value) => {
                let types = &self.program.types;
                let target =
                    types.referent(types.unnullable(value.ty)).expect("this is a reference");
                let other = if let ExpressionKind::MakeRef(other) = &unconverted(value).kind {
                    Some(&**other)
                } else {
                    None
                };
                meets(other, Domain::of(self.usage, target_root(self.reprs, value)), target)
                    || leads_anywhere(target)
            }
            Argument::Value(value) => leads_anywhere(value.ty),
            Argument::Out { place: other, .. } | Argument::InOut { place: other, .. } => {
                let written = AliasSet::on(self.domain(other), self.reprs.mask(other.ty));
                let is_behind =
                    starting_local(other) == starting_local(place) && !are_apart(place, other);
                meets(Some(other), self.domain(other), other.ty)
                    || written.overlaps(subject.path)
                    || (self.subject(other).path.overlaps(subject.memory())
                        && (is_behind || subject.cell.is_some()))
            }
            Argument::Discard | Argument::Result => false,
        }
    }

    /// `ordinals` is what the place's ordinals depend on, if they are evaluated again afterwards.
    fn obstacle(
        &self,
        call: &'a Call,
        at: usize,
        place: &Place,
        ordinals: AliasSet,
    ) -> Option<Cause> {
        let (subject, invokee) = (self.subject(place), self.visibility.of_invokee(call));
        let others = || {
            call.arguments
                .iter()
                .enumerate()
                .filter(move |(other, _)| *other != at)
                .map(|(_, other)| other)
        };
        let evaluated =
            self.writes(|walk| others().for_each(|(_, other)| walk.argument_before_call(other)));
        let during = self.writes(|walk| walk.invokee(call));
        let is_atomic = || {
            let Callee::Direct(callee) = call.callee else { return false };
            let atomicity =
                Atomicity { program: self.program, reprs: self.reprs, usage: self.whole };
            !subject.adds_key
                && matches!(call.arguments[at].1, Argument::InOut { .. })
                && others()
                    .all(|(_, other)| matches!(other, Argument::Value(_) | Argument::Discard))
                && atomicity.fails_before_changing(callee, call.arguments[at].0 as usize)
        };
        let is_disturbed = (evaluated | during).overlaps(subject.path | ordinals)
            || others().any(|(_, other)| matches!(other, Argument::Value(value) if self.may_write(value, &subject)))
            || (evaluated.overlaps(subject.memory()) && others().any(|(_, other)| !matches!(other, Argument::Value(_))));
        // A closure may hold references to anything.
        let has_captures =
            matches!(&call.callee, Callee::Indirect(callee) if self.reprs.is_stack_only(callee.ty));
        if self.reprs.tail_storage(place.ty).is_some()
            || (self.reprs.of(place.ty).preallocated && !is_in_variable(place))
        {
            Some(Cause::InlineStorage)
        } else if self.reprs.is_stack_only(place.ty) {
            Some(Cause::LocalReferences)
        } else if subject.is_among(invokee) || has_captures {
            Some(Cause::SeenByInvokee)
        } else if others().any(|other| self.is_reached_by(call, other, place, &subject)) {
            Some(Cause::SeenByArgument)
        } else if is_disturbed {
            Some(Cause::Disturbed)
        } else if self.whole.observes_destruction
            && invokee.destruction
            && self.reprs.may_hold_records(place.ty)
            && self.reprs.of(place.ty).has_array
        {
            Some(Cause::DestructionIsSeen)
        } else if self.is_seen_after_error(place, &subject) && !is_atomic() {
            Some(Cause::SeenAfterError)
        } else {
            None
        }
    }

    /// Whether evaluating a value may write to the place. Both its type and its cell must fit.
    fn may_write(&self, value: &'a Expression, subject: &Subject) -> bool {
        let writes = self.writes(|walk| walk.expression(value));
        writes.overlaps(subject.memory())
            && (subject.cell.is_none()
                || writes.is_through_references()
                || subject.is_among(self.visibility.of_expression(self.program, self.reprs, value)))
    }

    fn decide(&mut self, call: &'a Call, at: usize, place: &Place, ordinals: AliasSet) {
        let repr = self.reprs.of(place.ty);
        let is_costly = self.reprs.is_costly_to_copy(place.ty);
        if self.domain(place) == Domain::Temporary
            || !(is_costly || (is_in_variable(place) && repr.drops))
        {
            return;
        }
        match self.obstacle(call, at, place, ordinals) {
            None => drop(self.found.arguments.insert(&call.arguments[at].1)),
            Some(cause) if self.reprs.is_unbounded(place.ty) => self.remains(place.span, cause),
            Some(_) => {}
        }
    }

    fn remains(&mut self, span: Span, cause: Cause) {
        if self.repeats && !self.program.functions[self.id].in_library {
            self.found.remaining.push(Remaining { span, cause });
        }
    }

    /// What two places' ordinals depend on, if the places are the same while that is not written.
    fn same(&self, first: &Place, second: &Place) -> Option<AliasSet> {
        let mut depends_on = AliasSet::NONE;
        let mut note = |read: &Place| {
            let subject = self.subject(read);
            depends_on |= subject.memory() | subject.path;
        };
        same_place(first, second, &mut note).then_some(depends_on)
    }

    fn assignment(&mut self, place: &'a Place, value: &'a Expression) {
        if let ExpressionKind::Call(call) = &unconverted(value).kind
            && let Callee::Direct(callee) = call.callee
        {
            for (at, (ordinal, argument)) in call.arguments.iter().enumerate() {
                if let Argument::Value(input) = argument
                    && self.whole.consumes(self.program, self.reprs, callee, *ordinal as usize)
                    && self.reprs.is_unbounded(input.ty)
                    && !self.reprs.of(input.ty).preallocated
                    && let Some(read) = read_place(input)
                    && let Some(ordinals) = self.same(place, read)
                    // The assignment must be the only thing between the call and the place.
                    && call.arguments.iter().all(|(_, other)| matches!(other, Argument::Value(_) | Argument::Result))
                {
                    return self.decide(call, at, read, ordinals);
                }
            }
        }
        if let ExpressionKind::Concat(values) = &value.kind
            && let Type::Text(Encoding::Utf8, Storage::Plain | Storage::Appended) =
                self.program.types.kind(place.ty)
            && let Some((first, rest)) = values.split_first()
            && let Some(read) = read_place(first)
            && let Some(ordinals) = self.same(place, read)
        {
            let subject = self.subject(read);
            let writes = self.writes(|walk| rest.iter().for_each(|value| walk.expression(value)));
            if writes.overlaps(subject.path | ordinals)
                || rest.iter().any(|value| self.may_write(value, &subject))
            {
                self.remains(read.span, Cause::Disturbed);
            } else {
                self.found.appends.insert(value);
            }
        }
    }
}

impl<'a> Visitor<'a> for Scan<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        let (after_error, repeats) = (self.after_error, self.repeats);
        if let StatementKind::Try(section) = &statement.kind {
            self.after_error |=
                self.visibility.try_section(self.program, self.reprs, &section.section);
        } else if let StatementKind::Assign(place, value) = &statement.kind {
            self.assignment(place, value);
        }
        self.repeats |= matches!(statement.kind, StatementKind::Loop(..));
        self.walk_statement(statement);
        (self.after_error, self.repeats) = (after_error, repeats);
    }

    fn expression(&mut self, expression: &'a Expression) {
        if let ExpressionKind::Call(call) = &expression.kind {
            for (at, (_, argument)) in call.arguments.iter().enumerate() {
                if let Argument::InOut { place, inward: None, back: None } = argument {
                    self.decide(call, at, place, AliasSet::NONE);
                } else if let Argument::InOut { place, .. } = argument
                    && self.program.types.storage(place.ty).is_some()
                {
                    self.remains(place.span, Cause::InlineStorage);
                }
            }
        }
        self.walk_expression(expression);
    }
}
