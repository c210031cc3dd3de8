//! Namespaces, the definitions in them, and looking a name up.

mod definitions;
mod library;
mod queries;
mod unknown;

use cranelift_entity::{PrimaryMap, entity_impl};
use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::{Symbol, ast};
use rustc_hash::FxHashMap;

use crate::builtins::{self, Builtin};
use crate::checker::{Checked, Checker, Lazy, Reported};
use crate::expressions::Operand;
use klc_typed::{FunctionId, GlobalId, TypeId};

pub use library::LibraryModule;
pub use unknown::{Wanted, closest};

pub const MAX_GENERIC_DEPTH: u32 = 64;
/// Uses can double at each level, so their depth alone does not bound the work.
const MAX_GENERIC_USES: usize = 200_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct NamespaceId(u32);
entity_impl!(NamespaceId, "namespace");

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct DefinitionId(u32);
entity_impl!(DefinitionId, "definition");

impl NamespaceId {
    /// What the program defines outside all modules.
    pub const PROGRAM: NamespaceId = NamespaceId(0);
    /// What the library defines outside all modules.
    pub const LIBRARY: NamespaceId = NamespaceId(1);
}

pub struct Names<'a> {
    pub namespaces: PrimaryMap<NamespaceId, Namespace>,
    pub definitions: PrimaryMap<DefinitionId, Definition<'a>>,
    /// The names that every program has, but for commands.
    pub outermost: FxHashMap<Symbol, Found>,
    pub commands: FxHashMap<Symbol, &'static builtins::Row<builtins::BuiltinCommand>>,
    /// By ordinal in `klc_stdlib::MODULES`, once parsed.
    pub library: Vec<Option<NamespaceId>>,
    generic_uses: usize,
    /// A limit on generics was passed, and no more are instantiated.
    halted: bool,
}

/// The outside of all modules, a module, a command with definitions, or one use of a generic.
#[derive(Default)]
pub struct Namespace {
    pub parent: Option<NamespaceId>,
    pub names: FxHashMap<Symbol, DefinitionId>,
    pub module: Option<Symbol>,
    pub in_library: bool,
    /// It belongs to one command, record or tuple.
    pub is_local: bool,
    pub instantiation: Option<Instantiation>,
}

/// The first use of a generic with these types.
pub struct Instantiation {
    pub name: String,
    pub span: Span,
    pub from: NamespaceId,
    pub depth: u32,
    /// An error inside is the fault of the use.
    pub blames_use: bool,
}

pub struct Definition<'a> {
    pub name: ast::Name,
    pub home: NamespaceId,
    pub kind: DefinitionKind<'a>,
    pub resolved: Lazy<Resolved<'a>>,
    pub used: bool,
}

#[derive(Clone, Copy)]
pub enum DefinitionKind<'a> {
    Item(&'a ast::Item),
    Module(NamespaceId),
    TypeArgument(TypeId),
}

#[derive(Clone)]
pub enum Resolved<'a> {
    Type(TypeId),
    Constant(Box<Operand<'a>>),
    Global(GlobalId),
    Function(FunctionId),
}

/// What a name stands for, if not for a variable of the command.
#[derive(Clone, Copy)]
pub enum Found {
    Definition(DefinitionId),
    Builtin(Builtin),
    /// A module of the library, which need not have been parsed.
    Library(LibraryModule),
    /// A name that this file of the library defines outside its module.
    InLibraryFile(LibraryModule),
    /// `KL`.
    Root,
}

