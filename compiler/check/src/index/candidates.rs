//! The names that could stand at the cursor.

use klc_syntax::{Symbol, ast};

use super::{Kind, Target, built_ins};
use crate::builtins;
use crate::checker::Checker;
use crate::names::{Found, NamespaceId, Wanted};

impl Checker<'_> {
    /// If the name is the cursor, offers those in reach.
    pub fn offer_names(&mut self, name: ast::Name, wanted: Wanted) {
        if !self.is_cursor(name) {
            return;
        }
        let variables = self.body.visible_names().filter_map(|name| self.body.find(name));
        let mut targets: Vec<_> = variables.map(|ordinal| self.variable_target(ordinal)).collect();
        for namespace in self.names.outward(self.body.namespace) {
            targets.extend(namespace.names.values().map(|&id| self.definition_target(id)));
        }
        targets.extend(self.outermost_targets());
        targets.retain(|target| suits(target, wanted));
        self.offer(targets);
    }

    /// If the name is the cursor, offers what a module, or `KL`, holds.
    pub fn offer_members(&mut self, module: Found, name: ast::Name, wanted: Wanted) {
        if !self.is_cursor(name) {
            return;
        }
        let mut targets = match module {
            Found::Library(module) => {
                let namespace = self.load(module);
                let mut targets = self.member_targets(namespace);
                targets.extend(builtins::member_names(module.name()).filter_map(|name| {
                    let found = Found::Builtin(builtins::member(module.name(), name)?);
                    self.found_target(Symbol::intern(name), found, Some(module.name()))
                }));
                // The library's options are written without the name of their enum.
                for &id in self.names.namespaces[namespace].names.values() {
                    if let Some(ast::Item::Enum(options)) = self.names.item(id) {
                        let values = options.values.iter().map(|value| value.name);
                        let options = values.filter(|name| !name.symbol.starts_with_capital());
                        targets.extend(options.map(|name| Target::at(name, Kind::EnumValue)));
                    }
                }
                targets
            }
            Found::Definition(definition) => {
                let namespace = self.names.module_namespace(definition);
                namespace.map(|namespace| self.member_targets(namespace)).unwrap_or_default()
            }
            Found::Root => self.outermost_targets(),
            Found::Builtin(_) | Found::InLibraryFile(_) => Vec::new(),
        };
        targets.retain(|target| suits(target, wanted));
        self.offer(targets);
    }

    pub(super) fn is_cursor(&self, name: ast::Name) -> bool {
        self.notes.as_ref().is_some_and(|notes| notes.cursor == name.symbol)
    }

    pub(super) fn offer(&mut self, targets: impl IntoIterator<Item = Target>) {
        if let Some(notes) = &mut self.notes {
            let others = targets.into_iter().filter(|target| target.name != notes.cursor);
            notes.candidates.get_or_insert_default().extend(others);
        }
    }

    fn member_targets(&self, namespace: NamespaceId) -> Vec<Target> {
        let module = &self.names.namespaces[namespace];
        let members = module.names.values().copied();
        let seen = members.filter(|&id| !self.names.is_private(id) || self.sees_private(module));
        seen.map(|id| self.definition_target(id)).collect()
    }

    fn outermost_targets(&self) -> Vec<Target> {
        let library = self.names.outermost.iter().filter_map(|(&name, &found)| match found {
            Found::Library(module) | Found::InLibraryFile(module) => {
                let is_hidden = module.is_internal() && name.as_str() == module.name();
                self.found_target(name, found, None).filter(|_| !is_hidden)
            }
            Found::Definition(_) | Found::Builtin(_) | Found::Root => None,
        });
        library.chain(built_ins()).collect()
    }
}

/// A line may start with a place, a type may hold a constant, and some operands are types; so
/// little is ruled out.
fn suits(target: &Target, wanted: Wanted) -> bool {
    use Kind::*;
    let is_built_in = matches!(target.declared, super::Declared::BuiltIn(_));
    match wanted {
        Wanted::Command => matches!(target.kind, Module | Command | Variable | Parameter),
        Wanted::Type => match target.kind {
            Command | Function => !is_built_in && matches!(target.declared, super::Declared::At(_)),
            kind => !matches!(kind, Variable | Parameter | Translation | EnumValue),
        },
        Wanted::Value(_) => !(is_built_in && target.kind == Command),
    }
}
