//! Makes a random, well-typed program. It has few types and keeps coming back to the same places,
//! so that two paths often lead to one value.

mod expression;
mod kernel;
mod place;
mod sabotage;
mod statement;
mod types;

use fastrand::Rng;

use crate::integer::Integer;
use crate::program::*;
use place::Access;

/// What a program is mostly about.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flavour {
    Aliasing,
    /// Aliasing, while counting records and holding weak references. Either stops the compiler
    /// from releasing early anywhere in the executable, so such programs are built apart.
    Lifetimes,
    Kernels,
}

impl Flavour {
    pub fn of(seed: u64) -> Flavour {
        [Flavour::Lifetimes, Flavour::Aliasing, Flavour::Kernels, Flavour::Aliasing]
            [seed as usize % 4]
    }
}

pub fn generate(random: &mut Rng, flavour: Flavour) -> Program {
    let mut generator = Generator {
        random,
        program: Program::default(),
        pool: Vec::new(),
        observes_lifetimes: flavour == Flavour::Lifetimes,
        literals: Vec::new(),
        routine: Routine::default(),
        scope: Scope::default(),
        style: Style::Anything,
        favourites: Vec::new(),
        sources: Vec::new(),
        statement_count: 0,
    };
    generator.types();
    generator.globals();
    if flavour == Flavour::Kernels {
        let drivers: Vec<Routine> = (0..KERNELS).map(|_| generator.kernel()).collect();
        generator.program.routines.extend(drivers);
        generator.start(KERNELS);
        return generator.program;
    }
    let (helpers, steps) = (generator.random.usize(2..5), generator.pick(&[1, 1, 1, 2]));
    (0..helpers).for_each(|_| generator.signature());
    (0..helpers).for_each(|helper| generator.helper(helper));
    (0..steps).for_each(|_| generator.step(helpers));
    generator.start(helpers);
    generator.program
}

const KERNELS: usize = 2;

struct Generator<'a> {
    random: &'a mut Rng,
    program: Program,
    /// The types of variables, parameters and attributes.
    pool: Vec<Type>,
    observes_lifetimes: bool,
    /// The integer constants made lately.
    literals: Vec<i128>,
    routine: Routine,
    scope: Scope,
    style: Style,
    /// Parts of module variables that routines have used.
    favourites: Vec<Place>,
    /// A helper, one of its parameters, and the place that it expects to be given for it.
    sources: Vec<(usize, usize, Place)>,
    statement_count: u32,
}

#[derive(Clone, Default)]
struct Scope {
    visible: Vec<usize>,
    /// Places used lately.
    recent: Vec<Place>,
    /// Arrays and texts, each with a variable that seems to be a valid ordinal for it.
    ordinals: Vec<(Place, Place)>,
    /// Arrays that a reference may hold.
    held: Vec<Place>,
    /// The routines below this may be called.
    callable: usize,
    /// How many routines may be called once fuel has been spent.
    callable_with_fuel: usize,
    loops: usize,
    labels: Vec<StatementId>,
    depth: usize,
    in_finally: bool,
}

/// What a routine may do. The optimiser treats those that do little differently.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Style {
    Anything,
    Silent,
    /// Silent, and writes only its own variables.
    Reader,
    /// Its integers and loops are the point.
    Numeric,
    /// Numeric, and uses only its own variables.
    Kernel,
}

