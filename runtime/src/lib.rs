//! The runtime that KL programs link, and its interface.

pub mod abi;
