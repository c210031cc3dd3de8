//! Operations on the bytes and characters of texts.

pub mod append;
pub mod buffer;
pub mod classes;
mod final_sigma;
pub mod number;
pub mod search;
pub mod split;
pub mod unicode;
