//! Places of a wanted type.

use super::{Generator, Style};
use crate::integer::Integer;
use crate::program::*;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Read,
    Write,
    /// A reference to it is kept, perhaps for longer than any `Let` name lasts.
    Keep,
}

const MAX_STEPS: usize = 3;

impl Generator<'_> {
    /// A plain array type also finds its storage methods, unless a reference is to be kept.
    pub(super) fn place(&mut self, ty: &Type, access: Access, depth: usize) -> Place {
        let suits = |found: &Type| found == ty || (access != Access::Keep && found.plain() == *ty);
        if let Some(place) = self.seemingly_valid_item(ty, access) {
            return place;
        }
        let source = if self.style == Style::Kernel { 5 } else { self.random.u32(..10) };
        let mut starts = match source {
            0..3 => self.scope.recent.clone(),
            3..5 => self.favourites.clone(),
            5..9 => {
                let visible = self.scope.visible.iter();
                visible.map(|local| Place::local(*local, &self.routine.locals[*local].ty)).collect()
            }
            _ => Vec::new(),
        };
        let usable = |generator: &Self, place: &Place| {
            generator.permits(place, access) && generator.reaches(&place.ty, &suits, MAX_STEPS)
        };
        starts.retain(|place| usable(self, place));
        if starts.is_empty() {
            let globals = self
                .program
                .globals
                .iter()
                .enumerate()
                .filter(|(_, global)| global.kind != Kind::Named);
            starts.extend(globals.map(|(at, global)| Place::global(at, &global.ty)));
            starts.retain(|place| self.reaches(&place.ty, &suits, MAX_STEPS));
        }
        let mut place = self.pick(&starts);
        for left in (0..MAX_STEPS).rev() {
            let mut parts = self.parts(&place.ty);
            parts.retain(|(_, part)| self.reaches(part, &suits, left));
            if parts.is_empty() || (suits(&place.ty) && self.random.u32(..100) < 65) {
                break;
            }
            let (attribute, part) = self.pick(&parts);
            if attribute.is_none() && access == Access::Keep {
                self.scope.held.push(place.clone());
            }
            let step = attribute.map_or_else(|| Step::Item(self.ordinal(depth)), Step::Attribute);
            place = place.then(step, &part);
            self.remember(&place);
        }
        place
    }

    /// Some array, or else a text.
    pub(super) fn sequence(&mut self, access: Access, percent_texts: u32) -> Place {
        let arrays: Vec<Type> =
            self.pool.iter().filter(|ty| ty.item().is_some()).cloned().collect();
        let ty = match self.scope.ordinals.last() {
            _ if self.style == Style::Kernel => arrays[0].clone(),
            Some((walked, _)) if self.permits(walked, access) && self.random.bool() => {
                return walked.clone();
            }
            _ if self.random.u32(..100) < percent_texts => Type::TEXT,
            _ if self.style == Style::Numeric && self.random.bool() => arrays[0].clone(),
            _ => self.pick(&arrays),
        };
        self.place(&ty, access, 0)
    }

    pub(super) fn ordinal(&mut self, depth: usize) -> Expression {
        match self.random.u32(..20) {
            0..2 if !self.scope.ordinals.is_empty() => {
                let (_, ordinal) = self.pick(&self.scope.ordinals.clone());
                self.near(ordinal)
            }
            2..5 if depth > 0 => {
                let (value, _) = self.integer(depth - 1);
                let operands = [value, Expression::Integer(1)].into();
                Expression::Arithmetic { operator: Operator::BitAnd, wrapping: false, operands }
            }
            5 if depth > 0 => self.integer(depth - 1).0,
            _ => Expression::Integer(self.pick(&[0, 0, 0, 0, 1, 1, 2])),
        }
    }

    /// The variable, or a little off, or added to another.
    pub(super) fn near(&mut self, variable: Place) -> Expression {
        let mut bases = self.visible_integers();
        bases.retain(
            |(_, base)| matches!(variable.ty, Type::Integer(own) if own.with(*base).is_some()),
        );
        let offset = match self.random.choice(bases) {
            Some((base, ty)) if self.chance(35) => {
                Expression::Read(Place::local(base, &Type::Integer(ty)))
            }
            _ => Expression::Integer(self.pick(&[1, 1, 1, 2, 3])),
        };
        let variable = Expression::Read(variable);
        let operator = match self.random.u32(..9) {
            0 | 1 => Operator::Add,
            2 => Operator::Subtract,
            _ => return variable,
        };
        let operands = [variable, offset].into();
        Expression::Arithmetic { operator, wrapping: self.chance(20), operands }
    }

    /// A variable of the running routine that can count.
    pub(super) fn counter(&mut self) -> Option<(usize, Integer)> {
        let mut counters = self.visible_integers();
        counters.retain(|(local, _)| self.routine.locals[*local].kind == Kind::Value);
        self.random.choice(counters)
    }

    pub(super) fn permits(&self, place: &Place, access: Access) -> bool {
        let Root::Local(index) = place.root else {
            return access == Access::Read || self.style != Style::Reader;
        };
        match self.routine.locals[index].kind {
            _ if access == Access::Read => true,
            Kind::Counter | Kind::ReadOnlyReference => false,
            // A plain reference may be to any storage method, which a kept one cannot.
            Kind::Reference if access == Access::Keep && index < self.routine.parameter_count => {
                !place.ty.is_sequence()
            }
            Kind::Value if access == Access::Keep => index < self.routine.variable_end,
            _ => true,
        }
    }

    fn seemingly_valid_item(&mut self, ty: &Type, access: Access) -> Option<Place> {
        let mut walked = self.scope.ordinals.iter().rev();
        let (array, ordinal) = walked
            .find(|(array, _)| array.ty.item() == Some(ty) && self.permits(array, access))?
            .clone();
        self.chance(60).then(|| array.then(Step::Item(self.near(ordinal)), ty))
    }

    fn remember(&mut self, place: &Place) {
        let constant = place
            .steps
            .iter()
            .all(|step| matches!(step, Step::Attribute(_) | Step::Item(Expression::Integer(_))));
        if constant && place.steps.len() <= MAX_STEPS {
            let shared = matches!(place.root, Root::Global(_));
            let places = if shared { &mut self.favourites } else { &mut self.scope.recent };
            if places.len() < 10 {
                places.push(place.clone());
            }
        }
    }

    /// The attributes of a type by their ordinals, or its item.
    fn parts(&self, ty: &Type) -> Vec<(Option<usize>, Type)> {
        let attributes = ty.shape().map_or(&[][..], |shape| &self.program.shapes[shape].attributes);
        let attributes = attributes.iter().enumerate().map(|(at, part)| (Some(at), &part.ty));
        let parts = attributes.chain(ty.item().map(|item| (None, item)));
        parts.map(|(at, part)| (at, part.clone())).collect()
    }

    fn reaches(&self, ty: &Type, suits: &dyn Fn(&Type) -> bool, steps: usize) -> bool {
        let within = |part| steps > 0 && self.reaches(part, suits, steps - 1);
        let attributes = ty.shape().map_or(&[][..], |shape| &self.program.shapes[shape].attributes);
        suits(ty) || ty.item().is_some_and(within) || attributes.iter().any(|part| within(&part.ty))
    }
}
