//! The order of the optimising passes.

use super::call_graph::{Group, callees_of};
use super::effects::Effects;
use super::loops::Shape;
use super::simplify::Trends;
use super::{
    Context, Unit, cancel, carry, copy, dead, divide, escape, guard, heat, hoist, inline, isolate,
    loops, peel, promote, recall, recurrence, resident, rotate, select, simplify, sink, tail,
    texts, thread, tidy, unroll, unswitch,
};
use klc_mir::verify;
use klc_mir::{Flow, Function, FunctionId};

/// Simplification repeats while it may find more, but no more often than this.
const MOST_ROUNDS: usize = 4;
const MOST_UNFOLDINGS: usize = 2;
/// The depth of a nest of loops that may be written out.
const MOST_UNROLLINGS: usize = 2;

/// What can be done without knowing the rest of the function's group.
pub fn early(id: FunctionId, unit: &mut Unit, context: &Context) {
    if inline::run(id, unit, context) {
        tidy::run(&mut unit.function);
    }
    let mut pipeline = Pipeline::new(&mut unit.function, context);
    pipeline.check("inlining");
    pipeline.promote();
    pipeline.settle();
    if cancel::run(pipeline.function, context) {
        pipeline.clean("cancelling");
    }
    if escape::run(pipeline.function, context) {
        pipeline.settle();
    }
}

/// Finishes the body that callers may inline, and sums it up for them.
pub fn conclude(id: FunctionId, unit: &mut Unit, group: &Group, context: &Context) {
    if group.recursive {
        if !context.siblings.is_empty() && inline::run(id, unit, context) {
            tidy::run(&mut unit.function);
        }
        Pipeline::new(&mut unit.function, context).settle();
        unit.calls_itself = callees_of(&unit.function).contains(&id);
    }
    let function = &mut unit.function;
    // A caller with a handler would no longer see that these lead only to failure.
    for block in heat::doomed_blocks(function, &Flow::new(function)).iter() {
        function.blocks[block].cold = true;
    }
    copy::compact(function, |_| {});
    // A loop at the start would hide the quick ways out.
    let first_tests = unit.calls_itself.then(|| guard::of(id, function)).flatten();
    if unit.calls_itself && unit.overflow.as_ref().is_some_and(|it| tail::run(id, function, it)) {
        let mut pipeline = Pipeline::new(function, context);
        pipeline.promote();
        pipeline.settle();
        copy::compact(function, |_| {});
        unit.calls_itself = callees_of(function).contains(&id);
    }
    if unit.calls_itself {
        let body = function.clone();
        // Beside a loop a call costs little, and copies would crowd the registers.
        for _ in 0..if loops::has_cycle(&body) { 0 } else { MOST_UNFOLDINGS } {
            if !inline::unfold(id, function, &body) {
                break;
            }
            tidy::run(function);
            Pipeline::new(function, context).settle();
        }
        if first_tests.is_some_and(|it| inline::replace_own_calls(id, function, &it)) {
            tidy::run(function);
            Pipeline::new(function, context).settle();
        }
    }
    unit.cost = inline::Cost::of(function);
    unit.effects = Some(Effects::of_function(function, context));
}

/// What would only hinder a caller that took a copy of the function.
pub fn late(id: FunctionId, function: &mut Function, context: &Context) {
    let mut pipeline = Pipeline::new(function, context);
    let repeated = context.graph.nodes[id].repeated;
    if texts::run(pipeline.function, repeated) {
        pipeline.settle();
    }
    for _ in 0..MOST_UNROLLINGS {
        if !loops::has_cycle(pipeline.function) || !unroll::run(pipeline.function, repeated) {
            break;
        }
        pipeline.settle_afresh();
    }
    if loops::has_cycle(pipeline.function) {
        pipeline.reshape_loops();
    }
    heat::mark(pipeline.function);
    divide::run(pipeline.function);
    let shape = Shape::new(pipeline.function);
    if !shape.loops.is_empty() {
        recurrence::run(pipeline.function, &shape);
    }
    sink::repeat_addresses(pipeline.function);
    sink::run(pipeline.function, &shape);
    sink::loads(pipeline.function);
    isolate::run(pipeline.function, &shape);
    resident::run(pipeline.function, &shape);
    pipeline.check("steering the register allocator");
}

struct Pipeline<'a> {
    function: &'a mut Function,
    context: &'a Context<'a>,
    trends: Trends,
}

impl<'a> Pipeline<'a> {
    fn new(function: &'a mut Function, context: &'a Context<'a>) -> Pipeline<'a> {
        Pipeline { function, context, trends: Trends::default() }
    }

    fn settle(&mut self) {
        for round in 1..=MOST_ROUNDS {
            let mut outcome = simplify::run(self.function, &mut self.trends, self.context);
            if thread::run(self.function, outcome.shortcuts) {
                promote::run(self.function);
                outcome.changed = true;
            }
            self.clean("simplification");
            let mut again = self.promote();
            if select::run(self.function) {
                self.clean("selection");
                again = true;
            }
            if recall::run(self.function, self.context) {
                self.clean("recalling");
                again = true;
            }
            // The second walk is the first to know the trends of loops.
            again |= round == 1 && loops::has_cycle(self.function);
            if !(again || outcome.changed) {
                break;
            }
        }
    }

    /// After loops have been copied.
    fn settle_afresh(&mut self) {
        self.trends = Trends::default();
        promote::run(self.function);
        self.clean("copying loops");
        self.settle();
    }

    fn reshape_loops(&mut self) {
        let hoisted = hoist::loads(self.function, self.context);
        if unswitch::run(self.function) {
            self.settle_afresh();
        }
        let peeled = peel::run(self.function, self.context);
        self.check("hoisting and peeling");
        if peeled {
            self.settle_afresh();
        } else if hoisted {
            self.settle();
        }
        if peeled && carry::run(self.function, self.context) {
            self.clean("carrying");
        }
        hoist::operations(self.function);
        if rotate::run(self.function) {
            promote::run(self.function);
            self.clean("rotation");
            // The test before a loop is often known to pass.
            simplify::run(self.function, &mut Trends::default(), self.context);
            self.clean("the last simplification");
        }
    }

    fn promote(&mut self) -> bool {
        let changed = promote::run(self.function);
        if changed {
            self.clean("promotion");
        }
        changed
    }

    fn clean(&mut self, stage: &str) {
        tidy::run(self.function);
        if dead::run(self.function) {
            tidy::run(self.function);
        }
        self.check(stage);
    }

    fn check(&self, stage: &str) {
        self.context.options.check(stage, || verify::verify_body(self.function));
    }
}
