//! Arithmetic, and the built-in functions that need only their operands' values.

use super::value::{Collection, Value};
use super::{Machine, Run, Stop, require};
use crate::integer::{self, Integer, Number};
use crate::program::*;

impl Machine<'_> {
    pub(super) fn function(&mut self, function: Function, operands: &[Value]) -> Run<Value> {
        let first = operands.first().ok_or(Stop::Unspecified)?;
        let operand = |at: usize| operands.get(at).ok_or(Stop::Unspecified);
        let trues =
            || operands.iter().try_fold(0, |sum, one| Run::Ok(sum + u32::from(one.truth()?)));
        let of_float = |apply: fn(f64) -> f64| {
            let Value::Float(value, float) = first else { return Err(first.misuse()) };
            Ok(Value::Float(round_to(apply(*value), *float), *float))
        };
        let checked = |operator, a: &Value, b: &Value| arithmetic(operator, false, a, b);
        let is_float = matches!(first, Value::Float(..));
        let is_zero = || to_float(first, Float::Double).map(|value| value == 0.0);
        match function {
            Function::Not => Ok(Value::Bool(trues()? == 0)),
            Function::Xor => Ok(Value::Bool(trues()? % 2 == 1)),
            Function::EqualZero => Ok(Value::Bool(is_zero()?)),
            Function::NotEqualZero => Ok(Value::Bool(!is_zero()?)),
            Function::EqualNull => Ok(Value::Bool(matches!(first, Value::Null))),
            Function::NotEqualNull => Ok(Value::Bool(!matches!(first, Value::Null))),
            Function::BitInvert => {
                let Number { value, ty } = first.number()?;
                Ok(Value::Integer(ty.ok_or(Stop::Unspecified)?.fit(!value, true)?))
            }
            Function::InvSign if is_float => of_float(|value| -value),
            Function::ForcePos if is_float => of_float(f64::abs),
            Function::ForceNeg if is_float => of_float(|value| -value.abs()),
            Function::InvSign => exactly(operands, true, |[a]| Ok(-a)),
            Function::ForcePos => exactly(operands, true, |[a]| Ok(a.abs())),
            Function::ForceNeg => exactly(operands, true, |[a]| Ok(-a.abs())),
            Function::Dif => exactly(operands, false, |[a, b]| Ok((a - b).abs())),
            Function::GreatestCommonDivisor => exactly(operands, false, |[mut a, mut b]| {
                while b != 0 {
                    (a, b) = (b, a % b);
                }
                Ok(a.abs())
            }),
            Function::AddProd => {
                checked(Operator::Add, first, &checked(Operator::Mul, operand(1)?, operand(2)?)?)
            }
            Function::MulDiv => exactly(operands, false, |[a, n, d]| {
                let product = a.checked_mul(n).ok_or(Stop::Unspecified)?;
                Ok(product.checked_div(d).ok_or(ErrorKind::DivideByZero)?)
            }),
            Function::PowerRem => exactly(operands, false, |[a, b, m]| power_remainder(a, b, m)),
            Function::Clamp => exactly(operands, false, |[n, low, high]| {
                require(low <= high).map(|()| n.clamp(low, high))
            }),
            Function::CountOnes => count_bits(first, |bits, _| bits.count_ones()),
            Function::CountLeadingZeros => {
                count_bits(first, |bits, width| bits.leading_zeros() + width - 128)
            }
            Function::CountTrailingZeros => {
                count_bits(first, |bits, width| bits.trailing_zeros().min(width))
            }
            Function::RotateUp => rotate(first, operand(1)?.number()?.value),
            Function::RotateDown => rotate(first, -operand(1)?.number()?.value),
            Function::FloatToBits => match first {
                // Which NaN an operation gives is left open.
                Value::Float(value, _) if value.is_nan() => Err(Stop::Unspecified),
                Value::Float(value, Float::Single) => {
                    Ok(Value::integer((*value as f32).to_bits(), Integer::U32))
                }
                Value::Float(value, Float::Double) => {
                    Ok(Value::integer(value.to_bits(), Integer::U64))
                }
                other => Err(other.misuse()),
            },
            Function::BitsToFloat => match bits_of(first)? {
                (bits, Integer::U32) => {
                    Ok(Value::Float(f32::from_bits(bits as u32).into(), Float::Single))
                }
                (bits, Integer::U64) => {
                    Ok(Value::Float(f64::from_bits(bits as u64), Float::Double))
                }
                _ => Err(Stop::Unspecified),
            },
            Function::IntegerPart => of_float(f64::trunc),
            Function::FractionalPart => {
                // The sign of a zero result, and the result for an infinity, are left open.
                let value = to_float(first, Float::Double)?;
                require(value.is_finite() && (value.is_sign_positive() || value.fract() != 0.0))?;
                of_float(f64::fract)
            }
            Function::RoundToIntegral => of_float(f64::round_ties_even),
            Function::RoundDownToIntegral => of_float(f64::floor),
            Function::RoundUpToIntegral => of_float(f64::ceil),
            Function::SquareRoot => of_float(f64::sqrt),
            Function::Estimate(libm) => estimate(libm, operands),
            Function::Concat | Function::Subst => Ok(Value::text(self.joined(operands, "")?)),
            Function::IsWithin => {
                let Value::Range(range) = operand(1)? else { return Err(Stop::Unspecified) };
                let ([start, end, _], x) = (range.numbers()?, first.number()?.value);
                let between = (start.min(end)..=start.max(end)).contains(&x);
                Ok(Value::Bool(if range.inclusive { between } else { (start..end).contains(&x) }))
            }
            Function::Contains => {
                let Value::Range(range) = first else { return Err(first.misuse()) };
                let (start, step, count) = range.run()?;
                let offset = operand(1)?.number()?.value - start;
                Ok(Value::Bool(offset % step == 0 && (0..count).contains(&(offset / step))))
            }
            Function::ToArray => {
                let Value::Range(range) = first else { return Err(first.misuse()) };
                Ok(Collection::array(&range.item, range.values()?))
            }
            Function::OnThread => {
                let work = self.cross(first)?;
                let result = self.on_thread(|machine| {
                    let result = machine.apply(&work, Vec::new())?;
                    machine.contents(&result)
                })?;
                self.cross(&result)
            }
        }
    }
}

