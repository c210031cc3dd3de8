//! A starting routine that is written in C, and the signatures that C can call.

use super::Generator;
use crate::program::*;

impl Generator<'_> {
    pub(super) fn exportable_signature(&mut self, is_function: bool) -> Signature {
        let family = self.program.family.clone();
        let types: Vec<Type> =
            family.pool.iter().filter(|ty| family.crosses_to_c(ty)).cloned().collect();
        let mut parameters = Vec::new();
        for _ in 0..self.random.usize(1..5) {
            let ty = match self.random.u32(..10) {
                0..3 => Type::TEXT,
                3 | 4 => self.pool[4].clone(),
                _ => self.pick(&types),
            };
            let kinds = [
                Kind::Value,
                Kind::Value,
                Kind::ReadOnlyReference,
                Kind::Reference,
                Kind::InOut,
                Kind::Out,
            ];
            let mut parameter = Variable::new(ty, self.pick(&kinds), None);
            if !self.crosses(&parameter) || (is_function && parameter.kind.is_output()) {
                parameter.kind = Kind::Value;
            }
            parameters.push(parameter);
        }
        Signature { parameters, result: is_function.then(|| self.pick(&types)) }
    }

    /// Adds calls of the helpers that can be exported, each followed by one that shows its outputs.
    pub(super) fn client(&mut self, start: Routine, helpers: usize) -> Routine {
        let step = start.body;
        self.begin(Routine::default(), 0, 0);
        let mut actions = Vec::new();
        for helper in (0..helpers).chain(0..helpers) {
            let routine = self.program.routines[helper].clone();
            let result = routine.result.iter().all(|ty| self.program.family.crosses_to_c(ty));
            if routine.generic
                || !result
                || !routine.parameters().iter().all(|one| self.crosses(one))
            {
                continue;
            }
            let mut changed = Vec::new();
            let arguments =
                routine.parameters().iter().map(|one| self.c_argument(one, &mut changed));
            actions.push(Action::Call(Call::of(helper, arguments.collect())));
            if !changed.is_empty() {
                actions.push(self.echo(&changed));
            }
        }
        let mut body = self.all_numbered(actions);
        let at = self.pick(&[0, body.len()]);
        body.splice(at..at, step);
        let routine = std::mem::take(&mut self.routine);
        Routine { body, variable_end: routine.locals.len(), ..routine }
    }

    fn crosses(&self, Variable { ty, kind, carrier, .. }: &Variable) -> bool {
        let family = &self.program.family;
        let lent =
            *ty == Type::TEXT || (*ty == ty.plain() && ty.item().and_then(Type::integer).is_some());
        *carrier == Carrier::Nothing
            && match kind {
                Kind::Value => lent || family.crosses_to_c(ty),
                Kind::ReadOnlyReference => lent || family.is_plain_data(ty),
                Kind::Reference => family.is_plain_data(ty),
                Kind::Out | Kind::InOut => family.crosses_to_c(ty),
                Kind::NullableReference | Kind::Fixed | Kind::Named => false,
            }
    }

    /// `changed` gathers the variables of C that the call may change.
    fn c_argument(&mut self, parameter: &Variable, changed: &mut Vec<usize>) -> Expression {
        let Variable { ty, kind, .. } = parameter;
        let writes = !matches!(kind, Kind::Value | Kind::ReadOnlyReference);
        let literal = (*ty == Type::TEXT && !writes) || (ty.is_scalar() && *kind == Kind::Value);
        if ty.item().is_some() || (literal && self.chance(70)) {
            return self.constant(ty, 1);
        }
        // C owns a text or record that it is given, so an output must not overwrite another.
        let plain = self.program.family.is_plain_data(ty);
        let free = |at: &usize| plain || !writes || (*kind == Kind::InOut && !changed.contains(at));
        let old = (0..self.routine.locals.len())
            .filter(free)
            .find(|at| self.routine.locals[*at].ty == *ty);
        let local = old.unwrap_or_else(|| {
            let initial = match ty {
                Type::Tuple(shape) => {
                    let attributes = self.shape(*shape).attributes.clone().into_iter().enumerate();
                    Some(Expression::Build(
                        *shape,
                        attributes.map(|(at, one)| (at, self.constant(&one.ty, 0))).collect(),
                    ))
                }
                _ => plain.then(|| self.constant(ty, 0)),
            };
            self.routine.locals.push(Variable::new(ty.clone(), Kind::Value, initial));
            self.routine.locals.len() - 1
        });
        changed.extend(writes.then_some(local));
        let place = self.local(local);
        if kind.is_reference() { Expression::Reference(place) } else { Expression::Read(place) }
    }

    /// Adds a command that prints values, and invokes it with variables of C.
    fn echo(&mut self, locals: &[usize]) -> Action {
        let places: Vec<Place> = locals.iter().map(|local| self.local(*local)).collect();
        let parameters =
            places.iter().map(|place| Variable::new(place.ty().clone(), Kind::Value, None));
        let routine = Routine::new(Signature { parameters: parameters.collect(), result: None });
        let own = places
            .iter()
            .enumerate()
            .map(|(at, place)| Expression::Read(Place::local(at, place.ty())));
        let body = vec![self.numbered(Action::Output(own.collect()))];
        self.program.routines.push(Routine { body, ..routine });
        let arguments = places.into_iter().map(Expression::Read).collect();
        Action::Call(Call::of(self.program.routines.len() - 1, arguments))
    }
}
