//! Sums, counts, minima, maxima and bit operations over a loop's items.
//!
//! Each lane reduces its own iterations, and the lanes are combined after the loop. That gives the
//! same integer, but a sum must also overflow just where the scalar one would. Either the trip
//! count rules that out, or each lane is kept so small that no order of adding can overflow.

use klc_mir::{
    Access, Binary, Block, Condition, Function, Operation, Scalar, Value, Values, Vector,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::emitter::Emitter;
use super::memory::Memory;
use super::{Obstacle, Outcome, VECTOR_BYTES};
use crate::analysis::range::{Range, Sign};
use crate::loops::model::{MemoryAccess, Model};
use crate::scalar::simplify::checked_operation;

pub struct Reduction {
    current: Value,
    next: Value,
    /// The store, if it lives in memory and not in a parameter of the header.
    store: Option<MemoryAccess>,
    /// `Add` also stands for subtraction.
    operator: Binary,
    /// The values that depend on `current`.
    chain: FxHashSet<Value>,
    /// The overflow checks of the chain that are not decided, and their sign.
    pub checks: Vec<Value>,
    checked_as: Option<Sign>,
}

/// The vectors that hold a reduction's partial results.
pub struct Accumulator {
    /// Places in [`Emitter::carried`].
    pub parts: Vec<usize>,
    /// How many chunks its lanes have room for, if they are narrower than its type.
    pub max_chunks: Option<u64>,
    lane: Scalar,
    sign: Sign,
    /// What each lane of a sum starts from.
    bias: u64,
    initial: Value,
}

/// Emptying narrow accumulators takes about as long as ten chunks.
const MIN_CHUNKS: i128 = 120;

/// Every value that passes from one iteration to the next must be affine or a reduction.
pub fn find(function: &Function, model: &Model, memory: &Memory) -> Outcome<Vec<Reduction>> {
    let pairs = model.graph.parameters.iter().zip(&model.graph.next);
    let parameters = pairs.filter(|it| model.step(*it.0).is_none()).map(|(&a, &b)| (a, b, None));
    let variables =
        memory.variables.iter().map(|it| (it.load.value, it.store.value, Some(it.store)));
    let reduction = |(current, next, store)| Reduction::new(function, model, current, next, store);
    parameters.chain(variables).map(reduction).collect()
}

impl Reduction {
    fn new(
        function: &Function,
        model: &Model,
        current: Value,
        next: Value,
        store: Option<MemoryAccess>,
    ) -> Outcome<Reduction> {
        use Binary::*;
        // Any other use of the chain is refused when its vectors are asked for.
        let mut chain = FxHashSet::from_iter([current]);
        let mut operator = None;
        for &value in &model.graph.order {
            let links = match model.definition(value) {
                Some(Operation::Select(_, a, b)) => chain.contains(a) && chain.contains(b),
                Some(&Operation::Binary(binary, a, b))
                    if chain.contains(&a) != chain.contains(&b) =>
                {
                    let own = match binary {
                        Subtract if chain.contains(&a) => Add,
                        Add | MinUnsigned | MinSigned | MaxUnsigned | MaxSigned | And | Or
                        | Xor => binary,
                        _ if binary.is_float() => return Err(Obstacle::FloatSum),
                        _ => continue,
                    };
                    *operator.get_or_insert(own) == own
                }
                _ => false,
            };
            chain.extend(links.then_some(value));
        }
        let operator = operator.filter(|_| chain.contains(&next)).ok_or(Obstacle::Recurrence)?;
        let (mut checks, mut checked_as) = (Vec::new(), None);
        for exit in model.exits.iter().filter(|exit| exit.leaves_if && operator == Add) {
            if let Some(&Operation::Overflows(overflow, a, b)) = model.definition(exit.condition)
                && let (binary, sign) = checked_operation(overflow)
                && chain.contains(&a) != chain.contains(&b)
                && (binary == Add
                    || ((binary, sign) == (Subtract, Sign::Signed) && chain.contains(&a)))
                && *checked_as.get_or_insert(sign) == sign
            {
                checks.push(exit.condition);
            } else if let Some(&Operation::Compare(Condition::LessUnsigned, bound, sum)) =
                model.definition(exit.condition)
                && chain.contains(&sum)
                && function.known_bits(bound) > Some(function.scalar(sum).mask() / 2)
                && *checked_as.get_or_insert(Sign::Unsigned) == Sign::Unsigned
            {
                checks.push(exit.condition);
            }
        }
        Ok(Reduction { current, next, store, operator, chain, checks, checked_as })
    }

    fn vector(&self) -> Vector {
        match self.operator {
            Binary::MinUnsigned => Vector::MinUnsigned,
            Binary::MinSigned => Vector::MinSigned,
            Binary::MaxUnsigned => Vector::MaxUnsigned,
            Binary::MaxSigned => Vector::MaxSigned,
            Binary::And => Vector::And,
            Binary::Or => Vector::Or,
            Binary::Xor => Vector::Xor,
            _ => Vector::Add,
        }
    }
}

/// A reduction's vectors, as they are being written.
struct Chain<'a> {
    reduction: &'a Reduction,
    lane: Scalar,
    known: FxHashMap<Value, Values>,
}

