//! The intermediate form of KL: lowering, counting and optimisation.

pub mod ir;
pub mod passes;
pub mod print;
pub mod verify;
