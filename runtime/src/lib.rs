//! The runtime that KL programs link, and its interface.

pub mod abi;
pub mod recipe;

/// The runtime as one object, for the machine that this crate was built for.
pub static HOST_OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));

/// The path and the text of each file that [`recipe::ROOT`] needs.
pub static SOURCES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));
