//! What lowering works out about the typed program before it emits anything.

pub mod aliasing;
pub mod cursor;
pub mod cycles;
pub mod last_use;
pub mod paths;
pub mod usage;
