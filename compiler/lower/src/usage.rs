//! How each local is used, and the few facts about a whole program that change its code.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use klc_typed::{
    Argument, Body, Call, Callee, Code, Constant, Conversion, Direction, Entry, Expression,
    ExpressionKind, Function, FunctionId, GlobalId, Intrinsic, LocalId, Loop, Measure, Place,
    PlaceKind, Program, Section, Statement, StatementKind, Storage, Type, TypeId, Types, Visitor,
};

use super::shape::{Referent, Shapes};

#[derive(Default)]
pub struct ProgramUsage {
    pub functions: PrimaryMap<FunctionId, Usage>,
    /// For generated functions, which have no locals.
    pub nothing: Usage,
    /// Some reference refers to it, so it has the plain convention of its signature.
    pub referred_to: SecondaryMap<FunctionId, bool>,
    pub named_references: Vec<GlobalId>,
    pub counts_records: bool,
    pub counts_allocations: bool,
    /// The program can tell when a record is destroyed.
    pub observes_destruction: bool,
    /// Whether a reference to a plain text, or array, may lead to another storage method.
    pub text_storage: bool,
    pub array_storage: bool,
}

#[derive(Default)]
pub struct Usage {
    pub locals: SecondaryMap<LocalId, LocalUsage>,
    /// The last section can go back into the rest of the command.
    pub section_jumps: bool,
}

#[derive(Clone, Copy, Default)]
pub struct LocalUsage {
    /// It, or a part of it, may change after it is initialised.
    pub written: bool,
    /// A reference to it, or to a part of it, is kept beyond one invocation.
    pub stored: bool,
    /// Its value can matter after an error.
    pub seen_after_error: bool,
    /// For the name in a `ForEach` over an array: where that array is.
    pub walks: Option<Root>,
    /// For such a name: what it refers to may be written through it, or referred to for longer.
    pub item_written: bool,
    pub item_stored: bool,
    /// A parameter that is a local reference.
    pub reference_parameter: bool,
}

/// Where the memory of a place is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Root {
    /// In a local, or in an array that it holds.
    Local(LocalId),
    /// Behind the reference that this local holds.
    Behind(LocalId),
    /// In a record or a module variable.
    Shared,
    Temporary,
    /// Behind some other local reference, or a pointer.
    Unknown,
}

impl ProgramUsage {
    pub fn of(program: &Program, shapes: &Shapes) -> ProgramUsage {
        let mut whole = ProgramUsage::default();
        for (_, kind) in program.types.iter() {
            match kind {
                Type::Text(_, storage) => whole.text_storage |= storage != Storage::Plain,
                Type::Weak(_) => whole.observes_destruction = true,
                Type::Record(id) => {
                    whole.observes_destruction |=
                        program.types.aggregates[id].name == klc_stdlib::CLOSED_WHEN_DESTROYED;
                }
                Type::Array(_, storage) => whole.array_storage |= storage != Storage::Plain,
                _ => {}
            }
        }
        let attributes =
            program.types.aggregates.values().flat_map(|aggregate| &aggregate.attributes);
        attributes
            .filter_map(|attribute| attribute.default.as_ref())
            .for_each(|value| whole.constant(value));
        for (id, global) in &program.globals {
            whole.named_references.extend(global.rolls_back.then_some(id));
            Scan::new(program, shapes, &mut whole).expression(&global.initial);
        }
        for function in program.functions.values() {
            let mut scan = Scan::new(program, shapes, &mut whole);
            if let Body::Code(code) = &function.body {
                scan.function(function, code);
            }
            let usage = scan.usage;
            whole.functions.push(usage);
        }
        // So can another object, by a weak reference.
        whole.observes_destruction |= whole.counts_records || matches!(program.entry, Entry::None);
        whole
    }

    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Command(function) => self.referred_to[*function] = true,
            Constant::Tuple(parts) | Constant::Array(parts) => {
                parts.iter().for_each(|part| self.constant(part))
            }
            _ => {}
        }
    }
}

impl Usage {
    /// The name of a `ForEach` that always refers to the current item.
    pub fn is_item_name(&self, local: LocalId) -> bool {
        let usage = self.locals[local];
        usage.walks.is_some() && !usage.written && !usage.stored
    }
}

