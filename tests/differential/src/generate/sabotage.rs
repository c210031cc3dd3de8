//! Helpers that overwrite where their arguments came from, and invokers that walk into it. This is
//! what a wrongly borrowed or shared value, or a wrongly unheld record or array, cannot survive.

use super::call::access_of;
use super::place::Access;
use super::{Generator, Style};
use crate::features::Feature;
use crate::program::*;

impl Generator<'_> {
    /// Chooses, for some parameters of the helper, the place that invokers should pass, and gives
    /// statements that change those places. Its parameters are changed too.
    pub(super) fn sabotage(&mut self, helper: usize) -> Block {
        let mut actions = Vec::new();
        for index in 0..self.routine.parameter_count {
            let Variable { ty, kind, carrier, .. } = self.routine.locals[index].clone();
            if let Some(relay) = self.relay(helper, index) {
                actions.push(relay);
            } else if self.style != Style::Reader && !matches!(ty, Type::Any(_)) && self.chance(55)
            {
                let ty = if let Type::Sure(shape) = ty { Type::Record(shape) } else { ty.clone() };
                let visible = std::mem::take(&mut self.scope);
                let source = self.place(&ty, Access::Write, 0);
                self.scope = visible;
                let steps = source.steps[..self.random.usize(..=source.steps.len())].to_vec();
                actions.push(self.change(Place { steps, ..source.clone() }));
                self.sources.push((helper, index, source));
            }
            if carrier != Carrier::Nothing && self.sometimes(Feature::Repointing, 50) {
                actions.push(Action::Point(
                    index,
                    Expression::Reference(self.place(&ty, Access::Keep, 0)),
                ));
            }
            if self.chance(if kind == Kind::Value { 35 } else { 60 }) {
                let part = self.part_of(self.local(index));
                actions.extend(self.permits(&part, Access::Write).then(|| self.change(part)));
            }
        }
        self.all_numbered(actions)
    }

    /// Gives the helper's sources fresh values, and invokes it.
    pub(super) fn invitation(&mut self, helper: usize) -> Block {
        let sources = self.sources.iter().filter(|(routine, ..)| *routine == helper);
        let sources: Vec<Place> = sources.map(|(.., place)| place.clone()).collect();
        let mut actions = Vec::new();
        for source in &sources {
            if self.random.bool() {
                actions.push(Action::Set(source.clone(), self.expected(source.ty(), 2)));
            }
        }
        let earlier = self.random.choice(sources);
        actions.push(self.invocation(helper, earlier));
        self.all_numbered(actions)
    }

    /// The place that a helper sabotages for a parameter, or else one that an earlier argument
    /// already names.
    pub(super) fn aliased_argument(
        &mut self,
        position: Option<(usize, usize)>,
        parameter: &Variable,
        earlier: &[(usize, Expression)],
    ) -> Option<Place> {
        let source = self.sources.iter().find(|source| Some((source.0, source.1)) == position);
        let named = earlier.iter().filter_map(|(_, argument)| argument.place());
        let named = named.filter(|place| place.ty().plain() == parameter.ty && place.is_fixed());
        let named = named.filter(|place| !matches!(place.root, Root::Temporary(_)));
        let mut places = source.map(|(.., place)| place).into_iter().chain(named);
        let place = places.find(|place| self.permits(place, access_of(parameter)))?.clone();
        self.chance(75).then_some(place)
    }

    /// Hands a reference parameter on to an earlier helper, which sabotages the same source.
    fn relay(&mut self, helper: usize, index: usize) -> Option<Action> {
        let own = self.local(index);
        let mut sources =
            self.sources.iter().filter(|_| self.routine.locals[index].kind.is_reference());
        let (earlier, parameter, source) = sources
            .find(|(earlier, _, source)| *earlier < helper && source.ty() == own.ty())?
            .clone();
        self.sources.insert(0, (earlier, parameter, own.clone()));
        let action = self.invocation(earlier, Some(own));
        self.sources[0] = (helper, index, source);
        Some(action)
    }

    /// A function's result is printed after a value that was read before the call.
    fn invocation(&mut self, helper: usize, earlier: Option<Place>) -> Action {
        let call = self.call_of(helper, 1);
        if self.program.routines[helper].result.is_none() {
            return Action::Call(call);
        }
        let earlier = earlier.map(|place| self.shown(place));
        Action::Output(earlier.into_iter().chain([Expression::Call(call)]).collect())
    }
}
