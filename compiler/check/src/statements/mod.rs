//! Statements: each kind goes to the file that checks it.

mod assign;
mod commands;
mod coverage;
mod for_each;
mod handlers;
mod jumps;
mod loops;
mod matching;
mod raw_memory;
mod routine;
mod switch;
mod translate;

use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;

use crate::checker::{Checked, Checker, Role, VariableValue};
use crate::expressions::OperandKind;
use klc_typed::*;

pub use coverage::TypeSwitch;
pub use handlers::Handler;
pub use jumps::Jumps;

/// Visits the statements of a block, and of the sections in it.
#[deny(clippy::wildcard_enum_match_arm)]
pub fn each_statement<'a>(block: &'a [ast::Statement], visit: &mut impl FnMut(&'a ast::Statement)) {
    for statement in block {
        visit(statement);
        match &statement.kind {
            ast::StatementKind::If(choice) => {
                let blocks =
                    choice.branches.iter().map(|branch| &branch.body).chain(&choice.otherwise);
                blocks.for_each(|block| each_statement(block, visit));
            }
            ast::StatementKind::Switch(switch) => {
                switch.cases.iter().for_each(|case| each_statement(&case.body, visit))
            }
            ast::StatementKind::Try(section) => {
                each_statement(&section.body, visit);
                section.section.iter().for_each(|last| each_statement(&last.body, visit));
            }
            ast::StatementKind::Repeat(repeat) => each_statement(&repeat.body, visit),
            ast::StatementKind::While(repeat) => each_statement(&repeat.body, visit),
            ast::StatementKind::ForEach(repeat) => each_statement(&repeat.body, visit),
            ast::StatementKind::Invocation(_)
            | ast::StatementKind::Assignment(_)
            | ast::StatementKind::Increment(_)
            | ast::StatementKind::Decrement(_)
            | ast::StatementKind::Variable(_)
            | ast::StatementKind::Let(_)
            | ast::StatementKind::Definition(_)
            | ast::StatementKind::Location(_)
            | ast::StatementKind::Translate(_)
            | ast::StatementKind::Error => {}
        }
    }
}

impl<'a> Checker<'a> {
    pub fn block(&mut self, written: &'a [ast::Statement]) -> Block {
        self.scoped(|this| {
            let mut block = Block::with_capacity(written.len());
            for statement in written {
                let mentions = this.body.output_mentions;
                if this.statement(statement, &mut block).is_err() {
                    this.reporter.failed = true;
                    this.body.outputs_uncertain |= this.body.output_mentions != mentions;
                }
            }
            block
        })
    }

    fn statement(&mut self, written: &'a ast::Statement, block: &mut Block) -> Checked<()> {
        use ast::StatementKind as Written;
        let span = written.span;
        let kind = match &written.kind {
            Written::Invocation(invocation) => return self.invocation(invocation, span, block),
            Written::Assignment(assignment) => match assignment.operator {
                None => self.set(&assignment.place, &assignment.value)?,
                Some(operator) => {
                    self.update(&assignment.place, operator, Some(&assignment.value), span)?
                }
            },
            Written::Increment(place) => self.update(place, ast::Operator::Add, None, span)?,
            Written::Decrement(place) => self.update(place, ast::Operator::Sub, None, span)?,
            Written::Variable(variable) => return self.variable(variable),
            Written::Let(binding) => self.binding(binding)?,
            Written::Definition(item) => return self.own_definition(item),
            Written::Location(name) => self.location(*name)?,
            Written::If(choice) => self.branches(choice, span),
            Written::Repeat(repeat) => self.repeat(repeat, span),
            Written::While(repeat) => self.repeat_while(repeat),
            Written::ForEach(repeat) => self.for_each(repeat, span),
            Written::Switch(switch) => self.switch(switch, span),
            Written::Try(section) => self.try_section(section, span),
            Written::Translate(translate) => self.translate(translate, span)?,
            Written::Error => {
                (self.body.flow_uncertain, self.body.has_unparsed) = (true, true);
                return self.give_up();
            }
        };
        block.push(kind.at(span));
        Ok(())
    }

