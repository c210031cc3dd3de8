//! Integer operations in vectors.

use klc_mir::{Binary, Operation, Scalar, Unary, Value, Values, Vector};

use super::emitter::{Emitter, Form, Lanes};
use super::{Obstacle, Outcome};
use crate::analysis::range::{Range, Sign};
use crate::scalar::simplify::checked_operation;

/// The bits, besides the sign, of the operands that one instruction multiplies exactly.
const SHORT_BITS: u32 = 15;

impl Emitter<'_, '_> {
    pub(super) fn integer(&mut self, value: Value, operation: &Operation) -> Outcome<Lanes> {
        let scalar = self.scalar(value);
        match *operation {
            Operation::Unary(Unary::ZeroExtend, a) => self.extend(a, Sign::Unsigned, scalar),
            Operation::Unary(Unary::SignExtend, a) => self.extend(a, Sign::Signed, scalar),
            Operation::Unary(Unary::Reduce, a) => match self.lanes(a)? {
                lanes if lanes.lane <= scalar => Ok(lanes),
                _ => Ok(number(self.in_lanes(a, scalar)?, scalar, Sign::Unsigned)),
            },
            Operation::Unary(Unary::BitNot, a) => {
                let parts = self.in_lanes(a, scalar)?;
                Ok(number(
                    self.with_constant(Vector::Xor, scalar, &parts, u64::MAX),
                    scalar,
                    Sign::Signed,
                ))
            }
            Operation::Unary(Unary::Reinterpret, a) => {
                Ok(number(self.in_lanes(a, self.scalar(a))?, scalar, Sign::Signed))
            }
            Operation::Unary(Unary::FloatToSigned, a) => {
                Ok(number(self.truncate_float(a)?, Scalar::I32, Sign::Signed))
            }
            Operation::Select(test, a, b) => {
                let (lane, sign) = self.lane_for(value, &[a, b], Scalar::I8)?;
                let mask = self.mask(test, lane)?;
                let (a, b) = (self.in_lanes(a, lane)?, self.in_lanes(b, lane)?);
                Ok(number(self.each(Vector::Select, lane, &[&mask, &a, &b]), lane, sign))
            }
            Operation::Binary(binary, a, b) => self.binary(value, binary, a, b),
            _ => Err(Obstacle::Operation("one of its conversions")),
        }
    }

    fn extend(&mut self, value: Value, sign: Sign, to: Scalar) -> Outcome<Lanes> {
        self.scalar_cost -= 1;
        let (lanes, from) = (self.lanes(value)?, self.scalar(value));
        Ok(match lanes.form {
            Form::Mask => {
                let lane = lanes.lane.min(to);
                number(self.in_lanes(value, lane)?, lane, Sign::Unsigned)
            }
            Form::Number(own) if lanes.lane < from && (own == sign || own == Sign::Unsigned) => {
                lanes
            }
            Form::Number(_) => number(self.in_lanes(value, from)?, from, sign),
        })
    }

    fn binary(&mut self, value: Value, binary: Binary, a: Value, b: Value) -> Outcome<Lanes> {
        use Binary::*;
        let (vector, extreme) = match binary {
            Add => (Vector::Add, None),
            Subtract => (Vector::Subtract, None),
            And => (Vector::And, None),
            Or => (Vector::Or, None),
            Xor => (Vector::Xor, None),
            MinSigned => (Vector::MinSigned, Some((Sign::Signed, Vector::MinUnsigned))),
            MinUnsigned => (Vector::MinSigned, Some((Sign::Unsigned, Vector::MinUnsigned))),
            MaxSigned => (Vector::MaxSigned, Some((Sign::Signed, Vector::MaxUnsigned))),
            MaxUnsigned => (Vector::MaxSigned, Some((Sign::Unsigned, Vector::MaxUnsigned))),
            Multiply => return self.multiply(value, a, b),
            ShiftUp | ShiftDownUnsigned | ShiftDownSigned => {
                return self.shift(value, binary, a, b);
            }
            DivideUnsigned => return self.quotient(a, b, Sign::Unsigned),
            DivideSigned => return self.quotient(a, b, Sign::Signed),
            RemainderUnsigned => return self.remainder(a, b, Sign::Unsigned),
            RemainderSigned => return self.remainder(a, b, Sign::Signed),
            MultiplyHighUnsigned | MultiplyHighSigned | FloatAdd | FloatSubtract
            | FloatMultiply | FloatDivide | FloatMin | FloatMax => {
                return Err(Obstacle::Operation("a double-width product"));
            }
        };
        let (lane, sign) = match extreme {
            Some((order, _)) => self.lane_to_compare(&[a, b], order, Scalar::I8)?,
            None => self.lane_for(value, &[a, b], Scalar::I8)?,
        };
        let vector = extreme.filter(|_| sign == Sign::Unsigned).map_or(vector, |it| it.1);
        let (a, b) = (self.in_lanes(a, lane)?, self.in_lanes(b, lane)?);
        Ok(number(self.each(vector, lane, &[&a, &b]), lane, sign))
    }

