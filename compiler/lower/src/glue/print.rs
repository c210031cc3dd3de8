//! Printed forms. Everything is appended to a text: a new one, a program's, or an output buffer.

use klc_mir::{Address, Binary, Scalar, Switch, Terminator, Value};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{
    AggregateId, Attribute, Encoding, EnumId, Expression, Float, Stream, Type, TypeId, qualifiers,
    references, unsized_types,
};

use crate::analysis::aliasing::AliasSet;
use crate::function::FunctionLowerer;
use crate::glue::Glue;
use crate::values::operand::{Memory, Operand};
use crate::values::repr::Referent;

/// The room that `Concat` makes at first for a value that is not a text. Most numbers fit,
/// and the text grows if one does not.
const GUESSED_SIZE: u64 = 8;

/// Where a value stands.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Nesting {
    Alone,
    /// In a tuple, array or record: text is quoted, and a record is only its name.
    Nested,
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn concat(&mut self, expression: &Expression, values: &'p [Expression]) -> Operand {
        let operands = self.evaluate_all(values);
        self.span = Some(expression.span);
        let (header, owned) = self.temporary_header(None);
        if operands.len() > 1 {
            let mut size = self.ir.word(0u64);
            for operand in &operands {
                let kind = self.types.kind(operand.ty);
                let more = if let Type::Text(..) = kind {
                    self.sequence_of(operand).count
                } else if kind == Type::Char {
                    self.ir.int(1)
                } else {
                    self.ir.word(GUESSED_SIZE)
                };
                let more = self.ir.widen(more);
                size = self.ir.binary(Binary::Add, size, more);
            }
            let size = self.ir.with_constant(Binary::MinUnsigned, size, abi::MAX_COUNT.into());
            self.preallocate(header, None, size);
        }
        operands
            .iter()
            .for_each(|operand| self.append_value(header.pointer.base, operand, Nesting::Alone));
        self.finish_header(expression.ty, header, owned)
    }

    pub fn print(&mut self, expression: &Expression, stream: Stream, values: &'p [Expression]) {
        let operands = self.evaluate_all(values);
        self.span = Some(expression.span);
        let stream = self.ir.int(if stream == Stream::Output { 1 } else { 2 });
        let text = self.ir.call_runtime(RuntimeFunction::PrintBegin, &[stream])[0];
        operands.iter().for_each(|operand| self.append_value(text, operand, Nesting::Alone));
        self.try_runtime(RuntimeFunction::PrintEnd, &[stream]);
    }

    pub fn append_value(&mut self, text: Value, operand: &Operand, nesting: Nesting) {
        let ty = self.types.bare(operand.ty);
        let (routine, value) = match (self.types.kind(ty), self.reprs.referent(ty)) {
            (_, Some(Referent::Record(record))) => {
                self.call_glue(Glue::PrintRecord(record, nesting), &[text, operand.first()]);
                return;
            }
            (Type::Weak(target), _) if let Type::Record(record) = self.types.kind(target) => {
                let target = self.weak_target(operand.first());
                self.call_glue(Glue::PrintRecord(record, nesting), &[text, target]);
                return;
            }
            (Type::Nullable(_) | Type::Ref(_) | Type::Ptr(_), _) => {
                return self.append_nullable(text, operand, nesting);
            }
            (Type::Text(encoding, _), _) => {
                return self.append_text(text, operand, encoding, nesting);
            }
            (Type::Array(item, _), _) => {
                let items = self.sequence_of(operand);
                self.call_glue(
                    Glue::PrintItems(self.types.bare(item)),
                    &[text, items.data, items.count],
                );
                return;
            }
            (Type::Tuple(_) | Type::OneOf(_) | Type::Enum(_), _) => {
                let address = self.address_of(operand);
                self.call_glue(Glue::Print(ty), &[text, address]);
                return;
            }
            (Type::Bool, _) => {
                let ([yes, yes_size], [no, no_size]) =
                    (self.literal("true"), self.literal("false"));
                let arguments = [
                    text,
                    self.ir.select(operand.first(), yes, no),
                    self.ir.select(operand.first(), yes_size, no_size),
                ];
                return self.try_runtime(RuntimeFunction::AppendBytes, &arguments);
            }
            (Type::Char, _) => (RuntimeFunction::AppendChar, operand.first()),
            (Type::Time, _) => (RuntimeFunction::AppendTime, operand.first()),
            (Type::Float(Float::Single), _) => (RuntimeFunction::AppendSingle, operand.first()),
            (Type::Float(Float::Double), _) => (RuntimeFunction::AppendDouble, operand.first()),
            (Type::Integer(integer), _) => {
                return self.append_integer(text, operand.first(), integer.signed);
            }
            (Type::Weak(_) | Type::Error | Type::Nothing | unsized_types!() | qualifiers!(), _) => {
                unreachable!("no value has this type")
            }
        };
        self.try_runtime(routine, &[text, value]);
    }

    fn append_nullable(&mut self, text: Value, operand: &Operand, nesting: Nesting) {
        let present = self.is_present(operand);
        self.either(present, |this, present| {
            let inner =
                match (this.reprs.referent(operand.ty), this.reprs.nullable_value(operand.ty)) {
                    _ if !present => Err("null"),
                    (Some(Referent::Local(target)), _) => Ok((target, operand.first().into())),
                    (Some(Referent::Any), _) => Err("TAny"),
                    (Some(_), _) => Err("Command"),
                    (None, Some(inner)) => Ok((inner, this.memory_of(operand))),
                    (None, None) => {
                        this.append_integer(text, operand.first(), false);
                        return Default::default();
                    }
                };
            match inner {
                Ok((ty, memory)) => this.append_at(text, ty, memory, nesting),
                Err(name) => this.append_literal(text, name),
            }
            Default::default()
        });
    }

    fn append_text(
        &mut self,
        text: Value,
        operand: &Operand,
        encoding: Encoding,
        nesting: Nesting,
    ) {
        let bytes = self.sequence_of(operand);
        if encoding == Encoding::Utf8 {
            let routine = if nesting == Nesting::Alone {
                RuntimeFunction::AppendBytes
            } else {
                RuntimeFunction::AppendQuoted
            };
            return self.try_runtime(routine, &[text, bytes.data, bytes.count]);
        }
        let quote = if nesting == Nesting::Alone { "" } else { "\"" };
        self.append_literal(text, quote);
        self.transcode(text, bytes, encoding, Encoding::Utf8);
        self.append_literal(text, quote);
    }

    fn append_integer(&mut self, text: Value, value: Value, signed: bool) {
        let value = self.ir.resize(value, signed, Scalar::I64);
        self.try_runtime(
            if signed { RuntimeFunction::AppendSigned } else { RuntimeFunction::AppendUnsigned },
            &[text, value],
        );
    }

    fn append_at(&mut self, text: Value, ty: TypeId, memory: Memory, nesting: Nesting) {
        if let Type::Tuple(_) | Type::OneOf(_) = self.types.kind(ty) {
            let address = self.ir.resolve(memory.pointer);
            self.call_glue(Glue::Print(self.types.bare(ty)), &[text, address]);
            return;
        }
        let operand = self.borrow_at(ty, memory, AliasSet::NONE);
        self.append_value(text, &operand, nesting);
    }

    /// The address and the size.
    fn literal(&mut self, literal: &str) -> [Value; 2] {
        let data = self.lowerer.text_data(literal.as_bytes());
        [self.ir.address(Address::Data(data)), self.ir.int(literal.len() as u32)]
    }

    fn append_literal(&mut self, text: Value, literal: &str) {
        if !literal.is_empty() {
            let [data, size] = self.literal(literal);
            self.try_runtime(RuntimeFunction::AppendBytes, &[text, data, size]);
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
                self.reprs.attribute_at(aggregate, ordinal, memory),
                Nesting::Nested,
            );
            separator = ", ";
        }
        self.append_literal(text, ")");
    }

    /// The first name that the value has, else its number.
    fn append_enum(&mut self, text: Value, id: EnumId, value: Value) {
        let (definition, mask) = (&self.types.enums[id], self.ir.scalar(value).mask());
        let (unnamed, (named, name), done) = (
            self.ir.hot_block(),
            self.ir.block_with([Scalar::I64, Scalar::I32]),
            self.ir.hot_block(),
        );
        let mut values: Vec<_> = definition.values.iter().collect();
        values.sort_by_key(|(_, number)| *number);
        values.dedup_by_key(|(_, number)| *number);
        let mut cases = Vec::new();
        for (label, number) in values {
            let (block, label) = (self.ir.hot_block(), self.literal(label));
            self.in_block(block, self.scopes.current(), |this| this.ir.jump(named, &label));
            cases.push((*number as u64 & mask, block));
        }
        self.ir.end(Terminator::Switch(Box::new(Switch { value, cases, default: unnamed })));
        self.switch_to(named);
        self.try_runtime(RuntimeFunction::AppendBytes, &[text, name[0], name[1]]);
        self.ir.jump(done, &[]);
        self.switch_to(unnamed);
        self.append_integer(text, value, definition.integer.signed);
        self.fall_into(done);
    }

    pub fn print_body(&mut self, ty: TypeId) {
        let parameters = self.ir.parameters();
        let (text, memory) = (parameters[0], Memory::from(parameters[1]));
        match self.types.kind(ty) {
            Type::Enum(id) => {
                let value = self.borrow_at(ty, memory, AliasSet::NONE).first();
                self.append_enum(text, id, value);
            }
            Type::Tuple(id) if let Some(hook) = self.types.aggregates[id].hooks.print => {
                self.call_hook(hook, &parameters);
            }
            Type::Tuple(id) => self.append_attributes(text, id, memory),
            Type::OneOf(_) => self.for_held_alternative(ty, memory, |this, id, ordinal| {
                let Attribute { name, ty, .. } =
                    &this.types.aggregates[id].attributes[ordinal as usize];
                if *ty == TypeId::NOTHING {
                    return this.append_literal(text, name);
                }
                this.append_literal(text, &format!("({name}="));
                this.append_at(
                    text,
                    *ty,
                    this.reprs.attribute_at(id, ordinal, memory),
                    Nesting::Nested,
                );
                this.append_literal(text, ")");
            }),
            Type::Bool
            | Type::Integer(_)
            | Type::Char
            | Type::Time
            | Type::Float(_)
            | Type::Text(..)
            | Type::Array(..)
            | Type::Nullable(_)
            | Type::Error
            | Type::Nothing
            | references!()
            | unsized_types!()
            | qualifiers!() => unreachable!("this type is printed in place"),
        }
        self.return_values(&[]);
    }

    pub fn print_items_body(&mut self, item: TypeId) {
        let parameters = self.ir.parameters();
        let text = parameters[0];
        self.append_literal(text, "(");
        self.for_each(parameters[2], |this, ordinal| {
            let later = this.ir.is_not_zero(ordinal);
            this.when(later, |this| this.append_literal(text, ", "));
            let memory = this.item_at(parameters[1], Some(item), ordinal);
            this.append_at(text, item, memory, Nesting::Nested);
        });
        self.append_literal(text, ")");
        self.return_values(&[]);
    }

    pub fn print_record_body(&mut self, record: AggregateId, nesting: Nesting) {
        let parameters = self.ir.parameters();
        let (text, reference, null) = (parameters[0], parameters[1], self.ir.hot_block());
        let present = self.ir.is_not_zero(reference);
        self.proceed_if(present, null);
        self.for_run_time_type(reference, record, |this, member| {
            this.append_literal(text, &this.types.aggregates[member].name);
            if nesting == Nesting::Alone {
                this.append_attributes(text, member, reference.into());
            }
            this.return_values(&[]);
        });
        self.switch_to(null);
        self.append_literal(text, "null");
        self.return_values(&[]);
    }
}
