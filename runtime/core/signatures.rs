//! Asserts, while the runtime is compiled, that each function in `routines.rs` has the signature
//! that the compiler is told.

use crate::abi::Word;
use crate::errors::*;
use crate::io::{child::*, file::*, streams::*, time::*, tree::*};
use crate::kernels::{scan::*, sort::*};
use crate::memory::{cycles::trial::*, cycles::*, traced::*};
use crate::memory::{destroy::*, heap::*};
use crate::process::{export::*, object::*, start::*};
use crate::text::{append::*, classes::*, number::*, search::*, split::*, unicode::*};
use crate::threads::{channel::*, parallel::*, task::*};
use crate::values::{arithmetic::*, assign::*, bits::*, header::*, share::*};

/// A type that C's convention passes as this `Word`.
trait PassedAs<const WORD: u8> {}

macro_rules! passed_as {
    ($word:ident: $($type:ty),*) => { $(impl PassedAs<{ Word::$word as u8 }> for $type {})* };
}

passed_as!(I32: u32, i32);
passed_as!(I64: u64, i64, usize);
passed_as!(F32: f32);
passed_as!(F64: f64);

const ADDRESS: u8 = Word::I64 as u8;
impl<T> PassedAs<ADDRESS> for *const T {}
impl<T> PassedAs<ADDRESS> for *mut T {}
impl<T> PassedAs<ADDRESS> for &T {}
impl<T> PassedAs<ADDRESS> for &mut T {}
impl<T> PassedAs<ADDRESS> for Option<&mut T> {}

/// Stands for an operand in a call that is checked and never made.
fn operand<const WORD: u8, T: PassedAs<WORD>>() -> T {
    unreachable!()
}

fn result<const WORD: u8, T: PassedAs<WORD>>(_: T) {}

macro_rules! check_result {
    ($call:expr) => {
        let () = $call;
    };
    ($call:expr, $word:ident) => {
        result::<{ Word::$word as u8 }, _>($call);
    };
}

macro_rules! routines {
    (
        $(#[$table_doc:meta])* $table:ident:
        $($(#[$doc:meta])* $name:ident $function:ident($($parameter:ident),*) $(-> $result:ident)?;)*
    ) => {
        const _: unsafe fn() = {
            use crate::signatures::*;

            unsafe fn check() {
                $(check_result!(
                    $function($(operand::<{ Word::$parameter as u8 }, _>()),*) $(, $result)?
                );)*
            }
            check
        };
    };
}

#[path = "../src/routines.rs"]
mod routines;
