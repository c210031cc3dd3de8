//! Questions about definitions that need nothing to be resolved.

use klc_syntax::{Symbol, ast};

use super::{DefinitionId, DefinitionKind, Found, Names, Namespace, NamespaceId};

impl<'a> Names<'a> {
    pub fn item(&self, definition: DefinitionId) -> Option<&'a ast::Item> {
        match self.definitions[definition].kind {
            DefinitionKind::Item(item) => Some(item),
            _ => None,
        }
    }

    pub fn module_namespace(&self, definition: DefinitionId) -> Option<NamespaceId> {
        match self.definitions[definition].kind {
            DefinitionKind::Module(namespace) => Some(namespace),
            _ => None,
        }
    }

    pub fn home(&self, definition: DefinitionId) -> &Namespace {
        &self.namespaces[self.definitions[definition].home]
    }

    /// The name with its module's: `Shapes.Main`.
    pub fn qualified(&self, definition: DefinitionId) -> String {
        let name = self.definitions[definition].name.symbol.as_str();
        match self.home(definition).module {
            Some(module) => [module.as_str(), ".", name].concat(),
            None => name.to_owned(),
        }
    }

    pub fn is_private(&self, definition: DefinitionId) -> bool {
        match self.item(definition) {
            Some(ast::Item::Routine(routine)) => routine.options.private.is_some(),
            Some(ast::Item::NamedReference(_)) => true,
            _ => false,
        }
    }

    /// The full name of what another module, or an enum, calls `symbol`.
    pub fn elsewhere(&self, symbol: Symbol) -> Option<String> {
        if crate::builtins::member("MCLI", symbol.as_str()).is_some() {
            return Some(format!("MCLI.{symbol}"));
        }
        self.definitions.iter().find_map(|(id, definition)| {
            if self.home(id).is_local || self.home(id).in_library || self.is_private(id) {
                return None;
            }
            match self.item(id)? {
                ast::Item::Enum(found)
                    if found.values.iter().any(|it| it.name.symbol == symbol) =>
                {
                    Some(format!("{}.{symbol}", self.qualified(id)))
                }
                _ => (definition.name.symbol == symbol).then(|| self.qualified(id)),
            }
        })
    }

    pub fn public_names(&self, namespace: NamespaceId) -> impl Iterator<Item = &'static str> {
        let names = self.namespaces[namespace].names.iter();
        names.filter(|(_, id)| !self.is_private(**id)).map(|(name, _)| name.as_str())
    }

    pub fn outermost_names(&self) -> impl Iterator<Item = &'static str> {
        self.outermost.iter().filter_map(|(name, found)| match found {
            Found::Library(module) if module.is_internal() => None,
            Found::Builtin(builtin) if builtin.is_internal() => None,
            _ => Some(name.as_str()),
        })
    }

    pub fn command_names(&self) -> impl Iterator<Item = &'static str> {
        self.commands.keys().map(|name| name.as_str())
    }

    /// Whether something outside the program can start it.
    pub fn is_root(&self, id: DefinitionId) -> bool {
        let Some(ast::Item::Routine(routine)) = self.item(id) else { return false };
        routine.options.test.is_some() || routine.options.export.is_some()
    }
}
