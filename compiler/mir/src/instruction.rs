//! Instructions and terminators.

use cranelift_entity::entity_impl;
use klc_runtime::abi::{Pool, RuntimeFunction};

use super::{Block, FunctionId, ImportId, Position, Scalar, Signature, Value, Values, Vector};

/// Declares an enum of operators, each spelled in MIR's text as it is here.
macro_rules! operators {
    ($(#[$doc:meta])* $name:ident { $($(#[$each_doc:meta])* $each:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name { $($(#[$each_doc])* $each,)* }

        impl $name {
            pub fn name(self) -> &'static str {
                match self { $(Self::$each => stringify!($each),)* }
            }

            pub fn named(name: &str) -> Option<Self> {
                [$(Self::$each),*].into_iter().find(|each| each.name() == name)
            }
        }
    };
}
pub(crate) use operators;

#[derive(Clone)]
pub struct Instruction {
    /// None for an operation that gives nothing, and for `Call`, which names its own results.
    pub result: Option<Value>,
    pub operation: Operation,
    pub position: Position,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    Unary(Unary, Value),
    Binary(Binary, Value, Value),
    Compare(Condition, Value, Value),
    /// Whether the exact result does not fit the operands' type, `I32` or `I64`. The wrapping
    /// operation, on the same operands, follows where it does fit.
    Overflows(Overflow, Value, Value),
    /// A truth value, then the values for true and for false.
    Select(Value, Value, Value),
    /// With the type of its lanes.
    Vector(Vector, Scalar, Values),
    Load(Access),
    Store(Access, Value),
    /// Copies `size`, an `I64`, bytes, which may overlap. If it is 0 the addresses may be null.
    /// It reads and writes the region, which is [`Region::ANY`] for a value of mixed parts.
    Copy {
        to: Value,
        from: Value,
        size: Value,
        region: Region,
    },
    /// Fills `size`, an `I64`, bytes with zeros.
    Zero {
        to: Value,
        size: Value,
    },
    /// Of a function that cannot fail. Its results are defined here.
    Call(Box<Call>, Values),
    StackPointer,

    // The `expand` pass replaces these, so that code generation never sees them.
    /// A block of `size` bytes, a multiple of 8 and at least 16, or 0 if memory has run out.
    /// `kind` is its type number. Its contents, control word included, are undefined. If a
    /// branch on it follows at once, nothing uses the result on the side where it is 0. In a program
    /// that [`crate::Program::collects`], it may first collect cycles.
    Allocate {
        size: u32,
        kind: Value,
        pool: Pool,
    },
    Free {
        block: Value,
        size: u32,
        pool: Pool,
    },
    /// Adds one to the count of the block, if there is one.
    Retain(Held),
    /// Takes one from it, or destroys the block at this depth, an `I32`, if that was the last.
    /// Destroying changes only [`Region::CONTROL`] and [`Region::STATE`] of what is still alive.
    Release(Held, Destroyer, Value),

    // Drop insertion replaces these, so that no other pass sees them.
    /// From here the function is answerable for this, until its scope is left.
    Own(Owned),
    /// It has been moved away.
    Disown(Owned),
    /// Ends every scope deeper than this.
    Leave(u32),
    /// Where drop insertion has found that it must be released.
    Drop(Owned),
}

/// Something that must be released exactly once. Lowering knows what and how.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Owned(u32);
entity_impl!(Owned, "owned");

/// How to find a block's control word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Held {
    /// Its address.
    Block(Value),
    /// Its address, or 0 for none.
    Nullable(Value),
    /// The parts of a header: just before `data`, if `limit` is above `LIMIT_FIXED`.
    Sequence { data: Value, limit: Value },
}

/// What to do with a block whose count would reach zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Destroyer {
    /// Call it with the control word's address and the depth.
    Function(FunctionId),
    /// Call `RuntimeFunction::Destroy`.
    ByType,
    /// Call `RuntimeFunction::FreeText`.
    Text,
    /// The owner of an array lets go. Whether or not it is the last, store `count` at
    /// `ARRAY_VALID`; if it is, call the function, or `RuntimeFunction::FreeArray` if there is none.
    Array { count: Value, function: Option<FunctionId> },
}

/// An address need not be aligned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub base: Value,
    pub offset: i32,
    pub region: Region,
}

/// Which memory an access may touch: see [`Region::overlaps`]. A class is a type of scalar, or a
/// field of the headers of one type of text or array. A part is one attribute of one record or
/// tuple, the items of arrays, or one module variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Region {
    /// 0 for any.
    pub class: u32,
    /// 0 for any.
    pub part: u32,
}

impl Region {
    pub const ANY: Region = Region { class: 0, part: 0 };
    /// Control words, weak counts, and the prefix of an array's block. `Retain` and `Release`
    /// write it.
    pub const CONTROL: Region = Region { class: 1, part: 0 };
    /// A record's control word, read only to see whether it is zero, as that of a destroyed one is.
    /// Its type number keeps it from zero, whatever its count.
    pub const LIVENESS: Region = Region { class: 1, part: 1 };
    /// The runtime's `State`, and the links of its free lists.
    pub const STATE: Region = Region { class: 2, part: 0 };
    /// The bytes of texts.
    pub const BYTES: Region = Region { class: 3, part: 0 };
    /// What never changes: the type in the low half of a record's control word, and the seeds of hashes.
    pub const UNCHANGING: Region = Region { class: 4, part: 0 };
    /// The flags before an array's items. Only the runtime changes them, and never in counting.
    pub const SHARING: Region = Region { class: 5, part: 0 };
    pub const FIRST_FREE_CLASS: u32 = 6;
    /// Any field of any text's header. The class of each has this bit.
    pub const TEXT_HEADERS: Region = Region { class: 1 << 31, part: 0 };
    /// Likewise for arrays.
    pub const ARRAY_HEADERS: Region = Region { class: 1 << 30, part: 0 };
    /// Marks the class of a header's count, which is at most `MAX_COUNT`.
    pub const COUNT_BIT: u32 = 1 << 29;

