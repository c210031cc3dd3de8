//! Local references. One that is lent to an invocation is a bare address, and the invoker holds
//! what it points into; one that is stored carries a count on that.

use cranelift_entity::EntityRef;
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Expression, ExpressionKind, Place, PlaceKind, Type, TypeId};
use smallvec::smallvec;

use super::builder::{Builder, Pointer};
use super::effects::Effects;
use super::operand::{Form, Memory, Operand, Ownership};
use super::place::{Location, Purpose};
use super::shape::{REF_ADDRESS, REF_TYPE, Referent};
use super::site::Fault;
use super::usage::{can_write_through, unconverted};
use klc_mir::{Condition, Held, Operation, Value};

/// The type number, in a `Ref TAny`, of any record: its control word says which.
pub const ANY_RECORD: u64 = 0;

/// A reference that is good until the current scope ends.
pub struct Lent {
    pub memory: Memory,
    pub any_type: Option<Value>,
}

impl<'p> Builder<'_, 'p> {
    /// The type number, in a `Ref TAny`, of a value of this type.
    pub fn any_type_number(&self, ty: TypeId) -> u64 {
        match self.types.kind(ty) {
            Type::Record(_) => ANY_RECORD,
            _ => self.types.bare(ty).index() as u64 + 1,
        }
    }

    /// Evaluates a reference that must stay good while code with these effects runs.
    pub fn lend(&mut self, reference: &'p Expression, later: Effects) -> Lent {
        let location = match &unconverted(reference).kind {
            ExpressionKind::MakeRef(place) => self.locate_for(reference.ty, place, later),
            ExpressionKind::Read(place)
                if let PlaceKind::Local(local) = place.kind
                    && let Some(item) = self.frame.items.get(&local) =>
            {
                item.clone()
            }
            _ => {
                let operand = self.operand(reference);
                let operand = self.steady(operand, |_| later);
                let leaves = operand.leaves();
                return Lent {
                    memory: leaves[REF_ADDRESS].into(),
                    any_type: leaves.get(REF_TYPE).copied(),
                };
            }
        };
        self.hold_if_disturbed(&location, later);
        self.view_as(reference.ty, &location)
    }

    pub fn hold_if_disturbed(&mut self, location: &Location, later: Effects) {
        if location.path.meets(later) {
            location.holds.iter().for_each(|&held| self.hold(held));
        }
    }

    /// Finds the place that a reference of this type is about to be made to.
    pub fn locate_for(&mut self, reference: TypeId, place: &'p Place, later: Effects) -> Location {
        let prepared = self
            .prepare(place, Purpose { later, writes: can_write_through(self.types, reference) });
        self.follow(&prepared)
    }

    pub fn stored_reference(&mut self, ty: TypeId, location: Location) -> Operand {
        let lent = self.view_as(ty, &location);
        let mut leaves = smallvec![self.resolve(lent.memory.pointer), self.word(0u64)];
        leaves.extend(lent.any_type);
        let Some((&outermost, inner)) = location.holds.split_first() else {
            return Operand::free(ty, leaves);
        };
        let mut holder = self.control_address(outermost);
        self.effect(Operation::Retain(Held::Nullable(holder)));
        for &held in inner {
            let scope = self.enter_scope();
            self.own_in(scope + 1, Ownership::Hold(Held::Nullable(holder)));
            let arguments = [self.control_address(held), holder];
            holder = self.routine(RuntimeFunction::Link, &arguments)[0];
            let linked = self.compare_with(Condition::NotEqual, holder, 1);
            self.require(linked, Fault::OutOfMemory);
            self.leave_to(scope);
        }
        leaves[1] = holder;
        self.adopt(ty, Form::Leaves(leaves))
    }

    /// What a reference of this type sees of a place.
    fn view_as(&mut self, reference: TypeId, location: &Location) -> Lent {
        match self.shapes.referent(reference) {
            Some(Referent::Local(target)) if self.storage(target) != self.storage(location.ty) => {
                Lent { memory: self.open_header(location.ty, location.memory), any_type: None }
            }
            Some(Referent::Any) => {
                let any_type = location
                    .any_type
                    .unwrap_or_else(|| self.word(self.any_type_number(location.ty)));
                Lent { memory: location.memory, any_type: Some(any_type) }
            }
            _ => Lent { memory: location.memory, any_type: None },
        }
    }

    /// The address of a block's control word, or 0.
    fn control_address(&mut self, held: Held) -> Value {
        match held {
            Held::Block(address) | Held::Nullable(address) => address,
            Held::Sequence { data, limit } => {
                let none =
                    self.compare_with(Condition::LessEqualUnsigned, limit, abi::LIMIT_FIXED.into());
                let (zero, control) =
                    (self.word(0u64), self.resolve(Pointer::from(data).at(abi::DATA_CONTROL)));
                self.select(none, zero, control)
            }
        }
    }
}
