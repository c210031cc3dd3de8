//! The operations of the library that lowering supplies.

macro_rules! intrinsics {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// A definition in `MCore` that has only parameters and the option `Intrinsic`, and is
        /// found by its name. It is checked and invoked like any generic.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Intrinsic {
            $($(#[$doc])* $name,)*
        }

        impl Intrinsic {
            pub const ALL: &[Intrinsic] = &[$(Intrinsic::$name,)*];

            /// Its name in `MCore`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Intrinsic::$name => stringify!($name),)*
                }
            }
        }
    };
}

// `S` is a plain array or text type, whose reference accepts every storage method. Ordinals and
// counts are `uint32`, and none is checked.
intrinsics! {
    /// `Ref S, count: uint64`. Makes sure that the count may become `count`, larger or smaller,
    /// and that the items or bytes may be written; or fails with `MaxLimit`, `InUse` or `OutOfMemory`.
    /// Leaves the count and the items as they were, though perhaps at another address.
    Reserve,
    /// `Ref S, count: uint64`. Room for exactly so many, where the storage method allows.
    Preallocate,
    /// `Ref TArray[T]`. Makes sure that its items may be written, as `Reserve` also does.
    Unshare,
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
    /// As `PeekByte`, for four bytes, lowest first.
    PeekUInt32,
    /// As `PeekByte`, for eight.
    PeekUInt64,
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
    /// Gives a `TPlan[T]`: the address of the plan by which a `T` crosses to another thread. A
    /// program that uses it has threads.
    Plan,
    /// `TPlan[T], address: uint64` gives the `T` that the runtime has unpacked there.
    TakeArrival,
    /// Gives a `uint64`.
    RecordCount,
    /// Gives a `uint64`.
    HashMultiplier,
    /// Gives a `uint64`.
    AllocationCount,
}
