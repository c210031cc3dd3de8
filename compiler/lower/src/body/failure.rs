//! Checks, and the paths that errors take out of a function.

use std::mem::offset_of;

use klc_diagnostics::Span;
use klc_mir::{Address, Block, Call, Callee, Pointer, Region, Scalar, Terminator, Value, Values};
use klc_runtime::abi::{RuntimeFunction, State};
use klc_typed::FunctionId;

use crate::abi::sites::Fault;
use crate::function::FunctionLowerer;

/// Where errors go. A failing check only stores its site's number, so that the clean-up on the
/// way, and the one call that raises the error, are shared.
#[derive(Clone, Copy)]
pub struct LandingPad {
    site: Pointer,
    /// Records the stored site, and goes onward.
    record: Block,
    /// The error is pending.
    pub onward: Block,
}

impl FunctionLowerer<'_, '_> {
    /// Makes errors leave the function, and gives it the block for a short stack.
    pub fn propagate_errors(&mut self) {
        let landing_pad = self.new_landing_pad(0);
        self.in_block(landing_pad.onward, 0, |this| this.ir.end(Terminator::Fail));
        self.landing_pad = Some(landing_pad);
        let overflow = self.ir.cold_block();
        self.in_block(overflow, 0, |this| {
            let site = this.site(Some(Fault::StackOverflow));
            this.record_site(site);
            this.ir.end(Terminator::Fail);
        });
        self.ir.function.overflow = Some(overflow);
    }

    /// A landing pad that keeps what `scope` owns. The caller fills its `onward` block.
    pub fn new_landing_pad(&mut self, scope: u32) -> LandingPad {
        let landing_pad = LandingPad {
            site: self.ir.slot(4, 4),
            record: self.ir.cold_block(),
            onward: self.ir.cold_block(),
        };
        self.in_block(landing_pad.record, scope, |this| {
            let site = this.ir.load_at(Scalar::I32, landing_pad.site, Region::STATE);
            this.record_site(site);
            this.ir.jump(landing_pad.onward, &[]);
        });
        landing_pad
    }

    /// Raises the fault unless the condition holds.
    pub fn require(&mut self, condition: Value, fault: Fault) {
        let failed = self.failure(Some(fault), &[]);
        self.proceed_if(condition, failed);
    }

    /// Raises the fault if the condition holds.
    pub fn forbid(&mut self, condition: Value, fault: Fault) {
        let (failed, next) = (self.failure(Some(fault), &[]), self.ir.hot_block());
        self.ir.branch(condition, failed, next);
        self.switch_to(next);
    }

    pub fn require_not_null(&mut self, address: Value) {
        let present = self.ir.is_not_zero(address);
        self.require(present, Fault::Null);
    }

    /// Passes on the pending error unless the flag is zero.
    pub fn require_no_error(&mut self, flag: Value) {
        let (fine, failed) = (self.ir.is_zero(flag), self.failure(None, &[]));
        self.proceed_if(fine, failed);
    }

    /// Calls a runtime function that raises.
    pub fn try_runtime(&mut self, routine: RuntimeFunction, arguments: &[Value]) {
        let flag = self.ir.call_runtime(routine, arguments)[0];
        self.require_no_error(flag);
    }

    /// Calls a function that can fail.
    pub fn invoke(
        &mut self,
        callee: Callee,
        arguments: &[Value],
        results: impl IntoIterator<Item = Scalar>,
    ) -> Values {
        let ((done, results), failed) = (self.ir.block_with(results), self.failure(None, &[]));
        self.ir.end(Terminator::Invoke {
            call: Box::new(Call { callee, arguments: arguments.into() }),
            done,
            failed,
        });
        self.switch_to(done);
        results
    }

    /// The block that raises a fault here, or passes on a pending error. `details` are the
    /// numbers for its message, each with whether it is signed.
    pub fn failure(&mut self, fault: Option<Fault>, details: &[(Value, bool)]) -> Block {
        let landing_pad = self.landing_pad.expect("only a function that can fail has checks");
        if fault.is_none() && self.origin().is_none() {
            return landing_pad.onward;
        }
        let block = self.ir.cold_block();
        self.in_block(block, self.scopes.current(), |this| {
            for (ordinal, &(detail, signed)) in details.iter().enumerate() {
                let field = this.ir.state_field(offset_of!(State, details) + ordinal * 8);
                let detail = this.ir.resize(detail, signed, Scalar::I64);
                this.ir.store_at(field, Region::STATE, detail);
            }
            let site = this.site(fault);
            this.ir.store_at(landing_pad.site, Region::STATE, site);
            this.ir.jump(landing_pad.record, &[]);
        });
        block
    }

    fn origin(&self) -> Option<(FunctionId, Span)> {
        let span = self.span.filter(|_| !self.ir.function.in_library)?;
        Some((
            self.frame.id.unwrap_or(self.lowerer.program.functions.next_key()),
            Span { end: span.start, ..span },
        ))
    }

    fn site(&mut self, fault: Option<Fault>) -> Value {
        let ordinal = self.lowerer.sites.ordinal(self.origin(), fault);
        self.ir.int(ordinal)
    }

    fn record_site(&mut self, site: Value) {
        let table = self.ir.address(Address::Data(self.lowerer.sites.data));
        self.ir.call_runtime(RuntimeFunction::Fail, &[table, site]);
    }
}
