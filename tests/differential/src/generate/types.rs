//! The types of a program, and constants of them.

use super::{Generator, Style};
use crate::integer::Integer;
use crate::program::*;

impl Generator<'_> {
    /// Tuples 0 and 1, then records 2 and 3, and 4, which extends 2.
    pub(super) fn types(&mut self) {
        let mut integers = vec![Type::Integer(Integer::U32)];
        for _ in 0..3 {
            let bits = self.pick(&[8, 16, 32, 32, 64, 64]);
            integers.push(Type::Integer(Integer { signed: self.random.bool(), bits }));
        }
        self.pool = integers.clone();
        self.pool.extend([Type::Bool, Type::TEXT, Type::TEXT, Type::Record(2), Type::Record(2)]);
        match self.random.u32(..8) {
            0 => self.pool.push(Type::Text(Storage::Constant(3))),
            1 | 2 => self.pool.push(Type::Text(Storage::Preallocated(self.random.usize(5..30)))),
            _ => {}
        }
        let item = self.pick(&integers);
        self.add_array(item);
        for tuple in 0..2 {
            let mut attributes = self.attributes(2..4);
            if tuple == 1 && self.chance(30) {
                let ty = Type::Array(Type::Tuple(1).into(), Storage::Plain);
                self.pool.push(ty.clone());
                attributes.push(Attribute { ty, default: None });
            }
            self.program.shapes.push(Shape { boxed: false, base: None, attributes });
            self.pool.push(Type::Tuple(tuple));
            if self.chance(25) {
                self.pool.push(Type::Maybe(tuple));
            }
            let item = self.any_type();
            self.add_array(item);
        }
        self.pool.push(Type::Record(3));
        for base in [None, None, Some(2)] {
            let inherited = base.map(|base: usize| self.program.shapes[base].attributes.clone());
            let mut attributes = inherited.unwrap_or_default();
            for mut attribute in self.attributes(if base.is_some() { 1..2 } else { 2..5 }) {
                if let Type::Array(_, storage @ Storage::Plain)
                | Type::Text(storage @ Storage::Plain) = &mut attribute.ty
                    && self.chance(25)
                {
                    *storage = Storage::Appended;
                }
                attributes.push(attribute);
            }
            if base.is_none() && self.chance(75) {
                attributes.push(Attribute { ty: Type::Record(2), default: None });
            }
            self.program.shapes.push(Shape { boxed: true, base, attributes });
        }
        if self.chance(40) {
            self.pool.push(Type::Record(4));
        }
    }

    pub(super) fn integer_type(&mut self) -> Integer {
        if self.style == Style::Kernel {
            return self.pick(&self.visible_integers()).1;
        }
        match self.pool[self.random.usize(..4)] {
            Type::Integer(integer) => integer,
            _ => unreachable!("the pool starts with four integers"),
        }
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

    pub(super) fn word(&mut self, storage: Storage) -> Expression {
        let length = match storage {
            Storage::Plain | Storage::Appended => self.pick(&[0, 1, 2, 3, 3, 5, 9, 20]),
            _ => self.item_count(storage),
        };
        Expression::Text((0..length).map(|_| self.random.lowercase()).collect())
    }

    pub(super) fn item_count(&mut self, storage: Storage) -> usize {
        match storage {
            Storage::Constant(count) => count,
            Storage::Preallocated(count) => self.random.usize(1..=count),
            Storage::Plain | Storage::Appended => self.pick(&[0, 1, 2, 2, 3, 3, 3, 4]),
        }
    }

    /// What `Variable` accepts as an initial value.
    pub(super) fn constant(&mut self, ty: &Type, depth: usize) -> Expression {
        match ty {
            Type::Integer(integer) => Expression::Integer(self.literal(*integer)),
            Type::Bool => Expression::Bool(self.random.bool()),
            Type::Text(storage) => self.word(*storage),
            Type::Array(item, _) if depth == 0 && !matches!(**item, Type::Integer(_)) => {
                self.program.simplest(ty)
            }
            Type::Array(item, storage) => {
                let items = 0..self.item_count(*storage);
                let items = items.map(|_| self.constant(item, depth.saturating_sub(1)));
                Expression::Items((**item).clone(), items.collect())
            }
            Type::Weak(_) => Expression::Null,
            _ if depth == 0 => match ty {
                Type::Record(shape) if self.chance(60) => Expression::Build(*shape, Vec::new()),
                _ => self.program.simplest(ty),
            },
            Type::Tuple(shape) | Type::Maybe(shape) | Type::Record(shape) | Type::Sure(shape) => {
                self.build(*shape, 65, |generator, ty| generator.constant(ty, depth - 1))
            }
        }
    }

    /// A tuple or record with some of its attributes given, in any order.
    pub(super) fn build(
        &mut self,
        shape: usize,
        percent: u32,
        mut value: impl FnMut(&mut Self, &Type) -> Expression,
    ) -> Expression {
        let shape = if shape == 2 && self.chance(20) { 4 } else { shape };
        let mut given: Vec<_> =
            self.program.shapes[shape].attributes.clone().into_iter().enumerate().collect();
        given.retain(|_| self.chance(percent));
        if self.chance(30) {
            self.random.shuffle(&mut given);
        }
        let values = given.into_iter().map(|(at, attribute)| (at, value(self, &attribute.ty)));
        Expression::Build(shape, values.collect())
    }

    fn add_array(&mut self, item: Type) {
        self.pool.push(Type::Array(item.clone().into(), Storage::Plain));
        let storage = match self.random.u32(..8) {
            0 => Storage::Constant(self.random.usize(2..4)),
            1 => Storage::Preallocated(self.random.usize(2..5)),
            _ => return,
        };
        self.pool.push(Type::Array(item.into(), storage));
    }

    fn attributes(&mut self, counts: std::ops::Range<usize>) -> Vec<Attribute> {
        let attributes = (0..self.random.usize(counts)).map(|_| match self.any_type() {
            Type::Integer(integer) if self.chance(40) => {
                Attribute { ty: Type::Integer(integer), default: Some(self.literal(integer)) }
            }
            ty => Attribute { ty, default: None },
        });
        attributes.collect()
    }
}
