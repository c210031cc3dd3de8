//! Glue: the functions that copy, destroy, compare, hash and print values of one type. Each is
//! generated only if something uses it.

pub mod compare;
mod copy;
pub mod destroy;
mod hash;
pub mod print;
mod trace;

use klc_mir::Scalar::{I32, I64};
use klc_mir::{Callee, CallingConvention, Function, Scalar, Signature, Value, Values};
use klc_typed::{AggregateId, TypeId};

use crate::function::FunctionLowerer;
use crate::glue::compare::Relation;
use crate::glue::print::Nesting;
use crate::program::ProgramLowerer;

/// Its types are bare. Values are given by their addresses, and items by `data` and `count`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Glue {
    /// `(to, from)`, for a large type.
    Copy(TypeId),
    /// `(data, count)`, for an item type: gives the header of a new block.
    CopyArray(TypeId),
    /// `(data, count, limit)`: gives the header of a copy, in the same block if that is allowed.
    ShareArray(TypeId),
    /// `(to, from)`.
    Overwrite(TypeId),
    /// `(value)`: whether no reference points into its arrays.
    IsMovable(TypeId),
    /// `(to)`.
    Default(TypeId),
    /// `(value, depth)`.
    Drop(TypeId),
    /// `(control, depth)`, like the next two.
    DestroyArray(TypeId),
    DestroyRecord(AggregateId),
    FreeWeak,
    /// `(control)`, `(data, count)` and `(value)`: show references to the cycle collector.
    TraceRecord(AggregateId),
    TraceItems(TypeId),
    TraceValue(TypeId),
    /// `(left, right)`: gives an ordering.
    Compare(TypeId, Relation),
    /// `(data, count, data, count)`.
    CompareItems(TypeId, Relation),
    /// `(left, right)`, two nullable references.
    CompareRecords(AggregateId, Relation),
    /// `(value, seed)`.
    Hash(TypeId),
    /// `(text, value)`: the form that a value has inside another.
    Print(TypeId),
    /// `(text, data, count)`.
    PrintItems(TypeId),
    /// `(text, reference)`: the record's name, and its attributes if it stands alone.
    PrintRecord(AggregateId, Nesting),
}

impl Glue {
    fn signature(self) -> Signature {
        let (can_fail, parameters, results): (bool, &[Scalar], &[Scalar]) = match self {
            Glue::Copy(_) | Glue::Print(_) | Glue::PrintRecord(..) => (true, &[I64, I64], &[]),
            Glue::CopyArray(_) => (true, &[I64, I32], &[I64, I32, I32]),
            Glue::ShareArray(_) => (true, &[I64, I32, I32], &[I64, I32, I32]),
            Glue::Overwrite(_) => (false, &[I64, I64], &[]),
            Glue::IsMovable(_) => (false, &[I64], &[Scalar::I8]),
            Glue::Default(_) => (false, &[I64], &[]),
            Glue::Drop(_) | Glue::DestroyArray(_) | Glue::DestroyRecord(_) | Glue::FreeWeak => {
                (false, &[I64, I32], &[])
            }
            Glue::TraceRecord(_) | Glue::TraceValue(_) => (false, &[I64], &[]),
            Glue::TraceItems(_) => (false, &[I64, I32], &[]),
            Glue::Compare(..) | Glue::CompareRecords(..) => (true, &[I64, I64], &[I32]),
            Glue::CompareItems(..) => (true, &[I64, I32, I64, I32], &[I32]),
            Glue::Hash(_) => (true, &[I64, I64], &[I64]),
            Glue::PrintItems(_) => (true, &[I64, I64, I32], &[]),
        };
        Signature {
            convention: if can_fail { CallingConvention::Internal } else { CallingConvention::C },
            parameters: parameters.iter().map(|&scalar| scalar.into()).collect(),
            results: results.iter().map(|&scalar| scalar.into()).collect(),
            can_fail,
        }
    }

