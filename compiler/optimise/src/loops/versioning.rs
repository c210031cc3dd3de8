//! Merges an inner loop's tests of its counter into one, in a fast copy of the loop.
//!
//! After each iteration of the original comes the copy, which runs while the counter is short of a
//! limit that would pass all the tests. Then it goes back to the original, which ends the loop or
//! raises the error, just as it would have. As in peeling, the original dominates the copy.

use crate::analysis::invariance::Iteration;
use crate::analysis::loop_forest::{Loop, LoopForest};
use crate::edit::duplicate;
use crate::scalar::simplify::opposite;
use klc_mir::{
    Binary, Block, Builder, Condition, Function, Operation, Overflow, Terminator, Value,
};

pub struct Versioning {
    /// The counter's place among the header's parameters.
    counter: usize,
    side: Side,
    tests: Vec<Test>,
    /// The branches that the limit decides, each with the way that it goes.
    decided: Vec<(Block, bool)>,
}

/// Where the limit is, seen from the counter.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Above,
    Below,
}

/// It passes if `counter + offset < bound`, with no overflow; or, for a limit below, if
/// `bound < counter`.
#[derive(Clone, Copy)]
struct Test {
    offset: Option<Value>,
    bound: Value,
    signed: bool,
}

impl Versioning {
    /// None unless an iteration would have fewer branches.
    pub fn find(
        function: &Function,
        forest: &LoopForest,
        id: Loop,
        iteration: &Iteration,
    ) -> Option<Versioning> {
        let parameters = &function.blocks[forest.loops[id].header].parameters;
        let counters = parameters.iter().enumerate();
        let ways = counters.flat_map(|counter| [(counter, Side::Below), (counter, Side::Above)]);
        let splits = ways.map(|((place, &counter), side)| {
            let mut split =
                Versioning { counter: place, side, tests: Vec::new(), decided: Vec::new() };
            let finder = Finder { function, iteration, counter };
            // Last first, so that a sum's overflow check is met after the test of the sum.
            for &block in iteration.always.iter().rev() {
                if let Terminator::Branch(condition, yes, no) = function.blocks[block].terminator
                    && forest.home(yes) != forest.home(no)
                {
                    finder.note(&mut split, block, condition, forest.home(yes) == Some(id));
                }
            }
            split
        });
        splits.filter(|split| split.saved() > 0).max_by_key(Versioning::saved)
    }

    /// The number of branches that an iteration loses.
    pub fn saved(&self) -> usize {
        self.tests.len().max(self.decided.len()).saturating_sub(1)
    }

    /// Must come before closing, because the limit may use values from a loop that is copied too.
    pub fn prepare(self, function: &mut Function, header: Block) -> Dispatch {
        let [(start, first), (gate, values)] = [(); 2].map(|()| duplicate::like(function, header));
        let mut builder = Builder::new(function, start);
        let limit = self.limit(&mut builder);
        builder.jump(gate, &first);
        builder.block = gate;
        let back = builder.new_block();
        let counter = values[self.counter];
        let within = match self.side {
            Side::Above => builder.compare(Condition::LessUnsigned, counter, limit),
            Side::Below if self.tests[0].signed => {
                builder.compare(Condition::LessSigned, limit, counter)
            }
            Side::Below => builder.compare(Condition::LessUnsigned, limit, counter),
        };
        builder.guard(within, back);
        let fast = builder.block;
        builder.jump(header, &values);
        builder.block = back;
        builder.jump(header, &values);
        Dispatch { start, test: gate, fast, decided: self.decided }
    }

    fn limit(&self, builder: &mut Builder) -> Value {
        let (tests, nearer) = (self.tests.iter(), self.nearer());
        let limits: Vec<Value> = match self.side {
            Side::Above => tests.map(|test| test.limit(builder)).collect(),
            Side::Below => tests.map(|test| test.bound).collect(),
        };
        limits.into_iter().reduce(|a, b| builder.binary(nearer, a, b)).expect("there is a test")
    }

