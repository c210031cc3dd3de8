//! Advice on code that is legal, but seldom does what it seems to.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_typed::*;

use super::uses::ReferenceUses;
use crate::calls::Functions;
use crate::checker::Checker;
use crate::names::Names;

/// A set of the variables that one loop declares, by their ordinals.
type Variables = u64;

/// The commands of the library that build on what their first parameter holds, by the start of
/// their names. Any other command that is given a reference may overwrite its target.
const ACCUMULATING: &[&str] = &["Append", "Insert", "Push", "Add"];

/// Follows one round of a loop, to find the variables that it uses before it sets them.
struct Iteration<'c> {
    names: &'c Names<'c>,
    functions: &'c Functions<'c>,
    types: &'c Types,
    locals: &'c [LocalId],
    /// Those that may still hold what the last round left.
    stale: Variables,
    changed: Variables,
    first_stale_use: Vec<Option<Span>>,
}

impl Checker<'_> {
    /// `locals` are the variables with no initial value that the loop's `body` declares.
    pub fn advise_on_loop_variables(&mut self, locals: &[LocalId], body: &[Statement]) {
        if self.in_library() {
            return;
        }
        for locals in locals.chunks(Variables::BITS as usize) {
            let mut iteration = Iteration {
                names: &self.names,
                functions: &self.functions,
                types: &self.types,
                locals,
                stale: Variables::MAX,
                changed: 0,
                first_stale_use: vec![None; locals.len()],
            };
            iteration.block(body);
            let Iteration { changed, first_stale_use, .. } = iteration;
            for (at, used) in first_stale_use.into_iter().enumerate() {
                let Some(used) = used.filter(|_| changed >> at & 1 == 1) else { continue };
                let Local { name, span, ty, .. } = &self.body.locals[locals[at]];
                let message = format!("`{name}` keeps its value from one round to the next");
                let help = format!(
                    "to start it afresh, write `let {name}, {}, value;`; to keep its value, move \
                     the line above the loop",
                    self.types.show(*ty)
                );
                let advice = Diagnostic::new(Code::KeptBetweenRounds, *span, message)
                    .with_label(
                        *span,
                        "a `Variable` gets its default once, when the command starts",
                    )
                    .with_label(used, "this may see what the last round left");
                self.reporter.defer(advice.with_help(help));
            }
        }
    }

    /// Advises if a command whose only effect may be on an argument is given a temporary's part.
    pub fn advise_on_arguments(&mut self, call: &Expression) {
        let ExpressionKind::Call(call) = &call.kind else { return };
        for (_, argument) in &call.arguments {
            if let Argument::Value(value) = argument
                && self.types.local_target(value.ty).is_some_and(|it| self.types.is_writable(it))
                && let ExpressionKind::MakeRef(place) = &value.without_retyping().kind
            {
                self.advise_if_temporary(place, place.span);
            }
        }
    }

    /// Advises if the last thing that a `ForEach` does with an item of a temporary is to change it.
    pub fn advise_on_items(&mut self, array: &Place, uses: ReferenceUses) {
        if let Some(change) = uses.unread_change {
            self.advise_if_temporary(array, change);
        }
    }

    fn advise_if_temporary(&mut self, place: &Place, change: Span) {
        let PlaceKind::Temporary(value) = place.root() else { return };
        // A change may go through such a value to something that lasts.
        if self.in_library() || self.is_stack_only(place.ty) {
            return;
        }
        let advice = Diagnostic::new(Code::ChangeToTemporary, change, "a change to this is lost")
            .with_label(value.span, "this gives a temporary copy")
            .with_help("name the original, as in `map[key]`, or keep the copy with `let`");
        self.reporter.defer(advice);
    }
}

