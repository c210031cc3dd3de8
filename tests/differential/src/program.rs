//! The part of KL that is generated, as a tree. Things are named by their index.

use crate::integer::Integer;

#[derive(Clone, Default)]
pub struct Program {
    pub shapes: Vec<Shape>,
    /// The module variables: at least one of each type that the program uses.
    pub globals: Vec<Variable>,
    /// The last is where the program starts.
    pub routines: Vec<Routine>,
    /// The ids of the statements that are run on many inputs.
    pub kernel_statements: Vec<std::ops::Range<u32>>,
}

/// A record or a tuple.
#[derive(Clone)]
pub struct Shape {
    pub boxed: bool,
    pub base: Option<usize>,
    /// The base's come first.
    pub attributes: Vec<Attribute>,
}

#[derive(Clone)]
pub struct Attribute {
    pub ty: Type,
    pub default: Option<i128>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Type {
    Integer(Integer),
    Bool,
    Text(Storage),
    Array(Box<Type>, Storage),
    Tuple(usize),
    /// A `Nullable` tuple.
    Maybe(usize),
    /// A `RefN` to a record.
    Record(usize),
    /// A `Ref` to a record.
    Sure(usize),
    Weak(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Storage {
    Plain,
    Constant(usize),
    Preallocated(usize),
    Appended,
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
    /// The name of a `ForEach` over a range or a text.
    Counter,
    /// A named reference.
    Named,
}

#[derive(Clone, Default)]
pub struct Routine {
    /// The parameters, then the variables, then the names of `Let` and `ForEach`.
    pub locals: Vec<Variable>,
    pub parameter_count: usize,
    pub variable_end: usize,
    pub result: Option<Type>,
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
    /// Points a local reference at a `Reference` expression, or at `Null`.
    Point(usize, Expression),
    Let(usize, Expression),
    Output(Vec<Expression>),
    /// Prints the number of records alive, and which weak references are null.
    Probe,
    Call(Call),
    Library(Library, Place, Vec<Expression>),
    Fail(Expression),
    If(Expression, Block, Block),
    /// Runs while the program's fuel lasts, and uses some: this is what ends recursion.
    Fuelled(Block),
    /// Each arm with its range, then the default.
    Switch(Expression, Vec<(i128, i128, Block)>, Block),
    Repeat(Expression, Block),
    /// If `enter` is true, a `Goto` starts the loop at its second half.
    While {
        enter: Option<Expression>,
        condition: Expression,
        halves: [Block; 2],
    },
    Range {
        name: usize,
        ends: [Expression; 2],
        inclusive: bool,
        step: i128,
        body: Block,
    },
    /// Over an array's items, or a text's characters.
    Each(usize, Place, Block),
    /// A block with a label after it.
    Skippable(Block),
    /// A block that ends in `GotoIfDecr` back to its start.
    Again(usize, Block),
    GotoIf(Expression, StatementId),
    Break(usize),
    Continue(usize),
    Return(Option<Expression>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    AppendItem,
    InsertItem,
    RemoveItem,
    SetItem,
    SwapItem,
    Append,
    Truncate,
    RemoveAll,
    Reverse,
    AppendText,
    ClearText,
}

#[derive(Clone)]
pub struct Call {
    pub routine: usize,
    /// Through a command reference.
    pub indirect: bool,
    /// The ordinal of each parameter, in the order written. An output is a `Read` of its place.
    pub arguments: Vec<(usize, Expression)>,
}

#[derive(Clone)]
pub enum Expression {
    Integer(i128),
    Bool(bool),
    Text(String),
    Null,
    Read(Place),
    Reference(Place),
    Byte(Place, Box<Expression>),
    /// `GetCount` of an array, or `GetSize` of a text.
    Count(Place),
    Arithmetic {
        operator: Operator,
        wrapping: bool,
        operands: Box<[Expression; 2]>,
    },
    Cast {
        to: Integer,
        wrapping: bool,
        value: Box<Expression>,
    },
    Unary(Unary, Box<Expression>),
    Compare(Comparison, Box<[Expression; 2]>),
    And(Box<[Expression; 2]>),
    Or(Box<[Expression; 2]>),
    If(Box<[Expression; 3]>),
    Concat(Vec<Expression>),
    /// A value list for a tuple, or `Create` for a record, by attribute.
    Build(usize, Vec<(usize, Expression)>),
    Items(Type, Vec<Expression>),
    IsType(Place, usize),
    Narrow(Place, usize),
    /// An attribute of a function's result.
    Part(Call, usize),
    Call(Call),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftUp,
    ShiftDown,
    BitClear,
    Minimum,
    Maximum,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unary {
    Not,
    BitInvert,
    InvSign,
    ForcePos,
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
}

#[derive(Clone)]
pub struct Place {
    pub root: Root,
    pub steps: Vec<Step>,
    pub ty: Type,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Root {
    Local(usize),
    Global(usize),
}

#[derive(Clone)]
pub enum Step {
    Attribute(usize),
    Item(Expression),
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
    NotFound,
}

/// How often a program may recurse or retry.
pub const FUEL: u32 = 5;

impl Program {
    /// The module variable of a type.
    pub fn global(&self, ty: &Type) -> Option<Place> {
        let index = self.globals.iter().position(|global| global.ty == *ty)?;
        Some(Place::global(index, ty))
    }

    /// A value of the type that cannot fail, and mentions no variable.
    pub fn simplest(&self, ty: &Type) -> Expression {
        match ty {
            Type::Integer(_) => Expression::Integer(1),
            Type::Bool => Expression::Bool(false),
            Type::Text(storage) => Expression::Text("x".repeat(storage.least())),
            Type::Array(item, storage) => {
                Expression::Items((**item).clone(), vec![self.simplest(item); storage.least()])
            }
            Type::Tuple(shape) | Type::Sure(shape) => Expression::Build(*shape, Vec::new()),
            Type::Maybe(_) | Type::Record(_) | Type::Weak(_) => Expression::Null,
        }
    }

    pub fn extends(&self, shape: usize, base: usize) -> bool {
        shape == base || self.shapes[shape].base.is_some_and(|next| self.extends(next, base))
    }
}

impl Type {
    pub const TEXT: Type = Type::Text(Storage::Plain);

    /// The shape whose attributes a dot reaches.
    pub fn shape(&self) -> Option<usize> {
        match *self {
            Type::Tuple(shape) | Type::Maybe(shape) | Type::Record(shape) | Type::Sure(shape) => {
                Some(shape)
            }
            _ => None,
        }
    }

    pub fn item(&self) -> Option<&Type> {
        if let Type::Array(item, _) = self { Some(item) } else { None }
    }

    /// The type without its storage method.
    pub fn plain(&self) -> Type {
        match self {
            Type::Text(_) => Type::TEXT,
            Type::Array(item, _) => Type::Array(item.clone(), Storage::Plain),
            _ => self.clone(),
        }
    }

    /// Whether it is a text or an array.
    pub fn is_sequence(&self) -> bool {
        matches!(self, Type::Text(_) | Type::Array(..))
    }
}

impl Variable {
    pub fn new(ty: Type, kind: Kind, initial: Option<Expression>) -> Variable {
        Variable { ty, kind, initial, carrier: Carrier::Nothing }
    }
}

impl Storage {
    /// The size of the default.
    pub fn least(self) -> usize {
        if let Storage::Constant(count) = self { count } else { 0 }
    }
}

impl Kind {
    pub fn is_reference(self) -> bool {
        matches!(self, Kind::Reference | Kind::NullableReference | Kind::ReadOnlyReference)
    }
}

impl Expression {
    /// Whether it is wholly `Unchecked[...]`.
    pub fn wraps(&self) -> bool {
        matches!(
            self,
            Expression::Arithmetic { wrapping: true, .. } | Expression::Cast { wrapping: true, .. }
        )
    }
}

impl Place {
    pub fn local(index: usize, ty: &Type) -> Place {
        Place { root: Root::Local(index), steps: Vec::new(), ty: ty.clone() }
    }

    pub fn global(index: usize, ty: &Type) -> Place {
        Place { root: Root::Global(index), steps: Vec::new(), ty: ty.clone() }
    }

    pub fn then(mut self, step: Step, ty: &Type) -> Place {
        self.steps.push(step);
        self.ty = ty.clone();
        self
    }
}
