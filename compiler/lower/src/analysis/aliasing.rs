//! Which memory code may overwrite, for the borrowing rule: a value is used without a copy, and a
//! place without holding its block, only across code that writes nothing that they depend on.

use std::ops::{BitOr, BitOrAssign};

use cranelift_entity::{EntityRef, SecondaryMap};
use klc_typed::{
    Argument, Body, Call, Callee, Expression, ExpressionKind, Function, FunctionId, Intrinsic,
    LocalId, Loop, Measure, Place, PlaceKind, Program, Section, Statement, StatementKind, Type,
    TypeId, Visitor,
};

use crate::analysis::paths::{
    Root, can_write_through, is_lent, outermost_array, place_root, target_root, unconverted,
};
use crate::analysis::usage::{ProgramUsage, Usage};
use crate::values::repr::{ARRAY_BITS, Referent, Reprs, TypeMask};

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
    /// The arrays, in any memory, that may be pinned: given another block though only read.
    pinned: TypeMask,
    /// The arrays, in any memory, that may be copied. No value depends on this.
    copied: TypeMask,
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
    pinned: TypeMask,
    copied: TypeMask,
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
    /// Those of `writes.copied` that are not in the command's private locals.
    copied_outside: TypeMask,
    /// Found while `calls` is.
    readers: Vec<Reader<'a>>,
}

/// A read-only reference into arrays that the command's invoker may reach. It pins them if the
/// code that it lasts for may write to them.
struct Reader<'a> {
    domain: Domain,
    arrays: TypeMask,
    lasts_for: Extent<'a>,
}

enum Reference<'a> {
    /// To a value of this type.
    Writes(TypeId),
    /// Read-only, and perhaps kept for the rest of the command.
    Kept,
    Reads(Extent<'a>),
}

enum Extent<'a> {
    Call(&'a Expression),
    Loop(&'a [Statement]),
}

impl AliasSet {
    pub const NONE: AliasSet =
        AliasSet { locals: 0, local_types: 0, through: 0, shared: 0, pinned: 0, copied: 0 };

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
        AliasSet {
            locals: u64::MAX,
            local_types: mask,
            through: mask,
            shared: mask,
            ..AliasSet::pinning(mask)
        }
    }

    /// The pinning of any array among these types.
    pub fn pinning(mask: TypeMask) -> AliasSet {
        AliasSet { pinned: mask & ARRAY_BITS, ..AliasSet::NONE }
    }

    pub fn is_through_references(self) -> bool {
        self.through != 0
    }

    pub fn may_share(self, arrays: TypeMask) -> bool {
        self.copied & arrays != 0
    }

    pub fn overlaps(self, other: AliasSet) -> bool {
        (self.locals & other.locals != 0 && self.local_types & other.local_types != 0)
            || (self.through | self.shared) & (other.through | other.shared) != 0
            || self.pinned & other.pinned != 0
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
            pinned: self.pinned | other.pinned,
            copied: self.copied | other.copied,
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
                // Only the name can reach the items of a temporary, but it can do so twice.
                name if name.walks == Some(Root::Temporary) && !name.item_stored => {
                    Domain::Private(local)
                }
                name if name.walks == Some(Root::Temporary) => Domain::Shared,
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
        let mut known = WriteSummaries { summaries: SecondaryMap::new(), indirect };
        let (mut callers, mut readers) = (Callers::new(), Vec::new());
        for (id, function) in &program.functions {
            known.summaries[id] = if let Body::Code(code) = &function.body {
                let mut walk = WriteWalk::new(program, reprs, &usage.functions[id], &unknown);
                walk.calls = Some(Vec::new());
                walk.code(code);
                for (callee, lent) in walk.calls.take().unwrap_or_default() {
                    callers[callee].push((id, lent));
                }
                if let Some(Section::ErrorResponse { .. }) = code.section {
                    let saved = usage.named_references.iter().map(|&id| program.globals[id].ty);
                    saved.for_each(|ty| walk.copied_outside |= reprs.mask(ty));
                }
                readers.extend(walk.readers.into_iter().map(|reader| (id, reader)));
                let AliasSet { through, shared, pinned, .. } = walk.writes;
                WriteSummary { through, shared, pinned, copied: walk.copied_outside }
            } else {
                WriteSummary::declared(program, reprs, function)
            };
            if usage.referred_to[id] {
                callers[id].push((indirect, AliasSet::on(Domain::Through, TypeMask::MAX)));
            }
        }
        known.propagate(&callers, program.functions.keys().collect());

        // What is pinned depends on what is written, and never the other way round.
        let mut pinning = Vec::new();
        for (id, Reader { domain, arrays, lasts_for }) in readers {
            let contents = AliasSet::on(domain, arrays);
            if !known.outward(id).overlaps(contents) {
                continue;
            }
            let mut walk = WriteWalk::new(program, reprs, &usage.functions[id], &known);
            match lasts_for {
                Extent::Call(call) => walk.expression(call),
                Extent::Loop(body) => walk.block(body),
            }
            if walk.writes.overlaps(contents) {
                known.summaries[id].pinned |= arrays & ARRAY_BITS;
                pinning.push(id);
            }
        }
        known.propagate(&callers, pinning);
        known
    }

    fn propagate(&mut self, callers: &Callers, mut changed: Vec<FunctionId>) {
        while let Some(callee) = changed.pop() {
            let WriteSummary { through, shared, pinned, copied } = self.summaries[callee];
            for &(caller, lent) in &callers[callee] {
                let old = self.summaries[caller];
                let new = WriteSummary {
                    through: old.through | (through & lent.through),
                    shared: old.shared | shared | (through & lent.shared),
                    pinned: old.pinned | pinned,
                    copied: old.copied | copied,
                };
                if new != old {
                    self.summaries[caller] = new;
                    changed.push(caller);
                }
            }
        }
    }

    /// What a command may write outside its own locals.
    pub fn outward(&self, function: FunctionId) -> AliasSet {
        let WriteSummary { through, shared, pinned, copied } = self.summaries[function];
        AliasSet { through, shared, pinned, copied, ..AliasSet::NONE }
    }

    /// The arrays that a command may pin. With none: those that a call through a reference may.
    pub fn pinned(&self, function: Option<FunctionId>) -> TypeMask {
        self.summaries[function.unwrap_or(self.indirect)].pinned
    }
}

