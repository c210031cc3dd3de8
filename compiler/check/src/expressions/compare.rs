//! Comparing values, identities and nulls.

use klc_diagnostics::{Code, Span};

use super::one_of::holds;
use super::{Bindings, Operand, OperandKind, fold};
use crate::checker::{Checked, Checker, all};
use klc_typed::*;

impl<'a> Checker<'a> {
    pub fn compare(
        &mut self,
        comparison: Comparison,
        operands: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Expression> {
        let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
        let mut operands = match operands {
            [Operand { kind: OperandKind::Null, .. }, other]
            | [other, Operand { kind: OperandKind::Null, .. }]
                if is_equality =>
            {
                return Ok(self.is_null(other)?.equals(comparison == Comparison::Equal));
            }
            operands => all(operands.map(|operand| self.compared(operand, is_equality)))?,
        };
        for (list, other) in [(0, 1), (1, 0)] {
            if let (OperandKind::List(_), Some(ty)) = (&operands[list].kind, operands[other].ty()) {
                let ty = self.types.with_storage(self.types.unnullable(ty), Storage::Plain);
                operands[list] = self.convert(operands[list].clone(), ty)?.into();
            }
        }
        if operands.iter().any(|operand| self.is_optional_value(operand)) {
            return self.compare_optional(comparison, operands, span);
        }
        if operands.iter().all(|operand| operand.is_number(&self.types)) {
            return self.compare_numbers(comparison, operands, span);
        }
        let values = self.comparable(operands, span)?;
        let ty = values[0].ty;
        if !is_equality {
            self.check_order(ty, span)?;
        }
        // An alternative with no value equals just those that have its tag.
        if let Some((at, ordinal)) = self.bare_constant(&values).filter(|_| is_equality) {
            let [left, right] = values;
            return Ok(holds(if at == 0 { right } else { left }, ordinal, span)
                .equals(comparison == Comparison::Equal));
        }
        if self.types.command_target(ty).is_some() {
            let same = Expression::new(ExpressionKind::Same(Box::new(values)), TypeId::BOOL, span);
            return Ok(same.equals(comparison == Comparison::Equal));
        }
        Ok(comparison_of(comparison, values, span))
    }

    /// The operand, settled. For equality a null local reference is a null value, not an error.
    pub fn compared(
        &mut self,
        mut operand: Operand<'a>,
        is_equality: bool,
    ) -> Checked<Operand<'a>> {
        let span = operand.span;
        while let Some(ty) = operand.ty().filter(|&ty| self.types.transparent_target(ty).is_some())
        {
            if is_equality && self.types.can_be_null(ty) && !self.types.is_pointer(ty) {
                let mut bindings = Bindings::default();
                let reference = self.value_without_deref(operand)?;
                let reference = self.body.share(reference, &mut bindings);
                let target = self.target_of(reference.clone().into())?;
                let inner = self
                    .compared(target.into(), true)
                    .and_then(|it| self.value_without_deref(it))?;
                let ty = self.types.nullable(inner.ty);
                let (null, inner) = (
                    Expression::constant(Constant::Default, ty, span),
                    self.convert_value(inner, ty)?,
                );
                return Ok(bindings.around(reference.null_test().select(null, inner)).into());
            }
            operand = self.target_of(operand)?.into();
        }
        match self.rvalue(operand)? {
            Operand { kind: OperandKind::Value(value), .. } if !is_equality => {
                Ok(Operand::new(OperandKind::Value(self.types.not_null(value)), span))
            }
            settled => Ok(settled),
        }
    }

    /// Whether the outermost level that can be null is.
    pub fn is_null(&mut self, mut operand: Operand<'a>) -> Checked<Expression> {
        let span = operand.span;
        if let OperandKind::Null = operand.kind {
            return Ok(Expression::boolean(true, span));
        }
        while operand.ty().is_some_and(|ty| {
            !self.types.can_be_null(ty) && self.types.transparent_target(ty).is_some()
        }) {
            operand = self.target_of(operand)?.into();
        }
        let value = self.value_without_deref(operand)?;
        if self.types.can_be_null(value.ty) {
            return Ok(value.null_test());
        }
        let (shown, nullable) = (self.types.show(value.ty), self.types.nullable(value.ty));
        let help =
            format!("remove the test, or change the type to `{}`", self.types.show(nullable));
        self.fail(Code::NullNotAllowed, span, format!("a `{shown}` is never null"), help)
    }

