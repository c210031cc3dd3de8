//! Messages for slips, and for the habits that people bring from other languages.

use klc_diagnostics::{Code, Diagnostic, Span};

use super::{Failed, Parser};
use crate::Symbol;
use crate::ast::Operator;
use crate::keyword::{Keyword, Word};
use crate::token::{Gap, Token, TokenKind};

/// How far back to look for the start of a line, which keeps errors on one long line linear.
const INDENTATION_REACH: usize = 400;

impl Parser<'_> {
    /// Where the next name could go on with this command: whether to take it for a new one.
    #[inline]
    pub(super) fn stops_at_next_line(&mut self) -> bool {
        self.token().gap >= Gap::LineBreak && self.looks_like_new_command() && self.doubt()
    }

    /// Takes `Var` or `endif` for the keyword that it resembles, on the second reading.
    pub(super) fn misspelt_keyword(&mut self, symbol: Symbol, word: Word) -> Option<Keyword> {
        if self.routines.contains(&symbol) || !self.doubt() {
            return None;
        }
        let keyword = match word {
            Word::Resembles(keyword) => keyword,
            _ => self.sections.innermost()?.ending()?,
        };
        let mut span = self.take();
        let (short, long) = (keyword.short(), keyword.long());
        let message = if word == Word::ResemblesEnd {
            if let TokenKind::Name(_, Word::Keyword(_) | Word::Resembles(_)) = self.kind()
                && self.token().gap == Gap::Space
            {
                span = span.to(self.take());
            }
            format!("KL has no `{symbol}`: each kind of section has its own ending command")
        } else if [short, long].iter().any(|name| name.eq_ignore_ascii_case(symbol.as_str())) {
            format!("there is no command `{symbol}`: case matters")
        } else {
            format!("KL has no `{symbol}`")
        };
        let help = match short == long {
            true => format!("write `{}`", keyword.usage()),
            false => format!("write `{}` or its long name, `{long}`", keyword.usage()),
        };
        let diagnostic = Diagnostic::new(Code::ForeignSyntax, span, message).with_help(help);
        self.lexer.report(diagnostic.with_edit(span, short));
        Some(keyword)
    }

    /// After `else`, takes an `if` on the same line.
    pub(super) fn joined_else_if(&mut self, keyword: Keyword) -> Option<Keyword> {
        let is_if = matches!(self.kind(), TokenKind::Name(_, Word::Keyword(Keyword::If)));
        if keyword != Keyword::Else || !is_if || self.token().gap != Gap::Space {
            return None;
        }
        self.take();
        let span = self.since(self.tokens[self.line_start].start);
        let diagnostic = Diagnostic::new(Code::ForeignSyntax, span, "`else if` is one word in KL");
        self.lexer.report(diagnostic.with_help("write `elif condition;`").with_edit(span, "elif"));
        Some(Keyword::ElseIf)
    }

    /// Reports the block that comes before the next token.
    pub(super) fn braces_as_block(&mut self, keyword: Keyword, word: Span) {
        let gap = &self.lexer.text[self.previous_end as usize..self.token().start as usize];
        let brace = self.previous_end + gap.find('{').unwrap_or(0) as u32;
        let ending = keyword.opening().unwrap_or(keyword).ending().unwrap_or(keyword).short();
        let span = self.lexer.span(brace, brace + 1);
        let message = "braces make a comment in KL, not a block";
        let help = format!(
            "write `{} ...;`, then the section's commands, then `{ending};`",
            self.excerpt(word.start, word.end)
        );
        self.lexer.report(Diagnostic::new(Code::ForeignSyntax, span, message).with_help(help));
    }

    pub(super) fn missing_command(&mut self) -> Failed {
        match self.kind() {
            TokenKind::Semicolon => self.expected("a command", "remove this semicolon"),
            TokenKind::Increment | TokenKind::Decrement => {
                self.expected("a command", "write `place++;` or `place--;`")
            }
            _ => self.expected("a command", "a command is a name, its parameters, and `;`"),
        }
    }

    pub(super) fn missing_operand(&mut self) -> Failed {
        let (token, next) = (self.token(), self.ahead(1));
        let span = self.span(token);
        let previous = self.tokens[self.line_start..self.position].last().map(|token| token.kind);
        let after_command = matches!(previous, Some(TokenKind::Name(..)));
        match token.kind {
            TokenKind::Operator(Operator::Sub) if next.kind.starts_operand() => {
                let diagnostic = Diagnostic::new(Code::UnaryMinus, span, "KL has no unary minus");
                let operand = self.excerpt(next.start, next.end);
                let simple = !self.ahead(2).kind.starts_operand()
                    && !matches!(self.ahead(2).kind, TokenKind::Dot | TokenKind::OpenSquare);
                self.fail(match next.kind {
                    TokenKind::Literal(_) => diagnostic.with_help(format!(
                        "a sign goes directly before its digits, and apart from a name: ` -{operand}`"
                    )),
                    TokenKind::Name(name, _) if simple => diagnostic
                        .with_help(format!("write `InvSign[{operand}]`"))
                        .with_edit(span.to(self.span(next)), format!("InvSign[{name}]")),
                    _ => diagnostic.with_help("write `InvSign[x]` for `-x`"),
                })
            }
            TokenKind::OpenSquare if after_command && token.gap == Gap::None => self.foreign(
                "a command's parameters are not put in brackets",
                "write `Name a, b;`, or use a function's result: `let x, Name[a, b];`",
            ),
            TokenKind::OpenSquare => self.foreign(
                "square brackets only follow a name or an operand",
                "a list of values is written in round brackets: `(1, 2, 3)`",
            ),
            TokenKind::Operator(_) if self.position == self.line_start + 1 => self.expected(
                "a value",
                "a line does something: write `place = value;`, or `Command parameters;`",
            ),
            TokenKind::Operator(Operator::BitAnd) => {
                self.expected("a value", "a reference is made with `@place`")
            }
            TokenKind::Colon if after_command && self.ahead(1).kind == TokenKind::Assign(None) => {
                self.foreign("KL has no `:=`", "write `place = value;`")
            }
            TokenKind::Colon if after_command => self.foreign(
                "a colon cannot follow a command's name",
                "end the command with `;`; a label is written `loc name;`",
            ),
            _ if previous == Some(TokenKind::Comma) => {
                self.expected("a value", "add one, or remove the comma")
            }
            _ if previous == Some(TokenKind::Operator(Operator::Greater)) => self.expected(
                "a value",
                "add one; a type's parameters go in square brackets, as in `TArray[uint]`",
            ),
            _ => self.expected("a value", "write a name, a number, a text or a bracket here"),
        }
    }

    pub(super) fn space_before_bracket(&mut self) -> Failed {
        let bracket = self.token();
        let diagnostic =
            Diagnostic::new(Code::MisplacedSpace, self.span(bracket), "no space comes before `[`")
                .with_help("remove the space")
                .with_edit(self.lexer.span(self.previous_end, bracket.start), "");
        self.fail(diagnostic)
    }

    pub(super) fn unclosed_bracket(&mut self, open: Token) -> Failed {
        let round = open.kind == TokenKind::OpenRound;
        let close = if round { ')' } else { ']' };
        match self.kind() {
            TokenKind::Assign(None) if !round => self.foreign(
                "`=` cannot be used in square brackets",
                "compare with `==`; name an operand with `name: value`",
            ),
            TokenKind::Semicolon
            | TokenKind::End
            | TokenKind::CloseRound
            | TokenKind::CloseSquare => {
                let end = self.since(self.previous_end);
                let message = format!("this bracket has no `{close}`");
                let diagnostic = Diagnostic::new(Code::UnexpectedToken, self.span(open), message)
                    .with_label(end, format!("expected `{close}` here"))
                    .with_help(format!("close it with `{close}`"));
                self.fail(diagnostic)
            }
            _ => self.unexpected_after_operand(&format!("`,` or `{close}`")),
        }
    }

    /// Reports what stands where a comma or the semicolon should.
    pub(super) fn unexpected_after_parameter(&mut self, keyword: Option<Keyword>) -> Failed {
        let after_first_word = self.position == self.line_start + 2;
        let first = self.tokens[self.line_start];
        let usage =
            keyword.map(|keyword| format!("write `{}`", keyword.usage())).unwrap_or_default();
        let declares = keyword.is_some_and(Keyword::takes_name);
        let name = self.tokens[self.position - 1];
        let name = self.excerpt(name.start, name.end);
        match (self.kind(), keyword) {
            (TokenKind::Colon, Some(keyword)) if declares && after_first_word => {
                let help = format!(
                    "write `{} {name}, type;`, with a type such as `sint`",
                    keyword.short()
                );
                self.replace("a name and its type are separated by a comma", &help, ",")
            }
            (TokenKind::Colon, Some(_)) => self.replace("a command ends with `;`", &usage, ";"),
            (TokenKind::Assign(None), Some(Keyword::Variable)) if after_first_word => self.foreign(
                "a variable is declared without `=`",
                &format!("write `let {name}, value;`, or `var {name}, type, value;`"),
            ),
            (TokenKind::Assign(None), _) if declares => {
                self.replace("a declaration gives its value after a comma, not `=`", &usage, ",")
            }
            (TokenKind::OpenRound, Some(Keyword::Command | Keyword::Function)) => self.foreign(
                "parameters are not declared in brackets",
                &format!("{usage}, then a line `prm name, type;` for each"),
            ),
            (_, Some(_)) if declares && after_first_word => self.expected("`,` or `;`", &usage),
            (TokenKind::Assign(None), None)
                if matches!(
                    &self.lexer.text[first.start as usize..first.end as usize],
                    "set" | "Set"
                ) =>
            {
                self.replace(
                    "`set` takes a comma",
                    "write `set place, value;` or `place = value;`",
                    ",",
                )
            }
            (TokenKind::Assign(None), None) if after_first_word => self.foreign(
                "a declaration starts with `var` or `let`",
                &format!("write `let {name}, value;`, or `var {name}, type, value;`"),
            ),
            _ => self.unexpected_after_operand("`,` or `;`"),
        }
    }

    fn unexpected_after_operand(&mut self, wanted: &str) -> Failed {
        let token = self.token();
        let previous = self.tokens[self.position - 1];
        let written = self.excerpt(token.start, token.end);
        match (token.kind, previous.kind) {
            (TokenKind::Assign(None), _) => {
                self.replace("`=` sets a place, and does not compare", "write `==`", "==")
            }
            (TokenKind::OpenRound, TokenKind::Name(name, _)) => self.foreign(
                "a function is called with square brackets",
                &format!("write `{name}[...]`"),
            ),
            (TokenKind::Increment | TokenKind::Decrement, _) => self.foreign(
                &format!("`{written}` is a command of its own, and has no value"),
                &format!("write `place{written};` on its own line"),
            ),
            (TokenKind::Literal(_), _) if written.starts_with(['+', '-']) => {
                let (sign, digits) = written.split_at(1);
                let help =
                    format!("`{written}` is one number; for arithmetic write `{sign} {digits}`");
                self.expected(wanted, &help)
            }
            (TokenKind::Range { .. }, _) => self.expected(wanted, "a range has only two ends"),
            (TokenKind::CloseRound | TokenKind::CloseSquare, _) => {
                self.expected(wanted, "this bracket closes nothing: remove it")
            }
            _ => match written.as_str() {
                _ if self.excerpt(previous.start, previous.end) == "not" => {
                    self.foreign("KL has no `not`", "write `Not x` or `!x`")
                }
                "and" => self.replace("KL has no `and`", "write `&&`", "&&"),
                "or" => self.replace("KL has no `or`", "write `||`", "||"),
                "then" | "do" => {
                    self.replace("a section's first line ends with `;`", "write `;`", ";")
                }
                _ => self
                    .expected(wanted, "separate parameters with `,`, and end a command with `;`"),
            },
        }
    }

    /// The number of blanks that start the line which holds `offset`.
    pub(super) fn indentation(&self, offset: u32) -> usize {
        let before = &self.lexer.text.as_bytes()[..offset as usize];
        let near = &before[before.len().saturating_sub(INDENTATION_REACH)..];
        let line = near.rsplit(|byte| matches!(byte, b'\n' | b'\r')).next().unwrap_or_default();
        line.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count()
    }

    /// Notes that this command looks like a slip, and says whether to take it for one.
    fn doubt(&mut self) -> bool {
        self.line_is_doubtful = !self.doubting;
        self.doubting
    }

    fn looks_like_new_command(&self) -> bool {
        let token = self.token();
        let TokenKind::Name(symbol, word) = token.kind else { return false };
        let next = self.ahead(1).kind;
        let first = self.tokens[self.line_start];
        let opens =
            matches!(first.kind, TokenKind::Name(_, Word::Keyword(k)) if k.ending().is_some());
        self.bracket_depth == 0
            && (opens
                || self.indentation(token.start) <= self.indentation(first.start)
                || (matches!(word, Word::Keyword(_)) && next == TokenKind::Semicolon)
                || (!symbol.starts_with_capital() && next.starts_operand())
                || next.assigns())
    }

    fn foreign(&mut self, message: &str, help: &str) -> Failed {
        let span = self.span(self.token());
        self.fail(Diagnostic::new(Code::ForeignSyntax, span, message).with_help(help))
    }

    /// Like `foreign`, where putting `replacement` for the next token mends it.
    fn replace(&mut self, message: &str, help: &str, replacement: &str) -> Failed {
        let span = self.span(self.token());
        let diagnostic = Diagnostic::new(Code::ForeignSyntax, span, message).with_help(help);
        self.fail(diagnostic.with_edit(span, replacement))
    }
}