impl Emitter<'_, '_> {
    /// Goes to `otherwise` if a checked sum starts too near its limits.
    pub(super) fn reduction(
        &mut self,
        reduction: &Reduction,
        otherwise: Block,
    ) -> Outcome<Accumulator> {
        let scalar = self.scalar(reduction.current);
        let initial = match self.place_of(reduction) {
            Some(access) => self.setup.ir.value(scalar, Operation::Load(access)),
            None => self.setup.first(reduction.current),
        };
        let (lane, sign, max_chunks) = self.accumulator_lane(reduction)?;
        // The lanes of a checked sum together stay within a quarter of its type, as does its start.
        let lane_bits = scalar.bits() - 1 - self.width.ilog2();
        let bias =
            if reduction.checked_as == Some(Sign::Signed) { 1 << (lane_bits - 1) } else { 0 };
        if reduction.checked_as.is_some() {
            let ir = &mut self.setup.ir;
            let biased = ir.add_constant(initial, bias * u64::from(self.width));
            let most = scalar.mask() >> if bias == 0 { 2 } else { 1 };
            let is_small = ir.compare_constant(Condition::LessEqualUnsigned, biased, most);
            ir.guard(is_small, otherwise);
        }
        let first = match reduction.vector() {
            Vector::Add | Vector::Xor => self.constant(lane, bias),
            _ => self.apply(Vector::Splat, lane, &[initial]),
        };
        let parts: Vec<usize> = (0..self.part_count(lane)).map(|_| self.carry(first)).collect();
        let current = parts.iter().map(|&at| self.carried[at].current).collect();
        let mut chain =
            Chain { reduction, lane, known: FxHashMap::from_iter([(reduction.current, current)]) };
        let next = self.link(&mut chain, reduction.next)?;
        parts.iter().zip(&next).for_each(|(&at, &next)| self.carried[at].next = next);
        if let Some(sign) = reduction.checked_as {
            self.keep_small(&mut chain, next, sign, lane_bits - u32::from(sign == Sign::Unsigned))?;
        }
        Ok(Accumulator { parts, max_chunks, lane, sign, bias, initial })
    }

    fn place_of(&mut self, reduction: &Reduction) -> Option<Access> {
        let access = reduction.store?.access;
        Some(Access { base: self.setup.first(access.base), ..access })
    }

    /// A sum of small terms is kept in narrow lanes, which are emptied before they can wrap.
    fn accumulator_lane(&self, reduction: &Reduction) -> Outcome<(Scalar, Sign, Option<u64>)> {
        let scalar = self.scalar(reduction.current);
        let sum =
            self.setup.model.sums.get(&reduction.current).filter(|_| reduction.checks.is_empty());
        let choice = |lane: Scalar| {
            if lane == scalar {
                return Some((lane, Sign::Signed, None));
            }
            let (low, high) = sum?.change;
            let sign = if low < 0 { Sign::Signed } else { Sign::Unsigned };
            let chunks = sign.limits(lane).1 / high.max(-low).max(1);
            (chunks >= MIN_CHUNKS).then_some((lane, sign, Some(chunks as u64)))
        };
        self.lanes_up_to(scalar)
            .find_map(choice)
            .ok_or(Obstacle::Operation("a number narrower than the items"))
    }

    /// Gives up unless every state of a checked sum's lanes has at most this many bits.
    fn keep_small(
        &mut self,
        chain: &mut Chain,
        next: Values,
        sign: Sign,
        bits: u32,
    ) -> Outcome<()> {
        let (reduction, lane) = (chain.reduction, chain.lane);
        let mut states = vec![next];
        for &check in &reduction.checks {
            match self.setup.model.definition(check) {
                Some(&Operation::Overflows(overflow, a, b)) => {
                    let (sum, term) = if reduction.chain.contains(&a) { (a, b) } else { (b, a) };
                    let (sum, term) = (self.link(chain, sum)?, self.in_lanes(term, lane)?);
                    let subtracts = checked_operation(overflow).0 == Binary::Subtract;
                    let vector = if subtracts { Vector::Subtract } else { Vector::Add };
                    states.extend([self.each(vector, lane, &[&sum, &term]), sum]);
                    // A huge unsigned term would look like a small negative one.
                    states.extend((sign == Sign::Unsigned).then_some(term));
                }
                Some(&Operation::Compare(_, _, sum)) => states.push(self.link(chain, sum)?),
                _ => unreachable!("a check is one of those"),
            }
        }
        let mut seen = vec![chain.known[&reduction.current].clone()];
        for state in states {
            if !seen.contains(&state) {
                self.give_up_above(lane, bits, &state);
                seen.push(state);
            }
        }
        Ok(())
    }

