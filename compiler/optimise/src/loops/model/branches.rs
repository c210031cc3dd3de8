//! Sorts a loop's branches and loads into those that can be settled before it, and the rest.

use klc_mir::{Access, Binary, Block, Condition, Function, Operation, Terminator, Value};
use rustc_hash::FxHashMap;

use super::speculation::divides;
use super::{MemoryAccess, Model, Speculation, Step, Surroundings};
use crate::analysis::loop_forest::Loop;
use crate::analysis::mod_ref::Writes;
use crate::analysis::range::{Bounds, Sign};
use crate::scalar::simplify::{checked_operation, opposite, ordering};

pub enum Event {
    /// An invariant load or division, which is safe once the events before it have passed.
    Evaluate(Value),
    /// The address of a load that the loop makes only on some paths.
    RequireNotNull(Value),
    Require(Test),
}

/// Something that holds in every iteration of the fast loop.
#[derive(Clone, Copy)]
pub enum Test {
    Invariant {
        condition: Value,
        truth: bool,
    },
    /// Of affine operands, like the next.
    Compare(Condition, Value, Value),
    Fits(klc_mir::Overflow, Value, Value),
    /// One of [`Model::sums`] stays within the bounds.
    SumWithin {
        parameter: Value,
        sign: Sign,
        bounds: Bounds,
    },
}

/// A branch that may leave the model.
pub struct Exit {
    pub block: Block,
    pub condition: Value,
    pub leaves_if: bool,
    /// It is an ordinary way out, not an error or a slow path.
    pub is_hot: bool,
}

/// What holds on entering a block.
#[derive(Clone, Copy)]
struct State {
    speculation: Speculation,
    has_side_effects: bool,
}

/// A comparison with a constant as large as this is taken for an overflow check.
const LEAST_OVERFLOW_BOUND: i128 = 1 << 28;

