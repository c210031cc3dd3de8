//! Everything that happens to MIR between counting and code generation.
//!
//! Functions are taken callees first, so that each is optimised knowing what its callees do and
//! holding their finished bodies. Those that do not depend on each other go in parallel; a pass
//! sees only its own function and finished ones, so the output does not depend on the threads.

mod call_graph;
mod cancel;
mod carry;
mod copy;
mod dead;
mod divide;
mod duplicate;
mod effects;
mod escape;
mod expand;
mod failure;
mod guard;
mod heat;
mod hoist;
mod inline;
mod isolate;
mod layout;
mod loops;
mod optimise;
mod origins;
mod peel;
mod promote;
mod prune;
mod recall;
mod recurrence;
mod replace;
mod resident;
mod rotate;
mod select;
mod shelter;
mod simplify;
mod sink;
mod split;
mod stack;
mod steady;
mod tail;
#[cfg(test)]
mod tests;
mod texts;
mod thread;
mod tidy;
mod unroll;
mod unswitch;

use cranelift_entity::{EntityRef, PrimaryMap};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use call_graph::{CallGraph, Group};
use effects::Effects;
use klc_mir::verify;
use klc_mir::{Callee, Function, FunctionId, Program};

#[derive(Clone, Copy, Debug)]
pub struct Options {
    pub optimise: bool,
    /// Check the program before, between and after the passes.
    pub verify: bool,
}

/// Readies a program for code generation. Afterwards every function and block can be reached,
/// blocks are in reverse postorder, and no operation is left that the expanding pass replaces.
/// Functions are renumbered.
///
/// # Panics
/// If verification fails, which is a bug in the compiler.
pub fn run(program: &mut Program, options: Options) {
    options.check("lowering", || verify::verify(program));
    let functions = program.functions.values_mut().into_slice().par_iter_mut();
    let overflows: Vec<Option<Function>> = functions.map(stack::detach_overflow).collect();
    let graph = CallGraph::new(program);
    let mut units: Units = (program.functions.values_mut().map(std::mem::take).zip(overflows))
        .map(|(function, overflow)| Unit { function, overflow, ..Unit::default() })
        .collect();

    for level in &graph.levels {
        let mut take = |&id: &FunctionId| (id, std::mem::take(&mut units[id]));
        let taken: Vec<Members> =
            level.iter().map(|group| group.members.iter().map(&mut take).collect()).collect();
        let work = level.par_iter().zip(taken).map(|(group, members)| {
            Context::new(program, &graph, &units, options).finish_group(group, members)
        });
        for (id, unit) in work.collect::<Vec<_>>().into_iter().flatten() {
            units[id] = unit;
        }
    }

    program.functions = units.values_mut().map(|unit| std::mem::take(&mut unit.function)).collect();
    let reached = prune::reachable(program);
    let mut functions = std::mem::take(&mut program.functions);
    let context = Context::new(program, &graph, &units, options);
    functions.values_mut().into_slice().par_iter_mut().enumerate().for_each(|(index, function)| {
        let id = FunctionId::new(index);
        if options.optimise && reached.contains(id) {
            optimise::late(id, function, &context);
        }
    });
    program.functions = functions;

    stack::insert_checks(&mut program.functions, units);
    expand::run(program, &graph, options);
    if options.optimise {
        shelter::run(program);
    }
    prune::run(program);
    program.functions.values_mut().into_slice().par_iter_mut().for_each(layout::run);
    options.check("the passes", || verify::verify(program));
}

/// A function on its way through the passes, and what its callers need to know of it.
#[derive(Default)]
struct Unit {
    function: Function,
    /// What to run if the stack is short, kept apart so that no pass need know of it.
    overflow: Option<Function>,
    stack: stack::Need,
    effects: Option<Effects>,
    cost: inline::Cost,
    /// Its quick ways out, for callers that do not inline it all.
    guard: Option<Function>,
    calls_itself: bool,
    never_returns: bool,
    finished: bool,
}

type Units = PrimaryMap<FunctionId, Unit>;
type Members = Vec<(FunctionId, Unit)>;

/// What a pass may know of the rest of the program.
struct Context<'a> {
    /// Without its functions.
    program: &'a Program,
    graph: &'a CallGraph,
    units: &'a Units,
    options: Options,
    /// The finished members of the group in hand.
    siblings: FxHashMap<FunctionId, Unit>,
    /// The effects of its other members.
    assumed: FxHashMap<FunctionId, Effects>,
}

impl<'a> Context<'a> {
    fn new(program: &'a Program, graph: &'a CallGraph, units: &'a Units, options: Options) -> Self {
        let (siblings, assumed) = Default::default();
        Context { program, graph, units, options, siblings, assumed }
    }

    fn finished(&self, id: FunctionId) -> Option<&Unit> {
        Some(&self.units[id]).filter(|unit| unit.finished).or_else(|| self.siblings.get(&id))
    }

    fn effects(&self, callee: &Callee) -> &Effects {
        match callee {
            Callee::Function(id) => (self.finished(*id).and_then(|unit| unit.effects.as_ref()))
                .or_else(|| self.assumed.get(id))
                .unwrap_or(Effects::unknown()),
            Callee::Runtime(routine) => Effects::of_routine(*routine),
            Callee::Import(id) => Effects::of_import(self.program.imports[*id].mod_ref),
            Callee::Indirect(..) => Effects::unknown(),
        }
    }

    fn finish_group(mut self, group: &Group, mut members: Members) -> FxHashMap<FunctionId, Unit> {
        for (id, unit) in &mut members {
            if failure::call_directly(&mut unit.function, &self) {
                tidy::run(&mut unit.function);
            }
            if self.options.optimise {
                optimise::early(*id, unit, &self);
            }
        }
        if self.options.optimise && group.recursive {
            effects::assume(&members, &mut self);
        }
        for (id, mut unit) in members {
            if self.options.optimise {
                optimise::conclude(id, &mut unit, group, &self);
            }
            unit.stack = stack::measure(&unit, group, &self);
            failure::drop_flag(id, &mut unit, group, &self);
            if self.options.optimise && self.graph.nodes[id].repeated {
                unit.guard = guard::of(id, &unit.function);
            }
            unit.finished = true;
            self.siblings.insert(id, unit);
        }
        self.siblings
    }
}

impl Options {
    fn check(self, stage: &str, verify: impl FnOnce() -> Result<(), String>) {
        if self.verify
            && let Err(error) = verify()
        {
            panic!("MIR is invalid after {stage}: {error}");
        }
    }
}
