//! What a program with threads tells the runtime: how values cross, and what each thread keeps.

use std::mem::{offset_of, size_of};

use cranelift_entity::SecondaryMap;
use klc_mir::Scalar::I64;
use klc_mir::{self as ir, Address, Callee, Data, DataId, Signature};
use klc_runtime::abi::{self, Plan, Step, StepKind, ThreadConstant};
use klc_typed::{AggregateId, LibraryRecord, Storage, Type, TypeId, qualifiers, scalars};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::glue::Glue;
use crate::program::ProgramLowerer;
use crate::values::repr::Referent;

#[derive(Default)]
pub struct Plans {
    /// By bare type. A record's is that of its block.
    known: FxHashMap<TypeId, DataId>,
    /// Those whose data is yet to be written. Types nest to any depth, so this is not recursive.
    pending: Vec<TypeId>,
}

/// An `abi::Step`.
struct Mend {
    kind: StepKind,
    offset: u32,
    number: u32,
    address: Option<Address>,
}

impl ProgramLowerer<'_> {
    /// The `abi::Plan` for values of a type. Every row that they can reach is given its own.
    pub fn plan(&mut self, ty: TypeId) -> DataId {
        let plan = self.declare_plan(ty);
        while let Some(ty) = self.plans.pending.pop() {
            self.define_plan(ty);
        }
        plan
    }

    /// Gives `abi::Object::run_thread`.
    pub fn add_thread_entry(&mut self) -> ir::FunctionId {
        // An error crosses with its details.
        let details = |(_, kind): &(TypeId, Type)| matches!(*kind, Type::Record(id) if self.types.aggregates[id].library_record == Some(LibraryRecord::ErrorDetails));
        if let Some((ty, Type::Record(record))) = self.types.iter().find(details) {
            self.plan_family(record);
            self.plan(ty);
        }
        self.generate_for_runtime("thread", &[I64, I64], |this| {
            let parameters = this.ir.parameters();
            let signature =
                Signature { parameters: vec![I64.into()], can_fail: true, ..Signature::default() };
            this.invoke(Callee::Indirect(parameters[0], Box::new(signature)), &parameters[1..], []);
            this.return_values(&[]);
        })
    }

    /// Gives each thread its own writable data. Says how many bytes that is, and gives the table
    /// of `abi::ThreadConstant`s.
    pub fn lay_out_thread_data(&mut self) -> (u32, DataId) {
        let (mut offsets, mut size) = (SecondaryMap::new(), 0);
        let mut table = Data { name: "thread constants".into(), ..Data::default() };
        // A reference to a command is compared by the address of its block, in any thread.
        let commands: FxHashSet<DataId> = self.statics.commands.values().copied().collect();
        for (id, data) in
            self.output.data.iter_mut().filter(|(id, data)| data.writable && *id != self.object)
        {
            offsets[id] = (!commands.contains(&id)).then_some(size);
            if !data.bytes.is_empty() {
                let start = table.bytes.len();
                table.bytes.resize(start + size_of::<ThreadConstant>(), 0);
                table
                    .addresses
                    .push(((start + offset_of!(ThreadConstant, bytes)) as u32, Address::Data(id)));
                let offset = offsets[id].unwrap_or(abi::COMMON_TO_THREADS);
                put(&mut table, start + offset_of!(ThreadConstant, offset), offset);
                put(&mut table, start + offset_of!(ThreadConstant, size), data.bytes.len() as u32);
            }
            // A debugger would be shown the bytes that no thread uses.
            data.variable = None;
            size += data.size.max(1).next_multiple_of(8);
        }
        self.output.thread_offsets = Some(offsets);
        table.size = table.bytes.len() as u32;
        (size, self.output.data.push(table))
    }

    fn declare_plan(&mut self, ty: TypeId) -> DataId {
        let ty = self.types.bare(ty);
        *self.plans.known.entry(ty).or_insert_with(|| {
            self.plans.pending.push(ty);
            self.output.data.push(Data { name: "plan".into(), ..Data::default() })
        })
    }

    fn define_plan(&mut self, ty: TypeId) {
        let mut steps = Vec::new();
        let mut data =
            Data { name: "plan".into(), bytes: vec![0; size_of::<Plan>()], ..Data::default() };
        data.addresses.push((offset_of!(Plan, object) as u32, Address::Data(self.object)));
        if let Type::Record(record) = self.types.kind(ty) {
            let block = self.record_layout(record);
            let flags = [
                (block.weak, abi::PLAN_WEAK),
                (self.counts_record(record), abi::PLAN_COUNTED),
                (self.is_thread_handle(record), abi::PLAN_HANDLE),
            ];
            put(&mut data, offset_of!(Plan, size), block.size);
            put(&mut data, offset_of!(Plan, size_field), block.size_field.unwrap_or(0));
            put(
                &mut data,
                offset_of!(Plan, flags),
                flags.iter().filter(|it| it.0).map(|it| it.1).sum(),
            );
            self.attribute_steps(record, &mut steps);
        } else {
            put(&mut data, offset_of!(Plan, size), self.reprs.of(ty).size);
            if self.reprs.of(ty).drops {
                let drop = Address::Function(self.glue(Glue::Drop(ty)));
                data.addresses.push((offset_of!(Plan, drop) as u32, drop));
            }
            if let Type::Tuple(tuple) = self.types.kind(ty) {
                steps.extend(self.rehash_step(tuple));
                self.attribute_steps(tuple, &mut steps);
            } else if let Type::OneOf(tuple) = self.types.kind(ty) {
                steps.extend((!self.reprs.of(ty).bitwise()).then(|| self.alternative_step(tuple)));
            } else {
                self.steps(ty, 0, &mut steps);
            }
        }
        put(&mut data, offset_of!(Plan, step_count), steps.len() as u32);
        for step in steps {
            let start = data.bytes.len();
            data.bytes.resize(start + size_of::<Step>(), 0);
            put(&mut data, start + offset_of!(Step, kind), step.kind as u32);
            put(&mut data, start + offset_of!(Step, offset), step.offset);
            put(&mut data, start + offset_of!(Step, number), step.number);
            let field = (start + offset_of!(Step, address)) as u32;
            data.addresses.extend(step.address.map(|address| (field, address)));
        }
        data.size = data.bytes.len() as u32;
        self.output.data[self.plans.known[&ty]] = data;
    }

    fn attribute_steps(&mut self, aggregate: AggregateId, steps: &mut Vec<Mend>) {
        for attribute in &self.types.aggregates[aggregate].attributes {
            self.steps(attribute.ty, attribute.offset, steps);
        }
    }

    fn alternative_step(&mut self, tuple: AggregateId) -> Mend {
        let aggregate = &self.types.aggregates[tuple];
        let size = 8 * aggregate.attributes.len() as u32;
        let plans = aggregate.attributes.iter().map(|it| Address::Data(self.declare_plan(it.ty)));
        let addresses = (0..).step_by(8).zip(plans).collect();
        let table = Data {
            name: "plans".into(),
            size,
            bytes: vec![0; size as usize],
            addresses,
            ..Data::default()
        };
        Mend {
            kind: StepKind::Alternative,
            offset: aggregate.tag_offset,
            number: u32::from(aggregate.tag().bits / 8),
            address: Some(Address::Data(self.output.data.push(table))),
        }
    }

    /// Adds what mends a value at an offset. What it embeds gets a plan of its own, so that a
    /// tuple of tuples of tuples does not multiply the steps.
    fn steps(&mut self, ty: TypeId, offset: u32, steps: &mut Vec<Mend>) {
        if self.reprs.of(ty).bitwise() {
            return;
        }
        let mut add = |kind, number, address| steps.push(Mend { kind, offset, number, address });
        match (self.reprs.referent(ty), self.types.kind(ty)) {
            (Some(Referent::Record(record)), _) => {
                self.plan_family(record);
                add(StepKind::Record, 0, None);
            }
            (Some(Referent::Command), _) => {
                let signature = self.reprs.counted_signature(ty).expect("it holds something");
                self.types
                    .boxed_closures(signature)
                    .iter()
                    .for_each(|&closure| self.plan_family(closure));
                add(StepKind::Record, 0, None);
            }
            (Some(Referent::Any | Referent::Local(_)), _) => {
                unreachable!("the checker lets no stack-only value cross")
            }
            (None, Type::Weak(_)) => add(StepKind::Weak, 0, None),
            // A null holds the default, which is mended like any value.
            (None, Type::Nullable(inner)) => self.steps(inner, offset, steps),
            (None, Type::Text(_, storage)) => add(sequence_kind(storage), abi::TEXT_ROW, None),
            (None, Type::Array(item, storage)) => {
                let item = self.types.bare(item);
                let plan = self.declare_plan(item);
                let number = match storage {
                    Storage::ConstantSize(count) => count,
                    Storage::Preallocated(_) => 0,
                    Storage::Plain | Storage::UnchangingSize | Storage::Appended => {
                        self.planned_array_row(item, plan)
                    }
                };
                add(sequence_kind(storage), number, Some(Address::Data(plan)));
            }
            (None, Type::Tuple(_) | Type::OneOf(_)) => {
                add(StepKind::Inline, 1, Some(Address::Data(self.declare_plan(ty))))
            }
            (
                None,
                Type::Ref(_)
                | Type::Ptr(_)
                | Type::Record(_)
                | Type::Any
                | Type::Command(_)
                | scalars!()
                | qualifiers!(),
            ) => {
                unreachable!("such a value holds nothing")
            }
        }
    }

    /// Tells the runtime how to copy each record that a reference to this one may lead to.
    fn plan_family(&mut self, record: AggregateId) {
        for member in self.type_table.family(record).to_vec() {
            let ty = self.types.find(Type::Record(member)).expect("a record has a type");
            if !self.plans.known.contains_key(&ty) {
                let (row, plan) = (self.record_row(member), self.declare_plan(ty));
                self.type_table.set_plan(row, plan);
            }
        }
    }

    fn planned_array_row(&mut self, item: TypeId, plan: DataId) -> u32 {
        // `MParallel.Map` lends such an array as a literal, which a write must first copy.
        if self.reprs.of(item).bitwise() {
            self.note_shared(item);
        }
        let row = self.array_row(item);
        self.type_table.set_plan(row, plan);
        row
    }

    /// A command in C's convention that rebuilds a map, if its keys' hashes depend on addresses.
    fn rehash_step(&mut self, tuple: AggregateId) -> Option<Mend> {
        let aggregate = &self.types.aggregates[tuple];
        let hook = aggregate
            .hooks
            .rehash
            .filter(|_| self.reprs.may_hold_records(aggregate.arguments[0]))?;
        let rehash = self.generate_for_runtime("rehash", &[I64], |this| {
            let (callee, table) =
                (Callee::Function(this.lowerer.function(hook)), this.ir.parameters());
            this.invoke(callee, &table, []);
            this.return_values(&[]);
        });
        Some(Mend {
            kind: StepKind::Rehash,
            offset: 0,
            number: 0,
            address: Some(Address::Function(rehash)),
        })
    }

    /// Whether the record counts toward `MMemory.GetRecordCount`, in a program that asks for that.
    pub fn counts_record(&self, record: AggregateId) -> bool {
        self.usage.counts_records
            && self.types.aggregates[record].closure.is_none()
            && !self.is_thread_handle(record)
    }

    fn is_thread_handle(&self, record: AggregateId) -> bool {
        self.types.aggregates[record].library_record == Some(LibraryRecord::ThreadHandle)
    }
}

fn sequence_kind(storage: Storage) -> StepKind {
    match storage {
        Storage::Plain => StepKind::Sequence,
        Storage::ConstantSize(_) => StepKind::Inline,
        Storage::Preallocated(_) => StepKind::Preallocated,
        Storage::UnchangingSize | Storage::Appended => StepKind::Tail,
    }
}

fn put(data: &mut Data, offset: usize, number: u32) {
    data.bytes[offset..][..4].copy_from_slice(&number.to_le_bytes());
}
