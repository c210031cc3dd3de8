//! What lowering works out about the typed program before it emits anything.

pub mod aliasing;
pub mod atomic;
pub mod cursor;
pub mod cycles;
pub mod in_place;
pub mod last_use;
pub mod paths;
pub mod same_place;
pub mod usage;
pub mod visibility;
