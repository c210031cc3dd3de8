//! From the checker's notes to the exact place of each name.

use std::sync::Arc;

use klc_check::index::{Declared, Kind, Target};
use klc_diagnostics::{SourceFile, Span};

use crate::text::is_name_character;

#[derive(Clone, Copy)]
pub struct Mention {
    /// The name alone.
    pub span: Span,
    pub target: Target,
}

impl Mention {
    pub fn declared(&self) -> Option<Span> {
        match self.target.declared {
            Declared::At(span) => Some(span),
            Declared::Library(_) | Declared::BuiltIn(_) => None,
        }
    }

    pub fn is_declaration(&self) -> bool {
        self.declared() == Some(self.span)
    }
}

/// Sorted, each once, and without the names that the compiler supplied itself.
pub fn exact(notes: Vec<(Span, Target)>, files: &[Arc<SourceFile>]) -> Vec<Mention> {
    let mut mentions = Vec::with_capacity(notes.len());
    for (span, target) in notes {
        let written = files[span.file.as_u32() as usize].text().get(span.range()).unwrap_or("");
        let name = target.name.as_str();
        let mut add = |offset: usize| {
            let start = span.start + offset as u32;
            mentions.push(Mention {
                span: Span { start, end: start + name.len() as u32, ..span },
                target,
            });
        };
        if name.is_empty() {
            continue;
        } else if written.starts_with(['"', '~']) {
            names_in_template(written, name, target.kind).for_each(add);
        } else if let Some(before) = written.strip_suffix(name)
            && (before.is_empty() || before.ends_with('.'))
        {
            add(before.len());
        }
    }
    let key = |it: &Mention| (it.span, it.declared(), it.target.ty.map(|ty| ty.as_u32()));
    mentions.sort_unstable_by_key(key);
    mentions.dedup_by_key(|mention| key(mention));
    mentions
}

/// Where a name stands in the `$name.attribute` and `$(expression)` of a text given to `Subst`.
fn names_in_template(text: &str, name: &str, kind: Kind) -> impl Iterator<Item = usize> {
    let mut code = Vec::new();
    let mut offset = 0;
    while let Some(dollar) = text[offset..].find('$') {
        offset += dollar + 1;
        let rest = &text[offset..];
        let mut depth = 0;
        let length = match rest.chars().next() {
            Some('$') => Some(1),
            Some('(') => rest.find(|character| {
                depth += i32::from(character == '(') - i32::from(character == ')');
                depth == 0
            }),
            _ => rest.find(|character| !is_name_character(character) && character != '.'),
        };
        code.push(offset..offset + length.unwrap_or(0));
        offset += length.unwrap_or(0);
    }
    text.match_indices(name).map(|(start, _)| start).filter(move |start| {
        let (before, after) = (&text[..*start], &text[start + name.len()..]);
        let follows_dot = before.ends_with('.') && !before.ends_with("..");
        let is_labelled = after.starts_with('=') && !after.starts_with("==");
        let fits = match kind {
            Kind::Attribute => follows_dot || is_labelled,
            Kind::Variable | Kind::Parameter => !follows_dot && !is_labelled,
            _ => true,
        };
        fits && code.iter().any(|range| range.contains(start))
            && !before.ends_with(is_name_character)
            && !after.starts_with(is_name_character)
    })
}
