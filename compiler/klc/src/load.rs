//! Reads and parses the files of one program, following their imports.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use klc_diagnostics::{Code, Diagnostic, Origin, SourceFile, Sources, Span};
use klc_syntax::ast;

use crate::failure::{self, Failure, Outcome};
use crate::files;

#[derive(Default)]
pub struct Loaded {
    pub sources: Sources,
    pub trees: Vec<ast::File>,
    pub diagnostics: Vec<Diagnostic>,
    /// The real paths of the files read, by which a second mention is known.
    seen: HashSet<PathBuf>,
}

impl Loaded {
    pub fn new(paths: &[PathBuf]) -> Outcome<Loaded> {
        let mut loaded = Loaded::default();
        for path in paths {
            loaded.file(path).map_err(|error| Failure::file("read", path, &error))?;
        }
        let mut next = 0;
        while next < loaded.trees.len() {
            loaded.imports(next);
            next += 1;
        }
        Ok(loaded)
    }

    /// Reads again the files in which a command that looks like a slip has one of `errors`.
    /// Says whether there were any.
    pub fn doubt(&mut self, errors: &[Diagnostic]) -> bool {
        let mut changed = false;
        for tree in &mut self.trees {
            let in_doubt = |error: &Diagnostic| {
                let next = tree.doubts.partition_point(|doubt| doubt.end < error.span.start);
                let doubt = tree.doubts.get(next);
                error.is_error()
                    && doubt.is_some_and(|doubt| {
                        doubt.file == error.span.file && doubt.start <= error.span.start
                    })
            };
            if errors.iter().any(in_doubt) {
                let incomplete = tree.incomplete;
                *tree =
                    klc_syntax::parse_doubtful(&self.sources.get(tree.id), &mut self.diagnostics);
                tree.incomplete |= incomplete;
                changed = true;
            }
        }
        changed
    }

    fn file(&mut self, path: &Path) -> io::Result<()> {
        let identity = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        if self.seen.contains(&identity) {
            return Ok(());
        }
        let bytes = files::read(path)?;
        self.seen.insert(identity);
        let tree = match add_source(&self.sources, path, bytes) {
            Ok(source) => klc_syntax::parse(&source, &mut self.diagnostics),
            Err(error) => {
                let id = error.span.file;
                self.diagnostics.push(*error);
                ast::File { id, incomplete: true, ..ast::File::default() }
            }
        };
        self.trees.push(tree);
        Ok(())
    }

    fn imports(&mut self, importer: usize) {
        let source = self.sources.get(self.trees[importer].id);
        let real = files::follow_links(&source.path);
        for import in std::mem::take(&mut self.trees[importer].imports) {
            let written = Path::new(&*import.path);
            let beside = |file: &Path| {
                let folder = file.parent().unwrap_or(Path::new(""));
                folder.join(written.strip_prefix(".").unwrap_or(written))
            };
            // A file that is reached through a link imports what is beside it, or else the link.
            let places = [beside(&real), beside(&source.path)];
            let path = places.iter().find(|path| path.exists()).unwrap_or(&places[0]).clone();
            // A pipe or a device could keep the compiler waiting for ever.
            let cause = if path.exists() && !path.is_file() && !path.is_dir() {
                "it is not an ordinary file".to_owned()
            } else if let Err(error) = self.file(&path) {
                failure::cause(&error)
            } else {
                continue;
            };
            let help = match path.with_extension("kl") {
                meant if meant.is_file() && meant != path => "write the file's name with its `.kl`",
                _ => "give the path from this file's folder; library modules need no import",
            };
            let message = format!("cannot read `{}`: {cause}", path.display());
            let diagnostic = Diagnostic::new(Code::UnreadableImport, import.span, message);
            self.diagnostics.push(diagnostic.with_help(help));
            self.trees[importer].incomplete = true;
        }
    }
}

/// Adds what `files::read` gave to `sources`.
pub fn add_source(
    sources: &Sources,
    path: &Path,
    bytes: Option<Vec<u8>>,
) -> Result<Arc<SourceFile>, Box<Diagnostic>> {
    if let Some(bytes) = bytes {
        return Ok(sources.add(path, klc_syntax::decode(bytes), Origin::Program));
    }
    let span = Span { file: sources.add(path, "", Origin::Program).id, start: 0, end: 0 };
    let diagnostic =
        Diagnostic::new(Code::FileTooLarge, span, "this file is past the limit of 256 MiB");
    Err(Box::new(diagnostic.with_help("split it, and join the parts with `import`")))
}
