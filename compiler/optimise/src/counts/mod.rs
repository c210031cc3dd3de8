//! Passes that remove reference counting and allocation.

pub mod elide;
pub mod stack_allocate;
