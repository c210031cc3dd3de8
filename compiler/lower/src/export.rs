//! The functions by which C enters an exported command.

use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{Direction, FunctionId, Marshalling, Type, TypeId};
use smallvec::smallvec;

use super::Lowerer;
use super::builder::{Builder, Pointer};
use super::call::Passed;
use super::convention::{Channel, Inward};
use super::effects::Effects;
use super::entry::c_signature;
use super::operand::{Claim, Form, Memory, Operand};
use super::reference::Lent;
use super::site::Fault;
use klc_mir::Scalar::{I32, I64};
use klc_mir::{
    self as ir, Address, Callee, CallingConvention, Condition, Data, Import, ModRef, Region,
    Signature, Value,
};

/// The `u32`s of `TypeTable::base` after the first: the number of rows, and whether the module
/// variables have their values.
const ROW_COUNT: u32 = 4;
const READY: u32 = 8;

/// C's `kl_text`: an address, then a `size_t`.
const TEXT_SIZE: u32 = 8;
const TEXT_BYTES: u32 = 16;

/// A parameter or the result, as C sees it.
#[derive(Clone, Copy)]
struct Gate {
    ty: TypeId,
    direction: Direction,
    crossing: Marshalling,
}

impl Lowerer<'_> {
    pub(super) fn add_exports(&mut self) {
        let mut prepare = None;
        for (id, function) in &self.program.functions {
            let Some(symbol) = &function.export else { continue };
            if prepare.is_none() && self.is_library() {
                let signature = Signature { can_fail: true, ..Signature::default() };
                prepare =
                    Some(self.generate("prepare", signature, |builder| builder.prepare_object()));
            }
            let entry = self.export(id, prepare);
            self.output.functions[entry].export = Some(symbol.clone());
        }
    }

    pub(super) fn finish_exports(&mut self) {
        if let Some(base) = self.type_table.base {
            let words = [0, self.type_table.rows.len() as u32, 0];
            let bytes = words.map(u32::to_le_bytes).concat();
            let data = &mut self.output.data[base];
            *data = Data { size: bytes.len() as u32, bytes, ..data.clone() };
        }
    }

    fn export(&mut self, id: FunctionId, prepare: Option<ir::FunctionId>) -> ir::FunctionId {
        let source = &self.program.functions[id];
        let declared =
            source.parameters.iter().map(|each| (each.direction, source.locals[each.local].ty));
        let gates: Vec<Gate> = (declared.chain(source.result.map(|ty| (Direction::Out, ty))))
            .map(|(direction, ty)| {
                let crossing =
                    self.types.marshalling(direction, ty).expect("the checker allows it");
                Gate { ty, direction, crossing }
            })
            .collect();
        let mut parameters = Vec::new();
        for gate in &gates {
            match (gate.crossing, self.shapes.number(gate.ty)) {
                (Marshalling::Value, Some(scalar)) => parameters.push(self.c_port(gate.ty, scalar)),
                (Marshalling::Items { .. }, _) => {
                    parameters.extend([ir::AbiParameter::from(I64); 2])
                }
                _ => parameters.push(I64.into()),
            }
        }

        let plain = parameters.iter().map(|port| port.scalar.into()).collect();
        let signature = Signature { parameters: plain, can_fail: true, ..Signature::default() };
        let name = format!("enter {}", source.name);
        let cross = self.generate(&name, signature, |builder| {
            if let Some(prepare) = prepare {
                let ready = builder.object_word(READY);
                let unready = builder.is_zero(ready);
                builder.when(unready, |builder| {
                    builder.invoke(Callee::Function(prepare), &[], []);
                });
            }
            // A fault in the arguments is reported at the command's name.
            (builder.function.in_library, builder.frame.id) = (false, Some(id));
            builder.span = Some(source.span);
            builder.with_temporaries(|builder| builder.cross(id, &gates));
            builder.return_values(&[]);
        });

        let results = vec![I32.into()];
        let signature =
            Signature { convention: CallingConvention::C, parameters, results, can_fail: false };
        self.generate(&name, signature, |builder| {
            builder.routine(RuntimeFunction::Enter, &[]);
            builder.return_outcome(cross, builder.parameters(), |builder, failed| {
                builder.routine(RuntimeFunction::Leave, &[failed])[0]
            });
        })
    }
}

