//! Finds the record references that need no count of their own.
//!
//! A variable that only ever points at records reached from its command's inputs, or from module
//! variables, along links that nothing changes while the command runs, cannot be the last
//! reference to anything. So walking a list or searching a tree counts nothing. The same goes for
//! a copy of an alternative that is never changed, such as the name in a case.

use klc_mir::Value;
use klc_typed::{
    Argument, Code, Constant, Conversion, Direction, Expression, ExpressionKind, Function, LocalId,
    Loop, Place, PlaceKind, Statement, StatementKind, Type, Visitor,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::aliasing::{AliasSet, Domain};
use crate::analysis::paths::{can_write_through, unconverted};
use crate::analysis::usage::Usage;
use crate::function::{FunctionLowerer, one};
use crate::values::repr::{Referent, Reprs, TypeMask};

pub fn cursors<'p>(
    this: &FunctionLowerer<'_, 'p>,
    function: &'p Function,
    code: &'p Code,
) -> FxHashSet<LocalId> {
    let (usage, reprs) = (this.usage(), this.reprs);
    let is_candidate = |&(local, declared): &(LocalId, &klc_typed::Local)| {
        matches!(reprs.referent(declared.ty), Some(Referent::Record(_)))
            && !usage.locals[local].stored
    };
    let mut cursors: FxHashSet<LocalId> =
        function.locals.iter().filter(is_candidate).map(|(local, _)| local).collect();
    if cursors.is_empty() && !usage.copies_alternative {
        return cursors;
    }
    let id = this.frame.id.expect("this is a command");
    let mut scan = Scan {
        this,
        reprs,
        usage,
        outward: this.lowerer.summaries.outward(id),
        steady: FxHashSet::default(),
        counted: Vec::new(),
        borrowed: Vec::new(),
        dependents: FxHashMap::default(),
    };
    for parameter in &function.parameters {
        // The library may be handed its inputs, and then answers for them.
        if parameter.direction == Direction::In && !usage.locals[parameter.local].written {
            scan.steady.insert(parameter.local);
        } else if parameter.direction != Direction::In || function.in_library {
            scan.counted.push(parameter.local);
        }
    }
    if let Some(klc_typed::Section::ErrorResponse { info, .. }) = &code.section {
        scan.counted.extend(*info);
    }
    code.initialisers.iter().for_each(|(local, value)| scan.assigned(*local, value));
    scan.code(code);
    cursors.extend(&scan.borrowed);
    scan.counted.extend(scan.dependents.keys().filter(|root| !cursors.contains(root)));
    while let Some(local) = scan.counted.pop() {
        cursors.remove(&local);
        scan.counted.extend(scan.dependents.remove(&local).into_iter().flatten());
    }
    cursors
}

impl<'p> FunctionLowerer<'_, 'p> {
    /// The record that a cursor is to point at. Unlike other choices, one between two counts neither.
    pub fn cursor_target(&mut self, value: &'p Expression) -> Value {
        let ExpressionKind::If(parts) = &unconverted(value).kind else {
            return self.evaluate(value).first();
        };
        let truth = self.scalar(&parts[0]);
        self.skippable(|this| {
            this.either(truth, |this, truth| {
                let arm = &parts[if truth { 1 } else { 2 }];
                one(this.with_temporaries(|this| this.cursor_target(arm)))
            })[0]
        })
    }
}

struct Scan<'b, 'a, 'p> {
    this: &'b FunctionLowerer<'a, 'p>,
    reprs: &'p Reprs<'p>,
    usage: &'p Usage,
    outward: AliasSet,
    /// Locals whose values the invoker keeps alive and unchanged.
    steady: FxHashSet<LocalId>,
    /// Locals that must count.
    counted: Vec<LocalId>,
    /// The copies of alternatives that may do without counts.
    borrowed: Vec<LocalId>,
    /// For a local, those that are set from it, and need it to be a cursor.
    dependents: FxHashMap<LocalId, Vec<LocalId>>,
}

