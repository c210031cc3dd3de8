//! The built-in names. `table` lists them; the other files check each family of functions.

mod bits;
mod casts;
mod formulas;
mod pointers;
mod printing;
mod reflection;
mod sizes;
mod table;
mod type_tables;
mod usage;

use klc_diagnostics::{Code, Span};
use klc_syntax::ast::{self, Operator};

use crate::checker::{Checked, Checker, all, every};
use crate::closures::ClosureForm;
use crate::expressions::{Bindings, Connective, Hint, Infix, Operand, OperandKind, Polarity};
use crate::types::Constructor;
use klc_typed::*;

pub use pointers::moved;
pub use table::SECTION_COMMANDS;
pub use type_tables::Reflection;
pub use usage::Usage;

#[derive(Clone, Copy)]
pub enum Builtin {
    Type(TypeId),
    AnyRecord,
    UnsupportedFloat,
    Constructor(Constructor),
    Encoding(Encoding),
    /// For `Load` and `Store`. `Aligned` and `Unaligned` name none.
    ByteOrder(Option<ByteOrder>),
    Function(&'static Row<BuiltinFunction>),
    Command(&'static Row<BuiltinCommand>),
}

pub struct Row<T> {
    /// Separated by spaces.
    names: &'static str,
    fewest: usize,
    most: usize,
    /// As help shows them.
    operands: &'static str,
    pub does: T,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ByteOrder {
    Big,
    Little,
}

/// Which way a named translation is used.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Way {
    Forwards,
    Backwards,
}

#[derive(Clone, Copy)]
pub enum BuiltinFunction {
    Infix(Operator),
    Negated(Connective),
    Xor,
    If(Polarity),
    True,
    False,
    Null,
    AddProduct,
    Three(Ternary),
    Reversed(Binary),
    Distance,
    InvertSign,
    /// Inverts the sign of a number that compares so with zero.
    ForceSign(Comparison),
    Clamp,
    CommonDivisor,
    WithZero(Comparison),
    IsNull(Polarity),
    BitInvert,
    Bits(bits::BitFunction),
    OfFloat(Unary),
    FractionalPart,
    Logarithm,
    With(Checking),
    IsEmpty(Polarity),
    Size(Measure),
    Count(Measure),
    /// Follows so many references.
    TargetOf(u8),
    GetTarget,
    MakeRef,
    Create,
    Invoke,
    Lambda,
    Bind,
    Cast,
    IsType,
    Holds,
    Concat,
    Hash,
    /// Another name for a function of the library.
    Library(&'static str),
    ToArray,
    HasAttribute,
    AttributeOf,
    Subst,
    Pointer(PointerFunction),
    ComparePointers(Comparison),
    OfType(TypeQuery),
    /// The order of a heap.
    Precedes,
}

#[derive(Clone, Copy)]
pub enum PointerFunction {
    Make,
    TargetSize,
    /// By bytes.
    Move(Binary),
    /// By targets.
    Step(Binary),
    IsNull(Polarity),
    ToInteger,
    FromInteger,
    Data,
}

/// What a generic of the library may ask about a type.
#[derive(Clone, Copy)]
pub enum TypeQuery {
    IsInteger,
    IsFloat,
    IsRange,
    IsStackOnly,
    /// Of something that `Invoke` can call: whether it can be called as a function.
    GivesResult,
    IsSigned,
    HasDefault,
    /// The default, in which a reference that has none is null.
    Default,
    Lowest,
    Highest,
}

#[derive(Clone, Copy)]
pub enum BuiltinCommand {
    Set,
    Step(Operator),
    Create,
    SetRef,
    SetTarget,
    Exchange,
    Break,
    Continue,
    Goto,
    GotoWhen(Jump),
    Return,
    Invoke,
    ContinueError,
    CancelError,
    Translate(Way),
    MakePointer,
    SetPointer,
    MovePointer(PointerFunction),
    Load,
    Store,
    Print(Stream),
    PrintLine(Stream),
    /// A generic of the library does not take these types.
    Refuse,
}

#[derive(Clone, Copy)]
pub enum Jump {
    If(Polarity),
    Zero(Comparison),
    Decrement,
}

impl<T> Row<T> {
    pub fn needs_operands(&self) -> bool {
        self.fewest > 0
    }
}

impl Builtin {
    /// Only the library may name it.
    pub fn is_internal(self) -> bool {
        matches!(
            self,
            Builtin::Constructor(
                Constructor::StepOf | Constructor::Callable | Constructor::ArrayOrRange
            )
        )
    }
}

/// Every built-in name but those of commands.
pub fn names() -> impl Iterator<Item = (&'static str, Builtin)> {
    let functions = table::FUNCTIONS.iter().map(|row| (row.names, Builtin::Function(row)));
    let rows = table::TYPES.iter().copied().chain(functions);
    rows.flat_map(|(names, builtin)| names.split(' ').map(move |name| (name, builtin)))
}

pub fn commands() -> impl Iterator<Item = (&'static str, &'static Row<BuiltinCommand>)> {
    table::COMMANDS.iter().flat_map(|row| row.names.split(' ').map(move |name| (name, row)))
}

pub fn member(module: &str, name: &str) -> Option<Builtin> {
    table::MEMBERS.iter().find(|row| (row.0, row.1) == (module, name)).map(|row| row.2)
}

pub fn member_names(module: &str) -> impl Iterator<Item = &'static str> {
    table::MEMBERS.iter().filter(move |row| row.0 == module).map(|row| row.1)
}

impl<'a> Checker<'a> {
    pub fn builtin_function(
        &mut self,
        row: &Row<BuiltinFunction>,
        arguments: &'a [ast::Argument],
        hint: Hint,
        name: Span,
        span: Span,
    ) -> Checked<Operand<'a>> {
        self.check_count(row, arguments, name, true)?;
        if !matches!(row.does, BuiltinFunction::Invoke | BuiltinFunction::Lambda) {
            self.positional(arguments)?;
        }
        let written = |at: usize| &arguments[at].value;
        let value = match row.does {
            BuiltinFunction::True => Expression::boolean(true, span),
            BuiltinFunction::False => Expression::boolean(false, span),
            BuiltinFunction::Null => return Ok(Operand::new(OperandKind::Null, span)),
            BuiltinFunction::Infix(operator) => {
                return self.many(operator.into(), arguments, hint, span);
            }
            BuiltinFunction::Negated(connective) => self.joined(connective, arguments)?.negated(),
            BuiltinFunction::Xor => self.exclusive_or(arguments, span)?,
            BuiltinFunction::If(polarity) => {
                return self.conditional(polarity, [0, 1, 2].map(written), hint, span);
            }
            BuiltinFunction::With(checking) => {
                let inner = self.with_checking(checking, |this| this.operand(written(0), hint))?;
                return Ok(Operand { wraps: checking == Checking::Wrapping, ..inner });
            }
            BuiltinFunction::MakeRef => return self.make_reference(written(0), hint),
            BuiltinFunction::Create => {
                let record = self.type_of(written(0))?;
                self.create(record, arguments.get(1).map(|list| &list.value), span)?
            }
            BuiltinFunction::Invoke => self.invoke(arguments, true, span)?,
            BuiltinFunction::Lambda => {
                self.closure_reference(ClosureForm::Lambda(arguments), hint, span)?
            }
            BuiltinFunction::Bind => {
                self.closure_reference(ClosureForm::Bind(written(0), &arguments[1..]), hint, span)?
            }
            BuiltinFunction::Cast => return self.cast(written(0), written(1), span),
            BuiltinFunction::IsType => self.is_type(written(0), written(1), span)?,
            BuiltinFunction::Holds => self.holds(written(0), written(1), span)?,
            BuiltinFunction::Concat => self.concat(arguments.iter().map(|it| &it.value), span)?,
            BuiltinFunction::Subst => self.substitute(written(0), span)?,
            BuiltinFunction::Size(measure) => return self.size(measure, true, written(0), span),
            BuiltinFunction::Count(measure) => return self.size(measure, false, written(0), span),
            BuiltinFunction::OfType(query) => return self.type_query(query, written(0), span),
            BuiltinFunction::Precedes => {
                let operands = self.operand_pair([0, 1].map(written), None)?;
                self.precedes(operands, span)?
            }
            BuiltinFunction::HasAttribute => return self.has_attribute(arguments, span),
            BuiltinFunction::AttributeOf => return self.attribute_of([0, 1, 2].map(written), span),
            BuiltinFunction::Pointer(function) => {
                return self.pointer_function(function, arguments, hint, name, span);
            }
            BuiltinFunction::ComparePointers(comparison) => {
                return self.many(Infix::ComparePointers(comparison), arguments, None, span);
            }
            BuiltinFunction::Bits(function) => return self.bit_function(function, arguments, span),
            BuiltinFunction::Library(path) => {
                let operands = every(arguments.iter().map(|it| self.operand(&it.value, None)))?;
                return self.call_library(path, operands, span);
            }
            function => {
                let enumeration = self.enum_hint(hint);
                let operands = self.operands(arguments, enumeration)?;
                return self.of_operands(function, operands, hint, span);
            }
        };
        Ok(value.into())
    }

    /// Checks how many operands a built-in function or command is given.
    pub fn check_count<T>(
        &mut self,
        row: &Row<T>,
        arguments: &'a [ast::Argument],
        name: Span,
        is_function: bool,
    ) -> Checked<()> {
        if (row.fewest..=row.most).contains(&arguments.len()) {
            return Ok(());
        }
        self.check_round_brackets(arguments, name, is_function)?;
        let (shown, operands) = (self.quote(name), row.operands);
        let help = match (operands.is_empty(), is_function) {
            (true, _) => format!("write just `{shown}`"),
            (false, true) => format!("write `{shown}[{operands}]`"),
            (false, false) => format!("write `{shown} {operands};`"),
        };
        let noun = if is_function { "operands" } else { "parameters" };
        match arguments.get(row.most) {
            Some(extra) => self.fail(
                Code::WrongArguments,
                extra.value.span,
                format!("too many {noun} for `{shown}`"),
                help,
            ),
            None => {
                self.fail(Code::WrongArguments, name, format!("too few {noun} for `{shown}`"), help)
            }
        }
    }

    /// An operator as a function of two or more operands.
    fn many(
        &mut self,
        infix: Infix,
        arguments: &'a [ast::Argument],
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        if let Infix::Logic(connective, _) = infix {
            return self.joined(connective, arguments).map(Operand::from);
        }
        let is_arithmetic = matches!(infix, Infix::Arithmetic(_) | Infix::BitClear);
        let hint = self.enum_hint(hint).filter(|_| is_arithmetic);
        let mut operands = self.operands(arguments, hint)?;
        if is_arithmetic || operands.len() == 2 {
            let first = operands.remove(0);
            return operands
                .into_iter()
                .try_fold(first, |left, right| self.infix(infix, [left, right], span));
        }
        // Every operand is evaluated, once, before each is compared with the next.
        let mut bindings = Bindings::default();
        let mut shared: Vec<Operand<'a>> = Vec::new();
        for operand in operands {
            let operand = match (infix, &operand.kind, shared.last().and_then(Operand::ty)) {
                (_, OperandKind::List(_), Some(ty)) => self.convert(operand, ty)?.into(),
                (Infix::Compare(comparison), ..) => {
                    self.compared(operand, comparison == Comparison::Equal)?
                }
                (Infix::Same(_), OperandKind::Place(place), _)
                    if !self.types.is_address(place.ty) =>
                {
                    Operand { kind: OperandKind::Reference(place.clone()), ..operand }
                }
                _ => operand,
            };
            shared.push(self.share_operand(operand, &mut bindings)?);
        }
        let mut holds = Expression::boolean(true, span);
        for pair in shared.windows(2) {
            let next = self.infix(infix, [pair[0].clone(), pair[1].clone()], span)?;
            holds = holds.and(self.value_without_deref(next)?);
        }
        Ok(bindings.around(holds).into())
    }

    fn joined(
        &mut self,
        connective: Connective,
        arguments: &'a [ast::Argument],
    ) -> Checked<Expression> {
        let mut so_far = self.condition(&arguments[0].value);
        for argument in &arguments[1..] {
            so_far = self.logic(connective, so_far, &argument.value);
        }
        so_far
    }

    fn exclusive_or(&mut self, arguments: &'a [ast::Argument], span: Span) -> Checked<Expression> {
        let mut so_far = self.condition(&arguments[0].value);
        for argument in &arguments[1..] {
            let both = all([so_far, self.condition(&argument.value)]);
            so_far = both.map(|both| match both.each_ref().map(Expression::as_bool) {
                [Some(a), Some(b)] => Expression::boolean(a != b, span),
                _ => {
                    let kind =
                        ExpressionKind::Binary(Binary::BitXor, Checking::Checked, Box::new(both));
                    Expression::new(kind, TypeId::BOOL, span)
                }
            });
        }
        so_far
    }
}