impl Model<'_> {
    /// Gives the cold blocks that must be in the model after all.
    pub(super) fn classify(
        &mut self,
        function: &Function,
        around: &Surroundings,
        id: Loop,
        writes: &Writes,
    ) -> Vec<Block> {
        let mut needed = Vec::new();
        let mut states: FxHashMap<Block, State> = FxHashMap::default();
        let mut main_path = Speculation::Always;
        let mut evolved = 0;
        for block in self.graph.blocks.clone() {
            let start = State { speculation: main_path, has_side_effects: false };
            let mut state = states.get(&block).copied().unwrap_or(start);
            state.speculation = match self.graph.condition(block) {
                None => main_path,
                Some(_) if !around.hot.contains(block) => Speculation::Never,
                Some(_) => state.speculation.min(Speculation::JustChecked),
            };
            let data = &function.blocks[block];
            for instruction in &data.instructions {
                state.has_side_effects |= instruction.operation.has_side_effects();
                let Some(result) = instruction.result.filter(|&it| self.definition(it).is_some())
                else {
                    if let Operation::Store(access, value) = instruction.operation {
                        self.note_access(function, around, block, (access, value, true), state);
                    }
                    continue;
                };
                self.evolve_until(function, &mut evolved, Some(result));
                evolved += 1;
                if self.may_hoist(function, around, result, state.speculation, writes) {
                    self.needs_first_iteration |= main_path != Speculation::Always;
                    self.steps.insert(result, Step::ZERO);
                    self.events.push(Event::Evaluate(result));
                } else if let Operation::Load(access) = instruction.operation {
                    self.note_access(function, around, block, (access, result, false), state);
                } else if !divides(&instruction.operation) {
                    self.evolve(function, result);
                }
            }
            state.has_side_effects |= data.terminator.call().is_some();
            let decided = self.terminator(function, around, block, &mut state, &mut main_path);
            for next in data.terminator.successors() {
                if self.graph.blocks.contains(&next) {
                    let known = states.entry(next).and_modify(|known| {
                        known.speculation = known.speculation.min(Speculation::Conditional);
                    });
                    let known = known.or_insert(state);
                    known.speculation = known.speculation.min(state.speculation);
                    known.has_side_effects |= state.has_side_effects;
                } else if around.forest.home(next) == Some(id) && !decided {
                    match state.has_side_effects {
                        true => needed.push(next),
                        false => self.restarts.push((block, next)),
                    }
                }
            }
        }
        self.evolve_until(function, &mut evolved, None);
        needed
    }

    /// Catches up with the values that the graph has added for joins.
    fn evolve_until(&mut self, function: &Function, done: &mut usize, end: Option<Value>) {
        while let Some(&value) = self.graph.order.get(*done).filter(|&&it| Some(it) != end) {
            self.evolve(function, value);
            *done += 1;
        }
    }

    fn evolve(&mut self, function: &Function, value: Value) {
        let step = self.definition(value).and_then(|it| self.step_of(function, it));
        self.steps.extend(step.map(|step| (value, step)));
    }

    fn note_access(
        &mut self,
        function: &Function,
        around: &Surroundings,
        block: Block,
        (access, value, is_store): (Access, Value, bool),
        state: State,
    ) {
        let earlier = self.accesses.iter().rev().take_while(|it| it.block == block);
        self.accesses.push(MemoryAccess {
            block,
            ordinal: earlier.filter(|it| it.is_store).count(),
            access: Access { base: self.graph.resolve(access.base), ..access },
            value: self.graph.resolve(value),
            is_store,
            location: around.points_to.location(function, access.base, access.region),
            speculation: state.speculation,
            stream: None,
        });
    }

    /// Says whether it is a branch that is decided.
    fn terminator(
        &mut self,
        function: &Function,
        around: &Surroundings,
        block: Block,
        state: &mut State,
        main_path: &mut Speculation,
    ) -> bool {
        let after = |most: Speculation, state: &mut State| {
            state.speculation = state.speculation.min(most);
        };
        let (condition, yes, no) = match function.blocks[block].terminator {
            Terminator::Branch(condition, yes, no) => (self.graph.resolve(condition), yes, no),
            Terminator::Jump(..) => return false,
            _ => {
                *main_path = Speculation::AfterFirstIteration;
                after(Speculation::Never, state);
                return false;
            }
        };
        let [stays, also] = [yes, no].map(|it| self.graph.blocks.contains(&it));
        let by_data = if self.depends_only_on_data(function, condition) {
            Speculation::Conditional
        } else {
            Speculation::Never
        };
        if stays == also {
            self.note_compared(function, condition);
            after(by_data, state);
            if !stays {
                *main_path = Speculation::AfterFirstIteration;
            }
            return false;
        }
        let is_hot = around.hot.contains(if stays { no } else { yes });
        let may_decide = match state.speculation {
            Speculation::Never => false,
            Speculation::HeadersOnly | Speculation::Conditional | Speculation::JustChecked => {
                !is_hot
            }
            Speculation::AfterFirstIteration | Speculation::Always => true,
        };
        let test = may_decide.then(|| self.affine_test(function, condition, stays)).flatten();
        if let Some(test) = test.or_else(|| self.sum_test(function, condition, stays)) {
            if let (Speculation::Conditional, Test::Compare(..)) = (state.speculation, test) {
                state.speculation = Speculation::JustChecked;
            }
            self.is_counted |= is_hot && matches!(test, Test::Compare(..));
            self.events.push(Event::Require(test));
            self.decided.push((block, stays));
            return true;
        }
        self.exits.push(Exit { block, condition, leaves_if: !stays, is_hot });
        if !self.is_overflow_check(function, condition) {
            self.note_compared(function, condition);
            *main_path = Speculation::AfterFirstIteration;
            after(by_data.min(Speculation::HeadersOnly), state);
        }
        false
    }

    /// Whether it is an overflow check that says next to nothing of its operands, and so cannot be
    /// what keeps an ordinal in range. With one operand known to be huge, it would bound the other.
    pub fn is_overflow_check(&self, function: &Function, condition: Value) -> bool {
        let is_huge = |value: Value, sign: Sign| {
            let (least, most) = self.graph.range(function, value).bounds(sign);
            function.known_bits(value).is_none() && least.max(-most) >= LEAST_OVERFLOW_BOUND
        };
        match self.definition(condition) {
            Some(&Operation::Overflows(overflow, a, b)) => {
                ![a, b].iter().any(|&it| is_huge(it, checked_operation(overflow).1))
            }
            Some(&Operation::Compare(test, a, b)) => ordering(test).is_some_and(|(sign, _)| {
                let constants = [a, b].into_iter().filter_map(|it| function.known_bits(it));
                constants.map(|bits| sign.read(function.scalar(a), bits).abs()).max()
                    >= Some(LEAST_OVERFLOW_BOUND)
                    && !is_huge(a, sign)
                    && !is_huge(b, sign)
            }),
            _ => false,
        }
    }

    fn affine_test(&self, function: &Function, condition: Value, truth: bool) -> Option<Test> {
        if self.is_invariant(condition) {
            return Some(Test::Invariant { condition, truth });
        }
        match *self.definition(condition)? {
            Operation::Compare(test, a, b) if !test.is_float() => {
                let (test, a, b) = if truth { (test, a, b) } else { opposite(test, a, b) };
                let (first, second) = (self.step(a)?, self.step(b)?);
                let closing = first.plus(second.negated())?;
                match ordering(test) {
                    Some(_) => [first, second, closing].iter().all(|step| step.is_monotonic()),
                    None => test == Condition::NotEqual && closing.only_constant()?.abs() == 1,
                }
                .then_some(Test::Compare(test, a, b))
            }
            Operation::Overflows(overflow, a, b) if !truth => {
                let (binary, sign) = checked_operation(overflow);
                let result = self.step_of(function, &Operation::Binary(binary, a, b))?;
                // A step reads a constant factor as signed.
                let is_misread = |value: Value| {
                    (binary, sign) == (Binary::Multiply, Sign::Unsigned)
                        && function.known_bits(value).is_some()
                        && !self.graph.range(function, value).never_negative()
                };
                let steps = [self.step(a)?, self.step(b)?, result];
                (steps.iter().all(|step| step.is_monotonic()) && !is_misread(a) && !is_misread(b))
                    .then_some(Test::Fits(overflow, a, b))
            }
            _ => None,
        }
    }

    /// An overflow check of a bounded sum.
    fn sum_test(&self, function: &Function, condition: Value, truth: bool) -> Option<Test> {
        self.is_overflow_check(function, condition).then_some(())?;
        let (partial, sign, bounds) = match *self.definition(condition)? {
            Operation::Overflows(overflow, a, b) if !truth => {
                let (binary, sign) = checked_operation(overflow);
                let gives = |value: &&Value| {
                    let Some(&Operation::Binary(same, x, y)) = self.definition(**value) else {
                        return false;
                    };
                    same == binary
                        && ((x, y) == (a, b) || (binary == Binary::Add && (y, x) == (a, b)))
                };
                let result = *self.graph.order.iter().find(gives)?;
                let is_natural = |&it: &Value| self.graph.range(function, it).never_negative();
                (sign == Sign::Signed || [a, b].iter().any(is_natural)).then_some(())?;
                (result, sign, sign.limits(function.scalar(a)))
            }
            Operation::Compare(test, a, b) => {
                let (test, a, b) = if truth { (test, a, b) } else { opposite(test, a, b) };
                let ((sign, gap), scalar) = (ordering(test)?, function.scalar(a));
                let (least, most) = sign.limits(scalar);
                match (function.known_bits(a), function.known_bits(b)) {
                    (_, Some(bits)) => (a, sign, (least, sign.read(scalar, bits) + gap)),
                    (bits, None) => (b, sign, (sign.read(scalar, bits?) - gap, most)),
                }
            }
            _ => return None,
        };
        let parameter = *self.partial_sums.get(&partial)?;
        // An unsigned sum that can fall is likely to be near 0, where nothing can be left out.
        let may_fall = sign == Sign::Unsigned && self.sums[&parameter].change.0 < 0;
        (!may_fall && bounds.0 <= bounds.1).then_some(Test::SumWithin { parameter, sign, bounds })
    }
}
