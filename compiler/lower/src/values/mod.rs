//! How values are represented, made and moved.

pub mod closure;
pub mod constant;
pub mod one_of;
pub mod operand;
pub mod queries;
pub mod record;
pub mod repr;
pub mod sequence;
pub mod shared_types;
pub mod statics;
