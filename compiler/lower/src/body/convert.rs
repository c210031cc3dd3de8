//! Conversions, and the questions that go with them: is it null, and what type is it.

use klc_mir::{Binary, Condition, Held, Operation, Pointer, Region, Scalar, Unary, Value};
use klc_runtime::abi;
use klc_typed::{
    Checking, Conversion, Integer, Type, TypeId, qualifiers, references, unsized_types,
};
use smallvec::smallvec;

use crate::abi::sites::Fault;
use crate::function::{FunctionLowerer, one};
use crate::values::operand::{Claim, Form, Operand};
use crate::values::queries::ANY_RECORD;
use crate::values::repr::{REF_ADDRESS, REF_TYPE, Referent, integer_scalar};

impl FunctionLowerer<'_, '_> {
    pub fn convert(&mut self, conversion: Conversion, operand: Operand, ty: TypeId) -> Operand {
        match conversion {
            Conversion::Number(checking) => {
                Operand::scalar(ty, self.convert_number(checking, &operand, ty))
            }
            Conversion::Retype => Operand { ty, ..operand },
            Conversion::Storage => self.convert_storage(operand, ty),
            Conversion::NotNull => self.unwrap(operand, ty),
            Conversion::Wrap => self.wrap(operand, ty),
            Conversion::Inject(ordinal) => self.inject(ty, ordinal, operand),
            Conversion::Tag => {
                let tag = self.tag_of(&operand);
                Operand::scalar(ty, self.ir.resize_unsigned(tag, Scalar::I32))
            }
            Conversion::Narrow => self.narrow(operand, ty),
            Conversion::Weaken if matches!(self.types.kind(operand.ty), Type::Ref(_)) => {
                let weak = self.ir.resolve(Pointer::from(operand.first()).at(abi::WEAK_COUNT));
                self.ir.effect(Operation::Retain(Held::Block(weak)));
                self.adopt(ty, Form::Leaves(one(weak)))
            }
            Conversion::Weaken => {
                let (record, zero) = (operand.first(), self.ir.word(0u64));
                let (null, count) = (
                    self.ir.is_zero(record),
                    self.ir.resolve(Pointer::from(record).at(abi::WEAK_COUNT)),
                );
                let weak = self.ir.select(null, zero, count);
                self.ir.effect(Operation::Retain(Held::Nullable(weak)));
                self.adopt(ty, Form::Leaves(one(weak)))
            }
            Conversion::Strengthen => self.strengthen(&operand, ty),
        }
    }

    /// A counted reference to the target of `weak`, which is null if the target is gone.
    pub fn strengthen(&mut self, weak: &Operand, ty: TypeId) -> Operand {
        let record = self.weak_target(weak.first());
        self.ir.effect(Operation::Retain(Held::Nullable(record)));
        self.adopt(ty, Form::Leaves(one(record)))
    }

    /// The record that a weak reference refers to, or 0 if it is gone.
    pub fn weak_target(&mut self, weak: Value) -> Value {
        // With branches, and no select, the null test that follows is decided on each path.
        let (gone, zero) = (self.ir.hot_block(), self.ir.word(0u64));
        let (join, target) = self.ir.block_with([Scalar::I64]);
        let present = self.ir.is_not_zero(weak);
        self.proceed_if(present, gone);
        let record = self.ir.resolve(Pointer::from(weak).at(-abi::WEAK_COUNT));
        let control = self.ir.load_at(Scalar::I64, record.into(), Region::LIVENESS);
        let alive = self.ir.is_not_zero(control);
        self.proceed_if(alive, gone);
        self.ir.jump(join, &[record]);
        self.switch_to(gone);
        self.ir.jump(join, &[zero]);
        self.switch_to(join);
        target[0]
    }

