//! Collecting diagnostics, each once, and blaming the right use of a generic.

use klc_diagnostics::{Code, Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::names::{Names, NamespaceId};

/// How many of the uses that led to an error inside a generic are shown.
const USES_SHOWN: usize = 3;

/// An error that has been reported, by the checker or by the parser.
#[derive(Clone, Copy, Debug)]
pub struct Reported;

pub type Checked<T> = Result<T, Reported>;

#[derive(Default)]
pub struct Reporter {
    /// Some part of the program could not be checked.
    pub failed: bool,
    /// How many errors were found, those found twice included.
    pub error_count: usize,
    pub diagnostics: Vec<Diagnostic>,
    /// Warnings that an error could cause, and so are given only if there is none.
    deferred: Vec<Diagnostic>,
    reported: FxHashSet<(Option<Code>, Span)>,
    /// The first error in each instance of a generic of the library.
    library_errors: FxHashMap<NamespaceId, Diagnostic>,
    /// An instance of a generic of the library, the namespace that used it again, and where.
    later_uses: Vec<(NamespaceId, NamespaceId, Span)>,
}

impl Reporter {
    /// Reports an error in `namespace` once, with the uses of generics that led to it. One inside
    /// the library is moved to the use in the program.
    pub fn error(
        &mut self,
        names: &Names<'_>,
        mut namespace: NamespaceId,
        mut diagnostic: Diagnostic,
    ) -> Reported {
        self.failed = true;
        self.error_count += 1;
        let (mut code, mut shown) = (Some(diagnostic.code), 0);
        while let Some(instantiation) = &names.namespaces[namespace].instantiation {
            let from = &names.namespaces[instantiation.from];
            if instantiation.blames_use && !from.in_library {
                self.library_errors.entry(namespace).or_insert_with(|| diagnostic.clone());
                diagnostic.span = instantiation.span;
                diagnostic.message = format!("in `{}`: {}", instantiation.name, diagnostic.message);
                diagnostic.labels.clear();
                diagnostic.edits.clear();
                code = None;
            } else if !from.in_library && shown < USES_SHOWN {
                let message = format!("in this use of `{}`", instantiation.name);
                diagnostic = diagnostic.with_label(instantiation.span, message);
                shown += 1;
            }
            namespace = instantiation.from;
        }
        if self.reported.insert((code, diagnostic.span)) {
            self.diagnostics.push(diagnostic);
        }
        Reported
    }

    /// Fails for a fault that has already been reported.
    pub fn give_up(&mut self) -> Reported {
        self.failed = true;
        Reported
    }

    pub fn warn(&mut self, diagnostic: Diagnostic) {
        if self.reported.insert((Some(diagnostic.code), diagnostic.span)) {
            self.diagnostics.push(diagnostic);
        }
    }

    /// Keeps a warning until the program is known to have no error.
    pub fn defer(&mut self, diagnostic: Diagnostic) {
        self.deferred.push(diagnostic);
    }

    pub fn give_deferred(&mut self) {
        std::mem::take(&mut self.deferred).into_iter().for_each(|warning| self.warn(warning));
    }

    pub fn note_later_use(&mut self, instance: NamespaceId, from: NamespaceId, span: Span) {
        self.later_uses.push((instance, from, span));
    }

    /// An instance is checked once, but an error in the library's is the fault of every use.
    pub fn blame_later_uses(&mut self, names: &mut Names<'_>) {
        for (instance, from, span) in std::mem::take(&mut self.later_uses) {
            if let Some(error) = self.library_errors.get(&instance).cloned()
                && let Some(instantiation) = &mut names.namespaces[instance].instantiation
            {
                (instantiation.from, instantiation.span) = (from, span);
                self.error(names, instance, error);
            }
        }
    }
}

/// Runs every step, so that each reports its own errors, and fails if any did.
pub fn every<T>(steps: impl Iterator<Item = Checked<T>>) -> Checked<Vec<T>> {
    let mut all = Ok(Vec::with_capacity(steps.size_hint().0));
    for step in steps {
        match (&mut all, step) {
            (Ok(values), Ok(value)) => values.push(value),
            _ => all = Err(Reported),
        }
    }
    all
}

/// All the values, or the failure of any.
pub fn all<T, const N: usize>(results: [Checked<T>; N]) -> Checked<[T; N]> {
    if let Some(&Err(reported)) = results.iter().find(|result| result.is_err()) {
        return Err(reported);
    }
    Ok(results.map(|result| result.unwrap_or_else(|_| unreachable!("none has failed"))))
}
