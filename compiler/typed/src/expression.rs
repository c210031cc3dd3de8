//! Expressions and places.
//!
//! Types that are said to be the same may differ in `ReadOnly` and `ModifyOnly`. No value has the
//! storage method `UnchangingSize` or `Appended`: such a place reads, and is set, as a plain one.

use std::sync::Arc;

use cranelift_entity::entity_impl;
use klc_diagnostics::Span;

use super::{FunctionId, GlobalId, LocalId, TypeId};

#[derive(Clone, Debug)]
pub struct Expression {
    pub kind: ExpressionKind,
    pub ty: TypeId,
    /// Its start is the position reported if the expression itself fails.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExpressionKind {
    /// Stands for an expression whose error is already reported; never reaches lowering.
    Error,
    Constant(Constant),
    /// The value in a place. Never a record or `Any`. A `WeakRef` reads as itself.
    Read(Box<Place>),
    /// A local reference to the place; the expression's type is `Ref` of the place's type, or:
    /// - of the plain array or text, for an argument whose place has a storage method;
    /// - of `Any`, for any place, a record (`Target` of its reference) included.
    ///
    /// A reference to `Target` of a local reference is that reference again, checked for null.
    MakeRef(Box<Place>),
    /// The place's address, as a `Ptr`.
    MakePtr(Box<Place>),
    /// One value, of the attribute's type, for every attribute, with its ordinal; evaluated in
    /// this order. Defaults are filled in.
    Tuple(Vec<(u32, Expression)>),
    /// A new record of the type that this `Ref` refers to. The values are as for `Tuple`.
    Create(Vec<(u32, Expression)>),
    /// An array of any storage method. The items fit; a constant-size one is padded with defaults.
    Array(Vec<Expression>),
    Convert(Conversion, Box<Expression>),
    Unary(Unary, Checking, Box<Expression>),
    /// Both operands have the expression's type, which is a float or at least 32 bits wide (any
    /// width for the bitwise operators, `Min` and `Max`). The right of a shift or of an integer
    /// `Power` is any integer. `Min` and `Max` are for numbers only.
    Binary(Binary, Checking, Box<[Expression; 2]>),
    /// Three integers of the expression's type, 32 or 64 bits wide.
    Ternary(Ternary, Checking, Box<[Expression; 3]>),
    /// Two values of the same type, or two integers of any types, or two texts or two arrays of
    /// one encoding or item type and any storage methods, or two record references, nullable or
    /// not, which are compared by their targets. No operand is itself a local reference.
    Compare(Comparison, Box<[Expression; 2]>),
    /// Whether two references of one family have the same target, or are both null.
    Same(Box<[Expression; 2]>),
    /// Of a `Nullable`, a `WeakRef` or a `Ptr`.
    IsNull(Box<Expression>),
    /// A record reference or a `Ref Any`, nullable or not, against a bare type.
    IsType(Box<Expression>, TypeId),
    /// A condition, then two values of the expression's type. Also stands for `And` and `Or`.
    If(Box<[Expression; 3]>),
    /// Evaluates the first once; `Bound` reads it, any number of times, inside the second.
    Bind(BindingId, Box<[Expression; 2]>),
    Bound(BindingId),
    /// Of a text or array. Gives a `uint32`, or a `Ptr` for `Data`.
    Measure(Measure, Box<Expression>),
    /// Gives a `uint64`. Values that are equal have equal hashes. Not of a local reference.
    Hash(Box<Expression>),
    /// A plain text of the printed forms. No operand is an unnullable local reference.
    Concat(Vec<Expression>),
    /// Prints as `Concat` would. A line break is one more operand.
    Print(Stream, Vec<Expression>),
    Call(Box<Call>),
}

/// Unique within its function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BindingId(u32);
entity_impl!(BindingId, "binding");

/// Its meaning depends on the type that goes with it.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    /// The type's default; null, if it can be null. A constant of a `Nullable` value type that is
    /// not `Default` is the value inside.
    Default,
    Bool(bool),
    /// Fits its integer, character, time or enum type.
    Integer(i128),
    /// Already rounded, if it is a `float32`.
    Float(f64),
    /// In its type's encoding; it fits the storage method, exactly so for a constant size.
    Text(Arc<[u8]>),
    /// Every attribute, in declared order.
    Tuple(Arc<[Constant]>),
    /// Of a one-of tuple: the ordinal of its alternative, and that one's value.
    Alternative(u32, Arc<Constant>),
    /// Fits the storage method; a constant-size one is padded with defaults.
    Array(Arc<[Constant]>),
    Command(FunctionId),
}

/// One step from the operand's type to the expression's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Conversion {
    /// Among integers, characters, times, enums and floats; also between `Ptr` and integers.
    /// From a float to an integer it is always checked.
    Number(Checking),
    /// The same bits: a reference to its base, to nullable or to `ReadOnly`; one `Ptr` to another;
    /// a boxed closure to a command reference; a reference to the type that a switch has found.
    /// Also the bytes of a plain text, taken as another encoding.
    Retype,
    /// From `Nullable t` to `t`, for a reference or a value, or `NullReference`.
    NotNull,
    /// From a value to its `Nullable`.
    Wrap,
    /// From a record reference to a narrower one, or from `Ref Any` to a reference of any kind,
    /// or `IncorrectType`. A null stays null if the result can be; else it is `NullReference`.
    Narrow,
    /// From a record reference, nullable or not, to a `WeakRef`.
    Weaken,
    /// From a `WeakRef` to a `RefN`.
    Strengthen,
    /// Between storage methods or encodings of a text, or storage methods of an array, or
    /// `MaxLimit`.
    Storage,
    /// From a value to the one-of tuple that holds it as this alternative.
    Inject(u32),
    /// From a one-of tuple to the ordinal of its alternative, a `uint32`.
    Tag,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Checking {
    Checked,
    Wrapping,
}

