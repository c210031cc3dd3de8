//! What passes ask about a function or the program. Nothing here changes either.

pub mod call_graph;
pub mod definitions;
pub mod destroyers;
pub mod frequency;
pub mod loop_forest;
pub mod mod_ref;
pub mod points_to;
pub mod range;
