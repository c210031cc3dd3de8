//! Hashing: equal values give equal hashes, which depend on a seed chosen at each run.

use std::mem::offset_of;

use klc_runtime::abi::{RuntimeFunction, State};
use klc_typed::{Type, TypeId};

use super::builder::{Builder, one};
use super::effects::Effects;
use super::helper::Helper;
use super::operand::{Memory, Operand};
use super::shape::Referent;
use klc_mir::{Binary, Callee, Region, Scalar, Unary, Value};

/// 2^64 over the golden ratio: odd, with its bits well spread.
const MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

impl Builder<'_, '_> {
    pub fn hash(&mut self, operand: &Operand) -> Value {
        let field = self.state(offset_of!(State, hash_seed));
        let seed = self.load(Scalar::I64, field, Region::STATE);
        let Some(Referent::Record(record)) = self.shapes.referent(operand.ty) else {
            return self.hash_part(operand, seed);
        };
        // References are equal when their records are, so the record is what is hashed.
        let ty = self.types.find(Type::Record(record)).expect("a record has a type");
        let present = self.is_not_zero(operand.first());
        self.either(present, |builder, present| match present {
            true => builder.call_helper(Helper::Hash(ty), &[operand.first(), seed]),
            false => one(seed),
        })[0]
    }

    fn hash_part(&mut self, operand: &Operand, seed: Value) -> Value {
        let ty = self.types.bare(operand.ty);
        match self.types.kind(ty) {
            Type::Text(..) => {
                let text = self.sequence_of(operand);
                let size = self.widen(text.count);
                self.routine(RuntimeFunction::HashBytes, &[text.data, size, seed])[0]
            }
            Type::Tuple(_) | Type::Array(..) | Type::Nullable(_)
                if self.shapes.referent(ty).is_none() =>
            {
                let address = self.address_of(operand);
                self.call_helper(Helper::Hash(ty), &[address, seed])[0]
            }
            // Its value changes when its record goes, and a hash must not.
            Type::Weak(_) => seed,
            Type::Float(_) => {
                // Adding zero makes -0.0 into 0.0, which it equals.
                let value = self.resize_float(operand.first(), Scalar::F64);
                let value = self.binary_with(Binary::FloatAdd, value, 0);
                let bits = self.unary(Unary::Reinterpret, Scalar::I64, value);
                self.mix(seed, bits)
            }
            _ => {
                let signed = self.types.integer(ty).is_some_and(|integer| integer.signed);
                let bits = self.resize(operand.first(), signed, Scalar::I64);
                self.mix(seed, bits)
            }
        }
    }

    /// Folds the two halves of a product together, so that every bit reaches every other.
    fn mix(&mut self, seed: Value, bits: Value) -> Value {
        let mixed = self.binary(Binary::Xor, seed, bits);
        let low = self.binary_with(Binary::Multiply, mixed, MULTIPLIER);
        let high = self.binary_with(Binary::MultiplyHighUnsigned, mixed, MULTIPLIER);
        self.binary(Binary::Xor, low, high)
    }

    pub fn hash_body(&mut self, ty: TypeId) {
        let parameters = self.parameters();
        let (memory, mut seed) = (Memory::from(parameters[0]), parameters[1]);
        if let Type::Tuple(id) = self.types.kind(ty)
            && let Some(hook) = self.types.aggregates[id].hooks.hash
        {
            let callee = Callee::Function(self.lowerer.function(hook));
            let hash = self.invoke(callee, &parameters[..1], [Scalar::I64])[0];
            let hash = self.mix(seed, hash);
            return self.return_values(&[hash]);
        }
        if let Some(inner) = self.shapes.nullable_value(ty) {
            let (present, null) =
                (self.load_leaf(memory, &self.shapes.flag(inner)), self.new_block());
            self.aside(null, 0, |builder| builder.return_values(&[seed]));
            self.proceed_if(present, null);
        } else if let Type::Array(..) = self.types.kind(ty) {
            let count = self.sequence_at(ty, memory).count;
            let count = self.widen(count);
            seed = self.mix(seed, count);
        }
        let state = self.slot(8, 8);
        self.store(state, Region::STATE, seed);
        self.for_each_part(ty, [memory], |builder, part, [memory]| {
            let (operand, seed) = (
                builder.borrow_at(part, memory, Effects::NONE),
                builder.load(Scalar::I64, state, Region::STATE),
            );
            let hash = builder.hash_part(&operand, seed);
            builder.store(state, Region::STATE, hash);
        });
        let hash = self.load(Scalar::I64, state, Region::STATE);
        self.return_values(&[hash]);
    }
}
