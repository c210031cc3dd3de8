//! Checking a whole program: every definition, all that they reach, and where it starts.

use cranelift_entity::PrimaryMap;
use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::{Symbol, ast};

use crate::EntryMode;
use crate::checker::{Checked, Checker, Reported};
use crate::expressions::Meaning;
use crate::names::{DefinitionId, Found, LibraryModule, NamespaceId, Wanted};
use klc_typed::*;

/// Each needs a number, for which a block's control word has only so much room.
const MAX_COUNTED_TYPES: usize = 500_000;

impl<'a> Checker<'a> {
    pub fn program(&mut self, files: &'a [ast::File]) -> Option<Program> {
        self.incomplete = files.iter().any(|file| file.incomplete);
        for file in files {
            self.note_permission(file);
            self.declare_file(file, NamespaceId::PROGRAM);
        }
        let own: Vec<_> = self.names.definitions.keys().collect();
        if self.options.whole_library {
            for module in LibraryModule::all() {
                self.load(module);
            }
        }
        let mut functions = Vec::new();
        for definition in self.names.definitions.keys() {
            self.check_definition(definition);
        }
        let entry = self.entry(files, &own);
        self.check_pending(&mut functions);
        self.check_type_switches();
        self.reporter.blame_later_uses(&mut self.names);
        self.finish(functions, entry, files).ok()
    }

    /// Makes sure that a definition is checked, as far as it can be without a use.
    pub fn check_definition(&mut self, definition: DefinitionId) {
        match self.names.item(definition) {
            Some(ast::Item::Routine(routine)) => self
                .within(self.names.definitions[definition].home, |this| {
                    this.check_options(routine)
                }),
            Some(ast::Item::Translation(translation)) => {
                let _ = self.check_translation(definition, translation);
            }
            _ => {}
        }
        let _ = self.resolve(definition);
    }

    fn check_pending(&mut self, functions: &mut Vec<Option<Function>>) {
        // The program's own commands go in their written order, and what each reaches goes next.
        self.functions.pending.reverse();
        self.declarations.pending.reverse();
        loop {
            if let Some(aggregate) = self.declarations.pending.pop() {
                self.finish_aggregate(aggregate);
            } else if let Some(id) = self.functions.pending.pop() {
                let function = self.function(id);
                functions.resize_with(self.functions.instances.len(), || None);
                functions[id.as_u32() as usize] = Some(function);
            } else if !self.check_obligations() && !self.finish_enums() {
                return;
            }
        }
    }

    fn finish(
        &mut self,
        functions: Vec<Option<Function>>,
        entry: Checked<Entry>,
        files: &[ast::File],
    ) -> Checked<Program> {
        let counted = self.types.iter().filter(|&(ty, _)| self.types.has_type_number(ty));
        if counted.count() > MAX_COUNTED_TYPES {
            let message = format!(
                "the program is past the limit of {MAX_COUNTED_TYPES} record and array types"
            );
            self.error(
                Code::TypeTooLarge,
                start_of(files),
                message,
                "split it into objects that are linked together",
            );
        }
        if self.reporter.failed {
            return Err(Reported);
        }
        let mut functions: PrimaryMap<FunctionId, Function> =
            functions.into_iter().flatten().collect();
        for (signature, &function) in &self.functions.prototypes {
            functions[function].signature = Some(signature);
        }
        self.generate_reflection(&mut functions)?;
        self.lay_out_all();
        self.check_static_data();
        if self.reporter.failed {
            return Err(Reported);
        }
        self.finish_warnings();
        let (types, globals) = (std::mem::take(&mut self.types), std::mem::take(&mut self.globals));
        Ok(Program { types, functions, globals, entry: entry? })
    }

