//! Walks over a program, and changes to it.

use std::collections::BTreeSet;

use crate::evaluate::Outcome;
use crate::program::*;

/// What the starting routine needs, by any path.
#[derive(Default)]
pub struct Mentions {
    pub routines: BTreeSet<usize>,
    /// The routines that are called through a module variable of their own.
    pub indirect: BTreeSet<usize>,
    pub globals: BTreeSet<usize>,
    pub commands: Vec<Library>,
    pub baseline: bool,
}

impl Mentions {
    pub fn of(program: &Program) -> Mentions {
        let mut mentions = Mentions::default();
        mentions.routine(program, program.routines.len() - 1);
        mentions
    }

    fn routine(&mut self, program: &Program, index: usize) {
        if !self.routines.insert(index) {
            return;
        }
        let mut routine = program.routines[index].clone();
        for value in routine.locals.iter_mut().filter_map(|local| local.initial.as_mut()) {
            self.value(program, value);
        }
        routine_blocks(&mut routine, &mut |block| {
            for Statement { action, .. } in block {
                self.baseline |= matches!(action, Action::Baseline | Action::Probe);
                if let Action::Call(call) = action {
                    self.callee(program, &call.callee);
                }
                written_places(action).into_iter().for_each(|place| self.place(program, place));
                parameters(action).into_iter().for_each(|value| self.value(program, value));
            }
        });
    }

    fn value(&mut self, program: &Program, value: &mut Expression) {
        walk(value, &mut |part| {
            if let Expression::Call(call) = part {
                self.callee(program, &call.callee);
            } else if let Expression::Routine(index, _) = part {
                self.routine(program, *index);
            } else if let Some(place) = place_of(part) {
                self.place(program, place);
            }
        });
    }

    fn place(&mut self, program: &Program, place: &Place) {
        if let Root::Global(index) = place.root
            && self.globals.insert(index)
            && let Some(initial) = &program.globals[index].initial
        {
            self.value(program, &mut initial.clone());
        }
    }

    fn callee(&mut self, program: &Program, callee: &Callee) {
        match callee {
            Callee::Routine(index) => self.routine(program, *index),
            Callee::Indirect(index) => {
                self.indirect.insert(*index);
                self.routine(program, *index);
            }
            Callee::Library(command, _) => self.commands.push(*command),
            Callee::Reference(..) => {}
        }
    }
}

/// The locals that an expression mentions.
pub fn locals_in(expression: &Expression) -> BTreeSet<usize> {
    let mut found = BTreeSet::new();
    walk(&mut expression.clone(), &mut |part| {
        if let Some(Place { root: Root::Local(index), .. }) = place_of(part) {
            found.insert(*index);
        }
    });
    found
}

/// Removes statements or, where others depend on them, makes them harmless.
pub fn neutralise(program: &mut Program, ids: &[StatementId]) {
    let mut routines = std::mem::take(&mut program.routines);
    for routine in &mut routines {
        let (locals, result) = (std::mem::take(&mut routine.locals), routine.result.clone());
        let mend = |action: &mut Action| {
            if let Action::Let(local, value) = action {
                let Variable { ty, kind, .. } = &locals[*local];
                *value = match program.global(ty) {
                    Some(place) if kind.is_reference() => Expression::Reference(place),
                    _ => program.family.simplest(ty),
                };
                true
            } else if let (Action::Return(Some(value)), Some(ty)) = (action, &result) {
                *value = program.family.simplest(ty);
                true
            } else {
                false
            }
        };
        routine_blocks(routine, &mut |block| {
            block.retain_mut(|Statement { id, action }| !ids.contains(id) || mend(action));
        });
        routine.locals = locals;
    }
    program.routines = routines;
}

