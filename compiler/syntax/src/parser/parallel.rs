//! Parses a large file in pieces, on several threads.
//!
//! The cuts are guesses. A piece that parses without an error has ended outside all sections,
//! comments and texts, which proves the next cut right. If any piece has one, the caller starts again.

use std::thread;

use klc_diagnostics::{Diagnostic, SourceFile};

use super::Parser;
use crate::ast::File;
use crate::lexer::Lexer;

/// Below this a thread costs about as much as it saves.
const SMALLEST_PIECE: usize = 128 << 10;

/// Dropping a long chain of attributes recurses.
const STACK_SIZE: usize = 256 << 20;

pub fn parse(file: &SourceFile, diagnostics: &mut Vec<Diagnostic>) -> Option<File> {
    let cuts = cuts(file.text())?;
    let piece = |ordinal: usize| {
        let text = &file.text()[..cuts[ordinal + 1]];
        let mut parser = Parser::new(Lexer::new(file.id, text, file.undecodable()));
        parser.lexer.skip_to(cuts[ordinal]);
        parser.file();
        let mut diagnostics = Vec::new();
        let tree = parser.finish(&mut diagnostics);
        (!diagnostics.iter().any(Diagnostic::is_error)).then_some((tree, diagnostics))
    };
    let pieces: Vec<_> = thread::scope(|scope| {
        let spawn = |ordinal| {
            thread::Builder::new()
                .stack_size(STACK_SIZE)
                .spawn_scoped(scope, move || piece(ordinal))
        };
        let others: Vec<_> = (1..cuts.len() - 1).map(spawn).collect();
        let joined = others.into_iter().map(|other| other.ok()?.join().ok()?);
        [piece(0)].into_iter().chain(joined).collect::<Option<_>>()
    })?;
    let mut whole = File { id: file.id, ..File::default() };
    for (tree, warnings) in pieces {
        let before = whole.modules.len();
        let starts = tree.init_commands.into_iter();
        whole
            .init_commands
            .extend(starts.map(|(name, module)| (name, module.map(|it| before + it))));
        whole.items.extend(tree.items);
        whole.modules.extend(tree.modules);
        whole.imports.extend(tree.imports);
        whole.doubts.extend(tree.doubts);
        whole.has_try_words |= tree.has_try_words;
        whole.allow_unsafe = whole.allow_unsafe.or(tree.allow_unsafe);
        diagnostics.extend(warnings);
    }
    Some(whole)
}

/// The offsets at which the pieces start, and then the end of the text.
fn cuts(text: &str) -> Option<Vec<usize>> {
    let most = text.len() / SMALLEST_PIECE;
    if most < 2 {
        return None;
    }
    let pieces = most.min(thread::available_parallelism().ok()?.get());
    let mut cuts = vec![0];
    for piece in 1..pieces {
        let from = text.ceil_char_boundary(text.len() / pieces * piece);
        let near = &text[from..text.floor_char_boundary(from + SMALLEST_PIECE / 2)];
        let starts = ["\nmodule ", "\nModule ", "\ncmd ", "\nfunc ", "\nCommand ", "\nFunction "];
        cuts.extend(starts.iter().find_map(|start| Some(from + near.find(start)? + 1)));
    }
    cuts.push(text.len());
    (cuts.len() > 2).then_some(cuts)
}