    /// The value, or a stand-in if it has an error.
    fn or_unknown(&mut self, value: Checked<Expression>, span: Span) -> Expression {
        self.reporter.failed |= value.is_err();
        value.unwrap_or_else(|_| Expression::error(span))
    }

    fn own_definition(&mut self, item: &'a ast::Item) -> Checked<()> {
        let names = &self.names.namespaces[self.body.namespace].names;
        names
            .get(&item.name().symbol)
            .copied()
            .into_iter()
            .for_each(|it| self.check_definition(it));
        Ok(())
    }

    fn branches(&mut self, choice: &'a ast::If, span: Span) -> StatementKind {
        let mut branches = Vec::with_capacity(choice.branches.len());
        let mut otherwise = choice.otherwise.as_deref().unwrap_or_default();
        for branch in &choice.branches {
            let condition = self.condition(&branch.condition).map(|it| it.equals(!branch.negated));
            let decided = self.decided(&condition);
            self.body.has_pruned |= decided.is_some();
            match decided {
                Some(false) => {}
                Some(true) => {
                    otherwise = &branch.body;
                    break;
                }
                None => branches.push((self.or_unknown(condition, span), self.block(&branch.body))),
            }
        }
        StatementKind::If(branches, self.block(otherwise))
    }

    fn variable(&mut self, variable: &'a ast::Variable) -> Checked<()> {
        let (name, ty) = (variable.name, self.stored_type(&variable.ty));
        self.body.in_initialiser = true;
        let value = match (&variable.initial, ty) {
            (Some(initial), _) => self.initialiser(initial, ty.unwrap_or(TypeId::ERROR)),
            (None, ty) => ty.and_then(|ty| self.default_value(name, ty)),
        };
        self.body.in_initialiser = false;
        if let (Ok(ty), Ok(Some(constant))) = (ty, value.as_ref().map(Expression::as_constant))
            && !self.types.is_writable(ty)
        {
            let constant = self.explicit_constant(constant.clone(), ty, name.span);
            self.declare_variable(
                name,
                Role::Variable,
                VariableValue::Constant(Box::new(constant)),
            );
            return Ok(());
        }
        // A read-only variable that was meant to be a constant would cause more errors as a local.
        let ty = ty.and_then(|ty| {
            if self.types.is_writable(ty) {
                Ok(ty)
            } else {
                value.as_ref().map(|_| ty).map_err(|it| *it)
            }
        });
        let local = self.declare_local(name, Role::Variable, ty)?;
        self.note_if_whole(local, Some(&variable.ty));
        self.body.initialisers.push((local, value?));
        if variable.initial.is_none() && self.body.loops > 0 {
            self.body.loop_variables.push(local);
        }
        if let (Some(initial), 1..) = (&variable.initial, self.body.loops) {
            let message =
                format!("`{}` gets this value once, not each time round the loop", name.symbol);
            let help = "write `let` to set it each time, or move the line above the loop";
            self.warn(
                Diagnostic::new(Code::InitialisedOnce, initial.span, message).with_help(help),
            );
        }
        Ok(())
    }

