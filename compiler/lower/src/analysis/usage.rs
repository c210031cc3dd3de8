//! How each local is used, and the few facts about a whole program that change its code.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use klc_typed::{
    Argument, Body, Call, Callee, Code, Constant, Direction, Entry, Expression, ExpressionKind,
    Function, FunctionId, GlobalId, Intrinsic, LocalId, Loop, Measure, Place, PlaceKind, Program,
    Section, Statement, StatementKind, Storage, Try, Type, Visitor, qualifiers, scalars,
};
use rustc_hash::FxHashMap;

use crate::analysis::paths::{
    Root, can_write_through, is_lent, place_root, plain_local, target_root, unconverted,
};
use crate::values::repr::Reprs;

#[derive(Default)]
pub struct ProgramUsage {
    pub functions: PrimaryMap<FunctionId, Usage>,
    /// For generated functions, which have no locals.
    pub nothing: Usage,
    /// Some reference refers to it, so it has the plain convention of its signature.
    pub referred_to: SecondaryMap<FunctionId, bool>,
    /// It is a boxed closure's, whose block is its last parameter.
    pub has_block: SecondaryMap<FunctionId, bool>,
    pub named_references: Vec<GlobalId>,
    pub counts_records: bool,
    pub counts_allocations: bool,
    pub has_threads: bool,
    /// The program can tell when a record is destroyed.
    pub observes_destruction: bool,
    /// The program can tell, through a reference, where a value is or how it is stored.
    pub observes_storage: bool,
    /// Code from another object may be given this one's records, or give it its own.
    pub meets_other_objects: bool,
    /// Whether a reference to a plain text, or array, may lead to another storage method.
    pub text_storage: bool,
    pub array_storage: bool,
}

#[derive(Default)]
pub struct Usage {
    pub locals: SecondaryMap<LocalId, LocalUsage>,
    /// The last section can go back into the rest of the command.
    pub section_jumps: bool,
    /// The command has one, or a `Try` in it has.
    pub has_finally: bool,
    /// Each input that is given whole to another local: one of this command, or of an invokee.
    passed_on: Vec<(LocalId, Option<FunctionId>, LocalId)>,
    /// A `Let` reads an alternative of a one-of tuple.
    pub copies_alternative: bool,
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
    /// A reference to it, or to a part of it, is lent to an invocation.
    pub lent: bool,
    pub input: bool,
    /// A parameter that is a local reference.
    pub reference_parameter: bool,
}

impl ProgramUsage {
    pub fn of(program: &Program, reprs: &Reprs) -> ProgramUsage {
        let mut whole = ProgramUsage::default();
        for (_, kind) in program.types.iter() {
            match kind {
                Type::Text(_, storage) => whole.text_storage |= storage != Storage::Plain,
                Type::Weak(_) => whole.observes_destruction = true,
                Type::Record(id) if let Some(closure) = program.types.aggregates[id].closure => {
                    whole.referred_to[closure.function] = true;
                    whole.has_block[closure.function] = true;
                }
                Type::Record(id) => {
                    whole.observes_destruction |=
                        program.types.aggregates[id].name == klc_stdlib::CLOSED_WHEN_DESTROYED;
                }
                Type::Array(_, storage) => whole.array_storage |= storage != Storage::Plain,
                Type::Tuple(_)
                | Type::OneOf(_)
                | Type::Ref(_)
                | Type::Nullable(_)
                | Type::Ptr(_)
                | Type::Any
                | Type::Command(_)
                | scalars!()
                | qualifiers!() => {}
            }
        }
        let attributes =
            program.types.aggregates.values().flat_map(|aggregate| &aggregate.attributes);
        attributes
            .filter_map(|attribute| attribute.default.as_ref())
            .for_each(|value| whole.constant(value));
        for (id, global) in &program.globals {
            whole.named_references.extend(global.rolls_back.then_some(id));
            Scan::new(program, reprs, &mut whole).expression(&global.initial);
        }
        for function in program.functions.values() {
            let mut scan = Scan::new(program, reprs, &mut whole);
            if let Body::Code(code) = &function.body {
                scan.function(function, code);
            }
            let usage = scan.usage;
            whole.functions.push(usage);
        }
        whole.meets_other_objects = matches!(program.entry, Entry::None)
            || program.functions.values().any(|function| function.export.is_some());
        whole.text_storage |=
            program.functions.values().any(|function| is_lent_text_by_c(program, function));
        if whole.observes_storage {
            // An input is a copy, so a reference to one must not show whose value it borrows.
            for local in whole.functions.values_mut().flat_map(|usage| usage.locals.values_mut()) {
                local.written |= local.input && (local.lent || local.stored);
            }
        }
        whole.pass_inputs_on(program, reprs);
        // So can another object, by a weak reference.
        whole.observes_destruction |= whole.counts_records || matches!(program.entry, Entry::None);
        whole
    }