    /// The lane for a result whose low bits depend only on those of its operands.
    fn lane_for(
        &mut self,
        result: Value,
        operands: &[Value],
        least: Scalar,
    ) -> Outcome<(Scalar, Sign)> {
        let (scalar, range) = (self.scalar(result), self.range(result));
        let least = self.widest_lane(operands)?.max(least);
        let lanes = self.lanes_up_to(scalar).filter(|&lane| lane >= least);
        let mut choices = lanes.flat_map(|lane| Sign::BOTH.map(|sign| (lane, sign)));
        let found = choices.find(|&(lane, sign)| sign.holds(lane, range.bounds(sign)));
        found.ok_or(Obstacle::Operation("that operation on bytes"))
    }

    /// A lane that holds all the values as `order` reads them, and the sign by which it does.
    /// Signed lanes come first, because x86-64 compares only those.
    pub(super) fn lane_to_compare(
        &mut self,
        values: &[Value],
        order: Sign,
        least: Scalar,
    ) -> Outcome<(Scalar, Sign)> {
        let least = self.widest_lane(values)?.max(least);
        let lanes = self.lanes_up_to(self.scalar(values[0])).filter(|&lane| lane >= least);
        let mut choices = lanes.flat_map(|lane| [(lane, Sign::Signed), (lane, Sign::Unsigned)]);
        let found = choices.find(|&(lane, sign)| {
            values.iter().all(|&value| sign.holds(lane, self.range(value).bounds(order)))
        });
        found.ok_or(Obstacle::Operation("a number narrower than the items"))
    }

    fn shift(&mut self, value: Value, binary: Binary, a: Value, count: Value) -> Outcome<Lanes> {
        if !self.setup.model.is_invariant(count) {
            return Err(Obstacle::Operation("a shift by a count that varies"));
        }
        let scalar = self.scalar(value);
        let known = self.setup.ir.known_bits(count).map(|it| it as u32 % scalar.bits());
        // A count is taken modulo the lane's width, so the lane must be wider than the count.
        let fits = |lane: &Scalar| known.is_some_and(|count| count < lane.bits());
        let least = [Scalar::I16, Scalar::I32].into_iter().find(fits).unwrap_or(scalar).min(scalar);
        let (lane, sign) = match binary {
            Binary::ShiftUp => self.lane_for(value, &[a], least)?,
            Binary::ShiftDownSigned => self.lane_to_compare(&[a], Sign::Signed, least)?,
            _ => self.lane_to_compare(&[a], Sign::Unsigned, least)?,
        };
        let vector = match (binary, sign) {
            (Binary::ShiftUp, _) => Vector::ShiftUp,
            (Binary::ShiftDownSigned, Sign::Signed) => Vector::ShiftDownSigned,
            _ => Vector::ShiftDownUnsigned,
        };
        let (parts, count) = (self.in_lanes(a, lane)?, self.setup.first(count));
        let count = self.setup.ir.resize_unsigned(count, Scalar::I32);
        Ok(number(
            parts.iter().map(|&it| self.apply(vector, lane, &[it, count])).collect(),
            lane,
            sign,
        ))
    }

