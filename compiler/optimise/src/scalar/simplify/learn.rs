//! Draws facts from definitions and from branches, and decides checks by them.

use super::{Pure, Simplifier};
use crate::analysis::range::{self, Bounds, Range, Sign};
use klc_mir::{Binary, Condition, Overflow, Scalar, Unary, Value};

impl Simplifier<'_> {
    pub(super) fn range(&self, value: Value) -> Range {
        self.facts.range(self.function, value)
    }

    pub(super) fn bounds(&self, value: Value, sign: Sign) -> Bounds {
        self.range(value).bounds(sign)
    }

    pub(super) fn proves(&self, low: Value, high: Value, sign: Sign, gap: i128) -> bool {
        self.facts.proves(self.function, low, high, sign, gap)
    }

    /// The truth of a comparison, if it is certain.
    pub(super) fn decide(&self, condition: Condition, a: Value, b: Value) -> Option<bool> {
        if condition.is_float() {
            return None;
        }
        if let Some((sign, gap)) = ordering(condition) {
            let holds = self.proves(a, b, sign, gap).then_some(true);
            return holds.or_else(|| self.proves(b, a, sign, -1 - gap).then_some(false));
        }
        let scalar = self.function.scalar(a);
        let (first, second) = (self.range(a), self.range(b));
        let equal = if a == b || (first.only().is_some() && first == second) {
            true
        } else if first.intersection(second, scalar).is_none()
            || (second.only().is_none()
                && Sign::BOTH
                    .iter()
                    .any(|&it| self.proves(a, b, it, -1) || self.proves(b, a, it, -1)))
        {
            false
        } else {
            return None;
        };
        Some(equal == (condition == Condition::Equal))
    }

    /// Whether the operation is certain to give its exact result.
    pub(super) fn fits(&self, binary: Binary, sign: Sign, a: Value, b: Value) -> bool {
        let scalar = self.function.scalar(a);
        let checked = |a, b| {
            let check =
                self.available(Pure::Overflows(overflow(binary, sign)?, a, b), Scalar::I8)?;
            self.facts.only(check)
        };
        self.exact(binary, sign, a, b).is_some_and(|bounds| sign.holds(scalar, bounds))
            || checked(a, b) == Some(0)
            || (binary != Binary::Subtract && checked(b, a) == Some(0))
            || (binary == Binary::Subtract && sign == Sign::Unsigned && self.proves(b, a, sign, 0))
    }

    fn exact(&self, binary: Binary, sign: Sign, a: Value, b: Value) -> Option<Bounds> {
        let (a, b) = (self.bounds(a, sign), self.bounds(b, sign));
        match binary {
            Binary::Add => Some(range::sum(a, b)),
            Binary::Subtract => Some(range::difference(a, b)),
            _ => range::product(a, b),
        }
    }

    /// Records what follows from a truth value being as given.
    pub(super) fn assume(&mut self, condition: Value, truth: bool, depth: u32) {
        self.facts.narrow(self.function, condition, Range::exactly(Scalar::I8, truth.into()));
        match self.definitions[condition] {
            Some(Pure::Compare(test, a, b)) if !test.is_float() => {
                let (test, a, b) = if truth { (test, a, b) } else { opposite(test, a, b) };
                self.assume_comparison(test, a, b);
                for value in [a, b] {
                    self.narrow_source(value);
                }
            }
            Some(Pure::Binary(binary @ (Binary::And | Binary::Or), a, b))
                if depth < 3
                    && truth == (binary == Binary::And)
                    && self.range(a).most().max(self.range(b).most()) <= 1 =>
            {
                self.assume(a, truth, depth + 1);
                self.assume(b, truth, depth + 1);
            }
            _ => {}
        }
    }

    fn assume_comparison(&mut self, test: Condition, a: Value, b: Value) {
        if let Some((sign, gap)) = ordering(test) {
            return self.relate(a, b, sign, gap);
        }
        for sign in Sign::BOTH {
            for (low, high) in [(a, b), (b, a)] {
                if test == Condition::Equal {
                    self.relate(low, high, sign, 0);
                } else if self.proves(low, high, sign, 0) {
                    self.relate(low, high, sign, -1);
                }
            }
        }
    }

    /// Passes what is known of an extension, or of a sum with a constant, back to its source.
    fn narrow_source(&mut self, value: Value) {
        let (sign, source) = match self.definitions[value] {
            Some(Pure::Unary(Unary::ZeroExtend, source)) => (Sign::Unsigned, source),
            Some(Pure::Unary(Unary::SignExtend, source)) => (Sign::Signed, source),
            Some(Pure::Binary(Binary::Add, source, offset)) => {
                let (Some(offset), (low, high)) =
                    (self.function.known_bits(offset), self.bounds(value, Sign::Unsigned))
                else {
                    return;
                };
                return self.wrap(source, (low - i128::from(offset), high - i128::from(offset)));
            }
            _ => return,
        };
        self.confine(source, sign, self.bounds(value, sign));
    }

    /// Records what follows from `result` being the value of `pure`.
    pub(super) fn learn(&mut self, result: Value, pure: Pure) {
        let scalar = self.function.scalar(result);
        if scalar.is_float() {
            return;
        }
        match pure {
            Pure::Compare(..) | Pure::Overflows(..) => self.confine(result, Sign::Unsigned, (0, 1)),
            Pure::Select(_, a, b) => self.narrow(result, self.range(a).union(self.range(b))),
            Pure::Unary(Unary::ZeroExtend, a) => self.wrap(result, self.bounds(a, Sign::Unsigned)),
            Pure::Unary(Unary::SignExtend, a) => self.wrap(result, self.bounds(a, Sign::Signed)),
            Pure::Unary(Unary::Reduce, a) => {
                Sign::BOTH.into_iter().for_each(|sign| self.wrap(result, self.bounds(a, sign)));
            }
            Pure::Unary(..) => {}
            Pure::Binary(binary, a, b) => self.learn_binary(result, binary, a, b),
        }
    }

    fn learn_binary(&mut self, result: Value, binary: Binary, a: Value, b: Value) {
        use Sign::{Signed, Unsigned};
        let scalar = self.function.scalar(result);
        let (first, second) = (self.bounds(a, Unsigned), self.bounds(b, Unsigned));
        let constant = self.function.known_bits(b);
        let shift = constant.map(|count| count as u32 % scalar.bits());
        match (binary, constant) {
            (Binary::Add, Some(bits)) => self.learn_offset(result, a, scalar.signed(bits).into()),
            (Binary::Subtract, Some(bits)) => {
                self.learn_offset(result, a, -i128::from(scalar.signed(bits)));
            }
            (Binary::Add | Binary::Subtract | Binary::Multiply, _) => {
                Sign::BOTH
                    .into_iter()
                    .for_each(|it| self.learn_arithmetic(result, binary, it, a, b));
            }
            (Binary::DivideUnsigned, _) => {
                self.wrap(result, (first.0 / second.1.max(1), first.1 / second.0.max(1)));
                self.relate(result, a, Unsigned, -i128::from(first.0 > 0 && second.0 > 1));
            }
            (Binary::RemainderUnsigned, _) => {
                self.relate(result, a, Unsigned, 0);
                self.relate(result, b, Unsigned, -1);
            }
            (Binary::DivideSigned, Some(bits)) if scalar.signed(bits) > 0 => {
                let (low, high) = self.bounds(a, Signed);
                self.wrap(result, (low / i128::from(bits), high / i128::from(bits)));
            }
            (Binary::RemainderSigned, _) => {
                let (dividend, divisor) = (self.bounds(a, Signed), self.bounds(b, Signed));
                let most = (divisor.0.abs().max(divisor.1.abs()) - 1).max(0);
                self.wrap(result, (dividend.0.clamp(-most, 0), dividend.1.clamp(0, most)));
            }
            (Binary::And, _) => {
                self.relate(result, a, Unsigned, 0);
                self.relate(result, b, Unsigned, 0);
            }
            (Binary::Or | Binary::Xor, _) => {
                let most = u64::MAX.unbounded_shr((first.1.max(second.1) as u64).leading_zeros());
                let least = if binary == Binary::Or { first.0.max(second.0) } else { 0 };
                self.wrap(result, (least, most.into()));
            }
            (Binary::ShiftUp, _) => {
                let Some(shift) = shift else { return };
                for (low, high) in Sign::BOTH.map(|sign| self.bounds(a, sign)) {
                    self.wrap(result, (low << shift, high << shift));
                }
            }
            (Binary::ShiftDownUnsigned, _) => {
                if let Some(shift) = shift {
                    self.wrap(result, (first.0 >> shift, first.1 >> shift));
                }
                self.relate(result, a, Unsigned, -i128::from(first.0 > 0 && shift > Some(0)));
            }
            (Binary::ShiftDownSigned, _) => {
                let Some(shift) = shift else { return };
                let (low, high) = self.bounds(a, Signed);
                self.wrap(result, (low >> shift, high >> shift));
            }
            (
                Binary::MinUnsigned | Binary::MinSigned | Binary::MaxUnsigned | Binary::MaxSigned,
                _,
            ) => {
                self.narrow(result, self.range(a).union(self.range(b)));
                let signed = matches!(binary, Binary::MinSigned | Binary::MaxSigned);
                let sign = if signed { Signed } else { Unsigned };
                for operand in [a, b] {
                    match binary {
                        Binary::MinUnsigned | Binary::MinSigned => {
                            self.relate(result, operand, sign, 0)
                        }
                        _ => self.relate(operand, result, sign, 0),
                    }
                }
            }
            _ => {}
        }
    }

    fn learn_offset(&mut self, result: Value, base: Value, offset: i128) {
        for sign in Sign::BOTH {
            let (least, most) = sign.limits(self.function.scalar(base));
            let (low, high) = self.bounds(base, sign);
            self.wrap(result, (low + offset, high + offset));
            let exact = match offset < 0 {
                true => low + offset >= least,
                false => self.facts.proves_at_most(self.function, base, sign, most - offset),
            };
            // Where nothing is negative, the unsigned relations serve for both.
            let repeats = sign == Sign::Signed && low >= 0 && low + offset >= 0;
            if exact {
                self.confine(result, sign, (low + offset, high + offset));
            }
            if exact && !repeats {
                self.relate(result, base, sign, offset);
                self.relate(base, result, sign, -offset);
            }
        }
    }

    fn learn_arithmetic(&mut self, result: Value, binary: Binary, sign: Sign, a: Value, b: Value) {
        let exact = self.exact(binary, sign, a, b);
        if !self.fits(binary, sign, a, b) {
            return exact.into_iter().for_each(|bounds| self.wrap(result, bounds));
        }
        exact.into_iter().for_each(|bounds| self.confine(result, sign, bounds));
        let (first, second) = (self.bounds(a, sign), self.bounds(b, sign));
        match binary {
            Binary::Add => {
                for (operand, other) in [(a, second), (b, first)] {
                    if other.0 >= 0 {
                        self.relate(operand, result, sign, -other.0);
                    }
                }
            }
            Binary::Subtract if second.0 >= 0 => {
                self.relate(result, a, sign, -second.0);
                if self.proves(b, a, sign, -1) {
                    self.confine(result, sign, (1, first.1));
                }
            }
            Binary::Multiply if first.0 >= 0 && second.0 >= 1 => self.relate(a, result, sign, 0),
            _ => {}
        }
    }

    fn wrap(&mut self, value: Value, bounds: Bounds) {
        self.narrow(value, Range::wrapping(self.function.scalar(value), bounds));
    }

    pub(super) fn narrow(&mut self, value: Value, range: Range) {
        self.facts.narrow(self.function, value, range);
    }

    pub(super) fn confine(&mut self, value: Value, sign: Sign, bounds: Bounds) {
        self.facts.confine(self.function, value, sign, bounds);
    }

    pub(super) fn relate(&mut self, low: Value, high: Value, sign: Sign, gap: i128) {
        self.facts.relate(self.function, low, high, sign, gap);
    }
}

