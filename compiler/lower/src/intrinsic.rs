//! The operations that the library is built on, expanded where they are used.

use std::mem::offset_of;

use klc_runtime::abi::{RuntimeFunction, State};
use klc_typed::{Argument, Call, Expression, Intrinsic, TypeId, Visitor};

use super::builder::Builder;
use super::effects::Effects;
use super::operand::{Memory, Operand};
use super::print::Setting;
use super::shape::Referent;
use super::usage::is_lent;
use klc_mir::{Region, Scalar, Terminator, Value, Values};

/// The arguments of an intrinsic: its references and its values, each in declared order.
struct Arguments {
    targets: Vec<(TypeId, Memory)>,
    values: Vec<Operand>,
}

impl<'p> Builder<'_, 'p> {
    pub fn intrinsic(
        &mut self,
        expression: &Expression,
        intrinsic: Intrinsic,
        call: &'p Call,
    ) -> Operand {
        let scope = self.enter_scope();
        let arguments = self.intrinsic_arguments(intrinsic, call);
        let result = self.expand(intrinsic, arguments, expression.ty);
        self.leave_to(scope);
        result.unwrap_or(Operand::free(expression.ty, Values::new()))
    }

    fn intrinsic_arguments(&mut self, intrinsic: Intrinsic, call: &'p Call) -> Arguments {
        // The others are done with their arguments before they change anything that those need.
        let during = match intrinsic {
            Intrinsic::AppendPrinted | Intrinsic::AppendNested => {
                self.effects(|walk| walk.invokee(call))
            }
            _ => Effects::NONE,
        };
        let later = self
            .effects_after(&call.arguments, during, |walk, (_, argument)| walk.argument(argument));
        let mut arguments = Arguments { targets: Vec::new(), values: Vec::new() };
        for ((ordinal, argument), later) in call.arguments.iter().zip(later) {
            let Argument::Value(value) = argument else {
                unreachable!("an intrinsic has only inputs")
            };
            match self.shapes.referent(value.ty) {
                Some(Referent::Local(target))
                    if is_lent(self.lowerer.program, self.shapes, call, *ordinal, value) =>
                {
                    arguments.targets.push((target, self.lend(value, later).memory));
                }
                _ => {
                    let operand = self.operand(value);
                    arguments.values.push(self.steady(operand, |_| later));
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
            return self.expand_without_target(intrinsic, &values, ty);
        };
        let item = self.item_type(target);
        let item_at = |builder: &mut Self, (target, memory): (TypeId, Memory), ordinal: Value| {
            let data =
                builder.load_leaf(memory, &builder.shapes.header(builder.item_type(target))[0]);
            builder.item_at(data, item, ordinal)
        };
        match intrinsic {
            Intrinsic::Reserve => self.reserve(memory, item, values[0].first()),
            Intrinsic::Preallocate => {
                self.preallocate(memory, item, values[0].first());
            }
            Intrinsic::FreeUnused => {
                let arguments = [self.resolve(memory.pointer), self.sequence_type_number(item)];
                self.routine(RuntimeFunction::FreeUnused, &arguments);
            }
            Intrinsic::SetCount => {
                self.store_leaf(memory, &self.shapes.header(item)[1], values[0].first())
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
                return Some(self.borrow_at(ty, slot, Effects::anywhere(self.shapes.mask(target))));
            }
            Intrinsic::DropItems => {
                let first = item_at(self, targets[0], values[0].first());
                let data = self.resolve(first.pointer);
                self.release_items(item, data, values[1].first());
            }
            Intrinsic::MoveItems => {
                let (to, from) = (
                    item_at(self, targets[0], values[0].first()),
                    item_at(self, targets[1], values[1].first()),
                );
                let size = self.bytes_of(item, values[2].first());
                self.copy_bytes(to.pointer, from.pointer, size, self.item_region(item));
            }
            Intrinsic::PutByte => {
                let byte = item_at(self, targets[0], values[0].first());
                self.store(byte.pointer, Region::BYTES, values[1].first());
            }
            Intrinsic::PeekByte => {
                let byte = item_at(self, targets[0], values[0].first());
                return Some(Operand::scalar(
                    ty,
                    self.load(Scalar::I8, byte.pointer, Region::BYTES),
                ));
            }
            Intrinsic::Swap => self.swap(target, [memory, targets[1].1]),
            Intrinsic::Take => return Some(self.take(ty, memory)),
            Intrinsic::HasPlainItems => {
                return Some(Operand::scalar(
                    ty,
                    self.truth(item.is_none_or(|item| self.shapes.of(item).bitwise())),
                ));
            }
            Intrinsic::AppendPrinted | Intrinsic::AppendNested => {
                let setting = if intrinsic == Intrinsic::AppendPrinted {
                    Setting::Alone
                } else {
                    Setting::Nested
                };
                let text = self.resolve(memory.pointer);
                self.append_value(text, &values[0], setting);
            }
            _ => unreachable!("this intrinsic takes no reference"),
        }
        None
    }

    fn expand_without_target(
        &mut self,
        intrinsic: Intrinsic,
        values: &[Operand],
        ty: TypeId,
    ) -> Option<Operand> {
        let offset = match intrinsic {
            Intrinsic::RecordCount => offset_of!(State, record_count),
            Intrinsic::AllocationCount => offset_of!(State, allocation_count),
            Intrinsic::Raise => {
                let arguments: Values =
                    values.iter().flat_map(|value| value.leaves().iter().copied()).collect();
                self.routine(RuntimeFunction::Raise, &arguments);
                let failed = self.failure(None, &[]);
                self.diverge(Terminator::Jump(failed, Values::new()));
                return None;
            }
            _ => unreachable!("this intrinsic takes a reference"),
        };
        let field = self.state(offset);
        Some(Operand::scalar(ty, self.load(Scalar::I64, field, Region::STATE)))
    }

    fn swap(&mut self, ty: TypeId, places: [Memory; 2]) {
        if self.shapes.of(ty).preallocated {
            // References may point inside, so each value is overwritten where it is.
            let [first, second] = places.map(|memory| {
                let value = self.borrow_at(ty, memory, Effects::NONE);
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