impl Builder<'_, '_> {
    /// Runs at each entry until it has once succeeded.
    fn prepare_object(&mut self) {
        let first_type = self.object_word(0);
        let unregistered = self.is_zero(first_type);
        self.when(unregistered, |builder| {
            let table = builder.address(Address::Data(builder.lowerer.type_table.data));
            let checked = builder.int(builder.lowerer.options.check_memory.into());
            let arguments = [table, builder.object_word(ROW_COUNT), checked];
            let first_type = builder.routine(RuntimeFunction::RegisterTypes, &arguments)[0];
            builder.set_object_word(0, first_type);
            let refused = builder.is_zero(first_type);
            builder.require_no_error(refused);
            if builder.lowerer.options.check_memory {
                builder.finish_at_exit();
            }
        });
        // An earlier attempt may have run out of memory half way.
        self.empty_globals();
        self.initialise_globals();
        let ready = self.int(1);
        self.set_object_word(READY, ready);
        self.return_values(&[]);
    }

    /// Has the module variables released when the process ends, so that Valgrind sees no block.
    fn finish_at_exit(&mut self) {
        let finish = self.lowerer.generate("finish", c_signature(&[], &[]), |builder| {
            builder.routine(RuntimeFunction::Enter, &[]);
            builder.empty_globals();
            let zero = builder.int(0);
            builder.set_object_word(READY, zero);
            builder.routine(RuntimeFunction::Leave, &[zero]);
            builder.return_values(&[]);
        });
        let signature = c_signature(&[I64], &[I32]);
        let import = Import { symbol: "atexit".into(), signature, mod_ref: ModRef::Anything };
        let (import, finish) =
            (self.lowerer.import(import), self.address(Address::Function(finish)));
        self.call(Callee::Import(import), &[finish], [I32]);
    }

    fn empty_globals(&mut self) {
        for (id, global) in &self.lowerer.program.globals {
            if self.shapes.of(global.ty).drops {
                let memory = self.global_memory(id);
                self.release_at(global.ty, memory, true);
                self.clear(global.ty, memory);
            }
        }
    }

    fn object_word(&mut self, offset: u32) -> Value {
        let words = self.object_words();
        self.load(I32, words.at(offset), Region::ANY)
    }

    fn set_object_word(&mut self, offset: u32, value: Value) {
        let words = self.object_words();
        self.store(words.at(offset), Region::ANY, value);
    }

    fn object_words(&mut self) -> Pointer {
        let base = self.lowerer.type_table.base.expect("this is an object for C");
        self.address(Address::Data(base)).into()
    }

    /// Converts the arguments, invokes the command, and writes all its outputs or none.
    fn cross(&mut self, id: FunctionId, gates: &[Gate]) {
        let convention = self.lowerer.convention(id);
        let channels = convention.parameters.iter().chain(&convention.result);
        let writes_through = gates.iter().any(|gate| match gate.crossing {
            Marshalling::Reference { target, .. } => {
                !matches!(self.types.exact(target), Type::ReadOnly(_))
            }
            _ => false,
        });
        let mut incoming = self.parameters().into_iter();
        let mut next = || incoming.next().expect("each gate has its parameters");
        let (mut passed, mut addresses) = (Vec::new(), Vec::new());
        for (&gate, &channel) in gates.iter().zip(channels) {
            let first = next();
            addresses.push(first);
            passed.push(match gate.crossing {
                Marshalling::Items { sequence } => {
                    let header = self.foreign_items(first, next());
                    self.pass_items(channel, sequence, header, writes_through)
                }
                _ => self.pass_gate(gate, channel, first),
            });
        }
        passed.truncate(convention.parameters.len());
        let callee = Callee::Function(self.lowerer.function(id));
        let results = self.call_with(callee, &convention, passed);

        let outputs = results.outputs.into_iter().chain([results.result]);
        let outputs: Vec<(Gate, Value, Operand)> = (gates.iter().zip(addresses).zip(outputs))
            .filter_map(|((&gate, address), output)| Some((gate, address, output?)))
            .collect();
        let texts = outputs.iter().filter(|(gate, ..)| gate.crossing == Marshalling::Text);
        let mut copies = self.export_texts(texts.map(|(.., text)| text)).into_iter();
        for (gate, address, output) in outputs {
            match (gate.crossing, gate.direction) {
                (Marshalling::Text, direction) => {
                    if direction == Direction::InOut {
                        self.routine(RuntimeFunction::FreeExportedText, &[address]);
                    }
                    let (copy, size) =
                        (copies.next().expect("it was copied"), self.word(TEXT_BYTES));
                    self.copy_bytes(address.into(), copy, size, Region::ANY);
                }
                (Marshalling::Record { .. }, Direction::InOut) => {
                    self.replace(foreign(address), output)
                }
                _ => self.put(foreign(address), output),
            }
        }
    }

