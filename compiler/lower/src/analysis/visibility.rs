//! Which module variables and attributes of records some code may look at.
//!
//! Alias sets know memory by its type, so to them every array of numbers is the same one. Changing
//! a value where it is needs better: this tells *cells* apart, each a module variable or one
//! attribute of a record.

use std::ops::{BitOr, BitOrAssign};

use cranelift_entity::{EntityRef, SecondaryMap};
use klc_typed::{
    Argument, Body, Call, Callee, Entry, Expression, ExpressionKind, Function, FunctionId,
    Intrinsic, Place, PlaceKind, Program, Section, Statement, StatementKind, Type, Visitor,
};

use crate::analysis::usage::ProgramUsage;
use crate::values::repr::{Reprs, TypeMask};

/// A set of cells, hashed to bits.
pub type Cells = u128;

/// What some code may read or write, beyond what it is passed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Mentions {
    pub cells: Cells,
    /// The types in those cells. For a handler, also the types of the locals that it uses.
    pub types: TypeMask,
    /// It may notice that a record has been destroyed.
    pub destruction: bool,
}

/// The whole program's calls, with what each function and each handler mentions.
pub struct Visibility {
    /// With those of its callees. After the last function come those that references can reach.
    mentions: SecondaryMap<FunctionId, Mentions>,
    /// What the handlers of its invokers may look at once it has failed.
    after_error: SecondaryMap<FunctionId, Mentions>,
    /// It is invoked from a loop of the program's own, at any depth.
    repeated: SecondaryMap<FunctionId, bool>,
    indirect: FunctionId,
    /// The commands that start the program, and that nothing else invokes.
    roots: Vec<FunctionId>,
}

/// Finds what the code that it visits mentions itself, and what it calls.
struct Scan<'a> {
    program: &'a Program,
    reprs: &'a Reprs<'a>,
    found: Mentions,
    local_types: TypeMask,
    uses_references: bool,
    /// It may end an error, rather than pass it on.
    cancels: bool,
    jumps: bool,
    loops: u32,
    /// The sections of the `Try`s that are open.
    handlers: Vec<&'a Section>,
    calls: Vec<Edge<'a>>,
}

struct Edge<'a> {
    callee: FunctionId,
    in_loop: bool,
    handlers: Vec<&'a Section>,
}

impl Mentions {
    pub const ALL: Mentions =
        Mentions { cells: Cells::MAX, types: TypeMask::MAX, destruction: true };
}

impl BitOr for Mentions {
    type Output = Mentions;

    fn bitor(self, other: Mentions) -> Mentions {
        Mentions {
            cells: self.cells | other.cells,
            types: self.types | other.types,
            destruction: self.destruction | other.destruction,
        }
    }
}

impl BitOrAssign for Mentions {
    fn bitor_assign(&mut self, other: Mentions) {
        *self = *self | other;
    }
}

/// The cell that a place is, if it is one.
pub fn cell(program: &Program, place: &Place) -> Option<Cells> {
    if let PlaceKind::Global(global) = place.kind {
        return Some(1 << (global.index() % 32));
    }
    let PlaceKind::Attribute(base, ordinal) = &place.kind else { return None };
    let Type::Record(mut record) = program.types.kind(base.ty) else { return None };
    let (aggregates, ordinal) = (&program.types.aggregates, *ordinal as usize);
    while let Some(base) =
        aggregates[record].base.filter(|&base| aggregates[base].attributes.len() > ordinal)
    {
        record = base;
    }
    // Module variables have the first quarter. Eleven keeps neighbouring records apart.
    Some(1 << (32 + (record.index() * 11 + ordinal) % 96))
}

