//! What code may overwrite. This is the borrowing rule: a value is borrowed, and an item or record
//! is left unheld, only across code whose effects do not meet those that would disturb it.

use std::ops::{BitOr, BitOrAssign};

use cranelift_entity::{EntityRef, SecondaryMap};
use klc_typed::{
    Argument, Body, Call, Callee, Expression, ExpressionKind, FunctionId, LocalId, Measure, Place,
    PlaceKind, Program, Statement, StatementKind, Type, Visitor,
};

use super::shape::{Referent, Shapes, TypeMask};
use super::usage::{
    ProgramUsage, Root, Usage, can_write_through, is_lent, place_root, target_root,
};

/// The types written, or watched, in each kind of memory.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Effects {
    /// The private locals concerned, hashed to bits.
    locals: u64,
    local_types: TypeMask,
    /// Behind the command's reference parameters.
    through: TypeMask,
    shared: TypeMask,
}

/// The kinds of memory that effects tell apart.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    /// A local that no stored reference reaches.
    Private(LocalId),
    Through,
    Shared,
    Unknown,
    /// Nothing else can name it.
    Temporary,
}

/// What a command may write that its invoker can see.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Summary {
    through: TypeMask,
    shared: TypeMask,
}

pub struct Summaries {
    /// After the last function comes the union of those that references can reach.
    summaries: SecondaryMap<FunctionId, Summary>,
    indirect: FunctionId,
}

/// Finds the effects of the code it visits.
pub struct EffectWalk<'a> {
    pub effects: Effects,
    program: &'a Program,
    shapes: &'a Shapes<'a>,
    usage: &'a Usage,
    summaries: &'a Summaries,
    /// Each callee, with what it would do here if it wrote everything through its references.
    calls: Option<Vec<(FunctionId, Effects)>>,
}

impl Effects {
    pub const NONE: Effects = Effects { locals: 0, local_types: 0, through: 0, shared: 0 };

    pub fn on(domain: Domain, mask: TypeMask) -> Effects {
        match domain {
            _ if mask == 0 => Effects::NONE,
            Domain::Private(local) => {
                Effects { locals: 1 << (local.index() % 64), local_types: mask, ..Effects::NONE }
            }
            Domain::Through => Effects { through: mask, ..Effects::NONE },
            Domain::Shared => Effects { shared: mask, ..Effects::NONE },
            Domain::Unknown => Effects { through: mask, shared: mask, ..Effects::NONE },
            Domain::Temporary => Effects::NONE,
        }
    }

    pub fn anywhere(mask: TypeMask) -> Effects {
        Effects { locals: u64::MAX, local_types: mask, through: mask, shared: mask }
    }

    pub fn meets(self, other: Effects) -> bool {
        (self.locals & other.locals != 0 && self.local_types & other.local_types != 0)
            || (self.through | self.shared) & (other.through | other.shared) != 0
    }
}

impl BitOr for Effects {
    type Output = Effects;

    fn bitor(self, other: Effects) -> Effects {
        Effects {
            locals: self.locals | other.locals,
            local_types: self.local_types | other.local_types,
            through: self.through | other.through,
            shared: self.shared | other.shared,
        }
    }
}

impl BitOrAssign for Effects {
    fn bitor_assign(&mut self, other: Effects) {
        *self = *self | other;
    }
}

impl Domain {
    pub fn of(usage: &Usage, root: Root) -> Domain {
        match root {
            Root::Local(local) if usage.locals[local].stored => Domain::Shared,
            Root::Local(local) => Domain::Private(local),
            Root::Behind(local) => match usage.locals[local] {
                name if name.written => Domain::Unknown,
                name if let Some(array) = name.walks => Domain::of(usage, array),
                name if name.reference_parameter => Domain::Through,
                _ => Domain::Unknown,
            },
            Root::Shared => Domain::Shared,
            Root::Temporary => Domain::Temporary,
            Root::Unknown => Domain::Unknown,
        }
    }
}

