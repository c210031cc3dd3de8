//! The checker of KL: from a tree to a typed program.

pub mod typed;
