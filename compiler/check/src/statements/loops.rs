//! `Repeat`, `While` and `ForEach`.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::jumps::Barrier;
use crate::checker::{Checked, Checker, Reported, Role};
use crate::rules::ReferenceUses;

use klc_typed::*;

/// What a `ForEach` walks.
enum Iteration {
    Counted {
        ends: [Expression; 2],
        step: Option<Expression>,
        inclusive: bool,
    },
    Items(Place),
    Characters(Expression),
    /// A hidden local that holds a `TRange`.
    Range(Place),
}

impl<'a> Checker<'a> {
    pub(super) fn repeat(&mut self, repeat: &'a ast::Repeat, span: Span) -> StatementKind {
        let Some(count) = &repeat.count else { return self.looping(Loop::Forever, &repeat.body) };
        let count = self.operand(count, None).and_then(|count| self.any_integer(count));
        let head = Loop::Count(self.or_unknown(count, span));
        self.scoped(|this| {
            this.body.jumps.add_barrier(Barrier::CountedRepeat, span);
            this.looping(head, &repeat.body)
        })
    }

    pub(super) fn repeat_while(&mut self, repeat: &'a ast::While) -> StatementKind {
        let condition = self.condition(&repeat.condition);
        let condition = self.or_unknown(condition, repeat.condition.span);
        let head =
            if condition.as_bool() == Some(true) { Loop::Forever } else { Loop::While(condition) };
        self.looping(head, &repeat.body)
    }

    pub(super) fn for_each(&mut self, repeat: &'a ast::ForEach, span: Span) -> StatementKind {
        let mut block = Block::new();
        let walk = self.walk(&repeat.source, &mut block);
        let (local, body) = self.scoped(|this| {
            this.body.jumps.add_barrier(Barrier::ForEach, span);
            let ty = walk.as_ref().map(|(_, ty)| *ty).map_err(|reported| *reported);
            (this.declare_local(repeat.name, Role::ForEach, ty), this.loop_body(&repeat.body))
        });
        let (Ok((walk, _)), Ok(local)) = (walk, local) else {
            self.reporter.failed = true;
            return StatementKind::Loop(Box::new(Loop::Count(Expression::error(span))), body);
        };
        let head = match walk {
            Iteration::Counted { ends: [start, end], step, inclusive } => {
                Loop::Range { local, start, end, step, inclusive }
            }
            Iteration::Items(place) => {
                let place = match self.walked_array(
                    place,
                    ReferenceUses::of(&self.types, local, &body),
                    &mut block,
                ) {
                    Ok(place) => place,
                    Err(Reported) => {
                        return StatementKind::Loop(
                            Box::new(Loop::Count(Expression::error(span))),
                            body,
                        );
                    }
                };
                Loop::Items(local, place, None)
            }
            Iteration::Characters(text) => Loop::Characters(local, text),
            Iteration::Range(range) => {
                let whole = self.range_loop(range, local, body, span);
                self.reporter.failed |= whole.is_err();
                block.extend(whole);
                return StatementKind::group(block, span);
            }
        };
        block.push(StatementKind::Loop(Box::new(head), body).at(span));
        StatementKind::group(block, span)
    }

    fn looping(&mut self, head: Loop, body: &'a [ast::Statement]) -> StatementKind {
        StatementKind::Loop(Box::new(head), self.loop_body(body))
    }

    fn loop_body(&mut self, body: &'a [ast::Statement]) -> Block {
        self.body.loops += 1;
        let outer = self.body.loop_variables.len();
        let body = self.block(body);
        self.body.loops -= 1;
        let variables = self.body.loop_variables.split_off(outer);
        self.advise_on_loop_variables(&variables, &body);
        body
    }

