//! Expressions, calls and places.

use super::{Float, Library, Type, Variable};

#[derive(Clone)]
pub enum Expression {
    Integer(i128),
    /// A literal, with the type that its place or its other operand gives it.
    Float(&'static str, Float),
    Bool(bool),
    Char(char),
    /// An enum, and the ordinal of one of its values.
    Enum(usize, usize),
    Text(String),
    Null,
    Read(Place),
    Reference(Place),
    /// A subscript that is no place: a text's byte, a range's value, or what a range selects.
    Select(Place, Box<Expression>),
    Ask(Question, Place),
    Arithmetic {
        operator: Operator,
        wrapping: bool,
        operands: Box<[Expression; 2]>,
    },
    Cast {
        to: Type,
        wrapping: bool,
        value: Box<Expression>,
    },
    /// Each operand against the next.
    Compare(Comparison, Vec<Expression>),
    Logic(Logic, Vec<Expression>),
    If(Box<[Expression; 3]>),
    Apply(Function, Vec<Expression>),
    /// A value list for a tuple, or `Create` for a record, by attribute.
    Build(usize, Vec<(usize, Expression)>),
    /// A value list for a collection of the type. A map's keys and values alternate.
    Items(Type, Vec<Expression>),
    /// The two ends, and perhaps a step.
    Range {
        item: Type,
        inclusive: bool,
        parts: Vec<Expression>,
    },
    Call(Call),
    /// A reference to a routine; with operands, `Bind`.
    Routine(usize, Vec<Expression>),
    Lambda(Box<Lambda>),
}

#[derive(Clone)]
pub struct Lambda {
    /// Locals of the routine that it is written in.
    pub parameters: Vec<usize>,
    /// The locals from this one on are declared inside it.
    pub first_local: usize,
    pub result: Type,
    pub body: Expression,
}

/// Used as an expression, a call of a command gives its last `Out`.
#[derive(Clone)]
pub struct Call {
    pub callee: Callee,
    /// The ordinal of each parameter given, in the order written. An output is a `Read`.
    pub arguments: Vec<(usize, Expression)>,
}

#[derive(Clone)]
pub enum Callee {
    Routine(usize),
    /// Through a module variable, so that the optimiser knows nothing of the arguments.
    Indirect(usize),
    /// A reference, and its stub.
    Reference(Box<Expression>, usize),
    Library(Library, Vec<Variable>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    DivRem,
    BitAnd,
    BitOr,
    BitXor,
    BitShiftUp,
    BitShiftDown,
    BitClear,
    Minimum,
    Maximum,
    Power,
    SubRev,
    DivRev,
    DivRemRev,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Same,
    NotSame,
}

/// The functions that evaluate only the operands that they need.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Logic {
    And,
    Or,
    NotAnd,
    NotOr,
}

/// Built-in functions that evaluate all their operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Function {
    Not,
    Xor,
    EqualZero,
    NotEqualZero,
    EqualNull,
    NotEqualNull,
    BitInvert,
    InvSign,
    ForcePos,
    ForceNeg,
    Dif,
    GreatestCommonDivisor,
    AddProd,
    MulDiv,
    PowerRem,
    Clamp,
    CountOnes,
    CountLeadingZeros,
    CountTrailingZeros,
    RotateUp,
    RotateDown,
    FloatToBits,
    BitsToFloat,
    IntegerPart,
    FractionalPart,
    RoundToIntegral,
    RoundDownToIntegral,
    RoundUpToIntegral,
    SquareRoot,
    /// One of libm's functions, scaled and rounded so that its last digits cannot show.
    Estimate(Libm),
    Concat,
    Subst,
    IsWithin,
    Contains,
    ToArray,
    /// Starts a thread with a function of no parameters, and waits for its result.
    OnThread,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Libm {
    CubeRoot,
    Sine,
    Cosine,
    Tangent,
    NaturalLogarithm,
    Logarithm,
    EPower,
}

/// What an `Estimate` is multiplied by before it is rounded.
pub const ESTIMATE_SCALE: f64 = 16.0;

/// What can be asked of a place without copying its value.
#[derive(Clone)]
pub enum Question {
    /// `GetCount`, or `GetSize` of a text.
    Count,
    MaxCount,
    IsEmpty,
    NotEmpty,
    IsType(Type),
    HasAttribute(String, Option<Type>),
    Holds(usize),
}

#[derive(Clone)]
pub struct Place {
    pub root: Root,
    pub root_type: Type,
    /// Each with the type that it leads to.
    pub steps: Vec<(Step, Type)>,
}

#[derive(Clone)]
pub enum Root {
    Local(usize),
    Global(usize),
    Temporary(Box<Expression>),
}

#[derive(Clone)]
pub enum Step {
    Attribute(usize),
    /// `start`, `end` or `step`.
    OfRange(usize),
    Alternative(usize),
    /// Of an array or a deque.
    Item(Expression),
    Key(Expression),
    /// `AttributeOf`, with the name.
    Reflected(Expression),
    /// From `TAny` to what it is.
    Cast,
}

impl Expression {
    pub fn arithmetic(left: Expression, operator: Operator, right: Expression) -> Expression {
        Expression::Arithmetic { operator, wrapping: false, operands: [left, right].into() }
    }

