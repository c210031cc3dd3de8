//! Passes that move work out of loops or reshape them.

pub mod licm;
pub mod peel;
pub mod predictive_commoning;
pub mod reassociate;
pub mod rotate;
pub mod unroll;
pub mod unswitch;
pub mod versioning;
