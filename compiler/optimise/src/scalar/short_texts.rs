//! Spells out the quick cases of appending a short text of known size, and of comparing two short
//! texts of one size. Simplification then folds a literal's bytes in, and what it knows of a header.

use klc_runtime::abi::{self, RuntimeFunction};

use crate::analysis::frequency;
use crate::analysis::loop_forest::LoopForest;
use klc_mir::{
    Access, Binary, Block, BlockData, Builder, Callee, Condition, Function, Instruction, Operation,
    Region, Scalar, Terminator, Unary, Value,
};

/// The block that a short text starts in: a control word and its room.
const FIRST_BLOCK: u32 = 32;
const FIRST_ROOM: u64 = FIRST_BLOCK as u64 - 8;
/// In one function, to spare compile time.
const MAX_SITES: usize = 12;

/// Only calls that may run many times are worth it: all of them, if the function is `repeated`.
pub fn run(function: &mut Function, repeated: bool) -> bool {
    let has_site =
        |data: &BlockData| data.instructions.iter().any(|it| site(function, it).is_some());
    if !function.blocks.values().any(has_site) {
        return false;
    }
    let forest = LoopForest::new(function);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let mut sites = Vec::new();
    for block in hot.iter().filter(|&block| repeated || forest.home(block).is_some()) {
        let instructions = function.blocks[block].instructions.iter().enumerate();
        sites.extend(
            instructions.filter_map(|(place, it)| Some((block, place, site(function, it)?))),
        );
    }
    sites.truncate(MAX_SITES);
    for &(block, place, site) in sites.iter().rev() {
        let (call, rest) = cut(function, block, place);
        let mut builder = Builder { function, block, position: call.position };
        match site {
            Site::Append { header, bytes } => {
                append(&mut builder, header, bytes, call.operation, rest)
            }
            Site::Compare(first, second) => compare(&mut builder, first, second, rest),
            Site::CompareAny(texts, size) => {
                compare_any(&mut builder, texts, size, call.operation, rest)
            }
        }
    }
    !sites.is_empty()
}

#[derive(Clone, Copy)]
enum Site {
    Append {
        header: Value,
        bytes: Bytes,
    },
    Compare(Bytes, Bytes),
    /// Two texts of one size, which is not known.
    CompareAny([Value; 2], Value),
}

#[derive(Clone, Copy)]
struct Bytes {
    data: Value,
    size: u64,
}

fn site(function: &Function, instruction: &Instruction) -> Option<Site> {
    let Operation::Call(call, _) = &instruction.operation else { return None };
    let bytes = |data, size, most| {
        let size = function.known_bits(size).filter(|size| (1..=most).contains(size))?;
        Some(Bytes { data, size })
    };
    match (&call.callee, &call.arguments[..]) {
        (Callee::Runtime(RuntimeFunction::AppendBytes), &[header, data, size]) => {
            Some(Site::Append { header, bytes: bytes(data, size, FIRST_ROOM)? })
        }
        (Callee::Runtime(RuntimeFunction::CompareBytes), &[first, size, second, same])
            if size == same =>
        {
            if function.known_bits(size).is_none() {
                return Some(Site::CompareAny([first, second], size));
            }
            Some(Site::Compare(bytes(first, size, 8)?, bytes(second, size, 8)?))
        }
        _ => None,
    }
}

/// Takes out a call. What followed it goes to a new block, whose parameter is its result.
fn cut(function: &mut Function, block: Block, place: usize) -> (Instruction, Block) {
    let data = &mut function.blocks[block];
    let mut instructions = data.instructions.split_off(place);
    let call = instructions.remove(0);
    let (parameters, terminator) = (call.results().into(), std::mem::take(&mut data.terminator));
    let rest = BlockData { parameters, instructions, terminator, ..*data };
    (call, function.blocks.push(rest))
}

fn append(builder: &mut Builder, header: Value, bytes: Bytes, call: Operation, rest: Block) {
    let field = |offset| Access { base: header, offset, region: Region::TEXT_HEADERS };
    let [data, count, limit] = [abi::HEADER_DATA, abi::HEADER_COUNT, abi::HEADER_LIMIT].map(field);
    let control = |base, offset| Access { base, offset, region: Region::CONTROL };
    let [cramped, slow] = [(); 2].map(|()| builder.new_block());
    let fine = builder.function.bits(Scalar::I32, 0);
    let [old, room] = [count, limit].map(|it| builder.value(Scalar::I32, Operation::Load(it)));
    let [start, wide_room] = [old, room].map(|it| widen(builder, it));
    let end = builder.with_constant(Binary::Add, start, bytes.size);
    let fits = builder.compare(Condition::LessUnsigned, end, wide_room);
    builder.guard(fits, cramped);
    let first = builder.load_word(data);
    let word = builder.load_word(control(first, abi::DATA_CONTROL));
    let alone = builder.compare_constant(Condition::LessUnsigned, word, 2 * abi::COUNT_ONE);
    builder.guard(alone, slow);
    let to = builder.binary(Binary::Add, first, start);
    put(builder, to, bytes);
    let new = builder.with_constant(Binary::Add, old, bytes.size);
    builder.store(count, new);
    builder.jump(rest, &[fine]);

    builder.block = cramped;
    let either = builder.binary(Binary::Or, old, room);
    let empty = builder.compare_constant(Condition::Equal, either, 0);
    builder.guard(empty, slow);
    let kind = builder.function.bits(Scalar::I32, abi::TYPE_TEXT.into());
    let block = builder.value(
        Scalar::I64,
        Operation::Allocate { size: FIRST_BLOCK, kind, pool: abi::Pool::Plain },
    );
    let found = builder.compare_constant(Condition::NotEqual, block, 0);
    let exhausted = builder.function.new_block(true);
    builder.guard(found, exhausted);
    let first = builder.with_constant(Binary::Add, block, 8);
    let word = builder.function.bits(Scalar::I64, abi::COUNT_ONE | u64::from(abi::TYPE_TEXT));
    let [size, room] =
        [bytes.size, FIRST_ROOM + 1].map(|it| builder.function.bits(Scalar::I32, it));
    put(builder, first, bytes);
    for (access, value) in [(control(block, 0), word), (data, first), (count, size), (limit, room)]
    {
        builder.store(access, value);
    }
    builder.jump(rest, &[fine]);

    builder.block = exhausted;
    builder.call(Callee::Runtime(RuntimeFunction::OutOfMemory), &[], None);
    let raised = builder.function.bits(Scalar::I32, 1);
    builder.jump(rest, &[raised]);

    builder.block = slow;
    call_anyway(builder, call, rest);
}

