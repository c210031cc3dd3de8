//! Constants and defaults: in registers where they fit, else as static data that is borrowed.

use std::sync::Arc;

use klc_runtime::abi;
use klc_typed::{Constant, Storage, Type, TypeId};
use rustc_hash::FxHashMap;

use super::Lowerer;
use super::builder::Builder;
use super::effects::Effects;
use super::helper::Helper;
use super::operand::{Claim, Form, Memory, Operand};
use klc_mir::{Address, Data, DataId, Scalar, Values};

#[derive(Default)]
pub struct Statics {
    texts: FxHashMap<Arc<[u8]>, DataId>,
    /// Keyed by the address of the constant's parts, which every use of a named constant shares.
    values: FxHashMap<(TypeId, *const Constant), DataId>,
    items: FxHashMap<(TypeId, *const Constant), DataId>,
    allocating_defaults: FxHashMap<TypeId, bool>,
}

impl Lowerer<'_> {
    pub(super) fn text_data(&mut self, bytes: &[u8]) -> DataId {
        if let Some(&id) = self.statics.texts.get(bytes) {
            return id;
        }
        let data = Data {
            name: "text".into(),
            size: bytes.len() as u32,
            bytes: bytes.to_vec(),
            ..Data::default()
        };
        let id = self.output.data.push(data);
        self.statics.texts.insert(bytes.into(), id);
        id
    }

    fn value_data(&mut self, ty: TypeId, constant: &Constant) -> DataId {
        let key = match constant {
            Constant::Tuple(parts) | Constant::Array(parts) => Some((ty, parts.as_ptr())),
            Constant::Default => Some((ty, std::ptr::null())),
            _ => None,
        };
        if let Some(&id) = key.and_then(|key| self.statics.values.get(&key)) {
            return id;
        }
        let mut data = self.empty_data(ty, 1);
        self.encode(&mut data, 0, ty, constant);
        let id = self.output.data.push(data);
        self.statics.values.extend(key.map(|key| (key, id)));
        id
    }

    fn items_data(&mut self, item: TypeId, items: &[Constant]) -> DataId {
        if let Some(&id) = self.statics.items.get(&(item, items.as_ptr())) {
            return id;
        }
        let mut data = self.empty_data(item, items.len() as u32);
        self.encode_items(&mut data, 0, item, items.iter());
        let id = self.output.data.push(data);
        self.statics.items.insert((item, items.as_ptr()), id);
        id
    }

    fn empty_data(&self, ty: TypeId, count: u32) -> Data {
        let shape = self.shapes.of(ty);
        // A reference to a preallocated value writes its bookkeeping.
        Data {
            name: "constant".into(),
            size: shape.size * count,
            writable: shape.preallocated,
            ..Data::default()
        }
    }

    fn encode_items<'c>(
        &mut self,
        data: &mut Data,
        offset: u32,
        item: TypeId,
        items: impl Iterator<Item = &'c Constant>,
    ) {
        let size = self.shapes.of(item).size;
        for (ordinal, value) in (0..).zip(items) {
            self.encode(data, offset + ordinal * size, item, value);
        }
    }

    fn encode(&mut self, data: &mut Data, offset: u32, ty: TypeId, constant: &Constant) {
        let (shape, is_default) = (self.shapes.of(ty), *constant == Constant::Default);
        if is_default && shape.zero_default {
            return;
        }
        if let Some(scalar) = self.shapes.number(ty) {
            return write(
                data,
                offset,
                &number_bits(scalar, constant).to_le_bytes()[..scalar.bytes() as usize],
            );
        }
        if let Some(inner) = self.shapes.nullable_value(ty) {
            self.encode(data, offset, inner, constant);
            return write(data, offset + self.shapes.of(inner).size, &[u8::from(!is_default)]);
        }
        let (item, storage) = match (self.types.kind(ty), constant) {
            (_, Constant::Command(function)) => {
                return refer(data, offset, Address::Function(self.function(*function)));
            }
            (Type::Tuple(id), _) => {
                for (ty, at, part) in self.tuple_parts(id, constant) {
                    self.encode(data, offset + at, ty, part);
                }
                return;
            }
            (Type::Text(_, storage), _) => (None, storage),
            (Type::Array(item, storage), _) => (Some(item), storage),
            _ => unreachable!("this type has no such constant"),
        };
        let (bytes, items): (&[u8], &[Constant]) = match constant {
            Constant::Text(bytes) => (bytes, &[]),
            Constant::Array(items) => (&[], items),
            _ => (&[], &[]),
        };
        let count = (bytes.len() + items.len()) as u32;
        let header = |data: &mut Data, limit: u32| {
            write(data, offset + abi::HEADER_COUNT as u32, &count.to_le_bytes());
            write(data, offset + abi::HEADER_LIMIT as u32, &limit.to_le_bytes());
        };
        let (start, padding) = match (storage, item) {
            (Storage::ConstantSize(total), Some(item)) if !self.shapes.of(item).zero_default => {
                (offset, total - count)
            }
            (Storage::ConstantSize(_), _) => (offset, 0),
            (Storage::Preallocated(room), _) => {
                header(data, room + 1);
                let (start, control) = (
                    offset + abi::PREALLOCATED_ITEMS,
                    abi::COUNT_ONE | u64::from(abi::TYPE_PREALLOCATED),
                );
                write(data, start.wrapping_add_signed(abi::DATA_CONTROL), &control.to_le_bytes());
                (start, 0)
            }
            _ if count == 0 => return,
            (_, None) => {
                header(data, abi::LIMIT_NONE);
                return refer(data, offset, Address::Data(self.text_data(bytes)));
            }
            (_, Some(item)) => {
                header(data, abi::LIMIT_FIXED);
                return refer(data, offset, Address::Data(self.items_data(item, items)));
            }
        };
        match item {
            Some(item) => {
                let defaults = std::iter::repeat_n(&Constant::Default, padding as usize);
                self.encode_items(data, start, item, items.iter().chain(defaults));
            }
            None => write(data, start, bytes),
        }
    }

    /// Whether a copy of the constant needs the heap.
    fn allocates(&mut self, ty: TypeId, constant: &Constant) -> bool {
        let ty = self.types.bare(ty);
        let is_default = *constant == Constant::Default;
        if !self.shapes.of(ty).has_array {
            return false;
        }
        if let Some(&known) = self.statics.allocating_defaults.get(&ty).filter(|_| is_default) {
            return known;
        }
        let allocates = match (self.types.kind(ty), constant) {
            (Type::Nullable(inner), _) => self.allocates(inner, constant),
            (Type::Tuple(id), _) => {
                self.tuple_parts(id, constant).any(|(ty, _, part)| self.allocates(ty, part))
            }
            (Type::Array(item, Storage::ConstantSize(_)), Constant::Default) => {
                self.allocates(item, constant)
            }
            (_, Constant::Array(items)) => {
                !items.is_empty() || self.allocates(ty, &Constant::Default)
            }
            _ => false,
        };
        if is_default {
            self.statics.allocating_defaults.insert(ty, allocates);
        }
        allocates
    }
}

