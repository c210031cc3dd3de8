//! The table by which the runtime knows the type of a block.

use std::mem::{offset_of, size_of};
use std::ops::Range;

use cranelift_entity::SecondaryMap;
use klc_mir::{self as ir, Address, Data, DataId};
use klc_runtime::abi::{RuntimeFunction, TypeInfo};
use klc_typed::{AggregateId, Entry, Program, Type, TypeId, qualifiers, references, scalars};
use rustc_hash::FxHashMap;

use crate::glue::Glue;
use crate::program::ProgramLowerer;

/// A name of any length can be built from aliases; a few levels tell enough.
const MAX_NAME_DEPTH: u32 = 8;

/// The rows that the runtime knows blocks by. Records come first, each before its extensions, so
/// that a record and everything that extends it are one run of numbers.
pub struct TypeTable {
    pub data: DataId,
    /// In an object for C: its `abi::Object`, which starts with the number of the first row.
    pub base: Option<DataId>,
    pub rows: Vec<Row>,
    records: Vec<AggregateId>,
    pub families: SecondaryMap<AggregateId, Range<u32>>,
    pub weak: SecondaryMap<AggregateId, bool>,
    arrays: FxHashMap<TypeId, u32>,
}

#[derive(Default)]
pub struct Row {
    name: String,
    item_size: u32,
    has_weak_count: bool,
    /// The functions of a `TypeInfo`, by their offsets.
    functions: Vec<(usize, Address)>,
}

impl TypeTable {
    pub fn new(program: &Program, object: DataId, output: &mut ir::Program) -> TypeTable {
        let (types, library) = (&program.types, matches!(program.entry, Entry::None));
        let mut table = TypeTable {
            data: output.data.push(Data { name: "types".into(), ..Data::default() }),
            base: library.then_some(object),
            rows: Vec::new(),
            records: Vec::new(),
            families: SecondaryMap::new(),
            // Another object may make a weak reference to any record.
            weak: SecondaryMap::with_default(library),
            arrays: FxHashMap::default(),
        };
        let mut extensions: SecondaryMap<AggregateId, Vec<AggregateId>> = SecondaryMap::new();
        let mut pending = Vec::new();
        for (_, kind) in types.iter() {
            match kind {
                Type::Record(id) => match types.aggregates[id].base {
                    Some(base) => extensions[base].push(id),
                    None => pending.push(id),
                },
                Type::Weak(target) if let Type::Record(id) = types.kind(target) => {
                    table.weak[id] = true
                }
                Type::Text(..)
                | Type::Array(..)
                | Type::Tuple(_)
                | Type::OneOf(_)
                | Type::Nullable(_)
                | Type::Any
                | Type::Command(_)
                | scalars!()
                | references!()
                | qualifiers!() => {}
            }
        }
        while let Some(id) = pending.pop() {
            let number = table.records.len() as u32;
            table.families[id] = number..number + 1;
            table.weak[id] |= types.aggregates[id].base.is_some_and(|base| table.weak[base]);
            table.records.push(id);
            table.rows.push(Row::default());
            pending.extend(extensions[id].iter().rev());
        }
        for &id in table.records.iter().rev() {
            if let Some(base) = types.aggregates[id].base {
                table.families[base].end = table.families[base].end.max(table.families[id].end);
            }
        }
        table
    }

    /// A record and all that extend it, in the order of their rows.
    pub fn family(&self, record: AggregateId) -> &[AggregateId] {
        let rows = &self.families[record];
        &self.records[rows.start as usize..rows.end as usize]
    }

    pub fn set_plan(&mut self, row: u32, plan: DataId) {
        let field = (offset_of!(TypeInfo, plan), Address::Data(plan));
        let fields = &mut self.rows[row as usize].functions;
        if !fields.contains(&field) {
            fields.push(field);
        }
    }

    pub fn finish(&self, output: &mut ir::Program) {
        let mut bytes = vec![0; self.rows.len() * size_of::<TypeInfo>()];
        let mut addresses = Vec::new();
        let unnamed = output.data.push(string("a block"));
        for (ordinal, row) in
            self.rows.iter().enumerate().filter(|(_, row)| !row.functions.is_empty())
        {
            let start = ordinal * size_of::<TypeInfo>();
            let name =
                if output.check_memory { output.data.push(string(&row.name)) } else { unnamed };
            let fields = row
                .functions
                .iter()
                .copied()
                .chain([(offset_of!(TypeInfo, name), Address::Data(name))]);
            addresses.extend(fields.map(|(offset, address)| ((start + offset) as u32, address)));
            bytes[start + offset_of!(TypeInfo, item_size)..][..4]
                .copy_from_slice(&row.item_size.to_le_bytes());
            bytes[start + offset_of!(TypeInfo, has_weak_count)] = row.has_weak_count.into();
        }
        let data = &mut output.data[self.data];
        (data.size, data.bytes, data.addresses) = (bytes.len() as u32, bytes, addresses);
    }
}

/// A NUL-ended string.
pub fn string(text: &str) -> Data {
    let bytes: Vec<u8> = text.bytes().chain([0]).collect();
    Data { name: "name".into(), size: bytes.len() as u32, bytes, ..Data::default() }
}

