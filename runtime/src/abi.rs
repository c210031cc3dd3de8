//! Every size and offset that generated code and the runtime share. `routines.rs` has the functions.
//!
//! # Blocks
//! A counted block is known by the address of its *control word*: a count above a type number.
//! A record starts with its control word; one that a `WeakRef` may refer to has a weak count
//! before it, of which the strong references together hold 1.
//!
//! # Texts and arrays
//! Both are a header of `data`, `count` and `limit`. The limit says what `data` is:
//! - [`LIMIT_NONE`]: nothing, or a literal's bytes or items, which are never written;
//! - [`LIMIT_FIXED`]: items that someone else keeps, whose count never changes;
//! - more: room for `limit - 1` items, with a control word just before them.
//!
//! The control word of a text counts the texts that share its bytes; it is written only while
//! that is 1. That of an array counts its owners and the references to its items. Above 1, the
//! block is shared if it has [`ARRAY_SHARED`], and otherwise in use. Before an array's control word, and a preallocated text's, come
//! [`ARRAY_VALID`] and [`ARRAY_FLAGS`]. A header of zeros is an empty plain value.

pub const COUNT_SHIFT: u32 = 19;
/// A count of one, in a control word.
pub const COUNT_ONE: u64 = 1 << COUNT_SHIFT;
pub const TYPE_MASK: u64 = COUNT_ONE - 1;
/// From a record's control word.
pub const WEAK_COUNT: i32 = -8;

pub const HEADER_DATA: i32 = 0;
pub const HEADER_COUNT: i32 = 8;
pub const HEADER_LIMIT: i32 = 12;
pub const HEADER_SIZE: u32 = 16;
pub const LIMIT_NONE: u32 = 0;
pub const LIMIT_FIXED: u32 = 1;
pub const MAX_COUNT: u32 = u32::MAX - 1;

/// From `data`.
pub const DATA_CONTROL: i32 = -8;
/// From `data`, a `u32`. In a heap block: the count, stored when the owner lets go, for the
/// block's destroy function. In a preallocated array: 0, or how many slots hold values, after
/// items were vacated while in use; the control word then counts one more.
pub const ARRAY_VALID: i32 = -16;
/// From `data`, a `u32`: [`ARRAY_SHARED`], and the runtime's own flags and size of a heap block.
pub const ARRAY_FLAGS: i32 = -12;
/// The items may have another owner, so they must be unshared before a write. A literal array has
/// a prefix for the sake of this flag, so that one test covers both.
pub const ARRAY_SHARED: u32 = 4;
/// The bytes before the items of an array's block, and of an appended array or text.
pub const ARRAY_PREFIX: u32 = 16;
/// The offset of the items in a preallocated value. Its `data` is stale after a move, so it is
/// stored again before anything is given the header's address.
pub const PREALLOCATED_ITEMS: u32 = HEADER_SIZE + ARRAY_PREFIX;

/// The type number of a text's heap block, which is `limit + 7` bytes from its control word.
pub const TYPE_TEXT: u32 = 0;
/// Marks inline storage that cannot grow. Its count never reaches zero.
pub const TYPE_PREALLOCATED: u32 = 1;
/// Marks inline storage that moves to the heap to grow. Its count never reaches zero.
pub const TYPE_APPENDED: u32 = 2;
/// A block that holds two others: see [`RuntimeFunction::Link`].
pub const TYPE_LINK: u32 = 3;
/// The number of the first row of an executable's type table.
pub const FIRST_PROGRAM_TYPE: u32 = 4;

/// The control word of a static block. Destroying a block with this type number does nothing, so
/// its count need not be exact: a constant is stored without one, and threads may race to change
/// it. It starts half-way, so that releasing never takes the slow path.
pub const STATIC_CONTROL: u64 = 1 << 63 | TYPE_PREALLOCATED as u64;

/// Blocks up to this size, a multiple of 8 and at least 16, come from the free lists.
pub const MAX_SMALL_BLOCK: u32 = 512;
pub const MIN_BLOCK: u32 = 16;
/// A destroy function that is called this deep hands its block to [`RuntimeFunction::DestroyDeep`].
pub const MAX_DESTROY_DEPTH: u32 = 48;
/// The stack that the runtime keeps below [`State::stack_limit`] in any thread, beside its own
/// needs: frames that add up to this much need no check.
pub const UNCHECKED_STACK: u32 = 32 * 1024;
/// The stack of an executable.
pub const STACK_SIZE: usize = 256 << 20;

/// The symbol of a function in `routines.rs`, or of the state.
///
/// The suffix keeps objects from being linked with a runtime of another release. Change it in the
/// first release after any change to this file or to `routines.rs`.
macro_rules! symbol {
    ($function:ident) => {
        concat!(stringify!($function), "_abi2")
    };
}
#[allow(unused_imports, reason = "the runtime takes it by `macro_use`")]
pub(crate) use symbol;

