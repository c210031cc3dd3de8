//! The formats that other tools read: JSON lines, GitHub's workflow commands, and SARIF 2.1.0.

use std::collections::BTreeSet;
use std::fmt::Write;

use klc_diagnostics::{Code, Diagnostic, Severity, Sources};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Value, json};

use super::Place;
use crate::{explain, files};

/// A diagnostic or a failed test, with its places worked out.
pub struct Finding<'a> {
    rule: Rule,
    severity: Severity,
    message: &'a str,
    place: Place,
    labels: Vec<(Place, &'a str)>,
    help: Option<&'a str>,
    notes: &'a [String],
    /// Each with its replacement.
    edits: Vec<(Place, &'a str)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    Code(Code),
    FailedTest,
}

impl<'a> Finding<'a> {
    pub fn of(sources: &Sources, diagnostic: &'a Diagnostic) -> Finding<'a> {
        let place = |span| Place::of(sources, span);
        let (labels, edits) = (diagnostic.labels.iter(), diagnostic.edits.iter());
        Finding {
            rule: Rule::Code(diagnostic.code),
            severity: diagnostic.severity,
            message: &diagnostic.message,
            place: place(diagnostic.span),
            labels: labels.map(|label| (place(label.span), &*label.message)).collect(),
            help: diagnostic.help.as_deref(),
            notes: &diagnostic.notes,
            edits: edits.map(|edit| (place(edit.span), &*edit.replacement)).collect(),
        }
    }

    pub fn failed_test(place: Place, message: &'a str) -> Finding<'a> {
        let (labels, help, notes, edits) = Default::default();
        let (rule, severity) = (Rule::FailedTest, Severity::Error);
        Finding { rule, severity, message, place, labels, help, notes, edits }
    }

    fn with_remarks(&self) -> String {
        let help = self.help.iter().map(|help| format!("\nhelp: {help}"));
        let notes = self.notes.iter().map(|note| format!("\nnote: {note}"));
        std::iter::once(self.message.to_owned()).chain(help).chain(notes).collect()
    }
}

impl Rule {
    fn id(self) -> &'static str {
        match self {
            Rule::Code(code) => code.as_str(),
            Rule::FailedTest => "test-failed",
        }
    }
}

pub fn json(finding: &Finding) -> Value {
    let span = |Place { path, start, end }: &Place| {
        json!({
            "path": path.to_string_lossy(),
            "line": start.line, "column": start.column,
            "end_line": end.line, "end_column": end.column,
        })
    };
    let labels = finding.labels.iter();
    let labels = labels.map(|(place, message)| json!({"span": span(place), "message": message}));
    let edits = finding.edits.iter();
    let edits = edits.map(|(place, text)| json!({"span": span(place), "replacement": text}));
    json!({
        "severity": finding.severity.as_str(),
        "code": finding.rule.id(),
        "message": finding.message,
        "span": span(&finding.place),
        "labels": Value::from_iter(labels),
        "help": finding.help,
        "notes": finding.notes,
        "edits": Value::from_iter(edits),
    })
}

pub fn github(finding: &Finding) -> String {
    let data = |text: &str| text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A");
    let property = |text: &str| data(text).replace(':', "%3A").replace(',', "%2C");
    let Place { path, start, end } = &finding.place;
    let path = property(&with_slashes(files::plain_path(path).to_string_lossy().into_owned()));
    let severity = match finding.severity {
        Severity::Advice => "notice",
        Severity::Error | Severity::Warning => finding.severity.as_str(),
    };
    let mut line = format!("::{severity} file={path},line={},endLine={}", start.line, end.line);
    // GitHub takes columns only for an annotation on one line.
    if start.line == end.line {
        let _ = write!(line, ",col={},endColumn={}", start.column, end.column);
    }
    format!("{line},title={}::{}\n", finding.rule.id(), data(&finding.with_remarks()))
}

/// Lines for GitHub's log, where none of them is taken for a workflow command.
pub fn github_verbatim(lines: &str) -> String {
    if !lines.contains("::") && !lines.contains("##[") {
        return lines.to_owned();
    }
    let mut tokens = (0u64..).map(|number| format!("output-{number}"));
    let token = tokens.find(|token| !lines.to_lowercase().contains(token)).unwrap_or_default();
    format!("::stop-commands::{token}\n{lines}::{token}::\n")
}

pub fn sarif_result(finding: &Finding) -> (Rule, Value) {
    let location =
        |place: &Place| json!({"artifactLocation": artifact(place), "region": region(place)});
    let related = finding.labels.iter().enumerate().map(|(id, (place, message))| {
        json!({"id": id, "physicalLocation": location(place), "message": sarif_message(message)})
    });
    let mut result = json!({
        "ruleId": finding.rule.id(),
        "level": sarif_level(finding.severity),
        "message": sarif_message(&finding.with_remarks()),
        "locations": [{"physicalLocation": location(&finding.place)}],
        "relatedLocations": Value::from_iter(related),
    });
    let files = finding.edits.chunk_by(|(one, _), (other, _)| one.path == other.path);
    let changes = Vec::from_iter(files.map(|edits| {
        let replacements = edits.iter().map(|(place, text)| {
            json!({"deletedRegion": region(place), "insertedContent": {"text": text}})
        });
        let file = artifact(&edits[0].0);
        json!({"artifactLocation": file, "replacements": Value::from_iter(replacements)})
    }));
    if !changes.is_empty() {
        result["fixes"] = json!([{"artifactChanges": changes}]);
    }
    (finding.rule, result)
}

fn sarif_level(severity: Severity) -> &'static str {
    match severity {
        Severity::Advice => "note",
        Severity::Error | Severity::Warning => severity.as_str(),
    }
}

pub fn sarif_log(results: Vec<(Rule, Value)>) -> Value {
    let (rules, results): (BTreeSet<Rule>, Vec<Value>) = results.into_iter().unzip();
    let rules = Value::from_iter(rules.into_iter().map(sarif_rule));
    let driver = json!({"name": "klc", "version": env!("CARGO_PKG_VERSION"), "rules": rules});
    json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{"tool": {"driver": driver}, "columnKind": "unicodeCodePoints", "results": results}],
    })
}

