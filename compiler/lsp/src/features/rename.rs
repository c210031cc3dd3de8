//! Renaming. Every program that the edit touches is checked with it first, and it is refused unless
//! each name still stands for what it did.

use std::path::Path;

use klc_check::index::{Declared, Kind, Target, built_ins};
use klc_diagnostics::Span;
use klc_syntax::{Symbol, TokenKind, Word};
use lsp_types::{
    PrepareRenameResponse, RenameParams, TextDocumentPositionParams, TextEdit, WorkspaceEdit,
};

use super::diagnostics::workspace_edit;
use super::navigation::{Uses, locations, uses_in_every_program};
use super::{Refusal, locate};
use crate::analysis::Analysis;
use crate::cursor::starts_command;
use crate::mentions::Mention;
use crate::text::is_name_character;
use crate::workspace::{View, Workspace};

pub fn prepare_rename(
    workspace: &mut Workspace,
    place: TextDocumentPositionParams,
) -> Result<Option<PrepareRenameResponse>, Refusal> {
    let (view, mention) = renamed(workspace, &place)?;
    let range = workspace.positions(&view.analysis, view.file).range(mention.span);
    Ok(Some(PrepareRenameResponse::Range(range)))
}

pub fn rename(
    workspace: &mut Workspace,
    params: RenameParams,
) -> Result<Option<WorkspaceEdit>, Refusal> {
    let name = params.new_name.as_str();
    if !name.chars().all(is_name_character) || !name.starts_with(|it: char| !it.is_ascii_digit()) {
        return Err(Refusal(format!("`{name}` is not a name: use letters, digits and `_`")));
    }
    // The edit must fit the files as they are now, and not every client reports changes to them.
    workspace.forget_files();
    let (view, Mention { target, .. }) = renamed(workspace, &params.text_document_position)?;
    if target.name == Symbol::MAIN && target.kind == Kind::Command {
        return Err(Refusal("the program starts at `Main`, which is found by its name".into()));
    }
    let uses = uses_in_every_program(workspace, &view, target);
    for uses_in_program in &uses {
        check_all_resolved(uses_in_program, target)?;
        check_meaning_kept(workspace, &uses_in_program.analysis, &uses, name)?;
    }
    let edits = locations(workspace, &uses).into_iter();
    Ok(Some(workspace_edit(
        edits.map(|it| (it.uri, TextEdit::new(it.range, name.into()))).collect(),
    )))
}

fn renamed(
    workspace: &mut Workspace,
    place: &TextDocumentPositionParams,
) -> Result<(View, Mention), Refusal> {
    let nothing = || Refusal("there is no name of the program here".into());
    let (view, offset) = locate(workspace, place).ok_or_else(nothing)?;
    let mention =
        *view.analysis.names().at(view.file, offset as u32).first().ok_or_else(nothing)?;
    match mention.declared().and_then(|span| view.analysis.identity(span.file)) {
        Some(_) => Ok((view, mention)),
        None => Err(Refusal(format!("`{}` belongs to KL or its library", mention.target.name))),
    }
}

/// Where the checker could not tell what the same word means, it may be a use that would be missed.
fn check_all_resolved(Uses { analysis, spans }: &Uses, target: Target) -> Result<(), Refusal> {
    let names = analysis.names();
    let is_built_in = built_ins().any(|it| it.name == target.name);
    let is_local = matches!(target.kind, Kind::Variable | Kind::Location | Kind::TypeParameter);
    let reach = match target.declared {
        Declared::At(declared) if is_local => names.section_around(declared),
        _ => None,
    };
    for file in names.files.iter().filter(|file| analysis.identity(file.id).is_some()) {
        let tokens = klc_syntax::tokens(file.text());
        for (ordinal, &token) in tokens.iter().enumerate() {
            let TokenKind::Name(symbol, word) = token.kind else { continue };
            let span = Span { file: file.id, start: token.start, end: token.end };
            if symbol != target.name || reach.is_some_and(|it| span < it || it.after() < span) {
                continue;
            }
            let previous = ordinal.checked_sub(1).map(|before| tokens[before]);
            let is_first = previous.is_none_or(|previous| starts_command(previous, token));
            let ends_section = previous.is_some_and(|previous| {
                matches!(previous.kind, TokenKind::Name(_, Word::Keyword(it)) if it.is_ending())
            });
            let is_known = ends_section
                || (is_first && (is_built_in || matches!(word, Word::Keyword(_))))
                || spans.binary_search(&span).is_ok()
                || !names.at(file.id, token.start).is_empty();
            if !is_known {
                return Err(Refusal(format!(
                    "cannot tell what `{symbol}` means at {}: mend the errors there, or use the \
                     generic that it is in",
                    place_of(analysis, span)
                )));
            }
        }
    }
    Ok(())
}

