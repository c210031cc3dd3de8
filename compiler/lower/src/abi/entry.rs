//! How a program starts and ends.

use std::mem::{offset_of, size_of};

use klc_mir::Scalar::{I32, I64};
use klc_mir::{
    self as ir, Address, Call, Callee, CallingConvention, Data, DataId, Scalar, Signature, Switch,
    Terminator, Values,
};
use klc_runtime::abi::{RuntimeFunction, Start};
use klc_typed::{Entry, FunctionId};

use crate::abi::convention::PassMode;
use crate::body::call::Passed;
use crate::function::FunctionLowerer;
use crate::glue::destroy::Contents;
use crate::program::ProgramLowerer;
use crate::values::operand::Form;

impl<'p> ProgramLowerer<'p> {
    /// Adds the roots. Gives an executable's `abi::Start`, which is complete only at the end.
    pub fn add_entry_points(&mut self) -> Option<DataId> {
        self.add_exports();
        let commands = match &self.program.entry {
            Entry::None => return None,
            Entry::Main(main) => std::slice::from_ref(main),
            Entry::Tests(tests) => tests,
        };

        let program = self.generate(
            "program",
            Signature { can_fail: true, ..Signature::default() },
            |this| {
                this.initialise_globals();
                this.run_one_of(commands);
            },
        );
        let run = self.generate("run", c_signature(&[], &[I32]), |this| {
            this.return_outcome(program, Values::new(), |_, failed| failed);
        });
        let mut addresses = vec![
            (offset_of!(Start, run) as u32, Address::Function(run)),
            (offset_of!(Start, types) as u32, Address::Data(self.type_table.data)),
        ];
        let mut bytes = vec![0; size_of::<Start>()];
        if self.options.check_memory {
            let finish =
                self.generate("finish", c_signature(&[], &[]), |this| this.release_globals());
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
        let main = self.generate("main", c_signature(&[I32, I64], &[I32]), |this| {
            let (parameters, start) = (this.ir.parameters(), this.ir.address(Address::Data(start)));
            let status =
                this.ir.call_runtime(RuntimeFunction::Main, &[parameters[0], parameters[1], start]);
            this.return_values(&status);
        });
        self.output.functions[main].export = Some("main".into());
        Some(start)
    }

    pub fn finish_entry_points(&mut self, start: Option<DataId>) {
        self.finish_exports();
        if let Some(start) = start {
            let count = self.type_table.rows.len() as u64;
            self.output.data[start].bytes[offset_of!(Start, type_count)..][..8]
                .copy_from_slice(&count.to_le_bytes());
        }
    }

    /// Adds a function that has no source.
    pub fn generate(
        &mut self,
        name: &str,
        signature: Signature,
        body: impl FnOnce(&mut FunctionLowerer<'_, 'p>),
    ) -> ir::FunctionId {
        let function = self.build(format!("kl.{name}"), signature, |this| {
            if this.ir.function.signature.can_fail {
                this.propagate_errors();
            }
            body(this);
        });
        self.output.functions.push(function)
    }
}

pub fn c_signature(parameters: &[Scalar], results: &[Scalar]) -> Signature {
    let words = |scalars: &[Scalar]| scalars.iter().map(|&scalar| scalar.into()).collect();
    Signature {
        convention: CallingConvention::C,
        parameters: words(parameters),
        results: words(results),
        can_fail: false,
    }
}

impl FunctionLowerer<'_, '_> {
    /// Calls a function that can fail, and returns what `status` makes of 1 if it does, else 0.
    pub fn return_outcome(
        &mut self,
        function: ir::FunctionId,
        arguments: Values,
        status: impl Fn(&mut Self, ir::Value) -> ir::Value,
    ) {
        let (done, failed) = (self.ir.hot_block(), self.ir.cold_block());
        let call = Box::new(Call { callee: Callee::Function(function), arguments });
        self.ir.end(Terminator::Invoke { call, done, failed });
        for (block, flag) in [(done, 0), (failed, 1)] {
            self.switch_to(block);
            let flag = self.ir.int(flag);
            let status = status(self, flag);
            self.return_values(&[status]);
        }
    }

    /// If this fails, the variables that it has not reached are zeros, which can be released.
    pub fn initialise_globals(&mut self) {
        self.ir.function.in_library = false;
        for (id, global) in &self.lowerer.program.globals {
            self.with_temporaries(|this| {
                let (value, memory) = (this.evaluate(&global.initial), this.global_memory(id));
                let is_zeros =
                    matches!(value.form, Form::Default) && this.reprs.of(global.ty).zero_default;
                if !is_zeros {
                    let value = this.own(value);
                    this.put(memory, value);
                }
            });
        }
        (self.ir.function.in_library, self.span) = (true, None);
    }

    fn release_globals(&mut self) {
        for (id, global) in &self.lowerer.program.globals {
            let memory = self.global_memory(id);
            self.release_at(global.ty, memory, Contents::ValueOrZeros);
        }
        self.return_values(&[]);
    }

    /// Runs the one command, or the test that the environment names.
    fn run_one_of(&mut self, commands: &[FunctionId]) {
        let is_test = matches!(self.lowerer.program.entry, Entry::Tests(_));
        let value = if is_test {
            self.ir.call_runtime(RuntimeFunction::TestOrdinal, &[])[0]
        } else {
            self.ir.int(0)
        };
        let (cases, done): (Vec<_>, _) = (
            (0..commands.len() as u64).map(|ordinal| (ordinal, self.ir.hot_block())).collect(),
            self.ir.hot_block(),
        );
        match cases[..] {
            [(_, only)] if !is_test => self.ir.jump(only, &[]),
            _ => self.ir.end(Terminator::Switch(Box::new(Switch {
                value,
                cases: cases.clone(),
                default: done,
            }))),
        }
        for (&command, (_, block)) in commands.iter().zip(cases) {
            self.switch_to(block);
            let (callee, convention) =
                (Callee::Function(self.lowerer.function(command)), self.lowerer.abi(command));
            debug_assert!(
                convention.parameters.iter().all(|passing| passing.inward == PassMode::Nothing)
            );
            let passed = convention.parameters.iter().map(|_| Passed::Nothing).collect();
            self.with_temporaries(|this| drop(this.call_with(callee, &convention, passed)));
            self.ir.jump(done, &[]);
        }
        self.switch_to(done);
        self.return_values(&[]);
    }
}
