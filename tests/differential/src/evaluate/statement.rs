//! Statements, and flow other than loops.

use std::cmp::Ordering;

use super::function::arithmetic;
use super::place::Intent;
use super::value::{Value, slot};
use super::{Flow, Machine, Run, Stop, require};
use crate::program::*;

impl Machine<'_> {
    pub(super) fn block(&mut self, block: &[Statement]) -> Run<Flow> {
        let mut flow = Ok(Flow::Next);
        for (at, statement) in block.iter().enumerate() {
            flow = self.statement(statement);
            if matches!(flow, Err(Stop::Error(_))) && block.len() - at > 5 {
                self.outcome.cut_short.extend(self.outcome.failed.last().map(|(id, _)| *id));
            }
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

    /// A condition, whose temporaries end with it.
    pub(super) fn test(&mut self, condition: &Expression) -> Run<bool> {
        let temporaries = self.temporaries.len();
        let truth = self.truth(condition);
        self.temporaries.truncate(temporaries);
        truth
    }

    fn statement(&mut self, statement: &Statement) -> Run<Flow> {
        let (held, temporaries) = (self.held.len(), self.temporaries.len());
        let outer = std::mem::replace(&mut self.current, statement.id);
        self.steps += 1;
        self.outcome.executed.insert(statement.id);
        self.blamed = false;
        let flow = self.act(statement);
        self.held.truncate(held);
        self.temporaries.truncate(temporaries);
        match flow {
            Err(Stop::Error(kind)) if !self.blamed => {
                self.outcome.failed.push((statement.id, kind))
            }
            Err(Stop::Unspecified) => _ = self.outcome.unspecified.get_or_insert(statement.id),
            _ => {}
        }
        (self.blamed, self.current) = (flow.is_err(), outer);
        flow
    }

    fn act(&mut self, Statement { id, action }: &Statement) -> Run<Flow> {
        match action {
            Action::Set(place, value) => self.set(place, value)?,
            Action::Update(place, operator, value) => {
                let right = self.value(value)?;
                require(!matches!(right, Value::Null))?;
                let target = self.find(place, Intent::Change)?;
                let result = arithmetic(*operator, false, &self.contents(&target.get())?, &right)?;
                let result = self.convert(result, place.ty(), false)?;
                self.store(&target, result)?;
            }
            Action::Exchange(place, value, old) => self.exchange(place, value, old)?,
            Action::Point(local, value) | Action::Let(local, value) => {
                let Variable { ty, kind, .. } = &self.routine().locals[*local];
                let value = match kind.is_reference() {
                    true => self.pointer(value, ty)?,
                    false => self.stored(value, ty)?,
                };
                require(value.size() < 400)?;
                self.frame().locals[*local] = Some(slot(value));
            }
            Action::Output(values) => {
                let values = self.values(values)?;
                self.write_line(&self.joined(&values, " ")?)?;
            }
            Action::Baseline => self.baseline = Some(self.record_count()?),
            Action::Probe => {
                // It is written after a `CollectCycles`, where there can be cycles.
                self.collect_cycles();
                let baseline = self.baseline.ok_or(Stop::Unspecified)?;
                self.write_line(&(self.record_count()? as i64 - baseline as i64).to_string())?;
            }
            Action::CollectCycles => self.collect_cycles(),
            Action::Call(call) if self.is_c() => self.call_from_c(call)?,
            Action::Call(call) => _ = self.call(call)?,
            Action::Fail(condition, text) => {
                let fails = self.truth(condition)?;
                self.stored(text, &Type::TEXT)?;
                if fails {
                    return Err(ErrorKind::NotFound.into());
                }
            }
            Action::Translate(translation) => self.translate(translation)?,
            Action::If(condition, then, otherwise) => {
                let chosen = if self.test(condition)? { then } else { otherwise };
                return self.block(chosen);
            }
            Action::Fuelled(block) => {
                if self.spend_fuel()? {
                    return self.block(block);
                }
            }
            Action::Switch(value, arms, default) => return self.switch(value, arms, default),
            Action::Repeat(count, body) => return self.repeat(count, body),
            Action::While { enter, condition, halves } => {
                return self.while_loop(enter.as_ref(), condition, halves);
            }
            Action::Each { key, name, over, body } => return self.each(*key, *name, over, body),
            Action::Try(body, section, handler) => {
                let flow = self.saving(|machine| machine.guarded(body, *section, handler))?;
                return Ok(flow.unwrap_or(Flow::Next));
            }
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
                return Ok(Flow::Return(match (value, &self.routine().result) {
                    (Some(value), Some(ty)) => self.stored(value, ty)?,
                    _ => Value::Null,
                }));
            }
        }
        Ok(Flow::Next)
    }

    /// Whether the running routine is written in C.
    fn is_c(&self) -> bool {
        self.family.flavour == Flavour::Exports && self.frames.len() == 1
    }

    fn set(&mut self, place: &Place, value: &Expression) -> Run<()> {
        let value = self.stored(value, place.ty())?;
        let target = self.find(place, Intent::Set)?;
        self.store(&target, value)
    }

    /// The order of its three operands is left open, so it must not show.
    fn exchange(&mut self, place: &Place, value: &Expression, old: &Place) -> Run<()> {
        let mut attempt = || {
            let steps = self.steps;
            let value = self.stored(value, place.ty())?;
            require(self.steps == steps || place.is_fixed())?;
            let (path, old_path) = (self.path(place)?, self.path(old)?);
            let previous = self.follow(place, &path, Intent::Walk)?.get();
            let previous = self.contents(&previous)?.copy();
            self.keep_temporary(&previous);
            let target = self.follow(place, &path, Intent::Set)?;
            self.store(&target, value)?;
            let previous = self.convert(previous, old.ty(), false)?;
            let target = self.follow(old, &old_path, Intent::Set)?;
            self.store(&target, previous)
        };
        attempt().or(Err(Stop::Unspecified))
    }

    fn switch(&mut self, value: &Expression, arms: &[Arm], default: &Option<Block>) -> Run<Flow> {
        let value = self.value(value)?;
        for Arm { patterns, name, body } in arms {
            for pattern in patterns {
                if self.against(&value, pattern)? != Some(Ordering::Equal) {
                    continue;
                }
                let Some(name) = *name else { return self.block(body) };
                let part = value.parts().first().map(|part| part.borrow().copy());
                self.frame().locals[name] = Some(slot(part.unwrap_or(value)));
                let flow = self.block(body);
                self.frame().locals[name] = None;
                return flow;
            }
        }
        if matches!(value, Value::Null) {
            return Err(ErrorKind::NullReference.into());
        }
        default.as_ref().map_or(Ok(Flow::Next), |default| self.block(default))
    }

    /// Whether the value is below the pattern, fits it, or is above it.
    fn against(&mut self, value: &Value, pattern: &Pattern) -> Run<Option<Ordering>> {
        let fits = match pattern {
            Pattern::Constant(constant) => {
                let constant = self.value(constant)?;
                return self.order(value, &constant, false);
            }
            Pattern::Between(low, high) => {
                let number = value.number()?.value;
                return Ok(Some(number.cmp(&number.clamp(*low, *high))));
            }
            Pattern::Alternative(at) => matches!(value, Value::OneOf(_, held, _) if held == at),
            Pattern::Record(base) => {
                matches!(value, Value::Record(record) if self.family.extends(record.shape, *base))
            }
        };
        Ok(fits.then_some(Ordering::Equal))
    }

    fn translate(&mut self, translation: &Translation) -> Run<()> {
        let Translation { source, destination, rows, defaults, .. } = translation;
        let (value, path) = match source {
            Some(source) => (self.value(source)?, None),
            None => {
                let path = self.path(destination)?;
                (self.follow(destination, &path, Intent::Walk)?.get(), Some(path))
            }
        };
        let orders = rows.iter().map(|(pattern, _)| self.against(&value, pattern));
        let orders = orders.collect::<Run<Vec<_>>>()?;
        let all = |wanted| orders.iter().all(|order| *order == Some(wanted));
        let result = match (
            orders.iter().position(|order| *order == Some(Ordering::Equal)),
            &defaults[..],
        ) {
            (Some(row), _) => &rows[row].1,
            (None, [below, _, _]) if all(Ordering::Less) => below,
            (None, [_, _, above]) if all(Ordering::Greater) => above,
            (None, [miss] | [_, miss, _]) => miss,
            // Whether a destination that is not set is still evaluated is left open.
            (None, _) => {
                let inert =
                    destination.is_fixed() && !matches!(destination.root, Root::Temporary(_));
                return require(
                    path.is_some() || (inert && self.find(destination, Intent::Read).is_ok()),
                );
            }
        };
        let Some(path) = path else { return self.set(destination, result) };
        let result = self.stored(result, destination.ty())?;
        let target = self.follow(destination, &path, Intent::Set)?;
        self.store(&target, result)
    }
}