    /// Whether a value that can be null is not.
    pub fn is_present(&mut self, operand: &Operand) -> Value {
        match (self.reprs.nullable_value(operand.ty), &operand.form) {
            (Some(_), Form::Leaves(leaves)) => leaves[leaves.len() - 1],
            (Some(inner), Form::Memory(memory)) => self.load_leaf(*memory, &self.reprs.flag(inner)),
            (Some(_), Form::Default) => self.ir.truth(false),
            (None, _) if matches!(self.types.kind(operand.ty), Type::Weak(_)) => {
                let record = self.weak_target(operand.first());
                self.ir.is_not_zero(record)
            }
            (None, _) => self.ir.is_not_zero(operand.first()),
        }
    }

    pub fn is_type(&mut self, reference: &Operand, target: TypeId) -> Value {
        let (leaves, no) = (reference.leaves(), self.ir.truth(false));
        let record = match (self.types.kind(target), self.reprs.referent(target)) {
            (Type::Record(record), _) | (_, Some(Referent::Record(record))) => Some(record),
            _ => None,
        };
        let mut possible = if let Type::Ref(_) = self.types.kind(reference.ty) {
            self.ir.truth(true)
        } else {
            self.ir.is_not_zero(leaves[REF_ADDRESS])
        };
        if let Some(&number) = leaves.get(REF_TYPE) {
            if self.types.kind(target) == Type::Any {
                return possible;
            }
            let wanted =
                if record.is_some() { ANY_RECORD } else { self.reprs.any_type_number(target) };
            let matches = self.ir.compare_constant(Condition::Equal, number, wanted);
            possible = self.ir.binary(Binary::And, possible, matches);
        }
        match record {
            Some(record) => self.either(possible, |this, possible| {
                one(if possible { this.extends(leaves[0], record) } else { no })
            })[0],
            None if leaves.len() > REF_TYPE => possible,
            None => no,
        }
    }

    fn narrow(&mut self, operand: Operand, ty: TypeId) -> Operand {
        let (leaves, mut target) = (operand.leaves(), ty);
        while let Type::Nullable(inner) = self.types.kind(target) {
            target = inner;
        }
        let Type::Ref(target) = self.types.kind(target) else {
            unreachable!("only references are narrowed")
        };
        let (may_be_null, stays_null) =
            [operand.ty, ty].map(|ty| matches!(self.types.kind(ty), Type::Nullable(_))).into();
        if may_be_null && !stays_null {
            self.require_not_null(leaves[REF_ADDRESS]);
        }
        let mut fits = match self.reprs.referent(target) {
            // A reference to a record's reference is to the variable, which no `Ref TAny` is.
            Some(Referent::Record(_)) => self.ir.truth(false),
            _ => self.is_type(&operand, target),
        };
        if may_be_null && stays_null {
            let null = self.ir.is_zero(leaves[REF_ADDRESS]);
            fits = self.ir.binary(Binary::Or, fits, null);
        }
        self.require(fits, Fault::IncorrectType);
        let wanted = self.reprs.of(ty).leaves.as_ref().map_or(0, Vec::len);
        // A record that came out of a `Ref TAny` is kept alive by that reference, not by itself.
        let claim = match operand.claim {
            _ if wanted != 1 || leaves.len() == 1 => operand.claim,
            Claim::Free
            | Claim::Owned(_)
            | Claim::Borrowed(_)
            | Claim::LastUse(..)
            | Claim::Unshareable(_) => Claim::Borrowed(operand.depends_on()),
        };
        Operand { ty, form: Form::Leaves(leaves[..wanted].into()), claim }
    }

    fn unwrap(&mut self, operand: Operand, ty: TypeId) -> Operand {
        let present = self.is_present(&operand);
        self.require(present, Fault::Null);
        let form = match &operand.form {
            _ if self.reprs.nullable_value(operand.ty).is_none() => operand.form.clone(),
            Form::Leaves(leaves) => Form::Leaves(leaves[..leaves.len() - 1].into()),
            Form::Memory(_) | Form::Default => {
                let memory = self.memory_of(&operand);
                self.form_at(ty, memory)
            }
        };
        Operand { ty, form, claim: operand.claim }
    }

