//! Texts, characters and configured text.

use std::ops::Range;

use klc_diagnostics::{Code, Diagnostic};

use super::character_names::{self, name_of};
use super::{Lexer, is_name_byte};
use crate::ast::{ExpressionKind, Integer};
use crate::token::TokenKind;

/// What `~~"..."` sets.
#[derive(Clone, Default)]
pub struct Configuration {
    line_break: String,
    /// The characters that open and close a character name.
    brackets: Option<(char, char)>,
}

/// How the inside of a literal is read.
struct Rules<'a> {
    line_break: &'a str,
    brackets: Option<(char, char)>,
    /// The characters that must be given by name.
    refused: &'a [char],
}

const PLAIN: Rules =
    Rules { line_break: "", brackets: Some(('<', '>')), refused: &['\t', '{', '}'] };

impl Lexer<'_> {
    pub(super) fn plain_text(&mut self) -> TokenKind {
        let Some(inside) = self.delimited("\"", "\"", false) else { return TokenKind::Error };
        if self.text[inside.clone()].contains('\\') && !self.check_backslashes(inside.clone()) {
            return TokenKind::Error;
        }
        self.text_token(inside, &PLAIN)
    }

    pub(super) fn character(&mut self) -> TokenKind {
        let start = self.offset;
        if let Some(written) = ["'''", r"'\''"].into_iter().find(|w| self.rest().starts_with(w)) {
            self.offset += written.len();
            let span = self.range(start, self.offset);
            let message = "an apostrophe in a character must be given by name";
            let diagnostic = Diagnostic::new(Code::MalformedCharacter, span, message);
            self.report(diagnostic.with_help("write `'<apos>'`").with_edit(span, "'<apos>'"));
            return TokenKind::Error;
        }
        let Some(inside) = self.delimited("'", "'", false) else { return TokenKind::Error };
        let text = match &self.text[inside.clone()] {
            "<" => Some("<".to_owned()),
            written => {
                if written.len() == 2 {
                    self.warn_of_escapes(inside.clone());
                }
                self.content(inside, &Rules { refused: &['\t'], ..PLAIN })
            }
        };
        let Some(text) = text else { return TokenKind::Error };
        let mut characters = text.chars();
        let value = match (characters.next(), characters.next()) {
            (Some(character), None) => ExpressionKind::Character(character),
            (Some(_), Some(_)) if text.len() <= 8 && text.is_ascii() => {
                let packed = text.bytes().fold(0, |packed, byte| packed << 8 | i128::from(byte));
                ExpressionKind::Integer(Integer::new(packed))
            }
            _ => {
                let span = self.range(start, self.offset);
                let message = "single quotes hold one character, or two to eight ASCII ones";
                let diagnostic = Diagnostic::new(Code::MalformedCharacter, span, message);
                self.report(diagnostic.with_help("put a text in double quotes"));
                return TokenKind::Error;
            }
        };
        TokenKind::Literal(self.literal(value))
    }

    /// Anything that starts with `~`.
    pub(super) fn configured(&mut self) -> TokenKind {
        let start = self.offset;
        let (open, close, many_lines) = if self.rest().starts_with("~~\"") {
            return self.configure();
        } else if self.rest().starts_with("~\"") {
            ("~\"", "\"~", false)
        } else if self.rest().starts_with("~---\"") {
            ("~---\"", "\"---~", true)
        } else {
            return self.stray();
        };
        let Some(mut inside) = self.delimited(open, close, many_lines) else {
            return TokenKind::Error;
        };
        let Some(Configuration { line_break, brackets }) = self.configuration.clone() else {
            let span = self.range(start, start + open.len());
            let message = "configured text is used before any configuration";
            let diagnostic = Diagnostic::new(Code::TextConfiguration, span, message);
            self.report(diagnostic.with_help("put `~~\"br,lsbra,rsbra\"` on a line above"));
            return TokenKind::Error;
        };
        let width = |found: &dyn Fn(&str) -> bool| {
            ["\r\n", "\n", "\r"].into_iter().find(|end| found(end)).map_or(0, str::len)
        };
        inside.start += width(&|end| self.text[inside.clone()].starts_with(end));
        inside.end -= width(&|end| self.text[inside.clone()].ends_with(end));
        let refused: &[char] = if many_lines { &[] } else { &['\t'] };
        self.text_token(inside, &Rules { line_break: &line_break, brackets, refused })
    }

    fn configure(&mut self) -> TokenKind {
        let start = self.offset;
        // Even a faulty configuration counts as one, so that its uses are not errors too.
        self.configuration = Some(Configuration::default());
        let Some(inside) = self.delimited("~~\"", "\"", false) else {
            return TokenKind::Configuration;
        };
        match Configuration::parse(&self.text[inside]) {
            Ok(configuration) => self.configuration = Some(configuration),
            Err(message) => {
                let span = self.range(start, self.offset);
                self.report(Diagnostic::new(Code::TextConfiguration, span, message).with_help(
                    "name the line break, then the opening and closing characters: \
                     `~~\"crtn br,lsbra,rsbra\"`",
                ));
            }
        }
        TokenKind::Configuration
    }

    /// Moves past a literal, and gives what is between its delimiters.
    fn delimited(&mut self, open: &str, close: &str, many_lines: bool) -> Option<Range<usize>> {
        let start = self.offset + open.len();
        let bytes = self.text.as_bytes();
        let stops = |&offset: &usize| match bytes[offset] {
            b'\n' | b'\r' => !many_lines,
            b'"' | b'\'' => bytes[offset..].starts_with(close.as_bytes()),
            _ => false,
        };
        let end = (start..bytes.len()).find(stops).unwrap_or(bytes.len());
        if bytes[end..].starts_with(close.as_bytes()) {
            self.offset = end + close.len();
            return Some(start..end);
        }
        let what = if open == "'" { "character" } else { "text" };
        let place = if many_lines { "never ends" } else { "does not end on its line" };
        let span = self.range(self.offset, start);
        let mut diagnostic =
            Diagnostic::new(Code::Unterminated, span, format!("this {what} {place}"))
                .with_help(format!("end it with `{close}`"));
        if let Some(curly) = self.text[start..end].find(['”', '“', '’']) {
            let span = self.range(start + curly, start + curly + '”'.len_utf8());
            diagnostic = diagnostic.with_label(span, "a curly quote does not end it");
        }
        self.offset = end;
        self.report(diagnostic);
        if many_lines {
            self.give_up();
        }
        None
    }

    fn text_token(&mut self, inside: Range<usize>, rules: &Rules) -> TokenKind {
        match self.content(inside, rules) {
            Some(text) => TokenKind::Text(self.literal(ExpressionKind::Text(text.into()))),
            None => TokenKind::Error,
        }
    }

    /// The characters that the inside of a literal stands for. Only its first fault is reported.
    fn content(&mut self, inside: Range<usize>, rules: &Rules) -> Option<String> {
        if self.refuse_undecodable(inside.start, inside.end) {
            return None;
        }
        let mut text = String::with_capacity(inside.len());
        let mut rest = &self.text[inside.clone()];
        while let Some(character) = rest.chars().next() {
            let start = inside.end - rest.len();
            rest = &rest[character.len_utf8()..];
            if let Some((_, close)) = rules.brackets.filter(|(open, _)| *open == character) {
                let in_name = |c: char| c != close && (c == '#' || c.is_ascii_alphanumeric());
                let (name, after) = rest.split_at(rest.find(|c| !in_name(c)).unwrap_or(rest.len()));
                let Some(after) = after.strip_prefix(close).filter(|_| !name.is_empty()) else {
                    self.refuse_character(start, character, rules);
                    return None;
                };
                rest = after;
                text.push(self.named(name, start..inside.end - rest.len(), (character, close))?);
            } else if rules.refused.contains(&character) {
                self.refuse_character(start, character, rules);
                return None;
            } else if character == '\n' || character == '\r' {
                if character == '\r' {
                    rest = rest.strip_prefix('\n').unwrap_or(rest);
                }
                text.push_str(rules.line_break);
            } else {
                text.push(character);
            }
        }
        Some(text)
    }

    fn named(&mut self, name: &str, whole: Range<usize>, brackets: (char, char)) -> Option<char> {
        if let Some(character) = character_names::character(name) {
            return Some(character);
        }
        let (open, close) = brackets;
        let span = self.range(whole.start, whole.end);
        let name = &name[..name.len().min(40)];
        let error = |message| Diagnostic::new(Code::UnknownCharacterName, span, message);
        self.report(if name.starts_with('#') {
            error(format!("`{name}` is not the code of a character"))
                .with_help("give 1 to 8 hex digits, up to `#10FFFF` and outside `#D800` to `#DFFF`")
        } else {
            let diagnostic = error(format!("no character is named `{name}`"));
            match character_names::nearest(name).map(|name| format!("{open}{name}{close}")) {
                Some(meant) => {
                    diagnostic.with_help(format!("did you mean `{meant}`?")).with_edit(span, meant)
                }
                None => diagnostic.with_help(format!(
                    "use an HTML 4 entity name; `{open}` itself is written `{open}{}{close}`",
                    name_of(open)
                )),
            }
        });
        None
    }

    fn refuse_character(&mut self, start: usize, character: char, rules: &Rules) {
        let span = self.range(start, start + character.len_utf8());
        let shown = if character == '\t' { "a tab".to_owned() } else { format!("`{character}`") };
        let message = format!("{shown} in a text must be given by name");
        let diagnostic = Diagnostic::new(Code::MalformedText, span, message);
        self.report(match rules.brackets {
            Some((open, close)) => {
                let named = format!("{open}{}{close}", name_of(character));
                diagnostic.with_help(format!("write `{named}`")).with_edit(span, named)
            }
            None => diagnostic.with_help("join a plain text to this one: `\"<tab>\"`"),
        });
    }

    /// Whether the text can stand, though it holds a backslash.
    fn check_backslashes(&mut self, inside: Range<usize>) -> bool {
        if !self.text[inside.clone()].ends_with('\\') || !is_name_byte(self.peek(0)) {
            self.warn_of_escapes(inside);
            return true;
        }
        let span = self.range(inside.end - 1, self.offset);
        // Reads on as the writer's last language would have, so that this is one error.
        while !matches!(self.peek(0), 0 | b'\n' | b'\r') {
            let width = if self.rest().starts_with("\\\"") { 2 } else { 1 };
            let closes = self.peek(0) == b'"';
            self.offset = self.text.ceil_char_boundary(self.offset + width);
            if closes {
                break;
            }
        }
        let diagnostic =
            Diagnostic::new(Code::ForeignSyntax, span, "a backslash escapes nothing in KL");
        self.report(diagnostic.with_help("write a quote inside a text as `<quot>`"));
        false
    }

    /// Warns only where every backslash looks like an escape, which spares most paths and patterns.
    fn warn_of_escapes(&mut self, inside: Range<usize>) {
        let written = &self.text[inside.clone()];
        let escape = |after: &str| match after.as_bytes().first() {
            Some(b'n') => Some(('n', "<br>")),
            Some(b't') => Some(('t', "<tab>")),
            Some(b'r') => Some(('r', "<crtn>")),
            _ => None,
        };
        let escapes: Option<Vec<_>> = written.split('\\').skip(1).map(escape).collect();
        let Some(escapes) = escapes.filter(|escapes| !escapes.is_empty()) else { return };
        if written.get(1..3) == Some(":\\") && escapes[0].0 != 'n' {
            return;
        }
        let spans: Vec<_> = (written.match_indices('\\'))
            .map(|(found, _)| self.range(inside.start + found, inside.start + found + 2))
            .collect();
        let (letter, name) = escapes[0];
        let message =
            format!("`\\{letter}` is a backslash and the letter {letter}: KL has no escapes");
        let mut diagnostic = Diagnostic::new(Code::BackslashInText, spans[0], message)
            .with_help(format!("write `{name}`"))
            .with_note("if you mean a backslash, write `<#5C>` to silence this");
        for (span, (_, name)) in spans.into_iter().zip(escapes) {
            diagnostic = diagnostic.with_edit(span, name);
        }
        self.report(diagnostic);
    }
}

impl Configuration {
    fn parse(written: &str) -> Result<Configuration, &'static str> {
        let parts = written.split(',').map(|part| {
            let characters = part.split_whitespace().map(character_names::character);
            characters.collect::<Option<Vec<char>>>()
        });
        let mut parts: Vec<_> = parts
            .collect::<Option<_>>()
            .ok_or("this configuration has an unknown character name")?;
        if parts.len() > 3 {
            return Err("a configuration has at most three parts");
        }
        parts.resize(3, Vec::new());
        let brackets = match (&parts[1][..], &parts[2][..]) {
            ([open], [close]) => Some((*open, *close)),
            ([] | [_], [] | [_]) => None,
            _ => return Err("a character name opens and closes with one character each"),
        };
        Ok(Configuration { line_break: parts[0].iter().collect(), brackets })
    }
}
