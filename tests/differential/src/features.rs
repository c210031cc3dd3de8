//! The parts of the language that a family of programs can do without.
//!
//! Each family leaves out about half of them. That makes the rest meet more often, and tries what
//! the compiler does only when a whole program lacks something.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Feature {
    Floats,
    /// A literal that is rounded to another `float32` if it is first rounded to a `float64`.
    LongLiteral,
    /// Enums and characters.
    Enums,
    StorageMethods,
    Nullable,
    Utf16,
    Maps,
    /// Ranges as values and as subscripts.
    Ranges,
    Reflection,
    /// `Ref TAny`.
    Any,
    Generics,
    CommandReferences,
    Translate,
    LargeTuples,
    /// Attributes whose defaults are texts or lists.
    ListDefaults,
    /// `GetMaxCount` and `GetMaxSize`.
    Limits,
    /// Printing how many records are alive.
    Lifetimes,
    Weak,
    /// Calls from a generated C program.
    Exports,
    /// Pointing an input's local reference at the invokee's own variables.
    Repointing,
    /// Subscripts and value lists of maps, `ForEach` over one, and `ForEach` with two names.
    MapPlaces,
    /// `TSet`, `TDeque` and `THeap`.
    Collections,
    OneOf,
    /// Switching on a record's type, and `Abstract`.
    TypeSwitch,
    /// `Bind`, `Lambda`, and the library commands that take a function.
    Closures,
    /// `Try` and `NoReturn`.
    Try,
    Cycles,
    Threads,
    /// `CountOnes`, `RotateUp`, `FloatToBits` and their fellows.
    Bits,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Features(u64);

impl Features {
    pub fn all() -> Features {
        Features::default().with(Feature::value_variants())
    }

    pub fn has(self, feature: Feature) -> bool {
        self.0 & 1 << feature as u32 != 0
    }

    fn with(self, features: &[Feature]) -> Features {
        Features(features.iter().fold(self.0, |bits, feature| bits | 1 << *feature as u32))
    }

    pub fn without(self, features: &[Feature]) -> Features {
        Features(self.0 & !Features::default().with(features).0)
    }

    /// Those that pass the test. It is asked about every feature, so that leaving one out does
    /// not change which of the others a seed gets.
    pub(crate) fn filter(self, mut keeps: impl FnMut(Feature) -> bool) -> Features {
        let dropped = Feature::value_variants().iter().copied().filter(|feature| !keeps(*feature));
        self.without(&dropped.collect::<Vec<_>>())
    }
}
