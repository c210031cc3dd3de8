//! Commands and functions, and the sections inside them.

use klc_diagnostics::{Code, Diagnostic, Span};

use super::Parser;
use super::line::{KeywordLine, Line};
use crate::Symbol;
use crate::ast::{
    Association, Block, Branch, Case, Expression, ForEach, If, LastSection, LastSectionKind, Name,
    Repeat, Routine, Statement, StatementKind, Switch, Table, Translate, Try, Variable, While,
};
use crate::keyword::Keyword;

/// What a command or function declares about itself, among its other lines.
#[derive(Default)]
struct Signature {
    type_parameters: Vec<Name>,
    parameters: Vec<Variable>,
}

impl Parser<'_> {
    pub(super) fn routine(&mut self, line: &KeywordLine) -> Option<Box<Routine>> {
        let reported = self.lexer.diagnostics.len();
        let is_function = line.keyword == Keyword::Function;
        let options = self.options(line, 1 + usize::from(is_function));
        let (name, result) = if is_function {
            let ([name, result], []) = self.parameters(line);
            (name.as_name(), Some(result))
        } else {
            (self.only_name(line), None)
        };
        self.routines.extend(name.map(|name| name.symbol));
        self.open(line, name);
        let mut signature = Signature::default();
        let (body, divider) = self.block(Some(&mut signature));
        let last_section = self.last_section(divider, "a command");
        let mut since = self.lexer.diagnostics.iter().skip(reported);
        let damaged = line.failed || self.lexer.gave_up || since.any(Diagnostic::is_error);
        let Signature { type_parameters, parameters } = signature;
        Some(Box::new(Routine {
            name: name?,
            result,
            options,
            type_parameters,
            parameters,
            body,
            last_section,
            end: self.sections.last_ending,
            damaged,
        }))
    }

    /// The inside of the `Translate` or `Translation` that has just been opened.
    pub(super) fn table(&mut self) -> Table {
        let mut table = Table::default();
        let mut default = None;
        while let Some(line) = self.next_line() {
            match line {
                Line::Keyword(line) if line.keyword == Keyword::Associate => {
                    let ([source, result], []) = self.parameters(&line);
                    table.associations.push(Association { source, result });
                }
                Line::Keyword(line) if line.keyword == Keyword::Default => {
                    if let Some(earlier) = default.replace(line.span) {
                        self.repeated(&line, earlier, "a translation has one `default`");
                    }
                    table.defaults = self.parameter_list(&line);
                    if !matches!(table.defaults.len(), 1 | 3) {
                        let fault = "takes one value, or three: below, between and above";
                        self.malformed(&line, line.span, fault);
                        table.defaults.truncate(1);
                    }
                }
                other => self.misplaced(other),
            }
        }
        table
    }

    /// The `ErrorResponse` or `Finally` that `divider` starts, up to the end of its `owner`.
    fn last_section(
        &mut self,
        mut divider: Option<KeywordLine>,
        owner: &str,
    ) -> Option<LastSection> {
        let mut last_section: Option<LastSection> = None;
        while let Some(line) = divider {
            if let Some(earlier) = &last_section {
                self.repeated(
                    &line,
                    earlier.span,
                    &format!("{owner} has one `ErrorResponse` or `Finally`"),
                );
            }
            let kind = self.last_section_kind(&line);
            let body;
            (body, divider) = self.block(None);
            last_section.get_or_insert(LastSection { kind, span: line.span, body });
        }
        last_section
    }

    fn try_section(&mut self, line: &KeywordLine) -> Try {
        let reported = self.lexer.diagnostics.len();
        let ([], []) = self.parameters(line);
        self.open(line, None);
        let (body, divider) = self.block(None);
        let section = self.last_section(divider, "a `Try`");
        if section.is_none() && !line.failed && self.lexer.diagnostics.len() == reported {
            let message = "this `Try` has no `ErrorResponse` or `Finally`";
            let diagnostic = Diagnostic::new(Code::MalformedDeclaration, line.word, message);
            self.lexer.report(
                diagnostic
                    .with_help("put `ErrorResponse;` before the commands that handle an error"),
            );
        }
        Try { body, section }
    }

    fn last_section_kind(&mut self, line: &KeywordLine) -> LastSectionKind {
        if line.keyword == Keyword::Finally {
            let ([], []) = self.parameters(line);
            return LastSectionKind::Finally;
        }
        let ([], given): (_, [_; 2]) = self.parameters(line);
        let [type_name, info_name] = given.map(|given: Option<Expression>| {
            let given = given?;
            if given.as_name().is_none() {
                self.malformed(line, given.span, "takes the names of new variables");
            }
            given
                .as_name()
                .filter(|name| !matches!(name.symbol, Symbol::NULL | Symbol::CAPITAL_NULL))
        });
        LastSectionKind::ErrorResponse { type_name, info_name }
    }

    /// The commands up to the end of the innermost section, or up to a divider, which is given too.
    fn block(&mut self, mut signature: Option<&mut Signature>) -> (Block, Option<KeywordLine>) {
        let bottom = self.statements.len();
        let mut divider = None;
        while let Some(line) = self.next_line() {
            let line = match line {
                Line::Keyword(line) => line,
                Line::Statement(kind, span) => {
                    self.statements.push(Statement { kind, span });
                    continue;
                }
                Line::End => break,
            };
            match (line.keyword, &mut signature) {
                (Keyword::Parameter, Some(signature)) => {
                    signature.parameters.extend(self.variable(&line));
                }
                (Keyword::TypeParameter, Some(signature)) => {
                    let first = signature.parameters.is_empty() && self.statements.len() == bottom;
                    self.type_parameter(&line, first, &mut signature.type_parameters);
                }
                (keyword, _) if keyword.is_divider() => {
                    divider = Some(line);
                    break;
                }
                _ => {
                    let kind = self.statement(&line).unwrap_or(StatementKind::Error);
                    self.statements.push(Statement { kind, span: line.span });
                }
            }
        }
        (self.statements.drain(bottom..).collect(), divider)
    }

    fn statement(&mut self, line: &KeywordLine) -> Option<StatementKind> {
        Some(match line.keyword {
            Keyword::Variable => StatementKind::Variable(Box::new(self.variable(line)?)),
            Keyword::Let => StatementKind::Let(self.binding(line)?),
            Keyword::Location => StatementKind::Location(self.only_name(line)?),
            Keyword::If | Keyword::IfNot => StatementKind::If(Box::new(self.conditional(line))),
            Keyword::Repeat => {
                let ([], [count]) = self.parameters(line);
                StatementKind::Repeat(Box::new(Repeat { count, body: self.loop_body(line) }))
            }
            Keyword::While => {
                let ([condition], []) = self.parameters(line);
                StatementKind::While(Box::new(While { condition, body: self.loop_body(line) }))
            }
            Keyword::ForEach => {
                let ([first, second], [third]) = self.parameters(line);
                let (key, name, source) = match third {
                    Some(source) if source.is_error() => (None, first, source),
                    Some(source) => {
                        if second.as_name().is_none() && !second.is_error() {
                            self.malformed(line, second.span, "needs a name here");
                        }
                        (first.as_name(), second, source)
                    }
                    None => (None, first, second),
                };
                let body = self.loop_body(line);
                StatementKind::ForEach(Box::new(ForEach {
                    key,
                    name: name.as_name()?,
                    source,
                    body,
                }))
            }
            Keyword::Switch => StatementKind::Switch(Box::new(self.switch(line))),
            Keyword::Try => StatementKind::Try(Box::new(self.try_section(line))),
            Keyword::Translate => {
                let ([source], [destination]) = self.parameters(line);
                self.open(line, None);
                let table = self.table();
                StatementKind::Translate(Box::new(Translate { source, destination, table }))
            }
            Keyword::Parameter | Keyword::NamedReference => {
                // Declaring it all the same spares an error at each use.
                self.misplaced(Line::Keyword(*line));
                let variable = self.variable(&KeywordLine { failed: true, ..*line })?;
                let ty = Expression::error(variable.ty.span);
                StatementKind::Variable(Box::new(Variable { ty, initial: None, ..variable }))
            }
            _ => match self.definition(line) {
                Ok(item) => StatementKind::Definition(Box::new(item?)),
                Err(line) => {
                    self.misplaced(Line::Keyword(line));
                    return None;
                }
            },
        })
    }

    fn loop_body(&mut self, line: &KeywordLine) -> Block {
        self.open(line, None);
        self.block(None).0
    }

    fn conditional(&mut self, opening: &KeywordLine) -> If {
        let mut conditional = If { branches: Vec::with_capacity(1), otherwise: None };
        let mut otherwise = None;
        let mut next = Some(*opening);
        while let Some(line) = next {
            if let Some(earlier) = otherwise {
                self.repeated(&line, earlier, "`else` is the last part of an `if`");
            }
            let body;
            if line.keyword == Keyword::Else {
                let ([], []) = self.parameters(&line);
                otherwise = Some(line.span);
                (body, next) = self.block(None);
                conditional.otherwise.get_or_insert(body);
                continue;
            }
            let ([condition], []) = self.parameters(&line);
            if line.keyword != Keyword::ElseIf {
                self.open(&line, None);
            }
            (body, next) = self.block(None);
            let negated = line.keyword == Keyword::IfNot;
            conditional.branches.push(Branch { negated, condition, body });
        }
        conditional
    }

    fn switch(&mut self, line: &KeywordLine) -> Switch {
        let values = self.parameter_list(line);
        self.open(line, None);
        let (before, mut next) = self.block(None);
        if let Some(stray) = before.iter().find(|stray| !matches!(stray.kind, StatementKind::Error))
        {
            let message = "this comes before the first `case`, and would never run";
            let diagnostic = Diagnostic::new(Code::MisplacedCommand, stray.span, message);
            self.lexer.report(diagnostic.with_help("move it above the `switch`, or into a case"));
        }
        let mut cases = Vec::new();
        let mut default = None;
        while let Some(line) = next {
            let (mut patterns, name) = (None, self.arguments.first().and_then(|first| first.name));
            if line.keyword == Keyword::Case {
                patterns = Some(self.parameter_list(&line));
            } else if let Some(earlier) = default.replace(line.span) {
                self.repeated(&line, earlier, "a switch has one `default`");
                patterns = Some(vec![Parser::missing(&line)]);
            } else {
                let ([], []) = self.parameters(&line);
            }
            let body;
            (body, next) = self.block(None);
            cases.push(Case { name, patterns, span: line.span, body });
        }
        Switch { values, cases, end: self.sections.last_ending }
    }

    fn repeated(&mut self, line: &KeywordLine, earlier: Span, rule: &str) {
        let diagnostic = Diagnostic::new(Code::MisplacedCommand, line.word, rule)
            .with_label(earlier, "it has one here")
            .with_help("merge the two, or remove one");
        self.lexer.report(diagnostic);
    }
}
