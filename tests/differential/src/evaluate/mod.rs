//! Runs a program by the definition, as directly as it can be done.

mod call;
mod expression;
mod function;
mod library;
mod liveness;
mod loops;
mod place;
mod print;
mod statement;
mod store;
mod thread;
mod value;

use std::collections::HashSet;

use crate::program::*;
use value::{Slot, Value, slot};

#[derive(Default)]
pub struct Outcome {
    pub output: String,
    /// The statements that raised an error, in order.
    pub failed: Vec<(StatementId, ErrorKind)>,
    /// Those whose errors left a long block, and so hid several statements.
    pub cut_short: Vec<StatementId>,
    /// Where the run was given up: it was too long, left a cycle of records, or did something
    /// to which the definition gives no one meaning.
    pub unspecified: Option<StatementId>,
    pub executed: HashSet<StatementId>,
}

pub fn evaluate(program: &Program) -> Outcome {
    let mut machine = Machine {
        program,
        family: &program.family,
        globals: Vec::new(),
        frames: Vec::new(),
        held: Vec::new(),
        temporaries: Vec::new(),
        fuel: FUEL,
        steps: 0,
        records_made: 0,
        baseline: None,
        cycle: None,
        pure: false,
        on_other_thread: false,
        current: StatementId(0),
        outcome: Outcome::default(),
        blamed: true,
    };
    machine.globals = machine.fresh_globals().expect("module variables start as constants");
    let ending = machine.call(&Call::of(program.routines.len() - 1, Vec::new()));
    // An error that nothing handles would end the other programs of the executable too.
    let unhandled = machine.outcome.failed.last().filter(|_| ending.is_err()).map(|(id, _)| *id);
    let unspecified = machine.outcome.unspecified.or(unhandled).or(machine.cycle);
    Outcome { unspecified, ..machine.outcome }
}

#[derive(Debug)]
enum Stop {
    Error(ErrorKind),
    Unspecified,
}

impl From<ErrorKind> for Stop {
    fn from(kind: ErrorKind) -> Stop {
        Stop::Error(kind)
    }
}

type Run<T> = Result<T, Stop>;

/// Gives up unless the definition says what happens next.
fn require(specified: bool) -> Run<()> {
    if specified { Ok(()) } else { Err(Stop::Unspecified) }
}

enum Flow {
    Next,
    Break(usize),
    Continue(usize),
    Goto(StatementId),
    Return(Value),
}

struct Machine<'a> {
    program: &'a Program,
    family: &'a Family,
    globals: Vec<Slot>,
    frames: Vec<Frame>,
    /// Local references that are arguments, and what loops walk.
    held: Vec<Value>,
    /// Values of unfinished statements, which an implementation may or may not still have.
    temporaries: Vec<Value>,
    fuel: u32,
    steps: u32,
    records_made: usize,
    baseline: Option<usize>,
    /// The statement that last closed a cycle, while one may be alive or uncollected.
    cycle: Option<StatementId>,
    /// Whether the running function is called in no stated order, and so must leave no trace.
    pure: bool,
    on_other_thread: bool,
    current: StatementId,
    outcome: Outcome,
    /// Whether the latest `Stop` has been put down to a statement.
    blamed: bool,
}

struct Frame {
    routine: usize,
    locals: Vec<Option<Slot>>,
}

impl<'a> Machine<'a> {
    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a command is running")
    }

    fn routine(&self) -> &'a Routine {
        &self.program.routines[self.frames.last().expect("a command is running").routine]
    }

    fn fresh_globals(&mut self) -> Run<Vec<Slot>> {
        self.program.globals.iter().map(|global| self.initial(global).map(slot)).collect()
    }

    fn initial(&mut self, variable: &Variable) -> Run<Value> {
        match &variable.initial {
            Some(target) if variable.kind.is_reference() => self.pointer(target, &variable.ty),
            Some(value) => self.stored(value, &variable.ty),
            None => self.default(&variable.ty),
        }
    }

    fn write_line(&mut self, line: &str) -> Run<()> {
        require(!self.pure)?;
        self.outcome.output.extend([line, "\n"]);
        Ok(())
    }

    /// Uses one unit of fuel, if there is any.
    fn spend_fuel(&mut self) -> Run<bool> {
        require(!self.pure)?;
        let some = self.fuel > 0;
        self.fuel -= u32::from(some);
        Ok(some)
    }
}
