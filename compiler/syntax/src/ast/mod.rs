//! The tree of a file.
//!
//! The parser has matched the sections, counted the parameters of the commands that have their own
//! node, and reported whatever is out of place. Where it reported an error the tree holds an
//! `Error` node, about which later stages say nothing.

mod expression;
mod item;
mod statement;

pub use expression::*;
pub use item::*;
pub use statement::*;

use klc_diagnostics::Span;

use crate::Symbol;

/// One name, as written at one place.
#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}
