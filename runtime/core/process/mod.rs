//! The ways into KL code, from `main` or from C, and the stacks that it runs on.

pub mod export;
pub mod stack;
pub mod start;
