//! Comparing, hashing and searching texts.

use core::cmp::Ordering;

use crate::bytes;
use crate::errors::out_of_memory;
use crate::kernels::scan;
use crate::os::{self, find_byte};
use crate::text::unicode::Folded;

/// `MText.kNotFound`.
const NOT_FOUND: u32 = u32::MAX;

#[unsafe(export_name = symbol!(kl_compare_bytes))]
pub unsafe extern "C" fn kl_compare_bytes(
    a: *const u8,
    a_size: u32,
    b: *const u8,
    b_size: u32,
) -> i32 {
    let (a, b) = (bytes(a, a_size), bytes(b, b_size));
    let common = a.len().min(b.len());
    if common > 16 {
        return a.cmp(b) as i32;
    }
    // The words overlap, but the second matters only if the first are equal.
    let words = |text: &[u8]| short_words(text.as_ptr(), common).map(u64::swap_bytes);
    let ([a_first, a_last], [b_first, b_last]) = (words(a), words(b));
    (a_first, a_last, a_size).cmp(&(b_first, b_last, b_size)) as i32
}

#[unsafe(export_name = symbol!(kl_hash_bytes))]
pub unsafe extern "C" fn kl_hash_bytes(data: *const u8, size: usize, seed: u64) -> u64 {
    let mix = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    // Both factors depend on the seed, so that no fixed input makes the product zero.
    let secret = seed.rotate_left(29) ^ 0xA076_1D64_78BD_642F;
    let (mut state, mut at) = (seed ^ 0x9E37_79B9_7F4A_7C15, 0);
    while size - at > 16 {
        let [first, last] = short_words(data.add(at), 16);
        state = mix(first ^ secret, last ^ state);
        at += 16;
    }
    let [first, last] = short_words(data.wrapping_add(at), size - at);
    mix(mix(first ^ secret, last ^ state), 0xE703_7ED1_A0B4_28DB ^ size as u64)
}

/// Whether `part` is in the text at an offset, which leaves room for it.
#[unsafe(export_name = symbol!(kl_has_bytes_at))]
pub unsafe extern "C" fn kl_has_bytes_at(
    data: *const u8,
    _: u32,
    at: u32,
    part: *const u8,
    size: u32,
) -> u32 {
    (bytes(data.wrapping_add(at as usize), size) == bytes(part, size)).into()
}

/// The offset of a byte, from an offset that is not past the end.
#[unsafe(export_name = symbol!(kl_find_byte))]
pub unsafe extern "C" fn kl_find_byte(data: *const u8, size: u32, from: u32, byte: u32) -> u32 {
    let rest = bytes(data.wrapping_add(from as usize), size - from);
    find_byte(rest, byte as u8).map_or(NOT_FOUND, |offset| from + offset as u32)
}

/// The offset of `part`, from an offset that is not past the end, in linear time.
#[unsafe(export_name = symbol!(kl_find_bytes))]
pub unsafe extern "C" fn kl_find_bytes(
    data: *const u8,
    size: u32,
    from: u32,
    part: *const u8,
    part_size: u32,
) -> u32 {
    let rest = bytes(data.wrapping_add(from as usize), size - from);
    find(rest, bytes(part, part_size)).map_or(NOT_FOUND, |offset| from + offset as u32)
}

/// As `kl_find_bytes`, ignoring case. Raises.
#[unsafe(export_name = symbol!(kl_find_folded))]
pub unsafe extern "C" fn kl_find_folded(
    data: *const u8,
    size: u32,
    from: u32,
    part: *const u8,
    part_size: u32,
    offset: *mut u32,
) -> u32 {
    let part = Folded::new(bytes(part, part_size));
    let count = part.clone().count();
    let mut nearby = [Step { unit: 0, fallback: 0 }; 32];
    let far = count > nearby.len();
    let table = if far {
        os::allocate_zeroed(count, size_of::<Step>()).cast()
    } else {
        nearby.as_mut_ptr()
    };
    if table.is_null() {
        out_of_memory();
        return 1;
    }
    let steps = core::slice::from_raw_parts_mut(table, count);
    steps.iter_mut().zip(part).for_each(|(step, unit)| step.unit = unit);
    let found = find_folded(bytes(data.wrapping_add(from as usize), size - from), steps);
    *offset = found.map_or(NOT_FOUND, |offset| from + offset as u32);
    if far {
        os::free(table.cast());
    }
    0
}