impl Visibility {
    pub fn of(program: &Program, reprs: &Reprs, usage: &ProgramUsage) -> Visibility {
        let indirect = program.functions.next_key();
        let mut this = Visibility {
            mentions: SecondaryMap::new(),
            after_error: SecondaryMap::new(),
            repeated: SecondaryMap::new(),
            indirect,
            roots: match &program.entry {
                Entry::None => Vec::new(),
                Entry::Main(main) => vec![*main],
                Entry::Tests(tests) => tests.clone(),
            },
        };
        let mut edges = Vec::new();
        for (id, function) in &program.functions {
            let mut scan = Scan::new(program, reprs);
            scan.function(function);
            this.mentions[id] = scan.found;
            edges.extend(scan.calls.into_iter().map(|edge| (id, edge)));
            if usage.referred_to[id] {
                edges.push((indirect, Edge { callee: id, in_loop: false, handlers: Vec::new() }));
            }
            if function.export.is_some() {
                this.after_error[id] = Mentions::ALL;
            }
        }
        this.roots.retain(|&root| edges.iter().all(|(_, edge)| edge.callee != root));
        let down: Vec<_> = edges.iter().map(|(caller, edge)| (*caller, edge.callee)).collect();
        let up: Vec<_> = down.iter().map(|&(caller, callee)| (callee, caller)).collect();
        spread(&mut this.mentions, &up);

        let mut own: SecondaryMap<FunctionId, Option<Mentions>> = SecondaryMap::new();
        for (caller, edge) in edges.iter().filter(|(caller, _)| *caller != indirect) {
            let last =
                *own[*caller].get_or_insert_with(|| this.last_section(program, reprs, *caller));
            let seen = edge
                .handlers
                .iter()
                .fold(last, |all, section| all | this.try_section(program, reprs, section));
            this.after_error[edge.callee] |= seen;
            this.repeated[edge.callee] |= edge.in_loop && !program.functions[*caller].in_library;
        }
        spread(&mut this.after_error, &down);
        spread(&mut this.repeated, &down);
        this
    }

    /// What the invokee of a call mentions while it runs.
    pub fn of_invokee(&self, call: &Call) -> Mentions {
        self.mentions[callee_of(call, self.indirect)]
    }

    pub fn of_expression(&self, program: &Program, reprs: &Reprs, value: &Expression) -> Mentions {
        let mut scan = Scan::new(program, reprs);
        scan.expression(value);
        self.with_callees(&scan)
    }

    /// What may be looked at after an error in a function, outside any `Try` of its own.
    pub fn after_error(&self, program: &Program, reprs: &Reprs, function: FunctionId) -> Mentions {
        self.after_error[function] | self.last_section(program, reprs, function)
    }

    /// What may be looked at after an error in the body of a `Try`.
    pub fn try_section(&self, program: &Program, reprs: &Reprs, section: &Section) -> Mentions {
        let (seen, scan) = self.handler(program, reprs, section);
        if scan.jumps || matches!(section, Section::ErrorResponse { .. }) {
            Mentions::ALL
        } else {
            seen
        }
    }

    pub fn is_repeated(&self, function: FunctionId) -> bool {
        self.repeated[function]
    }

    fn last_section(&self, program: &Program, reprs: &Reprs, function: FunctionId) -> Mentions {
        let Body::Code(code) = &program.functions[function].body else {
            return Mentions::default();
        };
        let Some(section) = &code.section else { return Mentions::default() };
        let (seen, scan) = self.handler(program, reprs, section);
        // Once an error is cancelled anything may run, unless that ends the program.
        if scan.jumps || (scan.cancels && !self.roots.contains(&function)) {
            Mentions::ALL
        } else {
            seen
        }
    }

    fn handler<'a>(
        &self,
        program: &'a Program,
        reprs: &'a Reprs,
        section: &'a Section,
    ) -> (Mentions, Scan<'a>) {
        let mut scan = Scan::new(program, reprs);
        scan.block(section.statements());
        let mut seen = self.with_callees(&scan);
        seen.types |= scan.local_types;
        (if scan.uses_references { Mentions::ALL } else { seen }, scan)
    }

    fn with_callees(&self, scan: &Scan) -> Mentions {
        scan.calls.iter().fold(scan.found, |all, edge| all | self.mentions[edge.callee])
    }
}

/// Adds what each function has to all that it leads to.
fn spread<T: Copy + Default + PartialEq + BitOr<Output = T>>(
    facts: &mut SecondaryMap<FunctionId, T>,
    edges: &[(FunctionId, FunctionId)],
) {
    let mut onward: SecondaryMap<FunctionId, Vec<FunctionId>> = SecondaryMap::new();
    edges.iter().for_each(|&(from, to)| onward[from].push(to));
    let mut changed: Vec<FunctionId> = onward.keys().collect();
    while let Some(from) = changed.pop() {
        for &to in &onward[from] {
            let joined = facts[to] | facts[from];
            if std::mem::replace(&mut facts[to], joined) != joined {
                changed.push(to);
            }
        }
    }
}

