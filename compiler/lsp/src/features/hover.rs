//! Hover and signature help.

use klc_check::index::Kind;
use klc_syntax::TokenKind;
use lsp_types::{Documentation, Hover, HoverContents, HoverParams, ParameterInformation};
use lsp_types::{ParameterLabel, SignatureHelp, SignatureHelpParams, SignatureInformation};

use super::describe::{Description, describe, markdown};
use super::{locate, resolve};
use crate::cursor::{Call, Cursor};
use crate::workspace::Workspace;

pub fn hover(workspace: &mut Workspace, params: HoverParams) -> Option<Hover> {
    let (view, offset) = locate(workspace, &params.text_document_position_params)?;
    let resolved = resolve(workspace, &view, offset)?;
    let Description { signature, comment } = describe(resolved.analysis.names(), &resolved.targets);
    let text = format!("```kl\n{}\n```\n\n{}", signature.text, comment.trim_start());
    Some(Hover {
        contents: HoverContents::Markup(markdown(text.trim_end().to_owned())),
        range: Some(workspace.positions(&view.analysis, view.file).range(resolved.span)),
    })
}

pub fn signature_help(
    workspace: &mut Workspace,
    params: SignatureHelpParams,
) -> Option<SignatureHelp> {
    let (view, offset) = locate(workspace, &params.text_document_position_params)?;
    let source = view.analysis.source(view.file);
    let (cursor, _) = Cursor::anywhere(source.text(), offset);
    let is_keyword = |end: usize| {
        let first = cursor.tokens.first().filter(|first| first.end as usize == end);
        first.is_some_and(|it| matches!(it.kind, TokenKind::Name(_, klc_syntax::Word::Keyword(_))))
    };
    cursor.calls().into_iter().filter(|call| !is_keyword(call.callee_end)).find_map(|call| {
        let callee = resolve(workspace, &view, call.callee_end)?;
        // Square brackets after anything else hold an ordinal or types.
        matches!(callee.targets[0].kind, Kind::Command | Kind::Function)
            .then(|| help(describe(callee.analysis.names(), &callee.targets), &call, source.text()))
    })
}

fn help(Description { signature, comment }: Description, call: &Call, text: &str) -> SignatureHelp {
    let parts: Vec<_> = signature.parts.iter().map(|part| &signature.text[part.clone()]).collect();
    let labelled = call.label.clone().and_then(|label| {
        let name = Some(&text[label]);
        parts.iter().position(|part| part.trim_start_matches('→').split(':').next() == name)
    });
    let repeats = parts.last().is_some_and(|last| last.ends_with('…'));
    let active =
        labelled.unwrap_or(if repeats { call.commas.min(parts.len() - 1) } else { call.commas });
    // A client counts these in UTF-16, whatever is agreed for positions.
    let units = |offset: usize| signature.text[..offset].encode_utf16().count() as u32;
    let parameters = signature.parts.iter().map(|part| ParameterInformation {
        label: ParameterLabel::LabelOffsets([units(part.start), units(part.end)]),
        documentation: None,
    });
    let information = SignatureInformation {
        parameters: Some(parameters.collect()),
        label: signature.text.clone(),
        documentation: (!comment.is_empty())
            .then(|| Documentation::MarkupContent(markdown(comment))),
        active_parameter: None,
    };
    SignatureHelp {
        signatures: vec![information],
        active_signature: Some(0),
        active_parameter: Some(active as u32),
    }
}
