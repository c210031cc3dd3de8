//! The functions by which C enters an exported command.

use klc_mir::Scalar::{I32, I64};
use klc_mir::{
    self as ir, Address, Callee, CallingConvention, Condition, Pointer, Region, Signature, Value,
    Values,
};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Direction, FunctionId, Marshalling, Type, TypeId};
use smallvec::smallvec;

use crate::abi::convention::ParameterAbi;
use crate::abi::sites::Fault;
use crate::analysis::aliasing::AliasSet;
use crate::body::call::Passed;
use crate::body::reference::Lent;
use crate::function::FunctionLowerer;
use crate::program::ProgramLowerer;
use crate::values::operand::{Claim, Form, Memory, Operand};

/// C's `kl_text`: an address, then a `size_t`.
const TEXT_SIZE: u32 = 8;
const TEXT_BYTES: u32 = 16;

/// A parameter or the result, as C sees it.
#[derive(Clone, Copy)]
struct CParameter {
    ty: TypeId,
    direction: Direction,
    marshalling: Marshalling,
}

impl ProgramLowerer<'_> {
    pub fn add_exports(&mut self) {
        for (id, function) in &self.program.functions {
            let Some(symbol) = &function.export else { continue };
            let entry = self.export(id);
            self.output.functions[entry].export = Some(symbol.clone());
        }
    }

    fn export(&mut self, id: FunctionId) -> ir::FunctionId {
        let source = &self.program.functions[id];
        let declared =
            source.parameters.iter().map(|each| (each.direction, source.locals[each.local].ty));
        let c_parameters: Vec<CParameter> = (declared
            .chain(source.result.map(|ty| (Direction::Out, ty))))
        .map(|(direction, ty)| {
            let marshalling = self.types.marshalling(direction, ty).expect("the checker allows it");
            CParameter { ty, direction, marshalling }
        })
        .collect();
        let mut parameters = Vec::new();
        for parameter in &c_parameters {
            match (parameter.marshalling, self.reprs.number(parameter.ty)) {
                (Marshalling::Value, Some(scalar)) => {
                    parameters.push(self.c_parameter(parameter.ty, scalar))
                }
                (Marshalling::Items { .. }, _) => {
                    parameters.extend([ir::AbiParameter::from(I64); 2])
                }
                _ => parameters.push(I64.into()),
            }
        }

        // The runtime may move the call to another stack, so the arguments go through memory.
        let name = format!("enter {}", source.name);
        let body = self.generate_for_runtime(&name, &[I64], |this| {
            let saved = Pointer::from(this.ir.parameters()[0]);
            let words = (0u32..).zip(&parameters);
            let words = words
                .map(|(at, word)| this.ir.load_at(word.scalar, saved.at(8 * at), Region::ANY))
                .collect();
            // A fault in the arguments is reported at the command's name.
            (this.ir.function.in_library, this.frame.id) = (false, Some(id));
            this.span = Some(source.span);
            this.with_temporaries(|this| this.marshal(id, &c_parameters, words));
            this.return_values(&[]);
        });

        let results = vec![I32.into()];
        let signature =
            Signature { convention: CallingConvention::C, parameters, results, can_fail: false };
        self.generate(&name, signature, |this| {
            let words = this.ir.parameters();
            let saved = this.ir.slot(8 * words.len() as u32, 8);
            for (at, word) in (0u32..).zip(words) {
                this.ir.store_at(saved.at(8 * at), Region::ANY, word);
            }
            let arguments =
                [this.object_address(), this.ir.address(Address::Function(body)), saved.base];
            let status = this.ir.call_runtime(RuntimeFunction::CallExport, &arguments);
            this.return_values(&status);
        })
    }
}

impl FunctionLowerer<'_, '_> {
    /// Converts the arguments, invokes the command, and writes all its outputs or none.
    fn marshal(&mut self, id: FunctionId, c_parameters: &[CParameter], words: Values) {
        let convention = self.lowerer.abi(id);
        let passings = convention.parameters.iter().chain(&convention.result);
        let writes_through = c_parameters.iter().any(|parameter| match parameter.marshalling {
            Marshalling::Reference { target, .. } => {
                !matches!(self.types.exact(target), Type::ReadOnly(_))
            }
            Marshalling::Value
            | Marshalling::Copied
            | Marshalling::Record { .. }
            | Marshalling::Items { .. }
            | Marshalling::Text => false,
        });
        let mut incoming = words.into_iter();
        let mut next = || incoming.next().expect("each has its words");
        let (mut passed, mut addresses) = (Vec::new(), Vec::new());
        for (&parameter, &passing) in c_parameters.iter().zip(passings) {
            let first = next();
            addresses.push(first);
            passed.push(match parameter.marshalling {
                Marshalling::Items { sequence } => {
                    let header = self.foreign_items(first, next());
                    self.pass_items(passing, sequence, header, writes_through)
                }
                Marshalling::Value
                | Marshalling::Copied
                | Marshalling::Reference { .. }
                | Marshalling::Record { .. }
                | Marshalling::Text => self.marshal_argument(parameter, passing, first),
            });
        }
        passed.truncate(convention.parameters.len());
        let callee = Callee::Function(self.lowerer.function(id));
        let results = self.call_with(callee, &convention, passed);

        let outputs = results.outputs.into_iter().chain([results.result]);
        let outputs: Vec<(CParameter, Value, Operand)> =
            (c_parameters.iter().zip(addresses).zip(outputs))
                .filter_map(|((&parameter, address), output)| Some((parameter, address, output?)))
                .collect();
        let texts =
            outputs.iter().filter(|(parameter, ..)| parameter.marshalling == Marshalling::Text);
        let mut copies = self.export_texts(texts.map(|(.., text)| text)).into_iter();
        for (parameter, address, output) in outputs {
            match (parameter.marshalling, parameter.direction) {
                (Marshalling::Text, direction) => {
                    if direction == Direction::InOut {
                        self.ir.call_runtime(RuntimeFunction::FreeExportedText, &[address]);
                    }
                    let (copy, size) =
                        (copies.next().expect("it was copied"), self.ir.word(TEXT_BYTES));
                    self.ir.copy_bytes(address.into(), copy, size, Region::ANY);
                }
                (Marshalling::Record { .. }, Direction::InOut) => {
                    self.replace(foreign(address), output)
                }
                _ => self.put(foreign(address), output),
            }
        }
    }