/// The bytes may be the text's own, but those come before `to`.
fn put(builder: &mut Builder, to: Value, bytes: Bytes) {
    for (offset, scalar) in pieces(bytes.size) {
        let piece = load(builder, bytes, offset, scalar);
        builder.store(Access { base: to, offset, region: Region::BYTES }, piece);
    }
}

fn compare(builder: &mut Builder, first: Bytes, second: Bytes, rest: Block) {
    let numbers = [first, second].map(|bytes| big_endian(builder, bytes));
    give_order(builder, numbers, rest);
}

/// Up to eight bytes are covered by loads that overlap. A later load matters only if the earlier
/// ones are equal, so the numbers order as the texts do.
fn compare_any(
    builder: &mut Builder,
    texts: [Value; 2],
    size: Value,
    call: Operation,
    rest: Block,
) {
    let [tiny, long] = [(); 2].map(|()| builder.hot_block());
    let size = widen(builder, size);
    let last = builder.with_constant(Binary::Subtract, size, 1);
    let is_short = builder.compare_constant(Condition::LessUnsigned, last, 8);
    builder.guard(is_short, long);
    let three = builder.word(3u64);
    let has_word = builder.compare(Condition::LessEqualUnsigned, three, last);
    builder.guard(has_word, tiny);
    let piece = |builder: &mut Builder, data, at, scalar| {
        let data = builder.binary(Binary::Add, data, at);
        let piece = builder.load_at(scalar, data.into(), Region::BYTES);
        let piece = builder.swap_bytes(piece);
        widen(builder, piece)
    };
    let joined = |builder: &mut Builder, offsets: &[Value], scalar: Scalar| {
        texts.map(|data| {
            let zero = builder.word(0u64);
            offsets.iter().fold(zero, |number, &at| {
                let number =
                    builder.with_constant(Binary::ShiftUp, number, 8 * u64::from(scalar.bytes()));
                let piece = piece(builder, data, at, scalar);
                builder.binary(Binary::Or, number, piece)
            })
        })
    };
    let offsets = [builder.word(0u64), builder.binary(Binary::Subtract, last, three)];
    let numbers = joined(builder, &offsets, Scalar::I32);
    give_order(builder, numbers, rest);

    builder.block = tiny;
    let offsets = [offsets[0], builder.with_constant(Binary::ShiftDownUnsigned, size, 1), last];
    let numbers = joined(builder, &offsets, Scalar::I8);
    give_order(builder, numbers, rest);

    builder.block = long;
    call_anyway(builder, call, rest);
}

fn call_anyway(builder: &mut Builder, call: Operation, rest: Block) {
    let Operation::Call(call, _) = call else { unreachable!("the site is a call") };
    let result = builder.function.new_value(Scalar::I32);
    builder.call(call.callee, &call.arguments, Some(result));
    builder.jump(rest, &[result]);
}

fn give_order(builder: &mut Builder, [a, b]: [Value; 2], rest: Block) {
    let [above, below] = [(b, a), (a, b)].map(|(low, high)| {
        let less = builder.compare(Condition::LessUnsigned, low, high);
        builder.value(Scalar::I32, Operation::Unary(Unary::ZeroExtend, less))
    });
    let order = builder.binary(Binary::Subtract, above, below);
    builder.end(Terminator::Jump(rest, [order].into_iter().collect()));
}

/// At most eight bytes, as a number that orders as they do.
fn big_endian(builder: &mut Builder, bytes: Bytes) -> Value {
    let mut number = builder.function.bits(Scalar::I64, 0);
    for (offset, scalar) in pieces(bytes.size) {
        let piece = load(builder, bytes, offset, scalar);
        let piece = widen(builder, piece);
        let piece = builder.with_constant(Binary::ShiftUp, piece, 8 * offset as u64);
        number = builder.binary(Binary::Or, number, piece);
    }
    builder.value(Scalar::I64, Operation::Unary(Unary::SwapBytes, number))
}

fn load(builder: &mut Builder, bytes: Bytes, offset: i32, scalar: Scalar) -> Value {
    builder
        .value(scalar, Operation::Load(Access { base: bytes.data, offset, region: Region::BYTES }))
}

fn widen(builder: &mut Builder, value: Value) -> Value {
    match builder.function.scalar(value) {
        Scalar::I64 => value,
        _ => builder.value(Scalar::I64, Operation::Unary(Unary::ZeroExtend, value)),
    }
}

/// Accesses of one width that cover the bytes; the last may overlap the one before it.
fn pieces(size: u64) -> impl Iterator<Item = (i32, Scalar)> {
    let scalar = [Scalar::I8, Scalar::I16, Scalar::I32, Scalar::I64][size.min(8).ilog2() as usize];
    let (size, width) = (size as i32, scalar.bytes() as i32);
    (0..size).step_by(width as usize).map(move |offset| (offset.min(size - width), scalar))
}