pub(super) fn arithmetic(operator: Operator, wrapping: bool, a: &Value, b: &Value) -> Run<Value> {
    if matches!(a, Value::Float(..)) || matches!(b, Value::Float(..)) {
        let (a, b, float) = floats(a, b)?;
        // A `float64` has more than twice the digits, so rounding twice gives the same result.
        return Ok(Value::Float(round_to(float_operation(operator, a, b)?, float), float));
    }
    let result = integer::apply(operator, wrapping, a.number()?, b.number()?);
    Ok(Value::Integer(result.ok_or(Stop::Unspecified)??))
}

/// Two operands in the type of their operation, which is that of the wider float.
pub(super) fn floats(a: &Value, b: &Value) -> Run<(f64, f64, Float)> {
    let float =
        |value: &Value| if let Value::Float(_, float) = value { Some(*float) } else { None };
    let float = float(a).max(float(b)).ok_or(Stop::Unspecified)?;
    Ok((to_float(a, float)?, to_float(b, float)?, float))
}

/// An integer is rounded to the type; a float is kept as it is.
pub(super) fn to_float(value: &Value, float: Float) -> Run<f64> {
    Ok(match (value, float) {
        (Value::Float(value, _), _) => *value,
        (integer, Float::Single) => (integer.number()?.value as f32).into(),
        (integer, Float::Double) => integer.number()?.value as f64,
    })
}

pub(super) fn round_to(value: f64, float: Float) -> f64 {
    if float == Float::Single { (value as f32).into() } else { value }
}

