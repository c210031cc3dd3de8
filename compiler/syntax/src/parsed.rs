//! The files of one program, parsed.

use klc_diagnostics::{Diagnostic, Sources};

use crate::ast;

#[derive(Default)]
pub struct Parsed {
    pub sources: Sources,
    pub trees: Vec<ast::File>,
    pub diagnostics: Vec<Diagnostic>,
}

impl Parsed {
    /// Reads again the files in which a command that looks like a slip has one of `errors`.
    /// Says whether there were any.
    pub fn doubt(&mut self, errors: &[Diagnostic]) -> bool {
        let mut changed = false;
        for tree in &mut self.trees {
            let in_doubt = |error: &Diagnostic| {
                let next = tree.doubts.partition_point(|doubt| doubt.end < error.span.start);
                let doubt = tree.doubts.get(next);
                error.is_error()
                    && doubt.is_some_and(|doubt| {
                        doubt.file == error.span.file && doubt.start <= error.span.start
                    })
            };
            if errors.iter().any(in_doubt) {
                let incomplete = tree.incomplete;
                *tree = crate::parse_doubtful(
                    &self.sources.get(tree.id),
                    tree.own_commands.clone(),
                    &mut self.diagnostics,
                );
                tree.incomplete |= incomplete;
                changed = true;
            }
        }
        changed
    }
}
