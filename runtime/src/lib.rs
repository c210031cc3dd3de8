//! The interface of the runtime that KL programs link. `klc-link` builds the runtime itself.

/// Makes an enum of a table in `routines.rs`.
macro_rules! routines {
    (
        $(#[$table_doc:meta])* $table:ident:
        $($(#[$doc:meta])* $name:ident $function:ident($($parameter:ident),*) $(-> $result:ident)?;)*
    ) => {
        $(#[$table_doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $table { $($(#[$doc])* $name,)* }

        impl $table {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// Its symbol, without the version of the ABI.
            pub fn name(self) -> &'static str {
                match self { $(Self::$name => stringify!($function),)* }
            }

            /// The function that the library's source calls by this name.
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $(stringify!($function) => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub fn symbol(self) -> &'static str {
                match self { $(Self::$name => crate::layout::symbol!($function),)* }
            }

            pub fn parameters(self) -> &'static [crate::abi::Word] {
                match self { $(Self::$name => &[$(crate::abi::Word::$parameter),*],)* }
            }

            pub fn results(self) -> &'static [crate::abi::Word] {
                match self { $(Self::$name => &[$(crate::abi::Word::$result)?],)* }
            }
        }
    };
}

#[path = "abi.rs"]
mod layout;
mod routines;

impl abi::RuntimeFunction {
    pub fn allocating(pool: abi::Pool) -> Self {
        match pool {
            abi::Pool::Plain => Self::Allocate,
            abi::Pool::Traced => Self::AllocateTraced,
        }
    }

    pub fn freeing(pool: abi::Pool) -> Self {
        match pool {
            abi::Pool::Plain => Self::Free,
            abi::Pool::Traced => Self::FreeTraced,
        }
    }
}

/// All that generated code and the runtime share.
pub mod abi {
    pub use crate::layout::*;
    pub use crate::routines::*;
}

/// Where the runtime's source is, for a build script.
pub const FOLDER: &str = env!("CARGO_MANIFEST_DIR");
