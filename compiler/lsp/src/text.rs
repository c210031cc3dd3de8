//! Between offsets in a text and the protocol's positions, which count lines from 0 and columns in
//! the units agreed with the client.

use std::cell::OnceCell;
use std::sync::Arc;

use klc_diagnostics::{SourceFile, Span};
use lsp_types::{Position, Range};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Encoding {
    Utf8,
    Utf16,
    Utf32,
}

impl Encoding {
    pub fn named(name: &str) -> Option<Encoding> {
        [Encoding::Utf8, Encoding::Utf16, Encoding::Utf32].into_iter().find(|it| it.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Encoding::Utf8 => "utf-8",
            Encoding::Utf16 => "utf-16",
            Encoding::Utf32 => "utf-32",
        }
    }

    pub fn width(self, character: char) -> usize {
        match self {
            Encoding::Utf8 => character.len_utf8(),
            Encoding::Utf16 => character.len_utf16(),
            Encoding::Utf32 => 1,
        }
    }

    /// A position past the end of its line, or of the text, means that end.
    pub fn offset(self, text: &str, position: Position) -> usize {
        let bytes = text.as_bytes();
        let mut offset = 0;
        for _ in 0..position.line {
            let Some(end) = bytes[offset..].iter().position(|byte| b"\n\r".contains(byte)) else {
                return text.len();
            };
            offset += end + if bytes[offset + end..].starts_with(b"\r\n") { 2 } else { 1 };
        }
        let mut column = 0;
        for character in text[offset..].chars().take_while(|it| !matches!(it, '\n' | '\r')) {
            column += self.width(character);
            if column > position.character as usize {
                break;
            }
            offset += character.len_utf8();
        }
        offset
    }
}

/// Finds positions in one file, in a time that does not depend on the length of a line.
pub struct Positions {
    file: Arc<SourceFile>,
    encoding: Encoding,
    /// The offsets of the characters that take two units of UTF-16.
    pairs: OnceCell<Vec<u32>>,
}

impl Positions {
    pub fn new(file: Arc<SourceFile>, encoding: Encoding) -> Positions {
        Positions { file, encoding, pairs: OnceCell::new() }
    }

    pub fn range(&self, span: Span) -> Range {
        Range::new(self.position(span.start), self.position(span.end))
    }

    pub fn position(&self, offset: u32) -> Position {
        let line = self.file.line(offset);
        let start = self.file.line_range(line).start as u32;
        let characters = || self.file.position(offset).column - 1;
        let column = match self.encoding {
            Encoding::Utf8 => offset - start,
            Encoding::Utf16 => characters() + self.pairs_before(offset) - self.pairs_before(start),
            Encoding::Utf32 => characters(),
        };
        Position::new(line - 1, column)
    }

    fn pairs_before(&self, end: u32) -> u32 {
        let pairs = self.pairs.get_or_init(|| {
            let bytes = (0..).zip(self.file.text().bytes());
            bytes.filter(|&(_, byte)| byte >= 0xF0).map(|(offset, _)| offset).collect()
        });
        pairs.partition_point(|&offset| offset < end) as u32
    }
}

/// The name that touches `offset`, or the empty range there.
pub fn word_at(text: &str, offset: usize) -> std::ops::Range<usize> {
    let start = text[..offset].trim_end_matches(is_name_character).len();
    start..text.len() - text[offset..].trim_start_matches(is_name_character).len()
}

pub fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}
