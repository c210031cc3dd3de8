//! What a file defines, as it is written, with the doc comments. It serves readers, not the checker.

use klc_diagnostics::{SourceFile, Span};

use super::line::{KeywordLine, Line};
use super::{MAX_NESTING, Parser};
use crate::ast::Name;
use crate::keyword::Keyword;
use crate::lexer::comment_end;

#[derive(Debug)]
pub enum Entry {
    Definition(Definition),
    /// A doc comment with an empty line after it.
    Note(String),
}

/// A command that declares a name.
#[derive(Debug)]
pub struct Definition {
    pub keyword: Keyword,
    pub name: Name,
    /// The parameters after the name, each on one line. A gap is empty.
    pub details: Vec<String>,
    /// From the keyword to the end of the section, if it opens one.
    pub span: Span,
    /// The name after the ending command, as in `ecmd Main;`.
    pub repeated_name: Option<Name>,
    /// The `///` lines just above it, without their slashes.
    pub comment: String,
    /// What its section holds, at any depth of loops and conditions.
    pub entries: Vec<Entry>,
}

/// Never fails: a broken file gives what can be made out.
pub fn outline(file: &SourceFile) -> Vec<Entry> {
    let mut parser = Parser::of(file);
    let mut tree = Tree::default();
    loop {
        let gap_start = parser.previous_end as usize;
        let line = parser.line();
        let start = parser.tokens[parser.line_start].start as usize;
        let (notes, comment) = doc_comments(file.text(), gap_start, start);
        tree.entries().extend(notes.into_iter().map(Entry::Note));
        match line {
            Line::End => break,
            Line::Keyword(line) if line.keyword.is_ending() => {
                tree.end_of_last_line = parser.previous_end;
                tree.end(line.keyword, parser.arguments.first().and_then(|it| it.value.as_name()));
            }
            Line::Keyword(line) => {
                if let Some(definition) = parser.definition_of(&line, comment) {
                    tree.add(definition);
                }
            }
            Line::Statement(..) => {}
        }
        tree.end_of_last_line = parser.previous_end;
    }
    tree.close_to(0);
    tree.top
}

impl Definition {
    pub fn has_option(&self, option: &str) -> bool {
        self.details.iter().any(|detail| detail == option)
    }

    pub fn parts(&self) -> impl Iterator<Item = &Definition> {
        self.entries.iter().filter_map(Entry::as_definition)
    }
}

impl Entry {
    pub fn as_definition(&self) -> Option<&Definition> {
        match self {
            Entry::Definition(definition) => Some(definition),
            Entry::Note(_) => None,
        }
    }
}

impl Parser<'_> {
    fn definition_of(&self, line: &KeywordLine, comment: String) -> Option<Definition> {
        let (name, details) = self.arguments.split_first()?;
        let declares = line.keyword.takes_name() && !line.keyword.is_divider();
        let name = name.value.as_name().filter(|_| declares && !name.value.is_gap())?;
        let details = details.iter().map(|detail| {
            let lines = self.lexer.text[detail.value.span.range()].split(['\n', '\r']);
            lines.map(str::trim).filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ")
        });
        Some(Definition {
            keyword: line.keyword,
            name,
            details: details.collect(),
            span: line.span,
            repeated_name: None,
            comment,
            entries: Vec::new(),
        })
    }
}

#[derive(Default)]
struct Tree {
    top: Vec<Entry>,
    /// The definitions whose sections have not ended, outermost first.
    open: Vec<Definition>,
    end_of_last_line: u32,
}

impl Tree {
    fn entries(&mut self) -> &mut Vec<Entry> {
        self.open.last_mut().map_or(&mut self.top, |open| &mut open.entries)
    }

    fn add(&mut self, definition: Definition) {
        use Keyword::*;
        // These do not nest, so one that starts also ends what was left open.
        match definition.keyword {
            Module => self.close_to(0),
            Command | Function => {
                self.close_to(self.open.iter().take_while(|open| open.keyword == Module).count());
            }
            _ => {}
        }
        let opens = definition.keyword.ending().is_some() && definition.keyword != ForEach;
        if opens && self.open.len() < MAX_NESTING {
            self.open.push(definition);
        } else {
            self.entries().push(Entry::Definition(definition));
        }
    }

    fn end(&mut self, ending: Keyword, name: Option<Name>) {
        if let Some(depth) = self.open.iter().rposition(|it| it.keyword.ending() == Some(ending)) {
            self.open[depth].repeated_name = name;
            self.close_to(depth);
        }
    }

    fn close_to(&mut self, depth: usize) {
        while self.open.len() > depth
            && let Some(mut definition) = self.open.pop()
        {
            definition.span.end = definition.span.end.max(self.end_of_last_line);
            self.entries().push(Entry::Definition(definition));
        }
    }
}

/// The doc comments between two commands: those that stand alone, and the second command's own.
fn doc_comments(text: &str, mut offset: usize, end: usize) -> (Vec<String>, String) {
    let mut notes = Vec::new();
    let mut lines: Vec<&str> = Vec::new();
    loop {
        let gap = text.get(offset..end).unwrap_or_default();
        let blank = &gap[..gap.len() - gap.trim_ascii_start().len()];
        let line_breaks = blank.matches('\n').count().max(blank.matches('\r').count());
        let start = offset + blank.len();
        if !lines.is_empty() && (line_breaks > 1 || start == text.len()) {
            notes.push(std::mem::take(&mut lines).join("\n"));
        }
        if start >= end {
            return (notes, lines.join("\n"));
        }
        let starts_line = line_breaks > 0 || offset == 0;
        offset = comment_end(text, start).unwrap_or(end);
        if let Some(line) = text[start..offset].strip_prefix("///")
            && starts_line
            && !line.starts_with('/')
        {
            lines.push(line.strip_prefix(' ').unwrap_or(line).trim_end());
        }
    }
}
