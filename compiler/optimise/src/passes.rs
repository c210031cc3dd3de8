//! The table of passes. `schedule.rs` gives their order.

use std::fmt;

use klc_mir::{Function, Program};
use rayon::prelude::*;

use crate::WholeProgram;
use crate::analysis::frequency;
use crate::analysis::loop_forest::LoopForest;
use crate::calls::{inline, tail_recursion};
use crate::counts::{elide, inline_destroy, stack_allocate};
use crate::loops::{licm, reassociate, rotate, unroll, unswitch, versioning};
use crate::pipeline::Pipeline;
use crate::registers::{cold_thunks, loop_registers, sink, split_live_ranges};
use crate::required::{block_layout, expand, global_dce, no_fail, simplify_cfg, stack_check};
use crate::scalar::{
    constant_division, dce, if_conversion, jump_threading, mem2reg, short_texts, simplify,
};

macro_rules! passes {
    ($($pass:ident $name:literal $need:ident $summary:literal, $cleanup:ident, $action:expr;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Pass { $(#[doc = $summary] $pass,)* }

        impl Pass {
            pub const ALL: &[Pass] = &[$(Pass::$pass,)*];

            pub(crate) fn row(self) -> Row {
                use Action::*;
                match self {
                    $(Pass::$pass => Row {
                        name: $name,
                        summary: $summary,
                        need: Need::$need,
                        cleanup: Cleanup::$cleanup,
                        action: $action,
                    },)*
                }
            }
        }
    };
}

// Each row is: the name, whether it is required, what it does, what must follow it, and its code.
passes! {
    Inline "inline" Optional "Replaces calls by the bodies of their callees",
        Cfg, OnFunction(|it| inline::run(it.id, it.function, it.overflow, it.context).into());
    PartialInline "partial-inline" Optional "Gives callers a copy of a function's early returns",
        None, Embedded;
    InlineRecursion "inline-recursion" Optional "Inlines a small recursive function into itself",
        None, Embedded;
    TailRecursion "tail-recursion" Optional "Turns a function's last call of itself into a loop",
        None, OnFunction(|it| {
            it.overflow.is_some_and(|exit| tail_recursion::run(it.id, it.function, exit)).into()
        });
    Mem2Reg "mem2reg" Optional "Moves variables from stack slots into SSA values, field by field",
        DeadCode, OnFunction(|it| mem2reg::run(it.function).into());
    Simplify "simplify" Optional "Folds, numbers values, forwards memory, and removes settled checks",
        None, OnFunction(|it| {
            it.simplified = simplify::run(it.function, &mut it.inductions, it.context);
            Outcome::Changed
        });
    JumpThreading "jump-threading" Optional "Skips a branch that the edge into its block decides",
        None, OnFunction(|it| {
            jump_threading::run(it.function, std::mem::take(&mut it.simplified.threadable)).into()
        });
    IfConversion "if-conversion" Optional "Turns a small branch into a conditional move",
        DeadCode, OnFunction(|it| if_conversion::run(it.function).into());
    Dce "dce" Optional "Removes unused instructions and block parameters",
        Cfg, OnFunction(|it| match dce::run(it.function) {
            true => Outcome::NeedsCleanup,
            false => Outcome::Changed,
        });
    ElideCounts "elide-counts" Optional "Cancels a retain against a release",
        DeadCode, OnFunction(|it| elide::run(it.function, it.context).into());
    StackAllocate "stack-allocate" Optional "Keeps a record that does not escape off the heap",
        Fixpoint, OnFunction(|it| stack_allocate::run(it.function, it.context).into());
    ShortTexts "short-texts" Optional "Inlines appending and comparing short texts of known size",
        Fixpoint, OnFunction(|it| short_texts::run(it.function, it.repeated).into());
    Unroll "unroll" Optional "Fully unrolls a small inner loop between constants",
        CopiedLoops, OnFunction(|it| unroll::run(it.function, it.repeated, it.context).into());
    HoistLoads "hoist-loads" Optional "Moves invariant loads that cannot fault out of loops",
        None, OnFunction(|it| licm::loads(it.function, it.context).into());
    Unswitch "unswitch" Optional "Copies an inner loop for each side of an invariant branch",
        CopiedLoops, OnFunction(|it| unswitch::run(it.function).into());
    VersionLoops "version-loops" Optional "Runs a loop in a copy without the checks that can be made ahead",
        CopiedLoops, OnFunction(|it| versioning::run(it.function, it.context).into());
    Vectorise "vectorise" Optional "Runs several iterations of a versioned loop at once",
        None, Embedded;
    PredictiveCommoning "predictive-commoning" Optional
        "Keeps in a register what one iteration of a versioned loop stores and the next loads",
        None, Embedded;
    Licm "licm" Optional "Moves invariant operations out of loops",
        None, OnFunction(|it| always(licm::operations, it));
    Rotate "rotate" Optional "Moves a loop's test to its end",
        Ssa, OnFunction(|it| rotate::run(it.function).into());
    MarkCold "mark-cold" Required "Marks the blocks that only errors and slow paths reach",
        None, OnFunction(|it| always(frequency::mark, it));
    ConstantDivision "constant-division" Optional "Divides by a constant by multiplying",
        None, OnFunction(|it| always(constant_division::run, it));
    Reassociate "reassociate" Optional "Shortens the chain of operations that each iteration awaits",
        None, KeepingCfg(reassociate::run);
    Sink "sink" Optional "Moves work into the one branch that needs it",
        None, KeepingCfg(sink::run);
    FoldLoads "fold-loads" Optional "Puts a load just before its one use, to become an operand",
        None, KeepingCfg(|function, _| sink::loads(function));
    SplitLiveRanges "split-live-ranges" Optional "Gives a loop its own copies of values",
        None, KeepingCfg(split_live_ranges::run);
    LoopRegisters "loop-registers" Optional "Hoists float constants and widens counters to 64 bits",
        None, KeepingCfg(loop_registers::run);
    SimplifyCfg "simplify-cfg" Required "Skips empty blocks, joins blocks and drops unreachable ones",
        None, OnFunction(|it| always(simplify_cfg::run, it));
    NoFail "no-fail" Required "Drops the error flag of functions that cannot fail",
        Cfg, OnFunction(|it| no_fail::call_directly(it.function, it.context).into());
    StackCheck "stack-check" Required "Checks the stack pointer where frames may add up",
        None, OnProgram(|program, whole| {
            stack_check::insert_checks(&mut program.functions, whole.summaries)
        });
    Expand "expand" Required "Spells out allocation and counting as loads, stores and calls",
        None, OnProgram(|program, whole| expand::run(program, whole.graph, whole.options));
    ColdDestroy "cold-destroy" Optional "Moves the destruction of a likely survivor to a cold path",
        None, Embedded;
    ColdThunks "cold-thunks" Optional "Sends cold calls through thunks that preserve every register",
        None, OnProgram(|program, _| cold_thunks::run(program));
    InlineDestroy "inline-destroy" Optional "Inlines a tree node's destroy function into itself",
        None, OnProgram(|program, whole| inline_destroy::run(program, whole.graph));
    GlobalDce "global-dce" Required "Drops the functions that nothing reaches",
        None, OnProgram(|program, _| global_dce::run(program));
    BlockLayout "block-layout" Required "Puts the likelier side of each branch straight after it",
        None, OnProgram(|program, _| {
            program.functions.values_mut().into_slice().par_iter_mut().for_each(block_layout::run)
        });
    X86Peephole "x86-peephole" Optional "Shortens, rotates and aligns Cranelift's x86-64 code",
        None, Embedded;
}

pub(crate) struct Row {
    pub name: &'static str,
    pub summary: &'static str,
    pub need: Need,
    pub cleanup: Cleanup,
    pub action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    /// Code generation depends on it, so it cannot be switched off.
    Required,
    Optional,
}

/// What must follow a pass that asks for it.
#[derive(Clone, Copy)]
pub(crate) enum Cleanup {
    None,
    /// `simplify-cfg`.
    Cfg,
    /// That, and `dce`.
    DeadCode,
    /// `mem2reg` first, for the values that copying blocks has sent through slots.
    Ssa,
    /// The scalar passes, until they find no more.
    Fixpoint,
    /// `Ssa` and then `Fixpoint`, forgetting what was known of induction variables.
    CopiedLoops,
}

pub(crate) enum Action {
    OnFunction(fn(&mut Pipeline) -> Outcome),
    /// It changes no edge, so a run of such passes shares one analysis of the loops.
    KeepingCfg(fn(&mut Function, &LoopForest)),
    OnProgram(fn(&mut Program, &WholeProgram)),
    /// Part of another pass or of code generation, which asks whether it is enabled.
    Embedded,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outcome {
    Unchanged,
    /// It may have changed something, but needs no clean-up.
    Changed,
    NeedsCleanup,
}

impl From<bool> for Outcome {
    fn from(changed: bool) -> Outcome {
        if changed { Outcome::NeedsCleanup } else { Outcome::Unchanged }
    }
}

fn always(pass: fn(&mut Function), pipeline: &mut Pipeline) -> Outcome {
    pass(pipeline.function);
    Outcome::Changed
}

impl Pass {
    pub fn named(name: &str) -> Option<Pass> {
        Pass::ALL.iter().copied().find(|pass| pass.name() == name)
    }

    pub fn name(self) -> &'static str {
        self.row().name
    }

    pub fn summary(self) -> &'static str {
        self.row().summary
    }

    pub fn is_required(self) -> bool {
        self.row().need == Need::Required
    }
}

impl fmt::Display for Pass {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.name())
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct PassSet(u64);

const _: () = assert!(Pass::ALL.len() <= u64::BITS as usize);

impl PassSet {
    pub fn contains(self, pass: Pass) -> bool {
        self.0 >> pass as u32 & 1 == 1
    }

    pub fn set(&mut self, pass: Pass, present: bool) {
        self.0 = self.0 & !(1 << pass as u32) | u64::from(present) << pass as u32;
    }
}

impl FromIterator<Pass> for PassSet {
    fn from_iter<I: IntoIterator<Item = Pass>>(passes: I) -> PassSet {
        PassSet(passes.into_iter().fold(0, |set, pass| set | 1 << pass as u32))
    }
}
