//! The integer operations that are too long to inline. Each works on signs and magnitudes.

use crate::abi::{ARITHMETIC_SIGNED, ARITHMETIC_WIDE, ARITHMETIC_WRAPPING, Arithmetic, ErrorKind};
use crate::errors::raise;

const POWER: u32 = Arithmetic::Power as u32;
const DIVISOR: u32 = Arithmetic::GreatestCommonDivisor as u32;
const MULTIPLY_DIVIDE: u32 = Arithmetic::MultiplyDivide as u32;

/// The low 64 bits of a magnitude, and whether there were more.
struct Exact {
    negative: bool,
    magnitude: u64,
    too_large: bool,
}

#[unsafe(export_name = symbol!(kl_arithmetic))]
pub unsafe extern "C" fn kl_arithmetic(
    operation: u32,
    a: u64,
    b: u64,
    c: u64,
    to: *mut u64,
) -> u32 {
    match evaluate(operation, a, b, c) {
        Ok(result) => *to = result,
        Err((kind, message)) => {
            raise(kind, message);
            return 1;
        }
    }
    0
}

fn evaluate(operation: u32, a: u64, b: u64, c: u64) -> Result<u64, (ErrorKind, &'static str)> {
    const BY_ZERO: (ErrorKind, &str) = (ErrorKind::DivideByZero, "division by zero");
    let signed = operation & ARITHMETIC_SIGNED != 0;
    let split = |number: u64, signed: bool| match signed && (number as i64) < 0 {
        true => (true, number.wrapping_neg()),
        false => (false, number),
    };
    let kind = operation & 0xFF;
    let (a_negative, a) = split(a, signed);
    let (b_negative, b) = split(b, if kind == POWER { c == 1 } else { signed });
    let (c_negative, c) = split(c, signed);
    let odd_power = a_negative && b % 2 == 1;
    let small = |negative, magnitude| Exact { negative, magnitude, too_large: false };
    let exact = match kind {
        POWER if b_negative && a == 0 => return Err(BY_ZERO),
        POWER if b_negative => small(odd_power, u64::from(a == 1)),
        POWER => power(odd_power, a, b),
        DIVISOR => small(false, greatest_common_divisor(a, b)),
        _ if c == 0 => return Err(BY_ZERO),
        MULTIPLY_DIVIDE => {
            let quotient = u128::from(a) * u128::from(b) / u128::from(c);
            let negative = a_negative ^ b_negative ^ c_negative;
            Exact { negative, magnitude: quotient as u64, too_large: quotient >> 64 != 0 }
        }
        _ if b_negative => return Err((ErrorKind::Overflow, "the exponent is negative")),
        _ => small(odd_power, power_remainder(a, b, c)),
    };

    let unused = if operation & ARITHMETIC_WIDE != 0 { 0 } else { 32 };
    let most = (u64::MAX >> unused >> u32::from(signed)) + u64::from(exact.negative);
    if (exact.too_large || exact.magnitude > most) && operation & ARITHMETIC_WRAPPING == 0 {
        return Err((ErrorKind::Overflow, "the result does not fit its type"));
    }
    let bits = if exact.negative { exact.magnitude.wrapping_neg() } else { exact.magnitude };
    Ok(if signed { ((bits << unused) as i64 >> unused) as u64 } else { bits << unused >> unused })
}

fn power(negative: bool, mut base: u64, mut exponent: u64) -> Exact {
    let mut exact = Exact { negative, magnitude: 1, too_large: false };
    let mut multiply = |a: u64, b: u64| {
        let (product, overflowed) = a.overflowing_mul(b);
        exact.too_large |= overflowed;
        product
    };
    let mut result = 1;
    while exponent > 0 {
        if exponent % 2 == 1 {
            result = multiply(result, base);
        }
        exponent /= 2;
        if exponent > 0 {
            base = multiply(base, base);
        }
    }
    exact.magnitude = result;
    exact
}

fn power_remainder(base: u64, mut exponent: u64, modulus: u64) -> u64 {
    let multiply = |a: u64, b: u64| match a.checked_mul(b) {
        Some(product) => product % modulus,
        None => (u128::from(a) * u128::from(b) % u128::from(modulus)) as u64,
    };
    let (mut result, mut base) = (1 % modulus, base % modulus);
    while exponent > 0 {
        if exponent % 2 == 1 {
            result = multiply(result, base);
        }
        base = multiply(base, base);
        exponent /= 2;
    }
    result
}

fn greatest_common_divisor(mut a: u64, mut b: u64) -> u64 {
    if a == 0 || b == 0 {
        return a | b;
    }
    let twos = (a | b).trailing_zeros();
    a >>= a.trailing_zeros();
    while b != 0 {
        b >>= b.trailing_zeros();
        (a, b) = (a.min(b), a.abs_diff(b));
    }
    a << twos
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn signed_results_agree_with_wider_arithmetic() {
        let edges = [0, 1, -1, 2, -2, 3, 31, 32, 46_341, i32::MAX, i32::MIN].map(i64::from);
        let run = |operation: u32, a: i64, b: i64, c: i64| {
            let result = evaluate(operation | ARITHMETIC_SIGNED, a as u64, b as u64, c as u64);
            result.ok().map(|bits| bits as i64)
        };
        let narrow = |exact: Option<i64>| exact.filter(|&exact| i32::try_from(exact).is_ok());
        for (a, b) in edges.into_iter().flat_map(|a| edges.map(|b| (a, b))) {
            if let Ok(exponent) = u32::try_from(b) {
                assert_eq!(run(POWER, a, b, 1), narrow(a.checked_pow(exponent)));
                let wrapped = (a as i32).wrapping_pow(exponent).into();
                assert_eq!(run(POWER | ARITHMETIC_WRAPPING, a, b, 1), Some(wrapped));
            }
            for c in edges {
                assert_eq!(run(MULTIPLY_DIVIDE, a, b, c), narrow((a * b).checked_div(c)));
            }
        }
        assert_eq!(run(DIVISOR, -12, 18, 0), Some(6));
        assert_eq!(run(DIVISOR, i32::MIN.into(), 0, 0), None);
        assert_eq!(run(Arithmetic::PowerRemainder as u32, -2, 5, -7), Some(-4));
    }
}
