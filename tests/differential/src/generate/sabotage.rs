//! Helpers that overwrite where their arguments came from, and invokers that walk into it. This is
//! what a wrongly borrowed value, or a wrongly unheld record or array, cannot survive.

use super::place::Access;
use super::{Generator, Style};
use crate::program::*;

impl Generator<'_> {
    /// Chooses, for some parameters of the helper, the place that invokers should pass, and gives
    /// statements that change those places. Its outgoing parameters are changed too.
    pub(super) fn sabotage(&mut self, helper: usize) -> Block {
        let mut block = Vec::new();
        for index in 0..self.routine.parameter_count {
            let Variable { ty, kind, .. } = self.routine.locals[index].clone();
            if let Some(relay) = self.relay(helper, index) {
                block.push(relay);
            } else if self.style != Style::Reader && self.chance(55) {
                let ty = if let Type::Sure(shape) = ty { Type::Record(shape) } else { ty.clone() };
                let visible = std::mem::take(&mut self.scope);
                let source = self.place(&ty, Access::Write, 0);
                self.scope = visible;
                let whole = self.enclosing(&source);
                block.push(self.change(whole));
                self.sources.push((helper, index, source));
            }
            if matches!(kind, Kind::Reference | Kind::InOut | Kind::Out) && self.chance(60) {
                block.push(self.change(Place::local(index, &ty)));
            }
        }
        block
    }

    /// Gives the helper's sources fresh values, and invokes it.
    pub(super) fn invitation(&mut self, helper: usize) -> Block {
        let sources = self.sources.iter().filter(|(routine, ..)| *routine == helper);
        let sources: Vec<Place> = sources.map(|(.., place)| place.clone()).collect();
        let mut block = Vec::new();
        for source in &sources {
            if self.random.bool() {
                let value = self.expected(&source.ty, 2);
                block.push(self.numbered(Action::Set(source.clone(), value)));
            }
        }
        let earlier = self.random.choice(sources);
        block.push(self.invocation(helper, earlier));
        block
    }

    /// Hands a reference parameter on to an earlier helper, which sabotages the same source.
    fn relay(&mut self, helper: usize, index: usize) -> Option<Statement> {
        let Variable { ty, kind, .. } = &self.routine.locals[index];
        let own = Place::local(index, ty);
        let mut sources = self.sources.iter().filter(|_| kind.is_reference());
        let (earlier, parameter, source) =
            sources.find(|(earlier, _, source)| *earlier < helper && source.ty == *ty)?.clone();
        self.sources.insert(0, (earlier, parameter, own.clone()));
        let statement = self.invocation(earlier, Some(own));
        self.sources[0] = (helper, index, source);
        Some(statement)
    }

    /// A function's result is printed after a value that was read before the call.
    fn invocation(&mut self, helper: usize, earlier: Option<Place>) -> Statement {
        let call = self.call_of(helper, 1);
        let action = match self.program.routines[helper].result {
            Some(_) => {
                let earlier = earlier.map(Expression::Read);
                Action::Output(earlier.into_iter().chain([Expression::Call(call)]).collect())
            }
            None => Action::Call(call),
        };
        self.numbered(action)
    }

    /// The place that a helper sabotages for a parameter, or else one that an earlier argument
    /// already names.
    pub(super) fn aliased_argument(
        &mut self,
        (helper, index): (usize, usize),
        earlier: &[(usize, Expression)],
    ) -> Option<Place> {
        let Variable { ty, kind, .. } = &self.program.routines[helper].locals[index];
        let reads = matches!(kind, Kind::Value | Kind::ReadOnlyReference);
        let access = if reads { Access::Read } else { Access::Write };
        let mut sources = self.sources.iter();
        let source = sources.find(|source| (source.0, source.1) == (helper, index));
        let named = earlier.iter().filter_map(|(_, argument)| match argument {
            Expression::Read(place) | Expression::Reference(place) => Some(place),
            _ => None,
        });
        let mut places = source
            .map(|(.., place)| place)
            .into_iter()
            .chain(named.filter(|place| place.ty.plain() == *ty));
        let place = places.find(|place| self.permits(place, access))?.clone();
        self.chance(75).then_some(place)
    }

    /// The place, or one that it is reached through.
    fn enclosing(&mut self, place: &Place) -> Place {
        let Root::Global(index) = place.root else { unreachable!("no local was visible") };
        let mut whole = Place::global(index, &self.program.globals[index].ty);
        for step in &place.steps[..self.random.usize(..=place.steps.len())] {
            let part = match (step, whole.ty.shape()) {
                (Step::Attribute(at), Some(shape)) => {
                    &self.program.shapes[shape].attributes[*at].ty
                }
                _ => whole.ty.item().expect("a step is to an attribute or an item"),
            };
            let part = part.clone();
            whole = whole.then(step.clone(), &part);
        }
        whole
    }

    fn change(&mut self, place: Place) -> Statement {
        let action = if place.ty.is_sequence() && self.random.bool() {
            self.library_on(place)
        } else {
            let value = self.expected(&place.ty, 2);
            Action::Set(place, value)
        };
        self.numbered(action)
    }
}
