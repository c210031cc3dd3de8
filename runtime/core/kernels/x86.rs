//! x86-64's three widths of vector, and which of them this processor has.

use core::arch::x86_64::*;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use super::Vectors;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Width {
    Baseline = 1,
    Avx2,
    Avx512,
}

impl Width {
    #[inline(always)]
    pub fn widest() -> Width {
        // Asking takes microseconds in a virtual machine, so the answer is kept.
        static KNOWN: AtomicU8 = AtomicU8::new(0);
        match KNOWN.load(Relaxed) {
            3 => Width::Avx512,
            2 => Width::Avx2,
            1 => Width::Baseline,
            _ => {
                let width = Width::detect();
                KNOWN.store(width as u8, Relaxed);
                width
            }
        }
    }

    #[cfg(test)]
    pub fn available() -> Vec<Width> {
        let all = [Width::Baseline, Width::Avx2, Width::Avx512];
        all.into_iter().filter(|&width| width <= Width::widest()).collect()
    }

    /// A width needs the processor's instructions, and a system that saves its registers.
    #[cold]
    fn detect() -> Width {
        const POPCNT_OSXSAVE_AVX: u32 = 1 << 23 | 1 << 27 | 1 << 28;
        const AVX2: u32 = 1 << 5;
        const AVX512_F_BW: u32 = 1 << 16 | 1 << 30;
        const SAVES_YMM: u32 = 0b110;
        const SAVES_ZMM: u32 = 0b1110_0110;
        let has = |bits: u32, wanted: u32| bits & wanted == wanted;
        if __cpuid(0).eax < 7 || !has(__cpuid(1).ecx, POPCNT_OSXSAVE_AVX) {
            return Width::Baseline;
        }
        // SAFETY: OSXSAVE says that the instruction is there.
        let saved = unsafe { _xgetbv(0) } as u32;
        let features = __cpuid_count(7, 0).ebx;
        if has(features, AVX2 | AVX512_F_BW) && has(saved, SAVES_ZMM) {
            Width::Avx512
        } else if has(features, AVX2) && has(saved, SAVES_YMM) {
            Width::Avx2
        } else {
            Width::Baseline
        }
    }
}

/// The kernel is inlined here, and so compiled with these instructions.
#[target_feature(enable = "avx2,popcnt")]
pub unsafe fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[target_feature(enable = "avx2,popcnt,avx512f,avx512bw")]
pub unsafe fn with_avx512<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

pub struct Baseline;
pub struct Avx2;
pub struct Avx512;

impl Vectors for Baseline {
    const BYTES: usize = 16;

    #[inline(always)]
    unsafe fn equal_mask(data: *const u8, byte: u8) -> u64 {
        let equal = _mm_cmpeq_epi8(_mm_loadu_si128(data.cast()), _mm_set1_epi8(byte as i8));
        u64::from(_mm_movemask_epi8(equal) as u32)
    }
}

/// For each mask of eight lanes, the order that brings those of the mask to the front.
static MASK_FIRST: [[u8; 8]; 256] = {
    let mut orders = [[0; 8]; 256];
    let mut mask = 0;
    while mask < 256 {
        let (mut front, mut back, mut lane) = (0, (mask as u8).count_ones() as usize, 0);
        while lane < 8 {
            let next = if mask >> lane & 1 == 1 { &mut front } else { &mut back };
            orders[mask][*next] = lane;
            *next += 1;
            lane += 1;
        }
        mask += 1;
    }
    orders
};

impl Vectors for Avx2 {
    const BYTES: usize = 32;
    const SPLITS: bool = true;

    #[inline(always)]
    unsafe fn equal_mask(data: *const u8, byte: u8) -> u64 {
        let bytes = _mm256_loadu_si256(data.cast());
        let equal = _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(byte as i8));
        u64::from(_mm256_movemask_epi8(equal) as u32)
    }

    #[inline(always)]
    unsafe fn split<K: Copy + Into<u64>>(
        from: *const K,
        pivot: K,
        low: *mut K,
        high: *mut K,
    ) -> usize {
        let keys = _mm256_loadu_si256(from.cast());
        // The comparisons are signed, so both sides have their top bit flipped.
        let below = if size_of::<K>() == 4 {
            let flipped = _mm256_xor_si256(keys, _mm256_set1_epi32(i32::MIN));
            _mm256_cmpgt_epi32(_mm256_set1_epi32(pivot.into() as i32 ^ i32::MIN), flipped)
        } else {
            let flipped = _mm256_xor_si256(keys, _mm256_set1_epi64x(i64::MIN));
            _mm256_cmpgt_epi64(_mm256_set1_epi64x(pivot.into() as i64 ^ i64::MIN), flipped)
        };
        // A 64-bit key is two neighbouring lanes, which stay together.
        let mask = _mm256_movemask_ps(_mm256_castsi256_ps(below)) as u8;
        let order = _mm_loadl_epi64(MASK_FIRST[usize::from(mask)].as_ptr().cast());
        let ordered = _mm256_permutevar8x32_epi32(keys, _mm256_cvtepu8_epi32(order));
        _mm256_storeu_si256(low.cast(), ordered);
        _mm256_storeu_si256(high.byte_sub(Self::BYTES).cast(), ordered);
        mask.count_ones() as usize * 4 / size_of::<K>()
    }
}

impl Vectors for Avx512 {
    const BYTES: usize = 64;
    const SPLITS: bool = true;

    #[inline(always)]
    unsafe fn equal_mask(data: *const u8, byte: u8) -> u64 {
        _mm512_cmpeq_epi8_mask(_mm512_loadu_si512(data.cast()), _mm512_set1_epi8(byte as i8))
    }

    #[inline(always)]
    unsafe fn split<K: Copy + Into<u64>>(
        from: *const K,
        pivot: K,
        low: *mut K,
        high: *mut K,
    ) -> usize {
        let keys = _mm512_loadu_si512(from.cast());
        if size_of::<K>() == 4 {
            let below = _mm512_cmplt_epu32_mask(keys, _mm512_set1_epi32(pivot.into() as i32));
            let count = below.count_ones() as usize;
            let others = _mm512_maskz_compress_epi32(!below, keys);
            _mm512_storeu_si512(low.cast(), _mm512_maskz_compress_epi32(below, keys));
            _mm512_mask_storeu_epi32(
                high.sub(16 - count).cast(),
                (0xFFFF_u32 >> count) as u16,
                others,
            );
            count
        } else {
            let below = _mm512_cmplt_epu64_mask(keys, _mm512_set1_epi64(pivot.into() as i64));
            let count = below.count_ones() as usize;
            let others = _mm512_maskz_compress_epi64(!below, keys);
            _mm512_storeu_si512(low.cast(), _mm512_maskz_compress_epi64(below, keys));
            _mm512_mask_storeu_epi64(high.sub(8 - count).cast(), (0xFF_u32 >> count) as u8, others);
            count
        }
    }
}
