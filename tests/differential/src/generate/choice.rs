//! `Switch` and `Translate`.

use super::Generator;
use super::family::{BASE, DERIVED, LEAF, MIDDLE};
use super::place::Access;
use crate::features::Feature;
use crate::integer::Integer;
use crate::program::*;

impl Generator<'_> {
    pub(super) fn switch_on_integer(&mut self) -> Action {
        let (value, ty) = self.integer(1);
        let patterns = self.integer_patterns(ty);
        self.switch_on(value, patterns)
    }

    /// A `Switch` on a text, an enum, a one-of tuple or a record.
    pub(super) fn switch(&mut self) -> Option<Action> {
        let records = self.has(Feature::TypeSwitch);
        let ty = self.type_that(|ty| {
            matches!(ty, Type::Enum(_) | Type::OneOf(_))
                || *ty == Type::TEXT
                || (records && *ty == Type::Record(BASE))
        })?;
        let value = self.typed(&ty, 1);
        let mut cases: Vec<(Pattern, Type)> = if let Type::OneOf(shape) = ty {
            let alternatives = self.shape(shape).attributes.iter().enumerate();
            let mut cases: Vec<_> =
                alternatives.map(|(at, one)| (Pattern::Alternative(at), one.ty.clone())).collect();
            self.random.shuffle(&mut cases);
            cases
        } else if ty.record().is_some() {
            let middle = self.pick(&[MIDDLE, LEAF]);
            let shapes = [DERIVED, middle].map(|shape| (Pattern::Record(shape), Type::Sure(shape)));
            let null = (Pattern::Constant(Expression::Null), Type::Nothing);
            let mut cases: Vec<_> =
                shapes.into_iter().chain(self.chance(80).then_some(null)).collect();
            self.random.shuffle(&mut cases);
            cases.push((Pattern::Record(BASE), Type::Sure(BASE)));
            cases
        } else {
            let patterns = self.patterns(&ty);
            return Some(self.switch_on(value, patterns));
        };
        let default = self.chance(35).then(|| {
            cases.pop();
            self.block(1, true)
        });
        let arms = cases.into_iter().map(|(pattern, ty)| {
            let outer = self.scope.clone();
            let name =
                (ty != Type::Nothing && self.chance(75)).then(|| self.declare(ty, Kind::Fixed));
            self.scope.recent = name.iter().map(|name| self.local(*name)).collect();
            let mut body = self.block(1, true);
            let show =
                name.filter(|_| self.random.bool()).map(|name| Expression::Read(self.local(name)));
            body.extend(show.map(|value| self.numbered(Action::Output(vec![value]))));
            self.scope = outer;
            Arm { patterns: vec![pattern], name, body }
        });
        Some(Action::Switch(value, arms.collect(), default))
    }

    pub(super) fn translation(&mut self) -> Action {
        let from = self
            .type_that(|ty| matches!(ty, Type::Integer(_) | Type::Enum(_)) || *ty == Type::TEXT);
        let from = from.expect("there are integers");
        let table = self.pick(&[
            Table::InPlace,
            Table::InPlace,
            Table::InPlace,
            Table::Named,
            Table::Reversed,
        ]);
        let source = self.chance(55).then(|| self.typed(&from, 1));
        let to = match (&source, table) {
            (None, _) => from.clone(),
            (Some(_), Table::InPlace) => self.any_type(),
            (Some(_), Table::Named | Table::Reversed) => self.pick(&[Type::TEXT, Type::UINT]),
        };
        let destination = self.exact_place(&to, Access::Write, 1);
        let mut patterns = self.patterns(&from);
        if table == Table::Reversed {
            patterns = vec![Pattern::Constant(self.key(&from)), Pattern::Constant(self.key(&from))];
        }
        let defaults = if table == Table::Reversed { 0 } else { self.pick(&[0, 1, 1, 3]) };
        let mut result = || match table {
            Table::InPlace => self.expected(&to, 1),
            Table::Named | Table::Reversed => self.constant(&to, 0),
        };
        let rows = patterns.into_iter().map(|pattern| (pattern, result())).collect();
        let defaults = (0..defaults).map(|_| result()).collect();
        Action::Translate(Translation { source, destination, rows, defaults, table })
    }

    fn switch_on(&mut self, value: Expression, patterns: Vec<Pattern>) -> Action {
        let groups = patterns.chunks(self.pick(&[1, 1, 2]));
        let arms = groups.map(|group| Arm {
            patterns: group.to_vec(),
            name: None,
            body: self.block(1, true),
        });
        Action::Switch(value, arms.collect(), self.chance(80).then(|| self.block(1, true)))
    }

    /// Patterns for an integer, an enum or a text, no two of which overlap.
    fn patterns(&mut self, ty: &Type) -> Vec<Pattern> {
        let mut constants: Vec<Expression> = match ty {
            Type::Integer(integer) => return self.integer_patterns(*integer),
            Type::Enum(index) => {
                let count = self.program.family.enums[*index].values.len();
                (0..count).map(|at| Expression::Enum(*index, at)).collect()
            }
            _ => ["", "a", "b", "c", "ab", "abc"].map(|text| Expression::Text(text.into())).into(),
        };
        self.random.shuffle(&mut constants);
        constants.into_iter().take(3).map(Pattern::Constant).collect()
    }

    fn integer_patterns(&mut self, ty: Integer) -> Vec<Pattern> {
        let mut starts: Vec<i128> =
            (0..self.random.usize(2..6)).map(|_| self.literal(ty)).collect();
        starts.sort_unstable();
        starts.dedup();
        let limits = starts.iter().skip(1).map(|next| next - 1).chain([ty.max()]);
        let patterns = starts.iter().zip(limits).map(|(&low, limit)| {
            match self.pick(&[low, low, limit.min(low + 2), limit]) {
                high if high == low => Pattern::Constant(Expression::Integer(low)),
                high => Pattern::Between(low, high),
            }
        });
        patterns.collect()
    }
}