    fn multiply(&mut self, value: Value, a: Value, b: Value) -> Outcome<Lanes> {
        let (lane, sign) = self.lane_for(value, &[a, b], Scalar::I16)?;
        let constant = self.setup.ir.known_bits(b);
        let is_short = |range: Range| Sign::Signed.holds(Scalar::I16, range.bounds(Sign::Signed));
        let narrow = self.lanes_up_to(lane).any(|it| it == Scalar::I32);
        let check = self.overflow_check_of(a, b);
        if narrow && constant.is_none() {
            // Products that are checked, or wide, are mostly of small numbers.
            let assumed = check.or((lane == Scalar::I64).then_some(Sign::Signed));
            if let Some(sign) = assumed {
                self.assume_short(a, b, sign)?;
            }
            if assumed.is_some() || (is_short(self.range(a)) && is_short(self.range(b))) {
                return Ok(number(self.multiply_short(a, b)?, Scalar::I32, Sign::Signed));
            }
        }
        let parts = self.in_lanes(a, lane)?;
        let product = match constant {
            Some(bits) => self.multiply_by_constant(lane, &parts, bits & lane.mask())?,
            None if lane == Scalar::I64 => return Err(Obstacle::Operation("a 64-bit product")),
            None => {
                let other = self.in_lanes(b, lane)?;
                self.each(Vector::Multiply, lane, &[&parts, &other])
            }
        };
        Ok(number(product, lane, sign))
    }

    pub(super) fn overflow_check_of(&self, a: Value, b: Value) -> Option<Sign> {
        let model = self.setup.model;
        model.exits.iter().find_map(|exit| {
            let &Operation::Overflows(overflow, x, y) = model.definition(exit.condition)? else {
                return None;
            };
            let (binary, sign) = checked_operation(overflow);
            (binary == Binary::Multiply && [(x, y), (y, x)].contains(&(a, b))).then_some(sign)
        })
    }

    pub(super) fn assume_short(&mut self, a: Value, b: Value, sign: Sign) -> Outcome<()> {
        self.assume_within(a, sign, SHORT_BITS)?;
        self.assume_within(b, sign, SHORT_BITS)
    }

    /// With one operand's high halves cleared, the sum of the pair's products is just the low one.
    fn multiply_short(&mut self, a: Value, b: Value) -> Outcome<Values> {
        let is_cheaper = self.setup.model.is_invariant(a) || self.range(a).never_negative();
        let (a, b) = if is_cheaper { (a, b) } else { (b, a) };
        let (mut cleared, other) = (self.in_lanes(a, Scalar::I32)?, self.in_lanes(b, Scalar::I32)?);
        if !self.range(a).never_negative() {
            cleared = self.with_constant(Vector::And, Scalar::I32, &cleared, Scalar::I16.mask());
        }
        Ok(self.each(Vector::MultiplyPairs, Scalar::I16, &[&other, &cleared]))
    }

    fn multiply_by_constant(&mut self, lane: Scalar, parts: &Values, bits: u64) -> Outcome<Values> {
        let lowest = bits & bits.wrapping_neg();
        // x * (2^m + 2^n) = (x << m) + (x << n), and likewise for a difference.
        let pairs = [
            (bits - lowest, Vector::Add),
            (bits.wrapping_add(lowest) & lane.mask(), Vector::Subtract),
        ];
        match pairs.into_iter().find(|it| it.0.is_power_of_two()).filter(|_| lane > Scalar::I16) {
            Some((highest, vector)) => {
                let [high, low] = [highest, lowest].map(|power| match power.ilog2() {
                    0 => parts.clone(),
                    count => self.with_constant(Vector::ShiftUp, lane, parts, count.into()),
                });
                Ok(self.each(vector, lane, &[&high, &low]))
            }
            None if lane == Scalar::I64 => Err(Obstacle::Operation("a 64-bit product")),
            None => Ok(self.with_constant(Vector::Multiply, lane, parts, bits)),
        }
    }

