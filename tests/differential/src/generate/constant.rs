//! Literals, and the value lists that `Variable` accepts as initial values.

use super::family::{BASE, DERIVED, LEAF};
use super::{Generator, Style};
use crate::features::Feature;
use crate::integer::Integer;
use crate::program::*;

const FLOATS: [&str; 21] = [
    "0.0",
    "-0.0",
    "1.0",
    "-1.0",
    "0.5",
    "1.5",
    "2.0",
    "2.5",
    "-2.5",
    "3.0",
    "0.1",
    "0.3",
    "7.25",
    "100.0",
    "255.9",
    "-128.5",
    "1.0e-7",
    "1.0e21",
    "3.0e38",
    "2147483648.0",
    "4294967295.5",
];

impl Generator<'_> {
    pub(super) fn integer_type(&mut self) -> Integer {
        if self.style == Style::Kernel {
            return self.pick(&self.visible_integers()).1;
        }
        self.pool[self.random.usize(..4)].integer().expect("the pool starts with four integers")
    }

    /// Small, or next to the edge of some width.
    pub(super) fn literal(&mut self, ty: Integer) -> i128 {
        let value = match self.random.u32(..20) {
            0..11 => self.random.i128(0..5),
            11..13 => self.random.i128(-9..100),
            13..15 => ty.max() - self.random.i128(0..3),
            15 => ty.min() + self.random.i128(0..3),
            16 => -1,
            _ => {
                let edge = 1 << self.pick(&[3, 4, 5, 6, 7, 8, 15, 16, 31, 32, 63]);
                (edge + self.random.i128(-1..2)) * self.pick(&[1, 1, -1])
            }
        };
        self.literals.push(ty.wrap(value));
        ty.wrap(value)
    }

    pub(super) fn float_literal(&mut self, float: Float) -> Expression {
        let long = self.sometimes(Feature::LongLiteral, 4);
        Expression::Float(if long { "16777217.0000000001" } else { self.pick(&FLOATS) }, float)
    }

    /// Texts of any size have few letters, so that they are often equal or inside each other.
    pub(super) fn word(&mut self, storage: Storage) -> Expression {
        let (length, letters) = match storage {
            Storage::Constant(_) | Storage::Preallocated(_) => (self.item_count(storage), "abc"),
            Storage::Plain | Storage::Appended | Storage::Unchanging => {
                let letters =
                    if self.sometimes(Feature::Utf16, 40) { "aé€𝄞ｚ" } else { "abc" };
                (self.pick(&[0, 1, 1, 2, 3, 3, 5, 9, 20]), letters)
            }
        };
        let letters: Vec<char> = letters.chars().collect();
        Expression::Text((0..length).map(|_| self.pick(&letters)).collect())
    }

    pub(super) fn constant(&mut self, ty: &Type, depth: usize) -> Expression {
        let family = self.program.family.clone();
        let inner = depth.saturating_sub(1);
        match ty {
            Type::Integer(integer) => Expression::Integer(self.literal(*integer)),
            Type::Float(float) => self.float_literal(*float),
            Type::Bool => Expression::Bool(self.random.bool()),
            Type::Char => Expression::Char(self.pick(&['a', 'b', 'c', 'e', 'Z', 'é', '€'])),
            Type::Enum(index) => {
                Expression::Enum(*index, self.random.usize(..family.enums[*index].values.len()))
            }
            Type::Text(storage) => self.word(*storage),
            Type::Utf16(_) => self.word(Storage::Plain),
            Type::Range(item) => {
                let mut parts = vec![self.key(item), self.key(item)];
                parts.extend(self.chance(30).then_some(Expression::Integer(2)));
                Expression::Range { item: (**item).clone(), inclusive: self.chance(60), parts }
            }
            Type::Array(item, _) | Type::Deque(item) if depth > 0 || item.is_scalar() => {
                self.items(ty, |generator, item| generator.constant(item, inner))
            }
            Type::Map(..) | Type::Set(_) | Type::Heap(_) if depth > 0 => {
                self.items(ty, |generator, item| generator.constant(item, inner))
            }
            Type::Nullable(value) if self.chance(85) => self.constant(value, depth),
            Type::Tuple(shape) | Type::OneOf(shape) | Type::Record(shape) | Type::Sure(shape)
                if depth > 0 =>
            {
                self.build(*shape, 65, |generator, ty| generator.constant(ty, inner))
            }
            Type::Record(shape) if self.chance(60) => Expression::Build(*shape, Vec::new()),
            Type::Routine(stub) => {
                let count = family.stubs.get(*stub).map_or(0, |stub| stub.parameters.len());
                let routines = &self.program.routines;
                let mut exact =
                    self.fitting.iter().filter(|(_, at)| routines[*at].parameter_count == count);
                let found = exact.find(|(own, _)| own == stub);
                found.map_or(Expression::Null, |(_, routine)| {
                    Expression::Routine(*routine, Vec::new())
                })
            }
            Type::Array(..)
            | Type::Map(..)
            | Type::Set(_)
            | Type::Deque(_)
            | Type::Heap(_)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | Type::Record(_)
            | Type::Sure(_)
            | Type::Weak(_)
            | Type::Any(_)
            | Type::Nothing => family.simplest(ty),
        }
    }

    /// One of a few constants, so that look-ups often succeed.
    pub(super) fn key(&mut self, ty: &Type) -> Expression {
        if ty.integer().is_some() {
            Expression::Integer(self.pick(&[0, 0, 1, 1, 2, 5]))
        } else if *ty == Type::TEXT {
            Expression::Text(self.pick(&["a", "a", "b", "b", "", "a key of some length"]).into())
        } else if *ty == Type::Char {
            Expression::Char(self.pick(&['a', 'b', 'e']))
        } else if self.chance(60) {
            self.program.family.simplest(ty)
        } else {
            self.constant(ty, 1)
        }
    }

    /// A value list for a collection.
    pub(super) fn items(
        &mut self,
        ty: &Type,
        mut value: impl FnMut(&mut Self, &Type) -> Expression,
    ) -> Expression {
        let mut count = self.item_count(ty.storage());
        if ty.key().is_some() && !self.has(Feature::MapPlaces) {
            count = 0;
        } else if matches!(ty.storage(), Storage::Constant(_)) && (count > 4 || self.chance(30)) {
            // The rest is padded with defaults.
            count = self.random.usize(1..=count.min(4));
        }
        let mut parts = Vec::new();
        for _ in 0..count {
            parts.extend(ty.key().map(|key| self.key(key)));
            parts.push(value(self, ty.member().expect("it is a collection")));
        }
        Expression::Items(ty.clone(), parts)
    }

    /// A tuple or record with some of its attributes given, in any order.
    pub(super) fn build(
        &mut self,
        shape: usize,
        percent: u32,
        mut value: impl FnMut(&mut Self, &Type) -> Expression,
    ) -> Expression {
        let shape = if shape == BASE && self.chance(30) {
            self.pick(&[DERIVED, DERIVED, LEAF])
        } else {
            shape
        };
        let types = self.shape(shape).attributes.iter().map(|attribute| attribute.ty.clone());
        let mut given: Vec<(usize, Type)> = types.enumerate().collect();
        if self.shape(shape).form == Form::OneOf {
            given = vec![self.pick(&given)];
        } else {
            let percent = percent.min(250 / given.len().max(1) as u32);
            given.retain(|_| self.chance(percent));
        }
        if self.chance(30) {
            self.random.shuffle(&mut given);
        }
        Expression::Build(shape, given.into_iter().map(|(at, ty)| (at, value(self, &ty))).collect())
    }

    fn item_count(&mut self, storage: Storage) -> usize {
        match storage {
            Storage::Constant(count) => count,
            Storage::Preallocated(count) => self.random.usize(1..=count),
            Storage::Plain | Storage::Appended | Storage::Unchanging => {
                self.pick(&[0, 1, 2, 2, 2, 3, 3, 4])
            }
        }
    }
}
