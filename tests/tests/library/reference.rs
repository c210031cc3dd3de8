//! `docs/library.md` is made from the library's doc comments. `KLC_BLESS=1` writes it again.

use std::fmt::Write;

use klc_stdlib::MODULES;
use klc_tests::{files_in, root};

const INTRODUCTION: &str = "\
# The standard library

<!-- Made from the doc comments in stdlib/ by `KLC_BLESS=1 cargo test --test library reference`. -->

No module needs an import, and a program pays only for what it uses.

- A command that fails leaves its arguments unchanged.
- Every command is right when its source and its destination are the same value.
- An ordinal or an offset out of range is `InvalidOrdinal`.
- `→` marks an output. A command whose only output is its last parameter is also a function:
  `MText.Find[txt, 0, \"x\"]`.
- `= value` is what a parameter is when it is left out. Before an output, leave a gap:
  `MText.ToInteger txt, , n;`.
- `T`, `K`, `V` and the other short type names stand for any type that fits.
";

/// A definition, with its doc comment and the lines that belong to it.
struct Definition {
    comment: String,
    keyword: &'static str,
    /// The name, and what follows it.
    words: Vec<&'static str>,
    /// The parameters, values or attributes.
    parts: Vec<Vec<&'static str>>,
}

#[test]
fn the_reference_is_current() {
    let path = root().join("docs/library.md");
    if std::env::var_os("KLC_BLESS").is_some() {
        std::fs::write(&path, reference()).unwrap();
    }
    let is_current = std::fs::read_to_string(path).is_ok_and(|page| page == reference());
    assert!(is_current, "docs/library.md is out of date: run this test with KLC_BLESS=1");
}

#[test]
fn every_command_has_a_comment_and_a_test() {
    let tests = files_in(&root().join("tests/kl"), "kl");
    let tests: String = tests.iter().flat_map(std::fs::read_to_string).collect();
    let used: std::collections::HashSet<&str> =
        tests.split(|letter: char| !letter.is_alphanumeric() && letter != '.').collect();
    for module in MODULES.iter().filter(|module| !module.internal) {
        for definition in definitions(module.source) {
            if matches!(definition.keyword, "cmd" | "func") {
                let name = format!("{}.{}", module.name, definition.words[0]);
                assert!(!definition.comment.is_empty(), "{name} has no doc comment");
                assert!(used.contains(name.as_str()), "no program in tests/kl uses {name}");
            }
        }
    }
}

fn reference() -> String {
    let modules = || MODULES.iter().filter(|module| !module.internal);
    let links =
        modules().map(|module| format!("[{}](#{})", module.name, module.name.to_lowercase()));
    let mut page = format!("{INTRODUCTION}\n{}\n", links.collect::<Vec<_>>().join(" · "));
    for module in modules() {
        write!(page, "\n## {}\n", module.name).unwrap();
        let mut all = definitions(module.source);
        all.retain(|definition| !definition.comment.is_empty());
        all.sort_by_key(|definition| definition.keyword != "module");
        let mut in_table = false;
        for definition in all {
            let comment = &definition.comment;
            let row = match (definition.keyword, comment.split_once("`: ")) {
                ("", Some((name, text))) if name.starts_with('`') => (name[1..].to_owned(), text),
                ("" | "module", _) => {
                    let marks = if comment.starts_with('#') { "##" } else { "" };
                    write!(page, "\n{marks}{comment}\n").unwrap();
                    in_table = false;
                    continue;
                }
                _ => (definition.signature(), comment.as_str()),
            };
            if !std::mem::replace(&mut in_table, true) {
                page.push_str("\n| Definition | Meaning |\n|---|---|\n");
            }
            let text = row.1.replace('\n', " ").replace('|', "\\|");
            writeln!(page, "| `{}` | {text} |", row.0).unwrap();
        }
    }
    page
}

/// The public definitions, and the comments that stand alone. `klc fmt` has laid the source out.
fn definitions(source: &'static str) -> Vec<Definition> {
    let mut all: Vec<Definition> = Vec::new();
    let mut comment = Vec::new();
    for line in source.lines().map(str::trim) {
        if let Some(text) = line.strip_prefix("///") {
            comment.push(text.trim());
            continue;
        }
        let (keyword, rest) = line.trim_end_matches(';').split_once(' ').unwrap_or((line, ""));
        let comment = std::mem::take(&mut comment).join("\n");
        let words = parameters(rest);
        match keyword {
            "prm" | "val" | "atr" if !words.contains(&"Private") => {
                all.last_mut().expect("a part has a definition").parts.push(words);
            }
            "" | "module" | "cmd" | "func" | "tuple" | "record" | "enum" | "const" | "alias" => {
                all.push(Definition { comment, keyword, words, parts: Vec::new() });
            }
            _ => {}
        }
    }
    all.retain(|definition| !definition.words.contains(&"Private"));
    all
}

/// Splits at the commas that are outside brackets and texts.
fn parameters(list: &str) -> Vec<&str> {
    let (mut depth, mut quoted) = (0, false);
    let parts = list.split(|letter| {
        quoted ^= letter == '"';
        depth += i32::from(matches!(letter, '[' | '(')) - i32::from(matches!(letter, ']' | ')'));
        letter == ',' && depth == 0 && !quoted
    });
    parts.map(str::trim).collect()
}

impl Definition {
    fn signature(&self) -> String {
        let name = self.words[0];
        let parts = self.parts.iter().map(|words| match words[..] {
            [name, ..] if self.keyword == "enum" => name.to_owned(),
            [name, ty] if ty.starts_with("Out ") => format!("→{name}: {}", &ty[4..]),
            [name, ty] if ty.starts_with("Callable[F, ") => format!("{name}: F"),
            [name, ty] => format!("{name}: {ty}"),
            [name, ty, initial] => format!("{name}: {ty} = {initial}"),
            _ => words.join(" "),
        });
        let parts = parts.collect::<Vec<_>>().join(", ");
        match self.keyword {
            "func" if parts.is_empty() => format!("{name}: {}", self.words[1]),
            "func" => format!("{name}[{parts}]: {}", self.words[1]),
            "cmd" => format!("{name} {parts}").trim_end().to_owned(),
            keyword if parts.is_empty() => format!("{keyword} {name}"),
            keyword => format!("{keyword} {name} ({parts})"),
        }
    }
}
