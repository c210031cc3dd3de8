//! Matches the commands that open, divide and end sections, and recovers when they do not match.

use klc_diagnostics::{Code, Diagnostic, Span};

use super::line::{KeywordLine, Line};
use super::{MAX_NESTING, Parser};
use crate::Symbol;
use crate::ast::Name;
use crate::keyword::Keyword;
use crate::token::Gap;

#[derive(Default)]
pub struct Sections {
    open: Vec<Section>,
    /// Sections that were cut short with an error. Their endings may still turn up.
    abandoned: Vec<Abandoned>,
    /// A command that was read inside one section, but belongs to an outer one.
    put_back: Option<Line>,
    /// The command that ended the last section.
    pub last_ending: Span,
}

#[derive(Clone, Copy)]
struct Section {
    line: KeywordLine,
    name: Option<Name>,
    /// A comment in braces comes straight after its first line.
    starts_with_block: bool,
}

struct Abandoned {
    keyword: Keyword,
    /// The ordinal of its diagnostic, and the one that is better if the ending does turn up.
    correction: Option<(usize, Diagnostic)>,
}

impl Sections {
    pub fn innermost(&self) -> Option<Keyword> {
        self.open.last().map(|section| section.line.keyword)
    }

    pub fn module(&self) -> Option<Symbol> {
        let outermost = self.open.first().filter(|section| section.line.keyword == Keyword::Module);
        Some(outermost?.name?.symbol)
    }

    /// Whether the rest of a command that was cut short may be what is being read.
    pub fn in_abandoned_routine(&self) -> bool {
        self.abandoned.iter().any(|section| is_routine(section.keyword))
    }
}

