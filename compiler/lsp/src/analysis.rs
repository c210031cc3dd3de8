//! One program as it is now: its trees, its diagnostics and, once asked for, its names.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use klc_check::Options;
use klc_check::index::{self, Target};
use klc_diagnostics::{Diagnostic, FileId, Origin, SourceFile, Span};
use klc_syntax::outline::{Definition, Entry, outline};
use klc_syntax::{Keyword, Parsed};
use klc_typed::Types;

use crate::mentions::{self, Mention};
use crate::{Host, Overlay};

/// The files from which a program's imports are followed. None means the library alone.
pub type Roots = Vec<PathBuf>;

pub struct Analysis {
    pub roots: Roots,
    parsed: Parsed,
    /// The identity of each of the program's own files, in the order of their ids.
    pub identities: Vec<PathBuf>,
    names: OnceCell<Names>,
    /// Kept only so that freeing it does not delay the diagnostics.
    typed: Option<klc_typed::Program>,
}

pub struct Names {
    /// The program's files and the library's, in the order of their ids.
    pub files: Vec<Arc<SourceFile>>,
    /// In the order of their spans.
    pub mentions: Vec<Mention>,
    /// What could stand at [`index::CURSOR`], if the text holds it and the checker reached it.
    pub candidates: Option<Vec<Target>>,
    pub types: Types,
    outlines: Vec<OnceCell<Vec<Entry>>>,
}

impl Analysis {
    /// Parses the program and finds its diagnostics, exactly as `klc check` does.
    pub fn checked(host: &dyn Host, roots: &Roots, overlay: &Overlay) -> Option<Analysis> {
        let mut analysis = Analysis::parsed(host, roots, overlay)?;
        let options = analysis.options();
        analysis.typed = klc_check::check_parsed(&mut analysis.parsed, &options);
        Some(analysis)
    }

    /// For when only the names matter.
    pub fn parsed(host: &dyn Host, roots: &Roots, overlay: &Overlay) -> Option<Analysis> {
        let parsed = host.load(roots, overlay)?;
        let files = parsed.sources.files();
        let identities = files.iter().map(|file| host.identity(&file.path)).collect();
        Some(Analysis {
            roots: roots.clone(),
            parsed,
            identities,
            names: OnceCell::new(),
            typed: None,
        })
    }

    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.parsed.diagnostics
    }

    pub fn error_count(&self) -> usize {
        self.diagnostics().iter().filter(|diagnostic| diagnostic.is_error()).count()
    }

    pub fn source(&self, file: FileId) -> Arc<SourceFile> {
        self.parsed.sources.get(file)
    }

    pub fn trees(&self) -> &[klc_syntax::ast::File] {
        &self.parsed.trees
    }

    /// `None` for a file of the library.
    pub fn identity(&self, file: FileId) -> Option<&Path> {
        self.identities.get(file.as_u32() as usize).map(PathBuf::as_path)
    }

    pub fn file(&self, identity: &Path) -> Option<FileId> {
        Some(FileId::from_u32(self.identities.iter().position(|it| it == identity)? as u32))
    }

    /// The copy of a library file that the index refers to.
    pub fn library_file(&self, path: &str) -> Option<FileId> {
        let is_it =
            |it: &&Arc<SourceFile>| it.origin == Origin::Library && it.path == Path::new(path);
        Some(self.names().files.iter().rfind(is_it)?.id)
    }

    pub fn names(&self) -> &Names {
        self.names.get_or_init(|| {
            let index = index::index(&self.parsed.sources, &self.parsed.trees, &self.options());
            let files = self.parsed.sources.files();
            Names {
                mentions: mentions::exact(index.mentions, &files),
                candidates: index.candidates,
                types: index.types,
                outlines: files.iter().map(|_| OnceCell::new()).collect(),
                files,
            }
        })
    }

    fn options(&self) -> Options {
        Options {
            whole_library: self.roots.is_empty(),
            discard_bodies: true,
            unused_generics: true,
            ..Options::default()
        }
    }
}

impl Names {
    pub fn in_file(&self, file: FileId) -> &[Mention] {
        let start = self.mentions.partition_point(|mention| mention.span.file < file);
        let end = self.mentions.partition_point(|mention| mention.span.file <= file);
        &self.mentions[start..end]
    }

    /// The mentions of the name that touches an offset. A generic may give it several meanings.
    pub fn at(&self, file: FileId, offset: u32) -> &[Mention] {
        let mentions = self.in_file(file);
        let start = mentions.partition_point(|mention| mention.span.end < offset);
        let end = mentions.partition_point(|mention| mention.span.start <= offset);
        &mentions[start..end.max(start)]
    }

    pub fn outline(&self, file: FileId) -> &[Entry] {
        let ordinal = file.as_u32() as usize;
        self.outlines[ordinal].get_or_init(|| outline(&self.files[ordinal]))
    }

    /// The command, record or tuple that declares the name at `span` for itself.
    pub fn section_around(&self, span: Span) -> Option<Span> {
        let top = self.outline(span.file).iter().filter_map(Entry::as_definition);
        let mut sections = top.flat_map(|it| [it].into_iter().chain(it.parts()));
        let section = sections.find(|it| {
            it.keyword != Keyword::Module
                && it.name.span.end < span.start
                && span.end <= it.span.end
        });
        section.map(|section| section.span)
    }

    /// The definition that declares the name at `span`.
    pub fn definition(&self, span: Span) -> Option<&Definition> {
        let mut entries = self.outline(span.file);
        loop {
            let mut definitions = entries.iter().filter_map(Entry::as_definition);
            let around = definitions.find(|definition| span.end <= definition.span.end)?;
            if around.name.span == span {
                return Some(around);
            }
            entries = &around.entries;
        }
    }
}
