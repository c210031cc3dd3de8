//! The operations that the library is built on, expanded where they are used.

use std::mem::offset_of;

use klc_mir::{Address, Region, Scalar, Terminator, Value, Values};
use klc_runtime::abi::{RuntimeFunction, State};
use klc_typed::{Argument, Call, Expression, Intrinsic, Type, TypeId, Visitor};

use crate::analysis::aliasing::{AliasSet, Domain};
use crate::analysis::paths::is_lent;
use crate::body::place::Location;
use crate::body::sharing::Use;
use crate::function::FunctionLowerer;
use crate::glue::print::Nesting;
use crate::values::operand::{Memory, Operand};
use crate::values::repr::Referent;

/// The arguments of an intrinsic: its references and its values, each in declared order.
struct Arguments {
    targets: Vec<(TypeId, Memory)>,
    values: Vec<Operand>,
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn intrinsic(
        &mut self,
        expression: &Expression,
        intrinsic: Intrinsic,
        call: &'p Call,
    ) -> Operand {
        let scope = self.scopes.enter();
        let arguments = self.intrinsic_arguments(intrinsic, call);
        let result = self.expand(intrinsic, arguments, expression.ty);
        self.scopes.leave_to(&mut self.ir, scope);
        result.unwrap_or(Operand::free(expression.ty, Values::new()))
    }

    fn intrinsic_arguments(&mut self, intrinsic: Intrinsic, call: &'p Call) -> Arguments {
        // The others are done with their arguments before they change anything that those need.
        let during = if let Intrinsic::AppendPrinted | Intrinsic::AppendNested = intrinsic {
            self.writes(|walk| walk.invokee(call))
        } else {
            AliasSet::NONE
        };
        let later = self
            .writes_after(&call.arguments, during, |walk, (_, argument)| walk.argument(argument));
        let mut arguments = Arguments { targets: Vec::new(), values: Vec::new() };
        for ((ordinal, argument), later) in call.arguments.iter().zip(later) {
            let Argument::Value(value) = argument else {
                unreachable!("an intrinsic has only inputs")
            };
            match self.reprs.referent(value.ty) {
                Some(Referent::Local(target))
                    if is_lent(self.lowerer.program, self.reprs, call, *ordinal, value) =>
                {
                    arguments.targets.push((target, self.lend(value, later).memory));
                }
                _ => {
                    let operand = self.operand(value);
                    arguments.values.push(self.stabilise(operand, |_| later));
                }
            }
        }
        arguments
    }

