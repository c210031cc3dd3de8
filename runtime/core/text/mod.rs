//! Operations on the bytes and characters of texts.

pub mod append;
pub mod buffer;
pub mod number;
pub mod search;
pub mod split;
pub mod unicode;
