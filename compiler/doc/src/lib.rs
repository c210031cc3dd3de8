//! Reference pages from doc comments: what is public, how it is called, and the page in HTML.

mod html;
mod signature;

use klc_diagnostics::{Origin, SourceFile, Sources};
use klc_syntax::Keyword;
use klc_syntax::outline::{Definition, Entry, outline};

pub use html::{GENERATOR, html, without_html};
pub use signature::{Signature, described};

/// A module, or what a file defines outside its modules.
pub struct Chapter {
    pub title: String,
    pub pieces: Vec<Piece>,
}

pub enum Piece {
    /// Markdown that belongs to no definition.
    Prose(String),
    Item(Item),
}

pub struct Item {
    /// `None` for a command that is built in, and that a note describes.
    pub keyword: Option<Keyword>,
    /// The name that reaches it from anywhere: `MText.Find`.
    pub path: String,
    pub signature: String,
    pub comment: String,
    /// The parameters, attributes or values that have comments of their own: name, then comment.
    pub parts: Vec<(String, String)>,
}

/// The library's public modules. Data with no comment is there for the library's own use.
pub fn library() -> Vec<Chapter> {
    let sources = Sources::default();
    let public = klc_stdlib::MODULES.iter().filter(|module| !module.internal);
    let files = public.map(|module| sources.add(module.path, module.source, Origin::Library));
    let mut chapters: Vec<_> = files.flat_map(|file| chapters(&file)).collect();
    let is_internal = |item: &Item| {
        item.comment.is_empty()
            && !matches!(item.keyword, Some(Keyword::Command | Keyword::Function))
    };
    for chapter in &mut chapters {
        chapter.pieces.retain(|piece| !matches!(piece, Piece::Item(item) if is_internal(item)));
        for piece in &mut chapter.pieces {
            if let Piece::Item(item) = piece {
                item.signature = signature::without_callable(&item.signature);
            }
        }
    }
    chapters
}

/// One chapter for each module. A file's other definitions go with its module, if it has just one.
pub fn chapters(file: &SourceFile) -> Vec<Chapter> {
    let entries = outline(file);
    let is_module = |definition: &&Definition| definition.keyword == Keyword::Module;
    let modules = entries.iter().filter_map(Entry::as_definition).filter(is_module).count();
    let mut chapters = vec![Chapter { title: file.path.display().to_string(), pieces: Vec::new() }];
    for entry in &entries {
        let Some(module) = entry.as_definition().filter(is_module) else {
            chapters[0].pieces.extend(piece(entry, ""));
            continue;
        };
        if modules > 1 {
            chapters.push(Chapter { title: String::new(), pieces: Vec::new() });
        }
        let last = chapters.len() - 1;
        let chapter = &mut chapters[last];
        chapter.title = module.name.symbol.to_string();
        if !module.comment.is_empty() {
            chapter.pieces.insert(0, Piece::Prose(module.comment.clone()));
        }
        let prefix = format!("{}.", chapter.title);
        chapter.pieces.extend(module.entries.iter().filter_map(|entry| piece(entry, &prefix)));
    }
    chapters.retain(|chapter| !chapter.pieces.is_empty());
    chapters
}

fn piece(entry: &Entry, prefix: &str) -> Option<Piece> {
    let definition = match entry {
        Entry::Definition(definition) => definition,
        Entry::Note(note) => return Some(note_piece(note, prefix)),
    };
    let hidden = definition.has_option("Private")
        || definition.has_option("Test")
        || definition.keyword == Keyword::NamedReference;
    let parts = signature::listed_parts(definition).filter(|part| !part.comment.is_empty());
    let parts = parts.map(|part| (part.name.symbol.to_string(), part.comment.clone()));
    (!hidden).then(|| {
        Piece::Item(Item {
            keyword: Some(definition.keyword),
            path: format!("{prefix}{}", definition.name.symbol),
            signature: Signature::of(definition).text,
            comment: definition.comment.clone(),
            parts: parts.collect(),
        })
    })
}

fn note_piece(note: &str, prefix: &str) -> Piece {
    let Some((name, signature, comment)) = described(note) else {
        return Piece::Prose(note.to_owned());
    };
    Piece::Item(Item {
        keyword: None,
        path: format!("{prefix}{name}"),
        signature: signature.to_owned(),
        comment: comment.to_owned(),
        parts: Vec::new(),
    })
}
