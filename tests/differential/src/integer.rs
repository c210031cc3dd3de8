//! The integer rules of the definition, worked in 128 bits.

use std::fmt;

use crate::program::{ErrorKind, Operator};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    pub signed: bool,
    pub bits: u32,
}

/// An integer's value, and its type unless it is a constant.
#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub value: i128,
    pub ty: Option<Integer>,
}

impl Integer {
    pub const U8: Integer = Integer { signed: false, bits: 8 };
    pub const U32: Integer = Integer { signed: false, bits: 32 };
    pub const S32: Integer = Integer { signed: true, bits: 32 };
    pub const U64: Integer = Integer { signed: false, bits: 64 };
    pub const S64: Integer = Integer { signed: true, bits: 64 };

    pub fn min(self) -> i128 {
        if self.signed { -(1 << (self.bits - 1)) } else { 0 }
    }

    pub fn max(self) -> i128 {
        self.min() + (1 << self.bits) - 1
    }

    pub fn holds(self, value: i128) -> bool {
        (self.min()..=self.max()).contains(&value)
    }

    pub fn wrap(self, value: i128) -> i128 {
        value.wrapping_sub(self.min()).rem_euclid(1 << self.bits) + self.min()
    }

    pub fn fit(self, value: i128, wrapping: bool) -> Result<Number, ErrorKind> {
        if wrapping || self.holds(value) {
            Ok(Number { value: self.wrap(value), ty: Some(self) })
        } else {
            Err(ErrorKind::Overflow)
        }
    }

    pub fn widened(self) -> Integer {
        Integer { bits: self.bits.max(32), ..self }
    }

    /// The type of an operation on the two, if there is one.
    pub fn with(self, other: Integer) -> Option<Integer> {
        let signed = self.signed || other.signed;
        [32, 64].map(|bits| Integer { signed, bits }).into_iter().find(|candidate| {
            [self, other].iter().all(|ty| candidate.holds(ty.min()) && candidate.holds(ty.max()))
        })
    }

    /// The type of an operation with a constant. None also where it would matter whether the
    /// constant has to fit the operand's declared type or its widened one.
    pub fn with_constant(self, value: i128) -> Option<Integer> {
        if self.holds(value) {
            return Some(self.widened());
        }
        let first = [Integer::S32, Integer::U32, Integer::S64, Integer::U64];
        let result = self.with(first.into_iter().find(|ty| ty.holds(value))?)?;
        (!self.widened().holds(value) || result == self.widened()).then_some(result)
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}int{}", if self.signed { 's' } else { 'u' }, self.bits)
    }
}

/// The operator that does the same with its operands exchanged.
pub fn forward(operator: Operator) -> Option<Operator> {
    use Operator::*;
    let pairs = [(SubRev, Sub), (DivRev, Div), (DivRemRev, DivRem)];
    pairs.into_iter().find(|(reversed, _)| *reversed == operator).map(|(_, forward)| forward)
}

/// The type of `left operator right`, or none if the compiler need not accept it.
pub fn result_type(operator: Operator, left: Number, right: Number) -> Option<Integer> {
    if let Some(forward) = forward(operator) {
        return result_type(forward, right, left);
    }
    let divides = matches!(operator, Operator::Div | Operator::DivRem);
    if matches!(operator, Operator::BitShiftUp | Operator::BitShiftDown | Operator::Power) {
        return left.ty.filter(|_| right.ty.is_some() || right.value >= 0).map(Integer::widened);
    }
    match (left.ty, right.ty) {
        (Some(left), Some(right)) => left.with(right),
        (Some(_), None) if divides && right.value == 0 => None,
        (Some(ty), None) => ty.with_constant(right.value),
        (None, Some(ty)) => ty.with_constant(left.value),
        (None, None) => None,
    }
}

/// None where the definition does not say what happens.
pub fn apply(
    operator: Operator,
    wrapping: bool,
    left: Number,
    right: Number,
) -> Option<Result<Number, ErrorKind>> {
    let ty = result_type(operator, left, right)?;
    let (a, b) = (left.value, right.value);
    let multiply = |a: i128, b: i128| match a.checked_mul(b) {
        None if !wrapping => Err(ErrorKind::Overflow),
        _ => ty.fit(a.wrapping_mul(b), wrapping),
    };
    let exact = match operator {
        Operator::SubRev | Operator::DivRev | Operator::DivRemRev => {
            return apply(forward(operator)?, wrapping, right, left);
        }
        Operator::Add => a + b,
        Operator::Sub => a - b,
        Operator::Mul => return Some(multiply(a, b)),
        Operator::Div | Operator::DivRem if b == 0 => {
            return Some(Err(ErrorKind::DivideByZero));
        }
        Operator::Div => a / b,
        Operator::DivRem => a % b,
        Operator::Power if right.ty.is_some() || b > 8 => return None,
        Operator::Power => {
            let one = Number { value: 1, ty: Some(ty) };
            return Some((0..b).try_fold(one, |product, _| multiply(product.value, a)));
        }
        Operator::Minimum => a.min(b),
        Operator::Maximum => a.max(b),
        Operator::BitAnd => a & b,
        Operator::BitOr => a | b,
        Operator::BitXor => a ^ b,
        Operator::BitClear => a & !b,
        Operator::BitShiftUp | Operator::BitShiftDown if b < 0 => {
            return (!wrapping).then_some(Err(ErrorKind::Overflow));
        }
        Operator::BitShiftUp => ty.wrap(a << b.min(64)),
        Operator::BitShiftDown => a >> b.min(64),
    };
    Some(ty.fit(exact, wrapping))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operation_types_are_those_of_the_definition() {
        let uint16 = Integer { signed: false, bits: 16 };
        assert_eq!(uint16.with(Integer::S32), Some(Integer::S32));
        assert_eq!(Integer::U32.with(Integer::S32), Some(Integer::S64));
        assert_eq!(Integer::U8.with(Integer::U8), Some(Integer::U32));
        assert_eq!(Integer::U64.with(Integer::S32), None);
        assert_eq!(Integer::U32.with_constant(-1), Some(Integer::S64));
    }

    #[test]
    fn wrapping_keeps_the_low_bits() {
        assert_eq!(Integer::U8.wrap(260), 4);
        assert_eq!(Integer::S32.wrap(1 << 31), -(1 << 31));
        assert_eq!(Integer::U64.wrap(-1), u64::MAX.into());
    }
}