/// Looks through conversions that change neither the bits nor the owner of a reference.
pub fn unconverted(mut expression: &Expression) -> &Expression {
    while let ExpressionKind::Convert(Conversion::Retype, inner) = &expression.kind {
        expression = inner;
    }
    expression
}

/// The local that an expression reads whole, if that is all it does.
pub fn plain_local(expression: &Expression) -> Option<LocalId> {
    match &unconverted(expression).kind {
        ExpressionKind::Read(place) if let PlaceKind::Local(local) = place.kind => Some(local),
        _ => None,
    }
}

pub fn place_root(shapes: &Shapes, mut place: &Place) -> Root {
    loop {
        match &place.kind {
            PlaceKind::Local(local) => return Root::Local(*local),
            PlaceKind::Global(_) => return Root::Shared,
            PlaceKind::Temporary(_) => return Root::Temporary,
            PlaceKind::Attribute(base, _)
            | PlaceKind::Item(base, _)
            | PlaceKind::Contents(base) => place = base,
            PlaceKind::Target(reference) => return target_root(shapes, reference),
        }
    }
}

/// The local that the path to a place starts from, through any references.
pub fn starting_local(mut place: &Place) -> Option<LocalId> {
    loop {
        place = match &place.kind {
            PlaceKind::Local(local) => return Some(*local),
            PlaceKind::Global(_) | PlaceKind::Temporary(_) => return None,
            PlaceKind::Attribute(base, _)
            | PlaceKind::Item(base, _)
            | PlaceKind::Contents(base) => base,
            PlaceKind::Target(reference) => path_step(reference)?,
        };
    }
}

/// The place that a reference is read from on the way along a path.
pub fn path_step(mut reference: &Expression) -> Option<&Place> {
    loop {
        match &reference.kind {
            ExpressionKind::Convert(Conversion::Retype | Conversion::NotNull, inner) => {
                reference = inner
            }
            ExpressionKind::Read(place) => return Some(place),
            _ => return None,
        }
    }
}

/// Where the target of a reference is.
pub fn target_root(shapes: &Shapes, reference: &Expression) -> Root {
    if let Some(Referent::Record(_)) = shapes.referent(reference.ty) {
        return Root::Shared;
    }
    match &unconverted(reference).kind {
        ExpressionKind::MakeRef(place) => place_root(shapes, place),
        ExpressionKind::Convert(Conversion::NotNull, inner) => target_root(shapes, inner),
        _ if shapes.is_local_reference(reference.ty) => {
            plain_local(reference).map_or(Root::Unknown, Root::Behind)
        }
        _ => Root::Unknown,
    }
}

/// Whether the target of this reference or pointer can be written through it.
pub fn can_write_through(types: &Types, reference: TypeId) -> bool {
    match types.kind(reference) {
        Type::Nullable(inner) => can_write_through(types, inner),
        Type::Ref(target) => !matches!(types.exact(target), Type::ReadOnly(_)),
        _ => true,
    }
}

/// Whether an argument is a reference that lasts only for the invocation.
pub fn is_lent(
    program: &Program,
    shapes: &Shapes,
    call: &Call,
    ordinal: u32,
    value: &Expression,
) -> bool {
    let whole = match call.callee {
        Callee::Direct(callee) => program.functions[callee].parameters[ordinal as usize].whole,
        Callee::Indirect(_) => false,
    };
    !whole && shapes.is_local_reference(value.ty)
}

struct Scan<'a> {
    program: &'a Program,
    shapes: &'a Shapes<'a>,
    whole: &'a mut ProgramUsage,
    usage: Usage,
    in_section: bool,
}

