//! Searching, counting and mapping bytes and numbers.

use super::Vectors;
use crate::values::header::Header;

/// Below this many bytes, choosing a width takes longer than a plain loop.
const SHORT: usize = 16;

/// The ordinal of the first of an array's integers, each of `size` bytes, that has the low bits of
/// `wanted`; else `u32::MAX`.
#[unsafe(export_name = symbol!(kl_find_integer))]
pub unsafe extern "C" fn kl_find_integer(array: &Header, size: u32, wanted: u64) -> u32 {
    unsafe fn find<T: Copy + Eq>(array: &Header, wanted: T) -> usize {
        let items = core::slice::from_raw_parts(array.data.cast::<T>(), array.count as usize);
        widest!(other_items::<T>(items, wanted))
    }
    let ordinal = match size {
        _ if array.count == 0 => 0,
        1 => find(array, wanted as u8),
        2 => find(array, wanted as u16),
        4 => find(array, wanted as u32),
        _ => find(array, wanted),
    };
    if ordinal < array.count as usize { ordinal as u32 } else { u32::MAX }
}

/// How many bytes at the start are ASCII.
#[inline]
pub fn ascii_prefix(text: &[u8]) -> usize {
    match text.first_chunk::<SHORT>() {
        // SAFETY: the processor has the width, and only the slice is read.
        Some(start) if start.is_ascii() => unsafe { widest!(ascii_run(text)) },
        _ => text.iter().take_while(|byte| byte.is_ascii()).count(),
    }
}

/// How many bytes at the start of both are ASCII, and the same but for their case.
#[inline]
pub fn caseless_prefix(a: &[u8], b: &[u8]) -> usize {
    if a.len().min(b.len()) < SHORT {
        return a.iter().zip(b).take_while(|&(&a, &b)| is_same_letter(a, b)).count();
    }
    // SAFETY: as in `ascii_prefix`.
    unsafe { widest!(caseless_run(a, b)) }
}

/// Changes the case of the ASCII letters.
#[inline]
pub fn set_ascii_case(text: &mut [u8], upper: bool) {
    let first = if upper { b'a' } else { b'A' };
    if text.len() < SHORT {
        return flip_letters::<super::processor::Baseline>(text, first);
    }
    // SAFETY: as in `ascii_prefix`.
    unsafe { widest!(flip_letters(text, first)) }
}

/// Visits the offset of each byte that equals `byte`, until `visit` gives false.
#[inline]
pub fn each_byte(text: &[u8], byte: u8, visit: impl FnMut(usize) -> bool) {
    // SAFETY: as in `ascii_prefix`.
    unsafe { widest!(each_pair(text, [byte, byte], 0, visit)) }
}

/// Visits each offset where the first and the last byte of `part`, which is not empty, both fit,
/// until `visit` gives false.
#[inline]
pub fn each_candidate(text: &[u8], part: &[u8], visit: impl FnMut(usize) -> bool) {
    let last = part.len() - 1;
    // SAFETY: as in `ascii_prefix`.
    unsafe { widest!(each_pair(text, [part[0], part[last]], last, visit)) }
}

pub fn count_byte(text: &[u8], byte: u8) -> usize {
    // SAFETY: as in `ascii_prefix`.
    unsafe { widest!(count_equal(text, byte)) }
}

#[inline(always)]
unsafe fn count_equal<V: Vectors>(text: &[u8], byte: u8) -> usize {
    let blocks = text.chunks_exact(V::BYTES);
    let mut count = blocks.remainder().iter().filter(|&&each| each == byte).count();
    for block in blocks {
        count += V::equal_mask(block.as_ptr(), byte).count_ones() as usize;
    }
    count
}

