//! The heap: allocating blocks, destroying them, and checking both.

pub mod checked;
pub mod cycles;
pub mod destroy;
pub mod heap;
pub mod outside;
pub mod pages;
pub mod shared;
pub mod traced;
pub mod types;
