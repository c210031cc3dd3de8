//! Float operations in vectors. Each lane gets exactly the scalar operation's bits.

use klc_mir::{Binary, Operation, Scalar, Unary, Value, Values, Vector};

use super::emitter::{Emitter, integer_lane};
use super::{Obstacle, Outcome};
use crate::analysis::range::Sign;

impl Emitter<'_, '_> {
    pub(super) fn float(&mut self, lane: Scalar, operation: &Operation) -> Outcome<Values> {
        match *operation {
            Operation::Binary(binary, a, b) => {
                let (a, b) = (self.in_lanes(a, lane)?, self.in_lanes(b, lane)?);
                let vector = match binary {
                    Binary::FloatAdd => Vector::Add,
                    Binary::FloatSubtract => Vector::Subtract,
                    Binary::FloatMultiply => Vector::Multiply,
                    Binary::FloatDivide => Vector::Divide,
                    Binary::FloatMin => Vector::FloatMin,
                    Binary::FloatMax => Vector::FloatMax,
                    _ => unreachable!("{binary:?} gives an integer"),
                };
                if let Vector::FloatMin | Vector::FloatMax = vector {
                    // The vector forms would give another NaN than the scalar ones.
                    self.scalar_cost += 4;
                    for parts in [&a, &b] {
                        let is_nan = self.each(Vector::NotEqual, lane, &[parts, parts]);
                        self.give_up_where_negative(integer_lane(lane.bytes()), &is_nan);
                    }
                }
                Ok(self.each(vector, lane, &[&a, &b]))
            }
            Operation::Select(test, a, b) => {
                let mask = self.mask(test, lane)?;
                let (a, b) = (self.in_lanes(a, lane)?, self.in_lanes(b, lane)?);
                Ok(self.each(Vector::Select, lane, &[&mask, &a, &b]))
            }
            Operation::Unary(unary, a) => self.float_unary(lane, unary, a),
            _ => Err(Obstacle::Operation("one of its float operations")),
        }
    }

    fn float_unary(&mut self, lane: Scalar, unary: Unary, a: Value) -> Outcome<Values> {
        let sign_bit = 1 << (lane.bits() - 1);
        let whole = integer_lane(lane.bytes());
        let order = match unary {
            Unary::FloatFromSigned => Sign::Signed,
            Unary::FloatFromUnsigned => Sign::Unsigned,
            _ => {
                let parts = self.in_lanes(a, self.scalar(a))?;
                return Ok(match unary {
                    Unary::Reinterpret => parts,
                    Unary::FloatNegate => self.with_constant(Vector::Xor, whole, &parts, sign_bit),
                    Unary::FloatAbsolute => {
                        self.with_constant(Vector::And, whole, &parts, !sign_bit)
                    }
                    Unary::SquareRoot => self.each(Vector::SquareRoot, lane, &[&parts]),
                    Unary::FloatResize if lane == Scalar::F64 => {
                        self.by_halves(Vector::WidenLow, Scalar::F32, &parts)
                    }
                    Unary::FloatResize => self.by_pairs(Vector::NarrowFloat, &parts),
                    _ => return Err(Obstacle::Operation("rounding")),
                });
            }
        };
        self.needs_32_bit_lanes()?;
        if !Sign::Signed.holds(Scalar::I32, self.range(a).bounds(order)) {
            self.assume_within(a, order, if order == Sign::Signed { 30 } else { 31 })?;
        }
        let parts = self.in_lanes(a, Scalar::I32)?;
        Ok(match lane {
            Scalar::F32 => self.each(Vector::ToFloat, lane, &[&parts]),
            _ => self.by_halves(Vector::ToFloat, lane, &parts),
        })
    }

    /// Converts toward zero, to 32-bit lanes. The scalar loop takes any that do not fit those.
    pub(super) fn truncate_float(&mut self, value: Value) -> Outcome<Values> {
        self.needs_32_bit_lanes()?;
        // A `float32` is exactly the `float64` that it widens to.
        let value = match self.setup.model.definition(value) {
            Some(&Operation::Unary(Unary::FloatResize, narrow))
                if self.scalar(narrow) == Scalar::F32 =>
            {
                narrow
            }
            _ => value,
        };
        let lane = self.scalar(value);
        let parts = self.in_lanes(value, lane)?;
        let integers = match lane {
            Scalar::F32 => self.each(Vector::FromFloat, lane, &[&parts]),
            _ => self.by_pairs(Vector::FromFloat, &parts),
        };
        // The conversion saturates, so a result that is well within the range is exact.
        let biased = self.with_constant(Vector::Add, Scalar::I32, &integers, 1 << 30);
        self.give_up_where_negative(Scalar::I32, &biased);
        self.scalar_cost += 3;
        Ok(integers)
    }

    fn needs_32_bit_lanes(&self) -> Outcome<()> {
        let fills = self.lanes_up_to(Scalar::I32).next().is_some();
        fills.then_some(()).ok_or(Obstacle::Operation("a conversion of 64-bit numbers"))
    }

    /// Applies an operation that widens the low half of its operand to both halves.
    fn by_halves(&mut self, vector: Vector, lane: Scalar, parts: &Values) -> Values {
        let both = |&part: &Value| {
            let high = self.apply(Vector::InterleaveHigh, Scalar::I64, &[part, part]);
            [part, high].map(|half| self.apply(vector, lane, &[half]))
        };
        parts.iter().flat_map(both).collect()
    }

    /// Applies an operation that narrows `F64` lanes into the low half, and joins the halves.
    fn by_pairs(&mut self, vector: Vector, parts: &Values) -> Values {
        let halves = self.each(vector, Scalar::F64, &[parts]);
        halves.chunks(2).map(|pair| self.apply(Vector::InterleaveLow, Scalar::I64, pair)).collect()
    }
}