fn float_operation(operator: Operator, a: f64, b: f64) -> Run<f64> {
    use Operator::*;
    Ok(match operator {
        Add => a + b,
        Sub => a - b,
        Mul => a * b,
        Div => a / b,
        DivRem => a % b,
        SubRev => b - a,
        DivRev => b / a,
        DivRemRev => b % a,
        // As IEEE 754's `minimum` and `maximum`: a NaN wins, and -0.0 is below 0.0.
        Minimum | Maximum if a.is_nan() || b.is_nan() => f64::NAN,
        Minimum => std::cmp::min_by(a, b, f64::total_cmp),
        Maximum => std::cmp::max_by(a, b, f64::total_cmp),
        BitAnd | BitOr | BitXor | BitShiftUp | BitShiftDown | BitClear | Power => {
            return Err(Stop::Unspecified);
        }
    })
}

/// A function of integers of one type, whose exact result must fit that type, widened.
fn exactly<const N: usize>(
    operands: &[Value],
    needs_sign: bool,
    function: impl FnOnce([i128; N]) -> Run<i128>,
) -> Run<Value> {
    let numbers = operands.iter().map(Value::number).collect::<Run<Vec<_>>>()?;
    let numbers: [Number; N] = numbers.try_into().or(Err(Stop::Unspecified))?;
    let ty: Integer = numbers[0].ty.ok_or(Stop::Unspecified)?;
    let suits = |number: &Number| number.ty.map_or(ty.holds(number.value), |own| own == ty);
    require(numbers.iter().all(suits) && (ty.signed || !needs_sign))?;
    Ok(Value::Integer(ty.widened().fit(function(numbers.map(|number| number.value))?, false)?))
}

/// An integer's bits, at its declared width.
fn bits_of(value: &Value) -> Run<(u128, Integer)> {
    let Number { value, ty } = value.number()?;
    let ty = ty.ok_or(Stop::Unspecified)?;
    Ok((Integer { signed: false, ..ty }.wrap(value) as u128, ty))
}

fn count_bits(value: &Value, count: fn(u128, u32) -> u32) -> Run<Value> {
    bits_of(value).map(|(bits, ty)| Value::integer(count(bits, ty.bits), Integer::U32))
}

fn rotate(value: &Value, up: i128) -> Run<Value> {
    let (bits, ty) = bits_of(value)?;
    let up = up.rem_euclid(ty.bits.into()) as u32;
    Ok(Value::integer(ty.wrap((bits << up | bits >> (ty.bits - up)) as i128), ty))
}

fn power_remainder(base: i128, exponent: i128, modulus: i128) -> Run<i128> {
    require(base >= 0 && exponent >= 0 && modulus >= 0)?;
    if modulus == 0 {
        return Err(ErrorKind::DivideByZero.into());
    }
    let (base, modulus) = (base as u128, modulus as u128);
    let power = (0..64).rev().fold(1 % modulus, |power, bit| {
        let square = power * power % modulus;
        if exponent >> bit & 1 == 1 { square * base % modulus } else { square }
    });
    Ok(power as i128)
}

fn estimate(libm: Libm, operands: &[Value]) -> Run<Value> {
    let Value::Float(x, float) = operands[0] else { return Err(operands[0].misuse()) };
    let scaled = ESTIMATE_SCALE
        * match libm {
            Libm::CubeRoot => x.cbrt(),
            Libm::Sine => x.sin(),
            Libm::Cosine => x.cos(),
            Libm::Tangent => x.tan(),
            Libm::NaturalLogarithm => x.ln(),
            Libm::Logarithm => x.log(to_float(operands.get(1).ok_or(Stop::Unspecified)?, float)?),
            Libm::EPower => x.exp(),
        };
    let near_tie = (scaled.fract().abs() - 0.5).abs() < 0.01;
    require(scaled.is_nan() || (scaled.abs() < 1000.0 && !near_tie))?;
    Ok(Value::Float(scaled.round_ties_even(), float))
}
