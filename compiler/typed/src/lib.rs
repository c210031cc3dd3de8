//! The typed program: what the checker hands to lowering.
//!
//! It is made only from source with no errors. Every name is resolved, every generic is
//! instantiated, every constant is folded, and every conversion and every step through a
//! reference is explicit. It says nothing about ownership: lowering decides what is copied,
//! moved or borrowed.

// A new type or node must not compile until every question about it has an answer.
#![deny(clippy::wildcard_enum_match_arm, clippy::match_wildcard_for_single_variants)]

mod classes;
mod closure;
mod coerce;
mod construct;
mod expression;
mod intrinsic;
mod marshalling;
mod queries;
mod show;
mod statement;
mod types;
mod visit;

pub use classes::Class;
pub use closure::{CLOSURE_CODE, Closure};
pub use expression::*;
pub use intrinsic::Intrinsic;
pub use marshalling::{Marshalling, is_c_identifier};
pub use statement::*;
pub use types::*;
pub use visit::Visitor;

use cranelift_entity::{PrimaryMap, entity_impl};
use klc_diagnostics::Span;

/// A whole program: the user's definitions, and those of the library that they reach.
pub struct Program {
    pub types: Types,
    pub functions: PrimaryMap<FunctionId, Function>,
    /// Initialised in this order before the program starts.
    pub globals: PrimaryMap<GlobalId, Global>,
    pub entry: Entry,
}

/// Where execution starts. Exported functions are roots whatever this is.
pub enum Entry {
    None,
    Main(FunctionId),
    Tests(Vec<FunctionId>),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "function");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GlobalId(u32);
entity_impl!(GlobalId, "global");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LocalId(u32);
entity_impl!(LocalId, "local");

/// A module variable or a named reference.
pub struct Global {
    pub name: String,
    pub ty: TypeId,
    /// Mentions no local and no other global.
    pub initial: Expression,
    /// A named reference: an `ErrorResponse` puts back the value it had at its command's start.
    pub rolls_back: bool,
}

/// A command or function, or one use of a generic one.
pub struct Function {
    /// As shown to users: `Shapes.Main`, `MArray.AppendItem[uint32]`.
    pub name: String,
    /// The span of its name.
    pub span: Span,
    /// The span of its ending command.
    pub end: Span,
    pub in_library: bool,
    /// The C symbol, if it is exported.
    pub export: Option<String>,
    /// That of a reference to it, if the program has such a type.
    pub signature: Option<SignatureId>,
    pub parameters: Vec<Parameter>,
    pub result: Option<TypeId>,
    /// Parameters, variables, and the names that `Let`, `ForEach` and `ErrorResponse` declare.
    pub locals: PrimaryMap<LocalId, Local>,
    pub body: Body,
}

pub struct Parameter {
    /// Its type has no `Out` or `InOut` around it.
    pub local: LocalId,
    pub direction: Direction,
    /// A library generic declared it as a bare type parameter. If it is a local reference, the
    /// invokee may store it for the invoker, so it travels with whatever keeps its target alive.
    pub whole: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    In,
    Out,
    InOut,
}

pub struct Local {
    pub name: Box<str>,
    pub ty: TypeId,
    pub span: Span,
    /// Declared by `Let` or `ForEach`, not for the whole command.
    pub scoped: bool,
}

pub enum Body {
    Code(Box<Code>),
    /// A C function. One that `raises` (a command of the library) returns a `uint32` that is not
    /// zero if it has left an error pending in the runtime. The library may pass any local
    /// reference, as its target's address, and a text, as its data and its size in a `uint32`.
    External {
        symbol: String,
        raises: bool,
    },
    Intrinsic(Intrinsic),
    /// Never invoked and never referred to.
    Stub,
}

pub struct Code {
    /// Run in order when the command starts; an error here skips `section`. Every variable is
    /// listed, and every `Out` parameter that has an initial value or a default.
    pub initialisers: Vec<(LocalId, Expression)>,
    /// Its `Let` names end where `section` starts.
    pub statements: Block,
    pub section: Option<Section>,
}

/// The last section of a command or of a `Try`.
#[derive(Clone, Debug)]
pub enum Section {
    ErrorResponse {
        /// A `uint32`.
        kind: Option<LocalId>,
        /// A `Ref MError.TError`, a record with defaults whose first three attributes are the
        /// type (`uint32`), the options (`uint32`) and the text (`TText`).
        info: Option<LocalId>,
        statements: Block,
        span: Span,
    },
    Finally(Block),
}

impl Section {
    pub fn statements(&self) -> &Block {
        let (Section::ErrorResponse { statements, .. } | Section::Finally(statements)) = self;
        statements
    }
}
