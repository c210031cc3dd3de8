//! Completion.

use klc_check::index::{Declared, Kind, Target};
use klc_syntax::{Keyword, TokenKind, Word};
use lsp_types::{
    CompletionItem, CompletionItemKind, CompletionParams, CompletionResponse, Documentation,
};
use rustc_hash::FxHashSet;

use super::describe::{describe, markdown};
use super::locate;
use crate::analysis::Analysis;
use crate::cursor::Cursor;
use crate::workspace::Workspace;

/// The commands that the parser knows only outside all sections.
const DIRECTIVES: [&str; 3] = ["import", "SetInitCmd", "AllowUnsafe"];

pub fn completion(
    workspace: &mut Workspace,
    params: CompletionParams,
) -> Option<CompletionResponse> {
    let (view, offset) = locate(workspace, &params.text_document_position)?;
    let source = view.analysis.source(view.file);
    let cursor = Cursor::new(source.text(), offset)?;
    let mut items = Vec::new();
    if is_at_new_name(&cursor) {
        return Some(items.into());
    }
    if cursor.starts_list_item() {
        items.extend(cursor.probe_attributes(workspace, &view).iter().flat_map(candidates));
    }
    let in_reach = cursor.probe(workspace, &view);
    items.extend(in_reach.iter().flat_map(candidates));
    if cursor.tokens.is_empty() {
        let directives = DIRECTIVES.into_iter().filter(|_| in_reach.is_none());
        let keywords = Keyword::ALL.iter().map(|it| (it.short(), Some(it.usage())));
        let words = keywords.chain(directives.map(|directive| (directive, None)));
        items.extend(words.map(|(word, detail)| CompletionItem {
            label: word.to_owned(),
            kind: Some(CompletionItemKind::KEYWORD),
            sort_text: Some(format!("3{word}")),
            detail,
            ..CompletionItem::default()
        }));
    }
    // An inner name hides an outer one.
    let mut seen = FxHashSet::default();
    items.retain(|item| seen.insert(item.label.clone()));
    items.sort_by(|a, b| a.sort_text.cmp(&b.sort_text));
    Some(items.into())
}

/// Whether the cursor is on the name that a command declares.
fn is_at_new_name(cursor: &Cursor) -> bool {
    matches!(cursor.tokens[..], [only] if matches!(only.kind, TokenKind::Name(_, Word::Keyword(it)) if it.takes_name()))
}

fn candidates(analysis: &Analysis) -> Vec<CompletionItem> {
    let names = analysis.names();
    let item = |&target: &Target| {
        let description = describe(names, &[target]);
        let comment = Some(description.comment).filter(|comment| !comment.is_empty());
        CompletionItem {
            label: target.name.to_string(),
            kind: Some(item_kind(target.kind)),
            detail: Some(description.signature.text),
            documentation: comment.map(|comment| Documentation::MarkupContent(markdown(comment))),
            sort_text: Some(format!("{}{}", rank(target), target.name)),
            ..CompletionItem::default()
        }
    };
    names.candidates.iter().flatten().map(item).collect()
}

/// What is nearest to the cursor is most likely to be meant.
fn rank(target: Target) -> u8 {
    match (target.kind, target.declared) {
        (Kind::EnumValue | Kind::Attribute | Kind::Location, _) => 0,
        (Kind::Variable | Kind::Parameter, _) => 1,
        (_, Declared::At(_) | Declared::Library(_)) => 2,
        (_, Declared::BuiltIn(_)) => 3,
    }
}

fn item_kind(kind: Kind) -> CompletionItemKind {
    match kind {
        Kind::Module => CompletionItemKind::MODULE,
        Kind::Record | Kind::Type => CompletionItemKind::CLASS,
        Kind::Tuple => CompletionItemKind::STRUCT,
        Kind::Enum => CompletionItemKind::ENUM,
        Kind::TypeParameter => CompletionItemKind::TYPE_PARAMETER,
        Kind::Command | Kind::Function | Kind::Translation => CompletionItemKind::FUNCTION,
        Kind::Constant => CompletionItemKind::CONSTANT,
        Kind::EnumValue => CompletionItemKind::ENUM_MEMBER,
        Kind::Attribute => CompletionItemKind::FIELD,
        Kind::Parameter | Kind::Variable => CompletionItemKind::VARIABLE,
        Kind::Location => CompletionItemKind::REFERENCE,
    }
}