impl Names<'_> {
    pub fn new() -> Self {
        let mut namespaces = PrimaryMap::new();
        namespaces.push(Namespace::default());
        namespaces.push(Namespace { in_library: true, ..Namespace::default() });
        let mut outermost: FxHashMap<_, _> = builtins::names()
            .map(|(name, builtin)| (Symbol::intern(name), Found::Builtin(builtin)))
            .collect();
        outermost.insert(Symbol::KL, Found::Root);
        outermost.extend(library::names());
        Names {
            namespaces,
            definitions: PrimaryMap::new(),
            outermost,
            commands: builtins::commands().map(|(name, it)| (Symbol::intern(name), it)).collect(),
            library: vec![None; klc_stdlib::MODULES.len()],
            generic_uses: 0,
            halted: false,
        }
    }

    /// A new namespace inside `parent`, for one command, record or tuple.
    pub fn nested(
        &mut self,
        parent: NamespaceId,
        instantiation: Option<Instantiation>,
    ) -> NamespaceId {
        let Namespace { module, in_library, .. } = self.namespaces[parent];
        let (parent, names) = (Some(parent), FxHashMap::default());
        self.namespaces.push(Namespace {
            parent,
            names,
            module,
            in_library,
            is_local: true,
            instantiation,
        })
    }

    /// `namespace` and those around it, innermost first.
    pub fn outward(&self, namespace: NamespaceId) -> impl Iterator<Item = &Namespace> {
        let first = Some(&self.namespaces[namespace]);
        std::iter::successors(first, |inner| inner.parent.map(|parent| &self.namespaces[parent]))
    }
}

impl<'a> Checker<'a> {
    pub fn declare_file(&mut self, file: &'a ast::File, top: NamespaceId) {
        file.items.iter().for_each(|item| self.declare_item(item, top));
        for module in &file.modules {
            let namespace = self.declare_module(module.name, top);
            module.items.iter().for_each(|item| self.declare_item(item, namespace));
        }
    }

    pub fn declare_item(&mut self, item: &'a ast::Item, home: NamespaceId) {
        self.declare(item.name(), DefinitionKind::Item(item), home);
    }

    /// The namespace in which a generic definition's type parameters stand for `arguments`.
    pub fn instantiate(
        &mut self,
        definition: DefinitionId,
        parameters: &[ast::Name],
        arguments: &[TypeId],
        span: Span,
    ) -> Checked<NamespaceId> {
        let Definition { name, home, .. } = self.names.definitions[definition];
        let from = self.body.namespace;
        let depth = self.names.outward(from).find_map(|namespace| namespace.instantiation.as_ref());
        let depth = depth.map_or(1, |instantiation| instantiation.depth + 1);
        let in_library = self.names.namespaces[home].in_library;
        self.names.generic_uses += 1;
        // The levels that the library adds by itself are not held against the program.
        let too_deep = depth > MAX_GENERIC_DEPTH * if in_library { 2 } else { 1 };
        if self.names.halted {
            return Err(Reported);
        } else if too_deep || self.names.generic_uses > MAX_GENERIC_USES {
            self.names.halted = true;
            let limit = match too_deep {
                true => format!("{MAX_GENERIC_DEPTH} levels of generic use"),
                false => format!("{MAX_GENERIC_USES} different uses of generics"),
            };
            let message = format!("this use of `{}` is past the limit of {limit}", name.symbol);
            let help = "a generic may use itself, but not with ever larger types";
            return self.fail(Code::GenericTooDeep, span, message, help);
        }
        let name = self.types.with_arguments(self.names.qualified(definition), arguments);
        let instantiation = Instantiation { name, span, from, depth, blames_use: in_library };
        let namespace = self.names.nested(home, Some(instantiation));
        for (&parameter, &argument) in parameters.iter().zip(arguments) {
            self.declare(parameter, DefinitionKind::TypeArgument(argument), namespace);
        }
        Ok(namespace)
    }

    /// Looks in `namespace`, those around it, the library and the built-in names.
    pub fn find(&mut self, namespace: NamespaceId, symbol: Symbol) -> Option<Found> {
        let found = self.names.outward(namespace).find_map(|space| space.names.get(&symbol));
        match found {
            Some(&definition) => Some(Found::Definition(definition)),
            None => self.find_outermost(symbol, self.names.namespaces[namespace].in_library),
        }
    }

    /// Looks for `symbol` in a module, or in `KL`.
    pub fn find_member(&mut self, base: Found, symbol: Symbol) -> Option<Found> {
        let namespace = match base {
            Found::Root => return self.find_outermost(symbol, self.in_library()),
            Found::Library(module) => match builtins::member(module.name(), symbol.as_str()) {
                Some(builtin) => return Some(Found::Builtin(builtin)),
                None if module.has_type(symbol) => return self.find_outermost(symbol, true),
                None => self.load(module),
            },
            Found::Definition(definition) => self.names.module_namespace(definition)?,
            Found::Builtin(_) | Found::InLibraryFile(_) => return None,
        };
        self.names.namespaces[namespace].names.get(&symbol).copied().map(Found::Definition)
    }

