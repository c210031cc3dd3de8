//! Arithmetic on constants. It gives what run time would, except that integers are exact.

use std::cmp::Ordering;

use klc_typed::{Binary, Comparison, Constant, Float, Integer, Ternary, Unary};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// More than 128 bits.
    TooLarge,
    DivisionByZero,
    Negative,
}

/// With `wrapping`, only the low bits of the result are right.
pub fn integers(operation: Binary, a: i128, b: i128, wrapping: bool) -> Result<i128, Fault> {
    let exact = match operation {
        Binary::Divide | Binary::Remainder if b == 0 => return Err(Fault::DivisionByZero),
        Binary::ShiftUp | Binary::ShiftDown if b < 0 => return Err(Fault::Negative),
        Binary::Add => a.checked_add(b),
        Binary::Subtract => a.checked_sub(b),
        Binary::Multiply if wrapping => Some(a.wrapping_mul(b)),
        Binary::Multiply => a.checked_mul(b),
        Binary::Divide => a.checked_div(b),
        Binary::Remainder => Some(a.wrapping_rem(b)),
        Binary::Power => match (a, b) {
            (0, ..0) => return Err(Fault::DivisionByZero),
            (-1, _) => Some(1 - 2 * (b & 1)),
            (1, _) => Some(1),
            (_, ..0) => Some(0),
            _ if wrapping => power(a, b, |x, y| Some(x.wrapping_mul(y))),
            _ => power(a, b, i128::checked_mul),
        },
        Binary::Min => Some(a.min(b)),
        Binary::Max => Some(a.max(b)),
        Binary::GreatestCommonDivisor => {
            let (mut a, mut b) = (a.unsigned_abs(), b.unsigned_abs());
            while b != 0 {
                (a, b) = (b, a % b);
            }
            i128::try_from(a).ok()
        }
        Binary::BitAnd => Some(a & b),
        Binary::BitOr => Some(a | b),
        Binary::BitXor => Some(a ^ b),
        Binary::ShiftUp if a == 0 => Some(0),
        Binary::ShiftUp => {
            let shifted = if b < 128 { a << b } else { 0 };
            (wrapping || shifted >> b.min(127) == a).then_some(shifted)
        }
        Binary::ShiftDown => Some(a >> b.min(127)),
    };
    exact.ok_or(Fault::TooLarge)
}

pub fn three_integers(operation: Ternary, [a, b, c]: [i128; 3]) -> Result<i128, Fault> {
    match operation {
        _ if c == 0 => return Err(Fault::DivisionByZero),
        Ternary::PowerRemainder if b < 0 => return Err(Fault::Negative),
        _ => {}
    }
    // Two 64-bit magnitudes multiply within 128 bits only if there is no sign bit.
    let product = |x: i128, y: i128| x.unsigned_abs().checked_mul(y.unsigned_abs());
    let signed = |magnitude: u128, is_negative: bool| {
        i128::try_from(magnitude).ok().map(|value| if is_negative { -value } else { value })
    };
    let exact = match operation {
        Ternary::MultiplyDivide => product(a, b)
            .and_then(|all| signed(all / c.unsigned_abs(), (a < 0) ^ (b < 0) ^ (c < 0))),
        Ternary::PowerRemainder => {
            power(a, b, |x, y| signed(product(x, y)? % c.unsigned_abs(), (x < 0) ^ (y < 0)))
                .map(|result| result.wrapping_rem(c))
        }
    };
    exact.ok_or(Fault::TooLarge)
}

/// The operands are already rounded to `float`.
pub fn floats(operation: Binary, a: f64, b: f64, float: Float) -> f64 {
    // A `float64` has enough digits that rounding twice changes none of these but the power.
    let result = match operation {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        Binary::Multiply => a * b,
        Binary::Divide => a / b,
        Binary::Remainder => a % b,
        Binary::Power if float == Float::Single => f64::from((a as f32).powf(b as f32)),
        Binary::Power => a.powf(b),
        Binary::Min if !a.is_nan() && !b.is_nan() => std::cmp::min_by(a, b, f64::total_cmp),
        Binary::Max if !a.is_nan() && !b.is_nan() => std::cmp::max_by(a, b, f64::total_cmp),
        _ => f64::NAN,
    };
    rounded(result, float)
}

pub fn float(operation: Unary, x: f64, float: Float) -> f64 {
    let result = match operation {
        Unary::Negate => -x,
        Unary::Absolute => x.abs(),
        Unary::Truncate => x.trunc(),
        Unary::RoundEven => x.round_ties_even(),
        Unary::RoundDown => x.floor(),
        Unary::RoundUp => x.ceil(),
        Unary::SquareRoot => x.sqrt(),
        Unary::CubeRoot => x.cbrt(),
        Unary::Sine => x.sin(),
        Unary::Cosine => x.cos(),
        Unary::Tangent => x.tan(),
        Unary::NaturalLogarithm => x.ln(),
        Unary::Exponential => x.exp(),
        Unary::Not | Unary::BitInvert => f64::NAN,
    };
    rounded(result, float)
}

pub fn inverted(value: i128, integer: Option<Integer>) -> i128 {
    integer.map_or(!value, |integer| integer.wrap(!value))
}

/// The outer `None` is for constants that are left to run time; the inner, for NaN.
pub fn order(a: &Constant, b: &Constant) -> Option<Option<Ordering>> {
    match (a, b) {
        (Constant::Bool(a), Constant::Bool(b)) => Some(a.partial_cmp(b)),
        (Constant::Integer(a), Constant::Integer(b)) => Some(a.partial_cmp(b)),
        (Constant::Float(a), Constant::Float(b)) => Some(a.partial_cmp(b)),
        (Constant::Text(a), Constant::Text(b)) => Some(a.partial_cmp(b)),
        _ => None,
    }
}

pub fn holds(comparison: Comparison, order: Option<Ordering>) -> bool {
    let Some(order) = order else { return comparison == Comparison::NotEqual };
    match comparison {
        Comparison::Equal => order.is_eq(),
        Comparison::NotEqual => order.is_ne(),
        Comparison::Less => order.is_lt(),
        Comparison::LessEqual => order.is_le(),
        Comparison::Greater => order.is_gt(),
        Comparison::GreaterEqual => order.is_ge(),
    }
}

fn rounded(value: f64, float: Float) -> f64 {
    if float == Float::Single { f64::from(value as f32) } else { value }
}

fn power(
    mut base: i128,
    mut exponent: i128,
    multiply: impl Fn(i128, i128) -> Option<i128>,
) -> Option<i128> {
    let mut result = 1;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = multiply(result, base)?;
        }
        exponent >>= 1;
        if exponent > 0 {
            base = multiply(base, base)?;
        }
    }
    Some(result)
}
