//! Raw pointers: making, moving and comparing them.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::PointerFunction;
use crate::checker::{Checked, Checker, all};
use crate::expressions::{Change, Hint, Operand, OperandKind};
use klc_typed::*;

impl<'a> Checker<'a> {
    /// Converts to the pointer type `to`.
    pub fn pointer_to(&mut self, mut operand: Operand<'a>, to: TypeId) -> Checked<Expression> {
        let found = operand.describe(&self.types);
        while let Some(ty) = operand.ty() {
            if self.types.pointer_converts(ty, to) {
                let pointer = self.value_without_deref(operand)?;
                return Ok(self.types.retyped(pointer, to));
            }
            if self.types.transparent_target(ty).is_none() {
                break;
            }
            operand = self.target_of(operand)?.into();
        }
        let message = format!("expected `{}`, found {found}", self.types.show(to));
        let help = "`MakePtr[place]` makes a pointer, and `Cast[p, Ptr type]` changes its type";
        self.fail(Code::TypeMismatch, operand.span, message, help)
    }

    /// Follows local references as far as a pointer.
    pub fn pointer_operand(&mut self, mut operand: Operand<'a>) -> Checked<Operand<'a>> {
        while operand.ty().is_some_and(|ty| {
            !self.types.is_pointer(ty) && self.types.transparent_target(ty).is_some()
        }) {
            operand = self.target_of(operand)?.into();
        }
        if let OperandKind::Choice(choice) = operand.kind {
            let (condition, [yes, no]) = *choice;
            let typed = if let OperandKind::Null = yes.kind { &no } else { &yes };
            let ty = self.pointer_operand(typed.clone())?.ty().unwrap_or(TypeId::ERROR);
            let [yes, no] = all([yes, no].map(|branch| self.convert(branch, ty)))?;
            return Ok(condition.select(yes, no).into());
        }
        if operand.ty().is_some_and(|ty| self.types.is_pointer(ty)) {
            return Ok(operand);
        }
        let message = format!("expected a pointer, found {}", operand.describe(&self.types));
        self.fail(Code::InvalidOperand, operand.span, message, "`MakePtr[place]` makes one")
    }

    pub fn pointer_value(&mut self, written: &'a ast::Expression) -> Checked<Expression> {
        let operand = self.operand(written, None)?;
        let pointer = self.pointer_operand(operand)?;
        self.value_without_deref(pointer)
    }

    pub(super) fn pointer_function(
        &mut self,
        function: PointerFunction,
        arguments: &'a [ast::Argument],
        hint: Hint,
        name: Span,
        span: Span,
    ) -> Checked<Operand<'a>> {
        self.require_unsafe(name, "a pointer function")?;
        let (first, second) = (&arguments[0].value, arguments.get(1).map(|second| &second.value));
        let value = match function {
            PointerFunction::Make => self.make_pointer(first, hint, span)?,
            PointerFunction::TargetSize => {
                let pointer = self.pointer_value(first)?;
                Expression::integer(self.target_size(pointer.ty, first.span)?, TypeId::U32, span)
            }
            PointerFunction::Move(_) | PointerFunction::Step(_) => {
                let pointer = self.pointer_value(first)?;
                let bytes = self.pointer_distance(function, pointer.ty, second, span)?;
                moved(function, pointer, bytes)
            }
            PointerFunction::IsNull(polarity) => {
                polarity.apply(self.pointer_value(first)?.null_test())
            }
            PointerFunction::ToInteger => address(self.pointer_value(first)?),
            PointerFunction::FromInteger => {
                let any = self.types.intern(Type::Ptr(TypeId::ANY));
                let ty = second.map_or(Ok(any), |written| self.type_of(written));
                let (number, ty) = (self.expression(first, TypeId::U64), self.types.bare(ty?));
                if !self.types.is_pointer(ty) {
                    let message = format!("`{}` is not a pointer type", self.types.show(ty));
                    return self.fail(
                        Code::InvalidType,
                        span,
                        message,
                        format!("write `Ptr {}`", self.types.show(ty)),
                    );
                }
                number?.converted(Conversion::Number(Checking::Wrapping), ty)
            }
            PointerFunction::Data => self.data_of(first, span)?,
        };
        Ok(value.into())
    }

