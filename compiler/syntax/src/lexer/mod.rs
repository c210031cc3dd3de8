//! From text to tokens. The lexer reports what it cannot read, and yields `Error` in its place.

mod character_names;
mod number;
mod stray;
mod text;

use klc_diagnostics::{Code, Diagnostic, FileId, Span};
use rustc_hash::FxHashMap;

use crate::Symbol;
use crate::ast::{ExpressionKind, Operator};
use crate::keyword::Word;
use crate::token::{Gap, Token, TokenKind};

const MAX_NAME_LENGTH: usize = 255;

/// Past this many diagnostics the file is not KL, and reading on would only use up memory.
const MAX_DIAGNOSTICS: usize = 100_000;

pub struct Lexer<'a> {
    pub text: &'a str,
    pub diagnostics: Vec<Diagnostic>,
    /// The values of `Literal` and `Text` tokens, for the parser to take.
    pub literals: Vec<ExpressionKind>,
    /// The rest of the file was not read.
    pub gave_up: bool,
    /// For text that is not in a file: the span that everything in it gets.
    pub fixed_span: Option<Span>,
    file: FileId,
    undecodable: &'a [u32],
    reported_encoding: bool,
    offset: usize,
    /// Spares the shared table's lock, and classifying a name twice.
    names: FxHashMap<&'a str, TokenKind>,
    /// Most names fit in one word, and are found here without comparing texts.
    recent: [(u64, TokenKind); 256],
    configuration: Option<text::Configuration>,
}

