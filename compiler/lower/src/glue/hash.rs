//! Hashing: equal values give equal hashes, which depend on a seed chosen at each run.

use std::mem::offset_of;

use klc_mir::{Binary, Region, Scalar, Unary, Value};
use klc_runtime::abi::{RuntimeFunction, State};
use klc_typed::{Type, TypeId, qualifiers, unsized_types};

use crate::analysis::aliasing::AliasSet;
use crate::function::{FunctionLowerer, one};
use crate::glue::Glue;
use crate::values::operand::{Memory, Operand};
use crate::values::repr::Referent;

/// 2^64 over the golden ratio: odd, with its bits well spread.
const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

impl FunctionLowerer<'_, '_> {
    pub fn hash(&mut self, operand: &Operand) -> Value {
        let field = self.ir.state_field(offset_of!(State, hash_seed));
        let seed = self.ir.load_at(Scalar::I64, field, Region::STATE);
        let Some(Referent::Record(record)) = self.reprs.referent(operand.ty) else {
            return self.hash_part(operand, seed);
        };
        // References are equal when their records are, so the record is what is hashed.
        let ty = self.types.find(Type::Record(record)).expect("a record has a type");
        let present = self.ir.is_not_zero(operand.first());
        self.either(present, |this, present| match present {
            true => this.call_glue(Glue::Hash(ty), &[operand.first(), seed]),
            false => one(seed),
        })[0]
    }

    fn hash_part(&mut self, operand: &Operand, seed: Value) -> Value {
        let ty = self.types.bare(operand.ty);
        match self.types.kind(ty) {
            Type::Text(..) => {
                let text = self.sequence_of(operand);
                let size = self.ir.widen(text.count);
                self.ir.call_runtime(RuntimeFunction::HashBytes, &[text.data, size, seed])[0]
            }
            Type::Tuple(_) | Type::OneOf(_) | Type::Array(..) | Type::Nullable(_)
                if self.reprs.referent(ty).is_none() =>
            {
                let address = self.address_of(operand);
                self.call_glue(Glue::Hash(ty), &[address, seed])[0]
            }
            // Its bits stay the same when its record goes, so a key that has one is still found.
            Type::Weak(_) => self.mix(seed, operand.first()),
            Type::Float(_) => {
                // Adding zero makes -0.0 into 0.0, which it equals.
                let value = self.ir.resize_float(operand.first(), Scalar::F64);
                let value = self.ir.with_constant(Binary::FloatAdd, value, 0);
                let bits = self.ir.unary(Unary::Reinterpret, Scalar::I64, value);
                self.mix(seed, bits)
            }
            Type::Bool
            | Type::Integer(_)
            | Type::Char
            | Type::Time
            | Type::Enum(_)
            | Type::Array(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Ref(_)
            | Type::Nullable(_)
            | Type::Ptr(_)
            | Type::Error
            | Type::Nothing
            | unsized_types!()
            | qualifiers!() => {
                let signed = self.types.integer(ty).is_some_and(|integer| integer.signed);
                let bits = self.ir.resize(operand.first(), signed, Scalar::I64);
                self.mix(seed, bits)
            }
        }
    }

    /// Folds the two halves of a product together, so that every bit reaches every other.
    fn mix(&mut self, seed: Value, bits: Value) -> Value {
        let mixed = self.ir.binary(Binary::Xor, seed, bits);
        let low = self.ir.multiply_constant(mixed, MULTIPLIER);
        let high = self.ir.with_constant(Binary::MultiplyHighUnsigned, mixed, MULTIPLIER);
        self.ir.binary(Binary::Xor, low, high)
    }

    pub fn hash_body(&mut self, ty: TypeId) {
        let parameters = self.ir.parameters();
        let (memory, mut seed) = (Memory::from(parameters[0]), parameters[1]);
        if let Type::Tuple(id) = self.types.kind(ty)
            && let Some(hook) = self.types.aggregates[id].hooks.hash
        {
            let hash = self.call_hook(hook, &parameters[..1]).expect("this is a function").first();
            let hash = self.mix(seed, hash);
            return self.return_values(&[hash]);
        }
        if let Type::Record(base) = self.types.kind(ty) {
            // Records of different types are unequal, and an extension's attributes count too.
            return self.for_run_time_type(parameters[0], base, |this, member| {
                let ty = this.types.find(Type::Record(member)).expect("a record has a type");
                this.return_hash_of_parts(ty, memory, seed);
            });
        }
        if let Some(inner) = self.reprs.nullable_value(ty) {
            let (present, null) =
                (self.load_leaf(memory, &self.reprs.flag(inner)), self.ir.hot_block());
            self.in_block(null, 0, |this| this.return_values(&[seed]));
            self.proceed_if(present, null);
        } else if let Type::Array(..) = self.types.kind(ty) {
            let count = self.sequence_at(ty, memory).count;
            let count = self.ir.widen(count);
            seed = self.mix(seed, count);
        } else if let Type::OneOf(_) = self.types.kind(ty) {
            let tag = self.tag_at(ty, memory);
            let tag = self.ir.widen(tag);
            seed = self.mix(seed, tag);
        }
        self.return_hash_of_parts(ty, memory, seed);
    }

    fn return_hash_of_parts(&mut self, ty: TypeId, memory: Memory, seed: Value) {
        let state = self.ir.slot(8, 8);
        self.ir.store_at(state, Region::STATE, seed);
        self.for_each_part(ty, [memory], |this, part, [memory]| {
            let (operand, seed) = (
                this.borrow_at(part, memory, AliasSet::NONE),
                this.ir.load_at(Scalar::I64, state, Region::STATE),
            );
            let hash = this.hash_part(&operand, seed);
            this.ir.store_at(state, Region::STATE, hash);
        });
        let hash = self.ir.load_at(Scalar::I64, state, Region::STATE);
        self.return_values(&[hash]);
    }
}