/// -1, 0 or 1, ignoring case.
#[unsafe(export_name = symbol!(kl_compare_folded))]
pub unsafe extern "C" fn kl_compare_folded(
    a: *const u8,
    a_size: u32,
    b: *const u8,
    b_size: u32,
) -> i32 {
    let (a, b) = (bytes(a, a_size), bytes(b, b_size));
    let same = scan::caseless_prefix(a, b);
    Folded::new(&a[same..]).cmp(Folded::new(&b[same..])) as i32
}

/// Whether a text begins with `part`, or ends with it if `at_end`, ignoring case.
#[unsafe(export_name = symbol!(kl_has_folded_end))]
pub unsafe extern "C" fn kl_has_folded_end(
    data: *const u8,
    size: u32,
    part: *const u8,
    part_size: u32,
    at_end: u32,
) -> u32 {
    let (mut text, mut part) = (bytes(data, size), Folded::new(bytes(part, part_size)));
    let mut skipped = 0;
    if at_end != 0 {
        // A character has at most 4 bytes, and one more absorbs a cut in the middle of another.
        let count = part.clone().count();
        text = &text[text.len().saturating_sub(4 * count + 4)..];
        skipped = Folded::new(text).count().saturating_sub(count);
    }
    let mut text = Folded::new(text);
    text.by_ref().take(skipped).for_each(drop);
    let starts_whole = text.is_between_characters();
    let matches = part.all(|unit| text.next() == Some(unit));
    (starts_whole && matches && text.is_between_characters()).into()
}

/// Up to 16 bytes as two words, each in the order of the text, that cover them between them.
#[inline(always)]
unsafe fn short_words(data: *const u8, size: usize) -> [u64; 2] {
    let long = |at: usize| u64::from_le(data.add(at).cast::<u64>().read_unaligned());
    let half = |at: usize| u64::from(u32::from_le(data.add(at).cast::<u32>().read_unaligned()));
    let byte = |at: usize| u64::from(*data.add(at));
    match size {
        8.. => [long(0), long(size - 8)],
        4.. => [half(0) | (half(size - 4) << 32), 0],
        1.. => [byte(0) | (byte(size / 2) << 8) | (byte(size - 1) << 16), 0],
        0 => [0, 0],
    }
}

/// Compares `part` only where its two ends fit, which vectors find quickly. If that happens in vain
/// too often, a slower search takes over, so the time stays linear.
pub fn find(text: &[u8], part: &[u8]) -> Option<usize> {
    // Enough for a few false starts before the bytes that were passed over begin to pay for them.
    const ALLOWANCE: usize = 256;
    match *part {
        [] => return Some(0),
        [byte] => return find_byte(text, byte),
        _ => {}
    }
    let (mut found, mut compared) = (None, 0);
    scan::each_candidate(text, part, |at| {
        if compared > ALLOWANCE + 2 * at {
            found = find_two_way(&text[at..], part).map(|offset| at + offset);
            return false;
        }
        compared += part.len();
        found = (part.len() == 2 || text[at..].starts_with(part)).then_some(at);
        found.is_none()
    });
    found
}

/// Crochemore and Perrin's two-way search. libc's `memmem` is quadratic on some systems.
#[inline(never)]
fn find_two_way(text: &[u8], part: &[u8]) -> Option<usize> {
    let last_start = text.len().checked_sub(part.len())?;
    let (cut, period) =
        greatest_suffix(part, Ordering::Less).max(greatest_suffix(part, Ordering::Greater));
    let periodic = part.get(period..period + cut) == Some(&part[..cut]);
    // `known` bytes at the start of the part are known to match.
    let (mut at, mut known) = (0, 0);
    while at <= last_start {
        if known == 0 && text[at + cut] != part[cut] {
            at += find_byte(&text[at + cut..=last_start + cut], part[cut])?;
        }
        let differs = |offset: &usize| part[*offset] != text[at + offset];
        if let Some(offset) = (cut.max(known)..part.len()).find(differs) {
            (at, known) = (at + offset - cut + 1, 0);
        } else if !(known..cut).any(|offset| differs(&offset)) {
            return Some(at);
        } else if periodic {
            (at, known) = (at + period, part.len() - period);
        } else {
            at += cut.max(part.len() - cut) + 1;
        }
    }
    None
}