    fn initialiser(&mut self, written: &'a ast::Expression, ty: TypeId) -> Checked<Expression> {
        let operand = self.operand(written, Some(ty))?;
        let is_place = matches!(operand.kind, OperandKind::Place(_));
        let value = self.convert(operand, ty)?;
        if is_place || !self.is_initial(&value) {
            let message =
                "a `Variable` starts as a constant, `Create[...]`, `@place` or a list of these";
            let help = match self.types.local_target(ty) {
                Some(_) => "write `@` before the place",
                None => "to give it this value when the line is reached, write `let` instead",
            };
            return self.fail(Code::NotConstant, written.span, message, help);
        }
        self.check_no_temporary(&value)?;
        Ok(value)
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn is_initial(&self, value: &Expression) -> bool {
        match &value.kind {
            ExpressionKind::Constant(_)
            | ExpressionKind::Create(_)
            | ExpressionKind::MakePtr(_) => true,
            ExpressionKind::Tuple(parts) => parts.iter().all(|(_, part)| self.is_initial(part)),
            ExpressionKind::Array(items) => items.iter().all(|item| self.is_initial(item)),
            ExpressionKind::Convert(_, inner) => self.is_initial(inner),
            ExpressionKind::Call(_) if let Some(items) = self.listed_items(value) => {
                self.is_initial(items)
            }
            ExpressionKind::MakeRef(_)
            | ExpressionKind::Error
            | ExpressionKind::If(_)
            | ExpressionKind::Bind(..)
            | ExpressionKind::Bound(_)
            | ExpressionKind::Call(_)
            | ExpressionKind::Read(_)
            | operations!() => self.types.local_target(value.ty).is_some(),
        }
    }

    fn binding(&mut self, binding: &'a ast::Binding) -> Checked<StatementKind> {
        let declared = binding.ty.as_ref().map(|ty| self.stored_type(ty));
        let operand = self.operand(&binding.value, declared.map(|ty| ty.unwrap_or(TypeId::ERROR)));
        let is_whole =
            declared.is_none() && operand.as_ref().is_ok_and(|operand| self.is_whole(operand));
        let value = operand.and_then(|operand| match declared {
            Some(ty) => self.convert(operand, ty?),
            None => self.own_value(operand),
        });
        let ty = declared
            .unwrap_or_else(|| value.as_ref().map(|it| self.types.bare(it.ty)).map_err(|it| *it));
        self.body.jumps.add_barrier(jumps::Barrier::Let, binding.name.span);
        let local = self.declare_local(binding.name, Role::Let, ty)?;
        if is_whole {
            self.body.whole_locals.push(local);
        }
        self.note_if_whole(local, binding.ty.as_ref());
        let value = value?;
        self.check_no_temporary(&value)?;
        Ok(StatementKind::Let(local, Box::new(value)))
    }

    fn note_if_whole(&mut self, local: LocalId, written: Option<&'a ast::Expression>) {
        if !self.body.whole_types.is_empty()
            && self.types.transparent_target(self.body.locals[local].ty).is_some()
            && written.is_some_and(|ty| self.is_type_parameter(ty))
        {
            self.body.whole_locals.push(local);
        }
    }

    /// The same place, in a form that can be used more than once in `block`. Its ordinals, and any
    /// value that it starts from, are evaluated now; it is found afresh at each use.
    fn evaluate_place_once(&mut self, mut place: Place, block: &mut Block) -> Checked<Place> {
        self.spill_operands(&mut place, block)?;
        Ok(place)
    }

    fn spill_operands(&mut self, place: &mut Place, block: &mut Block) -> Checked<()> {
        let (base, operand) = match &mut place.kind {
            PlaceKind::Local(_) | PlaceKind::Global(_) => return Ok(()),
            PlaceKind::Attribute(base, _)
            | PlaceKind::Alternative(base, _)
            | PlaceKind::Contents(base) => {
                return self.spill_operands(base, block);
            }
            PlaceKind::Temporary(value) | PlaceKind::Target(value) => {
                return self.evaluate_once(value, block);
            }
            PlaceKind::Item(base, ordinal) => (base, &mut **ordinal),
            PlaceKind::Lookup(base, lookup) => (base, &mut lookup.key),
        };
        self.spill_operands(base, block)?;
        self.spill_value(operand, block)
    }

    /// As `evaluate_place_once`, for a value. One that is in a place is read again at each use.
    fn evaluate_once(&mut self, value: &mut Expression, block: &mut Block) -> Checked<()> {
        match &mut value.kind {
            ExpressionKind::Read(place) => self.spill_operands(place, block),
            _ => self.spill_value(value, block),
        }
    }

    fn spill_value(&mut self, value: &mut Expression, block: &mut Block) -> Checked<()> {
        if value.as_constant().is_none() {
            self.check_no_temporary(value)?;
            let taken = std::mem::replace(value, Expression::error(value.span));
            *value = self.body.spill(taken, block).into_read();
        }
        Ok(())
    }
}
