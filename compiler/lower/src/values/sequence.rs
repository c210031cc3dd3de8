//! Texts and arrays, of every storage method.

use klc_mir::{Binary, Condition, Owned, Pointer, Region, Scalar, Value};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Encoding, Expression, ExpressionKind, Integer, Measure, Storage, Type, TypeId};
use smallvec::smallvec;

use crate::abi::sites::Fault;
use crate::analysis::aliasing::{AliasSet, Domain};
use crate::body::place::Location;
use crate::body::sharing::Use;
use crate::function::{FunctionLowerer, one};
use crate::scopes::Ownership;
use crate::values::operand::{Claim, Form, Memory, Operand};
use crate::values::repr::Part;

/// The items of an array, or the bytes of a text, as they are now.
#[derive(Clone, Copy)]
pub struct Sequence {
    /// None for a text.
    pub item: Option<TypeId>,
    pub data: Value,
    pub count: Value,
    pub limit: Value,
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn bytes_of(&mut self, item: Option<TypeId>, count: Value) -> Value {
        let count = self.ir.widen(count);
        self.ir.multiply_constant(count, self.reprs.item_size(item).into())
    }

    /// The ordinal is not negative.
    pub fn item_at(&mut self, data: Value, item: Option<TypeId>, ordinal: Value) -> Memory {
        let known = self
            .ir
            .known_bits(ordinal)
            .and_then(|bits| bits.checked_mul(self.reprs.item_size(item).into()));
        // Offsets within the item are added to this one, and all must fit in 31 bits.
        let pointer = match known.filter(|&offset| offset < 1 << 29) {
            Some(offset) => Pointer::from(data).at(offset as u32),
            None => {
                let offset = self.bytes_of(item, ordinal);
                self.ir.binary(Binary::Add, data, offset).into()
            }
        };
        Memory::from(pointer).in_part(self.reprs.part(Part::Item))
    }

    pub fn sequence_at(&mut self, ty: TypeId, memory: Memory) -> Sequence {
        let item = self.reprs.item_type(ty);
        let header = self.reprs.header(item);
        let (data, count, limit) = match self.types.storage(ty) {
            Some(Storage::ConstantSize(count)) => {
                (self.ir.resolve(memory.pointer), self.ir.int(count), self.ir.int(abi::LIMIT_FIXED))
            }
            Some(Storage::Preallocated(room)) => {
                let data = self.ir.resolve(memory.pointer.at(abi::PREALLOCATED_ITEMS));
                (data, self.load_leaf(memory, &header[1]), self.ir.int(room + 1))
            }
            _ => header.map(|leaf| self.load_leaf(memory, &leaf)).into(),
        };
        Sequence { item, data, count, limit }
    }

    pub fn sequence_of(&mut self, operand: &Operand) -> Sequence {
        match &operand.form {
            Form::Leaves(header) => Sequence {
                item: self.reprs.item_type(operand.ty),
                data: header[0],
                count: header[1],
                limit: header[2],
            },
            Form::Memory(_) | Form::Default => {
                let memory = self.memory_of(operand);
                self.sequence_at(operand.ty, memory)
            }
        }
    }

    /// A header through which a value of any storage method can be used as a plain one.
    pub fn open_header(&mut self, ty: TypeId, memory: Memory) -> Memory {
        let header = self.reprs.header(self.reprs.item_type(ty));
        match self.types.storage(ty) {
            Some(Storage::ConstantSize(_)) => {
                let (items, stand_in) =
                    (self.sequence_at(ty, memory), self.ir.slot(abi::HEADER_SIZE, 8).into());
                self.store_leaves(stand_in, &header, &[items.data, items.count, items.limit]);
                stand_in
            }
            Some(Storage::Preallocated(_)) => {
                let data = self.ir.resolve(memory.pointer.at(abi::PREALLOCATED_ITEMS));
                self.store_leaf(memory, &header[0], data);
                memory
            }
            _ => memory,
        }
    }

    /// Makes memory an empty preallocated value, and gives the address of its items.
    pub fn start_preallocated(&mut self, ty: TypeId, memory: Memory) -> Value {
        let Some(Storage::Preallocated(room)) = self.types.storage(ty) else {
            unreachable!("it is not preallocated")
        };
        let data = self.ir.resolve(memory.pointer.at(abi::PREALLOCATED_ITEMS));
        let header = [data, self.ir.int(0), self.ir.int(room + 1)];
        self.store_leaves(memory, &self.reprs.header(self.reprs.item_type(ty)), &header);
        self.start_inline_items(memory.pointer.at(abi::PREALLOCATED_ITEMS), abi::TYPE_PREALLOCATED);
        data
    }

    pub fn start_inline_items(&mut self, data: Pointer, kind: u32) {
        let (zero, control) = (self.ir.int(0), self.ir.word(abi::COUNT_ONE | u64::from(kind)));
        self.ir.store_at(data.at(abi::ARRAY_VALID), Region::CONTROL, zero);
        self.ir.store_at(data.at(abi::ARRAY_FLAGS), Region::SHARING, zero);
        self.ir.store_at(data.at(abi::DATA_CONTROL), Region::CONTROL, control);
    }

