//! Loops over many bytes or numbers, run with the widest vectors that the processor has.
//!
//! Each kernel is written once, generic over [`Vectors`], and [`widest!`] compiles it for every
//! width. Where a kernel has no use for a mask it is a plain loop over a block, which rustc
//! vectorises. Finding one byte and comparing bytes are left to libc, which chooses in the same way.

/// Runs `kernel::<Vectors, ...>(...)` at a width that the processor has.
macro_rules! at_width {
    ($width:expr, $kernel:ident $(::<$type:ty>)? ($($argument:expr),*)) => {{
        use $crate::kernels::processor::{self, Width};
        match $width {
            Width::Baseline => $kernel::<processor::Baseline $(, $type)?>($($argument),*),
            #[cfg(target_arch = "x86_64")]
            Width::Avx2 => processor::with_avx2(
                #[inline(always)]
                || $kernel::<processor::Avx2 $(, $type)?>($($argument),*),
            ),
            #[cfg(target_arch = "x86_64")]
            Width::Avx512 => processor::with_avx512(
                #[inline(always)]
                || $kernel::<processor::Avx512 $(, $type)?>($($argument),*),
            ),
        }
    }};
}

macro_rules! widest {
    ($($call:tt)*) => { at_width!($crate::kernels::processor::Width::widest(), $($call)*) };
}

#[cfg_attr(target_arch = "x86_64", path = "x86.rs")]
#[cfg_attr(target_arch = "aarch64", path = "aarch64.rs")]
mod processor;
pub mod scan;
pub mod sort;

/// The vectors of one width. Its functions may be called only through [`at_width!`].
trait Vectors {
    const BYTES: usize;
    /// How far apart the bits of neighbouring bytes are in a mask.
    const MASK_STRIDE: u32 = 1;
    /// Whether it has [`Vectors::split`].
    const SPLITS: bool = false;

    /// A bit for each of the `BYTES` bytes at an address that equals `byte`.
    unsafe fn equal_mask(data: *const u8, byte: u8) -> u64;

    /// Reads one vector of unsigned 32-bit or 64-bit keys. Writes those below the pivot from `low`
    /// upward, and the others so that they end at `high`, and says how many are below. It may
    /// overwrite a whole vector at each, so the two must be one vector apart, or at least two.
    unsafe fn split<K: Copy + Into<u64>>(
        _: *const K,
        _pivot: K,
        _low: *mut K,
        _high: *mut K,
    ) -> usize {
        unreachable!()
    }
}