/// The first thread's [`State`]. Code that may run on other threads finds its own in Cranelift's
/// pinned register, which the runtime sets whenever it calls that code.
pub const STATE_SYMBOL: &str = symbol!(kl_state);

/// A thread's data that generated code reads and writes.
#[repr(C)]
pub struct State {
    pub stack_limit: usize,
    /// By [`Pool`], and by size over 8: the first free block, whose first word is the next; or 0.
    pub free: [[usize; MAX_SMALL_BLOCK as usize / 8 + 1]; 2],
    /// Kept by generated code, only in programs that ask for it.
    pub record_count: u64,
    /// Always kept by the runtime; by inline allocation only in programs that ask for it.
    pub allocation_count: u64,
    pub hash_seed: u64,
    /// What a map multiplies its keys by. It comes from the seed.
    pub hash_multiplier: u64,
    /// The ordinal and the count, for a site with [`SITE_ORDINAL`].
    pub details: [u64; 2],
    pub error: Error,
    /// The result of a call through a function that preserves every register.
    pub result: u64,
    /// In a program with threads: this thread's block of [`Object::thread_data_size`] bytes.
    pub thread_data: usize,
}

/// Which pages and free lists a block belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Pool {
    Plain,
    /// Records that can form a cycle, which the collector must be able to list.
    Traced,
}

impl Pool {
    /// Where in the [`State`] its free list for a small size is.
    pub const fn free_list(self, size: usize) -> usize {
        core::mem::offset_of!(State, free) + self as usize * (MAX_SMALL_BLOCK as usize + 8) + size
    }
}

/// In the size that a destroyed record keeps for its last weak reference: its pool is `Traced`.
pub const ZOMBIE_TRACED: usize = 1;

/// An error on its way, or one that a command has taken. All zeros is no error.
#[repr(C)]
pub struct Error {
    pub kind: u32,
    pub options: u32,
    /// A counted `MError.TError`, or 0.
    pub info: usize,
    /// The text and the chain of invocations, which only the runtime reads.
    pub rest: [u64; 22],
}

pub const OPTION_FATAL: u32 = 1;
pub const OPTION_SILENT: u32 = 2;

/// The values of `MError.kError`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u32)]
pub enum ErrorKind {
    Overflow = 1,
    DivideByZero,
    NullReference,
    InvalidOrdinal,
    MaxLimit,
    InUse,
    IncorrectType,
    InvalidValue,
    NotFound,
    AlreadyExists,
    AccessDenied,
    InputOutput,
    StackOverflow,
    OutOfMemory,
    AssertFailed,
    Deadlock,
}

/// A place where an error starts or passes. A program's sites are one table, followed by the
/// NUL-ended strings that `path`, `command` and `message` find by their offset from its start.
#[repr(C)]
pub struct Site {
    pub path: u32,
    pub command: u32,
    pub message: u32,
    pub line: u32,
    pub column: u32,
    /// An [`ErrorKind`] to raise, or 0 where a pending error only passes.
    pub kind: u16,
    pub flags: u16,
}

/// The site is in the library, and is left out of reports.
pub const SITE_LIBRARY: u16 = 1;
/// [`State::details`] holds an ordinal and a count.
pub const SITE_ORDINAL: u16 = 2;
/// That ordinal is signed.
pub const SITE_SIGNED: u16 = 4;

/// A row of a program's type table: a record, or the block of an array. Every function in it has
/// C's convention and cannot fail.
#[repr(C)]
pub struct TypeInfo {
    /// A NUL-ended string.
    pub name: usize,
    /// `(control, depth: u32)`: releases the contents and frees the block.
    pub destroy: usize,
    pub item_size: usize,
    /// `(item, depth: u32)`; 0 if an item holds nothing.
    pub drop_item: usize,
    /// `(item, source)`: moves a value over another, in place; 0 if dropping the old one and
    /// copying bits does that.
    pub overwrite_item: usize,
    /// `(item)`: writes a default into a slot that holds nothing; 0 if that is all zeros.
    pub default_item: usize,
    /// `(header, data, count) -> u32`: copies items into an empty array that has room for them,
    /// and raises if it cannot. 0 if copying bits does that, or if no such array is shared.
    pub copy_items: usize,
    /// The [`Plan`] of the record or of an item, if it can cross to another thread.
    pub plan: usize,
    /// `(control)`, or `(data, count)` for items: shows the collector each reference that may lead to
    /// a traced record. A record has one just if it is traced.
    pub trace: usize,
    /// 1 if a record's block starts with a weak count.
    pub has_weak_count: usize,
}

