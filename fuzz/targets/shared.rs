//! What the fuzz targets share.

use std::sync::Arc;

use klc_diagnostics::{Diagnostic, Origin, SourceFile, Sources};

pub fn add(sources: &Sources, bytes: &[u8]) -> Arc<SourceFile> {
    sources.add("fuzzed.kl", klc_syntax::decode(bytes.to_vec()), Origin::Program)
}

/// Panics unless every span is whole characters of its file, as rendering needs.
pub fn verify_spans(sources: &Sources, diagnostics: &[Diagnostic]) {
    for diagnostic in diagnostics {
        let labels = diagnostic.labels.iter().map(|label| label.span);
        let edits = diagnostic.edits.iter().map(|edit| edit.span);
        for span in labels.chain(edits).chain([diagnostic.span]) {
            assert!(sources.get(span.file).text().get(span.range()).is_some(), "{diagnostic:?}");
            sources.position(span);
        }
    }
}
