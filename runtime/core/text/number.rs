//! Numbers to and from text.

use core::fmt::{LowerExp, Write};

use crate::bytes;
use crate::errors::{Outcome, flag};
use crate::local::has_threads;
use crate::text::buffer::Buffer;
use crate::values::header::Header;

#[unsafe(export_name = symbol!(kl_append_unsigned))]
pub unsafe extern "C" fn kl_append_unsigned(text: &mut Header, number: u64) -> u32 {
    if number < 100_000_000 && (text.has_room(8) || text.start_small_without_call(8)) {
        let digits = eight_digits(number as u32);
        let zero_bits = (digits | (1 << 56)).trailing_zeros() & !7;
        let end = text.data.add(text.count as usize);
        end.cast::<u64>().write_unaligned(((digits | ZEROS) >> zero_bits).to_le());
        text.count += 8 - zero_bits / 8;
        return 0;
    }
    append_integer(text, number, false)
}

#[unsafe(export_name = symbol!(kl_append_signed))]
pub unsafe extern "C" fn kl_append_signed(text: &mut Header, number: i64) -> u32 {
    match u64::try_from(number) {
        Ok(number) => kl_append_unsigned(text, number),
        Err(_) => append_integer(text, number.unsigned_abs(), true),
    }
}

#[unsafe(export_name = symbol!(kl_append_single))]
pub unsafe extern "C" fn kl_append_single(text: &mut Header, number: f32) -> u32 {
    flag(append_float(text, number.into(), &number.abs()))
}

#[unsafe(export_name = symbol!(kl_append_double))]
pub unsafe extern "C" fn kl_append_double(text: &mut Header, number: f64) -> u32 {
    flag(append_float(text, number, &number.abs()))
}

/// Appends a float, correctly rounded to so many digits after the point.
#[unsafe(export_name = symbol!(kl_append_fixed))]
pub unsafe extern "C" fn kl_append_fixed(text: &mut Header, number: f64, digits: u32) -> u32 {
    /// No float has a digit other than zero further along.
    const MAX_DIGITS: usize = 1074;
    if !number.is_finite() {
        return kl_append_double(text, number);
    }
    let exact = MAX_DIGITS.min(digits as usize);
    let zeros = digits as usize - exact;
    let mut form = Buffer::<{ 320 + MAX_DIGITS }>::new();
    let _ = write!(form, "{number:.exact$}");
    flag(text.reserve_more(form.bytes().len() + zeros).map(|()| {
        text.put(form.bytes());
        (0..zeros).for_each(|_| text.put(b"0"));
    }))
}

/// Gives 1 if the text is a float, and stores the nearest `float64`, or `float32` if `single`.
#[unsafe(export_name = symbol!(kl_parse_float))]
pub unsafe extern "C" fn kl_parse_float(
    data: *const u8,
    size: u32,
    single: u32,
    to: *mut f64,
) -> u32 {
    let parsed = core::str::from_utf8(bytes(data, size)).ok().and_then(|text| match single {
        0 => text.parse().ok(),
        _ => text.parse::<f32>().ok().map(f64::from),
    });
    *to = parsed.unwrap_or(0.0);
    parsed.is_some().into()
}

/// The digits of a number, at least `least` of them.
fn decimal(number: u64, least: usize, room: &mut [u8; 24]) -> &[u8] {
    const EIGHT: u64 = 100_000_000;
    let parts = [number / EIGHT / EIGHT, number / EIGHT % EIGHT, number % EIGHT];
    for (slot, part) in room.chunks_exact_mut(8).zip(parts) {
        slot.copy_from_slice(&(eight_digits(part as u32) | ZEROS).to_le_bytes());
    }
    let count = number.checked_ilog10().map_or(1, |log| log as usize + 1).max(least);
    &room[24 - count.min(24)..]
}

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// The digits of each number below 1000, one a byte, the first in the lowest.
/// The table is a power of two long, so that a mask stands in for a bounds check.
static THREE_DIGITS: [u32; 1024] = {
    let (mut table, mut number) = ([0; 1024], 0);
    while number < 1000 {
        table[number as usize] = (number / 100) | ((number / 10 % 10) << 8) | ((number % 10) << 16);
        number += 1;
    }
    table
};