fn sarif_rule(rule: Rule) -> Value {
    let (name, title, page, help, severity) = match rule {
        Rule::Code(code) => (
            format!("{code:?}"),
            code.title(),
            explain::page(code),
            format!("`klc explain {}` says more.", code.as_str()),
            code.severity(),
        ),
        Rule::FailedTest => (
            "FailedTest".to_owned(),
            "a test failed",
            "A test fails if it ends in an error, or exits with another status than 0.",
            "`klc test --filter NAME` runs it alone.".to_owned(),
            Severity::Error,
        ),
    };
    let paragraph = page.split("\n\n").next().unwrap_or(title).replace('\n', " ");
    json!({
        "id": rule.id(),
        "name": name,
        "shortDescription": {"text": title},
        "fullDescription": sarif_message(&paragraph),
        "help": {"text": help},
        "defaultConfiguration": {"level": sarif_level(severity)},
    })
}

/// In SARIF `{0}` is a placeholder and `[text](1)` a link, so both are escaped.
fn sarif_message(text: &str) -> Value {
    json!({"text": text.replace('{', "{{").replace('}', "}}").replace("](", "\\](")})
}

fn region(Place { start, end, .. }: &Place) -> Value {
    json!({
        "startLine": start.line, "startColumn": start.column,
        "endLine": end.line, "endColumn": end.column,
    })
}

fn artifact(place: &Place) -> Value {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_');
    let path = files::plain_path(&place.path);
    let encoded = percent_encode(path.as_os_str().as_encoded_bytes(), ESCAPED).to_string();
    let encoded = if cfg!(windows) { encoded.replace("%5C", "/") } else { encoded };
    let uri = match path.is_absolute() {
        true => format!("file:///{}", encoded.trim_start_matches('/')),
        false => encoded,
    };
    json!({"uri": uri})
}

fn with_slashes(path: String) -> String {
    if cfg!(windows) { path.replace('\\', "/") } else { path }
}
