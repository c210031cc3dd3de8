//! `ForEach`, over ranges, texts, arrays and collections.

use klc_diagnostics::{Code, Span};
use klc_syntax::ast;

use super::jumps::Barrier;
use crate::checker::{Checked, Checker, Reported, Role};
use crate::expressions::{Change, Operand};
use crate::rules::ReferenceUses;
use klc_typed::*;

/// What a `ForEach` walks.
enum Source {
    Counted {
        ends: [Expression; 2],
        step: Option<Expression>,
        inclusive: bool,
    },
    /// The loop's last name refers to each item of an array or a deque, or each value of a map.
    Items(Place),
    /// The loop's one name is each key of a map, whose values have this type.
    Keys(Place, TypeId),
    Characters(Expression),
    /// A hidden local that holds a `TRange`.
    Range(Place),
}

/// The types of a loop's names.
#[derive(Clone, Copy)]
struct Names {
    /// None if the loop can have only one.
    first_of_two: Option<TypeId>,
    last: TypeId,
}

impl Names {
    fn one(last: TypeId) -> Names {
        Names { first_of_two: None, last }
    }
}

impl<'a> Checker<'a> {
    pub(super) fn for_each(&mut self, written: &'a ast::ForEach, span: Span) -> StatementKind {
        let mut block = Block::new();
        let source = self.source(written, &mut block);
        let names = source.as_ref().map(|(_, names)| *names).map_err(|reported| *reported);
        let (key, local, body) = self.scoped(|this| {
            this.body.jumps.add_barrier(Barrier::ForEach, span);
            let key = written.key.map(|key| {
                let ty = names.and_then(|names| this.first_of_two(names, key));
                this.declare_local(key, Role::ForEach, ty)
            });
            let local = this.declare_local(written.name, Role::ForEach, names.map(|it| it.last));
            (key.transpose(), local, this.loop_body(&written.body))
        });
        let head = match (source, key, local) {
            (Ok((Source::Range(range), _)), Ok(None), Ok(local)) => {
                let whole = self.range_loop(range, local, body, span);
                self.reporter.failed |= whole.is_err();
                block.extend(whole);
                return StatementKind::group(block, span);
            }
            (Ok((source, _)), Ok(key), Ok(local)) => {
                self.head(source, (key, local), &body, &mut block)
            }
            _ => Err(Reported),
        };
        self.reporter.failed |= head.is_err();
        let head = head.unwrap_or_else(|_| Loop::Count(Expression::error(span)));
        block.push(StatementKind::Loop(Box::new(head), body).at(span));
        StatementKind::group(block, span)
    }

    fn first_of_two(&mut self, names: Names, name: ast::Name) -> Checked<TypeId> {
        let message = "only a `ForEach` over an array, a deque, a heap or a map has two names";
        names
            .first_of_two
            .ok_or_else(|| self.error(Code::WrongArguments, name.span, message, "remove this one"))
    }

    fn head(
        &mut self,
        source: Source,
        (key, local): (Option<LocalId>, LocalId),
        body: &[Statement],
        before: &mut Block,
    ) -> Checked<Loop> {
        Ok(match source {
            Source::Counted { ends: [start, end], step, inclusive } => {
                Loop::Range { local, start, end, step, inclusive }
            }
            Source::Characters(text) => Loop::Characters(local, text),
            Source::Items(mut place) => {
                let mut is_view = false;
                if place.has_lookup()
                    || place.is_in_alternative()
                    || matches!(place.root(), PlaceKind::Temporary(_))
                {
                    let uses = ReferenceUses::of(&self.types, local, body);
                    self.advise_on_items(&place, uses);
                    is_view = !uses.changes && self.is_plain_result(&place);
                    if uses.changes {
                        self.check_not_in_alternative(&place)?;
                        self.allow_adding(&mut place, Change::Modify)?;
                    }
                }
                Loop::Items(local, if is_view { place } else { self.lasting(place, before)? }, key)
            }
            Source::Keys(place, value) => {
                let value = self.types.read_only(value);
                let value = self.body.hidden_local(self.types.intern(Type::Ref(value)), place.span);
                Loop::Items(value, self.lasting(place, before)?, Some(local))
            }
            Source::Range(_) => unreachable!("a range has a loop of its own"),
        })
    }

