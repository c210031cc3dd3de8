//! Types, interned, with their layouts.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::{Closure, Constant, Direction, FunctionId};

/// Equal ids are equal types.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TypeId(u32);
entity_impl!(TypeId, "type");

/// A record or tuple, or one use of a generic one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AggregateId(u32);
entity_impl!(AggregateId, "aggregate");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct EnumId(u32);
entity_impl!(EnumId, "enum");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SignatureId(u32);
entity_impl!(SignatureId, "signature");

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// Stands for a type whose error is already reported; never reaches lowering.
    Error,
    /// What a command, or `Print`, gives.
    Nothing,
    Bool,
    Integer(Integer),
    Char,
    /// Seconds in a `sint64`, printed as a date.
    Time,
    Float(Float),
    Enum(EnumId),
    Text(Encoding, Storage),
    Array(TypeId, Storage),
    Tuple(AggregateId),
    /// Its attributes are its alternatives. All are at offset 0, and one with no type is `Nothing`.
    OneOf(AggregateId),
    Record(AggregateId),
    Any,
    Command(SignatureId),
    /// By its target: to a record, counted, 8 bytes; to a command, 8 bytes; to `Any`, 24 bytes;
    /// to anything else, local, 16 bytes.
    Ref(TypeId),
    /// Of a reference: the same bytes. Of a value: the value, then a `bool`, then padding.
    Nullable(TypeId),
    /// Its target is a record. 8 bytes.
    Weak(TypeId),
    Ptr(TypeId),
    ReadOnly(TypeId),
    ModifyOnly(TypeId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Integer {
    pub signed: bool,
    /// 8, 16, 32 or 64.
    pub bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Float {
    Single,
    Double,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Encoding {
    Utf8,
    Utf16Big,
    /// Also the host's order, on every target.
    Utf16Little,
}

/// Where the items of an array, or the bytes of a text, live. Each is a 16-byte header, aligned
/// to 8, unless it says otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Plain,
    /// Just the items, aligned as one is.
    ConstantSize(u32),
    /// `abi::PREALLOCATED_ITEMS` bytes, then the items, padded to 8.
    Preallocated(u32),
    UnchangingSize,
    /// `Appended` and `Consolidated`.
    Appended,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    /// A multiple of `align`. A record's includes its 8-byte header.
    pub size: u32,
    /// 1, 2, 4 or 8.
    pub align: u32,
}

pub struct Aggregate {
    /// As printed, without its module: `TPair[uint32, TText]`.
    pub name: String,
    pub module: Option<String>,
    /// The type arguments of a use of a generic.
    pub arguments: Vec<TypeId>,
    pub library: Option<LibraryTuple>,
    pub library_record: Option<LibraryRecord>,
    /// None for a tuple, a closure, and `TAnyRecord`, which is the base of a record that names none.
    pub base: Option<AggregateId>,
    /// In declared order; a record has its base's first, at the same offsets.
    pub attributes: Vec<Attribute>,
    pub hooks: Hooks,
    /// A record that is never created.
    pub is_abstract: bool,
    /// Where a one-of tuple has the ordinal of the alternative that it holds.
    pub tag_offset: u32,
    /// Its attributes are what this has captured.
    pub closure: Option<Closure>,
}

impl Aggregate {
    /// How a one-of tuple stores the ordinal of its alternative.
    pub fn tag(&self) -> Integer {
        let bits =
            [8, 16].into_iter().find(|bits| self.attributes.len() <= 1 << bits).unwrap_or(32);
        Integer { signed: false, bits }
    }
}

/// The tuples of the library for which the language has syntax or built-in functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LibraryTuple {
    Range,
    Map,
    Set,
    Deque,
    Heap,
}

/// The records of the library that the runtime treats specially.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LibraryRecord {
    /// It crosses to another thread with its error.
    ErrorDetails,
    /// It stands for a task or a channel, and is not counted as a record.
    ThreadHandle,
}

impl LibraryRecord {
    pub fn named(name: &str) -> Option<LibraryRecord> {
        match name {
            "TError" => Some(LibraryRecord::ErrorDetails),
            "TTask" | "TChannel" => Some(LibraryRecord::ThreadHandle),
            _ => None,
        }
    }
}

impl LibraryTuple {
    pub fn named(name: &str) -> Option<LibraryTuple> {
        match name {
            "TRange" => Some(LibraryTuple::Range),
            "TMap" => Some(LibraryTuple::Map),
            "TSet" => Some(LibraryTuple::Set),
            "TDeque" => Some(LibraryTuple::Deque),
            "THeap" => Some(LibraryTuple::Heap),
            _ => None,
        }
    }

    /// The module that has its commands.
    pub fn module(self) -> &'static str {
        match self {
            LibraryTuple::Range => "MRange",
            LibraryTuple::Map => "MMap",
            LibraryTuple::Set => "MSet",
            LibraryTuple::Deque => "MDeque",
            LibraryTuple::Heap => "MHeap",
        }
    }
}

#[derive(Clone)]
pub struct Attribute {
    pub name: Box<str>,
    pub aliases: Vec<Box<str>>,
    pub ty: TypeId,
    /// From the start of the tuple, or of the record's header.
    pub offset: u32,
    /// The declared default, else `Constant::Default` if the type has one.
    pub default: Option<Constant>,
    pub private: bool,
}

/// What a tuple of the library does in place of working attribute by attribute.
#[derive(Clone, Copy, Default)]
pub struct Hooks {
    /// A command that takes `Ref TText, Ref ReadOnly tuple` and appends the printed form.
    pub print: Option<FunctionId>,
    /// A function of two `Ref ReadOnly tuple` that gives a `bool`.
    pub equal: Option<FunctionId>,
    /// A function of a `Ref ReadOnly tuple` that gives a `uint64`.
    pub hash: Option<FunctionId>,
    /// A command that takes a `Ref tuple` that has crossed to another thread, whose keys have moved.
    pub rehash: Option<FunctionId>,
}

