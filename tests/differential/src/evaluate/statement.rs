//! Statements, flow, and the few library commands that programs use.

use std::rc::Rc;

use super::memory::{allows, ordinal};
use super::value::{Array, Reference, Value, slot};
use super::{Flow, Machine, Run, Stop};
use crate::integer::{self, Integer, Number};
use crate::program::*;

const MAX_STEPS: u32 = 10_000;
const MAX_ITERATIONS: usize = 12;

impl Machine<'_> {
    pub(super) fn block(&mut self, block: &[Statement]) -> Run<Flow> {
        let mut flow = Ok(Flow::Next);
        for statement in block {
            flow = self.statement(statement);
            if !matches!(flow, Ok(Flow::Next)) {
                break;
            }
        }
        for statement in block {
            if let Action::Let(local, _) = statement.action {
                self.frame().locals[local] = None;
            }
        }
        flow
    }

    fn statement(&mut self, statement: &Statement) -> Run<Flow> {
        let (held, temporaries) = (self.held.len(), self.temporaries.len());
        self.steps += 1;
        self.outcome.executed.insert(statement.id);
        self.blamed = false;
        let repeats = matches!(statement.action, Action::Call(_) | Action::Repeat(..));
        let flow = match self.steps > MAX_STEPS && repeats {
            true => Err(Stop::Unspecified),
            false => self.act(statement),
        };
        self.held.truncate(held);
        self.temporaries.truncate(temporaries);
        match flow {
            Err(Stop::Error(kind)) if !self.blamed => {
                self.outcome.failed.push((statement.id, kind))
            }
            Err(Stop::Unspecified) => _ = self.outcome.unspecified.get_or_insert(statement.id),
            _ => {}
        }
        self.blamed = flow.is_err();
        flow
    }

    fn act(&mut self, Statement { id, action }: &Statement) -> Run<Flow> {
        match action {
            Action::Set(place, value) => {
                let value = self.stored(value, &place.ty)?;
                let target = self.find(place)?;
                self.store(&target, value)?;
            }
            Action::Update(place, operator, value) => {
                let right = self.number(value)?;
                let target = self.find(place)?;
                let Value::Integer(left) = *target.slot.borrow() else {
                    return Err(Stop::Unspecified);
                };
                let result = integer::apply(*operator, false, left, right);
                let result = Value::Integer(result.ok_or(Stop::Unspecified)??);
                self.store(&target, self.convert(result, &place.ty, false)?)?;
            }
            Action::Point(local, value) | Action::Let(local, value) => {
                let variable = &self.frame().routine.locals[*local];
                let value = match variable.kind.is_reference() {
                    true => self.value(value)?,
                    false => self.stored(value, &variable.ty)?,
                };
                self.frame().locals[*local] = Some(slot(value));
            }
            Action::Output(values) => {
                let line = self.printed(values, " ")?;
                self.outcome.output += &(line + "\n");
            }
            Action::Probe => self.probe()?,
            Action::Call(call) => _ = self.call(call)?,
            Action::Library(command, place, values) => self.library(*command, place, values)?,
            Action::Fail(condition) => {
                if self.truth(condition)? {
                    return Err(ErrorKind::NotFound.into());
                }
            }
            Action::If(condition, then, otherwise) => {
                let chosen = if self.test(condition)? { then } else { otherwise };
                return self.block(chosen);
            }
            Action::Fuelled(_) if self.fuel == 0 => {}
            Action::Fuelled(block) => {
                self.fuel -= 1;
                return self.block(block);
            }
            Action::Switch(value, arms, default) => {
                let value = self.number(value)?.value;
                let arm = arms.iter().find(|(low, high, _)| (*low..=*high).contains(&value));
                return self.block(arm.map_or(default, |(_, _, arm)| arm));
            }
            Action::Repeat(count, body) => {
                let count = self.number(count)?.value;
                if count < 0 {
                    return Err(ErrorKind::Overflow.into());
                }
                return self.iterate(|machine, turn| {
                    (turn < count).then(|| machine.block(body)).transpose()
                });
            }
            Action::While { enter, condition, halves } => {
                let entered = enter.as_ref().map_or(Ok(false), |enter| self.test(enter))?;
                return self.iterate(|machine, turn| {
                    if turn > 0 || !entered {
                        if !machine.test(condition)? {
                            return Ok(None);
                        }
                        match machine.block(&halves[0])? {
                            Flow::Next => {}
                            flow => return Ok(Some(flow)),
                        }
                    }
                    machine.block(&halves[1]).map(Some)
                });
            }
            Action::Range { name, ends, inclusive, step, body } => {
                let (start, end) = (self.number(&ends[0])?.value, self.number(&ends[1])?.value);
                let ty = self.frame().routine.locals[*name].ty.clone();
                let direction = if *inclusive && end < start { -1 } else { 1 };
                let length = (end - start) * direction + i128::from(*inclusive);
                return self.each(*name, body, |machine, turn| {
                    let value = Number { value: start + turn * step * direction, ty: None };
                    let value = || machine.convert(Value::Integer(value), &ty, false);
                    (turn * step < length).then(value).transpose()
                });
            }
            Action::Each(name, place, body) => return self.walk(*name, place, body),
            Action::Skippable(block) => match self.block(block)? {
                Flow::Goto(label) if label == *id => {}
                flow => return Ok(flow),
            },
            Action::Again(counter, block) => return self.again(*counter, block),
            Action::GotoIf(condition, label) => {
                if self.truth(condition)? {
                    return Ok(Flow::Goto(*label));
                }
            }
            Action::Break(loops) => return Ok(Flow::Break(*loops)),
            Action::Continue(loops) => return Ok(Flow::Continue(*loops)),
            Action::Return(value) => {
                return Ok(Flow::Return(match (value, &self.frame().routine.result) {
                    (Some(value), Some(ty)) => self.stored(value, ty)?,
                    _ => Value::Null,
                }));
            }
        }
        Ok(Flow::Next)
    }

    /// A condition, whose temporaries end with it.
    fn test(&mut self, condition: &Expression) -> Run<bool> {
        let temporaries = self.temporaries.len();
        let truth = self.truth(condition);
        self.temporaries.truncate(temporaries);
        truth
    }

    /// Runs a loop, of which `turn` runs the nth turn, or gives nothing when there is none.
    fn iterate(&mut self, mut turn: impl FnMut(&mut Self, i128) -> Run<Option<Flow>>) -> Run<Flow> {
        for count in (0..).take(MAX_ITERATIONS) {
            match turn(self, count)? {
                None | Some(Flow::Break(1)) => return Ok(Flow::Next),
                Some(Flow::Next | Flow::Continue(1)) => {}
                Some(Flow::Break(loops)) => return Ok(Flow::Break(loops - 1)),
                Some(Flow::Continue(loops)) => return Ok(Flow::Continue(loops - 1)),
                Some(flow) => return Ok(flow),
            }
        }
        Err(Stop::Unspecified)
    }

    fn each(
        &mut self,
        name: usize,
        body: &Block,
        mut next: impl FnMut(&mut Self, i128) -> Run<Option<Value>>,
    ) -> Run<Flow> {
        let flow = self.iterate(|machine, turn| {
            let Some(value) = next(machine, turn)? else { return Ok(None) };
            machine.frame().locals[name] = Some(slot(value));
            machine.block(body).map(Some)
        });
        self.frame().locals[name] = None;
        flow
    }

    fn walk(&mut self, name: usize, place: &Place, body: &Block) -> Run<Flow> {
        let mut whole = self.find(place)?;
        let value = whole.slot.borrow().clone();
        let Value::Array(array) = value else {
            let mut characters = value.print(false).into_bytes().into_iter();
            return self.each(name, body, |machine, _| {
                let character = characters.next();
                machine.outcome.output.extend(character.map(char::from));
                Ok(character.map(|_| Value::Null))
            });
        };
        whole.arrays.push(array.clone());
        whole.slot = slot(Value::Array(array.clone()));
        self.held.push(Value::Reference(whole.clone()));
        let count = array.count();
        self.each(name, body, |_, turn| {
            if array.count() != count {
                return Err(Stop::Unspecified);
            }
            let item = array.items.borrow().get(turn as usize).cloned();
            Ok(item.map(|slot| Value::Reference(Reference { slot, ..whole.clone() })))
        })
    }

    fn again(&mut self, counter: usize, block: &Block) -> Run<Flow> {
        for _ in 0..MAX_ITERATIONS {
            match self.block(block)? {
                Flow::Next => {}
                flow => return Ok(flow),
            }
            let counter = self.frame().locals[counter].clone().expect("it is a variable");
            match &mut *counter.borrow_mut() {
                Value::Integer(number) if number.value > 0 => number.value -= 1,
                _ => return Ok(Flow::Next),
            }
        }
        Err(Stop::Unspecified)
    }

    fn probe(&mut self) -> Run<()> {
        let alive = self.alive()?;
        self.outcome.output += &alive.len().to_string();
        for global in &self.globals {
            if let Value::Weak(target) = &*global.borrow() {
                let there = target.iter().any(|record| alive.contains(&Rc::as_ptr(record)));
                self.outcome.output += &format!(" {}", !there);
            }
        }
        self.outcome.output.push('\n');
        Ok(())
    }

    fn library(&mut self, command: Library, place: &Place, arguments: &[Expression]) -> Run<()> {
        let target = self.find(place)?;
        self.held.push(Value::Reference(target.clone()));
        let Some(item) = place.ty.item() else {
            let text = match command {
                Library::AppendText => {
                    let source = self.printed(arguments, "")?;
                    target.slot.borrow().print(false) + &source
                }
                _ => String::new(),
            };
            return self.store(&target, Value::Text(text, Storage::Plain));
        };
        let (mut ordinals, mut values) = (Vec::new(), Vec::new());
        for (index, argument) in arguments.iter().enumerate() {
            match (command, index) {
                (Library::AppendItem, _) | (Library::InsertItem | Library::SetItem, 1) => {
                    values.push(self.stored(argument, item)?);
                }
                (Library::Append, _) => {
                    if let Value::Reference(source) = self.lend(argument, &place.ty.plain())?
                        && let Value::Array(source) = &*source.slot.borrow()
                    {
                        values = source.copies();
                    }
                }
                _ => match self.number(argument)?.value {
                    at if Integer::U32.holds(at) => ordinals.push(at),
                    _ => return Err(Stop::Unspecified),
                },
            }
        }
        let Value::Array(array) = target.slot.borrow().clone() else {
            return Err(Stop::Unspecified);
        };
        self.change(command, &array, &ordinals, values)?;
        self.stays_tame(&target)
    }

    fn change(
        &mut self,
        command: Library,
        array: &Rc<Array>,
        ordinals: &[i128],
        mut values: Vec<Value>,
    ) -> Run<()> {
        let count = array.count();
        let (in_use, item) = (self.in_use(array), |at: usize| array.items.borrow()[at].clone());
        let removed = match command {
            Library::SetItem => {
                let slot = item(ordinal(ordinals[0], count)?);
                return self.store(&Reference::to(slot), values.remove(0));
            }
            // Whether a held item moves, or is overwritten, is left open.
            Library::SwapItem | Library::Reverse if in_use => return Err(Stop::Unspecified),
            Library::SwapItem => {
                let (a, b) = (ordinal(ordinals[0], count)?, ordinal(ordinals[1], count)?);
                array.items.borrow_mut().swap(a, b);
                return Ok(());
            }
            Library::Reverse => {
                array.items.borrow_mut().reverse();
                return Ok(());
            }
            Library::InsertItem => ordinal(ordinals[0], count + 1).map(|at| at..at),
            Library::RemoveItem => ordinal(ordinals[0], count).map(|at| at..at + 1),
            Library::Truncate => Ok(ordinal(ordinals[0], count).or(Err(Stop::Unspecified))?..count),
            Library::RemoveAll => Ok(0..count),
            _ => Ok(count..count),
        };
        let length = removed.as_ref().map_or(0, |range| range.len());
        let fits = allows(array.storage, count - length + values.len());
        let unchanged = length == values.len();
        let removed = match (removed, fits, in_use) {
            (Ok(removed), Ok(()), false) => removed,
            (Err(kind), Ok(()), false) | (Ok(_), Err(kind), false) => return Err(kind.into()),
            (Ok(_), Ok(()), true) if !unchanged => return Err(ErrorKind::InUse.into()),
            // No order is given among errors that apply at once.
            _ => return Err(Stop::Unspecified),
        };
        array.vacant.borrow_mut().clear();
        array.items.borrow_mut().splice(removed, values.into_iter().map(slot));
        Ok(())
    }
}
