//! Interned names.

use std::fmt;
use std::sync::{LazyLock, PoisonError, RwLock};

use rustc_hash::FxHashMap;

/// A name, cheap to copy, compare and hash. There is one table for the whole process.
///
/// Its number depends on what was interned before, by any thread, so no output may depend on the order in which
/// a hash map yields symbols.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Symbol(u32);

impl Symbol {
    pub fn intern(text: &str) -> Symbol {
        let mut table = TABLE.write().unwrap_or_else(PoisonError::into_inner);
        match table.symbols.get(text) {
            Some(&symbol) => symbol,
            None => table.add(Box::leak(text.into())),
        }
    }

    pub fn as_str(self) -> &'static str {
        TABLE.read().unwrap_or_else(PoisonError::into_inner).texts[self.index()]
    }

    /// A small number, for indexing dense tables.
    pub fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn starts_with_capital(self) -> bool {
        self.0 & 1 == 1
    }

    const fn new(index: u32, text: &str) -> Symbol {
        let capital = !text.is_empty() && text.as_bytes()[0].is_ascii_uppercase();
        Symbol(index << 1 | capital as u32)
    }
}

macro_rules! well_known {
    ($($constant:ident $text:literal)*) => {
        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Ordinal { $($constant,)* }

        /// Names that the compiler looks for. These constants also work as patterns.
        impl Symbol {
            $(pub const $constant: Symbol = Symbol::new(Ordinal::$constant as u32, $text);)*
        }

        const WELL_KNOWN: &[&str] = &[$($text,)*];
    };
}

well_known! {
    KL "KL" MAIN "Main" OMIT "Omit" BY "by" NULL "null" CAPITAL_NULL "Null"
    PRIVATE "Private" STUB "Stub" TEST "Test" EXPORT "Export" EXTERNAL "External" ORDERED "Ordered"
    ONE_OF "OneOf"
    ABSTRACT "Abstract"
    NO_RETURN "NoReturn"
    TRY "Try"
    SHORT_TRY "try"
    END_TRY "EndTry"
    SHORT_END_TRY "etry"
    IMPORT "Import" SHORT_IMPORT "import" SET_INIT_CMD "SetInitCmd" ALLOW_UNSAFE "AllowUnsafe"
    INTRINSIC "Intrinsic" RAISES "Raises"
    START "start" END "end" STEP "step"
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(formatter)
    }
}

#[derive(Default)]
struct Table {
    symbols: FxHashMap<&'static str, Symbol>,
    texts: Vec<&'static str>,
}

static TABLE: LazyLock<RwLock<Table>> = LazyLock::new(|| {
    let mut table = Table::default();
    for text in WELL_KNOWN {
        table.add(text);
    }
    RwLock::new(table)
});

impl Table {
    fn add(&mut self, text: &'static str) -> Symbol {
        let symbol = Symbol::new(self.texts.len() as u32, text);
        self.texts.push(text);
        self.symbols.insert(text, symbol);
        symbol
    }
}
