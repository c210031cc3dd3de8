//! Carries what is known from one block to the next, and folds the terminators between them.

use super::memory::Memory;
use super::{Pure, Simplifier};
use crate::analysis::range::{Range, Sign};
use crate::scalar::jump_threading::{self, ThreadableEdge};
use klc_mir::{Binary, Block, Condition, Scalar, Switch, Terminator, Value};

/// What the edges seen so far bring to a block parameter.
#[derive(Clone, Copy)]
pub struct Incoming {
    range: Range,
    /// The argument, if they all have the same.
    only: Option<Value>,
}

/// What going around a loop does to a parameter of its header. The walk meets a header before the
/// rest of its loop, so it uses what the walk before it found.
#[derive(Clone, Copy)]
pub struct Induction {
    range: Range,
    /// By sign.
    never_falls: [bool; 2],
    never_rises: [bool; 2],
}

impl Simplifier<'_> {
    /// Whether the block can be reached.
    pub(super) fn enter(&mut self, block: Block) -> bool {
        let forest = self.forest;
        let predecessors = forest.flow.predecessors(block);
        let unseen = || predecessors.iter().filter(|&&from| !self.visited.contains(from));
        // Entered from the side of a cycle, about which nothing is known yet.
        let irreducible = unseen().any(|&from| !forest.dominators.dominates(block, from));
        let arrived = self.arriving[block].take();
        if irreducible {
            self.irreducible = true;
            self.memory = Memory::default();
            return true;
        }
        let Some(memory) = arrived else { return false };
        self.memory = memory;
        let repeated = forest.headed_by(block);
        if let Some(repeated) = repeated {
            let writes = &self.loop_writes[repeated];
            self.memory.retain(|cell| !writes.touches(cell.location, &self.points_to));
        }
        for parameter in self.function.blocks[block].parameters.clone() {
            match (self.incoming[parameter], repeated) {
                (None, _) => {}
                (Some(incoming), Some(_)) => self.follow_induction(parameter, incoming),
                (Some(Incoming { only: Some(value), range }), None) => {
                    self.replacements.insert(parameter, value);
                    self.narrow(value, range);
                    self.changed = true;
                }
                (Some(incoming), None) => self.narrow(parameter, incoming.range),
            }
        }
        if let &[from] = predecessors {
            self.assume_edge(from, block);
        }
        true
    }

    fn follow_induction(&mut self, parameter: Value, first: Incoming) {
        let Some(induction) = self.inductions[parameter] else { return };
        self.narrow(parameter, first.range.union(induction.range));
        for sign in Sign::BOTH {
            let (low, high) = first.range.bounds(sign);
            if induction.never_falls[sign as usize] {
                self.confine(parameter, sign, (low, i128::MAX));
                first.only.into_iter().for_each(|start| self.relate(start, parameter, sign, 0));
            }
            if induction.never_rises[sign as usize] {
                self.confine(parameter, sign, (i128::MIN, high));
                first.only.into_iter().for_each(|start| self.relate(parameter, start, sign, 0));
            }
        }
    }

    fn assume_edge(&mut self, from: Block, to: Block) {
        match self.function.blocks[from].terminator {
            Terminator::Branch(condition, yes, _) => self.assume(condition, to == yes, 0),
            Terminator::Switch(ref switch) if switch.cases.len() <= 64 => {
                if let Some(&(bits, _)) = switch.cases.iter().find(|case| case.1 == to) {
                    let value = switch.value;
                    self.narrow(value, Range::exactly(self.function.scalar(value), bits));
                }
            }
            _ => {}
        }
    }

    pub(super) fn leave(&mut self, mut terminator: Terminator) -> Terminator {
        terminator.for_each_operand_mut(|value| *value = self.current(*value));
        terminator = match terminator {
            Terminator::Branch(condition, yes, no) => self.fold_branch(condition, yes, no),
            Terminator::Switch(switch) => self.fold_switch(switch),
            other => other,
        };
        match &mut terminator {
            Terminator::Jump(target, arguments) => {
                self.pass(*target, arguments);
                self.find_threadable_edge(*target, arguments);
                self.send_memory(*target);
            }
            &mut Terminator::Branch(condition, yes, no) => {
                for (target, truth) in [(yes, true), (no, false)] {
                    if self.may_skip(target) {
                        let mark = self.facts.mark();
                        self.assume(condition, truth, 0);
                        self.find_threadable_edge(target, &[]);
                        self.facts.undo(mark);
                    }
                    self.send_memory(target);
                }
            }
            Terminator::Invoke { call, done, failed } => {
                self.name_callee(call);
                self.forget_written_by_call(call);
                self.send_memory(*done);
                self.arriving[*failed] = Some(Memory::default());
            }
            other => other.for_each_successor(|target| self.send_memory(target)),
        }
        self.memory = Memory::default();
        terminator
    }

    fn fold_branch(&mut self, condition: Value, yes: Block, no: Block) -> Terminator {
        let known = self.function.known_bits(condition).map(|bits| bits != 0);
        if let Some(truth) = known.or((yes == no).then_some(true)) {
            self.changed = true;
            return Terminator::jump(if truth { yes } else { no });
        }
        match self.definitions[condition] {
            Some(Pure::Binary(Binary::Xor, inner, one))
                if self.function.known_bits(one) == Some(1) =>
            {
                Terminator::Branch(inner, no, yes)
            }
            _ => Terminator::Branch(condition, yes, no),
        }
    }

    fn fold_switch(&mut self, mut switch: Box<Switch>) -> Terminator {
        let scalar = self.function.scalar(switch.value);
        let (low, high) = self.bounds(switch.value, Sign::Unsigned);
        switch.cases.retain(|case| (low..=high).contains(&case.0.into()));
        match switch.cases[..] {
            [] => self.fold_branch(switch.value, switch.default, switch.default),
            [(bits, target)] => {
                let case = self.function.bits(scalar, bits);
                let test =
                    self.emit(Scalar::I8, Pure::Compare(Condition::Equal, switch.value, case));
                self.fold_branch(test, target, switch.default)
            }
            _ => Terminator::Switch(switch),
        }
    }

    /// Clean-up after an error starts afresh, so that it keeps no value alive in the hot code.
    fn send_memory(&mut self, target: Block) {
        match &mut self.arriving[target] {
            Some(memory) => memory.meet(&self.memory),
            none if self.doomed.contains(target) && !self.doomed.contains(self.block) => {
                *none = Some(Memory::default());
            }
            none => *none = Some(self.memory.clone()),
        }
    }

    fn pass(&mut self, target: Block, arguments: &[Value]) {
        let returns = self.forest.dominators.dominates(target, self.block);
        for (index, &argument) in arguments.iter().enumerate() {
            let parameter = self.function.blocks[target].parameters[index];
            let range = self.range(argument);
            if !returns {
                let old =
                    self.incoming[parameter].unwrap_or(Incoming { range, only: Some(argument) });
                let only = old.only.filter(|&only| only == argument);
                self.incoming[parameter] = Some(Incoming { range: old.range.union(range), only });
            } else if !self.function.scalar(parameter).is_float() {
                let start = Induction { range, never_falls: [true; 2], never_rises: [true; 2] };
                let mut induction = self.next_inductions[parameter].unwrap_or(start);
                induction.range = induction.range.union(range);
                for sign in Sign::BOTH {
                    induction.never_falls[sign as usize] &=
                        self.proves(parameter, argument, sign, 0);
                    induction.never_rises[sign as usize] &=
                        self.proves(argument, parameter, sign, 0);
                }
                self.next_inductions[parameter] = Some(induction);
            }
        }
    }

    /// Skipping a header would give its loop a second way in.
    fn may_skip(&self, target: Block) -> bool {
        let data = &self.function.blocks[target];
        matches!(data.terminator, Terminator::Branch(..))
            && data.instructions.len() <= jump_threading::MAX_COPIED
            && self.forest.flow.predecessors(target).len() > 1
            && self.forest.headed_by(target).is_none()
            && !self.visited.contains(target)
            && !self.doomed.contains(target)
    }

    fn find_threadable_edge(&mut self, through: Block, arguments: &[Value]) {
        if self.may_skip(through)
            && let Some(to) = self.foresee(through, arguments)
        {
            self.threadable.push(ThreadableEdge { through, to, from: self.block });
        }
    }

    /// Where a block will branch to, coming from here.
    fn foresee(&mut self, block: Block, arguments: &[Value]) -> Option<Block> {
        let Terminator::Branch(condition, yes, no) = self.function.blocks[block].terminator else {
            return None;
        };
        let truth = self.preview(block, arguments, condition)?;
        Some(if self.range(truth).only()? != 0 { yes } else { no })
    }

    /// What a value will be in a block that is entered from here, if that has a name yet.
    fn preview(&mut self, block: Block, arguments: &[Value], value: Value) -> Option<Value> {
        let data = &self.function.blocks[block];
        if let Some(index) = data.parameters.iter().position(|&it| it == value) {
            return Some(arguments[index]);
        }
        let Some(definition) = data.instructions.iter().find(|it| it.results().contains(&value))
        else {
            return Some(self.current(value));
        };
        let bits = match Pure::of(&definition.operation)? {
            Pure::Compare(test, a, b) => {
                let (a, b) =
                    (self.preview(block, arguments, a)?, self.preview(block, arguments, b)?);
                self.decide(test, a, b)?.into()
            }
            Pure::Binary(Binary::Add, a, b) => {
                let (a, b) = (self.preview(block, arguments, a)?, self.function.known_bits(b)?);
                self.range(a).only()?.wrapping_add(b)
            }
            _ => return None,
        };
        Some(self.function.bits(self.function.scalar(value), bits))
    }
}
