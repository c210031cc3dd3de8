//! Source positions and diagnostics, as plain data.

mod code;
mod diagnostic;
mod sources;
mod span;

pub use code::Code;
pub use diagnostic::{Diagnostic, Edit, Label, Severity};
pub use sources::{Origin, Position, SourceFile, SourceText, Sources};
pub use span::{FileId, Span};
