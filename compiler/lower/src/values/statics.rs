//! Constants as static data.

use std::sync::Arc;

use klc_mir::{Address, Data, DataId, Scalar};
use klc_runtime::abi;
use klc_typed::{
    Constant, FunctionId, Storage, Type, TypeId, qualifiers, references, scalars, unsized_types,
};
use rustc_hash::FxHashMap;

use crate::program::ProgramLowerer;

#[derive(Default)]
pub struct Statics {
    texts: FxHashMap<Arc<[u8]>, DataId>,
    /// Keyed by the address of the constant's parts, which every use of a named constant shares.
    values: FxHashMap<(TypeId, *const Constant), DataId>,
    items: FxHashMap<(TypeId, *const Constant), DataId>,
    defaults_with_arrays: FxHashMap<TypeId, bool>,
    pub commands: FxHashMap<FunctionId, DataId>,
}

impl ProgramLowerer<'_> {
    pub fn text_data(&mut self, bytes: &[u8]) -> DataId {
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

    pub fn value_data(&mut self, ty: TypeId, constant: &Constant) -> DataId {
        let key = match constant {
            Constant::Tuple(parts) | Constant::Array(parts) => Some((ty, parts.as_ptr())),
            Constant::Default => Some((ty, std::ptr::null())),
            Constant::Bool(_)
            | Constant::Integer(_)
            | Constant::Float(_)
            | Constant::Text(_)
            | Constant::Alternative(..)
            | Constant::Command(_) => None,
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

    /// The block of a literal array. Its items start `ARRAY_PREFIX` bytes in.
    pub fn items_data(&mut self, item: TypeId, items: &[Constant]) -> DataId {
        if let Some(&id) = self.statics.items.get(&(item, items.as_ptr())) {
            return id;
        }
        let mut data = self.empty_data(item, items.len() as u32);
        data.size += abi::ARRAY_PREFIX;
        write(
            &mut data,
            abi::ARRAY_PREFIX.wrapping_add_signed(abi::ARRAY_FLAGS),
            &abi::ARRAY_SHARED.to_le_bytes(),
        );
        self.encode_items(&mut data, abi::ARRAY_PREFIX, item, items.iter());
        let id = self.output.data.push(data);
        self.statics.items.insert((item, items.as_ptr()), id);
        id
    }

    fn empty_data(&self, ty: TypeId, count: u32) -> Data {
        let repr = self.reprs.of(ty);
        // A reference to a preallocated value writes its bookkeeping.
        Data {
            name: "constant".into(),
            size: repr.size * count,
            writable: repr.preallocated,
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
        let size = self.reprs.of(item).size;
        for (ordinal, value) in (0..).zip(items) {
            self.encode(data, offset + ordinal * size, item, value);
        }
    }

    fn encode(&mut self, data: &mut Data, offset: u32, ty: TypeId, constant: &Constant) {
        let (repr, is_default) = (self.reprs.of(ty), *constant == Constant::Default);
        if is_default && repr.zero_default {
            return;
        }
        if let Some(scalar) = self.reprs.number(ty) {
            return write(
                data,
                offset,
                &number_bits(scalar, constant).to_le_bytes()[..scalar.bytes() as usize],
            );
        }
        if let Some(inner) = self.reprs.nullable_value(ty) {
            self.encode(data, offset, inner, constant);
            return write(data, offset + self.reprs.of(inner).size, &[u8::from(!is_default)]);
        }
        let (item, storage) = match (self.types.kind(ty), constant) {
            (_, Constant::Command(function)) => {
                return refer(data, offset, self.command_address(*function));
            }
            (Type::Tuple(id), _) => {
                for (ty, at, part) in self.tuple_parts(id, constant) {
                    self.encode(data, offset + at, ty, part);
                }
                return;
            }
            (Type::OneOf(id), _) => {
                let ((ordinal, held, value), tag) =
                    (self.alternative(id, constant), self.reprs.tag(ty));
                self.encode(data, offset, held, value);
                return write(
                    data,
                    offset + tag.offset,
                    &ordinal.to_le_bytes()[..tag.scalar.bytes() as usize],
                );
            }
            (Type::Text(_, storage), _) => (None, storage),
            (Type::Array(item, storage), _) => (Some(item), storage),
            (
                Type::Nullable(_) | scalars!() | references!() | unsized_types!() | qualifiers!(),
                _,
            ) => unreachable!("this type has no such constant"),
        };
        let bytes: &[u8] = if let Constant::Text(bytes) = constant { bytes } else { &[] };
        let items: &[Constant] = if let Constant::Array(items) = constant { items } else { &[] };
        let count = (bytes.len() + items.len()) as u32;
        let header = |data: &mut Data, limit: u32| {
            write(data, offset + abi::HEADER_COUNT as u32, &count.to_le_bytes());
            write(data, offset + abi::HEADER_LIMIT as u32, &limit.to_le_bytes());
        };
        let (start, padding) = match (storage, item) {
            (Storage::ConstantSize(total), Some(item)) if !self.reprs.of(item).zero_default => {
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
                header(data, abi::LIMIT_NONE);
                refer(data, offset, Address::Data(self.items_data(item, items)));
                return write(data, offset, &abi::ARRAY_PREFIX.to_le_bytes());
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

    /// Notes that the arrays of a constant become part of a value with no copy.
    pub fn note_literals(&mut self, ty: TypeId, constant: &Constant) {
        if !self.has_literal_array(ty, constant) {
            return;
        }
        let kind = self.types.kind(ty);
        if let Type::Nullable(inner) = kind {
            self.note_literals(inner, constant);
        } else if let Type::OneOf(id) = kind {
            let (_, held, value) = self.alternative(id, constant);
            self.note_literals(held, value);
        } else if let Type::Tuple(id) = kind {
            self.tuple_parts(id, constant).for_each(|(ty, _, part)| self.note_literals(ty, part));
        } else if let Type::Array(item, storage) = kind {
            self.note_shared(item);
            if let Storage::ConstantSize(_) = storage {
                self.note_literals(item, &Constant::Default);
            }
            if let Constant::Array(items) = constant {
                items.iter().for_each(|each| self.note_literals(item, each));
            }
        }
    }

    /// Whether the constant holds an array that is not empty.
    pub fn has_literal_array(&mut self, ty: TypeId, constant: &Constant) -> bool {
        let ty = self.types.bare(ty);
        let is_default = *constant == Constant::Default;
        if !self.reprs.of(ty).has_array {
            return false;
        }
        if let Some(&known) = self.statics.defaults_with_arrays.get(&ty).filter(|_| is_default) {
            return known;
        }
        let has_literal_array = match (self.types.kind(ty), constant) {
            (Type::Nullable(inner), _) => self.has_literal_array(inner, constant),
            (Type::OneOf(id), _) => {
                let (_, held, value) = self.alternative(id, constant);
                self.has_literal_array(held, value)
            }
            (Type::Tuple(id), _) => {
                self.tuple_parts(id, constant).any(|(ty, _, part)| self.has_literal_array(ty, part))
            }
            (Type::Array(item, Storage::ConstantSize(_)), Constant::Default) => {
                self.has_literal_array(item, constant)
            }
            (_, Constant::Array(items)) => {
                !items.is_empty() || self.has_literal_array(ty, &Constant::Default)
            }
            _ => false,
        };
        if is_default {
            self.statics.defaults_with_arrays.insert(ty, has_literal_array);
        }
        has_literal_array
    }
}

impl<'p> ProgramLowerer<'p> {
    /// The ordinal, type and value of the alternative that a constant one-of tuple holds.
    pub fn alternative<'c>(
        &self,
        tuple: klc_typed::AggregateId,
        constant: &'c Constant,
    ) -> (u32, TypeId, &'c Constant) {
        let (ordinal, value) = if let Constant::Alternative(ordinal, value) = constant {
            (*ordinal, &**value)
        } else {
            (0, &Constant::Default)
        };
        (ordinal, self.types.aggregates[tuple].attributes[ordinal as usize].ty, value)
    }

    /// The type, offset and value of each attribute of a constant tuple.
    pub fn tuple_parts<'c>(
        &self,
        tuple: klc_typed::AggregateId,
        constant: &'c Constant,
    ) -> impl Iterator<Item = (TypeId, u32, &'c Constant)> + use<'c, 'p>
    where
        'p: 'c,
    {
        self.types.aggregates[tuple].attributes.iter().enumerate().map(
            move |(ordinal, attribute)| {
                let part = if let Constant::Tuple(parts) = constant {
                    &parts[ordinal]
                } else {
                    attribute.default.as_ref().unwrap_or(&Constant::Default)
                };
                (attribute.ty, attribute.offset, part)
            },
        )
    }
}

pub fn number_bits(scalar: Scalar, constant: &Constant) -> u64 {
    match *constant {
        Constant::Bool(truth) => truth.into(),
        Constant::Integer(integer) => integer as u64,
        Constant::Float(float) if scalar == Scalar::F32 => (float as f32).to_bits().into(),
        Constant::Float(float) => float.to_bits(),
        Constant::Default
        | Constant::Text(_)
        | Constant::Tuple(_)
        | Constant::Array(_)
        | Constant::Alternative(..)
        | Constant::Command(_) => 0,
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
