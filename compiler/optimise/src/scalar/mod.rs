//! Passes over values and straight-line code.

pub mod constant_division;
pub mod dce;
pub mod if_conversion;
pub mod jump_threading;
pub mod mem2reg;
pub mod short_texts;
pub mod simplify;
