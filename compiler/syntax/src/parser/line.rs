//! One command at a time: its name, its parameters and its semicolon.

use klc_diagnostics::{Code, Diagnostic, Span};

use super::{Failed, MAX_NESTING, Parsed, Parser};
use crate::Symbol;
use crate::ast::{Argument, Assignment, Expression, Invocation, Name, StatementKind};
use crate::keyword::{Keyword, Word};
use crate::token::{Gap, Token, TokenKind};

pub enum Line {
    /// Its parameters wait in the parser's `arguments`.
    Keyword(KeywordLine),
    Statement(StatementKind, Span),
    End,
}

#[derive(Clone, Copy)]
pub struct KeywordLine {
    pub keyword: Keyword,
    /// The keyword itself.
    pub word: Span,
    /// The whole command, without its semicolon.
    pub span: Span,
    /// It has had its error, and parameters may be missing.
    pub failed: bool,
    /// Its section was written in braces, so there is nothing more to read of it.
    pub braced: bool,
}

impl Parser<'_> {
    pub(super) fn line(&mut self) -> Line {
        if self.position == self.tokens.len() {
            self.fill();
        }
        self.line_start = self.position;
        self.arguments.clear();
        let first = self.token();
        let line = match first.kind {
            TokenKind::End => return Line::End,
            TokenKind::Name(..) if self.is_assignment() => self.statement_line(Parser::assignment),
            _ => match self.keyword() {
                Some((keyword, failed)) => Line::Keyword(self.keyword_line(keyword, first, failed)),
                None => self.statement_line(Parser::invocation),
            },
        };
        if std::mem::take(&mut self.line_is_doubtful) {
            self.file.doubts.push(self.since(first.start));
        }
        line
    }

    /// Whether the first name, with any adjoining `.name` and `[...]`, is followed by `=` or the like.
    pub(super) fn is_assignment(&self) -> bool {
        let mut depth = 0_usize;
        let mut after_dot = false;
        for token in &self.tokens[self.position + 1..] {
            match token.kind {
                // It will be refused either way, and lines that never close would be searched again.
                TokenKind::OpenSquare if depth > MAX_NESTING => return true,
                TokenKind::OpenSquare => depth += 1,
                TokenKind::CloseSquare if depth > 0 => depth -= 1,
                kind if kind.assigns() && depth == 0 => return true,
                _ if depth > 0 => {}
                TokenKind::Dot => {}
                TokenKind::Name(..) if after_dot => {}
                _ => return false,
            }
            after_dot = token.kind == TokenKind::Dot;
        }
        false
    }

    /// Takes the keyword that starts the command, if one does. The flag says that it was misspelt.
    fn keyword(&mut self) -> Option<(Keyword, bool)> {
        let TokenKind::Name(symbol, word) = self.kind() else { return None };
        let dotted = self.ahead(1).kind == TokenKind::Dot && self.ahead(1).gap == Gap::None;
        match (word, self.ahead(2).kind) {
            (_, TokenKind::Name(_, Word::Keyword(keyword))) if dotted && symbol == Symbol::KL => {
                self.position += 2;
                self.take();
                Some((keyword, false))
            }
            _ if dotted => None,
            (Word::Plain, _) => None,
            (Word::Keyword(Keyword::Try | Keyword::EndTry), _) if self.is_own_command(symbol) => {
                None
            }
            (Word::Keyword(keyword), _) => {
                self.take();
                Some(self.joined_else_if(keyword).map_or((keyword, false), |meant| (meant, true)))
            }
            _ => self.misspelt_keyword(symbol, word).map(|keyword| (keyword, true)),
        }
    }

    /// Whether the next word, which could open or end a `Try`, is a command of the program.
    fn is_own_command(&mut self, word: Symbol) -> bool {
        let is_hidden = self.file.own_commands.hide(word, self.sections.module());
        self.file.has_try_words = true;
        self.file.hidden_words.extend(is_hidden.then_some(self.token().start));
        is_hidden
    }

    fn keyword_line(&mut self, keyword: Keyword, first: Token, misspelt: bool) -> KeywordLine {
        let word = self.since(first.start);
        let reported = self.lexer.diagnostics.len();
        let parsed = self.keyword_parameters(keyword);
        let opens = keyword.ending().is_some() || keyword.is_divider();
        let mut failed = misspelt;
        if parsed.is_err() {
            failed = true;
            self.skip_rest(opens);
        }
        let span = self.since(first.start);
        let braced = opens && self.token().gap == Gap::Block && self.kind() != TokenKind::Semicolon;
        if misspelt || braced {
            self.lexer.diagnostics.truncate(reported);
        }
        if braced {
            self.braces_as_block(keyword, word);
        } else {
            self.semicolon(failed);
        }
        KeywordLine { keyword, word, span, failed: failed || braced, braced }
    }

    fn keyword_parameters(&mut self, keyword: Keyword) -> Parsed<()> {
        let ends_here = self.at_line_end() && !keyword.takes_parameters();
        if ends_here || self.has_no_parameters() {
            return Ok(());
        }
        loop {
            let bottom = self.arguments.len();
            let is_name = bottom == 0 && keyword.takes_name();
            let name =
                (bottom == 0 && keyword == Keyword::Case).then(|| self.case_name()).flatten();
            let value = match self.kind() {
                TokenKind::Comma => Ok(self.gap().value),
                _ if is_name => self.name().ok_or_else(|| {
                    self.expected("a name", &format!("write `{}`", keyword.usage()))
                }),
                _ => self.expression(),
            };
            self.arguments.truncate(bottom);
            self.arguments.push(Argument { name, value: value? });
            if self.eat(TokenKind::Comma) {
                continue;
            }
            if self.at_line_end() {
                return Ok(());
            }
            if !is_name {
                // What was read of it is only a part, and would mislead.
                self.arguments.pop();
            }
            return Err(self.unexpected_after_parameter(Some(keyword)));
        }
    }

    /// Takes the `name:` of a case. A colon that ends the line is another language's habit.
    fn case_name(&mut self) -> Option<Name> {
        let (TokenKind::Name(symbol, _), TokenKind::Colon, TokenKind::Name(..)) =
            (self.kind(), self.ahead(1).kind, self.ahead(2).kind)
        else {
            return None;
        };
        if self.ahead(2).gap >= Gap::LineBreak {
            return None;
        }
        let span = self.take();
        self.take();
        Some(Name { symbol, span })
    }

    fn statement_line(&mut self, parse: fn(&mut Self) -> Parsed<StatementKind>) -> Line {
        let start = self.token().start;
        let parsed = parse(self).and_then(|kind| match self.at_line_end() {
            true => Ok(kind),
            false => Err(self.unexpected_after_parameter(None)),
        });
        let failed = parsed.is_err();
        if failed {
            self.skip_rest(false);
        }
        let span = self.since(start);
        self.semicolon(failed);
        Line::Statement(parsed.unwrap_or(StatementKind::Error), span)
    }

    fn assignment(&mut self) -> Parsed<StatementKind> {
        let name = self.name().ok_or(Failed)?;
        let place = self.postfixes(name)?;
        let kind = self.kind();
        if !kind.assigns() {
            return Err(self.unexpected_after_parameter(None));
        }
        let operator_span = self.take();
        Ok(match kind {
            TokenKind::Assign(operator) => {
                let value = self.expression()?;
                let assignment = Assignment { place, operator, operator_span, value };
                StatementKind::Assignment(Box::new(assignment))
            }
            TokenKind::Increment => StatementKind::Increment(Box::new(place)),
            _ => StatementKind::Decrement(Box::new(place)),
        })
    }

    fn invocation(&mut self) -> Parsed<StatementKind> {
        let mut command = self.name().ok_or_else(|| self.missing_command())?;
        while self.kind() == TokenKind::Dot {
            command = self.member(command)?;
        }
        if !self.has_no_parameters() {
            loop {
                let argument = self.argument(TokenKind::Colon)?;
                self.arguments.push(argument);
                if !self.eat(TokenKind::Comma) {
                    break;
                }
            }
        }
        let arguments = self.arguments.drain(..).collect();
        Ok(StatementKind::Invocation(Box::new(Invocation { command, arguments })))
    }

    fn has_no_parameters(&mut self) -> bool {
        matches!(self.kind(), TokenKind::Semicolon | TokenKind::End) || self.stops_at_next_line()
    }

    /// Whether the command is over, with its semicolon or plainly without.
    fn at_line_end(&self) -> bool {
        let token = self.token();
        match token.kind {
            TokenKind::Semicolon | TokenKind::End => true,
            TokenKind::Name(_, word) => {
                token.gap >= Gap::LineBreak
                    || matches!(word, Word::Keyword(keyword) if keyword.is_ending())
            }
            _ => false,
        }
    }

    fn semicolon(&mut self, failed: bool) {
        if self.eat(TokenKind::Semicolon) || failed {
            return;
        }
        let last = self.tokens[self.position - 1];
        let span = self.span(last);
        // A text over many lines is best blamed where it ends.
        let blamed = if matches!(last.kind, TokenKind::Text(_)) { span.after() } else { span };
        let diagnostic = Diagnostic::new(Code::MissingSemicolon, blamed, "a semicolon is missing")
            .with_label(blamed, "after this")
            .with_help("end every command with `;`, also those that open or end a section")
            .with_edit(span.after(), ";");
        self.lexer.report(diagnostic);
    }

    /// After an error, skips to the semicolon or to a line that looks like a new command.
    fn skip_rest(&mut self, opens_section: bool) {
        self.links.clear();
        self.bracket_depth = 0;
        loop {
            let token = self.token();
            let after_operand = self.position > self.line_start && {
                let previous = self.tokens[self.position - 1].kind;
                previous.ends_operand() || previous == TokenKind::Colon
            };
            match token.kind {
                TokenKind::Semicolon | TokenKind::End => return,
                _ if opens_section && token.gap == Gap::Block => return,
                TokenKind::Name(..) if after_operand && token.gap >= Gap::LineBreak => return,
                _ => self.take(),
            };
        }
    }

    /// A placeholder for a parameter that is missing.
    pub(super) fn missing(line: &KeywordLine) -> Expression {
        Expression::error(line.span.after())
    }
}