/// The same for a number below a hundred million.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    let (millions, thousands) = (number / 1_000_000, number / 1000);
    let [high, middle, low] = [millions, thousands - millions * 1000, number - thousands * 1000]
        .map(|part| u64::from(THREE_DIGITS[part as usize % 1024]));
    (high >> 8) | (middle << 16) | (low << 40)
}

#[inline(never)]
unsafe extern "C" fn append_integer(text: &mut Header, magnitude: u64, negative: bool) -> u32 {
    if has_threads() && !negative && text.start_small(8) {
        return kl_append_unsigned(text, magnitude);
    }
    let mut room = [0; 24];
    let start = 24 - usize::from(negative) - decimal(magnitude, 1, &mut room).len();
    if negative {
        room[start] = b'-';
    }
    flag(text.append(&room[start..]))
}

unsafe fn append_float(text: &mut Header, number: f64, magnitude: &dyn LowerExp) -> Outcome {
    text.append(float_form(number, magnitude).bytes())
}

/// The shortest digits that read back as `magnitude` in its own type, laid out as KL prints them.
fn float_form(number: f64, magnitude: &dyn LowerExp) -> Buffer<32> {
    let mut form = Buffer::new();
    if number.is_sign_negative() && !number.is_nan() {
        form.push(b"-");
    }
    if !number.is_finite() {
        form.push(if number.is_nan() { b"nan" } else { b"inf" });
        return form;
    }
    let mut scientific = Buffer::<32>::new();
    let _ = write!(scientific, "{magnitude:e}");
    let mut halves = scientific.bytes().split(|&byte| byte == b'e');
    let (digits, power) = (halves.next().unwrap_or_default(), halves.next().unwrap_or_default());
    let (first, rest) = (&digits[..1], digits.get(2..).unwrap_or_default());
    let exponent: i32 = core::str::from_utf8(power).map_or(0, |text| text.parse().unwrap_or(0));
    let zeros = |count: usize| &b"00000000000000000000"[..count];
    let or_zero = |digits| if <[u8]>::is_empty(digits) { zeros(1) } else { digits };
    let parts: [&[u8]; 5] = match exponent {
        -6..0 => [b"0.", zeros((-exponent - 1) as usize), first, rest, b""],
        0..21 => {
            let (whole, fraction) = rest.split_at(rest.len().min(exponent as usize));
            [first, whole, zeros(exponent as usize - whole.len()), b".", or_zero(fraction)]
        }
        _ => [first, b".", or_zero(rest), b"e", power],
    };
    parts.into_iter().for_each(|part| form.push(part));
    form
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digits_agree_with_rust() {
        let powers = (0..20).flat_map(|power| [10u64.pow(power) - 1, 10u64.pow(power)]);
        for number in (0..10_000).map(|four| four * 10_001).chain(powers).chain([u64::MAX]) {
            assert_eq!(decimal(number, 1, &mut [0; 24]), number.to_string().as_bytes());
        }
    }

    #[test]
    fn floats_take_an_exponent_only_when_very_large_or_small() {
        for (number, expected) in [
            (150.0, "150.0"),
            (-0.0, "-0.0"),
            (12.5, "12.5"),
            (1e-6, "0.000001"),
            (9.5e-7, "9.5e-7"),
            (1.5e20, "150000000000000000000.0"),
            (1e21, "1.0e21"),
            (-f64::MIN_POSITIVE, "-2.2250738585072014e-308"),
            (f64::NEG_INFINITY, "-inf"),
            (-f64::NAN, "nan"),
        ] {
            assert_eq!(float_form(number, &number.abs()).bytes(), expected.as_bytes());
        }
    }
}
