//! Local references. One that is lent to an invocation is a bare address, and the invoker holds
//! what it points into; one that is stored carries a count on that.

use klc_mir::{Condition, Held, Operation, Pointer, Value, Values};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Expression, ExpressionKind, Place, TypeId};
use smallvec::smallvec;

use crate::abi::sites::Fault;
use crate::analysis::aliasing::{AliasSet, Domain};
use crate::analysis::paths::{can_write_through, plain_local, target_root, unconverted};
use crate::body::place::{Intent, Location};
use crate::body::sharing::{Stability, Use};
use crate::function::FunctionLowerer;
use crate::scopes::Ownership;
use crate::values::operand::{Form, Memory, Operand};
use crate::values::repr::{REF_ADDRESS, REF_HOLDER, REF_TYPE, Referent, TypeMask};

/// A reference that is good until the current scope ends.
pub struct Lent {
    pub memory: Memory,
    pub any_type: Option<Value>,
    pub stability: Stability,
}

impl Lent {
    /// A reference to something that the invokee cannot change by any other way.
    pub fn frozen(memory: Memory, any_type: Option<Value>) -> Lent {
        Lent { memory, any_type, stability: Stability::Frozen }
    }
}

impl<'p> FunctionLowerer<'_, 'p> {
    /// Evaluates a reference that must stay good while code that writes `later` runs.
    pub fn lend(&mut self, reference: &'p Expression, later: AliasSet) -> Lent {
        let mutable = can_write_through(self.types, reference.ty);
        let mut location = if let ExpressionKind::MakeRef(place) = &unconverted(reference).kind {
            let prepared = self.prepare(place, Intent { later, mutable });
            prepared.operands().iter().for_each(|operand| self.end_with_scope(operand));
            self.follow(&prepared)
        } else if let Some(item) =
            plain_local(reference).and_then(|local| self.frame.items.get(&local))
        {
            item.clone()
        } else {
            return self.lend_value(reference, later);
        };
        let may_change = self.may_change(location.ty, location.domain, later);
        self.secure(&mut location, if mutable { Use::Writes } else { Use::Reads }, later);
        let lent = self.view_as(reference.ty, &location);
        if may_change { lent } else { Lent::frozen(lent.memory, lent.any_type) }
    }

    fn lend_value(&mut self, reference: &'p Expression, later: AliasSet) -> Lent {
        let operand = self.operand(reference);
        let operand = self.stabilise(operand, |_| later);
        self.end_with_scope(&operand);
        let leaves = operand.leaves();
        let lent = Lent::frozen(leaves[REF_ADDRESS].into(), leaves.get(REF_TYPE).copied());
        let domain = Domain::of(self.usage(), target_root(self.reprs, reference));
        let target =
            self.types.referent(self.types.unnullable(reference.ty)).expect("this is a reference");
        if self.may_change(target, domain, later) {
            Lent { stability: Stability::ByHolder(leaves[REF_HOLDER]), ..lent }
        } else {
            lent
        }
    }

    /// Whether code that writes `later` may write to a value, or pin it by another reference.
    fn may_change(&self, ty: TypeId, domain: Domain, later: AliasSet) -> bool {
        let mask = self.reprs.mask(ty);
        // Every reference to a private local that is not written at all is frozen, and so pins nothing.
        let is_at_rest = matches!(domain, Domain::Private(_) | Domain::Temporary)
            && !AliasSet::on(domain, TypeMask::MAX).overlaps(later);
        !is_at_rest && (AliasSet::on(domain, mask) | AliasSet::pinning(mask)).overlaps(later)
    }

    /// An argument's references last for the invocation, not for the statement that it is in.
    pub fn end_with_scope(&mut self, operand: &Operand) {
        if let Some(owned) = operand.owned()
            && self.reprs.is_stack_only(operand.ty)
        {
            self.scopes.move_to_current(owned);
        }
    }

    /// Finds the place that a reference of this type is about to be made to.
    pub fn locate_for(&mut self, reference: TypeId, place: &'p Place) -> Location {
        let mutable = can_write_through(self.types, reference);
        let prepared = self.prepare(place, Intent { later: AliasSet::NONE, mutable });
        self.follow(&prepared)
    }

    pub fn stored_reference(&mut self, ty: TypeId, mut location: Location) -> Operand {
        if can_write_through(self.types, ty) {
            self.unshare(&mut location);
            location.stability = Stability::Changeable;
        }
        let leaves = match location.stability {
            Stability::Changeable => self.held_reference(ty, location),
            Stability::Frozen => return Operand::free(ty, self.frozen_reference(ty, &location)),
            Stability::ByHolder(_) => {
                let frozen = self.is_frozen(location.stability);
                self.either(frozen, |this, frozen| match frozen {
                    true => this.frozen_reference(ty, &location),
                    false => this.held_reference(
                        ty,
                        Location { stability: Stability::Changeable, ..location.clone() },
                    ),
                })
            }
        };
        if self.ir.known_bits(leaves[REF_HOLDER]) == Some(0) {
            Operand::free(ty, leaves)
        } else {
            self.adopt(ty, Form::Leaves(leaves))
        }
    }

    /// What is frozen outlasts every reference to it, so nothing need be held.
    fn frozen_reference(&mut self, ty: TypeId, location: &Location) -> Values {
        let lent = self.view_as(ty, location);
        let holder =
            if self.reprs.may_be_frozen(ty) { self.frozen_holder() } else { self.ir.word(0u64) };
        [self.ir.resolve(lent.memory.pointer), holder].into_iter().chain(lent.any_type).collect()
    }

    /// A reference with a count on all that it is inside, which nobody answers for yet.
    fn held_reference(&mut self, ty: TypeId, mut location: Location) -> Values {
        self.pin(&mut location);
        let lent = self.view_as(ty, &location);
        let mut leaves: Values =
            smallvec![self.ir.resolve(lent.memory.pointer), self.ir.word(0u64)];
        leaves.extend(lent.any_type);
        let Some((&outermost, inner)) = location.holds.split_first() else { return leaves };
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
        leaves[REF_HOLDER] = holder;
        leaves
    }

    /// What a reference of this type sees of a place.
    fn view_as(&mut self, reference: TypeId, location: &Location) -> Lent {
        let lent = Lent { memory: location.memory, any_type: None, stability: location.stability };
        match self.reprs.referent(reference) {
            Some(Referent::Local(target))
                if self.types.storage(target) != self.types.storage(location.ty) =>
            {
                Lent { memory: self.open_header(location.ty, location.memory), ..lent }
            }
            Some(Referent::Any) => {
                let any_type = location
                    .any_type
                    .unwrap_or_else(|| self.ir.word(self.reprs.any_type_number(location.ty)));
                Lent { any_type: Some(any_type), ..lent }
            }
            _ => lent,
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
