//! What to say about a name: its signature and its doc comment.

use klc_check::index::{Declared, Kind, Target, Usage};
use klc_doc::Signature;
use klc_syntax::Keyword;
use klc_syntax::outline::{Definition, Entry};
use lsp_types::{MarkupContent, MarkupKind};

use crate::analysis::Names;
use crate::library;

/// The most types to list for a name in a generic.
const TYPES_SHOWN: usize = 4;

pub struct Description {
    pub signature: Signature,
    /// Markdown.
    pub comment: String,
}

pub fn describe(names: &Names, targets: &[Target]) -> Description {
    let target = targets[0];
    let name = target.name.as_str();
    let mut description = match target.declared {
        Declared::At(span) => names.definition(span).map(written),
        Declared::Library(module) => in_library(module, target),
        Declared::BuiltIn(usage) => Some(built_in(target, usage)),
    }
    .unwrap_or_else(|| plain(name.to_owned(), String::new()));
    // What is written may leave the type out, or give it only as a type parameter.
    if let Some(types) = types_of(names, targets) {
        let text = &description.signature.text;
        let keyword = match target.declared {
            Declared::At(span) => names.definition(span).map(|definition| definition.keyword),
            Declared::Library(_) | Declared::BuiltIn(_) => None,
        };
        match keyword {
            None => description.signature.text = format!("{name}: {types}"),
            Some(keyword @ (Keyword::Let | Keyword::ForEach | Keyword::Alias)) => {
                description.signature.text = format!("{} {name}: {types}", keyword.short());
            }
            Some(_) if targets.len() > 1 && !text.contains(&types) => {
                description.comment += &format!("\n\nUsed as `{types}`.");
            }
            Some(_) => {}
        }
    }
    description
}

pub fn types_of(names: &Names, targets: &[Target]) -> Option<String> {
    let mut types: Vec<_> =
        targets.iter().filter_map(|it| Some(names.types.show(it.ty?))).collect();
    types.dedup();
    if types.len() > TYPES_SHOWN {
        types.splice(TYPES_SHOWN.., ["…".to_owned()]);
    }
    (!types.is_empty()).then(|| types.join(" | "))
}

/// The module itself, or what its file defines beside it.
pub fn library_definition(module: &str, target: Target) -> Option<&'static Definition> {
    let mut definitions = library::file_of(module)?.outline.iter().filter_map(Entry::as_definition);
    definitions.find(|definition| definition.name.symbol == target.name)
}

pub fn markdown(value: String) -> MarkupContent {
    MarkupContent { kind: MarkupKind::Markdown, value }
}

fn written(definition: &Definition) -> Description {
    let comment = klc_doc::without_html(&definition.comment);
    Description { signature: Signature::of(definition), comment }
}

fn in_library(module: &str, target: Target) -> Option<Description> {
    if let Some(definition) = library_definition(module, target) {
        return Some(written(definition));
    }
    let modules = library::file_of(module)?.outline.iter().filter_map(Entry::as_definition);
    let (_, signature, comment) = modules.flat_map(|it| &it.entries).find_map(|entry| {
        let Entry::Note(note) = entry else { return None };
        klc_doc::described(note).filter(|(name, ..)| *name == target.name.as_str())
    })?;
    let operands = signature.split_once(' ').map_or("", |(_, operands)| operands);
    Some(Description { signature: called(target, operands), comment: comment.to_owned() })
}

fn built_in(target: Target, usage: Option<Usage>) -> Description {
    let name = target.name.as_str();
    let Some(Usage { names, operands, takes_more }) = usage else {
        return plain(name.to_owned(), "Built in.".to_owned());
    };
    let operands = if takes_more { format!("{operands}…") } else { operands.to_owned() };
    let others: Vec<_> = names.split_whitespace().filter(|other| *other != name).collect();
    let comment = match others.is_empty() {
        true => "Built in.".to_owned(),
        false => format!("Built in. Also written `{}`.", others.join("`, `")),
    };
    Description { signature: called(target, &operands), comment }
}

fn called(target: Target, operands: &str) -> Signature {
    let brackets = if target.kind == Kind::Command { [" ", ""] } else { ["[", "]"] };
    let operands = operands.split(", ").filter(|operand| !operand.is_empty());
    Signature::list(target.name.to_string(), brackets, operands.map(str::to_owned))
}

fn plain(text: String, comment: String) -> Description {
    Description { signature: Signature { text, parts: Vec::new() }, comment }
}
