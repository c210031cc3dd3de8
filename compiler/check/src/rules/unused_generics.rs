//! A generic is checked for each use, so one with no use would hide even a misspelt name.

use klc_diagnostics::{Code, Diagnostic};
use klc_syntax::ast;
use klc_typed::{Program, TypeId};
use rustc_hash::FxHashSet;

use crate::checker::Checker;
use crate::names::DefinitionId;

impl Checker<'_> {
    /// Takes back the tables that were handed to the program, for as long as `work` lasts.
    pub fn reopened(&mut self, program: &mut Option<Program>, work: impl FnOnce(&mut Self)) {
        let mut exchange = |this: &mut Self| {
            if let Some(program) = program {
                std::mem::swap(&mut this.types, &mut program.types);
                std::mem::swap(&mut this.globals, &mut program.globals);
            }
        };
        exchange(self);
        work(self);
        exchange(self);
    }

    /// Leaves instances that cannot be lowered, so it is only for a program that will not be.
    pub fn advise_on_unused_generics(&mut self) {
        let mut generics = self.generics();
        if generics.is_empty() {
            return;
        }
        let routines = self.functions.instances.values().map(|instance| instance.definition);
        let structures = self.declarations.aggregates.values().filter_map(|it| it.definition);
        let used: FxHashSet<_> = routines.chain(structures).collect();
        generics.retain(|generic| !used.contains(generic));
        for generic in generics {
            let name = self.names.definitions[generic].name.symbol;
            for error in self.check_without_types(generic) {
                if matches!(
                    error.code,
                    Code::UnknownName | Code::UnknownAttribute | Code::PrivateName
                ) {
                    let advice =
                        Diagnostic::new(Code::NameInUnusedGeneric, error.span, error.message)
                            .with_note(format!(
                                "`{name}` is generic and never used; a use makes this an error"
                            ));
                    self.reporter.warn(Diagnostic {
                        help: error.help,
                        edits: error.edits,
                        ..advice
                    });
                }
            }
        }
    }

    /// The generic definitions that are to be checked whether or not they are reached.
    pub fn generics(&self) -> Vec<DefinitionId> {
        let own = |id| self.options.whole_library || !self.names.home(id).in_library;
        let definitions = self.names.definitions.keys();
        definitions.filter(|&id| !self.type_parameters_of(id).is_empty() && own(id)).collect()
    }

    /// Checks a generic as if each of its types had an error, which silences all that depends on
    /// them. Gives what is wrong with the rest, and reports nothing.
    pub fn check_without_types(&mut self, generic: DefinitionId) -> Vec<Diagnostic> {
        let reporter = std::mem::take(&mut self.reporter);
        let unknown = vec![TypeId::ERROR; self.type_parameters_of(generic).len()];
        let span = self.names.definitions[generic].name.span;
        if let Some(ast::Item::Structure(structure)) = self.names.item(generic) {
            let id = self.declarations.aggregates.next_key();
            let _ = self.aggregate(generic, structure, unknown, span);
            if self.declarations.aggregates.is_valid(id) {
                self.finish_aggregate(id);
            }
        } else if let Ok(function) = self.instance(generic, unknown, span) {
            self.function(function);
        }
        std::mem::replace(&mut self.reporter, reporter).diagnostics
    }

    fn type_parameters_of(&self, definition: DefinitionId) -> &[ast::Name] {
        match self.names.item(definition) {
            Some(ast::Item::Structure(structure)) => &structure.type_parameters,
            Some(ast::Item::Routine(routine)) => &routine.type_parameters,
            _ => &[],
        }
    }
}
