//! The formats that other tools read: JSON lines, GitHub's workflow commands, and SARIF 2.1.0.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::Path;

use klc_diagnostics::{Code, Diagnostic, Sources, Span};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};

use super::Place;

pub fn json(sources: &Sources, diagnostic: &Diagnostic) -> Value {
    let span = |span: Span| {
        let Place { path, start, end } = Place::of(sources, span);
        json!({
            "path": path.to_string_lossy(),
            "line": start.line, "column": start.column,
            "end_line": end.line, "end_column": end.column,
        })
    };
    let labels = diagnostic.labels.iter();
    let labels = labels.map(|label| json!({"span": span(label.span), "message": label.message}));
    let edits = diagnostic.edits.iter();
    let edits = edits.map(|edit| json!({"span": span(edit.span), "replacement": edit.replacement}));
    json!({
        "severity": diagnostic.severity.as_str(),
        "code": diagnostic.code.as_str(),
        "message": diagnostic.message,
        "span": span(diagnostic.span),
        "labels": Value::from_iter(labels),
        "help": diagnostic.help,
        "notes": diagnostic.notes,
        "edits": Value::from_iter(edits),
    })
}

pub fn github(sources: &Sources, diagnostic: &Diagnostic) -> String {
    let data = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
    let Place { path, start, end } = Place::of(sources, diagnostic.span);
    let path = property(&path.strip_prefix(".").unwrap_or(&path).to_string_lossy());
    let severity = diagnostic.severity.as_str();
    let mut line = format!("::{severity} file={path},line={},endLine={}", start.line, end.line);
    // GitHub takes columns only for an annotation on one line.
    if start.line == end.line {
        let _ = write!(line, ",col={},endColumn={}", start.column, end.column);
    }
    format!("{line},title={}::{}\n", diagnostic.code.as_str(), data(&with_remarks(diagnostic)))
}

pub fn sarif_result(sources: &Sources, diagnostic: &Diagnostic) -> Value {
    let location = |span| {
        let (file, region) = sarif_place(sources, span);
        json!({"artifactLocation": file, "region": region})
    };
    let related = diagnostic.labels.iter().enumerate().map(|(id, label)| {
        json!({"id": id, "physicalLocation": location(label.span), "message": sarif_message(&label.message)})
    });
    let mut result = json!({
        "ruleId": diagnostic.code.as_str(),
        "level": diagnostic.severity.as_str(),
        "message": sarif_message(&with_remarks(diagnostic)),
        "locations": [{"physicalLocation": location(diagnostic.span)}],
        "relatedLocations": Value::from_iter(related),
    });
    let files = diagnostic.edits.chunk_by(|one, other| one.span.file == other.span.file);
    let changes = Vec::from_iter(files.map(|edits| {
        let replacements = edits.iter().map(|edit| {
            let region = sarif_place(sources, edit.span).1;
            json!({"deletedRegion": region, "insertedContent": {"text": edit.replacement}})
        });
        let file = sarif_place(sources, edits[0].span).0;
        json!({"artifactLocation": file, "replacements": Value::from_iter(replacements)})
    }));
    if !changes.is_empty() {
        result["fixes"] = json!([{"artifactChanges": changes}]);
    }
    result
}

pub fn sarif_log(results: Vec<(Code, Value)>) -> Value {
    let (codes, results): (BTreeSet<Code>, Vec<Value>) = results.into_iter().unzip();
    let rules = codes.into_iter().map(|code| {
        json!({
            "id": code.as_str(),
            "name": format!("{code:?}"),
            "shortDescription": {"text": code.title()},
            "help": {"text": format!("`klc explain {}` says more.", code.as_str())},
            "defaultConfiguration": {"level": code.severity().as_str()},
        })
    });
    let driver = json!({"name": "klc", "version": env!("CARGO_PKG_VERSION"), "rules": Value::from_iter(rules)});
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results}],
    })
}

fn with_remarks(diagnostic: &Diagnostic) -> String {
    let help = diagnostic.help.iter().map(|help| format!("\nhelp: {help}"));
    let notes = diagnostic.notes.iter().map(|note| format!("\nnote: {note}"));
    std::iter::once(diagnostic.message.clone()).chain(help).chain(notes).collect()
}

/// In SARIF `{0}` is a placeholder and `[text](1)` a link, so both are escaped.
fn sarif_message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}").replace("](", "\\](")})
}

/// The artifact location and the region of a span.
fn sarif_place(sources: &Sources, span: Span) -> (Value, Value) {
    let Place { path, start, end } = Place::of(sources, span);
    let region = json!({
        "startLine": start.line, "startColumn": start.column,
        "endLine": end.line, "endColumn": end.column,
    });
    (json!({"uri": uri(&path)}), region)
}

fn uri(path: &Path) -> String {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    let path = path.strip_prefix(".").unwrap_or(path);
    let scheme = if path.is_absolute() { "file://" } else { "" };
    format!("{scheme}{}", percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED))
}
