//! Scalar evolution: how values change from one iteration to the next.
//!
//! An *affine* value is `first + iteration * step`, modulo its width. That is always so for sums
//! and products. For an extension it is so only while the operand does not wrap, which whoever
//! relies on it must ensure.

use klc_mir::{Binary, Function, Operation, Scalar, Unary, Value};
use rustc_hash::FxHashMap;

use super::Model;
use crate::analysis::range::{self, Bounds, Sign};

/// `constant + factor * variable`, where the variable is invariant and read as unsigned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Step {
    pub constant: i64,
    pub scaled: Option<(i64, Value)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Rising,
    Falling,
}

/// A parameter to which each iteration adds a bounded amount.
#[derive(Clone, Copy)]
pub struct Sum {
    /// How far it, or any value on the way to its next one, may be from it. This includes 0.
    pub change: Bounds,
}

/// With a variable below 2^31, a step whose parts are below this fits in 64 bits.
const MAX_STEP: i64 = 1 << 30;
/// A sum's terms must leave this many bits of its type free, or its checks could be left out for
/// only a few iterations at a time.
const HEADROOM_BITS: u32 = 12;

impl Step {
    pub const ZERO: Step = Step { constant: 0, scaled: None };

    fn new(constant: i64, scaled: Option<(i64, Value)>) -> Option<Step> {
        let scaled = scaled.filter(|&(factor, _)| factor != 0);
        let is_small = |part: i64| (-MAX_STEP..=MAX_STEP).contains(&part);
        (is_small(constant) && scaled.is_none_or(|it| is_small(it.0)))
            .then_some(Step { constant, scaled })
    }

    /// An invariant value, as a step.
    fn of(function: &Function, value: Value) -> Option<Step> {
        let scalar = function.scalar(value);
        match function.known_bits(value) {
            Some(bits) => Step::new(scalar.signed(bits), None),
            None => Step::new(0, Some((1, value))).filter(|_| scalar >= Scalar::I32),
        }
    }

    pub fn only_constant(self) -> Option<i64> {
        self.scaled.is_none().then_some(self.constant)
    }

    /// None if it is zero, or if its sign depends on the variable.
    pub fn direction(self) -> Option<Direction> {
        let factor = self.scaled.map_or(0, |it| it.0);
        match (self.constant.max(factor) > 0, self.constant.min(factor) < 0) {
            (true, false) => Some(Direction::Rising),
            (false, true) => Some(Direction::Falling),
            (true, true) | (false, false) => None,
        }
    }

    pub fn is_monotonic(self) -> bool {
        self == Step::ZERO || self.direction().is_some()
    }

    pub fn plus(self, other: Step) -> Option<Step> {
        let scaled = match (self.scaled, other.scaled) {
            (Some((a, variable)), Some((b, same))) => {
                Some((variable == same).then_some((a + b, variable))?)
            }
            (first, second) => first.or(second),
        };
        Step::new(self.constant + other.constant, scaled)
    }

    pub fn negated(self) -> Step {
        Step { constant: -self.constant, scaled: self.scaled.map(|(factor, it)| (-factor, it)) }
    }

    fn times(self, other: Step) -> Option<Step> {
        let (step, by) = match other.only_constant() {
            Some(by) => (self, by),
            None => (other, self.only_constant()?),
        };
        Step::new(step.constant * by, step.scaled.map(|(factor, it)| (factor * by, it)))
    }
}