    fn wrap(&mut self, operand: Operand, ty: TypeId) -> Operand {
        let (present, inner) = (self.ir.truth(true), operand.ty);
        let operand = self.make_shareable(operand);
        if self.reprs.of(ty).leaves.is_some() {
            let mut leaves = smallvec![];
            leaves.extend(operand.leaves().iter().copied().chain([present]));
            return Operand { ty, form: Form::Leaves(leaves), claim: operand.claim };
        }
        let memory = self.slot_for(ty);
        self.put(memory, operand);
        self.store_leaf(memory, &self.reprs.flag(inner), present);
        self.adopt(ty, Form::Memory(memory))
    }

    fn convert_number(&mut self, checking: Checking, operand: &Operand, ty: TypeId) -> Value {
        // A `Ptr` is its address, and a bool is 0 or 1.
        let integer = |ty: TypeId| match self.types.kind(ty) {
            Type::Float(_) => None,
            Type::Bool => Some(Integer::U8),
            Type::Integer(_)
            | Type::Char
            | Type::Time
            | Type::Enum(_)
            | Type::Text(..)
            | Type::Array(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | Type::Error
            | Type::Nothing
            | references!()
            | unsized_types!()
            | qualifiers!() => Some(self.types.integer(ty).unwrap_or(Integer::U64)),
        };
        let (value, scalar) = (operand.first(), self.reprs.number(ty).unwrap_or(Scalar::I64));
        match (integer(operand.ty), integer(ty)) {
            (Some(from), Some(to)) => {
                if checking == Checking::Checked {
                    self.require_fit(value, from, to);
                }
                self.ir.resize(value, from.signed, scalar)
            }
            (Some(from), None) => {
                // Every integer but a `uint64` converts faster as a signed one.
                let operator = if from == Integer::U64 {
                    Unary::FloatFromUnsigned
                } else {
                    Unary::FloatFromSigned
                };
                let value = self.ir.resize(
                    value,
                    from.signed,
                    if from == Integer::S32 { Scalar::I32 } else { Scalar::I64 },
                );
                self.ir.unary(operator, scalar, value)
            }
            (None, Some(to)) => self.float_to_integer(value, to),
            (None, None) => self.ir.resize_float(value, scalar),
        }
    }

    fn require_fit(&mut self, value: Value, from: Integer, to: Integer) {
        let (low, high) = (to.min().max(from.min()), to.max().min(from.max()));
        if (low, high) != (from.min(), from.max()) {
            let distance = self.ir.add_constant(value, low.wrapping_neg() as u64);
            let fits = self.ir.compare_constant(
                Condition::LessEqualUnsigned,
                distance,
                (high - low) as u64,
            );
            self.require(fits, Fault::TooLarge("the value", to));
        }
    }

    fn float_to_integer(&mut self, value: Value, to: Integer) -> Value {
        let value = self.ir.resize_float(value, Scalar::F64);
        // Below the least `sint64` the next float is far away, so that bound is the least itself.
        let (low, condition) = match to {
            Integer::S64 => (to.min(), Condition::FloatLessEqual),
            _ => (to.min() - 1, Condition::FloatLess),
        };
        let [low, high] =
            [low, to.max() + 1].map(|bound| self.ir.bits(Scalar::F64, (bound as f64).to_bits()));
        let (above, fault) =
            (self.ir.compare(condition, low, value), Fault::TooLarge("the float", to));
        self.require(above, fault);
        let below = self.ir.compare(Condition::FloatLess, value, high);
        self.require(below, fault);
        let operator =
            if to == Integer::U64 { Unary::FloatToUnsigned } else { Unary::FloatToSigned };
        let wide = self.ir.unary(operator, Scalar::I64, value);
        self.ir.resize_unsigned(wide, integer_scalar(to))
    }
}
