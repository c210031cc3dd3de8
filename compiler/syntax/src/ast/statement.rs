//! What a command or function does.

use klc_diagnostics::Span;

use super::{Argument, Binding, Expression, Item, LastSection, Name, Operator, Table, Variable};

pub type Block = Box<[Statement]>;

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    /// The command without its semicolon; for a section, its opening command.
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    /// Any command that a program may hide: `Set`, `Return`, `Goto`, `MCLI.Output`, its own.
    Invocation(Box<Invocation>),
    Assignment(Box<Assignment>),
    /// `place++;`
    Increment(Box<Expression>),
    /// `place--;`
    Decrement(Box<Expression>),
    Variable(Box<Variable>),
    Let(Box<Binding>),
    /// A constant, alias, record, tuple, enum or translation that belongs to this command.
    Definition(Box<Item>),
    Location(Name),
    If(Box<If>),
    Repeat(Box<Repeat>),
    While(Box<While>),
    ForEach(Box<ForEach>),
    Switch(Box<Switch>),
    Translate(Box<Translate>),
    Try(Box<Try>),
    /// A command that could not be parsed.
    Error,
}

#[derive(Debug)]
pub struct Invocation {
    /// A `Name`, or `Member`s of one.
    pub command: Expression,
    pub arguments: Box<[Argument]>,
}

#[derive(Debug)]
pub struct Assignment {
    pub place: Expression,
    /// The `+` of `+=`, or `None` for `=`.
    pub operator: Option<Operator>,
    pub operator_span: Span,
    pub value: Expression,
}

#[derive(Debug)]
pub struct If {
    /// The `If` or `IfNot`, then each `ElseIf`.
    pub branches: Vec<Branch>,
    pub otherwise: Option<Block>,
}

#[derive(Debug)]
pub struct Branch {
    /// True for `IfNot`.
    pub negated: bool,
    pub condition: Expression,
    pub body: Block,
}

#[derive(Debug)]
pub struct Repeat {
    pub count: Option<Expression>,
    pub body: Block,
}

#[derive(Debug)]
pub struct While {
    pub condition: Expression,
    pub body: Block,
}

#[derive(Debug)]
pub struct ForEach {
    /// The first of two names.
    pub key: Option<Name>,
    pub name: Name,
    pub source: Expression,
    pub body: Block,
}

#[derive(Debug)]
pub struct Switch {
    /// At least one.
    pub values: Vec<Expression>,
    /// As written: an empty case is still here. At most one is the `Default`, in any position.
    pub cases: Vec<Case>,
    /// The ending command.
    pub end: Span,
}

#[derive(Debug)]
pub struct Case {
    /// From `case name: pattern;`.
    pub name: Option<Name>,
    /// `None` for `Default`; otherwise at least one.
    pub patterns: Option<Vec<Expression>>,
    pub span: Span,
    pub body: Block,
}

#[derive(Debug)]
pub struct Translate {
    pub source: Expression,
    /// `None` translates in place.
    pub destination: Option<Expression>,
    pub table: Table,
}

#[derive(Debug)]
pub struct Try {
    pub body: Block,
    /// None only after an error.
    pub section: Option<LastSection>,
}
