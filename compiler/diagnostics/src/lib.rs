//! Source positions and diagnostics, as plain data.

mod span;

pub use span::{FileId, Span};