    /// Whether it is wholly `Unchecked[...]`.
    pub fn wraps(&self) -> bool {
        matches!(
            self,
            Expression::Arithmetic { wrapping: true, .. } | Expression::Cast { wrapping: true, .. }
        )
    }

    pub fn is_literal(&self) -> bool {
        use Expression::*;
        matches!(self, Integer(_) | Float(..) | Bool(_) | Char(_) | Enum(..) | Text(_) | Null)
    }

    /// The place that it reads or refers to.
    pub fn place(&self) -> Option<&Place> {
        let (Expression::Read(place) | Expression::Reference(place)) = self else { return None };
        Some(place)
    }
}

impl Call {
    pub fn of(routine: usize, arguments: Vec<Expression>) -> Call {
        let arguments = arguments.into_iter().enumerate().collect();
        Call { callee: Callee::Routine(routine), arguments }
    }
}

impl Place {
    pub fn new(root: Root, ty: &Type) -> Place {
        Place { root, root_type: ty.clone(), steps: Vec::new() }
    }

    pub fn local(index: usize, ty: &Type) -> Place {
        Place::new(Root::Local(index), ty)
    }

    pub fn global(index: usize, ty: &Type) -> Place {
        Place::new(Root::Global(index), ty)
    }

    pub fn ty(&self) -> &Type {
        self.type_before(self.steps.len())
    }

    /// The type of what the nth step starts from.
    pub fn type_before(&self, step: usize) -> &Type {
        step.checked_sub(1).map_or(&self.root_type, |last| &self.steps[last].1)
    }

    pub fn then(mut self, step: Step, ty: &Type) -> Place {
        self.steps.push((step, ty.clone()));
        self
    }

    /// Whether all its ordinals, keys and names are literals.
    pub fn is_fixed(&self) -> bool {
        self.steps.iter().all(|(step, _)| step.subscript().is_none_or(Expression::is_literal))
    }
}

impl Step {
    pub fn subscript(&self) -> Option<&Expression> {
        match self {
            Step::Item(value) | Step::Key(value) | Step::Reflected(value) => Some(value),
            Step::Attribute(_) | Step::OfRange(_) | Step::Alternative(_) | Step::Cast => None,
        }
    }

    pub fn subscript_mut(&mut self) -> Option<&mut Expression> {
        match self {
            Step::Item(value) | Step::Key(value) | Step::Reflected(value) => Some(value),
            Step::Attribute(_) | Step::OfRange(_) | Step::Alternative(_) | Step::Cast => None,
        }
    }
}
