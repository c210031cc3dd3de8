//! Files, the standard streams and clocks, as the library sees them.

pub mod file;
pub mod streams;
pub mod time;
