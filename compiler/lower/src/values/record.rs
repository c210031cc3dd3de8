//! Records: their blocks, their type numbers, and `Create`.

use klc_mir::{self as ir, Address, Binary, Condition, Operation, Pointer, Region, Scalar, Value};
use klc_runtime::abi::{self, Pool, RuntimeFunction};
use klc_typed::{AggregateId, Expression, Storage, Type, TypeId};

use crate::abi::sites::Fault;
use crate::function::{FunctionLowerer, one};
use crate::program::ProgramLowerer;
use crate::values::operand::{Form, Memory, Operand};
use crate::values::repr::Referent;
use crate::values::sequence::Sequence;

/// An appended attribute starts with room for at least this many bytes, so that a short value
/// can grow a little before it needs a block of its own.
const APPENDED_ROOM: u32 = 24;

/// How a record's block is laid out around its attributes.
pub struct RecordLayout {
    /// With no tails.
    pub size: u32,
    /// It starts with a weak count.
    pub weak: bool,
    pub pool: Pool,
    /// Where a record with tails keeps its block's size.
    pub size_field: Option<u32>,
}

impl ProgramLowerer<'_> {
    pub fn record_layout(&self, record: AggregateId) -> RecordLayout {
        let ty = self.types.find(Type::Record(record)).expect("a record has a type");
        let end = self.types.layout(ty).size.next_multiple_of(8).max(abi::MIN_BLOCK);
        let attributes = &self.types.aggregates[record].attributes;
        let tails =
            attributes.iter().any(|attribute| self.reprs.tail_storage(attribute.ty).is_some());
        let weak = self.type_table.weak[record];
        RecordLayout {
            size: end + 8 * (u32::from(tails) + u32::from(weak)),
            weak,
            pool: if self.cycles.is_traced(record) { Pool::Traced } else { Pool::Plain },
            size_field: tails.then_some(end),
        }
    }
}

