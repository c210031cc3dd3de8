//! The part of KL that is generated, as a tree. Things are named by their index.

mod expression;
mod library;
mod types;

use std::ops::Range;
use std::rc::Rc;

pub use expression::*;
pub use library::*;
pub use types::*;

/// How often a program may recurse or retry.
pub const FUEL: u32 = 5;

#[derive(Clone, Default)]
pub struct Program {
    pub family: Rc<Family>,
    pub globals: Vec<Variable>,
    /// The last is where the program starts.
    pub routines: Vec<Routine>,
    /// The ids of statements that are run on many inputs, and on how many.
    pub kernels: Vec<(Range<u32>, usize)>,
}

#[derive(Clone)]
pub struct Variable {
    /// For a local reference, that of its target.
    pub ty: Type,
    pub kind: Kind,
    pub initial: Option<Expression>,
    pub carrier: Carrier,
}

/// What a local reference is kept in. It means the same in each, but is compiled differently.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Carrier {
    Nothing,
    Tuple,
    /// A tuple that is too large for registers, and owns memory.
    LargeTuple,
    Array,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Value,
    Reference,
    NullableReference,
    ReadOnlyReference,
    Out,
    InOut,
    /// A value that cannot be changed: a name declared by `ForEach`, `Case` or `Lambda`.
    Fixed,
    /// A named reference.
    Named,
}

#[derive(Clone, Default)]
pub struct Signature {
    pub parameters: Vec<Variable>,
    pub result: Option<Type>,
}

#[derive(Clone, Default)]
pub struct Routine {
    /// The parameters, then the variables, then the names that sections and lambdas declare.
    pub locals: Vec<Variable>,
    pub parameter_count: usize,
    pub variable_end: usize,
    pub result: Option<Type>,
    /// Whether the type of its first parameter is written as a type parameter.
    pub generic: bool,
    pub body: Block,
    pub section: Option<(Section, Block)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Section {
    Finally,
    Cancel,
    Continue,
    /// Goes back to the start of the command while there is fuel, and then cancels.
    Retry,
}

pub type Block = Vec<Statement>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct StatementId(pub u32);

#[derive(Clone)]
pub struct Statement {
    pub id: StatementId,
    pub action: Action,
}

/// A label has the id of the statement that places it.
#[derive(Clone)]
pub enum Action {
    Set(Place, Expression),
    Update(Place, Operator, Expression),
    /// The place, its new value, and where the old one goes.
    Exchange(Place, Expression, Place),
    /// Points a local reference at a `Reference` expression, or at `Null`.
    Point(usize, Expression),
    Let(usize, Expression),
    Output(Vec<Expression>),
    /// Notes how many records are alive, since other programs may have left some.
    Baseline,
    /// Prints how many more are alive than at the baseline.
    Probe,
    CollectCycles,
    Call(Call),
    /// `FailIf`, with its condition and its text.
    Fail(Expression, Expression),
    Translate(Translation),
    If(Expression, Block, Block),
    /// Runs while the program's fuel lasts, and uses some: this is what ends recursion.
    Fuelled(Block),
    Switch(Expression, Vec<Arm>, Option<Block>),
    Repeat(Expression, Block),
    /// If `enter` is true, a `Goto` starts the loop at its second half.
    While {
        enter: Option<Expression>,
        condition: Expression,
        halves: [Block; 2],
    },
    /// Over a range, a text or a collection. `key` names a map's key or an array's ordinal.
    Each {
        key: Option<usize>,
        name: usize,
        over: Expression,
        body: Block,
    },
    Try(Block, Section, Block),
    /// A block with a label after it.
    Skippable(Block),
    /// A block that ends in `GotoIfDecr` back to its start.
    Again(usize, Block),
    GotoIf(Expression, StatementId),
    Break(usize),
    Continue(usize),
    Return(Option<Expression>),
}

/// A `Case`.
#[derive(Clone)]
pub struct Arm {
    pub patterns: Vec<Pattern>,
    pub name: Option<usize>,
    pub body: Block,
}

#[derive(Clone)]
pub enum Pattern {
    Constant(Expression),
    Between(i128, i128),
    Alternative(usize),
    Record(usize),
}

#[derive(Clone)]
pub struct Translation {
    /// None translates the destination in place.
    pub source: Option<Expression>,
    pub destination: Place,
    pub rows: Vec<(Pattern, Expression)>,
    /// None, one, or those for a miss below, between and above the rows.
    pub defaults: Vec<Expression>,
    pub table: Table,
}

/// Where a translation's rows are written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Table {
    InPlace,
    Named,
    /// Named, with the two sides of each row exchanged, and read backwards.
    Reversed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Overflow,
    DivideByZero,
    NullReference,
    InvalidOrdinal,
    MaxLimit,
    InUse,
    IncorrectType,
    InvalidValue,
    NotFound,
}

impl Program {
    /// The parameters that a call must suit.
    pub fn parameters<'a>(&'a self, callee: &'a Callee) -> &'a [Variable] {
        match callee {
            Callee::Routine(index) | Callee::Indirect(index) => self.routines[*index].parameters(),
            Callee::Reference(_, stub) => &self.family.stubs[*stub].parameters,
            Callee::Library(_, parameters) => parameters,
        }
    }

    /// The first module variable of a type that a reference can point at.
    pub fn global(&self, ty: &Type) -> Option<Place> {
        let suits = |global: &Variable| global.ty == *ty && global.kind == Kind::Value;
        Some(Place::global(self.globals.iter().position(suits)?, ty))
    }
}

impl Routine {
    pub fn new(Signature { parameters, result }: Signature) -> Routine {
        let count = parameters.len();
        Routine {
            locals: parameters,
            parameter_count: count,
            variable_end: count,
            result,
            ..Routine::default()
        }
    }

    pub fn parameters(&self) -> &[Variable] {
        &self.locals[..self.parameter_count]
    }
}

impl Variable {
    pub fn new(ty: Type, kind: Kind, initial: Option<Expression>) -> Variable {
        Variable { ty, kind, initial, carrier: Carrier::Nothing }
    }
}

impl Kind {
    pub fn is_reference(self) -> bool {
        matches!(self, Kind::Reference | Kind::NullableReference | Kind::ReadOnlyReference)
    }

    pub fn is_output(self) -> bool {
        matches!(self, Kind::Out | Kind::InOut)
    }
}
