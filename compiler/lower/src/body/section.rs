//! `ErrorResponse` and `Finally`.

use std::mem::{offset_of, size_of};

use klc_mir::{Binary, Held, Operation, Pointer, Region, Scalar, Terminator, Value, Values};
use klc_runtime::abi::{self, RuntimeFunction, State};
use klc_typed::{Code, Constant, GlobalId, LocalId, Section, Statement, TypeId};

use crate::analysis::aliasing::{AliasSet, Domain};
use crate::body::frame::VARIABLE_SCOPE;
use crate::function::{FunctionLowerer, one};
use crate::scopes::Ownership;
use crate::values::operand::{Form, Memory, Operand};
use crate::values::repr::Referent;

/// The attributes of `MError.TError` that the runtime keeps too.
const INFO_KIND: u32 = 0;
const INFO_OPTIONS: u32 = 1;
const INFO_TEXT: u32 = 2;

/// The error that an `ErrorResponse` has taken.
#[derive(Clone, Copy)]
pub struct Response {
    pub error: Pointer,
    pub info: Option<LocalId>,
}

/// A named reference, and a copy of the value it had when the command, or the `Try`, started.
pub struct Saved {
    global: GlobalId,
    copy: Memory,
}

impl<'p> FunctionLowerer<'_, 'p> {
    /// Copies the named references that an `ErrorResponse` may have to put back, after code that
    /// writes `written`.
    pub fn save_named_references(
        &mut self,
        scope: u32,
        written: impl FnOnce(&Self) -> AliasSet,
    ) -> Vec<Saved> {
        if self.lowerer.usage.named_references.is_empty() {
            return Vec::new();
        }
        let (written, program) = (written(self), self.lowerer.program);
        let mut saved = Vec::new();
        for &global in &self.lowerer.usage.named_references {
            let ty = program.globals[global].ty;
            if written.overlaps(AliasSet::on(Domain::Shared, self.reprs.mask(ty))) {
                let (copy, memory) = (self.slot_for(ty), self.global_memory(global));
                self.copy_memory(ty, copy, memory);
                self.own_memory(scope, ty, copy);
                saved.push(Saved { global, copy });
            }
        }
        saved
    }

    pub fn body_and_section(&mut self, code: &'p Code, saved: Vec<Saved>) {
        let (exit, outer) = (self.frame.exit.expect("a command has an exit"), self.landing_pad);
        let Some(section) = &code.section else {
            self.statements(&code.statements);
            return self.fall_off(exit);
        };
        let (error, landing_pad) =
            (self.ir.slot(size_of::<abi::Error>() as u32, 8), self.new_landing_pad(VARIABLE_SCOPE));
        let way_out = if let Section::Finally(_) = section {
            self.own_error(VARIABLE_SCOPE, error);
            self.ir.hot_block()
        } else {
            exit
        };
        (self.landing_pad, self.frame.exit) = (Some(landing_pad), Some(way_out));
        self.statements(&code.statements);
        self.fall_off(way_out);
        (self.landing_pad, self.frame.exit) = (outer, Some(exit));
        self.switch_to(landing_pad.onward);
        match section {
            Section::ErrorResponse { kind, info, statements, span } => {
                (self.span, self.ir.position) = (Some(*span), (*span).into());
                self.respond(Response { error, info: *info }, *kind, &saved, statements);
                self.ir.end(Terminator::Unreachable);
            }
            Section::Finally(statements) => {
                self.ir.call_runtime(RuntimeFunction::TakeError, &[error.base]);
                self.fall_into(way_out);
                self.finally(statements, error);
                self.ir.jump(exit, &[]);
            }
        }
    }

    /// Runs a `Finally`, and then passes on the error that it has taken, if there is one.
    pub fn finally(&mut self, statements: &'p [Statement], error: Pointer) {
        let outer = std::mem::replace(&mut self.frame.in_finally, true);
        self.statements(statements);
        self.frame.in_finally = outer;
        let kind = self.error_field(error, offset_of!(abi::Error, kind));
        let (fine, after, pending) =
            (self.ir.is_zero(kind), self.ir.new_block(), self.ir.cold_block());
        self.ir.branch(fine, after, pending);
        self.switch_to(pending);
        self.pass_on(error);
        self.switch_to(after);
    }

    pub fn continue_error(&mut self) {
        let Response { error, info } = self.frame.response.expect("this is in an `ErrorResponse`");
        let Some(info) = info else { return self.pass_on(error) };
        // The section may have changed the error through its record.
        let (ty, memory) = (self.local(info).ty, self.local_memory(info));
        let record = self.borrow_at(ty, memory, AliasSet::NONE).first();
        let mut arguments = Values::new();
        for ordinal in [INFO_KIND, INFO_OPTIONS, INFO_TEXT] {
            let (ty, memory) = self.info_attribute(ty, ordinal, record.into());
            arguments.extend_from_slice(self.borrow_at(ty, memory, AliasSet::NONE).leaves());
        }
        arguments.push(record);
        self.ir.call_runtime(RuntimeFunction::RestoreError, &[error.base]);
        self.ir.call_runtime(RuntimeFunction::Amend, &arguments);
        self.go_onward();
    }

    fn pass_on(&mut self, error: Pointer) {
        self.ir.call_runtime(RuntimeFunction::RestoreError, &[error.base]);
        self.go_onward();
    }

    fn go_onward(&mut self) {
        let landing_pad = self.landing_pad.expect("a command can fail");
        self.diverge(Terminator::Jump(landing_pad.onward, Values::new()));
    }

    pub fn own_error(&mut self, scope: u32, error: Pointer) {
        let none = self.ir.int(0);
        self.ir.store_at(error.at(offset_of!(abi::Error, kind) as u32), Region::STATE, none);
        self.scopes.own(&mut self.ir, scope, Ownership::Error(error));
    }

    fn error_field(&mut self, error: Pointer, offset: usize) -> Value {
        self.ir.load_at(Scalar::I32, error.at(offset as u32), Region::STATE)
    }

    pub fn respond(
        &mut self,
        response: Response,
        kind: Option<LocalId>,
        saved: &[Saved],
        statements: &'p [Statement],
    ) {
        let pending = self.ir.state_field(offset_of!(State, error));
        let options = self.error_field(pending, offset_of!(abi::Error, options));
        let fatal = self.ir.with_constant(Binary::And, options, abi::OPTION_FATAL.into());
        let (ordinary, outer) =
            (self.ir.is_zero(fatal), self.landing_pad.expect("a command can fail"));
        self.proceed_if(ordinary, outer.onward);

        let scope = self.scopes.enter();
        self.own_error(scope + 1, response.error);
        self.ir.call_runtime(RuntimeFunction::TakeError, &[response.error.base]);
        self.abandon_result();
        for &Saved { global, copy } in saved {
            let (ty, memory) =
                (self.lowerer.program.globals[global].ty, self.global_memory(global));
            let value = match self.usage().section_jumps {
                true => self.borrow_at(ty, copy, AliasSet::NONE),
                false => self.take(ty, copy),
            };
            self.replace(memory, value);
        }
        if let Some(local) = kind {
            let value = self.error_field(response.error, offset_of!(abi::Error, kind));
            self.declare(local, |this| Operand::scalar(this.local(local).ty, value));
        }
        if let Some(local) = response.info {
            self.declare(local, |this| this.error_info(this.local(local).ty, response.error));
        }
        let around = self.frame.response.replace(response);
        self.statements(statements);
        self.frame.response = around;
        self.scopes.leave_to(&mut self.ir, scope);
    }

    /// The record that an error was raised with, else a new one that describes it.
    fn error_info(&mut self, ty: TypeId, error: Pointer) -> Operand {
        let Some(Referent::Record(record)) = self.reprs.referent(ty) else {
            unreachable!("an error's info is a record")
        };
        let given = self.ir.load_at(
            Scalar::I64,
            error.at(offset_of!(abi::Error, info) as u32),
            Region::STATE,
        );
        let present = self.ir.is_not_zero(given);
        let leaves = self.either(present, |this, present| {
            if present {
                this.ir.effect(Operation::Retain(Held::Block(given)));
                return one(given);
            }
            let mut values = Vec::new();
            for (ordinal, attribute) in (0..).zip(&this.types.aggregates[record].attributes) {
                let value = match ordinal {
                    INFO_KIND => Operand::scalar(
                        attribute.ty,
                        this.error_field(error, offset_of!(abi::Error, kind)),
                    ),
                    INFO_OPTIONS => Operand::scalar(
                        attribute.ty,
                        this.error_field(error, offset_of!(abi::Error, options)),
                    ),
                    INFO_TEXT => {
                        let (header, owned) = this.temporary_header(None);
                        this.try_runtime(
                            RuntimeFunction::AppendErrorText,
                            &[header.pointer.base, error.base],
                        );
                        this.finish_header(attribute.ty, header, owned)
                    }
                    _ => this.constant(
                        attribute.ty,
                        attribute.default.as_ref().unwrap_or(&Constant::Default),
                    ),
                };
                values.push((ordinal, this.own(value)));
            }
            let info = this.create_from(ty, record, values);
            this.scopes.disown(&mut this.ir, info.owned());
            info.leaves().clone()
        });
        self.adopt(ty, Form::Leaves(leaves))
    }

    fn info_attribute(&self, reference: TypeId, ordinal: u32, record: Memory) -> (TypeId, Memory) {
        let Some(Referent::Record(id)) = self.reprs.referent(reference) else {
            unreachable!("an error's info is a record")
        };
        (
            self.types.aggregates[id].attributes[ordinal as usize].ty,
            self.reprs.attribute_at(id, ordinal, record),
        )
    }
}
