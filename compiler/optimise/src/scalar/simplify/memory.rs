//! Remembers what memory holds, to remove loads and stores that would tell or change nothing.

use std::rc::Rc;

use klc_runtime::abi;

use super::{Pure, Simplifier};
use crate::analysis::mod_ref::Writer;
use crate::analysis::points_to::{Location, PointsTo};
use crate::analysis::range::Sign;
use klc_mir::{Access, Address, Binary, Call, Constant, Operation, Region, Scalar, Value};

/// The oldest is forgotten past this, so that the pass stays linear.
const MAX_CELLS: usize = 40;

/// Shared between blocks until one of them changes it.
#[derive(Clone, Default)]
pub struct Memory(Option<Rc<Vec<Cell>>>);

#[derive(Clone, Copy, PartialEq)]
pub struct Cell {
    pub base: Value,
    pub offset: i32,
    pub scalar: Scalar,
    pub location: Location,
    pub value: Value,
}

impl Memory {
    pub fn retain(&mut self, keep: impl Fn(&Cell) -> bool) {
        if let Some(cells) = &mut self.0
            && !cells.iter().all(&keep)
        {
            Rc::make_mut(cells).retain(keep);
        }
    }

    /// Keeps what both know.
    pub fn meet(&mut self, other: &Memory) {
        match (&self.0, &other.0) {
            (Some(own), Some(others)) if Rc::ptr_eq(own, others) => {}
            (_, Some(others)) => self.retain(|cell| others.contains(cell)),
            (_, None) => self.0 = None,
        }
    }

    fn find(&self, access: Access, scalar: Scalar) -> Option<Value> {
        let wanted =
            |it: &&Cell| (it.base, it.offset, it.scalar) == (access.base, access.offset, scalar);
        self.0.as_ref()?.iter().find(wanted).map(|cell| cell.value)
    }

    fn insert(&mut self, cell: Cell) {
        let cells = Rc::make_mut(self.0.get_or_insert_default());
        if cells.len() == MAX_CELLS {
            cells.remove(0);
        }
        cells.push(cell);
    }

    fn forget(&mut self, location: Location, points_to: &PointsTo) {
        self.retain(|cell| !points_to.may_overlap(cell.location, location));
    }
}

impl Simplifier<'_> {
    /// The value that the load would give, if it is known.
    pub(super) fn load(&mut self, access: &mut Access, result: Value) -> Option<Value> {
        self.absorb_offset(access);
        let scalar = self.function.scalar(result);
        let known = self.memory.find(*access, scalar).or_else(|| self.constant_at(*access, scalar));
        if known.is_none() {
            self.memory.insert(self.cell(*access, result));
            self.confine(access.base, Sign::Unsigned, (1, u64::MAX.into()));
            if access.region.class & Region::COUNT_BIT != 0 {
                self.confine(result, Sign::Unsigned, (0, abi::MAX_COUNT.into()));
            }
        }
        known
    }

    /// Whether the store changes anything.
    pub(super) fn store(&mut self, access: &mut Access, value: Value) -> bool {
        self.absorb_offset(access);
        let new = self.cell(*access, value);
        if self.memory.find(*access, new.scalar).is_some_and(|old| self.current(old) == value) {
            return false;
        }
        let end = |cell: &Cell| i64::from(cell.offset) + i64::from(cell.scalar.bytes());
        self.memory.retain(|old| match old.base == new.base {
            true => end(old) <= new.offset.into() || end(&new) <= old.offset.into(),
            false => !self.points_to.may_overlap(old.location, new.location),
        });
        self.memory.insert(new);
        true
    }

    pub(super) fn forget_written_by(&mut self, operation: &Operation) {
        let writer =
            Writer { function: self.function, points_to: &self.points_to, context: self.context };
        writer.operation(operation, |location| self.memory.forget(location, &self.points_to));
    }

    pub(super) fn forget_written_by_call(&mut self, call: &Call) {
        let writer =
            Writer { function: self.function, points_to: &self.points_to, context: self.context };
        writer.call(call, |location| self.memory.forget(location, &self.points_to));
    }

    fn cell(&self, access: Access, value: Value) -> Cell {
        let location = self.points_to.location(self.function, access.base, access.region);
        let scalar = self.function.scalar(value);
        Cell { base: access.base, offset: access.offset, scalar, location, value }
    }

    fn absorb_offset(&self, access: &mut Access) {
        if let Some(Pure::Binary(Binary::Add, base, offset)) = self.definitions[access.base]
            && let Some(offset) = self.function.known_bits(offset)
            && let Ok(offset) = i32::try_from((offset as i64).wrapping_add(access.offset.into()))
        {
            *access = Access { base, offset, ..*access };
        }
    }

    /// What data that is never written holds.
    fn constant_at(&mut self, access: Access, scalar: Scalar) -> Option<Value> {
        let Constant::Address(Address::Data(id)) = self.function.known(access.base)? else {
            return None;
        };
        let data = &self.context.program.data[id];
        let start = usize::try_from(access.offset).ok()?;
        let stored = data.bytes.get(start..start + scalar.bytes() as usize)?;
        if data.writable || scalar == Scalar::V128 || !data.addresses.is_empty() {
            return None;
        }
        let mut bytes = [0; 8];
        bytes[..stored.len()].copy_from_slice(stored);
        Some(self.function.bits(scalar, u64::from_le_bytes(bytes)))
    }
}
