//! Rewrites pure operations as simpler ones. A constant operand goes on the right, where it can.

use super::learn::{checked_operation, opposite, ordering};
use super::{Pure, Simplifier, evaluate};
use crate::analysis::range::Sign;
use klc_mir::{Binary, Condition, Overflow, Scalar, Unary, Value};

impl Simplifier<'_> {
    /// A value equal to the operation's, if there is a better way to get one.
    pub(super) fn fold(&mut self, scalar: Scalar, pure: Pure) -> Option<Value> {
        if let Some(bits) = self.evaluate(scalar, pure) {
            return Some(self.function.bits(scalar, bits));
        }
        match pure {
            Pure::Unary(unary, a) => self.fold_unary(scalar, unary, a),
            Pure::Binary(binary, a, b) if binary.is_float() => {
                self.fold_float(scalar, binary, a, b)
            }
            Pure::Binary(binary, a, b) => match self.function.known_bits(b) {
                Some(bits) => self.fold_with_constant(scalar, binary, a, bits),
                None => None,
            }
            .or_else(|| self.fold_binary(scalar, binary, a, b)),
            Pure::Compare(condition, ..) if condition.is_float() => None,
            Pure::Compare(condition, a, b) => self.fold_compare(condition, a, b),
            Pure::Overflows(overflow, a, b) => self.fold_overflows(overflow, a, b),
            Pure::Select(test, a, b) => self.fold_select(scalar, test, a, b),
        }
    }

    fn evaluate(&self, scalar: Scalar, pure: Pure) -> Option<u64> {
        let bits = |value| self.function.known_bits(value);
        let of = |value| self.function.scalar(value);
        match pure {
            Pure::Unary(unary, a) => evaluate::unary(unary, of(a), scalar, bits(a)?),
            Pure::Binary(binary, a, b) => evaluate::binary(binary, scalar, bits(a)?, bits(b)?),
            Pure::Compare(it, a, b) => {
                Some(evaluate::compare(it, of(a), bits(a)?, bits(b)?).into())
            }
            Pure::Overflows(it, a, b) => {
                Some(evaluate::overflows(it, of(a), bits(a)?, bits(b)?).into())
            }
            Pure::Select(..) => None,
        }
    }

    fn fold_unary(&mut self, scalar: Scalar, unary: Unary, a: Value) -> Option<Value> {
        use Unary::*;
        let source = match self.definitions[a] {
            Some(Pure::Unary(inner, source)) => Some((inner, source)),
            _ => None,
        };
        Some(match (unary, source) {
            // f(f(x)) = x
            (BitNot | SwapBytes | FloatNegate | Reinterpret, Some((inner, source)))
                if inner == unary =>
            {
                source
            }
            // resize(zext(x)) = zext(x), x or reduce(x), by the sizes
            (ZeroExtend | SignExtend | Reduce, Some((ZeroExtend, source))) => {
                self.resize(scalar, source, Sign::Unsigned)
            }
            // Likewise for sext(x); and reduce(reduce(x)) = reduce(x).
            (SignExtend | Reduce, Some((SignExtend, source)))
            | (Reduce, Some((Reduce, source))) => self.resize(scalar, source, Sign::Signed),
            // sext(x) = zext(x), if x >= 0
            (SignExtend, _) if self.range(a).never_negative() => {
                self.resize(scalar, a, Sign::Unsigned)
            }
            // extend(reduce(x)) = resize(x), if x fits the narrow type
            (ZeroExtend | SignExtend, Some((Reduce, source))) => {
                let sign = if unary == ZeroExtend { Sign::Unsigned } else { Sign::Signed };
                let intact = sign.holds(self.function.scalar(a), self.bounds(source, sign));
                intact.then(|| self.resize(scalar, source, sign))?
            }
            // An unsigned 64-bit conversion takes a branch on x86-64.
            (FloatFromUnsigned, _) if self.range(a).never_negative() => {
                self.emit(scalar, Pure::Unary(FloatFromSigned, a))
            }
            _ => return None,
        })
    }

    fn fold_float(&mut self, scalar: Scalar, binary: Binary, a: Value, b: Value) -> Option<Value> {
        use Binary::*;
        let number = self.function.known_bits(b).map(|bits| evaluate::float(scalar, bits));
        let pure = match (binary, number, self.definitions[b]) {
            // x * 1 = x / 1 = x
            (FloatMultiply | FloatDivide, Some(1.0), _) => return Some(a),
            // x * -1 = -x
            (FloatMultiply, Some(-1.0), _) => Pure::Unary(Unary::FloatNegate, a),
            // x / 2^n = x * 2^-n: the reciprocal of a moderate power of two is exact.
            (FloatDivide, Some(number), _)
                if number.to_bits() << 12 == 0 && (1e-30..1e30).contains(&number.abs()) =>
            {
                let bits = evaluate::float_bits(scalar, 1.0 / number)?;
                Pure::Binary(FloatMultiply, a, self.function.bits(scalar, bits))
            }
            // x * -y = -(x * y): the sign moves outward, where a sum can take it in.
            (FloatMultiply, _, Some(Pure::Unary(Unary::FloatNegate, b))) => Pure::Unary(
                Unary::FloatNegate,
                self.emit(scalar, Pure::Binary(FloatMultiply, a, b)),
            ),
            // x + -y = x - y
            (FloatAdd, _, Some(Pure::Unary(Unary::FloatNegate, b))) => {
                Pure::Binary(FloatSubtract, a, b)
            }
            // x - -y = x + y
            (FloatSubtract, _, Some(Pure::Unary(Unary::FloatNegate, b))) => {
                Pure::Binary(FloatAdd, a, b)
            }
            _ => return None,
        };
        Some(self.emit(scalar, pure))
    }

    fn fold_with_constant(
        &mut self,
        scalar: Scalar,
        binary: Binary,
        a: Value,
        bits: u64,
    ) -> Option<Value> {
        use Binary::*;
        let most = self.range(a).most();
        let inner = match self.definitions[a] {
            Some(Pure::Binary(inner, base, by)) if inner == binary => {
                self.function.known_bits(by).map(|by| (base, by))
            }
            _ => None,
        };
        let power = bits.is_power_of_two().then(|| u64::from(bits.trailing_zeros()));
        let (binary, a, bits) = match (binary, bits, power, inner) {
            // x + 0 = x | 0 = x ^ 0 = x << 0 = x >> 0 = x * 1 = x / 1 = x
            (Add | Or | Xor | ShiftUp | ShiftDownUnsigned | ShiftDownSigned, 0, ..)
            | (Multiply | DivideUnsigned | DivideSigned, 1, ..) => return Some(a),
            // x * 0 = x & 0 = x % 1 = 0
            (Multiply | And, 0, ..) | (RemainderSigned, 1, ..) => {
                return Some(self.function.bits(scalar, 0));
            }
            // x & c = x, if c has every bit that x may have
            (And, ..) if u64::MAX.unbounded_shr(most.leading_zeros()) & !bits == 0 => {
                return Some(a);
            }
            // (a < b) ^ 1 = b <= a
            (Xor, 1, ..) => return self.opposite_of(a),
            // x - c = x + -c
            (Subtract, ..) => (Add, a, bits.wrapping_neg()),
            // (x op c) op d = x op (c op d)
            (Add | And | Or, _, _, Some((base, by))) => {
                (binary, base, evaluate::binary(binary, scalar, bits, by)?)
            }
            // x * 2^n = x << n
            (Multiply, _, Some(power), _) => (ShiftUp, a, power),
            // x / 2^n = x >> n
            (DivideUnsigned, _, Some(power), _) => (ShiftDownUnsigned, a, power),
            // x % 2^n = x & (2^n - 1)
            (RemainderUnsigned, _, Some(_), _) => (And, a, bits - 1),
            _ => return None,
        };
        let constant = self.function.bits(scalar, bits);
        Some(self.emit(scalar, Pure::Binary(binary, a, constant)))
    }

    fn fold_binary(&mut self, scalar: Scalar, binary: Binary, a: Value, b: Value) -> Option<Value> {
        use Binary::*;
        if let Some(simpler) = self.fold_offsets(scalar, binary, a, b) {
            return Some(simpler);
        }
        let natural = |value| self.range(value).never_negative();
        let binary = match (binary, self.definitions[a]) {
            // x - x = x ^ x = 0
            (Subtract | Xor, _) if a == b => return Some(self.function.bits(scalar, 0)),
            // x & x = x | x = x
            (And | Or, _) if a == b => return Some(a),
            // (x + y) - y = x
            (Subtract, Some(Pure::Binary(Add, first, second))) if b == first || b == second => {
                return Some(if b == first { second } else { first });
            }
            // min(x, y) = x and max(x, y) = y, if x <= y
            (MinUnsigned | MinSigned | MaxUnsigned | MaxSigned, _) => {
                let signed = matches!(binary, MinSigned | MaxSigned);
                let sign = if signed { Sign::Signed } else { Sign::Unsigned };
                let (low, high) =
                    [(a, b), (b, a)].into_iter().find(|it| self.proves(it.0, it.1, sign, 0))?;
                return Some(if matches!(binary, MinUnsigned | MinSigned) { low } else { high });
            }
            // x % y = x, if x < y
            (RemainderUnsigned, _) if self.proves(a, b, Sign::Unsigned, -1) => return Some(a),
            // A signed operation is the unsigned one, if no operand is negative.
            (DivideSigned, _) if natural(a) && natural(b) => DivideUnsigned,
            (RemainderSigned, _) if natural(a) && natural(b) => RemainderUnsigned,
            (ShiftDownSigned, _) if natural(a) => ShiftDownUnsigned,
            _ => return None,
        };
        Some(self.emit(scalar, Pure::Binary(binary, a, b)))
    }

    /// `count - (count - 1)` is 1, and `(end - start) + start` is `end`.
    fn fold_offsets(
        &mut self,
        scalar: Scalar,
        binary: Binary,
        a: Value,
        b: Value,
    ) -> Option<Value> {
        let apart = |value| match self.definitions[value] {
            Some(Pure::Binary(Binary::Add, base, by))
                if let Some(by) = self.function.known_bits(by) =>
            {
                (base, by)
            }
            _ => (value, 0),
        };
        let ((first, by), (second, other)) = (apart(a), apart(b));
        match binary {
            // (x + c) - (x + d) = c - d
            Binary::Subtract if first == second => {
                Some(self.function.bits(scalar, by.wrapping_sub(other)))
            }
            // (x - y) + y = x
            Binary::Add => [(a, b), (b, a)].into_iter().find_map(|(difference, added)| match self
                .definitions[difference]
            {
                Some(Pure::Binary(Binary::Subtract, whole, taken)) if taken == added => Some(whole),
                _ => None,
            }),
            _ => None,
        }
    }

    fn fold_compare(&mut self, condition: Condition, a: Value, b: Value) -> Option<Value> {
        if let Some(truth) = self.decide(condition, a, b) {
            return Some(self.function.bits(Scalar::I8, truth.into()));
        }
        let scalar = self.function.scalar(a);
        let order = ordering(condition);
        // (t == 1) = t and (t == 0) = not t, for a truth value t
        if let (None, Some(bits)) = (order, self.function.known_bits(b))
            && scalar == Scalar::I8
            && self.range(a).most() <= 1
        {
            let same = (condition == Condition::Equal) == (bits == 1);
            return if same { Some(a) } else { self.opposite_of(a) };
        }
        if let Some(simpler) =
            self.fold_equality(condition, a, b).or_else(|| self.fold_small_sum(condition, a, b))
        {
            return Some(simpler);
        }
        let reordered = |sign| match order {
            None => condition,
            Some((_, gap)) => less(sign, gap < 0),
        };
        // Values that were extended alike compare as their sources do.
        for (extension, sign) in
            [(Unary::ZeroExtend, Sign::Unsigned), (Unary::SignExtend, Sign::Signed)]
        {
            let source = |value| match self.definitions[value] {
                Some(Pure::Unary(unary, source)) if unary == extension => {
                    Some(self.function.scalar(source))
                }
                _ => None,
            };
            let Some(narrow) = source(a).max(source(b)) else { continue };
            let fits = |value| {
                source(value).is_some()
                    || (self.function.known_bits(value).is_some()
                        && sign.holds(narrow, self.bounds(value, Sign::Signed)))
            };
            if fits(a) && fits(b) {
                let [a, b] = [a, b].map(|value| self.resize(narrow, value, sign));
                let condition = if sign == Sign::Unsigned { reordered(sign) } else { condition };
                return Some(self.emit(Scalar::I8, Pure::Compare(condition, a, b)));
            }
        }
        // Values that are not negative compare alike by either sign.
        if order.is_some_and(|(sign, _)| sign == Sign::Signed)
            && self.range(a).never_negative()
            && self.range(b).never_negative()
        {
            return Some(self.emit(Scalar::I8, Pure::Compare(reordered(Sign::Unsigned), a, b)));
        }
        None
    }

    /// `x + 3 < 1` and `x + 3 == 0` are both `x == -3`.
    fn fold_equality(&mut self, condition: Condition, a: Value, b: Value) -> Option<Value> {
        let Pure::Binary(Binary::Add, base, offset) = self.definitions[a]? else { return None };
        let (condition, bits) = match (condition, self.function.known_bits(b)?) {
            (Condition::LessUnsigned, 1) => (Condition::Equal, 0),
            same @ (Condition::Equal | Condition::NotEqual, _) => same,
            _ => return None,
        };
        // A loop's next value is better compared itself, so that the old one may die.
        self.definitions[base]?;
        let bits = bits.wrapping_sub(self.function.known_bits(offset)?);
        let constant = self.function.bits(self.function.scalar(a), bits);
        Some(self.emit(Scalar::I8, Pure::Compare(condition, base, constant)))
    }

    /// `extend(x) + c < d` is `extend(x) < d - c`, if nothing is negative or wraps. So the check
    /// that a small integer's successor fits its type becomes a comparison of the integer itself.
    fn fold_small_sum(&mut self, condition: Condition, a: Value, b: Value) -> Option<Value> {
        let (_, gap) = ordering(condition)?;
        let (sum, bound) = if self.function.known_bits(a).is_some() { (b, a) } else { (a, b) };
        let Pure::Binary(Binary::Add, base, offset) = self.definitions[sum]? else { return None };
        let Pure::Unary(Unary::ZeroExtend | Unary::SignExtend, source) = self.definitions[base]?
        else {
            return None;
        };
        let scalar = self.function.scalar(sum);
        let number = |value| Some(Sign::Signed.read(scalar, self.function.known_bits(value)?));
        let (offset, bound) = (number(offset)?, number(bound)?);
        let is_exact = self.function.scalar(source) <= Scalar::I16
            && scalar >= Scalar::I32
            && [offset.abs(), bound].iter().all(|it| (0..1 << 24).contains(it))
            && self.bounds(base, Sign::Signed).0 + offset >= 0;
        let moved = self.function.bits(scalar, is_exact.then_some(bound - offset)? as u64);
        let (a, b) = if sum == a { (base, moved) } else { (moved, base) };
        Some(self.emit(Scalar::I8, Pure::Compare(less(Sign::Signed, gap < 0), a, b)))
    }

    /// A check against a constant becomes a comparison, which is cheaper and tells more.
    fn fold_overflows(&mut self, overflow: Overflow, a: Value, b: Value) -> Option<Value> {
        let (binary, sign) = checked_operation(overflow);
        if self.fits(binary, sign, a, b) {
            return Some(self.function.bits(Scalar::I8, 0));
        }
        // a - b overflows just when a < b
        if overflow == Overflow::SubtractUnsigned {
            return Some(self.emit(Scalar::I8, Pure::Compare(Condition::LessUnsigned, a, b)));
        }
        let scalar = self.function.scalar(a);
        let by = sign.read(scalar, self.function.known_bits(b)?);
        let (least, most) = sign.limits(scalar);
        // a op c fits just when low <= a <= high
        let (low, high) = match binary {
            Binary::Add => (least - by, most - by),
            Binary::Subtract => (least + by, most + by),
            _ if by > 0 => (least / by, most / by),
            _ => return None,
        };
        let now = self.bounds(a, sign);
        let [floor, ceiling] = [low, high].map(|end| self.function.bits(scalar, end as u64));
        match (now.0 < low, now.1 > high) {
            (true, false) => Some(self.emit(Scalar::I8, Pure::Compare(less(sign, true), a, floor))),
            (false, true) => {
                Some(self.emit(Scalar::I8, Pure::Compare(less(sign, true), ceiling, a)))
            }
            _ => None,
        }
    }

    fn fold_select(&mut self, scalar: Scalar, test: Value, a: Value, b: Value) -> Option<Value> {
        if let Some(truth) = self.function.known_bits(test) {
            return Some(if truth != 0 { a } else { b });
        }
        // select(t, x, x) = x
        if a == b || scalar.is_float() {
            return (a == b).then_some(a);
        }
        match (self.function.known_bits(a), self.function.known_bits(b), self.definitions[test]) {
            // select(t, 1, 0) = t
            (Some(1), Some(0), _) => Some(self.resize(scalar, test, Sign::Unsigned)),
            // select(t, 0, 1) = not t
            (Some(0), Some(1), _) => {
                let opposite = self.opposite_of(test)?;
                Some(self.resize(scalar, opposite, Sign::Unsigned))
            }
            // select(x < y, x, y) = min(x, y), and select(x < y, y, x) = max(x, y)
            (_, _, Some(Pure::Compare(condition, low, high)))
                if [(a, b), (b, a)].contains(&(low, high)) =>
            {
                let binary = match (ordering(condition)?.0, a == low) {
                    (Sign::Unsigned, true) => Binary::MinUnsigned,
                    (Sign::Unsigned, false) => Binary::MaxUnsigned,
                    (Sign::Signed, true) => Binary::MinSigned,
                    (Sign::Signed, false) => Binary::MaxSigned,
                };
                Some(self.emit(scalar, Pure::Binary(binary, a, b)))
            }
            _ => None,
        }
    }

    fn opposite_of(&mut self, truth: Value) -> Option<Value> {
        match self.definitions[truth]? {
            Pure::Compare(condition, a, b) if !condition.is_float() => {
                let (condition, a, b) = opposite(condition, a, b);
                Some(self.emit(Scalar::I8, Pure::Compare(condition, a, b)))
            }
            _ => None,
        }
    }

    fn resize(&mut self, scalar: Scalar, value: Value, sign: Sign) -> Value {
        let unary = match (self.function.scalar(value).cmp(&scalar), sign) {
            (std::cmp::Ordering::Equal, _) => return value,
            (std::cmp::Ordering::Greater, _) => Unary::Reduce,
            (_, Sign::Unsigned) => Unary::ZeroExtend,
            (_, Sign::Signed) => Unary::SignExtend,
        };
        self.emit(scalar, Pure::Unary(unary, value))
    }
}

fn less(sign: Sign, strictly: bool) -> Condition {
    match (sign, strictly) {
        (Sign::Unsigned, true) => Condition::LessUnsigned,
        (Sign::Unsigned, false) => Condition::LessEqualUnsigned,
        (Sign::Signed, true) => Condition::LessSigned,
        (Sign::Signed, false) => Condition::LessEqualSigned,
    }
}