impl ProgramLowerer<'_> {
    /// A name for people, which need not be exact.
    pub fn type_name(&self, ty: TypeId) -> String {
        self.type_name_within(ty, MAX_NAME_DEPTH)
    }

    fn type_name_within(&self, ty: TypeId, levels: u32) -> String {
        let around = |name: &str, inner: TypeId| match levels.checked_sub(1) {
            Some(levels) => format!("{name}[{}]", self.type_name_within(inner, levels)),
            None => "...".into(),
        };
        match self.types.kind(ty) {
            Type::Array(item, _) => around("TArray", item),
            Type::Ref(target) => around("Ref", target),
            Type::Nullable(inner) => around("Nullable", inner),
            Type::Weak(target) => around("WeakRef", target),
            Type::Ptr(target) => around("Ptr", target),
            Type::Tuple(id) | Type::OneOf(id) | Type::Record(id) => {
                self.types.aggregates[id].name.clone()
            }
            Type::Enum(id) => self.types.enums[id].name.clone(),
            Type::Integer(integer) => integer.to_string(),
            Type::Float(_) => format!("float{}", self.types.layout(ty).size * 8),
            Type::Text(..) => "TText".into(),
            Type::Bool => "bool".into(),
            Type::Char => "char".into(),
            Type::Time => "TTime".into(),
            Type::Any => "TAny".into(),
            Type::Error
            | Type::Nothing
            | Type::Command(_)
            | Type::ReadOnly(_)
            | Type::ModifyOnly(_) => "...".into(),
        }
    }

    /// The row of a record that the program creates.
    pub fn record_row(&mut self, record: AggregateId) -> u32 {
        let row = self.type_table.families[record].start;
        if self.type_table.rows[row as usize].functions.is_empty() {
            let destroy = Address::Function(self.glue(Glue::DestroyRecord(record)));
            let mut functions = vec![(offset_of!(TypeInfo, destroy), destroy)];
            if self.cycles.is_traced(record) {
                let trace = Address::Function(self.glue(Glue::TraceRecord(record)));
                functions.push((offset_of!(TypeInfo, trace), trace));
            }
            let name = self.types.aggregates[record].name.clone();
            let has_weak_count = self.type_table.weak[record];
            self.type_table.rows[row as usize] =
                Row { name, item_size: 0, has_weak_count, functions };
        }
        row
    }

    /// Gives the runtime a way to copy the items of each shared array. False if it has them all.
    /// Copying items may share the arrays inside them, so this is repeated.
    pub fn add_item_copiers(&mut self) -> bool {
        let offset = offset_of!(TypeInfo, copy_items);
        let mut lacking: Vec<(u32, TypeId)> = self
            .type_table
            .arrays
            .iter()
            .map(|(&item, &row)| (row, item))
            .filter(|&(row, item)| {
                let functions = &self.type_table.rows[row as usize].functions;
                !self.reprs.of(item).bitwise()
                    && self.is_shared(item)
                    && functions.iter().all(|function| function.0 != offset)
            })
            .collect();
        lacking.sort_unstable();
        for &(row, item) in &lacking {
            let name = format!("unshare<{}>", self.type_name(item));
            let parameters = [ir::Scalar::I64, ir::Scalar::I64, ir::Scalar::I32];
            let copy =
                self.generate_for_runtime(&name, &parameters, |this| this.copy_items_body(item));
            self.type_table.rows[row as usize].functions.push((offset, Address::Function(copy)));
        }
        !lacking.is_empty()
    }

    /// The row of the block of an array of these items.
    pub fn array_row(&mut self, item: TypeId) -> u32 {
        if let Some(&row) = self.type_table.arrays.get(&item) {
            return row;
        }
        let repr = self.reprs.of(item);
        let destroy = match repr.drops {
            true => Address::Function(self.glue(Glue::DestroyArray(item))),
            false => Address::Runtime(RuntimeFunction::FreeArray),
        };
        let mut functions = vec![(offset_of!(TypeInfo, destroy), destroy)];
        // Only inline storage is overwritten item by item.
        let in_place = self.usage.array_storage;
        let wanted = [
            (repr.drops, offset_of!(TypeInfo, drop_item), Glue::Drop(item)),
            (repr.preallocated, offset_of!(TypeInfo, overwrite_item), Glue::Overwrite(item)),
            (!repr.zero_default, offset_of!(TypeInfo, default_item), Glue::Default(item)),
        ];
        for (_, offset, glue) in wanted.into_iter().filter(|(needed, ..)| *needed && in_place) {
            functions.push((offset, Address::Function(self.glue(glue))));
        }
        if self.cycles.leads_to_traced(self.types, item) {
            let trace = Address::Function(self.glue(Glue::TraceItems(item)));
            functions.push((offset_of!(TypeInfo, trace), trace));
        }
        let name = format!("TArray[{}]", self.type_name(item));
        let row = self.type_table.rows.len() as u32;
        self.type_table.rows.push(Row {
            name,
            item_size: repr.size,
            has_weak_count: false,
            functions,
        });
        self.type_table.arrays.insert(item, row);
        row
    }
}
