//! Operator chains, conditions and choices.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast::{self, Operator};

use super::{Hint, Operand, OperandKind, hint_from};
use crate::checker::{Checked, Checker, all};
use klc_typed::*;

/// What an operator does.
#[derive(Clone, Copy)]
pub enum Infix {
    Arithmetic(Binary),
    BitClear,
    Compare(Comparison),
    Same(Polarity),
    ComparePointers(Comparison),
    Logic(Connective, Polarity),
}

/// Whether a test is meant as it stands, or its opposite is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Polarity {
    Positive,
    Negative,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Connective {
    And,
    Or,
}

impl Polarity {
    pub fn apply(self, condition: Expression) -> Expression {
        match self {
            Polarity::Positive => condition,
            Polarity::Negative => condition.negated(),
        }
    }
}

impl Connective {
    fn join(self, left: Expression, right: Expression) -> Expression {
        match self {
            Connective::And => left.and(right),
            Connective::Or => left.or(right),
        }
    }
}

impl From<Operator> for Infix {
    fn from(operator: Operator) -> Infix {
        match operator {
            Operator::Add => Infix::Arithmetic(Binary::Add),
            Operator::Sub => Infix::Arithmetic(Binary::Subtract),
            Operator::Mul => Infix::Arithmetic(Binary::Multiply),
            Operator::Div => Infix::Arithmetic(Binary::Divide),
            Operator::DivRem => Infix::Arithmetic(Binary::Remainder),
            Operator::Power => Infix::Arithmetic(Binary::Power),
            Operator::Minimum => Infix::Arithmetic(Binary::Min),
            Operator::Maximum => Infix::Arithmetic(Binary::Max),
            Operator::BitOr => Infix::Arithmetic(Binary::BitOr),
            Operator::BitXor => Infix::Arithmetic(Binary::BitXor),
            Operator::BitAnd => Infix::Arithmetic(Binary::BitAnd),
            Operator::BitShiftUp => Infix::Arithmetic(Binary::ShiftUp),
            Operator::BitShiftDown => Infix::Arithmetic(Binary::ShiftDown),
            Operator::BitClear => Infix::BitClear,
            Operator::Equal => Infix::Compare(Comparison::Equal),
            Operator::NotEqual => Infix::Compare(Comparison::NotEqual),
            Operator::Less => Infix::Compare(Comparison::Less),
            Operator::Greater => Infix::Compare(Comparison::Greater),
            Operator::LessEqual => Infix::Compare(Comparison::LessEqual),
            Operator::GreaterEqual => Infix::Compare(Comparison::GreaterEqual),
            Operator::Same => Infix::Same(Polarity::Positive),
            Operator::NotSame => Infix::Same(Polarity::Negative),
            Operator::And => Infix::Logic(Connective::And, Polarity::Positive),
            Operator::Or => Infix::Logic(Connective::Or, Polarity::Positive),
            Operator::NotAnd => Infix::Logic(Connective::And, Polarity::Negative),
            Operator::NotOr => Infix::Logic(Connective::Or, Polarity::Negative),
            Operator::LessPtr => Infix::ComparePointers(Comparison::Less),
            Operator::GreaterPtr => Infix::ComparePointers(Comparison::Greater),
            Operator::LessEqualPtr => Infix::ComparePointers(Comparison::LessEqual),
            Operator::GreaterEqualPtr => Infix::ComparePointers(Comparison::GreaterEqual),
        }
    }
}

impl<'a> Checker<'a> {
    pub fn condition(&mut self, written: &'a ast::Expression) -> Checked<Expression> {
        self.expression(written, TypeId::BOOL)
    }

    /// What a condition is known to be, where that spares a branch from being checked.
    pub fn decided(&self, condition: &Checked<Expression>) -> Option<bool> {
        condition.as_ref().ok().and_then(Expression::as_bool).filter(|_| self.in_generic())
    }

    /// Of the type expected of an operation, only an enum says anything about its operands.
    pub fn enum_hint(&self, hint: Hint) -> Hint {
        hint.filter(|&ty| {
            matches!(self.types.kind(self.types.peeled(ty)), Type::Enum(_) | Type::Error)
        })
    }

