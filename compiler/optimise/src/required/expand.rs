//! Replaces `Allocate`, `Free`, `Retain` and `Release` by loads, stores and calls.
//!
//! A release in a cold block becomes one call of a shared function, because clean-up after
//! errors would otherwise be most of what code generation has to compile.

use std::mem::offset_of;

use cranelift_entity::EntityRef;
use klc_runtime::abi::{self, Pool, RuntimeFunction, State};
use rayon::prelude::*;

use crate::analysis::call_graph::{CallGraph, named};
use crate::analysis::frequency;
use crate::counts::survivors::Survivors;
use crate::required::{global_dce, simplify_cfg};
use crate::{Options, Pass};
use klc_mir::{
    Access, Address, Binary, Block, Builder, Callee, CallingConvention, Condition, Constant,
    Destroyer, Function, FunctionId, Heap, Held, Instruction, Operation, Program, Region, Scalar,
    Signature, Terminator, Unary, Value, Values,
};

pub fn run(program: &mut Program, graph: &CallGraph, options: Options) {
    let expander = Expander {
        graph,
        check_memory: program.check_memory,
        counts_allocations: program.counts_allocations,
        first_shared: program.functions.len(),
        guesses_survivors: options.enables(Pass::ColdDestroy),
    };
    let reached = global_dce::reachable(program);
    let functions = program.functions.values_mut().into_slice().par_iter_mut().enumerate();
    functions
        .filter(|&(index, _)| reached.contains(FunctionId::new(index)))
        .for_each(|(index, function)| expander.function(FunctionId::new(index), function));
    for shared in Shared::ALL {
        program.functions.push(shared.define(options.optimise));
    }
}

struct Expander<'a> {
    graph: &'a CallGraph,
    check_memory: bool,
    counts_allocations: bool,
    first_shared: usize,
    guesses_survivors: bool,
}

/// The functions that release for cold blocks.
#[derive(Clone, Copy)]
enum Shared {
    /// `(data, limit)`
    Text,
    /// `(block, depth, destroy)`
    Block,
    /// `(data, limit, count, depth, destroy)`
    Array,
}

