//! The scalar copy of a loop, without the branches and loads that its set-up has settled.
//!
//! It has one counter, from 0 to the trip count. Induction variables and addresses are computed
//! from that, so those that only served the checks fall away.

use klc_mir::{Access, Binary, Block, Condition, Function, Operation, Scalar, Value, Values};
use rustc_hash::FxHashMap;

use super::Setup;
use crate::edit::duplicate;
use crate::edit::replace::Replacements;
use crate::loops::model::{Event, Model, Step};

/// The blocks around the copy. They are made first, because they may use values of another loop
/// that is copied too, and closing that loop must see those uses.
pub struct FastLoop {
    /// Takes the number of iterations done, and the parameters that are not affine.
    pub entry: Block,
    /// Ends in a jump to the header, which is to go to its copy.
    top: Block,
    /// Takes what a latch passes, and then what each carried load is to give next.
    latch: Block,
    /// Runs the present iteration in the original loop.
    restart: Block,
    /// What replaces each hoisted or carried value.
    substitutes: FxHashMap<Value, Value>,
    /// What replaces each base that is in a stream, and the distance to add.
    addresses: FxHashMap<Value, (Value, i32)>,
}

impl FastLoop {
    /// Leaves the builder where it was.
    pub fn prepare(setup: &mut Setup) -> FastLoop {
        let (model, resume) = (setup.model, setup.ir.block);
        let header = model.graph.header();
        let mut substitutes = FxHashMap::default();
        for event in &model.events {
            if let &Event::Evaluate(value) = event {
                substitutes.insert(value, setup.first(value));
            }
        }
        // An address can scale the counter by 1, 2, 4 or 8. Any other step gets an offset.
        let mut strides: Vec<(Step, Value)> = Vec::new();
        for step in model.streams.iter().map(|stream| stream.step) {
            let is_scale = matches!(step.only_constant(), Some(0 | 1 | 2 | 4 | 8));
            if !is_scale && strides.iter().all(|known| known.0 != step) {
                strides.push((step, setup.step_value(step, Scalar::I64)));
            }
        }
        let others = setup.not_affine(&model.graph.parameters);
        let types = others.iter().map(|&it| setup.ir.scalar(it));
        let types: Vec<Scalar> = [Scalar::I64].into_iter().chain(types).collect();

        let (entry, mut arguments) = setup.ir.block_with(types.iter().copied());
        setup.ir.block = entry;
        let done = arguments[0];
        for &(_, stride) in &strides {
            arguments.push(setup.ir.binary(Binary::Multiply, done, stride));
        }
        for load in model.carried.iter().map(|carried| carried.load) {
            let (stream, offset) = load.stream.expect("a carried load is in a stream");
            let base = stream_address(setup, stream, done, &[]);
            let access = Access { base, offset, region: load.access.region };
            arguments.push(setup.ir.value(setup.ir.scalar(load.value), Operation::Load(access)));
        }
        let all: Vec<Scalar> = arguments.iter().map(|&it| setup.ir.scalar(it)).collect();
        let (top, current) = setup.ir.block_with(all);
        setup.ir.jump(top, &arguments);

        setup.ir.block = top;
        let (done, (offsets, carried)) =
            (current[0], current[types.len()..].split_at(strides.len()));
        let known: Vec<(Step, Value)> =
            strides.iter().map(|it| it.0).zip(offsets.to_vec()).collect();
        substitutes.extend(model.carried.iter().map(|it| it.load.value).zip(carried.to_vec()));
        let mut addresses = FxHashMap::default();
        for (ordinal, stream) in model.streams.iter().enumerate() {
            let address = stream_address(setup, ordinal, done, &known);
            addresses.extend(stream.bases.iter().map(|&(base, by)| (base, (address, by))));
        }
        let parameters = setup.parameters_after(done, &current[1..types.len()]);
        setup.ir.jump(header, &parameters);
        let restart = setup.ir.cold_block();
        setup.ir.block = restart;
        setup.ir.jump(header, &parameters);

        let passed: Vec<Scalar> =
            parameters.iter().chain(carried).map(|&it| setup.ir.scalar(it)).collect();
        let (latch, passed) = setup.ir.block_with(passed);
        setup.ir.block = latch;
        let (others, done) = (setup.not_affine(&passed), setup.ir.add_constant(done, 1));
        let mut next: Values = [done].into_iter().chain(others.clone()).collect();
        for (&offset, &(_, stride)) in offsets.iter().zip(&strides) {
            next.push(setup.ir.binary(Binary::Add, offset, stride));
        }
        next.extend_from_slice(&passed[parameters.len()..]);
        repeat_or_leave(setup, done, &others, |setup| setup.ir.jump(top, &next));
        setup.ir.block = resume;
        FastLoop { entry, top, latch, restart, substitutes, addresses }
    }

