//! The command that is being typed, which seldom parses.
//!
//! To learn what could stand at the cursor, a copy of the text gets a special name there, and the
//! checker says what it would have looked that name up in. If the checker does not reach it, the
//! command is mended a little more and checked again.

use std::ops::Range;

use klc_check::index::CURSOR;
use klc_syntax::{Gap, Token, TokenKind};

use crate::analysis::Analysis;
use crate::text::word_at;
use crate::workspace::{View, Workspace};

pub struct Cursor<'t> {
    text: &'t str,
    /// The name that the cursor touches, which may be empty.
    pub word: Range<usize>,
    /// The tokens of the command that come before the word.
    pub tokens: Vec<Token>,
}

/// An invocation or call whose parameters are being written.
pub struct Call {
    /// Where its name ends.
    pub callee_end: usize,
    pub commas: usize,
    /// The name in `name: value`, if the present parameter has one.
    pub label: Option<Range<usize>>,
}

impl<'t> Cursor<'t> {
    /// `None` in a comment, a text or a number.
    pub fn new(text: &'t str, offset: usize) -> Option<Cursor<'t>> {
        let (cursor, is_at_name) = Cursor::anywhere(text, offset);
        is_at_name.then_some(cursor)
    }

    /// Also says whether a name could stand there.
    pub fn anywhere(text: &'t str, offset: usize) -> (Cursor<'t>, bool) {
        let word = word_at(text, offset);
        let mut tokens = klc_syntax::tokens(&[&text[..word.start], CURSOR].concat());
        let last = tokens.last().filter(|last| last.start as usize == word.start).copied();
        let is_number = text[word.clone()].starts_with(|first: char| first.is_ascii_digit());
        let start = (1..tokens.len()).rfind(|&at| starts_command(tokens[at - 1], tokens[at]));
        tokens.drain(..start.unwrap_or(0));
        tokens.retain(|token| token.end as usize <= word.start);
        (Cursor { text, word, tokens }, last.is_some() && !is_number)
    }

    pub fn follows_dot(&self) -> bool {
        self.tokens.last().is_some_and(|last| last.kind == TokenKind::Dot)
    }

    /// Whether a value list's `name=` could start here.
    pub fn starts_list_item(&self) -> bool {
        let after_separator =
            |it: &Token| matches!(it.kind, TokenKind::OpenRound | TokenKind::Comma);
        let innermost = self.open_brackets().pop().map(|at| self.tokens[at].kind);
        self.tokens.last().is_some_and(after_separator) && innermost == Some(TokenKind::OpenRound)
    }

    /// The program with the cursor's name in place of the word, if the checker reaches that.
    pub fn probe(&self, workspace: &Workspace, view: &View) -> Option<Analysis> {
        self.attempts(CURSOR)
            .into_iter()
            .chain(self.as_own_command())
            .find_map(|text| analyse(workspace, view, &text))
    }

    /// The same for the `name` of a `name=value`.
    pub fn probe_attributes(&self, workspace: &Workspace, view: &View) -> Option<Analysis> {
        let has_value = self.text[self.word.end..].trim_start().starts_with('=');
        let name = if has_value { CURSOR.to_owned() } else { format!("{CURSOR}=0") };
        self.attempts(&name).into_iter().find_map(|text| analyse(workspace, view, &text))
    }

    /// The innermost call in square brackets around the cursor, and so on out to the command.
    pub fn calls(&self) -> Vec<Call> {
        let is_name = |at: usize| matches!(self.tokens[at].kind, TokenKind::Name(..));
        let mut starts = self.open_brackets();
        starts.retain(|&at| {
            self.tokens[at].kind == TokenKind::OpenSquare && at > 0 && is_name(at - 1)
        });
        let mut calls: Vec<_> =
            starts.into_iter().rev().map(|at| self.call(at - 1, at + 1)).collect();
        let dots = self.tokens.iter().skip(1).step_by(2).take_while(|it| it.kind == TokenKind::Dot);
        let name = 2 * dots.count();
        if name < self.tokens.len() && is_name(name) {
            calls.push(self.call(name, name + 1));
        }
        calls
    }

    fn call(&self, callee: usize, first: usize) -> Call {
        let mut call =
            Call { callee_end: self.tokens[callee].end as usize, commas: 0, label: None };
        let mut depth = 0_usize;
        for (before, token) in self.tokens[first - 1..].iter().zip(&self.tokens[first..]) {
            match token.kind {
                TokenKind::OpenRound | TokenKind::OpenSquare => depth += 1,
                TokenKind::CloseRound | TokenKind::CloseSquare => depth = depth.saturating_sub(1),
                TokenKind::Comma if depth == 0 => {
                    (call.commas, call.label) = (call.commas + 1, None)
                }
                TokenKind::Colon if depth == 0 => {
                    call.label = Some(before.start as usize..before.end as usize);
                }
                _ => {}
            }
        }
        call
    }

    /// The text with the rest of the command as it is; and with the command ended at the cursor.
    fn attempts(&self, name: &str) -> [String; 2] {
        let (before, after) = (&self.text[..self.word.start], &self.text[self.word.end..]);
        let closers = self.open_brackets().into_iter().rev().map(|at| match self.tokens[at].kind {
            TokenKind::OpenRound => ")",
            _ => "]",
        });
        let closers: String = closers.collect();
        let line_end = after.find([';', '\n', '\r']).unwrap_or(after.len());
        let rest = after[line_end..].strip_prefix(';').unwrap_or(&after[line_end..]);
        let mut attempts =
            [[before, name, after].concat(), [before, name, &closers, ";", rest].concat()];
        // With no semicolon, the next line would be read as part of this command.
        if !after[line_end..].starts_with(';') {
            attempts.reverse();
        }
        attempts
    }

    /// The text with the operand at the cursor given to an unknown command, above this one. The
    /// checker looks at the operands of that whatever else is wrong.
    fn as_own_command(&self) -> Option<String> {
        let command = self.tokens.first()?.start as usize;
        let (mut start, mut depth) = (self.word.start, 0_usize);
        for token in self.tokens.iter().rev() {
            match token.kind {
                TokenKind::CloseRound | TokenKind::CloseSquare => depth += 1,
                TokenKind::OpenRound | TokenKind::OpenSquare if depth > 0 => depth -= 1,
                _ if depth > 0 => {}
                TokenKind::Name(..) | TokenKind::Dot if token.end as usize == start => {}
                _ => break,
            }
            start = token.start as usize;
        }
        let (before, operand) = (&self.text[..command], &self.text[start..self.word.start]);
        Some(format!("{before}{CURSOR}command {operand}{CURSOR};{}", &self.text[command..]))
    }

    /// The ordinals of the brackets that are open at the cursor, outermost first.
    fn open_brackets(&self) -> Vec<usize> {
        let mut open = Vec::new();
        for (ordinal, token) in self.tokens.iter().enumerate() {
            match token.kind {
                TokenKind::OpenRound | TokenKind::OpenSquare => open.push(ordinal),
                TokenKind::CloseRound | TokenKind::CloseSquare => drop(open.pop()),
                _ => {}
            }
        }
        open
    }
}

/// As the parser does, this takes a name on a new line after a whole operand for a new command.
pub fn starts_command(previous: Token, token: Token) -> bool {
    matches!(previous.kind, TokenKind::Semicolon | TokenKind::Configuration)
        || (previous.kind.ends_operand()
            && token.gap >= Gap::LineBreak
            && matches!(token.kind, TokenKind::Name(..)))
}

fn analyse(workspace: &Workspace, view: &View, text: &str) -> Option<Analysis> {
    let mut overlay = workspace.overlay();
    overlay.insert(&view.identity, text);
    let analysis = Analysis::parsed(workspace.host, &view.analysis.roots, &overlay)?;
    analysis.names().candidates.is_some().then_some(analysis)
}
