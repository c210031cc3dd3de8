//! Statements.

use klc_typed::{
    Conversion, Expression, ExpressionKind, LabelId, Place, PlaceKind, Statement, StatementKind,
    Storage, Transfer, TransferDirection, Type, Update, Visitor,
};

use super::builder::Builder;
use super::effects::{Domain, Effects};
use super::operand::{Memory, Operand};
use super::place::{Location, Purpose};
use super::print::Setting;
use super::shape::TypeMask;
use super::usage::{plain_local, unconverted};
use klc_mir::{Binary, Block, Scalar, Terminator, Unary, Value, Values};

impl<'p> Builder<'_, 'p> {
    pub fn block(&mut self, statements: &'p [Statement]) {
        let scope = self.scope();
        statements.iter().for_each(|statement| self.statement(statement));
        self.leave_to(scope);
    }

    fn statement(&mut self, statement: &'p Statement) {
        (self.span, self.position) = (Some(statement.span), statement.span.into());
        match &statement.kind {
            StatementKind::Assign(place, value) => {
                self.with_temporaries(|builder| builder.set(place, value))
            }
            StatementKind::Update(update) => {
                self.with_temporaries(|builder| builder.update(update))
            }
            StatementKind::Evaluate(value) => {
                self.with_temporaries(|builder| drop(builder.glance(value)))
            }
            StatementKind::Transfer(transfer) => {
                self.with_temporaries(|builder| builder.transfer(transfer))
            }
            StatementKind::Let(local, value) => {
                self.declare(*local, |builder| builder.glance(value))
            }
            StatementKind::If(branches, otherwise) => {
                let after = self.new_block();
                for (condition, statements) in branches {
                    let no = self.new_block();
                    self.proceed_when(condition, no);
                    self.block(statements);
                    self.jump(after);
                    self.switch_to(no);
                }
                self.block(otherwise);
                self.fall_into(after);
            }
            StatementKind::Loop(head, body) => self.repeat(head, body),
            StatementKind::Switch(switch) => self.switch(switch),
            StatementKind::Unreachable => self.diverge(Terminator::Unreachable),
            StatementKind::Continue(count) => {
                self.go_to(self.frame.loops[self.frame.loops.len() - *count as usize][0])
            }
            StatementKind::Break(count) => {
                self.go_to(self.frame.loops[self.frame.loops.len() - *count as usize][1])
            }
            StatementKind::Label(label) => {
                let block = self.label(*label);
                self.fall_into(block);
            }
            StatementKind::Goto(label) => {
                let block = self.label(*label);
                self.go_to(block);
            }
            StatementKind::Return(value) | StatementKind::CancelError(value) => {
                if let Some(value) = value {
                    self.with_temporaries(|builder| builder.give_result(value));
                }
                self.go_to(self.frame.exit.expect("a command has an exit"));
            }
            StatementKind::ContinueError => self.continue_error(),
        }
    }

    /// Goes on if a statement's condition holds, and to `elsewhere` if not.
    pub fn proceed_when(&mut self, condition: &'p Expression, elsewhere: Block) {
        let yes = self.new_block();
        self.position = condition.span.into();
        self.with_temporaries(|builder| builder.condition(condition, yes, elsewhere));
        self.switch_to(yes);
    }

    fn go_to(&mut self, block: Block) {
        self.diverge(Terminator::Jump(block, Values::new()));
    }

    fn label(&mut self, label: LabelId) -> Block {
        self.frame.labels.get(&label).copied().unwrap_or_else(|| {
            let block = self.new_block();
            self.frame.labels.insert(label, block);
            block
        })
    }

    fn set(&mut self, place: &'p Place, value: &'p Expression) {
        if self.append_in_place(place, value) {
            return;
        }
        if let PlaceKind::Local(local) = place.kind
            && self.frame.cursors.contains(&local)
        {
            let operand = Operand::scalar(place.ty, self.next_stop(value));
            let memory = self.local_memory(local);
            return self.put_bits(memory, place.ty, &operand.form);
        }
        let operand = self.glance(value);
        let operand = self.ready(operand, |builder| builder.effects(|walk| walk.place(place)));
        let location = self.locate_to_write(place);
        self.assign(&location, operand);
    }

    fn locate_to_write(&mut self, place: &'p Place) -> Location {
        let prepared = self.prepare(place, Purpose { later: Effects::NONE, writes: true });
        let location = self.follow(&prepared);
        self.span = Some(place.span);
        location
    }

    /// Makes `set text, Concat[text, ...]` an append, where nothing could tell.
    fn append_in_place(&mut self, place: &'p Place, value: &'p Expression) -> bool {
        let (PlaceKind::Local(local), ExpressionKind::Concat(values)) = (&place.kind, &value.kind)
        else {
            return false;
        };
        let Some((first, rest)) = values.split_first() else { return false };
        let changed = Effects::on(Domain::Private(*local), TypeMask::MAX);
        if plain_local(first) != Some(*local)
            || !matches!(self.types.kind(place.ty), Type::Text(_, Storage::Plain))
            || !self.dies_with_error(*local)
            || self.effects_of(value).meets(changed)
        {
            return false;
        }
        let operands: Vec<Operand> = self
            .glances(rest)
            .into_iter()
            .map(|operand| self.steady(operand, |_| changed))
            .collect();
        let text = self.local_memory(*local);
        let text = self.resolve(text.pointer);
        self.span = Some(value.span);
        operands.iter().for_each(|operand| self.append_value(text, operand, Setting::Alone));
        true
    }

    fn update(&mut self, update: &'p Update) {
        let (binding, operand) = &update.operand;
        let old = update.old.as_ref();
        let later = |builder: &Self| {
            builder.effects(|walk| {
                [&update.place]
                    .into_iter()
                    .chain(old.map(|(place, _)| place))
                    .for_each(|place| walk.written(place))
            })
        };
        self.bind(*binding, operand, |builder| later(builder));
        let purpose = Purpose {
            later: if old.is_some() { later(self) } else { Effects::NONE },
            writes: true,
        };
        let prepared = self.prepare(&update.place, purpose);
        let destination = old.map(|(place, mapping)| (self.prepare(place, purpose), mapping));
        let location = self.follow(&prepared);
        let mut current = self.read_location(&location);
        if old.is_some() {
            current = self.own(current);
        }
        self.frame.bindings.insert(update.current, current.borrowed());
        let value = self.glance(&update.value);
        let value = self.ready(value, |_| Effects::NONE);
        self.assign(&location, value);
        if let Some((place, mapping)) = destination {
            self.copy_back(current, mapping, &place);
        }
    }

    fn give_result(&mut self, value: &'p Expression) {
        let memory = self.frame.result.expect("a function has a result");
        let operand = self.glance(value);
        let mut read = unconverted(value);
        if let ExpressionKind::Convert(Conversion::NotNull, inner) = &read.kind
            && self.shapes.referent(inner.ty).is_some()
        {
            read = inner;
        }
        // A variable is about to be released anyway, so its value can be moved.
        let shape = self.shapes.of(value.ty);
        let moved = plain_local(read).filter(|&local| {
            shape.drops
                && !shape.preallocated
                && !self.frame.has_finally
                && self.owns_local(local)
                && !self.usage().locals[local].stored
        });
        match moved {
            Some(local) => {
                self.put_bits(memory, value.ty, &operand.form);
                let source = self.local_memory(local);
                self.clear(value.ty, source);
            }
            None => self.put(memory, operand),
        }
    }

    fn transfer(&mut self, transfer: &'p Transfer) {
        let (pointer, offset) = (self.scalar(&transfer.pointer), self.scalar(&transfer.offset));
        let raw = Memory { pointer: self.binary(Binary::Add, pointer, offset).into(), part: None };
        let reorder = |builder: &mut Self, operand: Operand| match transfer.big_endian {
            true => Operand::scalar(operand.ty, builder.swap_bytes(operand.first())),
            false => operand,
        };
        match &transfer.direction {
            TransferDirection::Load(place, mapping) => {
                let prepared = self.prepare(place, Purpose { later: Effects::NONE, writes: true });
                let value = self.borrow_at(transfer.ty, raw, Effects::NONE);
                let value = reorder(self, value);
                self.copy_back(value, mapping, &prepared);
            }
            TransferDirection::Store(value) => {
                let value = self.operand(value);
                let value = reorder(self, value);
                self.put_bits(raw, transfer.ty, &value.form);
            }
        }
    }

    fn swap_bytes(&mut self, value: Value) -> Value {
        let scalar = self.function.scalar(value);
        let integer = match scalar {
            Scalar::I8 => return value,
            Scalar::F32 => Scalar::I32,
            Scalar::F64 => Scalar::I64,
            _ => return self.unary(Unary::SwapBytes, scalar, value),
        };
        let bits = self.unary(Unary::Reinterpret, integer, value);
        let swapped = self.swap_bytes(bits);
        self.unary(Unary::Reinterpret, scalar, swapped)
    }
}