    fn marshal_argument(
        &mut self,
        parameter: CParameter,
        passing: ParameterAbi,
        value: Value,
    ) -> Passed {
        let (ty, input) = (parameter.ty, parameter.direction == Direction::In);
        match parameter.marshalling {
            Marshalling::Value | Marshalling::Reference { nullable: true, .. } => {}
            Marshalling::Record { nullable: true, .. } if input => {}
            Marshalling::Copied
            | Marshalling::Reference { .. }
            | Marshalling::Record { .. }
            | Marshalling::Items { .. }
            | Marshalling::Text => self.require_not_null(value),
        }
        let operand = match parameter.marshalling {
            _ if parameter.direction == Direction::Out => return Passed::Nothing,
            Marshalling::Reference { .. } => return lent(foreign(value)),
            Marshalling::Value if self.types.kind(ty) == Type::Bool => {
                Operand::scalar(ty, self.ir.is_not_zero(value))
            }
            Marshalling::Value => Operand::scalar(ty, value),
            Marshalling::Record { nullable, .. } => {
                let record =
                    if input { value } else { self.ir.load_at(I64, value.into(), Region::ANY) };
                if !input && !nullable {
                    self.require_not_null(record);
                }
                Operand { claim: Claim::Borrowed(AliasSet::NONE), ..Operand::scalar(ty, record) }
            }
            Marshalling::Text => {
                let [data, size] = [0, TEXT_SIZE].map(|offset| {
                    self.ir.load_at(I64, Pointer::from(value).at(offset), Region::ANY)
                });
                let header = self.foreign_items(data, size);
                return self.pass_items(passing, ty, header, true);
            }
            Marshalling::Copied | Marshalling::Items { .. } => {
                Operand { ty, form: self.snapshot(ty, foreign(value)), claim: Claim::Free }
            }
        };
        self.pass(passing, operand, AliasSet::NONE)
    }

    /// A header for items that C keeps.
    fn foreign_items(&mut self, data: Value, count: Value) -> [Value; 3] {
        let fits =
            self.ir.compare_constant(Condition::LessEqualUnsigned, count, abi::MAX_COUNT.into());
        self.require(fits, Fault::Storage);
        let any = self.ir.is_not_zero(count);
        self.when(any, |this| this.require_not_null(data));
        [data, self.ir.resize_unsigned(count, I32), self.ir.int(abi::LIMIT_FIXED)]
    }

    /// An array is copied only if it `may_change` during the call. A text always is, unless it
    /// goes by reference, because the command may share its bytes.
    fn pass_items(
        &mut self,
        passing: ParameterAbi,
        sequence: TypeId,
        [data, count, limit]: [Value; 3],
        may_change: bool,
    ) -> Passed {
        let is_text = self.reprs.item_type(sequence).is_none();
        let claim = if is_text { Claim::Unshareable } else { Claim::Borrowed };
        let form = Form::Leaves(smallvec![data, count, limit]);
        let items = Operand { ty: sequence, form, claim: claim(AliasSet::NONE) };
        if passing.inward.is_lent() {
            assert!(!is_text || self.lowerer.usage.text_storage, "a copy would keep C's bytes");
            // The size of C's items is fixed, and must not be seen to be.
            let items = if self.lowerer.usage.observes_storage { self.own(items) } else { items };
            return lent(self.memory_of(&items));
        }
        let items = if is_text || may_change { self.own(items) } else { items };
        self.pass(passing, items, AliasSet::NONE)
    }

    /// Makes a `kl_text` of each, or fails having kept none.
    fn export_texts<'t>(&mut self, texts: impl Iterator<Item = &'t Operand>) -> Vec<Pointer> {
        let mut copies: Vec<Pointer> = Vec::new();
        for text in texts {
            let (copy, header) = (self.ir.slot(TEXT_BYTES, 8), self.sequence_of(text));
            let flag = self
                .ir
                .call_runtime(RuntimeFunction::ExportText, &[copy.base, header.data, header.count])
                [0];
            let failed = self.ir.is_not_zero(flag);
            self.when(failed, |this| {
                for earlier in &copies {
                    this.ir.call_runtime(RuntimeFunction::FreeExportedText, &[earlier.base]);
                }
            });
            self.require_no_error(flag);
            copies.push(copy);
        }
        copies
    }
}

/// C's memory, which may overlap anything else of C's.
fn foreign(address: Value) -> Memory {
    Memory { pointer: address.into(), part: None }
}

fn lent(memory: Memory) -> Passed {
    Passed::Lent(Lent::frozen(memory, None))
}
