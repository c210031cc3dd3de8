//! The code before a fast loop: it makes the decided tests for the coming iteration, and works out
//! for how many iterations they will all go on passing.

use klc_mir::{Binary, Block, Builder, Condition, Operation, Scalar, Unary, Value, Values};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::range::{Bounds, Sign};
use crate::loops::model::{Direction, Event, Model, Step, Test};
use crate::scalar::simplify::{checked_operation, ordering};

pub struct Setup<'a> {
    pub ir: Builder<'a>,
    pub model: &'a Model<'a>,
    /// The values of the header's parameters in the coming iteration.
    pub parameters: Values,
    /// The number of iterations that may run, an `I64` of at least 1. None if there is no limit.
    pub trip_count: Option<Value>,
    /// Leads to the original loop.
    slow: Block,
    firsts: FxHashMap<Value, Value>,
    numbered: FxHashMap<(Operation, Scalar), Value>,
    relied_on: FxHashSet<Value>,
    /// Each distance may be covered by its step, which is not negative, but not exceeded.
    rooms: Vec<(Step, Value)>,
    /// First values that must not wrap as they move by their steps.
    unwrapped: Vec<(Value, Step, Sign)>,
    /// Those that a comparison already keeps from wrapping.
    bounded: Vec<(Value, Step, Sign)>,
}

/// No loop is slowed by starting afresh this often, and offsets cannot overflow.
const MAX_TRIP_COUNT: u64 = 1 << 32;

