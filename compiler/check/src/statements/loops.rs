//! `Repeat` and `While`.

use klc_diagnostics::Span;
use klc_syntax::ast;

use super::jumps::Barrier;
use crate::checker::Checker;
use klc_typed::*;

impl<'a> Checker<'a> {
    pub(super) fn repeat(&mut self, repeat: &'a ast::Repeat, span: Span) -> StatementKind {
        let Some(count) = &repeat.count else { return self.looping(Loop::Forever, &repeat.body) };
        let count = self.operand(count, None).and_then(|count| self.any_integer(count));
        let head = Loop::Count(self.or_unknown(count, span));
        self.scoped(|this| {
            this.body.jumps.add_barrier(Barrier::CountedRepeat, span);
            this.looping(head, &repeat.body)
        })
    }

    pub(super) fn repeat_while(&mut self, repeat: &'a ast::While) -> StatementKind {
        let condition = self.condition(&repeat.condition);
        let condition = self.or_unknown(condition, repeat.condition.span);
        let head =
            if condition.as_bool() == Some(true) { Loop::Forever } else { Loop::While(condition) };
        self.looping(head, &repeat.body)
    }

    fn looping(&mut self, head: Loop, body: &'a [ast::Statement]) -> StatementKind {
        StatementKind::Loop(Box::new(head), self.loop_body(body))
    }

    pub(super) fn loop_body(&mut self, body: &'a [ast::Statement]) -> Block {
        self.body.loops += 1;
        let outer = self.body.loop_variables.len();
        let body = self.block(body);
        self.body.loops -= 1;
        let variables = self.body.loop_variables.split_off(outer);
        self.advise_on_loop_variables(&variables, &body);
        body
    }
}
