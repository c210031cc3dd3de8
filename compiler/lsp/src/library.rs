//! The files of the library, for what the checker knows only by the name of a module.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use klc_diagnostics::{Origin, SourceFile, Sources};
use klc_stdlib::{MODULES, Module};
use klc_syntax::outline::{Entry, outline};

pub struct LibraryFile {
    pub source: Arc<SourceFile>,
    pub outline: Vec<Entry>,
}

static FILES: LazyLock<Vec<LibraryFile>> = LazyLock::new(|| {
    let sources = Sources::default();
    let files = MODULES.iter().map(|it| sources.add(it.path, it.source, Origin::Library));
    files.map(|source| LibraryFile { outline: outline(&source), source }).collect()
});

pub fn file_of(module: &str) -> Option<&'static LibraryFile> {
    Some(&FILES[MODULES.iter().position(|it| it.name == module)?])
}

/// The module whose file has the same name as `path`.
pub fn module_at(path: &Path) -> Option<&'static Module> {
    MODULES.iter().find(|module| Path::new(module.path).file_name() == path.file_name())
}
