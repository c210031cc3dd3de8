//! Finds the record references that need no count of their own.
//!
//! A variable that only ever points at records reached from its command's inputs, or from module
//! variables, along links that nothing changes while the command runs, cannot be the last
//! reference to anything. So walking a list or searching a tree counts nothing.

use klc_typed::{
    Argument, Code, Constant, Conversion, Direction, Expression, ExpressionKind, Function, LocalId,
    Loop, Place, PlaceKind, Statement, StatementKind, Type, Visitor,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::{Builder, one};
use super::effects::{Domain, Effects};
use super::shape::{Referent, Shapes, TypeMask};
use super::usage::{Usage, can_write_through, unconverted};
use klc_mir::Value;

pub fn cursors<'p>(
    builder: &Builder<'_, 'p>,
    function: &'p Function,
    code: &'p Code,
) -> FxHashSet<LocalId> {
    let (usage, shapes) = (builder.usage(), builder.shapes);
    let is_candidate = |&(local, declared): &(LocalId, &klc_typed::Local)| {
        matches!(shapes.referent(declared.ty), Some(Referent::Record(_)))
            && !usage.locals[local].stored
    };
    let mut cursors: FxHashSet<LocalId> =
        function.locals.iter().filter(is_candidate).map(|(local, _)| local).collect();
    if cursors.is_empty() {
        return cursors;
    }
    let id = builder.frame.id.expect("this is a command");
    let mut scan = Scan {
        builder,
        shapes,
        usage,
        outward: builder.lowerer.summaries.outward(id),
        steady: FxHashSet::default(),
        spoiled: Vec::new(),
        dependents: FxHashMap::default(),
    };
    for parameter in &function.parameters {
        // The library may be handed its inputs, and then answers for them.
        if parameter.direction == Direction::In && !usage.locals[parameter.local].written {
            scan.steady.insert(parameter.local);
        } else if parameter.direction != Direction::In || function.in_library {
            scan.spoiled.push(parameter.local);
        }
    }
    if let Some(klc_typed::Section::ErrorResponse { info, .. }) = &code.section {
        scan.spoiled.extend(*info);
    }
    code.initialisers.iter().for_each(|(local, value)| scan.assigned(*local, value));
    scan.code(code);
    scan.spoiled.extend(scan.dependents.keys().filter(|root| !cursors.contains(root)));
    while let Some(local) = scan.spoiled.pop() {
        cursors.remove(&local);
        scan.spoiled.extend(scan.dependents.remove(&local).into_iter().flatten());
    }
    cursors
}

impl<'p> Builder<'_, 'p> {
    /// The record that a cursor is to point at. Unlike other choices, one between two counts neither.
    pub fn next_stop(&mut self, value: &'p Expression) -> Value {
        let ExpressionKind::If(parts) = &unconverted(value).kind else {
            return self.glance(value).first();
        };
        let truth = self.scalar(&parts[0]);
        self.skippable(|builder| {
            builder.either(truth, |builder, truth| {
                let arm = &parts[if truth { 1 } else { 2 }];
                one(builder.with_temporaries(|builder| builder.next_stop(arm)))
            })[0]
        })
    }
}

struct Scan<'b, 'a, 'p> {
    builder: &'b Builder<'a, 'p>,
    shapes: &'p Shapes<'p>,
    usage: &'p Usage,
    outward: Effects,
    /// Locals whose values the invoker keeps alive and unchanged.
    steady: FxHashSet<LocalId>,
    /// Locals that must count.
    spoiled: Vec<LocalId>,
    /// For a local, those that are set from it, and need it to be a cursor.
    dependents: FxHashMap<LocalId, Vec<LocalId>>,
}

impl Scan<'_, '_, '_> {
    fn assigned(&mut self, local: LocalId, value: &Expression) {
        if !matches!(self.shapes.referent(value.ty), Some(Referent::Record(_))) {
            return;
        }
        if let ExpressionKind::If(parts) = &unconverted(value).kind {
            return parts[1..].iter().for_each(|arm| self.assigned(local, arm));
        }
        match self.source(value, 0) {
            None => self.spoiled.push(local),
            Some(Some(root)) if !self.steady.contains(&root) => {
                self.dependents.entry(root).or_default().push(local)
            }
            Some(_) => {}
        }
    }

    /// The local, if any, that a reference is reached from, unless a link on the way can change.
    fn source(&self, reference: &Expression, links: TypeMask) -> Option<Option<LocalId>> {
        match &reference.kind {
            ExpressionKind::Constant(Constant::Default) => Some(None),
            ExpressionKind::Convert(
                Conversion::Retype | Conversion::NotNull | Conversion::Narrow,
                inner,
            ) => self.source(inner, links),
            ExpressionKind::Read(place) if matches!(place.kind, PlaceKind::Local(_)) => {
                self.path(place, links)
            }
            ExpressionKind::Read(place)
                if !matches!(self.builder.types.kind(place.ty), Type::Ptr(_)) =>
            {
                self.path(place, links | self.shapes.own_mask(place.ty))
            }
            _ => None,
        }
    }

    fn path(&self, place: &Place, links: TypeMask) -> Option<Option<LocalId>> {
        let unchanged = !self.outward.meets(Effects::on(Domain::Unknown, links));
        match &place.kind {
            PlaceKind::Local(local) => (unchanged
                && !matches!(self.builder.types.kind(place.ty), Type::Ptr(_)))
            .then_some(Some(*local)),
            PlaceKind::Global(_) => unchanged.then_some(None),
            PlaceKind::Temporary(_) => None,
            PlaceKind::Attribute(base, _) | PlaceKind::Contents(base) => self.path(base, links),
            PlaceKind::Item(base, _) => self.path(base, links | self.shapes.own_mask(base.ty)),
            PlaceKind::Target(reference) => self.source(reference, links),
        }
    }
}

impl<'p> Visitor<'p> for Scan<'_, '_, 'p> {
    fn statement(&mut self, statement: &'p Statement) {
        match &statement.kind {
            StatementKind::Assign(place, value) if let PlaceKind::Local(local) = place.kind => {
                self.assigned(local, value);
                return self.expression(value);
            }
            StatementKind::Let(local, value) => self.assigned(*local, value),
            StatementKind::Loop(head, _)
                if let Loop::Items(local, array) = &**head
                    && self.usage.is_item_name(*local) =>
            {
                let root = self.path(array, self.shapes.own_mask(array.ty));
                if root.is_some_and(|root| root.is_none_or(|root| self.steady.contains(&root))) {
                    self.steady.insert(*local);
                }
            }
            _ => {}
        }
        self.walk_statement(statement);
    }

    fn argument(&mut self, argument: &'p Argument) {
        if let Argument::Value(value) = argument
            && let ExpressionKind::MakeRef(place) = &unconverted(value).kind
            && can_write_through(self.builder.types, value.ty)
        {
            return self.written(place);
        }
        self.walk_argument(argument);
    }

    fn written(&mut self, place: &'p Place) {
        if let PlaceKind::Local(local) = place.kind {
            self.spoiled.push(local);
        }
        self.walk_place(place);
    }
}
