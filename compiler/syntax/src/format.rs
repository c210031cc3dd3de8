//! Lays a file out in the one standard way. Only the white space between tokens changes.

use klc_diagnostics::{Diagnostic, SourceFile};

use crate::Symbol;
use crate::keyword::{Keyword, Word};
use crate::lexer::{self, comment_end};
use crate::token::{Token, TokenKind};

/// The file's text, laid out; or its errors, if it does not parse.
pub fn format(file: &SourceFile) -> Result<String, Vec<Diagnostic>> {
    let mut diagnostics = Vec::new();
    let hidden_words = crate::parse(file, &mut diagnostics).hidden_words;
    diagnostics.retain(Diagnostic::is_error);
    if !diagnostics.is_empty() {
        return Err(diagnostics);
    }
    let text = file.text();
    let tokens = lexer::tokens(text);
    let mut layout = Layout {
        text,
        output: String::with_capacity(text.len()),
        line_end: line_ends(text).next().unwrap_or("\n"),
        offset: 0,
        hidden_words,
        sections: Vec::new(),
    };
    let mut rest = &tokens[..];
    while let [first, ..] = rest {
        let mut length = rest.iter().position(|token| token.kind == TokenKind::Semicolon);
        if first.kind == TokenKind::Configuration && length != Some(1) {
            length = Some(0);
        }
        let (command, after) = rest.split_at(length.map_or(rest.len(), |last| last + 1));
        layout.command(command, after);
        rest = after;
    }
    let output = layout.finish();
    let relexed = lexer::tokens(&output);
    let before = tokens.iter().map(|token| spelling(text, token));
    assert!(before.eq(relexed.iter().map(|token| spelling(&output, token))), "the tokens changed");
    Ok(output)
}

struct Layout<'a> {
    text: &'a str,
    output: String,
    /// What ends the lines that the layout adds. The others keep their own.
    line_end: &'a str,
    /// How much of `text` has been laid out.
    offset: usize,
    /// Where the section words start that are the program's own commands.
    hidden_words: Vec<u32>,
    /// For each open section: its keyword, and the levels by which its commands are indented.
    sections: Vec<(Keyword, usize)>,
}

/// What to put before a token that does not start a line of its own accord.
#[derive(Clone, Copy, PartialEq)]
enum Separator {
    Nothing,
    Space,
    NewLine,
}

impl<'a> Layout<'a> {
    fn command(&mut self, command: &[Token], after: &[Token]) {
        let inside = self.depth();
        let level = self.level(command, after);
        // A comment above an ending belongs with what is inside; above a divider, with what follows.
        let ends = self.keyword(command).is_some_and(Keyword::is_ending);
        self.token(&command[0], Separator::NewLine, level, if ends { inside } else { level });
        // For each open bracket, the level of the line on which it opened.
        let mut brackets: Vec<usize> = Vec::new();
        let mut line_level = level;
        let dots =
            command.iter().skip(1).step_by(2).take_while(|token| token.kind == TokenKind::Dot);
        let name_length = 2 * dots.count() + 1;
        for (ordinal, token) in command.iter().enumerate().skip(1) {
            let inner = brackets.last().unwrap_or(&level) + 1;
            let closes = matches!(token.kind, TokenKind::CloseRound | TokenKind::CloseSquare);
            let own_level = inner - usize::from(closes);
            let previous = command[ordinal - 1].kind;
            let separator = match token.kind {
                TokenKind::Comma if ordinal == name_length => Separator::Space,
                next => separator(previous, next, !brackets.is_empty()),
            };
            if self.token(token, separator, own_level, inner) {
                line_level = own_level;
            }
            if closes {
                line_level = brackets.pop().unwrap_or(level);
            } else if matches!(token.kind, TokenKind::OpenRound | TokenKind::OpenSquare) {
                brackets.push(line_level);
            }
        }
    }

    fn keyword(&self, tokens: &[Token]) -> Option<Keyword> {
        keyword(tokens).filter(|_| self.hidden_words.binary_search(&tokens[0].start).is_err())
    }

    fn depth(&self) -> usize {
        self.sections.iter().map(|(_, levels)| levels).sum()
    }

    /// The indentation of `command`, after noting what it opens, divides or ends.
    fn level(&mut self, command: &[Token], after: &[Token]) -> usize {
        let Some(keyword) = self.keyword(command) else {
            // The command that settles the error closes its section, and lines up with its start.
            let settles =
                matches!(spelling(self.text, &command[0]), "CancelError" | "ContinueError")
                    && matches!(
                        self.sections.last(),
                        Some((Keyword::Command | Keyword::Function, 2))
                    )
                    && self.keyword(after).is_some_and(Keyword::is_ending);
            return self.depth() - usize::from(settles);
        };
        if keyword.ending().is_some() {
            self.sections.push((keyword, 1));
            return self.depth() - 1;
        }
        if keyword.is_ending() {
            self.sections.pop();
        } else if let Some((opening, levels)) = self.sections.last_mut()
            && keyword.divides(*opening)
        {
            *levels =
                if matches!(opening, Keyword::If | Keyword::IfNot | Keyword::Try) { 1 } else { 2 };
            return self.depth() - 1;
        }
        self.depth()
    }

