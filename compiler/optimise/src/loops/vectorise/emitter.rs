//! Writes vector operations, and gives each of the loop's values its vectors on demand.
//!
//! An integer lives in the narrowest lanes that hold its range, so that a sum of bytes takes 16-bit
//! lanes although KL gives it 32 bits. A value takes as many vectors as a chunk of its lanes fills.

use klc_mir::{Binary, Block, Builder, Operation, Scalar, Value, Values, Vector};
use rustc_hash::{FxHashMap, FxHashSet};

use super::memory::Memory;
use super::{Obstacle, Outcome, VECTOR_BYTES};
use crate::analysis::range::{Range, Sign};
use crate::loops::versioning::Setup;

pub struct Emitter<'a, 'b> {
    /// Its builder stays before the vector loop, where invariant vectors are made.
    pub setup: &'a mut Setup<'b>,
    pub memory: &'a Memory,
    pub width: u32,
    /// The last block of the vector loop so far.
    pub block: Block,
    /// The number of iterations before this chunk.
    pub done: Value,
    /// The vector loop's other parameters.
    pub carried: Vec<Parameter>,
    /// For a type of lane and a number of bits, a vector whose lanes must have no higher bit set.
    pub doubts: Vec<(Scalar, u32, Value)>,
    /// The vectors that have gone into those.
    pub doubted: FxHashSet<(Scalar, u32, Value)>,
    /// In instructions: of a chunk, and of one iteration of the scalar loop.
    pub vector_cost: u32,
    pub scalar_cost: u32,
    known: FxHashMap<Value, Lanes>,
    numbered: FxHashMap<(Vector, Scalar, Values), Value>,
    /// The vectors that change from chunk to chunk.
    varying: FxHashSet<Value>,
}

#[derive(Clone, Copy)]
pub struct Parameter {
    pub first: Value,
    pub current: Value,
    pub next: Value,
}

/// The vectors of a value.
#[derive(Clone)]
pub struct Lanes {
    pub parts: Values,
    pub lane: Scalar,
    pub form: Form,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Extending a lane by this sign gives the value. A float's is signed.
    Number(Sign),
    /// A truth value, as all ones or all zeros.
    Mask,
}

/// The counter's increment and test.
const LOOP_OVERHEAD: u32 = 2;

impl<'a, 'b> Emitter<'a, 'b> {
    pub fn new(
        setup: &'a mut Setup<'b>,
        memory: &'a Memory,
        width: u32,
        block: Block,
        done: Value,
    ) -> Self {
        let (carried, doubts, known, numbered, varying) = Default::default();
        let (vector_cost, scalar_cost) = (LOOP_OVERHEAD, LOOP_OVERHEAD);
        Emitter {
            setup,
            memory,
            width,
            block,
            done,
            carried,
            doubts,
            doubted: FxHashSet::default(),
            vector_cost,
            scalar_cost,
            known,
            numbered,
            varying,
        }
    }

    /// A processor has fewer vector units than scalar ones, so a quarter must be saved.
    pub fn pays(&self) -> bool {
        4 * self.vector_cost < 3 * self.scalar_cost * self.width
    }

    pub fn scalar(&self, value: Value) -> Scalar {
        self.setup.ir.scalar(value)
    }

    pub fn range(&self, value: Value) -> Range {
        self.setup.model.graph.range(self.setup.ir.function, value)
    }

    /// The types of integer lane, from the narrowest that fills a vector up to `widest`.
    pub fn lanes_up_to(&self, widest: Scalar) -> impl Iterator<Item = Scalar> + use<> {
        let least = VECTOR_BYTES.div_ceil(self.width).max(self.memory.narrowest);
        let all = [Scalar::I8, Scalar::I16, Scalar::I32, Scalar::I64].into_iter();
        all.filter(move |lane| (least..=widest.bytes()).contains(&lane.bytes()))
    }

    pub fn part_count(&self, lane: Scalar) -> usize {
        (self.width * lane.bytes() / VECTOR_BYTES) as usize
    }

    pub fn in_loop<T>(&mut self, emit: impl FnOnce(&mut Builder) -> T) -> T {
        let before = std::mem::replace(&mut self.setup.ir.block, self.block);
        let first_new = self.setup.ir.function.values.len() as u32;
        let result = emit(&mut self.setup.ir);
        let function = &*self.setup.ir.function;
        let new = (first_new..function.values.len() as u32).map(Value::from_u32);
        self.varying.extend(new.filter(|&value| function.known(value).is_none()));
        self.block = std::mem::replace(&mut self.setup.ir.block, before);
        result
    }