impl Generator<'_> {
    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn any_type(&mut self) -> Type {
        if self.style == Style::Kernel || (self.style == Style::Numeric && self.chance(60)) {
            return Type::Integer(self.integer_type());
        }
        self.pool[self.random.usize(..self.pool.len())].clone()
    }

    fn carrier(&mut self) -> Carrier {
        self.pick(&[Carrier::Nothing, Carrier::Tuple, Carrier::Array])
    }

    fn globals(&mut self) {
        let mut types = self.pool.clone();
        types.dedup();
        if self.observes_lifetimes {
            let record = self.program.shapes.iter().position(|shape| shape.boxed);
            types.extend(record.map(Type::Weak));
        }
        for ty in types {
            let initial = Some(self.constant(&ty, 2));
            self.program.globals.push(Variable::new(ty, Kind::Value, initial));
        }
        let (ty, initial) = (Type::Integer(Integer::U32), Some(Expression::Integer(0)));
        self.program.globals.push(Variable::new(ty, Kind::Named, initial));
    }

    fn signature(&mut self) {
        let result = self.chance(55).then(|| match self.chance(45) {
            true => Type::Integer(self.integer_type()),
            false => self.any_type(),
        });
        let mut locals = Vec::new();
        let last = self.program.routines.last().map(|routine| routine.locals[0].ty.clone());
        let mut chosen = last.filter(|ty| self.pool.contains(ty)).unwrap_or(Type::TEXT);
        for _ in 0..self.random.usize(1..4) {
            if self.chance(45) || matches!(chosen, Type::Integer(_) | Type::Bool) {
                chosen = self.any_type();
            }
            let mut ty = chosen.clone();
            let kind = match self.random.u32(..if result.is_some() { 7 } else { 11 }) {
                0..4 => Kind::Value,
                4 | 5 => Kind::Reference,
                6 => Kind::ReadOnlyReference,
                7 | 8 => Kind::InOut,
                _ => Kind::Out,
            };
            match ty {
                Type::Record(shape) if kind == Kind::Value && self.chance(50) => {
                    ty = Type::Sure(shape);
                }
                _ if kind.is_reference() => ty = ty.plain(),
                _ => {}
            }
            // In a function the carrier, a temporary, might hold its array after the call.
            let exact = !ty.is_sequence() && !matches!(ty, Type::Record(_) | Type::Maybe(_));
            let carried = kind == Kind::Reference && exact && result.is_none();
            let carrier = if carried { self.carrier() } else { Carrier::Nothing };
            locals.push(Variable { carrier, ..Variable::new(ty, kind, None) });
        }
        let parameter_count = locals.len();
        self.program.routines.push(Routine {
            locals,
            parameter_count,
            result,
            ..Routine::default()
        });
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
        self.routine.body = body;
        let ending = self.ending(index);
        self.routine.body.extend(ending);
        self.scope = outer;
        if self.chance(30) {
            let sections = [Section::Finally, Section::Cancel, Section::Continue, Section::Retry];
            let section = self.pick(&sections);
            self.scope.in_finally = section == Section::Finally;
            let length = self.random.usize(..3);
            self.routine.section = Some((section, self.block(length, true)));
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
    fn step(&mut self, helpers: usize) {
        self.style = if self.chance(30) { Style::Numeric } else { Style::Anything };
        let variables = self.random.usize(2..5);
        self.begin(Routine::default(), helpers, variables);
        let outer = self.scope.clone();
        let mut body = Vec::new();
        for _ in 0..3 {
            let (length, helper) = (self.random.usize(1..4), self.random.usize(..helpers));
            body.extend(self.statements(length, true));
            body.extend(self.invitation(helper));
        }
        body.push(self.show(self.routine.variable_end, 50));
        self.scope = outer;
        let mut handler = self.block(1, true);
        handler.push(self.show(self.routine.variable_end, 25));
        let section = if self.chance(15) { Section::Retry } else { Section::Cancel };
        let routine = std::mem::take(&mut self.routine);
        self.program.routines.push(Routine { body, section: Some((section, handler)), ..routine });
    }

    /// Runs the steps and shows the module variables. If records are counted, these hold theirs
    /// only meanwhile, or the other programs in the executable would count them too.
    fn start(&mut self, helpers: usize) {
        self.begin(Routine::default(), 0, 0);
        let late = if self.observes_lifetimes { self.program.globals.len() } else { 0 };
        for index in 0..late {
            let place = Place::global(index, &self.program.globals[index].ty);
            let value = self.program.globals[index].initial.take().expect("each has one");
            let set = self.numbered(Action::Set(place, value));
            self.routine.body.push(set);
        }
        for routine in helpers..self.program.routines.len() {
            let call = Action::Call(Call { routine, indirect: false, arguments: Vec::new() });
            let call = self.numbered(call);
            self.routine.body.push(call);
        }
        let globals = self.program.globals.iter().enumerate();
        let places: Vec<Place> = globals
            .filter(|(_, global)| !matches!(global.ty, Type::Weak(_)))
            .map(|(at, global)| Place::global(at, &global.ty))
            .collect();
        let mut actions =
            vec![Action::Output(places.iter().cloned().map(Expression::Read).collect())];
        if self.observes_lifetimes {
            let holders = places.into_iter().filter(|place| !matches!(place.ty, Type::Integer(_)));
            actions.extend(holders.map(|place| {
                let value = self.program.simplest(&place.ty);
                Action::Set(place, value)
            }));
        }
        for action in actions {
            let statement = self.numbered(action);
            self.routine.body.push(statement);
        }
        self.program.routines.push(std::mem::take(&mut self.routine));
    }

    fn begin(&mut self, routine: Routine, callable: usize, variables: usize) {
        self.routine = routine;
        for _ in 0..variables {
            let ty = self.any_type();
            let variable = match self.program.global(&ty) {
                Some(global) if self.chance(25) => {
                    // `set r, null` would be about the reference, if both it and its target could be.
                    let nullable =
                        !matches!(ty, Type::Record(_) | Type::Maybe(_)) && self.chance(60);
                    let kind = if nullable { Kind::NullableReference } else { Kind::Reference };
                    let carrier = if nullable { self.carrier() } else { Carrier::Nothing };
                    Variable {
                        carrier,
                        ..Variable::new(ty, kind, Some(Expression::Reference(global)))
                    }
                }
                _ => Variable::new(ty.clone(), Kind::Value, Some(self.constant(&ty, 1))),
            };
            self.routine.locals.push(variable);
        }
        if variables > 0 {
            let ty = Type::Integer(Integer::U32);
            let initial = Some(Expression::Integer(self.random.i128(0..3)));
            self.routine.locals.push(Variable::new(ty, Kind::Value, initial));
        }
        self.routine.variable_end = self.routine.locals.len();
        let visible = (0..self.routine.variable_end).collect();
        self.scope = Scope { visible, callable, ..Scope::default() };
    }

    /// Prints some of the first locals.
    fn show(&mut self, count: usize, percent: u32) -> Statement {
        let mut values = vec![Expression::Text("show".into())];
        for index in self.scope.visible.clone().into_iter().filter(|index| *index < count) {
            let local = &self.routine.locals[index];
            let place = Place::local(index, &local.ty);
            if local.kind != Kind::NullableReference && self.chance(percent) {
                values.push(Expression::Read(place));
            }
        }
        if self.chance(40) {
            let ty = self.any_type();
            values.push(Expression::Read(self.place(&ty, Access::Read, 0)));
        }
        self.numbered(Action::Output(values))
    }

    fn next_id(&mut self) -> StatementId {
        self.statement_count += 1;
        StatementId(self.statement_count)
    }

    fn numbered(&mut self, action: Action) -> Statement {
        Statement { id: self.next_id(), action }
    }
}
