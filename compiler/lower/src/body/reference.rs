//! Local references. One that is lent to an invocation is a bare address, and the invoker holds
//! what it points into; one that is stored carries a count on that.

use klc_mir::{Condition, Held, Operation, Pointer, Value};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Expression, ExpressionKind, Place, TypeId};
use smallvec::smallvec;

use crate::abi::sites::Fault;
use crate::analysis::aliasing::AliasSet;
use crate::analysis::paths::{can_write_through, plain_local, unconverted};
use crate::body::place::{Intent, Location};
use crate::function::FunctionLowerer;
use crate::scopes::Ownership;
use crate::values::operand::{Form, Memory, Operand};
use crate::values::repr::{REF_ADDRESS, REF_TYPE, Referent};

/// A reference that is good until the current scope ends.
pub struct Lent {
    pub memory: Memory,
    pub any_type: Option<Value>,
}

impl<'p> FunctionLowerer<'_, 'p> {
    /// Evaluates a reference that must stay good while code that writes `later` runs.
    pub fn lend(&mut self, reference: &'p Expression, later: AliasSet) -> Lent {
        let location = if let ExpressionKind::MakeRef(place) = &unconverted(reference).kind {
            self.locate_for(reference.ty, place, later)
        } else if let Some(item) =
            plain_local(reference).and_then(|local| self.frame.items.get(&local))
        {
            item.clone()
        } else {
            let operand = self.operand(reference);
            let operand = self.stabilise(operand, |_| later);
            let leaves = operand.leaves();
            return Lent {
                memory: leaves[REF_ADDRESS].into(),
                any_type: leaves.get(REF_TYPE).copied(),
            };
        };
        self.hold_if_disturbed(&location, later);
        self.view_as(reference.ty, &location)
    }

    pub fn hold_if_disturbed(&mut self, location: &Location, later: AliasSet) {
        if location.path.overlaps(later) {
            location.holds.iter().for_each(|&held| self.hold(held));
        }
    }

    /// Finds the place that a reference of this type is about to be made to.
    pub fn locate_for(&mut self, reference: TypeId, place: &'p Place, later: AliasSet) -> Location {
        let prepared = self
            .prepare(place, Intent { later, mutable: can_write_through(self.types, reference) });
        self.follow(&prepared)
    }

    pub fn stored_reference(&mut self, ty: TypeId, location: Location) -> Operand {
        let lent = self.view_as(ty, &location);
        let mut leaves = smallvec![self.ir.resolve(lent.memory.pointer), self.ir.word(0u64)];
        leaves.extend(lent.any_type);
        let Some((&outermost, inner)) = location.holds.split_first() else {
            return Operand::free(ty, leaves);
        };
        let mut holder = self.control_address(outermost);
        self.ir.effect(Operation::Retain(Held::Nullable(holder)));
        for &held in inner {
            let scope = self.scopes.enter();
            self.scopes.own(&mut self.ir, scope + 1, Ownership::Hold(Held::Nullable(holder)));
            let arguments = [self.control_address(held), holder];
            holder = self.ir.call_runtime(RuntimeFunction::Link, &arguments)[0];
            let linked = self.ir.compare_constant(Condition::NotEqual, holder, 1);
            self.require(linked, Fault::OutOfMemory);
            self.scopes.leave_to(&mut self.ir, scope);
        }
        leaves[1] = holder;
        self.adopt(ty, Form::Leaves(leaves))
    }

    /// What a reference of this type sees of a place.
    fn view_as(&mut self, reference: TypeId, location: &Location) -> Lent {
        match self.reprs.referent(reference) {
            Some(Referent::Local(target))
                if self.types.storage(target) != self.types.storage(location.ty) =>
            {
                Lent { memory: self.open_header(location.ty, location.memory), any_type: None }
            }
            Some(Referent::Any) => {
                let any_type = location
                    .any_type
                    .unwrap_or_else(|| self.ir.word(self.reprs.any_type_number(location.ty)));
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
                let none = self.ir.compare_constant(
                    Condition::LessEqualUnsigned,
                    limit,
                    abi::LIMIT_FIXED.into(),
                );
                let (zero, control) = (
                    self.ir.word(0u64),
                    self.ir.resolve(Pointer::from(data).at(abi::DATA_CONTROL)),
                );
                self.ir.select(none, zero, control)
            }
        }
    }
}
