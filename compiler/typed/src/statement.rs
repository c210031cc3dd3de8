//! Statements. Temporaries last to the end of the statement, or of the condition, they are in.

use std::sync::Arc;

use cranelift_entity::entity_impl;
use klc_diagnostics::Span;
use rustc_hash::FxHashSet;

use super::{
    AggregateId, BindingId, Expression, LocalId, Mapping, Place, Section, TypeId, Visitor,
};

pub type Block = Vec<Statement>;

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

/// Unique within its function.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LabelId(u32);
entity_impl!(LabelId, "label");

#[derive(Clone, Debug)]
pub enum StatementKind {
    /// Evaluates the value, then the place, whose type it has. A place that is a local reference
    /// is itself changed; writing through one is a `Target` place.
    Assign(Box<Place>, Box<Expression>),
    Update(Box<Update>),
    /// Evaluates and throws the value away.
    Evaluate(Box<Expression>),
    /// The local lasts to the end of the block.
    Let(LocalId, Box<Expression>),
    /// Each condition with its block, then the `Else` block.
    If(Vec<(Expression, Block)>, Block),
    Loop(Box<Loop>, Block),
    /// Leaves so many loops, at least 1.
    Break(u32),
    Continue(u32),
    Switch(Box<Switch>),
    Try(Box<Try>),
    Label(LabelId),
    Goto(LabelId),
    Return(Option<Box<Expression>>),
    /// Follows a command that never returns, such as `MError.Fail`.
    Unreachable,
    /// Fails, as the default of a switch that has none written.
    Unmatched(Unmatched),
    ContinueError,
    /// In a command's own response. In a function it carries the default of the result.
    CancelError(Option<Box<Expression>>),
    /// Reads or writes a number in raw memory.
    Transfer(Box<Transfer>),
}

/// No jump enters either part, or leaves a `Finally`. Reaching the end of an `ErrorResponse` cancels
/// the error.
#[derive(Clone, Debug)]
pub struct Try {
    pub body: Block,
    pub section: Section,
}

impl Try {
    /// Those that its body has, at any depth.
    pub fn labels(&self) -> FxHashSet<LabelId> {
        struct Labels(FxHashSet<LabelId>);
        impl<'a> Visitor<'a> for Labels {
            fn statement(&mut self, statement: &'a Statement) {
                if let StatementKind::Label(label) = statement.kind {
                    self.0.insert(label);
                }
                self.walk_statement(statement);
            }

            fn expression(&mut self, _: &'a Expression) {}
        }
        let mut labels = Labels(FxHashSet::default());
        labels.block(&self.body);
        labels.0
    }
}

/// Evaluates `operand`, finds `place` once, and stores `value` there: `+=`, `++`, `Exchange`.
#[derive(Clone, Debug)]
pub struct Update {
    pub place: Place,
    pub operand: (BindingId, Expression),
    /// Names what the place held.
    pub current: BindingId,
    /// Has the place's type, and invokes nothing.
    pub value: Expression,
    /// Afterwards, is set to what the place held.
    pub old: Option<(Place, Option<Mapping>)>,
}

#[derive(Clone, Debug)]
pub enum Loop {
    Forever,
    While(Expression),
    /// Any integer; a negative one is `Overflow`.
    Count(Expression),
    /// A range written in place. The ends have the type of the local: an integer, a character or
    /// an enum. The step is any integer, of which only the size counts; zero is `InvalidValue`.
    Range {
        local: LocalId,
        start: Expression,
        end: Expression,
        step: Option<Expression>,
        inclusive: bool,
    },
    /// Over an array, a `TDeque` or a `TMap`. The first local is a `Ref` to each item or value.
    /// The second is a copy of the item's ordinal, a `uint32`, or of the value's key.
    Items(LocalId, Place, Option<LocalId>),
    /// Over a UTF-8 text. The local is a `char`.
    Characters(LocalId, Expression),
}

#[derive(Clone, Debug, Default)]
pub struct Switch {
    /// Integers, characters, enums, bools and UTF-8 texts; or one record reference, which can be
    /// null only if a case takes null.
    pub values: Vec<Expression>,
    /// Only those of records overlap, and the first that fits is taken.
    pub cases: Vec<Case>,
    pub arms: Vec<Block>,
    pub default: Block,
}

impl Switch {
    /// Makes an arm the default. Its cases stay, since they may hide later ones.
    pub fn make_default(&mut self, arm: u32) {
        self.default = self.arms.remove(arm as usize);
        for case in self.cases.iter_mut().filter(|case| case.arm >= arm) {
            case.arm = if case.arm == arm { self.arms.len() as u32 } else { case.arm - 1 };
        }
    }
}

/// What no case of a switch has taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unmatched {
    /// A record from another object: `IncorrectType`.
    Record,
    /// A number that its enum does not name: `InvalidValue`.
    Number,
}

#[derive(Clone, Debug)]
pub struct Case {
    /// One for each switched value.
    pub patterns: Vec<Pattern>,
    /// Past the last arm for a case that shares the default's commands.
    pub arm: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Pattern {
    /// Both ends are included, in ascending order, and fit the type. A `bool` is 0 or 1.
    Range(i128, i128),
    Text(Arc<[u8]>),
    /// A record and all that extend it.
    Record(AggregateId),
    Null,
}

/// `Load` and `Store`.
#[derive(Clone, Debug)]
pub struct Transfer {
    /// Plain data; a number if `big_endian`.
    pub ty: TypeId,
    pub big_endian: bool,
    pub pointer: Expression,
    /// A `sint64`, in bytes.
    pub offset: Expression,
    pub direction: TransferDirection,
}

#[derive(Clone, Debug)]
pub enum TransferDirection {
    Load(Place, Option<Mapping>),
    Store(Expression),
}
