//! Which memory code may overwrite, for the borrowing rule: a value is used without a copy, and a
//! place without holding its block, only across code that writes nothing that they depend on.

use std::ops::{BitOr, BitOrAssign};

use cranelift_entity::{EntityRef, SecondaryMap};
use klc_typed::{
    Argument, Body, Call, Callee, Expression, ExpressionKind, FunctionId, LocalId, Measure, Place,
    PlaceKind, Program, Statement, StatementKind, Type, Visitor,
};

use crate::analysis::paths::{Root, can_write_through, is_lent, place_root, target_root};
use crate::analysis::usage::{ProgramUsage, Usage};
use crate::values::repr::{Referent, Reprs, TypeMask};

/// A set of memory locations, by their types in each kind of memory. It stands both for what code
/// may write, and for what a borrowed value depends on.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct AliasSet {
    /// The private locals concerned, hashed to bits.
    locals: u64,
    local_types: TypeMask,
    /// Behind the command's reference parameters.
    through: TypeMask,
    shared: TypeMask,
}

/// The kinds of memory that alias sets tell apart.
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
struct WriteSummary {
    through: TypeMask,
    shared: TypeMask,
}

pub struct WriteSummaries {
    /// After the last function comes the union of those that references can reach.
    summaries: SecondaryMap<FunctionId, WriteSummary>,
    indirect: FunctionId,
}

/// Finds what the code that it visits may write.
pub struct WriteWalk<'a> {
    pub writes: AliasSet,
    program: &'a Program,
    reprs: &'a Reprs<'a>,
    usage: &'a Usage,
    summaries: &'a WriteSummaries,
    /// Each callee, with what it would do here if it wrote everything through its references.
    calls: Option<Vec<(FunctionId, AliasSet)>>,
}

impl AliasSet {
    pub const NONE: AliasSet = AliasSet { locals: 0, local_types: 0, through: 0, shared: 0 };

    pub fn on(domain: Domain, mask: TypeMask) -> AliasSet {
        match domain {
            _ if mask == 0 => AliasSet::NONE,
            Domain::Private(local) => {
                AliasSet { locals: 1 << (local.index() % 64), local_types: mask, ..AliasSet::NONE }
            }
            Domain::Through => AliasSet { through: mask, ..AliasSet::NONE },
            Domain::Shared => AliasSet { shared: mask, ..AliasSet::NONE },
            Domain::Unknown => AliasSet { through: mask, shared: mask, ..AliasSet::NONE },
            Domain::Temporary => AliasSet::NONE,
        }
    }

    pub fn anywhere(mask: TypeMask) -> AliasSet {
        AliasSet { locals: u64::MAX, local_types: mask, through: mask, shared: mask }
    }

    pub fn overlaps(self, other: AliasSet) -> bool {
        (self.locals & other.locals != 0 && self.local_types & other.local_types != 0)
            || (self.through | self.shared) & (other.through | other.shared) != 0
    }
}

impl BitOr for AliasSet {
    type Output = AliasSet;

    fn bitor(self, other: AliasSet) -> AliasSet {
        AliasSet {
            locals: self.locals | other.locals,
            local_types: self.local_types | other.local_types,
            through: self.through | other.through,
            shared: self.shared | other.shared,
        }
    }
}

