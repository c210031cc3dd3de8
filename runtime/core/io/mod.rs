//! Files, the standard streams, other programs and clocks, as the library sees them.

pub mod child;
pub mod file;
mod reader;
pub mod streams;
pub mod time;
pub mod tree;
