//! Keeps the sharing of arrays from showing.
//!
//! A place is found without regard to sharing, and remembers the arrays that it went through.
//! Before it is written, each of those gets a block of its own. So does each array under a
//! reference that could see a later write, which is called *pinning* it. A pinned array is also
//! held wherever it might be copied, and a held block is never shared.

use klc_mir::{Binary, Condition, Held, Pointer, Region, Scalar, Value, Values};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Storage, TypeId};

use crate::analysis::aliasing::{AliasSet, Domain};
use crate::body::place::Location;
use crate::function::FunctionLowerer;
use crate::values::operand::Memory;
use crate::values::sequence::Sequence;

/// A plain array that a place is inside.
#[derive(Clone, Copy)]
pub struct ArrayStep {
    ty: TypeId,
    header: Memory,
    items: Sequence,
    /// Its ordinal among the location's holds.
    hold: usize,
    /// It is behind a reference, and may have no prefix to test.
    may_be_fixed: bool,
    /// No ordinal has been checked against it, so it may have no block.
    may_be_empty: bool,
}

/// Whether a place can change while it is referred to. One that cannot is *frozen*. It is never
/// pinned, since it may be a constant or a borrowed header, which must not be written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stability {
    Changeable,
    Frozen,
    /// It is frozen if this holder of a read-only reference is the one that says so.
    ByHolder(Value),
}

/// What a reference does with its target.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Reads,
    /// It reads, and may be kept for the rest of the command.
    Keeps,
    Writes,
}

impl FunctionLowerer<'_, '_> {
    /// Adds what it takes for an array's items to stay where they are.
    pub fn inside_items(&mut self, mut array: Location, items: Sequence) -> Location {
        let storage = self.types.storage(array.ty);
        if let Some(Storage::ConstantSize(_) | Storage::UnchangingSize) = storage {
            return array;
        }
        let header = self.reprs.own_mask(array.ty);
        array.path |= AliasSet::on(array.domain, header);
        if storage == Some(Storage::Plain) {
            array.contents |= AliasSet::on(array.domain, self.reprs.mask(array.ty));
            if array.stability != Stability::Frozen {
                array.path |= AliasSet::pinning(header);
            }
            array.arrays.push(ArrayStep {
                ty: array.ty,
                header: array.memory,
                items,
                hold: array.holds.len(),
                may_be_fixed: self.has_unknown_storage(&array),
                may_be_empty: false,
            });
        }
        array.holds.push(Held::Sequence { data: items.data, limit: items.limit });
        array
    }

    /// The start of an array's items, which stay good while code that writes `later` runs.
    pub fn secure_items(
        &mut self,
        array: Location,
        items: Sequence,
        usage: Use,
        later: AliasSet,
    ) -> Location {
        let outer = array.arrays.len();
        let mut location = self.inside_items(array, items);
        location.memory = items.data.into();
        location.arrays[outer..].iter_mut().for_each(|step| step.may_be_empty = true);
        self.secure(&mut location, usage, later);
        location
    }

    /// Makes a reference to the place stay good, and see every write, while `later` is written.
    pub fn secure(&mut self, location: &mut Location, usage: Use, later: AliasSet) {
        let arrays = location.arrays.iter().fold(0, |all, step| all | self.reprs.own_mask(step.ty));
        let is_pinned = match usage {
            Use::Writes => self.unshare(location),
            Use::Keeps => self.pin(location),
            Use::Reads => location.contents.overlaps(later) && self.pin(location),
        };
        location.arrays.clear();
        if location.path.overlaps(later) || (is_pinned && later.may_share(arrays)) {
            location.holds.iter().for_each(|&held| self.hold(held));
        }
    }

    /// As `unshare`, for a place that is only read, unless it is frozen.
    pub fn pin(&mut self, location: &mut Location) -> bool {
        if location.arrays.is_empty() || location.stability == Stability::Frozen {
            return false;
        }
        self.verify_pin_is_declared(location);
        let frozen = self.is_frozen(location.stability);
        self.unshare_unless(frozen, location);
        true
    }

    /// Gives each array that the place is inside a block of its own. False if there is none.
    pub fn unshare(&mut self, location: &mut Location) -> bool {
        let any = !location.arrays.is_empty();
        if any {
            let never = self.ir.truth(false);
            self.unshare_unless(never, location);
        }
        any
    }

    /// Makes the arrays that a raw pointer is about to point into stay unshared for good.
    pub fn expose(&mut self, location: &Location) {
        for &held in &location.holds {
            if let Held::Sequence { data, limit } = held {
                self.ir.call_runtime(RuntimeFunction::ExposeArray, &[data, limit]);
            }
        }
    }

    pub fn is_frozen(&mut self, stability: Stability) -> Value {
        match stability {
            Stability::Changeable => self.ir.truth(false),
            Stability::Frozen => self.ir.truth(true),
            Stability::ByHolder(holder) => {
                let frozen = self.frozen_holder();
                self.ir.compare(Condition::Equal, holder, frozen)
            }
        }
    }

    /// The holder of a read-only reference whose target is frozen.
    pub fn frozen_holder(&mut self) -> Value {
        let block = self.lowerer.frozen_block();
        self.ir.address(block)
    }

