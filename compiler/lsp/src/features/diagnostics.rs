//! Errors, warnings and advice, and the edits that mend them.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::panic::{AssertUnwindSafe, catch_unwind};

use klc_diagnostics::{Code, Diagnostic, FileId, Severity};
use lsp_types::{CodeAction, CodeActionKind, CodeActionParams, CodeActionResponse};
use lsp_types::{DiagnosticRelatedInformation, DiagnosticSeverity, DiagnosticTag, NumberOrString};
use lsp_types::{PublishDiagnosticsParams, TextEdit, Uri, WorkspaceEdit};

use crate::analysis::Analysis;
use crate::text::Positions;
use crate::workspace::Workspace;

/// More would only slow the editor down.
const MOST_IN_A_FILE: usize = 500;

/// What the client is showing.
#[derive(Default)]
pub struct Published {
    /// By address.
    shown: BTreeMap<String, Vec<lsp_types::Diagnostic>>,
    /// The documents that get diagnostics even if those are the same, since their text is not.
    owed: BTreeSet<String>,
}

impl Published {
    pub fn owe(&mut self, uri: &Uri) {
        self.owed.insert(uri.as_str().to_owned());
    }

    /// What to send, for every file of every program that has an open document.
    pub fn update(&mut self, workspace: &mut Workspace) -> Vec<PublishDiagnosticsParams> {
        let open: Vec<_> =
            workspace.documents.values().map(|it| (it.uri.clone(), it.version)).collect();
        // Looking at one document may move another to a different program, so all are looked at
        // first. A panic here happens again below.
        for (uri, _) in &open {
            let _ = catch_unwind(AssertUnwindSafe(|| workspace.view(uri)));
        }
        let mut current = BTreeMap::new();
        for (uri, _) in &open {
            if catch_unwind(AssertUnwindSafe(|| collect(workspace, uri, &mut current))).is_err() {
                let failure =
                    lsp_types::Diagnostic::new_simple(Default::default(), super::BUG.into());
                current.insert(uri.as_str().to_owned(), vec![failure]);
            }
        }
        current.retain(|_, diagnostics| !diagnostics.is_empty());
        let mut due = std::mem::take(&mut self.owed);
        let addresses = current.keys().chain(self.shown.keys());
        due.extend(addresses.filter(|it| current.get(*it) != self.shown.get(*it)).cloned());
        self.shown = current;
        let params = due.into_iter().filter_map(|address| {
            let version = open.iter().find(|(uri, _)| uri.as_str() == address).map(|it| it.1);
            let diagnostics = self.shown.get(&address).cloned().unwrap_or_default();
            Some(PublishDiagnosticsParams::new(address.parse().ok()?, diagnostics, version))
        });
        params.collect()
    }
}

/// Adds the diagnostics of a document, and of the files in its program that are not open.
fn collect(
    workspace: &mut Workspace,
    uri: &Uri,
    all: &mut BTreeMap<String, Vec<lsp_types::Diagnostic>>,
) -> Option<()> {
    if workspace.host.is_library_file(&workspace.identity(uri)) {
        return None;
    }
    let view = workspace.view(uri)?;
    let mut by_file: BTreeMap<FileId, Vec<&Diagnostic>> = BTreeMap::new();
    for diagnostic in view.analysis.diagnostics() {
        by_file.entry(diagnostic.span.file).or_default().push(diagnostic);
    }
    for (file, mut diagnostics) in by_file {
        let Some(identity) = view.analysis.identity(file) else { continue };
        if file != view.file && workspace.documents.contains_key(identity) {
            continue;
        }
        diagnostics.sort_by_key(|diagnostic| (!diagnostic.is_error(), diagnostic.span));
        diagnostics.dedup();
        let positions = workspace.positions(&view.analysis, file);
        let converted = diagnostics.iter().take(MOST_IN_A_FILE);
        let converted = converted.map(|it| convert(workspace, &view.analysis, &positions, it));
        all.entry(workspace.uri(identity)?.as_str().to_owned())
            .or_insert_with(|| converted.collect());
    }
    Some(())
}

