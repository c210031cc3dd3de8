//! Loops.

use klc_runtime::abi::RuntimeFunction;
use klc_typed::{Expression, Integer, LocalId, Loop, Place, Statement, Visitor};

use super::builder::{Builder, Pointer, one};
use super::effects::{Domain, Effects};
use super::helper::Helper;
use super::operand::Operand;
use super::place::{Location, Purpose};
use super::sequence::Sequence;
use super::site::Fault;
use klc_mir::{Binary, Block, Condition, Held, Region, Scalar, Terminator, Unary, Value, Values};

impl<'p> Builder<'_, 'p> {
    pub fn repeat(&mut self, head: &'p Loop, body: &'p [Statement]) {
        let after = self.new_block();
        match head {
            // `Goto` may enter these two, so they open no scope.
            Loop::Forever | Loop::While(_) => {
                let again = self.new_block();
                self.fall_into(again);
                if let Loop::While(condition) = head {
                    self.proceed_when(condition, after);
                }
                self.body(body, after, |_| {});
                self.jump(again);
            }
            Loop::Count(count) => {
                let integer = self.types.integer(count.ty).expect("a count is an integer");
                let value = self.with_temporaries(|builder| builder.scalar(count));
                self.require_not_negative(value, integer, "the count of a `Repeat`");
                let zero = self.like(value, 0);
                self.count_up([zero, value], Condition::LessUnsigned, after, |builder, _| {
                    builder.body(body, after, |_| {})
                });
            }
            Loop::Range { local, start, end, step, inclusive } => {
                let integer = self.types.integer(start.ty).expect("the ends are integers");
                let (ends, step) = self.with_temporaries(|builder| {
                    (
                        [builder.scalar(start), builder.scalar(end)],
                        step.as_ref().map(|step| builder.step_size(step)),
                    )
                });
                let range = Range {
                    integer,
                    ends,
                    step: step.filter(|&step| self.function.known_bits(step) != Some(1)),
                    inclusive: *inclusive,
                };
                self.range(range, after, |builder, value| {
                    builder.body(body, after, |builder| {
                        builder.declare(*local, |_| Operand::scalar(start.ty, value))
                    });
                });
            }
            Loop::Items(local, array) => {
                self.with_temporaries(|builder| builder.items(*local, array, body, after))
            }
            Loop::Characters(local, text) => {
                self.with_temporaries(|builder| builder.characters(*local, text, body, after))
            }
        }
        self.switch_to(after);
    }

    /// One round; the code that follows is where `Continue` goes.
    fn body(&mut self, body: &'p [Statement], after: Block, declare: impl FnOnce(&mut Self)) {
        let (next, scope, position) = (self.new_block(), self.scope(), self.position);
        self.frame.loops.push([next, after]);
        declare(self);
        self.block(body);
        self.leave_to(scope);
        self.frame.loops.pop();
        self.fall_into(next);
        self.position = position;
    }

    /// Goes back to a loop's head. The scope around the loop ends on the way out, not here.
    fn go_round(&mut self, head: Block, next: Value) {
        self.diverge(Terminator::Jump(head, one(next)));
    }

    /// Runs `round` for each number from the first end while it is `less` than the second.
    fn count_up(
        &mut self,
        [start, end]: [Value; 2],
        less: Condition,
        after: Block,
        round: impl FnOnce(&mut Self, Value),
    ) {
        let (head, counter) = self.block_with([self.function.scalar(start)]);
        self.jump_with(head, &[start]);
        self.switch_to(head);
        let more = self.compare(less, counter[0], end);
        self.proceed_if(more, after);
        round(self, counter[0]);
        let next = self.binary_with(Binary::Add, counter[0], 1);
        self.go_round(head, next);
    }

    /// The size of a step, as an `I64` that is not zero.
    fn step_size(&mut self, step: &'p Expression) -> Value {
        let (value, signed) =
            (self.scalar(step), self.types.integer(step.ty).is_some_and(|integer| integer.signed));
        let value = self.resize(value, signed, Scalar::I64);
        if let Some(bits) = self.function.known_bits(value).filter(|&bits| bits != 0) {
            return self.word(if signed { (bits as i64).unsigned_abs() } else { bits });
        }
        let moves = self.is_not_zero(value);
        self.span = Some(step.span);
        self.require(moves, Fault::ZeroStep);
        if !signed {
            return value;
        }
        let zero = self.word(0u64);
        let negated = self.binary(Binary::Subtract, zero, value);
        self.binary(Binary::MinUnsigned, value, negated)
    }

    fn range(&mut self, range: Range, after: Block, round: impl FnOnce(&mut Self, Value)) {
        let Range { integer, ends: [start, end], step, inclusive } = range;
        let (less, scalar) = (
            if integer.signed { Condition::LessSigned } else { Condition::LessUnsigned },
            self.function.scalar(start),
        );
        if !inclusive && step.is_none() {
            return self.count_up([start, end], less, after, round);
        }
        let known = |value| {
            self.function.known_bits(value).map(|bits| {
                if integer.signed { scalar.signed(bits).into() } else { i128::from(bits) }
            })
        };
        let bounds = [start, end].map(|value| {
            known(value).map_or((integer.min(), integer.max()), |known| (known, known))
        });
        let downward = match bounds {
            _ if !inclusive => Some(false),
            [(_, start), (end, _)] if start <= end => Some(false),
            [(start, _), (_, end)] if start >= end => Some(true),
            _ => None,
        };
        if !inclusive {
            let any = self.compare(less, start, end);
            self.proceed_if(any, after);
        }
        // The last value is tested for before stepping, so an end of the type is no overflow.
        let size = step.map_or(self.like(start, 1), |step| self.resize(step, false, scalar));
        let is_downward = match downward {
            Some(downward) => self.truth(downward),
            None => self.compare(less, end, start),
        };
        let (head, counter) = self.block_with([scalar]);
        self.jump_with(head, &[start]);
        self.switch_to(head);
        let value = counter[0];
        round(self, value);
        // Each direction has its own way round, so that the loop can be copied for each. An end
        // that is 0 or 1 is nearly always the lower one.
        let [down, up] = bounds.map(|(low, high)| match downward {
            None if low == high && high <= 1 => self.cold_block(),
            _ => self.new_block(),
        });
        self.branch(is_downward, down, up);
        let ways = [(down, [end, value], Binary::Subtract), (up, [value, end], Binary::Add)];
        for (block, [low, high], onward) in ways {
            if downward.is_some_and(|downward| downward != (block == down)) {
                continue;
            }
            self.switch_to(block);
            let more = match step {
                None => self.compare(less, low, high),
                Some(step) => {
                    let distance = self.binary(Binary::Subtract, high, low);
                    let distance = self.widen(distance);
                    let within = if inclusive {
                        Condition::LessEqualUnsigned
                    } else {
                        Condition::LessUnsigned
                    };
                    self.compare(within, step, distance)
                }
            };
            self.proceed_if(more, after);
            let next = self.binary(onward, value, size);
            self.go_round(head, next);
        }
    }

    fn items(&mut self, local: LocalId, array: &'p Place, body: &'p [Statement], after: Block) {
        let (usage, later) = (self.usage().locals[local], self.effects(|walk| walk.block(body)));
        let prepared = self.prepare(array, Purpose { later, writes: usage.item_written });
        let mut location = self.follow(&prepared);
        let mut items = self.sequence_at(location.ty, location.memory);
        let item = items.item.expect("this is an array");
        if location.domain == Domain::Temporary && usage.item_stored {
            // A reference may outlast the temporary, so the items move to a block it can hold.
            let (header, _) = self.temporary_header(Some(item));
            let copy = self
                .call_helper(Helper::CopyArray(self.types.bare(item)), &[items.data, items.count]);
            self.store_leaves(header, &self.shapes.header(Some(item)), &copy);
            items = Sequence { item: Some(item), data: copy[0], count: copy[1], limit: copy[2] };
            location.holds.clear();
            location.holds.push(Held::Sequence { data: items.data, limit: items.limit });
        } else {
            location = self.inside_items(location, items);
        }
        self.hold_if_disturbed(&location, later);
        let walked = if let Domain::Private(root) = location.domain { Some(root) } else { None };
        self.frame.walked.extend(walked);
        let zero = self.int(0);
        self.count_up([zero, items.count], Condition::LessUnsigned, after, |builder, ordinal| {
            let memory = builder.item_at(items.data, items.item, ordinal);
            let location = Location { path: Effects::NONE, ..location.part(item, memory) };
            builder.body(body, after, |builder| builder.name_item(local, location));
        });
        self.frame.walked.truncate(self.frame.walked.len() - usize::from(walked.is_some()));
    }

    fn name_item(&mut self, local: LocalId, item: Location) {
        let ty = self.local(local).ty;
        if !self.usage().is_item_name(local) {
            return self.declare(local, |builder| builder.stored_reference(ty, item));
        }
        // Only a debugger looks at the variable itself.
        let (memory, address) = (self.local_memory(local), self.resolve(item.memory.pointer));
        self.store(memory.pointer, Region::ANY, address);
        self.frame.items.insert(local, item);
    }

    fn characters(
        &mut self,
        local: LocalId,
        text: &'p Expression,
        body: &'p [Statement],
        after: Block,
    ) {
        let operand = self.glance(text);
        let operand = self.steady(operand, |builder| builder.effects(|walk| walk.block(body)));
        let (bytes, zero) = (self.sequence_of(&operand), self.int(0));
        let (head, offset) = self.block_with([Scalar::I32]);
        self.jump_with(head, &[zero]);
        self.switch_to(head);
        let more = self.compare(Condition::LessUnsigned, offset[0], bytes.count);
        self.proceed_if(more, after);
        let decoded = self.decode(bytes, offset[0]);
        let ty = self.local(local).ty;
        self.body(body, after, |builder| {
            builder.declare(local, |_| Operand::scalar(ty, decoded[0]))
        });
        let next = self.binary(Binary::Add, offset[0], decoded[1]);
        self.go_round(head, next);
    }

    /// The character at an offset, and its size.
    fn decode(&mut self, bytes: Sequence, offset: Value) -> Values {
        let at: Pointer = self.item_at(bytes.data, None, offset).pointer;
        let byte = self.load(Scalar::I8, at, Region::BYTES);
        let byte = self.resize(byte, false, Scalar::I32);
        let is_ascii = self.compare_with(Condition::LessUnsigned, byte, 0x80);
        self.either(is_ascii, |builder, is_ascii| {
            if is_ascii {
                return [byte, builder.int(1)].into_iter().collect();
            }
            let arguments =
                [builder.resolve(at), builder.binary(Binary::Subtract, bytes.count, offset)];
            let both = builder.routine(RuntimeFunction::DecodeChar, &arguments)[0];
            let size = builder.binary_with(Binary::ShiftDownUnsigned, both, 32);
            [both, size]
                .into_iter()
                .map(|half| builder.unary(Unary::Reduce, Scalar::I32, half))
                .collect()
        })
    }
}

/// A range written in place.
struct Range {
    integer: Integer,
    ends: [Value; 2],
    /// An `I64`; none for 1.
    step: Option<Value>,
    inclusive: bool,
}
