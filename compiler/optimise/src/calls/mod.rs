//! Passes that remove calls or make them cheaper.

pub mod inline;
pub mod partial_inline;
pub mod tail_recursion;
