//! Overflow checks.
//!
//! Cranelift joins a comparison to the branch that uses it, but gives the flag of an
//! `*_overflow` instruction a register first. So a check is a comparison wherever one will do,
//! unless the flag is cheaper once [`crate::x86`] has taken that register away again.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self, InstBuilder, types};
use klc_mir::{Binary, Overflow, Scalar, Value};

use super::{Role, Translator};

/// The wrapped result of an operation, which came with its check.
#[derive(Clone, Copy)]
pub struct Checked {
    operator: Binary,
    operands: (Value, Value),
    result: ir::Value,
}

impl Checked {
    pub fn of(self, operator: Binary, left: Value, right: Value) -> Option<ir::Value> {
        let swapped = operator != Binary::Subtract && self.operands == (right, left);
        let same = self.operator == operator && (self.operands == (left, right) || swapped);
        same.then_some(self.result)
    }
}

impl Translator<'_> {
    pub(super) fn overflows(
        &mut self,
        check: Value,
        kind: Overflow,
        left: Value,
        right: Value,
    ) -> ir::Value {
        let operator = match kind {
            Overflow::AddUnsigned | Overflow::AddSigned => Binary::Add,
            Overflow::SubtractUnsigned | Overflow::SubtractSigned => Binary::Subtract,
            Overflow::MultiplyUnsigned | Overflow::MultiplySigned => Binary::Multiply,
        };
        let swap = operator != Binary::Subtract && self.function.known_bits(left).is_some();
        let (left, right) = if swap { (right, left) } else { (left, right) };
        let scalar = self.function.scalar(left);
        let x = self.value(left);
        let peephole = self.machine.runs_peephole();
        if let Some((code, bound)) =
            self.function.known_bits(right).and_then(|bits| overflow_bound(kind, scalar, bits))
            && (!peephole || i32::try_from(scalar.signed(bound)).is_ok())
        {
            return self.compare_with(code, x, bound);
        }

        let y = self.value(right);
        let (result, flag) = match kind {
            Overflow::SubtractUnsigned => return self.ins().icmp(IntCC::UnsignedLessThan, x, y),
            Overflow::AddUnsigned if !peephole => {
                let sum = self.ins().iadd(x, y);
                (sum, self.ins().icmp(IntCC::UnsignedLessThan, sum, y))
            }
            Overflow::MultiplyUnsigned if scalar == Scalar::I32 => {
                let [x, y] = [x, y].map(|operand| self.ins().uextend(types::I64, operand));
                let product = self.ins().imul(x, y);
                let high = self.ins().ushr_imm_u(product, 32);
                let flag = self.compare_with(IntCC::NotEqual, high, 0);
                (self.ins().ireduce(types::I32, product), flag)
            }
            _ => {
                let role = if self.uses[check] == 1 { Role::UsedOnce } else { Role::Ordinary };
                self.with_role(role, |this| match kind {
                    Overflow::AddUnsigned => this.ins().uadd_overflow(x, y),
                    Overflow::AddSigned => this.ins().sadd_overflow(x, y),
                    Overflow::SubtractUnsigned => this.ins().usub_overflow(x, y),
                    Overflow::SubtractSigned => this.ins().ssub_overflow(x, y),
                    Overflow::MultiplyUnsigned => this.ins().umul_overflow(x, y),
                    Overflow::MultiplySigned => this.ins().smul_overflow(x, y),
                })
            }
        };
        self.checked = Some(Checked { operator, operands: (left, right), result });
        flag
    }
}

/// How the left operand compares with a bound exactly when an operation with this constant on
/// the right overflows.
fn overflow_bound(kind: Overflow, scalar: Scalar, bits: u64) -> Option<(IntCC, u64)> {
    let signed_max = i128::from(scalar.mask() >> 1);
    let added = |amount: i128| match amount {
        0.. => (IntCC::SignedGreaterThan, (signed_max - amount) as u64),
        _ => (IntCC::SignedLessThan, (-signed_max - 1 - amount) as u64),
    };
    match kind {
        Overflow::AddUnsigned => Some((IntCC::UnsignedGreaterThan, scalar.mask() - bits)),
        Overflow::SubtractUnsigned => Some((IntCC::UnsignedLessThan, bits)),
        Overflow::MultiplyUnsigned => {
            Some((IntCC::UnsignedGreaterThan, scalar.mask().checked_div(bits)?))
        }
        Overflow::AddSigned => Some(added(scalar.signed(bits).into())),
        Overflow::SubtractSigned => Some(added(-i128::from(scalar.signed(bits)))),
        Overflow::MultiplySigned => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bounds_are_exact_for_every_pair_of_bytes() {
        type Reference = fn(u8, u8) -> bool;
        let kinds: [(Overflow, Reference); 5] = [
            (Overflow::AddUnsigned, |x, y| x.checked_add(y).is_none()),
            (Overflow::SubtractUnsigned, |x, y| x.checked_sub(y).is_none()),
            (Overflow::MultiplyUnsigned, |x, y| x.checked_mul(y).is_none()),
            (Overflow::AddSigned, |x, y| (x as i8).checked_add(y as i8).is_none()),
            (Overflow::SubtractSigned, |x, y| (x as i8).checked_sub(y as i8).is_none()),
        ];
        for (kind, reference) in kinds {
            for y in 0..=u8::MAX {
                let Some((code, bound)) = overflow_bound(kind, Scalar::I8, y.into()) else {
                    continue;
                };
                for x in 0..=u8::MAX {
                    let overflows = match code {
                        IntCC::UnsignedGreaterThan => x > bound as u8,
                        IntCC::UnsignedLessThan => x < bound as u8,
                        IntCC::SignedGreaterThan => x as i8 > bound as i8,
                        _ => (x as i8) < bound as i8,
                    };
                    assert_eq!(overflows, reference(x, y), "{kind:?} {x} {y}");
                }
            }
        }
    }
}
