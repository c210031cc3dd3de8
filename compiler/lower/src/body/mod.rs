//! The translation of statements, expressions and places.

pub mod arithmetic;
pub mod array_slice;
pub mod call;
pub mod collections;
pub mod control;
pub mod convert;
pub mod expression;
pub mod failure;
pub mod frame;
pub mod in_place;
pub mod intrinsic;
pub mod loops;
pub mod place;
pub mod reference;
pub mod section;
pub mod sharing;
pub mod statement;
pub mod switch;
pub mod try_section;
pub mod type_switch;
