//! The rules that are checked on typed code, rather than while it is made.

#[deny(clippy::wildcard_enum_match_arm)]
mod advice;
#[deny(clippy::wildcard_enum_match_arm)]
mod escape;
mod flow;
mod linking;
mod uses;
mod warnings;

pub use uses::ReferenceUses;