    /// What is walked, and the type of the loop's name. `before` gets any hidden local.
    fn walk(
        &mut self,
        mut source: &'a ast::Expression,
        before: &mut Block,
    ) -> Checked<(Iteration, TypeId)> {
        let span = source.span;
        while let ast::ExpressionKind::List(items) = &source.kind
            && let [ast::Argument { name: None, value }] = &**items
        {
            source = value;
        }
        let operand = match &source.kind {
            ast::ExpressionKind::Range(range) => {
                let parts = self.range_parts(range, None, span)?;
                if !self.types.is_float(parts.item) && parts.item != TypeId::TIME {
                    let step = parts.step.map(|step| self.any_integer(step)).transpose()?;
                    let walk =
                        Iteration::Counted { ends: parts.ends, step, inclusive: parts.inclusive };
                    return Ok((walk, self.types.read_only(parts.item)));
                }
                self.range_value(parts, span)?
            }
            ast::ExpressionKind::List(items) => self.guessed_array(items, span)?.into(),
            _ => self.operand(source, None)?,
        };
        let operand = self.contents(operand)?;
        let ty = operand.ty().ok_or(Reported)?;
        match (self.types.kind(ty), self.types.range_item(ty)) {
            (_, Some(item)) => {
                let range = self.value(operand)?;
                Ok((Iteration::Range(self.body.spill(range, before)), self.types.read_only(item)))
            }
            (Type::Text(..), _) => Ok((
                Iteration::Characters(self.convert(operand, TypeId::TEXT)?),
                self.types.read_only(TypeId::CHAR),
            )),
            (Type::Array(item, _), _) => {
                let place = self.place_of(operand)?;
                let item = self.types.part_of(place.ty, item);
                Ok((Iteration::Items(place), self.types.intern(Type::Ref(item))))
            }
            _ => {
                let message = format!(
                    "`ForEach` walks a range, an array or a text, not {}",
                    operand.describe(&self.types)
                );
                let help = match self.types.library_tuple(ty) {
                    Some(_) => "get its keys with `MMap.GetKeys map, keys;`, and walk those",
                    None => "to count, give a range such as `0 ..< n`",
                };
                self.fail(Code::InvalidOperand, span, message, help)
            }
        }
    }

    /// An outer variable may point at an item, so an array that is a temporary gets a local.
    fn walked_array(
        &mut self,
        place: Place,
        uses: ReferenceUses,
        before: &mut Block,
    ) -> Checked<Place> {
        let (ty, span) = (self.types.intern(Type::Ref(place.ty)), place.span);
        if !matches!(place.root(), PlaceKind::Temporary(value) if value.as_constant().is_none()) {
            self.check_no_temporary(&Expression::new(
                ExpressionKind::MakeRef(Box::new(place.clone())),
                ty,
                span,
            ))?;
            return Ok(place);
        }
        self.advise_on_items(&place, uses);
        let value = self.read(place)?;
        self.check_no_temporary(&value)?;
        Ok(self.body.spill(value, before))
    }

    /// Counts the ordinals of a range. A range of every `uint64` has no count, but has a last.
    fn range_loop(
        &mut self,
        range: Place,
        local: LocalId,
        mut body: Block,
        span: Span,
    ) -> Checked<Statement> {
        let ordinal = self.body.hidden_local(TypeId::U64, span);
        let at = self.body.local_place(ordinal, span);
        let mut ask = |path, operands: &[&Place]| {
            let answer =
                self.call_library(path, operands.iter().map(|&place| place.clone().into()), span)?;
            self.value_without_deref(answer)
        };
        let (is_empty, end) =
            (ask("MRange.IsEmpty", &[&range])?, ask("MRange.LastOrdinal", &[&range])?);
        body.insert(
            0,
            StatementKind::Let(local, Box::new(ask("MRange.At", &[&range, &at])?)).at(span),
        );
        let start = Expression::integer(0, TypeId::U64, span);
        let head = Loop::Range { local: ordinal, start, end, step: None, inclusive: true };
        let walk = vec![StatementKind::Loop(Box::new(head), body).at(span)];
        Ok(StatementKind::If(vec![(is_empty.negated(), walk)], Block::new()).at(span))
    }
}
