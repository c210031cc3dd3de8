//! `array[a ..< b]` as a view of the items, which is copied only if it is kept.

use klc_mir::{Binary, Callee, Condition, Scalar, Value};
use klc_runtime::abi;
use klc_typed::{self as typed, Argument, Call, Expression, ExpressionKind, Visitor};
use smallvec::smallvec;

use crate::analysis::aliasing::AliasSet;
use crate::analysis::paths::unconverted;
use crate::body::call::Passed;
use crate::body::reference::Lent;
use crate::function::FunctionLowerer;
use crate::values::operand::{Claim, Form, Operand};

/// The start of the name of the library's function for a range subscript on an array.
const SELECT_ITEMS: &str = "MRange.SelectItems[";

impl<'p> FunctionLowerer<'_, 'p> {
    /// None unless the call is a range subscript. The library still sees to any other step or
    /// direction, and to ordinals that are out of range.
    pub fn array_slice(&mut self, expression: &Expression, call: &'p Call) -> Option<Operand> {
        let (
            &typed::Callee::Direct(id),
            [(0, Argument::Value(array)), (1, Argument::Value(range))],
        ) = (&call.callee, &call.arguments[..])
        else {
            return None;
        };
        let function = &self.lowerer.program.functions[id];
        let ExpressionKind::MakeRef(place) = &unconverted(array).kind else { return None };
        if !function.in_library
            || !function.name.starts_with(SELECT_ITEMS)
            || self.writes(|walk| walk.expression(range)).overlaps(AliasSet::anywhere(u64::MAX))
        {
            return None;
        }
        let location = self.locate(place);
        let (range, items) = (self.operand(range), self.sequence_at(location.ty, location.memory));
        let [start, end, step, exclusive] =
            ["start", "end", "step", "exclusive"].map(|name| self.range_part(&range, name));
        let (count, inclusive) =
            (self.ir.widen(items.count), self.ir.with_constant(Binary::Xor, exclusive, 1));
        // A negative end is a huge one here, and the sum cannot wrap if the end is within the count.
        let past = self.ir.binary(Binary::Add, end, inclusive);
        let mut is_span = self.ir.compare_constant(Condition::Equal, step, 1);
        for (low, high) in [(start, end), (end, count), (past, count)] {
            let ordered = self.ir.compare(Condition::LessEqualUnsigned, low, high);
            is_span = self.ir.binary(Binary::And, is_span, ordered);
        }
        let (selected, _) = self.temporary_header(items.item);
        self.span = Some(expression.span);
        let header = self.either(is_span, |this, is_span| {
            if is_span {
                let first = this.item_at(items.data, items.item, start).pointer;
                let count = this.ir.binary(Binary::Subtract, past, start);
                return smallvec![
                    this.ir.resolve(first),
                    this.ir.resize_unsigned(count, Scalar::I32),
                    this.ir.int(abi::LIMIT_FIXED)
                ];
            }
            this.with_temporaries(|this| {
                let (callee, abi) =
                    (Callee::Function(this.lowerer.function(id)), this.lowerer.abi(id));
                let array = Lent::frozen(this.open_header(location.ty, location.memory), None);
                let range = this.pass(abi.parameters[1], range.borrowed(), AliasSet::NONE);
                let copy = this.call_with(callee, &abi, vec![Passed::Lent(array), range]).result;
                this.put(selected, copy.expect("this is a function"));
            });
            this.load_leaves(selected, &this.reprs.header(items.item))
        });
        let depends_on = self.read_location(&location).depends_on();
        Some(Operand {
            ty: expression.ty,
            form: Form::Leaves(header),
            claim: Claim::Borrowed(depends_on),
        })
    }

    /// An attribute of a range of integers, as an `I64`.
    fn range_part(&mut self, range: &Operand, name: &str) -> Value {
        let ((id, ordinal, ty), memory) =
            (self.types.library_attribute(range.ty, name), self.memory_of(range));
        let value = self
            .borrow_at(ty, self.reprs.attribute_at(id, ordinal, memory), AliasSet::NONE)
            .first();
        self.ir.resize(
            value,
            self.types.integer(ty).is_some_and(|integer| integer.signed),
            Scalar::I64,
        )
    }
}
