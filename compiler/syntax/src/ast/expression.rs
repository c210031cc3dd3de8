//! Expressions. Types are expressions too.

use klc_diagnostics::Span;

use super::Name;
use crate::Symbol;

#[derive(Debug)]
pub struct Expression {
    pub kind: ExpressionKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExpressionKind {
    /// Also `true`, `null` and `Omit`: no word is reserved.
    Name(Symbol),
    /// With its sign. Packed characters such as `'AB'` are integers too.
    Integer(Integer),
    Float(Float),
    Character(char),
    /// With character names replaced and adjacent texts joined.
    Text(Box<str>),
    /// `base.name`
    Member(Box<Member>),
    /// `callee[a, b]` or `Callee a`: a call, an item, or a type with parameters.
    Apply(Box<Apply>),
    /// `!operand`
    Not(Box<Expression>),
    /// `@operand`
    MakeRef(Box<Expression>),
    /// `a + b * c`, to be read from left to right.
    Chain(Box<Chain>),
    Range(Box<Range>),
    /// Round brackets, as written: a group or a value list. Its items are `value` or `name=value`.
    List(Box<[Argument]>),
    /// `key: value`, which is only ever an item of a `List`.
    Pair(Box<[Expression; 2]>),
    /// Something that the parser has reported.
    Error,
}

/// A number rounded to each precision. Rounding the `double` again could give another `single`.
#[derive(Clone, Copy, Debug)]
pub struct Float {
    pub double: f64,
    pub single: f32,
}

impl From<f64> for Float {
    fn from(double: f64) -> Float {
        Float { double, single: double as f32 }
    }
}

/// An `i128` that does not widen the alignment of every node.
#[derive(Clone, Copy, Debug)]
pub struct Integer([u8; 16]);

#[derive(Debug)]
pub struct Member {
    pub base: Expression,
    pub name: Name,
}

#[derive(Debug)]
pub struct Apply {
    pub callee: Expression,
    pub arguments: Box<[Argument]>,
    /// False for `Callee a`, which has exactly one argument. `Max(a, b)` arrives so, with a list.
    pub bracketed: bool,
}

/// A parameter of a command, an operand in square brackets, or an item in round ones.
#[derive(Debug)]
pub struct Argument {
    /// From `name: value`, or in round brackets `name=value`.
    pub name: Option<Name>,
    /// A gap between commas arrives as the name `Omit`, with an empty span.
    pub value: Expression,
}

#[derive(Debug)]
pub struct Chain {
    pub first: Expression,
    /// At least one.
    pub links: Box<[Link]>,
}

#[derive(Debug)]
pub struct Link {
    pub operator: Operator,
    pub operator_span: Span,
    pub operand: Expression,
}

#[derive(Debug)]
pub struct Range {
    pub start: Expression,
    pub end: Expression,
    /// True for `..`, false for `..<`.
    pub inclusive: bool,
    pub step: Option<Expression>,
}

/// A piece of the text given to `Subst`.
#[derive(Debug)]
pub enum TemplatePart {
    Text(String),
    Value(Expression),
}

macro_rules! operators {
    ($($name:ident $symbol:literal)*) => {
        /// An infix operator, named after the built-in function that it stands for.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Operator { $($name,)* }

        impl Operator {
            pub fn symbol(self) -> &'static str {
                match self { $(Operator::$name => $symbol,)* }
            }

            /// The long name of its built-in function.
            pub fn function_name(self) -> &'static str {
                match self { $(Operator::$name => stringify!($name),)* }
            }
        }
    };
}

operators! {
    Add "+" Sub "-" Mul "*" Div "/" DivRem "%" Power "**" Minimum "<?" Maximum ">?"
    Equal "==" NotEqual "!=" Less "<" Greater ">" LessEqual "<=" GreaterEqual ">="
    Same "==#" NotSame "!=#"
    And "&&" Or "||" NotAnd "!&&" NotOr "!||"
    BitOr "|" BitXor "^" BitAnd "&" BitClear "&~" BitShiftUp "<<" BitShiftDown ">>"
    LessPtr "<#" GreaterPtr ">#" LessEqualPtr "<=#" GreaterEqualPtr ">=#"
}

impl Expression {
    pub fn error(span: Span) -> Expression {
        Expression { kind: ExpressionKind::Error, span }
    }

    pub fn is_error(&self) -> bool {
        matches!(self.kind, ExpressionKind::Error)
    }

    /// The name, if this is one name alone.
    pub fn as_name(&self) -> Option<Name> {
        match self.kind {
            ExpressionKind::Name(symbol) => Some(Name { symbol, span: self.span }),
            _ => None,
        }
    }

    /// Whether this is nothing between two commas.
    pub fn is_gap(&self) -> bool {
        matches!(self.kind, ExpressionKind::Name(Symbol::OMIT)) && self.span.start == self.span.end
    }
}

impl Integer {
    pub fn new(value: i128) -> Integer {
        Integer(value.to_le_bytes())
    }

    pub fn value(self) -> i128 {
        i128::from_le_bytes(self.0)
    }
}