/// A compiled program, as it describes itself to the runtime. Every function in it has C's
/// convention; one that gives a `u32` gives 0, or 1 if an error is pending.
#[repr(C)]
pub struct Object {
    /// The number of the type table's first row, which the runtime chooses for a library.
    pub first_type: u32,
    pub type_count: u32,
    pub types: usize,
    /// `OBJECT_*`.
    pub flags: usize,
    /// `() -> u32`: gives this thread's module variables their initial values.
    pub initialise: usize,
    /// `()`: releases them, and leaves zeros. 0 in an executable that has no need to.
    pub finish: usize,
    /// `() -> u32`: runs an executable. 0 in a library.
    pub run: usize,
    /// `()`: has C's `atexit` call [`RuntimeFunction::Unload`]. Only the object can ask for that,
    /// because `atexit` goes by the shared library that calls it. 0 in an executable.
    pub watch: usize,
    /// `(command, argument) -> u32`: in a program with threads, runs a thread's command.
    pub run_thread: usize,
    /// In a program with threads, each has its own block of writable data. It starts as zeros, but
    /// for the [`ThreadConstant`]s.
    pub thread_data_size: usize,
    pub thread_constants: usize,
    pub thread_constant_count: usize,
    /// What stands for the folder of a temporary executable, with a slash and a NUL; or 0.
    pub program_folder: usize,
    /// Zeros, for the runtime's own use.
    pub registration: [u64; 4],
}

/// Every block is to come from `malloc`, and leaks are to be reported.
pub const OBJECT_CHECKS_MEMORY: usize = 1;
/// It uses threads, so it finds its [`State`] in the pinned register.
pub const OBJECT_HAS_THREADS: usize = 2;
/// It brackets its calls to C with [`RuntimeFunction::BeforeC`] and [`RuntimeFunction::AfterC`].
pub const OBJECT_ADMITS_CALLS: usize = 4;

/// Bytes to copy into each thread's writable data.
#[repr(C)]
pub struct ThreadConstant {
    pub bytes: usize,
    pub offset: u32,
    pub size: u32,
}

/// As an offset: the bytes are not copied, but are a static block whose count threads may race to
/// change. See [`STATIC_CONTROL`].
pub const COMMON_TO_THREADS: u32 = u32::MAX;

/// How a value or a record is copied to another thread: its bits are copied, and then each of the
/// [`Step`]s that follow this header mends one part.
#[repr(C)]
pub struct Plan {
    /// For a record: of its block, with no tails.
    pub size: u32,
    pub step_count: u32,
    /// `PLAN_*`.
    pub flags: u32,
    /// Where a record with tails keeps its block's size; else 0.
    pub size_field: u32,
    /// The [`Object`] that the plan is part of.
    pub object: usize,
    /// `(value, depth: u32)`: releases a value. 0 for a record, or if a value holds nothing.
    pub drop: usize,
}

/// The record has a weak count.
pub const PLAN_WEAK: u32 = 1;
/// The record counts toward [`State::record_count`].
pub const PLAN_COUNTED: u32 = 2;
/// The record stands for a task or a channel, whose handle is its only attribute.
pub const PLAN_HANDLE: u32 = 4;

#[repr(C)]
pub struct Step {
    pub kind: StepKind,
    pub offset: u32,
    pub number: u32,
    pub address: usize,
}

/// What is at a [`Step`]'s offset. Where it may be a text or an array, `number` is the array's row,
/// or [`TEXT_ROW`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum StepKind {
    /// A plain text or array.
    Sequence,
    /// One whose items may be in its record's block.
    Tail,
    /// A preallocated one. `address` is the plan of an item, or 0 for a text.
    Preallocated,
    /// So many values in a row, as `number` says, each with the plan at `address`.
    Inline,
    /// The tag, of `number` bytes, of the one-of tuple that the plan is for. `address` is a table of
    /// the plans of its alternatives.
    Alternative,
    /// A reference to a record or a closure, or null.
    Record,
    Weak,
    /// A hash table whose keys hold addresses. `address` is `(table) -> u32`, which rebuilds it.
    Rehash,
}

pub const TEXT_ROW: u32 = u32::MAX;

/// Room for what [`RuntimeFunction::BeforeC`] saves.
pub const SAVED_CONTEXT_SIZE: u32 = 40;

/// The numbers of the text encodings, for [`RuntimeFunction::Transcode`].
pub const UTF8: u32 = 0;
pub const UTF16_BIG: u32 = 1;
pub const UTF16_LITTLE: u32 = 2;

/// The machine type of an operand or result. An address is an `I64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    I32,
    I64,
    F32,
    F64,
}

/// The integer operations that are too long to inline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Arithmetic {
    /// `b` is signed if `c` is 1. A negative one gives 1 over the power, toward zero.
    Power,
    /// Never negative.
    GreatestCommonDivisor,
    MultiplyDivide,
    /// With the sign that `%` would give. A negative exponent is `Overflow`.
    PowerRemainder,
}

pub const ARITHMETIC_SIGNED: u32 = 1 << 8;
/// The type has 64 bits, not 32.
pub const ARITHMETIC_WIDE: u32 = 1 << 9;
pub const ARITHMETIC_WRAPPING: u32 = 1 << 10;