fn check_meaning_kept(
    workspace: &Workspace,
    before: &Analysis,
    uses: &[Uses],
    name: &str,
) -> Result<(), Refusal> {
    let edited: Vec<_> = (before.trees().iter().zip(&before.identities))
        .map(|(tree, identity)| {
            (identity, edit(before.source(tree.id).text(), identity, uses, name))
        })
        .collect();
    let overlay =
        edited.iter().map(|(identity, text)| (identity.as_path(), text.as_str())).collect();
    let after = Analysis::checked(workspace.host, &before.roots, &overlay)
        .ok_or_else(|| Refusal("a file of the program cannot be read".into()))?;
    if after.error_count() > before.error_count() {
        let is_new = |error: &&klc_diagnostics::Diagnostic| {
            error.is_error() && !before.diagnostics().iter().any(|old| old.message == error.message)
        };
        let reason = after
            .diagnostics()
            .iter()
            .find(is_new)
            .map(|error| format!(" at {}: {}", place_of(&after, error.span), error.message));
        return Err(Refusal(format!(
            "`{name}` would cause an error{}",
            reason.unwrap_or_default()
        )));
    }
    let (old, new) = (bindings(before), bindings(&after));
    match old.iter().zip(&new).find(|(old, new)| old.1 != new.1).map(|(old, _)| old.0) {
        Some(span) => Err(Refusal(format!(
            "`{name}` would change what is meant at {}",
            place_of(before, span)
        ))),
        None if old.len() != new.len() => Err(Refusal(format!("`{name}` is already in use"))),
        None => Ok(()),
    }
}

/// The text of a file with the new name at each of its uses.
fn edit(text: &str, identity: &Path, uses: &[Uses], name: &str) -> String {
    let in_file = uses.iter().flat_map(|Uses { analysis, spans }| {
        let file = analysis.file(identity);
        spans.iter().filter(move |span| Some(span.file) == file).map(|span| (span.start, span.end))
    });
    let (mut edited, mut offset) = (String::with_capacity(text.len()), 0);
    for (start, end) in in_file.collect::<std::collections::BTreeSet<_>>() {
        edited.extend([&text[offset..start as usize], name]);
        offset = end as usize;
    }
    edited + &text[offset..]
}

/// Each name in the program's own files, with the ordinal of the one that declares it.
fn bindings(analysis: &Analysis) -> Vec<(Span, Option<usize>)> {
    let mentions = analysis.names().mentions.iter();
    let own = mentions.filter(|mention| analysis.identity(mention.span.file).is_some());
    let mut pairs: Vec<_> = own.map(|mention| (mention.span, mention.declared())).collect();
    pairs.dedup();
    let ordinal = |declared: Span| {
        let first = pairs.partition_point(|(span, _)| *span < declared);
        pairs.get(first).is_some_and(|(span, _)| *span == declared).then_some(first)
    };
    pairs.iter().map(|&(span, declared)| (span, declared.and_then(ordinal))).collect()
}

fn place_of(analysis: &Analysis, span: Span) -> String {
    let source = analysis.source(span.file);
    format!("{}:{}", source.path.file_name().unwrap_or_default().display(), source.line(span.start))
}
