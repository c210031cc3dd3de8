//! How a program starts and ends.

use std::mem::{offset_of, size_of};

use klc_mir::Scalar::{I32, I64};
use klc_mir::{
    self as ir, Address, Call, Callee, CallingConvention, Import, ModRef, Scalar, Signature,
    Switch, Terminator,
};
use klc_runtime::abi::{self, Object, RuntimeFunction};
use klc_typed::{Entry, FunctionId};

use crate::abi::convention::PassMode;
use crate::body::call::Passed;
use crate::function::FunctionLowerer;
use crate::glue::destroy::Contents;
use crate::program::ProgramLowerer;
use crate::values::operand::Form;

/// The functions of an `abi::Object`, by their offsets.
pub struct EntryPoints(Vec<(usize, ir::FunctionId)>);

impl<'p> ProgramLowerer<'p> {
    /// Adds the roots.
    pub fn add_entry_points(&mut self) -> EntryPoints {
        self.add_exports();
        let initialise = self.generate_for_runtime("initialise", &[], |this| {
            this.initialise_globals();
            this.return_values(&[]);
        });
        let mut functions = vec![(offset_of!(Object, initialise), initialise)];
        if self.options.check_memory || self.is_library() || self.usage.has_threads {
            let finish =
                self.generate("finish", c_signature(&[], &[]), |this| this.empty_globals());
            functions.push((offset_of!(Object, finish), finish));
        }
        functions.push(match &self.program.entry {
            Entry::None => (offset_of!(Object, watch), self.add_unloading()),
            Entry::Main(main) => {
                (offset_of!(Object, run), self.add_main(std::slice::from_ref(main)))
            }
            Entry::Tests(tests) => (offset_of!(Object, run), self.add_main(tests)),
        });
        if self.usage.has_threads {
            functions.push((offset_of!(Object, run_thread), self.add_thread_entry()));
        }
        EntryPoints(functions)
    }

    /// Fills in the `abi::Object`, once every function has been lowered.
    pub fn describe_object(&mut self, EntryPoints(functions): EntryPoints) {
        let flags = [
            (self.options.check_memory, abi::OBJECT_CHECKS_MEMORY),
            (self.usage.has_threads, abi::OBJECT_HAS_THREADS),
            (self.admits_calls(), abi::OBJECT_ADMITS_CALLS),
        ];
        let mut numbers = vec![
            (offset_of!(Object, first_type), abi::FIRST_PROGRAM_TYPE),
            (offset_of!(Object, type_count), self.type_table.rows.len() as u32),
            (
                offset_of!(Object, flags),
                flags.iter().filter(|flag| flag.0).map(|flag| flag.1 as u32).sum(),
            ),
        ];
        let mut addresses = vec![(offset_of!(Object, types), Address::Data(self.type_table.data))];
        addresses.extend(functions.into_iter().map(|(offset, id)| (offset, Address::Function(id))));
        if self.usage.has_threads {
            let (size, constants) = self.lay_out_thread_data();
            let count = self.output.data[constants].addresses.len() as u32;
            numbers.push((offset_of!(Object, thread_data_size), size));
            numbers.push((offset_of!(Object, thread_constant_count), count));
            addresses.push((offset_of!(Object, thread_constants), Address::Data(constants)));
        }
        if let Some(folder) = &self.options.program_folder {
            let (name, size, bytes) = ("folder".into(), folder.len() as u32 + 1, folder.clone());
            let folder =
                self.output.data.push(ir::Data { name, size, bytes, ..Default::default() });
            addresses.push((offset_of!(Object, program_folder), Address::Data(folder)));
        }
        let data = &mut self.output.data[self.object];
        (data.size, data.bytes) = (size_of::<Object>() as u32, vec![0; size_of::<Object>()]);
        for (offset, number) in numbers {
            data.bytes[offset..][..4].copy_from_slice(&number.to_le_bytes());
        }
        data.addresses
            .extend(addresses.into_iter().map(|(offset, address)| (offset as u32, address)));
    }

    /// Whether C may call KL code while this program is inside a call to C.
    pub fn admits_calls(&self) -> bool {
        self.options.shares_runtime || self.has_exports
    }

    /// Adds C's `main`, and gives the function that the runtime then runs.
    fn add_main(&mut self, commands: &[FunctionId]) -> ir::FunctionId {
        let main = self.generate("main", c_signature(&[I32, I64], &[I32]), |this| {
            let (parameters, object) = (this.ir.parameters(), this.object_address());
            let status = this
                .ir
                .call_runtime(RuntimeFunction::Main, &[parameters[0], parameters[1], object]);
            this.return_values(&status);
        });
        self.output.functions[main].export = Some("main".into());
        self.generate_for_runtime("program", &[], |this| this.run_one_of(commands))
    }

    /// Gives `abi::Object::watch`.
    fn add_unloading(&mut self) -> ir::FunctionId {
        let unload = self.generate("unload", c_signature(&[], &[]), |this| {
            let object = this.object_address();
            this.ir.call_runtime(RuntimeFunction::Unload, &[object]);
            this.return_values(&[]);
        });
        let signature = c_signature(&[I64], &[I32]);
        let atexit =
            self.import(Import { symbol: "atexit".into(), signature, mod_ref: ModRef::Anything });
        self.generate("watch", c_signature(&[], &[]), |this| {
            let unload = this.ir.address(Address::Function(unload));
            this.ir.call_for_results(Callee::Import(atexit), &[unload], [I32]);
            this.return_values(&[]);
        })
    }

    /// Adds a function that can fail, behind one in C's convention that gives 1 if it has, else 0.
    pub fn generate_for_runtime(
        &mut self,
        name: &str,
        parameters: &[Scalar],
        body: impl FnOnce(&mut FunctionLowerer<'_, 'p>),
    ) -> ir::FunctionId {
        let outer = c_signature(parameters, &[I32]);
        let inner = Signature {
            parameters: outer.parameters.clone(),
            can_fail: true,
            ..Signature::default()
        };
        let function = self.generate(name, inner, body);
        self.generate(&format!("run {name}"), outer, |this| {
            let (done, failed) = (this.ir.hot_block(), this.ir.cold_block());
            let call = Box::new(Call {
                callee: Callee::Function(function),
                arguments: this.ir.parameters(),
            });
            this.ir.end(Terminator::Invoke { call, done, failed });
            for (block, flag) in [(done, 0), (failed, 1)] {
                this.switch_to(block);
                let flag = this.ir.int(flag);
                this.return_values(&[flag]);
            }
        })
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
    pub fn object_address(&mut self) -> ir::Value {
        self.ir.address(Address::Data(self.lowerer.object))
    }

    /// If this fails, the variables that it has not reached are zeros, which can be released.
    fn initialise_globals(&mut self) {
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

    fn empty_globals(&mut self) {
        for (id, global) in &self.lowerer.program.globals {
            if self.reprs.of(global.ty).drops {
                let memory = self.global_memory(id);
                self.release_at(global.ty, memory, Contents::ValueOrZeros);
                self.clear(global.ty, memory);
            }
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
