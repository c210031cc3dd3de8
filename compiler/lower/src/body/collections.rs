//! Finding and walking the parts of the library's collections, and attributes by their names.
//!
//! A map and a deque keep their items in an array, `slots`. So a reference to an item holds that
//! array, exactly as a reference to an array's item does.

use klc_mir::{Binary, Block, Callee, Condition, Scalar, Value};
use klc_typed::{FunctionId, LibraryTuple, Lookup, LookupPart, Missing, TypeId};

use crate::analysis::aliasing::{AliasSet, Domain};
use crate::body::call::Passed;
use crate::body::place::Location;
use crate::body::reference::Lent;
use crate::function::FunctionLowerer;
use crate::values::operand::{Memory, Operand};
use crate::values::sequence::Sequence;

/// In a map's `order`, what a removed key leaves is this plus the position at which to go on.
const REMOVED: u64 = 1 << 31;

/// Whether following a place may add the keys that it lacks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keys {
    Add,
    Peek,
}

/// The order in which a `ForEach` visits the items of an array.
pub enum Order {
    Array,
    /// The array is a ring whose count is a power of two.
    Deque {
        first: Value,
        count: Value,
    },
    /// The ordinals of the slots.
    Map(Sequence),
}

impl FunctionLowerer<'_, '_> {
    pub fn look_up(
        &mut self,
        mut base: Location,
        lookup: &Lookup,
        key: &Operand,
        keys: Keys,
        ty: TypeId,
    ) -> Location {
        if let (Missing::Added { peek: Some(peek) }, Keys::Peek) = (lookup.missing, keys) {
            let value = self.call_on(peek, &base, None, key);
            let (_, memory) = self.spill(value);
            return Location::new(ty, memory, Domain::Temporary);
        }
        if let Missing::Added { .. } = lookup.missing {
            self.unshare(&mut base);
        }
        match lookup.part {
            LookupPart::Attribute => {
                let own = self.reprs.any_type_number(base.ty);
                let any_type = base.any_type.unwrap_or_else(|| self.ir.word(own));
                let offset = self.call_on(lookup.find, &base, Some(any_type), key).first();
                let (start, offset) = (self.ir.resolve(base.memory.pointer), self.ir.widen(offset));
                // It could be any attribute, as the target of a reference could.
                let memory = Memory::from(self.ir.binary(Binary::Add, start, offset));
                let memory = Memory { part: base.memory.part.and(memory.part), ..memory };
                Location { behind_reference: true, ..base.part(ty, memory) }
            }
            LookupPart::MapValue | LookupPart::DequeItem => {
                let ordinal = self.call_on(lookup.find, &base, None, key);
                let slots = self.library_attribute(base, "slots");
                let slot = self.reprs.item_type(slots.ty).expect("slots are an array");
                let slot = self.item(slots, &ordinal, slot);
                if lookup.part == LookupPart::MapValue {
                    self.library_attribute(slot, "value")
                } else {
                    slot
                }
            }
        }
    }

    /// The array that holds a collection's items, and their order while `later` is written.
    pub fn walk_order(&mut self, collection: Location, later: AliasSet) -> (Location, Order) {
        let read = |this: &mut Self, name| {
            let attribute = this.library_attribute(collection.clone(), name);
            let value = this.read_location(&attribute);
            this.stabilise(value, |_| later)
        };
        let order = match self.types.library_tuple(collection.ty) {
            None => return (collection, Order::Array),
            Some((LibraryTuple::Deque, _)) => Order::Deque {
                first: read(self, "first").first(),
                count: read(self, "count").first(),
            },
            Some((LibraryTuple::Map, _)) => {
                let order = read(self, "order");
                Order::Map(self.sequence_of(&order))
            }
            Some((LibraryTuple::Range | LibraryTuple::Set | LibraryTuple::Heap, _)) => {
                unreachable!("the checker walks these in other ways")
            }
        };
        (self.library_attribute(collection, "slots"), order)
    }

    /// Runs `visit` with each item's position in the order, and its ordinal among `slots`.
    pub fn in_order(
        &mut self,
        order: &Order,
        slots: Value,
        after: Block,
        visit: impl FnOnce(&mut Self, Value, Value),
    ) {
        let zero = self.ir.int(0);
        match *order {
            Order::Array => {
                self.count_up([zero, slots], Condition::LessUnsigned, after, |this, at| {
                    visit(this, at, at)
                })
            }
            Order::Deque { first, count } => {
                let mask = self.ir.with_constant(Binary::Subtract, slots, 1);
                self.count_up([zero, count], Condition::LessUnsigned, after, |this, at| {
                    let ordinal = this.ir.binary(Binary::Add, first, at);
                    let ordinal = this.ir.binary(Binary::And, ordinal, mask);
                    visit(this, at, ordinal);
                });
            }
            Order::Map(ordinals) => {
                let (head, position) = self.ir.block_with([Scalar::I32]);
                let (at, removed) = (position[0], self.ir.new_block());
                self.ir.jump(head, &[zero]);
                self.switch_to(head);
                let more = self.ir.compare(Condition::LessUnsigned, at, ordinals.count);
                self.proceed_if(more, after);
                let memory = self.item_at(ordinals.data, ordinals.item, at);
                let ordinal = self.borrow_at(TypeId::U32, memory, AliasSet::NONE).first();
                let present = self.ir.compare_constant(Condition::LessUnsigned, ordinal, REMOVED);
                self.in_block(removed, self.scopes.current(), |this| {
                    let next = this.ir.with_constant(Binary::Subtract, ordinal, REMOVED);
                    this.ir.jump(head, &[next]);
                });
                self.proceed_if(present, removed);
                visit(self, at, ordinal);
                let next = self.ir.add_constant(at, 1);
                self.next_iteration(head, next);
            }
        }
    }

    /// The key of a map's slot, or else the item's position.
    pub fn key_of(&mut self, order: &Order, slot: &Location, position: Value) -> Operand {
        let Order::Map(_) = order else { return Operand::scalar(TypeId::U32, position) };
        let key = self.library_attribute(slot.clone(), "key");
        self.read_location(&key)
    }

    pub fn item_of(&mut self, order: &Order, slot: Location) -> Location {
        if let Order::Map(_) = order { self.library_attribute(slot, "value") } else { slot }
    }

    fn library_attribute(&self, tuple: Location, name: &str) -> Location {
        let (id, ordinal, ty) = self.types.library_attribute(tuple.ty, name);
        let memory = self.reprs.attribute_at(id, ordinal, tuple.memory);
        tuple.part(ty, memory)
    }

    /// Calls a function of a reference to `base` and a key.
    fn call_on(
        &mut self,
        function: FunctionId,
        base: &Location,
        any_type: Option<Value>,
        key: &Operand,
    ) -> Operand {
        let abi = self.lowerer.abi(function);
        let base = Passed::Lent(Lent::frozen(base.memory, any_type));
        let key = self.pass(abi.parameters[1], key.borrowed(), AliasSet::NONE);
        let callee = Callee::Function(self.lowerer.function(function));
        self.call_with(callee, &abi, vec![base, key]).result.expect("this is a function")
    }
}