impl Scan<'_, '_, '_> {
    fn assigned(&mut self, local: LocalId, value: &Expression) {
        if !matches!(self.reprs.referent(value.ty), Some(Referent::Record(_))) {
            return;
        }
        if let ExpressionKind::If(parts) = &unconverted(value).kind {
            return parts[1..].iter().for_each(|arm| self.assigned(local, arm));
        }
        self.depends(local, self.source(value, 0));
    }

    fn declared(&mut self, local: LocalId, value: &Expression) {
        let (usage, repr) = (self.usage.locals[local], self.reprs.of(value.ty));
        if let ExpressionKind::Read(place) = &value.kind
            && place.is_in_alternative()
            && repr.drops
            && repr.leaves.is_some()
            && !usage.written
            && !usage.stored
        {
            let parts = self.reprs.mask(value.ty);
            let is_pinned = self.outward.overlaps(AliasSet::pinning(parts));
            self.borrowed.push(local);
            return self.depends(local, self.path(place, parts).filter(|_| !is_pinned));
        }
        self.assigned(local, value);
    }

    fn depends(&mut self, local: LocalId, source: Option<Option<LocalId>>) {
        match source {
            None => self.counted.push(local),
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
                if !matches!(self.this.types.kind(place.ty), Type::Ptr(_)) =>
            {
                self.path(place, links | self.reprs.own_mask(place.ty))
            }
            ExpressionKind::Constant(_)
            | ExpressionKind::Read(_)
            | ExpressionKind::MakeRef(_)
            | ExpressionKind::MakePtr(_)
            | ExpressionKind::Convert(..)
            | ExpressionKind::If(_)
            | ExpressionKind::Bind(..)
            | ExpressionKind::Bound(_)
            | ExpressionKind::Measure(..)
            | ExpressionKind::Print(..)
            | ExpressionKind::Call(_)
            | ExpressionKind::Error
            | scalar_operations!()
            | constructions!() => None,
        }
    }

    fn path(&self, place: &Place, links: TypeMask) -> Option<Option<LocalId>> {
        let unchanged = !self.outward.overlaps(AliasSet::on(Domain::Unknown, links));
        match &place.kind {
            PlaceKind::Local(local) => (unchanged
                && !matches!(self.this.types.kind(place.ty), Type::Ptr(_)))
            .then_some(Some(*local)),
            PlaceKind::Global(_) => unchanged.then_some(None),
            PlaceKind::Temporary(_) | PlaceKind::Lookup(..) => None,
            PlaceKind::Attribute(base, _)
            | PlaceKind::Alternative(base, _)
            | PlaceKind::Contents(base) => self.path(base, links),
            PlaceKind::Item(base, _) => self.path(base, links | self.reprs.own_mask(base.ty)),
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
            StatementKind::Let(local, value) => self.declared(*local, value),
            StatementKind::Loop(head, _)
                if let Loop::Items(local, array, _) = &**head
                    && self.usage.is_item_name(*local)
                    && self.this.types.storage(array.ty).is_some() =>
            {
                let root = self.path(array, self.reprs.own_mask(array.ty));
                if root.is_some_and(|root| root.is_none_or(|root| self.steady.contains(&root))) {
                    self.steady.insert(*local);
                }
            }
            StatementKind::Try(section) => {
                if let klc_typed::Section::ErrorResponse { info, .. } = section.section {
                    self.counted.extend(info);
                }
            }
            StatementKind::Assign(..)
            | StatementKind::Update(_)
            | StatementKind::Evaluate(_)
            | StatementKind::If(..)
            | StatementKind::Loop(..)
            | StatementKind::Switch(_)
            | StatementKind::Transfer(_)
            | jumps!() => {}
        }
        self.walk_statement(statement);
    }

    fn argument(&mut self, argument: &'p Argument) {
        if let Argument::Value(value) = argument
            && let ExpressionKind::MakeRef(place) = &unconverted(value).kind
            && can_write_through(self.this.types, value.ty)
        {
            return self.written(place);
        }
        self.walk_argument(argument);
    }

    fn written(&mut self, place: &'p Place) {
        if let PlaceKind::Local(local) = place.kind {
            self.counted.push(local);
        }
        self.walk_place(place);
    }
}
