//! The checker's state: the tables of the whole program, and the context of what is being checked.

mod body;
mod reporter;

use cranelift_entity::PrimaryMap;
use klc_diagnostics::{Code, Diagnostic, FileId, Sources, Span};
use klc_syntax::ast;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_arena::Arena;

use crate::Options;
use crate::builtins::Reflection;
use crate::calls::Functions;
use crate::rules::StaticData;

use crate::names::{Names, NamespaceId};
use crate::statements::TypeSwitch;
use crate::types::Declarations;
use klc_typed::{Global, GlobalId, Types};

pub use body::{BodyContext, Role, VariableValue};
pub use reporter::{Checked, Reported, Reporter, all, every};

/// Something that is worked out when it is first needed.
#[derive(Clone, Default)]
pub enum Lazy<T> {
    #[default]
    Pending,
    /// To need it now is to go round in a circle.
    Running,
    Done(Checked<T>),
}

/// Trees that are parsed or made while checking.
#[derive(Default)]
pub struct Arenas {
    pub files: Arena<ast::File>,
    pub items: Arena<ast::Item>,
    pub templates: Arena<Vec<ast::TemplatePart>>,
}

pub struct Checker<'a> {
    pub sources: &'a Sources,
    pub options: Options,
    /// What each name was found to mean, if an index is wanted.
    pub notes: Option<Box<crate::index::Notes>>,
    pub arenas: &'a Arenas,
    pub names: Names<'a>,
    pub types: Types,
    pub declarations: Declarations<'a>,
    pub functions: Functions<'a>,
    pub globals: PrimaryMap<GlobalId, Global>,
    /// What is being checked now.
    pub body: BodyContext<'a>,
    pub unsafe_files: FxHashSet<FileId>,
    /// Definitions may be missing, so an unknown name proves nothing.
    pub incomplete: bool,
    pub reporter: Reporter,
    pub exports: FxHashMap<String, Span>,
    pub reflection: Reflection,
    pub type_switches: Vec<TypeSwitch>,
    pub static_data: StaticData,
}

impl<'a> Checker<'a> {
    pub fn new(sources: &'a Sources, options: Options, arenas: &'a Arenas) -> Self {
        Checker {
            sources,
            options,
            notes: None,
            arenas,
            names: Names::new(),
            types: Types::basic(),
            declarations: Declarations::default(),
            functions: Functions::default(),
            globals: PrimaryMap::new(),
            body: BodyContext::new(NamespaceId::PROGRAM),
            unsafe_files: FxHashSet::default(),
            incomplete: false,
            reporter: Reporter::default(),
            exports: FxHashMap::default(),
            reflection: Reflection::default(),
            type_switches: Vec::new(),
            static_data: StaticData::default(),
        }
    }

    /// Does `work` as if in a definition of `namespace`, with no variables in sight.
    pub fn within<T>(&mut self, namespace: NamespaceId, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.body, BodyContext::new(namespace));
        // One definition may need the next without end, so the stack grows as it must.
        const ROOM: usize = 8 << 20;
        let result = stacker::maybe_grow(ROOM, 8 * ROOM, || work(self));
        self.body = outer;
        result
    }

    pub fn fail<T>(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Checked<T> {
        Err(self.error(code, span, message, help))
    }

    pub fn error(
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
        Err(self.reporter.give_up())
    }

    pub fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        self.reporter.error(&self.names, self.body.namespace, diagnostic)
    }

    /// Notes a use of the library's generic whose namespace an earlier use made.
    pub fn use_again(&mut self, generic: NamespaceId, span: Span) {
        if self.names.namespaces[generic].in_library && !self.in_library() {
            self.reporter.note_later_use(generic, self.body.namespace, span);
        }
    }

    /// Gives a warning, unless the library is being checked.
    pub fn warn(&mut self, diagnostic: Diagnostic) {
        if !self.in_library() {
            self.reporter.warn(diagnostic);
        }
    }

    pub fn in_library(&self) -> bool {
        self.names.namespaces[self.body.namespace].in_library
    }

    /// Whether a use of a generic is being checked.
    pub fn in_generic(&self) -> bool {
        self.names.namespaces[self.body.namespace].instantiation.is_some()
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
