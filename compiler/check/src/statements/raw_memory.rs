//! The commands that change pointers, and `Load` and `Store`.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use crate::builtins::{Builtin, BuiltinCommand, ByteOrder, moved};
use crate::checker::{Checked, Checker};
use crate::expressions::{Operand, OperandKind};
use crate::names::Found;
use klc_typed::*;

impl<'a> Checker<'a> {
    pub(super) fn pointer_command(
        &mut self,
        command: BuiltinCommand,
        arguments: &'a [ast::Argument],
        span: Span,
    ) -> Checked<StatementKind> {
        if let BuiltinCommand::Load | BuiltinCommand::Store = command {
            return self.transfer(
                matches!(command, BuiltinCommand::Load),
                [0, 1, 2, 3].map(|at| &arguments[at].value),
            );
        }
        let pointer = self.operand(&arguments[0].value, None)?;
        let pointer = self.pointer_operand(pointer)?;
        let place = self.writable(pointer)?;
        let (ty, second) =
            (self.types.bare(place.ty), arguments.get(1).map(|second| &second.value));
        let source = match (command, second) {
            (BuiltinCommand::MovePointer(function), _) => {
                let bytes = self.pointer_distance(function, ty, second, span)?;
                let ((binding, distance), (current, held)) =
                    (self.body.bound(bytes.ty, span), self.body.bound(ty, span));
                let value = moved(function, held, distance);
                return Ok(StatementKind::Update(Box::new(Update {
                    place,
                    operand: (binding, bytes),
                    current,
                    value,
                    old: None,
                })));
            }
            (BuiltinCommand::MakePointer, Some(target)) => {
                self.make_pointer(target, Some(ty), target.span)?.into()
            }
            (_, Some(other)) => self.operand(other, Some(ty))?,
            (_, None) => Operand::new(OperandKind::Null, span),
        };
        self.store(place, source)
    }

    fn transfer(
        &mut self,
        is_load: bool,
        [ty, pointer, offset, last]: [&'a ast::Expression; 4],
    ) -> Checked<StatementKind> {
        let format = self.raw_type(ty);
        let (pointer, offset) = (self.pointer_value(pointer), self.expression(offset, TypeId::S64));
        let last = self.operand(last, Some(format.map_or(TypeId::ERROR, |(ty, _)| ty)));
        let ((ty, big_endian), pointer, offset, last) = (format?, pointer?, offset?, last?);
        let direction = match is_load {
            true => self
                .output(last, ty)
                .map(|(place, mapping)| TransferDirection::Load(place, mapping))?,
            false => TransferDirection::Store(self.convert(last, ty)?),
        };
        if let Type::Ptr(target) = self.types.kind(pointer.ty) {
            let place = Place {
                kind: PlaceKind::Target(Box::new(pointer.clone())),
                ty: self.types.part_of(target, ty),
                span: pointer.span,
            };
            if is_load { self.check_readable(&place)? } else { self.check_writable(&place)? }
        }
        Ok(StatementKind::Transfer(Box::new(Transfer {
            ty,
            big_endian,
            pointer,
            offset,
            direction,
        })))
    }

    /// The type inside any `BigEndian`, `Aligned` and the like, and whether it is big-endian.
    fn raw_type(&mut self, mut written: &'a ast::Expression) -> Checked<(TypeId, bool)> {
        let mut big_endian = None;
        while let ast::ExpressionKind::Apply(apply) = &written.kind
            && let Some(Found::Builtin(Builtin::ByteOrder(order))) =
                self.find_path(self.body.namespace, &apply.callee)
            && let [inner] = &*apply.arguments
        {
            (big_endian, written) = (big_endian.or(order), &inner.value);
        }
        let ty = self.stored_type(written)?;
        let (ty, big_endian) = (self.types.bare(ty), big_endian == Some(ByteOrder::Big));
        if self.is_plain_data(ty) && (!big_endian || self.types.is_number(ty)) {
            return Ok((ty, big_endian));
        }
        let message = format!("a `{}` cannot be loaded or stored in this way", self.types.show(ty));
        let help = "use plain data; only a number can be `BigEndian`";
        self.fail(Code::ForeignType, written.span, message, help)
    }
}
