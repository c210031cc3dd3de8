//! Places: attributes, items and the targets of references, and who may read or write them.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::{Change, Operand, OperandKind};
use crate::checker::{Checked, Checker};
use klc_typed::*;

impl<'a> Checker<'a> {
    pub fn read(&mut self, place: Place) -> Checked<Expression> {
        self.check_readable(&place)?;
        let (ty, span) = (self.types.value_type(place.ty), place.span);
        Ok(match place.kind {
            PlaceKind::Temporary(value) => *value,
            _ => Expression::new(ExpressionKind::Read(Box::new(place)), ty, span),
        })
    }

    pub fn check_readable(&mut self, place: &Place) -> Checked<()> {
        if let Type::Record(_) | Type::Any = self.types.kind(place.ty) {
            let message = format!("a `{}` is never copied", self.types.show(place.ty));
            return self.fail(Code::UnboxedRecord, place.span, message, "use the reference to it");
        }
        if self.types.is_readable(place.ty) {
            return Ok(());
        }
        let message = format!("`{}` is `ModifyOnly`, so it cannot be read", self.quote(place.span));
        self.fail(Code::ReadOfModifyOnly, place.span, message, "remove `ModifyOnly` from its type")
    }

    pub fn check_writable(&mut self, place: &Place) -> Checked<()> {
        if let PlaceKind::Temporary(value) = place.root() {
            return self.not_a_place(value.as_constant().is_some(), place.span);
        }
        if self.types.is_writable(place.ty) {
            return Ok(());
        }
        let message = format!("`{}` is read-only, so it cannot be changed", self.quote(place.span));
        let help = "copy it to a variable with `Let`, or remove `ReadOnly` where it is declared";
        self.fail(Code::WriteToReadOnly, place.span, message, help)
    }

    pub fn not_a_place<T>(&mut self, is_constant: bool, span: Span) -> Checked<T> {
        let what = if is_constant { "a constant" } else { "a value, not a place" };
        let message = format!("`{}` is {what}, so it cannot be changed", self.quote(span));
        let help =
            "give a variable, an attribute or an array's item; `MText` changes a text's bytes";
        self.fail(Code::NotAPlace, span, message, help)
    }

    /// The operand, which must be a place that can be changed.
    pub fn writable(&mut self, operand: Operand<'a>) -> Checked<Place> {
        match operand.kind {
            OperandKind::Place(mut place) => {
                self.check_writable(&place)?;
                self.allow_adding(&mut place, Change::Modify)?;
                Ok(place)
            }
            _ => self.not_a_place(operand.is_constant(), operand.span),
        }
    }

    /// The operand as a place; a value becomes a temporary.
    pub fn place_of(&mut self, operand: Operand<'a>) -> Checked<Place> {
        match operand.kind {
            OperandKind::Place(place) => Ok(place),
            _ => self.value_without_deref(operand).map(|value| self.types.temporary(value)),
        }
    }

    /// What a reference or pointer of any kind refers to.
    pub fn target_of(&mut self, operand: Operand<'a>) -> Checked<Place> {
        let span = operand.span;
        let value = self.value_without_deref(operand)?;
        let value = self.types.strengthened(value);
        match self.types.kind(self.types.unnullable(value.ty)) {
            Type::Ref(ty) | Type::Ptr(ty) => {
                Ok(Place { kind: PlaceKind::Target(Box::new(value)), ty, span })
            }
            _ => {
                let message =
                    format!("expected a reference, found `{}`", self.types.show(value.ty));
                self.fail(Code::InvalidOperand, span, message, "use the value itself")
            }
        }
    }

