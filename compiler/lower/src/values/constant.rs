//! Constants and defaults: in registers where they fit, else as static data that is borrowed.

use klc_mir::{Address, Values};
use klc_runtime::abi;
use klc_typed::{Constant, Storage, Type, TypeId, qualifiers, references, scalars, unsized_types};

use crate::analysis::aliasing::AliasSet;
use crate::function::FunctionLowerer;
use crate::glue::Glue;
use crate::values::operand::{Claim, Form, Memory, Operand};
use crate::values::statics::number_bits;

impl FunctionLowerer<'_, '_> {
    pub fn constant(&mut self, ty: TypeId, constant: &Constant) -> Operand {
        if let Some(scalar) = self.reprs.number(ty) {
            return Operand::scalar(ty, self.ir.bits(scalar, number_bits(scalar, constant)));
        }
        let has_literal_array = self.lowerer.has_literal_array(ty, constant);
        let form = if self.reprs.of(ty).leaves.is_some() {
            let mut leaves = Values::new();
            self.constant_leaves(ty, constant, &mut leaves);
            Form::Leaves(leaves)
        } else if *constant == Constant::Default && !has_literal_array {
            Form::Default
        } else {
            Form::Memory(self.constant_memory(ty, constant))
        };
        let borrowed = has_literal_array || matches!(form, Form::Memory(_));
        Operand {
            ty,
            form,
            claim: if borrowed { Claim::Borrowed(AliasSet::NONE) } else { Claim::Free },
        }
    }

    pub fn constant_memory(&mut self, ty: TypeId, constant: &Constant) -> Memory {
        let data = self.lowerer.value_data(self.types.bare(ty), constant);
        self.ir.address(Address::Data(data)).into()
    }

    fn constant_leaves(&mut self, ty: TypeId, constant: &Constant, leaves: &mut Values) {
        let repr = self.reprs.of(ty);
        let zeros = |this: &mut Self, leaves: &mut Values| {
            leaves.extend(repr.leaves.iter().flatten().map(|leaf| this.ir.bits(leaf.scalar, 0)));
        };
        if *constant == Constant::Default && repr.zero_default {
            return zeros(self, leaves);
        }
        if let Some(scalar) = self.reprs.number(ty) {
            return leaves.push(self.ir.bits(scalar, number_bits(scalar, constant)));
        }
        if let Some(inner) = self.reprs.nullable_value(ty) {
            self.constant_leaves(inner, constant, leaves);
            return leaves.push(self.ir.truth(*constant != Constant::Default));
        }
        let (data, count, limit) = match (self.types.kind(ty), constant) {
            (Type::Tuple(id), _) => {
                return self
                    .lowerer
                    .tuple_parts(id, constant)
                    .for_each(|(ty, _, part)| self.constant_leaves(ty, part, leaves));
            }
            (Type::OneOf(id), _) => {
                let ((ordinal, held, value), mut own) =
                    (self.lowerer.alternative(id, constant), Values::new());
                self.constant_leaves(held, value, &mut own);
                return leaves.extend(self.pack(ty, ordinal, &own));
            }
            (_, Constant::Command(function)) => {
                let address = self.lowerer.command_address(*function);
                return leaves.push(self.ir.address(address));
            }
            (_, Constant::Text(bytes)) if !bytes.is_empty() => {
                (self.lowerer.text_data(bytes), bytes.len(), abi::LIMIT_NONE)
            }
            (Type::Array(item, _), Constant::Array(items)) if !items.is_empty() => {
                let block = self.ir.address(Address::Data(self.lowerer.items_data(item, items)));
                let data = self.ir.add_constant(block, abi::ARRAY_PREFIX.into());
                return leaves.extend([
                    data,
                    self.ir.int(items.len() as u32),
                    self.ir.int(abi::LIMIT_NONE),
                ]);
            }
            _ => return zeros(self, leaves),
        };
        leaves.extend([
            self.ir.address(Address::Data(data)),
            self.ir.int(count as u32),
            self.ir.int(limit),
        ]);
    }

    /// Writes the type's default into memory that holds nothing. This cannot fail, since its
    /// arrays are literals. A reference that has no default is zeros.
    pub fn write_default(&mut self, ty: TypeId, memory: Memory) {
        self.write_constant(ty, &Constant::Default, memory);
    }

    fn write_constant(&mut self, ty: TypeId, constant: &Constant, memory: Memory) {
        let (repr, is_default) = (self.reprs.of(ty), *constant == Constant::Default);
        if is_default && repr.zero_default {
            self.clear(ty, memory);
        } else if repr.leaves.is_some() || !is_default {
            self.lowerer.note_literals(ty, constant);
            let operand = self.constant(ty, constant);
            self.put_bits(memory, ty, &operand.form);
        } else {
            let address = self.ir.resolve(memory.pointer);
            self.call_glue(Glue::Default(self.types.bare(ty)), &[address]);
        }
    }

    fn write_parts(&mut self, tuple: klc_typed::AggregateId, constant: &Constant, memory: Memory) {
        for (ordinal, (ty, _, part)) in (0..).zip(self.lowerer.tuple_parts(tuple, constant)) {
            self.write_constant(ty, part, self.reprs.attribute_at(tuple, ordinal, memory));
        }
    }

    pub fn default_body(&mut self, ty: TypeId) {
        let memory = Memory::from(self.ir.parameters()[0]);
        match self.types.kind(ty) {
            _ if self.reprs.of(ty).zero_default => self.clear(ty, memory),
            Type::Tuple(id) => self.write_parts(id, &Constant::Default, memory),
            Type::OneOf(id) => {
                self.clear(ty, memory);
                let first = self.types.aggregates[id].attributes[0].ty;
                self.write_default(first, self.reprs.attribute_at(id, 0, memory));
            }
            Type::Array(_, Storage::Preallocated(_)) | Type::Text(_, Storage::Preallocated(_)) => {
                self.start_preallocated(ty, memory);
            }
            Type::Text(..)
            | Type::Array(..)
            | Type::Nullable(_)
            | scalars!()
            | references!()
            | unsized_types!()
            | qualifiers!() => {
                self.for_each_part(ty, [memory], |this, part, [memory]| {
                    this.write_default(part, memory)
                });
                if let Some(inner) = self.reprs.nullable_value(ty) {
                    let absent = self.ir.truth(false);
                    self.store_leaf(memory, &self.reprs.flag(inner), absent);
                }
            }
        }
        self.return_values(&[]);
    }
}