impl Expander<'_> {
    fn id(&self, shared: Shared) -> FunctionId {
        FunctionId::new(self.first_shared + shared as usize)
    }

    fn function(&self, id: FunctionId, function: &mut Function) {
        frequency::mark(function);
        // What a dying block holds mostly dies with it, and destroy functions have C's convention.
        let guesses =
            self.guesses_survivors && function.signature.convention != CallingConvention::C;
        let repeated = self.graph.nodes[id].repeated;
        let survivors =
            if guesses { Survivors::new(function, repeated) } else { Survivors::default() };
        let expands = |it: &Instruction| it.operation.effects().heap != Heap::Untouched;
        for block in function.blocks.keys() {
            let data = &mut function.blocks[block];
            if !data.instructions.iter().any(expands) {
                continue;
            }
            let tested = tested_allocation(function, block);
            let data = &mut function.blocks[block];
            let mut instructions = std::mem::take(&mut data.instructions);
            let (mut terminator, position) = (std::mem::take(&mut data.terminator), data.position);
            if let Some((_, found)) = tested {
                instructions.pop();
                terminator = Terminator::jump(found);
            }
            let last = instructions.len() - 1;
            let mut builder = Builder::new(function, block);
            for (place, instruction) in instructions.into_iter().enumerate() {
                builder.position = instruction.position;
                let failed = tested.filter(|_| place == last).map(|(failed, _)| failed);
                if let Operation::Release(held, destroyer, depth) = instruction.operation {
                    let survives = survivors.contains(block, held);
                    self.release(&mut builder, held, destroyer, depth, survives);
                } else {
                    self.instruction(&mut builder, instruction, failed);
                }
            }
            builder.position = position;
            builder.end(terminator);
        }
        simplify_cfg::run(function);
    }

    fn instruction(&self, builder: &mut Builder, instruction: Instruction, failed: Option<Block>) {
        match (instruction.operation, instruction.result) {
            (Operation::Allocate { size, kind, pool }, Some(result)) => {
                self.allocate(builder, (pool, size), kind, result, failed);
            }
            (Operation::Free { block, size, pool }, _) => self.free(builder, block, (pool, size)),
            (Operation::Retain(held), _) => retain(builder, held),
            (operation, result) => builder.push(result, operation),
        }
    }

    fn free_list(&self, builder: &mut Builder, pool: Pool, size: u32) -> Option<Access> {
        let listed = !self.check_memory && size <= abi::MAX_SMALL_BLOCK && !builder.is_cold();
        listed.then(|| builder.state(pool.free_list(size as usize)))
    }

    /// Goes to `failed`, if there is one, when memory has run out.
    fn allocate(
        &self,
        builder: &mut Builder,
        (pool, size): (Pool, u32),
        kind: Value,
        result: Value,
        failed: Option<Block>,
    ) {
        let arguments = [builder.function.bits(Scalar::I64, size.into()), kind];
        let slowly = |builder: &mut Builder, block: Value| {
            builder.call(
                Callee::Runtime(RuntimeFunction::allocating(pool)),
                &arguments,
                Some(block),
            );
            if let Some(failed) = failed {
                let found = builder.compare_constant(Condition::NotEqual, block, 0);
                builder.guard(found, failed);
            }
        };
        let Some(list) = self.free_list(builder, pool, size) else {
            return slowly(builder, result);
        };
        let (empty, done) = (builder.function.new_block(true), builder.new_block());
        builder.function.blocks[done].parameters.push(result);
        let first = builder.load_word(list);
        let found = builder.compare_constant(Condition::NotEqual, first, 0);
        builder.guard(found, empty);
        let next = builder.load_word(link(first));
        builder.store(list, next);
        if self.counts_allocations {
            let count = builder.state(offset_of!(State, allocation_count));
            add_to(builder, count, 1);
        }
        builder.jump(done, &[first]);
        builder.block = empty;
        let block = builder.function.new_value(Scalar::I64);
        slowly(builder, block);
        builder.jump(done, &[block]);
        builder.block = done;
    }

    fn free(&self, builder: &mut Builder, block: Value, (pool, size): (Pool, u32)) {
        let Some(list) = self.free_list(builder, pool, size) else {
            let size = builder.function.bits(Scalar::I64, size.into());
            return builder.call(
                Callee::Runtime(RuntimeFunction::freeing(pool)),
                &[block, size],
                None,
            );
        };
        push_free(builder, list, block);
    }

    fn release(
        &self,
        builder: &mut Builder,
        held: Held,
        destroyer: Destroyer,
        depth: Value,
        survives: bool,
    ) {
        let (destroy, count) = match destroyer {
            Destroyer::Function(id) => (Address::Function(id), None),
            Destroyer::ByType => (Address::Runtime(RuntimeFunction::Destroy), None),
            Destroyer::Text => (Address::Runtime(RuntimeFunction::FreeText), None),
            Destroyer::Array { count, function } => {
                let free = Address::Runtime(RuntimeFunction::FreeArray);
                (function.map_or(free, Address::Function), Some(count))
            }
        };
        let text = destroyer == Destroyer::Text;
        if builder.is_cold() {
            let destroy = builder.function.constant(Scalar::I64, Constant::Address(destroy));
            let mut call = |shared, arguments: &[Value]| {
                builder.call(Callee::Function(self.id(shared)), arguments, None);
            };
            match (held, count) {
                (Held::Block(block) | Held::Nullable(block), _) => {
                    return call(Shared::Block, &[block, depth, destroy]);
                }
                (Held::Sequence { data, limit }, Some(count)) => {
                    return call(Shared::Array, &[data, limit, count, depth, destroy]);
                }
                (Held::Sequence { data, limit }, None) if text => {
                    return call(Shared::Text, &[data, limit]);
                }
                (Held::Sequence { .. }, None) => {}
            }
        }
        let callee = match destroy {
            Address::Function(id) => Callee::Function(id),
            Address::Runtime(runtime_function) => Callee::Runtime(runtime_function),
            Address::Data(_) => unreachable!("data destroys nothing"),
        };
        let second = match held {
            Held::Sequence { limit, .. } if text => limit,
            _ => depth,
        };
        release_inline(builder, held, count, |builder, block| {
            match named(&callee).and_then(|id| self.graph.nodes[id].only_frees) {
                Some(size) => self.free(builder, block, (Pool::Plain, size)),
                None if survives => {
                    builder.function.blocks[builder.block].cold = true;
                    builder.call(callee, &[block, second], None);
                }
                None if text && !self.check_memory => free_text(builder, block, second),
                None => builder.call(callee, &[block, second], None),
            }
        });
    }
}

impl Shared {
    const ALL: [Shared; 3] = [Shared::Text, Shared::Block, Shared::Array];

    fn define(self, preserving: bool) -> Function {
        use Scalar::{I32, I64};
        let (name, scalars): (&str, &[Scalar]) = match self {
            Shared::Text => ("release.text", &[I64, I32]),
            Shared::Block => ("release.block", &[I64, I32, I64]),
            Shared::Array => ("release.array", &[I64, I32, I32, I32, I64]),
        };
        let mut function = Function::default();
        function.name = name.to_string();
        function.signature.parameters = scalars.iter().map(|&scalar| scalar.into()).collect();
        if preserving {
            function.signature.convention = CallingConvention::Preserving;
        }
        let mut builder = Builder::at_new_entry(&mut function);
        let values = builder.function.blocks[Function::ENTRY].parameters.clone();
        let signature = Box::new(Signature {
            convention: CallingConvention::C,
            parameters: vec![I64.into(), I32.into()],
            ..Signature::default()
        });
        let sequence = Held::Sequence { data: values[0], limit: values[1] };
        let (held, count, callee, second) = match self {
            Shared::Text => (sequence, None, Callee::Runtime(RuntimeFunction::FreeText), values[1]),
            Shared::Block => {
                (Held::Nullable(values[0]), None, Callee::Indirect(values[2], signature), values[1])
            }
            Shared::Array => {
                (sequence, Some(values[2]), Callee::Indirect(values[4], signature), values[3])
            }
        };
        release_inline(&mut builder, held, count, |builder, block| {
            builder.call(callee, &[block, second], None)
        });
        builder.end(Terminator::Return(Values::new()));
        simplify_cfg::run(&mut function);
        function
    }
}

