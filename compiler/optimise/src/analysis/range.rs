//! The values that an integer may have, as an interval for each way of reading its bits.

use klc_mir::Scalar;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sign {
    Unsigned,
    Signed,
}

/// Inclusive, and exact: the ends need not fit any type.
pub type Bounds = (i128, i128);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    unsigned: (u64, u64),
    signed: (i64, i64),
}

impl Sign {
    pub const BOTH: [Sign; 2] = [Sign::Unsigned, Sign::Signed];

    pub fn limits(self, scalar: Scalar) -> Bounds {
        let mask = i128::from(scalar.mask());
        match self {
            Sign::Unsigned => (0, mask),
            Sign::Signed => (-(mask >> 1) - 1, mask >> 1),
        }
    }

    pub fn holds(self, scalar: Scalar, (low, high): Bounds) -> bool {
        let (least, most) = self.limits(scalar);
        least <= low && high <= most
    }

    pub fn read(self, scalar: Scalar, bits: u64) -> i128 {
        match self {
            Sign::Unsigned => bits.into(),
            Sign::Signed => scalar.signed(bits).into(),
        }
    }
}

impl Range {
    pub fn full(scalar: Scalar) -> Range {
        let half = (scalar.mask() >> 1) as i64;
        Range { unsigned: (0, scalar.mask()), signed: (-half - 1, half) }
    }

    pub fn exactly(scalar: Scalar, bits: u64) -> Range {
        Range { unsigned: (bits, bits), signed: (scalar.signed(bits), scalar.signed(bits)) }
    }

    /// The numbers within the bounds, wrapped to the type.
    pub fn wrapping(scalar: Scalar, (low, high): Bounds) -> Range {
        let mut range = Range::full(scalar);
        if high.saturating_sub(low) > i128::from(scalar.mask()) {
            return range;
        }
        let (low, high) = (low as u64 & scalar.mask(), high as u64 & scalar.mask());
        if low <= high {
            range.unsigned = (low, high);
        }
        if scalar.signed(low) <= scalar.signed(high) {
            range.signed = (scalar.signed(low), scalar.signed(high));
        }
        range
    }

    pub fn bounds(self, sign: Sign) -> Bounds {
        match sign {
            Sign::Unsigned => (self.unsigned.0.into(), self.unsigned.1.into()),
            Sign::Signed => (self.signed.0.into(), self.signed.1.into()),
        }
    }

    pub fn only(self) -> Option<u64> {
        (self.unsigned.0 == self.unsigned.1).then_some(self.unsigned.0)
    }

    pub fn most(self) -> u64 {
        self.unsigned.1
    }

    pub fn never_negative(self) -> bool {
        self.signed.0 >= 0
    }

    pub fn union(self, other: Range) -> Range {
        Range {
            unsigned: (
                self.unsigned.0.min(other.unsigned.0),
                self.unsigned.1.max(other.unsigned.1),
            ),
            signed: (self.signed.0.min(other.signed.0), self.signed.1.max(other.signed.1)),
        }
    }

    /// None if they have nothing in common.
    pub fn intersection(self, other: Range, scalar: Scalar) -> Option<Range> {
        let both = self.overlap(other)?;
        let both = both.overlap(Range::wrapping(scalar, both.bounds(Sign::Unsigned)))?;
        both.overlap(Range::wrapping(scalar, both.bounds(Sign::Signed)))
    }

    fn overlap(self, other: Range) -> Option<Range> {
        let unsigned =
            (self.unsigned.0.max(other.unsigned.0), self.unsigned.1.min(other.unsigned.1));
        let signed = (self.signed.0.max(other.signed.0), self.signed.1.min(other.signed.1));
        (unsigned.0 <= unsigned.1 && signed.0 <= signed.1).then_some(Range { unsigned, signed })
    }
}

pub fn sum(a: Bounds, b: Bounds) -> Bounds {
    (a.0 + b.0, a.1 + b.1)
}

pub fn difference(a: Bounds, b: Bounds) -> Bounds {
    (a.0 - b.1, a.1 - b.0)
}

/// None if an end is too large even for the bounds.
pub fn product(a: Bounds, b: Bounds) -> Option<Bounds> {
    let ends = [
        a.0.checked_mul(b.0)?,
        a.0.checked_mul(b.1)?,
        a.1.checked_mul(b.0)?,
        a.1.checked_mul(b.1)?,
    ];
    Some((ends.into_iter().min()?, ends.into_iter().max()?))
}
