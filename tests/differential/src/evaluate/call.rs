//! Invoking commands and functions, and handling their errors.

use std::rc::Rc;

use super::place::{Intent, Path};
use super::value::{Closure, Slot, Value, slot};
use super::{Flow, Frame, Machine, Run, Stop, require};
use crate::edit;
use crate::program::*;

const MAX_DEPTH: usize = 16;
const MAX_STEPS: u32 = 50_000;

/// A place to copy back to, and the parameter that it is copied from.
type Output<'c> = (&'c Place, Path, Slot);

impl Machine<'_> {
    pub(super) fn call(&mut self, call: &Call) -> Run<Value> {
        let held = self.held.len();
        let mut outputs = Vec::new();
        let result = self.invoke(call, &mut outputs);
        // Either order of ending the arguments' references and copying back is allowed.
        let arguments = self.held.split_off(held);
        let result = result?;
        self.keep_temporary(&result);
        for (place, path, parameter) in outputs {
            let value = self.contents(&parameter.borrow())?.copy();
            let value = self.convert(value, place.ty(), false)?;
            let grows = place.steps.iter().any(|(step, _)| matches!(step, Step::Key(_)));
            let mut holds = arguments.iter().filter_map(|argument| {
                if let Value::Reference(held) = argument { held.collections.first() } else { None }
            });
            require(!grows || holds.all(|held| held.ty.key().is_none()))?;
            let target = self.follow(place, &path, Intent::Set)?;
            let appended = matches!(target.get(), Value::Collection(array)
                if array.ty.storage() == Storage::Appended);
            require(!appended || arguments.is_empty())?;
            self.store(&target, value)?;
        }
        Ok(result)
    }

    /// Calls a function that is a value.
    pub(super) fn apply(&mut self, function: &Value, arguments: Vec<Slot>) -> Run<Value> {
        let Value::Routine(closure) = function else { return Err(function.misuse()) };
        let mut locals = vec![None; self.program.routines[closure.routine].locals.len()];
        let held = self.held.len();
        self.held.push(function.clone());
        for (local, value) in &closure.kept {
            locals[*local] = Some(slot(value.copy()));
        }
        for (at, argument) in arguments.into_iter().enumerate() {
            let lambda = closure.lambda.as_ref();
            let local = lambda.map_or(closure.kept.len() + at, |lambda| lambda.parameters[at]);
            locals[local] = Some(argument);
        }
        let result = self.in_frame(closure.routine, locals, |machine| match &closure.lambda {
            Some(Lambda { result, body, .. }) => machine.stored(body, result),
            None => machine.run_routine(),
        });
        self.held.truncate(held);
        result
    }

    pub(super) fn bind(&mut self, routine: usize, bound: &[Expression]) -> Run<Value> {
        let parameters = self.program.routines[routine].parameters().iter();
        let values =
            parameters.zip(bound).map(|(parameter, value)| self.stored(value, &parameter.ty));
        let kept = values.collect::<Run<Vec<_>>>()?.into_iter().enumerate().collect();
        Ok(Value::Routine(Rc::new(Closure { routine, lambda: None, kept })))
    }

    pub(super) fn lambda(&mut self, lambda: &Lambda) -> Run<Value> {
        let (routine, locals) = (self.frame().routine, &self.routine().locals);
        let mut kept = Vec::new();
        // Its own names, and those of lambdas inside it, come after every name in reach.
        let first_own = lambda.first_local;
        for local in edit::locals_in(&lambda.body).into_iter().filter(|local| *local < first_own) {
            let place = Place::local(local, &locals[local].ty);
            kept.push((local, self.find(&place, Intent::Read)?.get().copy()));
        }
        Ok(Value::Routine(Rc::new(Closure { routine, lambda: Some(lambda.clone()), kept })))
    }

    /// Runs a block that has an `ErrorResponse` or a `Finally`. None means that an error was
    /// cancelled.
    pub(super) fn guarded(
        &mut self,
        body: &Block,
        section: Section,
        handler: &Block,
    ) -> Run<Option<Flow>> {
        let saved = self.named_references();
        loop {
            let ending = self.block(body);
            let kind = match (section, &ending) {
                (_, Err(Stop::Unspecified)) => return Err(Stop::Unspecified),
                (Section::Finally, _) => {
                    if let Ok(Flow::Return(result)) = &ending {
                        self.keep_temporary(result);
                    }
                    let blamed = self.blamed;
                    require(matches!(self.block(handler)?, Flow::Next))?;
                    self.blamed = blamed;
                    return ending.map(Some);
                }
                (_, Ok(_)) => return ending.map(Some),
                (_, Err(Stop::Error(kind))) => *kind,
            };
            saved.iter().for_each(|(slot, value)| *slot.borrow_mut() = value.clone());
            self.write_line(&format!("{kind:?}"))?;
            match (self.block(handler)?, section) {
                (Flow::Next, Section::Continue) => {
                    self.blamed = true;
                    return ending.map(Some);
                }
                (Flow::Next, Section::Retry) if self.spend_fuel()? => {}
                (Flow::Next, _) => return Ok(None),
                (flow, _) => return Ok(Some(flow)),
            }
        }
    }

    /// Runs a block during which a handler may want the named references' present values back.
    pub(super) fn saving<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let temporaries = self.temporaries.len();
        self.named_references().iter().for_each(|(_, value)| self.keep_temporary(value));
        let result = inside(self);
        self.temporaries.truncate(temporaries);
        result
    }

    /// A call from C, which prints the error that comes back.
    pub(super) fn call_from_c(&mut self, call: &Call) -> Run<()> {
        let saved = self.named_references();
        let Err(stop) = self.call(call) else { return Ok(()) };
        let Stop::Error(kind) = stop else { return Err(stop) };
        if !self.blamed {
            self.outcome.failed.push((self.current, kind));
        }
        // Whether C counts as a handler, for named references, is left open.
        for (slot, value) in saved {
            require(self.equal(&slot.borrow(), &value, true)?)?;
        }
        self.write_line(&format!("{kind:?}"))
    }

    fn named_references(&self) -> Vec<(Slot, Value)> {
        let globals = self.program.globals.iter().zip(&self.globals);
        let named = globals.filter(|(global, _)| global.kind == Kind::Named);
        named.map(|(_, slot)| (slot.clone(), slot.borrow().clone())).collect()
    }

    fn invoke<'c>(&mut self, call: &'c Call, outputs: &mut Vec<Output<'c>>) -> Run<Value> {
        let function = match &call.callee {
            Callee::Routine(index) | Callee::Indirect(index) => self.bind(*index, &[])?,
            Callee::Reference(reference, _) => self.value(reference)?,
            Callee::Library(..) => Value::Null,
        };
        // Whether a null reference fails before or after its arguments is left open.
        let null = matches!((&call.callee, &function), (Callee::Reference(..), Value::Null));
        require(!null || call.arguments.iter().all(|(_, value)| value.is_literal()))?;
        let parameters = self.program.parameters(&call.callee);
        let arguments = self.arguments(call, parameters, outputs)?;
        let last = arguments.last().cloned();
        let result = match &call.callee {
            Callee::Library(command, _) => {
                self.library(*command, parameters, &arguments).map(|()| Value::Null)?
            }
            Callee::Routine(_) | Callee::Indirect(_) | Callee::Reference(..) => {
                self.apply(&function, arguments)?
            }
        };
        let gives_output = parameters.last().is_some_and(|parameter| parameter.kind == Kind::Out);
        let result = last.filter(|_| gives_output).map_or(result, |last| last.borrow().clone());
        Ok(self.contents(&result)?.copy())
    }

    fn arguments<'c>(
        &mut self,
        call: &'c Call,
        parameters: &[Variable],
        outputs: &mut Vec<Output<'c>>,
    ) -> Run<Vec<Slot>> {
        let mut given = vec![None; parameters.len()];
        for (index, argument) in &call.arguments {
            let parameter @ Variable { ty, kind, .. } = &parameters[*index];
            let value = if kind.is_output() {
                let place = argument.place().ok_or(Stop::Unspecified)?;
                let path = self.path(place)?;
                let value = slot(if *kind == Kind::Out {
                    self.default(ty)?
                } else {
                    let stored = self.follow(place, &path, Intent::ReadOrDefault)?.get();
                    self.convert(self.contents(&stored)?.copy(), ty, false)?
                });
                outputs.push((place, path, value.clone()));
                value
            } else if kind.is_reference() {
                slot(self.lend(argument, parameter)?)
            } else {
                slot(self.stored(argument, ty)?)
            };
            self.keep_temporary(&value.borrow());
            given[*index] = Some(value);
        }
        let positions = call.arguments.iter().map(|(index, _)| index);
        require(outputs.len() < 2 || positions.is_sorted())?;
        let all = given.into_iter().zip(parameters);
        all.map(|(given, parameter)| given.map_or_else(|| self.initial(parameter).map(slot), Ok))
            .collect()
    }

    fn in_frame(
        &mut self,
        routine: usize,
        locals: Vec<Option<Slot>>,
        inside: impl FnOnce(&mut Self) -> Run<Value>,
    ) -> Run<Value> {
        self.steps += 1;
        require(self.frames.len() < MAX_DEPTH && self.steps < MAX_STEPS)?;
        self.frames.push(Frame { routine, locals });
        let result = inside(self);
        self.frames.pop();
        result
    }

    fn run_routine(&mut self) -> Run<Value> {
        let routine = self.routine();
        for index in routine.parameter_count..routine.variable_end {
            let value = self.initial(&routine.locals[index])?;
            self.frame().locals[index] = Some(slot(value));
        }
        let flow = match &routine.section {
            Some((section, handler)) => {
                self.saving(|machine| machine.guarded(&routine.body, *section, handler))?
            }
            None => Some(self.block(&routine.body)?),
        };
        match (flow, &routine.result) {
            (Some(Flow::Return(value)), _) => Ok(value),
            (None, Some(ty)) => self.default(ty),
            (Some(Flow::Next) | None, None) => Ok(Value::Null),
            (Some(_), _) => Err(Stop::Unspecified),
        }
    }
}