    /// Follows references, and steps inside a `Nullable` value.
    pub fn contents(&mut self, operand: Operand<'a>) -> Checked<Operand<'a>> {
        let mut operand = self.auto_deref(operand)?;
        if operand.ty().is_none() {
            operand = self.value(operand)?.into();
        }
        Ok(match operand.kind {
            OperandKind::Place(place) => self.types.inside_nullable(place).into(),
            OperandKind::Value(value) if self.types.referent(value.ty).is_none() => {
                self.types.not_null(value).into()
            }
            _ => operand,
        })
    }

    pub fn attribute(
        &mut self,
        base: Operand<'a>,
        name: ast::Name,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let is_reference = base.ty().is_some_and(|ty| self.types.record_target(ty).is_some());
        let is_tuple = base.ty().is_some_and(|ty| matches!(self.types.kind(ty), Type::Tuple(_)));
        let mut base = if is_reference || is_tuple { base } else { self.contents(base)? };
        let outer = base.ty().map(|ty| self.types.kind(self.types.unnullable(ty)));
        if let Some(Type::Ref(target) | Type::Weak(target) | Type::Ptr(target)) = outer
            && let Type::Record(_) = self.types.kind(target)
        {
            base = self.target_of(base)?.into();
        }
        let base = self.place_of(base)?;
        if let Type::OneOf(id) = self.types.kind(base.ty) {
            return self.alternative(base, id, name, span);
        }
        let (Type::Tuple(id) | Type::Record(id)) = self.types.kind(base.ty) else {
            let message =
                format!("a `{}` has no attributes", self.types.show(self.types.bare(base.ty)));
            let help = match self.types.kind(base.ty) {
                Type::Text(..) => "its size is `GetSize[text]`, and `MText` has its commands",
                Type::Array(..) => "its count is `GetCount[array]`, and `MArray` has its commands",
                _ if self.types.is_any_reference(base.ty) => "first write `Cast[any, Ref TType]`",
                _ => "only records and tuples have them",
            };
            return self.fail(Code::UnknownAttribute, name.span, message, help);
        };
        let ordinal = self.attribute_ordinal(id, name)?;
        let ty = self.attribute_type(id, ordinal)?;
        if let PlaceKind::Temporary(value) = &base.kind
            && let Some(Constant::Tuple(parts)) = value.as_constant()
        {
            return Ok(self.explicit_constant(parts[ordinal as usize].clone(), ty, span).into());
        }
        let ty = self.types.part_of(base.ty, ty);
        Ok(Place { kind: PlaceKind::Attribute(Box::new(base), ordinal), ty, span }.into())
    }

    /// `base[ordinal]` and `base[range]`.
    pub fn subscript(
        &mut self,
        base: Operand<'a>,
        apply: &'a ast::Apply,
        span: Span,
    ) -> Checked<Operand<'a>> {
        let base = self.contents(base)?;
        let base = self.place_of(base)?;
        if let (true, Some((tuple @ (LibraryTuple::Map | LibraryTuple::Deque), _))) =
            (apply.bracketed, self.types.library_tuple(base.ty))
        {
            let key = self.only_ordinal(apply, span)?;
            let item = match tuple {
                LibraryTuple::Map => self.map_value(base, key, span),
                _ => self.deque_item(base, key, span),
            };
            return item.map(Operand::from);
        }
        let (kind, is_range) = (self.types.kind(base.ty), self.types.is_range(base.ty));
        if !(apply.bracketed && (is_range || matches!(kind, Type::Array(..) | Type::Text(..)))) {
            let message =
                format!("a `{}` takes no operands", self.types.show(self.types.bare(base.ty)));
            let help = match self.types.command_target(base.ty) {
                Some(_) => "call it with `Invoke[reference, operands]`",
                None if let Some((LibraryTuple::Set, _)) = self.types.library_tuple(base.ty) => {
                    "write `MSet.Contains[set, item]`, or walk it with `ForEach`"
                }
                None => {
                    "only an array, a text, a range, a map or a deque has items, as in `items[0]`"
                }
            };
            return self.fail(Code::InvalidOperand, base.span, message, help);
        }
        let ordinal = self.only_ordinal(apply, span).and_then(|it| self.operand(it, None))?;
        if ordinal.ty().is_some_and(|ty| self.types.is_range(self.types.peeled(ty))) {
            return self.selection(base, ordinal, span);
        }
        let ordinal = self.any_integer(ordinal)?;
        if is_range {
            return self.call_library("MRange.Item", [base.into(), ordinal.into()], span);
        }
        let item = match kind {
            Type::Array(item, _) => item,
            _ => TypeId::U8,
        };
        if let PlaceKind::Temporary(value) = &base.kind
            && let (Some(whole), Some(Constant::Integer(at))) =
                (value.as_constant(), ordinal.as_constant())
            && let Some(found) = constant_item(whole, *at)
        {
            return Ok(self.explicit_constant(found, item, span).into());
        }
        let ty = self.types.part_of(base.ty, item);
        let place = Place { kind: PlaceKind::Item(Box::new(base), Box::new(ordinal)), ty, span };
        // Texts share their bytes, so nothing may write to one, or point at it.
        Ok(if matches!(kind, Type::Text(..)) { self.read(place)?.into() } else { place.into() })
    }

    fn only_ordinal(&mut self, apply: &'a ast::Apply, span: Span) -> Checked<&'a ast::Expression> {
        let [ordinal] = self.positional(&apply.arguments)? else {
            let help = "for an item of an item, write `items[row][column]`";
            return self.fail(Code::WrongArguments, span, "an item takes one ordinal", help);
        };
        Ok(&ordinal.value)
    }

    /// Whether the operand is declared as a type parameter that is a local reference or a pointer.
    pub fn is_whole(&self, operand: &Operand<'a>) -> bool {
        match (&operand.kind, operand.ty()) {
            (OperandKind::Place(Place { kind: PlaceKind::Local(local), .. }), _) => {
                self.body.whole_locals.contains(local)
            }
            (_, ty) => ty.is_some_and(|ty| self.body.whole_types.contains(&self.types.bare(ty))),
        }
    }

    /// The operand's value as `Let`, or a type parameter, takes it: a local reference is
    /// followed unless it is meant.
    pub fn own_value(&mut self, operand: Operand<'a>) -> Checked<Expression> {
        let is_pointer =
            matches!(&operand.kind, OperandKind::Value(it) if self.types.is_pointer(it.ty));
        if operand.is_reference() || is_pointer || self.is_whole(&operand) {
            return self.value_without_deref(operand);
        }
        self.value(operand)
    }
}

fn constant_item(whole: &Constant, ordinal: i128) -> Option<Constant> {
    let at = usize::try_from(ordinal).ok()?;
    match whole {
        Constant::Array(items) => items.get(at).cloned(),
        Constant::Text(bytes) => bytes.get(at).map(|&byte| Constant::Integer(byte.into())),
        _ => None,
    }
}
