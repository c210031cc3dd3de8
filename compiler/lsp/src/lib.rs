//! The language server of KL. Messages go in and messages come out; a [`Host`] reads the files.
//!
//! An edit drops the analysis of each program that holds the file. The next one is made from the
//! start, by the checker that builds programs: nothing is incremental, so nothing can be stale. Its
//! index of names is made only when a request needs it.

mod analysis;
mod cursor;
mod features;
mod imports;
mod library;
mod mentions;
mod server;
mod text;
mod uri;
mod workspace;

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use klc_syntax::Parsed;
use rustc_hash::FxHashMap;

pub use server::Server;

/// The texts that stand in for files, by their [identity](Host::identity).
pub type Overlay<'a> = FxHashMap<&'a Path, &'a str>;

/// What the server needs of the file system.
pub trait Host {
    /// The one path that all the names of a file share. The file need not exist.
    fn identity(&self, path: &Path) -> PathBuf;

    /// Parses the files and all that they import; `None` if one of `roots` cannot be read.
    fn load(&self, roots: &[PathBuf], overlay: &Overlay) -> Option<Parsed>;

    fn read(&self, path: &Path) -> Option<Vec<u8>>;

    /// The file that `import "written";` means.
    fn imported(&self, importer: &Path, written: &str) -> PathBuf;

    /// The `.kl` files in a folder and down to `depth` folders below it, with their times of change.
    fn list(&self, folder: &Path, depth: usize) -> Vec<(PathBuf, SystemTime)>;

    /// Where an editor can open a file of the library, which is written there if need be.
    fn library_file(&self, name: &str, text: &str) -> Option<PathBuf>;

    /// Whether this is a path that `library_file` gives.
    fn is_library_file(&self, path: &Path) -> bool;
}
