//! Passes that remove calls or make them cheaper.

pub mod inline;
pub mod partial_inline;
pub mod pure_call_cse;
pub mod tail_recursion;
