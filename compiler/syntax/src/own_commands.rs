//! The section words that a program's own commands hide: `Try`, `try`, `EndTry` and `etry`.
//!
//! Whether a line opens a section then depends on the program's other files. So a file is first
//! parsed by itself, and again in the rare case that the whole program says otherwise.

use klc_diagnostics::Code;

use crate::ast::{File, Item};
use crate::{Parsed, Symbol};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OwnCommands {
    /// Each with its module, if it is in one.
    Known(Vec<(Option<Symbol>, Symbol)>),
    /// The file makes sense only if another one hides the words.
    Assumed,
}

impl Default for OwnCommands {
    fn default() -> Self {
        OwnCommands::Known(Vec::new())
    }
}

impl OwnCommands {
    pub(crate) fn of(trees: &[File]) -> OwnCommands {
        let mut found = Vec::new();
        for tree in trees {
            let modules = tree.modules.iter().map(|it| (Some(it.name.symbol), &it.items));
            for (module, items) in modules.chain([(None, &tree.items)]) {
                let routines = items.iter().filter(|item| matches!(item, Item::Routine(_)));
                let names = routines.map(|routine| routine.name().symbol);
                found.extend(names.filter(|&name| can_be_hidden(name)).map(|name| (module, name)));
            }
        }
        OwnCommands::Known(found)
    }

    /// Whether a section word is the program's own command, in this module.
    pub(crate) fn hide(&self, word: Symbol, module: Option<Symbol>) -> bool {
        match self {
            OwnCommands::Known(own) => own.contains(&(None, word)) || own.contains(&(module, word)),
            OwnCommands::Assumed => true,
        }
    }
}

impl Parsed {
    /// Once every file is there, parses again those whose section words were taken wrongly.
    pub fn settle_section_words(&mut self) {
        let Parsed { sources, trees, diagnostics } = self;
        if !trees.iter().any(|tree| tree.has_try_words) {
            return;
        }
        let own = OwnCommands::of(trees);
        for tree in trees.iter_mut().filter(|tree| tree.has_try_words && tree.own_commands != own) {
            let id = tree.id;
            diagnostics.retain(|it| it.span.file != id || it.code == Code::UnreadableImport);
            let lacks_import = diagnostics.iter().any(|it| it.span.file == id);
            *tree = crate::parser::parse_among(&sources.get(id), own.clone(), diagnostics);
            tree.incomplete |= lacks_import;
        }
    }
}

fn can_be_hidden(name: Symbol) -> bool {
    matches!(name, Symbol::TRY | Symbol::SHORT_TRY | Symbol::END_TRY | Symbol::SHORT_END_TRY)
}
