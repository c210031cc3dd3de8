//! Which operands are numbers, and the type in which they meet.

use klc_diagnostics::{Code, Span};

use super::{Operand, OperandKind};
use crate::checker::{Checked, Checker};
use klc_typed::*;

/// What the operands of an operation ask of its type.
#[derive(Clone, Copy, Default)]
struct Needs {
    /// The widest declared types, in bits.
    signed: u8,
    unsigned: u8,
    float: Option<TypeId>,
    has_float_constant: bool,
    /// The lowest and highest integer constants.
    constants: Option<(i128, i128)>,
}

const CONSTANT_TYPES: [(TypeId, Integer); 4] = [
    (TypeId::S32, Integer::S32),
    (TypeId::U32, Integer::U32),
    (TypeId::S64, Integer::S64),
    (TypeId::U64, Integer::U64),
];

impl Operand<'_> {
    /// Whether a number that has been read is a float.
    pub fn is_float(&self, types: &Types) -> bool {
        let needs = Needs::of(types, [self]);
        needs.float.is_some() || needs.has_float_constant
    }

    /// Whether an operand that has been read is a number, or can be once it is not null.
    pub fn is_number(&self, types: &Types) -> bool {
        self.is_untyped_number()
            || self.ty().is_some_and(|ty| types.is_number(types.unnullable(ty)))
    }
}

impl Needs {
    fn of<'o, 'a: 'o>(types: &Types, numbers: impl IntoIterator<Item = &'o Operand<'a>>) -> Needs {
        let mut needs = Needs::default();
        numbers.into_iter().for_each(|number| needs.add(types, number));
        needs
    }

    fn add(&mut self, types: &Types, number: &Operand<'_>) {
        match (&number.kind, number.ty().map(|ty| types.unnullable(ty))) {
            (OperandKind::Integer(value), _) => self.add_constant(*value),
            (OperandKind::Choice(choice), _) => choice.1.iter().for_each(|it| self.add(types, it)),
            (_, None) => self.has_float_constant = true,
            (_, Some(ty)) => match types.integer(ty) {
                Some(integer) => self.add_integer(integer),
                None if self.float == Some(TypeId::F64) => {}
                None => self.float = Some(ty),
            },
        }
    }

    fn add_integer(&mut self, integer: Integer) {
        let bits = if integer.signed { &mut self.signed } else { &mut self.unsigned };
        *bits = integer.bits.max(*bits);
    }

    fn add_constant(&mut self, value: i128) {
        let (low, high) = self.constants.unwrap_or((value, value));
        self.constants = Some((low.min(value), high.max(value)));
    }

    /// None for a `uint64` with a signed type.
    fn declared(self) -> Option<Integer> {
        let bits = if self.signed > 0 { self.signed.max(self.unsigned * 2) } else { self.unsigned };
        (bits <= 64).then_some(Integer { signed: self.signed > 0, bits: bits.max(32) })
    }

    fn integer(mut self) -> Option<Integer> {
        let Some((low, high)) = self.constants else { return self.declared() };
        let holds = |integer: &Integer| integer.holds(low) && integer.holds(high);
        if self.signed + self.unsigned == 0 || !holds(&self.declared()?) {
            self.add_integer(CONSTANT_TYPES.iter().map(|(_, it)| *it).find(holds)?);
        }
        self.declared()
    }
}

impl<'a> Checker<'a> {
    /// The first of `sint32`, `uint32`, `sint64` and `uint64` that holds both constants.
    pub fn type_for(&mut self, low: i128, high: i128, span: Span) -> Checked<TypeId> {
        match CONSTANT_TYPES.iter().find(|(_, it)| it.holds(low) && it.holds(high)) {
            Some((ty, _)) => Ok(*ty),
            None => {
                let value = if Integer::S64.holds(low) { high } else { low };
                let message = format!("{value} does not fit in any integer type here");
                self.fail(
                    Code::ConstantOutOfRange,
                    span,
                    message,
                    "use a smaller number, or a float",
                )
            }
        }
    }

