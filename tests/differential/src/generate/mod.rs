//! Makes a random, well-typed program. It has few types and keeps coming back to the same places,
//! so that two paths often lead to one value.

mod call;
mod choice;
mod client;
mod condition;
mod constant;
mod expression;
mod family;
mod kernel;
mod lanes;
mod loops;
mod number;
mod place;
mod routine;
mod sabotage;
mod sharing;
mod statement;

use std::collections::HashMap;
use std::rc::Rc;

use fastrand::Rng;

use crate::features::{Feature, Features};
use crate::program::*;

/// So many seeds in a row make one family.
pub const FAMILY_SIZE: u64 = 20;

pub fn generate(random: &mut Rng, seed: u64, allowed: Features) -> Program {
    let number = seed / FAMILY_SIZE;
    let mut shared = Rng::with_seed(!number);
    let family = Generator::new(&mut shared, Rc::default()).family(number, allowed);
    let mut generator = Generator::new(random, family);
    let start = match generator.program.family.flavour {
        Flavour::Aliasing | Flavour::Exports => generator.aliasing(),
        Flavour::Kernels => generator.kernels(),
        Flavour::Loops => generator.vector_loops(),
    };
    generator.finish(start)
}

struct Generator<'a> {
    random: &'a mut Rng,
    program: Program,
    /// The types of variables and parameters. The first four are integers.
    pool: Vec<Type>,
    /// The types that lie a few steps inside each type, with the number of steps.
    inside: HashMap<Type, Rc<[(Type, usize)]>>,
    /// The integer constants made lately.
    literals: Vec<i128>,
    routine: Routine,
    scope: Scope,
    style: Style,
    /// Parts of module variables that routines have used.
    favourites: Vec<Place>,
    /// A helper, one of its parameters, and the place that it expects to be given for it.
    sources: Vec<(usize, usize, Place)>,
    /// A stub, and a helper whose last parameters are the stub's.
    fitting: Vec<(usize, usize)>,
    statement_count: u32,
}

#[derive(Clone, Default)]
struct Scope {
    visible: Vec<usize>,
    /// The locals below this are a lambda's copies.
    frozen: usize,
    /// Places used lately.
    recent: Vec<Place>,
    /// Arrays and texts, each with a variable that seems to be a valid ordinal for it.
    ordinals: Vec<(Place, Place)>,
    /// Collections that a reference may hold.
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
    /// Its numbers and loops are the point.
    Numeric,
    /// Numeric, and uses only its own variables.
    Kernel,
}

impl<'a> Generator<'a> {
    fn new(random: &'a mut Rng, family: Rc<Family>) -> Generator<'a> {
        Generator {
            random,
            pool: family.pool.iter().take(4).cloned().collect(),
            program: Program { family, ..Program::default() },
            inside: HashMap::new(),
            literals: Vec::new(),
            routine: Routine::default(),
            scope: Scope::default(),
            style: Style::Anything,
            favourites: Vec::new(),
            sources: Vec::new(),
            fitting: Vec::new(),
            statement_count: 0,
        }
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.random.u32(..100) < percent
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    /// Kernels have none of the features that a family may do without.
    fn has(&self, feature: Feature) -> bool {
        self.program.family.has(feature) && self.style != Style::Kernel
    }

    fn sometimes(&mut self, feature: Feature, percent: u32) -> bool {
        self.has(feature) && self.chance(percent)
    }

    fn shape(&self, shape: usize) -> &Shape {
        &self.program.family.shapes[shape]
    }

    fn any_type(&mut self) -> Type {
        if self.style == Style::Kernel || (self.style == Style::Numeric && self.chance(50)) {
            return Type::Integer(self.integer_type());
        }
        let first = if self.chance(60) { 4.min(self.pool.len() - 1) } else { 0 };
        self.pool[self.random.usize(first..self.pool.len())].clone()
    }

    /// A type that an expression can have.
    fn value_type(&mut self) -> Type {
        let ty = self.any_type();
        if let Type::Weak(shape) = ty { Type::Record(shape) } else { ty }
    }

    /// One of the program's types that passes the test.
    fn type_that(&mut self, suits: impl Fn(&Type) -> bool) -> Option<Type> {
        let suitable: Vec<&Type> = self.pool.iter().filter(|ty| suits(ty)).collect();
        self.random.choice(suitable).cloned()
    }

    /// The module variable of a type, which is declared when it is first wanted.
    fn global(&mut self, ty: &Type) -> Place {
        self.program.global(ty).unwrap_or_else(|| {
            let initial = Some(self.constant(ty, 2));
            self.program.globals.push(Variable::new(ty.clone(), Kind::Value, initial));
            Place::global(self.program.globals.len() - 1, ty)
        })
    }

    fn declare(&mut self, ty: Type, kind: Kind) -> usize {
        self.routine.locals.push(Variable::new(ty, kind, None));
        let local = self.routine.locals.len() - 1;
        self.scope.visible.push(local);
        local
    }

    fn local(&self, index: usize) -> Place {
        Place::local(index, &self.routine.locals[index].ty)
    }

    fn next_id(&mut self) -> StatementId {
        self.statement_count += 1;
        StatementId(self.statement_count)
    }

    fn numbered(&mut self, action: Action) -> Statement {
        Statement { id: self.next_id(), action }
    }

    fn all_numbered(&mut self, actions: impl IntoIterator<Item = Action>) -> Block {
        actions.into_iter().map(|action| self.numbered(action)).collect()
    }
}
