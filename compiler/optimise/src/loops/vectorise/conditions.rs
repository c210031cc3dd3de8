//! Masks, and the test by which a chunk hands over to the scalar loop.

use klc_mir::{Binary, Block, Condition, Operation, Overflow, Scalar, Value, Values, Vector};

use super::emitter::{Emitter, Form, Lanes, integer_lane};
use super::reductions::Reduction;
use super::{Obstacle, Outcome};
use crate::analysis::range::{Range, Sign};
use crate::scalar::simplify::{checked_operation, opposite, ordering};

impl Emitter<'_, '_> {
    /// Whether the value is a comparison that varies, or is made from such by logic.
    pub(super) fn is_condition(&self, value: Value) -> bool {
        let model = self.setup.model;
        self.scalar(value) == Scalar::I8
            && !model.is_invariant(value)
            && match model.definition(value) {
                Some(Operation::Compare(..)) => true,
                Some(
                    Operation::Binary(Binary::And | Binary::Or | Binary::Xor, a, b)
                    | Operation::Select(_, a, b),
                ) => self.range(*a).most().max(self.range(*b).most()) <= 1,
                _ => false,
            }
    }

    pub(super) fn condition(&mut self, value: Value, operation: &Operation) -> Outcome<Lanes> {
        if let Operation::Compare(test, a, b) = *operation {
            return self.compare(test, a, b);
        }
        let mut operands = Values::new();
        operation.for_each_operand(|operand| operands.push(operand));
        let mut lane = self.lanes_up_to(Scalar::I64).next().expect("the items have a lane");
        for &operand in operands.iter().filter(|&&it| !self.setup.model.is_invariant(it)) {
            lane = lane.max(self.lanes(operand)?.lane);
        }
        let masks = operands.iter().map(|&it| self.mask(it, lane)).collect::<Outcome<Vec<_>>>()?;
        let vector = match self.setup.model.definition(value) {
            Some(Operation::Binary(Binary::And, ..)) => Vector::And,
            Some(Operation::Binary(Binary::Or, ..)) => Vector::Or,
            Some(Operation::Binary(..)) => Vector::Xor,
            _ => Vector::Select,
        };
        let parts = self.each(vector, lane, &Vec::from_iter(&masks));
        Ok(Lanes { parts, lane, form: Form::Mask })
    }

    /// A truth value as a mask for lanes of this size.
    pub(super) fn mask(&mut self, truth: Value, lane: Scalar) -> Outcome<Values> {
        let lane = integer_lane(lane.bytes());
        if self.setup.model.is_invariant(truth) {
            let first = self.setup.first(truth);
            let first = self.setup.ir.resize_unsigned(first, lane);
            let ones = self.splat_all(lane, first);
            return Ok(self.negated(lane, &ones));
        }
        let Lanes { mut parts, lane: from, form } = self.lanes(truth)?;
        if form != Form::Mask {
            parts = self.negated(from, &parts);
        }
        Ok(self.resize(parts, from, Sign::Signed, Range::wrapping(from, (-1, 0)), lane))
    }

    fn compare(&mut self, test: Condition, a: Value, b: Value) -> Outcome<Lanes> {
        let (lane, sign) = match ordering(test) {
            _ if test.is_float() => (self.scalar(a), Sign::Signed),
            Some((order, _)) => self.lane_to_compare(&[a, b], order, Scalar::I8)?,
            None => {
                let unsigned = self.lane_to_compare(&[a, b], Sign::Unsigned, Scalar::I8)?;
                let signed = self.lane_to_compare(&[a, b], Sign::Signed, Scalar::I8)?;
                if unsigned.0 < signed.0 { unsigned } else { signed }
            }
        };
        let (a, b) = (self.in_lanes(a, lane)?, self.in_lanes(b, lane)?);
        let less = if sign == Sign::Signed { Vector::LessSigned } else { Vector::LessUnsigned };
        let parts = match test {
            Condition::Equal | Condition::FloatEqual => self.each(Vector::Equal, lane, &[&a, &b]),
            Condition::NotEqual | Condition::FloatNotEqual => {
                self.each(Vector::NotEqual, lane, &[&a, &b])
            }
            Condition::LessUnsigned | Condition::LessSigned | Condition::FloatLess => {
                self.each(less, lane, &[&a, &b])
            }
            Condition::FloatLessEqual => self.each(Vector::FloatLessEqual, lane, &[&a, &b]),
            Condition::LessEqualUnsigned | Condition::LessEqualSigned => {
                let greater = self.each(less, lane, &[&b, &a]);
                self.with_constant(Vector::Xor, lane, &greater, u64::MAX)
            }
        };
        Ok(Lanes { parts, lane: integer_lane(lane.bytes()), form: Form::Mask })
    }

