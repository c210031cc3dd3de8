//! Sorting numbers in place.
//!
//! Each number is first turned into an unsigned key of the same order, so one sort serves signed,
//! unsigned and floating numbers in both directions. Long runs are partitioned with vectors, as in
//! quicksort; short ones, and those that partition badly, go to `core`'s sort.

use core::mem::MaybeUninit;
use core::ops::{BitXor, Not};
use core::ptr::copy_nonoverlapping;

use super::Vectors;
use crate::values::header::Header;

/// The bits of `how`, which `stdlib/sort.kl` sets.
const SIGNED: u32 = 1;
const FLOAT: u32 = 2;
const DESCENDING: u32 = 4;

/// So many vectors are read from one end at a time, because which end is next cannot be predicted.
const BATCH: usize = 4;
const WIDEST_BYTES: usize = 64;

/// Sorts an array, not empty, of numbers of `size` bytes. Gives 0, with nothing changed, for floats
/// that include a NaN or a negative zero: only a stable sort leaves those in the expected order.
#[unsafe(export_name = symbol!(kl_sort_numbers))]
pub unsafe extern "C" fn kl_sort_numbers(array: &Header, size: u32, how: u32) -> u32 {
    unsafe fn items<'a, K>(array: &Header) -> &'a mut [K] {
        core::slice::from_raw_parts_mut(array.data.cast(), array.count as usize)
    }
    let sorted = match size {
        1 => sort_numbers::<u8>(items(array), how),
        2 => sort_numbers::<u16>(items(array), how),
        4 => sort_numbers::<u32>(items(array), how),
        _ => sort_numbers::<u64>(items(array), how),
    };
    sorted.into()
}

trait Key: Copy + Ord + Into<u64> + BitXor<Output = Self> + Not<Output = Self> {
    const ZERO: Self;
    const TOP_BIT: Self;

    /// Whether the float with these bits equals no other bits, and is ordered with all.
    fn is_ordinary_float(self) -> bool;
    fn next(self) -> Option<Self>;
}

macro_rules! keys {
    ($($key:ty: $infinity:expr),*) => {$(
        impl Key for $key {
            const ZERO: Self = 0;
            const TOP_BIT: Self = 1 << (Self::BITS - 1);

            fn is_ordinary_float(self) -> bool {
                (self != Self::TOP_BIT) & (self & !Self::TOP_BIT <= $infinity)
            }

            fn next(self) -> Option<Self> {
                self.checked_add(1)
            }
        }
    )*};
}

keys!(u8: 1, u16: 1, u32: f32::INFINITY.to_bits(), u64: f64::INFINITY.to_bits());

unsafe fn sort_numbers<K: Key>(numbers: &mut [K], how: u32) -> bool {
    let float = how & FLOAT != 0;
    if float && !numbers.iter().fold(true, |all, number| all & number.is_ordinary_float()) {
        return false;
    }
    let sign = if how & (SIGNED | FLOAT) != 0 { K::TOP_BIT } else { K::ZERO };
    let flipped = if how & DESCENDING != 0 { !sign } else { sign };
    // A negative float's other bits rise as it falls.
    let magnitude = |bits: K| if float && bits >= K::TOP_BIT { bits ^ !K::TOP_BIT } else { bits };
    if how != 0 {
        numbers.iter_mut().for_each(|number| *number = magnitude(*number) ^ flipped);
    }
    if numbers.is_sorted_by(|a, b| a >= b) {
        numbers.reverse();
    } else if !numbers.is_sorted() {
        let depth = 2 * numbers.len().ilog2();
        quicksort(numbers, depth, &|keys, pivot| widest!(partition::<K>(keys, pivot)));
    }
    if how != 0 {
        numbers.iter_mut().for_each(|key| *key = magnitude(*key ^ flipped));
    }
    true
}

/// `partition` moves the keys below a pivot to the front and counts them, unless it cannot. After
/// `depth` partitions the pivots have been too poor, and the time would not stay n log n.
fn quicksort<K: Key>(
    mut keys: &mut [K],
    mut depth: u32,
    partition: &impl Fn(&mut [K], K) -> Option<usize>,
) {
    while depth > 0 && size_of_val(keys) >= 2 * BATCH * WIDEST_BYTES {
        depth -= 1;
        let pivot = pivot(keys);
        let Some(below) = partition(keys, pivot) else { break };
        if below == 0 {
            // The pivot is the least key, so all that equal it are in place once they are first.
            let equal = pivot.next().and_then(|next| partition(keys, next)).unwrap_or(keys.len());
            keys = &mut keys[equal..];
            continue;
        }
        // Only the shorter part takes stack, which keeps a guest on a small stack safe.
        let (low, high) = keys.split_at_mut(below);
        let (shorter, longer) = if low.len() < high.len() { (low, high) } else { (high, low) };
        quicksort(shorter, depth, partition);
        keys = longer;
    }
    keys.sort_unstable();
}

