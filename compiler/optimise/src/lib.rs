//! Everything that happens to MIR between drop insertion and code generation.
//!
//! Functions are taken callees first, so that each is optimised knowing what its callees do and
//! holding their finished bodies. Those that do not depend on each other go in parallel; a pass
//! sees only its own function and finished ones, so the output does not depend on the threads.

mod analysis;
mod calls;
mod counts;
mod edit;
mod loops;
mod observer;
mod passes;
mod pipeline;
mod registers;
mod required;
mod scalar;
mod schedule;
#[cfg(test)]
mod tests;

use cranelift_entity::{EntityRef, PrimaryMap};
use klc_mir::{Callee, Function, FunctionId, Program, verify};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use loops::vectorise::Obstacle;
pub use observer::{Dump, Report, Verdict};
pub use passes::{Pass, PassSet};

use analysis::call_graph::{CallGraph, Scc};
use analysis::mod_ref::{self, CallEffects};
use calls::inline;
use observer::Observer;
use passes::Action;
use pipeline::Pipeline;
use required::{global_dce, no_fail, stack_check};

#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// If not, only the required passes run.
    pub optimise: bool,
    /// Check the program before the passes and after each.
    pub verify: bool,
    /// Optional passes to leave out.
    pub disabled: PassSet,
    pub dump_after: PassSet,
    pub time_passes: bool,
    pub explain_loops: bool,
}

impl Options {
    pub fn enables(self, pass: Pass) -> bool {
        (self.optimise && !self.disabled.contains(pass)) || pass.is_required()
    }
}

/// Readies a program for code generation. Afterwards every function and block can be reached,
/// blocks are in reverse postorder, and no operation is left that the `expand` pass replaces.
/// Functions are renumbered.
///
/// # Panics
/// If verification fails, which is a bug in the compiler.
pub fn run(program: &mut Program, options: Options) -> Report {
    let observer = Observer::new(options);
    observer.verify("lowering", || verify::verify(program));
    let functions = program.functions.values_mut().into_slice().par_iter_mut();
    let overflows: Vec<Option<Function>> = functions.map(stack_check::detach_overflow).collect();
    let graph = CallGraph::new(program);
    let functions = program.functions.values_mut().map(std::mem::take);
    let mut summaries: Summaries = (functions.zip(overflows))
        .map(|(function, overflow)| Summary { function, overflow, ..Summary::default() })
        .collect();

    for level in &graph.levels {
        let mut take = |&id: &FunctionId| (id, std::mem::take(&mut summaries[id]));
        let taken: Vec<Members> =
            level.iter().map(|scc| scc.members.iter().map(&mut take).collect()).collect();
        let work = level.par_iter().zip(taken).map(|(scc, members)| {
            Context::new(program, &graph, &summaries, &observer).finish_scc(scc, members)
        });
        for (id, summary) in work.collect::<Vec<_>>().into_iter().flatten() {
            summaries[id] = summary;
        }
    }

    program.functions = summaries.values_mut().map(|it| std::mem::take(&mut it.function)).collect();
    let reached = global_dce::reachable(program);
    let mut functions = std::mem::take(&mut program.functions);
    let context = Context::new(program, &graph, &summaries, &observer);
    functions.values_mut().into_slice().par_iter_mut().enumerate().for_each(|(index, function)| {
        let id = FunctionId::new(index);
        if options.optimise && reached.contains(id) {
            Pipeline::new(id, function, None, &context).follow(schedule::LATE);
        }
    });
    program.functions = functions;

    let whole = WholeProgram { graph: &graph, summaries: &summaries, options };
    for &pass in schedule::FINAL.iter().filter(|&&pass| options.enables(pass)) {
        let Action::OnProgram(action) = pass.row().action else {
            unreachable!("the schedule runs `{pass}` on the whole program");
        };
        observer.time(pass, || action(program, &whole));
        observer.after_program(pass, program);
    }
    observer.into_report()
}

/// A function on its way through the passes, and what its callers need to know of it.
#[derive(Default)]
struct Summary {
    function: Function,
    /// What to run if the stack is short, kept apart so that no pass need know of it.
    overflow: Option<Function>,
    stack: stack_check::Need,
    effects: Option<CallEffects>,
    cost: inline::Cost,
    /// Its early returns, for callers that do not inline it all.
    partial_body: Option<Function>,
    calls_itself: bool,
    never_returns: bool,
    finished: bool,
}

type Summaries = PrimaryMap<FunctionId, Summary>;
type Members = Vec<(FunctionId, Summary)>;

/// What a pass over the whole program may know besides it.
struct WholeProgram<'a> {
    graph: &'a CallGraph,
    /// Without their functions.
    summaries: &'a Summaries,
    options: Options,
}

/// What a pass over one function may know of the rest of the program.
struct Context<'a> {
    /// Without its functions.
    program: &'a Program,
    graph: &'a CallGraph,
    summaries: &'a Summaries,
    observer: &'a Observer,
    /// The finished members of the SCC in hand.
    siblings: FxHashMap<FunctionId, Summary>,
    /// The effects of its other members.
    assumed: FxHashMap<FunctionId, CallEffects>,
}

impl<'a> Context<'a> {
    fn new(
        program: &'a Program,
        graph: &'a CallGraph,
        summaries: &'a Summaries,
        observer: &'a Observer,
    ) -> Self {
        let (siblings, assumed) = Default::default();
        Context { program, graph, summaries, observer, siblings, assumed }
    }

    fn finished(&self, id: FunctionId) -> Option<&Summary> {
        Some(&self.summaries[id]).filter(|it| it.finished).or_else(|| self.siblings.get(&id))
    }

    fn effects(&self, callee: &Callee) -> &CallEffects {
        match callee {
            Callee::Function(id) => (self.finished(*id).and_then(|it| it.effects.as_ref()))
                .or_else(|| self.assumed.get(id))
                .unwrap_or(CallEffects::unknown()),
            Callee::Runtime(function) => CallEffects::of_runtime_function(*function),
            Callee::Import(id) => CallEffects::of_import(self.program.imports[*id].mod_ref),
            Callee::Indirect(..) => CallEffects::unknown(),
        }
    }

    fn finish_scc(mut self, scc: &Scc, mut members: Members) -> FxHashMap<FunctionId, Summary> {
        let optimise = self.observer.options.optimise;
        for (id, Summary { function, overflow, .. }) in &mut members {
            let mut pipeline = Pipeline::new(*id, function, overflow.as_ref(), &self);
            pipeline.run(Pass::NoFail);
            if optimise {
                pipeline.follow(schedule::EARLY);
            }
        }
        if optimise && scc.recursive {
            mod_ref::assume(&members, &mut self);
        }
        for (id, mut summary) in members {
            if optimise {
                schedule::conclude(id, &mut summary, scc, &self);
            }
            summary.stack = stack_check::measure(&summary, scc, &self);
            no_fail::drop_flag(id, &mut summary, scc, &self);
            if self.graph.nodes[id].repeated {
                summary.partial_body = schedule::partial_body(id, &summary.function, &self);
            }
            summary.finished = true;
            self.siblings.insert(id, summary);
        }
        self.siblings
    }
}
