//! The bits of numbers, where KL has no operator for them.

#[unsafe(export_name = symbol!(kl_leading_zeros))]
pub unsafe extern "C" fn kl_leading_zeros(number: u64) -> u32 {
    number.leading_zeros()
}

#[unsafe(export_name = symbol!(kl_single_to_bits))]
pub unsafe extern "C" fn kl_single_to_bits(number: f32) -> u32 {
    number.to_bits()
}

#[unsafe(export_name = symbol!(kl_double_to_bits))]
pub unsafe extern "C" fn kl_double_to_bits(number: f64) -> u64 {
    number.to_bits()
}

#[unsafe(export_name = symbol!(kl_bits_to_single))]
pub unsafe extern "C" fn kl_bits_to_single(bits: u32) -> f32 {
    f32::from_bits(bits)
}

#[unsafe(export_name = symbol!(kl_bits_to_double))]
pub unsafe extern "C" fn kl_bits_to_double(bits: u64) -> f64 {
    f64::from_bits(bits)
}
