//! Loops, and tests of ordinals that are nearly right.

use super::family::BASE;
use super::place::Access;
use super::{Generator, Style};
use crate::features::Feature;
use crate::program::*;

impl Generator<'_> {
    pub(super) fn body(&mut self, length: usize, may_let: bool) -> Block {
        self.scope.loops += 1;
        let block = self.block(length, may_let);
        self.scope.loops -= 1;
        block
    }

    pub(super) fn guard(&mut self, length: usize) -> Option<Action> {
        let (counter, _) = self.counter()?;
        let condition = self.bound(self.local(counter));
        let block = self.block(length - 1, true);
        Some(Action::If(condition, self.with_use(block), Vec::new()))
    }

    pub(super) fn counted_while(&mut self, length: usize, before: &mut Block) -> Option<Action> {
        let (counter, ty) = self.counter()?;
        let counter = self.local(counter);
        let near_edge = self.chance(25);
        let start =
            if near_edge { ty.max() - 3 } else { self.pick(&[0, 0, 0, 1, ty.min().max(-1)]) };
        before.push(self.numbered(Action::Set(counter.clone(), Expression::Integer(start))));
        let enter = self.chance(20).then(|| self.condition(1));
        let (condition, first) = if near_edge {
            let comparison = self.pick(&[Comparison::Less, Comparison::LessEqual]);
            let operands = vec![Expression::Read(counter.clone()), Expression::Integer(ty.max())];
            (Expression::Compare(comparison, operands), self.body(length, false))
        } else {
            let condition = self.bound(counter.clone());
            let block = self.body(length - 1, false);
            (condition, self.with_use(block))
        };
        let step = Expression::Integer(self.pick(&[1, 1, 1, 2]));
        let second = vec![self.numbered(Action::Update(counter, Operator::Add, step))];
        let halves = if self.chance(15) { [second, first] } else { [first, second] };
        Some(Action::While { enter, condition, halves })
    }

    /// Follows links with a variable, which tempts the compiler not to count it.
    pub(super) fn list_walk(&mut self, length: usize, before: &mut Block) -> Option<Action> {
        let ty = Type::Record(BASE);
        let mut attributes = self.shape(BASE).attributes.iter();
        let link = attributes.position(|part| part.ty.record() == Some(BASE))?;
        let mut variables = self.routine.locals[..self.routine.variable_end].iter();
        let cursor = variables.position(|local| local.ty == ty && local.kind == Kind::Value)?;
        let cursor = self.local(cursor);
        let head = self.typed(&ty, 1);
        before.push(self.numbered(Action::Set(cursor.clone(), head)));
        self.scope.recent = vec![cursor.clone()];
        let first = self.body(length, false);
        let next =
            cursor.clone().then(Step::Attribute(link), &self.shape(BASE).attributes[link].ty);
        let second = vec![self.numbered(Action::Set(cursor.clone(), Expression::Read(next)))];
        let operands = vec![Expression::Read(cursor), Expression::Null];
        let condition = Expression::Compare(Comparison::NotEqual, operands);
        Some(Action::While { enter: None, condition, halves: [first, second] })
    }

    /// A `ForEach` over a collection, a text or a range that is a value.
    pub(super) fn each(&mut self, length: usize) -> Option<Action> {
        let two_names = self.has(Feature::MapPlaces);
        let ty = match self.style == Style::Kernel {
            true => self.pool[4].clone(),
            false => self.type_that(|ty| match ty.present() {
                Type::Map(..) => two_names,
                inner => {
                    inner.member().is_some()
                        || matches!(inner, Type::Text(_) | Type::Utf16(_) | Type::Range(_))
                }
            })?,
        };
        let place =
            if self.chance(30) { self.viewed(&ty, 1) } else { self.place(&ty, Access::Lend, 0) };
        let (whole, changes) = (ty.present(), self.permits(&place, Access::Lend));
        let key =
            (two_names && matches!(whole, Type::Array(..) | Type::Map(..)) && self.chance(60))
                .then(|| self.declare(whole.key().unwrap_or(&Type::UINT).clone(), Kind::Fixed));
        let name = match (whole, whole.member()) {
            (Type::Map(own, _), _) if key.is_none() => self.declare((**own).clone(), Kind::Fixed),
            (Type::Range(item), _) => self.declare((**item).clone(), Kind::Fixed),
            (Type::Set(item) | Type::Heap(item), _) => self.declare((**item).clone(), Kind::Fixed),
            (_, Some(item)) if changes => self.declare(item.clone(), Kind::Reference),
            (_, Some(item)) => self.declare(item.clone(), Kind::ReadOnlyReference),
            (_, None) => self.declare(Type::Char, Kind::Fixed),
        };
        if place.is_fixed() && !matches!(place.root, Root::Temporary(_)) {
            self.scope.held.push(place.clone());
        }
        self.scope.recent = vec![self.local(name)];
        let mut body = self.body(length, true);
        if self.style == Style::Anything && self.chance(40) {
            let names =
                key.into_iter().chain([name]).map(|name| Expression::Read(self.local(name)));
            let show = Action::Output(names.collect());
            body.push(self.numbered(show));
        }
        Some(Action::Each { key, name, over: Expression::Read(place), body })
    }

    /// A `ForEach` over a range that is written in place.
    pub(super) fn range(&mut self, length: usize) -> Action {
        let (inclusive, step) = (self.chance(35), self.pick(&[1, 1, 1, 1, 2, 3]));
        let own = self.integer_type();
        let bounds = self.counter().filter(|(_, ty)| ty.bits >= 32 && self.style == Style::Kernel);
        let (item, mut parts, sequence) = if let Some((end, ty)) = bounds
            && self.random.bool()
        {
            // The ends have nothing to do with the count, so only an error stops a long loop.
            let ty = Type::Integer(ty);
            let start =
                if self.random.bool() { self.typed(&ty, 0) } else { Expression::Integer(0) };
            (ty, vec![start, Expression::Read(self.local(end))], Some(self.varying_sequence()))
        } else if own.bits >= 32 && self.chance(30) {
            // One end is a variable, held close to the other, which may be at the type's edge.
            let fixed = self.literal(own).clamp(own.min() + 2, own.max() - 2);
            let end = self.typed(&Type::Integer(own), 1);
            let end =
                Expression::arithmetic(end, Operator::Minimum, Expression::Integer(fixed + 2));
            let end =
                Expression::arithmetic(end, Operator::Maximum, Expression::Integer(fixed - 2));
            (Type::Integer(own), vec![Expression::Integer(fixed), end], None)
        } else {
            let sequence = self.varying_sequence();
            let mut end = Expression::Ask(Question::Count, sequence.clone());
            if self.chance(if inclusive { 70 } else { 15 }) {
                end = Expression::arithmetic(end, Operator::Sub, Expression::Integer(1));
            }
            (Type::UINT, vec![Expression::Integer(self.pick(&[0, 0, 0, 1])), end], Some(sequence))
        };
        if inclusive && self.chance(35) {
            parts.reverse();
        }
        parts.extend((step != 1).then_some(Expression::Integer(step)));
        let name = self.declare(item.clone(), Kind::Fixed);
        let body = match sequence {
            Some(sequence) => {
                self.scope.ordinals.push((sequence, self.local(name)));
                let body = self.body(length - 1, true);
                self.with_use(body)
            }
            None => self.body(length, true),
        };
        Action::Each { key: None, name, over: Expression::Range { item, inclusive, parts }, body }
    }

    /// A test of an ordinal against a count, which may be off by one, or soon out of date.
    fn bound(&mut self, ordinal: Place) -> Expression {
        use Comparison::*;
        let sequence = self.varying_sequence();
        self.scope.ordinals.push((sequence.clone(), ordinal.clone()));
        let operands = vec![self.near(ordinal), Expression::Ask(Question::Count, sequence)];
        Expression::Compare(self.pick(&[Less, Less, LessEqual, LessEqual, NotEqual]), operands)
    }

    /// Ends a block by using the latest ordinal, after whatever the block did to it or its array.
    fn with_use(&mut self, mut block: Block) -> Block {
        let (sequence, ordinal) = self.scope.ordinals.last().cloned().expect("one was just made");
        let at = self.near(ordinal);
        let value = match sequence.ty().item().cloned() {
            Some(item) => Expression::Read(sequence.then(Step::Item(at), &item)),
            None => Expression::Select(sequence, at.into()),
        };
        let action = match (value, self.random.bool()) {
            (Expression::Read(item), true) if self.permits(&item, Access::Write) => {
                let value = self.expected(item.ty(), 1);
                Action::Set(item, value)
            }
            (value, _) => Action::Output(vec![value]),
        };
        block.push(self.numbered(action));
        block
    }
}
