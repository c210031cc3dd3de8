//! Finds the reads after which a local's value is never looked at again, so that it can be moved.

use klc_typed::{
    Code, Direction, Expression, ExpressionKind, Function, FunctionId, LocalId, Loop, Place,
    PlaceKind, Statement, StatementKind, Visitor,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::in_place::read_place;
use crate::analysis::paths::starting_local;
use crate::analysis::usage::ProgramUsage;
use crate::values::repr::Reprs;

/// A set of the locals that are followed. One machine word or two keeps the analysis linear; the
/// rare command with more than 128 locals that own something copies the later ones.
type Locals = u128;

#[derive(Default)]
pub struct LastUses {
    /// The `Read` expressions, by address, that may move their local.
    pub reads: FxHashSet<*const Expression>,
    /// The locals to release after a statement, so that they stop sharing their blocks.
    pub dead_after: FxHashMap<*const Statement, Vec<LocalId>>,
}

pub fn last_uses(
    reprs: &Reprs,
    whole: &ProgramUsage,
    id: FunctionId,
    function: &Function,
    code: &Code,
    is_cursor: impl Fn(LocalId) -> bool,
) -> LastUses {
    let (usage, observed) = (&whole.functions[id], whole.observes_destruction);
    let goes_back = |local| {
        function
            .parameters
            .iter()
            .any(|each| each.local == local && each.direction != Direction::In)
    };
    let movable = function.locals.iter().filter(|&(local, declared)| {
        let repr = reprs.of(declared.ty);
        repr.drops
            && (repr.leaves.is_some() || (repr.has_array && !repr.preallocated)) && !usage.locals[local].stored && !usage.locals[local].seen_after_error && !usage.is_frozen(local) && !is_cursor(local)
            && !goes_back(local)
            && !reprs.is_stack_only(declared.ty)
            // What is moved may be released sooner than the local would have been.
            && !(observed && reprs.may_hold_records(declared.ty))
    });
    let bits: FxHashMap<_, _> =
        movable.zip(0..Locals::BITS).map(|((local, _), bit)| (local, 1 << bit)).collect();
    if bits.is_empty() {
        return LastUses::default();
    }
    let mut copies = Copies { reprs, locals: FxHashSet::default(), jumps: false };
    copies.block(&code.statements);
    // After a jump a scoped local may have no value to release.
    let shares = |&(local, _): &(&LocalId, &Locals)| {
        !copies.jumps
            && copies.locals.contains(local)
            && reprs.is_unbounded(function.locals[*local].ty)
    };
    let mut sharing: Vec<(LocalId, Locals)> =
        bits.iter().filter(shares).map(|(&local, &bit)| (local, bit)).collect();
    sharing.sort_unstable();
    let mut scan =
        Scan { bits, sharing, loops: Vec::new(), walked: 0, moves: Some(LastUses::default()) };
    scan.block(&code.statements, 0);
    scan.moves.unwrap_or_default()
}

/// Finds the locals that are copied to or from another place, and so may share a block.
struct Copies<'a> {
    reprs: &'a Reprs<'a>,
    locals: FxHashSet<LocalId>,
    jumps: bool,
}

impl<'a> Visitor<'a> for Copies<'_> {
    fn statement(&mut self, statement: &'a Statement) {
        self.jumps |= matches!(statement.kind, StatementKind::Goto(_));
        let mut copied = |to: Option<LocalId>, value: &Expression| {
            let from = read_place(value).filter(|place| self.reprs.is_unbounded(place.ty));
            // A text that is worked out is nearly always new, and texts are too many to release twice.
            let is_new = !self.reprs.of(value.ty).has_array
                || matches!(value.kind, ExpressionKind::Constant(_) | ExpressionKind::Array(_));
            if from.is_some() || !is_new {
                self.locals.extend(to.into_iter().chain(from.and_then(starting_local)));
            }
        };
        if let StatementKind::Let(local, value) = &statement.kind {
            copied(Some(*local), value);
        } else if let StatementKind::Assign(place, value) = &statement.kind {
            copied(
                if let PlaceKind::Local(local) = place.kind { Some(local) } else { None },
                value,
            );
        }
        self.walk_statement(statement);
    }

    fn expression(&mut self, _: &'a Expression) {}
}

struct Scan {
    bits: FxHashMap<LocalId, Locals>,
    /// For each open loop, what is live where `Continue` and `Break` go.
    loops: Vec<[Locals; 2]>,
    /// What the heads of the open loops mention, which may be borrowed while they run.
    walked: Locals,
    /// None while a loop's body is only being surveyed.
    moves: Option<LastUses>,
    /// The locals that are released as soon as they are dead.
    sharing: Vec<(LocalId, Locals)>,
}

/// The locals that one step of a command mentions.
struct Mentions<'a> {
    bits: &'a FxHashMap<LocalId, Locals>,
    once: Locals,
    again: Locals,
    whole_reads: Vec<(Locals, *const Expression)>,
}

