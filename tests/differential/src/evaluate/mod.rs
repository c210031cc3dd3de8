//! Runs a program by the definition, as directly as it can be done.

mod expression;
mod memory;
mod statement;
mod value;

use std::collections::HashSet;

use crate::program::*;
use value::{Slot, Value, slot};

#[derive(Default)]
pub struct Outcome {
    pub output: String,
    /// The statements that raised an error, in order.
    pub failed: Vec<(StatementId, ErrorKind)>,
    /// Where the run was given up: it was too long, made a cycle of records, or did something
    /// to which the definition gives no one meaning.
    pub unspecified: Option<StatementId>,
    pub executed: HashSet<StatementId>,
    /// The module variables used by any command but the starting one.
    pub used: HashSet<usize>,
}

pub fn evaluate(program: &Program) -> Outcome {
    let mut machine = Machine {
        program,
        globals: Vec::new(),
        frames: Vec::new(),
        held: Vec::new(),
        temporaries: Vec::new(),
        fuel: FUEL,
        steps: 0,
        outcome: Outcome::default(),
        blamed: true,
    };
    for global in &program.globals {
        let value = machine.initial(global).expect("a module variable's value is a constant");
        machine.globals.push(slot(value));
    }
    let start =
        Call { routine: program.routines.len() - 1, indirect: false, arguments: Vec::new() };
    if machine.call(&start).is_err() {
        // An error that nothing handles would end the other programs of the executable too.
        let outcome = &mut machine.outcome;
        outcome.unspecified = outcome.unspecified.or(outcome.failed.last().map(|(id, _)| *id));
    }
    machine.outcome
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

enum Flow {
    Next,
    Break(usize),
    Continue(usize),
    Goto(StatementId),
    Return(Value),
}

struct Machine<'a> {
    program: &'a Program,
    globals: Vec<Slot>,
    frames: Vec<Frame<'a>>,
    /// Local references that are arguments, or that a loop walks.
    held: Vec<Value>,
    /// Values of unfinished statements, which an implementation may or may not still have.
    temporaries: Vec<Value>,
    fuel: u32,
    steps: u32,
    outcome: Outcome,
    /// Whether the latest `Stop` has been put down to a statement.
    blamed: bool,
}

struct Frame<'a> {
    routine: &'a Routine,
    locals: Vec<Option<Slot>>,
}

const MAX_DEPTH: usize = 24;

impl<'a> Machine<'a> {
    fn frame(&mut self) -> &mut Frame<'a> {
        self.frames.last_mut().expect("a command is running")
    }

    fn initial(&mut self, variable: &Variable) -> Run<Value> {
        match &variable.initial {
            Some(value) => self.stored(value, &variable.ty),
            None => Ok(Value::default(self.program, &variable.ty)),
        }
    }

    fn call(&mut self, call: &Call) -> Run<Value> {
        let routine = &self.program.routines[call.routine];
        let held = self.held.len();
        let mut locals = vec![None; routine.locals.len()];
        let mut outputs = Vec::new();
        let result = self.arguments(call, &mut locals, &mut outputs).and_then(|()| {
            self.frames.push(Frame { routine, locals });
            let result = self.routine(routine);
            self.frames.pop();
            result
        });
        // Either order of ending the arguments' references and copying back is allowed.
        let arguments = self.held.split_off(held);
        let result = result?;
        for (place, ordinals, parameter) in outputs {
            let value = self.convert(parameter.borrow().copy(), &place.ty, false)?;
            let target = self.follow(place, &ordinals)?;
            let appended = matches!(&*target.slot.borrow(), Value::Array(array)
                if array.storage == Storage::Appended);
            if appended && !arguments.is_empty() {
                return Err(Stop::Unspecified);
            }
            self.store(&target, value)?;
        }
        Ok(result)
    }

    fn arguments<'c>(
        &mut self,
        call: &'c Call,
        locals: &mut [Option<Slot>],
        outputs: &mut Vec<(&'c Place, Vec<i128>, Slot)>,
    ) -> Run<()> {
        for (index, argument) in &call.arguments {
            let Variable { ty, kind, .. } = &self.program.routines[call.routine].locals[*index];
            let parameter = match (kind, argument) {
                (Kind::Out | Kind::InOut, Expression::Read(place)) => {
                    let ordinals = self.ordinals(place)?;
                    let parameter = slot(if *kind == Kind::Out {
                        Value::default(self.program, ty)
                    } else {
                        let value = self.follow(place, &ordinals)?.slot.borrow().copy();
                        self.convert(value, ty, false)?
                    });
                    outputs.push((place, ordinals, parameter.clone()));
                    parameter
                }
                (Kind::Value, _) => slot(self.stored(argument, ty)?),
                (Kind::ReadOnlyReference, _) | (Kind::Reference, Expression::Reference(_)) => {
                    slot(self.lend(argument, ty)?)
                }
                _ => return Err(Stop::Unspecified),
            };
            self.temporaries.push(parameter.borrow().copy());
            locals[*index] = Some(parameter);
        }
        let positions = call.arguments.iter().map(|(index, _)| index);
        if outputs.len() > 1 && !positions.is_sorted() {
            return Err(Stop::Unspecified);
        }
        Ok(())
    }

    fn routine(&mut self, routine: &'a Routine) -> Run<Value> {
        if self.frames.len() > MAX_DEPTH {
            return Err(Stop::Unspecified);
        }
        for index in routine.parameter_count..routine.variable_end {
            let value = self.initial(&routine.locals[index])?;
            self.frame().locals[index] = Some(slot(value));
        }
        let globals = self.program.globals.iter().zip(&self.globals);
        let named = globals.filter(|(global, _)| global.kind == Kind::Named);
        let saved: Vec<_> = named.map(|(_, slot)| (slot.clone(), slot.borrow().copy())).collect();
        let result = |flow| if let Flow::Return(value) = flow { value } else { Value::Null };
        loop {
            let ending = self.block(&routine.body).map(result);
            let Some((section, block)) = &routine.section else { return ending };
            let kind = match (section, &ending) {
                (_, Err(Stop::Unspecified)) => return ending,
                (Section::Finally, _) => {
                    self.temporaries.extend(ending.iter().cloned());
                    self.block(block)?;
                    return ending;
                }
                (_, Ok(_)) => return ending,
                (_, Err(Stop::Error(kind))) => *kind,
            };
            saved.iter().for_each(|(slot, value)| *slot.borrow_mut() = value.copy());
            self.outcome.output += &format!("{kind:?}\n");
            if let Flow::Return(value) = self.block(block)? {
                return Ok(value);
            }
            match section {
                Section::Continue => return ending,
                Section::Retry if self.fuel > 0 => self.fuel -= 1,
                _ => {
                    let default =
                        routine.result.as_ref().map(|ty| Value::default(self.program, ty));
                    return Ok(default.unwrap_or(Value::Null));
                }
            }
        }
    }
}
