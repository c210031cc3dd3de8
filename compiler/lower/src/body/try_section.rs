//! `Try`, and the jumps that leave one.
//!
//! A `Finally` is emitted once. Every way out of its `Try` stores a number and goes there, and the
//! number then says where to go on.

use std::mem::size_of;

use klc_mir::{self as ir, Block, Pointer, Region, Scalar, Terminator, Values};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{LabelId, Section, Statement, Try, Visitor};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::body::section::Response;
use crate::function::FunctionLowerer;

/// Where a jump goes.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Exit {
    /// To one of the two blocks of the loop with this ordinal, from the outermost.
    Loop(usize, Block),
    Label(LabelId),
    Return,
}

/// A `Try` with a `Finally`, whose body is being lowered.
pub struct OpenFinally {
    start: Block,
    /// Holds 0 to go on after `EndTry`, or else the number of an exit.
    selector: Pointer,
    /// How many loops are around it.
    loops: usize,
    labels: FxHashSet<LabelId>,
    /// Those taken so far, with their numbers.
    exits: FxHashMap<Exit, u32>,
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn try_section(&mut self, section: &'p Try) {
        let outer = self.scopes.enter();
        let error = self.ir.slot(size_of::<abi::Error>() as u32, 8);
        match &section.section {
            Section::ErrorResponse { kind, info, statements, span } => {
                let saved = self.save_named_references(outer + 1, |this| {
                    this.writes(|walk| walk.block(&section.body))
                });
                let after = self.ir.new_block();
                self.protected(&section.body, |this| this.ir.jump(after, &[]));
                (self.span, self.ir.position) = (Some(*span), (*span).into());
                self.respond(Response { error, info: *info }, *kind, &saved, statements);
                self.fall_into(after);
            }
            Section::Finally(statements) => self.try_finally(section, statements, error),
        }
        self.scopes.leave_to(&mut self.ir, outer);
    }

    /// Jumps, by way of each `Finally` that the jump leaves.
    pub fn leave(&mut self, exit: Exit) {
        let left = self.frame.finallys.last_mut().filter(|open| match exit {
            Exit::Loop(ordinal, _) => ordinal < open.loops,
            Exit::Label(label) => !open.labels.contains(&label),
            Exit::Return => true,
        });
        let block = match (left, exit) {
            (Some(open), _) => {
                let next = open.exits.len() as u32 + 1;
                let number = *open.exits.entry(exit).or_insert(next);
                let (start, selector) = (open.start, open.selector);
                self.select_exit(selector, number);
                start
            }
            (None, Exit::Loop(_, block)) => block,
            (None, Exit::Label(label)) => self.label(label),
            (None, Exit::Return) => self.frame.exit.expect("a command has an exit"),
        };
        self.diverge(Terminator::Jump(block, Values::new()));
    }

    /// Lowers `body`, which `finish` ends, and goes on where its errors arrive.
    fn protected(&mut self, body: &'p [Statement], finish: impl FnOnce(&mut Self)) {
        let landing_pad = self.new_landing_pad(self.scopes.current());
        let outer = self.landing_pad.replace(landing_pad);
        self.statements(body);
        finish(self);
        self.landing_pad = outer;
        self.switch_to(landing_pad.onward);
    }

    fn try_finally(&mut self, section: &'p Try, statements: &'p [Statement], error: Pointer) {
        let (start, selector) = (self.ir.new_block(), self.ir.slot(4, 4));
        self.own_error(self.scopes.current(), error);
        self.select_exit(selector, 0);
        self.frame.finallys.push(OpenFinally {
            start,
            selector,
            loops: self.frame.loops.len(),
            labels: section.labels(),
            exits: FxHashMap::default(),
        });
        self.protected(&section.body, |this| this.ir.jump(start, &[]));
        let open = self.frame.finallys.pop().expect("it was opened above");
        self.ir.call_runtime(RuntimeFunction::TakeError, &[error.base]);
        self.fall_into(start);
        self.finally(statements, error);

        let mut exits: Vec<_> = open.exits.into_iter().collect();
        exits.sort_by_key(|&(_, number)| number);
        let cases: Vec<_> =
            exits.iter().map(|&(_, number)| (number.into(), self.ir.new_block())).collect();
        let (value, default) =
            (self.ir.load_at(Scalar::I32, selector, Region::STATE), self.ir.new_block());
        self.ir.end(Terminator::Switch(Box::new(ir::Switch {
            value,
            cases: cases.clone(),
            default,
        })));
        for ((exit, _), (_, block)) in exits.into_iter().zip(cases) {
            self.switch_to(block);
            self.leave(exit);
        }
        self.switch_to(default);
    }

    fn select_exit(&mut self, selector: Pointer, number: u32) {
        let number = self.ir.int(number);
        self.ir.store_at(selector, Region::STATE, number);
    }
}
