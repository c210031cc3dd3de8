//! The slow paths of operations on arrays, texts and integers.

pub mod arithmetic;
pub mod assign;
pub mod bits;
pub mod header;
pub mod share;
