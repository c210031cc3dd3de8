//! What each operation does besides giving a result. Every pass asks here, so a new operation is
//! described once, and cannot be taken to do nothing.

use crate::{Binary, Call, Operation, Region, Value};

#[derive(Clone, Copy)]
pub struct Effects<'a> {
    pub purity: Purity,
    /// What it reads through an operand.
    pub reads: Option<Touched>,
    /// What it writes through an operand.
    pub writes: Option<Touched>,
    pub heap: Heap,
    /// It also does whatever this callee does.
    pub call: Option<&'a Call>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purity {
    /// Its result depends on its operands alone, and it changes nothing.
    Pure,
    /// Likewise, but it traps on operands that the checks before it rule out.
    PureIfGuarded,
    /// It changes nothing, so it may go if its result is unused.
    ReadOnly,
    Impure,
}

/// Memory that an operation reaches through an address.
#[derive(Clone, Copy)]
pub struct Touched {
    pub address: Value,
    pub region: Region,
}

/// What an operation does to blocks and their counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Heap {
    Untouched,
    Allocates,
    Retains,
    /// It may lower a count, and so destroy and free any number of blocks.
    Releases,
    Frees,
}

impl Heap {
    /// The regions that it may write, at any address.
    pub fn writes(self) -> &'static [Region] {
        match self {
            Heap::Untouched => &[],
            // A collection of cycles may release anything.
            Heap::Allocates => &[Region::CONTROL, Region::STATE],
            Heap::Retains => &[Region::CONTROL],
            Heap::Releases | Heap::Frees => &[Region::CONTROL, Region::STATE],
        }
    }
}

impl Operation {
    #[inline]
    pub fn effects(&self) -> Effects<'_> {
        const IMPURE: Effects = Effects {
            purity: Purity::Impure,
            reads: None,
            writes: None,
            heap: Heap::Untouched,
            call: None,
        };
        let at = |address, region| Some(Touched { address, region });
        match *self {
            Operation::Binary(binary, ..) if binary.divides() => {
                Effects { purity: Purity::PureIfGuarded, ..IMPURE }
            }
            Operation::Unary(..)
            | Operation::Binary(..)
            | Operation::Compare(..)
            | Operation::Overflows(..)
            | Operation::Vector(..)
            | Operation::Select(..) => Effects { purity: Purity::Pure, ..IMPURE },
            Operation::Load(access) => Effects {
                purity: Purity::ReadOnly,
                reads: at(access.base, access.region),
                ..IMPURE
            },
            Operation::StackPointer => Effects { purity: Purity::ReadOnly, ..IMPURE },
            Operation::Store(access, _) => {
                Effects { writes: at(access.base, access.region), ..IMPURE }
            }
            Operation::Copy { to, from, region, .. } => {
                Effects { reads: at(from, region), writes: at(to, region), ..IMPURE }
            }
            Operation::Zero { to, .. } => Effects { writes: at(to, Region::ANY), ..IMPURE },
            Operation::Call(ref call, _) => Effects { call: Some(call), ..IMPURE },
            Operation::Allocate { .. } => Effects { heap: Heap::Allocates, ..IMPURE },
            Operation::Free { .. } => Effects { heap: Heap::Frees, ..IMPURE },
            Operation::Retain(_) => Effects { heap: Heap::Retains, ..IMPURE },
            Operation::Release(..) | Operation::Drop(_) | Operation::Leave(_) => {
                Effects { heap: Heap::Releases, ..IMPURE }
            }
            Operation::Own(_) | Operation::Disown(_) => IMPURE,
        }
    }

    /// Whether its result depends on its operands alone, and it changes nothing.
    #[inline]
    pub fn is_pure(&self) -> bool {
        match self.effects().purity {
            Purity::Pure | Purity::PureIfGuarded => true,
            Purity::ReadOnly | Purity::Impure => false,
        }
    }

    /// Whether it must stay even if nothing uses its result.
    #[inline]
    pub fn has_side_effects(&self) -> bool {
        self.effects().purity == Purity::Impure
    }
}

impl Binary {
    /// Whether it may trap, and so must stay behind the checks that guard it.
    pub fn divides(self) -> bool {
        use Binary::*;
        match self {
            DivideUnsigned | DivideSigned | RemainderUnsigned | RemainderSigned => true,
            Add | Subtract | Multiply | MultiplyHighUnsigned | MultiplyHighSigned | MinUnsigned
            | MinSigned | MaxUnsigned | MaxSigned | And | Or | Xor | ShiftUp
            | ShiftDownUnsigned | ShiftDownSigned | FloatAdd | FloatSubtract | FloatMultiply
            | FloatDivide | FloatMin | FloatMax => false,
        }
    }
}