    fn entry(&mut self, files: &'a [ast::File], own: &[DefinitionId]) -> Checked<Entry> {
        let routines: Vec<_> = own
            .iter()
            .filter_map(|&id| match self.names.item(id)? {
                ast::Item::Routine(routine) => Some((id, &**routine)),
                _ => None,
            })
            .collect();
        let start = match self.chosen_start(files)? {
            Some(chosen) => Some(chosen),
            None if self.options.entry == EntryMode::Tests => None,
            None => self.only_main(&routines)?,
        };
        let start = start
            .map(|(definition, routine, span)| self.start(definition, routine, span))
            .transpose()?;
        match (self.options.entry, start) {
            (EntryMode::Tests, _) => {
                let tests = routines
                    .iter()
                    .filter(|(_, it)| it.options.test.is_some() && it.type_parameters.is_empty());
                tests
                    .map(|(id, it)| self.instance(*id, Vec::new(), it.name.span))
                    .collect::<Checked<_>>()
                    .map(Entry::Tests)
            }
            // The program that links a library has its own `main`, and calls the exports first.
            (EntryMode::MainOrExports, _)
                if routines.iter().any(|(_, it)| it.options.export.is_some()) =>
            {
                Ok(Entry::None)
            }
            (_, Some(start)) => Ok(Entry::Main(start)),
            (EntryMode::Optional, None) => Ok(Entry::None),
            _ if self.incomplete => self.give_up(),
            _ => {
                let near = routines
                    .iter()
                    .map(|(_, it)| it.name)
                    .find(|it| it.symbol.as_str().eq_ignore_ascii_case("main"));
                let help = match near {
                    Some(_) => "case matters: call it `Main`",
                    None => {
                        "write `cmd Main;` ... `ecmd;`, or choose a command with `SetInitCmd Name;`"
                    }
                };
                self.fail(
                    Code::NoStart,
                    near.map_or(start_of(files), |name| name.span),
                    "the program has no command `Main`",
                    help,
                )
            }
        }
    }

    fn chosen_start(
        &mut self,
        files: &'a [ast::File],
    ) -> Checked<Option<(DefinitionId, &'a ast::Routine, Span)>> {
        let mut choices = files.iter().flat_map(|file| {
            file.init_commands
                .iter()
                .map(|(written, module)| (written, module.map(|at| file.modules[at].name.symbol)))
        });
        let Some((written, module)) = choices.next() else { return Ok(None) };
        for (second, _) in choices {
            let diagnostic = Diagnostic::new(
                Code::NoStart,
                second.span,
                "the program can start at only one command",
            );
            self.report(
                diagnostic
                    .with_label(written.span, "this one is already chosen")
                    .with_help("remove one `SetInitCmd`"),
            );
        }
        let module = module.and_then(|name| self.find(NamespaceId::PROGRAM, name));
        let namespace = match module {
            Some(Found::Definition(module)) => self.names.module_namespace(module),
            _ => None,
        };
        self.within(namespace.unwrap_or(NamespaceId::PROGRAM), |this| {
            match this.meaning(written, Wanted::Command)? {
                Meaning::Routine(definition, routine) => {
                    Ok(Some((definition, routine, written.span)))
                }
                other => this.wrong_kind(
                    &other,
                    written.span,
                    "a command of the program",
                    "name a command with no parameters",
                ),
            }
        })
    }

    fn only_main(
        &mut self,
        routines: &[(DefinitionId, &'a ast::Routine)],
    ) -> Checked<Option<(DefinitionId, &'a ast::Routine, Span)>> {
        let mut mains = routines.iter().filter(|(_, routine)| routine.name.symbol == Symbol::MAIN);
        let Some(&(first, routine)) = mains.next() else { return Ok(None) };
        let home = self.names.definitions[first].home;
        // Two in one place are already reported as duplicates.
        if let Some((_, second)) = mains.find(|(id, _)| self.names.definitions[*id].home != home) {
            let diagnostic = Diagnostic::new(
                Code::NoStart,
                second.name.span,
                "more than one command is named `Main`",
            )
            .with_label(routine.name.span, "another is here")
            .with_help(format!("choose one, as in `SetInitCmd {};`", self.names.qualified(first)));
            return Err(self.report(diagnostic));
        }
        Ok(Some((first, routine, routine.name.span)))
    }

    fn start(
        &mut self,
        definition: DefinitionId,
        routine: &ast::Routine,
        span: Span,
    ) -> Checked<FunctionId> {
        self.names.definitions[definition].used = true;
        let has_body = routine.options.stub.is_none() && routine.options.external.is_none();
        if has_body
            && routine.result.is_none()
            && routine.parameters.is_empty()
            && routine.type_parameters.is_empty()
        {
            return self.instance(definition, Vec::new(), span);
        }
        let help =
            "`MCLI.GetArguments` gives the program's arguments, and `MSystem.Exit` sets its status";
        self.fail(
            Code::NoStart,
            span,
            "a program starts at a command that has a body and no parameters",
            help,
        )
    }
}

fn start_of(files: &[ast::File]) -> Span {
    Span { file: files.first().map(|file| file.id).unwrap_or_default(), start: 0, end: 0 }
}
