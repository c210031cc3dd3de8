//! The conversions that happen unasked, where a value is stored or passed.

use std::sync::Arc;

use klc_diagnostics::{Code, Span};

use super::{Bindings, Operand, OperandKind, Passing};
use crate::checker::{Checked, Checker, Reported};
use klc_typed::*;

impl<'a> Checker<'a> {
    /// The value to store in a place of type `to`.
    pub fn convert(&mut self, operand: Operand<'a>, to: TypeId) -> Checked<Expression> {
        self.convert_for(Passing::Stored, operand, to)
    }

    pub fn convert_argument(&mut self, operand: Operand<'a>, to: TypeId) -> Checked<Expression> {
        self.convert_for(Passing::Argument, operand, to)
    }

    pub fn convert_for(
        &mut self,
        passing: Passing,
        operand: Operand<'a>,
        to: TypeId,
    ) -> Checked<Expression> {
        match operand.kind {
            _ if to == TypeId::ERROR => self.give_up(),
            // Most values already have the type, so this is tried before anything else.
            OperandKind::Value(value) if value.ty == to => Ok(value),
            OperandKind::Place(place) if place.ty == to => self.read(place),
            _ => self.change_type(passing, operand, to),
        }
    }

    /// How a value that lowering supplies becomes a `to`, unless it already is one.
    pub fn mapping(&mut self, from: TypeId, to: TypeId, span: Span) -> Checked<Option<Mapping>> {
        let (from, to) = (self.types.value_type(from), self.types.value_type(to));
        if from == to {
            return Ok(None);
        }
        let (input, value) = self.body.bound(from, span);
        Ok(Some(Mapping { input, output: Box::new(self.convert(value.into(), to)?) }))
    }

    /// An integer constant as a number of type `to`.
    pub fn fit_integer(&mut self, value: i128, to: TypeId, span: Span) -> Checked<Expression> {
        let constant = match (self.types.integer(to), self.types.kind(to)) {
            (None, Type::Float(Float::Single)) => Constant::Float(f64::from(value as f32)),
            (None, _) => Constant::Float(value as f64),
            (Some(integer), _)
                if integer.holds(value) || self.body.checking == Checking::Wrapping =>
            {
                Constant::Integer(integer.wrap(value))
            }
            (Some(integer), _) => {
                let message = format!("{value} does not fit in a `{}`", self.types.show(to));
                let (low, high) = (integer.min(), integer.max());
                let help = format!(
                    "it holds {low} to {high}; use another type, or `Unchecked[...]` to wrap"
                );
                return self.fail(Code::ConstantOutOfRange, span, message, help);
            }
        };
        Ok(Expression::constant(constant, to, span))
    }

    /// From one type of number to another.
    pub fn convert_number(&mut self, value: Expression, to: TypeId) -> Checked<Expression> {
        let span = value.span;
        match (value.as_constant(), self.types.kind(to)) {
            _ if self.types.bare(value.ty) == to => Ok(value),
            (Some(&Constant::Integer(number)), _) => self.fit_integer(number, to, span),
            (Some(&Constant::Float(number)), Type::Float(float)) => {
                let rounded =
                    if float == Float::Single { f64::from(number as f32) } else { number };
                Ok(Expression::constant(Constant::Float(rounded), to, span))
            }
            (Some(&Constant::Float(number)), _)
                if number.is_finite()
                    && self.types.integer(to).is_some_and(|it| it.holds(number as i128)) =>
            {
                Ok(Expression::integer(number as i128, to, span))
            }
            _ if self.types.is_float(value.ty) => {
                Ok(value.converted(Conversion::Number(Checking::Checked), to))
            }
            _ => Ok(value.converted(Conversion::Number(self.body.checking), to)),
        }
    }