impl BitOrAssign for AliasSet {
    fn bitor_assign(&mut self, other: AliasSet) {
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

impl WriteSummaries {
    pub fn of(program: &Program, reprs: &Reprs, usage: &ProgramUsage) -> WriteSummaries {
        let indirect = program.functions.next_key();
        let unknown = WriteSummaries { summaries: SecondaryMap::new(), indirect };
        let mut summaries: SecondaryMap<FunctionId, WriteSummary> = SecondaryMap::new();
        let mut callers: SecondaryMap<FunctionId, Vec<(FunctionId, AliasSet)>> =
            SecondaryMap::new();
        for (id, function) in &program.functions {
            summaries[id] = match &function.body {
                Body::Code(code) => {
                    let mut walk = WriteWalk::new(program, reprs, &usage.functions[id], &unknown);
                    walk.calls = Some(Vec::new());
                    walk.code(code);
                    for (callee, lent) in walk.calls.take().unwrap_or_default() {
                        callers[callee].push((id, lent));
                    }
                    WriteSummary { through: walk.writes.through, shared: walk.writes.shared }
                }
                Body::External { .. } if !function.in_library => {
                    WriteSummary { through: TypeMask::MAX, shared: TypeMask::MAX }
                }
                Body::External { .. } | Body::Intrinsic(_) | Body::Stub => {
                    let types = function
                        .parameters
                        .iter()
                        .map(|parameter| function.locals[parameter.local].ty);
                    let written = types.filter(|&ty| can_write_through(&program.types, ty));
                    let through = written.fold(0, |mask, ty| match reprs.referent(ty) {
                        Some(Referent::Local(target)) => mask | reprs.mask(target),
                        Some(Referent::Any) => TypeMask::MAX,
                        _ => mask,
                    });
                    WriteSummary { through, shared: 0 }
                }
            };
            if usage.referred_to[id] {
                callers[id].push((indirect, AliasSet::on(Domain::Through, TypeMask::MAX)));
            }
        }
        let mut changed: Vec<FunctionId> = program.functions.keys().collect();
        while let Some(callee) = changed.pop() {
            let WriteSummary { through, shared } = summaries[callee];
            for &(caller, lent) in &callers[callee] {
                let old = summaries[caller];
                let new = WriteSummary {
                    through: old.through | (through & lent.through),
                    shared: old.shared | shared | (through & lent.shared),
                };
                if new != old {
                    summaries[caller] = new;
                    changed.push(caller);
                }
            }
        }
        WriteSummaries { summaries, indirect }
    }

    /// What a command may write outside its own locals.
    pub fn outward(&self, function: FunctionId) -> AliasSet {
        let WriteSummary { through, shared } = self.summaries[function];
        AliasSet { through, shared, ..AliasSet::NONE }
    }
}

impl<'a> WriteWalk<'a> {
    pub fn new(
        program: &'a Program,
        reprs: &'a Reprs<'a>,
        usage: &'a Usage,
        summaries: &'a WriteSummaries,
    ) -> Self {
        WriteWalk { writes: AliasSet::NONE, program, reprs, usage, summaries, calls: None }
    }

    /// Adds what the invokee does while it runs, not what its arguments or copying back do.
    pub fn invokee(&mut self, call: &Call) {
        let callee = match call.callee {
            Callee::Direct(callee) => callee,
            Callee::Indirect(_) => self.summaries.indirect,
        };
        let summary = self.summaries.summaries[callee];
        self.writes.shared |= summary.shared;
        self.writes |= self.lent(call, summary.through);
        let everything = self.calls.is_some().then(|| self.lent(call, TypeMask::MAX));
        if let (Some(calls), Some(everything)) = (&mut self.calls, everything) {
            calls.push((callee, everything));
        }
    }

    /// What it means to write these types through every reference that a call is given.
    fn lent(&self, call: &Call, mask: TypeMask) -> AliasSet {
        let mut writes = AliasSet::NONE;
        for (ordinal, argument) in &call.arguments {
            let Argument::Value(value) = argument else { continue };
            let mut carried = value.ty;
            if is_lent(self.program, self.reprs, call, *ordinal, value) {
                let target = match self.reprs.referent(value.ty) {
                    Some(Referent::Local(target)) => Some(target),
                    _ => None,
                };
                if can_write_through(&self.program.types, value.ty) {
                    let domain = Domain::of(self.usage, target_root(self.reprs, value));
                    writes |= AliasSet::on(
                        domain,
                        target.map_or(mask, |target| mask & self.reprs.mask(target)),
                    );
                }
                carried = target.unwrap_or(carried);
            }
            // The references inside an argument may lead anywhere.
            if self.reprs.is_stack_only(carried) {
                writes |= AliasSet::on(Domain::Unknown, mask);
            }
        }
        writes
    }

    fn through_pointer(&self, mut place: &Place) -> bool {
        loop {
            match &place.kind {
                PlaceKind::Attribute(base, _)
                | PlaceKind::Item(base, _)
                | PlaceKind::Lookup(base, _)
                | PlaceKind::Contents(base) => place = base,
                PlaceKind::Target(reference) => {
                    return matches!(self.program.types.kind(reference.ty), Type::Ptr(_));
                }
                PlaceKind::Local(_) | PlaceKind::Global(_) | PlaceKind::Temporary(_) => {
                    return false;
                }
            }
        }
    }
}

impl<'a> Visitor<'a> for WriteWalk<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        if let StatementKind::Transfer(_) = statement.kind {
            self.writes |= AliasSet::on(Domain::Unknown, TypeMask::MAX);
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
            if self.through_pointer(place) { TypeMask::MAX } else { self.reprs.mask(place.ty) };
        self.writes |= AliasSet::on(Domain::of(self.usage, place_root(self.reprs, place)), mask);
        self.walk_place(place);
    }
}