    /// Copies the loop's blocks, which must be a closed region.
    pub fn finish(
        &self,
        function: &mut Function,
        model: &Model,
        blocks: &[Block],
        replacements: &mut Replacements,
    ) {
        let header = blocks[0];
        let (copies, values) = duplicate::copy_with_values(function, blocks);
        let copy_of = |value: &Value| *values.get(value).unwrap_or(value);
        for (old, &new) in &self.substitutes {
            replacements.insert(copy_of(old), new);
        }
        for block in &model.graph.blocks {
            for place in 0..function.blocks[*block].instructions.len() {
                let Some((old, _)) = function.blocks[*block].instructions[place].access() else {
                    continue;
                };
                if let Some(&(base, distance)) = self.addresses.get(&model.graph.resolve(old.base))
                    && let Some(offset) = old.offset.checked_add(distance)
                    && let Operation::Load(access) | Operation::Store(access, _) =
                        &mut function.blocks[copies[block]].instructions[place].operation
                {
                    *access = Access { base, offset, ..old };
                }
            }
        }
        for &(block, truth) in &model.decided {
            duplicate::decide(function, copies[&block], truth);
        }
        for &(block, cold) in &model.restarts {
            duplicate::redirect(function, copies[&block], copies[&cold], self.restart);
        }
        // What a latch passes on for a carried load is what the copy of its store has stored.
        let stored = model.carried.iter().map(|carried| {
            let (block, place) = (carried.store.block, carried.store.ordinal);
            let mut accesses =
                function.blocks[copies[&block]].instructions.iter().filter_map(|it| {
                    let Operation::Store(_, value) = it.operation else { return None };
                    Some(value)
                });
            accesses.nth(place).expect("the copy has the same stores")
        });
        let stored: Values = stored.collect();
        for block in &model.graph.blocks {
            if function.blocks[copies[block]].terminator.successors().contains(&header) {
                let edge = duplicate::split_edge(function, copies[block], header);
                let data = &mut function.blocks[edge];
                let arguments =
                    data.terminator.arguments().iter().chain(&stored).copied().collect();
                data.terminator = klc_mir::Terminator::Jump(self.latch, arguments);
            }
        }
        duplicate::redirect(function, self.top, header, copies[&header]);
    }
}

/// Goes on as `repeat` says while iterations are left, and then back to the original loop.
pub fn repeat_or_leave(
    setup: &mut Setup,
    done: Value,
    others: &[Value],
    repeat: impl FnOnce(&mut Setup),
) {
    let Some(trip_count) = setup.trip_count else { return repeat(setup) };
    let (more, end) =
        (setup.ir.compare(Condition::LessUnsigned, done, trip_count), setup.ir.hot_block());
    setup.ir.guard(more, end);
    repeat(setup);
    setup.ir.block = end;
    let parameters = setup.parameters_after(trip_count, others);
    setup.ir.jump(setup.model.graph.header(), &parameters);
}

/// A stream's address after `done` iterations. `offsets` has those that are at hand, by step.
pub fn stream_address(
    setup: &mut Setup,
    stream: usize,
    done: Value,
    offsets: &[(Step, Value)],
) -> Value {
    let (step, first) = (setup.model.streams[stream].step, setup.address(stream));
    let offset = offsets.iter().find(|it| it.0 == step).map(|it| it.1).unwrap_or_else(|| {
        let stride = setup.step_value(step, Scalar::I64);
        setup.ir.binary(Binary::Multiply, done, stride)
    });
    setup.ir.binary(Binary::Add, first, offset)
}
