//! `Try`, and the `ErrorResponse` or `Finally` of a `Try` or of a command.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::jumps::Barrier;
use crate::checker::{Checked, Checker, Reported, Role};
use crate::names::Resolved;
use klc_typed::*;

/// A section that is being checked.
#[derive(Clone, Copy)]
pub enum Handler {
    /// Of the command.
    Response,
    /// Of a `Try`, with the label at its end once something jumps there.
    TryResponse(Option<LabelId>),
    /// With the number of loops around it, and the span that tells it from others.
    Finally { loops: u32, span: Span },
}

impl<'a> Checker<'a> {
    pub(super) fn try_section(&mut self, written: &'a ast::Try, span: Span) -> StatementKind {
        let body = self.scoped(|this| {
            this.body.jumps.add_barrier(Barrier::Try, span);
            this.block(&written.body)
        });
        let Some(section) = &written.section else {
            self.reporter.failed = true;
            return StatementKind::group(body, span);
        };
        let section = self.handler(section, Handler::TryResponse(None));
        StatementKind::Try(Box::new(Try { body, section }))
    }

    pub(super) fn last_section(&mut self, last: &'a ast::LastSection) -> Section {
        let section = self.handler(last, Handler::Response);
        if let Section::ErrorResponse { statements, .. } = &section
            && !statements.last().is_some_and(|last| self.settles_error(&last.kind))
            && let Some(routine) = self.body.routine
            && !routine.damaged
            && !self.body.flow_uncertain
        {
            let message = "an `ErrorResponse` must end with `ContinueError` or `CancelError`";
            let help =
                "add `ContinueError;` to pass the error on, or `CancelError;` to return normally";
            self.error(Code::UnfinishedErrorResponse, routine.end, message, help);
        }
        section
    }

    pub(super) fn continue_error(&mut self, name: Span) -> Checked<StatementKind> {
        self.response_around(name).map(|_| StatementKind::ContinueError)
    }

    pub(super) fn cancel_error(&mut self, name: Span) -> Checked<StatementKind> {
        if let Handler::TryResponse(end) = self.response_around(name)? {
            let end = end.unwrap_or_else(|| self.body.jumps.hidden_label());
            *self.body.handlers.last_mut().ok_or(Reported)? = Handler::TryResponse(Some(end));
            return Ok(StatementKind::Goto(end));
        }
        let Some(ty) = self.body.result else { return Ok(StatementKind::CancelError(None)) };
        if !self.has_default(ty) {
            let shown = self.types.show(ty);
            let message = format!("`CancelError` returns the default of `{shown}`, which has none");
            let help = "`Return` a value and end with `ContinueError`, or make the result nullable";
            self.error(Code::NoDefault, name, message, help);
        }
        let default = Expression::constant(Constant::Default, ty, name);
        Ok(StatementKind::CancelError(Some(Box::new(default))))
    }

    /// The innermost `Finally` around this: how many loops are around it, and its span.
    pub(super) fn finally_around(&self) -> Option<(u32, Span)> {
        self.body.handlers.iter().rev().find_map(|handler| match *handler {
            Handler::Finally { loops, span } => Some((loops, span)),
            Handler::Response | Handler::TryResponse(_) => None,
        })
    }

    /// Refuses the command `name`, which would leave a `Finally`.
    pub(super) fn leaves_finally<T>(&mut self, name: Span) -> Checked<T> {
        let message = format!("`{}` cannot leave `Finally`", self.quote(name));
        self.fail(Code::InvalidExit, name, message, "put the rest of the section inside an `If`")
    }

    /// `response` says whose it is, if it is one.
    fn handler(&mut self, written: &'a ast::LastSection, response: Handler) -> Section {
        let span = written.span;
        self.scoped(|this| {
            let ast::LastSectionKind::ErrorResponse { type_name, info_name } = written.kind else {
                this.body.jumps.add_barrier(Barrier::Finally, span);
                let finally = Handler::Finally { loops: this.body.loops, span };
                return Section::Finally(this.handler_block(&written.body, finally, span));
            };
            this.body.jumps.add_barrier(Barrier::ErrorResponse, span);
            let kind = type_name.and_then(|name| {
                this.declare_local(name, Role::ErrorResponse, Ok(TypeId::U32)).ok()
            });
            let info = info_name.and_then(|name| {
                let ty = this.error_info(name.span);
                this.declare_local(name, Role::ErrorResponse, ty).ok()
            });
            let statements = this.handler_block(&written.body, response, span);
            Section::ErrorResponse { kind, info, statements, span }
        })
    }

    fn handler_block(
        &mut self,
        written: &'a [ast::Statement],
        handler: Handler,
        span: Span,
    ) -> Block {
        self.body.handlers.push(handler);
        let block = self.block(written);
        let Some(Handler::TryResponse(Some(end))) = self.body.handlers.pop() else { return block };
        // The block's `Let`s end before the label.
        [StatementKind::If(Vec::new(), block), StatementKind::Label(end)]
            .map(|it| it.at(span))
            .into()
    }

    /// The response that `ContinueError` or `CancelError` belongs to.
    fn response_around(&mut self, name: Span) -> Checked<Handler> {
        let is_response = |handler: &Handler| !matches!(handler, Handler::Finally { .. });
        match self.body.handlers.last().copied() {
            Some(handler) if is_response(&handler) => Ok(handler),
            _ if self.body.handlers.iter().any(is_response) => self.leaves_finally(name),
            _ => {
                let message = format!("`{}` belongs in an `ErrorResponse`", self.quote(name));
                let help =
                    "start the last section of the command, or of a `Try`, with `ErrorResponse;`";
                self.fail(Code::InvalidExit, name, message, help)
            }
        }
    }

    fn settles_error(&self, last: &StatementKind) -> bool {
        if let StatementKind::Evaluate(value) = last
            && let ExpressionKind::Call(call) = &value.kind
            && let Callee::Direct(callee) = call.callee
        {
            return self.functions.instances[callee].routine.options.no_return.is_some();
        }
        matches!(
            last,
            StatementKind::ContinueError
                | StatementKind::CancelError(_)
                | StatementKind::Unreachable
        )
    }

    /// `Ref MError.TError`.
    fn error_info(&mut self, span: Span) -> Checked<TypeId> {
        let definition = self.library_definition("MError.TError", span)?;
        let Resolved::Type(record) = self.resolve(definition)? else { return Err(Reported) };
        Ok(self.types.intern(Type::Ref(record)))
    }
}
