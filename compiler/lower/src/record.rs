//! Records: their blocks, their type numbers, and `Create`.

use std::mem::{offset_of, size_of};
use std::ops::Range;

use cranelift_entity::SecondaryMap;
use klc_runtime::abi::{self, RuntimeFunction, TypeInfo};
use klc_typed::{AggregateId, Entry, Expression, Program, Storage, Type, TypeId};
use rustc_hash::FxHashMap;

use super::Lowerer;
use super::builder::{Builder, Pointer, one};
use super::helper::Helper;
use super::operand::{Form, Memory, Operand};
use super::sequence::Sequence;
use super::shape::{Part, Referent};
use super::site::Fault;
use klc_mir::{
    self as ir, Address, Binary, Condition, Data, DataId, Operation, Region, Scalar, Value,
};

/// An appended attribute starts with room for at least this many bytes.
const APPENDED_ROOM: u32 = 24;

/// The rows that the runtime knows blocks by. Records come first, each before its extensions, so
/// that a record and everything that extends it are one run of numbers.
pub struct TypeTable {
    pub data: DataId,
    /// In an object for C: a `u32`, the number that the runtime gave the first row.
    pub base: Option<DataId>,
    pub rows: Vec<Row>,
    records: Vec<AggregateId>,
    families: SecondaryMap<AggregateId, Range<u32>>,
    weak: SecondaryMap<AggregateId, bool>,
    arrays: FxHashMap<TypeId, u32>,
}

#[derive(Default)]
pub struct Row {
    name: String,
    item_size: u32,
    /// The functions of a `TypeInfo`, by their offsets.
    functions: Vec<(usize, Address)>,
}

/// How a record's block is laid out around its attributes.
pub struct RecordBlock {
    /// With no tails.
    pub size: u32,
    /// It starts with a weak count.
    pub weak: bool,
    /// Where a record with tails keeps its block's size.
    pub size_field: Option<u32>,
}

impl TypeTable {
    pub fn new(program: &Program, output: &mut ir::Program) -> TypeTable {
        let (types, library) = (&program.types, matches!(program.entry, Entry::None));
        let mut table = TypeTable {
            data: output.data.push(Data { name: "types".into(), ..Data::default() }),
            base: library.then(|| {
                output.data.push(Data {
                    name: "first type".into(),
                    size: 4,
                    writable: true,
                    ..Data::default()
                })
            }),
            rows: Vec::new(),
            records: Vec::new(),
            families: SecondaryMap::new(),
            // Another object may make a weak reference to any record.
            weak: SecondaryMap::with_default(library),
            arrays: FxHashMap::default(),
        };
        let mut extensions: SecondaryMap<AggregateId, Vec<AggregateId>> = SecondaryMap::new();
        let mut pending = Vec::new();
        for (_, kind) in types.iter() {
            match kind {
                Type::Record(id) => match types.aggregates[id].base {
                    Some(base) => extensions[base].push(id),
                    None => pending.push(id),
                },
                Type::Weak(target) if let Type::Record(id) = types.kind(target) => {
                    table.weak[id] = true
                }
                _ => {}
            }
        }
        while let Some(id) = pending.pop() {
            let number = table.records.len() as u32;
            table.families[id] = number..number + 1;
            table.weak[id] |= types.aggregates[id].base.is_some_and(|base| table.weak[base]);
            table.records.push(id);
            table.rows.push(Row::default());
            pending.extend(extensions[id].iter().rev());
        }
        for &id in table.records.iter().rev() {
            if let Some(base) = types.aggregates[id].base {
                table.families[base].end = table.families[base].end.max(table.families[id].end);
            }
        }
        table
    }

    /// A record and all that extend it, in the order of their rows.
    pub fn family(&self, record: AggregateId) -> &[AggregateId] {
        let rows = &self.families[record];
        &self.records[rows.start as usize..rows.end as usize]
    }

