//! Formatting, as `klc fmt` does it.

use klc_diagnostics::{Origin, Sources, Span};
use lsp_types::{DocumentFormattingParams, TextEdit};

use crate::text::Positions;
use crate::workspace::Workspace;

/// Replaces only the lines from the first that changes to the last. A text that does not parse
/// stays as it is.
pub fn formatting(
    workspace: &mut Workspace,
    params: DocumentFormattingParams,
) -> Option<Vec<TextEdit>> {
    let old = &workspace.documents.get(&workspace.identity(&params.text_document.uri))?.text;
    let file = Sources::default().add("", old.clone(), Origin::Program);
    let new = klc_syntax::format(&file).ok()?;
    if new == *old {
        return Some(Vec::new());
    }
    let start = common_length(old.split_inclusive('\n'), new.split_inclusive('\n'));
    let [old_lines, new_lines] = [old, &new].map(|text| text[start..].split_inclusive('\n').rev());
    let kept = common_length(old_lines, new_lines);
    let span = Span { file: file.id, start: start as u32, end: (old.len() - kept) as u32 };
    let range = Positions::new(file, workspace.encoding).range(span);
    Some(vec![TextEdit::new(range, new[start..new.len() - kept].to_owned())])
}

fn common_length<'t>(a: impl Iterator<Item = &'t str>, b: impl Iterator<Item = &'t str>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).map(|(line, _)| line.len()).sum()
}
