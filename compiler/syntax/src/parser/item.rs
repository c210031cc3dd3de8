//! Files, modules and definitions.

use klc_diagnostics::{Code, Diagnostic, Span};

use super::Parser;
use super::line::{KeywordLine, Line};
use crate::Symbol;
use crate::ast::{
    Alias, Attribute, Enum, EnumValue, Expression, ExpressionKind, Import, Invocation, Item,
    Module, Name, StatementKind, Structure, StructureKind, Translation,
};
use crate::keyword::Keyword;

impl Parser<'_> {
    pub(super) fn file(&mut self) {
        self.file.items = self.items(false);
    }

    /// The definition that `line` starts, of the kinds that a command may hold too.
    /// `Err` gives back a line that starts none.
    pub(super) fn definition(&mut self, line: &KeywordLine) -> Result<Option<Item>, KeywordLine> {
        Ok(match line.keyword {
            Keyword::Record | Keyword::Tuple => self.structure(line).map(Item::Structure),
            Keyword::Enum => self.enumeration(line).map(Item::Enum),
            Keyword::Constant => self.binding(line).map(Item::Constant),
            Keyword::Alias => self.alias(line).map(Box::new).map(Item::Alias),
            Keyword::Translation => {
                let name = self.only_name(line);
                self.open(line, name);
                let table = self.table();
                name.map(|name| Item::Translation(Box::new(Translation { name, table })))
            }
            _ => return Err(*line),
        })
    }

    /// Reports a command that cannot be in the innermost section, and passes over all of it.
    pub(super) fn misplaced(&mut self, line: Line) {
        let within = match self.sections.innermost() {
            Some(keyword) => format!("inside `{}`", keyword.short()),
            None => "outside all sections".to_owned(),
        };
        let (span, home, failed) = match &line {
            Line::Keyword(line) => (line.word, home(line.keyword), line.failed),
            Line::Statement(StatementKind::Invocation(invocation), _) => {
                (invocation.command.span, IN_A_COMMAND, false)
            }
            Line::Statement(kind, span) => {
                (*span, IN_A_COMMAND, matches!(kind, StatementKind::Error))
            }
            Line::End => return,
        };
        let left_over = home == IN_A_COMMAND && self.sections.in_abandoned_routine();
        if !failed && !left_over {
            let message =
                format!("`{}` cannot be used {within}", self.excerpt(span.start, span.end));
            let diagnostic = Diagnostic::new(Code::MisplacedCommand, span, message);
            self.lexer.report(diagnostic.with_help(format!("put it {home}")));
        }
        if let Line::Keyword(line) = line
            && line.keyword.ending().is_some()
        {
            self.open(&line, None);
            self.skip_section();
        }
    }

    pub(super) fn type_parameter(&mut self, line: &KeywordLine, first: bool, into: &mut Vec<Name>) {
        into.extend(self.only_name(line));
        if !first && !line.failed {
            let message = "type parameters come first in their section";
            let diagnostic = Diagnostic::new(Code::MisplacedCommand, line.word, message);
            self.lexer.report(diagnostic.with_help("move this line up"));
        }
    }

    fn skip_section(&mut self) {
        while let Some(line) = self.next_line() {
            if let Line::Keyword(line) = line
                && line.keyword.ending().is_some()
            {
                self.open(&line, None);
                self.skip_section();
            }
        }
    }

    fn items(&mut self, in_module: bool) -> Vec<Item> {
        let mut items = Vec::new();
        while let Some(line) = self.next_line() {
            match line {
                Line::Keyword(line) => items.extend(self.item(&line)),
                Line::Statement(StatementKind::Invocation(invocation), span) => {
                    self.directive(invocation, span, in_module);
                }
                Line::Statement(StatementKind::Error, _) => self.file.incomplete = true,
                other => self.misplaced(other),
            }
        }
        items
    }

    fn item(&mut self, line: &KeywordLine) -> Option<Item> {
        let item = match line.keyword {
            Keyword::Module => {
                let name = self.only_name(line);
                self.open(line, name);
                let items = self.items(name.is_some());
                self.file.incomplete |= name.is_none() || line.braced;
                self.file.modules.push(Module { name: name?, items });
                return None;
            }
            Keyword::Command | Keyword::Function => self.routine(line).map(Item::Routine),
            Keyword::Variable => self.variable(line).map(Box::new).map(Item::Variable),
            Keyword::NamedReference => self.variable(line).map(Box::new).map(Item::NamedReference),
            _ => match self.definition(line) {
                Ok(item) => item,
                Err(line) => {
                    self.misplaced(Line::Keyword(line));
                    return None;
                }
            },
        };
        self.file.incomplete |= item.is_none() || line.braced;
        item
    }

    /// `Import`, `SetInitCmd` and `AllowUnsafe`. Inside a command these are ordinary names.
    fn directive(&mut self, invocation: Box<Invocation>, span: Span, in_module: bool) {
        let word = match &invocation.command.kind {
            ExpressionKind::Member(member)
                if super::parameters::is_named(&member.base, Symbol::KL) =>
            {
                Some(member.name.symbol)
            }
            _ => invocation.command.as_name().map(|name| name.symbol),
        };
        let usage = match (word, &*invocation.arguments) {
            (Some(Symbol::IMPORT | Symbol::SHORT_IMPORT), arguments) => {
                if let [argument] = arguments
                    && let ExpressionKind::Text(path) = &argument.value.kind
                {
                    let import = Import { path: path.clone(), span: argument.value.span };
                    return self.file.imports.push(import);
                }
                self.file.incomplete = true;
                "write `import \"file.kl\";`; library modules need no import"
            }
            (Some(Symbol::SET_INIT_CMD), [_]) => {
                let module = in_module.then_some(self.file.modules.len());
                let commands = invocation.arguments.into_iter().map(|given| (given.value, module));
                return self.file.init_commands.extend(commands);
            }
            (Some(Symbol::SET_INIT_CMD), _) => "write `SetInitCmd command;`",
            (Some(Symbol::ALLOW_UNSAFE), arguments) => {
                self.file.allow_unsafe.get_or_insert(span);
                if arguments.is_empty() {
                    return;
                }
                "write `AllowUnsafe;`"
            }
            _ => {
                return self
                    .misplaced(Line::Statement(StatementKind::Invocation(invocation), span));
            }
        };
        let command = invocation.command.span;
        let message =
            format!("`{}` has the wrong parameters", self.excerpt(command.start, command.end));
        self.lexer
            .report(Diagnostic::new(Code::MalformedDeclaration, span, message).with_help(usage));
    }

    fn structure(&mut self, line: &KeywordLine) -> Option<Box<Structure>> {
        let (name, kind) = if line.keyword == Keyword::Record {
            let ([name], [base, option]) = self.parameters(line);
            let is_abstract = self.flag(line, option, Symbol::ABSTRACT);
            (
                name,
                StructureKind::Record { base: base.filter(|base| !base.is_error()), is_abstract },
            )
        } else {
            let ([name], [option]) = self.parameters(line);
            let kind = match option {
                Some(option) if super::parameters::is_named(&option, Symbol::ONE_OF) => {
                    StructureKind::OneOf
                }
                _ => StructureKind::Tuple { ordered: self.flag(line, option, Symbol::ORDERED) },
            };
            (name, kind)
        };
        let (mut type_parameters, mut attributes, mut aliases) =
            (Vec::new(), Vec::new(), Vec::new());
        let (is_one_of, reported) =
            (matches!(kind, StructureKind::OneOf), self.lexer.diagnostics.len());
        self.open(line, name.as_name());
        while let Some(line) = self.next_line() {
            match line {
                Line::Keyword(line) if line.keyword == Keyword::Attribute && is_one_of => {
                    attributes.extend(self.alternative(&line));
                }
                Line::Keyword(line) if line.keyword == Keyword::Alias && is_one_of => {
                    let diagnostic = Diagnostic::new(
                        Code::MisplacedCommand,
                        line.word,
                        "an alternative has no alias",
                    );
                    self.lexer.report(diagnostic.with_help("remove this line"));
                }
                Line::Keyword(line) if line.keyword == Keyword::Attribute => {
                    attributes.extend(self.attribute(&line));
                }
                Line::Keyword(line) if line.keyword == Keyword::Alias => {
                    aliases.extend(self.alias(&line));
                }
                Line::Keyword(line) if line.keyword == Keyword::TypeParameter => {
                    self.type_parameter(&line, attributes.is_empty(), &mut type_parameters);
                }
                Line::Keyword(line) if line.keyword == Keyword::Variable => {
                    let message = "a record or tuple holds attributes, not variables";
                    let diagnostic = Diagnostic::new(Code::MisplacedCommand, line.word, message)
                        .with_help("write `atr name, type;`")
                        .with_edit(line.word, "atr");
                    self.lexer.report(diagnostic);
                    attributes.extend(self.attribute(&line));
                }
                other => self.misplaced(other),
            }
        }
        if is_one_of && attributes.is_empty() && self.lexer.diagnostics.len() == reported {
            let diagnostic = Diagnostic::new(
                Code::MalformedDeclaration,
                line.span,
                "a one-of tuple needs at least one alternative",
            );
            self.lexer.report(diagnostic.with_help("add `atr name;` or `atr name, type;`"));
        }
        let name = name.as_name()?;
        Some(Box::new(Structure { name, kind, type_parameters, attributes, aliases }))
    }

    fn attribute(&mut self, line: &KeywordLine) -> Option<Attribute> {
        let ([name, ty], [mut default, mut private]) = self.parameters(line);
        if private.is_none() {
            // The default may be left out without leaving a gap.
            private = default.take_if(|given| super::parameters::is_named(given, Symbol::PRIVATE));
        }
        let private = self.flag(line, private, Symbol::PRIVATE);
        Some(Attribute { name: name.as_name()?, ty, has_type: true, default, private })
    }

    fn alternative(&mut self, line: &KeywordLine) -> Option<Attribute> {
        if self.arguments.len() == 1 && !line.failed {
            let name = self.only_name(line)?;
            return Some(Attribute {
                name,
                ty: Expression::error(name.span),
                has_type: false,
                default: None,
                private: false,
            });
        }
        let mut attribute = self.attribute(line)?;
        if let Some(default) = attribute.default.take().filter(|_| !line.failed) {
            let diagnostic = Diagnostic::new(
                Code::MalformedDeclaration,
                default.span,
                "an alternative has no default value of its own",
            );
            self.lexer.report(
                diagnostic.with_help("remove it; the tuple's default is its first alternative"),
            );
        }
        Some(attribute)
    }

    fn alias(&mut self, line: &KeywordLine) -> Option<Alias> {
        let ([name, target], []) = self.parameters(line);
        Some(Alias { name: name.as_name()?, target })
    }

    fn enumeration(&mut self, line: &KeywordLine) -> Option<Box<Enum>> {
        let ([name], [ty]) = self.parameters(line);
        let mut values = Vec::new();
        self.open(line, name.as_name());
        while let Some(line) = self.next_line() {
            match line {
                Line::Keyword(line) if line.keyword == Keyword::Value => {
                    let ([name], [value]) = self.parameters(&line);
                    values.extend(name.as_name().map(|name| EnumValue { name, value }));
                }
                other => self.misplaced(other),
            }
        }
        let ty = ty.filter(|ty| !ty.is_error());
        Some(Box::new(Enum { name: name.as_name()?, ty, values }))
    }
}

const IN_A_COMMAND: &str = "in a command, such as between `cmd Main;` and `ecmd;`";

/// Where a command belongs.
fn home(keyword: Keyword) -> &'static str {
    use Keyword::*;
    match keyword {
        Attribute => "in a record or tuple",
        Value => "in an enum",
        Associate => "in a `translate` or `translation` section",
        Parameter => "in a command or function, outside its inner sections",
        TypeParameter => "first in a record, tuple, command or function",
        NamedReference | Constant | Alias | Record | Tuple | Enum | Translation => {
            "directly in a module"
        }
        _ => IN_A_COMMAND,
    }
}
