//! Expressions, which have no precedence: operands, chains of them, and ranges of chains.

use klc_diagnostics::{Code, Diagnostic};

use super::{Failed, MAX_NESTING, Parsed, Parser};
use crate::Symbol;
use crate::ast::{Apply, Argument, Chain, Expression, ExpressionKind, Link, Member, Name, Range};
use crate::token::{Gap, TokenKind};

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Parsed<Expression> {
        let start = self.chain(false)?;
        let TokenKind::Range { inclusive } = self.kind() else { return Ok(start) };
        self.take();
        let end = self.chain(true)?;
        let mut step = None;
        if let TokenKind::Name(Symbol::BY, _) = self.kind() {
            self.take();
            step = Some(self.chain(false)?);
        }
        let span = self.since(start.span.start);
        let range = Range { start, end, inclusive, step };
        Ok(Expression { kind: ExpressionKind::Range(Box::new(range)), span })
    }

    /// `value`, `name` `separator` `value`, a gap, or in round brackets `key: value`.
    pub(super) fn argument(&mut self, separator: TokenKind) -> Parsed<Argument> {
        let name = match self.kind() {
            TokenKind::Name(symbol, _) if self.ahead(1).kind == separator => {
                let span = self.take();
                self.take();
                Some(Name { symbol, span })
            }
            TokenKind::Comma if separator == TokenKind::Colon => return Ok(self.gap()),
            _ => None,
        };
        let mut value = self.expression()?;
        if separator != TokenKind::Colon && name.is_none() && self.eat(TokenKind::Colon) {
            let pair = [value, self.expression()?];
            let span = pair[0].span.to(pair[1].span);
            value = Expression { kind: ExpressionKind::Pair(Box::new(pair)), span };
        }
        Ok(Argument { name, value })
    }

    pub(super) fn gap(&self) -> Argument {
        let span = self.span(self.token()).before();
        Argument {
            name: None,
            value: Expression { kind: ExpressionKind::Name(Symbol::OMIT), span },
        }
    }

    pub(super) fn name(&mut self) -> Option<Expression> {
        let TokenKind::Name(symbol, _) = self.kind() else { return None };
        Some(Expression { kind: ExpressionKind::Name(symbol), span: self.take() })
    }

    /// `base` with each `.name` and `[...]` that follows it.
    pub(super) fn postfixes(&mut self, mut base: Expression) -> Parsed<Expression> {
        loop {
            base = match self.kind() {
                TokenKind::Dot => self.member(base)?,
                TokenKind::OpenSquare if self.token().gap != Gap::None => {
                    return Err(self.space_before_bracket());
                }
                TokenKind::OpenSquare => {
                    let arguments = self.bracketed(TokenKind::CloseSquare, TokenKind::Colon)?;
                    self.apply(base, arguments, true)
                }
                _ => return Ok(base),
            };
        }
    }

    pub(super) fn member(&mut self, base: Expression) -> Parsed<Expression> {
        let (dot, next) = (self.token(), self.ahead(1));
        let TokenKind::Name(symbol, _) = next.kind else {
            self.take();
            return Err(
                self.expected("a name after the dot", "an item is written `array[ordinal]`")
            );
        };
        if dot.gap != Gap::None || next.gap != Gap::None {
            let message = "a dot that joins names has no space on either side";
            let diagnostic = Diagnostic::new(Code::MisplacedSpace, self.span(dot), message)
                .with_help("remove the space")
                .with_edit(self.lexer.span(self.previous_end, next.start), ".");
            return Err(self.fail(diagnostic));
        }
        self.take();
        let name = Name { symbol, span: self.take() };
        let span = self.since(base.span.start);
        Ok(Expression { kind: ExpressionKind::Member(Box::new(Member { base, name })), span })
    }

    /// `before_step` is true for the end of a range, where `by` is no operand.
    fn chain(&mut self, before_step: bool) -> Parsed<Expression> {
        let first = self.operand(before_step)?;
        let bottom = self.links.len();
        while let TokenKind::Operator(operator) = self.kind() {
            let operator_span = self.take();
            let operand = self.operand(before_step)?;
            self.links.push(Link { operator, operator_span, operand });
        }
        if self.links.len() == bottom {
            return Ok(first);
        }
        let span = self.since(first.span.start);
        let chain = Chain { first, links: self.links.drain(bottom..).collect() };
        Ok(Expression { kind: ExpressionKind::Chain(Box::new(chain)), span })
    }

    fn operand(&mut self, before_step: bool) -> Parsed<Expression> {
        let token = self.token();
        let kind = match token.kind {
            TokenKind::Name(symbol, _) => {
                self.take();
                ExpressionKind::Name(symbol)
            }
            TokenKind::Literal(ordinal) => self.literal(ordinal),
            TokenKind::Text(ordinal) => self.joined_texts(ordinal),
            TokenKind::OpenRound => ExpressionKind::List(
                self.bracketed(TokenKind::CloseRound, TokenKind::Assign(None))?,
            ),
            TokenKind::Not | TokenKind::At => {
                self.take();
                let operand = Box::new(self.prefixed(before_step)?);
                let kind = match token.kind {
                    TokenKind::Not => ExpressionKind::Not(operand),
                    _ => ExpressionKind::MakeRef(operand),
                };
                return Ok(Expression { kind, span: self.since(token.start) });
            }
            _ => return Err(self.missing_operand()),
        };
        let operand = self.postfixes(Expression { kind, span: self.since(token.start) })?;
        if !self.kind().starts_operand() || !self.takes_prefix_operand(&operand, before_step) {
            return Ok(operand);
        }
        let value = self.prefixed(before_step)?;
        Ok(self.apply(operand, Box::new([Argument { name: None, value }]), false))
    }

    fn takes_prefix_operand(&mut self, callee: &Expression, before_step: bool) -> bool {
        let capital = match &callee.kind {
            ExpressionKind::Name(symbol) => symbol.starts_with_capital(),
            ExpressionKind::Member(member) => member.name.symbol.starts_with_capital(),
            _ => false,
        };
        let step_follows = before_step
            && matches!(self.kind(), TokenKind::Name(Symbol::BY, _))
            && self.ahead(1).kind.starts_operand();
        capital && !step_follows && !self.stops_at_next_line()
    }

    /// The operand of a prefix. With round brackets the two count as one level.
    fn prefixed(&mut self, before_step: bool) -> Parsed<Expression> {
        if self.kind() == TokenKind::OpenRound {
            return self.operand(before_step);
        }
        self.descend()?;
        let operand = self.operand(before_step)?;
        self.bracket_depth -= 1;
        Ok(operand)
    }

    fn apply(&self, callee: Expression, arguments: Box<[Argument]>, bracketed: bool) -> Expression {
        let span = self.since(callee.span.start);
        let apply = Apply { callee, arguments, bracketed };
        Expression { kind: ExpressionKind::Apply(Box::new(apply)), span }
    }

    fn bracketed(&mut self, close: TokenKind, separator: TokenKind) -> Parsed<Box<[Argument]>> {
        self.descend()?;
        let open = self.token();
        self.take();
        let bottom = self.arguments.len();
        if self.kind() != close {
            loop {
                let argument = self.argument(separator)?;
                self.arguments.push(argument);
                if !self.eat(TokenKind::Comma) {
                    break;
                }
            }
        }
        if !self.eat(close) {
            return Err(self.unclosed_bracket(open));
        }
        self.bracket_depth -= 1;
        Ok(self.arguments.drain(bottom..).collect())
    }

    fn descend(&mut self) -> Result<(), Failed> {
        self.bracket_depth += 1;
        if self.bracket_depth <= MAX_NESTING {
            return Ok(());
        }
        let message =
            format!("this is past the limit of {MAX_NESTING} levels of brackets and prefixes");
        let diagnostic = Diagnostic::new(Code::NestedTooDeeply, self.span(self.token()), message);
        Err(self.fail(diagnostic.with_help("give an inner part a name with `let` or `alias`")))
    }

    fn literal(&mut self, ordinal: u32) -> ExpressionKind {
        self.take();
        std::mem::replace(&mut self.lexer.literals[ordinal as usize], ExpressionKind::Error)
    }

    fn joined_texts(&mut self, first: u32) -> ExpressionKind {
        let ExpressionKind::Text(text) = self.literal(first) else { return ExpressionKind::Error };
        let mut text = String::from(text);
        while let TokenKind::Text(next) = self.kind() {
            if let ExpressionKind::Text(more) = self.literal(next) {
                text.push_str(&more);
            }
        }
        ExpressionKind::Text(text.into())
    }
}
