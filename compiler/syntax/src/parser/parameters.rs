//! The parameters of the commands that have nodes of their own.

use klc_diagnostics::{Code, Diagnostic, Span};

use super::Parser;
use super::line::KeywordLine;
use crate::Symbol;
use crate::ast::{
    Binding, Expression, ExpressionKind, LinkName, Name, Operator, Options, Variable,
};

impl Parser<'_> {
    /// The line's `REQUIRED` parameters and then its `OPTIONAL` ones. Those that an error has
    /// swallowed are `Error`s, optional or not, so that their absence is not reported as well.
    pub(super) fn parameters<const REQUIRED: usize, const OPTIONAL: usize>(
        &mut self,
        line: &KeywordLine,
    ) -> ([Expression; REQUIRED], [Option<Expression>; OPTIONAL]) {
        let given = self.arguments.len();
        let gap = self.arguments.iter().take(REQUIRED).any(|argument| argument.value.is_gap());
        if given < REQUIRED || gap {
            self.malformed(line, line.span, "lacks a parameter");
        } else if let Some(extra) = self.arguments.get(REQUIRED + OPTIONAL) {
            self.malformed(line, extra.value.span, "has too many parameters");
        }
        let mut values = self.arguments.drain(..).map(|argument| argument.value);
        let required = std::array::from_fn(|_| {
            values.next().filter(|value| !value.is_gap()).unwrap_or_else(|| Parser::missing(line))
        });
        let optional = std::array::from_fn(|_| match values.next() {
            Some(value) => Some(value).filter(|value| !is_named(value, Symbol::OMIT)),
            None => line.failed.then(|| Parser::missing(line)),
        });
        (required, optional)
    }

    /// All the line's parameters, of which there is at least one.
    pub(super) fn parameter_list(&mut self, line: &KeywordLine) -> Vec<Expression> {
        if self.arguments.is_empty() || self.arguments.iter().any(|given| given.value.is_gap()) {
            self.malformed(line, line.span, "lacks a parameter");
            return vec![Parser::missing(line)];
        }
        if line.failed {
            return vec![Parser::missing(line)];
        }
        self.arguments.drain(..).map(|argument| argument.value).collect()
    }

    pub(super) fn only_name(&mut self, line: &KeywordLine) -> Option<Name> {
        let ([name], []) = self.parameters(line);
        name.as_name()
    }

    pub(super) fn variable(&mut self, line: &KeywordLine) -> Option<Variable> {
        let ([name, ty], [initial]) = self.parameters(line);
        Some(Variable { name: name.as_name()?, ty, initial })
    }

    pub(super) fn binding(&mut self, line: &KeywordLine) -> Option<Box<Binding>> {
        let ([name, second], [third]) = self.parameters(line);
        let (ty, value) = match third {
            Some(value) if value.is_error() => (None, value),
            Some(value) => (Some(second), value),
            None => (None, second),
        };
        Some(Box::new(Binding { name: name.as_name()?, ty, value }))
    }

    /// Whether an optional parameter that can only be `word` is given.
    pub(super) fn flag(
        &mut self,
        line: &KeywordLine,
        given: Option<Expression>,
        word: Symbol,
    ) -> bool {
        let Some(given) = given else { return false };
        if !is_named(&given, word) {
            self.malformed(line, given.span, &format!("can only have `{word}` here"));
        }
        is_named(&given, word)
    }

    /// Takes the parameters after the first `skipped` as the options of a command or function.
    pub(super) fn options(&mut self, line: &KeywordLine, skipped: usize) -> Options {
        let mut options = Options::default();
        for argument in self.arguments.split_off(skipped.min(self.arguments.len())) {
            match argument.value.kind {
                ExpressionKind::Chain(chain)
                    if chain.links.iter().all(|link| link.operator == Operator::BitOr) =>
                {
                    self.option(line, &chain.first, &mut options);
                    for link in &chain.links {
                        self.option(line, &link.operand, &mut options);
                    }
                }
                _ => self.option(line, &argument.value, &mut options),
            }
        }
        options
    }

    fn option(&mut self, line: &KeywordLine, given: &Expression, options: &mut Options) {
        let span = given.span;
        let (word, symbol) = match &given.kind {
            ExpressionKind::Apply(apply) if apply.arguments.len() == 1 => {
                match &apply.arguments[0].value.kind {
                    ExpressionKind::Text(text) => (apply.callee.as_name(), Some(text.clone())),
                    _ => (None, None),
                }
            }
            _ => (given.as_name(), None),
        };
        let repeated = match (word.map(|name| name.symbol), symbol) {
            (Some(Symbol::PRIVATE), None) => options.private.replace(span).is_some(),
            (Some(Symbol::STUB), None) => options.stub.replace(span).is_some(),
            (Some(Symbol::TEST), None) => options.test.replace(span).is_some(),
            (Some(Symbol::NO_RETURN), None) => options.no_return.replace(span).is_some(),
            (Some(Symbol::INTRINSIC), None) => options.intrinsic.replace(span).is_some(),
            (Some(Symbol::RAISES), None) => options.raises.replace(span).is_some(),
            (Some(Symbol::OMIT), None) => false,
            (Some(Symbol::EXPORT), symbol) => {
                options.export.replace(LinkName { symbol, span }).is_some()
            }
            (Some(Symbol::EXTERNAL), symbol) => {
                options.external.replace(LinkName { symbol, span }).is_some()
            }
            _ if line.failed => false,
            _ => {
                let message = format!("`{}` is not an option", self.excerpt(span.start, span.end));
                let help = "the options are `Private`, `Stub`, `Test`, `NoReturn`, `Export` and \
                            `External`; parameters are declared on lines of their own, as \
                            `prm name, type;`";
                let diagnostic = Diagnostic::new(Code::MalformedDeclaration, span, message);
                return self.lexer.report(diagnostic.with_help(help));
            }
        };
        if repeated {
            self.malformed(line, span, "has this option twice");
        }
    }

    pub(super) fn malformed(&mut self, line: &KeywordLine, span: Span, fault: &str) {
        if !line.failed {
            let message = format!("`{}` {fault}", self.excerpt(line.word.start, line.word.end));
            let diagnostic = Diagnostic::new(Code::MalformedDeclaration, span, message);
            self.lexer.report(diagnostic.with_help(format!("write `{}`", line.keyword.usage())));
        }
    }
}

pub fn is_named(expression: &Expression, symbol: Symbol) -> bool {
    matches!(expression.kind, ExpressionKind::Name(name) if name == symbol)
}