#[inline(always)]
unsafe fn each_pair<V: Vectors>(
    text: &[u8],
    [first, last]: [u8; 2],
    distance: usize,
    mut visit: impl FnMut(usize) -> bool,
) {
    let starts = text.len().saturating_sub(distance);
    let mut at = 0;
    while at + V::BYTES <= starts {
        let data = text.as_ptr().add(at);
        let mut mask = V::equal_mask(data, first) & V::equal_mask(data.add(distance), last);
        while mask != 0 {
            if !visit(at + (mask.trailing_zeros() / V::MASK_STRIDE) as usize) {
                return;
            }
            mask &= mask - 1;
        }
        at += V::BYTES;
    }
    for at in at..starts {
        if text[at] == first && text[at + distance] == last && !visit(at) {
            return;
        }
    }
}

/// How many ordinals from 0, and below `count`, pass the test. A block of them is tested with no
/// way out, which is what lets it be vectorised.
#[inline(always)]
fn run_of(count: usize, block: usize, test: impl Fn(usize) -> bool) -> usize {
    let mut at = 0;
    while at + block <= count {
        let mut all = true;
        for step in 0..block {
            all &= test(at + step);
        }
        if !all {
            break;
        }
        at += block;
    }
    while at < count && test(at) {
        at += 1;
    }
    at
}

#[inline(always)]
unsafe fn ascii_run<V: Vectors>(text: &[u8]) -> usize {
    run_of(text.len(), V::BYTES, |at| text.get_unchecked(at).is_ascii())
}

#[inline(always)]
unsafe fn caseless_run<V: Vectors>(a: &[u8], b: &[u8]) -> usize {
    let count = a.len().min(b.len());
    run_of(count, V::BYTES, |at| is_same_letter(*a.get_unchecked(at), *b.get_unchecked(at)))
}

#[inline(always)]
unsafe fn other_items<V: Vectors, T: Copy + Eq>(items: &[T], wanted: T) -> usize {
    run_of(items.len(), 2 * V::BYTES / size_of::<T>(), |at| *items.get_unchecked(at) != wanted)
}

#[inline(always)]
fn is_same_letter(a: u8, b: u8) -> bool {
    a.is_ascii() & a.eq_ignore_ascii_case(&b)
}

/// Changes the case of the 26 letters from `first`.
#[inline(always)]
#[allow(clippy::extra_unused_type_parameters, reason = "it is compiled once for each width")]
fn flip_letters<V: Vectors>(text: &mut [u8], first: u8) {
    for byte in text {
        *byte ^= u8::from(byte.wrapping_sub(first) < 26) << 5;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::processor::Width;

    /// Every width, with every size around two of its vectors and every offset in that.
    fn cases() -> impl Iterator<Item = (Width, usize, usize)> {
        let places = || (1..200).flat_map(|size| (0..size).map(move |at| (size, at)));
        let widths = Width::available().into_iter();
        widths.flat_map(move |width| places().map(move |(size, at)| (width, size, at)))
    }

    #[test]
    fn each_width_finds_the_one_odd_byte() {
        for (width, size, at) in cases() {
            let mut text = vec![b'a'; size];
            text[at] = 0xE1;
            let mut seen = Vec::new();
            let visit = |found| {
                seen.push(found);
                true
            };
            // SAFETY: the processor has the width.
            unsafe {
                assert_eq!(at_width!(width, ascii_run(&text)), at);
                assert_eq!(at_width!(width, other_items::<u8>(&text, 0xE1)), at);
                assert_eq!(at_width!(width, caseless_run(&text.to_ascii_uppercase(), &text)), at);
                assert_eq!(at_width!(width, count_equal(&text, b'a')), size - 1);
                at_width!(width, each_pair(&text, [b'a', 0xE1], 3, visit));
            }
            assert_eq!(seen, Vec::from_iter(at.checked_sub(3)));
        }
    }

    #[test]
    fn only_letters_change_their_case() {
        let all: Vec<u8> = (0..=255).collect();
        let (mut upper, mut lower) = (all.clone(), all.clone());
        set_ascii_case(&mut upper, true);
        set_ascii_case(&mut lower, false);
        assert_eq!((upper, lower), (all.to_ascii_uppercase(), all.to_ascii_lowercase()));
    }
}