    fn name(self, lowerer: &ProgramLowerer) -> String {
        let (verb, subject) = match self {
            Glue::Copy(ty) => ("copy", lowerer.type_name(ty)),
            Glue::CopyArray(item) => ("copy items", lowerer.type_name(item)),
            Glue::ShareArray(item) => ("share items", lowerer.type_name(item)),
            Glue::Overwrite(ty) => ("overwrite", lowerer.type_name(ty)),
            Glue::IsMovable(ty) => ("is movable", lowerer.type_name(ty)),
            Glue::Default(ty) => ("default", lowerer.type_name(ty)),
            Glue::Drop(ty) => ("release", lowerer.type_name(ty)),
            Glue::DestroyArray(item) => ("destroy items", lowerer.type_name(item)),
            Glue::DestroyRecord(id) => ("destroy", lowerer.types.aggregates[id].name.clone()),
            Glue::FreeWeak => ("free", "WeakRef".to_owned()),
            Glue::TraceRecord(id) => ("trace", lowerer.types.aggregates[id].name.clone()),
            Glue::TraceItems(item) => ("trace items", lowerer.type_name(item)),
            Glue::TraceValue(ty) => ("trace", lowerer.type_name(ty)),
            Glue::Compare(ty, _) => ("compare", lowerer.type_name(ty)),
            Glue::CompareItems(item, _) => ("compare items", lowerer.type_name(item)),
            Glue::CompareRecords(id, _) => ("compare", lowerer.types.aggregates[id].name.clone()),
            Glue::Hash(ty) => ("hash", lowerer.type_name(ty)),
            Glue::Print(ty) => ("print", lowerer.type_name(ty)),
            Glue::PrintItems(item) => ("print items", lowerer.type_name(item)),
            Glue::PrintRecord(id, _) => ("print", lowerer.types.aggregates[id].name.clone()),
        };
        format!("{}<{subject}>", verb.replace(' ', "_"))
    }
}

impl ProgramLowerer<'_> {
    pub fn lower_glue(&mut self, glue: Glue) -> Function {
        self.build(glue.name(self), glue.signature(), |this| {
            if this.ir.function.signature.can_fail {
                this.propagate_errors();
            }
            match glue {
                Glue::Copy(ty) => this.copy_body(ty),
                Glue::CopyArray(item) => this.copy_array_body(item),
                Glue::ShareArray(item) => this.share_array_body(item),
                Glue::Overwrite(ty) => this.overwrite_body(ty),
                Glue::IsMovable(ty) => this.is_movable_body(ty),
                Glue::Default(ty) => this.default_body(ty),
                Glue::Drop(ty) => this.drop_body(ty),
                Glue::DestroyArray(item) => this.destroy_array_body(item),
                Glue::DestroyRecord(record) => this.destroy_record_body(record),
                Glue::FreeWeak => this.free_weak_body(),
                Glue::TraceRecord(record) => this.trace_record_body(record),
                Glue::TraceItems(item) => this.trace_items_body(item),
                Glue::TraceValue(ty) => this.trace_value_body(ty),
                Glue::Compare(ty, test) => this.compare_body(ty, test),
                Glue::CompareItems(item, test) => this.compare_items_body(item, test),
                Glue::CompareRecords(record, test) => this.compare_records_body(record, test),
                Glue::Hash(ty) => this.hash_body(ty),
                Glue::Print(ty) => this.print_body(ty),
                Glue::PrintItems(item) => this.print_items_body(item),
                Glue::PrintRecord(record, nesting) => this.print_record_body(record, nesting),
            }
        })
    }
}

impl FunctionLowerer<'_, '_> {
    pub fn call_glue(&mut self, glue: Glue, arguments: &[Value]) -> Values {
        let (callee, signature) = (Callee::Function(self.lowerer.glue(glue)), glue.signature());
        let results = signature.results.iter().map(|word| word.scalar);
        if signature.can_fail {
            self.invoke(callee, arguments, results)
        } else {
            self.ir.call_for_results(callee, arguments, results)
        }
    }
}
