//! Advice about the copies that remain in loops.

use klc_diagnostics::{Code, Diagnostic};
use klc_typed::{
    self as typed, Argument, Body, Call, Callee, Conversion, Expression, ExpressionKind, LocalId,
    Place, PlaceKind, Program, Statement, StatementKind, Storage, Visitor,
};

use crate::analysis::aliasing::WriteSummaries;
use crate::analysis::in_place::{Cause, InPlace, Remaining, read_place};
use crate::analysis::last_use::{LastUses, last_uses};
use crate::analysis::paths::{Root, can_write_through, outermost_array, place_root, unconverted};
use crate::analysis::same_place::same_place;
use crate::analysis::usage::ProgramUsage;
use crate::analysis::visibility::Visibility;
use crate::values::repr::Reprs;

/// Inline storage of fewer bytes than this is copied in about the time of an allocation.
const NOTABLE_SIZE: u32 = 1024;

/// Says where a loop copies a whole text, array or collection in each iteration, and why.
pub fn advise(program: &typed::Program) -> Vec<Diagnostic> {
    let reprs = Reprs::new(&program.types);
    let usage = ProgramUsage::of(program, &reprs);
    let summaries = WriteSummaries::of(program, &reprs, &usage);
    let visibility = Visibility::of(program, &reprs, &usage);
    let mut remaining = InPlace::of(program, &reprs, &usage, &summaries, &visibility).remaining;
    for (id, function) in program.functions.iter().filter(|(_, function)| !function.in_library) {
        let Body::Code(code) = &function.body else { continue };
        let moves = last_uses(&reprs, &usage, id, function, code, |_| false);
        let repeated = visibility.is_repeated(id);
        Scan {
            program,
            reprs: &reprs,
            function,
            moves,
            repeated,
            innermost: None,
            remaining: &mut remaining,
        }
        .code(code);
    }
    // A generic is analysed once for each use.
    remaining.sort_by_key(|copy| (copy.span.file, copy.span.start));
    remaining.dedup_by_key(|copy| copy.span);
    remaining.into_iter().map(describe).collect()
}

fn describe(Remaining { span, cause }: Remaining) -> Diagnostic {
    const BY_REFERENCE: &str = "change it through a `Ref` parameter, which copies nothing";
    let (why, help) = match cause {
        Cause::SeenAfterError => ("a handler could see its old value after an error", BY_REFERENCE),
        Cause::SeenByInvokee => ("the invokee may also reach it by another path", BY_REFERENCE),
        Cause::SeenByArgument => ("another argument may refer to it", BY_REFERENCE),
        Cause::DestructionIsSeen => {
            ("the invokee could notice its records going early", BY_REFERENCE)
        }
        Cause::Disturbed => (
            "the rest of this line may change it, or the way to it",
            "work out the rest first, in a `let`, or change it through a `Ref` parameter",
        ),
        Cause::InlineStorage => (
            "its items are stored inline, and cannot be shared",
            "refer to it with `@` or a `Ref` parameter, or give it no storage method",
        ),
        Cause::LocalReferences => (
            "it holds local references, and cannot be shared",
            "refer to it with `@` or a `Ref` parameter",
        ),
        Cause::BothAreUsed => (
            "the copy is changed while the original is still needed",
            "change the original instead, with `@` or a `Ref` parameter, or undo the change afterwards",
        ),
    };
    Diagnostic::new(
        Code::CopyInLoop,
        span,
        format!("this is copied whole each time round a loop: {why}"),
    )
    .with_help(help)
    .with_note("if the copy is meant, make it in a `let` whose name starts with `_`")
}

/// Finds the copies that `InPlace` does not: those that go into a variable, an input or a result.
struct Scan<'a> {
    program: &'a Program,
    reprs: &'a Reprs<'a>,
    function: &'a typed::Function,
    moves: LastUses,
    repeated: bool,
    /// The body of the innermost loop.
    innermost: Option<&'a [Statement]>,
    remaining: &'a mut Vec<Remaining>,
}

impl<'a> Scan<'a> {
    fn is_meant(&self, local: LocalId) -> bool {
        self.function.locals[local].name.starts_with('_')
    }

