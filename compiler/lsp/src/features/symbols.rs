//! The outline of a document, and searching the workspace by name. Neither needs the checker.

use std::path::Path;
use std::sync::Arc;

use klc_diagnostics::{Origin, SourceFile, SourceText, Sources};
use klc_doc::Signature;
use klc_syntax::Keyword;
use klc_syntax::outline::{Definition, Entry, outline};
use lsp_types::{DocumentSymbol, DocumentSymbolParams, DocumentSymbolResponse, Location, OneOf};
use lsp_types::{SymbolKind, WorkspaceSymbol, WorkspaceSymbolParams, WorkspaceSymbolResponse};

use crate::text::Positions;
use crate::workspace::Workspace;

/// A client asks again as the query grows.
const MOST_FOUND: usize = 500;

pub fn document_symbols(
    workspace: &mut Workspace,
    params: DocumentSymbolParams,
) -> Option<DocumentSymbolResponse> {
    let file = read(workspace, &workspace.identity(&params.text_document.uri))?;
    Some(symbols(&outline(&file), None, &Positions::new(file, workspace.encoding)).into())
}

pub fn workspace_symbols(
    workspace: &mut Workspace,
    params: WorkspaceSymbolParams,
) -> Option<WorkspaceSymbolResponse> {
    workspace.refresh_graph();
    let query = params.query.to_lowercase();
    let matches = |name: &str| {
        let mut letters = name.chars().map(|letter| letter.to_ascii_lowercase());
        query.chars().all(|wanted| letters.any(|letter| letter == wanted))
    };
    let mut found = Vec::new();
    for identity in workspace.graph.files() {
        let Some((file, uri)) = read(workspace, identity).zip(workspace.uri(identity)) else {
            continue;
        };
        let top = symbols(&outline(&file), None, &Positions::new(file, workspace.encoding));
        let mut pending: Vec<_> = top.into_iter().map(|symbol| (None, symbol)).collect();
        while let Some((container_name, symbol)) = pending.pop() {
            let children = symbol.children.into_iter().flatten();
            pending.extend(children.map(|child| (Some(symbol.name.clone()), child)));
            if matches(&symbol.name) {
                let location = OneOf::Left(Location::new(uri.clone(), symbol.selection_range));
                let (name, kind) = (symbol.name, symbol.kind);
                found.push(WorkspaceSymbol {
                    name,
                    kind,
                    tags: None,
                    container_name,
                    location,
                    data: None,
                });
            }
        }
    }
    found.sort_by_key(|symbol| symbol.name.len());
    found.truncate(MOST_FOUND);
    Some(WorkspaceSymbolResponse::Nested(found))
}

fn read(workspace: &Workspace, identity: &Path) -> Option<Arc<SourceFile>> {
    let text = match workspace.documents.get(identity) {
        Some(document) => SourceText::from(document.text.clone()),
        None => klc_syntax::decode(workspace.host.read(identity)?),
    };
    Some(Sources::default().add(identity, text, Origin::Program))
}

fn symbols(
    entries: &[Entry],
    within: Option<Keyword>,
    positions: &Positions,
) -> Vec<DocumentSymbol> {
    let symbol = |definition: &Definition| {
        #[expect(deprecated, reason = "the field must be given")]
        Some(DocumentSymbol {
            kind: kind(definition.keyword, within)?,
            name: definition.name.symbol.to_string(),
            detail: Some(Signature::of(definition).text),
            tags: None,
            deprecated: None,
            range: positions.range(definition.span),
            selection_range: positions.range(definition.name.span),
            children: Some(symbols(&definition.entries, Some(definition.keyword), positions)),
        })
    };
    entries.iter().filter_map(Entry::as_definition).filter_map(symbol).collect()
}

/// `None` for what only one command can name.
fn kind(keyword: Keyword, within: Option<Keyword>) -> Option<SymbolKind> {
    use Keyword::*;
    Some(match (keyword, within) {
        (Module, _) => SymbolKind::MODULE,
        (Attribute, _) | (Alias, Some(Record | Tuple)) => SymbolKind::FIELD,
        (Record | Alias, _) => SymbolKind::CLASS,
        (Tuple, _) => SymbolKind::STRUCT,
        (Enum, _) => SymbolKind::ENUM,
        (Value, _) => SymbolKind::ENUM_MEMBER,
        (Constant, _) => SymbolKind::CONSTANT,
        (Command | Function | Translation, _) => SymbolKind::FUNCTION,
        (Variable | NamedReference, None | Some(Module)) => SymbolKind::VARIABLE,
        _ => return None,
    })
}
