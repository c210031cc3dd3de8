//! The editors keep up with the language: the grammars know its words, and the index its names.

use std::collections::HashSet;

use klc_check::index::{Kind, built_ins, index};
use klc_diagnostics::{Origin, Sources};
use klc_syntax::{Keyword, TokenKind, Word};
use klc_tests::{files_in, kl_programs, root};

/// The words that the parser or the checker knows by their place.
const UNDECLARED: &str = "KL Omit by SetInitCmd AllowUnsafe Private Stub Test Export External \
    NoReturn Ordered OneOf Abstract _";

#[test]
fn both_grammars_have_every_command() {
    let keywords = Keyword::ALL.iter().flat_map(|keyword| [keyword.long(), keyword.short()]);
    let commands = built_ins().filter(|it| it.kind == Kind::Command).map(|it| it.name.as_str());
    let commands: Vec<_> = keywords.chain(commands).collect();
    for grammar in ["vscode/syntaxes/kl.tmLanguage.json", "vim/syntax/kl.vim"] {
        let text = std::fs::read_to_string(root().join("editors").join(grammar)).unwrap();
        let words: HashSet<_> = text.split(|letter: char| !letter.is_alphanumeric()).collect();
        let missing: Vec<_> = commands.iter().filter(|it| !words.contains(**it)).collect();
        assert!(missing.is_empty(), "{grammar} lacks {missing:?}");
    }
}

/// A name that is left out has no hover, and cannot be renamed. Generics are passed over, since what
/// an attribute means there may depend on a use that the program does not have.
#[test]
fn the_index_has_every_name_of_a_correct_program() {
    let known = built_ins().map(|it| it.name.as_str()).chain(UNDECLARED.split_whitespace());
    let known: HashSet<_> = known.collect();
    let mut missing = Vec::new();
    for path in kl_programs().into_iter().chain(files_in(&root().join("examples"), "kl")) {
        let Ok(text) = std::fs::read_to_string(&path) else { continue };
        if ["//~ error", "mport", "tprm", "TypeParameter"].iter().any(|it| text.contains(it)) {
            continue;
        }
        let sources = Sources::default();
        let file = sources.add(&path, text, Origin::Program);
        let trees = [klc_syntax::parse(&file, &mut Vec::new())];
        let mentions = index(&sources, &trees, &Default::default()).mentions;
        let ends: HashSet<_> = mentions.iter().map(|(span, it)| (span.end, it.name)).collect();
        let mut follows_ending = false;
        for token in klc_syntax::tokens(file.text()) {
            let is_repeated = std::mem::take(&mut follows_ending);
            match token.kind {
                TokenKind::Name(_, Word::Keyword(keyword)) => follows_ending = keyword.is_ending(),
                TokenKind::Name(name, _) if !is_repeated && !known.contains(name.as_str()) => {
                    let place = || format!("{}:{}: {name}", path.display(), file.line(token.start));
                    missing.extend((!ends.contains(&(token.end, name))).then(place));
                }
                _ => {}
            }
        }
    }
    assert!(missing.is_empty(), "the checker notes none of these:\n{}", missing.join("\n"));
}