    /// Notes a value that is kept, and perhaps changed afterwards.
    fn kept(&mut self, mut value: &Expression, is_changed: impl FnOnce(&Self) -> bool) {
        if !self.repeated && self.innermost.is_none() {
            return;
        }
        if let ExpressionKind::Convert(Conversion::Storage, inner) = &value.kind {
            value = inner;
        }
        let Some(place) = read_place(value) else { return };
        if matches!(place.kind, PlaceKind::Local(local) if self.is_meant(local)) {
            return;
        }
        let repr = self.reprs.of(place.ty);
        let is_inline = match self.program.types.storage(place.ty) {
            Some(Storage::ConstantSize(_) | Storage::Preallocated(_)) => repr.size >= NOTABLE_SIZE,
            Some(Storage::Appended | Storage::UnchangingSize) => {
                self.reprs.item_type(place.ty).is_some()
            }
            Some(Storage::Plain) | None => false,
        };
        let cause = if is_inline {
            Cause::InlineStorage
        } else if !repr.has_array
            || self.moves.reads.contains(&std::ptr::from_ref(unconverted(value)))
        {
            return;
        } else if self.reprs.is_stack_only(place.ty) {
            Cause::LocalReferences
        } else if is_changed(self) {
            Cause::BothAreUsed
        } else {
            return;
        };
        self.remaining.push(Remaining { span: place.span, cause });
    }

    fn stored_in(&mut self, local: LocalId, value: &Expression) {
        if self.is_meant(local) {
            return;
        }
        self.kept(value, |this| {
            let mut changes = PartChanges { reprs: this.reprs, local, found: false };
            changes.block(this.innermost.unwrap_or_default());
            changes.found
        });
    }

    /// `assigned` is where the result goes: `InPlace` has decided about that argument.
    fn call(&mut self, call: &'a Call, assigned: Option<&Place>) {
        for (ordinal, argument) in &call.arguments {
            if let (Callee::Direct(callee), Argument::Value(value)) = (&call.callee, argument)
                && let callee = &self.program.functions[*callee]
                && let Body::Code(code) = &callee.body
                && !callee.in_library
                && !assigned
                    .zip(read_place(value))
                    .is_some_and(|(a, b)| same_place(a, b, &mut |_| {}))
                && self.reprs.is_unbounded(value.ty)
            {
                let local = callee.parameters[*ordinal as usize].local;
                let mut changes = PartChanges { reprs: self.reprs, local, found: false };
                changes.code(code);
                if changes.found {
                    self.kept(value, |_| true);
                }
            }
            self.argument(argument);
        }
    }
}

impl<'a> Visitor<'a> for Scan<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        let outer = self.innermost;
        if let StatementKind::Loop(_, body) = &statement.kind {
            self.innermost = Some(body);
        } else if let StatementKind::Let(local, value) = &statement.kind {
            self.stored_in(*local, value);
        } else if let StatementKind::Return(Some(value)) = &statement.kind {
            if read_place(value).is_none_or(|place| !matches!(place.kind, PlaceKind::Local(_))) {
                self.kept(value, |_| false);
            }
        } else if let StatementKind::Assign(place, value) = &statement.kind {
            if let ExpressionKind::Call(call) = &unconverted(value).kind {
                return self.call(call, Some(place));
            }
            if let PlaceKind::Local(local) = place.kind {
                self.stored_in(local, value);
            } else {
                self.kept(value, |_| false);
            }
        }
        self.walk_statement(statement);
        self.innermost = outer;
    }

    fn expression(&mut self, expression: &'a Expression) {
        if let ExpressionKind::Call(call) = &expression.kind {
            self.call(call, None)
        } else {
            self.walk_expression(expression)
        }
    }
}

/// Finds whether a local is changed other than by being set whole.
struct PartChanges<'a> {
    reprs: &'a Reprs<'a>,
    local: LocalId,
    found: bool,
}

impl<'a> Visitor<'a> for PartChanges<'_> {
    fn expression(&mut self, expression: &'a Expression) {
        if let ExpressionKind::MakeRef(place) = &expression.kind {
            self.found |= can_write_through(self.reprs.types, expression.ty)
                && self.reprs.of(place.ty).has_array
                && place_root(self.reprs, place) == Root::Local(self.local);
        }
        self.walk_expression(expression);
    }

    fn written(&mut self, place: &'a Place) {
        self.found |= outermost_array(place).is_some()
            && place_root(self.reprs, place) == Root::Local(self.local);
        self.walk_place(place);
    }
}