impl<'a> Lexer<'a> {
    pub fn new(file: FileId, text: &'a str, undecodable: &'a [u32]) -> Lexer<'a> {
        let mut lexer = Lexer {
            text,
            diagnostics: Vec::new(),
            literals: Vec::new(),
            gave_up: false,
            fixed_span: None,
            file,
            undecodable,
            reported_encoding: false,
            offset: 0,
            names: FxHashMap::default(),
            recent: [(0, TokenKind::End); 256],
            configuration: None,
        };
        if text.starts_with("#!") {
            lexer.offset = line_end(text.as_bytes(), 0);
        }
        lexer.refuse_wide_encoding();
        lexer
    }

    #[inline(always)]
    pub fn next_token(&mut self) -> Token {
        let (gap, first) = self.skip_gap();
        let start = self.offset;
        let kind = self.kind(first, gap);
        Token { kind, start: start as u32, end: self.offset as u32, gap }
    }

    #[inline]
    pub fn span(&self, start: u32, end: u32) -> Span {
        self.fixed_span.unwrap_or(Span { file: self.file, start, end })
    }

    #[cold]
    pub fn report(&mut self, mut diagnostic: Diagnostic) {
        if self.gave_up {
            return;
        }
        if self.fixed_span.is_some() {
            diagnostic.edits.clear();
        }
        if self.diagnostics.len() < MAX_DIAGNOSTICS {
            self.diagnostics.push(diagnostic);
        } else if diagnostic.is_error() {
            self.diagnostics.push(diagnostic);
            self.give_up();
        }
    }

    /// Passes over the text before `offset`, which is the start of a line.
    pub fn skip_to(&mut self, offset: usize) {
        self.offset = self.offset.max(offset);
    }

    /// Skips the rest of the file, and says nothing more about it.
    pub fn give_up(&mut self) {
        self.gave_up = true;
        self.offset = self.text.len();
    }

    fn range(&self, start: usize, end: usize) -> Span {
        self.span(start as u32, end as u32)
    }

    /// The byte so far ahead, or 0 past the end.
    #[inline]
    fn peek(&self, ahead: usize) -> u8 {
        self.text.as_bytes().get(self.offset + ahead).copied().unwrap_or(0)
    }

    fn rest(&self) -> &'a str {
        &self.text[self.offset..]
    }

    fn literal(&mut self, value: ExpressionKind) -> u32 {
        self.literals.push(value);
        self.literals.len() as u32 - 1
    }

    /// Gives the gap, and the byte after it.
    #[inline(always)]
    fn skip_gap(&mut self) -> (Gap, u8) {
        let bytes = self.text.as_bytes();
        let start = self.offset;
        let (mut offset, mut gap) = (start, Gap::Space);
        loop {
            let byte = bytes.get(offset).copied().unwrap_or(0);
            if matches!(byte, b' ' | b'\t' | 0x0C) {
                offset += 1;
            } else if matches!(byte, b'\n' | b'\r') {
                gap = gap.max(Gap::LineBreak);
                offset += 1;
            } else if byte == b'{'
                || (byte == b'/' && matches!(bytes.get(offset + 1), Some(b'/' | b'*')))
            {
                self.offset = offset;
                gap = gap.max(self.skip_comment());
                offset = self.offset;
            } else {
                self.offset = offset;
                return (if offset == start { Gap::None } else { gap }, byte);
            }
        }
    }

    #[inline(never)]
    fn skip_comment(&mut self) -> Gap {
        let start = self.offset;
        let braced = self.peek(0) == b'{';
        let Some(end) = comment_end(self.text, start) else {
            let (width, help) = match braced {
                true => (1, "braces make a comment, not a block, and every `{` in it needs a `}`"),
                false => (2, "end it with `*/`"),
            };
            let span = self.range(start, start + width);
            self.report(
                Diagnostic::new(Code::Unterminated, span, "this comment never ends")
                    .with_help(help),
            );
            self.give_up();
            return Gap::Space;
        };
        self.offset = end;
        let inside = &self.text[start + 1..end];
        if braced
            && (inside.contains([';', '=', '"', '.', '\n', '\r']) || inside.trim_start() == "}")
        {
            Gap::Block
        } else {
            Gap::Space
        }
    }

    #[inline(always)]
    fn kind(&mut self, first: u8, gap: Gap) -> TokenKind {
        let kind = match first {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' => return self.name(),
            b'0'..=b'9' => return self.number(),
            b';' => TokenKind::Semicolon,
            b',' => TokenKind::Comma,
            b'(' => TokenKind::OpenRound,
            b')' => TokenKind::CloseRound,
            b'[' => TokenKind::OpenSquare,
            b']' => TokenKind::CloseSquare,
            b':' => TokenKind::Colon,
            b'@' => TokenKind::At,
            b'"' => return self.plain_text(),
            b'\'' => return self.character(),
            b'~' => return self.configured(),
            b'.' if self.peek(1).is_ascii_digit() => return self.number(),
            b'+' | b'-' if self.peek(1).is_ascii_digit() && !self.follows_operand(gap) => {
                return self.number();
            }
            _ => return self.symbol(),
        };
        self.offset += 1;
        kind
    }

    fn follows_operand(&self, gap: Gap) -> bool {
        let before = self.text.as_bytes()[..self.offset].last();
        gap == Gap::None && before.is_some_and(|&byte| is_name_byte(byte) || b")]'".contains(&byte))
    }

    #[inline(always)]
    fn name(&mut self) -> TokenKind {
        let start = self.offset;
        self.skip_name_bytes();
        if !self.peek(0).is_ascii() && self.rest().starts_with(char::is_alphanumeric) {
            return self.stray();
        }
        let length = self.offset - start;
        let window = self.text.as_bytes()[start..].first_chunk().filter(|_| length <= 8);
        let Some(&window) = window else { return self.look_up(start) };
        let key = u64::from_le_bytes(window) << (64 - 8 * length);
        let slot = (key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 56) as usize;
        if self.recent[slot].0 != key {
            self.recent[slot] = (key, self.look_up(start));
        }
        self.recent[slot].1
    }

    #[inline]
    fn skip_name_bytes(&mut self) {
        let rest = &self.text.as_bytes()[self.offset..];
        self.offset += rest.iter().position(|&byte| !is_name_byte(byte)).unwrap_or(rest.len());
    }

    /// The token for the name that runs from `start` to here.
    #[inline(never)]
    fn look_up(&mut self, start: usize) -> TokenKind {
        let name = &self.text[start..self.offset];
        if let Some(&kind) = self.names.get(name) {
            return kind;
        }
        if name.len() > MAX_NAME_LENGTH {
            let span = self.range(start, self.offset);
            let message = format!(
                "this name has {} characters, past the limit of {MAX_NAME_LENGTH}",
                name.len()
            );
            self.report(Diagnostic::new(Code::NameTooLong, span, message).with_help("shorten it"));
        }
        let kind = TokenKind::Name(Symbol::intern(name), Word::of(name));
        self.names.insert(name, kind);
        kind
    }

    #[inline(never)]
    fn symbol(&mut self) -> TokenKind {
        use Operator::*;
        use TokenKind::{Assign, Operator as Infix};
        let (width, kind) = match [self.peek(0), self.peek(1), self.peek(2)] {
            [b'.', b'.', b'<'] => (3, TokenKind::Range { inclusive: false }),
            [b'.', b'.', _] => (2, TokenKind::Range { inclusive: true }),
            [b'.', ..] => (1, TokenKind::Dot),
            [b'+', b'+', next] if !next.is_ascii_digit() => (2, TokenKind::Increment),
            [b'-', b'-', next] if !next.is_ascii_digit() => (2, TokenKind::Decrement),
            [b'=', b'=', b'#'] => (3, Infix(Same)),
            [b'=', b'=', _] => (2, Infix(Equal)),
            [b'=', ..] => (1, Assign(None)),
            [b'!', b'=', b'#'] => (3, Infix(NotSame)),
            [b'!', b'=', _] => (2, Infix(NotEqual)),
            [b'!', b'&', b'&'] => (3, Infix(NotAnd)),
            [b'!', b'|', b'|'] => (3, Infix(NotOr)),
            [b'!', ..] => (1, TokenKind::Not),
            [b'<', b'=', b'#'] => (3, Infix(LessEqualPtr)),
            [b'<', b'=', _] => (2, Infix(LessEqual)),
            [b'<', b'#', _] => (2, Infix(LessPtr)),
            [b'<', b'?', _] => (2, Infix(Minimum)),
            [b'<', b'<', _] => self.maybe_assigning(2, BitShiftUp),
            [b'<', ..] => (1, Infix(Less)),
            [b'>', b'=', b'#'] => (3, Infix(GreaterEqualPtr)),
            [b'>', b'=', _] => (2, Infix(GreaterEqual)),
            [b'>', b'#', _] => (2, Infix(GreaterPtr)),
            [b'>', b'?', _] => (2, Infix(Maximum)),
            [b'>', b'>', _] => self.maybe_assigning(2, BitShiftDown),
            [b'>', ..] => (1, Infix(Greater)),
            [b'*', b'*', _] => (2, Infix(Power)),
            [b'&', b'&', _] => (2, Infix(And)),
            [b'&', b'~', _] => (2, Infix(BitClear)),
            [b'|', b'|', _] => (2, Infix(Or)),
            [b'+', ..] => self.maybe_assigning(1, Add),
            [b'-', ..] => self.maybe_assigning(1, Sub),
            [b'*', ..] => self.maybe_assigning(1, Mul),
            [b'/', ..] => self.maybe_assigning(1, Div),
            [b'%', ..] => self.maybe_assigning(1, DivRem),
            [b'&', ..] => self.maybe_assigning(1, BitAnd),
            [b'|', ..] => self.maybe_assigning(1, BitOr),
            [b'^', ..] => self.maybe_assigning(1, BitXor),
            _ if self.offset == self.text.len() => (0, TokenKind::End),
            _ => return self.stray(),
        };
        self.offset += width;
        kind
    }

    fn maybe_assigning(&self, width: usize, operator: Operator) -> (usize, TokenKind) {
        match self.peek(width) {
            b'=' => (width + 1, TokenKind::Assign(Some(operator))),
            _ => (width, TokenKind::Operator(operator)),
        }
    }
}

