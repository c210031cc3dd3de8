//! `MArray`.

use std::ops::Range;
use std::rc::Rc;

use super::{Operands, span};
use crate::evaluate::store::allows;
use crate::evaluate::value::{Collection, Reference, Value, slot};
use crate::evaluate::{Machine, Run, require};
use crate::program::*;

const INVALID_ORDINAL: usize = 0xFFFF_FFFF;

impl Machine<'_> {
    pub(super) fn array_command(&mut self, command: ArrayCommand, operands: &Operands) -> Run<()> {
        use ArrayCommand::*;
        let array = &operands.get(0).collection()?;
        let (total, count) = (array.count(), |at| operands.count(at));
        let item = |at: usize| Run::Ok(array.item(at as i128)?.borrow().copy());
        let one = |at| vec![operands.get(at)];
        let all = |at| operands.get(at).collection().map(|source| source.copies());
        let repeated = |values: Vec<Value>, times: usize| {
            require(times < 50)?;
            Run::Ok((0..times).flat_map(|_| values.iter().map(Value::copy)).collect::<Vec<_>>())
        };
        let (removed, added) = match command {
            Set => return self.store(&operands.place(0), operands.get(1)),
            Append => (span(total, 0, total), all(1)?),
            AppendRepeated => (span(total, 0, total), repeated(all(1)?, count(2)?)?),
            AppendItem => (span(total, 0, total), one(1)),
            AppendItemRepeated => (span(total, 0, total), repeated(one(1), count(2)?)?),
            Insert => (span(count(1)?, 0, total), all(2)?),
            InsertItem => (span(count(1)?, 0, total), one(2)),
            InsertItemRepeated => (span(count(1)?, 0, total), repeated(one(2), count(3)?)?),
            InsertItemAtStart => (Ok(0..0), one(1)),
            Replace => (span(count(1)?, count(2)?, total), all(3)?),
            Preallocate => {
                let plain = array.ty.storage() == Storage::Plain;
                return require(plain && count(1)? < 1000 && !self.in_use(array));
            }
            FreeUnusedMemory => return require(!self.in_use(array)),
            Remove | RemoveAndReuse => (span(count(1)?, count(2)?, total), Vec::new()),
            RemoveItem => (span(count(1)?, 1, total), Vec::new()),
            RemoveAll | RemoveAllAndReuse => (Ok(0..total), Vec::new()),
            Truncate | TruncateAndReuse if count(1)? >= total => return Ok(()),
            Truncate | TruncateAndReuse => (Ok(count(1)?..total), Vec::new()),
            GetAndRemoveItem => {
                item(count(1)?).into_iter().try_for_each(|item| operands.give(item))?;
                (span(count(1)?, 1, total), Vec::new())
            }
            FindAndRemoveItem | FindItem => {
                let found = self.position(&array.copies(), &operands.get(1))?;
                operands.give_count(found.unwrap_or(INVALID_ORDINAL))?;
                let Some(at) = found.filter(|_| command != FindItem) else { return Ok(()) };
                (Ok(at..at + 1), Vec::new())
            }
            Contains => {
                let found = self.position(&array.copies(), &operands.get(1))?;
                return operands.give(Value::Bool(found.is_some()));
            }
            GetItemOrZero if count(1)? >= total => return Ok(()),
            GetItem | GetItemOrZero => return operands.give(item(count(1)?)?),
            GetItemRev => return operands.give(item(total.wrapping_sub(count(1)? + 1))?),
            SetItemIfValid if count(1)? >= total => return Ok(()),
            SetItem | SetItemIfValid | GetAndSetItem => {
                if command == GetAndSetItem {
                    operands.give(item(count(1)?)?)?;
                }
                return self.store(&Reference::to(array.item(count(1)? as i128)?), operands.get(2));
            }
            SetItemRepeated => (span(count(1)?, count(2)?, total), repeated(one(3), count(2)?)?),
            IntraCopy | InterCopy => {
                let source = usize::from(command == InterCopy);
                let (items, length) = (all(source)?, count(source + 3)?);
                let from = span(count(source + 2)?, length, items.len())?;
                (span(count(source + 1)?, length, total), items[from].to_vec())
            }
            MoveItem | SwapItem => {
                let (a, b) = (span(count(1)?, 1, total)?.start, span(count(2)?, 1, total)?.start);
                let mut order: Vec<usize> = (0..total).collect();
                if command == SwapItem {
                    order.swap(a, b);
                } else {
                    order.remove(b);
                    order.insert(a, b);
                }
                return self.reorder(array, order);
            }
            Reverse => return self.reorder(array, (0..total).rev().collect()),
            SortAscending | SortDescending => {
                return self.sort_array(array, array.copies(), command == SortDescending);
            }
        };
        self.splice(array, removed, added)
    }

    pub(super) fn sort_array(
        &mut self,
        array: &Rc<Collection>,
        keys: Vec<Value>,
        descending: bool,
    ) -> Run<()> {
        let mut pairs: Vec<(Value, usize)> = keys.into_iter().zip(0..).collect();
        self.sort(&mut pairs, descending)?;
        self.reorder(array, pairs.into_iter().map(|(_, from)| from).collect())
    }

    fn reorder(&mut self, array: &Rc<Collection>, order: Vec<usize>) -> Run<()> {
        // Whether a held item moves, or is overwritten, is left open.
        require(!self.in_use(array))?;
        let old = array.items.take();
        array.items.replace(order.into_iter().map(|from| old[from].clone()).collect());
        Ok(())
    }

    fn splice(
        &mut self,
        array: &Rc<Collection>,
        removed: Result<Range<usize>, ErrorKind>,
        added: Vec<Value>,
    ) -> Run<()> {
        let (total, in_use) = (array.count(), self.in_use(array));
        let length = removed.as_ref().map_or(0, |range| range.len());
        let fits = allows(array.ty.storage(), total, total - length + added.len());
        let removed = match (removed, fits, in_use) {
            (Ok(removed), Ok(()), false) => removed,
            (Err(kind), Ok(()), false) | (Ok(_), Err(kind), false) => return Err(kind.into()),
            (Ok(_), Ok(()), true) if length != added.len() => return Err(ErrorKind::InUse.into()),
            (Ok(removed), Ok(()), true) if array.member().is_scalar() => {
                let slots = array.items.borrow()[removed].to_vec();
                return slots.iter().zip(added).try_for_each(|(to, item)| self.overwrite(to, item));
            }
            // No order is given among errors that apply at once.
            _ => return require(false),
        };
        array.vacant.borrow_mut().clear();
        array.items.borrow_mut().splice(removed, added.into_iter().map(slot));
        Ok(())
    }
}