    pub fn finish(&self, output: &mut ir::Program) {
        let mut bytes = vec![0; self.rows.len() * size_of::<TypeInfo>()];
        let mut addresses = Vec::new();
        let unnamed = output.data.push(string("a block"));
        for (ordinal, row) in
            self.rows.iter().enumerate().filter(|(_, row)| !row.functions.is_empty())
        {
            let start = ordinal * size_of::<TypeInfo>();
            let name =
                if output.check_memory { output.data.push(string(&row.name)) } else { unnamed };
            let fields = row
                .functions
                .iter()
                .copied()
                .chain([(offset_of!(TypeInfo, name), Address::Data(name))]);
            addresses.extend(fields.map(|(offset, address)| ((start + offset) as u32, address)));
            bytes[start + offset_of!(TypeInfo, item_size)..][..4]
                .copy_from_slice(&row.item_size.to_le_bytes());
        }
        let data = &mut output.data[self.data];
        (data.size, data.bytes, data.addresses) = (bytes.len() as u32, bytes, addresses);
    }
}

fn string(text: &str) -> Data {
    let bytes: Vec<u8> = text.bytes().chain([0]).collect();
    Data { name: "name".into(), size: bytes.len() as u32, bytes, ..Data::default() }
}

impl Lowerer<'_> {
    /// A name for people, which need not be exact.
    pub(super) fn type_name(&self, ty: TypeId) -> String {
        let mut name = String::new();
        let (mut ty, mut open) = (ty, 0);
        // A name of any length can be built from aliases; a few levels tell enough.
        while let (
            Type::Array(inner, _)
            | Type::Ref(inner)
            | Type::Nullable(inner)
            | Type::Weak(inner)
            | Type::Ptr(inner),
            0..8,
        ) = (self.types.kind(ty), open)
        {
            name += match self.types.kind(ty) {
                Type::Array(..) => "TArray[",
                Type::Ref(_) => "Ref[",
                Type::Nullable(_) => "Nullable[",
                Type::Weak(_) => "WeakRef[",
                _ => "Ptr[",
            };
            (ty, open) = (inner, open + 1);
        }
        name += &match self.types.kind(ty) {
            Type::Tuple(id) | Type::Record(id) => self.types.aggregates[id].name.clone(),
            Type::Enum(id) => self.types.enums[id].name.clone(),
            Type::Integer(integer) => integer.to_string(),
            Type::Float(_) => format!("float{}", self.types.layout(ty).size * 8),
            Type::Text(..) => "TText".into(),
            Type::Bool => "bool".into(),
            Type::Char => "char".into(),
            Type::Time => "TTime".into(),
            Type::Any => "TAny".into(),
            _ => "...".into(),
        };
        name + &"]".repeat(open)
    }

    fn array_row(&mut self, item: TypeId) -> u32 {
        if let Some(&row) = self.type_table.arrays.get(&item) {
            return row;
        }
        let shape = self.shapes.of(item);
        let destroy = match shape.drops {
            true => Address::Function(self.helper(Helper::DestroyArray(item))),
            false => Address::Runtime(RuntimeFunction::FreeArray),
        };
        let mut functions = vec![(offset_of!(TypeInfo, destroy), destroy)];
        // Only inline storage is overwritten item by item.
        let in_place = self.usage.array_storage;
        let wanted = [
            (shape.drops, offset_of!(TypeInfo, drop_item), Helper::Drop(item)),
            (shape.preallocated, offset_of!(TypeInfo, overwrite_item), Helper::Overwrite(item)),
            (!shape.zero_default, offset_of!(TypeInfo, default_item), Helper::Default(item)),
        ];
        for (_, offset, helper) in wanted.into_iter().filter(|(needed, ..)| *needed && in_place) {
            functions.push((offset, Address::Function(self.helper(helper))));
        }
        let name = format!("TArray[{}]", self.type_name(item));
        let row = self.type_table.rows.len() as u32;
        self.type_table.rows.push(Row { name, item_size: shape.size, functions });
        self.type_table.arrays.insert(item, row);
        row
    }
}