    /// The vectors of a value in the chain.
    fn link(&mut self, chain: &mut Chain, value: Value) -> Outcome<Values> {
        if let Some(known) = chain.known.get(&value) {
            return Ok(known.clone());
        }
        let (reduction, lane) = (chain.reduction, chain.lane);
        self.scalar_cost += 1;
        let parts = match self.setup.model.definition(value) {
            Some(&Operation::Select(test, a, b)) => {
                let mask = self.mask(test, lane)?;
                match (self.term_between(b, a), self.term_between(a, b)) {
                    (Some(term), _) => self.add_where(chain, b, term, mask)?,
                    (_, Some(term)) => {
                        let inverted = self.with_constant(Vector::Xor, lane, &mask, u64::MAX);
                        self.add_where(chain, a, term, inverted)?
                    }
                    (None, None) => {
                        let (a, b) = (self.link(chain, a)?, self.link(chain, b)?);
                        self.each(Vector::Select, lane, &[&mask, &a, &b])
                    }
                }
            }
            Some(&Operation::Binary(binary, a, b)) => {
                let (sum, term) = if reduction.chain.contains(&a) { (a, b) } else { (b, a) };
                let vector =
                    if binary == Binary::Subtract { Vector::Subtract } else { reduction.vector() };
                let (sum, term) = (self.link(chain, sum)?, self.in_lanes(term, lane)?);
                self.each(vector, lane, &[&sum, &term])
            }
            _ => unreachable!("the chain has only these"),
        };
        chain.known.insert(value, parts.clone());
        Ok(parts)
    }

    /// What is added to `before` to give `after`.
    fn term_between(&self, before: Value, after: Value) -> Option<Value> {
        let &Operation::Binary(Binary::Add, a, b) = self.setup.model.definition(after)? else {
            return None;
        };
        [(a, b), (b, a)].into_iter().find(|it| it.0 == before).map(|it| it.1)
    }

    /// select(t, s + x, s) = s + (x & t), and s - t if x is 1.
    fn add_where(
        &mut self,
        chain: &mut Chain,
        sum: Value,
        term: Value,
        mask: Values,
    ) -> Outcome<Values> {
        let (sum, lane) = (self.link(chain, sum)?, chain.lane);
        self.scalar_cost += 1;
        if self.setup.ir.known_bits(term) == Some(1) {
            return Ok(self.each(Vector::Subtract, lane, &[&sum, &mask]));
        }
        let term = self.in_lanes(term, lane)?;
        let term = self.each(Vector::And, lane, &[&term, &mask]);
        Ok(self.each(Vector::Add, lane, &[&sum, &term]))
    }

    /// Combines the lanes, in the builder's block. `vectors` has the parts of each accumulator in
    /// turn. Gives the values for the header's parameters that are not affine.
    pub(super) fn finish_reductions(
        &mut self,
        reductions: &[Reduction],
        accumulators: &[Accumulator],
        mut vectors: &[Value],
    ) -> Values {
        let mut results = Values::new();
        for (reduction, accumulator) in reductions.iter().zip(accumulators) {
            let scalar = self.scalar(reduction.current);
            let own = Values::from_slice(
                vectors.split_off(..accumulator.parts.len()).expect("it has them"),
            );
            let wide =
                self.resize(own, accumulator.lane, accumulator.sign, Range::full(scalar), scalar);
            let all =
                wide.into_iter().reduce(|a, b| self.apply(reduction.vector(), scalar, &[a, b]));
            let biases = accumulator.bias * u64::from(self.width);
            let mut result = self.setup.ir.add_constant(accumulator.initial, biases.wrapping_neg());
            for ordinal in 0..VECTOR_BYTES / scalar.bytes() {
                let operands = [all.expect("there is a part"), self.setup.ir.int(ordinal)];
                let lane = self.apply(Vector::Extract, scalar, &operands);
                result = self.setup.ir.binary(reduction.operator, result, lane);
            }
            match self.place_of(reduction) {
                Some(access) => self.setup.ir.store(access, result),
                None => results.push(result),
            }
        }
        results
    }
}
