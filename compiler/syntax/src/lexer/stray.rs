//! Characters and bytes that have no place in code.

use klc_diagnostics::{Code, Diagnostic};

use super::{Lexer, line_end};
use crate::token::TokenKind;

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

impl Lexer<'_> {
    /// UTF-32, and UTF-16 without its mark, decode to a text that is full of zeros.
    pub(super) fn refuse_wide_encoding(&mut self) {
        if self.text.bytes().take(2).any(|byte| byte == 0) {
            let message = "this file is in another encoding: UTF-32, or UTF-16 without a \
                           byte-order mark";
            let diagnostic = Diagnostic::new(Code::WrongEncoding, self.range(0, 0), message);
            self.report(diagnostic.with_help(SAVE_AS_UTF8));
            self.give_up();
        }
    }

    /// Whether `start..end` holds bytes that could not be decoded. They have one cause, so only
    /// the file's first are reported.
    pub(super) fn refuse_undecodable(&mut self, start: usize, end: usize) -> bool {
        let first = self.undecodable.partition_point(|&offset| (offset as usize) < start);
        let Some(&offset) = self.undecodable.get(first).filter(|&&offset| (offset as usize) < end)
        else {
            return false;
        };
        if !std::mem::replace(&mut self.reported_encoding, true) {
            let span = self.span(offset, offset + char::REPLACEMENT_CHARACTER.len_utf8() as u32);
            let message = "these bytes are not UTF-8 or UTF-16: the file is in another encoding";
            self.report(
                Diagnostic::new(Code::WrongEncoding, span, message).with_help(SAVE_AS_UTF8),
            );
        }
        true
    }

    #[cold]
    pub(super) fn stray(&mut self) -> TokenKind {
        let start = self.offset;
        let character = self.rest().chars().next().unwrap_or_default();
        let run = self.rest().find(|next| next != character).unwrap_or(self.rest().len());
        self.offset += run;
        if self.refuse_undecodable(start, self.offset) {
            return TokenKind::Error;
        }
        let span = self.range(start, self.offset);
        let code = u32::from(character);
        let error = |message: String| Diagnostic::new(Code::UnexpectedCharacter, span, message);
        let diagnostic = if let Some((name, plain)) = look_alike(character) {
            let diagnostic = error(format!("{name} (U+{code:04X}) cannot be used in code"))
                .with_edit(span, plain.repeat(run / character.len_utf8()));
            match plain {
                "" => diagnostic.with_help("delete it"),
                " " => diagnostic.with_help("write a plain space"),
                "\"" | "'" => {
                    self.skip_quoted(diagnostic.with_help(format!("write `{plain}`")), plain)
                }
                _ => diagnostic.with_help(format!("write `{plain}`")),
            }
        } else if character.is_alphanumeric() {
            let rest = self.rest();
            self.offset +=
                rest.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(rest.len());
            error(format!("`{character}` cannot be used in a name"))
                .with_help("a name is made of ASCII letters, digits and `_`")
        } else if character == '#' {
            self.offset = line_end(self.text.as_bytes(), start);
            error("`#` does not start a comment".into())
                .with_help("write `// comment` or `{ comment }`")
                .with_edit(span, "//")
        } else if character == '}' {
            error("this `}` ends no comment".into()).with_help(
                "braces make a comment, not a block: end a section with `eif;`, `ecmd;` and so on",
            )
        } else if character == '?' {
            error("KL has no `?` operator".into())
                .with_help("write `If[condition, then, otherwise]`")
        } else if character == '~' {
            error("KL has no `~` operator".into()).with_help("write `BitInvert[x]`")
        } else if character.is_ascii_graphic() {
            error(format!("`{character}` has no meaning in KL"))
                .with_help("delete it, or put it in a text")
        } else {
            error(format!("the character U+{code:04X} cannot be used in code"))
                .with_help("delete it, or put it in a text")
        };
        self.report(diagnostic);
        TokenKind::Error
    }

    /// Takes in what a curly quote encloses, so that the pair is one error.
    fn skip_quoted(&mut self, diagnostic: Diagnostic, plain: &'static str) -> Diagnostic {
        let closes = |character: char| {
            plain.starts_with(character)
                || look_alike(character).is_some_and(|(_, other)| other == plain)
        };
        let mut line = self.rest().char_indices().take_while(|(_, c)| !matches!(c, '\n' | '\r'));
        let Some((found, quote)) = line.find(|&(_, character)| closes(character)) else {
            return diagnostic;
        };
        let start = self.offset + found;
        self.offset = start + quote.len_utf8();
        diagnostic.with_edit(self.range(start, self.offset), plain)
    }
}

/// What word processors and web pages put in, and the plain text that it stands for.
fn look_alike(character: char) -> Option<(&'static str, &'static str)> {
    Some(match character {
        '\u{A0}' | '\u{202F}' | '\u{2007}' => ("a no-break space", " "),
        '\u{2000}'..='\u{200A}' | '\u{3000}' => ("a typographic space", " "),
        '\u{200B}'..='\u{200D}' | '\u{2060}' => ("a zero-width character", ""),
        '\u{FEFF}' => ("a byte-order mark after the start of the file", ""),
        '\u{AD}' => ("a soft hyphen", ""),
        '“' | '”' | '„' => ("a curly quote", "\""),
        '‘' | '’' | '‚' => ("a curly quote", "'"),
        '–' => ("a long dash, the en dash", "-"),
        '—' | '―' => ("a long dash, the em dash", "-"),
        '−' | '‐' | '‑' | '‒' => ("a typographic dash", "-"),
        '…' => ("an ellipsis", ".."),
        '×' => ("a multiplication sign", "*"),
        '；' | '\u{37E}' => ("a look-alike of the semicolon", ";"),
        '，' => ("a full-width comma", ","),
        _ => return None,
    })
}
