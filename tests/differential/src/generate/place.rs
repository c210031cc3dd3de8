//! Places of a wanted type, made in every way that there is.

use std::rc::Rc;

use super::family::{BASE, DERIVED, LEAF};
use super::{Generator, Style};
use crate::features::Feature;
use crate::integer::Integer;
use crate::program::*;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    /// A `Ref ReadOnly` parameter gets it.
    View,
    Write,
    /// A `Ref` parameter gets it.
    Lend,
    /// A reference to it is kept, perhaps for longer than any `Let` name lasts.
    Keep,
}

/// A step without its subscript.
#[derive(Clone, Copy)]
enum Part {
    Attribute(usize),
    OfRange(usize),
    Alternative(usize),
    Item,
    Key,
    Cast,
}

const MAX_STEPS: usize = 3;

impl Generator<'_> {
    /// A plain array or text type also finds its storage methods, unless a reference is kept.
    pub(super) fn place(&mut self, ty: &Type, access: Access, depth: usize) -> Place {
        if access == Access::Keep {
            return self.exact_place(ty, access, depth);
        }
        let suits = |found: &Type| found == ty || (found.is_sequence() && found.plain() == *ty);
        self.suitable_place(ty, &suits, access, depth)
    }

    pub(super) fn exact_place(&mut self, ty: &Type, access: Access, depth: usize) -> Place {
        self.suitable_place(ty, &|found| found == ty, access, depth)
    }

    /// A place to ask about or select from, which may be a temporary as a whole.
    pub(super) fn viewed(&mut self, ty: &Type, depth: usize) -> Place {
        let temporary = (depth > 0 && self.chance(12)).then(|| self.temporary(ty, depth - 1));
        temporary.flatten().unwrap_or_else(|| self.place(ty, Access::View, depth))
    }

    /// The place, or a part of it at any depth. A `TAny` is no place by itself.
    pub(super) fn part_of(&mut self, mut place: Place) -> Place {
        while place.steps.len() < MAX_STEPS
            && (matches!(place.ty(), Type::Any(_)) || self.chance(60))
        {
            let Some((part, ty)) = self.random.choice(self.parts(place.ty())) else { break };
            let step = self.step(place.ty(), part, &ty, 0);
            place = place.then(step, &ty);
        }
        place
    }

    /// Some array, or else a text.
    pub(super) fn sequence(&mut self, access: Access, percent_texts: u32) -> Place {
        let numbers = self.pool[4].clone();
        let ty = match self.scope.ordinals.last() {
            _ if self.style == Style::Kernel => numbers,
            Some((walked, _)) if self.permits(walked, access) && self.random.bool() => {
                return walked.clone();
            }
            _ if self.random.u32(..100) < percent_texts => Type::TEXT,
            _ if self.style == Style::Numeric && self.random.bool() => numbers,
            _ => self.type_that(|ty| ty.item().is_some()).unwrap_or(numbers),
        };
        self.place(&ty, access, 0)
    }

    /// A text or an array whose count is no constant.
    pub(super) fn varying_sequence(&mut self) -> Place {
        loop {
            let place = self.sequence(Access::Read, 25);
            if !matches!(place.ty().storage(), Storage::Constant(_)) {
                return place;
            }
        }
    }

    pub(super) fn ordinal(&mut self, depth: usize) -> Expression {
        match self.random.u32(..20) {
            0..2 if !self.scope.ordinals.is_empty() => {
                let (_, ordinal) = self.pick(&self.scope.ordinals.clone());
                self.near(ordinal)
            }
            2..5 if depth > 0 => {
                let (value, _) = self.integer(depth - 1);
                Expression::arithmetic(value, Operator::BitAnd, Expression::Integer(1))
            }
            5 if depth > 0 => self.integer(depth - 1).0,
            _ => Expression::Integer(self.pick(&[0, 0, 0, 0, 1, 1, 2])),
        }
    }

    /// The variable, or a little off, or added to another.
    pub(super) fn near(&mut self, variable: Place) -> Expression {
        let mut bases = self.visible_integers();
        bases.retain(|(_, base)| variable.ty().integer().and_then(|own| own.with(*base)).is_some());
        let offset = match self.random.choice(bases) {
            Some((base, _)) if self.chance(35) => Expression::Read(self.local(base)),
            _ => Expression::Integer(self.pick(&[1, 1, 1, 2, 3])),
        };
        let variable = Expression::Read(variable);
        let operator = match self.random.u32(..9) {
            0 | 1 => Operator::Add,
            2 => Operator::Sub,
            _ => return variable,
        };
        let operands = [variable, offset].into();
        Expression::Arithmetic { operator, wrapping: self.chance(20), operands }
    }

    /// The name of an attribute or its alias, written out or computed.
    pub(super) fn attribute_name(&mut self, shape: usize, at: usize, depth: usize) -> Expression {
        let aliased = self.shape(shape).attributes[at].aliased;
        let name = format!("{}{at}", if aliased && self.random.bool() { 'b' } else { 'a' });
        if depth == 0 || self.chance(85) {
            return Expression::Text(name);
        }
        let other = self.pick(&["a0", "a1", "b0", "none"]).into();
        Expression::If(
            [self.condition(depth - 1), Expression::Text(name), Expression::Text(other)].into(),
        )
    }

    /// A variable of the running routine that can count.
    pub(super) fn counter(&mut self) -> Option<(usize, Integer)> {
        let mut counters = self.visible_integers();
        counters.retain(|(local, _)| self.routine.locals[*local].kind == Kind::Value);
        self.random.choice(counters)
    }

    /// The integer locals that can be named here.
    pub(super) fn visible_integers(&self) -> Vec<(usize, Integer)> {
        let visible = self.scope.visible.iter();
        visible.filter_map(|&at| Some((at, self.routine.locals[at].ty.integer()?))).collect()
    }

    pub(super) fn permits(&self, place: &Place, access: Access) -> bool {
        let shared = self.style != Style::Reader;
        let (mut writable, mut referable, mut lasting) = match place.root {
            Root::Local(index) => {
                let kind = self.routine.locals[index].kind;
                let fixed = matches!(kind, Kind::Fixed | Kind::ReadOnlyReference);

                let short = kind == Kind::Value && index >= self.routine.variable_end;
                (!fixed && index >= self.scope.frozen, true, !self.hides_storage(place) && !short)
            }
            Root::Global(index) => (shared, self.program.globals[index].kind != Kind::Named, true),
            Root::Temporary(_) => (false, true, false),
        };
        let mut in_alternative = false;
        for (index, (step, ty)) in place.steps.iter().enumerate() {
            if place.type_before(index).record().is_some() {
                (writable, referable, lasting, in_alternative) = (shared, true, true, false);
            }
            match step {
                Step::Alternative(_) => in_alternative = true,
                Step::Cast => writable &= ty.record().is_none(),
                Step::Reflected(_) if in_alternative || !referable => return false,
                Step::Reflected(_)
                | Step::Attribute(_)
                | Step::OfRange(_)
                | Step::Item(_)
                | Step::Key(_) => {}
            }
        }
        match access {
            Access::Read => true,
            Access::View => referable,
            Access::Write => writable,
            Access::Lend => writable && referable && !in_alternative,
            Access::Keep => writable && referable && !in_alternative && lasting,
        }
    }

    /// A plain `Ref` parameter may be to any storage method, which a kept reference cannot.
    pub(super) fn hides_storage(&self, place: &Place) -> bool {
        let is_lent = |at: usize| {
            at < self.routine.parameter_count && self.routine.locals[at].kind.is_reference()
        };
        place.steps.is_empty()
            && place.root_type.is_sequence()
            && matches!(place.root, Root::Local(at) if is_lent(at))
    }

    /// The fewest steps from a value of the type to a part that suits.
    pub(super) fn distance(&mut self, ty: &Type, suits: &dyn Fn(&Type) -> bool) -> Option<usize> {
        if !self.inside.contains_key(ty) {
            let (mut found, mut next) = (vec![(ty.clone(), 0)], 0);
            while let Some((whole, steps)) =
                found.get(next).cloned().filter(|(_, steps)| *steps < MAX_STEPS)
            {
                for (_, part) in self.parts(&whole) {
                    if found.iter().all(|(known, _)| *known != part) {
                        found.push((part, steps + 1));
                    }
                }
                next += 1;
            }
            self.inside.insert(ty.clone(), Rc::from(found));
        }
        self.inside[ty].iter().find(|(part, _)| suits(part)).map(|(_, steps)| *steps)
    }

    fn suitable_place(
        &mut self,
        ty: &Type,
        suits: &dyn Fn(&Type) -> bool,
        access: Access,
        depth: usize,
    ) -> Place {
        if let Some(place) = self.seemingly_valid_item(ty, access) {
            return place;
        }
        for _ in 0..4 {
            let Some(start) = self.start(suits, depth) else { continue };
            let place = self.descend(start, suits, depth);
            let whole_temporary =
                matches!(place.root, Root::Temporary(_)) && place.steps.is_empty();
            if self.permits(&place, access) && !whole_temporary {
                self.remember(&place, access);
                return place;
            }
        }
        self.global(ty)
    }

    fn start(&mut self, suits: &dyn Fn(&Type) -> bool, depth: usize) -> Option<Place> {
        let mut starts = match if self.style == Style::Kernel { 10 } else { self.random.u32(..24) }
        {
            0..5 => self.scope.recent.clone(),
            5..9 => self.favourites.clone(),
            9..19 => self.scope.visible.iter().map(|local| self.local(*local)).collect(),
            19 | 20 if depth > 0 => {
                let ty = self.value_type();
                self.distance(&ty, suits).filter(|steps| *steps > 0)?;
                let temporary = self.temporary(&ty, depth - 1)?;
                vec![temporary]
            }
            21 => {
                let globals = self.program.globals.iter().enumerate();
                globals.map(|(at, global)| Place::global(at, &global.ty)).collect()
            }
            _ => {
                let mut types = self.pool.clone();
                types.retain(|ty| self.distance(ty, suits).is_some());
                self.random.choice(types).map(|ty| self.global(&ty)).into_iter().collect()
            }
        };
        starts.retain(|place| self.distance(place.ty(), suits).is_some());
        self.random.choice(starts)
    }

    /// A value that is no variable, as the root of a place.
    fn temporary(&mut self, ty: &Type, depth: usize) -> Option<Place> {
        let (value, ty) = if *ty == Type::Record(BASE) && self.chance(30) {
            let shape = self.pick(&[DERIVED, LEAF]);
            (self.narrowed(shape, depth), Type::Sure(shape))
        } else {
            (self.computed(ty, depth)?, ty.clone())
        };
        Some(Place::new(Root::Temporary(value.into()), &ty))
    }

    fn descend(&mut self, mut place: Place, suits: &dyn Fn(&Type) -> bool, depth: usize) -> Place {
        for left in (0..MAX_STEPS).rev() {
            let mut parts = self.parts(place.ty());
            parts.retain(|(_, part)| self.distance(part, suits).is_some_and(|steps| steps <= left));
            if parts.is_empty() || (suits(place.ty()) && self.chance(65)) {
                break;
            }
            let (part, ty) = self.pick(&parts);
            let step = self.step(place.ty(), part, &ty, depth);
            place = place.then(step, &ty);
        }
        place
    }

    fn step(&mut self, whole: &Type, part: Part, ty: &Type, depth: usize) -> Step {
        match part {
            Part::Attribute(at) => match whole {
                Type::Any(known) => Step::Reflected(self.attribute_name(
                    known.shape().expect("it has parts"),
                    at,
                    depth,
                )),
                _ if !ty.storage().is_in_record() && self.sometimes(Feature::Reflection, 22) => {
                    Step::Reflected(self.attribute_name(
                        whole.shape().expect("it has parts"),
                        at,
                        depth,
                    ))
                }
                _ => Step::Attribute(at),
            },
            Part::OfRange(at) => Step::OfRange(at),
            Part::Alternative(at) => Step::Alternative(at),
            Part::Item => Step::Item(self.ordinal(depth)),
            Part::Key => {
                let key = whole.present().key().expect("it is a map");
                let computed = depth > 0 && self.chance(20);
                Step::Key(if computed { self.typed(key, depth - 1) } else { self.key(key) })
            }
            Part::Cast => Step::Cast,
        }
    }

    fn parts(&self, ty: &Type) -> Vec<(Part, Type)> {
        let attributes = |shape: usize, part: fn(usize) -> Part| {
            let attributes = self.shape(shape).attributes.iter().enumerate();
            let typed = attributes.filter(|(_, attribute)| attribute.ty != Type::Nothing);
            typed.map(|(at, attribute)| (part(at), attribute.ty.clone())).collect::<Vec<_>>()
        };
        match ty {
            Type::Array(item, _) | Type::Deque(item) => vec![(Part::Item, (**item).clone())],
            Type::Map(_, value) if self.program.family.has(Feature::MapPlaces) => {
                vec![(Part::Key, (**value).clone())]
            }
            Type::Range(item) => {
                let types = [(**item).clone(), (**item).clone(), Type::Integer(Integer::S64)];
                (0..).map(Part::OfRange).zip(types).collect()
            }
            Type::Tuple(shape) | Type::Record(shape) | Type::Sure(shape) | Type::Weak(shape) => {
                attributes(*shape, Part::Attribute)
            }
            Type::OneOf(shape) => attributes(*shape, Part::Alternative),
            Type::Nullable(inner) => self.parts(inner),
            Type::Any(known) => {
                let reflects =
                    self.program.family.has(Feature::Reflection) && known.present() == &**known;
                let shape = known.shape().filter(|_| reflects);
                let mut parts =
                    shape.map_or(Vec::new(), |shape| attributes(shape, Part::Attribute));
                parts.retain(|(_, part)| !part.storage().is_in_record());
                parts.push((Part::Cast, known.record().map_or((**known).clone(), Type::Sure)));
                parts
            }
            Type::Integer(_)
            | Type::Float(_)
            | Type::Bool
            | Type::Char
            | Type::Enum(_)
            | Type::Text(_)
            | Type::Utf16(_)
            | Type::Map(..)
            | Type::Set(_)
            | Type::Heap(_)
            | Type::Routine(_)
            | Type::Nothing => Vec::new(),
        }
    }

    fn seemingly_valid_item(&mut self, ty: &Type, access: Access) -> Option<Place> {
        let mut walked = self.scope.ordinals.iter().rev();
        let suits = |array: &Place| array.ty().item() == Some(ty) && self.permits(array, access);
        let (array, ordinal) = walked.find(|(array, _)| suits(array))?.clone();
        self.chance(60).then(|| array.then(Step::Item(self.near(ordinal)), ty))
    }

    /// Notes the place and those that it lies in, to come back to them.
    fn remember(&mut self, place: &Place, access: Access) {
        for count in 1..=place.steps.len().min(MAX_STEPS) {
            let mut part = Place { steps: place.steps[..count].to_vec(), ..place.clone() };
            let places = match place.root {
                Root::Local(at) if !self.scope.visible.contains(&at) => return,
                Root::Global(_) => &mut self.favourites,
                Root::Local(_) => &mut self.scope.recent,
                Root::Temporary(_) => return,
            };
            if !part.is_fixed() {
                return;
            } else if places.len() < 10 {
                places.push(part.clone());
            }
            if access == Access::Keep
                && matches!(part.steps.pop(), Some((Step::Item(_) | Step::Key(_), _)))
            {
                self.scope.held.push(part);
            }
        }
    }
}
