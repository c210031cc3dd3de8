//! What the checker calls as it resolves names. Each call does nothing unless an index is wanted.

use klc_diagnostics::Span;
use klc_syntax::{Symbol, ast};
use klc_typed::{AggregateId, EnumId, TypeId};

use super::{Declared, Kind, Target};
use crate::checker::{Checker, Role, VariableValue};
use crate::names::{DefinitionId, DefinitionKind, Found};

impl Checker<'_> {
    /// A variable of the command, where it is declared or used.
    #[inline]
    pub fn note_variable(&mut self, ordinal: usize, span: Span) {
        if self.is_noting() {
            self.note(span, self.variable_target(ordinal));
        }
    }

    /// Any other name that was found in a namespace. The span ends with it.
    #[inline]
    pub fn note_found(&mut self, found: Found, span: Span) {
        if self.is_noting() {
            let file = self.sources.get(span.file);
            let written = file.text().get(span.range()).unwrap_or_default();
            let name = written.rsplit('.').next().unwrap_or_default();
            let is_name = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
            let name = Symbol::intern(if is_name { name } else { "" });
            let module = written.split_once('.').and_then(|(first, _)| klc_stdlib::find(first));
            if let Some(target) = self.found_target(name, found, module.map(|it| it.name)) {
                self.note(span, target);
            }
        }
    }

    #[inline]
    pub fn note_attribute(&mut self, id: AggregateId, name: ast::Name) {
        if self.is_noting() {
            self.note_choice(name, self.attribute_targets(id));
        }
    }

    #[inline]
    pub fn note_enum_value(&mut self, id: EnumId, name: ast::Name) {
        if self.is_noting() {
            let values = self.declared_enum(id).values.iter();
            self.note_choice(name, values.map(|value| Target::at(value.name, Kind::EnumValue)));
        }
    }

    /// The `name` of `name: value`.
    #[inline]
    pub fn note_parameter(&mut self, parameters: &[ast::Variable], name: ast::Name) {
        if self.is_noting() {
            self.note_choice(
                name,
                parameters.iter().map(|it| Target::at(it.name, Kind::Parameter)),
            );
        }
    }

    /// A location, where it is declared or jumped to.
    #[inline]
    pub fn note_location(&mut self, name: ast::Name) {
        if self.is_noting() {
            self.note_choice(name, self.location_targets());
        }
    }

    /// The names that declare something outside the code of a command.
    pub(super) fn note_declarations(&mut self, files: &[ast::File]) {
        for id in self.names.definitions.keys() {
            if self.names.home(id).in_library && !self.options.whole_library {
                continue;
            }
            self.note(self.names.definitions[id].name.span, self.definition_target(id));
            let parts: Vec<_> = match self.names.item(id) {
                Some(ast::Item::Enum(it)) => {
                    it.values.iter().map(|value| (value.name, Kind::EnumValue)).collect()
                }
                Some(ast::Item::Structure(it)) => {
                    let attributes = it.attributes.iter().map(|attribute| attribute.name);
                    let aliases = it.aliases.iter().map(|alias| alias.name);
                    attributes.chain(aliases).map(|name| (name, Kind::Attribute)).collect()
                }
                _ => Vec::new(),
            };
            parts.into_iter().for_each(|(name, kind)| self.note(name.span, Target::at(name, kind)));
        }
        for id in self.declarations.aggregates.keys() {
            let aliases = self.declarations.aggregates[id].structure.map(|it| &it.aliases);
            for name in aliases.into_iter().flatten().filter_map(|alias| alias.target.as_name()) {
                self.note_choice(name, self.attribute_targets(id));
            }
        }
        // A module may be written in several pieces.
        for module in files.iter().flat_map(|file| &file.modules) {
            if let Some(found) = self.find(crate::names::NamespaceId::PROGRAM, module.name.symbol) {
                self.note_found(found, module.name.span);
            }
        }
    }

    #[inline]
    pub(super) fn is_noting(&self) -> bool {
        self.notes.is_some() && (self.options.whole_library || !self.in_library())
    }

    fn note(&mut self, span: Span, target: Target) {
        if let Some(notes) = &mut self.notes {
            notes.mentions.push((span, target));
        }
    }

    /// Notes which of the targets has the name; or, at the cursor, offers them all.
    fn note_choice(&mut self, name: ast::Name, targets: impl IntoIterator<Item = Target>) {
        if self.is_cursor(name) {
            self.offer(targets);
        } else if let Some(target) = targets.into_iter().find(|it| it.name == name.symbol) {
            self.note(name.span, target);
        }
    }

    pub(super) fn variable_target(&self, ordinal: usize) -> Target {
        let variable = &self.body.variables[ordinal];
        let is_parameter = matches!(variable.role, Role::Parameter(_));
        let kind = if is_parameter { Kind::Parameter } else { Kind::Variable };
        let ty = match &variable.holds {
            // Inside a `Lambda`, the locals are its own.
            VariableValue::Local(_) if self.is_outer_variable(ordinal) => None,
            VariableValue::Local(local) => Some(self.body.locals[*local].ty),
            VariableValue::Constant(value) => Some(value.ty),
            _ => None,
        };
        Target { ty, ..Target::at(variable.name, kind) }
    }

    /// `module` is the library module in which it was found, if any.
    pub(super) fn found_target(
        &self,
        name: Symbol,
        found: Found,
        module: Option<&'static str>,
    ) -> Option<Target> {
        let in_library = |name, kind, module| Target {
            name,
            kind,
            declared: Declared::Library(module),
            ty: None,
        };
        Some(match found {
            Found::Definition(definition) => self.definition_target(definition),
            Found::Builtin(builtin) => {
                let target = Target::built_in(name, builtin);
                module.map_or(target, |module| in_library(name, target.kind, module))
            }
            Found::Library(module) => {
                in_library(Symbol::intern(module.name()), Kind::Module, module.name())
            }
            Found::InLibraryFile(module) => in_library(name, Kind::Type, module.name()),
            Found::Root => return None,
        })
    }

    pub(super) fn definition_target(&self, id: DefinitionId) -> Target {
        let definition = &self.names.definitions[id];
        let kind = match definition.kind {
            DefinitionKind::Module(_) => Kind::Module,
            DefinitionKind::TypeArgument(_) => Kind::TypeParameter,
            DefinitionKind::Item(item) => match item {
                ast::Item::Structure(it) if let ast::StructureKind::Record { .. } = it.kind => {
                    Kind::Record
                }
                ast::Item::Structure(_) => Kind::Tuple,
                ast::Item::Enum(_) => Kind::Enum,
                ast::Item::Routine(it) if it.result.is_some() => Kind::Function,
                ast::Item::Routine(_) => Kind::Command,
                ast::Item::Constant(_) => Kind::Constant,
                ast::Item::Variable(_) | ast::Item::NamedReference(_) => Kind::Variable,
                ast::Item::Alias(_) => Kind::Type,
                ast::Item::Translation(_) => Kind::Translation,
            },
        };
        Target::at(definition.name, kind)
    }

    /// The attributes that the code being checked may name, and their aliases.
    fn attribute_targets(&self, id: AggregateId) -> Vec<Target> {
        let fields = self.declarations.aggregates[id].fields.iter();
        let attributes = fields.zip(&self.types.aggregates[id].attributes).zip(0..);
        let seen = attributes.filter(|(_, ordinal)| self.sees_attribute(id, *ordinal));
        let mut targets = Vec::new();
        for ((field, attribute), _) in seen {
            let lineage = std::iter::successors(Some(id), |&it| self.types.aggregates[it].base);
            let structures = lineage.filter_map(|it| self.declarations.aggregates[it].structure);
            let aliases = structures.flat_map(|it| &it.aliases).map(|alias| alias.name);
            let is_its = |name: &ast::Name| {
                attribute.aliases.iter().any(|alias| **alias == *name.symbol.as_str())
            };
            let ty = Some(attribute.ty).filter(|&ty| ty != TypeId::ERROR);
            let names = [field.declared.name].into_iter().chain(aliases.filter(is_its));
            targets.extend(names.map(|name| Target { ty, ..Target::at(name, Kind::Attribute) }));
        }
        targets
    }

    fn location_targets(&self) -> Vec<Target> {
        let mut targets = Vec::new();
        let Some(routine) = self.body.routine else { return targets };
        let last = routine.last_section.iter().map(|last| &last.body);
        for block in [&routine.body].into_iter().chain(last) {
            crate::statements::each_statement(block, &mut |statement| {
                if let ast::StatementKind::Location(name) = statement.kind {
                    targets.push(Target::at(name, Kind::Location));
                }
            });
        }
        targets
    }
}
