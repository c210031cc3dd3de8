//! One function for each request.

mod colours;
mod completion;
mod describe;
mod diagnostics;
mod formatting;
mod hover;
mod navigation;
mod rename;
mod symbols;

use std::rc::Rc;

use klc_check::index::{Kind, Target, built_ins};
use klc_diagnostics::Span;
use lsp_types::TextDocumentPositionParams;

pub use colours::{legend, semantic_tokens, type_hints};
pub use completion::completion;
pub use diagnostics::{Published, quick_fixes};
pub use formatting::formatting;
pub use hover::{hover, signature_help};
pub use navigation::{definition, highlights, references};
pub use rename::{prepare_rename, rename};
pub use symbols::{document_symbols, workspace_symbols};

use crate::analysis::Analysis;
use crate::cursor::Cursor;
use crate::workspace::{View, Workspace};

pub const BUG: &str =
    "klc failed here. This is a bug in klc, not in your program: please report it";

/// Why a request cannot be met, for the user to read.
pub struct Refusal(pub String);

/// A name in a document, and what it stands for.
struct Resolved {
    span: Span,
    /// What the targets refer to. If the command does not parse, this is of a mended copy.
    analysis: Rc<Analysis>,
    /// At least one; in a generic, one for each meaning or type that its uses give the name.
    targets: Vec<Target>,
}

fn locate(workspace: &mut Workspace, place: &TextDocumentPositionParams) -> Option<(View, usize)> {
    let view = workspace.view(&place.text_document.uri)?;
    let offset = workspace.encoding.offset(view.analysis.source(view.file).text(), place.position);
    Some((view, offset))
}

fn resolve(workspace: &Workspace, view: &View, offset: usize) -> Option<Resolved> {
    let mentions = view.analysis.names().at(view.file, offset as u32);
    if let Some(first) = mentions.first() {
        // A variable's type is noted where it is declared, but not at each use inside a `Lambda`.
        let lacks_type = first.target.ty.is_none() && first.target.kind == Kind::Variable;
        let declared = first.declared().filter(|_| lacks_type);
        let mentions = declared.map_or(mentions, |it| view.analysis.names().at(it.file, it.start));
        let targets = mentions
            .iter()
            .chain(mentions.is_empty().then_some(first))
            .map(|mention| mention.target)
            .collect();
        return Some(Resolved { span: first.span, analysis: view.analysis.clone(), targets });
    }
    let source = view.analysis.source(view.file);
    let cursor = Cursor::new(source.text(), offset).filter(|cursor| !cursor.word.is_empty())?;
    let name = &source.text()[cursor.word.clone()];
    let span =
        Span { file: view.file, start: cursor.word.start as u32, end: cursor.word.end as u32 };
    let is_named = |target: &Target| target.name.as_str() == name;
    let has_errors = view.analysis.error_count() > 0;
    if let Some(mended) = has_errors.then(|| cursor.probe(workspace, view)).flatten()
        && let Some(target) = mended.names().candidates.iter().flatten().copied().find(is_named)
    {
        return Some(Resolved { span, analysis: Rc::new(mended), targets: vec![target] });
    }
    // The checker knows some built-in names by their place, and never looks them up.
    let fits = |target: &Target| (target.kind == Kind::Command) == cursor.tokens.is_empty();
    let target = built_ins().find(|it| is_named(it) && fits(it) && !cursor.follows_dot())?;
    Some(Resolved { span, analysis: view.analysis.clone(), targets: vec![target] })
}
