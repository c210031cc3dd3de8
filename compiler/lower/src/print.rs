//! Printed forms. Everything is appended to a text: a new one, a program's, or an output buffer.

use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{AggregateId, Encoding, EnumId, Expression, Float, Stream, Type, TypeId};

use super::builder::Builder;
use super::effects::Effects;
use super::helper::Helper;
use super::operand::{Memory, Operand};
use super::shape::Referent;
use klc_mir::{Address, Binary, Callee, Scalar, Switch, Terminator, Value};

/// The room that `Concat` makes at first for a value that is not a text.
const GUESSED_SIZE: u64 = 8;

/// Where a value stands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Setting {
    Alone,
    /// In a tuple, array or record: text is quoted, and a record is only its name.
    Nested,
}

impl<'p> Builder<'_, 'p> {
    pub fn concat(&mut self, expression: &Expression, values: &'p [Expression]) -> Operand {
        let operands = self.glances(values);
        self.span = Some(expression.span);
        let (header, owned) = self.temporary_header(None);
        if operands.len() > 1 {
            let mut size = self.word(0u64);
            for operand in &operands {
                let more = match self.types.kind(operand.ty) {
                    Type::Text(..) => self.sequence_of(operand).count,
                    Type::Char => self.int(1),
                    _ => self.word(GUESSED_SIZE),
                };
                let more = self.widen(more);
                size = self.binary(Binary::Add, size, more);
            }
            let size = self.binary_with(Binary::MinUnsigned, size, abi::MAX_COUNT.into());
            self.preallocate(header, None, size);
        }
        operands
            .iter()
            .for_each(|operand| self.append_value(header.pointer.base, operand, Setting::Alone));
        self.finish_header(expression.ty, header, owned)
    }

    pub fn print(&mut self, expression: &Expression, stream: Stream, values: &'p [Expression]) {
        let operands = self.glances(values);
        self.span = Some(expression.span);
        let stream = self.int(if stream == Stream::Output { 1 } else { 2 });
        let text = self.routine(RuntimeFunction::PrintBegin, &[stream])[0];
        operands.iter().for_each(|operand| self.append_value(text, operand, Setting::Alone));
        self.try_routine(RuntimeFunction::PrintEnd, &[stream]);
    }

    pub fn append_value(&mut self, text: Value, operand: &Operand, setting: Setting) {
        let ty = self.types.bare(operand.ty);
        let (routine, value) = match (self.types.kind(ty), self.shapes.referent(ty)) {
            (_, Some(Referent::Record(record))) => {
                self.call_helper(
                    Helper::PrintRecord(record, setting == Setting::Alone),
                    &[text, operand.first()],
                );
                return;
            }
            (Type::Weak(target), _) if let Type::Record(record) = self.types.kind(target) => {
                let target = self.weak_target(operand.first());
                self.call_helper(
                    Helper::PrintRecord(record, setting == Setting::Alone),
                    &[text, target],
                );
                return;
            }
            (Type::Nullable(_) | Type::Ref(_) | Type::Ptr(_), _) => {
                return self.append_nullable(text, operand, setting);
            }
            (Type::Text(encoding, _), _) => {
                return self.append_text(text, operand, encoding, setting);
            }
            (Type::Array(item, _), _) => {
                let items = self.sequence_of(operand);
                self.call_helper(
                    Helper::PrintItems(self.types.bare(item)),
                    &[text, items.data, items.count],
                );
                return;
            }
            (Type::Tuple(_) | Type::Enum(_), _) => {
                let address = self.address_of(operand);
                self.call_helper(Helper::Print(ty), &[text, address]);
                return;
            }
            (Type::Bool, _) => {
                let ([yes, yes_size], [no, no_size]) =
                    (self.literal("true"), self.literal("false"));
                let arguments = [
                    text,
                    self.select(operand.first(), yes, no),
                    self.select(operand.first(), yes_size, no_size),
                ];
                return self.try_routine(RuntimeFunction::AppendBytes, &arguments);
            }
            (Type::Char, _) => (RuntimeFunction::AppendChar, operand.first()),
            (Type::Time, _) => (RuntimeFunction::AppendTime, operand.first()),
            (Type::Float(Float::Single), _) => (RuntimeFunction::AppendSingle, operand.first()),
            (Type::Float(Float::Double), _) => (RuntimeFunction::AppendDouble, operand.first()),
            (Type::Integer(integer), _) => {
                return self.append_integer(text, operand.first(), integer.signed);
            }
            _ => unreachable!("no value has this type"),
        };
        self.try_routine(routine, &[text, value]);
    }

    fn append_nullable(&mut self, text: Value, operand: &Operand, setting: Setting) {
        let present = self.is_present(operand);
        self.either(present, |builder, present| {
            let inner = match (
                builder.shapes.referent(operand.ty),
                builder.shapes.nullable_value(operand.ty),
            ) {
                _ if !present => Err("null"),
                (Some(Referent::Local(target)), _) => Ok((target, operand.first().into())),
                (Some(Referent::Any), _) => Err("TAny"),
                (Some(_), _) => Err("Command"),
                (None, Some(inner)) => Ok((inner, builder.memory_of(operand))),
                (None, None) => {
                    builder.append_integer(text, operand.first(), false);
                    return Default::default();
                }
            };
            match inner {
                Ok((ty, memory)) => builder.append_at(text, ty, memory, setting),
                Err(name) => builder.append_literal(text, name),
            }
            Default::default()
        });
    }

    fn append_text(
        &mut self,
        text: Value,
        operand: &Operand,
        encoding: Encoding,
        setting: Setting,
    ) {
        let bytes = self.sequence_of(operand);
        if encoding == Encoding::Utf8 {
            let routine = if setting == Setting::Alone {
                RuntimeFunction::AppendBytes
            } else {
                RuntimeFunction::AppendQuoted
            };
            return self.try_routine(routine, &[text, bytes.data, bytes.count]);
        }
        let quote = if setting == Setting::Alone { "" } else { "\"" };
        self.append_literal(text, quote);
        self.transcode(text, bytes, encoding, Encoding::Utf8);
        self.append_literal(text, quote);
    }

    fn append_integer(&mut self, text: Value, value: Value, signed: bool) {
        let value = self.resize(value, signed, Scalar::I64);
        self.try_routine(
            if signed { RuntimeFunction::AppendSigned } else { RuntimeFunction::AppendUnsigned },
            &[text, value],
        );
    }

    fn append_at(&mut self, text: Value, ty: TypeId, memory: Memory, setting: Setting) {
        if let Type::Tuple(_) = self.types.kind(ty) {
            let address = self.resolve(memory.pointer);
            self.call_helper(Helper::Print(self.types.bare(ty)), &[text, address]);
            return;
        }
        let operand = self.borrow_at(ty, memory, Effects::NONE);
        self.append_value(text, &operand, setting);
    }

    /// The address and the size.
    fn literal(&mut self, literal: &str) -> [Value; 2] {
        let data = self.lowerer.text_data(literal.as_bytes());
        [self.address(Address::Data(data)), self.int(literal.len() as u32)]
    }

    fn append_literal(&mut self, text: Value, literal: &str) {
        if !literal.is_empty() {
            let [data, size] = self.literal(literal);
            self.try_routine(RuntimeFunction::AppendBytes, &[text, data, size]);
        }
    }

    fn append_attributes(&mut self, text: Value, aggregate: AggregateId, memory: Memory) {
        let mut separator = "";
        self.append_literal(text, "(");
        for (ordinal, attribute) in (0..).zip(&self.types.aggregates[aggregate].attributes) {
            self.append_literal(text, &format!("{separator}{}=", attribute.name));
            self.append_at(
                text,
                attribute.ty,
                self.attribute_at(aggregate, ordinal, memory),
                Setting::Nested,
            );
            separator = ", ";
        }
        self.append_literal(text, ")");
    }

    /// The first name that the value has, else its number.
    fn append_enum(&mut self, text: Value, id: EnumId, value: Value) {
        let (definition, mask) = (&self.types.enums[id], self.function.scalar(value).mask());
        let (unnamed, (named, name), done) =
            (self.new_block(), self.block_with([Scalar::I64, Scalar::I32]), self.new_block());
        let mut values: Vec<_> = definition.values.iter().collect();
        values.sort_by_key(|(_, number)| *number);
        values.dedup_by_key(|(_, number)| *number);
        let mut cases = Vec::new();
        for (label, number) in values {
            let (block, label) = (self.new_block(), self.literal(label));
            self.aside(block, self.scope(), |builder| builder.jump_with(named, &label));
            cases.push((*number as u64 & mask, block));
        }
        self.end(Terminator::Switch(Box::new(Switch { value, cases, default: unnamed })));
        self.switch_to(named);
        self.try_routine(RuntimeFunction::AppendBytes, &[text, name[0], name[1]]);
        self.jump(done);
        self.switch_to(unnamed);
        self.append_integer(text, value, definition.integer.signed);
        self.fall_into(done);
    }

    pub fn print_body(&mut self, ty: TypeId) {
        let parameters = self.parameters();
        let (text, memory) = (parameters[0], Memory::from(parameters[1]));
        match self.types.kind(ty) {
            Type::Enum(id) => {
                let value = self.borrow_at(ty, memory, Effects::NONE).first();
                self.append_enum(text, id, value);
            }
            Type::Tuple(id) if let Some(hook) = self.types.aggregates[id].hooks.print => {
                let callee = Callee::Function(self.lowerer.function(hook));
                self.invoke(callee, &parameters, []);
            }
            Type::Tuple(id) => self.append_attributes(text, id, memory),
            _ => unreachable!("this type is printed in place"),
        }
        self.return_values(&[]);
    }

    pub fn print_items_body(&mut self, item: TypeId) {
        let parameters = self.parameters();
        let text = parameters[0];
        self.append_literal(text, "(");
        self.for_each(parameters[2], |builder, ordinal| {
            let later = builder.is_not_zero(ordinal);
            builder.when(later, |builder| builder.append_literal(text, ", "));
            let memory = builder.item_at(parameters[1], Some(item), ordinal);
            builder.append_at(text, item, memory, Setting::Nested);
        });
        self.append_literal(text, ")");
        self.return_values(&[]);
    }

    pub fn print_record_body(&mut self, record: AggregateId, whole: bool) {
        let parameters = self.parameters();
        let (text, reference, null) = (parameters[0], parameters[1], self.new_block());
        let present = self.is_not_zero(reference);
        self.proceed_if(present, null);
        self.for_run_time_type(reference, record, |builder, member| {
            builder.append_literal(text, &builder.types.aggregates[member].name);
            if whole {
                builder.append_attributes(text, member, reference.into());
            }
            builder.return_values(&[]);
        });
        self.switch_to(null);
        self.append_literal(text, "null");
        self.return_values(&[]);
    }
}
