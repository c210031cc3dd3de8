//! What generated code agrees with its callers, the runtime and C.

pub mod convention;
pub mod entry;
pub mod export;
pub mod external;
pub mod sites;
pub mod threads;
pub mod type_table;
