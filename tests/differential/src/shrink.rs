//! Makes a failing program as small as it can while it still fails in the same way.

use crate::evaluate::evaluate;
use crate::program::*;
use crate::{Case, edit, source};

pub fn shrink(case: &Case, still_fails: &dyn Fn(&Case) -> bool) -> Case {
    let mut shrinker = Shrinker { best: case.clone(), still_fails };
    loop {
        let before = length(&shrinker.best);
        shrinker.statements();
        for change in [drop_section, hoist, drop_initial_value, simplify] {
            shrinker.each(change);
        }
        // Another round costs as many builds again, so it must promise something.
        if length(&shrinker.best) * 10 > before * 9 {
            return shrinker.best;
        }
    }
}

fn length(case: &Case) -> usize {
    source::file(std::slice::from_ref(case)).len() + case.client().map_or(0, |client| client.len())
}

struct Shrinker<'a> {
    best: Case,
    still_fails: &'a dyn Fn(&Case) -> bool,
}

impl Shrinker<'_> {
    /// Keeps a change that makes the program shorter and leaves it failing.
    fn attempt(&mut self, program: Program) -> bool {
        let mut candidate = Case { seed: self.best.seed, program, output: String::new() };
        if length(&candidate) >= length(&self.best) {
            return false;
        }
        let outcome = evaluate(&candidate.program);
        candidate.output = outcome.output;
        let kept = outcome.unspecified.is_none() && (self.still_fails)(&candidate);
        if kept {
            self.best = candidate;
        }
        kept
    }

    /// Tries the last first, since a later statement never makes an earlier one fail.
    fn statements(&mut self) {
        let start = self.best.program.routines.last().expect("there is a start");
        let spared: Vec<StatementId> = start.body.iter().map(|statement| statement.id).collect();
        for size in [8, 3, 1] {
            let mut ids = Vec::new();
            edit::statements(&mut self.best.program, &mut |statement| ids.push(statement.id));
            ids.retain(|id| size == 1 || !spared.contains(id));
            for chunk in ids.rchunks(size) {
                let mut program = self.best.program.clone();
                edit::neutralise(&mut program, chunk);
                self.attempt(program);
            }
        }
    }

    /// Tries the nth change of some kind, for every n that `change` has one for.
    fn each(&mut self, change: fn(&mut Program, &mut Countdown)) {
        let mut nth = 0;
        loop {
            let (mut program, mut countdown) = (self.best.program.clone(), Countdown(nth));
            change(&mut program, &mut countdown);
            if countdown.0 >= 0 {
                return;
            }
            nth += isize::from(!self.attempt(program));
        }
    }
}

struct Countdown(isize);

impl Countdown {
    fn now(&mut self) -> bool {
        self.0 -= 1;
        self.0 == -1
    }
}

fn drop_section(program: &mut Program, countdown: &mut Countdown) {
    for routine in &mut program.routines {
        routine.section.take_if(|_| countdown.now());
    }
}

/// Puts what is inside a section in its place.
fn hoist(program: &mut Program, countdown: &mut Countdown) {
    edit::all_blocks(program, &mut |block| {
        for at in 0..block.len() {
            let inner = edit::inner_blocks(&mut block[at].action);
            if let Some(inner) = inner.into_iter().find(|_| countdown.now()) {
                let inner = std::mem::take(inner);
                block.splice(at..=at, inner);
                return;
            }
        }
    });
}

fn drop_initial_value(program: &mut Program, countdown: &mut Countdown) {
    // The variables of C have no defaults.
    let start = program.routines.pop().expect("there is a start");
    for variable in edit::variables(program).filter(|variable| variable.kind == Kind::Value) {
        variable.initial.take_if(|_| countdown.now());
    }
    program.routines.push(start);
}

/// Drops a part of a list, or replaces an expression by something simpler of the same type.
fn simplify(program: &mut Program, countdown: &mut Countdown) {
    let family = program.family.clone();
    let start = program.routines.pop().expect("there is a start");
    edit::statements(program, &mut |statement| {
        if let Action::Output(values) = &mut statement.action
            && values.len() > 1
        {
            values.retain(|_| !countdown.now());
        } else if let Action::Set(place, value) = &mut statement.action
            && countdown.now()
        {
            *value = family.simplest(place.ty());
        } else if let Action::If(condition, ..) | Action::Fail(condition, _) = &mut statement.action
            && countdown.now()
        {
            *condition = Expression::Bool(true);
        }
    });
    edit::expressions(program, &mut |expression| {
        if let Expression::Build(_, values) = expression {
            values.retain(|_| !countdown.now());
        } else if let Expression::Items(ty, items) = expression {
            let pairs = items.chunks(1 + usize::from(ty.key().is_some()));
            *items = pairs.filter(|_| !countdown.now()).flatten().cloned().collect();
        } else if expression.place().is_none() && !matches!(expression, Expression::Lambda(_)) {
            // A literal would take its type from its new surroundings.
            let mut operands =
                edit::operands(expression).into_iter().filter(|one| !one.is_literal());
            if let Some(operand) = operands.find(|_| countdown.now()) {
                *expression = operand.clone();
            }
        }
    });
    program.routines.push(start);
}