    /// Gives up on any chunk in which an iteration might take one of the loop's exits.
    pub(super) fn check_exits(&mut self, reductions: &[Reduction]) -> Outcome<()> {
        let model = self.setup.model;
        for exit in &model.exits {
            self.scalar_cost += 1;
            if reductions.iter().any(|it| it.checks.contains(&exit.condition)) {
                continue;
            }
            let (lane, mut leaves) = match model.definition(exit.condition) {
                Some(&Operation::Overflows(overflow, a, b)) if exit.leaves_if => {
                    let Some(signs) = self.overflow_signs(overflow, a, b)? else { continue };
                    (self.scalar(a), signs)
                }
                Some(&Operation::Compare(test, a, b)) if !test.is_float() => {
                    let (test, a, b) =
                        if exit.leaves_if { (test, a, b) } else { opposite(test, a, b) };
                    if model.graph.condition(exit.block).is_none()
                        && self.check_range(test, a, b)?
                    {
                        continue;
                    }
                    let lanes = self.compare(test, a, b)?;
                    (lanes.lane, lanes.parts)
                }
                _ => {
                    let lane = self.lanes(exit.condition)?.lane;
                    let mut mask = self.mask(exit.condition, lane)?;
                    if !exit.leaves_if {
                        mask = self.with_constant(Vector::Xor, lane, &mask, u64::MAX);
                    }
                    (lane, mask)
                }
            };
            if let Some(reached) = model.graph.condition(exit.block) {
                let reached = self.mask(reached, lane)?;
                leaves = self.each(Vector::And, lane, &[&leaves, &reached]);
            }
            self.give_up_where_negative(lane, &leaves);
        }
        Ok(())
    }

    /// Covers an exit if `bound < value` by a look at the high bits, which is cheaper than an
    /// unsigned comparison. That gives up too soon, unless the bound is all ones, so it is only
    /// for bounds that values seldom come near. Says whether it applied.
    fn check_range(&mut self, test: Condition, bound: Value, value: Value) -> Outcome<bool> {
        let bound = self.setup.ir.known_bits(bound).filter(|_| test == Condition::LessUnsigned);
        let Some(bound) = bound.filter(|&it| it >= 1 << 28 || (it + 1).is_power_of_two()) else {
            return Ok(false);
        };
        let bits = bound.saturating_add(1).ilog2();
        if bits > 0 {
            self.assume_within(value, Sign::Unsigned, bits)?;
        }
        Ok(bits > 0)
    }

    /// Vectors whose lanes are negative where the operation overflows. None if assumptions about
    /// the operands cover it.
    fn overflow_signs(
        &mut self,
        overflow: Overflow,
        a: Value,
        b: Value,
    ) -> Outcome<Option<Values>> {
        let ((binary, sign), lane) = (checked_operation(overflow), self.scalar(a));
        match (binary, sign) {
            (Binary::Multiply, _) => match self.setup.ir.known_bits(b) {
                Some(bits) => {
                    let factor_bits = 128 - sign.read(lane, bits).unsigned_abs().leading_zeros();
                    let bits = (lane.bits() - 1).checked_sub(factor_bits).filter(|&it| it > 0);
                    self.assume_within(
                        a,
                        sign,
                        bits.ok_or(Obstacle::Unprofitable)?.min(lane.bits() - 2),
                    )?;
                }
                None => self.assume_short(a, b, sign)?,
            },
            (Binary::Add, Sign::Unsigned) => {
                self.assume_within(a, sign, lane.bits() - 1)?;
                self.assume_within(b, sign, lane.bits() - 1)?;
            }
            (_, Sign::Unsigned) => return Err(Obstacle::Operation("that overflow check")),
            (_, Sign::Signed)
                if binary == Binary::Add && (self.is_small(a) || self.is_small(b)) =>
            {
                for operand in [a, b] {
                    if !self.is_short_product(operand) {
                        self.assume_within(operand, sign, lane.bits() - 2)?;
                    }
                }
            }
            (_, Sign::Signed) => {
                self.lanes_up_to(lane)
                    .next()
                    .ok_or(Obstacle::Operation("a number narrower than the items"))?;
                let (a, b) = (self.in_lanes(a, lane)?, self.in_lanes(b, lane)?);
                // A sum overflows if its sign differs from those of both operands. A difference
                // does if the first operand's differs from both the others.
                let vector = if binary == Binary::Add { Vector::Add } else { Vector::Subtract };
                let result = self.each(vector, lane, &[&a, &b]);
                let (odd, other) =
                    if binary == Binary::Add { (&result, &a) } else { (&a, &result) };
                let [first, second] =
                    [other, &b].map(|it| self.each(Vector::Xor, lane, &[odd, it]));
                return Ok(Some(self.each(Vector::And, lane, &[&first, &second])));
            }
        }
        Ok(None)
    }

