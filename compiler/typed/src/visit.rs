//! A walk over everything in a body, in the order of evaluation.

use super::*;

/// Override a method to see a node, and call the matching `walk_` method to go on inside it.
pub trait Visitor<'a> {
    fn statement(&mut self, statement: &'a Statement) {
        self.walk_statement(statement);
    }

    fn expression(&mut self, expression: &'a Expression) {
        self.walk_expression(expression);
    }

    fn argument(&mut self, argument: &'a Argument) {
        self.walk_argument(argument);
    }

    /// A place that is stored into, as a whole.
    fn written(&mut self, place: &'a Place) {
        self.place(place);
    }

    fn place(&mut self, place: &'a Place) {
        self.walk_place(place);
    }

    fn code(&mut self, code: &'a Code) {
        code.initialisers.iter().for_each(|(_, value)| self.expression(value));
        self.block(&code.statements);
        code.section.iter().for_each(|section| self.block(section.statements()));
    }

    fn block(&mut self, block: &'a [Statement]) {
        block.iter().for_each(|statement| self.statement(statement));
    }

    fn mapping(&mut self, mapping: &'a Option<Mapping>) {
        if let Some(mapping) = mapping {
            self.expression(&mapping.output);
        }
    }

    fn loop_head(&mut self, head: &'a Loop) {
        self.walk_loop_head(head);
    }

    fn walk_loop_head(&mut self, head: &'a Loop) {
        match head {
            Loop::Forever => {}
            Loop::While(value) | Loop::Count(value) | Loop::Characters(_, value) => {
                self.expression(value);
            }
            Loop::Range { start, end, step, .. } => {
                [start, end].into_iter().chain(step).for_each(|part| self.expression(part));
            }
            Loop::Items(_, place, _) => self.place(place),
        }
    }

    fn walk_statement(&mut self, statement: &'a Statement) {
        match &statement.kind {
            StatementKind::Assign(place, value) => {
                self.expression(value);
                self.written(place);
            }
            StatementKind::Update(update) => {
                self.expression(&update.operand.1);
                self.written(&update.place);
                self.expression(&update.value);
                if let Some((place, mapping)) = &update.old {
                    self.mapping(mapping);
                    self.written(place);
                }
            }
            StatementKind::Evaluate(value)
            | StatementKind::Let(_, value)
            | StatementKind::Return(Some(value))
            | StatementKind::CancelError(Some(value)) => self.expression(value),
            StatementKind::If(branches, otherwise) => {
                for (condition, block) in branches {
                    self.expression(condition);
                    self.block(block);
                }
                self.block(otherwise);
            }
            StatementKind::Loop(head, block) => {
                self.loop_head(head);
                self.block(block);
            }
            StatementKind::Switch(switch) => {
                switch.values.iter().for_each(|value| self.expression(value));
                switch.arms.iter().chain([&switch.default]).for_each(|arm| self.block(arm));
            }
            StatementKind::Try(section) => {
                self.block(&section.body);
                self.block(section.section.statements());
            }
            StatementKind::Transfer(transfer) => {
                self.expression(&transfer.pointer);
                self.expression(&transfer.offset);
                match &transfer.direction {
                    TransferDirection::Load(place, mapping) => {
                        self.mapping(mapping);
                        self.written(place);
                    }
                    TransferDirection::Store(value) => self.expression(value),
                }
            }
            StatementKind::Break(_)
            | StatementKind::Continue(_)
            | StatementKind::Label(_)
            | StatementKind::Goto(_)
            | StatementKind::Return(None)
            | StatementKind::Unreachable
            | StatementKind::Unmatched(_)
            | StatementKind::ContinueError
            | StatementKind::CancelError(None) => {}
        }
    }

    fn walk_expression(&mut self, expression: &'a Expression) {
        use ExpressionKind::*;
        match &expression.kind {
            Error | Constant(_) | Bound(_) => {}
            Read(place) | MakeRef(place) | MakePtr(place) => self.place(place),
            Tuple(values) | Create(values) => {
                values.iter().for_each(|(_, value)| self.expression(value))
            }
            Array(values) | Concat(values) | Print(_, values) => {
                values.iter().for_each(|value| self.expression(value));
            }
            Convert(_, value)
            | Unary(_, _, value)
            | IsNull(value)
            | IsType(value, _)
            | Measure(_, value)
            | Hash(value) => {
                self.expression(value);
            }
            Binary(_, _, values) | Compare(_, values) | Same(values) | Bind(_, values) => {
                values.iter().for_each(|value| self.expression(value));
            }
            Ternary(_, _, values) | If(values) => {
                values.iter().for_each(|value| self.expression(value))
            }
            Call(call) => {
                if let Callee::Indirect(callee) = &call.callee {
                    self.expression(callee);
                }
                call.arguments.iter().for_each(|(_, argument)| self.argument(argument));
            }
        }
    }

    fn walk_argument(&mut self, argument: &'a Argument) {
        match argument {
            Argument::Value(value) => self.expression(value),
            Argument::Discard | Argument::Result => {}
            Argument::Out { place, back } => {
                self.written(place);
                self.mapping(back);
            }
            Argument::InOut { place, inward, back } => {
                self.written(place);
                self.mapping(inward);
                self.mapping(back);
            }
        }
    }

    fn walk_place(&mut self, place: &'a Place) {
        match &place.kind {
            PlaceKind::Local(_) | PlaceKind::Global(_) => {}
            PlaceKind::Temporary(value) | PlaceKind::Target(value) => self.expression(value),
            PlaceKind::Attribute(base, _)
            | PlaceKind::Alternative(base, _)
            | PlaceKind::Contents(base) => self.place(base),
            PlaceKind::Item(base, ordinal) => {
                self.place(base);
                self.expression(ordinal);
            }
            PlaceKind::Lookup(base, lookup) => {
                match lookup.missing {
                    Missing::Fails => self.place(base),
                    Missing::Added { .. } => self.written(base),
                }
                self.expression(&lookup.key);
            }
        }
    }
}
