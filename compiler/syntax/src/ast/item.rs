//! Definitions.

use klc_diagnostics::{FileId, Span};

use super::{Block, Expression, Name};
use crate::OwnCommands;

#[derive(Debug, Default)]
pub struct File {
    pub id: FileId,
    /// The definitions outside all modules.
    pub items: Vec<Item>,
    pub modules: Vec<Module>,
    pub imports: Vec<Import>,
    /// The parameter of each `SetInitCmd`, with the ordinal in `modules` of the module it is in.
    pub init_commands: Vec<(Expression, Option<usize>)>,
    pub allow_unsafe: Option<Span>,
    /// Definitions may be missing (the parser gave up, or an import could not be read), so an
    /// unknown name or a missing `Main` is not worth reporting.
    pub incomplete: bool,
    /// Commands that parse, but look like a slip: see [`crate::parse_doubtful`].
    pub doubts: Vec<Span>,
    /// A command starts with `Try` or `EndTry`, long or short.
    pub has_try_words: bool,
    /// What it was parsed with.
    pub own_commands: OwnCommands,
    /// Where each of those words starts that is the program's own command, in order.
    pub hidden_words: Vec<u32>,
}

#[derive(Debug)]
pub struct Import {
    pub path: Box<str>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Module {
    pub name: Name,
    pub items: Vec<Item>,
}

#[derive(Debug)]
pub enum Item {
    Structure(Box<Structure>),
    Enum(Box<Enum>),
    Routine(Box<Routine>),
    Constant(Box<Binding>),
    /// A module variable.
    Variable(Box<Variable>),
    NamedReference(Box<Variable>),
    /// Another name for a type.
    Alias(Box<Alias>),
    Translation(Box<Translation>),
}

/// A record or a tuple.
#[derive(Debug)]
pub struct Structure {
    pub name: Name,
    pub kind: StructureKind,
    pub type_parameters: Vec<Name>,
    pub attributes: Vec<Attribute>,
    /// Compare spans to see whether the attribute is declared above its alias.
    pub aliases: Vec<Alias>,
}

#[derive(Debug)]
pub enum StructureKind {
    /// A `base` that is the word `Abstract` may be the option, or a record of that name.
    Record {
        base: Option<Expression>,
        is_abstract: bool,
    },
    Tuple {
        ordered: bool,
    },
    OneOf,
}

#[derive(Debug)]
pub struct Attribute {
    pub name: Name,
    pub ty: Expression,
    /// False for an alternative with no type. Its `ty` is then an `Error` with the span of its name.
    pub has_type: bool,
    /// `None` also for a gap or `Omit` before `Private`.
    pub default: Option<Expression>,
    pub private: bool,
}

#[derive(Debug)]
pub struct Alias {
    pub name: Name,
    pub target: Expression,
}

#[derive(Debug)]
pub struct Enum {
    pub name: Name,
    pub ty: Option<Expression>,
    pub values: Vec<EnumValue>,
}

#[derive(Debug)]
pub struct EnumValue {
    pub name: Name,
    pub value: Option<Expression>,
}

/// A command or a function.
#[derive(Debug)]
pub struct Routine {
    pub name: Name,
    /// The result type of a function.
    pub result: Option<Expression>,
    pub options: Options,
    pub type_parameters: Vec<Name>,
    pub parameters: Vec<Variable>,
    pub body: Block,
    pub last_section: Option<LastSection>,
    /// The ending command.
    pub end: Span,
    /// It holds a syntax error, so flow errors and warnings about it would be guesses.
    pub damaged: bool,
}

#[derive(Debug, Default)]
pub struct Options {
    pub private: Option<Span>,
    pub stub: Option<Span>,
    pub test: Option<Span>,
    pub no_return: Option<Span>,
    pub export: Option<LinkName>,
    pub external: Option<LinkName>,
    /// Only for the library: the compiler supplies the body.
    pub intrinsic: Option<Span>,
    /// Only for the library: this `External` routine of the runtime can raise an error.
    pub raises: Option<Span>,
}

/// `Export` or `External`, with the C symbol if one is given.
#[derive(Debug)]
pub struct LinkName {
    pub symbol: Option<Box<str>>,
    pub span: Span,
}

#[derive(Debug)]
pub struct LastSection {
    pub kind: LastSectionKind,
    /// The command that starts it.
    pub span: Span,
    pub body: Block,
}

#[derive(Debug)]
pub enum LastSectionKind {
    /// A name that is left out or `null` is `None`.
    ErrorResponse {
        type_name: Option<Name>,
        info_name: Option<Name>,
    },
    Finally,
}

/// `name, type [, initial value]`: a variable, parameter or named reference.
#[derive(Debug)]
pub struct Variable {
    pub name: Name,
    pub ty: Expression,
    pub initial: Option<Expression>,
}

/// `name, [type,] value`: a constant or a `Let`.
#[derive(Debug)]
pub struct Binding {
    pub name: Name,
    pub ty: Option<Expression>,
    pub value: Expression,
}

#[derive(Debug)]
pub struct Translation {
    pub name: Name,
    pub table: Table,
}

/// The inside of a `Translate` or `Translation` section.
#[derive(Debug, Default)]
pub struct Table {
    pub associations: Vec<Association>,
    /// Empty, one value, or three: below, between and above.
    pub defaults: Vec<Expression>,
}

#[derive(Debug)]
pub struct Association {
    /// A value, a range, or a list of those.
    pub source: Expression,
    pub result: Expression,
}

impl Item {
    pub fn name(&self) -> Name {
        match self {
            Item::Structure(structure) => structure.name,
            Item::Enum(enumeration) => enumeration.name,
            Item::Routine(routine) => routine.name,
            Item::Constant(constant) => constant.name,
            Item::Variable(variable) | Item::NamedReference(variable) => variable.name,
            Item::Alias(alias) => alias.name,
            Item::Translation(translation) => translation.name,
        }
    }
}