    /// Whether it costs the loop nothing to know that a value is within a quarter of its type.
    fn is_small(&self, value: Value) -> bool {
        let ((low, high), quarter) =
            (self.range(value).bounds(Sign::Signed), 1 << (self.scalar(value).bits() - 2));
        (low >= -quarter && high < quarter)
            || self.setup.model.is_invariant(value)
            || self.is_short_product(value)
    }

    /// Whether it is a product whose operands are assumed to be short, in every lane.
    fn is_short_product(&self, value: Value) -> bool {
        matches!(self.setup.model.definition(value), Some(&Operation::Binary(Binary::Multiply, a, b))
            if self.setup.ir.known_bits(b).is_none() && self.overflow_check_of(a, b).is_some())
    }

    /// Gives up unless the value, read by the sign, is at least `-2^bits` and below `2^bits`. For a
    /// signed one, `bits` must be at least two less than its type's.
    pub(super) fn assume_within(&mut self, value: Value, sign: Sign, bits: u32) -> Outcome<()> {
        let (low, high) = self.range(value).bounds(sign);
        if low >= -(1 << bits) && high < 1 << bits {
            return Ok(());
        }
        let (scalar, lanes) = (self.scalar(value), self.lanes(value)?);
        let own = lanes.form == Form::Number(sign) && bits + 2 <= lanes.lane.bits();
        let lane = if own { lanes.lane } else { scalar };
        let parts = self.in_lanes(value, lane)?;
        if low >= 0 {
            self.give_up_above(lane, bits, &parts);
        } else {
            let biased = self.with_constant(Vector::Add, lane, &parts, 1 << bits);
            self.give_up_above(lane, bits + 1, &biased);
        }
        Ok(())
    }

    pub(super) fn give_up_where_negative(&mut self, lane: Scalar, parts: &Values) {
        self.give_up_above(lane, lane.bits() - 1, parts);
    }

    /// Gives up if any lane, read as unsigned, has more than this many bits.
    pub(super) fn give_up_above(&mut self, lane: Scalar, bits: u32, parts: &Values) {
        for &part in parts {
            if !self.doubted.insert((lane, bits, part)) {
                continue;
            }
            match self.doubts.iter().position(|it| (it.0, it.1) == (lane, bits)) {
                Some(at) => {
                    self.doubts[at].2 = self.apply(Vector::Or, lane, &[self.doubts[at].2, part])
                }
                None => self.doubts.push((lane, bits, part)),
            }
        }
    }

    pub(super) fn give_up_if_in_doubt(&mut self, otherwise: Block) {
        self.doubted.clear();
        for (lane, bits, doubt) in std::mem::take(&mut self.doubts) {
            let mut signs = Values::from_elem(doubt, 1);
            if bits < lane.bits() - 1 {
                let excess =
                    self.with_constant(Vector::ShiftDownUnsigned, lane, &signs, bits.into());
                signs = self.negated(lane, &excess);
            }
            self.give_up_where_negative(lane, &signs);
        }
        for (lane, _, signs) in std::mem::take(&mut self.doubts) {
            self.vector_cost += 2;
            self.in_loop(|ir| {
                let operands = Values::from_elem(signs, 1);
                let any =
                    ir.value(Scalar::I8, Operation::Vector(Vector::AnyNegative, lane, operands));
                let next = ir.hot_block();
                ir.branch(any, otherwise, next);
                ir.block = next;
            });
        }
    }
}
