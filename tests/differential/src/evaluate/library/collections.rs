//! `MMap`, `MSet`, `MDeque` and `MHeap`.

use std::rc::Rc;

use super::Operands;
use crate::evaluate::value::{Collection, Reference, Value, slot};
use crate::evaluate::{Machine, Run, require};
use crate::program::*;

impl Machine<'_> {
    pub(super) fn map_command(&mut self, command: MapCommand, operands: &Operands) -> Run<()> {
        let map = &operands.get(0).collection()?;
        let keys = map.keys.borrow().clone();
        let find = |machine: &Self| machine.position(&keys, &operands.get(1));
        let value = |at: usize| map.items.borrow()[at].borrow().copy();
        match command {
            MapCommand::Set => match find(self)? {
                Some(at) => self.store(&Reference::to(map.item(at as i128)?), operands.get(2)),
                None => self.add_key(map, operands.get(1), operands.get(2)).map(drop),
            },
            MapCommand::Get => operands.give(value(find(self)?.ok_or(ErrorKind::NotFound)?)),
            MapCommand::GetOr => operands.give(find(self)?.map_or(operands.get(2), value)),
            MapCommand::Contains => operands.give(Value::Bool(find(self)?.is_some())),
            MapCommand::Remove => {
                let Some(at) = find(self)? else { return Ok(()) };
                self.take(map, at)?;
                operands.give(Value::Bool(true))
            }
            MapCommand::GetCount => operands.give_count(map.count()),
            MapCommand::RemoveAll => (0..map.count()).try_for_each(|_| self.take(map, 0).map(drop)),
            MapCommand::GetKeys => {
                operands.give(Collection::value(&operands.parameters[1].ty, Vec::new(), keys))
            }
            MapCommand::GetValues => operands.give(Collection::array(map.member(), map.copies())),
        }
    }

    pub(super) fn set_command(&mut self, command: SetCommand, operands: &Operands) -> Run<()> {
        let set = &operands.get(0).collection()?;
        let (mut items, other) = (set.copies(), operands.get(1));
        match command {
            SetCommand::Contains => {
                operands.give(Value::Bool(self.position(&items, &other)?.is_some()))
            }
            SetCommand::Add | SetCommand::Remove => {
                require(!self.in_use(set))?;
                match (self.position(&items, &other)?, command == SetCommand::Add) {
                    (None, true) => set.items.borrow_mut().push(slot(other)),
                    (Some(at), false) => drop(self.take(set, at)?),
                    (None, false) | (Some(_), true) => return Ok(()),
                }
                operands.give(Value::Bool(true))
            }
            SetCommand::Union => {
                items.extend(other.collection()?.copies());
                operands.give(self.collect(&set.ty, items)?)
            }
            SetCommand::Intersection | SetCommand::Difference => {
                let (others, wanted) =
                    (other.collection()?.copies(), command == SetCommand::Intersection);
                items.retain(|item| matches!(self.position(&others, item), Ok(Some(_))) == wanted);
                operands.give(self.collect(&set.ty, items)?)
            }
        }
    }

    pub(super) fn deque_command(&mut self, command: DequeCommand, operands: &Operands) -> Run<()> {
        let deque = &operands.get(0).collection()?;
        match command {
            DequeCommand::PushFront | DequeCommand::PushBack => {
                if self.in_use(deque) {
                    return Err(ErrorKind::InUse.into());
                }
                let at = if command == DequeCommand::PushBack { deque.count() } else { 0 };
                deque.items.borrow_mut().insert(at, slot(operands.get(1)));
                Ok(())
            }
            DequeCommand::PopFront => operands.give(self.take(deque, 0)?),
            DequeCommand::PopBack => {
                operands.give(self.take(deque, deque.count().saturating_sub(1))?)
            }
        }
    }

    /// A heap's items are kept in order here.
    pub(super) fn heap_command(&mut self, command: HeapCommand, operands: &Operands) -> Run<()> {
        let heap = &operands.get(0).collection()?;
        require(!self.in_use(heap))?;
        let mut items = heap.copies();
        match command {
            HeapCommand::Push => {
                items.push(operands.get(1));
                heap.items.replace(self.collect(&heap.ty, items)?.parts());
                Ok(())
            }
            HeapCommand::Pop => operands.give(self.take(heap, 0)?),
            HeapCommand::Peek => {
                operands.give(items.into_iter().next().ok_or(ErrorKind::NotFound)?)
            }
        }
    }

    /// Removes an item, with its key if it has one.
    fn take(&self, collection: &Rc<Collection>, at: usize) -> Run<Value> {
        if at >= collection.count() {
            require(!self.in_use(collection))?;
            return Err(ErrorKind::NotFound.into());
        } else if self.in_use(collection) {
            return Err(ErrorKind::InUse.into());
        }
        if collection.ty.key().is_some() {
            collection.keys.borrow_mut().remove(at);
        }
        Ok(collection.items.borrow_mut().remove(at).borrow().copy())
    }
}