/// Drops what would take time to compile and show little: two thirds of the statements that did
/// not run, and module variables that only the first and last routines deal with.
pub fn trim(program: &mut Program, outcome: &Outcome) {
    let mut idle = Vec::new();
    statements(program, &mut |statement| idle.push(statement.id));
    idle.retain(|id| !outcome.executed.contains(id) && !id.0.is_multiple_of(3));
    neutralise(program, &idle);

    let count = program.routines.len();
    let housekeeping = count - 3..count - 1;
    let bodies = program.routines[housekeeping.clone()].iter_mut();
    let bodies: Vec<Block> = bodies.map(|routine| std::mem::take(&mut routine.body)).collect();
    let used = Mentions::of(program).globals;
    let is_used = |place: &Place| !matches!(place.root, Root::Global(at) if !used.contains(&at));
    for (index, mut body) in housekeeping.zip(bodies) {
        body.retain_mut(|Statement { action, .. }| {
            if let Action::Output(values) = action {
                values.retain_mut(|value| place_of(value).is_none_or(|place| is_used(place)));
                return !values.is_empty();
            }
            written_places(action).into_iter().all(|place| is_used(place))
                && parameters(action).into_iter().filter_map(place_of).all(|place| is_used(place))
        });
        program.routines[index].body = body;
    }
}

/// Visits every block, outer ones first.
pub fn all_blocks(program: &mut Program, visit: &mut dyn FnMut(&mut Block)) {
    program.routines.iter_mut().for_each(|routine| routine_blocks(routine, visit));
}

pub fn statements(program: &mut Program, visit: &mut dyn FnMut(&mut Statement)) {
    all_blocks(program, &mut |block| block.iter_mut().for_each(&mut *visit));
}

/// Visits every expression of every statement and initial value, outer ones first.
pub fn expressions(program: &mut Program, visit: &mut dyn FnMut(&mut Expression)) {
    statements(program, &mut |statement| {
        parameters(&mut statement.action).into_iter().for_each(|value| walk(value, visit));
    });
    variables(program).filter_map(|one| one.initial.as_mut()).for_each(|value| walk(value, visit));
}

/// The module variables, and those of every routine.
pub fn variables(program: &mut Program) -> impl Iterator<Item = &mut Variable> {
    let own = program.routines.iter_mut();
    let own = own.flat_map(|routine| &mut routine.locals[routine.parameter_count..]);
    program.globals.iter_mut().chain(own)
}

pub fn inner_blocks(action: &mut Action) -> Vec<&mut Block> {
    match action {
        Action::If(_, first, second) | Action::Try(first, _, second) => vec![first, second],
        Action::Switch(_, arms, default) => {
            arms.iter_mut().map(|arm| &mut arm.body).chain(default).collect()
        }
        Action::While { halves, .. } => halves.iter_mut().collect(),
        Action::Fuelled(body)
        | Action::Repeat(_, body)
        | Action::Each { body, .. }
        | Action::Skippable(body)
        | Action::Again(_, body) => vec![body],
        Action::Set(..)
        | Action::Update(..)
        | Action::Exchange(..)
        | Action::Point(..)
        | Action::Let(..)
        | Action::Output(_)
        | Action::Baseline
        | Action::Probe
        | Action::CollectCycles
        | Action::Call(_)
        | Action::Fail(..)
        | Action::Translate(_)
        | Action::GotoIf(..)
        | Action::Break(_)
        | Action::Continue(_)
        | Action::Return(_) => Vec::new(),
    }
}

