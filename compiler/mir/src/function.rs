//! A function: its blocks, values and slots.

use cranelift_entity::{PrimaryMap, entity_impl};
use klc_diagnostics::Span;
use klc_typed::TypeId;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Address, Instruction, Signature, Terminator};

#[derive(Clone, Default)]
pub struct Function {
    /// For people and profilers; not unique.
    pub name: String,
    /// Where it is declared; none for generated helpers.
    pub span: Option<Span>,
    pub in_library: bool,
    /// Its global symbol. Functions that have one are the roots of the program.
    pub export: Option<String>,
    pub signature: Signature,
    /// Where to go, instead of starting, if the stack is short: a block with no predecessor that
    /// owns nothing and ends in `Fail`. The `stack-check` pass uses it or leaves it dead, and clears this.
    pub overflow: Option<Block>,
    /// The first is the entry, whose parameters are the function's; nothing jumps to it.
    pub blocks: PrimaryMap<Block, BlockData>,
    pub values: PrimaryMap<Value, ValueData>,
    pub slots: PrimaryMap<Slot, SlotData>,
    constants: FxHashMap<(Scalar, Constant), Value>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Block(u32);
entity_impl!(Block, "b");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Value(u32);
entity_impl!(Value, "v");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(u32);
entity_impl!(Slot, "slot");

pub type Values = SmallVec<[Value; 4]>;

/// A block may be unreachable, and then may use values that nothing defines.
#[derive(Clone, Default)]
pub struct BlockData {
    pub parameters: Values,
    pub instructions: Vec<Instruction>,
    pub terminator: Terminator,
    /// The position of the terminator.
    pub position: Position,
    /// Reached only by an error or a slow path.
    pub cold: bool,
}

/// A byte in a source file, if there is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    file: klc_diagnostics::FileId,
    offset: u32,
}

#[derive(Clone, Copy)]
pub struct ValueData {
    pub scalar: Scalar,
    /// If none, an instruction or a block parameter defines it.
    pub constant: Option<Constant>,
}

/// An address is an `I64`; a truth value is an `I8` that is 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scalar {
    I8,
    I16,
    I32,
    I64,
    F32,
    F64,
    /// 128 bits, which each vector operation divides into lanes. Its only constant is 0.
    V128,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    /// The bits of an integer or float, with zeros above them.
    Bits(u64),
    Address(Address),
    /// The address of a slot. Generated code reaches a slot only through an address made from it.
    Slot(Slot),
    /// The address of the runtime's `State`.
    State,
}

/// Its contents are undefined until they are stored. Loading them early gives any bits.
#[derive(Clone)]
pub struct SlotData {
    pub size: u32,
    pub align: u32,
    pub variable: Option<Variable>,
}

/// What a debugger shows for a slot.
#[derive(Clone)]
pub struct Variable {
    pub name: Box<str>,
    pub ty: TypeId,
    pub declaration: Span,
    pub parameter: bool,
    /// The slot holds the value's address, not the value.
    pub indirect: bool,
}

impl Function {
    pub const ENTRY: Block = Block(0);

    pub fn new_value(&mut self, scalar: Scalar) -> Value {
        self.values.push(ValueData { scalar, constant: None })
    }

    /// The one value that stands for this constant.
    pub fn constant(&mut self, scalar: Scalar, constant: Constant) -> Value {
        let data = ValueData { scalar, constant: Some(constant) };
        *self.constants.entry((scalar, constant)).or_insert_with(|| self.values.push(data))
    }

    /// A constant of the low bits of `bits`.
    pub fn bits(&mut self, scalar: Scalar, bits: u64) -> Value {
        self.constant(scalar, Constant::Bits(bits & scalar.mask()))
    }

    pub fn scalar(&self, value: Value) -> Scalar {
        self.values[value].scalar
    }

    /// The bits of a value that is a constant number.
    pub fn known_bits(&self, value: Value) -> Option<u64> {
        let Constant::Bits(bits) = self.values[value].constant? else { return None };
        Some(bits)
    }
}

impl Scalar {
    pub const ALL: &[Scalar] = &[
        Scalar::I8,
        Scalar::I16,
        Scalar::I32,
        Scalar::I64,
        Scalar::F32,
        Scalar::F64,
        Scalar::V128,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Scalar::I8 => "i8",
            Scalar::I16 => "i16",
            Scalar::I32 => "i32",
            Scalar::I64 => "i64",
            Scalar::F32 => "f32",
            Scalar::F64 => "f64",
            Scalar::V128 => "v128",
        }
    }

    pub fn bytes(self) -> u32 {
        match self {
            Scalar::I8 => 1,
            Scalar::I16 => 2,
            Scalar::I32 | Scalar::F32 => 4,
            Scalar::I64 | Scalar::F64 => 8,
            Scalar::V128 => 16,
        }
    }

    pub fn bits(self) -> u32 {
        self.bytes() * 8
    }

    pub fn mask(self) -> u64 {
        u64::MAX >> 64u32.saturating_sub(self.bits())
    }

    pub fn is_float(self) -> bool {
        matches!(self, Scalar::F32 | Scalar::F64)
    }

    /// The number that these bits mean when signed.
    pub fn signed(self, bits: u64) -> i64 {
        let unused = 64u32.saturating_sub(self.bits());
        ((bits << unused) as i64) >> unused
    }
}

impl Position {
    /// An empty span at the position.
    pub fn span(self) -> Option<Span> {
        (self.offset != u32::MAX).then_some(Span {
            file: self.file,
            start: self.offset,
            end: self.offset,
        })
    }
}

impl Default for Position {
    fn default() -> Position {
        Position { file: Default::default(), offset: u32::MAX }
    }
}

impl From<Span> for Position {
    fn from(span: Span) -> Position {
        Position { file: span.file, offset: span.start }
    }
}