    /// Whether the invoker hands over its value for this input, which the invokee may change.
    pub fn consumes(
        &self,
        program: &Program,
        reprs: &Reprs,
        id: FunctionId,
        ordinal: usize,
    ) -> bool {
        let (function, usage) = (&program.functions[id], &self.functions[id]);
        let local = function.parameters[ordinal].local;
        let ty = function.locals[local].ty;
        // An invokee that changes its input needs a copy, and the invoker may have one to spare. The
        // library also takes values over this way.
        let is_worth_it = reprs.is_unbounded(ty) || (function.in_library && reprs.of(ty).drops);
        // The invoker releases what it hands over, so that must not refer into the invokee's frame.
        let outlasts = function.in_library || !reprs.is_stack_only(ty);
        usage.locals[local].input
            && usage.locals[local].written
            && is_worth_it
            && outlasts
            && !self.referred_to[id]
    }

    /// An input that goes on to be changed elsewhere counts as changed, so that it can be moved there.
    fn pass_inputs_on(&mut self, program: &Program, reprs: &Reprs) {
        let mut sources: FxHashMap<(FunctionId, LocalId), Vec<(FunctionId, LocalId)>> =
            FxHashMap::default();
        for (id, usage) in &self.functions {
            for &(input, callee, to) in &usage.passed_on {
                let (from, to) = (&program.functions[id], (callee.unwrap_or(id), to));
                if !from.in_library
                    && !program.functions[to.0].in_library
                    && reprs.is_unbounded(from.locals[input].ty)
                {
                    sources.entry(to).or_default().push((id, input));
                }
            }
        }
        let mut changed: Vec<_> = sources
            .keys()
            .copied()
            .filter(|&(id, local)| self.functions[id].locals[local].written)
            .collect();
        while let Some(to) = changed.pop() {
            for (id, input) in sources.remove(&to).unwrap_or_default() {
                self.functions[id].locals[input].written = true;
                changed.push((id, input));
            }
        }
    }

    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Alternative(_, value) => self.constant(value),
            Constant::Command(function) => self.referred_to[*function] = true,
            Constant::Tuple(parts) | Constant::Array(parts) => {
                parts.iter().for_each(|part| self.constant(part))
            }
            Constant::Default
            | Constant::Bool(_)
            | Constant::Integer(_)
            | Constant::Float(_)
            | Constant::Text(_) => {}
        }
    }
}

/// Whether C passes its own bytes to the command as the target of a reference.
fn is_lent_text_by_c(program: &Program, function: &Function) -> bool {
    let types = &program.types;
    let mut targets = function
        .parameters
        .iter()
        .filter_map(|parameter| types.referent(function.locals[parameter.local].ty));
    function.export.is_some() && targets.any(|target| matches!(types.kind(target), Type::Text(..)))
}

impl Usage {
    /// Whether it is an input that nothing changes. Its value is then the invoker's.
    pub fn is_frozen(&self, local: LocalId) -> bool {
        self.locals[local].input && !self.locals[local].written
    }

