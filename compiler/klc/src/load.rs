//! Reads and parses the files of one program, following their imports.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use klc_diagnostics::{Code, Diagnostic, Origin, SourceFile, Sources, Span};
use klc_lsp::Overlay;
use klc_syntax::{Parsed, ast};

use crate::failure::{self, Failure, Outcome};
use crate::files;

/// The texts in `overlay` stand in for their files.
pub fn load(paths: &[PathBuf], overlay: &Overlay) -> Outcome<Parsed> {
    let mut loader = Loader { parsed: Parsed::default(), seen: HashSet::new(), overlay };
    for path in paths {
        loader.file(path).map_err(|error| Failure::file("read", path, &error))?;
    }
    let mut next = 0;
    while next < loader.parsed.trees.len() {
        loader.imports(next);
        next += 1;
    }
    loader.parsed.settle_section_words();
    Ok(loader.parsed)
}

/// The file that an `import` names. A file that is reached through a link imports what is beside
/// it, or else what is beside the link.
pub fn imported(importer: &Path, written: &str) -> PathBuf {
    let written = Path::new(written);
    let beside = |file: &Path| {
        let folder = file.parent().unwrap_or(Path::new(""));
        folder.join(written.strip_prefix(".").unwrap_or(written))
    };
    let places = [beside(&files::follow_links(importer)), beside(importer)];
    places.iter().find(|path| path.exists()).unwrap_or(&places[0]).clone()
}

struct Loader<'a> {
    parsed: Parsed,
    /// The identities of the files read, by which a second mention is known.
    seen: HashSet<PathBuf>,
    overlay: &'a Overlay<'a>,
}

impl Loader<'_> {
    fn file(&mut self, path: &Path) -> io::Result<()> {
        let identity = files::identity(path);
        if self.seen.contains(&identity) {
            return Ok(());
        }
        let Parsed { sources, trees, diagnostics } = &mut self.parsed;
        let source = match self.overlay.get(identity.as_path()) {
            Some(text) => Ok(sources.add(path, text.to_string(), Origin::Program)),
            None => add_source(sources, path, files::read(path)?),
        };
        self.seen.insert(identity);
        trees.push(match source {
            Ok(source) => klc_syntax::parse(&source, diagnostics),
            Err(error) => {
                let id = error.span.file;
                diagnostics.push(*error);
                ast::File { id, incomplete: true, ..ast::File::default() }
            }
        });
        Ok(())
    }

    fn imports(&mut self, importer: usize) {
        let source = self.parsed.sources.get(self.parsed.trees[importer].id);
        for ordinal in 0..self.parsed.trees[importer].imports.len() {
            let import = &self.parsed.trees[importer].imports[ordinal];
            let (path, span) = (imported(&source.path, &import.path), import.span);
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
            let diagnostic = Diagnostic::new(Code::UnreadableImport, span, message);
            self.parsed.diagnostics.push(diagnostic.with_help(help));
            self.parsed.trees[importer].incomplete = true;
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