    /// `MakePtr`. It points past local references, unless a pointer to one is expected.
    pub fn make_pointer(
        &mut self,
        written: &'a ast::Expression,
        hint: Hint,
        span: Span,
    ) -> Checked<Expression> {
        let expected = hint.and_then(|ty| {
            if let Type::Ptr(target) = self.types.kind(ty) { Some(target) } else { None }
        });
        let wants_record =
            expected.is_some_and(|ty| matches!(self.types.kind(ty), Type::Record(_)));
        let mut operand = self.operand(written, None)?;
        while let Some(ty) =
            operand.ty().filter(|&ty| !expected.is_some_and(|it| self.types.same_bare_type(ty, it)))
        {
            if self.types.local_target(ty).is_none()
                && !(wants_record && self.types.record_target(ty).is_some())
            {
                break;
            }
            operand = self.target_of(operand)?.into();
        }
        let mut place = match operand.kind {
            OperandKind::Place(place) | OperandKind::Reference(place) => place,
            _ => {
                let help = "put the value in a variable, and point at that";
                return self.fail(
                    Code::NotAPlace,
                    written.span,
                    "a pointer needs a place to point at",
                    help,
                );
            }
        };
        self.check_referable(&place)?;
        if self.types.is_writable(place.ty) {
            self.allow_adding(&mut place, Change::Modify)?;
        }
        let ty = self.types.intern(Type::Ptr(place.ty));
        Ok(Expression::new(ExpressionKind::MakePtr(Box::new(place)), ty, span))
    }

    /// How many bytes to move a pointer of type `ty`, as a `uint64` that wraps.
    pub fn pointer_distance(
        &mut self,
        function: PointerFunction,
        ty: TypeId,
        count: Option<&'a ast::Expression>,
        span: Span,
    ) -> Checked<Expression> {
        let count = count.map_or(Ok(Operand::exact(1, span)), |count| self.operand(count, None))?;
        let count = self.integer_operand(count)?;
        let size =
            if let PointerFunction::Step(_) = function { self.target_size(ty, span)? } else { 1 };
        self.with_checking(Checking::Wrapping, |this| {
            let count = this.convert(count, TypeId::U64)?;
            let bytes =
                this.arithmetic(Binary::Multiply, count.into(), Operand::exact(size, span), span)?;
            this.convert(bytes, TypeId::U64)
        })
    }

    pub fn compare_pointers(
        &mut self,
        comparison: Comparison,
        operands: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Expression> {
        self.require_unsafe(span, "a comparison of pointers")?;
        let addresses = all(operands.map(|operand| match operand.kind {
            OperandKind::Null => Ok(Expression::integer(0, TypeId::U64, span)),
            _ => self
                .pointer_operand(operand)
                .and_then(|it| self.value_without_deref(it))
                .map(address),
        }))?;
        Ok(Expression::new(
            ExpressionKind::Compare(comparison, Box::new(addresses)),
            TypeId::BOOL,
            span,
        ))
    }

    fn target_size(&mut self, pointer: TypeId, span: Span) -> Checked<i128> {
        let Type::Ptr(target) = self.types.kind(pointer) else { return Ok(0) };
        self.size_of(target, span).map(i128::from)
    }

    fn data_of(&mut self, written: &'a ast::Expression, span: Span) -> Checked<Expression> {
        let operand = self.operand(written, None)?;
        let operand = self.contents(operand)?;
        let place = self.place_of(operand)?;
        let item = match self.types.kind(place.ty) {
            Type::Array(item, _) => item,
            Type::Text(..) => TypeId::U8,
            _ => {
                let message =
                    format!("expected a text or an array, found `{}`", self.types.show(place.ty));
                return self.fail(
                    Code::InvalidOperand,
                    written.span,
                    message,
                    "write `MakePtr[place]`",
                );
            }
        };
        let (ty, held) = (self.types.intern(Type::Ptr(item)), self.types.value_type(place.ty));
        let value = Expression::new(ExpressionKind::Read(Box::new(place)), held, written.span);
        Ok(Expression::new(ExpressionKind::Measure(Measure::Data, Box::new(value)), ty, span))
    }
}

/// `MovePtrFwd`, `MovePtrBack`, `IncrPtr` or `DecrPtr`, once the distance is in bytes.
pub fn moved(function: PointerFunction, pointer: Expression, bytes: Expression) -> Expression {
    let (PointerFunction::Move(operation) | PointerFunction::Step(operation)) = function else {
        return pointer;
    };
    let (ty, span) = (pointer.ty, pointer.span);
    let sum =
        ExpressionKind::Binary(operation, Checking::Wrapping, Box::new([address(pointer), bytes]));
    Expression::new(sum, TypeId::U64, span).converted(Conversion::Number(Checking::Wrapping), ty)
}

fn address(pointer: Expression) -> Expression {
    pointer.converted(Conversion::Number(Checking::Wrapping), TypeId::U64)
}
