//! Equality, order and identity.

use klc_runtime::abi::{self, RuntimeFunction};
use klc_typed::{AggregateId, Comparison, Expression, Integer, Storage, Type, TypeId};

use super::builder::{Builder, one};
use super::effects::Effects;
use super::helper::Helper;
use super::operand::{Memory, Operand};
use super::sequence::Sequence;
use super::shape::{REF_TYPE, Referent};
use klc_mir::{Binary, Callee, Condition, Scalar, Value};

/// What an ordering must tell. An ordering is an `I32`: 0 for equal, and for `Order` negative
/// for less, else one of these.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Test {
    Equal,
    Order,
}

const LESS: u32 = u32::MAX;
const GREATER: u32 = 1;
/// A NaN was met.
const UNORDERED: u32 = 2;

impl<'p> Builder<'_, 'p> {
    pub fn comparison(&mut self, comparison: Comparison, left: &Operand, right: &Operand) -> Value {
        let (comparison, left, right) = match comparison {
            Comparison::Greater => (Comparison::Less, right, left),
            Comparison::GreaterEqual => (Comparison::LessEqual, right, left),
            _ => (comparison, left, right),
        };
        if self.shapes.number(left.ty).is_some() || matches!(self.types.kind(left.ty), Type::Ptr(_))
        {
            return self.compare_numbers(comparison, left, right);
        }
        let test = if matches!(comparison, Comparison::Equal | Comparison::NotEqual) {
            Test::Equal
        } else {
            Test::Order
        };
        let ordering = match self.shapes.referent(left.ty) {
            Some(Referent::Record(record)) => self
                .call_helper(Helper::CompareRecords(record, test), &[left.first(), right.first()])
                [0],
            _ => self.ordering(test, left, right),
        };
        match comparison {
            Comparison::Equal => self.is_zero(ordering),
            Comparison::NotEqual => self.is_not_zero(ordering),
            Comparison::Less => self.compare_with(Condition::LessSigned, ordering, 0),
            _ => self.compare_with(Condition::LessEqualSigned, ordering, 0),
        }
    }

    pub fn same(&mut self, values: &'p [Expression; 2]) -> Value {
        if !self.shapes.is_local_reference(values[0].ty) {
            let [left, right] = self.pair(values);
            return self.compare(Condition::Equal, left.first(), right.first());
        }
        let scope = self.enter_scope();
        let left = self.lend(&values[0], self.effects_of(&values[1]));
        let right = self.lend(&values[1], Effects::NONE);
        self.leave_to(scope);
        let addresses = [left.memory, right.memory].map(|memory| self.resolve(memory.pointer));
        let same = self.compare(Condition::Equal, addresses[0], addresses[1]);
        if let Some(Referent::Local(target)) = self.shapes.referent(values[0].ty)
            && self.storage(target) == Some(Storage::Plain)
        {
            return self.same_sequence(target, same, addresses);
        }
        let (Some(first), Some(second)) = (left.any_type, right.any_type) else { return same };
        // A tuple and its first attribute share an address.
        let same_type = self.compare(Condition::Equal, first, second);
        self.binary(Binary::And, same, same_type)
    }

    /// Each reference to a value of constant size has its own header, so the items decide.
    fn same_sequence(&mut self, ty: TypeId, same_header: Value, headers: [Value; 2]) -> Value {
        let [first, second] = headers.map(|header| self.is_not_zero(header));
        let both = self.binary(Binary::And, first, second);
        self.either(both, |builder, both| {
            if !both {
                return one(same_header);
            }
            let [first, second] = headers.map(|header| builder.sequence_at(ty, header.into()));
            let tests = [
                builder.compare_with(Condition::Equal, first.limit, abi::LIMIT_FIXED.into()),
                builder.is_not_zero(first.count),
                builder.compare(Condition::Equal, first.count, second.count),
            ];
            let same_items = builder.compare(Condition::Equal, first.data, second.data);
            let same_items = tests
                .into_iter()
                .fold(same_items, |all, test| builder.binary(Binary::And, all, test));
            one(builder.binary(Binary::Or, same_header, same_items))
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
            _ => conditions[3],
        };
        if self.function.scalar(a).is_float() {
            use Condition::{FloatEqual, FloatLess, FloatLessEqual, FloatNotEqual};
            return self.compare(
                pick([FloatEqual, FloatNotEqual, FloatLess, FloatLessEqual]),
                a,
                b,
            );
        }
        let [first, second] = [left, right].map(|operand| {
            let bits = self.function.scalar(operand.first()).bits() as u8;
            self.types.integer(operand.ty).unwrap_or(Integer { signed: false, bits })
        });
        let mixed = first.signed != second.signed;
        let width =
            if mixed { Scalar::I64 } else { self.function.scalar(a).max(self.function.scalar(b)) };
        (a, b) = (self.resize(a, first.signed, width), self.resize(b, second.signed, width));
        let unsigned = pick([
            Condition::Equal,
            Condition::NotEqual,
            Condition::LessUnsigned,
            Condition::LessEqualUnsigned,
        ]);
        if mixed && (first == Integer::U64 || second == Integer::U64) {
            // No type holds both, so a negative operand decides alone.
            let negative =
                self.compare_with(Condition::LessSigned, if first.signed { a } else { b }, 0);
            let decided = self.truth(
                comparison == Comparison::NotEqual
                    || (first.signed && comparison != Comparison::Equal),
            );
            let otherwise = self.compare(unsigned, a, b);
            return self.select(negative, decided, otherwise);
        }
        let signed = pick([
            Condition::Equal,
            Condition::NotEqual,
            Condition::LessSigned,
            Condition::LessEqualSigned,
        ]);
        self.compare(if first.signed || second.signed { signed } else { unsigned }, a, b)
    }

    /// Compares values as parts of others are compared: references by identity.
    fn ordering(&mut self, test: Test, left: &Operand, right: &Operand) -> Value {
        let ty = self.types.bare(left.ty);
        match self.types.kind(ty) {
            Type::Text(..) => {
                let texts = [self.sequence_of(left), self.sequence_of(right)];
                self.order_texts(test, texts)
            }
            Type::Array(item, _) => {
                let [a, b] = [self.sequence_of(left), self.sequence_of(right)];
                self.call_helper(
                    Helper::CompareItems(self.types.bare(item), test),
                    &[a.data, a.count, b.data, b.count],
                )[0]
            }
            Type::Tuple(_) | Type::Nullable(_) if self.shapes.referent(ty).is_none() => {
                let addresses = [self.address_of(left), self.address_of(right)];
                self.call_helper(Helper::Compare(ty, test), &addresses)[0]
            }
            Type::Weak(_) => {
                let [a, b] =
                    [left, right].map(|weak| Operand::scalar(ty, self.weak_target(weak.first())));
                self.order_numbers(test, &a, &b)
            }
            _ if left.leaves().len() > REF_TYPE => {
                let types = self.compare(
                    Condition::NotEqual,
                    left.leaves()[REF_TYPE],
                    right.leaves()[REF_TYPE],
                );
                let (addresses, unordered) =
                    (self.order_numbers(test, left, right), self.int(UNORDERED));
                self.select(types, unordered, addresses)
            }
            _ => self.order_numbers(test, left, right),
        }
    }

    fn order_numbers(&mut self, test: Test, left: &Operand, right: &Operand) -> Value {
        let differ = self.compare_numbers(Comparison::NotEqual, left, right);
        let mut ordering = self.resize(differ, false, Scalar::I32);
        if test == Test::Order {
            if self.function.scalar(left.first()).is_float() {
                let (above, greater) =
                    (self.compare_numbers(Comparison::Less, right, left), self.int(GREATER));
                let otherwise = self.binary_with(Binary::Multiply, ordering, UNORDERED.into());
                ordering = self.select(above, greater, otherwise);
            }
            let (below, less) =
                (self.compare_numbers(Comparison::Less, left, right), self.int(LESS));
            ordering = self.select(below, less, ordering);
        }
        ordering
    }

    pub fn order_texts(&mut self, test: Test, [a, b]: [Sequence; 2]) -> Value {
        let arguments = [a.data, a.count, b.data, b.count];
        if test == Test::Order {
            let sign = self.routine(RuntimeFunction::CompareBytes, &arguments)[0];
            return self.binary_with(Binary::MinSigned, sign, GREATER.into());
        }
        let sizes_differ = self.compare(Condition::NotEqual, a.count, b.count);
        let empty = [a, b].iter().any(|text| self.function.known_bits(text.count) == Some(0));
        self.either(sizes_differ, |builder, differ| match differ || empty {
            true => one(builder.int(differ.into())),
            false => builder.routine(RuntimeFunction::CompareBytes, &arguments),
        })[0]
    }

    /// Returns the ordering of two values in memory, unless they are equal.
    fn return_if_unequal(&mut self, test: Test, ty: TypeId, [left, right]: [Memory; 2]) {
        let [left, right] = [left, right].map(|memory| self.borrow_at(ty, memory, Effects::NONE));
        let ordering = self.ordering(test, &left, &right);
        self.return_unless_zero(ordering);
    }

    fn return_unless_zero(&mut self, ordering: Value) {
        let (equal, unequal) = (self.is_zero(ordering), self.new_block());
        self.aside(unequal, 0, |builder| builder.return_values(&[ordering]));
        self.proceed_if(equal, unequal);
    }

    /// Returns the ordering of two unsigned numbers, unless they are equal.
    fn return_if_different(&mut self, test: Test, left: Value, right: Value) {
        let (below, less) = (self.compare(Condition::LessUnsigned, left, right), self.int(LESS));
        let differ = self.compare(Condition::NotEqual, left, right);
        let differ = self.resize(differ, false, Scalar::I32);
        let ordering = if test == Test::Order { self.select(below, less, differ) } else { differ };
        self.return_unless_zero(ordering);
    }

    fn return_equal(&mut self) {
        let equal = self.int(0);
        self.return_values(&[equal]);
    }

    pub fn compare_body(&mut self, ty: TypeId, test: Test) {
        let parameters = self.parameters();
        let values = [Memory::from(parameters[0]), Memory::from(parameters[1])];
        if let (Type::Tuple(id), Test::Equal) = (self.types.kind(ty), test)
            && let Some(hook) = self.types.aggregates[id].hooks.equal
        {
            let callee = Callee::Function(self.lowerer.function(hook));
            let equal = self.invoke(callee, &parameters, [Scalar::I8])[0];
            let differ = self.not(equal);
            let ordering = self.resize(differ, false, Scalar::I32);
            return self.return_values(&[ordering]);
        }
        let after = self.new_block();
        if let Some(inner) = self.shapes.nullable_value(ty) {
            // Null comes before every value.
            let [left, right] =
                values.map(|memory| self.load_leaf(memory, &self.shapes.flag(inner)));
            self.return_if_different(test, left, right);
            self.proceed_if(left, after);
        }
        self.for_each_part(ty, values, |builder, part, parts| {
            builder.return_if_unequal(test, part, parts)
        });
        self.fall_into(after);
        self.return_equal();
    }

    pub fn compare_items_body(&mut self, item: TypeId, test: Test) {
        let parameters = self.parameters();
        let (data, counts) = ([parameters[0], parameters[2]], [parameters[1], parameters[3]]);
        if test == Test::Equal {
            self.return_if_different(test, counts[0], counts[1]);
        }
        let shorter = self.binary(Binary::MinUnsigned, counts[0], counts[1]);
        self.for_each(shorter, |builder, ordinal| {
            let items = data.map(|data| builder.item_at(data, Some(item), ordinal));
            builder.return_if_unequal(test, item, items);
        });
        self.return_if_different(test, counts[0], counts[1]);
        self.return_equal();
    }

    pub fn compare_records_body(&mut self, record: AggregateId, test: Test) {
        let parameters = self.parameters();
        let (records, both_null) = ([parameters[0], parameters[1]], self.new_block());
        let present = records.map(|record| self.is_not_zero(record));
        self.return_if_different(test, present[0], present[1]);
        self.proceed_if(present[0], both_null);
        let types = records.map(|each| self.family_ordinal(each, record));
        self.return_if_different(test, types[0], types[1]);
        self.for_run_time_type(records[0], record, |builder, member| {
            let ty = builder.types.find(Type::Record(member)).expect("a record has a type");
            builder.for_each_part(ty, records.map(Memory::from), |builder, part, parts| {
                builder.return_if_unequal(test, part, parts)
            });
            builder.return_equal();
        });
        self.switch_to(both_null);
        self.return_equal();
    }
}