    /// The name of a `ForEach` that always refers to the current item.
    pub fn is_item_name(&self, local: LocalId) -> bool {
        let usage = self.locals[local];
        usage.walks.is_some() && !usage.written && !usage.stored
    }
}

fn observes_storage(reprs: &Reprs, expression: &Expression) -> bool {
    if let ExpressionKind::Measure(Measure::MaxCount, value) = &expression.kind
        && let ExpressionKind::Read(place) = &value.kind
    {
        return !matches!(
            place.kind,
            PlaceKind::Local(_)
                | PlaceKind::Global(_)
                | PlaceKind::Attribute(..)
                | PlaceKind::Alternative(..)
                | PlaceKind::Item(..)
        );
    }
    matches!(&expression.kind, ExpressionKind::Same(values) if reprs.is_local_reference(values[0].ty))
}

struct Scan<'a> {
    program: &'a Program,
    reprs: &'a Reprs<'a>,
    whole: &'a mut ProgramUsage,
    usage: Usage,
    in_section: bool,
    in_library: bool,
    /// How many `Try`s and their `Finally`s are around the statement, and around each `Let`.
    try_depth: u32,
    declared_at: SecondaryMap<LocalId, u32>,
}

impl<'a> Scan<'a> {
    fn new(program: &'a Program, reprs: &'a Reprs<'a>, whole: &'a mut ProgramUsage) -> Scan<'a> {
        Scan {
            program,
            reprs,
            whole,
            usage: Usage::default(),
            in_section: false,
            in_library: false,
            try_depth: 0,
            declared_at: SecondaryMap::new(),
        }
    }

    fn function(&mut self, function: &'a Function, code: &'a Code) {
        self.in_library = function.in_library;
        for parameter in &function.parameters {
            let local = &mut self.usage.locals[parameter.local];
            local.input = parameter.direction == Direction::In;
            local.reference_parameter =
                self.reprs.is_local_reference(function.locals[parameter.local].ty);
            local.seen_after_error = parameter.direction != Direction::In
                && matches!(code.section, Some(Section::ErrorResponse { .. }));
        }
        self.usage.has_finally = matches!(code.section, Some(Section::Finally(_)));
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
            Root::Behind(_) | Root::Shared | Root::Temporary | Root::Unknown => {}
        }
    }

    /// What a `Try` mentions from outside itself is there after an error. So is what a `Finally`
    /// mentions, since any jump may follow.
    fn try_section(&mut self, section: &'a Try) {
        let is_finally = matches!(section.section, Section::Finally(_));
        self.usage.has_finally |= is_finally;
        self.try_depth += 1;
        self.block(&section.body);
        self.try_depth -= u32::from(!is_finally);
        self.block(section.section.statements());
        self.try_depth -= u32::from(is_finally);
    }

    fn passes_on(&mut self, value: &Expression, callee: Option<FunctionId>, to: LocalId) {
        let input = plain_local(value).filter(|&local| self.usage.locals[local].input);
        self.usage.passed_on.extend(input.map(|input| (input, callee, to)));
    }

    fn mark_lent(&mut self, root: Root) {
        if let Root::Local(local) = root {
            self.usage.locals[local].lent = true;
        } else if let Root::Behind(name) = root
            && let Some(array) = self.usage.locals[name].walks
        {
            self.mark_lent(array);
        }
    }

    /// A reference that is followed or lent, not kept.
    fn used_at_once(&mut self, reference: &'a Expression) {
        if let ExpressionKind::MakeRef(place) | ExpressionKind::Read(place) =
            &unconverted(reference).kind
        {
            self.place(place)
        } else {
            self.expression(reference)
        }
    }

    fn call(&mut self, call: &'a Call) {
        match &call.callee {
            Callee::Indirect(callee) => self.expression(callee),
            Callee::Direct(callee) => match self.program.functions[*callee].body {
                Body::Intrinsic(Intrinsic::Plan) => self.whole.has_threads = true,
                Body::Intrinsic(Intrinsic::RecordCount) => self.whole.counts_records = true,
                Body::Intrinsic(Intrinsic::AllocationCount) => self.whole.counts_allocations = true,
                Body::Code(_) | Body::External { .. } | Body::Intrinsic(_) | Body::Stub => {}
            },
        }
        for (ordinal, argument) in &call.arguments {
            if let (Callee::Direct(callee), Argument::Value(value)) = (&call.callee, argument) {
                self.passes_on(
                    value,
                    Some(*callee),
                    self.program.functions[*callee].parameters[*ordinal as usize].local,
                );
            }
            match argument {
                Argument::Value(value)
                    if is_lent(self.program, self.reprs, call, *ordinal, value) =>
                {
                    let written = can_write_through(&self.program.types, value.ty);
                    let root = target_root(self.reprs, value);
                    self.mark(root, written, false);
                    self.mark_lent(root);
                    self.used_at_once(value);
                }
                Argument::Value(_)
                | Argument::Discard
                | Argument::Result
                | Argument::Out { .. }
                | Argument::InOut { .. } => self.argument(argument),
            }
        }
    }
}