    /// One vector operation. It goes before the loop unless an operand varies.
    pub fn apply(&mut self, vector: Vector, lane: Scalar, operands: &[Value]) -> Value {
        let key = (vector, lane, Values::from_slice(operands));
        if let Some(&known) = self.numbered.get(&key) {
            return known;
        }
        let (scalar, operation) =
            (vector.result(lane), Operation::Vector(vector, lane, key.2.clone()));
        let result = if operands.iter().any(|operand| self.varying.contains(operand)) {
            self.vector_cost += cost(vector, lane);
            self.in_loop(|ir| ir.value(scalar, operation))
        } else {
            self.setup.ir.value(scalar, operation)
        };
        self.numbered.insert(key, result);
        result
    }

    /// The operation on each part of its operands in turn.
    pub fn each(&mut self, vector: Vector, lane: Scalar, operands: &[&Values]) -> Values {
        let part = |at| {
            let operands: Values = operands.iter().map(|parts| parts[at]).collect();
            self.apply(vector, lane, &operands)
        };
        (0..operands[0].len()).map(part).collect()
    }

    pub fn with_constant(
        &mut self,
        vector: Vector,
        lane: Scalar,
        parts: &Values,
        bits: u64,
    ) -> Values {
        let operand = match vector.is_shift() {
            true => self.setup.ir.bits(Scalar::I32, bits),
            false => self.constant(lane, bits),
        };
        parts.iter().map(|&part| self.apply(vector, lane, &[part, operand])).collect()
    }

    pub fn constant(&mut self, lane: Scalar, bits: u64) -> Value {
        let constant = self.setup.ir.bits(lane, bits);
        self.apply(Vector::Splat, lane, &[constant])
    }

    pub fn negated(&mut self, lane: Scalar, parts: &Values) -> Values {
        let zero = self.constant(lane, 0);
        parts.iter().map(|&part| self.apply(Vector::Subtract, lane, &[zero, part])).collect()
    }

    pub fn splat_all(&mut self, lane: Scalar, scalar: Value) -> Values {
        Values::from_elem(self.apply(Vector::Splat, lane, &[scalar]), self.part_count(lane))
    }

    /// A parameter of the vector loop, by its place in [`Emitter::carried`].
    pub fn carry(&mut self, first: Value) -> usize {
        let current = self.setup.ir.function.new_value(Scalar::V128);
        self.varying.insert(current);
        self.carried.push(Parameter { first, current, next: current });
        self.carried.len() - 1
    }

    /// The vectors of a value, in the lanes that suit it.
    pub fn lanes(&mut self, value: Value) -> Outcome<Lanes> {
        if let Some(known) = self.known.get(&value) {
            return Ok(known.clone());
        }
        let (model, scalar) = (self.setup.model, self.scalar(value));
        let whole = |parts| Lanes { parts, lane: scalar, form: Form::Number(Sign::Signed) };
        self.scalar_cost += 1;
        let lanes = match model.definition(value) {
            Some(operation) if self.is_condition(value) => self.condition(value, operation)?,
            _ if scalar.bytes() < self.memory.narrowest => {
                return Err(Obstacle::Operation("a number narrower than the items"));
            }
            _ if model.is_invariant(value) => whole(self.in_lanes(value, scalar)?),
            None => whole(self.counter(value)?),
            Some(Operation::Load(_)) => whole(self.load(value)?),
            Some(operation) if scalar.is_float() => whole(self.float(scalar, operation)?),
            Some(operation) => self.integer(value, operation)?,
        };
        self.known.insert(value, lanes.clone());
        Ok(lanes)
    }

    /// The low bits of a value, in lanes that are no wider than its type.
    pub fn in_lanes(&mut self, value: Value, lane: Scalar) -> Outcome<Values> {
        if self.setup.model.is_invariant(value) {
            let mut first = self.setup.first(value);
            if lane != self.scalar(value) {
                first = self.setup.ir.resize_unsigned(first, lane);
            }
            return Ok(self.splat_all(lane, first));
        }
        let lanes = self.lanes(value)?;
        Ok(match lanes.form {
            Form::Number(sign) => {
                self.resize(lanes.parts, lanes.lane, sign, self.range(value), lane)
            }
            Form::Mask => {
                let mask = self.mask(value, lane)?;
                self.negated(lane, &mask)
            }
        })
    }

    /// The widest lane in which one of the values that vary already lives.
    pub fn widest_lane(&mut self, values: &[Value]) -> Outcome<Scalar> {
        let mut widest = Scalar::I8;
        for &value in values.iter().filter(|&&it| !self.setup.model.is_invariant(it)) {
            widest = widest.max(self.lanes(value)?.lane.min(self.scalar(value)));
        }
        Ok(widest)
    }

