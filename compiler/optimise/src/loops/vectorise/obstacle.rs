//! Why a loop is not vectorised, in the words of `--explain-loops`.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    Disabled,
    HasInnerLoop,
    TooLarge,
    IrregularFlow,
    Call,
    Ownership,
    NoCounter,
    ShortSearch,
    NoItems,
    NotConsecutive,
    Dependence,
    UnsafeToLookAhead,
    FloatSum,
    Recurrence,
    Operation(&'static str),
    Unprofitable,
    Cold,
}

impl fmt::Display for Obstacle {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Obstacle::Disabled => "the `vectorise` pass is disabled",
            Obstacle::HasInnerLoop => "it has another loop inside",
            Obstacle::Cold => "it runs only after an error, or on a slow path",
            Obstacle::TooLarge => "it is too large to copy, or its command has too many loops",
            Obstacle::IrregularFlow => "it has a `Switch`, or jumps that cannot become selections",
            Obstacle::Call => "it invokes something that is not inlined",
            Obstacle::Ownership => {
                "it makes, copies or releases records, texts, arrays or large tuples"
            }
            Obstacle::NoCounter => "the number of iterations is not known when it starts",
            Obstacle::ShortSearch => "it searches on from some place, and probably ends soon",
            Obstacle::NoItems => "it does not go through the items of an array",
            Obstacle::NotConsecutive => "its items are not consecutive, or not in one direction",
            Obstacle::Dependence => "an iteration may use what an earlier one stores",
            Obstacle::UnsafeToLookAhead => "a condition may be what keeps an ordinal in range",
            Obstacle::FloatSum => "it combines floats, whose result depends on the order",
            Obstacle::Recurrence => "an iteration needs a value from the one before",
            Obstacle::Operation(what) => {
                return write!(out, "there is no fast vector form of {what}");
            }
            Obstacle::Unprofitable => "vectors would be no faster",
        })
    }
}
