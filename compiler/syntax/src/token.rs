//! The words and symbols of KL.

use crate::Symbol;
use crate::ast::Operator;
use crate::keyword::Word;

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub start: u32,
    pub end: u32,
    pub gap: Gap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Name(Symbol, Word),
    /// A number or character, by its ordinal among the lexer's literals.
    Literal(u32),
    /// A text, by its ordinal among the lexer's literals.
    Text(u32),
    Operator(Operator),
    /// `=`, or an operator and `=`.
    Assign(Option<Operator>),
    Increment,
    Decrement,
    Range {
        inclusive: bool,
    },
    Not,
    At,
    Dot,
    Comma,
    Colon,
    Semicolon,
    OpenRound,
    CloseRound,
    OpenSquare,
    CloseSquare,
    /// `~~"..."`, which only the lexer heeds.
    Configuration,
    /// Something that the lexer has reported.
    Error,
    End,
}

/// The widest thing between a token and the one before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    None,
    Space,
    LineBreak,
    /// A comment in braces that looks like another language's block.
    Block,
}

impl TokenKind {
    pub fn starts_operand(self) -> bool {
        use TokenKind::*;
        matches!(self, Name(..) | Literal(_) | Text(_) | OpenRound | Not | At | Error)
    }

    pub fn ends_operand(self) -> bool {
        use TokenKind::*;
        matches!(self, Name(..) | Literal(_) | Text(_) | CloseRound | CloseSquare | Error)
    }

    /// Whether this, after a place, makes the line an assignment.
    pub fn assigns(self) -> bool {
        matches!(self, TokenKind::Assign(_) | TokenKind::Increment | TokenKind::Decrement)
    }
}
