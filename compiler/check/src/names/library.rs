//! The library's modules, each parsed when it is first named.

use klc_diagnostics::{Code, Origin, Span};
use klc_stdlib::MODULES;
use klc_syntax::Symbol;
use klc_typed::{FunctionId, TypeId};

use super::{DefinitionId, Found, NamespaceId};
use crate::checker::{Checked, Checker};

/// An ordinal in `klc_stdlib::MODULES`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LibraryModule(usize);

impl LibraryModule {
    pub fn all() -> impl Iterator<Item = LibraryModule> {
        (0..MODULES.len()).map(LibraryModule)
    }

    /// The module of the file that defines `name` outside it.
    pub fn defining(name: &str) -> Option<LibraryModule> {
        Self::all().find(|module| MODULES[module.0].top_level.contains(&name))
    }

    pub fn name(self) -> &'static str {
        MODULES[self.0].name
    }

    /// Whether a type that needs no module's name may also be written with this one's.
    pub fn has_type(self, symbol: Symbol) -> bool {
        let name = symbol.as_str();
        let built_in = [("MText", "TText"), ("MArray", "TArray"), ("MTime", "TTime")];
        MODULES[self.0].top_level.contains(&name) || built_in.contains(&(self.name(), name))
    }

    pub fn is_internal(self) -> bool {
        MODULES[self.0].internal
    }
}

pub fn names() -> impl Iterator<Item = (Symbol, Found)> {
    LibraryModule::all().flat_map(|module| {
        let outside = MODULES[module.0].top_level.iter();
        outside
            .map(move |name| (Symbol::intern(name), Found::InLibraryFile(module)))
            .chain([(Symbol::intern(module.name()), Found::Library(module))])
    })
}

impl Checker<'_> {
    pub fn load(&mut self, module: LibraryModule) -> NamespaceId {
        if let Some(namespace) = self.names.library[module.0] {
            return namespace;
        }
        let entry = &MODULES[module.0];
        let source = self.sources.add(entry.path, entry.source, Origin::Library);
        let before = self.reporter.diagnostics.len();
        let file =
            self.arenas.files.alloc(klc_syntax::parse(&source, &mut self.reporter.diagnostics));
        self.reporter.failed |=
            self.reporter.diagnostics[before..].iter().any(|found| found.is_error());
        self.unsafe_files.insert(file.id);
        let name =
            klc_syntax::ast::Name { symbol: Symbol::intern(entry.name), span: Span::default() };
        let namespace = self.declare_module(name, NamespaceId::LIBRARY);
        self.names.library[module.0] = Some(namespace);
        file.items.iter().for_each(|item| self.declare_item(item, NamespaceId::LIBRARY));
        for item in file.modules.iter().flat_map(|module| &module.items) {
            self.declare_item(item, namespace);
        }
        namespace
    }

    /// A definition that the compiler relies on: `MRange.Make`, or `TRange`.
    pub fn library_definition(&mut self, path: &str, span: Span) -> Checked<DefinitionId> {
        let (first, member) = path.split_once('.').map_or((path, None), |(a, b)| (a, Some(b)));
        let mut found = self.find_outermost(Symbol::intern(first), true);
        if let Some(member) = member {
            found = found.and_then(|module| self.find_member(module, Symbol::intern(member)));
        }
        match found {
            Some(Found::Definition(definition)) => Ok(definition),
            _ => {
                let message = format!("the library does not define `{path}`");
                self.fail(Code::UnknownName, span, message, "this is a fault of the compiler")
            }
        }
    }

    /// An instance of a generic command or function of the library.
    pub fn library_function(
        &mut self,
        path: &str,
        arguments: &[TypeId],
        span: Span,
    ) -> Checked<FunctionId> {
        let definition = self.library_definition(path, span)?;
        self.instance(definition, arguments.to_vec(), span)
    }

    /// A use of a generic tuple of the library.
    pub fn library_type(
        &mut self,
        path: &str,
        arguments: Vec<TypeId>,
        span: Span,
    ) -> Checked<TypeId> {
        let definition = self.library_definition(path, span)?;
        let Some(klc_syntax::ast::Item::Structure(structure)) = self.names.item(definition) else {
            return self.give_up();
        };
        self.aggregate(definition, structure, arguments, span)
    }

    pub fn is_library_function(&self, function: FunctionId, name: &str) -> bool {
        let instance = &self.functions.instances[function];
        self.names.home(instance.definition).in_library
            && instance.routine.name.symbol.as_str() == name
    }
}