    /// x % d = x - (x / d) * d
    fn remainder(&mut self, a: Value, b: Value, sign: Sign) -> Outcome<Lanes> {
        let Lanes { parts, lane, form } = self.quotient(a, b, sign)?;
        let divisor = self.setup.ir.known_bits(b).expect("there is a quotient");
        let (whole, dividend) =
            (self.multiply_by_constant(lane, &parts, divisor)?, self.in_lanes(a, lane)?);
        Ok(Lanes { parts: self.each(Vector::Subtract, lane, &[&dividend, &whole]), lane, form })
    }

    fn quotient(&mut self, a: Value, b: Value, sign: Sign) -> Outcome<Lanes> {
        use Scalar::{I16, I32};
        let divisor = self.setup.ir.known_bits(b).filter(|it| (2..1 << 31).contains(it));
        let divisor = divisor.ok_or(Obstacle::Operation("a division by a variable"))?;
        let (low, high) = self.range(a).bounds(sign);
        let most = high.max(-low) as u128;
        let has = |this: &Self, lane| this.lanes_up_to(this.scalar(a)).any(|it| it == lane);
        self.scalar_cost += 2;
        if let Some((factor, shift)) = reciprocal(divisor, most, 16, SHORT_BITS)
            && low >= 0
            && most < 1 << SHORT_BITS
            && has(self, I16)
        {
            // The high halves of the products, for the even and the odd lanes.
            let parts = self.in_lanes(a, I16)?;
            let [even, odd] = [factor, factor << 16].map(|bits| {
                let factors = Values::from_elem(self.constant(I32, bits), parts.len());
                self.each(Vector::MultiplyPairs, I16, &[&parts, &factors])
            });
            let even = self.with_constant(Vector::ShiftDownUnsigned, I32, &even, 16);
            let odd = self.with_constant(Vector::And, I32, &odd, !I16.mask());
            let high = self.each(Vector::Or, I16, &[&even, &odd]);
            return Ok(number(self.shift_down(I16, high, shift), I16, Sign::Unsigned));
        }
        let fits = has(self, I32) && sign.holds(I32, (low, high));
        let (factor, shift) = (reciprocal(divisor, most, 32, 32).filter(|_| fits))
            .ok_or(Obstacle::Operation("that division"))?;
        let mut parts = self.in_lanes(a, I32)?;
        let signs = (low < 0).then(|| self.with_constant(Vector::ShiftDownSigned, I32, &parts, 31));
        let negate_where_negative = |this: &mut Self, parts: Values| {
            let Some(signs) = &signs else { return parts };
            let inverted = this.each(Vector::Xor, I32, &[&parts, signs]);
            this.each(Vector::Subtract, I32, &[&inverted, signs])
        };
        parts = negate_where_negative(self, parts);
        parts = if divisor.is_power_of_two() {
            self.shift_down(I32, parts, divisor.ilog2())
        } else {
            let high = self.with_constant(Vector::MultiplyHigh, I32, &parts, factor);
            self.shift_down(I32, high, shift)
        };
        Ok(number(negate_where_negative(self, parts), I32, sign))
    }

    fn shift_down(&mut self, lane: Scalar, parts: Values, count: u32) -> Values {
        if count == 0 {
            parts
        } else {
            self.with_constant(Vector::ShiftDownUnsigned, lane, &parts, count.into())
        }
    }
}

fn number(parts: Values, lane: Scalar, sign: Sign) -> Lanes {
    Lanes { parts, lane, form: Form::Number(sign) }
}

/// A factor of at most `bits` bits and a shift, for which `x * factor >> (width + shift)` is
/// `x / divisor` whenever `x <= most`.
fn reciprocal(divisor: u64, most: u128, width: u32, bits: u32) -> Option<(u64, u32)> {
    (0..width).find_map(|shift| {
        let power = 1u128 << (width + shift);
        let factor = power.div_ceil(divisor.into());
        let error = factor * u128::from(divisor) - power;
        (factor >> bits == 0 && error * most < power).then_some((factor as u64, shift))
    })
}