impl<'p> Lowerer<'p> {
    /// The type, offset and value of each attribute of a constant tuple.
    fn tuple_parts<'c>(
        &self,
        tuple: klc_typed::AggregateId,
        constant: &'c Constant,
    ) -> impl Iterator<Item = (TypeId, u32, &'c Constant)> + use<'c, 'p>
    where
        'p: 'c,
    {
        self.types.aggregates[tuple].attributes.iter().enumerate().map(
            move |(ordinal, attribute)| {
                let part = match constant {
                    Constant::Tuple(parts) => &parts[ordinal],
                    _ => attribute.default.as_ref().unwrap_or(&Constant::Default),
                };
                (attribute.ty, attribute.offset, part)
            },
        )
    }
}

impl Builder<'_, '_> {
    pub fn constant(&mut self, ty: TypeId, constant: &Constant) -> Operand {
        if let Some(scalar) = self.shapes.number(ty) {
            return Operand::scalar(ty, self.function.bits(scalar, number_bits(scalar, constant)));
        }
        let allocates = self.lowerer.allocates(ty, constant);
        let form = if self.shapes.of(ty).leaves.is_some() {
            let mut leaves = Values::new();
            self.constant_leaves(ty, constant, &mut leaves);
            Form::Leaves(leaves)
        } else if *constant == Constant::Default && !allocates {
            Form::Default
        } else {
            Form::Memory(self.constant_memory(ty, constant))
        };
        let borrowed = allocates || matches!(form, Form::Memory(_));
        Operand {
            ty,
            form,
            claim: if borrowed { Claim::Borrowed(Effects::NONE) } else { Claim::Free },
        }
    }

    pub fn constant_memory(&mut self, ty: TypeId, constant: &Constant) -> Memory {
        let data = self.lowerer.value_data(self.types.bare(ty), constant);
        self.address(Address::Data(data)).into()
    }

