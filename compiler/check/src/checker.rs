//! The checker's state, and how it reports.

use cranelift_entity::PrimaryMap;
use klc_diagnostics::{Code, Diagnostic, FileId, Sources, Span};
use klc_syntax::ast;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_arena::Arena;

use crate::Options;
use crate::builtins::Reflection;
use crate::calls::Routines;
use crate::frame::Frame;
use crate::names::{Names, NamespaceId};
use crate::types::Shapes;
use klc_typed::{Global, GlobalId, Types};

/// An error that has been reported, by the checker or by the parser.
#[derive(Clone, Copy, Debug)]
pub struct Reported;

pub type Checked<T> = Result<T, Reported>;

/// Something that is worked out when it is first needed.
#[derive(Clone, Default)]
pub enum Lazy<T> {
    #[default]
    Pending,
    /// To need it now is to go round in a circle.
    Running,
    Done(Checked<T>),
}

/// Trees that are parsed while checking.
#[derive(Default)]
pub struct Arenas {
    pub files: Arena<ast::File>,
    pub templates: Arena<Vec<ast::TemplatePart>>,
}

pub struct Checker<'a> {
    pub sources: &'a Sources,
    pub options: Options,
    pub arenas: &'a Arenas,
    pub names: Names<'a>,
    pub types: Types,
    pub shapes: Shapes<'a>,
    pub routines: Routines<'a>,
    pub globals: PrimaryMap<GlobalId, Global>,
    /// What is being checked now.
    pub frame: Frame<'a>,
    pub unsafe_files: FxHashSet<FileId>,
    /// Definitions may be missing, so an unknown name proves nothing.
    pub incomplete: bool,
    /// Some part of the program could not be checked.
    pub failed: bool,
    /// How many errors were found, those found twice included.
    pub error_count: usize,
    pub exports: FxHashMap<String, Span>,
    pub reflection: Reflection,
    /// Warnings that an error could cause, and so are given only if there is none.
    pub doubts: Vec<Diagnostic>,
    pub diagnostics: Vec<Diagnostic>,
    reported: FxHashSet<(Option<Code>, Span)>,
    /// The first error in each use of a generic of the library.
    refusals: FxHashMap<NamespaceId, Diagnostic>,
    later_uses: Vec<(NamespaceId, NamespaceId, Span)>,
}

/// How many of the uses that led to an error inside a generic are shown.
const USES_SHOWN: usize = 3;

impl<'a> Checker<'a> {
    pub fn new(sources: &'a Sources, options: Options, arenas: &'a Arenas) -> Self {
        Checker {
            sources,
            options,
            arenas,
            names: Names::new(),
            types: Types::basic(),
            shapes: Shapes::default(),
            routines: Routines::default(),
            globals: PrimaryMap::new(),
            frame: Frame::new(NamespaceId::PROGRAM),
            unsafe_files: FxHashSet::default(),
            incomplete: false,
            failed: false,
            error_count: 0,
            exports: FxHashMap::default(),
            reflection: Reflection::default(),
            doubts: Vec::new(),
            diagnostics: Vec::new(),
            reported: FxHashSet::default(),
            refusals: FxHashMap::default(),
            later_uses: Vec::new(),
        }
    }

    /// Does `work` as if in a definition of `namespace`, with no variables in sight.
    pub fn within<T>(&mut self, namespace: NamespaceId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.frame, Frame::new(namespace));
        // One definition may need the next without end, so the stack grows as it must.
        const ROOM: usize = 8 << 20;
        let result = stacker::maybe_grow(ROOM, 8 * ROOM, || work(self));
        self.frame = outer;
        result
    }

    pub fn fail<T>(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Checked<T> {
        Err(self.complain(code, span, message, help))
    }

    pub fn complain(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Reported {
        self.report(Diagnostic::new(code, span, message).with_help(help))
    }

    /// Gives up on something whose fault the parser has reported.
    pub fn give_up<T>(&mut self) -> Checked<T> {
        self.failed = true;
        Err(Reported)
    }

    /// Reports an error once, with the uses of generics that led to it. One inside the library is
    /// moved to the use in the program.
    pub fn report(&mut self, mut diagnostic: Diagnostic) -> Reported {
        self.failed = true;
        self.error_count += 1;
        let mut code = Some(diagnostic.code);
        let (mut namespace, mut shown) = (self.frame.namespace, 0);
        while let Some(origin) = &self.names.namespaces[namespace].origin {
            let from = &self.names.namespaces[origin.from];
            if origin.blames_use && !from.in_library {
                self.refusals.entry(namespace).or_insert_with(|| diagnostic.clone());
                diagnostic.span = origin.span;
                diagnostic.message = format!("in `{}`: {}", origin.name, diagnostic.message);
                diagnostic.labels.clear();
                diagnostic.edits.clear();
                code = None;
            } else if !from.in_library && shown < USES_SHOWN {
                let message = format!("in this use of `{}`", origin.name);
                diagnostic = diagnostic.with_label(origin.span, message);
                shown += 1;
            }
            namespace = origin.from;
        }
        if self.reported.insert((code, diagnostic.span)) {
            self.diagnostics.push(diagnostic);
        }
        Reported
    }

    /// Notes a use of the library's generic whose namespace an earlier use made.
    pub fn use_again(&mut self, generic: NamespaceId, span: Span) {
        if self.names.namespaces[generic].in_library && !self.in_library() {
            self.later_uses.push((generic, self.frame.namespace, span));
        }
    }

    /// A generic is checked once, but an error in the library's is the fault of every use.
    pub fn blame_later_uses(&mut self) {
        for (generic, from, span) in std::mem::take(&mut self.later_uses) {
            if let Some(refusal) = self.refusals.get(&generic).cloned()
                && let Some(origin) = &mut self.names.namespaces[generic].origin
            {
                (origin.from, origin.span) = (from, span);
                self.within(generic, |this| this.report(refusal));
            }
        }
    }

    pub fn warn(&mut self, diagnostic: Diagnostic) {
        if !self.in_library() && self.reported.insert((Some(diagnostic.code), diagnostic.span)) {
            self.diagnostics.push(diagnostic);
        }
    }

    pub fn in_library(&self) -> bool {
        self.names.namespaces[self.frame.namespace].in_library
    }

    /// Whether a use of a generic is being checked.
    pub fn in_generic(&self) -> bool {
        self.names.namespaces[self.frame.namespace].origin.is_some()
    }

    /// The source of `span`, short enough for a message.
    pub fn quote(&self, span: Span) -> String {
        let file = self.sources.get(span.file);
        let text = &file.text()[span.range()];
        if text.len() > 60 || text.contains(['\n', '\r']) { "…".into() } else { text.into() }
    }

    pub fn circular<T>(&mut self, name: ast::Name) -> Checked<T> {
        let message = format!("the definition of `{}` depends on itself", name.symbol);
        let help = "write one of the definitions in the circle without the others";
        self.fail(Code::CircularDefinition, name.span, message, help)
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
