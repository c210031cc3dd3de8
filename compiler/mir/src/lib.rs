//! MIR: functions of basic blocks over scalar values in SSA form, with stack slots.
//!
//! Lowering puts every variable in a slot, and the passes move what they can into values.
//! Constants belong to no block, so they dominate everything.

#![deny(clippy::wildcard_enum_match_arm)]

mod builder;
mod components;
mod effects;
mod flow;
mod function;
mod instruction;
mod operands;
pub mod parse;
pub mod print;
mod vector;
pub mod verify;

pub use builder::{Builder, Pointer};
pub use components::components;
pub use effects::*;
pub use flow::*;
pub use function::*;
pub use instruction::*;
pub use vector::Vector;

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use klc_runtime::abi;

#[derive(Default)]
pub struct Program {
    pub functions: PrimaryMap<FunctionId, Function>,
    pub data: PrimaryMap<DataId, Data>,
    pub imports: PrimaryMap<ImportId, Import>,
    /// Every block comes from, and goes back to, the runtime.
    pub check_memory: bool,
    /// Inline allocation keeps `State::allocation_count`.
    pub counts_allocations: bool,
    /// An allocation may collect cycles, which needs every count to be right.
    pub collects: bool,
    /// In a program with threads: the data of which each has its own, by its offset from
    /// `State::thread_data`. The state is then each thread's own too.
    pub thread_offsets: Option<SecondaryMap<DataId, Option<u32>>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "f");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct DataId(u32);
entity_impl!(DataId, "data");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ImportId(u32);
entity_impl!(ImportId, "import");

/// Static data, private to the object, aligned to 8.
#[derive(Clone, Default)]
pub struct Data {
    /// For people; not unique.
    pub name: String,
    /// Zeros follow `bytes` up to this size.
    pub size: u32,
    pub bytes: Vec<u8>,
    /// Addresses to add to the words at these offsets, which are within `bytes`.
    pub addresses: Vec<(u32, Address)>,
    pub writable: bool,
    /// The type of a module variable, for debuggers.
    pub variable: Option<klc_typed::TypeId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Address {
    Data(DataId),
    Function(FunctionId),
    Runtime(abi::RuntimeFunction),
}

/// A C function from libm, or one that the program declares.
#[derive(Clone)]
pub struct Import {
    pub symbol: String,
    pub signature: Signature,
    pub mod_ref: ModRef,
}

/// What a C function may read and write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ModRef {
    /// Its result depends on its operands alone.
    Nothing,
    /// Any memory whose address has been given away; it keeps no address after it returns.
    Memory,
    /// It may also keep addresses, and call back into the program.
    Anything,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Signature {
    pub convention: CallingConvention,
    pub parameters: Vec<AbiParameter>,
    /// At most [`MAX_RESULTS`], and at most one in C's convention.
    pub results: Vec<AbiParameter>,
    /// It may end in `Fail`, so it is called by `Invoke`, and returns a hidden flag. Never in C's
    /// convention.
    pub can_fail: bool,
}

pub const MAX_RESULTS: usize = 6;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum CallingConvention {
    /// Whatever is fastest; passes may change the signature of one whose address is not taken.
    #[default]
    Internal,
    C,
    /// Changes no register, and has no results. For calls on slow paths.
    Preserving,
}

/// A parameter or result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AbiParameter {
    pub scalar: Scalar,
    pub extension: Extension,
}

/// How C expects a narrow integer to fill its register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Extension {
    None,
    Zero,
    Sign,
}

impl From<Scalar> for AbiParameter {
    fn from(scalar: Scalar) -> AbiParameter {
        AbiParameter { scalar, extension: Extension::None }
    }
}

impl From<abi::Word> for Scalar {
    fn from(word: abi::Word) -> Scalar {
        match word {
            abi::Word::I32 => Scalar::I32,
            abi::Word::I64 => Scalar::I64,
            abi::Word::F32 => Scalar::F32,
            abi::Word::F64 => Scalar::F64,
        }
    }
}
