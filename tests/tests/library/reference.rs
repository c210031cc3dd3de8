//! `docs/library.md` is made from the library's doc comments. `KLC_BLESS=1` writes it again.

use std::fmt::Write;

use klc_doc::{Item, Piece};
use klc_syntax::Keyword::{Command, Function};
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
    for piece in klc_doc::library().into_iter().flat_map(|chapter| chapter.pieces) {
        if let Piece::Item(Item { keyword: Some(Command | Function), path, comment, .. }) = piece {
            assert!(!comment.is_empty(), "{path} has no doc comment");
            assert!(used.contains(path.as_str()), "no program in tests/kl uses {path}");
        }
    }
}

fn reference() -> String {
    let chapters = klc_doc::library();
    let links = chapters.iter().map(|it| format!("[{}](#{})", it.title, it.title.to_lowercase()));
    let mut page = format!("{INTRODUCTION}\n{}\n", links.collect::<Vec<_>>().join(" · "));
    for chapter in chapters {
        write!(page, "\n## {}\n", chapter.title).unwrap();
        let mut in_table = false;
        for piece in chapter.pieces {
            match piece {
                Piece::Prose(text) => {
                    let marks = if text.starts_with('#') { "##" } else { "" };
                    write!(page, "\n{marks}{text}\n").unwrap();
                    in_table = false;
                }
                Piece::Item(Item { signature, comment, .. }) => {
                    if !std::mem::replace(&mut in_table, true) {
                        page.push_str("\n| Definition | Meaning |\n|---|---|\n");
                    }
                    let text = comment.replace('\n', " ").replace('|', "\\|");
                    writeln!(page, "| `{signature}` | {text} |").unwrap();
                }
            }
        }
    }
    page
}
