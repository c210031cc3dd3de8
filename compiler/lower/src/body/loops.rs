//! Loops.

use klc_mir::{
    Binary, Block, Condition, Held, Pointer, Region, Scalar, Terminator, Unary, Value, Values,
};
use klc_runtime::abi::RuntimeFunction;
use klc_typed::{Expression, Integer, LocalId, Loop, Place, Statement, Visitor};

use crate::abi::sites::Fault;
use crate::analysis::aliasing::{AliasSet, Domain};
use crate::analysis::paths::Root;
use crate::body::place::{Intent, Location};
use crate::body::sharing::{Stability, Use};
use crate::function::{FunctionLowerer, one};
use crate::glue::Glue;
use crate::values::operand::Operand;
use crate::values::sequence::Sequence;

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn repeat(&mut self, head: &'p Loop, body: &'p [Statement]) {
        let after = self.ir.hot_block();
        match head {
            // `Goto` may enter these two, so they open no scope.
            Loop::Forever | Loop::While(_) => {
                let again = self.ir.hot_block();
                self.fall_into(again);
                if let Loop::While(condition) = head {
                    self.proceed_when(condition, after);
                }
                self.body(body, after, |_| {});
                self.ir.jump(again, &[]);
            }
            Loop::Count(count) => {
                let integer = self.types.integer(count.ty).expect("a count is an integer");
                let value = self.with_temporaries(|this| this.scalar(count));
                self.require_not_negative(value, integer, "the count of a `Repeat`");
                let zero = self.ir.like(value, 0);
                self.count_up([zero, value], Condition::LessUnsigned, after, |this, _| {
                    this.body(body, after, |_| {})
                });
            }
            Loop::Range { local, start, end, step, inclusive } => {
                let integer = self.types.integer(start.ty).expect("the ends are integers");
                let (ends, step) = self.with_temporaries(|this| {
                    (
                        [this.scalar(start), this.scalar(end)],
                        step.as_ref().map(|step| this.step_size(step)),
                    )
                });
                let range = Range {
                    integer,
                    ends,
                    step: step.filter(|&step| self.ir.known_bits(step) != Some(1)),
                    inclusive: *inclusive,
                };
                self.range(range, after, |this, value| {
                    this.body(body, after, |this| {
                        this.declare(*local, |_| Operand::scalar(start.ty, value))
                    });
                });
            }
            Loop::Items(local, array, key) => {
                self.with_temporaries(|this| this.items((*local, *key), array, body, after))
            }
            Loop::Characters(local, text) => {
                self.with_temporaries(|this| this.characters(*local, text, body, after))
            }
        }
        self.switch_to(after);
    }

    /// One iteration; the code that follows is where `Continue` goes.
    fn body(&mut self, body: &'p [Statement], after: Block, declare: impl FnOnce(&mut Self)) {
        let (next, scope, position) =
            (self.ir.hot_block(), self.scopes.current(), self.ir.position);
        self.frame.loops.push([next, after]);
        declare(self);
        self.statements(body);
        self.scopes.leave_to(&mut self.ir, scope);
        self.frame.loops.pop();
        self.fall_into(next);
        self.ir.position = position;
    }

    /// Goes back to a loop's head. The scope around the loop ends on the way out, not here.
    pub fn next_iteration(&mut self, head: Block, next: Value) {
        self.diverge(Terminator::Jump(head, one(next)));
    }

    /// Runs `iteration` for each number from the first end while it is `less` than the second.
    pub fn count_up(
        &mut self,
        [start, end]: [Value; 2],
        less: Condition,
        after: Block,
        iteration: impl FnOnce(&mut Self, Value),
    ) {
        let (head, counter) = self.ir.block_with([self.ir.scalar(start)]);
        self.ir.jump(head, &[start]);
        self.switch_to(head);
        let more = self.ir.compare(less, counter[0], end);
        self.proceed_if(more, after);
        iteration(self, counter[0]);
        let next = self.ir.add_constant(counter[0], 1);
        self.next_iteration(head, next);
    }

    /// The size of a step, as an `I64` that is not zero.
    fn step_size(&mut self, step: &'p Expression) -> Value {
        let (value, signed) =
            (self.scalar(step), self.types.integer(step.ty).is_some_and(|integer| integer.signed));
        let value = self.ir.resize(value, signed, Scalar::I64);
        if let Some(bits) = self.ir.known_bits(value).filter(|&bits| bits != 0) {
            return self.ir.word(if signed { (bits as i64).unsigned_abs() } else { bits });
        }
        let moves = self.ir.is_not_zero(value);
        self.span = Some(step.span);
        self.require(moves, Fault::ZeroStep);
        if !signed {
            return value;
        }
        let zero = self.ir.word(0u64);
        let negated = self.ir.binary(Binary::Subtract, zero, value);
        self.ir.binary(Binary::MinUnsigned, value, negated)
    }

    fn range(&mut self, range: Range, after: Block, iteration: impl FnOnce(&mut Self, Value)) {
        let Range { integer, ends: [start, end], step, inclusive } = range;
        let (less, scalar) = (
            if integer.signed { Condition::LessSigned } else { Condition::LessUnsigned },
            self.ir.scalar(start),
        );
        if !inclusive && step.is_none() {
            return self.count_up([start, end], less, after, iteration);
        }
        let known = |value| {
            self.ir.known_bits(value).map(|bits| {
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
            let any = self.ir.compare(less, start, end);
            self.proceed_if(any, after);
        }
        // The last value is tested for before stepping, so an end of the type is no overflow.
        let size =
            step.map_or(self.ir.like(start, 1), |step| self.ir.resize_unsigned(step, scalar));
        let is_downward = match downward {
            Some(downward) => self.ir.truth(downward),
            None => self.ir.compare(less, end, start),
        };
        let (head, counter) = self.ir.block_with([scalar]);
        self.ir.jump(head, &[start]);
        self.switch_to(head);
        let value = counter[0];
        iteration(self, value);
        // Each direction has its own way round, so that the loop can be copied for each. An end
        // that is 0 or 1 is nearly always the lower one.
        let [down, up] = bounds.map(|(low, high)| match downward {
            None if low == high && high <= 1 => self.ir.cold_block(),
            _ => self.ir.hot_block(),
        });
        self.ir.branch(is_downward, down, up);
        let ways = [(down, [end, value], Binary::Subtract), (up, [value, end], Binary::Add)];
        for (block, [low, high], onward) in ways {
            if downward.is_some_and(|downward| downward != (block == down)) {
                continue;
            }
            self.switch_to(block);
            let more = match step {
                None => self.ir.compare(less, low, high),
                Some(step) => {
                    let distance = self.ir.binary(Binary::Subtract, high, low);
                    let distance = self.ir.widen(distance);
                    let within = if inclusive {
                        Condition::LessEqualUnsigned
                    } else {
                        Condition::LessUnsigned
                    };
                    self.ir.compare(within, step, distance)
                }
            };
            self.proceed_if(more, after);
            let next = self.ir.binary(onward, value, size);
            self.next_iteration(head, next);
        }
    }

    fn items(
        &mut self,
        (local, key): (LocalId, Option<LocalId>),
        array: &'p Place,
        body: &'p [Statement],
        after: Block,
    ) {
        let (usage, later) = (self.usage().locals[local], self.writes(|walk| walk.block(body)));
        let prepared = self.prepare(array, Intent { later, mutable: usage.item_written });
        let collection = self.follow(&prepared);
        let (mut location, order) = self.walk_order(collection, later);
        let mut items = self.sequence_at(location.ty, location.memory);
        let item = items.item.expect("this is an array");
        let moved = location.domain == Domain::Temporary && usage.item_stored;
        if location.domain == Domain::Temporary {
            if moved {
                (location, items) = self.move_to_block(location, items);
            }
            location.domain = Domain::of(self.usage(), Root::Behind(local));
            if usage.item_written {
                location.stability = Stability::Changeable;
            }
        }
        let reference = if usage.item_written {
            Use::Writes
        } else if usage.item_stored {
            Use::Keeps
        } else {
            Use::Reads
        };
        let location = if moved {
            Location { memory: items.data.into(), ..location }
        } else {
            self.secure_items(location, items, reference, later)
        };
        items.data = location.memory.pointer.base;
        let walked = if let Domain::Private(root) = location.domain { Some(root) } else { None };
        self.frame.walked.extend(walked);
        self.in_order(&order, items.count, after, |this, position, ordinal| {
            let memory = this.item_at(items.data, items.item, ordinal);
            let location = Location { path: AliasSet::NONE, ..location.part(item, memory) };
            this.body(body, after, |this| {
                if let Some(key) = key {
                    this.declare(key, |this| this.key_of(&order, &location, position));
                }
                let item = this.item_of(&order, location);
                this.name_item(local, item);
            });
        });
        self.frame.walked.truncate(self.frame.walked.len() - usize::from(walked.is_some()));
    }

    /// A reference may outlast a temporary array, so its items go to a block that it can hold.
    fn move_to_block(&mut self, array: Location, items: Sequence) -> (Location, Sequence) {
        let item = self.types.bare(items.item.expect("this is an array"));
        let (header, _) = self.temporary_header(items.item);
        let copy = self.call_glue(Glue::CopyArray(item), &[items.data, items.count]);
        self.store_leaves(header, &self.reprs.header(items.item), &copy);
        let mut location = Location::new(array.ty, header, array.domain);
        location.holds.push(Held::Sequence { data: copy[0], limit: copy[2] });
        (location, Sequence { data: copy[0], count: copy[1], limit: copy[2], ..items })
    }

    fn name_item(&mut self, local: LocalId, item: Location) {
        let ty = self.local(local).ty;
        if !self.usage().is_item_name(local) {
            return self.declare(local, |this| this.stored_reference(ty, item));
        }
        // Only a debugger looks at the variable itself.
        let (memory, address) = (self.local_memory(local), self.ir.resolve(item.memory.pointer));
        self.ir.store_at(memory.pointer, Region::ANY, address);
        self.frame.items.insert(local, item);
    }

    fn characters(
        &mut self,
        local: LocalId,
        text: &'p Expression,
        body: &'p [Statement],
        after: Block,
    ) {
        let operand = self.evaluate(text);
        let operand = self.stabilise(operand, |this| this.writes(|walk| walk.block(body)));
        let (bytes, zero) = (self.sequence_of(&operand), self.ir.int(0));
        let (head, offset) = self.ir.block_with([Scalar::I32]);
        self.ir.jump(head, &[zero]);
        self.switch_to(head);
        let more = self.ir.compare(Condition::LessUnsigned, offset[0], bytes.count);
        self.proceed_if(more, after);
        let decoded = self.decode(bytes, offset[0]);
        let ty = self.local(local).ty;
        self.body(body, after, |this| this.declare(local, |_| Operand::scalar(ty, decoded[0])));
        let next = self.ir.binary(Binary::Add, offset[0], decoded[1]);
        self.next_iteration(head, next);
    }

    /// The character at an offset, and its size.
    fn decode(&mut self, bytes: Sequence, offset: Value) -> Values {
        let at: Pointer = self.item_at(bytes.data, None, offset).pointer;
        let byte = self.ir.load_at(Scalar::I8, at, Region::BYTES);
        let byte = self.ir.resize_unsigned(byte, Scalar::I32);
        let is_ascii = self.ir.compare_constant(Condition::LessUnsigned, byte, 0x80);
        self.either(is_ascii, |this, is_ascii| {
            if is_ascii {
                return [byte, this.ir.int(1)].into_iter().collect();
            }
            let arguments =
                [this.ir.resolve(at), this.ir.binary(Binary::Subtract, bytes.count, offset)];
            let both = this.ir.call_runtime(RuntimeFunction::DecodeChar, &arguments)[0];
            let size = this.ir.with_constant(Binary::ShiftDownUnsigned, both, 32);
            [both, size]
                .into_iter()
                .map(|half| this.ir.unary(Unary::Reduce, Scalar::I32, half))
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