impl<'p> FunctionLowerer<'_, 'p> {
    /// The type number of a text's block, or of that of an array of these items.
    pub fn sequence_type_number(&mut self, item: Option<TypeId>) -> Value {
        match item {
            None => self.ir.int(abi::TYPE_TEXT),
            Some(item) => {
                let row = self.lowerer.array_row(self.types.bare(item));
                self.type_number(row)
            }
        }
    }

    fn type_number(&mut self, row: u32) -> Value {
        let Some(base) = self.lowerer.type_table.base else {
            return self.ir.int(abi::FIRST_PROGRAM_TYPE + row);
        };
        let base = self.ir.address(Address::Data(base));
        let base = self.ir.load_at(Scalar::I32, base.into(), Region::STATE);
        self.ir.add_constant(base, row.into())
    }

    /// The ordinal of a record's run-time type in the family of `base`; beyond it if it is not.
    pub fn family_ordinal(&mut self, record: Value, base: AggregateId) -> Value {
        let number = self.ir.load_at(Scalar::I32, record.into(), Region::UNCHANGING);
        let number = self.ir.with_constant(Binary::And, number, abi::TYPE_MASK);
        let first = self.type_number(self.lowerer.type_table.families[base].start);
        self.ir.binary(Binary::Subtract, number, first)
    }

    pub fn extends(&mut self, record: Value, base: AggregateId) -> Value {
        if self.types.aggregates[base].base.is_none() {
            return self.ir.truth(true);
        }
        let ordinal = self.family_ordinal(record, base);
        self.ir.compare_constant(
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
        let blocks: Vec<_> = family.iter().map(|_| self.ir.hot_block()).collect();
        let value = self.family_ordinal(record, base);
        let cases = (0..).zip(blocks.iter().copied()).skip(1).collect();
        self.ir.end(ir::Terminator::Switch(Box::new(ir::Switch {
            value,
            cases,
            default: blocks[0],
        })));
        for (member, block) in family.into_iter().zip(blocks) {
            self.switch_to(block);
            body(self, member);
        }
    }

    pub fn create(&mut self, expression: &Expression, values: &'p [(u32, Expression)]) -> Operand {
        let Some(Referent::Record(record)) = self.reprs.referent(expression.ty) else {
            unreachable!("only records are created")
        };
        let operands = self.attribute_values(record, values);
        self.span = Some(expression.span);
        self.create_from(expression.ty, record, operands)
    }

    /// The operands are storable, but for those of tails, which are copied.
    pub fn create_from(
        &mut self,
        ty: TypeId,
        record: AggregateId,
        operands: Vec<(u32, Operand)>,
    ) -> Operand {
        let attributes = &self.types.aggregates[record].attributes;
        let block = self.lowerer.record_layout(record);
        let row = self.lowerer.record_row(record);
        let kind = self.type_number(row);

        let mut size = self.ir.word(block.size);
        let (mut tails, mut fixed) = (Vec::new(), Vec::new());
        for (ordinal, operand) in operands {
            match self.reprs.tail_storage(attributes[ordinal as usize].ty) {
                Some(storage) => tails.push(self.plan_tail(ordinal, storage, &operand, &mut size)),
                None => fixed.push((ordinal, operand)),
            }
        }
        let start = match block.size_field {
            Some(_) => {
                self.ir.call_runtime(RuntimeFunction::allocating(block.pool), &[size, kind])[0]
            }
            None => self.ir.value(
                Scalar::I64,
                Operation::Allocate { size: block.size, kind, pool: block.pool },
            ),
        };
        let allocated = self.ir.is_not_zero(start);
        self.require(allocated, Fault::OutOfMemory);

        let mut control = start;
        if block.weak {
            let weak_count = self.ir.word(abi::COUNT_ONE);
            self.ir.store_at(start.into(), Region::CONTROL, weak_count);
            control = self.ir.resolve(Pointer::from(start).at(-abi::WEAK_COUNT));
        }
        let word = match self.ir.known_bits(kind) {
            Some(kind) => self.ir.word(abi::COUNT_ONE | kind),
            None => {
                let kind = self.ir.widen(kind);
                self.ir.with_constant(Binary::Or, kind, abi::COUNT_ONE)
            }
        };
        self.ir.store_at(control.into(), Region::CONTROL, word);
        self.count_record(record, 1);
        self.store_closure_code(record, control);
        if let Some(offset) = block.size_field {
            self.ir.store_at(Pointer::from(control).at(offset), Region::CONTROL, size);
        }
        for (ordinal, operand) in fixed.into_iter().rev() {
            self.put(self.reprs.attribute_at(record, ordinal, control.into()), operand);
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
            offset = self.ir.add_constant(offset, abi::ARRAY_PREFIX.into());
            let least = (APPENDED_ROOM / self.reprs.item_size(items.item).max(1)).max(1);
            room = Some(self.ir.with_constant(Binary::MaxUnsigned, items.count, least.into()));
        }
        let bytes = self.bytes_of(items.item, room.unwrap_or(items.count));
        let end = self.ir.binary(Binary::Add, offset, bytes);
        let end = self.ir.add_constant(end, 7);
        *size = self.ir.with_constant(Binary::And, end, !7);
        // No machine has this much, and capping it keeps the sum from wrapping.
        *size = self.ir.with_constant(Binary::MinUnsigned, *size, 1 << 62);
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
        let header = self.reprs.attribute_at(record, tail.ordinal, control.into());
        let data = self.ir.binary(Binary::Add, block, tail.offset);
        let limit = match tail.room {
            Some(room) => {
                self.start_inline_items(data.into(), abi::TYPE_APPENDED);
                self.ir.add_constant(room, 1)
            }
            None => self.ir.int(abi::LIMIT_FIXED),
        };
        let values = [data, self.ir.int(0), limit];
        self.store_leaves(header, &self.reprs.header(tail.items.item), &values);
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