    fn expand(
        &mut self,
        intrinsic: Intrinsic,
        Arguments { targets, mut values }: Arguments,
        ty: TypeId,
    ) -> Option<Operand> {
        let Some(&(target, memory)) = targets.first() else {
            if intrinsic == Intrinsic::Raise {
                self.raise(&values);
                return None;
            }
            if intrinsic == Intrinsic::Plan {
                let Type::Tuple(plan) = self.types.kind(ty) else {
                    unreachable!("it is a `TPlan`")
                };
                let plan = self.lowerer.plan(self.types.aggregates[plan].arguments[0]);
                return Some(Operand::scalar(ty, self.ir.address(Address::Data(plan))));
            }
            if intrinsic == Intrinsic::TakeArrival {
                return Some(self.move_out(ty, values[1].first().into()));
            }
            if intrinsic == Intrinsic::HashMultiplier {
                let field = self.ir.state_field(offset_of!(State, hash_multiplier));
                // It never changes, so a loop loads it once.
                return Some(Operand::scalar(
                    ty,
                    self.ir.load_at(Scalar::I64, field, Region::UNCHANGING),
                ));
            }
            let counts_records = intrinsic == Intrinsic::RecordCount;
            assert!(counts_records || intrinsic == Intrinsic::AllocationCount);
            let offset = if counts_records {
                offset_of!(State, record_count)
            } else {
                offset_of!(State, allocation_count)
            };
            return Some(self.counter(ty, offset));
        };
        let item = self.reprs.item_type(target);
        let item_at = |this: &mut Self, (target, memory): (TypeId, Memory), ordinal: Value| {
            let data = this.load_leaf(memory, &this.reprs.header(this.reprs.item_type(target))[0]);
            this.item_at(data, item, ordinal)
        };
        match intrinsic {
            Intrinsic::Reserve => self.reserve(memory, item, values[0].first()),
            Intrinsic::Preallocate => {
                self.preallocate(memory, item, values[0].first());
            }
            Intrinsic::Unshare => self.unshare_target(target, memory),
            Intrinsic::FreeUnused => {
                let arguments = [self.ir.resolve(memory.pointer), self.sequence_type_number(item)];
                self.ir.call_runtime(RuntimeFunction::FreeUnused, &arguments);
            }
            Intrinsic::SetCount => {
                self.store_leaf(memory, &self.reprs.header(item)[1], values[0].first())
            }
            Intrinsic::PutItem => {
                let slot = item_at(self, targets[0], values[0].first());
                self.put(slot, values.remove(1));
            }
            Intrinsic::TakeItem => {
                let slot = item_at(self, targets[0], values[0].first());
                return Some(self.move_out(ty, slot));
            }
            Intrinsic::PeekItem => {
                let slot = item_at(self, targets[0], values[0].first());
                return Some(self.borrow_at(ty, slot, AliasSet::anywhere(self.reprs.mask(target))));
            }
            Intrinsic::DropItems => {
                let first = item_at(self, targets[0], values[0].first());
                let data = self.ir.resolve(first.pointer);
                self.release_items(item, data, values[1].first());
            }
            Intrinsic::MoveItems => {
                let (to, from) = (
                    item_at(self, targets[0], values[0].first()),
                    item_at(self, targets[1], values[1].first()),
                );
                let size = self.bytes_of(item, values[2].first());
                self.ir.copy_bytes(to.pointer, from.pointer, size, self.reprs.item_region(item));
            }
            Intrinsic::PutByte => {
                let byte = item_at(self, targets[0], values[0].first());
                self.ir.store_at(byte.pointer, Region::BYTES, values[1].first());
            }
            Intrinsic::PeekByte | Intrinsic::PeekUInt32 | Intrinsic::PeekUInt64 => {
                let bytes = item_at(self, targets[0], values[0].first());
                let scalar = self.reprs.number(ty).expect("this gives an integer");
                return Some(Operand::scalar(
                    ty,
                    self.ir.load_at(scalar, bytes.pointer, Region::BYTES),
                ));
            }
            Intrinsic::Swap => self.swap(target, [memory, targets[1].1]),
            Intrinsic::Take => return Some(self.take(ty, memory)),
            Intrinsic::HasPlainItems => {
                return Some(Operand::scalar(
                    ty,
                    self.ir.truth(item.is_none_or(|item| self.reprs.of(item).bitwise())),
                ));
            }
            Intrinsic::AppendPrinted | Intrinsic::AppendNested => {
                let nesting = if intrinsic == Intrinsic::AppendPrinted {
                    Nesting::Alone
                } else {
                    Nesting::Nested
                };
                let text = self.ir.resolve(memory.pointer);
                self.append_value(text, &values[0], nesting);
            }
            Intrinsic::Raise
            | Intrinsic::Plan
            | Intrinsic::TakeArrival
            | Intrinsic::RecordCount
            | Intrinsic::HashMultiplier
            | Intrinsic::AllocationCount => {
                unreachable!("this intrinsic takes no reference")
            }
        }
        None
    }

    fn unshare_target(&mut self, ty: TypeId, header: Memory) {
        let array =
            Location { behind_reference: true, ..Location::new(ty, header, Domain::Unknown) };
        let items = self.sequence_at(ty, header);
        self.secure_items(array, items, Use::Writes, AliasSet::NONE);
    }

    fn raise(&mut self, values: &[Operand]) {
        let arguments: Values =
            values.iter().flat_map(|value| value.leaves().iter().copied()).collect();
        self.ir.call_runtime(RuntimeFunction::Raise, &arguments);
        let failed = self.failure(None, &[]);
        self.diverge(Terminator::Jump(failed, Values::new()));
    }

    /// A counter in the runtime's state.
    fn counter(&mut self, ty: TypeId, offset: usize) -> Operand {
        let field = self.ir.state_field(offset);
        Operand::scalar(ty, self.ir.load_at(Scalar::I64, field, Region::STATE))
    }

    fn swap(&mut self, ty: TypeId, places: [Memory; 2]) {
        if self.reprs.of(ty).preallocated {
            // References may point inside, so each value is overwritten where it is.
            let [first, second] = places.map(|memory| {
                let value = self.borrow_at(ty, memory, AliasSet::NONE);
                self.own(value)
            });
            self.replace(places[0], second);
            return self.replace(places[1], first);
        }
        let (first, second) = (self.snapshot(ty, places[0]), self.form_at(ty, places[1]));
        self.put_bits(places[0], ty, &second);
        self.put_bits(places[1], ty, &first);
    }
}

#[cfg(test)]
mod tests {
    use klc_typed::Intrinsic;

    #[test]
    fn the_library_declares_each_intrinsic_once() {
        let core = klc_stdlib::MODULES.iter().find(|module| module.name == "MCore");
        let lines = core.expect("the library has a core").source.lines();
        let mut declared: Vec<&str> = lines
            .filter(|line| line.contains(", Intrinsic"))
            .filter_map(|line| line.split([' ', ',']).nth(1))
            .collect();
        let mut known: Vec<&str> = Intrinsic::ALL.iter().map(|each| each.name()).collect();
        declared.sort_unstable();
        known.sort_unstable();
        assert_eq!(declared, known);
    }
}