    pub fn chain(&mut self, chain: &'a ast::Chain, hint: Hint) -> Checked<Operand<'a>> {
        let errors = self.reporter.diagnostics.len();
        let is_arithmetic = |link: &ast::Link| {
            matches!(link.operator.into(), Infix::Arithmetic(_) | Infix::BitClear)
        };
        let hint = self.enum_hint(hint).filter(|_| chain.links.iter().all(is_arithmetic));
        // The first operand waits for the second, which may tell in which enum to find it.
        let mut so_far: Option<Checked<Operand<'a>>> = None;
        for link in &chain.links {
            let (infix, span) = (Infix::from(link.operator), link.operator_span);
            let result = if let Infix::Logic(connective, polarity) = infix {
                let left = so_far.unwrap_or_else(|| self.operand(&chain.first, None));
                let left = left.and_then(|left| self.convert(left, TypeId::BOOL));
                self.logic(connective, left, &link.operand)
                    .map(|value| polarity.apply(value).into())
            } else {
                let both = match so_far {
                    None => self.operand_pair([&chain.first, &link.operand], hint),
                    Some(left) => {
                        let right = self.operand(&link.operand, hint_from(&left, hint));
                        all([left, right])
                    }
                };
                both.and_then(|both| self.infix(infix, both, span))
            };
            let span = chain.first.span.to(link.operand.span);
            so_far = Some(result.map(|operand| Operand { span, ..operand }));
        }
        if chain.links.len() > 1 {
            self.check_chain(chain, errors);
        }
        so_far.unwrap_or_else(|| self.operand(&chain.first, hint))
    }

    /// Any operator that evaluates both its operands.
    pub fn infix(
        &mut self,
        infix: Infix,
        [left, right]: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Operand<'a>> {
        // Most operations are on one wide integer type, and need none of the general rules.
        let plain = plain_type(&left, &right);
        let value = match infix {
            Infix::Arithmetic(operation)
                if let Some(ty) = plain
                    && !matches!(
                        operation,
                        Binary::ShiftUp | Binary::ShiftDown | Binary::Power
                    ) =>
            {
                let operands = Box::new([plain_value(left, ty), plain_value(right, ty)]);
                Expression::new(
                    ExpressionKind::Binary(operation, self.body.checking, operands),
                    ty,
                    span,
                )
            }
            Infix::Compare(comparison) if let Some(ty) = plain => {
                let operands = Box::new([plain_value(left, ty), plain_value(right, ty)]);
                Expression::new(ExpressionKind::Compare(comparison, operands), TypeId::BOOL, span)
            }
            Infix::Arithmetic(operation) => {
                return self.arithmetic(operation, left, right, span);
            }
            Infix::BitClear => return self.bit_clear(left, right, span),
            Infix::Compare(comparison) => self.compare(comparison, [left, right], span)?,
            Infix::Same(polarity) => polarity.apply(self.same([left, right], span)?),
            Infix::ComparePointers(comparison) => {
                self.compare_pointers(comparison, [left, right], span)?
            }
            Infix::Logic(connective, polarity) => {
                let [left, right] = all([left, right].map(|it| self.convert(it, TypeId::BOOL)))?;
                polarity.apply(connective.join(left, right))
            }
        };
        Ok(value.into())
    }

    /// `left && right` or `left || right`.
    pub fn logic(
        &mut self,
        connective: Connective,
        left: Checked<Expression>,
        right: &'a ast::Expression,
    ) -> Checked<Expression> {
        if self.decided(&left) == Some(connective == Connective::Or) {
            self.body.has_pruned = true;
            return left;
        }
        let [left, right] = all([left, self.condition(right)])?;
        Ok(connective.join(left, right))
    }

    /// `If[condition, yes, no]`, or `IfNot`.
    pub fn conditional(
        &mut self,
        polarity: Polarity,
        [condition, yes, no]: [&'a ast::Expression; 3],
        hint: Hint,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let condition = self.condition(condition).map(|condition| polarity.apply(condition));
        if let Some(holds) = self.decided(&condition) {
            self.body.has_pruned = true;
            let taken = self.operand(if holds { yes } else { no }, hint)?;
            return self.not_a_place_now(Operand { wraps: false, ..taken });
        }
        let branches = self.operand_pair([yes, no], hint);
        let (condition, branches) = (condition?, branches?);
        // An `Unchecked` branch is only a part of the value, so the store does not wrap.
        let branches = branches.map(|branch| Operand { wraps: false, ..branch });
        let is_constant = condition.as_bool().is_some();
        if branches.iter().all(|it| self.is_whole(it) || (is_constant && it.ty().is_some())) {
            return self.merged((condition, branches), span).map(Operand::from);
        }
        let chosen = self.choice(condition, branches, span);
        self.not_a_place_now(chosen)
    }

    pub fn choice(
        &mut self,
        condition: Expression,
        [yes, no]: [Operand<'a>; 2],
        span: Span,
    ) -> Operand<'a> {
        match condition.as_bool() {
            Some(true) => yes,
            Some(false) => no,
            None => Operand::new(OperandKind::Choice(Box::new((condition, [yes, no]))), span),
        }
    }

    /// A choice where no type is expected takes the type in which its branches meet.
    pub fn merged(
        &mut self,
        (condition, branches): (Expression, [Operand<'a>; 2]),
        span: Span,
    ) -> Checked<Expression> {
        let is_reference = branches.iter().any(Operand::is_reference);
        let are_whole = branches.iter().all(|branch| self.is_whole(branch));
        let branches = all(branches.map(|branch| match branch.kind {
            _ if are_whole => self.value_without_deref(branch).map(Operand::from),
            OperandKind::Null => Ok(branch),
            OperandKind::Place(place) if is_reference => {
                self.plain_reference(place, branch.span).map(Operand::from)
            }
            _ if is_reference => self.value_without_deref(branch).map(Operand::from),
            _ => self.rvalue(branch),
        }))?;
        let ty = self.joint_type(&branches, span)?;
        let [yes, no] = all(branches.map(|branch| self.convert(branch, ty)))?;
        Ok(condition.select(yes, no))
    }

    /// The type that settled operands can all convert to, or else that of the first.
    pub fn joint_type(&mut self, operands: &[Operand<'a>], span: Span) -> Checked<TypeId> {
        let is_null = |operand: &Operand<'a>| matches!(operand.kind, OperandKind::Null);
        let is_nullable = operands
            .iter()
            .any(|it| is_null(it) || it.ty().is_some_and(|ty| self.types.can_be_null(ty)));
        let known =
            operands.iter().filter(|it| !is_null(it) && !matches!(it.kind, OperandKind::List(_)));
        // Only their types matter, so the values are not copied.
        let mut known: Vec<_> = known
            .map(|it| match it.ty() {
                Some(ty) if !it.is_constant() => {
                    Expression::constant(Constant::Default, ty, it.span).into()
                }
                _ => it.clone(),
            })
            .collect();
        let ty = if known.is_empty() {
            let help = "name the type, as in `let name, type, value;`";
            return self.fail(
                Code::TypeMismatch,
                span,
                "nothing here says what type this has",
                help,
            );
        } else if known.iter().all(|operand| operand.is_number(&self.types)) {
            self.shared_type(&known).map_or_else(|| self.common_type(&mut known, span), Ok)?
        } else {
            let types: Vec<_> =
                known.iter().filter_map(Operand::ty).map(|ty| self.types.unnullable(ty)).collect();
            types.into_iter().reduce(|a, b| self.wider(a, b)).unwrap_or(TypeId::ERROR)
        };
        Ok(if is_nullable { self.types.nullable(ty) } else { ty })
    }

    fn wider(&mut self, a: TypeId, b: TypeId) -> TypeId {
        let (Some(left), Some(right)) = (self.types.referent(a), self.types.referent(b)) else {
            return match self.types.kind(a) {
                _ if a == b => a,
                Type::Text(..) => TypeId::TEXT,
                _ => self.types.with_storage(a, Storage::Plain),
            };
        };
        let mut target = self.types.bare(left);
        if let (Type::Record(mut base), Type::Record(other)) =
            (self.types.kind(left), self.types.kind(right))
        {
            while !self.extends(other, base) {
                let _ = self.attributes(base);
                base = self.types.aggregates[base].base.unwrap_or(other);
            }
            target = self.declarations.aggregates[base].ty;
        }
        let target = self.types.part_of(left, target);
        let target = self.types.part_of(right, target);
        self.types.intern(Type::Ref(target))
    }

    /// The result of `If` is a value, even when the choice is made at compile time.
    fn not_a_place_now(&mut self, operand: Operand<'a>) -> Checked<Operand<'a>> {
        match operand.kind {
            OperandKind::Place(_) => self.own_value(operand).map(Operand::from),
            _ => Ok(operand),
        }
    }
}

/// The wide integer type of a variable or a computed value, if the other operand is one of the same
/// type, or a constant above zero that fits it.
fn plain_type(left: &Operand<'_>, right: &Operand<'_>) -> Option<TypeId> {
    let varying = |operand: &Operand<'_>| match &operand.kind {
        OperandKind::Value(value) if value.as_constant().is_none() => Some(value.ty),
        OperandKind::Place(place) if !matches!(place.kind, PlaceKind::Temporary(_)) => {
            Some(place.ty)
        }
        _ => None,
    };
    let ty = varying(left)?;
    let highest = match ty {
        TypeId::U32 => u32::MAX.into(),
        TypeId::S32 | TypeId::S64 | TypeId::U64 => i32::MAX.into(),
        _ => return None,
    };
    let fits = matches!(right.kind, OperandKind::Integer(value) if (1..=highest).contains(&value));
    (fits || varying(right) == Some(ty)).then_some(ty)
}

/// An operand that `plain_type` has accepted.
fn plain_value(operand: Operand<'_>, ty: TypeId) -> Expression {
    match operand.kind {
        OperandKind::Value(value) => value,
        OperandKind::Place(place) => {
            Expression::new(ExpressionKind::Read(Box::new(place)), ty, operand.span)
        }
        _ => Expression::integer(operand.integer().unwrap_or_default(), ty, operand.span),
    }
}
