//! Gives an innermost loop a fast copy, without the checks and loads that can be settled ahead.
//!
//! ```text
//!   set-up -> vector loop -> fast loop -> one iteration of the original -> set-up
//! ```
//!
//! The set-up counts the iterations for which every decided test will pass, and the copies run
//! those. The original then ends the loop or raises the error, just as it would have. So an error
//! comes in the same iteration, after the same stores. Any stage may hand over early to the next.

mod fast_loop;
mod setup;

use klc_mir::{Block, BlockData, Builder, Function, Heap, Instruction, Operation, Position, Value};

pub use fast_loop::{repeat_or_leave, stream_address};
pub use setup::Setup;

use super::model::{Event, Model, Step, Surroundings, Test};
use super::vectorise::{self, Obstacle};
use crate::analysis::loop_forest::Loop;
use crate::edit::duplicate;
use crate::edit::replace::Replacements;
use crate::observer::Verdict;
use crate::required::simplify_cfg;
use crate::{Context, Pass};
use fast_loop::FastLoop;

/// A copy costs compile time, so it must save about one in this many of an iteration's instructions.
const WORK_PER_GAIN: usize = 30;
/// What a call, an allocation or a release is taken to run, in instructions.
const CALL_WORK: usize = 30;
/// In instructions and blocks. Beyond this, what is saved is a small part of an iteration.
const MAX_SIZE: usize = 400;

struct Chosen<'a> {
    id: Loop,
    model: Model<'a>,
    fast_loop: FastLoop,
    start: Block,
    starts_in_original: bool,
}

pub fn run(function: &mut Function, context: &Context) -> bool {
    let around = Surroundings::new(function, context);
    let (forest, old_blocks) = (&around.forest, function.blocks.len());
    // A function may grow by a few large loops, or in proportion to its size.
    let mut allowance = 4 * MAX_SIZE + function.blocks.len() / 4;
    let mut chosen = Vec::new();
    for (id, data) in &forest.loops {
        let (size, position) = (data.size(function), forest.position(function, id));
        let verdict = if !data.innermost {
            Err(Obstacle::HasInnerLoop)
        } else if !around.hot.contains(data.header) {
            Err(Obstacle::Cold)
        } else if size > MAX_SIZE.min(allowance) {
            Err(Obstacle::TooLarge)
        } else {
            let (version, verdict) = version(function, &around, id, position);
            allowance -= version.as_ref().map_or(0, |_| size);
            chosen.extend(version);
            verdict
        };
        let verdict = verdict.map_or_else(Verdict::Scalar, Verdict::Vectorised);
        context.observer.remark(position, verdict);
    }
    if chosen.is_empty() {
        if function.blocks.len() > old_blocks {
            simplify_cfg::run(function);
        }
        return false;
    }
    for it in &chosen {
        let header = it.model.graph.header();
        let entries = forest.entries(header).filter(|_| !it.starts_in_original);
        entries.for_each(|entry| duplicate::redirect(function, entry, header, it.start));
    }
    duplicate::close(function, chosen.iter().map(|it| &forest.loops[it.id].blocks[..]));
    let mut replacements = Replacements::default();
    for Chosen { id, model, fast_loop, start, .. } in &chosen {
        let header = model.graph.header();
        fast_loop.finish(function, model, &forest.loops[*id].blocks, &mut replacements);
        forest.latches(header).for_each(|it| duplicate::redirect(function, it, header, *start));
    }
    replacements.apply(function);
    true
}

/// Builds the blocks around a loop's copy, if it is worth having. Nothing leads to them yet.
fn version<'a>(
    function: &mut Function,
    around: &'a Surroundings,
    id: Loop,
    position: Position,
) -> (Option<Chosen<'a>>, Result<u32, Obstacle>) {
    let data = &around.forest.loops[id];
    let model =
        duplicate::can_copy(function, &data.blocks).then(|| Model::new(function, around, id));
    let Some(model) = model.flatten() else { return (None, Err(Obstacle::IrregularFlow)) };
    let pays = work(function, around, &model) <= WORK_PER_GAIN * gain(function, &model);
    let plan = match around.context.observer.options.enables(Pass::Vectorise) {
        true => vectorise::Plan::new(function, around, &model),
        false => Err(Obstacle::Disabled),
    };
    if let (false, Err(obstacle)) = (pays, &plan) {
        return (None, Err(*obstacle));
    }
    let (start, _) = duplicate::like(function, data.header);
    let mut setup = Setup::new(Builder { function, block: start, position }, &model);
    let fast_loop = FastLoop::prepare(&mut setup);
    let (ready, vector_start) = (setup.ir.block, setup.ir.hot_block());
    let zero = setup.ir.word(0u64);
    let arguments: Vec<Value> =
        [zero].into_iter().chain(setup.not_affine(&setup.parameters)).collect();
    let scalar_start = setup.ir.hot_block();
    setup.ir.block = scalar_start;
    setup.ir.jump(fast_loop.entry, &arguments);
    setup.ir.block = vector_start;
    let verdict = plan.and_then(|plan| plan.emit(&mut setup, scalar_start, fast_loop.entry));
    setup.ir.block = ready;
    setup.ir.jump(if verdict.is_ok() { vector_start } else { scalar_start }, &[]);
    // A search often ends at once, and then should not pay for the set-up.
    let starts_in_original = model.needs_first_iteration
        || model.is_search()
        || (verdict.is_ok() && vectorise::needs_first_iteration(&model));
    let chosen = Chosen { id, model, fast_loop, start, starts_in_original };
    ((pays || verdict.is_ok()).then_some(chosen), verdict)
}

/// About how many instructions an iteration runs.
fn work(function: &Function, around: &Surroundings, model: &Model) -> usize {
    let is_heavy = |instruction: &&Instruction| match instruction.operation.effects().heap {
        Heap::Allocates | Heap::Releases | Heap::Frees => true,
        Heap::Untouched | Heap::Retains => false,
    };
    let of_block = |data: &BlockData| {
        let heavy = data.calls().count() + data.instructions.iter().filter(is_heavy).count();
        data.instructions.len() + 1 + CALL_WORK * heavy
    };
    let hot = model.graph.blocks.iter().filter(|&&block| around.hot.contains(block));
    hot.map(|&block| of_block(&function.blocks[block])).sum()
}

/// The number of branches and loads that an iteration loses.
fn gain(function: &Function, model: &Model) -> usize {
    let counts = |event: &&Event| match **event {
        // `licm` moves a division by a constant, with no copy of the loop.
        Event::Evaluate(value) => !matches!(
            model.definition(value),
            Some(&Operation::Binary(_, _, divisor)) if function.known_bits(divisor).is_some()
        ),
        Event::RequireNotNull(_) => false,
        Event::Require(_) => true,
    };
    let limits = |event: &Event| matches!(event, Event::Require(it) if !matches!(it, Test::Invariant { .. }));
    let moves = |&it: &Value| model.step(it).is_some_and(|step| step != Step::ZERO);
    let keeps_a_test = model.events.iter().any(limits) || model.graph.parameters.iter().any(moves);
    let saved = model.events.iter().filter(counts).count() + 2 * model.carried.len();
    saved.saturating_sub(usize::from(keeps_a_test))
}
