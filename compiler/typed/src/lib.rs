//! The typed program: what the checker hands to lowering.
//!
//! It is made only from source with no errors. Every name is resolved, every generic is
//! instantiated, every constant is folded, and every conversion and every step through a
//! reference is explicit. It says nothing about ownership: lowering decides what is copied,
//! moved or borrowed.

mod construct;
mod expression;
mod marshalling;
mod statement;
mod types;
mod visit;

pub use expression::*;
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

/// A command's last section.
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

/// A definition in `MCore` that has only parameters and the option `Intrinsic`, and is found by
/// its name. It is checked and invoked like any generic. `S` is a plain array or text type, whose
/// reference accepts every storage method. Ordinals and counts are `uint32`, and none is checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    /// `Ref S, count: uint64`. Makes sure that the count may become `count`, larger or smaller,
    /// and that a text's bytes may be written; or fails with `MaxLimit`, `InUse` or `OutOfMemory`.
    /// Leaves the count and the items as they were, though perhaps at another address.
    Reserve,
    /// `Ref S, count: uint64`. Room for exactly so many, where the storage method allows.
    Preallocate,
    /// `Ref S`. Gives back what room it can.
    FreeUnused,
    /// `Ref S, count`. Only stores the count.
    SetCount,
    /// `Ref TArray[T], at, value: T`. Moves the value into a slot that holds nothing.
    PutItem,
    /// `Ref TArray[T], at` gives `T`. Moves an item out, leaving a slot that holds nothing.
    TakeItem,
    /// `Ref ReadOnly TArray[T], at` gives a copy of the item.
    PeekItem,
    /// `Ref TArray[T], at, count`. Releases items, leaving slots that hold nothing.
    DropItems,
    /// `Ref S, to, Ref ReadOnly S, from, count`. Moves bits, which may overlap; counts nothing.
    MoveItems,
    /// `Ref TText, at, byte: uint8`, after `Reserve`.
    PutByte,
    /// `Ref ReadOnly TText, at` gives the `uint8` there.
    PeekByte,
    /// `Ref T, Ref T`. Exchanges two values; they may be the same one, and need not be unheld.
    Swap,
    /// `Ref T` gives `T`. Moves a value out, leaving one that may only be overwritten or
    /// released. Taking from an input parameter makes the invoker hand its value over.
    Take,
    /// `Ref ReadOnly TArray[T]` gives whether a `T` is copied by copying its bits.
    HasPlainItems,
    /// `Ref TText, value: T`. Appends the printed form.
    AppendPrinted,
    /// `Ref TText, value: T`. Appends the form that a value has inside a tuple.
    AppendNested,
    /// `type: uint32, options: uint32, text: TText, info: RefN TError`. Always fails.
    Raise,
    /// Gives a `uint64`.
    RecordCount,
    /// Gives a `uint64`.
    AllocationCount,
}