/// Where the suffix that sorts last starts, when bytes ordered as `worse` lose, and its period.
fn greatest_suffix(part: &[u8], worse: Ordering) -> (usize, usize) {
    let (mut best, mut rival, mut matched, mut period) = (0, 1, 0, 1);
    while let Some(byte) = part.get(rival + matched) {
        match byte.cmp(&part[best + matched]) {
            Ordering::Equal if matched + 1 < period => matched += 1,
            Ordering::Equal => (rival, matched) = (rival + period, 0),
            order if order == worse => {
                (rival, matched) = (rival + matched + 1, 0);
                period = rival - best;
            }
            _ => (best, rival, matched, period) = (rival, rival + 1, 0, 1),
        }
    }
    (best, period)
}

#[derive(Clone, Copy)]
struct Step {
    unit: u32,
    /// How much is still matched when what follows this unit differs.
    fallback: usize,
}

/// Knuth, Morris and Pratt's search, which reads each character once.
fn find_folded(text: &[u8], steps: &mut [Step]) -> Option<usize> {
    let advance = |steps: &[Step], mut matched: usize, unit: u32| {
        while matched > 0 && steps.get(matched).is_none_or(|step| step.unit != unit) {
            matched = steps[matched - 1].fallback;
        }
        matched + usize::from(steps[matched].unit == unit)
    };
    for at in 1..steps.len() {
        steps[at].fallback = advance(steps, steps[at - 1].fallback, steps[at].unit);
    }
    let (mut start, mut end) = (Folded::new(text), Folded::new(text));
    let (mut matched, mut read) = (0, 0);
    while matched < steps.len() || !start.is_between_characters() || !end.is_between_characters() {
        matched = advance(steps, matched, end.next()?);
        read += 1;
        if read > steps.len() {
            start.next();
        }
    }
    Some(start.offset)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every text over two letters, up to a length.
    fn texts(most: u32) -> impl Iterator<Item = Vec<u8>> + Clone {
        (1u32..2 << most)
            .map(|bits| (0..bits.ilog2()).map(|at| b'a' + (bits >> at) as u8 % 2).collect())
    }

    #[test]
    fn searching_agrees_with_trying_every_offset() {
        for (text, part) in
            texts(10).flat_map(|text| texts(6).map(move |part| (text.clone(), part)))
        {
            let expected = (0..=text.len()).find(|&at| text[at..].starts_with(&part));
            assert_eq!(find(&text, &part), expected);
            assert!(part.is_empty() || find_two_way(&text, &part) == expected);
            let mut steps: Vec<_> =
                part.iter().map(|&unit| Step { unit: unit.into(), fallback: 0 }).collect();
            assert_eq!(find_folded(&text.to_ascii_uppercase(), &mut steps), expected);
        }
    }

    #[test]
    fn a_search_goes_on_rightly_after_many_false_starts() {
        let part = b"aaaabaaaa";
        for before in 0..300 {
            let text = [&vec![b'a'; before][..], part, b"aa"].concat();
            assert_eq!(find(&text, part), Some(before));
        }
    }

    #[test]
    fn short_comparisons_agree_with_slices() {
        let one_changed = |size: usize| {
            (0..=size).map(move |at| (0..size).map(|i| if i == at { 200 } else { 7 }).collect())
        };
        let all: Vec<Vec<u8>> = (0..19).flat_map(one_changed).collect();
        for (a, b) in all.iter().flat_map(|a| all.iter().map(move |b| (a, b))) {
            // SAFETY: both are whole vectors.
            let order =
                unsafe { kl_compare_bytes(a.as_ptr(), a.len() as u32, b.as_ptr(), b.len() as u32) };
            assert_eq!(order, a.cmp(b) as i32);
        }
    }
}
