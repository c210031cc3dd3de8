//! A definition on one line, in the form in which it is used.

use std::ops::Range;

use klc_syntax::Keyword;
use klc_syntax::outline::Definition;

pub struct Signature {
    /// Such as `Find[txt: TText, from: uint = 0]: sint`.
    pub text: String,
    /// Where in the text each parameter, attribute or value is.
    pub parts: Vec<Range<usize>>,
}

impl Signature {
    pub fn of(definition: &Definition) -> Signature {
        let name = definition.name.symbol;
        let keyword = definition.keyword.short();
        let first = definition.details.first();
        let parts = listed_parts(definition).map(part);
        match definition.keyword {
            Keyword::Command => Signature::list(name.to_string(), [" ", ""], parts),
            Keyword::Function => {
                let mut signature = Signature::list(name.to_string(), ["[", "]"], parts);
                signature.text.extend(first.map(|result| format!(": {result}")));
                signature
            }
            Keyword::Record | Keyword::Tuple | Keyword::Enum => {
                let generic = definition.parts().filter(|it| it.keyword == Keyword::TypeParameter);
                let generic = generic.map(|it| it.name.symbol.to_string());
                let mut head =
                    Signature::list(format!("{keyword} {name}"), ["[", "]"], generic).text;
                head.extend(definition.details.iter().map(|detail| format!(", {detail}")));
                Signature::list(head, [" (", ")"], parts)
            }
            _ => Signature { text: format!("{keyword} {}", part(definition)), parts: Vec::new() },
        }
    }

    /// `head`, then the parts between the brackets, if there are any.
    pub fn list(
        head: String,
        [open, close]: [&str; 2],
        parts: impl Iterator<Item = String>,
    ) -> Signature {
        let mut signature = Signature { text: head, parts: Vec::new() };
        for part in parts {
            signature.text += if signature.parts.is_empty() { open } else { ", " };
            signature.parts.push(signature.text.len()..signature.text.len() + part.len());
            signature.text += &part;
        }
        if !signature.parts.is_empty() {
            signature.text += close;
        }
        signature
    }
}

/// The name, signature and comment in a note such as ``/// `Write values…`: Prints them.``
pub fn described(note: &str) -> Option<(&str, &str, &str)> {
    let (signature, comment) = note.strip_prefix('`')?.split_once("`: ")?;
    let name = signature.split([' ', '[']).next()?;
    (!signature.contains('`')).then_some((name, signature, comment))
}

pub(crate) fn listed_parts(definition: &Definition) -> impl Iterator<Item = &Definition> {
    definition.parts().filter(|part| {
        matches!(part.keyword, Keyword::Parameter | Keyword::Attribute | Keyword::Value)
            && !part.has_option("Private")
    })
}

/// `name: type = value`, or as much of it as is written.
fn part(definition: &Definition) -> String {
    use Keyword::*;
    let name = definition.name.symbol;
    let details = definition.details.iter().map(String::as_str);
    let details: Vec<_> = details.filter(|detail| !matches!(*detail, "" | "Private")).collect();
    let (ty, value) = match (definition.keyword, &details[..]) {
        (Value, _) | (_, []) => return name.to_string(),
        (Constant | Let | Alias, [value]) => return format!("{name} = {value}"),
        (_, [ty]) => (*ty, String::new()),
        (_, [ty, value, ..]) => (*ty, format!(" = {value}")),
    };
    let bracketed = || ty.strip_prefix("Out[")?.strip_suffix(']');
    match ty.strip_prefix("Out ").or_else(bracketed) {
        Some(ty) => format!("→{name}: {ty}{value}"),
        None => format!("{name}: {ty}{value}"),
    }
}

/// The library's `Callable[F, Stub[T]]` tells the checker what a `Lambda` will be given. To a
/// reader it is just `F`.
pub(crate) fn without_callable(signature: &str) -> String {
    let shortened = signature.split_once("Callable[").and_then(|(before, inside)| {
        let (name, after) = (inside.split_once(',')?.0, inside.split_once("]]")?.1);
        Some([before, name, &without_callable(after)].concat())
    });
    shortened.unwrap_or_else(|| signature.to_owned())
}
