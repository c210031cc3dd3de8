//! The C symbols that the runtime needs, read from its objects.

use std::sync::LazyLock;

use klc_targets::Target;
use object::{BinaryFormat, Object, ObjectSymbol};
use rustc_hash::FxHashSet;

use crate::runtime::Runtime;

/// Whether the runtime for this machine defines or imports the symbol.
pub fn runtime_uses(symbol: &str) -> bool {
    static SYMBOLS: LazyLock<FxHashSet<String>> = LazyLock::new(|| {
        let runtime = Target::host().ok().and_then(Runtime::ready);
        runtime.iter().flat_map(Runtime::objects).flat_map(global_symbols).collect()
    });
    SYMBOLS.contains(symbol)
}

/// As C spells them.
fn global_symbols(object: &[u8]) -> Vec<String> {
    let file = object::File::parse(object).expect("klc holds well-formed objects");
    let prefix = if file.format() == BinaryFormat::MachO { "_" } else { "" };
    let names = file.symbols().filter(ObjectSymbol::is_global).filter_map(|it| it.name().ok());
    names.filter_map(|name| name.strip_prefix(prefix)).map(str::to_owned).collect()
}