pub struct Enum {
    pub name: String,
    pub module: Option<String>,
    pub integer: Integer,
    pub values: Vec<(Box<str>, i128)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Signature {
    pub parameters: Vec<(Direction, TypeId)>,
    pub result: Option<TypeId>,
}

pub(crate) struct SignatureName {
    /// The command that the type is named after.
    pub name: String,
    /// The first signature with the same types and directions.
    pub canonical: SignatureId,
}

/// Every type of a program.
#[derive(Default)]
pub struct Types {
    kinds: PrimaryMap<TypeId, Type>,
    ids: FxHashMap<Type, TypeId>,
    /// Complete, in a finished program, for every type that a value or a record can have.
    pub layouts: SecondaryMap<TypeId, Layout>,
    pub aggregates: PrimaryMap<AggregateId, Aggregate>,
    pub enums: PrimaryMap<EnumId, Enum>,
    pub signatures: PrimaryMap<SignatureId, Signature>,
    pub(crate) signature_names: PrimaryMap<SignatureId, SignatureName>,
    canonical_signatures: FxHashMap<Signature, SignatureId>,
    /// By canonical signature.
    pub(crate) boxed_closures: SecondaryMap<SignatureId, Vec<AggregateId>>,
}

macro_rules! basic_types {
    ($($name:ident $kind:expr,)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Basic { $($name,)* }

        /// The types that every checked program has.
        impl TypeId {
            $(pub const $name: TypeId = TypeId(Basic::$name as u32);)*
        }

        impl Types {
            pub fn basic() -> Types {
                let mut types = Types::default();
                $(types.intern($kind);)*
                types
            }
        }
    };
}

basic_types! {
    ERROR Type::Error,
    NOTHING Type::Nothing,
    ANY Type::Any,
    BOOL Type::Bool,
    CHAR Type::Char,
    TIME Type::Time,
    TEXT Type::Text(Encoding::Utf8, Storage::Plain),
    U8 Type::Integer(Integer::U8),
    U16 Type::Integer(Integer { signed: false, bits: 16 }),
    U32 Type::Integer(Integer::U32),
    U64 Type::Integer(Integer::U64),
    S8 Type::Integer(Integer { signed: true, bits: 8 }),
    S16 Type::Integer(Integer { signed: true, bits: 16 }),
    S32 Type::Integer(Integer::S32),
    S64 Type::Integer(Integer::S64),
    F32 Type::Float(Float::Single),
    F64 Type::Float(Float::Double),
}

impl Types {
    pub fn intern(&mut self, kind: Type) -> TypeId {
        *self.ids.entry(kind).or_insert_with(|| self.kinds.push(kind))
    }

    /// Adds the signature of the command `name`.
    pub fn add_signature(&mut self, name: String, signature: Signature) -> SignatureId {
        let parameters = signature.parameters.iter();
        let key = Signature {
            parameters: parameters
                .map(|&(direction, ty)| (direction, self.canonical(ty)))
                .collect(),
            result: signature.result.map(|ty| self.canonical(ty)),
        };
        let id = self.signatures.push(signature);
        let canonical = *self.canonical_signatures.entry(key).or_insert(id);
        self.signature_names.push(SignatureName { name, canonical })
    }

    /// Whether two signatures have the same types and directions.
    pub fn same_signature(&self, a: SignatureId, b: SignatureId) -> bool {
        self.signature_names[a].canonical == self.signature_names[b].canonical
    }

    /// The id of a type that the program already has.
    pub fn find(&self, kind: Type) -> Option<TypeId> {
        self.ids.get(&kind).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = (TypeId, Type)> + '_ {
        self.kinds.iter().map(|(id, kind)| (id, *kind))
    }

    /// The type as written, with any `ReadOnly` or `ModifyOnly`.
    pub fn exact(&self, ty: TypeId) -> Type {
        self.kinds[ty]
    }

    /// The type without its outermost `ReadOnly` or `ModifyOnly`.
    pub fn bare(&self, mut ty: TypeId) -> TypeId {
        while let Type::ReadOnly(inner) | Type::ModifyOnly(inner) = self.kinds[ty] {
            ty = inner;
        }
        ty
    }

    /// What the bare type is.
    pub fn kind(&self, ty: TypeId) -> Type {
        self.kinds[self.bare(ty)]
    }

    pub fn layout(&self, ty: TypeId) -> Layout {
        self.layouts[self.bare(ty)]
    }
}

impl Integer {
    pub const U8: Integer = Integer { signed: false, bits: 8 };
    pub const U32: Integer = Integer { signed: false, bits: 32 };
    pub const S32: Integer = Integer { signed: true, bits: 32 };
    pub const U64: Integer = Integer { signed: false, bits: 64 };
    pub const S64: Integer = Integer { signed: true, bits: 64 };

    pub fn min(self) -> i128 {
        if self.signed { -(1 << (self.bits - 1)) } else { 0 }
    }

    pub fn max(self) -> i128 {
        (1 << (self.bits - u8::from(self.signed))) - 1
    }

    pub fn holds(self, value: i128) -> bool {
        self.min() <= value && value <= self.max()
    }

    /// The value that has the same low bits.
    pub fn wrap(self, value: i128) -> i128 {
        let low = value & ((1 << self.bits) - 1);
        if low > self.max() { low - (1 << self.bits) } else { low }
    }
}

impl std::fmt::Display for Integer {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}int{}", if self.signed { 's' } else { 'u' }, self.bits)
    }
}
