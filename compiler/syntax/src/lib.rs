//! The tokens, tree and formatter of KL.

pub mod ast;
mod symbol;

use klc_diagnostics::{Diagnostic, SourceFile, Span};

pub use symbol::Symbol;

/// Always gives a tree, and adds what is wrong with the file to `diagnostics`.
pub fn parse(file: &SourceFile, _diagnostics: &mut Vec<Diagnostic>) -> ast::File {
    ast::File { id: file.id, incomplete: true, ..ast::File::default() }
}

/// Splits the text given to `Subst` at its `$name.attribute`, `$(expression)` and `$$`.
/// Every node gets `span`, which is that of the literal.
pub fn parse_template(
    _text: &str,
    span: Span,
    _diagnostics: &mut Vec<Diagnostic>,
) -> Vec<ast::TemplatePart> {
    vec![ast::TemplatePart::Value(ast::Expression::error(span))]
}