impl<'a> Scan<'a> {
    fn new(program: &'a Program, shapes: &'a Shapes<'a>, whole: &'a mut ProgramUsage) -> Scan<'a> {
        Scan { program, shapes, whole, usage: Usage::default(), in_section: false }
    }

    fn function(&mut self, function: &'a Function, code: &'a Code) {
        for parameter in &function.parameters {
            let local = &mut self.usage.locals[parameter.local];
            local.reference_parameter =
                self.shapes.is_local_reference(function.locals[parameter.local].ty);
            local.seen_after_error = parameter.direction != Direction::In
                && matches!(code.section, Some(Section::ErrorResponse { .. }));
        }
        code.initialisers.iter().for_each(|(_, value)| self.expression(value));
        self.block(&code.statements);
        if let Some(Section::ErrorResponse { statements, .. } | Section::Finally(statements)) =
            &code.section
        {
            self.in_section = true;
            self.block(statements);
        }
        // An item's name that can be pointed elsewhere is a stored reference like any other.
        for local in function.locals.keys().rev() {
            let usage = self.usage.locals[local];
            if !self.usage.is_item_name(local) && usage.walks.is_some() {
                let written = can_write_through(&self.program.types, function.locals[local].ty);
                self.mark(Root::Behind(local), written, true);
            }
            self.usage.locals[local].seen_after_error |= self.usage.section_jumps;
        }
    }

    fn mark(&mut self, root: Root, written: bool, stored: bool) {
        match root {
            Root::Local(local) => {
                self.usage.locals[local].written |= written;
                self.usage.locals[local].stored |= stored;
            }
            Root::Behind(local) if let Some(array) = self.usage.locals[local].walks => {
                self.usage.locals[local].item_written |= written;
                self.usage.locals[local].item_stored |= stored;
                self.mark(array, written, stored);
            }
            _ => {}
        }
    }

    /// A reference that is followed or lent, not kept.
    fn used_at_once(&mut self, reference: &'a Expression) {
        match &unconverted(reference).kind {
            ExpressionKind::MakeRef(place) | ExpressionKind::Read(place) => self.place(place),
            _ => self.expression(reference),
        }
    }

    fn call(&mut self, call: &'a Call) {
        match &call.callee {
            Callee::Indirect(callee) => self.expression(callee),
            Callee::Direct(callee) => match self.program.functions[*callee].body {
                Body::Intrinsic(Intrinsic::RecordCount) => self.whole.counts_records = true,
                Body::Intrinsic(Intrinsic::AllocationCount) => self.whole.counts_allocations = true,
                _ => {}
            },
        }
        for (ordinal, argument) in &call.arguments {
            match argument {
                Argument::Value(value)
                    if is_lent(self.program, self.shapes, call, *ordinal, value) =>
                {
                    let written = can_write_through(&self.program.types, value.ty);
                    self.mark(target_root(self.shapes, value), written, false);
                    self.used_at_once(value);
                }
                _ => self.argument(argument),
            }
        }
    }
}

impl<'a> Visitor<'a> for Scan<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        match &statement.kind {
            StatementKind::Goto(_) => self.usage.section_jumps |= self.in_section,
            StatementKind::Loop(head, _) if let Loop::Items(local, array) = &**head => {
                self.usage.locals[*local].walks = Some(place_root(self.shapes, array));
            }
            _ => {}
        }
        self.walk_statement(statement);
    }

    fn expression(&mut self, expression: &'a Expression) {
        match &expression.kind {
            ExpressionKind::Constant(constant) => self.whole.constant(constant),
            ExpressionKind::Call(call) => return self.call(call),
            ExpressionKind::MakeRef(place) | ExpressionKind::MakePtr(place) => {
                let written = can_write_through(&self.program.types, expression.ty);
                self.mark(place_root(self.shapes, place), written, true);
            }
            ExpressionKind::Measure(Measure::Data, value)
                if let ExpressionKind::Read(place) = &value.kind =>
            {
                self.mark(place_root(self.shapes, place), true, true);
            }
            ExpressionKind::Read(place) if let PlaceKind::Local(local) = place.kind => {
                let written = can_write_through(&self.program.types, expression.ty);
                self.mark(Root::Behind(local), written, true);
            }
            _ => {}
        }
        self.walk_expression(expression);
    }

    fn written(&mut self, place: &'a Place) {
        self.mark(place_root(self.shapes, place), true, false);
        self.place(place);
    }

    fn place(&mut self, place: &'a Place) {
        match &place.kind {
            PlaceKind::Local(local) => {
                self.usage.locals[*local].seen_after_error |= self.in_section
            }
            PlaceKind::Target(reference) => self.used_at_once(reference),
            _ => self.walk_place(place),
        }
    }
}