    /// The operand, settled and not null, if it is a number.
    pub fn number(&mut self, operand: Operand<'a>) -> Checked<Operand<'a>> {
        if operand.is_untyped_number() {
            return Ok(operand);
        }
        let span = operand.span;
        let operand = match operand.kind {
            OperandKind::Value(ref value) if self.types.is_number(value.ty) => {
                return Ok(Operand { wraps: false, ..operand });
            }
            OperandKind::List(items) => {
                return self.grouped(items, None, span).and_then(|it| self.number(it));
            }
            OperandKind::Null => operand,
            _ => Operand::new(OperandKind::Value(self.non_null_value(operand)?), span),
        };
        let help = match operand.ty().map(|ty| (ty, self.types.kind(ty))) {
            Some((ty, _)) if self.types.is_number(ty) => return Ok(operand),
            Some((_, Type::Text(..))) => {
                "join texts with `Concat[a, b]`, or add to one with `MText.Append`"
            }
            Some((_, Type::Bool)) => {
                "bools are joined by `&&`, `||` and `Xor`; `If[b, 1, 0]` makes a number"
            }
            Some((_, Type::Array(..))) => "use one of its items, or a command of `MArray`",
            Some((ty, _)) if self.types.is_any_reference(ty) => {
                "read it through `Cast[any, Ref type]`"
            }
            _ => "give an integer or a float",
        };
        let message = format!("expected a number, found {}", operand.describe(&self.types));
        self.fail(Code::InvalidOperand, span, message, help)
    }

    pub fn integer_operand(&mut self, operand: Operand<'a>) -> Checked<Operand<'a>> {
        let number = self.number(operand)?;
        if !number.is_float(&self.types) {
            return Ok(number);
        }
        let help = "a float becomes an integer only by `Cast[value, type]`";
        self.fail(Code::InvalidOperand, number.span, "expected an integer, found a float", help)
    }

    /// An ordinal or a count: an integer of whatever type it has.
    pub fn any_integer(&mut self, operand: Operand<'a>) -> Checked<Expression> {
        let number = self.integer_operand(operand)?;
        match Needs::of(&self.types, [&number]).constants {
            Some((0.., ..=0xFFFF_FFFF)) => self.convert(number, TypeId::U32),
            _ => self.value_without_deref(number),
        }
    }

    /// The type of an operation on settled numbers, if they have one.
    pub fn operation_type(&mut self, numbers: &[Operand<'a>]) -> Option<TypeId> {
        let needs = Needs::of(&self.types, numbers);
        if needs.float.is_some() || needs.has_float_constant {
            return needs.float.or(Some(TypeId::F64));
        }
        let integer = needs.integer().or_else(|| {
            // A constant gives up its type sooner than clash with the other operand's.
            let mut needs =
                Needs::of(&self.types, numbers.iter().filter(|number| number.integer().is_none()));
            numbers.iter().filter_map(Operand::integer).for_each(|value| needs.add_constant(value));
            needs.integer()
        })?;
        Some(self.types.intern(Type::Integer(integer)))
    }

    pub fn common_type(&mut self, numbers: &mut [Operand<'a>], span: Span) -> Checked<TypeId> {
        if let Some(ty) = self.operation_type(numbers) {
            return Ok(ty);
        }
        numbers.iter_mut().for_each(make_shift_signed);
        if let Some(ty) = self.operation_type(numbers) {
            return Ok(ty);
        }
        if let Some((low, high)) = Needs::of(&self.types, &*numbers).constants {
            self.type_for(low, high, span)?;
        }
        let message = "no integer type holds both a `uint64` and a signed operand";
        let help = "convert one of them: `Cast[value, sint64]` or `Cast[value, uint64]`";
        self.fail(Code::MixedSigns, span, message, help)
    }

    /// The type that all the typed numbers have, if it also holds the constants: two `char`s
    /// have a `char` for their minimum.
    pub fn shared_type(&self, numbers: &[Operand<'a>]) -> Option<TypeId> {
        let mut types =
            numbers.iter().filter_map(|number| number.ty().map(|ty| self.types.unnullable(ty)));
        let (ty, needs) = (types.next()?, Needs::of(&self.types, numbers));
        let fits = self.types.integer(ty).is_none_or(|integer| {
            !needs.has_float_constant
                && needs
                    .constants
                    .is_none_or(|(low, high)| integer.holds(low) && integer.holds(high))
        });
        (fits && types.all(|other| other == ty)).then_some(ty)
    }
}

/// A constant shifted by a variable has 64 bits, and the sign that the other operand needs.
fn make_shift_signed(number: &mut Operand<'_>) {
    if let OperandKind::Value(shift) = &mut number.kind
        && let ExpressionKind::Binary(Binary::ShiftUp | Binary::ShiftDown, _, operands) =
            &mut shift.kind
        && let Some(&Constant::Integer(value)) = operands[0].as_constant()
        && shift.ty == TypeId::U64
        && Integer::S64.holds(value)
    {
        (shift.ty, operands[0].ty) = (TypeId::S64, TypeId::S64);
    }
}
