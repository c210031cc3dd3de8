//! How a program starts and ends.

use std::mem::{offset_of, size_of};

use klc_runtime::abi::{RuntimeFunction, Start};
use klc_typed::{Entry, FunctionId};

use super::Lowerer;
use super::builder::Builder;
use super::call::Passed;
use super::convention::Inward;
use super::operand::Form;
use klc_mir::Scalar::{I32, I64};
use klc_mir::{
    self as ir, Address, Call, Callee, CallingConvention, Data, DataId, Scalar, Signature, Switch,
    Terminator, Values,
};

impl<'p> Lowerer<'p> {
    /// Adds the roots. Gives an executable's `abi::Start`, which is complete only at the end.
    pub(super) fn add_entry_points(&mut self) -> Option<DataId> {
        self.add_exports();
        let commands = match &self.program.entry {
            Entry::None => return None,
            Entry::Main(main) => std::slice::from_ref(main),
            Entry::Tests(tests) => tests,
        };
        let is_test = matches!(self.program.entry, Entry::Tests(_));
        let program = self.generate(
            "program",
            Signature { can_fail: true, ..Signature::default() },
            |builder| {
                builder.initialise_globals();
                builder.run_one_of(commands, is_test);
            },
        );
        let run = self.generate("run", c_signature(&[], &[I32]), |builder| {
            builder.return_outcome(program, Values::new(), |_, failed| failed);
        });
        let mut addresses = vec![
            (offset_of!(Start, run) as u32, Address::Function(run)),
            (offset_of!(Start, types) as u32, Address::Data(self.type_table.data)),
        ];
        let mut bytes = vec![0; size_of::<Start>()];
        if self.options.check_memory {
            let finish =
                self.generate("finish", c_signature(&[], &[]), |builder| builder.release_globals());
            addresses.push((offset_of!(Start, finish) as u32, Address::Function(finish)));
            bytes[offset_of!(Start, check_memory)] = 1;
        }
        let start = self.output.data.push(Data {
            name: "start".into(),
            size: bytes.len() as u32,
            bytes,
            addresses,
            ..Data::default()
        });
        let main = self.generate("main", c_signature(&[I32, I64], &[I32]), |builder| {
            let (parameters, start) = (builder.parameters(), builder.address(Address::Data(start)));
            let status =
                builder.routine(RuntimeFunction::Main, &[parameters[0], parameters[1], start]);
            builder.return_values(&status);
        });
        self.output.functions[main].export = Some("main".into());
        Some(start)
    }

    pub(super) fn finish_entry_points(&mut self, start: Option<DataId>) {
        self.finish_exports();
        if let Some(start) = start {
            let count = self.type_table.rows.len() as u64;
            self.output.data[start].bytes[offset_of!(Start, type_count)..][..8]
                .copy_from_slice(&count.to_le_bytes());
        }
    }

    /// Adds a function that has no source.
    pub(super) fn generate(
        &mut self,
        name: &str,
        signature: Signature,
        body: impl FnOnce(&mut Builder<'_, 'p>),
    ) -> ir::FunctionId {
        let mut builder = Builder::new(self, format!("kl.{name}"), signature);
        if builder.function.signature.can_fail {
            builder.catch_by_failing();
        }
        body(&mut builder);
        let function = builder.finish();
        self.output.functions.push(function)
    }
}

pub fn c_signature(parameters: &[Scalar], results: &[Scalar]) -> Signature {
    let ports = |scalars: &[Scalar]| scalars.iter().map(|&scalar| scalar.into()).collect();
    Signature {
        convention: CallingConvention::C,
        parameters: ports(parameters),
        results: ports(results),
        can_fail: false,
    }
}

impl Builder<'_, '_> {
    /// Calls a function that can fail, and returns what `status` makes of 1 if it does, else 0.
    pub fn return_outcome(
        &mut self,
        function: ir::FunctionId,
        arguments: Values,
        status: impl Fn(&mut Self, ir::Value) -> ir::Value,
    ) {
        let (done, failed) = (self.new_block(), self.cold_block());
        let call = Box::new(Call { callee: Callee::Function(function), arguments });
        self.end(Terminator::Invoke { call, done, failed });
        for (block, flag) in [(done, 0), (failed, 1)] {
            self.switch_to(block);
            let flag = self.int(flag);
            let status = status(self, flag);
            self.return_values(&[status]);
        }
    }

    /// If this fails, the variables that it has not reached are zeros, which can be released.
    pub fn initialise_globals(&mut self) {
        self.function.in_library = false;
        for (id, global) in &self.lowerer.program.globals {
            self.with_temporaries(|builder| {
                let (value, memory) = (builder.glance(&global.initial), builder.global_memory(id));
                let is_zeros = matches!(value.form, Form::Default)
                    && builder.shapes.of(global.ty).zero_default;
                if !is_zeros {
                    let value = builder.own(value);
                    builder.put(memory, value);
                }
            });
        }
        (self.function.in_library, self.span) = (true, None);
    }

    fn release_globals(&mut self) {
        for (id, global) in &self.lowerer.program.globals {
            let memory = self.global_memory(id);
            self.release_at(global.ty, memory, true);
        }
        self.return_values(&[]);
    }

    /// Runs the one command, or the test that the environment names.
    fn run_one_of(&mut self, commands: &[FunctionId], is_test: bool) {
        let value =
            if is_test { self.routine(RuntimeFunction::TestOrdinal, &[])[0] } else { self.int(0) };
        let (cases, done): (Vec<_>, _) = (
            (0..commands.len() as u64).map(|ordinal| (ordinal, self.new_block())).collect(),
            self.new_block(),
        );
        match cases[..] {
            [(_, only)] if !is_test => self.jump(only),
            _ => self.end(Terminator::Switch(Box::new(Switch {
                value,
                cases: cases.clone(),
                default: done,
            }))),
        }
        for (&command, (_, block)) in commands.iter().zip(cases) {
            self.switch_to(block);
            let (callee, convention) = (
                Callee::Function(self.lowerer.function(command)),
                self.lowerer.convention(command),
            );
            debug_assert!(
                convention.parameters.iter().all(|channel| channel.inward == Inward::Nothing)
            );
            let passed = convention.parameters.iter().map(|_| Passed::Nothing).collect();
            self.with_temporaries(|builder| drop(builder.call_with(callee, &convention, passed)));
            self.jump(done);
        }
        self.switch_to(done);
        self.return_values(&[]);
    }
}
