//! Runs the first iteration of a small inner loop in a copy of its body.
//!
//! The copy dominates the loop, so simplification then removes from the loop each load and check
//! that does not vary. Errors still come in the same order, because nothing has moved. A loop
//! that can be versioned gets the same benefit that way.

use crate::analysis::frequency;
use crate::analysis::invariance::Iteration;
use crate::analysis::loop_forest::LoopForest;
use crate::analysis::mod_ref::Writer;
use crate::analysis::points_to::PointsTo;
use crate::edit::duplicate;
use crate::loops::versioning::Versioning;
use crate::{Context, Pass};
use klc_mir::Function;

/// In instructions and blocks. A larger loop must gain more to be worth copying.
const SIZE_PER_GAIN: usize = 50;
/// Beyond this, the checks saved are a small part of an iteration.
const MAX_SIZE: usize = 300;

pub fn run(function: &mut Function, context: &Context) -> bool {
    let forest = LoopForest::new(function);
    let points_to = PointsTo::new(function, &forest.flow.order, context);
    let doomed = frequency::doomed_blocks(function, &forest.flow);
    let hot = frequency::hot_blocks(function, &forest.flow);
    let writes = Writer { function, points_to: &points_to, context }.loops(&forest, &doomed);
    let mut allowance = 4 * MAX_SIZE + function.blocks.len() / 4;
    let mut chosen = Vec::new();
    for (id, data) in &forest.loops {
        let size = data.size(function);
        if !data.innermost || !hot.contains(data.header) || size > MAX_SIZE.min(allowance) {
            continue;
        }
        let iteration = Iteration::of(function, &forest, id, &writes[id], &points_to);
        let split = Versioning::find(function, &forest, id, &iteration)
            .filter(|_| context.observer.options.enables(Pass::VersionLoops));
        let gain = iteration.repeats + split.as_ref().map_or(0, Versioning::saved);
        if size <= SIZE_PER_GAIN * gain && duplicate::can_copy(function, &data.blocks) {
            allowance -= size;
            chosen.push((data, split));
        }
    }
    if chosen.is_empty() {
        return false;
    }
    let gates: Vec<_> = chosen
        .iter_mut()
        .map(|(data, split)| split.take().map(|it| it.prepare(function, data.header)))
        .collect();
    duplicate::close(function, chosen.iter().map(|(data, _)| &data.blocks[..]));
    // Later loops come first, so a copy's exits already lead to the copies of the loops after it.
    for ((data, _), gate) in chosen.into_iter().zip(gates) {
        if let Some(gate) = gate {
            gate.apply(function, &forest, &data.blocks);
            continue;
        }
        let first_iteration = duplicate::copy(function, &data.blocks)[&data.header];
        for entry in forest.entries(data.header) {
            duplicate::redirect(function, entry, data.header, first_iteration);
        }
    }
    true
}
