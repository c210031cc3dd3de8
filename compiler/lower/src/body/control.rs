//! Structured control flow. Each block is told its scope, so that drop insertion knows what an
//! edge to it must release.

use klc_mir::{Block, Condition, Operation, Scalar, Terminator, Value, Values};

use crate::function::FunctionLowerer;

impl FunctionLowerer<'_, '_> {
    /// Runs `body` in a scope that its temporaries end with.
    pub fn with_temporaries<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scopes.enter();
        let before = std::mem::replace(&mut self.scopes.temporaries, outer + 1);
        let result = body(self);
        self.scopes.temporaries = before;
        self.scopes.leave_to(&mut self.ir, outer);
        result
    }

    /// Runs `body`, which evaluates parts of an expression only on some paths.
    pub fn skippable<T>(&mut self, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.scopes.before_skippable;
        self.scopes.before_skippable = outer.or(Some((self.ir.block, self.scopes.temporaries)));
        let result = body(self);
        self.scopes.before_skippable = outer;
        result
    }

    /// Adds instructions to a block that has been ended.
    pub fn append_to(&mut self, block: Block, body: impl FnOnce(&mut Self)) {
        self.in_block(block, self.scopes.depths.blocks[block], body);
    }

    /// Goes on in `block`, which keeps what the open scopes own.
    pub fn switch_to(&mut self, block: Block) {
        self.scopes.depths.blocks[block] = self.scopes.current();
        self.ir.block = block;
    }

    /// Fills another block, which keeps what `scope` owns, and comes back.
    pub fn in_block(&mut self, block: Block, scope: u32, body: impl FnOnce(&mut Self)) {
        let current = std::mem::replace(&mut self.ir.block, block);
        self.scopes.depths.blocks[block] = scope;
        body(self);
        self.ir.block = current;
    }

    /// Ends the block; what is emitted next is unreachable until `switch_to`.
    pub fn diverge(&mut self, terminator: Terminator) {
        self.ir.end(terminator);
        let dead = self.ir.hot_block();
        self.switch_to(dead);
    }

    /// Jumps to `block` and goes on there.
    pub fn fall_into(&mut self, block: Block) {
        self.ir.jump(block, &[]);
        self.switch_to(block);
    }

    /// Goes to `elsewhere` unless the condition holds.
    pub fn proceed_if(&mut self, condition: Value, elsewhere: Block) {
        let next = self.ir.hot_block();
        self.ir.branch(condition, next, elsewhere);
        self.switch_to(next);
    }

    pub fn when(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let after = self.ir.hot_block();
        self.proceed_if(condition, after);
        body(self);
        self.fall_into(after);
    }

    /// The values that one of two pieces of code gives.
    pub fn either(
        &mut self,
        condition: Value,
        mut arm: impl FnMut(&mut Self, bool) -> Values,
    ) -> Values {
        let no = self.ir.hot_block();
        self.proceed_if(condition, no);
        let values = arm(self, true);
        let scalars: Vec<Scalar> = values.iter().map(|&value| self.ir.scalar(value)).collect();
        let (join, results) = self.ir.block_with(scalars);
        self.ir.jump(join, &values);
        self.switch_to(no);
        let values = arm(self, false);
        self.ir.jump(join, &values);
        self.switch_to(join);
        results
    }

    /// Runs `body` for each `I32` from 0 up to `count`.
    pub fn for_each(&mut self, count: Value, body: impl FnOnce(&mut Self, Value)) {
        let (head, ordinal) = self.ir.block_with([Scalar::I32]);
        let (after, zero) = (self.ir.hot_block(), self.ir.int(0));
        self.ir.jump(head, &[zero]);
        self.switch_to(head);
        let more = self.ir.compare(Condition::LessUnsigned, ordinal[0], count);
        self.proceed_if(more, after);
        body(self, ordinal[0]);
        let next = self.ir.add_constant(ordinal[0], 1);
        self.ir.jump(head, &[next]);
        self.switch_to(after);
    }

    pub fn return_values(&mut self, values: &[Value]) {
        self.ir.effect(Operation::Leave(0));
        self.ir.end(Terminator::Return(values.into()));
    }
}
