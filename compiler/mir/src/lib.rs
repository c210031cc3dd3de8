//! The intermediate form of KL: lowering, counting and optimisation.

mod count;
pub mod ir;
mod lower;
pub mod passes;
pub mod print;
pub mod verify;

pub use lower::{LowerOptions, lower};
