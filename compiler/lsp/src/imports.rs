//! Which files import which, so that a file can be checked as part of its program.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use klc_diagnostics::{Origin, SourceText, Sources};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Host, Overlay};

/// How deep a folder of the workspace is searched.
const DEPTH: usize = 16;

/// A program is also looked for in a file's own folder and in so many above it.
const FOLDERS_ABOVE: usize = 3;

#[derive(Default)]
pub struct ImportGraph {
    /// By identity.
    files: FxHashMap<PathBuf, Node>,
}

struct Node {
    /// As it was found, which is how the editor would spell it.
    path: PathBuf,
    /// `None` for an open document, which is always read again.
    changed: Option<SystemTime>,
    imports: Vec<PathBuf>,
}

impl ImportGraph {
    /// Looks at the folders, and around each open file, and reads the files that have changed.
    pub fn refresh(
        &mut self,
        host: &dyn Host,
        folders: &[PathBuf],
        open: &[&Path],
        overlay: &Overlay,
    ) {
        let around = open.iter().flat_map(|path| path.ancestors().skip(1).take(FOLDERS_ABOVE + 1));
        let outside = around.filter(|near| !folders.iter().any(|folder| near.starts_with(folder)));
        let outside: FxHashSet<_> = outside.filter(|folder| folder.is_absolute()).collect();
        let deep = folders.iter().flat_map(|folder| host.list(folder, DEPTH));
        let listed = deep.chain(outside.into_iter().flat_map(|folder| host.list(folder, 0)));
        let listed = listed.map(|(path, changed)| (path, Some(changed)));
        let mut known = std::mem::take(&mut self.files);
        for (path, changed) in open.iter().map(|path| (path.to_path_buf(), None)).chain(listed) {
            let identity = host.identity(&path);
            if self.files.contains_key(&identity) {
                continue;
            }
            let unchanged =
                known.remove(&identity).filter(|it| changed.is_some() && it.changed == changed);
            let node = unchanged.unwrap_or_else(|| {
                let text = match overlay.get(identity.as_path()) {
                    Some(text) => SourceText::from(text.to_string()),
                    None => klc_syntax::decode(host.read(&path).unwrap_or_default()),
                };
                Node { imports: imports_of(host, &path, text), path, changed }
            });
            self.files.insert(identity, node);
        }
    }

    /// The top file of each program that holds a file, nearest first. It may be the file itself.
    pub fn programs_holding(&self, identity: &Path) -> Vec<PathBuf> {
        let mut importers: FxHashMap<&Path, Vec<&Path>> = FxHashMap::default();
        for (importer, node) in &self.files {
            node.imports.iter().for_each(|it| importers.entry(it).or_default().push(importer));
        }
        let above = reach(identity, |file| importers.get(file).cloned().unwrap_or_default());
        let imports = |file: &Path| {
            let node = self.files.get(file).into_iter();
            node.flat_map(|node| &node.imports).map(PathBuf::as_path).collect()
        };
        // The files that reach most come first, and cover the rest; a circle needs only one.
        let mut above: Vec<_> =
            above.into_iter().map(|file| (file, reach(file, imports))).collect();
        above.sort_by_key(|(file, below)| (std::cmp::Reverse(below.len()), *file));
        let mut covered = FxHashSet::default();
        let mut tops = Vec::new();
        for (file, below) in above {
            if !covered.contains(file) {
                tops.push(file);
                covered.extend(below);
            }
        }
        let shared = |top: &Path| top.iter().zip(identity).take_while(|(a, b)| a == b).count();
        tops.sort_by_key(|top| (std::cmp::Reverse(shared(top)), *top));
        tops.into_iter().map(|top| self.spelling(top).to_owned()).collect()
    }

    /// The path under which a file was found.
    pub fn spelling<'a>(&'a self, identity: &'a Path) -> &'a Path {
        self.files.get(identity).map_or(identity, |node| &node.path)
    }

    pub fn imports(&self, identity: &Path) -> &[PathBuf] {
        self.files.get(identity).map_or(&[], |node| &node.imports)
    }

    /// The identity of every file found, in order.
    pub fn files(&self) -> Vec<&Path> {
        let mut files: Vec<_> = self.files.keys().map(PathBuf::as_path).collect();
        files.sort_unstable();
        files
    }
}

/// The identities of the files that a text imports.
fn imports_of(host: &dyn Host, path: &Path, text: SourceText) -> Vec<PathBuf> {
    if !text.text.contains("mport") {
        return Vec::new();
    }
    let file = Sources::default().add(path, text, Origin::Program);
    imports_in(host, path, &klc_syntax::parse(&file, &mut Vec::new()))
}

pub fn imports_in(host: &dyn Host, path: &Path, tree: &klc_syntax::ast::File) -> Vec<PathBuf> {
    tree.imports.iter().map(|import| host.identity(&host.imported(path, &import.path))).collect()
}

/// `start`, and all that repeating `next` leads to.
fn reach<'a>(start: &'a Path, next: impl Fn(&Path) -> Vec<&'a Path>) -> FxHashSet<&'a Path> {
    let mut reached = FxHashSet::from_iter([start]);
    let mut pending = vec![start];
    while let Some(file) = pending.pop() {
        pending.extend(next(file).into_iter().filter(|&it| reached.insert(it)));
    }
    reached
}
