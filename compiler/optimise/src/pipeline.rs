//! Runs passes on one function, each with the clean-up that its row in the table asks for.

use klc_mir::{Function, FunctionId};

use crate::Context;
use crate::analysis::loop_forest::{self, LoopForest};
use crate::passes::{Action, Cleanup, Outcome, Pass, PassSet};
use crate::scalar::simplify::{Findings, Inductions};
use crate::schedule::Step;

/// The scalar passes rarely find more after this many runs, and the bound keeps time linear.
const MAX_FIXPOINT_RUNS: usize = 4;

pub struct Pipeline<'a> {
    pub id: FunctionId,
    pub function: &'a mut Function,
    /// What to run if the stack is short, if the function can report that.
    pub overflow: Option<&'a Function>,
    /// The function may run many times.
    pub repeated: bool,
    pub context: &'a Context<'a>,
    pub inductions: Inductions,
    /// What the latest `simplify` found.
    pub simplified: Findings,
    /// Kept while passes leave the CFG alone.
    forest: Option<LoopForest>,
    /// The passes whose latest run changed the function.
    changed: PassSet,
}

impl<'a> Pipeline<'a> {
    pub fn new(
        id: FunctionId,
        function: &'a mut Function,
        overflow: Option<&'a Function>,
        context: &'a Context<'a>,
    ) -> Pipeline<'a> {
        let repeated = context.graph.nodes[id].repeated;
        let (inductions, simplified, forest, changed) = Default::default();
        Pipeline {
            id,
            function,
            overflow,
            repeated,
            context,
            inductions,
            simplified,
            forest,
            changed,
        }
    }

    pub fn follow(&mut self, steps: &[Step]) {
        for step in steps {
            match *step {
                Step::Run(pass) => _ = self.run(pass),
                Step::Clean(cleanup) => self.clean(cleanup),
                Step::ForgetInductions => self.inductions = Inductions::default(),
                Step::WhileLoopsChange(pass, most) => {
                    (0..most).all(|_| loop_forest::has_cycle(self.function) && self.run(pass));
                }
                Step::IfLoops(steps) if loop_forest::has_cycle(self.function) => self.follow(steps),
                Step::IfLoops(_) => {}
                Step::IfChanged(pass, then, otherwise) => {
                    self.follow(if self.changed.contains(pass) { then } else { otherwise });
                }
            }
        }
    }

    /// Runs a pass and its clean-up. Says whether that was needed.
    pub fn run(&mut self, pass: Pass) -> bool {
        let changed = self.run_alone(pass);
        if changed {
            self.clean(pass.row().cleanup);
        }
        self.changed.set(pass, changed);
        changed
    }

    /// Says whether the pass needs its clean-up.
    pub fn run_alone(&mut self, pass: Pass) -> bool {
        self.observe(pass, |this| match pass.row().action {
            Action::OnFunction(action) => {
                this.forest = None;
                action(this)
            }
            Action::KeepingCfg(action) => {
                let forest = this.forest.get_or_insert_with(|| LoopForest::new(this.function));
                action(this.function, forest);
                Outcome::Changed
            }
            Action::OnProgram(_) | Action::Embedded => {
                unreachable!("the schedule runs `{pass}` on one function")
            }
        })
    }

    /// Does `work` in a pass's name, unless the pass is disabled: timed, dumped and verified.
    pub fn observe(&mut self, pass: Pass, work: impl FnOnce(&mut Self) -> Outcome) -> bool {
        let observer = self.context.observer;
        if !observer.options.enables(pass) {
            return false;
        }
        let outcome = observer.time(pass, || work(self));
        observer.after_function(pass, self.id, self.function, outcome);
        outcome == Outcome::NeedsCleanup
    }

    pub fn clean(&mut self, cleanup: Cleanup) {
        match cleanup {
            Cleanup::None => {}
            Cleanup::Cfg => _ = self.run_alone(Pass::SimplifyCfg),
            Cleanup::DeadCode => {
                self.clean(Cleanup::Cfg);
                self.run(Pass::Dce);
            }
            Cleanup::Ssa => {
                self.run_alone(Pass::Mem2Reg);
                self.clean(Cleanup::DeadCode);
            }
            Cleanup::Fixpoint => self.fixpoint(),
            Cleanup::CopiedLoops => {
                self.inductions = Inductions::default();
                self.clean(Cleanup::Ssa);
                self.fixpoint();
            }
        }
    }

    fn fixpoint(&mut self) {
        for run in 1..=MAX_FIXPOINT_RUNS {
            self.run(Pass::Simplify);
            let threaded = self.run(Pass::JumpThreading);
            self.clean(if threaded { Cleanup::Ssa } else { Cleanup::DeadCode });
            let mut again = threaded || self.simplified.changed;
            for pass in [Pass::Mem2Reg, Pass::IfConversion] {
                again |= self.run(pass);
            }
            // The second walk is the first to know the induction variables of loops.
            again |= run == 1 && loop_forest::has_cycle(self.function);
            if !again {
                break;
            }
        }
    }
}
