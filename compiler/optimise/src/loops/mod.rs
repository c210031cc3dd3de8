//! Passes that move work out of loops or reshape them.

pub mod licm;
pub mod model;
pub mod reassociate;
pub mod rotate;
pub mod unroll;
pub mod unswitch;
pub mod vectorise;
pub mod versioning;