    /// Whether accesses can touch the same byte while it belongs to one object. A freed block
    /// may come back as anything, so no access to it may move past the `Free` or `Release`.
    pub fn overlaps(self, other: Region) -> bool {
        let may_match = |a: u32, b: u32| a == 0 || b == 0 || a == b;
        let headers = Region::TEXT_HEADERS.class | Region::ARRAY_HEADERS.class;
        let includes = |a: u32, b: u32| a == b & headers;
        (may_match(self.class, other.class)
            || includes(self.class, other.class)
            || includes(other.class, self.class))
            && may_match(self.part, other.part)
    }
}

operators! {
    /// The result's type says what a conversion converts to.
    Unary {
        /// The same `I32` or `I64`, which the register allocator is to treat as another value.
        Copy,
        BitNot,
        SwapBytes,
        ZeroExtend,
        SignExtend,
        Reduce,
        /// Between an integer and a float of one size.
        Reinterpret,
        /// From an `I32` or `I64`, like the next.
        FloatFromSigned,
        FloatFromUnsigned,
        /// To an `I32` or `I64`, toward zero, like the next. Any bits if it does not fit; no trap.
        FloatToSigned,
        FloatToUnsigned,
        /// Between `F32` and `F64`.
        FloatResize,
        FloatNegate,
        FloatAbsolute,
        SquareRoot,
        Truncate,
        RoundEven,
        RoundDown,
        RoundUp,
    }
}

operators! {
    /// Both operands have the result's type. Integers wrap.
    Binary {
        Add,
        Subtract,
        Multiply,
        /// The high half of the double-width product.
        MultiplyHighUnsigned,
        MultiplyHighSigned,
        /// The four divisions trap on a zero divisor, and the signed ones may on the minimum over -1.
        /// Checks before them rule that out, so they must not move above a branch.
        DivideUnsigned,
        DivideSigned,
        RemainderUnsigned,
        RemainderSigned,
        MinUnsigned,
        MinSigned,
        MaxUnsigned,
        MaxSigned,
        And,
        Or,
        Xor,
        /// A shift takes its count modulo the width.
        ShiftUp,
        ShiftDownUnsigned,
        ShiftDownSigned,
        FloatAdd,
        FloatSubtract,
        FloatMultiply,
        FloatDivide,
        /// NaN if either is; -0.0 is below 0.0.
        FloatMin,
        FloatMax,
    }
}

operators! {
    /// There is no "greater": the operands are swapped. Only `FloatNotEqual` holds for a NaN.
    Condition {
        Equal,
        NotEqual,
        LessUnsigned,
        LessEqualUnsigned,
        LessSigned,
        LessEqualSigned,
        FloatEqual,
        FloatNotEqual,
        FloatLess,
        FloatLessEqual,
    }
}

operators! {
    Overflow {
        AddUnsigned,
        AddSigned,
        SubtractUnsigned,
        SubtractSigned,
        MultiplyUnsigned,
        MultiplySigned,
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Values,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    Function(FunctionId),
    Runtime(RuntimeFunction),
    Import(ImportId),
    /// Any function whose address is taken and whose signature this is.
    Indirect(Value, Box<Signature>),
}

#[derive(Clone, Debug, Default)]
pub enum Terminator {
    #[default]
    Unreachable,
    /// The only way to pass arguments to a block, apart from the results of `Invoke`.
    Jump(Block, Values),
    /// A truth value, then the blocks for true and for false, which have no parameters.
    Branch(Value, Block, Block),
    /// Its blocks have no parameters.
    Switch(Box<Switch>),
    /// Calls a function that can fail. The results are the parameters of `done`, which has no
    /// other predecessor; `failed` has no parameters.
    Invoke {
        call: Box<Call>,
        done: Block,
        failed: Block,
    },
    Return(Values),
    /// Returns with an error pending in the runtime.
    Fail,
}

#[derive(Clone, Debug)]
pub struct Switch {
    pub value: Value,
    /// The bits of each case, all different.
    pub cases: Vec<(u64, Block)>,
    pub default: Block,
}

impl Terminator {
    /// What a jump passes to its target's parameters. Nothing, for any other terminator.
    pub fn arguments(&self) -> &[Value] {
        if let Terminator::Jump(_, arguments) = self { arguments } else { &[] }
    }

    /// Calls `visit` for each edge.
    pub fn for_each_successor(&self, mut visit: impl FnMut(Block)) {
        match self {
            Terminator::Unreachable | Terminator::Return(_) | Terminator::Fail => {}
            Terminator::Jump(block, _) => visit(*block),
            Terminator::Branch(_, first, second)
            | Terminator::Invoke { done: first, failed: second, .. } => {
                visit(*first);
                visit(*second);
            }
            Terminator::Switch(switch) => {
                switch.cases.iter().for_each(|(_, block)| visit(*block));
                visit(switch.default);
            }
        }
    }

    pub fn for_each_successor_mut(&mut self, mut visit: impl FnMut(&mut Block)) {
        match self {
            Terminator::Unreachable | Terminator::Return(_) | Terminator::Fail => {}
            Terminator::Jump(block, _) => visit(block),
            Terminator::Branch(_, first, second)
            | Terminator::Invoke { done: first, failed: second, .. } => {
                visit(first);
                visit(second);
            }
            Terminator::Switch(switch) => {
                switch.cases.iter_mut().for_each(|(_, block)| visit(block));
                visit(&mut switch.default);
            }
        }
    }
}
