//! The index of names: what each name in the source stands for, and what could stand at a cursor.
//!
//! The checker notes each name as it resolves it, so the index cannot disagree with a build, and it
//! holds whatever was resolved in spite of errors. Only [`index`] turns the notes on.

mod candidates;
mod notes;

use klc_diagnostics::{Sources, Span};
use klc_syntax::{Symbol, ast};
use klc_typed::{TypeId, Types};

use crate::Options;
use crate::builtins;
use crate::checker::{Arenas, Checker};

pub use crate::builtins::Usage;

/// Where the source has this name, the index lists the names that could replace it.
pub const CURSOR: &str = "cursor_of_the_editor_";

pub struct Index {
    /// In no order, and once for each use of a generic. A span ends with the name, except in the
    /// text of a `Subst`, where it is the whole text.
    pub mentions: Vec<(Span, Target)>,
    /// Innermost first. `None` if the checker never reached [`CURSOR`].
    pub candidates: Option<Vec<Target>>,
    pub types: Types,
}

/// What a name stands for.
#[derive(Clone, Copy)]
pub struct Target {
    pub name: Symbol,
    pub kind: Kind,
    pub declared: Declared,
    /// That of a variable or an attribute, if it has no error.
    pub ty: Option<TypeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Module,
    Record,
    Tuple,
    Enum,
    /// An alias, or a type that is built in.
    Type,
    TypeParameter,
    Command,
    Function,
    Translation,
    Constant,
    EnumValue,
    Attribute,
    Parameter,
    Variable,
    Location,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Declared {
    /// The span of the name in its declaration.
    At(Span),
    /// In the file of this library module, which need not have been parsed.
    Library(&'static str),
    BuiltIn(Option<Usage>),
}

/// Checks the files as `check` does, but gives their names in place of a program.
pub fn index(sources: &Sources, files: &[ast::File], options: &Options) -> Index {
    let arenas = Arenas::default();
    let mut checker = Checker::new(sources, Options { discard_bodies: true, ..*options }, &arenas);
    let notes = Notes { mentions: Vec::new(), candidates: None, cursor: Symbol::intern(CURSOR) };
    checker.notes = Some(Box::new(notes));
    let mut program = checker.program(files);
    checker.reopened(&mut program, |checker| {
        // The uses of a generic may all rule out one of its branches.
        for generic in checker.generics() {
            checker.check_without_types(generic);
        }
        checker.note_declarations(files);
    });
    let types = program.map_or(checker.types, |program| program.types);
    let notes = checker.notes.expect("the notes stay on");
    Index { mentions: notes.mentions, candidates: notes.candidates, types }
}

/// The names that need no definition, commands included.
pub fn built_ins() -> impl Iterator<Item = Target> {
    let commands = builtins::commands().map(|(name, row)| (name, builtins::Builtin::Command(row)));
    let all = builtins::names().chain(commands).filter(|(_, builtin)| builtin.is_offered());
    all.map(|(name, builtin)| Target::built_in(Symbol::intern(name), builtin))
}

pub(crate) struct Notes {
    mentions: Vec<(Span, Target)>,
    candidates: Option<Vec<Target>>,
    cursor: Symbol,
}

impl Target {
    fn at(name: ast::Name, kind: Kind) -> Target {
        Target { name: name.symbol, kind, declared: Declared::At(name.span), ty: None }
    }

    fn built_in(name: Symbol, builtin: builtins::Builtin) -> Target {
        let kind = match builtin {
            builtins::Builtin::Command(_) => Kind::Command,
            builtins::Builtin::Function(_) => Kind::Function,
            _ => Kind::Type,
        };
        Target { name, kind, declared: Declared::BuiltIn(builtin.usage()), ty: None }
    }
}