pub fn quick_fixes(
    workspace: &mut Workspace,
    params: CodeActionParams,
) -> Option<CodeActionResponse> {
    let wanted =
        |kind: &CodeActionKind| CodeActionKind::QUICKFIX.as_str().starts_with(kind.as_str());
    if params.context.only.is_some_and(|kinds| !kinds.iter().any(wanted)) {
        return None;
    }
    let view = workspace.view(&params.text_document.uri)?;
    let positions = workspace.positions(&view.analysis, view.file);
    // Many clients send only the cursor, so any fault on its line is offered.
    let on_these_lines = |diagnostic: &&Diagnostic| {
        let range = positions.range(diagnostic.span);
        range.start.line <= params.range.end.line && params.range.start.line <= range.end.line
    };
    let mendable = |it: &&Diagnostic| it.span.file == view.file && !it.edits.is_empty();
    let diagnostics = view.analysis.diagnostics().iter().filter(mendable).filter(on_these_lines);
    let actions = diagnostics.take(MOST_IN_A_FILE).filter_map(|diagnostic| {
        let mut edits = Vec::new();
        for edit in &diagnostic.edits {
            let location = workspace.location(&view.analysis, edit.span)?;
            edits.push((location.uri, TextEdit::new(location.range, edit.replacement.clone())));
        }
        let action = CodeAction {
            title: diagnostic.help.clone().unwrap_or_else(|| diagnostic.message.clone()),
            kind: Some(CodeActionKind::QUICKFIX),
            diagnostics: Some(vec![convert(workspace, &view.analysis, &positions, diagnostic)]),
            edit: Some(workspace_edit(edits)),
            is_preferred: Some(true),
            ..CodeAction::default()
        };
        Some(action.into())
    });
    Some(actions.collect())
}

#[expect(clippy::mutable_key_type, reason = "the protocol's own type, whose keys never change")]
pub fn workspace_edit(edits: Vec<(Uri, TextEdit)>) -> WorkspaceEdit {
    let mut changes: HashMap<Uri, Vec<TextEdit>> = HashMap::new();
    for (uri, edit) in edits {
        changes.entry(uri).or_default().push(edit);
    }
    WorkspaceEdit::new(changes)
}

fn convert(
    workspace: &Workspace,
    analysis: &Analysis,
    positions: &Positions,
    diagnostic: &Diagnostic,
) -> lsp_types::Diagnostic {
    let mut message = diagnostic.message.clone();
    message.extend(diagnostic.help.iter().map(|help| format!("\nhelp: {help}")));
    message.extend(diagnostic.notes.iter().map(|note| format!("\nnote: {note}")));
    let elsewhere = diagnostic.labels.iter().filter(|label| label.span != diagnostic.span);
    let related = elsewhere.filter_map(|label| {
        let location = workspace.location(analysis, label.span)?;
        Some(DiagnosticRelatedInformation { location, message: label.message.clone() })
    });
    let is_idle = matches!(
        diagnostic.code,
        Code::UnusedVariable | Code::UnusedDefinition | Code::UnreachableCode
    );
    lsp_types::Diagnostic {
        range: positions.range(diagnostic.span),
        severity: Some(match diagnostic.severity {
            Severity::Error => DiagnosticSeverity::ERROR,
            Severity::Warning => DiagnosticSeverity::WARNING,
            Severity::Advice => DiagnosticSeverity::INFORMATION,
        }),
        code: Some(NumberOrString::String(diagnostic.code.as_str().to_owned())),
        source: Some("klc".to_owned()),
        message,
        related_information: Some(related.collect::<Vec<_>>()).filter(|it| !it.is_empty()),
        tags: is_idle.then(|| vec![DiagnosticTag::UNNECESSARY]),
        ..lsp_types::Diagnostic::default()
    }
}
