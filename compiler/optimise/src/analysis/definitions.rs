//! The operation behind each value, and the range that follows from operations alone.
//!
//! Simplification knows more, since it also learns from branches, but only as it walks.

use cranelift_entity::SecondaryMap;
use klc_mir::{Binary, Function, Operation, Scalar, Unary, Value};

use super::range::{self, Range, Sign};

/// Enough to see through an extension, a mask and a shift.
const MAX_DEPTH: u32 = 3;

/// The pure operations of a function, by their results.
pub struct Definitions(SecondaryMap<Value, Option<Operation>>);

impl Definitions {
    pub fn new(function: &Function) -> Definitions {
        let mut definitions = SecondaryMap::with_capacity(function.values.len());
        for instruction in function.blocks.values().flat_map(|data| &data.instructions) {
            if let Some(result) = instruction.result.filter(|_| instruction.operation.is_pure()) {
                definitions[result] = Some(instruction.operation.clone());
            }
        }
        Definitions(definitions)
    }

    pub fn get(&self, value: Value) -> Option<&Operation> {
        self.0[value].as_ref()
    }

    pub fn range(&self, function: &Function, value: Value) -> Range {
        self.range_within(function, value, MAX_DEPTH)
    }

    fn range_within(&self, function: &Function, value: Value, depth: u32) -> Range {
        let scalar = function.scalar(value);
        match (function.known_bits(value), self.get(value)) {
            (Some(bits), _) => Range::exactly(scalar, bits),
            (None, Some(operation)) if depth > 0 => {
                range_of(scalar, operation, |it| self.range_within(function, it, depth - 1))
            }
            (None, _) => Range::full(scalar),
        }
    }
}

/// The range of an operation's result, given those of its operands.
pub fn range_of(scalar: Scalar, operation: &Operation, of: impl Fn(Value) -> Range) -> Range {
    let wrap = |bounds| Range::wrapping(scalar, bounds);
    match *operation {
        _ if scalar.is_float() => None,
        Operation::Compare(..) | Operation::Overflows(..) => Some(wrap((0, 1))),
        Operation::Select(_, a, b) => Some(of(a).union(of(b))),
        Operation::Unary(Unary::ZeroExtend, a) => Some(wrap(of(a).bounds(Sign::Unsigned))),
        Operation::Unary(Unary::SignExtend, a) => Some(wrap(of(a).bounds(Sign::Signed))),
        Operation::Unary(Unary::Reduce, a) => {
            by_either_sign(scalar, |sign| Some(of(a).bounds(sign)))
        }
        Operation::Binary(binary, a, b) => binary_range(scalar, binary, of(a), of(b)),
        _ => None,
    }
    .unwrap_or(Range::full(scalar))
}

fn by_either_sign(scalar: Scalar, bounds: impl Fn(Sign) -> Option<range::Bounds>) -> Option<Range> {
    let [unsigned, signed] = Sign::BOTH
        .map(|sign| bounds(sign).map_or(Range::full(scalar), |it| Range::wrapping(scalar, it)));
    unsigned.intersection(signed, scalar)
}

fn binary_range(scalar: Scalar, binary: Binary, a: Range, b: Range) -> Option<Range> {
    use Binary::*;
    let (first, second) = (a.bounds(Sign::Unsigned), b.bounds(Sign::Unsigned));
    let (signed, other) = (a.bounds(Sign::Signed), b.bounds(Sign::Signed));
    let shift = b.only().map(|count| count as u32 % scalar.bits());
    let divisor = b.only().map(|bits| i128::from(scalar.signed(bits))).filter(|&it| it > 0);
    let bounds = match binary {
        Add => return by_either_sign(scalar, |it| Some(range::sum(a.bounds(it), b.bounds(it)))),
        Subtract => {
            return by_either_sign(scalar, |it| {
                Some(range::difference(a.bounds(it), b.bounds(it)))
            });
        }
        Multiply => return by_either_sign(scalar, |it| range::product(a.bounds(it), b.bounds(it))),
        ShiftUp => {
            let factor = 1 << shift?;
            return by_either_sign(scalar, |it| range::product(a.bounds(it), (factor, factor)));
        }
        ShiftDownUnsigned => shift.map_or((0, first.1), |by| (first.0 >> by, first.1 >> by)),
        ShiftDownSigned => (signed.0 >> shift?, signed.1 >> shift?),
        DivideUnsigned => (0, first.1 / second.0.max(1)),
        DivideSigned => (signed.0 / divisor?, signed.1 / divisor?),
        RemainderUnsigned => (0, first.1.min(second.1.max(1) - 1)),
        RemainderSigned => (signed.0.clamp(1 - divisor?, 0), signed.1.clamp(0, divisor? - 1)),
        And => (0, first.1.min(second.1)),
        Or | Xor => (0, u64::MAX.unbounded_shr((a.most() | b.most()).leading_zeros()).into()),
        MinUnsigned => (first.0.min(second.0), first.1.min(second.1)),
        MaxUnsigned => (first.0.max(second.0), first.1.max(second.1)),
        MinSigned => (signed.0.min(other.0), signed.1.min(other.1)),
        MaxSigned => (signed.0.max(other.0), signed.1.max(other.1)),
        MultiplyHighUnsigned | MultiplyHighSigned | FloatAdd | FloatSubtract | FloatMultiply
        | FloatDivide | FloatMin | FloatMax => return None,
    };
    Some(Range::wrapping(scalar, bounds))
}
