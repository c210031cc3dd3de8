//! `HasAttribute` and `AttributeOf`, which are uses of the library's `MReflect`.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::checker::{Checked, Checker};
use crate::expressions::{Operand, OperandKind};
use klc_typed::*;

impl<'a> Checker<'a> {
    pub(super) fn has_attribute(
        &mut self,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let operands = self.reflected(&arguments[0].value, &arguments[1].value, self.in_generic());
        let operands = operands.and_then(|(subject, name)| {
            let any = self.types.any_reference(false);
            Ok([self.convert_argument(subject, any)?, name].map(Operand::from))
        });
        match arguments.get(2) {
            None => self.call_library("MReflect.HasAttribute", operands?, span),
            Some(ty) => {
                let ty = self.stored_type(&ty.value);
                self.call_library_with("MReflect.HasAttributeOfType", ty?, operands?, span)
            }
        }
    }

    /// A place that is embedded in its subject, as `subject.name` is.
    pub(super) fn attribute_of(
        &mut self,
        [subject, name, ty]: [&'a ast::Expression; 3],
        span: Span,
    ) -> Checked<Operand<'a>> {
        let (operands, ty) = (self.reflected(subject, name, false), self.stored_type(ty));
        let ((subject, key), ty) = (operands?, ty?);
        let base = match subject.kind {
            _ if subject.ty().is_some_and(|ty| self.types.is_address(ty)) => {
                self.target_of(subject)?
            }
            OperandKind::Place(place) => place,
            _ => {
                let place = self.place_of(subject)?;
                Place { ty: self.types.read_only(place.ty), ..place }
            }
        };
        let readable = self.types.read_only(TypeId::ANY);
        self.check_access_kept(base.ty, readable, base.span)?;
        if self.types.kind(base.ty) != Type::Any {
            self.reflection.erased.insert(self.types.bare(base.ty));
        }
        let ty = self.types.part_of(base.ty, ty);
        let find = self.library_function("MReflect.OffsetOf", &[ty], span)?;
        let lookup = Lookup { key, find, part: LookupPart::Attribute, missing: Missing::Fails };
        Ok(Place { kind: PlaceKind::Lookup(Box::new(base), Box::new(lookup)), ty, span }.into())
    }

    /// The subject and the name. `takes_any` accepts a subject that can have no attributes.
    fn reflected(
        &mut self,
        subject: &'a ast::Expression,
        name: &'a ast::Expression,
        takes_any: bool,
    ) -> Checked<(Operand<'a>, Expression)> {
        let operand = self.operand(subject, None).and_then(|operand| self.contents(operand));
        let name = self.expression(name, TypeId::TEXT);
        let (operand, name) = (operand?, name?);
        let ty = operand.ty().unwrap_or(TypeId::ERROR);
        let has_attributes =
            matches!(self.types.kind(ty), Type::Tuple(_) | Type::OneOf(_) | Type::Weak(_))
                || self.types.record_target(ty).is_some()
                || self.types.is_any_reference(ty);
        if has_attributes || takes_any {
            return Ok((operand, name));
        }
        let message = format!("{} has no attributes", operand.describe(&self.types));
        self.fail(
            Code::InvalidOperand,
            subject.span,
            message,
            "give a record, a tuple or a `Ref TAny`",
        )
    }
}