    /// What a name, or names joined by dots, stand for. Reports nothing and sees no variable.
    pub fn find_path(&mut self, namespace: NamespaceId, path: &ast::Expression) -> Option<Found> {
        match &path.kind {
            ast::ExpressionKind::Name(symbol) => self.find(namespace, *symbol),
            ast::ExpressionKind::Member(member) => {
                let base = self.find_path(namespace, &member.base)?;
                self.find_member(base, member.name.symbol)
            }
            _ => None,
        }
    }

    /// The name of a definition that belongs to the command being checked.
    pub fn local_definition(&self, symbol: Symbol) -> Option<ast::Name> {
        let namespace = &self.names.namespaces[self.body.namespace];
        let found = namespace.is_local.then(|| namespace.names.get(&symbol)).flatten();
        found.map(|&definition| self.names.definitions[definition].name)
    }

    /// Whether the code being checked may use what is private to `owner`. The library has no
    /// secrets from itself.
    pub fn sees_private(&self, owner: &Namespace) -> bool {
        let here = &self.names.namespaces[self.body.namespace];
        here.in_library == owner.in_library
            && (owner.in_library || owner.module.is_none() || here.module == owner.module)
    }

    /// Notes a use of a definition, and refuses it if it is another module's private one.
    pub fn use_definition(&mut self, definition: DefinitionId, span: Span) -> Checked<()> {
        let own = match (self.names.item(definition), self.body.routine) {
            (Some(ast::Item::Routine(used)), Some(user)) => std::ptr::eq(&**used, user),
            _ => false,
        };
        self.names.definitions[definition].used |= !own;
        if !self.names.is_private(definition) || self.sees_private(self.names.home(definition)) {
            return Ok(());
        }
        let message = format!("`{}` is private to its module", self.names.qualified(definition));
        let mut diagnostic = Diagnostic::new(Code::PrivateName, span, message)
            .with_help("reach it through one of the module's public commands");
        if !self.names.home(definition).in_library {
            let declared = self.names.definitions[definition].name.span;
            diagnostic = diagnostic.with_label(declared, "it is defined here");
        }
        Err(self.report(diagnostic))
    }

    fn find_outermost(&mut self, symbol: Symbol, in_library: bool) -> Option<Found> {
        match *self.names.outermost.get(&symbol)? {
            Found::InLibraryFile(module) => {
                self.load(module);
                let names = &self.names.namespaces[NamespaceId::LIBRARY].names;
                names.get(&symbol).copied().map(Found::Definition)
            }
            Found::Library(module) if module.is_internal() && !in_library => None,
            Found::Builtin(builtin) if builtin.is_internal() && !in_library => None,
            found => Some(found),
        }
    }

    /// A module may be written in several pieces.
    fn declare_module(&mut self, name: ast::Name, top: NamespaceId) -> NamespaceId {
        if let Some(&earlier) = self.names.namespaces[top].names.get(&name.symbol)
            && let DefinitionKind::Module(namespace) = self.names.definitions[earlier].kind
        {
            return namespace;
        }
        let in_library = top == NamespaceId::LIBRARY;
        let (parent, module) = (Some(top), Some(name.symbol));
        let namespace = Namespace { parent, module, in_library, ..Namespace::default() };
        let namespace = self.names.namespaces.push(namespace);
        if !in_library {
            self.declare(name, DefinitionKind::Module(namespace), top);
        }
        namespace
    }

    fn declare(&mut self, name: ast::Name, kind: DefinitionKind<'a>, home: NamespaceId) {
        let definition = Definition { name, home, kind, resolved: Lazy::Pending, used: false };
        let id = self.names.definitions.push(definition);
        let first = *self.names.namespaces[home].names.entry(name.symbol).or_insert(id);
        if first == id {
            return;
        }
        // Modules are declared after the other items of their file, wherever they stand.
        let other = self.names.definitions[first].name;
        match other.span > name.span {
            true => self.duplicate(other, name.span),
            false => self.duplicate(name, other.span),
        };
    }
}
