//! Expressions, as values and as conditions.

use klc_mir::{Block, Value, Values};
use klc_typed::{
    self as typed, BindingId, Constant, Expression, ExpressionKind, Mapping, PlaceKind, TypeId,
    Unary, Visitor,
};

use crate::analysis::aliasing::{AliasSet, WriteWalk};
use crate::function::FunctionLowerer;
use crate::values::operand::{Claim, Form, Operand};

impl<'p> FunctionLowerer<'_, 'p> {
    /// A value that is good until the next write; `stabilise` or `own` it to keep it longer.
    pub fn operand(&mut self, expression: &'p Expression) -> Operand {
        let operand = self.evaluate(expression);
        self.make_shareable(operand)
    }

    /// Copies a text out of inline storage, so that whoever borrows it can share it.
    pub fn make_shareable(&mut self, operand: Operand) -> Operand {
        if let Claim::Unshareable(_) = operand.claim { self.own(operand) } else { operand }
    }

    pub fn scalar(&mut self, expression: &'p Expression) -> Value {
        self.evaluate(expression).first()
    }

    /// As `operand`, but a text may be in inline storage.
    pub fn evaluate(&mut self, expression: &'p Expression) -> Operand {
        let (ty, span) = (expression.ty, Some(expression.span));
        self.span = span;
        let value = match &expression.kind {
            ExpressionKind::Constant(constant) => return self.constant(ty, constant),
            ExpressionKind::Read(place) => {
                let mut operand = self.read(place);
                if let PlaceKind::Local(local) = place.kind
                    && self.frame.last_uses.reads.contains(&std::ptr::from_ref(expression))
                {
                    operand.claim =
                        Claim::LastUse(operand.depends_on(), ty, self.local_memory(local));
                }
                self.span = span;
                return Operand { ty, ..operand };
            }
            ExpressionKind::MakeRef(place) => {
                let location = self.locate_for(ty, place);
                return self.stored_reference(ty, location);
            }
            ExpressionKind::Tuple(values) => return self.tuple(ty, values),
            ExpressionKind::Create(values) => {
                let record = self.create(expression, values);
                return self.extend_temporary(record);
            }
            ExpressionKind::Array(values) => return self.array(ty, values),
            ExpressionKind::Convert(conversion, value) => {
                let operand = self.evaluate(value);
                self.span = span;
                return self.convert(*conversion, operand, ty);
            }
            ExpressionKind::If(parts) => {
                return self.skippable(|this| this.choice(ty, parts));
            }
            ExpressionKind::Bind(binding, parts) => {
                self.bind(*binding, &parts[0], |this| this.writes_of(&parts[1]));
                return self.evaluate(&parts[1]);
            }
            ExpressionKind::Bound(binding) => {
                return Operand { ty, ..self.frame.bindings[binding].clone() };
            }
            ExpressionKind::Concat(values) => return self.concat(expression, values),
            ExpressionKind::Error => unreachable!("a program with an error is not lowered"),
            ExpressionKind::Print(stream, values) => {
                self.print(expression, *stream, values);
                return Operand::free(ty, Values::new());
            }
            ExpressionKind::Call(call) => {
                let result = self.invocation(expression, call);
                return self.extend_temporary(result);
            }
            ExpressionKind::MakePtr(place) => {
                let mut location = self.locate(place);
                self.pin(&mut location);
                self.expose(&location);
                self.ir.resolve(location.memory.pointer)
            }
            ExpressionKind::Unary(operator, _, value) => {
                let value = self.scalar(value);
                self.unary_operation(*operator, value)
            }
            ExpressionKind::Binary(operator, checking, values) => {
                let operands = [self.scalar(&values[0]), self.scalar(&values[1])];
                self.span = span;
                self.binary_operation(*operator, *checking, [ty, values[1].ty], operands)
            }
            ExpressionKind::Ternary(operator, checking, values) => {
                let operands = values.each_ref().map(|value| self.scalar(value));
                self.span = span;
                self.ternary_operation(*operator, *checking, ty, operands)
            }
            ExpressionKind::Compare(comparison, values) => {
                let [left, right] = self.pair(values);
                self.span = span;
                self.comparison(*comparison, &left, &right)
            }
            ExpressionKind::Same(values) => self.same(values),
            ExpressionKind::IsNull(value) => {
                let operand = self.evaluate(value);
                let present = self.is_present(&operand);
                self.ir.not(present)
            }
            ExpressionKind::IsType(value, target) => {
                let operand = self.evaluate(value);
                self.is_type(&operand, *target)
            }
            ExpressionKind::Measure(measure, value) => self.measure(*measure, value),
            ExpressionKind::Hash(value) => {
                let operand = self.evaluate(value);
                self.hash(&operand)
            }
        };
        Operand::scalar(ty, value)
    }

    /// Goes to one block or the other.
    pub fn condition(&mut self, expression: &'p Expression, yes: Block, no: Block) {
        match &expression.kind {
            ExpressionKind::Unary(Unary::Not, _, inner) => self.condition(inner, no, yes),
            ExpressionKind::IsNull(value) => {
                let operand = self.evaluate(value);
                let present = self.is_present(&operand);
                self.ir.branch(present, no, yes);
            }
            ExpressionKind::Bind(binding, parts) => {
                self.bind(*binding, &parts[0], |this| this.writes_of(&parts[1]));
                self.condition(&parts[1], yes, no);
            }
            ExpressionKind::If(parts) => {
                self.skippable(|this| this.chosen_condition(parts, yes, no))
            }
            ExpressionKind::Constant(_)
            | ExpressionKind::Error
            | ExpressionKind::Read(_)
            | ExpressionKind::MakeRef(_)
            | ExpressionKind::MakePtr(_)
            | ExpressionKind::Convert(..)
            | ExpressionKind::Unary(..)
            | ExpressionKind::Binary(..)
            | ExpressionKind::Ternary(..)
            | ExpressionKind::Compare(..)
            | ExpressionKind::Same(_)
            | ExpressionKind::IsType(..)
            | ExpressionKind::Bound(_)
            | ExpressionKind::Measure(..)
            | ExpressionKind::Hash(_)
            | ExpressionKind::Print(..)
            | ExpressionKind::Call(_)
            | constructions!() => {
                let truth = self.scalar(expression);
                self.ir.branch(truth, yes, no);
            }
        }
    }

    fn chosen_condition(&mut self, [test, arms @ ..]: &'p [Expression; 3], yes: Block, no: Block) {
        let blocks = arms.each_ref().map(|arm| {
            let ExpressionKind::Constant(Constant::Bool(truth)) = arm.kind else {
                return self.ir.hot_block();
            };
            if truth { yes } else { no }
        });
        self.condition(test, blocks[0], blocks[1]);
        for (arm, block) in
            arms.iter().zip(blocks).filter(|&(_, block)| block != yes && block != no)
        {
            self.switch_to(block);
            self.with_temporaries(|this| this.condition(arm, yes, no));
        }
    }

    /// The temporaries of code that may be skipped end with that code. Where a program could tell,
    /// this keeps a second count on their records until the statement ends.
    fn extend_temporary(&mut self, operand: Operand) -> Operand {
        let (Some((before, scope)), Some(_)) = (self.scopes.before_skippable, operand.owned())
        else {
            return operand;
        };
        let ty = operand.ty;
        if scope != self.scopes.temporaries
            && self.lowerer.usage.observes_destruction
            && self.reprs.may_hold_records(ty)
            && !self.reprs.is_stack_only(ty)
        {
            let kept = self.slot_for(ty);
            self.append_to(before, |this| {
                this.clear(ty, kept);
                this.own_memory(scope, ty, kept);
            });
            self.put(kept, operand.borrowed());
        }
        operand
    }

    pub fn writes(&self, visit: impl FnOnce(&mut WriteWalk<'p>)) -> AliasSet {
        let mut walk =
            WriteWalk::new(self.lowerer.program, self.reprs, self.usage(), self.lowerer.summaries);
        visit(&mut walk);
        walk.writes
    }

    pub fn writes_of(&self, expression: &'p Expression) -> AliasSet {
        self.writes(|walk| walk.expression(expression))
    }

    /// For each of a list, what those that follow it may write. The first is never visited, so a
    /// chain that nests to the left takes linear time.
    pub fn writes_after<T>(
        &self,
        list: &'p [T],
        last: AliasSet,
        visit: impl Fn(&mut WriteWalk<'p>, &'p T),
    ) -> Vec<AliasSet> {
        let mut after = vec![last; list.len()];
        for at in (1..list.len()).rev() {
            after[at - 1] = after[at] | self.writes(|walk| visit(walk, &list[at]));
        }
        after
    }

    /// Evaluates values that are all looked at after the last.
    pub fn evaluate_all(&mut self, values: &'p [Expression]) -> Vec<Operand> {
        let later = self.writes_after(values, AliasSet::NONE, |walk, value| walk.expression(value));
        let steady = |(value, later)| {
            let operand = self.evaluate(value);
            self.stabilise(operand, |_| later)
        };
        values.iter().zip(later).map(steady).collect()
    }

    pub fn pair(&mut self, values: &'p [Expression; 2]) -> [Operand; 2] {
        let left = self.evaluate(&values[0]);
        [self.stabilise(left, |this| this.writes_of(&values[1])), self.evaluate(&values[1])]
    }

    pub fn bind(
        &mut self,
        binding: BindingId,
        value: &'p Expression,
        later: impl FnOnce(&mut Self) -> AliasSet,
    ) {
        let operand = self.evaluate(value);
        let operand = self.stabilise(operand, later);
        self.frame.bindings.insert(binding, operand.borrowed());
    }

    pub fn apply(&mut self, mapping: &'p Option<Mapping>, operand: Operand) -> Operand {
        let Some(mapping) = mapping else { return operand };
        let mut inner = &*mapping.output;
        while let ExpressionKind::Convert(_, converted) = &inner.kind {
            inner = converted;
        }
        // Conversions alone use the value once, so it can be moved.
        let once = matches!(inner.kind, ExpressionKind::Bound(_));
        self.frame.bindings.insert(mapping.input, if once { operand } else { operand.borrowed() });
        self.evaluate(&mapping.output)
    }

    fn choice(&mut self, ty: TypeId, [test, arms @ ..]: &'p [Expression; 3]) -> Operand {
        let leaves = self.reprs.of(ty).leaves.as_deref();
        let memory = leaves.is_none().then(|| self.slot_for(ty));
        let (join, results) =
            self.ir.block_with(leaves.unwrap_or_default().iter().map(|leaf| leaf.scalar));
        let blocks = [self.ir.hot_block(), self.ir.hot_block()];
        self.condition(test, blocks[0], blocks[1]);
        for (arm, block) in arms.iter().zip(blocks) {
            self.switch_to(block);
            let values = self.with_temporaries(|this| {
                let operand = this.evaluate(arm);
                if let Some(memory) = memory {
                    this.put(memory, operand);
                    return Values::new();
                }
                let operand = this.own(operand);
                this.scopes.disown(&mut this.ir, operand.owned());
                operand.leaves().clone()
            });
            self.ir.jump(join, &values);
        }
        self.switch_to(join);
        self.adopt(ty, memory.map_or(Form::Leaves(results), Form::Memory))
    }

    fn tuple(&mut self, ty: TypeId, values: &'p [(u32, Expression)]) -> Operand {
        let typed::Type::Tuple(id) = self.types.kind(ty) else {
            unreachable!("this is not a tuple")
        };
        let mut parts = self.attribute_values(id, values);
        if self.reprs.of(ty).leaves.is_none() {
            let memory = self.slot_for(ty);
            for (ordinal, operand) in parts.into_iter().rev() {
                self.put(self.reprs.attribute_at(id, ordinal, memory), operand);
            }
            return self.adopt(ty, Form::Memory(memory));
        }
        parts
            .iter()
            .rev()
            .for_each(|(_, operand)| self.scopes.disown(&mut self.ir, operand.owned()));
        parts.sort_by_key(|(ordinal, _)| *ordinal);
        self.adopt(
            ty,
            Form::Leaves(
                parts.iter().flat_map(|(_, operand)| operand.leaves().iter().copied()).collect(),
            ),
        )
    }

    /// Evaluates a value list, so that storing it cannot fail. Tails are only looked at.
    pub fn attribute_values(
        &mut self,
        aggregate: typed::AggregateId,
        values: &'p [(u32, Expression)],
    ) -> Vec<(u32, Operand)> {
        let attributes = &self.types.aggregates[aggregate].attributes;
        let evaluate = |(at, (ordinal, value)): (usize, &'p (u32, Expression))| {
            let later = |this: &mut Self| {
                this.writes(|walk| {
                    values[at + 1..].iter().for_each(|(_, value)| walk.expression(value))
                })
            };
            let operand = self.evaluate(value);
            match self.reprs.tail_storage(attributes[*ordinal as usize].ty) {
                Some(_) => (*ordinal, self.stabilise(operand, later)),
                None => (*ordinal, self.make_storable(operand, later)),
            }
        };
        values.iter().enumerate().map(evaluate).collect()
    }
}