    fn nearer(&self) -> Binary {
        match self.side {
            Side::Above => Binary::MinUnsigned,
            Side::Below if self.tests[0].signed => Binary::MaxSigned,
            Side::Below => Binary::MaxUnsigned,
        }
    }
}

/// The blocks that choose between a loop and its fast copy.
pub struct Dispatch {
    /// Works out the limit.
    start: Block,
    test: Block,
    /// Leads into the copy.
    fast: Block,
    decided: Vec<(Block, bool)>,
}

impl Dispatch {
    /// The blocks must be a closed region.
    pub fn apply(&self, function: &mut Function, forest: &LoopForest, blocks: &[Block]) {
        let header = blocks[0];
        let copies = duplicate::copy(function, blocks);
        for &(block, truth) in &self.decided {
            duplicate::decide(function, copies[&block], truth);
        }
        for latch in forest.latches(header) {
            duplicate::redirect(function, latch, header, self.start);
            duplicate::redirect(function, copies[&latch], header, self.test);
        }
        duplicate::redirect(function, self.fast, header, copies[&header]);
    }
}

impl Test {
    fn limit(self, builder: &mut Builder) -> Value {
        match self.offset {
            None if self.signed => builder.with_constant(Binary::MaxSigned, self.bound, 0),
            None => self.bound,
            Some(offset) => {
                let bound = builder.binary(Binary::MaxUnsigned, self.bound, offset);
                builder.binary(Binary::Subtract, bound, offset)
            }
        }
    }
}

struct Finder<'a> {
    function: &'a Function,
    iteration: &'a Iteration,
    counter: Value,
}

impl Finder<'_> {
    /// The loop goes on if the condition is `truth`.
    fn note(
        &self,
        split: &mut Versioning,
        block: Block,
        condition: Value,
        truth: bool,
    ) -> Option<()> {
        match *self.iteration.definitions.get(&condition)? {
            Operation::Compare(test, a, b) if !test.is_float() => {
                let (test, index, bound) = if truth { (test, a, b) } else { opposite(test, a, b) };
                let signed = match test {
                    Condition::LessUnsigned | Condition::LessEqualUnsigned => false,
                    Condition::LessSigned | Condition::LessEqualSigned => true,
                    _ => return None,
                };
                if split.side == Side::Below {
                    let alike = split.tests.iter().all(|test| test.signed == signed);
                    (bound == self.counter && alike && self.iteration.is_invariant(index))
                        .then_some(())?;
                    split.tests.push(Test { offset: None, bound: index, signed });
                    split.decided.push((block, truth));
                    return Some(());
                }
                let offset = match self.iteration.definitions.get(&index) {
                    _ if index == self.counter => None,
                    Some(&Operation::Binary(Binary::Add, a, b)) if !signed => {
                        Some(self.offset(a, b)?)
                    }
                    _ => return None,
                };
                self.iteration.is_invariant(bound).then_some(())?;
                // Simplification settles `counter - 1 < bound`, if a check rules out its wrapping.
                let behind = offset.is_some_and(|offset| self.is_negative(offset));
                split.tests.push(Test { offset: offset.filter(|_| !behind), bound, signed });
                (!behind).then_some(())?;
            }
            Operation::Overflows(Overflow::AddUnsigned, a, b) if !truth => {
                let offset = self.offset(a, b)?;
                split.tests.iter().find(|test| test.offset == Some(offset))?;
            }
            _ => return None,
        }
        split.decided.push((block, truth));
        Some(())
    }

    /// What a sum adds to the counter.
    fn offset(&self, a: Value, b: Value) -> Option<Value> {
        let (_, offset) = [(a, b), (b, a)].into_iter().find(|pair| pair.0 == self.counter)?;
        self.iteration.is_invariant(offset).then_some(offset)
    }

    fn is_negative(&self, value: Value) -> bool {
        self.function.known_bits(value).is_some_and(|it| self.function.scalar(value).signed(it) < 0)
    }
}