/// An ordering says that `a - b <= gap`.
pub fn ordering(condition: Condition) -> Option<(Sign, i128)> {
    match condition {
        Condition::LessUnsigned => Some((Sign::Unsigned, -1)),
        Condition::LessEqualUnsigned => Some((Sign::Unsigned, 0)),
        Condition::LessSigned => Some((Sign::Signed, -1)),
        Condition::LessEqualSigned => Some((Sign::Signed, 0)),
        _ => None,
    }
}

/// The comparison of integers that holds just when this one does not.
pub fn opposite(condition: Condition, a: Value, b: Value) -> (Condition, Value, Value) {
    match condition {
        Condition::Equal => (Condition::NotEqual, a, b),
        Condition::NotEqual => (Condition::Equal, a, b),
        Condition::LessUnsigned => (Condition::LessEqualUnsigned, b, a),
        Condition::LessEqualUnsigned => (Condition::LessUnsigned, b, a),
        Condition::LessSigned => (Condition::LessEqualSigned, b, a),
        Condition::LessEqualSigned => (Condition::LessSigned, b, a),
        _ => unreachable!("a NaN leaves an ordering of floats with no opposite"),
    }
}

const OVERFLOWS: [(Overflow, Binary, Sign); 6] = [
    (Overflow::AddUnsigned, Binary::Add, Sign::Unsigned),
    (Overflow::AddSigned, Binary::Add, Sign::Signed),
    (Overflow::SubtractUnsigned, Binary::Subtract, Sign::Unsigned),
    (Overflow::SubtractSigned, Binary::Subtract, Sign::Signed),
    (Overflow::MultiplyUnsigned, Binary::Multiply, Sign::Unsigned),
    (Overflow::MultiplySigned, Binary::Multiply, Sign::Signed),
];

fn overflow(binary: Binary, sign: Sign) -> Option<Overflow> {
    OVERFLOWS.iter().find(|row| (row.1, row.2) == (binary, sign)).map(|row| row.0)
}

pub fn checked_operation(overflow: Overflow) -> (Binary, Sign) {
    let row = OVERFLOWS.iter().find(|row| row.0 == overflow).expect("each has a row");
    (row.1, row.2)
}
