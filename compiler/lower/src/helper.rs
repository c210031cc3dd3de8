//! The functions that are generated for a type, each only if something uses it.

use klc_typed::{AggregateId, TypeId};

use super::Lowerer;
use super::builder::Builder;
use super::compare::Test;
use klc_mir::Scalar::{I32, I64};
use klc_mir::{Callee, CallingConvention, Function, Scalar, Signature, Value, Values};

/// Its types are bare. Values are given by their addresses, and items by `data` and `count`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Helper {
    /// `(to, from)`, for a large type.
    Copy(TypeId),
    /// `(data, count)`, for an item type: gives a header.
    CopyArray(TypeId),
    /// `(to, from)`.
    Overwrite(TypeId),
    /// `(to)`.
    Default(TypeId),
    /// `(value, depth)`.
    Drop(TypeId),
    /// `(control, depth)`, like the next two.
    DestroyArray(TypeId),
    DestroyRecord(AggregateId),
    FreeWeak,
    /// `(left, right)`: gives an ordering.
    Compare(TypeId, Test),
    /// `(data, count, data, count)`.
    CompareItems(TypeId, Test),
    /// `(left, right)`, two nullable references.
    CompareRecords(AggregateId, Test),
    /// `(value, seed)`.
    Hash(TypeId),
    /// `(text, value)`: the form that a value has inside another.
    Print(TypeId),
    /// `(text, data, count)`.
    PrintItems(TypeId),
    /// `(text, reference)`: the record's name, and its attributes if `true`.
    PrintRecord(AggregateId, bool),
}

impl Helper {
    fn signature(self) -> Signature {
        let (can_fail, parameters, results): (bool, &[Scalar], &[Scalar]) = match self {
            Helper::Copy(_) | Helper::Print(_) | Helper::PrintRecord(..) => {
                (true, &[I64, I64], &[])
            }
            Helper::CopyArray(_) => (true, &[I64, I32], &[I64, I32, I32]),
            Helper::Overwrite(_) => (false, &[I64, I64], &[]),
            Helper::Default(_) => (false, &[I64], &[]),
            Helper::Drop(_)
            | Helper::DestroyArray(_)
            | Helper::DestroyRecord(_)
            | Helper::FreeWeak => (false, &[I64, I32], &[]),
            Helper::Compare(..) | Helper::CompareRecords(..) => (true, &[I64, I64], &[I32]),
            Helper::CompareItems(..) => (true, &[I64, I32, I64, I32], &[I32]),
            Helper::Hash(_) => (true, &[I64, I64], &[I64]),
            Helper::PrintItems(_) => (true, &[I64, I64, I32], &[]),
        };
        Signature {
            convention: if can_fail { CallingConvention::Internal } else { CallingConvention::C },
            parameters: parameters.iter().map(|&scalar| scalar.into()).collect(),
            results: results.iter().map(|&scalar| scalar.into()).collect(),
            can_fail,
        }
    }

    fn name(self, lowerer: &Lowerer) -> String {
        let (verb, subject) = match self {
            Helper::Copy(ty) => ("copy", lowerer.type_name(ty)),
            Helper::CopyArray(item) => ("copy items", lowerer.type_name(item)),
            Helper::Overwrite(ty) => ("overwrite", lowerer.type_name(ty)),
            Helper::Default(ty) => ("default", lowerer.type_name(ty)),
            Helper::Drop(ty) => ("release", lowerer.type_name(ty)),
            Helper::DestroyArray(item) => ("destroy items", lowerer.type_name(item)),
            Helper::DestroyRecord(id) => ("destroy", lowerer.types.aggregates[id].name.clone()),
            Helper::FreeWeak => ("free", "WeakRef".to_owned()),
            Helper::Compare(ty, _) => ("compare", lowerer.type_name(ty)),
            Helper::CompareItems(item, _) => ("compare items", lowerer.type_name(item)),
            Helper::CompareRecords(id, _) => ("compare", lowerer.types.aggregates[id].name.clone()),
            Helper::Hash(ty) => ("hash", lowerer.type_name(ty)),
            Helper::Print(ty) => ("print", lowerer.type_name(ty)),
            Helper::PrintItems(item) => ("print items", lowerer.type_name(item)),
            Helper::PrintRecord(id, _) => ("print", lowerer.types.aggregates[id].name.clone()),
        };
        format!("{}<{subject}>", verb.replace(' ', "_"))
    }
}

impl<'a, 'p> Builder<'a, 'p> {
    pub(super) fn helper(lowerer: &'a mut Lowerer<'p>, helper: Helper) -> Function {
        let name = helper.name(lowerer);
        let mut builder = Builder::new(lowerer, name, helper.signature());
        if builder.function.signature.can_fail {
            builder.catch_by_failing();
        }
        match helper {
            Helper::Copy(ty) => builder.copy_body(ty),
            Helper::CopyArray(item) => builder.copy_array_body(item),
            Helper::Overwrite(ty) => builder.overwrite_body(ty),
            Helper::Default(ty) => builder.default_body(ty),
            Helper::Drop(ty) => builder.drop_body(ty),
            Helper::DestroyArray(item) => builder.destroy_array_body(item),
            Helper::DestroyRecord(record) => builder.destroy_record_body(record),
            Helper::FreeWeak => builder.free_weak_body(),
            Helper::Compare(ty, test) => builder.compare_body(ty, test),
            Helper::CompareItems(item, test) => builder.compare_items_body(item, test),
            Helper::CompareRecords(record, test) => builder.compare_records_body(record, test),
            Helper::Hash(ty) => builder.hash_body(ty),
            Helper::Print(ty) => builder.print_body(ty),
            Helper::PrintItems(item) => builder.print_items_body(item),
            Helper::PrintRecord(record, whole) => builder.print_record_body(record, whole),
        }
        builder.finish()
    }

    pub fn call_helper(&mut self, helper: Helper, arguments: &[Value]) -> Values {
        let (callee, signature) =
            (Callee::Function(self.lowerer.helper(helper)), helper.signature());
        let results = signature.results.iter().map(|port| port.scalar);
        if signature.can_fail {
            self.invoke(callee, arguments, results)
        } else {
            self.call(callee, arguments, results)
        }
    }
}