impl<'p> Builder<'_, 'p> {
    /// The type number of a text's block, or of that of an array of these items.
    pub fn sequence_type_number(&mut self, item: Option<TypeId>) -> Value {
        match item {
            None => self.int(abi::TYPE_TEXT),
            Some(item) => {
                let row = self.lowerer.array_row(self.types.bare(item));
                self.type_number(row)
            }
        }
    }

    fn type_number(&mut self, row: u32) -> Value {
        let Some(base) = self.lowerer.type_table.base else {
            return self.int(abi::FIRST_PROGRAM_TYPE + row);
        };
        let base = self.address(Address::Data(base));
        let base = self.load(Scalar::I32, base.into(), Region::STATE);
        self.binary_with(Binary::Add, base, row.into())
    }

    /// The ordinal of a record's run-time type in the family of `base`; beyond it if it is not.
    pub fn family_ordinal(&mut self, record: Value, base: AggregateId) -> Value {
        let number = self.load(Scalar::I32, record.into(), Region::TYPE);
        let number = self.binary_with(Binary::And, number, abi::TYPE_MASK);
        let first = self.type_number(self.lowerer.type_table.families[base].start);
        self.binary(Binary::Subtract, number, first)
    }

    pub fn extends(&mut self, record: Value, base: AggregateId) -> Value {
        if self.types.aggregates[base].base.is_none() {
            return self.truth(true);
        }
        let ordinal = self.family_ordinal(record, base);
        self.compare_with(
            Condition::LessUnsigned,
            ordinal,
            self.lowerer.type_table.family(base).len() as u64,
        )
    }

    /// Runs `body` for the record's run-time type. Each run must end its block.
    pub fn for_run_time_type(
        &mut self,
        record: Value,
        base: AggregateId,
        mut body: impl FnMut(&mut Self, AggregateId),
    ) {
        let family = self.lowerer.type_table.family(base).to_vec();
        let blocks: Vec<_> = family.iter().map(|_| self.new_block()).collect();
        let value = self.family_ordinal(record, base);
        let cases = (0..).zip(blocks.iter().copied()).skip(1).collect();
        self.end(ir::Terminator::Switch(Box::new(ir::Switch { value, cases, default: blocks[0] })));
        for (member, block) in family.into_iter().zip(blocks) {
            self.switch_to(block);
            body(self, member);
        }
    }

    pub fn attribute_at(&self, mut aggregate: AggregateId, ordinal: u32, memory: Memory) -> Memory {
        let aggregates = &self.types.aggregates;
        let offset = aggregates[aggregate].attributes[ordinal as usize].offset;
        while let Some(base) = aggregates[aggregate]
            .base
            .filter(|&base| aggregates[base].attributes.len() > ordinal as usize)
        {
            aggregate = base;
        }
        memory.at(offset).in_part(self.shapes.part(Part::Attribute(aggregate, ordinal)))
    }

    pub fn record_block(&self, record: AggregateId) -> RecordBlock {
        let ty = self.types.find(Type::Record(record)).expect("a record has a type");
        let end = self.types.layout(ty).size.next_multiple_of(8).max(abi::MIN_BLOCK);
        let attributes = &self.types.aggregates[record].attributes;
        let tails = attributes.iter().any(|attribute| self.tail_storage(attribute.ty).is_some());
        let weak = self.lowerer.type_table.weak[record];
        RecordBlock {
            size: end + 8 * (u32::from(tails) + u32::from(weak)),
            weak,
            size_field: tails.then_some(end),
        }
    }

    pub fn create(&mut self, expression: &Expression, values: &'p [(u32, Expression)]) -> Operand {
        let Some(Referent::Record(record)) = self.shapes.referent(expression.ty) else {
            unreachable!("only records are created")
        };
        let operands = self.attribute_values(record, values);
        self.span = Some(expression.span);
        self.create_from(expression.ty, record, operands)
    }

    /// The operands are `ready`, but for those of tails, which are copied.
    pub fn create_from(
        &mut self,
        ty: TypeId,
        record: AggregateId,
        operands: Vec<(u32, Operand)>,
    ) -> Operand {
        let attributes = &self.types.aggregates[record].attributes;
        let block = self.record_block(record);
        let row = self.lowerer.type_table.families[record].start;
        if self.lowerer.type_table.rows[row as usize].functions.is_empty() {
            let destroy = Address::Function(self.lowerer.helper(Helper::DestroyRecord(record)));
            let (name, functions) = (
                self.types.aggregates[record].name.clone(),
                vec![(offset_of!(TypeInfo, destroy), destroy)],
            );
            self.lowerer.type_table.rows[row as usize] = Row { name, item_size: 0, functions };
        }
        let kind = self.type_number(row);

        let mut size = self.word(block.size);
        let (mut tails, mut fixed) = (Vec::new(), Vec::new());
        for (ordinal, operand) in operands {
            match self.tail_storage(attributes[ordinal as usize].ty) {
                Some(storage) => tails.push(self.plan_tail(ordinal, storage, &operand, &mut size)),
                None => fixed.push((ordinal, operand)),
            }
        }
        let start = match block.size_field {
            Some(_) => self.routine(RuntimeFunction::Allocate, &[size, kind])[0],
            None => self.emit(Scalar::I64, Operation::Allocate { size: block.size, kind }),
        };
        let allocated = self.is_not_zero(start);
        self.require(allocated, Fault::OutOfMemory);

        let mut control = start;
        if block.weak {
            let weak_count = self.word(abi::COUNT_ONE);
            self.store(start.into(), Region::CONTROL, weak_count);
            control = self.resolve(Pointer::from(start).at(-abi::WEAK_COUNT));
        }
        let word = match self.function.known_bits(kind) {
            Some(kind) => self.word(abi::COUNT_ONE | kind),
            None => {
                let kind = self.widen(kind);
                self.binary_with(Binary::Or, kind, abi::COUNT_ONE)
            }
        };
        self.store(control.into(), Region::CONTROL, word);
        self.count_record(1);
        if let Some(offset) = block.size_field {
            self.store(Pointer::from(control).at(offset), Region::CONTROL, size);
        }
        for (ordinal, operand) in fixed.into_iter().rev() {
            self.put(self.attribute_at(record, ordinal, control.into()), operand);
        }
        let started: Vec<_> =
            tails.iter().map(|tail| self.start_tail(record, start, control, tail)).collect();
        let created = self.adopt(ty, Form::Leaves(one(control)));
        for (tail, (header, data)) in tails.iter().zip(started) {
            self.fill_header(header, data, tail.items);
        }
        created
    }

    /// Makes room for an attribute's items at the end of the block.
    fn plan_tail(
        &mut self,
        ordinal: u32,
        storage: Storage,
        value: &Operand,
        size: &mut Value,
    ) -> Tail {
        let items = self.sequence_of(value);
        let (mut offset, mut room) = (*size, None);
        if storage == Storage::Appended {
            offset = self.binary_with(Binary::Add, offset, abi::ARRAY_PREFIX.into());
            let least = (APPENDED_ROOM / self.item_size(items.item).max(1)).max(1);
            room = Some(self.binary_with(Binary::MaxUnsigned, items.count, least.into()));
        }
        let bytes = self.bytes_of(items.item, room.unwrap_or(items.count));
        let end = self.binary(Binary::Add, offset, bytes);
        let end = self.binary_with(Binary::Add, end, 7);
        *size = self.binary_with(Binary::And, end, !7);
        // No machine has this much, and capping it keeps the sum from wrapping.
        *size = self.binary_with(Binary::MinUnsigned, *size, 1 << 62);
        Tail { ordinal, items, offset, room }
    }

    /// Gives the empty header, and the address of its items.
    fn start_tail(
        &mut self,
        record: AggregateId,
        block: Value,
        control: Value,
        tail: &Tail,
    ) -> (Memory, Value) {
        let header = self.attribute_at(record, tail.ordinal, control.into());
        let data = self.binary(Binary::Add, block, tail.offset);
        let limit = match tail.room {
            Some(room) => {
                self.start_inline_items(data.into(), abi::TYPE_APPENDED);
                self.binary_with(Binary::Add, room, 1)
            }
            None => self.int(abi::LIMIT_FIXED),
        };
        let values = [data, self.int(0), limit];
        self.store_leaves(header, &self.shapes.header(tail.items.item), &values);
        (header, data)
    }
}

/// The items of an attribute that go at the end of its record's block.
struct Tail {
    ordinal: u32,
    items: Sequence,
    /// Of the items, from the block's start.
    offset: Value,
    /// How many an appended attribute has room for.
    room: Option<Value>,
}