    fn pass_gate(&mut self, gate: Gate, channel: Channel, value: Value) -> Passed {
        let (ty, input) = (gate.ty, gate.direction == Direction::In);
        match gate.crossing {
            Marshalling::Value | Marshalling::Reference { nullable: true, .. } => {}
            Marshalling::Record { nullable: true, .. } if input => {}
            _ => self.require_not_null(value),
        }
        let operand = match gate.crossing {
            _ if gate.direction == Direction::Out => return Passed::Nothing,
            Marshalling::Reference { .. } => return lent(foreign(value)),
            Marshalling::Value if self.types.kind(ty) == Type::Bool => {
                Operand::scalar(ty, self.is_not_zero(value))
            }
            Marshalling::Value => Operand::scalar(ty, value),
            Marshalling::Record { nullable, .. } => {
                let record = if input { value } else { self.load(I64, value.into(), Region::ANY) };
                if !input && !nullable {
                    self.require_not_null(record);
                }
                Operand { claim: Claim::Borrowed(Effects::NONE), ..Operand::scalar(ty, record) }
            }
            Marshalling::Text => {
                let [data, size] = [0, TEXT_SIZE]
                    .map(|offset| self.load(I64, Pointer::from(value).at(offset), Region::ANY));
                let header = self.foreign_items(data, size);
                return self.pass_items(channel, ty, header, true);
            }
            _ => Operand { ty, form: self.snapshot(ty, foreign(value)), claim: Claim::Free },
        };
        self.pass(channel, operand, Effects::NONE)
    }

    /// A header for items that C keeps.
    fn foreign_items(&mut self, data: Value, count: Value) -> [Value; 3] {
        let fits = self.compare_with(Condition::LessEqualUnsigned, count, abi::MAX_COUNT.into());
        self.require(fits, Fault::Storage);
        let any = self.is_not_zero(count);
        self.when(any, |builder| builder.require_not_null(data));
        [data, self.resize(count, false, I32), self.int(abi::LIMIT_FIXED)]
    }

    /// An array is copied only if it `may_change` during the call. A text always is, unless it
    /// goes by reference, because the command may share its bytes.
    fn pass_items(
        &mut self,
        channel: Channel,
        sequence: TypeId,
        [data, count, limit]: [Value; 3],
        may_change: bool,
    ) -> Passed {
        let is_text = self.item_type(sequence).is_none();
        let claim = if is_text { Claim::Loose } else { Claim::Borrowed };
        let form = Form::Leaves(smallvec![data, count, limit]);
        let items = Operand { ty: sequence, form, claim: claim(Effects::NONE) };
        if channel.inward == Inward::Lent {
            return lent(self.memory_of(&items));
        }
        let items = if is_text || may_change { self.own(items) } else { items };
        self.pass(channel, items, Effects::NONE)
    }

    /// Makes a `kl_text` of each, or fails having kept none.
    fn export_texts<'t>(&mut self, texts: impl Iterator<Item = &'t Operand>) -> Vec<Pointer> {
        let mut copies: Vec<Pointer> = Vec::new();
        for text in texts {
            let (copy, header) = (self.slot(TEXT_BYTES, 8), self.sequence_of(text));
            let flag = self
                .routine(RuntimeFunction::ExportText, &[copy.base, header.data, header.count])[0];
            let failed = self.is_not_zero(flag);
            self.when(failed, |builder| {
                for earlier in &copies {
                    builder.routine(RuntimeFunction::FreeExportedText, &[earlier.base]);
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
    Passed::Lent(Lent { memory, any_type: None })
}
