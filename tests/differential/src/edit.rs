//! Walks over a program that change it.

use std::collections::BTreeSet;

use crate::evaluate::Outcome;
use crate::program::*;

/// Removes a statement or, if others depend on it, makes it harmless. False if it is not there.
pub fn neutralise(program: &mut Program, id: StatementId) -> bool {
    let mut routines = std::mem::take(&mut program.routines);
    let mut found = false;
    for Routine { locals, result, body, section, .. } in &mut routines {
        let mut edit = |block: &mut Block| {
            let Some(at) = block.iter().position(|statement| statement.id == id) else { return };
            found = true;
            match (&mut block[at].action, &result) {
                (Action::Let(local, value), _) => {
                    let ty = &locals[*local].ty;
                    *value = match program.global(ty) {
                        Some(place) if locals[*local].kind.is_reference() => {
                            Expression::Reference(place)
                        }
                        _ => program.simplest(ty),
                    };
                }
                (Action::Return(Some(value)), Some(ty)) => *value = program.simplest(ty),
                _ => drop(block.remove(at)),
            }
        };
        blocks(body, &mut edit);
        section.iter_mut().for_each(|(_, block)| blocks(block, &mut edit));
    }
    program.routines = routines;
    found
}

/// Drops what would take time to compile and show little: module variables that no step used,
/// and two thirds of the statements that did not run.
pub fn trim(program: &mut Program, outcome: &Outcome) {
    let unused =
        |place: &Place| matches!(place.root, Root::Global(at) if !outcome.used.contains(&at));
    let start = &mut program.routines.last_mut().expect("there is a start").body;
    start.retain_mut(|statement| match &mut statement.action {
        Action::Set(place, _) => !unused(place),
        Action::Output(values) => {
            values.retain(|value| !matches!(value, Expression::Read(place) if unused(place)));
            true
        }
        _ => true,
    });
    for (index, global) in program.globals.iter_mut().enumerate() {
        global.initial.take_if(|_| !outcome.used.contains(&index));
    }
    let mut idle = Vec::new();
    statements(program, &mut |statement| idle.push(statement.id));
    idle.retain(|id| !outcome.executed.contains(id) && !id.0.is_multiple_of(3));
    idle.into_iter().for_each(|id| _ = neutralise(program, id));
}

/// The routines that are called through a reference.
pub fn called_indirectly(program: &Program) -> BTreeSet<usize> {
    let mut found = BTreeSet::new();
    calls(&mut program.clone(), &mut |call| found.extend(call.indirect.then_some(call.routine)));
    found
}

pub fn calls(program: &mut Program, visit: &mut dyn FnMut(&mut Call)) {
    statements(program, &mut |statement| {
        if let Action::Call(call) = &mut statement.action {
            visit(call);
        }
    });
    expressions(program, &mut |expression| {
        if let Expression::Call(call) | Expression::Part(call, _) = expression {
            visit(call);
        }
    });
}

/// Visits every block, outer ones first.
pub fn all_blocks(program: &mut Program, visit: &mut dyn FnMut(&mut Block)) {
    for routine in &mut program.routines {
        blocks(&mut routine.body, visit);
        routine.section.iter_mut().for_each(|(_, block)| blocks(block, visit));
    }
}

pub fn statements(program: &mut Program, visit: &mut dyn FnMut(&mut Statement)) {
    all_blocks(program, &mut |block| block.iter_mut().for_each(&mut *visit));
}

/// Visits every expression of every statement, outer ones first.
pub fn expressions(program: &mut Program, visit: &mut dyn FnMut(&mut Expression)) {
    fn walk(expression: &mut Expression, visit: &mut dyn FnMut(&mut Expression)) {
        visit(expression);
        operands(expression).into_iter().for_each(|operand| walk(operand, visit));
    }
    statements(program, &mut |statement| {
        parameters(&mut statement.action).into_iter().for_each(|value| walk(value, visit));
    });
}

pub fn inner_blocks(action: &mut Action) -> Vec<&mut Block> {
    match action {
        Action::If(_, then, otherwise) => vec![then, otherwise],
        Action::Switch(_, arms, default) => {
            arms.iter_mut().map(|(_, _, arm)| arm).chain([default]).collect()
        }
        Action::While { halves, .. } => halves.iter_mut().collect(),
        Action::Fuelled(body)
        | Action::Repeat(_, body)
        | Action::Range { body, .. }
        | Action::Each(_, _, body)
        | Action::Skippable(body)
        | Action::Again(_, body) => vec![body],
        _ => Vec::new(),
    }
}

pub fn operands(expression: &mut Expression) -> Vec<&mut Expression> {
    match expression {
        Expression::Integer(_) | Expression::Bool(_) | Expression::Text(_) | Expression::Null => {
            Vec::new()
        }
        Expression::Read(place)
        | Expression::Reference(place)
        | Expression::Count(place)
        | Expression::IsType(place, _)
        | Expression::Narrow(place, _) => ordinals(place).collect(),
        Expression::Byte(place, at) => ordinals(place).chain([&mut **at]).collect(),
        Expression::Arithmetic { operands, .. }
        | Expression::Compare(_, operands)
        | Expression::And(operands)
        | Expression::Or(operands) => operands.iter_mut().collect(),
        Expression::Cast { value, .. } | Expression::Unary(_, value) => vec![value],
        Expression::If(parts) => parts.iter_mut().collect(),
        Expression::Concat(parts) | Expression::Items(_, parts) => parts.iter_mut().collect(),
        Expression::Build(_, values)
        | Expression::Part(Call { arguments: values, .. }, _)
        | Expression::Call(Call { arguments: values, .. }) => {
            values.iter_mut().map(|(_, value)| value).collect()
        }
    }
}

fn blocks(block: &mut Block, visit: &mut dyn FnMut(&mut Block)) {
    visit(block);
    for statement in block {
        inner_blocks(&mut statement.action).into_iter().for_each(|inner| blocks(inner, visit));
    }
}

fn parameters(action: &mut Action) -> Vec<&mut Expression> {
    match action {
        Action::Set(place, value) | Action::Update(place, _, value) => {
            ordinals(place).chain([value]).collect()
        }
        Action::Point(_, value)
        | Action::Let(_, value)
        | Action::Fail(value)
        | Action::If(value, ..)
        | Action::Switch(value, ..)
        | Action::Repeat(value, _)
        | Action::GotoIf(value, _)
        | Action::Return(Some(value)) => vec![value],
        Action::Output(values) => values.iter_mut().collect(),
        Action::Call(call) => call.arguments.iter_mut().map(|(_, value)| value).collect(),
        Action::Library(_, place, values) => ordinals(place).chain(values).collect(),
        Action::While { enter, condition, .. } => enter.iter_mut().chain([condition]).collect(),
        Action::Range { ends, .. } => ends.iter_mut().collect(),
        Action::Each(_, place, _) => ordinals(place).collect(),
        _ => Vec::new(),
    }
}

fn ordinals(place: &mut Place) -> impl Iterator<Item = &mut Expression> {
    place.steps.iter_mut().filter_map(|step| match step {
        Step::Item(ordinal) => Some(ordinal),
        Step::Attribute(_) => None,
    })
}
