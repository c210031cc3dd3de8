//! What is known of integers at a point in a function: a range for each, and bounds on the
//! differences between them. Facts are undone as the walk leaves the blocks where they hold.

use cranelift_entity::SecondaryMap;

use crate::analysis::range::{Bounds, Range, Sign};
use klc_mir::{Constant, Function, Value};

/// A proof looks at no more relations than this, so that the pass stays linear.
const PROOF_STEPS: u32 = 32;
const PROOF_DEPTH: u32 = 4;

#[derive(Default)]
pub struct Facts {
    ranges: SecondaryMap<Value, Option<Range>>,
    earlier_ranges: Vec<(Value, Option<Range>)>,
    /// One more than the place of each value's latest relation.
    latest: SecondaryMap<Value, u32>,
    relations: Vec<Relation>,
}

#[derive(Clone, Copy)]
pub struct Mark(usize, usize);

/// `low - high <= gap`, exactly, with both read by `sign`.
#[derive(Clone, Copy)]
struct Relation {
    low: Value,
    high: Value,
    gap: i64,
    sign: Sign,
    previous: u32,
}

impl Facts {
    pub fn mark(&self) -> Mark {
        Mark(self.earlier_ranges.len(), self.relations.len())
    }

    pub fn undo(&mut self, mark: Mark) {
        for (value, range) in self.earlier_ranges.drain(mark.0..).rev() {
            self.ranges[value] = range;
        }
        for relation in self.relations.drain(mark.1..).rev() {
            self.latest[relation.low] = relation.previous;
        }
    }

    pub fn range(&self, function: &Function, value: Value) -> Range {
        let scalar = function.scalar(value);
        match function.known(value) {
            None => self.ranges[value].unwrap_or_else(|| Range::full(scalar)),
            Some(Constant::Bits(bits)) => Range::exactly(scalar, bits),
            Some(_) => Range::wrapping(scalar, (1, u64::MAX.into())),
        }
    }

    /// The bits of a value that is not a constant, but can have no others here.
    pub fn only(&self, value: Value) -> Option<u64> {
        self.ranges[value].and_then(Range::only)
    }

    pub fn bounds(&self, function: &Function, value: Value, sign: Sign) -> Bounds {
        self.range(function, value).bounds(sign)
    }

    /// A contradiction is ignored: the code cannot be reached, so any fact will do there.
    pub fn narrow(&mut self, function: &Function, value: Value, range: Range) {
        let old = self.range(function, value);
        if function.known(value).is_none()
            && let Some(new) = old.intersection(range, function.scalar(value))
            && new != old
        {
            self.earlier_ranges.push((value, self.ranges[value].replace(new)));
        }
    }

    /// The value, read by `sign`, is within the bounds.
    pub fn confine(&mut self, function: &Function, value: Value, sign: Sign, bounds: Bounds) {
        let old = self.bounds(function, value, sign);
        let new = (old.0.max(bounds.0), old.1.min(bounds.1));
        if new != old && new.0 <= new.1 {
            self.narrow(function, value, Range::wrapping(function.scalar(value), new));
        }
    }

    /// Records that `low - high <= gap`.
    pub fn relate(&mut self, function: &Function, low: Value, high: Value, sign: Sign, gap: i128) {
        let (below, above) = (self.bounds(function, low, sign), self.bounds(function, high, sign));
        self.confine(function, low, sign, (below.0, above.1 + gap));
        self.confine(function, high, sign, (below.0 - gap, above.1));
        if let (None, None, Ok(gap)) = (function.known(low), function.known(high), gap.try_into())
            && low != high
        {
            let previous = self.latest[low];
            self.relations.push(Relation { low, high, gap, sign, previous });
            self.latest[low] = self.relations.len() as u32;
        }
    }

    /// Whether `low - high <= gap` is certain.
    pub fn proves(
        &self,
        function: &Function,
        low: Value,
        high: Value,
        sign: Sign,
        gap: i128,
    ) -> bool {
        let floor = self.bounds(function, high, sign).0;
        let mut proof = Proof { facts: self, function, high: Some(high), floor, sign, steps: 0 };
        proof.search(low, low, gap, 0)
    }

    /// Whether `value <= most` is certain.
    pub fn proves_at_most(
        &self,
        function: &Function,
        value: Value,
        sign: Sign,
        most: i128,
    ) -> bool {
        let mut proof = Proof { facts: self, function, high: None, floor: most, sign, steps: 0 };
        proof.search(value, value, 0, 0)
    }
}

struct Proof<'a> {
    facts: &'a Facts,
    function: &'a Function,
    high: Option<Value>,
    /// The least that `high` can be.
    floor: i128,
    sign: Sign,
    steps: u32,
}

impl Proof<'_> {
    /// Whether `low - high <= gap`, not going straight back to `from`.
    fn search(&mut self, low: Value, from: Value, gap: i128, depth: u32) -> bool {
        if Some(low) == self.high {
            return gap >= 0;
        }
        let range = self.facts.range(self.function, low);
        if range.bounds(self.sign).1 - self.floor <= gap {
            return true;
        }
        let mut next = self.facts.latest[low];
        while next != 0 && depth < PROOF_DEPTH && self.steps < PROOF_STEPS {
            self.steps += 1;
            let relation = self.facts.relations[next as usize - 1];
            next = relation.previous;
            if relation.high != from
                && self.applies(relation, range)
                && self.search(relation.high, low, gap - i128::from(relation.gap), depth + 1)
            {
                return true;
            }
        }
        false
    }

    /// Reading by the other sign can only raise `high` when unsigned, or lower `low` when signed.
    fn applies(&self, relation: Relation, low: Range) -> bool {
        relation.sign == self.sign
            || match self.sign {
                Sign::Unsigned => low.never_negative(),
                Sign::Signed => self.facts.range(self.function, relation.high).never_negative(),
            }
    }
}
