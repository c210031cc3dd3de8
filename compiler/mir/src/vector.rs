//! Operations on 128-bit vectors. A vector has no type of lane: each operation names its own.

use crate::Scalar;
use crate::instruction::operators;

operators! {
    /// Each lane of the result comes from the same lane of the operands, unless it says otherwise.
    /// A *mask* has all ones or all zeros in each lane.
    Vector {
        /// A scalar in every lane.
        Splat,
        /// A constant times each lane's ordinal.
        Ramp,
        /// The lane with a constant ordinal, an `I32`, as a scalar.
        Extract,
        /// A truth value: whether any lane has its highest bit set.
        AnyNegative,
        /// A mask, then the vectors for its ones and for its zeros.
        Select,
        And,
        Or,
        Xor,
        /// Of integers or floats, like the next two. Integers wrap.
        Add,
        Subtract,
        /// Not of `I8` or `I64`.
        Multiply,
        /// The high half of the unsigned product of `I32` lanes.
        MultiplyHigh,
        /// Multiplies signed `I16` lanes, and adds each pair of products in an `I32` lane.
        MultiplyPairs,
        MinUnsigned,
        MinSigned,
        MaxUnsigned,
        MaxSigned,
        /// By a scalar count, an `I32`, modulo the lane's width. Likewise the next two.
        ShiftUp,
        ShiftDownUnsigned,
        ShiftDownSigned,
        Divide,
        SquareRoot,
        /// Any NaN, if either is one. Likewise the next.
        FloatMin,
        FloatMax,
        /// A mask, like the other comparisons. Only `NotEqual` holds for a NaN.
        Equal,
        NotEqual,
        LessUnsigned,
        /// Also of floats.
        LessSigned,
        FloatLessEqual,
        /// The lanes of the low halves of two vectors, taken from each in turn.
        InterleaveLow,
        InterleaveHigh,
        /// The low half of the lanes at twice their width: signed integers, or `F32`.
        WidenLow,
        /// Likewise the high half, of integers only.
        WidenHigh,
        /// The signed lanes of two vectors at half their width, saturating.
        NarrowSigned,
        /// Likewise, but to an unsigned result.
        NarrowUnsigned,
        /// The low halves of the `I64` lanes of two vectors.
        EvenLanes,
        /// `F64` lanes as `F32`, in the low half.
        NarrowFloat,
        /// Signed `I32` lanes as floats of the lane's type: for `F64`, the low two.
        ToFloat,
        /// Floats as signed `I32` lanes, toward zero and saturating: for `F64`, in the low half.
        FromFloat,
    }
}

impl Vector {
    pub fn result(self, lane: Scalar) -> Scalar {
        self.signature(lane).1
    }

    pub fn is_shift(self) -> bool {
        matches!(self, Vector::ShiftUp | Vector::ShiftDownUnsigned | Vector::ShiftDownSigned)
    }

    /// The types of the operands, and of the result.
    pub fn signature(self, lane: Scalar) -> (smallvec::SmallVec<[Scalar; 3]>, Scalar) {
        use Scalar::{I8, I32, V128};
        use Vector::*;
        let (operands, result): (&[Scalar], Scalar) = match self {
            Splat | Ramp => (&[lane], V128),
            Extract => (&[V128, I32], lane),
            AnyNegative => (&[V128], I8),
            Select => (&[V128; 3], V128),
            ShiftUp | ShiftDownUnsigned | ShiftDownSigned => (&[V128, I32], V128),
            SquareRoot | WidenLow | WidenHigh | NarrowFloat | ToFloat | FromFloat => {
                (&[V128], V128)
            }
            And | Or | Xor | Add | Subtract | Multiply | MultiplyHigh | MultiplyPairs
            | MinUnsigned | MinSigned | MaxUnsigned | MaxSigned | Divide | FloatMin | FloatMax
            | Equal | NotEqual | LessUnsigned | LessSigned | FloatLessEqual | InterleaveLow
            | InterleaveHigh | NarrowSigned | NarrowUnsigned | EvenLanes => (&[V128; 2], V128),
        };
        (operands.into(), result)
    }
}