    /// `a ==# b`.
    pub fn same(&mut self, operands: [Operand<'a>; 2], span: Span) -> Checked<Expression> {
        let operands = match operands {
            [Operand { kind: OperandKind::Null, .. }, other]
            | [other, Operand { kind: OperandKind::Null, .. }] => {
                return self.is_null(other);
            }
            operands => operands,
        };
        if operands.iter().all(|operand| operand.ty().is_some_and(|ty| self.types.is_pointer(ty))) {
            return self.compare_pointers(Comparison::Equal, operands, span);
        }
        // Two local references are compared themselves, not the records that they lead to.
        let is_local = |it: &Operand<'a>| {
            it.is_reference() || it.ty().is_some_and(|ty| self.types.local_target(ty).is_some())
        };
        let is_counted = |it: &Operand<'a>| {
            it.ty().map(|ty| self.types.kind(self.types.peeled(ty))).is_some_and(
                |kind| match kind {
                    Type::Ref(target) => self.types.kind(target) != Type::Any,
                    kind => matches!(kind, Type::Weak(_)),
                },
            )
        };
        let has_any = operands
            .iter()
            .any(|it| it.ty().is_some_and(|ty| self.types.is_any_reference(self.types.peeled(ty))));
        let values = if has_any {
            let any = self.types.any_reference(false);
            let any = self.types.nullable(any);
            all(operands.map(|operand| self.convert(operand, any)))?
        } else if operands.iter().all(is_counted) && !operands.iter().all(is_local) {
            let values = all(operands.map(|operand| self.compared(operand, true)))?;
            self.comparable(values, span)?
        } else {
            let references = all(operands.map(|operand| self.identity(operand)))?;
            self.at_one_level(references, span)?
        };
        Ok(Expression::new(ExpressionKind::Same(Box::new(values)), TypeId::BOOL, span))
    }

    /// `Min` and `Max` of what is not a number.
    pub fn extreme(
        &mut self,
        operation: Binary,
        operands: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let ty = self.joint_type(&operands, span)?;
        let ty = self.types.unnullable(ty);
        let values = all(operands.map(|operand| self.convert(operand, ty).map(Operand::from)))?;
        self.formula(values, |this, [a, b]| {
            let comparison =
                if operation == Binary::Min { Comparison::Less } else { Comparison::Greater };
            let second_wins = this.compare(comparison, [b.clone(), a.clone()], span)?;
            Ok(this.choice(second_wins, [b, a], span))
        })
    }

    fn is_optional_value(&self, operand: &Operand<'a>) -> bool {
        operand.ty().is_some_and(|ty| {
            matches!(self.types.kind(ty), Type::Nullable(_)) && self.types.referent(ty).is_none()
        })
    }

    /// Null equals null, and nothing else.
    fn compare_optional(
        &mut self,
        comparison: Comparison,
        operands: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Expression> {
        let equal = self.formula(operands, |this, shared| {
            let mut nulls = [false; 2].map(|no| Expression::boolean(no, span));
            let mut insides = shared;
            for (is_null, inside) in nulls.iter_mut().zip(&mut insides) {
                if let (true, OperandKind::Value(value)) =
                    (this.is_optional_value(inside), &mut inside.kind)
                {
                    *is_null = value.clone().null_test();
                    *value = this.types.not_null(value.clone());
                }
            }
            let [left, right] = nulls;
            let equal = this.compare(Comparison::Equal, insides, span)?;
            Ok(left.select(right.clone(), right.negated().and(equal)).into())
        })?;
        Ok(self.value_without_deref(equal)?.equals(comparison == Comparison::Equal))
    }

    fn compare_numbers(
        &mut self,
        comparison: Comparison,
        mut numbers: [Operand<'a>; 2],
        span: Span,
    ) -> Checked<Expression> {
        if numbers.iter().any(|number| number.is_float(&self.types)) {
            let ty = self.common_type(&mut numbers, span)?;
            return Ok(comparison_of(
                comparison,
                all(numbers.map(|it| self.convert(it, ty)))?,
                span,
            ));
        }
        if let [Some(left), Some(right)] = numbers.each_ref().map(Operand::ty)
            && !self.converts(right, left)
        {
            return Err(self.mismatch(&numbers[1], left));
        }
        let is_huge = |value: i128| value < Integer::S64.min() || value > Integer::U64.max();
        let (order, other) = match numbers.each_ref().map(Operand::integer) {
            [Some(a), Some(b)] => {
                return Ok(Expression::boolean(fold::holds(comparison, a.partial_cmp(&b)), span));
            }
            [Some(a), _] if is_huge(a) => (a.cmp(&0), 1),
            [_, Some(b)] if is_huge(b) => (0.cmp(&b), 0),
            _ => {
                let shared = self.shared_type(&numbers);
                let values = numbers.map(|number| match shared {
                    Some(ty) => self.convert(number, ty),
                    None => self.value_without_deref(number),
                });
                return Ok(comparison_of(comparison, all(values)?, span));
            }
        };
        let answer = Expression::boolean(fold::holds(comparison, Some(order)), span);
        let answer = self.formula([numbers[other].clone()], |_, _| Ok(answer.into()))?;
        self.value_without_deref(answer)
    }

    /// Two values that are not numbers, in forms that `Compare` takes.
    fn comparable(&mut self, operands: [Operand<'a>; 2], span: Span) -> Checked<[Expression; 2]> {
        let spans = operands.each_ref().map(|operand| operand.span);
        let shown = operands
            .each_ref()
            .map(|operand| operand.ty().is_none().then(|| operand.describe(&self.types)));
        let [left, right] = all(operands.map(|operand| self.value_without_deref(operand)))?;
        if self.types.is_any_reference(left.ty) || self.types.is_any_reference(right.ty) {
            let help = "read it through `Cast[any, Ref type]`, or compare identity with `==#`";
            return self.fail(Code::InvalidOperand, span, "a `Ref TAny` cannot be compared", help);
        }
        match (self.types.kind(left.ty), self.types.kind(right.ty)) {
            (Type::Text(a, _), Type::Text(b, _)) if a != b => {
                let encoding = if right.as_constant().is_some() { a } else { Encoding::Utf8 };
                let text = self.types.intern(Type::Text(encoding, Storage::Plain));
                all([left, right].map(|value| self.convert_value(value, text)))
            }
            _ if self
                .types
                .record_target(left.ty)
                .and(self.types.record_target(right.ty))
                .is_some() =>
            {
                Ok([left, right])
            }
            _ if self.types.is_pointer(left.ty) || self.types.is_pointer(right.ty) => {
                let help = "compare the addresses with `EqualPtr[p, q]`";
                self.fail(
                    Code::InvalidOperand,
                    span,
                    "the target of this pointer cannot be compared",
                    help,
                )
            }
            _ if self.converts(right.ty, left.ty) && !self.types.is_number(left.ty) => {
                Ok([left, right])
            }
            _ => {
                let [a, b] = shown;
                let a = a.unwrap_or_else(|| format!("`{}`", self.types.show(left.ty)));
                let b = b.unwrap_or_else(|| format!("`{}`", self.types.show(right.ty)));
                let help = match left.ty {
                    TypeId::BOOL => "operators have no precedence: put each comparison in brackets",
                    TypeId::CHAR => "a character has single quotes: `'a'`",
                    _ => "convert one of them to the other's type",
                };
                self.fail(
                    Code::TypeMismatch,
                    spans[1],
                    format!("cannot compare {a} with {b}"),
                    help,
                )
            }
        }
    }

    fn check_order(&mut self, ty: TypeId, span: Span) -> Checked<()> {
        // A generic sort may order bools; elsewhere this is a slip such as `a < b < c`.
        if self.has_order(ty) && (ty != TypeId::BOOL || self.in_generic()) {
            return Ok(());
        }
        let message = format!("values of `{}` have no order", self.types.show(ty));
        let help =
            "numbers and texts order, and so do arrays and tuples of them; compare an attribute";
        self.fail(Code::InvalidOperand, span, message, help)
    }

    /// The local reference that an operand is, or one to its place.
    fn identity(&mut self, operand: Operand<'a>) -> Checked<Expression> {
        match operand.kind {
            // Asking about a map's value does not add its key.
            OperandKind::Place(place) if place.has_lookup() => {
                let ty = self.types.read_only(place.ty);
                self.plain_reference(Place { ty, ..place }, operand.span)
            }
            OperandKind::Place(place) => self.plain_reference(place, operand.span),
            _ if operand.is_reference()
                || operand.ty().is_some_and(|ty| self.types.local_target(ty).is_some()) =>
            {
                self.value_without_deref(operand)
            }
            _ => {
                let message =
                    format!("{} has no identity to compare", operand.describe(&self.types));
                self.fail(Code::InvalidOperand, operand.span, message, "compare values with `==`")
            }
        }
    }

    /// Follows a reference to a reference until both have targets of one type.
    fn at_one_level(
        &mut self,
        mut references: [Expression; 2],
        span: Span,
    ) -> Checked<[Expression; 2]> {
        loop {
            let [a, b] =
                references.each_ref().map(|it| self.types.referent(it.ty).unwrap_or(TypeId::ERROR));
            let plain = [a, b].map(|ty| self.types.with_storage(ty, Storage::Plain));
            let deeper = match () {
                _ if self.types.same_bare_type(plain[0], plain[1]) => return Ok(references),
                _ if self.types.local_target(a).is_some() && self.types.leads_to(a, b) => 0,
                _ if self.types.local_target(b).is_some() && self.types.leads_to(b, a) => 1,
                _ => {
                    let message = format!(
                        "a `{}` is never the same as a `{}`",
                        self.types.show(a),
                        self.types.show(b)
                    );
                    return self.fail(
                        Code::TypeMismatch,
                        span,
                        message,
                        "compare values with `==`",
                    );
                }
            };
            let target = self.target_of(references[deeper].clone().into())?;
            references[deeper] = self.read(target)?;
        }
    }
}

fn comparison_of(comparison: Comparison, values: [Expression; 2], span: Span) -> Expression {
    let constants = values[0].as_constant().zip(values[1].as_constant());
    match constants.and_then(|(a, b)| fold::order(a, b)) {
        Some(order) => Expression::boolean(fold::holds(comparison, order), span),
        None => Expression::new(
            ExpressionKind::Compare(comparison, Box::new(values)),
            TypeId::BOOL,
            span,
        ),
    }
}
