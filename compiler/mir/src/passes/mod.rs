//! Everything that happens to MIR between counting and code generation.
//!
//! Functions are taken callees first, so that each is optimised knowing what its callees do and
//! holding their finished bodies. Those that do not depend on each other go in parallel; a pass
//! sees only its own function and finished ones, so the output does not depend on the threads.

mod builder;
mod call_graph;
mod copy;
mod expand;
mod failure;
mod heat;
mod prune;
mod replace;
mod stack;
mod tidy;

use cranelift_entity::PrimaryMap;
use rayon::prelude::*;

use crate::ir::{Function, FunctionId, Program};
use crate::verify;
use call_graph::{CallGraph, Group};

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
    let graph = CallGraph::new(program);
    let mut units: Units = std::mem::take(&mut program.functions)
        .into_iter()
        .map(|(_, function)| Unit { function, ..Unit::default() })
        .collect();
    for level in &graph.levels {
        let taken: Vec<Vec<Unit>> = level
            .iter()
            .map(|group| group.members.iter().map(|&id| std::mem::take(&mut units[id])).collect())
            .collect();
        let context = Context { graph: &graph, units: &units, options };
        let work = level.par_iter().zip(taken);
        let done: Vec<Vec<Unit>> = work.map(|(group, taken)| context.group(group, taken)).collect();
        for (&id, unit) in level.iter().flat_map(|it| &it.members).zip(done.into_iter().flatten()) {
            units[id] = unit;
        }
    }
    program.functions = stack::insert_checks(units);
    expand::run(program, options);
    prune::run(program);
    options.check("the passes", || verify::verify(program));
}

/// A function on its way through the passes.
#[derive(Default)]
struct Unit {
    function: Function,
    /// What to run if the stack is short, kept apart so that no pass need know of it.
    overflow: Option<Function>,
    stack: stack::Need,
    finished: bool,
}

type Units = PrimaryMap<FunctionId, Unit>;

/// What a pass may know of the rest of the program.
struct Context<'a> {
    graph: &'a CallGraph,
    units: &'a Units,
    options: Options,
}

impl Context<'_> {
    fn finished(&self, id: FunctionId) -> Option<&Unit> {
        Some(&self.units[id]).filter(|unit| unit.finished)
    }

    fn group(&self, group: &Group, mut units: Vec<Unit>) -> Vec<Unit> {
        for (&id, unit) in group.members.iter().zip(&mut units) {
            unit.overflow = stack::detach_overflow(&mut unit.function);
            failure::call_directly(&mut unit.function, self);
            tidy::run(&mut unit.function);
            self.options.check("tidy", || verify::verify_body(&unit.function));
            unit.stack = stack::measure(unit, group, self);
            failure::drop_flag(id, unit, group, self);
            unit.finished = true;
        }
        units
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
