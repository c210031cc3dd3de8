//! Finds the commands that can fail only before they have changed a parameter.
//!
//! Such a command may change an `InOut` argument where it is even if a handler will look at it.

use klc_typed::{
    Argument, Body, Callee, Expression, ExpressionKind, FunctionId, LocalId, Loop, Place,
    PlaceKind, Program, Statement, StatementKind, Visitor,
};

use crate::analysis::paths::{
    Root, can_write_through, path_step, place_root, starting_local, target_root,
};
use crate::analysis::usage::ProgramUsage;
use crate::values::repr::Reprs;

/// The library's modules whose commands change nothing if they fail.
const ATOMIC_MODULES: [&str; 6] = ["MArray.", "MText.", "MMap.", "MSet.", "MDeque.", "MHeap."];

/// A wrapper of a wrapper is common, and more is rare. The limit also ends recursion.
const MAX_WRAPPERS: u32 = 4;

pub struct Atomicity<'a> {
    pub program: &'a Program,
    pub reprs: &'a Reprs<'a>,
    pub usage: &'a ProgramUsage,
}

impl Atomicity<'_> {
    /// The parameter is `InOut`, or a reference whose target is meant.
    pub fn fails_before_changing(&self, function: FunctionId, parameter: usize) -> bool {
        !self.program.functions[function].in_library
            && self.within(function, parameter, MAX_WRAPPERS)
    }

    fn within(&self, id: FunctionId, parameter: usize, wrappers: u32) -> bool {
        let function = &self.program.functions[id];
        if function.in_library {
            return parameter == 0
                && ATOMIC_MODULES.iter().any(|module| function.name.starts_with(module));
        }
        let Body::Code(code) = &function.body else { return false };
        let local = function.parameters[parameter].local;
        let usage = self.usage.functions[id].locals[local];
        let mut uses = Uses { local, count: 0 };
        code.initialisers.iter().for_each(|(_, value)| uses.expression(value));
        wrappers > 0
            && code.section.is_none()
            && uses.count == 0
            && !usage.stored
            && !(usage.reference_parameter && usage.written)
            && self.ends_with_change(&code.statements, local, wrappers - 1)
    }

    /// Whether only the last statement on each path can change the local, and does so last of all.
    fn ends_with_change(&self, statements: &[Statement], local: LocalId, wrappers: u32) -> bool {
        let Some((last, rest)) = statements.split_last() else { return true };
        let mut changes = Changes { atomicity: self, local, count: 0 };
        changes.block(rest);
        if changes.count > 0 {
            return false;
        }
        if let StatementKind::If(branches, otherwise) = &last.kind {
            branches.iter().for_each(|(condition, _)| changes.expression(condition));
            let mut blocks = branches.iter().map(|(_, block)| block).chain([otherwise]);
            return changes.count == 0
                && blocks.all(|block| self.ends_with_change(block, local, wrappers));
        }
        changes.statement(last);
        changes.count == 0 || (changes.count == 1 && self.is_one_change(last, local, wrappers))
    }

    fn is_one_change(&self, statement: &Statement, local: LocalId, wrappers: u32) -> bool {
        let is_part = |place: &Place| is_in(place_root(self.reprs, place), local);
        if let StatementKind::Assign(place, _) = &statement.kind {
            return is_part(place);
        }
        let StatementKind::Evaluate(value) = &statement.kind else { return false };
        let ExpressionKind::Call(call) = &value.kind else { return false };
        let Callee::Direct(callee) = call.callee else { return false };
        let mut found = false;
        for (ordinal, argument) in &call.arguments {
            let is_atomic = || self.within(callee, *ordinal as usize, wrappers);
            match argument {
                Argument::Value(value) => {
                    found |= self.reprs.is_local_reference(value.ty)
                        && can_write_through(&self.program.types, value.ty)
                        && is_in(target_root(self.reprs, value), local)
                        && is_atomic()
                }
                Argument::InOut { place, inward: None, back: None }
                    if is_part(place) && is_atomic() =>
                {
                    found = true
                }
                // Its copying back may fail after the change.
                Argument::Out { .. } | Argument::InOut { .. } => return false,
                Argument::Discard | Argument::Result => {}
            }
        }
        found
    }
}

fn is_in(root: Root, local: LocalId) -> bool {
    root == Root::Local(local) || root == Root::Behind(local)
}

/// Counts the mentions of a local.
struct Uses {
    local: LocalId,
    count: u32,
}

impl<'a> Visitor<'a> for Uses {
    fn place(&mut self, place: &'a Place) {
        self.count +=
            u32::from(matches!(place.kind, PlaceKind::Local(local) if local == self.local));
        self.walk_place(place);
    }
}

/// Counts what may change a local, or the target of the reference in it.
struct Changes<'a> {
    atomicity: &'a Atomicity<'a>,
    local: LocalId,
    count: u32,
}

impl<'a> Visitor<'a> for Changes<'_> {
    fn statement(&mut self, statement: &'a Statement) {
        // A jump could lead back to what can fail, and a loop's name can change the items.
        let is_hidden = matches!(statement.kind, StatementKind::Goto(_))
            || matches!(&statement.kind, StatementKind::Loop(head, _)
                if matches!(&**head, Loop::Items(_, place, _) if starting_local(place) == Some(self.local)));
        self.count += 2 * u32::from(is_hidden);
        self.walk_statement(statement);
    }

    fn expression(&mut self, expression: &'a Expression) {
        let reprs = self.atomicity.reprs;
        if reprs.is_local_reference(expression.ty)
            && can_write_through(reprs.types, expression.ty)
            && is_in(target_root(reprs, expression), self.local)
        {
            self.count += 1;
        }
        self.walk_expression(expression);
    }

    fn written(&mut self, place: &'a Place) {
        self.count += u32::from(is_in(place_root(self.atomicity.reprs, place), self.local));
        self.place(place);
    }

    fn place(&mut self, place: &'a Place) {
        // Following a reference changes nothing.
        if let PlaceKind::Target(reference) = &place.kind
            && let Some(from) = path_step(reference)
        {
            return self.place(from);
        }
        self.walk_place(place);
    }
}