    /// An empty plain text or array, which is released with the temporaries.
    pub fn temporary_header(&mut self, item: Option<TypeId>) -> (Memory, Owned) {
        let memory = self.ir.slot(abi::HEADER_SIZE, 8).into();
        let empty = [self.ir.word(0u64), self.ir.int(0), self.ir.int(0)];
        self.store_leaves(memory, &self.reprs.header(item), &empty);
        (
            memory,
            self.scopes.own(&mut self.ir, self.scopes.temporaries, Ownership::Header(item, memory)),
        )
    }

    /// The value that was built in a temporary header.
    pub fn finish_header(&mut self, ty: TypeId, header: Memory, owned: Owned) -> Operand {
        Operand { ty, form: self.form_at(ty, header), claim: Claim::Owned(owned) }
    }

    /// Makes room for exactly `count` items, and gives their address.
    pub fn preallocate(&mut self, header: Memory, item: Option<TypeId>, count: Value) -> Value {
        let arguments = [
            self.ir.resolve(header.pointer),
            self.ir.widen(count),
            self.sequence_type_number(item),
        ];
        self.try_runtime(RuntimeFunction::Preallocate, &arguments);
        self.load_leaf(header, &self.reprs.header(item)[0])
    }

    /// The control word before the items, or 0 if there is none.
    pub fn control_word(&mut self, items: Sequence) -> Value {
        let none = self.ir.compare_constant(
            Condition::LessEqualUnsigned,
            items.limit,
            abi::LIMIT_FIXED.into(),
        );
        self.either(none, |this, none| {
            one(match none {
                true => this.ir.word(0u64),
                false => this.ir.load_at(
                    Scalar::I64,
                    Pointer::from(items.data).at(abi::DATA_CONTROL),
                    Region::CONTROL,
                ),
            })
        })[0]
    }

    /// Makes sure that the count may become `count`, an `I64`, and that a text may be written.
    pub fn reserve(&mut self, header: Memory, item: Option<TypeId>, count: Value) {
        let [data, _, limit] = self.reprs.header(item);
        let (slow, done) = (self.ir.cold_block(), self.ir.hot_block());
        let limit = self.load_leaf(header, &limit);
        // At least one, so that only a limit with a control word passes.
        let (wanted, limit) =
            (self.ir.with_constant(Binary::MaxUnsigned, count, 1), self.ir.widen(limit));
        let fits = self.ir.compare(Condition::LessUnsigned, wanted, limit);
        self.proceed_if(fits, slow);
        let data = self.load_leaf(header, &data);
        let control = self.ir.load_at(
            Scalar::I64,
            Pointer::from(data).at(abi::DATA_CONTROL),
            Region::CONTROL,
        );
        let alone = self.ir.compare_constant(Condition::LessUnsigned, control, 2 * abi::COUNT_ONE);
        self.ir.branch(alone, done, slow);
        self.switch_to(slow);
        let arguments = [self.ir.resolve(header.pointer), count, self.sequence_type_number(item)];
        self.try_runtime(RuntimeFunction::Reserve, &arguments);
        self.fall_into(done);
    }

    /// Checks an ordinal of any integer type.
    pub fn check_ordinal(&mut self, ordinal: Value, integer: Integer, count: Value) -> Value {
        let width = if integer.signed || integer.bits == 64 { Scalar::I64 } else { Scalar::I32 };
        let (ordinal, bound) =
            (self.ir.resize(ordinal, integer.signed, width), self.ir.resize_unsigned(count, width));
        let inside = self.ir.compare(Condition::LessUnsigned, ordinal, bound);
        let fault = Fault::Ordinal { signed: integer.signed };
        let failed = self.failure(Some(fault), &[(ordinal, integer.signed), (count, false)]);
        self.proceed_if(inside, failed);
        ordinal
    }

    pub fn array(&mut self, ty: TypeId, values: &'p [Expression]) -> Operand {
        let item = self.reprs.item_type(ty);
        let [_, count, _] = self.reprs.header(item);
        let (memory, owned, data) = match self.types.storage(ty) {
            Some(Storage::Plain) => {
                let (header, owned) = self.temporary_header(item);
                let total = self.ir.int(values.len() as u32);
                (header, Some(owned), self.preallocate(header, item, total))
            }
            _ => {
                let memory = self.slot_for(ty);
                self.write_default(ty, memory);
                (
                    memory,
                    self.own_memory(self.scopes.temporaries, ty, memory),
                    self.sequence_at(ty, memory).data,
                )
            }
        };
        let counted = !matches!(self.types.storage(ty), Some(Storage::ConstantSize(_)));
        for (ordinal, value) in values.iter().enumerate() {
            let value = self.operand(value);
            // The default that it replaces owns nothing, and must stay whole if a copy fails.
            let value = self.own(value);
            let at = self.ir.int(ordinal as u32);
            let slot = self.item_at(data, item, at);
            self.put(slot, value);
            if counted {
                let done = self.ir.int(ordinal as u32 + 1);
                self.store_leaf(memory, &count, done);
            }
        }
        Operand {
            ty,
            form: self.form_at(ty, memory),
            claim: owned.map_or(Claim::Free, Claim::Owned),
        }
    }

