//! Runs the first round of a small inner loop in a copy of its body.
//!
//! The copy dominates the loop, so simplification then removes from the loop each load and check
//! that does not vary. Errors still come in the same order, because nothing has moved. A loop
//! that can be split gets the same benefit that way.

use super::effects::Writer;
use super::loops::Shape;
use super::origins::Origins;
use super::split::Split;
use super::steady::Round;
use super::{Context, duplicate, heat};
use klc_mir::Function;

/// In instructions and blocks. A larger loop must gain more to be worth copying.
const SIZE_PER_GAIN: usize = 50;
const MOST_SIZE: usize = 300;

/// Promotion must follow, if anything changed. Earlier trends no longer hold.
pub fn run(function: &mut Function, context: &Context) -> bool {
    let shape = Shape::new(function);
    let origins = Origins::new(function, &shape.flow.order, context);
    let doomed = heat::doomed_blocks(function, &shape.flow);
    let hot = heat::hot_blocks(function, &shape.flow);
    let writes = Writer { function, origins: &origins, context }.loops(&shape, &doomed);
    let mut allowance = 4 * MOST_SIZE + function.blocks.len() / 4;
    let mut chosen = Vec::new();
    for (id, data) in &shape.loops {
        let size = data.size(function);
        if !data.innermost || !hot.contains(data.header) || size > MOST_SIZE.min(allowance) {
            continue;
        }
        let round = Round::of(function, &shape, id, &writes[id], &origins);
        let split = Split::find(function, &shape, id, &round);
        let gain = round.repeats + split.as_ref().map_or(0, Split::saved);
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
            gate.apply(function, &shape, &data.blocks);
            continue;
        }
        let first_round = duplicate::copy(function, &data.blocks)[&data.header];
        for entry in shape.entries(data.header) {
            duplicate::redirect(function, entry, data.header, first_round);
        }
    }
    true
}
