//! The standard library of KL, as embedded source.
//!
//! Each file holds one module. The table says what a file defines, so that the compiler parses
//! only those that a program names.

/// One file of the library.
pub struct Module {
    /// The module that the file holds: `MText`.
    pub name: &'static str,
    /// The path shown in diagnostics and debug information.
    pub path: &'static str,
    pub source: &'static str,
    /// The names that the file defines outside its module: `TMap`.
    pub top_level: &'static [&'static str],
    /// Only the library and the compiler may name it.
    pub internal: bool,
}

macro_rules! module {
    ($name:literal, $file:literal $(, $top_level:literal)*) => {
        Module {
            name: $name,
            path: concat!("<library>/", $file),
            source: include_str!(concat!("../", $file)),
            top_level: &[$($top_level),*],
            internal: false,
        }
    };
}

/// Every module, in the order of the reference.
pub const MODULES: &[Module] = &[
    module!("MCLI", "cli.kl"),
    module!("MSystem", "system.kl"),
    module!("MMemory", "memory.kl"),
    module!("MError", "error.kl"),
    module!("MText", "text.kl"),
    module!("MArray", "array.kl"),
    module!("MMap", "map.kl", "TMap"),
    module!("MSet", "set.kl", "TSet"),
    module!("MDeque", "deque.kl", "TDeque"),
    module!("MHeap", "heap.kl", "THeap"),
    module!("MURL", "url.kl", "TURL"),
    module!("MFile", "file.kl", "TFile", "TFileInfo"),
    module!("MPath", "path.kl"),
    module!("MProcess", "process.kl", "TProcessResult"),
    module!("MMath", "math.kl"),
    module!("MBinary", "binary.kl"),
    module!("MParallel", "parallel.kl"),
    module!("MThread", "thread.kl", "TTask"),
    module!("MChannel", "channel.kl", "TChannel"),
    module!("MTime", "time.kl"),
    module!("MRandom", "random.kl", "TRandom"),
    module!("MItemRef", "item_ref.kl", "TItemRef"),
    module!("MChunk", "chunk.kl", "TChunk"),
    module!("MReflect", "reflect.kl"),
    Module { internal: true, ..module!("MRange", "range.kl", "TRange") },
    Module { internal: true, ..module!("MSort", "sort.kl") },
    Module { internal: true, ..module!("MNumber", "number.kl") },
    Module { internal: true, ..module!("MURLText", "url_text.kl") },
    Module { internal: true, ..module!("MBits", "bits.kl") },
    Module { internal: true, ..module!("MBytes", "bytes.kl") },
    Module { internal: true, ..module!("MCore", "core.kl") },
];

/// The file that defines a module, or a name outside every module.
pub fn find(name: &str) -> Option<&'static Module> {
    MODULES.iter().find(|module| module.name == name || module.top_level.contains(&name))
}

/// The one record whose destruction does more than free memory.
pub const CLOSED_WHEN_DESTROYED: &str = "TFile";