/// For each function, its callers, and what each lets it write through its references.
type Callers = SecondaryMap<FunctionId, Vec<(FunctionId, AliasSet)>>;

impl WriteSummary {
    /// That of a function whose code is not KL, from its parameters.
    fn declared(program: &Program, reprs: &Reprs, function: &Function) -> WriteSummary {
        if !function.in_library {
            let all = TypeMask::MAX;
            return WriteSummary { through: all, shared: all, pinned: 0, copied: all };
        }
        let mut summary = WriteSummary::default();
        for parameter in &function.parameters {
            let ty = function.locals[parameter.local].ty;
            let target = match reprs.referent(ty) {
                Some(Referent::Local(target)) => reprs.mask(target),
                Some(Referent::Any) => TypeMask::MAX,
                Some(Referent::Record(_) | Referent::Command) | None => 0,
            };
            if can_write_through(&program.types, ty) {
                summary.through |= target;
            }
        }
        if let (Body::Intrinsic(Intrinsic::PeekItem), Some(item)) =
            (&function.body, function.result)
        {
            summary.copied = reprs.mask(item);
        }
        summary
    }
}

impl<'a> WriteWalk<'a> {
    pub fn new(
        program: &'a Program,
        reprs: &'a Reprs<'a>,
        usage: &'a Usage,
        summaries: &'a WriteSummaries,
    ) -> Self {
        WriteWalk {
            writes: AliasSet::NONE,
            program,
            reprs,
            usage,
            summaries,
            calls: None,
            copied_outside: 0,
            readers: Vec::new(),
        }
    }

    /// Adds what the invokee does while it runs, not what its arguments or copying back do.
    pub fn invokee(&mut self, call: &Call) {
        let callee = match call.callee {
            Callee::Direct(callee) => callee,
            Callee::Indirect(_) => self.summaries.indirect,
        };
        let summary = self.summaries.summaries[callee];
        self.writes.shared |= summary.shared;
        self.writes.pinned |= summary.pinned;
        self.writes.copied |= summary.copied;
        self.writes |= self.lent(call, summary.through);
        let everything = self.calls.is_some().then(|| self.lent(call, TypeMask::MAX));
        if let (Some(calls), Some(everything)) = (&mut self.calls, everything) {
            calls.push((callee, everything));
        }
    }

