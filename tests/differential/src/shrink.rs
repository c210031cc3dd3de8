//! Makes a failing program as small as it can while it still fails in the same way.

use crate::evaluate::evaluate;
use crate::program::*;
use crate::{Case, edit};

pub fn shrink(case: &Case, still_fails: &dyn Fn(&Case) -> bool) -> Case {
    let mut shrinker = Shrinker { best: case.clone(), still_fails };
    loop {
        let size = shrinker.best.source().len();
        shrinker.routines();
        shrinker.statements();
        shrinker.each(hoist);
        shrinker.each(drop_initial_value);
        shrinker.each(simplify);
        if shrinker.best.source().len() == size {
            return shrinker.best;
        }
    }
}

struct Shrinker<'a> {
    best: Case,
    still_fails: &'a dyn Fn(&Case) -> bool,
}

impl Shrinker<'_> {
    /// Keeps a change that makes the program shorter and leaves it failing.
    fn attempt(&mut self, program: Program) -> bool {
        let outcome = evaluate(&program);
        let candidate = Case { seed: self.best.seed, program, output: outcome.output };
        let length = |case: &Case| crate::source::file(std::slice::from_ref(case)).len();
        let kept = outcome.unspecified.is_none()
            && length(&candidate) < length(&self.best)
            && (self.still_fails)(&candidate);
        if kept {
            self.best = candidate;
        }
        kept
    }

    fn remove(&mut self, statements: &[StatementId]) {
        let mut program = self.best.program.clone();
        statements.iter().for_each(|id| _ = edit::neutralise(&mut program, *id));
        self.attempt(program);
    }

    fn routines(&mut self) {
        for index in (0..self.best.program.routines.len() - 1).rev() {
            let body = &self.best.program.routines[index].body;
            self.remove(&body.iter().map(|statement| statement.id).collect::<Vec<_>>());
            let mut program = self.best.program.clone();
            program.routines[index].section = None;
            self.attempt(program);
            self.drop_if_unused(index);
        }
    }

    fn drop_if_unused(&mut self, index: usize) {
        let mut program = self.best.program.clone();
        program.routines.remove(index);
        let mut used = false;
        edit::calls(&mut program, &mut |call| {
            used |= call.routine == index;
            call.routine -= usize::from(call.routine > index);
        });
        if !used {
            self.attempt(program);
        }
    }

    fn statements(&mut self) {
        let mut ids = Vec::new();
        edit::statements(&mut self.best.program, &mut |statement| ids.push(statement.id));
        for size in [4, 1] {
            ids.chunks(size).rev().for_each(|chunk| self.remove(chunk));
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
    let locals = program.routines.iter_mut().flat_map(|routine| &mut routine.locals);
    for variable in program.globals.iter_mut().chain(locals) {
        if variable.kind == Kind::Value && variable.initial.is_some() && countdown.now() {
            variable.initial = None;
        }
    }
}

/// Replaces an expression by one of its operands, or drops a part of a list.
fn simplify(program: &mut Program, countdown: &mut Countdown) {
    edit::statements(program, &mut |statement| {
        if let Action::Output(values) = &mut statement.action
            && values.len() > 1
        {
            values.retain(|_| !countdown.now());
        }
    });
    edit::expressions(program, &mut |expression| match expression {
        Expression::Build(_, values) => values.retain(|_| !countdown.now()),
        Expression::Items(_, items) => items.retain(|_| !countdown.now()),
        Expression::Read(_) | Expression::Reference(_) => {}
        _ => {
            if let Some(operand) = edit::operands(expression).into_iter().find(|_| countdown.now())
            {
                *expression = operand.clone();
            }
        }
    });
}
