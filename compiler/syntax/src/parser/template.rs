//! The text that `Subst` takes.

use klc_diagnostics::{Code, Diagnostic, Span};

use super::Parser;
use crate::ast::{Expression, TemplatePart};
use crate::lexer::{Lexer, is_name_byte};
use crate::token::TokenKind;

/// Splits the text given to `Subst` at its `$name.attribute`, `$(expression)` and `$$`.
/// Every node gets `span`, which is that of the literal.
pub fn parse_template(
    text: &str,
    span: Span,
    diagnostics: &mut Vec<Diagnostic>,
) -> Vec<TemplatePart> {
    let mut parts = Vec::new();
    let mut plain = String::new();
    let mut rest = text;
    while let Some((before, after)) = rest.split_once('$') {
        plain.push_str(before);
        if let Some(after) = after.strip_prefix('$') {
            plain.push('$');
            rest = after;
            continue;
        }
        let length =
            if after.starts_with('(') { bracket_length(after, span) } else { path_length(after) };
        if length == 0 {
            let message = "a `$` must be followed by a name, a whole `(expression)` or another `$`";
            let diagnostic = Diagnostic::new(Code::MalformedTemplate, span, message);
            diagnostics.push(diagnostic.with_help("write `$$` for a dollar sign"));
            return vec![TemplatePart::Value(Expression::error(span))];
        }
        if !plain.is_empty() {
            parts.push(TemplatePart::Text(std::mem::take(&mut plain)));
        }
        parts.push(TemplatePart::Value(expression(&after[..length], span, diagnostics)));
        rest = &after[length..];
    }
    plain.push_str(rest);
    if !plain.is_empty() {
        parts.push(TemplatePart::Text(plain));
    }
    parts
}

fn lexer(text: &str, span: Span) -> Lexer<'_> {
    let mut lexer = Lexer::new(span.file, text, &[]);
    lexer.fixed_span = Some(span);
    lexer
}

fn expression(text: &str, span: Span, diagnostics: &mut Vec<Diagnostic>) -> Expression {
    let mut parser = Parser::new(lexer(text, span));
    parser.fill();
    let parsed = parser.expression();
    parser.finish(diagnostics);
    parsed.unwrap_or(Expression::error(span))
}

/// The length of the round bracket that starts `text`, or 0 if it is not closed.
fn bracket_length(text: &str, span: Span) -> usize {
    let mut lexer = lexer(text, span);
    let mut depth = 0_usize;
    loop {
        let token = lexer.next_token();
        match token.kind {
            TokenKind::OpenRound => depth += 1,
            TokenKind::CloseRound if depth == 1 => return token.end as usize,
            TokenKind::CloseRound => depth -= 1,
            TokenKind::End => return 0,
            _ => {}
        }
    }
}

/// The length of the dotted name that starts `text`. A full stop after it is not part of it.
fn path_length(text: &str) -> usize {
    let bytes = text.as_bytes();
    let mut end = 0;
    let mut start = 0;
    while bytes.get(start).is_some_and(|&byte| is_name_byte(byte) && !byte.is_ascii_digit()) {
        end = start + bytes[start..].iter().take_while(|&&byte| is_name_byte(byte)).count();
        if bytes.get(end) != Some(&b'.') {
            break;
        }
        start = end + 1;
    }
    end
}
