//! Equality, order and identity.

use klc_mir::{Binary, Condition, Scalar, Value};
use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{
    AggregateId, Comparison, Expression, Integer, Storage, Type, TypeId, qualifiers, scalars,
    unsized_types,
};

use crate::analysis::aliasing::AliasSet;
use crate::function::{FunctionLowerer, one};
use crate::glue::Glue;
use crate::values::operand::{Memory, Operand};
use crate::values::repr::{REF_TYPE, Referent};
use crate::values::sequence::Sequence;

/// What an ordering must tell. An ordering is an `I32`: 0 for equal, and for `Order` negative
/// for less, else one of these.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Relation {
    Equal,
    Order,
}

const LESS: u32 = u32::MAX;
const GREATER: u32 = 1;
/// A NaN was met.
const UNORDERED: u32 = 2;

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn comparison(&mut self, comparison: Comparison, left: &Operand, right: &Operand) -> Value {
        let (comparison, left, right) = match comparison {
            Comparison::Greater => (Comparison::Less, right, left),
            Comparison::GreaterEqual => (Comparison::LessEqual, right, left),
            Comparison::Equal | Comparison::NotEqual | Comparison::Less | Comparison::LessEqual => {
                (comparison, left, right)
            }
        };
        if self.reprs.number(left.ty).is_some() || matches!(self.types.kind(left.ty), Type::Ptr(_))
        {
            return self.compare_numbers(comparison, left, right);
        }
        let test = if matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
            Relation::Equal
        } else {
            Relation::Order
        };
        let ordering = match self.reprs.referent(left.ty) {
            Some(Referent::Record(record)) => self
                .call_glue(Glue::CompareRecords(record, test), &[left.first(), right.first()])[0],
            _ => self.ordering(test, left, right),
        };
        match comparison {
            Comparison::Equal => self.ir.is_zero(ordering),
            Comparison::NotEqual => self.ir.is_not_zero(ordering),
            Comparison::Less => self.ir.compare_constant(Condition::LessSigned, ordering, 0),
            Comparison::LessEqual | Comparison::Greater | Comparison::GreaterEqual => {
                self.ir.compare_constant(Condition::LessEqualSigned, ordering, 0)
            }
        }
    }

    pub fn same(&mut self, values: &'p [Expression; 2]) -> Value {
        if !self.reprs.is_local_reference(values[0].ty) {
            let [left, right] = self.pair(values);
            return self.ir.compare(Condition::Equal, left.first(), right.first());
        }
        let scope = self.scopes.enter();
        let left = self.lend(&values[0], self.writes_of(&values[1]));
        let right = self.lend(&values[1], AliasSet::NONE);
        self.scopes.leave_to(&mut self.ir, scope);
        let addresses = [left.memory, right.memory].map(|memory| self.ir.resolve(memory.pointer));
        let same = self.ir.compare(Condition::Equal, addresses[0], addresses[1]);
        if let Some(Referent::Local(target)) = self.reprs.referent(values[0].ty)
            && self.types.storage(target) == Some(Storage::Plain)
        {
            return self.same_sequence(target, same, addresses);
        }
        let (Some(first), Some(second)) = (left.any_type, right.any_type) else { return same };
        // A tuple and its first attribute share an address.
        let same_type = self.ir.compare(Condition::Equal, first, second);
        self.ir.binary(Binary::And, same, same_type)
    }

    /// Each reference to a value of constant size has its own header, so the items decide.
    fn same_sequence(&mut self, ty: TypeId, same_header: Value, headers: [Value; 2]) -> Value {
        let [first, second] = headers.map(|header| self.ir.is_not_zero(header));
        let both = self.ir.binary(Binary::And, first, second);
        self.either(both, |this, both| {
            if !both {
                return one(same_header);
            }
            let [first, second] = headers.map(|header| this.sequence_at(ty, header.into()));
            let tests = [
                this.ir.compare_constant(Condition::Equal, first.limit, abi::LIMIT_FIXED.into()),
                this.ir.is_not_zero(first.count),
                this.ir.compare(Condition::Equal, first.count, second.count),
            ];
            let same_items = this.ir.compare(Condition::Equal, first.data, second.data);
            let same_items = tests
                .into_iter()
                .fold(same_items, |all, test| this.ir.binary(Binary::And, all, test));
            one(this.ir.binary(Binary::Or, same_header, same_items))
        })[0]
    }

    /// The comparison is not `Greater` or `GreaterEqual`.
    fn compare_numbers(
        &mut self,
        comparison: Comparison,
        left: &Operand,
        right: &Operand,
    ) -> Value {
        let (mut a, mut b) = (left.first(), right.first());
        let pick = |conditions: [Condition; 4]| match comparison {
            Comparison::Equal => conditions[0],
            Comparison::NotEqual => conditions[1],
            Comparison::Less => conditions[2],
            Comparison::LessEqual | Comparison::Greater | Comparison::GreaterEqual => conditions[3],
        };
        if self.ir.scalar(a).is_float() {
            use Condition::{FloatEqual, FloatLess, FloatLessEqual, FloatNotEqual};
            return self.ir.compare(
                pick([FloatEqual, FloatNotEqual, FloatLess, FloatLessEqual]),
                a,
                b,
            );
        }
        let [first, second] = [left, right].map(|operand| {
            let bits = self.ir.scalar(operand.first()).bits() as u8;
            self.types.integer(operand.ty).unwrap_or(Integer { signed: false, bits })
        });
        let mixed = first.signed != second.signed;
        let width = if mixed { Scalar::I64 } else { self.ir.scalar(a).max(self.ir.scalar(b)) };
        (a, b) = (self.ir.resize(a, first.signed, width), self.ir.resize(b, second.signed, width));
        let unsigned = pick([
            Condition::Equal,
            Condition::NotEqual,
            Condition::LessUnsigned,
            Condition::LessEqualUnsigned,
        ]);
        if mixed && (first == Integer::U64 || second == Integer::U64) {
            // No type holds both, so a negative operand decides alone.
            let negative = self.ir.compare_constant(
                Condition::LessSigned,
                if first.signed { a } else { b },
                0,
            );
            let decided = self.ir.truth(
                comparison == Comparison::NotEqual
                    || (first.signed && comparison != Comparison::Equal),
            );
            let otherwise = self.ir.compare(unsigned, a, b);
            return self.ir.select(negative, decided, otherwise);
        }
        let signed = pick([
            Condition::Equal,
            Condition::NotEqual,
            Condition::LessSigned,
            Condition::LessEqualSigned,
        ]);
        self.ir.compare(if first.signed || second.signed { signed } else { unsigned }, a, b)
    }

    /// Compares values as parts of others are compared: references by identity.
    fn ordering(&mut self, test: Relation, left: &Operand, right: &Operand) -> Value {
        let ty = self.types.bare(left.ty);
        match self.types.kind(ty) {
            Type::Text(..) => {
                let texts = [self.sequence_of(left), self.sequence_of(right)];
                self.order_texts(test, texts)
            }
            Type::Array(item, _) => {
                let [a, b] = [self.sequence_of(left), self.sequence_of(right)];
                self.call_glue(
                    Glue::CompareItems(self.types.bare(item), test),
                    &[a.data, a.count, b.data, b.count],
                )[0]
            }
            Type::Tuple(_) | Type::OneOf(_) | Type::Nullable(_)
                if self.reprs.referent(ty).is_none() =>
            {
                let addresses = [self.address_of(left), self.address_of(right)];
                self.call_glue(Glue::Compare(ty, test), &addresses)[0]
            }
            Type::Weak(_) => {
                let [a, b] =
                    [left, right].map(|weak| Operand::scalar(ty, self.weak_target(weak.first())));
                self.order_numbers(test, &a, &b)
            }
            _ if left.leaves().len() > REF_TYPE => {
                let types = self.ir.compare(
                    Condition::NotEqual,
                    left.leaves()[REF_TYPE],
                    right.leaves()[REF_TYPE],
                );
                let (addresses, unordered) =
                    (self.order_numbers(test, left, right), self.ir.int(UNORDERED));
                self.ir.select(types, unordered, addresses)
            }
            Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Ref(_)
            | Type::Nullable(_)
            | Type::Ptr(_)
            | scalars!()
            | unsized_types!()
            | qualifiers!() => self.order_numbers(test, left, right),
        }
    }

    fn order_numbers(&mut self, test: Relation, left: &Operand, right: &Operand) -> Value {
        let differ = self.compare_numbers(Comparison::NotEqual, left, right);
        let mut ordering = self.ir.resize_unsigned(differ, Scalar::I32);
        if test == Relation::Order {
            if self.ir.scalar(left.first()).is_float() {
                let (above, greater) =
                    (self.compare_numbers(Comparison::Less, right, left), self.ir.int(GREATER));
                let otherwise = self.ir.multiply_constant(ordering, UNORDERED.into());
                ordering = self.ir.select(above, greater, otherwise);
            }
            let (below, less) =
                (self.compare_numbers(Comparison::Less, left, right), self.ir.int(LESS));
            ordering = self.ir.select(below, less, ordering);
        }
        ordering
    }

    pub fn order_texts(&mut self, test: Relation, [a, b]: [Sequence; 2]) -> Value {
        let arguments = [a.data, a.count, b.data, b.count];
        if test == Relation::Order {
            let sign = self.ir.call_runtime(RuntimeFunction::CompareBytes, &arguments)[0];
            return self.ir.with_constant(Binary::MinSigned, sign, GREATER.into());
        }
        let sizes_differ = self.ir.compare(Condition::NotEqual, a.count, b.count);
        let size = if self.ir.known_bits(b.count).is_some() { b.count } else { a.count };
        let empty = [a, b].iter().any(|text| self.ir.known_bits(text.count) == Some(0));
        self.either(sizes_differ, |this, differ| match differ || empty {
            true => one(this.ir.int(differ.into())),
            false => {
                this.ir.call_runtime(RuntimeFunction::CompareBytes, &[a.data, size, b.data, size])
            }
        })[0]
    }

    /// Returns the ordering of two values in memory, unless they are equal.
    fn return_if_unequal(&mut self, test: Relation, ty: TypeId, [left, right]: [Memory; 2]) {
        let [left, right] = [left, right].map(|memory| self.borrow_at(ty, memory, AliasSet::NONE));
        let ordering = self.ordering(test, &left, &right);
        self.return_unless_zero(ordering);
    }

    fn return_unless_zero(&mut self, ordering: Value) {
        let (equal, unequal) = (self.ir.is_zero(ordering), self.ir.hot_block());
        self.in_block(unequal, 0, |this| this.return_values(&[ordering]));
        self.proceed_if(equal, unequal);
    }

    /// Returns the ordering of two unsigned numbers, unless they are equal.
    fn return_if_different(&mut self, test: Relation, left: Value, right: Value) {
        let (below, less) =
            (self.ir.compare(Condition::LessUnsigned, left, right), self.ir.int(LESS));
        let differ = self.ir.compare(Condition::NotEqual, left, right);
        let differ = self.ir.resize_unsigned(differ, Scalar::I32);
        let ordering =
            if test == Relation::Order { self.ir.select(below, less, differ) } else { differ };
        self.return_unless_zero(ordering);
    }

    fn return_equal(&mut self) {
        let equal = self.ir.int(0);
        self.return_values(&[equal]);
    }

    pub fn compare_body(&mut self, ty: TypeId, test: Relation) {
        let parameters = self.ir.parameters();
        let values = [Memory::from(parameters[0]), Memory::from(parameters[1])];
        if let (Type::Tuple(id), Relation::Equal) = (self.types.kind(ty), test)
            && let Some(hook) = self.types.aggregates[id].hooks.equal
        {
            let equal = self.call_hook(hook, &parameters).expect("this is a function").first();
            let differ = self.ir.not(equal);
            let ordering = self.ir.resize_unsigned(differ, Scalar::I32);
            return self.return_values(&[ordering]);
        }
        let after = self.ir.hot_block();
        if let Some(inner) = self.reprs.nullable_value(ty) {
            // Null comes before every value.
            let [left, right] =
                values.map(|memory| self.load_leaf(memory, &self.reprs.flag(inner)));
            self.return_if_different(test, left, right);
            self.proceed_if(left, after);
        } else if let Type::OneOf(_) = self.types.kind(ty) {
            let [left, right] = values.map(|memory| self.tag_at(ty, memory));
            self.return_if_different(test, left, right);
        }
        self.for_each_part(ty, values, |this, part, parts| {
            this.return_if_unequal(test, part, parts)
        });
        self.fall_into(after);
        self.return_equal();
    }

    pub fn compare_items_body(&mut self, item: TypeId, test: Relation) {
        let parameters = self.ir.parameters();
        let (data, counts) = ([parameters[0], parameters[2]], [parameters[1], parameters[3]]);
        if test == Relation::Equal {
            self.return_if_different(test, counts[0], counts[1]);
        }
        let shorter = self.ir.binary(Binary::MinUnsigned, counts[0], counts[1]);
        self.for_each(shorter, |this, ordinal| {
            let items = data.map(|data| this.item_at(data, Some(item), ordinal));
            this.return_if_unequal(test, item, items);
        });
        self.return_if_different(test, counts[0], counts[1]);
        self.return_equal();
    }

    pub fn compare_records_body(&mut self, record: AggregateId, test: Relation) {
        let parameters = self.ir.parameters();
        let (records, both_null) = ([parameters[0], parameters[1]], self.ir.hot_block());
        let present = records.map(|record| self.ir.is_not_zero(record));
        self.return_if_different(test, present[0], present[1]);
        self.proceed_if(present[0], both_null);
        let types = records.map(|each| self.family_ordinal(each, record));
        self.return_if_different(test, types[0], types[1]);
        self.for_run_time_type(records[0], record, |this, member| {
            let ty = this.types.find(Type::Record(member)).expect("a record has a type");
            this.for_each_part(ty, records.map(Memory::from), |this, part, parts| {
                this.return_if_unequal(test, part, parts)
            });
            this.return_equal();
        });
        self.switch_to(both_null);
        self.return_equal();
    }
}