    fn constant_leaves(&mut self, ty: TypeId, constant: &Constant, leaves: &mut Values) {
        let shape = self.shapes.of(ty);
        let zeros = |builder: &mut Self, leaves: &mut Values| {
            leaves.extend(
                shape.leaves.iter().flatten().map(|leaf| builder.function.bits(leaf.scalar, 0)),
            );
        };
        if *constant == Constant::Default && shape.zero_default {
            return zeros(self, leaves);
        }
        if let Some(scalar) = self.shapes.number(ty) {
            return leaves.push(self.function.bits(scalar, number_bits(scalar, constant)));
        }
        if let Some(inner) = self.shapes.nullable_value(ty) {
            self.constant_leaves(inner, constant, leaves);
            return leaves.push(self.truth(*constant != Constant::Default));
        }
        let (data, count, limit) = match (self.types.kind(ty), constant) {
            (Type::Tuple(id), _) => {
                return self
                    .lowerer
                    .tuple_parts(id, constant)
                    .for_each(|(ty, _, part)| self.constant_leaves(ty, part, leaves));
            }
            (_, Constant::Command(function)) => {
                let function = self.lowerer.function(*function);
                return leaves.push(self.address(Address::Function(function)));
            }
            (_, Constant::Text(bytes)) if !bytes.is_empty() => {
                (self.lowerer.text_data(bytes), bytes.len(), abi::LIMIT_NONE)
            }
            (Type::Array(item, _), Constant::Array(items)) if !items.is_empty() => {
                (self.lowerer.items_data(item, items), items.len(), abi::LIMIT_FIXED)
            }
            _ => return zeros(self, leaves),
        };
        leaves.extend([self.address(Address::Data(data)), self.int(count as u32), self.int(limit)]);
    }

    /// Writes the type's default into memory that holds nothing. This cannot fail, so an array
    /// whose default has items is left empty, and a reference that has no default is zeros.
    pub fn write_default(&mut self, ty: TypeId, memory: Memory) {
        self.write_without_allocating(ty, &Constant::Default, memory);
    }

    fn write_without_allocating(&mut self, ty: TypeId, constant: &Constant, memory: Memory) {
        let (shape, is_default) = (self.shapes.of(ty), *constant == Constant::Default);
        if is_default && shape.zero_default {
            self.clear(ty, memory);
        } else if (shape.leaves.is_some() || !is_default) && !self.lowerer.allocates(ty, constant) {
            let operand = self.constant(ty, constant);
            self.put_bits(memory, ty, &operand.form);
        } else if let (Type::Tuple(id), false) = (self.types.kind(ty), is_default) {
            self.write_parts(id, constant, memory);
        } else {
            let address = self.resolve(memory.pointer);
            self.call_helper(Helper::Default(self.types.bare(ty)), &[address]);
        }
    }

    fn write_parts(&mut self, tuple: klc_typed::AggregateId, constant: &Constant, memory: Memory) {
        for (ordinal, (ty, _, part)) in (0..).zip(self.lowerer.tuple_parts(tuple, constant)) {
            self.write_without_allocating(ty, part, self.attribute_at(tuple, ordinal, memory));
        }
    }

    pub fn default_body(&mut self, ty: TypeId) {
        let memory = Memory::from(self.parameters()[0]);
        match self.types.kind(ty) {
            _ if self.shapes.of(ty).zero_default => self.clear(ty, memory),
            Type::Tuple(id) => self.write_parts(id, &Constant::Default, memory),
            Type::Array(_, Storage::Preallocated(_)) | Type::Text(_, Storage::Preallocated(_)) => {
                self.start_preallocated(ty, memory);
            }
            _ => {
                self.for_each_part(ty, [memory], |builder, part, [memory]| {
                    builder.write_default(part, memory)
                });
                if let Some(inner) = self.shapes.nullable_value(ty) {
                    let absent = self.truth(false);
                    self.store_leaf(memory, &self.shapes.flag(inner), absent);
                }
            }
        }
        self.return_values(&[]);
    }
}

fn number_bits(scalar: Scalar, constant: &Constant) -> u64 {
    match *constant {
        Constant::Bool(truth) => truth.into(),
        Constant::Integer(integer) => integer as u64,
        Constant::Float(float) if scalar == Scalar::F32 => (float as f32).to_bits().into(),
        Constant::Float(float) => float.to_bits(),
        _ => 0,
    }
}

fn write(data: &mut Data, offset: u32, bytes: &[u8]) {
    let end = offset as usize + bytes.len();
    data.bytes.resize(data.bytes.len().max(end), 0);
    data.bytes[offset as usize..end].copy_from_slice(bytes);
}

fn refer(data: &mut Data, offset: u32, address: Address) {
    write(data, offset, &[0; 8]);
    data.addresses.push((offset, address));
}