impl Iteration<'_> {
    /// The ordinal of the variable that the place is, or is embedded in.
    fn ordinal(&self, place: &Place) -> Option<usize> {
        let PlaceKind::Local(local) = place.root() else { return None };
        self.locals.iter().position(|it| it == local)
    }

    fn variable(&self, place: &Place) -> Variables {
        self.ordinal(place).map_or(0, |at| 1 << at)
    }

    /// Follows blocks of which exactly one runs.
    fn one_of<'t>(&mut self, blocks: impl Iterator<Item = &'t Block>) {
        let (before, mut after) = (self.stale, 0);
        for block in blocks {
            self.stale = before;
            self.block(block);
            after |= self.stale;
        }
        self.stale = after;
    }

    /// The variable's part that a call is given to add to.
    fn accumulator<'t>(&self, call: &'t Call) -> Option<&'t Place> {
        let Callee::Direct(callee) = call.callee else { return None };
        let instance = &self.functions.instances[callee];
        let name = instance.routine.name.symbol.as_str();
        let (_, Argument::Value(first)) = call.arguments.iter().find(|it| it.0 == 0)? else {
            return None;
        };
        let ExpressionKind::MakeRef(place) = &first.kind else { return None };
        let adds = ACCUMULATING.iter().any(|start| name.starts_with(start));
        (adds && self.names.home(instance.definition).in_library).then_some(place)
    }
}

impl<'t> Visitor<'t> for Iteration<'_> {
    fn statement(&mut self, statement: &'t Statement) {
        match &statement.kind {
            StatementKind::If(branches, otherwise) => {
                branches.iter().for_each(|(condition, _)| self.expression(condition));
                let is_group = matches!(&branches[..], [(it, _)] if it.as_bool() == Some(true));
                let otherwise = (!is_group).then_some(otherwise);
                self.one_of(branches.iter().map(|(_, block)| block).chain(otherwise));
            }
            StatementKind::Switch(switch) => {
                switch.values.iter().for_each(|value| self.expression(value));
                // With no `Default`, the cases are usually all that can happen.
                let default = Some(&switch.default).filter(|block| !block.is_empty());
                self.one_of(switch.arms.iter().chain(default));
            }
            StatementKind::Try(section) => match &section.section {
                Section::ErrorResponse { statements, .. } => {
                    self.one_of([&section.body, statements].into_iter())
                }
                Section::Finally(_) => self.walk_statement(statement),
            },
            StatementKind::Loop(head, body) => {
                self.loop_head(head);
                let (before, changed) = (self.stale, std::mem::take(&mut self.changed));
                self.block(body);
                // A loop that sets a variable on every path to its end is taken to run.
                self.stale = if self.stale == 0 { before & !self.changed } else { self.stale };
                self.changed |= changed;
            }
            StatementKind::Update(update) => {
                self.place(&update.place);
                self.walk_statement(statement);
            }
            StatementKind::Break(_)
            | StatementKind::Continue(_)
            | StatementKind::Goto(_)
            | StatementKind::Return(_)
            | StatementKind::Unreachable
            | StatementKind::Unmatched(_)
            | StatementKind::ContinueError
            | StatementKind::CancelError(_) => {
                self.walk_statement(statement);
                self.stale = 0;
            }
            StatementKind::Assign(..)
            | StatementKind::Evaluate(_)
            | StatementKind::Let(..)
            | StatementKind::Label(_)
            | StatementKind::Transfer(_) => self.walk_statement(statement),
        }
    }

    fn expression(&mut self, expression: &'t Expression) {
        if let ExpressionKind::MakeRef(place) | ExpressionKind::MakePtr(place) = &expression.kind
            && self.types.referent(expression.ty).is_none_or(|it| self.types.is_writable(it))
        {
            return self.written(place);
        }
        if let ExpressionKind::Call(call) = &expression.kind
            && let Some(place) = self.accumulator(call)
        {
            self.place(place);
        }
        self.walk_expression(expression);
    }

    fn argument(&mut self, argument: &'t Argument) {
        if let Argument::InOut { place, .. } = argument {
            self.place(place);
        }
        self.walk_argument(argument);
    }

    /// Setting a part counts as setting the whole, which errs on the side of silence.
    fn written(&mut self, place: &'t Place) {
        self.changed |= self.variable(place);
        self.stale &= !self.variable(place);
        self.place(place);
    }

    fn place(&mut self, place: &'t Place) {
        if let Some(at) = self.ordinal(place).filter(|at| self.stale >> at & 1 == 1) {
            self.first_stale_use[at].get_or_insert(place.span);
        }
        self.walk_place(place);
    }
}
