//! Errors for names that mean nothing, with a guess at what was meant.

use klc_diagnostics::{Code, Diagnostic};
use klc_syntax::{Symbol, ast};

use super::Found;
use crate::checker::{Checker, Reported, Role};
use crate::statements::each_statement;
use klc_typed::{Type, TypeId};

/// A guess looks at every name, and no more errors than this are ever shown.
const MAX_GUESSES: usize = 200;

/// What a name was expected to be.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Value(Option<TypeId>),
    Type,
    Command,
}

/// What other languages call it, and what KL does.
const FOREIGN_NAMES: &[(&str, &[&str])] = &[
    ("sint", &["int", "Int", "integer", "Integer", "int32", "i32"]),
    ("sint8", &["int8", "i8"]),
    ("sint16", &["int16", "i16", "short"]),
    ("sint64", &["int64", "i64", "long"]),
    ("uint", &["unsigned", "u32", "usize", "size_t"]),
    ("uint8", &["byte", "u8"]),
    ("uint16", &["u16"]),
    ("uint64", &["u64"]),
    ("float32", &["f32"]),
    ("float64", &["float", "double", "real", "f64"]),
    ("bool", &["boolean", "Boolean"]),
    ("TText", &["string", "String", "str", "text", "TString"]),
    ("TArray", &["array", "Array", "Vec", "List", "TList"]),
    ("null", &["nil", "None", "nullptr"]),
    ("GetCount", &["len", "Len", "length", "Length"]),
    ("ForcePos", &["abs", "Abs"]),
    ("MCLI.Output", &["print", "Print", "println", "printf", "puts", "echo"]),
    ("MError.Fail", &["throw", "Throw", "raise"]),
    ("MError.Assert", &["assert"]),
];

/// The candidate that `name` is most likely a slip for.
pub fn closest<'c>(name: &str, candidates: impl Iterator<Item = &'c str>) -> Option<&'c str> {
    let lower = name.to_ascii_lowercase();
    let limit = name.len() / 3;
    candidates
        .filter(|candidate| *candidate != name && candidate.len().abs_diff(name.len()) <= limit)
        .map(|candidate| {
            let distance = strsim::osa_distance(&lower, &candidate.to_ascii_lowercase());
            (distance, strsim::osa_distance(name, candidate), candidate)
        })
        .filter(|&(distance, ..)| distance <= limit)
        .min()
        .map(|(.., candidate)| candidate)
}

