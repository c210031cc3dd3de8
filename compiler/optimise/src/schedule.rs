//! The order of the passes.

use klc_mir::{Flow, Function, FunctionId};

use crate::analysis::call_graph::{Scc, callees_of};
use crate::analysis::mod_ref::CallEffects;
use crate::analysis::{frequency, loop_forest};
use crate::calls::{inline, partial_inline};
use crate::edit::clone;
use crate::passes::{Cleanup, Outcome, Pass};
use crate::pipeline::Pipeline;
use crate::{Context, Summary};
use Pass::*;
use Step::*;

pub enum Step {
    Run(Pass),
    Clean(Cleanup),
    ForgetInductions,
    /// Repeats a pass, at most so many times, while it changes a function that has loops.
    WhileLoopsChange(Pass, usize),
    IfLoops(&'static [Step]),
    /// Chooses by whether the pass's latest run changed the function.
    IfChanged(Pass, &'static [Step], &'static [Step]),
}

/// What can be done without knowing the rest of the function's SCC.
pub const EARLY: &[Step] =
    &[Run(Inline), Run(Mem2Reg), Clean(Cleanup::Fixpoint), Run(ElideCounts), Run(StackAllocate)];

/// What would only hinder a caller that inlined the function.
pub const LATE: &[Step] = &[
    Run(ShortTexts),
    // Two runs write out a nest such as that of a 3 by 3 matrix.
    WhileLoopsChange(Unroll, 2),
    IfLoops(&[
        Run(HoistLoads),
        Run(Unswitch),
        Run(VersionLoops),
        IfChanged(VersionLoops, &[], &[IfChanged(HoistLoads, &[Clean(Cleanup::Fixpoint)], &[])]),
        Run(Licm),
        Run(Rotate),
        // The test before a loop is often known to pass.
        IfChanged(Rotate, &[ForgetInductions, Run(Simplify), Clean(Cleanup::DeadCode)], &[]),
    ]),
    Run(MarkCold),
    Run(ConstantDivision),
    Run(Reassociate),
    Run(Sink),
    Run(FoldLoads),
    Run(SplitLiveRanges),
    Run(LoopRegisters),
];

/// The passes over the whole program, once every function is finished.
pub const FINAL: &[Pass] = &[StackCheck, Expand, ColdThunks, InlineDestroy, GlobalDce, BlockLayout];

/// Each further copy doubles a function that calls itself twice, and saves less than the last.
const MAX_RECURSIVE_INLININGS: usize = 2;

/// Finishes the body that callers may inline, and sums it up for them.
pub fn conclude(id: FunctionId, summary: &mut Summary, scc: &Scc, context: &Context) {
    let Summary { function, overflow, .. } = summary;
    if scc.recursive {
        let mut pipeline = Pipeline::new(id, function, overflow.as_ref(), context);
        if !context.siblings.is_empty() {
            pipeline.run(Inline);
        }
        pipeline.clean(Cleanup::Fixpoint);
    }
    let calls_itself = |function: &Function| scc.recursive && callees_of(function).contains(&id);
    // A caller with a handler would no longer see that these lead only to failure.
    for block in frequency::doomed_blocks(function, &Flow::new(function)).iter() {
        function.blocks[block].cold = true;
    }
    clone::compact(function, |_| {});
    if calls_itself(function) {
        // A loop at the start would hide the early returns.
        let early_returns = partial_body(id, function, context);
        let mut pipeline = Pipeline::new(id, function, overflow.as_ref(), context);
        if pipeline.run(TailRecursion) {
            pipeline.follow(&[Run(Mem2Reg), Clean(Cleanup::Fixpoint)]);
            clone::compact(pipeline.function, |_| {});
        }
        summary.calls_itself = calls_itself(pipeline.function);
        if summary.calls_itself {
            inline_own_calls(&mut pipeline, early_returns);
        }
    }
    summary.cost = inline::Cost::of(function);
    summary.effects = Some(CallEffects::of_function(function, context));
}

/// The function's early returns, followed by a call of the function itself.
pub fn partial_body(id: FunctionId, function: &Function, context: &Context) -> Option<Function> {
    let observer = context.observer;
    observer.options.enables(PartialInline).then_some(())?;
    let body = observer.time(PartialInline, || partial_inline::of(id, function))?;
    observer.after_function(PartialInline, id, &body, Outcome::Changed);
    Some(body)
}

fn inline_own_calls(pipeline: &mut Pipeline, early_returns: Option<Function>) {
    const AFTERWARDS: &[Step] = &[Clean(Cleanup::Cfg), ForgetInductions, Clean(Cleanup::Fixpoint)];
    let (id, body) = (pipeline.id, pipeline.function.clone());
    // Beside a loop a call costs little, and copies would crowd the registers.
    for _ in 0..if loop_forest::has_cycle(&body) { 0 } else { MAX_RECURSIVE_INLININGS } {
        let inline = |it: &mut Pipeline| inline::inline_recursively(id, it.function, &body).into();
        if !pipeline.observe(InlineRecursion, inline) {
            break;
        }
        pipeline.follow(AFTERWARDS);
    }
    if let Some(body) = early_returns
        && pipeline
            .observe(PartialInline, |it| inline::replace_own_calls(id, it.function, &body).into())
    {
        pipeline.follow(AFTERWARDS);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The orderings that matter: every run of the first pass comes before any of the second.
    const BEFORE: &[(Pass, Pass, &str)] = &[
        (Inline, ElideCounts, "a callee's releases must be in sight"),
        (ElideCounts, StackAllocate, "fewer counts are left to rule a record out"),
        (Unroll, VersionLoops, "a versioned loop no longer starts from a constant"),
        (Unswitch, VersionLoops, "the counter of `a .. b` must have one direction"),
        (VersionLoops, Licm, "simplification learns more of an operation behind its checks"),
        (VersionLoops, Rotate, "a test at the top tells simplification more about the body"),
        (MarkCold, ConstantDivision, "cold divisions stay short"),
        (MarkCold, Sink, "work sinks into cold blocks"),
        (MarkCold, SplitLiveRanges, "cold calls do not count"),
        (Simplify, SplitLiveRanges, "simplification would remove the copies"),
        (Simplify, LoopRegisters, "simplification would fold the constants back in"),
        (StackCheck, Expand, "the code for a short stack has releases to expand"),
        (Expand, ColdThunks, "expansion makes the cold calls"),
        (ColdThunks, InlineDestroy, "only a small destroy function gets a preserving copy"),
        (ColdThunks, BlockLayout, "nothing may reorder the blocks afterwards"),
    ];

    fn flatten(steps: &[Step]) -> Vec<Pass> {
        let passes = |step: &Step| match *step {
            Run(pass) | WhileLoopsChange(pass, _) => match pass.row().cleanup {
                Cleanup::Fixpoint | Cleanup::CopiedLoops => vec![pass, Simplify],
                Cleanup::None | Cleanup::Cfg | Cleanup::DeadCode | Cleanup::Ssa => vec![pass],
            },
            Clean(Cleanup::Fixpoint | Cleanup::CopiedLoops) => vec![Simplify],
            Clean(_) | ForgetInductions => Vec::new(),
            IfLoops(steps) => flatten(steps),
            IfChanged(_, then, otherwise) => [flatten(then), flatten(otherwise)].concat(),
        };
        steps.iter().flat_map(passes).collect()
    }

    #[test]
    fn the_orderings_that_matter_hold() {
        let order = [flatten(EARLY), flatten(LATE), FINAL.to_vec()].concat();
        for &(first, second, reason) in BEFORE {
            let last = order.iter().rposition(|&pass| pass == first).expect("it is scheduled");
            let next = order.iter().position(|&pass| pass == second).expect("it is scheduled");
            assert!(last < next, "`{first}` must come before `{second}`: {reason}");
        }
    }
}