    /// An invoker relies on the summary to know which of its headers a command may rewrite.
    fn verify_pin_is_declared(&self, location: &Location) {
        let visible = !matches!(location.domain, Domain::Private(_) | Domain::Temporary);
        if let Some(id) = self.frame.id.filter(|_| visible && self.lowerer.options.verify) {
            let mut headers = location.arrays.iter().map(|step| self.reprs.own_mask(step.ty));
            let declared = self.lowerer.summaries.outward(id);
            assert!(
                headers.all(|header| declared.overlaps(AliasSet::pinning(header))),
                "{} pins an array that its summary does not list",
                self.ir.function.name
            );
        }
    }

    /// Tests each array's flag. If any is set, one cold block unshares them all, outermost first.
    fn unshare_unless(&mut self, skip: Value, location: &mut Location) {
        let steps = std::mem::take(&mut location.arrays);
        let before = addresses(location);
        let (slow, fast) = (self.ir.cold_block(), self.ir.hot_block());
        if self.ir.known_bits(skip) != Some(0) {
            let tests = self.ir.hot_block();
            self.ir.branch(skip, fast, tests);
            self.switch_to(tests);
        }
        for step in &steps {
            let (start, next) = (self.ir.block, self.ir.hot_block());
            let Sequence { item, data, count, limit } = step.items;
            if step.may_be_fixed {
                let fixed = abi::LIMIT_FIXED.into();
                let has_prefix = self.ir.compare_constant(Condition::NotEqual, limit, fixed);
                self.proceed_if(has_prefix, next);
            }
            if step.may_be_empty {
                let any = self.ir.is_not_zero(count);
                self.proceed_if(any, next);
            }
            let flags = Pointer::from(data).at(abi::ARRAY_FLAGS);
            let flags = self.ir.load_at(Scalar::I32, flags, Region::SHARING);
            let shared = self.ir.with_constant(Binary::And, flags, abi::ARRAY_SHARED.into());
            let unique = self.ir.is_zero(shared);
            self.ir.branch(unique, next, slow);
            self.switch_to(next);
            self.lowerer.note_uniqueness_test(item.expect("this is an array"), start, next);
        }
        self.fall_into(fast);
        let scalars: Vec<Scalar> = before.iter().map(|&value| self.ir.scalar(value)).collect();
        let (join, after) = self.ir.block_with(scalars);
        self.ir.jump(join, &before);

        self.switch_to(slow);
        let moved = self.unshare_each(&steps, location.clone());
        self.ir.jump(join, &addresses(&moved));
        self.switch_to(join);
        set_addresses(location, &after);
    }

    /// Gives the place where it then is. What is inside a block moves as far as the block did.
    fn unshare_each(&mut self, steps: &[ArrayStep], mut location: Location) -> Location {
        let (holds, mut distance) = (location.holds.clone(), None);
        for step in steps {
            let mut header = step.header;
            header.pointer.base = self.moved_by(header.pointer.base, distance);
            // Copying an outer block may have copied this array too.
            let items =
                if distance.is_some() { self.sequence_at(step.ty, header) } else { step.items };
            let (data, limit) = self.unshare_header(header, items);
            distance = Some(self.ir.binary(Binary::Subtract, data, step.items.data));
            for (at, &held) in holds.iter().enumerate().skip(step.hold) {
                location.holds[at] = match held {
                    _ if at == step.hold => Held::Sequence { data, limit },
                    Held::Sequence { data, limit } => {
                        Held::Sequence { data: self.moved_by(data, distance), limit }
                    }
                    Held::Block(_) | Held::Nullable(_) => held,
                };
            }
        }
        location.memory.pointer.base = self.moved_by(location.memory.pointer.base, distance);
        location
    }

    /// Gives the new data and limit. The runtime is not given the header's address, so that the
    /// header can stay in registers, and the count is seen not to change.
    fn unshare_header(&mut self, header: Memory, items: Sequence) -> (Value, Value) {
        let kind = self.sequence_type_number(items.item);
        let arguments = [items.data, items.count, items.limit, kind];
        let data = self.ir.call_runtime(RuntimeFunction::UnshareArray, &arguments)[0];
        let failed = self.ir.compare_constant(Condition::Equal, data, 1);
        self.require_no_error(failed);
        let stayed = self.ir.compare(Condition::Equal, data, items.data);
        let exact = self.ir.add_constant(items.count, 1);
        let limit = self.ir.select(stayed, items.limit, exact);
        let [data_leaf, _, limit_leaf] = self.reprs.header(items.item);
        self.store_leaves(header, &[data_leaf, limit_leaf], &[data, limit]);
        (data, limit)
    }

    fn moved_by(&mut self, address: Value, distance: Option<Value>) -> Value {
        distance.map_or(address, |distance| self.ir.binary(Binary::Add, address, distance))
    }
}

/// The values of a location that change when a block around it moves.
fn addresses(location: &Location) -> Values {
    let mut values = Values::from_slice(&[location.memory.pointer.base]);
    for &held in &location.holds {
        if let Held::Sequence { data, limit } = held {
            values.extend([data, limit]);
        }
    }
    values
}

fn set_addresses(location: &mut Location, values: &[Value]) {
    location.memory.pointer.base = values[0];
    let sequences = location.holds.iter_mut().filter(|held| matches!(held, Held::Sequence { .. }));
    for (held, pair) in sequences.zip(values[1..].chunks(2)) {
        *held = Held::Sequence { data: pair[0], limit: pair[1] };
    }
}