    /// `before` gets any hidden local.
    fn source(
        &mut self,
        written: &'a ast::ForEach,
        before: &mut Block,
    ) -> Checked<(Source, Names)> {
        let (mut source, span) = (&written.source, written.source.span);
        while let ast::ExpressionKind::List(items) = &source.kind
            && let [ast::Argument { name: None, value }] = &**items
            && !matches!(value.kind, ast::ExpressionKind::Pair(_))
        {
            source = value;
        }
        let operand = match &source.kind {
            ast::ExpressionKind::Range(range) => {
                let parts = self.range_parts(range, None, span)?;
                if !self.types.is_float(parts.item) && parts.item != TypeId::TIME {
                    let step = parts.step.map(|step| self.any_integer(step)).transpose()?;
                    let source =
                        Source::Counted { ends: parts.ends, step, inclusive: parts.inclusive };
                    return Ok((source, Names::one(self.types.read_only(parts.item))));
                }
                self.range_value(parts, span)?
            }
            ast::ExpressionKind::List(items) => self.guessed_list(items, span)?.into(),
            _ => self.operand(source, None)?,
        };
        let operand = self.contents(operand)?;
        let ty = operand.ty().ok_or(Reported)?;
        if let Some(item) = self.types.range_item(ty) {
            let range = self.value(operand)?;
            let names = Names::one(self.types.read_only(item));
            return Ok((Source::Range(self.body.spill(range, before)), names));
        }
        if let Type::Text(..) = self.types.kind(ty) {
            let names = Names::one(self.types.read_only(TypeId::CHAR));
            return Ok((Source::Characters(self.convert(operand, TypeId::TEXT)?), names));
        }
        self.items(operand, written.key.is_some())
    }

    fn items(&mut self, operand: Operand<'a>, has_two_names: bool) -> Checked<(Source, Names)> {
        let found = operand.describe(&self.types);
        let place = self.place_of(operand)?;
        let (key, item) = match (self.types.kind(place.ty), self.types.library_tuple(place.ty)) {
            (Type::Array(item, _), _) | (_, Some((LibraryTuple::Deque, &[item]))) => {
                (TypeId::U32, item)
            }
            (_, Some((LibraryTuple::Map, &[key, value]))) if has_two_names => {
                self.check_readable(&place)?;
                (key, value)
            }
            (_, Some((LibraryTuple::Map, &[key, value]))) => {
                self.check_readable(&place)?;
                return Ok((Source::Keys(place, value), Names::one(self.types.read_only(key))));
            }
            (_, Some((LibraryTuple::Set, _))) => {
                let map = self.inside_collection(place, "map")?;
                return self.items(map.into(), false);
            }
            (_, Some((LibraryTuple::Heap, _))) => {
                let items = self.inside_collection(place, "items")?;
                return self.items(items.into(), has_two_names);
            }
            _ => {
                let message = format!(
                    "`ForEach` walks a range, an array, a text or a collection, not {found}"
                );
                let help = "to count, give a range such as `0 ..< n`";
                return self.fail(Code::InvalidOperand, place.span, message, help);
            }
        };
        let item = self.types.part_of(place.ty, item);
        let names = Names {
            first_of_two: Some(self.types.read_only(key)),
            last: self.types.intern(Type::Ref(item)),
        };
        Ok((Source::Items(place), names))
    }

    /// A private attribute of a collection, which the loop may only read.
    fn inside_collection(&mut self, collection: Place, name: &str) -> Checked<Place> {
        let Type::Tuple(id) = self.types.kind(collection.ty) else { return Err(Reported) };
        self.lay_out(id)?;
        let (_, ordinal, ty) = self.types.library_attribute(collection.ty, name);
        let ty = self.types.restricted(ty, self.types.is_readable(collection.ty), false);
        let span = collection.span;
        Ok(Place { kind: PlaceKind::Attribute(Box::new(collection), ordinal), ty, span })
    }

    /// Whether it is an array of plain data that a call gives. Left as a temporary, a range subscript
    /// is walked with no copy, and nothing can tell when it is released.
    fn is_plain_result(&self, place: &Place) -> bool {
        matches!(&place.kind, PlaceKind::Temporary(value) if matches!(value.kind, ExpressionKind::Call(_)))
            && matches!(self.types.kind(place.ty), Type::Array(item, Storage::Plain) if self.types.is_plain_data(item))
    }

    /// An outer variable may point at an item, so what is a temporary gets a local. So does an
    /// alternative, which the loop may replace.
    fn lasting(&mut self, place: Place, before: &mut Block) -> Checked<Place> {
        let (ty, span) = (self.types.intern(Type::Ref(place.ty)), place.span);
        if !place.is_in_alternative()
            && !matches!(place.root(), PlaceKind::Temporary(value) if value.as_constant().is_none())
        {
            let reference = ExpressionKind::MakeRef(Box::new(place.clone()));
            self.check_no_temporary(&Expression::new(reference, ty, span))?;
            return Ok(place);
        }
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
