//! Passes that steer Cranelift's register allocator. Simplification would undo them, so they
//! come last.

pub mod cold_thunks;
pub mod loop_registers;
pub mod sink;
pub mod split_live_ranges;