    /// Writes the comments before `token`, then the token. Says whether it starts a line.
    fn token(
        &mut self,
        token: &Token,
        separator: Separator,
        level: usize,
        comment_level: usize,
    ) -> bool {
        let (blank, commented) = self.comments(token.start as usize, comment_level);
        // A comment that starts a line stays in front of the command that follows it there.
        let after_leading_comment = commented == Some(true);
        let broken = self.break_line(blank, level);
        if !broken && !self.output.is_empty() {
            match separator {
                Separator::NewLine if !after_leading_comment => {
                    self.break_line(self.line_end, level);
                }
                Separator::Nothing if commented.is_none() || blank.is_empty() => {}
                _ => self.output.push(' '),
            }
        }
        self.output.push_str(spelling(self.text, token));
        self.offset = token.end as usize;
        broken
    }

    /// Writes the comments up to `end`, and gives the white space after them. If there were any, it
    /// also says whether they start the line that the last one ends on.
    fn comments(&mut self, end: usize, level: usize) -> (&'a str, Option<bool>) {
        let text = self.text;
        let mut leading = None;
        loop {
            let gap = &text[self.offset..end];
            let blank = &gap[..gap.len() - gap.trim_ascii_start().len()];
            let start = self.offset + blank.len();
            if start == end {
                return (blank, leading);
            }
            let starts_line = self.break_line(blank, level) || self.output.is_empty();
            if !starts_line {
                // Keeping the gap keeps a column of comments in line.
                self.output.push_str(if blank.is_empty() { " " } else { blank });
            }
            leading = Some(starts_line || leading == Some(true));
            self.offset = comment_end(text, start).unwrap_or(end);
            self.output.push_str(text[start..self.offset].trim_ascii_end());
        }
    }

    /// Starts a new line if `blank` does, keeping one empty line at most.
    fn break_line(&mut self, blank: &str, level: usize) -> bool {
        if self.output.is_empty() || line_ends(blank).next().is_none() {
            return false;
        }
        for line_end in line_ends(blank).take(2) {
            // A lone CR and then LF would read back as one line end.
            let merges = line_end == "\n" && self.output.ends_with('\r');
            self.output.push_str(if merges { "\r" } else { line_end });
        }
        self.output.extend(std::iter::repeat_n('\t', level));
        true
    }

    fn finish(mut self) -> String {
        let (blank, _) = self.comments(self.text.len(), 0);
        if !self.output.is_empty() {
            self.output.push_str(line_ends(blank).next().unwrap_or(self.line_end));
        }
        self.output
    }
}

fn separator(previous: TokenKind, next: TokenKind, in_brackets: bool) -> Separator {
    use TokenKind::*;
    match (previous, next) {
        (Comma, Comma) => Separator::Space,
        (OpenRound | OpenSquare | Dot | Not | At, _) => Separator::Nothing,
        (_, Comma | Semicolon | Colon | Dot | Increment | Decrement) => Separator::Nothing,
        (_, OpenSquare | CloseSquare | CloseRound) => Separator::Nothing,
        (Assign(_), _) | (_, Assign(_)) if in_brackets => Separator::Nothing,
        _ => Separator::Space,
    }
}

/// The keyword of the command that starts `tokens`.
fn keyword(tokens: &[Token]) -> Option<Keyword> {
    let mut kinds = tokens.iter().map(|token| token.kind);
    let mut first = kinds.next()?;
    if let TokenKind::Name(Symbol::KL, _) = first {
        first = kinds.next().filter(|&kind| kind == TokenKind::Dot).and(kinds.next())?;
    }
    let TokenKind::Name(_, Word::Keyword(keyword)) = first else { return None };
    // In a file that parses, only a place or a module's name goes on like this.
    let next = kinds.next()?;
    (!next.assigns() && !matches!(next, TokenKind::Dot | TokenKind::OpenSquare)).then_some(keyword)
}

fn spelling<'t>(text: &'t str, token: &Token) -> &'t str {
    &text[token.start as usize..token.end as usize]
}

fn line_ends(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = &text[text.find(['\n', '\r'])?..];
        let (line_end, rest) = text.split_at(if text.starts_with("\r\n") { 2 } else { 1 });
        text = rest;
        Some(line_end)
    })
}