/// All the tokens of a text, without the reasons for those that are errors.
pub fn tokens(text: &str) -> Vec<Token> {
    let mut lexer = Lexer::new(FileId::default(), text, &[]);
    let tokens = std::iter::repeat_with(|| lexer.next_token());
    tokens.take_while(|token| token.kind != TokenKind::End).collect()
}

/// Where the comment that starts at `start` ends, if it does. A `//` one ends before its line end.
pub fn comment_end(text: &str, start: usize) -> Option<usize> {
    let bytes = text.as_bytes();
    match bytes[start..] {
        [b'/', b'*', ..] => text[start + 2..].find("*/").map(|found| start + found + 4),
        [b'{', ..] => {
            let mut depth = 0_usize;
            let last = bytes[start..].iter().position(|&byte| {
                depth = depth + usize::from(byte == b'{') - usize::from(byte == b'}');
                depth == 0
            });
            last.map(|last| start + last + 1)
        }
        _ => Some(line_end(bytes, start)),
    }
}

#[inline]
pub fn is_name_byte(byte: u8) -> bool {
    const TABLE: [bool; 256] = {
        let mut table = [false; 256];
        let mut byte = 0_u8;
        while byte < 128 {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
            byte += 1;
        }
        table
    };
    TABLE[usize::from(byte)]
}

fn line_end(bytes: &[u8], from: usize) -> usize {
    let found = bytes[from..].iter().position(|byte| matches!(byte, b'\n' | b'\r'));
    found.map_or(bytes.len(), |found| from + found)
}
