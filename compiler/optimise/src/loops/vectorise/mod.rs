//! The loop vectoriser: runs several iterations of a versioned loop at once, in 128-bit vectors.
//!
//! Each *chunk* of iterations first loads and computes everything. If any lane would fail a check,
//! leave the loop, or break an assumption made here, nothing is stored, and the scalar loop takes
//! over from the start of that chunk. So the vector loop raises no error, and may give up on
//! values that it cannot cheaply show to be safe. Float operations are never reordered.

mod arithmetic;
mod conditions;
mod emitter;
mod floats;
mod memory;
mod obstacle;
mod reductions;

use klc_mir::{Binary, Block, Condition, Function, Scalar, Terminator, Value, Values};

pub use obstacle::Obstacle;

use super::model::{Model, Speculation, Surroundings};
use super::versioning::{Setup, repeat_or_leave};
use emitter::Emitter;
use memory::Memory;
use reductions::Reduction;

type Outcome<T> = Result<T, Obstacle>;

const VECTOR_BYTES: u32 = 16;

/// What can be known of a loop before any vector code is written.
pub struct Plan {
    memory: Memory,
    reductions: Vec<Reduction>,
    /// The iterations in a chunk.
    width: u32,
}

impl Plan {
    pub fn new(function: &Function, around: &Surroundings, model: &Model) -> Outcome<Plan> {
        check_flow(function, around, model)?;
        let memory = Memory::new(function, around, model)?;
        let reductions = reductions::find(function, model, &memory)?;
        // Two vectors to a chunk hide the latency of a reduction, and halve the loop's overhead.
        // A wider value already gives that, and a search should not look far past its end.
        let is_wider = |&value: &Value| {
            model.step(value).is_none() && function.scalar(value).bytes() > memory.narrowest
        };
        let single = model.is_search() || model.graph.order.iter().any(is_wider);
        let width = VECTOR_BYTES / memory.narrowest * if single { 1 } else { 2 };
        Ok(Plan { memory, reductions, width })
    }

    /// Writes the vector loop, from the builder's block on, and gives its width. It goes to
    /// `scalar_start` if it cannot begin, and to the fast loop's `entry` for what it leaves.
    pub fn emit(self, setup: &mut Setup, scalar_start: Block, entry: Block) -> Outcome<u32> {
        let width = u64::from(self.width);
        let trip_count = setup.trip_count.ok_or(Obstacle::NoCounter)?;
        let least = setup.ir.word(width);
        let enough = setup.ir.compare(Condition::LessEqualUnsigned, least, trip_count);
        setup.ir.guard(enough, scalar_start);
        self.memory.guard(setup, self.width, trip_count, scalar_start);

        let (top, counter) = setup.ir.block_with([Scalar::I64]);
        let mut emitter = Emitter::new(setup, &self.memory, self.width, top, counter[0]);
        let mut accumulators = Vec::new();
        for reduction in &self.reductions {
            accumulators.push(emitter.reduction(reduction, scalar_start)?);
        }
        let stores = emitter.stored_values()?;
        emitter.check_exits(&self.reductions)?;
        let give_up = emitter.setup.ir.cold_block();
        emitter.give_up_if_in_doubt(give_up);
        emitter.store(&stores);
        if !emitter.pays() {
            return Err(Obstacle::Unprofitable);
        }

        let most = accumulators.iter().filter_map(|it| it.max_chunks).min();
        let ir = &mut emitter.setup.ir;
        let limit = match most {
            Some(chunks) => ir.with_constant(Binary::MinUnsigned, trip_count, chunks * width),
            None => trip_count,
        };
        let (last, zero) = (ir.with_constant(Binary::Subtract, limit, width), ir.word(0u64));
        let carried = std::mem::take(&mut emitter.carried);
        ir.function.blocks[top].parameters.extend(carried.iter().map(|it| it.current));
        ir.jump(
            top,
            &Values::from_iter([zero].into_iter().chain(carried.iter().map(|it| it.first))),
        );

        ir.block = emitter.block;
        let done = ir.add_constant(counter[0], width);
        let (more, finished) =
            (ir.compare(Condition::LessEqualUnsigned, done, last), ir.hot_block());
        ir.guard(more, finished);
        ir.jump(
            top,
            &Values::from_iter([done].into_iter().chain(carried.iter().map(|it| it.next))),
        );

        let parts = || accumulators.iter().flat_map(|it| it.parts.iter().map(|&at| carried[at]));
        let (end, ended) = ir
            .block_with([Scalar::I64, Scalar::I8].into_iter().chain(parts().map(|_| Scalar::V128)));
        ir.block = give_up;
        let no = ir.truth(false);
        ir.jump(
            end,
            &Values::from_iter([counter[0], no].into_iter().chain(parts().map(|it| it.current))),
        );
        ir.block = finished;
        // Narrow accumulators are full, but there is more for the vector loop to do.
        let is_full = most.map_or(no, |_| ir.compare(Condition::LessUnsigned, limit, trip_count));
        ir.jump(
            end,
            &Values::from_iter([done, is_full].into_iter().chain(parts().map(|it| it.next))),
        );

        ir.block = end;
        let others = emitter.finish_reductions(&self.reductions, &accumulators, &ended[2..]);
        let (again, rest) = (setup.ir.hot_block(), setup.ir.hot_block());
        setup.ir.branch(ended[1], again, rest);
        setup.ir.block = again;
        let parameters = setup.parameters_after(ended[0], &others);
        setup.ir.jump(setup.model.graph.header(), &parameters);
        setup.ir.block = rest;
        let arguments: Values = [ended[0]].into_iter().chain(others.clone()).collect();
        repeat_or_leave(setup, ended[0], &others, |setup| setup.ir.jump(entry, &arguments));
        Ok(self.width)
    }
}

/// Whether some access is safe only by what a branch on the data has shown of invariants.
pub fn needs_first_iteration(model: &Model) -> bool {
    model.accesses.iter().any(|access| access.speculation != Speculation::Always)
}

fn check_flow(function: &Function, around: &Surroundings, model: &Model) -> Outcome<()> {
    for data in model.graph.blocks.iter().map(|&block| &function.blocks[block]) {
        let mut effects = data.instructions.iter().filter(|it| it.access().is_none());
        if data.calls().next().is_some() {
            return Err(Obstacle::Call);
        } else if effects.any(|it| !it.operation.is_pure()) {
            return Err(Obstacle::Ownership);
        }
        match data.terminator {
            Terminator::Jump(..) => {}
            Terminator::Branch(_, yes, no)
                if [yes, no].iter().any(|it| model.graph.blocks.contains(it)) => {}
            _ => return Err(Obstacle::IrregularFlow),
        }
    }
    if !model.is_counted {
        return Err(Obstacle::NoCounter);
    }
    // A search of a whole array is often long. One that goes on from some place, as a parser's or a
    // sort's does, mostly ends within a few items.
    let header = model.graph.header();
    let starts_afresh = |entry: Block| {
        let mut pairs =
            model.graph.parameters.iter().zip(function.blocks[entry].terminator.arguments());
        pairs.any(|(&parameter, &first)| {
            model.step(parameter).is_some() && function.known_bits(first).is_some()
        })
    };
    if model.is_search() && !around.forest.entries(header).all(starts_afresh) {
        return Err(Obstacle::ShortSearch);
    }
    Ok(())
}