impl Scan {
    /// What is live before the statements, given what is live after them.
    fn block(&mut self, statements: &[Statement], live: Locals) -> Locals {
        statements.iter().rev().enumerate().fold(live, |after, (following, statement)| {
            let before = self.statement(statement, after);
            // After a block's last statement, the statement around the block does this.
            if let Some(moves) = self.moves.as_mut().filter(|_| following > 0) {
                let dying = before & !after & !self.walked;
                let dead = self.sharing.iter().filter(|(_, bit)| bit & dying != 0);
                dead.for_each(|&(local, _)| {
                    moves.dead_after.entry(statement).or_default().push(local)
                });
            }
            before
        })
    }

    fn statement(&mut self, statement: &Statement, live: Locals) -> Locals {
        match &statement.kind {
            StatementKind::Assign(place, value) if let PlaceKind::Local(local) = place.kind => {
                self.step(live & !self.bit(local), |walk| walk.expression(value))
            }
            StatementKind::Let(local, value) => {
                self.step(live & !self.bit(*local), |walk| walk.expression(value))
            }
            StatementKind::If(branches, otherwise) => {
                let otherwise = self.block(otherwise, live);
                branches.iter().rev().fold(otherwise, |rest, (condition, block)| {
                    let either = rest | self.block(block, live);
                    self.step(either, |walk| walk.expression(condition))
                })
            }
            StatementKind::Switch(switch) => {
                let any = switch
                    .arms
                    .iter()
                    .chain([&switch.default])
                    .fold(0, |any, arm| any | self.block(arm, live));
                self.step(any, |walk| switch.values.iter().for_each(|value| walk.expression(value)))
            }
            StatementKind::Try(section) => {
                self.block(&section.body, live) | self.block(section.section.statements(), live)
            }
            StatementKind::Loop(head, body) => self.repeat(head, body, live),
            StatementKind::Continue(count) => self.loops[self.loops.len() - *count as usize][0],
            StatementKind::Break(count) => self.loops[self.loops.len() - *count as usize][1],
            StatementKind::Goto(_) => Locals::MAX,
            StatementKind::Return(_) => self.step(0, |walk| walk.walk_statement(statement)),
            StatementKind::Assign(..)
            | StatementKind::Update(_)
            | StatementKind::Evaluate(_)
            | StatementKind::Label(_)
            | StatementKind::Unreachable
            | StatementKind::Unmatched(_)
            | StatementKind::ContinueError
            | StatementKind::CancelError(_)
            | StatementKind::Transfer(_) => self.step(live, |walk| walk.walk_statement(statement)),
        }
    }

    fn repeat(&mut self, head: &Loop, body: &[Statement], after: Locals) -> Locals {
        let throughout = self.mentions(|walk| walk.loop_head(head)).once;
        let mut at_head = after | throughout;
        let (moves, walked) = (self.moves.take(), self.walked);
        self.walked |= throughout;
        at_head |= self.iteration(body, at_head, after);
        if moves.is_some() {
            self.moves = moves;
            self.iteration(body, at_head, after);
        }
        self.walked = walked;
        at_head
    }

    fn iteration(&mut self, body: &[Statement], at_head: Locals, after: Locals) -> Locals {
        self.loops.push([at_head, after]);
        let live = self.block(body, at_head);
        self.loops.pop();
        live
    }

    fn step(&mut self, live: Locals, visit: impl FnOnce(&mut Mentions)) -> Locals {
        let Mentions { once, again, whole_reads, .. } = self.mentions(visit);
        if let Some(moves) = &mut self.moves {
            // A second mention in the same step may have borrowed the value.
            moves.reads.extend(
                whole_reads
                    .iter()
                    .filter(|(bit, _)| bit & (live | again | self.walked) == 0)
                    .map(|&(_, read)| read),
            );
        }
        live | once
    }

    fn mentions(&self, visit: impl FnOnce(&mut Mentions)) -> Mentions<'_> {
        let mut mentions =
            Mentions { bits: &self.bits, once: 0, again: 0, whole_reads: Vec::new() };
        visit(&mut mentions);
        mentions
    }

    fn bit(&self, local: LocalId) -> Locals {
        self.bits.get(&local).copied().unwrap_or(0)
    }
}

impl<'e> Visitor<'e> for Mentions<'_> {
    fn expression(&mut self, expression: &'e Expression) {
        if let ExpressionKind::Read(place) = &expression.kind
            && let PlaceKind::Local(local) = place.kind
            && let Some(&bit) = self.bits.get(&local)
        {
            self.whole_reads.push((bit, expression));
        }
        self.walk_expression(expression);
    }

    fn place(&mut self, place: &'e Place) {
        if let PlaceKind::Local(local) = place.kind
            && let Some(&bit) = self.bits.get(&local)
        {
            self.again |= self.once & bit;
            self.once |= bit;
        }
        self.walk_place(place);
    }
}