impl Model<'_> {
    /// Finds the parameters to which every iteration adds the same.
    pub(super) fn find_induction_variables(&mut self, function: &Function) {
        let graph = &self.graph;
        let mut offsets: FxHashMap<Value, (Value, Step)> =
            graph.parameters.iter().map(|&it| (it, (it, Step::ZERO))).collect();
        for &value in &graph.order {
            let moved = |base: Value, by: Value, turn: fn(Step) -> Step| {
                let &(parameter, step) = offsets.get(&base).filter(|_| !graph.defines(by))?;
                Some((parameter, step.plus(turn(Step::of(function, by)?))?))
            };
            let offset = match graph.definition(value) {
                Some(&Operation::Binary(Binary::Add, a, b)) => {
                    moved(a, b, |it| it).or_else(|| moved(b, a, |it| it))
                }
                Some(&Operation::Binary(Binary::Subtract, a, b)) => moved(a, b, Step::negated),
                Some(Operation::Select(_, a, b)) if offsets.get(a) == offsets.get(b) => {
                    offsets.get(a).copied()
                }
                _ => None,
            };
            offsets.extend(offset.map(|offset| (value, offset)));
        }
        for (&parameter, next) in graph.parameters.iter().zip(&graph.next) {
            if let Some(&(_, step)) = offsets.get(next).filter(|it| it.0 == parameter) {
                self.steps.insert(parameter, step);
            }
        }
    }

    /// The step of a pure operation's result. Zero means that all its operands are invariant.
    pub fn step_of(&self, function: &Function, operation: &Operation) -> Option<Step> {
        let mut invariant = true;
        operation.for_each_operand(|operand| invariant &= self.is_invariant(operand));
        if invariant {
            return Some(Step::ZERO);
        }
        let step = match *operation {
            Operation::Unary(Unary::ZeroExtend | Unary::SignExtend, a) => {
                self.step(a).filter(|step| step.is_monotonic())
            }
            Operation::Unary(Unary::Reduce, a) => self.step(a),
            Operation::Binary(Binary::Add, a, b) => self.step(a)?.plus(self.step(b)?),
            Operation::Binary(Binary::Subtract, a, b) => {
                self.step(a)?.plus(self.step(b)?.negated())
            }
            Operation::Binary(Binary::Multiply, a, b) => {
                let (moving, by) =
                    [(a, b), (b, a)].into_iter().find(|it| self.is_invariant(it.1))?;
                self.step(moving)?.times(Step::of(function, by)?)
            }
            Operation::Binary(Binary::ShiftUp, a, b) => {
                let count = function.known_bits(b)? % u64::from(function.scalar(a).bits());
                self.step(a)?.times(Step::new(1 << count, None)?)
            }
            _ => None,
        };
        step.filter(|&step| step != Step::ZERO)
    }

    /// Finds the other parameters that only ever have small amounts added to them.
    pub(super) fn find_sums(&mut self, function: &Function) {
        let graph = &self.graph;
        let others = graph.parameters.iter().filter(|it| !self.steps.contains_key(it));
        let mut changes: FxHashMap<Value, (Value, Bounds)> =
            others.map(|&it| (it, (it, (0, 0)))).collect();
        for &value in &graph.order {
            let moved = |base: Value, by: Value, combine: fn(Bounds, Bounds) -> Bounds| {
                let &(parameter, change) = changes.get(&base)?;
                let change = combine(change, graph.range(function, by).bounds(Sign::Signed));
                let most = 1 << function.scalar(value).bits().checked_sub(HEADROOM_BITS)?;
                (-most <= change.0 && change.1 <= most).then_some((parameter, change))
            };
            let change = match graph.definition(value) {
                Some(&Operation::Binary(Binary::Add, a, b)) => {
                    moved(a, b, range::sum).or_else(|| moved(b, a, range::sum))
                }
                Some(&Operation::Binary(Binary::Subtract, a, b)) => moved(a, b, range::difference),
                Some(Operation::Select(_, a, b)) => (changes.get(a).zip(changes.get(b)))
                    .filter(|(a, b)| a.0 == b.0)
                    .map(|(a, b)| (a.0, hull(a.1, b.1))),
                _ => None,
            };
            changes.extend(change.map(|change| (value, change)));
        }
        for (&parameter, next) in graph.parameters.iter().zip(&graph.next) {
            if changes.get(next).is_some_and(|it| it.0 == parameter) {
                self.sums.insert(parameter, Sum { change: (0, 0) });
            }
        }
        for (value, (parameter, change)) in changes {
            if let Some(sum) = self.sums.get_mut(&parameter) {
                sum.change = hull(sum.change, change);
                self.partial_sums.insert(value, parameter);
            }
        }
    }
}

fn hull(a: Bounds, b: Bounds) -> Bounds {
    (a.0.min(b.0), a.1.max(b.1))
}
