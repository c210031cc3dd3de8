//! The formats that people read.

use std::fmt::Write;
use std::ops::Range;

use ariadne::{Color, Config, Fmt, IndexType, Label, Report, ReportKind};
use klc_diagnostics::{Diagnostic, Severity, SourceFile, Sources, Span};

use super::Place;

/// A line with more bytes than this is named, but not shown.
const LONGEST_SHOWN: usize = 400;

pub fn short(sources: &Sources, diagnostic: &Diagnostic, colour: bool) -> String {
    format!("{}: {}", position(sources, diagnostic.span), headline(diagnostic, colour))
}

pub fn full(sources: &Sources, diagnostic: &Diagnostic, colour: bool) -> String {
    let mut text = headline(diagnostic, colour) + "\n";
    let mut labels: Vec<_> =
        diagnostic.labels.iter().map(|label| (label.span, label.message.as_str())).collect();
    if !labels.iter().any(|(span, _)| *span == diagnostic.span) {
        labels.push((diagnostic.span, "here"));
    }
    labels.sort_by_key(|(span, _)| (span.file != diagnostic.span.file, *span));
    for group in labels.chunk_by(|(one, _), (other, _)| one.file == other.file) {
        let file = sources.get(group[0].0.file);
        match excerpt(&file, group, diagnostic, colour) {
            Some(excerpt) => text.push_str(&excerpt),
            None => {
                for (span, message) in group {
                    let _ =
                        writeln!(text, "  at {}: {}", position(sources, *span), printable(message));
                }
            }
        }
    }
    let remarks = diagnostic.help.iter().map(|help| ("help", help));
    for (kind, remark) in remarks.chain(diagnostic.notes.iter().map(|note| ("note", note))) {
        let _ = writeln!(text, "  {}: {}", paint(kind, Color::Cyan, colour), printable(remark));
    }
    text
}

/// The lines of one file that have labels, drawn with them.
fn excerpt(
    file: &SourceFile,
    labels: &[(Span, &str)],
    diagnostic: &Diagnostic,
    colour: bool,
) -> Option<String> {
    // Ariadne gets these lines alone, made safe for a terminal, and empty ones between them.
    let mut shown = String::new();
    let (mut lines, mut line_start, mut characters) = (0, 0, 0);
    let mut ranges: Vec<Range<usize>> = Vec::new();
    for (span, _) in labels {
        let start = file.position(span.start);
        let line = file.line_range(start.line);
        if line.len() > LONGEST_SHOWN {
            return None;
        }
        if start.line > lines {
            let skipped = (start.line - lines - 1) as usize;
            shown.extend(std::iter::repeat_n('\n', skipped));
            shown.push_str(&printable(&file.text()[line.clone()]));
            shown.push_str(" \n");
            line_start = characters + skipped;
            characters = line_start + file.text()[line.clone()].chars().count() + 2;
            lines = start.line;
        }
        let end = file.position(span.end.min(line.end as u32).max(span.start));
        ranges.push(line_start + start.column as usize - 1..line_start + end.column as usize - 1);
    }
    let path = printable(&file.path.to_string_lossy());
    let main = labels.iter().position(|(span, _)| *span == diagnostic.span);
    let config = Config::new().with_color(colour).with_index_type(IndexType::Char);
    let report = Report::build(ReportKind::Error, (&path, ranges[main.unwrap_or(0)].clone()));
    // Labels take their colour, or none, from the configuration at the time that they are added.
    let mut report = report.with_config(config);
    for (ordinal, ((_, message), range)) in labels.iter().zip(ranges).enumerate() {
        let tint = if Some(ordinal) == main { tint(diagnostic) } else { Color::Blue };
        report.add_label(
            Label::new((&path, range)).with_message(printable(message)).with_color(tint),
        );
    }
    let mut drawn = Vec::new();
    let report = report.finish();
    report.write((&path, ariadne::Source::from(shown)), &mut drawn).ok()?;
    // Its first line is a heading in another style than ours.
    let drawn = String::from_utf8(drawn).ok()?;
    Some(drawn.lines().skip(1).flat_map(|line| [line.trim_end(), "\n"]).collect())
}

fn headline(diagnostic: &Diagnostic, colour: bool) -> String {
    let kind = format!("{}[{}]", diagnostic.severity.as_str(), diagnostic.code.as_str());
    format!("{}: {}", paint(&kind, tint(diagnostic), colour), printable(&diagnostic.message))
}

fn position(sources: &Sources, span: Span) -> String {
    let Place { path, start, .. } = Place::of(sources, span);
    format!("{}:{}:{}", printable(&path.to_string_lossy()), start.line, start.column)
}

fn tint(diagnostic: &Diagnostic) -> Color {
    match diagnostic.severity {
        Severity::Error => Color::Red,
        Severity::Warning => Color::Yellow,
        Severity::Advice => Color::Green,
    }
}

fn paint(text: &str, tint: Color, colour: bool) -> String {
    text.fg(colour.then_some(tint)).to_string()
}

/// `text` with a stand-in for each character that a terminal would obey rather than show.
fn printable(text: &str) -> String {
    let obeyed = |character: char| {
        (character.is_control() && character != '\t')
            || matches!(character, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
    };
    text.replace(obeyed, "\u{FFFD}")
}
