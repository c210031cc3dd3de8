//! Warnings. Those that an error elsewhere could cause are deferred until there is none.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast::{self, Operator};
use rustc_hash::FxHashSet;

use crate::checker::{Checker, Role};
use klc_typed::*;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Visit {
    #[default]
    Unseen,
    Open,
    Closed,
}

impl Checker<'_> {
    /// Warns of a chain that C would group otherwise. If the chain has an error, that is most
    /// likely why, so the error says so instead.
    pub fn check_chain(&mut self, chain: &ast::Chain, diagnostics_before: usize) {
        let mut loosest: Option<(u8, &ast::Link)> = None;
        for (at, link) in chain.links.iter().enumerate() {
            let Some(binds) = precedence_in_c(link.operator) else { continue };
            match loosest {
                Some((earlier, first)) if binds > earlier => {
                    return self.misleading(chain, first, at, diagnostics_before);
                }
                _ => loosest = Some((binds, link)),
            }
        }
    }

    pub fn note_unused_variables(&mut self) {
        if self.in_library() || self.body.has_pruned {
            return;
        }
        for variable in self
            .body
            .variables
            .iter()
            .filter(|it| !it.used && matches!(it.role, Role::Variable | Role::Let))
        {
            if let Some(warning) = unused(Code::UnusedVariable, variable.name, "the variable") {
                self.reporter.defer(warning);
            }
        }
    }

    /// Gives the warnings that hold only for a program with no error.
    pub fn finish_warnings(&mut self) {
        let is_idle = |id| {
            self.names.is_private(id) && !self.names.home(id).in_library && !self.names.is_root(id)
        };
        let idle: Vec<_> = self
            .names
            .definitions
            .iter()
            .filter(|(id, it)| !it.used && is_idle(*id))
            .map(|(_, it)| it.name)
            .collect();
        if !idle.is_empty() {
            let mentioned = self.words_of_unchecked_code();
            let idle = idle.into_iter().filter(|name| !mentioned.contains(name.symbol.as_str()));
            idle.filter_map(|name| unused(Code::UnusedDefinition, name, "the private"))
                .for_each(|warning| self.reporter.defer(warning));
        }
        let mut visits = cranelift_entity::SecondaryMap::new();
        for id in self.types.aggregates.keys() {
            self.find_uncreatable(id, &mut visits);
        }
        self.reporter.give_deferred();
    }

    fn misleading(
        &mut self,
        chain: &ast::Chain,
        loose: &ast::Link,
        at: usize,
        diagnostics_before: usize,
    ) {
        let (link, before) =
            (&chain.links[at], chain.first.span.to(chain.links[at - 1].operand.span));
        let (first, second) = (loose.operator.symbol(), link.operator.symbol());
        let message =
            format!("operators have no precedence, so `{first}` is done before `{second}`");
        let help = format!(
            "write `(a {first} b) {second} c` if that is meant, or else `a {first} (b {second} c)`"
        );
        let mut errors = self.reporter.diagnostics[diagnostics_before..]
            .iter_mut()
            .filter(|it| it.is_error() && it.code != Code::UnknownName);
        if let Some(error) = errors.next_back() {
            error.notes.push(message);
            error.help = Some(help);
            return;
        }
        let warning =
            Diagnostic::new(Code::MisleadingChain, link.operator_span, message).with_help(help);
        self.warn(warning.with_edit(before.before(), "(").with_edit(before.after(), ")"));
    }

    /// The words in generics, where a use may have gone unchecked.
    fn words_of_unchecked_code(&self) -> FxHashSet<String> {
        let generics =
            self.names.definitions.keys().filter(|&id| !self.names.home(id).in_library).filter_map(
                |id| match self.names.item(id)? {
                    ast::Item::Routine(it) if !it.type_parameters.is_empty() => {
                        Some(it.name.span.after().to(it.end))
                    }
                    ast::Item::Structure(it) if !it.type_parameters.is_empty() => {
                        Some(it.name.span.to(it.attributes.last()?.ty.span))
                    }
                    _ => None,
                },
            );
        let texts = generics.map(|span: Span| self.sources.snippet(span));
        let is_boundary = |character: char| !character.is_ascii_alphanumeric() && character != '_';
        texts
            .flat_map(|text| text.split(is_boundary).map(str::to_owned).collect::<Vec<_>>())
            .collect()
    }

    /// Follows the records that creating this one needs; one that needs itself never exists.
    #[deny(clippy::wildcard_enum_match_arm)]
    fn find_uncreatable(
        &mut self,
        id: AggregateId,
        visits: &mut cranelift_entity::SecondaryMap<AggregateId, Visit>,
    ) {
        if visits[id] != Visit::Unseen {
            return;
        }
        visits[id] = Visit::Open;
        for at in 0..self.types.aggregates[id].attributes.len() {
            let mut ty = self.types.aggregates[id].attributes[at].ty;
            while let Type::Array(item, Storage::ConstantSize(1..)) = self.types.kind(ty) {
                ty = item;
            }
            let needed = match self.types.kind(ty) {
                Type::Tuple(needed) => needed,
                Type::Ref(_) if let Some((_, needed)) = self.types.record_target(ty) => needed,
                scalars!()
                | references!()
                | unsized_types!()
                | qualifiers!()
                | Type::Text(..)
                | Type::Array(..)
                | Type::OneOf(_)
                | Type::Nullable(_) => continue,
            };
            if visits[needed] == Visit::Open {
                let (name, declared) = (
                    &self.types.aggregates[needed].name,
                    self.declarations.aggregates[id].fields[at].declared,
                );
                let message = format!(
                    "a `{name}` can never be created, because it needs one to exist already"
                );
                let help = "make a reference in the circle a `RefN`, so that it can start as null";
                self.reporter.defer(
                    Diagnostic::new(Code::UncreatableRecord, declared.ty.span, message)
                        .with_help(help),
                );
            }
            self.find_uncreatable(needed, visits);
        }
        visits[id] = Visit::Closed;
    }
}

fn unused(code: Code, name: ast::Name, what: &str) -> Option<Diagnostic> {
    let text = name.symbol.as_str();
    let help = format!("remove it, or call it `_{text}` to keep it");
    let diagnostic =
        Diagnostic::new(code, name.span, format!("{what} `{text}` is never used")).with_help(help);
    (!text.starts_with('_')).then_some(diagnostic)
}

/// Higher binds tighter. A power is read as in mathematics; `<?` and `>?` raise no expectation.
fn precedence_in_c(operator: Operator) -> Option<u8> {
    use Operator::*;
    Some(match operator {
        Minimum | Maximum => return None,
        Or | NotOr => 1,
        And | NotAnd => 2,
        BitOr => 3,
        BitXor => 4,
        BitAnd | BitClear => 5,
        Equal | NotEqual | Same | NotSame => 6,
        Less | Greater | LessEqual | GreaterEqual | LessPtr | GreaterPtr | LessEqualPtr
        | GreaterEqualPtr => 7,
        BitShiftUp | BitShiftDown => 8,
        Add | Sub => 9,
        Mul | Div | DivRem => 10,
        Power => 11,
    })
}
