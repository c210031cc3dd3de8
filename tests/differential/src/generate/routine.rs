//! The routines of a program: helpers, the steps that invoke them, and those that run the steps.

use super::family::BASE;
use super::place::Access;
use super::{Generator, Scope, Style};
use crate::features::Feature;
use crate::program::*;

impl Generator<'_> {
    /// Gives the starting routine, without its first and last invocations.
    pub(super) fn aliasing(&mut self) -> Routine {
        self.focus();
        for _ in 0..self.random.usize(2..5) {
            self.declare_helper();
        }
        for ty in [Type::UINT, Type::Record(BASE)] {
            let initial = Some(self.program.family.simplest(&ty));
            self.program.globals.push(Variable::new(ty, Kind::Named, initial));
        }
        let helpers = self.program.routines.len();
        (0..helpers).for_each(|helper| self.helper(helper));
        self.main_step(helpers);
        let step = self.numbered(Action::Call(Call::of(helpers, Vec::new())));
        let start = Routine { body: vec![step], ..Routine::default() };
        if self.program.family.flavour == Flavour::Exports {
            self.client(start, helpers)
        } else {
            start
        }
    }

    /// Adds a routine that prepares the module variables, one that shows them, and the start.
    pub(super) fn finish(mut self, mut start: Routine) -> Program {
        self.style = Style::Anything;
        self.begin(Routine::default(), 0, 0);
        let mut first: Vec<Action> =
            self.has(Feature::Lifetimes).then_some(Action::Baseline).into_iter().collect();
        let globals = self.program.globals.iter().enumerate();
        let places: Vec<Place> =
            globals.map(|(at, global)| Place::global(at, &global.ty)).collect();
        for place in &places {
            if let Type::Map(key, value) = place.ty()
                && !self.has(Feature::MapPlaces)
            {
                for _ in 0..2 {
                    let callee =
                        Self::library_callee(Library::Map(MapCommand::Set), place.ty(), value);
                    let arguments = [
                        Expression::Reference(place.clone()),
                        self.key(key),
                        self.constant(value, 1),
                    ];
                    first.push(Action::Call(Call {
                        callee,
                        arguments: arguments.into_iter().enumerate().collect(),
                    }));
                }
            }
        }
        let shown: Vec<Expression> = places.iter().map(|place| self.shown(place.clone())).collect();
        let mut last: Vec<Action> =
            shown.chunks(4).map(|some| Action::Output(some.to_vec())).collect();
        if self.has(Feature::Cycles) {
            let holders = places.into_iter().filter(|place| !place.ty().is_scalar());
            last.extend(holders.map(|place| {
                let value = self.program.family.simplest(place.ty());
                Action::Set(place, value)
            }));
            last.push(Action::CollectCycles);
        }
        for (at, actions) in [(0, first), (start.body.len() + 1, last)] {
            let call = Action::Call(Call::of(self.program.routines.len(), Vec::new()));
            start.body.insert(at, self.numbered(call));
            let body = self.all_numbered(actions);
            self.program.routines.push(Routine { body, ..Routine::default() });
        }
        self.program.routines.push(start);
        self.program
    }

    /// Parameters often share a type, which may be that of an earlier routine.
    pub(super) fn signature(&mut self, is_function: bool, earlier: Option<Type>) -> Signature {
        let mut chosen = earlier.filter(|ty| self.pool.contains(ty)).unwrap_or(Type::TEXT);
        let mut parameters = Vec::new();
        for _ in 0..self.random.usize(1..4) {
            if self.chance(50) || chosen.is_scalar() {
                chosen = self.any_type();
            }
            let kind = match self.random.u32(..if is_function { 7 } else { 11 }) {
                0..4 => Kind::Value,
                4 | 5 => Kind::Reference,
                6 => Kind::ReadOnlyReference,
                7 | 8 => Kind::InOut,
                _ => Kind::Out,
            };
            parameters.push(self.parameter(chosen.clone(), kind, is_function));
        }
        let result = is_function.then(|| match self.random.u32(..10) {
            0..4 => Type::Integer(self.integer_type()),
            4..7 if !matches!(chosen, Type::Weak(_)) => chosen,
            _ => self.value_type(),
        });
        Signature { parameters, result }
    }

    pub(super) fn begin(&mut self, routine: Routine, callable: usize, variables: usize) {
        self.routine = routine;
        for _ in 0..variables {
            let parameter = self.random.choice(self.routine.parameters()).map(|one| one.ty.clone());
            let ty = parameter.filter(|ty| self.pool.contains(ty) && self.random.bool());
            let ty = ty.unwrap_or_else(|| self.any_type());
            let variable = if self.chance(25) {
                // `set r, null` would be about the reference, if both it and its target could be.
                let nullable = !ty.can_be_null() && self.chance(60);
                let kind = if nullable { Kind::NullableReference } else { Kind::Reference };
                let carrier = if nullable { self.carrier() } else { Carrier::Nothing };
                let initial = Some(Expression::Reference(self.global(&ty)));
                let any = !nullable && ty.record().is_none() && self.sometimes(Feature::Any, 40);
                Variable { ty: if any { Type::Any(ty.into()) } else { ty }, kind, initial, carrier }
            } else {
                Variable::new(ty.clone(), Kind::Value, Some(self.constant(&ty, 1)))
            };
            self.routine.locals.push(variable);
        }
        if variables > 0 {
            let initial = Some(Expression::Integer(self.random.i128(0..3)));
            self.routine.locals.push(Variable::new(Type::UINT, Kind::Value, initial));
        }
        self.routine.variable_end = self.routine.locals.len();
        let visible = (0..self.routine.variable_end).collect();
        self.scope = Scope { visible, callable, ..Scope::default() };
    }

    /// Prints some of the first locals.
    pub(super) fn show(&mut self, count: usize, percent: u32) -> Statement {
        let mut values = vec![Expression::Text("show".into())];
        for index in self.scope.visible.clone().into_iter().filter(|index| *index < count) {
            if self.routine.locals[index].kind != Kind::NullableReference && self.chance(percent) {
                values.push(self.shown(self.local(index)));
            }
        }
        if self.chance(40) {
            let ty = self.any_type();
            let place = self.place(&ty, Access::Read, 0);
            values.push(self.shown(place));
        }
        self.numbered(Action::Output(values))
    }

    fn parameter(&mut self, ty: Type, kind: Kind, in_function: bool) -> Variable {
        let mut parameter =
            Variable::new(if kind.is_reference() { ty.plain() } else { ty.clone() }, kind, None);
        if let (Type::Record(shape), Kind::Value) = (&ty, kind)
            && self.random.bool()
        {
            parameter.ty = Type::Sure(*shape);
        } else if kind == Kind::Value && ty.is_scalar() && self.chance(20) {
            parameter.initial = Some(self.constant(&ty, 0));
        } else if kind == Kind::Reference
            && !matches!(ty, Type::Weak(_))
            && self.sometimes(Feature::Any, 30)
        {
            parameter.ty = Type::Any(ty.into());
        } else if kind == Kind::Reference && !ty.is_sequence() && !ty.can_be_null() && !in_function
        {
            // In a function the carrier, a temporary, might hold its array after the call.
            parameter.carrier = self.carrier();
        }
        parameter
    }

    fn carrier(&mut self) -> Carrier {
        let large =
            if self.has(Feature::LargeTuples) { Carrier::LargeTuple } else { Carrier::Nothing };
        self.pick(&[Carrier::Nothing, Carrier::Tuple, Carrier::Array, large])
    }

    fn declare_helper(&mut self) {
        let index = self.program.routines.len();
        let is_function = self.chance(55);
        let stub = usize::from(!is_function);
        let wanted = self.pool.iter().any(|ty| matches!(ty, Type::Routine(_)));
        let referred_to = self.program.family.pool.contains(&Type::Routine(0));
        let routine = if referred_to && self.chance(if wanted { 70 } else { 15 }) {
            let mut signature = self.program.family.stubs[stub].clone();
            if self.sometimes(Feature::Closures, 50) {
                signature.parameters.insert(0, Variable::new(self.any_type(), Kind::Value, None));
            }
            self.fitting.push((stub, index));
            Routine::new(signature)
        } else if self.program.family.flavour == Flavour::Exports && self.chance(70) {
            Routine::new(self.exportable_signature(is_function))
        } else {
            let earlier = self.program.routines.last().map(|routine| routine.locals[0].ty.clone());
            let routine = Routine::new(self.signature(is_function, earlier));
            let Variable { ty, kind, carrier, initial } = &routine.locals[0];
            let fixes = *kind != Kind::Out && *carrier == Carrier::Nothing && initial.is_none();
            let generic = fixes && self.pool.contains(ty) && !matches!(ty, Type::Weak(_));
            Routine { generic: generic && self.sometimes(Feature::Generics, 40), ..routine }
        };
        self.program.routines.push(routine);
    }

    fn helper(&mut self, index: usize) {
        use Style::*;
        self.style = self.pick(&[Anything, Anything, Anything, Silent, Silent, Reader, Numeric]);
        let variables = self.random.usize(..3);
        self.begin(self.program.routines[index].clone(), index, variables);
        self.scope.callable_with_fuel = self.program.routines.len();
        let length = self.random.usize(..4);
        let outer = self.scope.clone();
        let mut body = self.sabotage(index);
        body.splice(0..0, self.block(length / 2, false));
        body.extend(self.statements(length - length / 2, true));
        body.extend(self.ending(index));
        self.routine.body = body;
        self.scope = outer;
        if self.chance(30) {
            let section =
                self.pick(&[Section::Finally, Section::Cancel, Section::Continue, Section::Retry]);
            self.routine.section = Some((section, self.handler(section)));
        }
        self.program.routines[index] = std::mem::take(&mut self.routine);
    }

    /// A helper looks at its parameters last, after whatever it has done to their sources. It may
    /// then call itself.
    fn ending(&mut self, index: usize) -> Block {
        let mut ending = Vec::new();
        if matches!(self.style, Style::Anything | Style::Numeric) {
            ending.push(self.show(self.routine.parameter_count, 85));
        }
        if self.chance(20) {
            let call = self.call_of(index, 1);
            let last = match self.routine.result {
                Some(_) => Action::Return(Some(Expression::Call(call))),
                None => Action::Call(call),
            };
            let last = self.numbered(last);
            ending.push(self.numbered(Action::Fuelled(vec![last])));
        }
        if let Some(ty) = self.routine.result.clone() {
            let value = self.expected(&ty, 2);
            ending.push(self.numbered(Action::Return(Some(value))));
        }
        ending
    }

    /// A command with no parameters, which handles its errors.
    fn main_step(&mut self, helpers: usize) {
        self.style = if self.chance(20) { Style::Numeric } else { Style::Anything };
        let variables = self.random.usize(2..5);
        self.begin(Routine::default(), helpers, variables);
        let outer = self.scope.clone();
        let mut body = Vec::new();
        for helper in (0..helpers).rev().cycle().take(helpers.max(3)) {
            let length = self.random.usize(1..4);
            body.extend(self.statements(length, true));
            body.extend(self.invitation(helper));
        }
        body.push(self.show(self.routine.locals.len(), 70));
        self.scope = outer;
        let mut handler = self.block(1, true);
        handler.push(self.show(self.routine.variable_end, 40));
        let section = if self.chance(15) { Section::Retry } else { Section::Cancel };
        let routine = std::mem::take(&mut self.routine);
        self.program.routines.push(Routine { body, section: Some((section, handler)), ..routine });
    }
}