impl Parser<'_> {
    /// After this, call `next_line` until it gives `None`.
    pub(super) fn open(&mut self, line: &KeywordLine, name: Option<Name>) {
        let open = &mut self.sections.open;
        open.push(Section { line: *line, name, starts_with_block: false });
        // A module and a command do not count.
        let outer = open.iter().take(2).filter(|section| section.name.is_some()).count();
        if open.len() - outer > MAX_NESTING {
            let message = format!("this is past the limit of {MAX_NESTING} levels of sections");
            let diagnostic = Diagnostic::new(Code::NestedTooDeeply, line.word, message);
            self.lexer.report(diagnostic.with_help("move the inner part to a command of its own"));
            self.lexer.give_up();
            self.position = self.tokens.len();
        }
        if self.position == self.tokens.len() {
            self.fill();
        }
        let starts_with_block = self.token().gap == Gap::Block;
        if let Some(section) = self.sections.open.last_mut() {
            section.starts_with_block = starts_with_block;
        }
    }

    /// The next command of the innermost section or of the file; `None` once that has ended.
    /// Endings never come out of this, and dividers only if they divide the innermost section.
    pub(super) fn next_line(&mut self) -> Option<Line> {
        if let Some(section) = self.sections.open.pop_if(|section| section.line.braced) {
            self.skip_braced_parts(section.line);
            return None;
        }
        loop {
            let line = match self.sections.put_back.take().unwrap_or_else(|| self.line()) {
                Line::Keyword(line) => line,
                Line::End => {
                    self.abandon(None);
                    return None;
                }
                statement => return Some(statement),
            };
            let keyword = line.keyword;
            let innermost = self.sections.innermost();
            if innermost.and_then(Keyword::ending) == Some(keyword) {
                self.close(&line);
                return None;
            }
            if innermost.is_some_and(|opening| belongs_directly(keyword, opening)) {
                return Some(Line::Keyword(line));
            }
            if self.ends_inner_section(keyword) {
                self.abandon(Some(&line));
                self.sections.put_back = Some(Line::Keyword(line));
                return None;
            }
            if !keyword.is_ending() && !keyword.is_divider() {
                return Some(Line::Keyword(line));
            }
            if self.stray(&line) {
                self.sections.open.pop();
                self.sections.last_ending = line.span;
                return None;
            }
        }
    }

    /// Whether `keyword` shows that the innermost section should have ended by now.
    fn ends_inner_section(&self, keyword: Keyword) -> bool {
        use Keyword::*;
        let mut open = self.sections.open.iter().map(|section| section.line.keyword);
        match keyword {
            Module => open.next().is_some(),
            Command | Function => open.any(|opening| opening != Module),
            Record | Tuple | Enum | Translation => {
                matches!(open.next_back(), Some(Record | Tuple | Enum | Translation))
            }
            _ if keyword.is_ending() => open.any(|opening| opening.ending() == Some(keyword)),
            _ => keyword.is_divider() && open.any(|opening| keyword.divides(opening)),
        }
    }

    fn close(&mut self, line: &KeywordLine) {
        let opened = self.sections.open.pop().and_then(|section| section.name);
        self.sections.last_ending = line.span;
        if !line.keyword.takes_name() {
            let ([], []) = self.parameters(line);
            return;
        }
        let ([], [repeated]) = self.parameters(line);
        if let (Some(repeated), Some(opened)) = (repeated.and_then(|name| name.as_name()), opened)
            && repeated.symbol != opened.symbol
            && !line.failed
        {
            let message = format!("this ends `{}`, not `{}`", opened.symbol, repeated.symbol);
            let diagnostic = Diagnostic::new(Code::EndNameMismatch, repeated.span, message)
                .with_label(opened.span, "the section starts here")
                .with_help(format!("write `{}`, or leave the name out", opened.symbol))
                .with_edit(repeated.span, opened.symbol.as_str());
            self.lexer.report(diagnostic);
        }
    }

    /// Ends the innermost section, if there is one, with an error.
    fn abandon(&mut self, intruder: Option<&KeywordLine>) {
        let Some(Section { line, starts_with_block, .. }) = self.sections.open.pop() else {
            return;
        };
        self.sections.last_ending = line.span;
        let opening = self.excerpt(line.word.start, line.word.end);
        let ending = self.ending_in_style(&line);
        let cause = if starts_with_block { ": braces make a comment, not a block" } else { "" };
        let message = format!("this `{opening}` has no `{ending}`{cause}");
        let mut diagnostic = Diagnostic::new(Code::UnclosedSection, line.word, message)
            .with_help(format!("end the section with `{ending};`"));
        let mut correction = None;
        if let Some(intruder) = intruder {
            diagnostic =
                diagnostic.with_label(intruder.word, format!("expected `{ending};` before this"));
            let found = self.excerpt(intruder.word.start, intruder.word.end);
            let message = format!("`{found}` cannot be used inside `{opening}`");
            let better = Diagnostic::new(Code::MisplacedCommand, intruder.word, message)
                .with_label(line.word, "this section is still open")
                .with_help(format!("move it after the `{ending};`"));
            correction = Some((self.lexer.diagnostics.len(), better));
        }
        if line.failed {
            correction = None;
        } else {
            self.lexer.report(diagnostic);
        }
        let abandoned = &mut self.sections.abandoned;
        if abandoned.len() == MAX_NESTING {
            abandoned.remove(0);
        }
        abandoned.push(Abandoned { keyword: line.keyword, correction });
    }

    /// Deals with an ending or divider that no open section has. Says whether it was meant to end
    /// the innermost one.
    fn stray(&mut self, line: &KeywordLine) -> bool {
        let keyword = line.keyword;
        let owns = |opening: Keyword| opening.ending() == Some(keyword) || keyword.divides(opening);
        if let Some(found) =
            self.sections.abandoned.iter().rposition(|section| owns(section.keyword))
        {
            if keyword.is_ending()
                && let Some((ordinal, better)) = self.sections.abandoned.remove(found).correction
                && let Some(diagnostic) = self.lexer.diagnostics.get_mut(ordinal)
            {
                *diagnostic = better;
            }
            return false;
        }
        let found = self.excerpt(line.word.start, line.word.end);
        let level = self.indentation(line.word.start);
        let meant = self.sections.open.last().map(|section| section.line).filter(|opening| {
            keyword.is_ending()
                && opening.keyword != Keyword::Module
                && opening.keyword.takes_name() == keyword.takes_name()
                && self.indentation(opening.word.start) == level
        });
        let diagnostic = if let Some(opening) = meant {
            let ending = self.ending_in_style(&opening);
            let opened = self.excerpt(opening.word.start, opening.word.end);
            Diagnostic::new(
                Code::MisplacedCommand,
                line.word,
                format!("`{found}` does not end `{opened}`"),
            )
            .with_label(opening.word, "the section starts here")
            .with_help(format!("write `{ending};`"))
            .with_edit(line.word, ending)
        } else {
            let opening = keyword.opening().unwrap_or(keyword).short();
            Diagnostic::new(
                Code::MisplacedCommand,
                line.word,
                format!("this `{found}` has no `{opening}`"),
            )
            .with_help(format!("remove it, or open the section with `{opening}`"))
        };
        if !line.failed {
            self.lexer.report(diagnostic);
        }
        meant.is_some()
    }

    /// After `if x { ... }`, passes over each `else { ... }` without another word.
    fn skip_braced_parts(&mut self, opening: KeywordLine) {
        self.sections.last_ending = opening.span;
        loop {
            if self.position < self.tokens.len() {
                self.eat(crate::token::TokenKind::Semicolon);
            }
            let reported = self.lexer.diagnostics.len();
            match self.line() {
                Line::Keyword(line) if line.braced && line.keyword.divides(opening.keyword) => {
                    self.lexer.diagnostics.truncate(reported);
                }
                Line::Keyword(line)
                    if opening.keyword.ending() == Some(line.keyword)
                        && self.indentation(line.word.start)
                            == self.indentation(opening.word.start) =>
                {
                    return;
                }
                line => {
                    self.sections.put_back = Some(line);
                    return;
                }
            }
        }
    }

    /// The ending of the section that `line` opens, long or short as that is.
    fn ending_in_style(&self, line: &KeywordLine) -> &'static str {
        let ending = line.keyword.ending().unwrap_or(line.keyword);
        let long = self.lexer.text[line.word.range()] == *line.keyword.long();
        if long { ending.long() } else { ending.short() }
    }
}

fn is_routine(keyword: Keyword) -> bool {
    matches!(keyword, Keyword::Command | Keyword::Function)
}

fn belongs_directly(keyword: Keyword, opening: Keyword) -> bool {
    keyword.divides(opening)
        || (keyword == Keyword::Default
            && matches!(opening, Keyword::Translate | Keyword::Translation))
}