    pub fn measure(&mut self, measure: Measure, value: &'p Expression) -> Value {
        if let ExpressionKind::Read(place) = &value.kind {
            let mut location = self.locate(place);
            if measure == Measure::Data {
                self.expose_items(&mut location);
            }
            if measure == Measure::MaxCount && self.has_unknown_storage(&location) {
                let header = self.ir.resolve(location.memory.pointer);
                return self.ir.call_runtime(RuntimeFunction::MaxCount, &[header])[0];
            }
            let is_plain_text = matches!(
                self.types.kind(location.ty),
                Type::Text(_, Storage::Plain | Storage::Appended)
            );
            let read_only = matches!(self.types.exact(place.ty), Type::ReadOnly(_));
            if measure == Measure::Data
                && is_plain_text
                && !read_only
                && location.domain != Domain::Temporary
            {
                // The bytes may be written through the pointer, so they must be this text's own.
                let count = self.sequence_at(location.ty, location.memory).count;
                let count = self.ir.widen(count);
                self.reserve(location.memory, None, count);
            }
            let items = self.sequence_at(location.ty, location.memory);
            return self.measure_of(measure, location.ty, items);
        }
        let operand = self.evaluate(value);
        let items = self.sequence_of(&operand);
        self.measure_of(measure, operand.ty, items)
    }

    /// A raw pointer to the items is about to be made, so no block on the way may be shared.
    fn expose_items(&mut self, location: &mut Location) {
        self.pin(location);
        let mut exposed = location.clone();
        if self.reprs.item_type(location.ty).is_some() {
            let items = self.sequence_at(location.ty, location.memory);
            exposed = self.secure_items(exposed, items, Use::Keeps, AliasSet::NONE);
        }
        self.expose(&exposed);
    }

    fn measure_of(&mut self, measure: Measure, ty: TypeId, items: Sequence) -> Value {
        match (measure, self.types.storage(ty)) {
            (Measure::Count, _) => items.count,
            (Measure::Data, _) => items.data,
            (_, Some(Storage::ConstantSize(most) | Storage::Preallocated(most))) => {
                self.ir.int(most)
            }
            _ => self.ir.int(abi::MAX_COUNT),
        }
    }

    /// Converts between storage methods and encodings. Inline storage is only viewed as plain.
    pub fn convert_storage(&mut self, mut operand: Operand, ty: TypeId) -> Operand {
        let mut items = self.sequence_of(&operand);
        if let (Type::Text(from, _), Type::Text(to, _)) =
            (self.types.kind(operand.ty), self.types.kind(ty))
            && from != to
        {
            let (header, owned) = self.temporary_header(None);
            self.transcode(header.pointer.base, items, from, to);
            let leaves = self.load_leaves(header, &self.reprs.header(None));
            items = Sequence { item: None, data: leaves[0], count: leaves[1], limit: leaves[2] };
            operand = Operand { ty, form: Form::Leaves(leaves), claim: Claim::Owned(owned) };
        }
        let (condition, room) = match (self.types.storage(ty), &operand.form) {
            (Some(Storage::ConstantSize(room)), _) => (Condition::Equal, room),
            (Some(Storage::Preallocated(room)), _) => (Condition::LessEqualUnsigned, room),
            (_, Form::Leaves(_)) => return Operand { ty, ..operand },
            _ => {
                let header = smallvec![items.data, items.count, self.ir.int(abi::LIMIT_FIXED)];
                let claim = if items.item.is_some() { Claim::Borrowed } else { Claim::Unshareable };
                return Operand {
                    ty,
                    form: Form::Leaves(header),
                    claim: claim(operand.depends_on()),
                };
            }
        };
        let allowed = self.ir.compare_constant(condition, items.count, room.into());
        self.require(allowed, Fault::Storage);
        let memory = self.slot_for(ty);
        if self.reprs.of(ty).drops {
            self.clear(ty, memory);
        }
        let owned = self.own_memory(self.scopes.temporaries, ty, memory);
        if condition == Condition::Equal {
            self.copy_items(memory.pointer.base, items, |_, _| {});
        } else {
            let data = self.start_preallocated(ty, memory);
            self.fill_header(memory, data, items);
        }
        Operand { ty, form: Form::Memory(memory), claim: owned.map_or(Claim::Free, Claim::Owned) }
    }

    /// Appends a text to another of a different encoding.
    pub fn transcode(&mut self, header: Value, text: Sequence, from: Encoding, to: Encoding) {
        let [from, to] = [from, to].map(|encoding| {
            self.ir.int(match encoding {
                Encoding::Utf8 => abi::UTF8,
                Encoding::Utf16Big => abi::UTF16_BIG,
                Encoding::Utf16Little => abi::UTF16_LITTLE,
            })
        });
        self.try_runtime(RuntimeFunction::Transcode, &[header, text.data, text.count, from, to]);
    }
}
