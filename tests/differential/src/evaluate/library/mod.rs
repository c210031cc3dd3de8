//! The library commands that programs use.

mod array;
mod collections;
mod text;

use super::liveness::Trace;
use super::value::{Collection, Reference, Slot, Value, slot};
use super::{Machine, Run, Stop, require};
use crate::integer::Integer;
use crate::program::*;

/// The parameters of one invocation.
struct Operands<'a> {
    parameters: &'a [Variable],
    slots: &'a [Slot],
}

impl Operands<'_> {
    /// The parameter itself, or the target of a `Ref`.
    fn place(&self, at: usize) -> Reference {
        if let Value::Reference(reference) = &*self.slots[at].borrow() {
            return reference.clone();
        }
        Reference::to(self.slots[at].clone())
    }

    fn get(&self, at: usize) -> Value {
        self.place(at).get()
    }

    fn count(&self, at: usize) -> Run<usize> {
        Ok(self.get(at).number()?.value as usize)
    }

    /// Sets the one output.
    fn give(&self, value: Value) -> Run<()> {
        let at = self.parameters.iter().position(|parameter| parameter.kind == Kind::Out);
        *self.slots[at.expect("the command has an output")].borrow_mut() = value;
        Ok(())
    }

    fn give_count(&self, count: usize) -> Run<()> {
        self.give(Value::integer(count, Integer::U32))
    }
}