/// The operand has the expression's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Not,
    BitInvert,
    /// Of a float. An integer is subtracted from zero.
    Negate,
    /// Of a float.
    Absolute,
    Truncate,
    RoundEven,
    RoundDown,
    RoundUp,
    SquareRoot,
    CubeRoot,
    Sine,
    Cosine,
    Tangent,
    NaturalLogarithm,
    Exponential,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    /// For integers a negative exponent gives the quotient of 1 by the power, toward zero.
    Power,
    /// For floats, NaN if either is; -0.0 is below 0.0.
    Min,
    Max,
    GreatestCommonDivisor,
    BitAnd,
    BitOr,
    /// Also of two `bool`s.
    BitXor,
    ShiftUp,
    ShiftDown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ternary {
    MultiplyDivide,
    PowerRemainder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    Count,
    MaxCount,
    Data,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stream {
    Output,
    Error,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    /// One for each parameter, with the parameter's ordinal, in the order of evaluation.
    pub arguments: Vec<(u32, Argument)>,
}

#[derive(Clone, Debug)]
pub enum Callee {
    Direct(FunctionId),
    /// An unnullable reference to a command, evaluated first.
    Indirect(Expression),
}

#[derive(Clone, Debug)]
pub enum Argument {
    /// A value of the parameter's type. For an `InOut` parameter, what comes back is thrown away.
    Value(Expression),
    /// An `Out` parameter whose value is thrown away.
    Discard,
    /// An `Out` parameter whose value is the value of the call.
    Result,
    Out {
        place: Place,
        back: Option<Mapping>,
    },
    InOut {
        place: Place,
        inward: Option<Mapping>,
        back: Option<Mapping>,
    },
}

/// Converts a value that lowering supplies; absent where the types are the same.
#[derive(Clone, Debug)]
pub struct Mapping {
    pub input: BindingId,
    pub output: Box<Expression>,
}

#[derive(Clone, Debug)]
pub struct Place {
    pub kind: PlaceKind,
    /// As declared, with its storage method.
    pub ty: TypeId,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum PlaceKind {
    Local(LocalId),
    Global(GlobalId),
    /// A value that lasts to the end of the statement; a constant lasts for ever, and is only read.
    Temporary(Box<Expression>),
    /// Of a tuple or record, by its ordinal.
    Attribute(Box<Place>, u32),
    /// Of a one-of tuple. No reference is made into it.
    Alternative(Box<Place>, Alternative),
    /// An item of an array or a byte of a text, at any integer, or `InvalidOrdinal`.
    Item(Box<Place>, Box<Expression>),
    /// The part that a key selects. It is embedded in its base, as an item is.
    Lookup(Box<Place>, Box<Lookup>),
    /// What a record reference, local reference or `Ptr` refers to. A null reference is
    /// `NullReference`. `node.next` is `Attribute(Target(Read(Local(node))), next)`.
    Target(Box<Expression>),
    /// The value inside a `Nullable` value, or `NullReference`.
    Contents(Box<Place>),
}

#[derive(Clone, Copy, Debug)]
pub struct Alternative {
    pub ordinal: u32,
    /// A switch has just found it. Otherwise it is `IncorrectType` if the tuple holds another.
    pub is_known: bool,
}

impl Alternative {
    pub fn checked(ordinal: u32) -> Alternative {
        Alternative { ordinal, is_known: false }
    }
}

/// The key is evaluated as an ordinal is, and `find` is called each time the place is followed.
#[derive(Clone, Debug)]
pub struct Lookup {
    pub key: Expression,
    /// Takes a local reference to the base, and the key. It gives a `uint32`, or fails.
    pub find: FunctionId,
    pub part: LookupPart,
    pub missing: Missing,
}

/// What the number that a `Lookup` finds is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LookupPart {
    /// The offset of an attribute. The reference that `find` takes is to `TAny`.
    Attribute,
    /// An ordinal in the `slots` of a `TMap`.
    MapValue,
    /// An ordinal in the `slots` of a `TDeque`.
    DequeItem,
}

/// What `find` does with a key that is not there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Missing {
    Fails,
    /// Following the place changes its base. An `InOut` argument must not do so before it is
    /// copied back, so it is read by `peek`, which takes what `find` does and gives the value.
    Added {
        peek: Option<FunctionId>,
    },
}

/// A pattern for the expressions that compute a number, a bool or a text from their operands, and
/// keep none of them.
#[macro_export]
macro_rules! operations {
    () => {
        $crate::ExpressionKind::Unary(..)
            | $crate::ExpressionKind::Binary(..)
            | $crate::ExpressionKind::Ternary(..)
            | $crate::ExpressionKind::Compare(..)
            | $crate::ExpressionKind::Same(..)
            | $crate::ExpressionKind::IsNull(..)
            | $crate::ExpressionKind::IsType(..)
            | $crate::ExpressionKind::Measure(..)
            | $crate::ExpressionKind::Hash(..)
            | $crate::ExpressionKind::Concat(..)
            | $crate::ExpressionKind::Print(..)
    };
}
