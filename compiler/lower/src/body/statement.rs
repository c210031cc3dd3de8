//! Statements.

use klc_mir::{Binary, Block, Terminator, Values};
use klc_typed::{
    Conversion, Expression, ExpressionKind, LabelId, Place, PlaceKind, Statement, StatementKind,
    Storage, Transfer, TransferDirection, Type, Update, Visitor,
};

use crate::abi::sites::Fault;
use crate::analysis::aliasing::{AliasSet, Domain};
use crate::analysis::paths::{plain_local, unconverted};
use crate::body::place::{Intent, Location};
use crate::body::try_section::Exit;
use crate::function::FunctionLowerer;
use crate::glue::destroy::Contents;
use crate::glue::print::Nesting;
use crate::values::operand::{Memory, Operand};
use crate::values::repr::TypeMask;

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn statements(&mut self, statements: &'p [Statement]) {
        let scope = self.scopes.current();
        for statement in statements {
            self.statement(statement);
            for local in self
                .frame
                .last_uses
                .dead_after
                .get(&std::ptr::from_ref(statement))
                .cloned()
                .unwrap_or_default()
            {
                let (ty, memory) = (self.local(local).ty, self.local_memory(local));
                self.release_at(ty, memory, Contents::ValueOrZeros);
                self.clear(ty, memory);
            }
        }
        self.scopes.leave_to(&mut self.ir, scope);
    }

    fn statement(&mut self, statement: &'p Statement) {
        (self.span, self.ir.position) = (Some(statement.span), statement.span.into());
        match &statement.kind {
            StatementKind::Assign(place, value) => {
                self.with_temporaries(|this| this.set(place, value))
            }
            StatementKind::Update(update) => self.with_temporaries(|this| this.update(update)),
            StatementKind::Evaluate(value) => {
                self.with_temporaries(|this| drop(this.evaluate(value)))
            }
            StatementKind::Transfer(transfer) => {
                self.with_temporaries(|this| this.transfer(transfer))
            }
            StatementKind::Let(local, value) => self.declare(*local, |this| this.evaluate(value)),
            StatementKind::If(branches, otherwise) => {
                let after = self.ir.hot_block();
                for (condition, statements) in branches {
                    let no = self.ir.hot_block();
                    self.proceed_when(condition, no);
                    self.statements(statements);
                    self.ir.jump(after, &[]);
                    self.switch_to(no);
                }
                self.statements(otherwise);
                self.fall_into(after);
            }
            StatementKind::Loop(head, body) => self.repeat(head, body),
            StatementKind::Switch(switch) => self.switch(switch),
            StatementKind::Try(section) => self.try_section(section),
            StatementKind::Unreachable => self.diverge(Terminator::Unreachable),
            StatementKind::Unmatched(what) => {
                let failed = self.failure(Some(Fault::Unmatched(*what)), &[]);
                self.diverge(Terminator::Jump(failed, Values::new()));
            }
            StatementKind::Continue(count) => self.leave_loop(*count, 0),
            StatementKind::Break(count) => self.leave_loop(*count, 1),
            StatementKind::Label(label) => {
                let block = self.label(*label);
                self.fall_into(block);
            }
            StatementKind::Goto(label) => self.leave(Exit::Label(*label)),
            StatementKind::Return(value) | StatementKind::CancelError(value) => {
                if let Some(value) = value {
                    self.with_temporaries(|this| this.give_result(value));
                }
                self.leave(Exit::Return);
            }
            StatementKind::ContinueError => self.continue_error(),
        }
    }

    /// Goes on if a statement's condition holds, and to `elsewhere` if not.
    pub fn proceed_when(&mut self, condition: &'p Expression, elsewhere: Block) {
        let yes = self.ir.hot_block();
        self.ir.position = condition.span.into();
        self.with_temporaries(|this| this.condition(condition, yes, elsewhere));
        self.switch_to(yes);
    }

    /// `Continue`, which takes the first of a loop's blocks, or `Break`.
    fn leave_loop(&mut self, count: u32, which: usize) {
        let ordinal = self.frame.loops.len() - count as usize;
        self.leave(Exit::Loop(ordinal, self.frame.loops[ordinal][which]));
    }

    pub fn label(&mut self, label: LabelId) -> Block {
        self.frame.labels.get(&label).copied().unwrap_or_else(|| {
            let block = self.ir.hot_block();
            self.frame.labels.insert(label, block);
            block
        })
    }

    fn set(&mut self, place: &'p Place, value: &'p Expression) {
        if self.append_in_place(place, value) {
            return;
        }
        if self.lowerer.in_place.appends(value) {
            return self.append_once(place, value);
        }
        if let PlaceKind::Local(local) = place.kind
            && self.frame.cursors.contains(&local)
        {
            let operand = Operand::scalar(place.ty, self.cursor_target(value));
            let memory = self.local_memory(local);
            return self.put_bits(memory, place.ty, &operand.form);
        }
        let operand = self.evaluate(value);
        let operand = self.make_storable(operand, |this| this.writes(|walk| walk.place(place)));
        let location = self.locate_to_write(place);
        self.assign(&location, operand);
    }

    fn locate_to_write(&mut self, place: &'p Place) -> Location {
        let prepared = self.prepare(place, Intent { later: AliasSet::NONE, mutable: true });
        let location = self.follow(&prepared);
        self.span = Some(place.span);
        location
    }

    /// Makes `set text, Concat[text, ...]` a run of appends, if an error between them is the end
    /// of the variable.
    fn append_in_place(&mut self, place: &'p Place, value: &'p Expression) -> bool {
        let (PlaceKind::Local(local), ExpressionKind::Concat(values)) = (&place.kind, &value.kind)
        else {
            return false;
        };
        let Some((first, rest)) = values.split_first() else { return false };
        let changed = AliasSet::on(Domain::Private(*local), TypeMask::MAX);
        if plain_local(first) != Some(*local)
            || !matches!(self.types.kind(place.ty), Type::Text(_, Storage::Plain))
            || !self.dies_with_error(*local)
            || self.writes_of(value).overlaps(changed)
        {
            return false;
        }
        let operands: Vec<Operand> = self
            .evaluate_all(rest)
            .into_iter()
            .map(|operand| self.stabilise(operand, |_| changed))
            .collect();
        let text = self.local_memory(*local);
        let text = self.ir.resolve(text.pointer);
        self.span = Some(value.span);
        operands.iter().for_each(|operand| self.append_value(text, operand, Nesting::Alone));
        true
    }

    fn update(&mut self, update: &'p Update) {
        let (binding, operand) = &update.operand;
        let old = update.old.as_ref();
        let later = |this: &Self| {
            this.writes(|walk| {
                [&update.place]
                    .into_iter()
                    .chain(old.map(|(place, _)| place))
                    .for_each(|place| walk.written(place))
            })
        };
        self.bind(*binding, operand, |this| later(this));
        let intent = Intent {
            later: if old.is_some() { later(self) } else { AliasSet::NONE },
            mutable: true,
        };
        let prepared = self.prepare(&update.place, intent);
        let destination = old.map(|(place, mapping)| (self.prepare(place, intent), mapping));
        let location = self.follow(&prepared);
        let mut current = self.read_location(&location);
        if old.is_some() {
            current = self.own(current);
        }
        self.frame.bindings.insert(update.current, current.borrowed());
        let value = self.evaluate(&update.value);
        let value = self.make_storable(value, |_| AliasSet::NONE);
        self.assign(&location, value);
        if let Some((place, mapping)) = destination {
            self.copy_back(current, mapping, &place);
        }
    }

    fn give_result(&mut self, value: &'p Expression) {
        let memory = self.frame.result.expect("a function has a result");
        let operand = self.evaluate(value);
        let mut read = unconverted(value);
        if let ExpressionKind::Convert(Conversion::NotNull, inner) = &read.kind
            && self.reprs.referent(inner.ty).is_some()
        {
            read = inner;
        }
        // A variable is about to be released anyway, so its value can be moved.
        let repr = self.reprs.of(value.ty);
        let moved = plain_local(read).filter(|&local| {
            repr.drops
                && !repr.preallocated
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
        let raw =
            Memory { pointer: self.ir.binary(Binary::Add, pointer, offset).into(), part: None };
        let reorder = |this: &mut Self, operand: Operand| match transfer.big_endian {
            true => Operand::scalar(operand.ty, this.ir.swap_bytes(operand.first())),
            false => operand,
        };
        match &transfer.direction {
            TransferDirection::Load(place, mapping) => {
                let prepared = self.prepare(place, Intent { later: AliasSet::NONE, mutable: true });
                let value = self.borrow_at(transfer.ty, raw, AliasSet::NONE);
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
}
