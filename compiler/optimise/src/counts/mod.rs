//! Passes that remove reference counting and allocation.

pub mod elide;
pub mod inline_destroy;
pub mod stack_allocate;
pub mod survivors;
