//! The ways into KL code, from `main` or from C, and the stacks that it runs on.

mod caller;
pub mod export;
mod first_release;
pub mod lock;
pub mod object;
pub mod stack;
pub mod start;