impl<'a> Setup<'a> {
    /// The builder's block has parameters like the header's.
    pub fn new(mut ir: Builder<'a>, model: &'a Model<'a>) -> Setup<'a> {
        let parameters = ir.function.blocks[ir.block].parameters.clone();
        let slow = ir.cold_block();
        Builder { function: ir.function, block: slow, position: ir.position }
            .jump(model.graph.header(), &parameters);
        let firsts = model.graph.parameters.iter().copied().zip(parameters.clone()).collect();
        let (trip_count, numbered, relied_on, rooms, unwrapped, bounded) = Default::default();
        let mut setup = Setup {
            ir,
            model,
            parameters,
            trip_count,
            slow,
            firsts,
            numbered,
            relied_on,
            rooms,
            unwrapped,
            bounded,
        };
        model.events.iter().for_each(|event| setup.event(event));
        setup.check_streams();
        setup.count_trips();
        setup
    }

    /// What an invariant or affine value is in the coming iteration.
    pub fn first(&mut self, value: Value) -> Value {
        if let Some(&first) = self.firsts.get(&value) {
            return first;
        }
        let Some(mut operation) = self.model.definition(value).cloned() else { return value };
        operation.for_each_operand_mut(|operand| *operand = self.first(*operand));
        let first = self.compute(self.ir.scalar(value), operation);
        self.firsts.insert(value, first);
        first
    }

    /// The address of a stream in the coming iteration.
    pub fn address(&mut self, stream: usize) -> Value {
        self.first(self.model.streams[stream].bases[0].0)
    }

    /// A step's value, modulo the type's width.
    pub fn step_value(&mut self, step: Step, scalar: Scalar) -> Value {
        let constant = self.ir.bits(scalar, step.constant as u64);
        let Some((factor, variable)) = step.scaled else { return constant };
        let variable = self.first(variable);
        let variable = self.ir.resize_unsigned(variable, scalar);
        let scaled = self.ir.with_constant(Binary::Multiply, variable, factor as u64);
        self.ir.binary(Binary::Add, scaled, constant)
    }

    /// The values of all the header's parameters after `done` iterations, given those of the
    /// parameters that are not affine.
    pub fn parameters_after(&mut self, done: Value, others: &[Value]) -> Values {
        let (model, mut others) = (self.model, others.iter().copied());
        let after = |&parameter: &Value| {
            let (first, scalar) = (self.first(parameter), self.ir.scalar(parameter));
            match self.model.step(parameter) {
                None => others.next().expect("there is one for each"),
                Some(Step::ZERO) => first,
                Some(step) => {
                    let done = self.ir.resize_unsigned(done, scalar);
                    let (binary, step) = match step.direction() {
                        Some(Direction::Falling) => (Binary::Subtract, step.negated()),
                        Some(Direction::Rising) | None => (Binary::Add, step),
                    };
                    let step = self.step_value(step, scalar);
                    let moved = self.ir.binary(Binary::Multiply, done, step);
                    self.ir.binary(binary, first, moved)
                }
            }
        };
        model.graph.parameters.iter().map(after).collect()
    }

    /// Of values for all the header's parameters, those for the ones that are not affine.
    pub fn not_affine(&self, values: &[Value]) -> Values {
        let pairs = self.model.graph.parameters.iter().zip(values);
        pairs.filter(|(it, _)| self.model.step(**it).is_none()).map(|(_, &value)| value).collect()
    }

    fn compute(&mut self, scalar: Scalar, operation: Operation) -> Value {
        let known = self.numbered.entry((operation.clone(), scalar));
        *known.or_insert_with(|| self.ir.value(scalar, operation))
    }

    fn require(&mut self, condition: Value, truth: bool) {
        let next = self.ir.hot_block();
        let (yes, no) = if truth { (next, self.slow) } else { (self.slow, next) };
        self.ir.branch(condition, yes, no);
        self.ir.block = next;
    }

    fn event(&mut self, event: &Event) {
        match *event {
            Event::Evaluate(value) => _ = self.first(value),
            Event::RequireNotNull(address) => {
                let address = self.first(address);
                let found = self.ir.is_not_zero(address);
                self.require(found, true);
            }
            Event::Require(Test::Invariant { condition, truth }) => {
                let condition = self.first(condition);
                self.require(condition, truth);
            }
            Event::Require(Test::Compare(test, a, b)) => self.require_comparison(test, a, b),
            Event::Require(Test::Fits(overflow, a, b)) => {
                let (binary, sign) = checked_operation(overflow);
                let result = self.model.step_of(self.ir.function, &Operation::Binary(binary, a, b));
                let [(a, first), (b, second)] = [a, b].map(|it| self.affine(it));
                let overflows = self.compute(Scalar::I8, Operation::Overflows(overflow, a, b));
                self.require(overflows, false);
                let value = self.compute(self.ir.scalar(a), Operation::Binary(binary, a, b));
                let result = result.expect("the result is affine");
                self.unwrapped.extend([(a, first, sign), (b, second, sign), (value, result, sign)]);
            }
            Event::Require(Test::SumWithin { parameter, sign, bounds }) => {
                self.require_sum(parameter, sign, bounds);
            }
        }
    }

    fn require_comparison(&mut self, test: Condition, a: Value, b: Value) {
        let [(a, first), (b, second)] = [a, b].map(|it| self.affine(it));
        let holds = self.compute(Scalar::I8, Operation::Compare(test, a, b));
        self.require(holds, true);
        let closing = first.plus(second.negated()).expect("the steps are alike");
        let (gap, (low, high, closing)) = match ordering(test) {
            Some((sign, gap)) => {
                // While `a` stays below `b`, it cannot wrap upward, nor `b` downward.
                for (value, step, held) in
                    [(a, first, Direction::Rising), (b, second, Direction::Falling)]
                {
                    let is_held = step.direction() == Some(held);
                    let list = if is_held { &mut self.bounded } else { &mut self.unwrapped };
                    list.push((value, step, sign));
                }
                (gap, (a, b, closing))
            }
            // They differ until they meet, wrapping or not.
            None if closing.constant > 0 => (-1, (a, b, closing)),
            None => (-1, (b, a, closing.negated())),
        };
        if closing.direction() == Some(Direction::Rising) {
            let distance = self.ir.binary(Binary::Subtract, high, low);
            let room = self.ir.add_constant(distance, gap as u64);
            self.rooms.push((closing, room));
        }
    }

    /// Leaves room at each end for the most that the iterations can add.
    fn require_sum(&mut self, parameter: Value, sign: Sign, (least, most): Bounds) {
        let (sum, change) = (self.first(parameter), self.model.sums[&parameter].change);
        let at_most = match sign {
            Sign::Unsigned => Condition::LessEqualUnsigned,
            Sign::Signed => Condition::LessEqualSigned,
        };
        let (floor, ceiling) = (least - change.0, most - change.1);
        if floor > ceiling {
            let never = self.ir.truth(false);
            return self.require(never, true);
        }
        let [floor, ceiling] = [floor, ceiling].map(|end| self.ir.like(sum, end as u64));
        for (low, high, each) in [(floor, sum, -change.0), (sum, ceiling, change.1)] {
            let holds = self.ir.compare(at_most, low, high);
            self.require(holds, true);
            if each > 0 {
                let room = self.ir.binary(Binary::Subtract, high, low);
                let each = (each as u64).next_power_of_two() as i64;
                self.rooms.push((Step { constant: each, scaled: None }, room));
            }
        }
    }

    /// A value's first value and step. The extensions in it are then kept from wrapping.
    fn affine(&mut self, value: Value) -> (Value, Step) {
        let step = self.model.step(value).expect("it is affine");
        if step != Step::ZERO
            && self.relied_on.insert(value)
            && let Some(operation) = self.model.definition(value)
        {
            let sign = match operation {
                Operation::Unary(Unary::ZeroExtend, _) => Some(Sign::Unsigned),
                Operation::Unary(Unary::SignExtend, _) => Some(Sign::Signed),
                _ => None,
            };
            operation.for_each_operand(|operand| {
                let (first, step) = self.affine(operand);
                self.unwrapped.extend(sign.map(|sign| (first, step, sign)));
            });
        }
        (self.first(value), step)
    }

    fn check_streams(&mut self) {
        for stream in &self.model.streams {
            let (leader, _) = self.affine(stream.bases[0].0);
            for &(base, distance) in &stream.bases[1..] {
                let (address, _) = self.affine(base);
                let expected = self.ir.add_constant(leader, i64::from(distance) as u64);
                let agrees = self.ir.compare(Condition::Equal, address, expected);
                self.require(agrees, true);
            }
        }
    }

    fn count_trips(&mut self) {
        for entry @ (first, step, sign) in std::mem::take(&mut self.unwrapped) {
            let Some(direction) = step.direction().filter(|_| !self.bounded.contains(&entry))
            else {
                continue;
            };
            self.bounded.push(entry);
            let (least, most) = sign.limits(self.ir.scalar(first));
            let [least, most] = [least, most].map(|end| self.ir.like(first, end as u64));
            self.rooms.push(match direction {
                Direction::Rising => (step, self.ir.binary(Binary::Subtract, most, first)),
                Direction::Falling => {
                    (step.negated(), self.ir.binary(Binary::Subtract, first, least))
                }
            });
        }
        // A step's variable must mean the same by either sign, and must not make the step overflow.
        let steps = self.rooms.iter().map(|it| it.0).chain(self.bounded.iter().map(|it| it.1));
        for (_, variable) in steps.filter_map(|step| step.scaled).collect::<Vec<_>>() {
            let variable = self.first(variable);
            let small = self.ir.compare_constant(Condition::LessUnsigned, variable, 1 << 31);
            self.require(small, true);
        }
        // One division serves all the distances that have the same step.
        let mut least: Vec<(Step, Value)> = Vec::new();
        for (step, room) in std::mem::take(&mut self.rooms) {
            let alike = |it: &&mut (Step, Value)| {
                it.0 == step && self.ir.scalar(it.1) == self.ir.scalar(room)
            };
            match least.iter_mut().find(alike) {
                Some((_, known)) => *known = self.ir.binary(Binary::MinUnsigned, *known, room),
                None => least.push((step, room)),
            }
        }
        let mut last = self.ir.word(MAX_TRIP_COUNT - 1);
        for &(step, room) in &least {
            let (step, room) = (self.step_value(step, Scalar::I64), self.ir.widen(room));
            let step = self.ir.with_constant(Binary::MaxUnsigned, step, 1);
            let steps = self.ir.binary(Binary::DivideUnsigned, room, step);
            last = self.ir.binary(Binary::MinUnsigned, last, steps);
        }
        let moves = self
            .model
            .graph
            .parameters
            .iter()
            .any(|&it| self.model.step(it).is_some_and(|it| it != Step::ZERO));
        if moves || !least.is_empty() {
            self.trip_count = Some(self.ir.add_constant(last, 1));
        }
    }
}