    /// Converts a value whose type is known to convert.
    pub fn convert_value(&mut self, value: Expression, to: TypeId) -> Checked<Expression> {
        let (from, span) = (self.types.bare(value.ty), value.span);
        if from == to {
            return Ok(value);
        }
        if self.types.referent(to).is_some() || self.types.same_type(from, to) {
            return Ok(self.types.retyped(value, to));
        }
        match (self.types.kind(from), self.types.kind(to)) {
            (_, Type::Weak(record)) => {
                let reference = self.types.intern(Type::Ref(record));
                let strong = if self.types.can_be_null(from) {
                    self.types.nullable(reference)
                } else {
                    reference
                };
                Ok(self.types.retyped(value, strong).converted(Conversion::Weaken, to))
            }
            (Type::Nullable(_), Type::Nullable(_)) => {
                let mut bindings = Bindings::default();
                let value = self.body.share(value, &mut bindings);
                let inside = self.convert_value(self.types.not_null(value.clone()), to)?;
                let null = Expression::constant(Constant::Default, to, span);
                Ok(bindings.around(value.null_test().select(null, inside)))
            }
            (Type::Nullable(_), _) => self.convert_value(self.types.not_null(value), to),
            (_, Type::Nullable(inner)) => {
                let inside = self.convert_value(value, inner)?;
                Ok(match inside.as_constant() {
                    None | Some(Constant::Default) => inside.converted(Conversion::Wrap, to),
                    Some(_) => Expression { ty: to, ..inside },
                })
            }
            (Type::Text(..) | Type::Array(..), _) => self.convert_storage(value, to),
            _ => self.convert_number(value, to),
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn converts(&mut self, from: TypeId, to: TypeId) -> bool {
        let (from, to) = (self.types.unnullable(from), self.types.unnullable(to));
        let wanted = self.types.kind(to);
        match self.types.kind(from) {
            _ if self.types.same_type(from, to) => true,
            Type::Ref(source) => {
                let (Type::Ref(target) | Type::Weak(target)) = wanted else { return false };
                let (Type::Record(record), Type::Record(base)) =
                    (self.types.kind(source), self.types.kind(target))
                else {
                    return false;
                };
                self.types.keeps_access(source, target) && self.extends(record, base)
            }
            Type::Text(..) => matches!(wanted, Type::Text(..)),
            Type::Float(_) => matches!(wanted, Type::Float(_)),
            Type::Array(source, _) => {
                let Type::Array(target, _) = wanted else { return false };
                self.types.same_bare_type(source, target)
            }
            Type::Enum(_) if matches!(wanted, Type::Enum(_)) => false,
            Type::Integer(_) | Type::Char | Type::Time | Type::Enum(_) => self.types.is_number(to),
            Type::Error
            | Type::Nothing
            | Type::Bool
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | Type::Weak(_)
            | Type::Ptr(_)
            | unsized_types!()
            | qualifiers!() => false,
        }
    }

    pub fn mismatch(&mut self, found: &Operand<'a>, to: TypeId) -> Reported {
        let from = match found.kind {
            OperandKind::Integer(_) => TypeId::S64,
            OperandKind::Float(_) => TypeId::F64,
            _ => found.ty().unwrap_or(TypeId::NOTHING),
        };
        let (from, inner, wanted) =
            (self.types.unnullable(from), self.types.unnullable(to), self.types.show(to));
        let targets = self.types.record_target(from).zip(self.types.record_target(inner));
        let mut code = Code::TypeMismatch;
        let help = match (self.types.kind(from), self.types.kind(inner)) {
            (Type::Float(_), _) if self.types.is_number(inner) => {
                format!("a float becomes an integer only by `Cast[value, {wanted}]`")
            }
            (Type::Enum(_), Type::Enum(_)) => format!("use a value of `{wanted}`"),
            (Type::Bool, _) if self.types.is_number(inner) => {
                "a bool is not a number: write `If[b, 1, 0]`".into()
            }
            (_, Type::Bool) if self.types.is_number(from) => "compare it, as in `n != 0`".into(),
            (Type::Ref(_), Type::Bool) => "compare it, as in `reference != null`".into(),
            (Type::Text(..), Type::Char) => "a character has single quotes: `'a'`".into(),
            (Type::Text(..), _) if self.types.is_number(inner) => {
                "`MText.ToInteger` and `MText.ToFloat` read a number".into()
            }
            _ if self.types.is_any_reference(from) => {
                format!("read it through `Cast[any, Ref {wanted}]`")
            }
            (_, Type::Text(..)) => "`Concat[value]` gives its printed form".into(),
            _ if targets
                .is_some_and(|(source, target)| !self.types.keeps_access(source.0, target.0)) =>
            {
                code = Code::WriteToReadOnly;
                "`ReadOnly` and `ModifyOnly` are never lost: declare the destination with it too"
                    .into()
            }
            _ if targets.is_some_and(|(source, target)| self.extends(target.1, source.1)) => {
                format!("narrow it with `Cast[reference, {wanted}]`")
            }
            _ if self.types.command_target(inner).is_some() => {
                "give a command with the same parameter types, directions and result".into()
            }
            _ => format!("give a `{wanted}`, or change the type that is expected"),
        };
        let message = format!("expected `{wanted}`, found {}", found.describe(&self.types));
        self.error(code, found.span, message, help)
    }

    fn change_type(
        &mut self,
        passing: Passing,
        operand: Operand<'a>,
        to: TypeId,
    ) -> Checked<Expression> {
        let (to, span) = (self.types.value_type(to), operand.span);
        let (is_local, is_reference) =
            (self.types.local_target(to).is_some(), operand.is_reference());
        self.with_checking(operand.checking(self.body.checking), |this| match operand.kind {
            OperandKind::Null if this.types.can_be_null(to) => {
                Ok(Expression::constant(Constant::Default, to, span))
            }
            OperandKind::Choice(choice) if !is_local || is_reference || has_null(&choice.1) => {
                let (condition, [yes, no]) = *choice;
                let (yes, no) = (this.convert(yes, to), this.convert(no, to));
                Ok(condition.select(yes?, no?))
            }
            _ if is_local => this.reference_to(operand, to, passing),
            OperandKind::Null => {
                let shown = this.types.show(to);
                let nullable = this.types.nullable(to);
                let help =
                    format!("give a value, or change the type to `{}`", this.types.show(nullable));
                this.fail(Code::NullNotAllowed, span, format!("a `{shown}` cannot be null"), help)
            }
            OperandKind::List(items) => this.value_list(items, to, span),
            _ if this.types.is_pointer(to) => this.pointer_to(operand, to),
            OperandKind::Integer(_) | OperandKind::Float(_)
                if !this.types.is_number(this.types.unnullable(to)) =>
            {
                Err(this.mismatch(&operand, to))
            }
            OperandKind::Float(value) if this.types.unnullable(to) == TypeId::F32 => {
                let single = Constant::Float(value.single.into());
                this.convert_value(Expression::constant(single, TypeId::F32, span), to)
            }
            OperandKind::Integer(value) => {
                let number = this.fit_integer(value, this.types.unnullable(to), span)?;
                this.convert_value(number, to)
            }
            _ => {
                let value = this.value(operand)?;
                this.check_convertible(value.ty, to, span)?;
                this.convert_value(value, to)
            }
        })
    }

    fn check_convertible(&mut self, from: TypeId, to: TypeId, span: Span) -> Checked<()> {
        if from == to || self.converts(from, to) {
            return Ok(());
        }
        Err(self.mismatch(&Expression::constant(Constant::Default, from, span).into(), to))
    }

    fn convert_storage(&mut self, value: Expression, to: TypeId) -> Checked<Expression> {
        let span = value.span;
        let (constant, count) =
            match (value.as_constant(), self.types.kind(value.ty), self.types.kind(to)) {
                (Some(Constant::Text(bytes)), Type::Text(from, _), Type::Text(encoding, _)) => {
                    let bytes = match (from, std::str::from_utf8(bytes)) {
                        _ if from == encoding => Arc::clone(bytes),
                        (Encoding::Utf8, Ok(text)) => encode_utf16(text, encoding),
                        _ => return Ok(value.converted(Conversion::Storage, to)),
                    };
                    let size = bytes.len();
                    (Constant::Text(bytes), size)
                }
                (Some(Constant::Array(items)), Type::Array(_, storage), _) => match storage {
                    Storage::ConstantSize(count) if count as usize != items.len() => {
                        return Ok(value.converted(Conversion::Storage, to));
                    }
                    _ => (Constant::Array(Arc::clone(items)), items.len()),
                },
                _ => return Ok(value.converted(Conversion::Storage, to)),
            };
        match self.types.storage(to) {
            Some(Storage::ConstantSize(size)) if count != size as usize => {}
            Some(Storage::Preallocated(room)) if count > room as usize => {}
            _ => return Ok(Expression::constant(constant, to, span)),
        }
        // In a command that is running, this is `MaxLimit` like any other change.
        if self.body.routine.is_some() && !self.body.in_initialiser {
            return Ok(value.converted(Conversion::Storage, to));
        }
        let message =
            format!("a constant of size {count} does not fit in a `{}`", self.types.show(to));
        self.fail(
            Code::ConstantOutOfRange,
            span,
            message,
            "change the constant, or the size in the type",
        )
    }
}

fn has_null(branches: &[Operand<'_>; 2]) -> bool {
    branches.iter().any(|branch| matches!(branch.kind, OperandKind::Null))
}

fn encode_utf16(text: &str, encoding: Encoding) -> Arc<[u8]> {
    let bytes = if encoding == Encoding::Utf16Big { u16::to_be_bytes } else { u16::to_le_bytes };
    text.encode_utf16().flat_map(bytes).collect()
}
