//! `Goto` and its kin, and the sections that they cannot enter or leave.

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::{Symbol, ast};
use rustc_hash::FxHashMap;

use crate::builtins::Jump;
use crate::checker::{Checked, Checker};
use crate::expressions::Operand;
use crate::names::closest;
use klc_typed::*;

/// The locations and jumps of one command.
#[derive(Default)]
pub struct Jumps {
    labels: FxHashMap<Symbol, (LabelId, Option<Point>)>,
    hidden_labels: u32,
    gotos: Vec<(ast::Name, Point)>,
    barriers: Vec<BarrierExtent>,
    /// The ordinals of the barriers around the statement being checked, outermost first.
    open: Vec<usize>,
}

/// What a jump from outside cannot get past.
#[derive(Clone, Copy)]
pub enum Barrier {
    Let,
    ForEach,
    CountedRepeat,
    NamedCase,
    Try,
    ErrorResponse,
    Finally,
}

struct BarrierExtent {
    barrier: Barrier,
    span: Span,
    /// The barriers inside it have the ordinals from its own up to this.
    end: usize,
}

#[derive(Clone, Copy)]
struct Point {
    span: Span,
    /// The innermost barrier around it.
    barrier: Option<usize>,
    /// The innermost `Finally` around it.
    finally: Option<Span>,
}

impl Jumps {
    pub fn add_barrier(&mut self, barrier: Barrier, span: Span) {
        self.open.push(self.barriers.len());
        self.barriers.push(BarrierExtent { barrier, span, end: usize::MAX });
    }

    pub fn open_barriers(&self) -> usize {
        self.open.len()
    }

    pub fn close_barriers(&mut self, kept: usize) {
        for ordinal in self.open.drain(kept..) {
            self.barriers[ordinal].end = self.barriers.len();
        }
    }

    /// A label that only the compiler jumps to.
    pub fn hidden_label(&mut self) -> LabelId {
        self.hidden_labels += 1;
        LabelId::from_u32(self.labels.len() as u32 + self.hidden_labels - 1)
    }

    /// Whether a jump would get past the innermost barrier around its location.
    fn is_skipped(&self, from: Point, to: Point) -> bool {
        to.barrier.is_some_and(|ordinal| {
            !from
                .barrier
                .is_some_and(|around| (ordinal..self.barriers[ordinal].end).contains(&around))
        })
    }

    fn label(&mut self, symbol: Symbol) -> &mut (LabelId, Option<Point>) {
        let next = LabelId::from_u32(self.labels.len() as u32 + self.hidden_labels);
        self.labels.entry(symbol).or_insert((next, None))
    }
}

impl<'a> Checker<'a> {
    pub(super) fn location(&mut self, name: ast::Name) -> Checked<StatementKind> {
        self.note_location(name);
        let here = self.point(name.span);
        match self.body.jumps.label(name.symbol) {
            &mut (_, Some(earlier)) => Err(self.duplicate(name, earlier.span)),
            (label, point) => {
                *point = Some(here);
                Ok(StatementKind::Label(*label))
            }
        }
    }

    pub(super) fn goto(&mut self, written: &ast::Expression) -> Checked<StatementKind> {
        let Some(name) = written.as_name() else {
            if written.is_error() {
                return self.give_up();
            }
            let help = "give the name of a `Location` in this command";
            return self.fail(Code::InvalidJump, written.span, "this is not a location", help);
        };
        let here = self.point(name.span);
        self.note_location(name);
        self.body.jumps.gotos.push((name, here));
        Ok(StatementKind::Goto(self.body.jumps.label(name.symbol).0))
    }

    pub(super) fn goto_when(
        &mut self,
        jump: Jump,
        value: &'a ast::Expression,
        location: &ast::Expression,
        span: Span,
    ) -> Checked<StatementKind> {
        let (goto, operand) = (self.goto(location), self.operand(value, None));
        let (mut taken, operand) = (vec![goto?.at(span)], operand?);
        let mut block = Block::new();
        let condition = match jump {
            Jump::If(polarity) => polarity.apply(self.convert(operand, TypeId::BOOL)?),
            Jump::Zero(comparison) => self.with_zero(comparison, operand)?,
            Jump::Decrement => {
                let operand = self.contents(operand)?;
                let place = self.writable(operand)?;
                let place = self.evaluate_place_once(place, &mut block)?;
                let count = self.integer_operand(place.clone().into())?;
                taken.insert(
                    0,
                    self.update_place(place, ast::Operator::Sub, Operand::exact(1, span), span)?
                        .at(span),
                );
                self.with_zero(Comparison::Greater, count)?
            }
        };
        block.push(StatementKind::If(vec![(condition, taken)], Block::new()).at(span));
        Ok(StatementKind::group(block, span))
    }