fn callee_of(call: &Call, indirect: FunctionId) -> FunctionId {
    match call.callee {
        Callee::Direct(callee) => callee,
        Callee::Indirect(_) => indirect,
    }
}

impl<'a> Scan<'a> {
    fn new(program: &'a Program, reprs: &'a Reprs<'a>) -> Scan<'a> {
        Scan {
            program,
            reprs,
            found: Mentions::default(),
            local_types: 0,
            uses_references: false,
            cancels: false,
            jumps: false,
            loops: 0,
            handlers: Vec::new(),
            calls: Vec::new(),
        }
    }

    fn function(&mut self, function: &'a Function) {
        match &function.body {
            Body::Code(code) => self.code(code),
            Body::External { .. } if !function.in_library => self.found = Mentions::ALL,
            // Those that can fail deal with the system, which knows when a file is closed.
            Body::External { raises, .. } => self.found.destruction = *raises,
            Body::Intrinsic(intrinsic) => {
                self.found.destruction = *intrinsic == Intrinsic::RecordCount
            }
            Body::Stub => {}
        }
    }

    fn calls(&mut self, callee: FunctionId) {
        self.calls.push(Edge { callee, in_loop: self.loops > 0, handlers: self.handlers.clone() });
    }

    /// Printing, comparing or hashing a record reads all its attributes.
    fn examines(&mut self, value: &Expression) {
        let types = &self.program.types;
        let mut ty = types.unnullable(value.ty);
        while let Type::Ref(target) | Type::Weak(target) = types.kind(ty) {
            ty = types.unnullable(target);
        }
        if let Type::Record(_) = types.kind(ty) {
            self.found = Mentions::ALL;
        }
        self.found.destruction |= self.reprs.may_hold_addresses(value.ty);
    }
}

impl<'a> Visitor<'a> for Scan<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        self.jumps |= matches!(statement.kind, StatementKind::Goto(_));
        self.cancels |=
            matches!(statement.kind, StatementKind::CancelError(_) | StatementKind::Return(_));
        if let StatementKind::Try(section) = &statement.kind {
            self.handlers.push(&section.section);
            self.block(&section.body);
            self.handlers.pop();
            return self.block(section.section.statements());
        }
        let is_loop = u32::from(matches!(statement.kind, StatementKind::Loop(..)));
        self.loops += is_loop;
        self.walk_statement(statement);
        self.loops -= is_loop;
    }

    fn expression(&mut self, expression: &'a Expression) {
        if let ExpressionKind::Call(call) = &expression.kind {
            let callee = callee_of(call, self.program.functions.next_key());
            self.calls(callee);
            let body = self.program.functions.get(callee).map(|function| &function.body);
            if let (
                Some(Body::Intrinsic(Intrinsic::AppendPrinted | Intrinsic::AppendNested)),
                [_, (_, Argument::Value(value))],
            ) = (body, &call.arguments[..])
            {
                self.examines(value);
            }
        } else if let ExpressionKind::Concat(values) | ExpressionKind::Print(_, values) =
            &expression.kind
        {
            values.iter().for_each(|value| self.examines(value));
        } else if let ExpressionKind::Compare(_, values) = &expression.kind {
            values.iter().for_each(|value| self.examines(value));
        } else if let ExpressionKind::Hash(value) = &expression.kind {
            self.examines(value);
        } else if let ExpressionKind::MakeRef(place) = &expression.kind
            && let Type::Record(_) = self.program.types.kind(place.ty)
        {
            self.found = Mentions::ALL;
        }
        self.found.destruction |= matches!(self.program.types.kind(expression.ty), Type::Weak(_));
        self.walk_expression(expression);
    }

    fn place(&mut self, place: &'a Place) {
        if let Some(cell) = cell(self.program, place) {
            self.found |=
                Mentions { cells: cell, types: self.reprs.mask(place.ty), destruction: false };
        } else if let PlaceKind::Local(_) = place.kind {
            self.local_types |= self.reprs.mask(place.ty);
            self.uses_references |= self.reprs.is_stack_only(place.ty);
        } else if let PlaceKind::Lookup(base, lookup) = &place.kind {
            self.calls(lookup.find);
            if let Type::Record(_) | Type::Any = self.program.types.kind(base.ty) {
                self.found = Mentions::ALL;
            }
        }
        self.walk_place(place);
    }
}