/// Where a block goes without and with memory, if it ends by testing an allocation. Only the slow
/// path need make that test.
fn tested_allocation(function: &Function, block: Block) -> Option<(Block, Block)> {
    let data = &function.blocks[block];
    let ([.., allocation, test], &Terminator::Branch(condition, found, failed)) =
        (&data.instructions[..], &data.terminator)
    else {
        return None;
    };
    let Operation::Compare(Condition::NotEqual, tested, zero) = test.operation else { return None };
    (matches!(allocation.operation, Operation::Allocate { .. })
        && (allocation.result, test.result) == (Some(tested), Some(condition))
        && function.known_bits(zero) == Some(0))
    .then_some((failed, found))
}

fn push_free(builder: &mut Builder, list: Access, block: Value) {
    let first = builder.load_word(list);
    builder.store(link(block), first);
    builder.store(list, block);
}

/// A destroy function frees a small text itself. Elsewhere that is not worth the code.
fn free_text(builder: &mut Builder, block: Value, limit: Value) {
    let done = builder.new_block();
    if builder.function.signature.convention == CallingConvention::C {
        let large = builder.new_block();
        let most = u64::from(abi::MAX_SMALL_BLOCK) - 7;
        let small = builder.compare_constant(Condition::LessEqualUnsigned, limit, most);
        builder.guard(small, large);
        let size = builder.with_constant(Binary::Add, limit, 7 + 7);
        let size = builder.with_constant(Binary::And, size, !7);
        let size = builder.value(Scalar::I64, Operation::Unary(Unary::ZeroExtend, size));
        let lists = builder.state(offset_of!(State, free));
        let base = builder.binary(Binary::Add, lists.base, size);
        push_free(builder, Access { base, ..lists }, block);
        builder.jump(done, &[]);
        builder.block = large;
    }
    builder.call(Callee::Runtime(RuntimeFunction::FreeText), &[block, limit], None);
    builder.jump(done, &[]);
    builder.block = done;
}

fn link(block: Value) -> Access {
    Access { base: block, offset: 0, region: Region::STATE }
}

fn add_to(builder: &mut Builder, access: Access, amount: u64) {
    let old = builder.load_word(access);
    let new = builder.with_constant(Binary::Add, old, amount);
    builder.store(access, new);
}

/// Goes to `none` if nothing is held.
fn find_control(builder: &mut Builder, held: Held, none: Block) -> Access {
    let (present, offset) = match held {
        Held::Block(_) => (None, 0),
        Held::Nullable(block) => (Some(builder.compare_constant(Condition::NotEqual, block, 0)), 0),
        Held::Sequence { limit, .. } => {
            let fixed = builder.function.bits(Scalar::I32, abi::LIMIT_FIXED.into());
            (Some(builder.compare(Condition::LessUnsigned, fixed, limit)), abi::DATA_CONTROL)
        }
    };
    if let Some(present) = present {
        builder.guard(present, none);
    }
    Access { base: held.address(), offset, region: Region::CONTROL }
}

fn retain(builder: &mut Builder, held: Held) {
    let done = builder.new_block();
    let control = find_control(builder, held, done);
    add_to(builder, control, abi::COUNT_ONE);
    builder.jump(done, &[]);
    builder.block = done;
}

/// `destroy` is given the control word's address.
fn release_inline(
    builder: &mut Builder,
    held: Held,
    count: Option<Value>,
    destroy: impl FnOnce(&mut Builder, Value),
) {
    let [shared, last, done] = [(); 3].map(|()| builder.new_block());
    let control = find_control(builder, held, done);
    if let Some(count) = count {
        builder.store(Access { offset: abi::ARRAY_VALID, ..control }, count);
    }
    let word = builder.load_word(control);
    // What a dying block holds mostly dies with it. What a command lets go of mostly lives on.
    let branch = if builder.function.signature.convention == CallingConvention::C {
        let alone = builder.compare_constant(Condition::LessUnsigned, word, 2 * abi::COUNT_ONE);
        Terminator::Branch(alone, last, shared)
    } else {
        let one = builder.function.bits(Scalar::I64, 2 * abi::COUNT_ONE - 1);
        Terminator::Branch(builder.compare(Condition::LessUnsigned, one, word), shared, last)
    };
    builder.end(branch);
    builder.block = last;
    let block = match control.offset {
        0 => control.base,
        offset => builder.with_constant(Binary::Add, control.base, i64::from(offset) as u64),
    };
    destroy(builder, block);
    builder.jump(done, &[]);
    builder.block = shared;
    let less = builder.with_constant(Binary::Subtract, word, abi::COUNT_ONE);
    builder.store(control, less);
    builder.jump(done, &[]);
    builder.block = done;
}
