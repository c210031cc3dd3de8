//! Copies, references and writes in every order. Where a copy shares its block with the original,
//! none of them may show it.

use super::Generator;
use super::place::Access;
use crate::program::*;

impl Generator<'_> {
    pub(super) fn sharing(&mut self) -> Option<Action> {
        let mut types = self.pool.clone();
        let owns_block = |ty: &Type| ty.member().is_some() || *ty == Type::TEXT;
        types.retain(|ty| ty.record().is_none() && self.distance(ty, &owns_block).is_some());
        let ty = self.random.choice(types)?;
        let mut wholes = vec![self.exact_place(&ty, Access::Write, 0)];
        let (mut references, mut actions) = (Vec::new(), Vec::new());
        for turn in 0..self.random.usize(4..7) {
            let whole = self.pick(&wholes);
            match self.random.u32(if turn == 0 { 0..6 } else { 0..11 }) {
                0..3 => actions.push(self.copy_of(whole, &mut wholes)),
                3..6 => {
                    let part = self.part_of(whole);

                    if self.permits(&part, Access::Lend)
                        && !self.hides_storage(&part)
                        && !part.ty().storage().is_in_record()
                    {
                        self.global(part.ty());
                        let name = self.declare(part.ty().clone(), Kind::Reference);
                        // Its target may be a `Let` name, so no variable may get to point there.
                        self.scope.visible.pop();
                        references.push(self.local(name));
                        actions.push(Action::Let(name, Expression::Reference(part)));
                    }
                }
                _ => {
                    let through = self.random.choice(&references).cloned();
                    let target = through.filter(|_| self.random.bool()).unwrap_or(whole);
                    let part = self.part_of(target);
                    actions.extend(self.permits(&part, Access::Write).then(|| self.change(part)));
                }
            }
        }
        let shown = wholes.into_iter().chain(references).map(|place| self.shown(place));
        actions.push(Action::Output(shown.collect()));
        let rounds = Expression::Integer(self.pick(&[1, 1, 2]));
        Some(Action::Repeat(rounds, self.all_numbered(actions)))
    }

    /// Copies a value to a new name or to another place, and adds that to `wholes`.
    fn copy_of(&mut self, whole: Place, wholes: &mut Vec<Place>) -> Action {
        let ty = whole.ty().clone();
        let mut value = Expression::Read(whole);
        if self.chance(20) {
            value = Expression::If([self.condition(0), value, self.typed(&ty, 0)].into());
        }
        if self.random.bool() {
            let name = self.declare(ty, Kind::Value);
            wholes.push(self.local(name));
            return Action::Let(name, value);
        }
        let other = self.exact_place(&ty, Access::Write, 0);
        wholes.push(other.clone());
        Action::Set(other, value)
    }
}