impl Summaries {
    pub fn of(program: &Program, shapes: &Shapes, usage: &ProgramUsage) -> Summaries {
        let indirect = program.functions.next_key();
        let unknown = Summaries { summaries: SecondaryMap::new(), indirect };
        let mut summaries: SecondaryMap<FunctionId, Summary> = SecondaryMap::new();
        let mut callers: SecondaryMap<FunctionId, Vec<(FunctionId, Effects)>> = SecondaryMap::new();
        for (id, function) in &program.functions {
            summaries[id] = match &function.body {
                Body::Code(code) => {
                    let mut walk = EffectWalk::new(program, shapes, &usage.functions[id], &unknown);
                    walk.calls = Some(Vec::new());
                    walk.code(code);
                    for (callee, lent) in walk.calls.take().unwrap_or_default() {
                        callers[callee].push((id, lent));
                    }
                    Summary { through: walk.effects.through, shared: walk.effects.shared }
                }
                Body::External { .. } if !function.in_library => {
                    Summary { through: TypeMask::MAX, shared: TypeMask::MAX }
                }
                _ => {
                    let types = function
                        .parameters
                        .iter()
                        .map(|parameter| function.locals[parameter.local].ty);
                    let written = types.filter(|&ty| can_write_through(&program.types, ty));
                    let through = written.fold(0, |mask, ty| match shapes.referent(ty) {
                        Some(Referent::Local(target)) => mask | shapes.mask(target),
                        Some(Referent::Any) => TypeMask::MAX,
                        _ => mask,
                    });
                    Summary { through, shared: 0 }
                }
            };
            if usage.referred_to[id] {
                callers[id].push((indirect, Effects::on(Domain::Through, TypeMask::MAX)));
            }
        }
        let mut changed: Vec<FunctionId> = program.functions.keys().collect();
        while let Some(callee) = changed.pop() {
            let Summary { through, shared } = summaries[callee];
            for &(caller, lent) in &callers[callee] {
                let old = summaries[caller];
                let new = Summary {
                    through: old.through | (through & lent.through),
                    shared: old.shared | shared | (through & lent.shared),
                };
                if new != old {
                    summaries[caller] = new;
                    changed.push(caller);
                }
            }
        }
        Summaries { summaries, indirect }
    }

    /// What a command may write outside its own locals.
    pub fn outward(&self, function: FunctionId) -> Effects {
        let Summary { through, shared } = self.summaries[function];
        Effects { through, shared, ..Effects::NONE }
    }
}

impl<'a> EffectWalk<'a> {
    pub fn new(
        program: &'a Program,
        shapes: &'a Shapes<'a>,
        usage: &'a Usage,
        summaries: &'a Summaries,
    ) -> Self {
        EffectWalk { effects: Effects::NONE, program, shapes, usage, summaries, calls: None }
    }

    /// Adds what the invokee does while it runs, not what its arguments or copying back do.
    pub fn invokee(&mut self, call: &Call) {
        let callee = match call.callee {
            Callee::Direct(callee) => callee,
            Callee::Indirect(_) => self.summaries.indirect,
        };
        let summary = self.summaries.summaries[callee];
        self.effects.shared |= summary.shared;
        self.effects |= self.lent(call, summary.through);
        let everything = self.calls.is_some().then(|| self.lent(call, TypeMask::MAX));
        if let (Some(calls), Some(everything)) = (&mut self.calls, everything) {
            calls.push((callee, everything));
        }
    }

    /// The effects of writing these types through every reference that a call is given.
    fn lent(&self, call: &Call, mask: TypeMask) -> Effects {
        let mut effects = Effects::NONE;
        for (ordinal, argument) in &call.arguments {
            let Argument::Value(value) = argument else { continue };
            let mut carried = value.ty;
            if is_lent(self.program, self.shapes, call, *ordinal, value) {
                let target = match self.shapes.referent(value.ty) {
                    Some(Referent::Local(target)) => Some(target),
                    _ => None,
                };
                if can_write_through(&self.program.types, value.ty) {
                    let domain = Domain::of(self.usage, target_root(self.shapes, value));
                    effects |= Effects::on(
                        domain,
                        target.map_or(mask, |target| mask & self.shapes.mask(target)),
                    );
                }
                carried = target.unwrap_or(carried);
            }
            // The references inside an argument may lead anywhere.
            if self.shapes.is_stack_only(carried) {
                effects |= Effects::on(Domain::Unknown, mask);
            }
        }
        effects
    }

    fn through_pointer(&self, mut place: &Place) -> bool {
        loop {
            match &place.kind {
                PlaceKind::Attribute(base, _)
                | PlaceKind::Item(base, _)
                | PlaceKind::Contents(base) => place = base,
                PlaceKind::Target(reference) => {
                    return matches!(self.program.types.kind(reference.ty), Type::Ptr(_));
                }
                _ => return false,
            }
        }
    }
}

impl<'a> Visitor<'a> for EffectWalk<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        if let StatementKind::Transfer(_) = statement.kind {
            self.effects |= Effects::on(Domain::Unknown, TypeMask::MAX);
        }
        self.walk_statement(statement);
    }

    fn expression(&mut self, expression: &'a Expression) {
        if let ExpressionKind::Call(call) = &expression.kind {
            self.invokee(call);
        }
        // A text gets bytes of its own when their address is taken.
        if let ExpressionKind::Measure(Measure::Data, value) = &expression.kind
            && let ExpressionKind::Read(place) = &value.kind
        {
            return self.written(place);
        }
        self.walk_expression(expression);
    }

    fn written(&mut self, place: &'a Place) {
        let mask =
            if self.through_pointer(place) { TypeMask::MAX } else { self.shapes.mask(place.ty) };
        self.effects |= Effects::on(Domain::of(self.usage, place_root(self.shapes, place)), mask);
        self.walk_place(place);
    }
}
