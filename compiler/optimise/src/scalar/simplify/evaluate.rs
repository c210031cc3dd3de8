//! Computes operations on constants, given as bits.

use super::learn::{checked_operation, ordering};
use crate::analysis::range::Sign;
use klc_mir::{Binary, Condition, Overflow, Scalar, Unary};

/// Every result here may have bits above its type's, and is none if it is best left to run time.
pub fn unary(unary: Unary, from: Scalar, to: Scalar, bits: u64) -> Option<u64> {
    let number = || float(from, bits);
    match unary {
        Unary::BitNot => Some(!bits),
        Unary::SwapBytes => Some(bits.swap_bytes() >> (64 - from.bits())),
        Unary::Copy | Unary::ZeroExtend | Unary::Reduce | Unary::Reinterpret => Some(bits),
        Unary::SignExtend => Some(from.signed(bits) as u64),
        // Going through `f64` would round twice.
        Unary::FloatFromSigned if to == Scalar::F32 => {
            Some((from.signed(bits) as f32).to_bits().into())
        }
        Unary::FloatFromUnsigned if to == Scalar::F32 => Some((bits as f32).to_bits().into()),
        Unary::FloatFromSigned => float_bits(to, from.signed(bits) as f64),
        Unary::FloatFromUnsigned => float_bits(to, bits as f64),
        Unary::FloatToSigned => Some(number() as i64 as u64),
        Unary::FloatToUnsigned => Some(number() as u64),
        Unary::FloatResize => float_bits(to, number()),
        Unary::FloatNegate => float_bits(to, -number()),
        Unary::FloatAbsolute => float_bits(to, number().abs()),
        Unary::SquareRoot => float_bits(to, number().sqrt()),
        Unary::Truncate => float_bits(to, number().trunc()),
        Unary::RoundEven => float_bits(to, number().round_ties_even()),
        Unary::RoundDown => float_bits(to, number().floor()),
        Unary::RoundUp => float_bits(to, number().ceil()),
    }
}

pub fn binary(binary: Binary, scalar: Scalar, a: u64, b: u64) -> Option<u64> {
    let (first, second) = (scalar.signed(a), scalar.signed(b));
    let shift = b as u32 % scalar.bits();
    // An `f64` has enough digits that these round to `f32` as if directly.
    let floats = |compute: fn(f64, f64) -> f64| {
        float_bits(scalar, compute(float(scalar, a), float(scalar, b)))
    };
    match binary {
        Binary::Add => Some(a.wrapping_add(b)),
        Binary::Subtract => Some(a.wrapping_sub(b)),
        Binary::Multiply => Some(a.wrapping_mul(b)),
        Binary::MultiplyHighUnsigned => {
            Some(((u128::from(a) * u128::from(b)) >> scalar.bits()) as u64)
        }
        Binary::MultiplyHighSigned => {
            Some(((i128::from(first) * i128::from(second)) >> scalar.bits()) as u64)
        }
        Binary::DivideUnsigned => a.checked_div(b),
        Binary::DivideSigned => first.checked_div(second).map(|it| it as u64),
        Binary::RemainderUnsigned => a.checked_rem(b),
        Binary::RemainderSigned => first.checked_rem(second).map(|it| it as u64),
        Binary::MinUnsigned => Some(a.min(b)),
        Binary::MinSigned => Some(first.min(second) as u64),
        Binary::MaxUnsigned => Some(a.max(b)),
        Binary::MaxSigned => Some(first.max(second) as u64),
        Binary::And => Some(a & b),
        Binary::Or => Some(a | b),
        Binary::Xor => Some(a ^ b),
        Binary::ShiftUp => Some(a << shift),
        Binary::ShiftDownUnsigned => Some(a >> shift),
        Binary::ShiftDownSigned => Some((first >> shift) as u64),
        Binary::FloatAdd => floats(|a, b| a + b),
        Binary::FloatSubtract => floats(|a, b| a - b),
        Binary::FloatMultiply => floats(|a, b| a * b),
        Binary::FloatDivide => floats(|a, b| a / b),
        Binary::FloatMin | Binary::FloatMax => None,
    }
}

pub fn compare(condition: Condition, scalar: Scalar, a: u64, b: u64) -> bool {
    if let Some((sign, gap)) = ordering(condition) {
        return sign.read(scalar, a) - sign.read(scalar, b) <= gap;
    }
    match condition {
        Condition::Equal => a == b,
        Condition::FloatEqual => float(scalar, a) == float(scalar, b),
        Condition::FloatNotEqual => float(scalar, a) != float(scalar, b),
        Condition::FloatLess => float(scalar, a) < float(scalar, b),
        Condition::FloatLessEqual => float(scalar, a) <= float(scalar, b),
        _ => a != b,
    }
}

pub fn overflows(overflow: Overflow, scalar: Scalar, a: u64, b: u64) -> bool {
    let (binary, sign): (Binary, Sign) = checked_operation(overflow);
    let (a, b) = (sign.read(scalar, a), sign.read(scalar, b));
    let exact = match binary {
        Binary::Add => a + b,
        Binary::Subtract => a - b,
        _ => a.saturating_mul(b),
    };
    !sign.holds(scalar, (exact, exact))
}

pub fn float(scalar: Scalar, bits: u64) -> f64 {
    match scalar {
        Scalar::F32 => f32::from_bits(bits as u32).into(),
        _ => f64::from_bits(bits),
    }
}

/// None for a NaN, whose bits are the target's to choose.
pub fn float_bits(scalar: Scalar, number: f64) -> Option<u64> {
    (!number.is_nan()).then(|| match scalar {
        Scalar::F32 => (number as f32).to_bits().into(),
        _ => number.to_bits(),
    })
}
