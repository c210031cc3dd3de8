//! Tools for changing a function, which several passes share.

pub mod clone;
pub mod duplicate;
pub mod replace;
