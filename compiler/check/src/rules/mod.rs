//! The rules that are checked on typed code, rather than while it is made.

#[deny(clippy::wildcard_enum_match_arm)]
mod advice;
mod c_symbols;
#[deny(clippy::wildcard_enum_match_arm)]
mod escape;
mod flow;
mod linking;
mod static_data;
mod unused_generics;
mod uses;
mod warnings;

pub use static_data::StaticData;
pub use uses::ReferenceUses;