    /// Widens by the sign, or keeps the low bits. The range is that of the whole value.
    pub fn resize(
        &mut self,
        mut parts: Values,
        mut from: Scalar,
        sign: Sign,
        range: Range,
        to: Scalar,
    ) -> Values {
        while from.bytes() < to.bytes() {
            let zero = self.constant(Scalar::I8, 0);
            let halves = |part: Value| match sign {
                Sign::Unsigned => [Vector::InterleaveLow, Vector::InterleaveHigh]
                    .map(|it| self.apply(it, from, &[part, zero])),
                Sign::Signed => {
                    [Vector::WidenLow, Vector::WidenHigh].map(|it| self.apply(it, from, &[part]))
                }
            };
            parts = parts.into_iter().flat_map(halves).collect();
            from = integer_lane(from.bytes() * 2);
        }
        let mut bounds = range.bounds(Sign::Signed);
        while from.bytes() > to.bytes() {
            // Narrowing saturates, so the lanes must first be brought within range.
            let half = integer_lane(from.bytes() / 2);
            let vector = if from == Scalar::I64 {
                Vector::EvenLanes
            } else if Sign::Signed.holds(half, bounds) {
                Vector::NarrowSigned
            } else if to == Scalar::I8 {
                if !Sign::Unsigned.holds(to, bounds) {
                    parts = self.with_constant(Vector::And, from, &parts, to.mask());
                    bounds = Sign::Unsigned.limits(to);
                }
                if half == to { Vector::NarrowUnsigned } else { Vector::NarrowSigned }
            } else {
                parts = self.with_constant(Vector::ShiftUp, from, &parts, half.bits().into());
                parts =
                    self.with_constant(Vector::ShiftDownSigned, from, &parts, half.bits().into());
                Vector::NarrowSigned
            };
            parts = parts.chunks(2).map(|pair| self.apply(vector, from, pair)).collect();
            from = half;
        }
        parts
    }

    /// An induction variable that is used as data.
    fn counter(&mut self, parameter: Value) -> Outcome<Values> {
        let step = self.setup.model.step(parameter).and_then(|step| step.only_constant());
        let (step, lane) = (step.ok_or(Obstacle::Recurrence)?, self.scalar(parameter));
        let (across, start) = match self.memory.descends {
            true => (-step, step * i64::from(self.width - 1)),
            false => (step, 0),
        };
        let first = self.setup.first(parameter);
        let first = self.setup.ir.with_constant(Binary::Add, first, start as u64);
        let by = self.setup.ir.bits(lane, across as u64);
        let [first, ramp] =
            [(Vector::Splat, first), (Vector::Ramp, by)].map(|it| self.apply(it.0, lane, &[it.1]));
        let first = self.apply(Vector::Add, lane, &[first, ramp]);
        let place = self.carry(first);
        let current = self.carried[place].current;
        let plus = |this: &mut Self, amount: i64| {
            let amount = this.constant(lane, amount as u64);
            this.apply(Vector::Add, lane, &[current, amount])
        };
        self.carried[place].next = plus(self, step * i64::from(self.width));
        let each = across * i64::from(VECTOR_BYTES / lane.bytes());
        let later = (1..self.part_count(lane) as i64).map(|part| plus(self, part * each));
        Ok([current].into_iter().chain(later).collect())
    }
}

pub fn integer_lane(bytes: u32) -> Scalar {
    [Scalar::I8, Scalar::I16, Scalar::I32, Scalar::I64][bytes.ilog2() as usize]
}

/// In instructions, on x86-64's baseline, which is the poorest of the targets.
fn cost(vector: Vector, lane: Scalar) -> u32 {
    use Vector::*;
    match (vector, lane) {
        (
            LessSigned | LessUnsigned | MinSigned | MinUnsigned | MaxSigned | MaxUnsigned,
            Scalar::I64,
        ) => 10,
        (Multiply | MultiplyHigh, Scalar::I32) => 7,
        (MinUnsigned | MaxUnsigned, Scalar::I32) | (FloatMin | FloatMax | FromFloat, _) => 6,
        (MinSigned | MaxSigned, Scalar::I32 | Scalar::I8) | (ShiftDownSigned, Scalar::I64) => 4,
        (Select | LessUnsigned, _) | (Equal, Scalar::I64) => 3,
        (WidenLow | WidenHigh, _) => 2,
        _ => 1,
    }
}