impl Checker<'_> {
    pub fn unknown_name(&mut self, name: ast::Name, wanted: Wanted) -> Reported {
        self.offer_names(name, wanted);
        let text = name.symbol.as_str();
        // Where the expected type is lost, so are the values of its enum.
        let may_be_enum_value = wanted == Wanted::Value(Some(TypeId::ERROR))
            && text.trim_start_matches('k').starts_with(|first: char| first.is_ascii_uppercase());
        if self.incomplete || may_be_enum_value {
            self.reporter.failed = true;
            return Reported;
        }
        let noun = match wanted {
            Wanted::Value(_) => "name",
            Wanted::Type => "type",
            Wanted::Command => "command",
        };
        let diagnostic =
            Diagnostic::new(Code::UnknownName, name.span, format!("unknown {noun} `{text}`"));
        if self.reporter.diagnostics.len() > MAX_GUESSES {
            return self.report(diagnostic);
        }
        let diagnostic = match self.out_of_reach(name, diagnostic) {
            Ok(explained) => explained,
            Err(diagnostic) => match (self.guess(name.symbol, wanted), wanted) {
                (Some(guess), _) => suggest(*diagnostic, name, &guess),
                (None, Wanted::Value(_)) if name.symbol.starts_with_capital() => diagnostic
                    .with_help(format!(
                        "define it, as in `func {text}, uint;`, or `Import` the file that does"
                    )),
                (None, Wanted::Value(_)) => {
                    diagnostic.with_help(format!("declare it first, as in `var {text}, uint;`"))
                }
                (None, _) => diagnostic.with_help("define it, or `Import` the file that does"),
            },
        };
        self.report(diagnostic)
    }

    /// A name after a dot that `owner` does not have.
    pub fn unknown_member(
        &mut self,
        code: Code,
        name: ast::Name,
        message: String,
        mut members: Vec<&str>,
    ) -> Reported {
        if self.incomplete {
            self.reporter.failed = true;
            return Reported;
        }
        let diagnostic = Diagnostic::new(code, name.span, message);
        members.sort_unstable();
        let diagnostic = match closest(name.symbol.as_str(), members.iter().copied()) {
            Some(guess) => suggest(diagnostic, name, guess),
            None if members.is_empty() => diagnostic.with_help("there are none to choose from"),
            None if members.len() > 12 => {
                diagnostic.with_help("check the name against its definition")
            }
            None => diagnostic.with_help(format!("choose from `{}`", members.join("`, `"))),
        };
        self.report(diagnostic)
    }

    pub fn unknown_in_module(&mut self, module: Found, shown: &str, name: ast::Name) -> Reported {
        let mut members: Vec<&str> = Vec::new();
        match module {
            Found::Library(module) => {
                let namespace = self.load(module);
                members.extend(self.names.public_names(namespace));
                members.extend(crate::builtins::member_names(module.name()));
            }
            Found::Definition(definition) => {
                if let Some(namespace) = self.names.module_namespace(definition) {
                    members.extend(self.names.public_names(namespace));
                }
            }
            _ => members.extend(self.names.outermost_names().chain(self.names.command_names())),
        }
        let message = format!("`{shown}` does not define `{}`", name.symbol);
        self.unknown_member(Code::UnknownName, name, message, members)
    }

    /// Explains a variable that the command has, but not here.
    fn out_of_reach(
        &self,
        name: ast::Name,
        diagnostic: Diagnostic,
    ) -> Result<Diagnostic, Box<Diagnostic>> {
        let mut later = None;
        let blocks = self.body.routine.iter().flat_map(|routine| {
            [&routine.body].into_iter().chain(routine.last_section.iter().map(|last| &last.body))
        });
        for block in blocks {
            each_statement(block, &mut |statement| {
                let declared = match &statement.kind {
                    ast::StatementKind::Variable(variable) => variable.name,
                    ast::StatementKind::Let(binding) => binding.name,
                    _ => return,
                };
                if declared.symbol == name.symbol && statement.span.end >= name.span.end {
                    later.get_or_insert(declared.span);
                }
            });
        }
        let ended =
            self.body.variables.iter().rfind(|variable| variable.name.symbol == name.symbol);
        match (ended, later) {
            (Some(ended), _) if matches!(ended.role, Role::Let | Role::ForEach) => Ok(diagnostic
                .with_label(ended.name.span, "this name ends with its section")
                .with_help("declare it with `Variable`, which lasts to the end of the command")),
            (_, Some(later)) => Ok(diagnostic
                .with_label(later, "it is usable only after this")
                .with_help("declare it before its first use")),
            _ => Err(Box::new(diagnostic)),
        }
    }

    fn guess(&mut self, symbol: Symbol, wanted: Wanted) -> Option<String> {
        let text = symbol.as_str();
        let mut candidates: Vec<&str> = Vec::new();
        for namespace in self.names.outward(self.body.namespace) {
            candidates.extend(namespace.names.keys().map(|name| name.as_str()));
        }
        match wanted {
            Wanted::Command => candidates.extend(
                self.names.command_names().chain(crate::builtins::SECTION_COMMANDS.split(' ')),
            ),
            Wanted::Type => candidates.extend(self.names.outermost_names()),
            Wanted::Value(expected) => {
                candidates.extend(self.body.visible_names().map(Symbol::as_str));
                candidates.extend(self.names.outermost_names());
                if let Some(Type::Enum(id)) =
                    expected.map(|ty| self.types.kind(self.types.peeled(ty)))
                {
                    candidates.extend(self.enum_value_names(id));
                }
            }
        }
        let near = closest(text, candidates.into_iter());
        let same_letters = near.filter(|near| near.eq_ignore_ascii_case(text));
        let foreign = FOREIGN_NAMES.iter().find(|(_, foreign)| foreign.contains(&text));
        let is_variable = matches!(wanted, Wanted::Value(_)) && near.is_some() && text.len() > 3;
        let foreign = foreign.filter(|_| !is_variable).map(|(own, _)| *own);
        let exact = same_letters.or(foreign).map(str::to_owned);
        exact.or_else(|| self.names.elsewhere(symbol)).or_else(|| near.map(str::to_owned))
    }
}

fn suggest(diagnostic: Diagnostic, name: ast::Name, guess: &str) -> Diagnostic {
    let help = match guess.eq_ignore_ascii_case(name.symbol.as_str()) {
        true => format!("case matters: write `{guess}`"),
        false => format!("did you mean `{guess}`?"),
    };
    diagnostic.with_help(help).with_edit(name.span, guess)
}