    /// How many loops a `Break` or `Continue` leaves.
    pub(super) fn loop_count(
        &mut self,
        written: Option<&'a ast::Expression>,
        name: Span,
    ) -> Checked<u32> {
        let count = written.map_or(Ok(1), |count| self.integer_constant(count))?;
        let loops = self.body.loops;
        if (1..=i128::from(loops)).contains(&count) {
            let leaves =
                self.finally_around().is_some_and(|(outside, _)| count as u32 > loops - outside);
            return if leaves { self.leaves_finally(name) } else { Ok(count as u32) };
        }

        let (message, help) = match loops {
            0 => (
                format!("`{}` is not inside a loop", self.quote(name)),
                "a `Case` needs none; `Return` leaves a command".to_owned(),
            ),
            _ => (
                format!("there is no loop number {count} around this"),
                format!("give a number from 1 to {loops}"),
            ),
        };
        self.fail(
            Code::InvalidJump,
            written.filter(|_| loops > 0).map_or(name, |count| count.span),
            message,
            help,
        )
    }

    pub(super) fn check_jumps(&mut self) {
        let jumps = std::mem::take(&mut self.body.jumps);
        for &(name, from) in &jumps.gotos {
            let Some(diagnostic) = self.jump_fault(&jumps, name, from) else { continue };
            self.body.flow_uncertain = true;
            if !(self.body.has_unparsed && diagnostic.code == Code::UnknownName) {
                self.report(diagnostic);
            }
        }
    }

    fn jump_fault(&self, jumps: &Jumps, name: ast::Name, from: Point) -> Option<Diagnostic> {
        let Some(to) = jumps.labels[&name.symbol].1 else {
            let known = jumps.labels.iter().filter(|(_, (_, point))| point.is_some()).take(1000);
            let help = match closest(name.symbol.as_str(), known.map(|(name, _)| name.as_str())) {
                Some(guess) => format!("did you mean `{guess}`?"),
                None => format!("mark the place with `loc {};`", name.symbol),
            };
            let message = format!("this command has no location `{}`", name.symbol);
            return Some(Diagnostic::new(Code::UnknownName, name.span, message).with_help(help));
        };
        if from.finally.is_some() && to.finally != from.finally && !jumps.is_skipped(from, to) {
            let diagnostic =
                Diagnostic::new(Code::InvalidJump, name.span, "`Goto` cannot leave `Finally`");
            return Some(diagnostic.with_help("jump to a location at the end of the section"));
        }
        let BarrierExtent { barrier, span, .. } =
            jumps.barriers[to.barrier.filter(|_| jumps.is_skipped(from, to))?];
        let (what, help) = match barrier {
            Barrier::Let => (
                "jump past a `Let` into its reach",
                "use a `Variable`, or end the name's section before the location",
            ),
            Barrier::ForEach => ("enter a `ForEach`", "jump to the line before the loop"),
            Barrier::CountedRepeat => {
                ("enter a counted `Repeat`", "jump to the line before the loop")
            }
            Barrier::NamedCase => {
                ("enter a case that declares a name", "jump to the line before the `Switch`")
            }
            Barrier::Try => ("enter a `Try`", "jump to the line before it"),
            Barrier::ErrorResponse => {
                ("enter an `ErrorResponse`", "raise an error with `MError.Fail`")
            }
            Barrier::Finally => ("enter `Finally`", "`Return`, which runs the section"),
        };
        let diagnostic =
            Diagnostic::new(Code::InvalidJump, name.span, format!("`Goto` cannot {what}"));
        Some(diagnostic.with_label(span, "this would be skipped").with_help(help))
    }

    fn point(&self, span: Span) -> Point {
        Point {
            span,
            barrier: self.body.jumps.open.last().copied(),
            finally: self.finally_around().map(|(_, span)| span),
        }
    }
}