pub fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    match expression {
        Expression::Integer(_)
        | Expression::Float(..)
        | Expression::Bool(_)
        | Expression::Char(_)
        | Expression::Enum(..)
        | Expression::Text(_)
        | Expression::Null => Vec::new(),
        Expression::Read(place) | Expression::Reference(place) | Expression::Ask(_, place) => {
            within(place).collect()
        }
        Expression::Select(place, at) => within(place).chain([&mut **at]).collect(),
        Expression::Arithmetic { operands, .. } => operands.iter_mut().collect(),
        Expression::Cast { value, .. } => vec![value],
        Expression::If(parts) => parts.iter_mut().collect(),
        Expression::Compare(_, parts)
        | Expression::Logic(_, parts)
        | Expression::Apply(_, parts)
        | Expression::Items(_, parts)
        | Expression::Range { parts, .. }
        | Expression::Routine(_, parts) => parts.iter_mut().collect(),
        Expression::Build(_, values) => values.iter_mut().map(|(_, value)| value).collect(),
        Expression::Call(call) => arguments(call),
        Expression::Lambda(lambda) => vec![&mut lambda.body],
    }
}

fn walk(expression: &mut Expression, visit: &mut dyn FnMut(&mut Expression)) {
    visit(expression);
    operands(expression).into_iter().for_each(|operand| walk(operand, visit));
}

fn routine_blocks(routine: &mut Routine, visit: &mut dyn FnMut(&mut Block)) {
    blocks(&mut routine.body, visit);
    routine.section.iter_mut().for_each(|(_, block)| blocks(block, visit));
}

fn blocks(block: &mut Block, visit: &mut dyn FnMut(&mut Block)) {
    visit(block);
    for statement in block {
        inner_blocks(&mut statement.action).into_iter().for_each(|inner| blocks(inner, visit));
    }
}

fn place_of(expression: &mut Expression) -> Option<&mut Place> {
    use Expression::*;
    let (Read(place) | Reference(place) | Select(place, _) | Ask(_, place)) = expression else {
        return None;
    };
    Some(place)
}

/// The places that an action has outside any expression.
fn written_places(action: &mut Action) -> Vec<&mut Place> {
    parts(action).0
}

fn parameters(action: &mut Action) -> Vec<&mut Expression> {
    let (places, mut values) = parts(action);
    values.extend(places.into_iter().flat_map(within));
    values
}

fn parts(action: &mut Action) -> (Vec<&mut Place>, Vec<&mut Expression>) {
    let values = match action {
        Action::Set(place, value) | Action::Update(place, _, value) => {
            return (vec![place], vec![value]);
        }
        Action::Exchange(place, value, old) => return (vec![place, old], vec![value]),
        Action::Translate(Translation { source, destination, rows, defaults, .. }) => {
            let results = rows.iter_mut().map(|(_, value)| value).chain(defaults);
            return (vec![destination], source.iter_mut().chain(results).collect());
        }
        Action::Point(_, value)
        | Action::Let(_, value)
        | Action::If(value, ..)
        | Action::Switch(value, ..)
        | Action::Repeat(value, _)
        | Action::Each { over: value, .. }
        | Action::GotoIf(value, _) => vec![value],
        Action::Fail(condition, text) => vec![condition, text],
        Action::Return(value) => value.iter_mut().collect(),
        Action::Output(values) => values.iter_mut().collect(),
        Action::Call(call) => arguments(call),
        Action::While { enter, condition, .. } => enter.iter_mut().chain([condition]).collect(),
        Action::Baseline
        | Action::Probe
        | Action::CollectCycles
        | Action::Fuelled(_)
        | Action::Try(..)
        | Action::Skippable(_)
        | Action::Again(..)
        | Action::Break(_)
        | Action::Continue(_) => Vec::new(),
    };
    (Vec::new(), values)
}

fn arguments(Call { callee, arguments }: &mut Call) -> Vec<&mut Expression> {
    let reference =
        if let Callee::Reference(value, _) = callee { Some(&mut **value) } else { None };
    reference.into_iter().chain(arguments.iter_mut().map(|(_, value)| value)).collect()
}

/// The expressions inside a place.
fn within(Place { root, steps, .. }: &mut Place) -> impl Iterator<Item = &mut Expression> {
    let root = if let Root::Temporary(value) = root { Some(&mut **value) } else { None };
    root.into_iter().chain(steps.iter_mut().filter_map(|(step, _)| step.subscript_mut()))
}
