//! Loops.

use super::place::Intent;
use super::value::{Reference, Value, slot};
use super::{Flow, Machine, Run, Stop, require};
use crate::integer::Integer;
use crate::program::*;

impl Machine<'_> {
    pub(super) fn repeat(&mut self, count: &Expression, body: &Block) -> Run<Flow> {
        let count = self.value(count)?.number()?.value;
        if count < 0 {
            return Err(ErrorKind::Overflow.into());
        }
        self.iterate(|machine, turn| (turn < count).then(|| machine.block(body)).transpose())
    }

    pub(super) fn while_loop(
        &mut self,
        enter: Option<&Expression>,
        condition: &Expression,
        halves: &[Block; 2],
    ) -> Run<Flow> {
        let entered = enter.map_or(Ok(false), |enter| self.test(enter))?;
        self.iterate(|machine, turn| {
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
        })
    }

    pub(super) fn again(&mut self, counter: usize, block: &Block) -> Run<Flow> {
        for _ in 0..self.most_iterations() {
            match self.block(block)? {
                Flow::Next => {}
                flow => return Ok(flow),
            }
            let counter = self.frame().locals[counter].clone().ok_or(Stop::Unspecified)?;
            match &mut *counter.borrow_mut() {
                Value::Integer(number) if number.value > 0 => number.value -= 1,
                _ => return Ok(Flow::Next),
            }
        }
        Err(Stop::Unspecified)
    }

    pub(super) fn each(
        &mut self,
        key: Option<usize>,
        name: usize,
        over: &Expression,
        body: &Block,
    ) -> Run<Flow> {
        let mut whole = match over.place() {
            Some(place) => self.find(place, Intent::Walk)?,
            None => Reference::to(slot(self.value(over)?)),
        };
        let mut value = self.contents(&whole.get())?;
        if whole.in_alternative || !matches!(value, Value::Collection(_)) {
            value = value.copy();
            whole = Reference::to(slot(Value::Null));
        }
        if let Value::Collection(collection) = &value {
            require(collection.count() < 2 || !matches!(collection.ty, Type::Heap(_)))?;
            whole.collections.push(collection.clone());
            whole.slot = slot(value.clone());
            self.held.push(Value::Reference(whole.clone()));
        }
        let count = value.collection().map_or(0, |collection| collection.count());
        let flow = self.iterate(|machine, turn| {
            let ordinal = Value::integer(turn, Integer::U32);
            let names = if let Value::Range(range) = &value {
                (turn < range.run()?.2).then(|| range.at(turn)).transpose()?.map(|at| (ordinal, at))
            } else if let Value::Collection(collection) = &value {
                require(collection.count() == count)?;
                collection.item(turn).ok().map(|slot| {
                    let item = Value::Reference(Reference { slot, ..whole.clone() });
                    match collection.keys.borrow().get(turn as usize) {
                        Some(own) if key.is_none() => (ordinal, own.copy()),
                        Some(own) => (own.copy(), item),
                        None => (ordinal, item),
                    }
                })
            } else {
                value
                    .string()?
                    .chars()
                    .nth(turn as usize)
                    .map(|at| (ordinal, Value::Char(at.into())))
            };
            let Some((first, second)) = names else { return Ok(None) };
            key.iter().for_each(|key| machine.frame().locals[*key] = Some(slot(first.clone())));
            machine.frame().locals[name] = Some(slot(second));
            machine.block(body).map(Some)
        });
        key.into_iter().chain([name]).for_each(|local| self.frame().locals[local] = None);
        flow
    }

    fn most_iterations(&self) -> i128 {
        if self.family.flavour == Flavour::Loops { 5000 } else { 12 }
    }

    /// Runs a loop, of which `turn` runs the nth turn, or gives nothing when there is none.
    fn iterate(&mut self, mut turn: impl FnMut(&mut Self, i128) -> Run<Option<Flow>>) -> Run<Flow> {
        for count in 0..self.most_iterations() {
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
}
