//! The intermediate form of KL: lowering, counting and optimisation.

pub mod ir;
