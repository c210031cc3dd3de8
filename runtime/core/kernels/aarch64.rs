//! AArch64's vectors. Every such processor has them, so there is nothing to choose.

use core::arch::aarch64::*;

use super::Vectors;

#[derive(Clone, Copy, Debug)]
pub enum Width {
    Baseline,
}

impl Width {
    pub fn widest() -> Width {
        Width::Baseline
    }

    #[cfg(test)]
    pub fn available() -> Vec<Width> {
        vec![Width::Baseline]
    }
}

pub struct Baseline;

impl Vectors for Baseline {
    const BYTES: usize = 16;
    const MASK_STRIDE: u32 = 4;

    #[inline(always)]
    unsafe fn equal_mask(data: *const u8, byte: u8) -> u64 {
        // No instruction gathers a bit from each byte, but a narrowing shift keeps four.
        let equal = vreinterpretq_u16_u8(vceqq_u8(vld1q_u8(data), vdupq_n_u8(byte)));
        vget_lane_u64::<0>(vreinterpret_u64_u8(vshrn_n_u16::<4>(equal))) & 0x1111_1111_1111_1111
    }
}