    /// Adds what evaluating an argument writes, but not what copying it back does.
    pub fn argument_before_call(&mut self, argument: &'a Argument) {
        match argument {
            Argument::Value(value) => self.expression(value),
            Argument::Out { place, .. } | Argument::InOut { place, .. } => self.place(place),
            Argument::Discard | Argument::Result => {}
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

    fn domain(&self, place: &Place) -> Domain {
        Domain::of(self.usage, place_root(self.reprs, place))
    }

    /// Notes that the value in a place may be copied.
    fn copied(&mut self, place: &Place) {
        let repr = self.reprs.of(place.ty);
        if repr.has_array || (repr.drops && repr.preallocated) {
            let arrays = self.reprs.mask(place.ty);
            self.writes.copied |= arrays;
            if !matches!(self.domain(place), Domain::Private(_) | Domain::Temporary) {
                self.copied_outside |= arrays;
            }
        }
    }

    /// The types in a value whose items are referred to, if it has arrays that could be pinned.
    fn pinnable(&self, place: &Place, array: Option<TypeId>) -> Option<TypeMask> {
        let frozen = match place_root(self.reprs, place) {
            Root::Local(local) => self.usage.is_frozen(local),
            Root::Temporary => true,
            Root::Behind(_) | Root::Shared | Root::Unknown => false,
        };
        let array = array
            .filter(|&ty| !frozen && !matches!(self.program.types.kind(ty), Type::Text(..)))?;
        Some(self.reprs.mask(array))
    }

    /// Notes a reference to a place that is inside `array`.
    fn referred(&mut self, place: &Place, array: Option<TypeId>, usage: Reference<'a>) {
        let domain = self.domain(place);
        match (usage, self.pinnable(place, array)) {
            // It unshares the arrays, whether or not anything is written through it.
            (Reference::Writes(ty), _) if array.is_some() => {
                self.writes |= AliasSet::on(domain, self.reprs.mask(ty))
            }
            (Reference::Kept, Some(arrays)) => self.writes |= AliasSet::pinning(arrays),
            (Reference::Reads(lasts_for), Some(arrays)) if self.calls.is_some() => {
                self.readers.push(Reader { domain, arrays, lasts_for })
            }
            (Reference::Writes(_) | Reference::Kept | Reference::Reads(_), _) => {}
        }
    }

    fn call(&mut self, expression: &'a Expression, call: &'a Call) {
        self.invokee(call);
        if let Callee::Indirect(callee) = &call.callee {
            self.expression(callee);
        }
        for (ordinal, argument) in &call.arguments {
            if let Argument::Value(value) = argument
                && let ExpressionKind::MakeRef(place) = &unconverted(value).kind
                && !can_write_through(&self.program.types, value.ty)
                && is_lent(self.program, self.reprs, call, *ordinal, value)
            {
                self.referred(
                    place,
                    outermost_array(place),
                    Reference::Reads(Extent::Call(expression)),
                );
                self.place(place);
            } else {
                self.argument(argument);
            }
        }
    }

    fn through_pointer(&self, mut place: &Place) -> bool {
        loop {
            match &place.kind {
                PlaceKind::Attribute(base, _)
                | PlaceKind::Alternative(base, _)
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
        if let StatementKind::Try(_) = statement.kind {
            // It saves the named references that its body may change.
            let saved = self.program.globals.values().filter(|global| global.rolls_back);
            let arrays = saved.fold(0, |all, global| all | self.reprs.mask(global.ty));
            self.writes.copied |= arrays;
            self.copied_outside |= arrays;
        }
        if let StatementKind::Update(update) = &statement.kind {
            self.copied(&update.place);
        }
        if let StatementKind::Loop(head, body) = &statement.kind
            && let Loop::Items(name, place, ..) = &**head
        {
            let name = self.usage.locals[*name];
            let usage = if name.item_written {
                Reference::Writes(self.reprs.item_type(place.ty).unwrap_or(place.ty))
            } else if name.item_stored {
                Reference::Kept
            } else {
                Reference::Reads(Extent::Loop(body))
            };
            self.referred(place, outermost_array(place).or(Some(place.ty)), usage);
            if name.item_stored && self.domain(place) == Domain::Temporary {
                self.writes |= AliasSet::pinning(self.reprs.mask(place.ty));
            }
        }
        self.walk_statement(statement);
    }

    fn expression(&mut self, expression: &'a Expression) {
        match &expression.kind {
            ExpressionKind::Call(call) => return self.call(expression, call),
            ExpressionKind::Measure(measure, value)
                if let ExpressionKind::Read(place) = &value.kind =>
            {
                if *measure != Measure::Data {
                    return self.place(place);
                }
                // A text or array gets a block of its own when its address is taken.
                self.referred(place, outermost_array(place).or(Some(place.ty)), Reference::Kept);
                return self.written(place);
            }
            ExpressionKind::Read(place) => self.copied(place),
            ExpressionKind::MakeRef(place)
                if !can_write_through(&self.program.types, expression.ty) =>
            {
                self.referred(place, outermost_array(place), Reference::Kept)
            }
            ExpressionKind::MakeRef(place) => {
                self.referred(place, outermost_array(place), Reference::Writes(place.ty))
            }
            ExpressionKind::MakePtr(place) => {
                self.referred(place, outermost_array(place), Reference::Kept)
            }
            ExpressionKind::Constant(_)
            | ExpressionKind::Convert(..)
            | ExpressionKind::If(_)
            | ExpressionKind::Bind(..)
            | ExpressionKind::Bound(_)
            | ExpressionKind::Measure(..)
            | ExpressionKind::Print(..)
            | ExpressionKind::Error
            | scalar_operations!()
            | constructions!() => {}
        }
        self.walk_expression(expression);
    }

    fn argument(&mut self, argument: &'a Argument) {
        if let Argument::InOut { place, .. } = argument {
            self.copied(place);
        }
        self.walk_argument(argument);
    }

    fn written(&mut self, place: &'a Place) {
        let mask =
            if self.through_pointer(place) { TypeMask::MAX } else { self.reprs.mask(place.ty) };
        self.writes |= AliasSet::on(self.domain(place), mask);
        self.walk_place(place);
    }
}