impl Machine<'_> {
    pub(super) fn library(
        &mut self,
        command: Library,
        parameters: &[Variable],
        slots: &[Slot],
    ) -> Run<()> {
        let operands = &Operands { parameters, slots };
        self.steps += 1;
        match command {
            Library::Array(command) => self.array_command(command, operands),
            Library::Walk(command) => self.walk_command(command, operands),
            Library::Text(command) => self.text_command(command, operands),
            Library::Map(command) => self.map_command(command, operands),
            Library::Set(command) => self.set_command(command, operands),
            Library::Deque(command) => self.deque_command(command, operands),
            Library::Heap(command) => self.heap_command(command, operands),
            Library::Reflect(command) => self.reflect_command(command, operands),
            Library::Prelude(command) => self.prelude_command(command, operands),
        }?;
        self.stays_tame(&operands.place(0))
    }

    fn reflect_command(&mut self, command: ReflectCommand, operands: &Operands) -> Run<()> {
        let whole = operands.get(0);
        let shape = self.shape_of(&whole)?.ok_or(Stop::Unspecified)?;
        let attributes = &self.family.shapes[shape].attributes;
        match command {
            ReflectCommand::Unset => {
                let (at, _) = self.reflect(&whole, &operands.get(1).string()?)?;
                let parts = if let Value::Record(all) = whole {
                    all.attributes.clone()
                } else {
                    whole.parts()
                };
                let default = self.attribute_default(&attributes[at])?;
                self.store(&Reference::to(parts[at].clone()), default)
            }
            ReflectCommand::GetAttributeNames => {
                let names = (0..attributes.len()).map(|at| Value::text(format!("a{at}")));
                self.store(&operands.place(1), Collection::array(&Type::TEXT, names.collect()))
            }
            ReflectCommand::GetTypeName => {
                self.store(&operands.place(1), Value::text(self.family.shape_name(shape)))
            }
        }
    }

    fn prelude_command(&mut self, command: PreludeCommand, operands: &Operands) -> Run<()> {
        let first = operands.get(0).copy();
        match command {
            PreludeCommand::Identity | PreludeCommand::Boxed => operands.give(first),
            PreludeCommand::Trade => {
                self.keep_temporary(&first);
                self.store(&operands.place(0), operands.get(1).copy())?;
                self.store(&operands.place(1), first)
            }
            PreludeCommand::HashesAgree => operands.give(Value::Bool(true)),
            PreludeCommand::Cycled => {
                let (pattern, count) = (first.collection()?, operands.count(1)?);
                require(pattern.count() > 0 && count < self.most_size())?;
                let items = pattern.copies();
                let items = items.iter().cycle().take(count).map(Value::copy);
                operands.give(Collection::array(pattern.member(), items.collect()))
            }
            PreludeCommand::Refuse => {
                self.print(&first, false)?;
                Err(ErrorKind::InvalidValue.into())
            }
            PreludeCommand::Relayed => operands.give(self.cross(&first)?),
        }
    }

    fn walk_command(&mut self, command: WalkCommand, operands: &Operands) -> Run<()> {
        let array = operands.get(0).collection()?;
        let (items, function) = (array.copies(), operands.get(1));
        let results = |results: Vec<Value>| {
            operands.give(Collection::value(&operands.parameters[2].ty, Vec::new(), results))
        };
        match command {
            WalkCommand::Map => results(self.apply_to_each(&function, &items)?),
            WalkCommand::Filter => {
                let kept = self.apply_to_each(&function, &items)?.into_iter().zip(items);
                let kept = kept.filter(|(keep, _)| matches!(keep, Value::Bool(true)));
                results(kept.map(|(_, item)| item).collect())
            }
            WalkCommand::Reduce => {
                let mut items = items.into_iter();
                operands.give(items.try_fold(operands.get(1), |result, item| {
                    self.apply(&operands.get(2), vec![slot(result), slot(item)])
                })?)
            }
            WalkCommand::SortBy => {
                // The function compares keys, so the number of lesser items is a key too.
                let ranks = self.purely(|machine| {
                    let rank = |b: &Value| {
                        let less = items.iter().map(|a| vec![slot(a.copy()), slot(b.copy())]);
                        let less = less.map(|pair| machine.apply(&function, pair)?.truth());
                        let less = less.collect::<Run<Vec<_>>>().or(Err(Stop::Unspecified))?;
                        Ok(Value::integer(less.iter().filter(|less| **less).count(), Integer::U32))
                    };
                    items.iter().map(rank).collect::<Run<Vec<_>>>()
                })?;
                self.sort_array(&array, ranks, false)
            }
            WalkCommand::SortByKey => {
                let keys = self.purely(|machine| machine.apply_to_each(&function, &items));
                require(keys.is_ok() || items.len() > 1)?;
                self.sort_array(&array, keys?, false)
            }
            WalkCommand::ParallelMap => {
                let mut given = Vec::new();
                // Which items share a thread, and so share copies of records, is left open.
                for value in items.iter().chain([&function]) {
                    require(
                        Trace::of(value).records.is_empty()
                            || operands.parameters[2].ty.member().is_some_and(Type::is_scalar),
                    )?;
                }
                for item in items {
                    let both =
                        self.cross(&Value::Tuple(0, vec![slot(function.clone()), slot(item)]))?;
                    let (function, item) =
                        (both.parts()[0].borrow().clone(), both.parts()[1].clone());
                    let mut first_new = 0;
                    let result = self.on_thread(|machine| {
                        first_new = machine.records_made;
                        machine.purely(|machine| machine.apply(&function, vec![item]))
                    })?;
                    require(Trace::of(&result).records.iter().all(|serial| *serial >= first_new))?;
                    given.push(self.cross(&result)?);
                }
                results(given)
            }
        }
    }

    fn apply_to_each(&mut self, function: &Value, items: &[Value]) -> Run<Vec<Value>> {
        let mut apply = |item: &Value| {
            let result = self.apply(function, vec![slot(item.copy())])?;
            self.keep_temporary(&result);
            Ok(result)
        };
        items.iter().map(&mut apply).collect()
    }

    fn purely<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.pure, true);
        let result = inside(self);
        self.pure = outer;
        result
    }
}

/// The `count` ordinals from `at`, which must all be below `total`.
fn span(at: usize, count: usize, total: usize) -> Result<std::ops::Range<usize>, ErrorKind> {
    if at + count <= total { Ok(at..at + count) } else { Err(ErrorKind::InvalidOrdinal) }
}