impl<'a> Visitor<'a> for Scan<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        if let StatementKind::Let(local, value) = &statement.kind {
            self.passes_on(value, None, *local);
        }
        self.usage.section_jumps |=
            self.in_section && matches!(statement.kind, StatementKind::Goto(_));
        if let StatementKind::Try(section) = &statement.kind {
            return self.try_section(section);
        }
        if let StatementKind::Let(local, value) = &statement.kind {
            self.declared_at[*local] = self.try_depth;
            self.usage.copies_alternative |=
                matches!(&value.kind, ExpressionKind::Read(place) if place.is_in_alternative());
        }
        if let StatementKind::Loop(head, _) = &statement.kind
            && let Loop::Items(local, array, _) = &**head
        {
            self.usage.locals[*local].walks = Some(place_root(self.reprs, array));
        }
        self.walk_statement(statement);
    }

    fn expression(&mut self, expression: &'a Expression) {
        self.whole.observes_storage |= !self.in_library && observes_storage(self.reprs, expression);
        match &expression.kind {
            ExpressionKind::Constant(constant) => self.whole.constant(constant),
            ExpressionKind::Call(call) => return self.call(call),
            ExpressionKind::MakeRef(place) | ExpressionKind::MakePtr(place) => {
                let written = can_write_through(&self.program.types, expression.ty);
                self.mark(place_root(self.reprs, place), written, true);
            }
            ExpressionKind::Measure(Measure::Data, value)
                if let ExpressionKind::Read(place) = &value.kind =>
            {
                self.mark(place_root(self.reprs, place), true, true);
            }
            ExpressionKind::Read(place) if let PlaceKind::Local(local) = place.kind => {
                let written = can_write_through(&self.program.types, expression.ty);
                self.mark(Root::Behind(local), written, true);
            }
            ExpressionKind::Read(_)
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

    fn written(&mut self, place: &'a Place) {
        self.mark(place_root(self.reprs, place), true, false);
        self.place(place);
    }

    fn place(&mut self, place: &'a Place) {
        match &place.kind {
            PlaceKind::Local(local) => {
                self.usage.locals[*local].seen_after_error |=
                    self.in_section || self.declared_at[*local] < self.try_depth
            }
            PlaceKind::Target(reference) => self.used_at_once(reference),
            PlaceKind::Global(_)
            | PlaceKind::Temporary(_)
            | PlaceKind::Attribute(..)
            | PlaceKind::Alternative(..)
            | PlaceKind::Item(..)
            | PlaceKind::Lookup(..)
            | PlaceKind::Contents(_) => self.walk_place(place),
        }
    }
}