/// The median of three medians of keys that are evenly spread.
fn pivot<K: Key>(keys: &[K]) -> K {
    let median = |[a, b, c]: [K; 3]| a.min(b).max(a.max(b).min(c));
    let step = keys.len() / 9;
    median([0, 3, 6].map(|first| median([0, 1, 2].map(|at| keys[(first + at) * step + step / 2]))))
}

/// There must be at least two batches of keys. One from each end is set aside, which leaves room
/// to write at both ends; reading always goes on at the end that has less room.
#[inline(always)]
unsafe fn partition<V: Vectors, K: Key>(keys: &mut [K], pivot: K) -> Option<usize> {
    if !V::SPLITS || size_of::<K>() < 4 {
        return None;
    }
    let lanes = V::BYTES / size_of::<K>();
    let batch = BATCH * lanes;
    let (start, end) = (keys.as_mut_ptr(), keys.as_mut_ptr().add(keys.len()));
    // The keys that fill no whole batch are set aside too.
    let odd = keys.len() % batch;
    let mut aside = MaybeUninit::<[u64; 3 * BATCH * WIDEST_BYTES / 8]>::uninit();
    let aside = aside.as_mut_ptr().cast::<K>();
    copy_nonoverlapping(end.sub(batch), aside, batch);
    copy_nonoverlapping(start, aside.add(batch), batch + odd);

    let (mut low, mut high) = (start, end);
    let (mut front, mut back) = (start.add(batch + odd), end.sub(batch));
    macro_rules! split {
        ($from:expr) => {
            let below = V::split($from, pivot, low, high);
            (low, high) = (low.add(below), high.sub(lanes - below));
        };
    }
    // Each vector is read before any write can reach it, as the other end has a batch of room.
    while front < back {
        if front.offset_from(low) <= high.offset_from(back) {
            for _ in 0..BATCH {
                split!(front);
                front = front.add(lanes);
            }
        } else {
            for _ in 0..BATCH {
                back = back.sub(lanes);
                split!(back);
            }
        }
    }
    let whole = 2 * batch + odd - odd % lanes;
    for at in whole..2 * batch + odd {
        let key = *aside.add(at);
        (*low, *high.sub(1)) = (key, key);
        (low, high) = (low.add(usize::from(key < pivot)), high.sub(usize::from(key >= pivot)));
    }
    for at in (0..whole).step_by(lanes) {
        split!(aside.add(at));
    }
    Some(low.offset_from_unsigned(start))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::processor::Width;

    /// Keys with few or many distinct values, at both ends of their range.
    fn samples() -> impl Iterator<Item = Vec<u64>> {
        let mut state = 1u64;
        let counts = (60..400).step_by(7).chain([1000, 4099]);
        let shapes = counts.flat_map(|count| [0, 1, 0xFF, u64::MAX].map(|mask| (count, mask)));
        shapes.map(move |(count, mask)| {
            let mut next = || {
                state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
                (state.rotate_left(32) & mask).wrapping_sub(mask & 1)
            };
            (0..count).map(|_| next()).collect()
        })
    }

    fn check_sort<K: Key + core::fmt::Debug>(width: Width, mut keys: Vec<K>) {
        let mut expected = keys.clone();
        expected.sort();
        // SAFETY: the processor has the width.
        quicksort(&mut keys, 30, &|keys, pivot| unsafe {
            at_width!(width, partition::<K>(keys, pivot))
        });
        assert_eq!(keys, expected, "{width:?}");
    }

    #[test]
    fn each_width_sorts() {
        for width in Width::available() {
            for keys in samples() {
                check_sort(width, keys.iter().map(|&key| key as u32).collect());
                check_sort(width, keys);
            }
        }
    }

    #[test]
    fn floats_sort_by_value_unless_two_could_tie() {
        let sorted = |floats: &[f32], how| {
            let mut bits: Vec<u32> = floats.iter().map(|float| float.to_bits()).collect();
            // SAFETY: only the slice is touched.
            unsafe { sort_numbers(&mut bits, FLOAT | how) }
                .then(|| bits.into_iter().map(f32::from_bits).collect::<Vec<_>>())
        };
        let floats = [1.5, -2.0, f32::INFINITY, 0.0, -0.25];
        assert_eq!(sorted(&floats, 0).unwrap(), [-2.0, -0.25, 0.0, 1.5, f32::INFINITY]);
        assert_eq!(sorted(&floats, DESCENDING).unwrap(), [f32::INFINITY, 1.5, 0.0, -0.25, -2.0]);
        assert_eq!(sorted(&[1.0, -0.0], 0), None);
        assert_eq!(sorted(&[f32::NAN, 1.0], 0), None);
    }
}
