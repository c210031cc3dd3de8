//! Kernels: commands of plain arithmetic, tests and ordinals, each run on every pair of some
//! awkward inputs. A check that is wrongly proved away shows only for the few that need it.

use super::{Generator, Style};
use crate::integer::Integer;
use crate::program::*;

const INPUTS: usize = 7;

impl Generator<'_> {
    /// Gives the starting routine, without its first and last invocations.
    pub(super) fn kernels(&mut self) -> Routine {
        self.pool.push(self.program.family.pool[4].clone());
        for at in 1..4 {
            self.pool[at] = self.fresh_integer_type();
        }
        let calls =
            [self.kernel(), self.kernel()].map(|driver| Action::Call(Call::of(driver, Vec::new())));
        Routine { body: self.all_numbered(calls), ..Routine::default() }
    }

    /// Adds a kernel, and a command that runs it, whose index it gives.
    fn kernel(&mut self) -> usize {
        self.style = Style::Anything;
        let first = if self.chance(25) { Integer::U32 } else { self.integer_type() };
        let types = [first, if self.chance(65) { first } else { self.integer_type() }];
        let array = self.pool[4].clone();
        let parameters = types.map(Type::Integer).into_iter().chain([array.clone()]);
        let parameters = parameters.map(|ty| Variable::new(ty, Kind::Value, None)).collect();
        self.begin(Routine::new(Signature { parameters, result: None }), 0, 0);
        self.style = Style::Kernel;
        self.literals.clear();

        let (outer, first_statement) = (self.scope.clone(), self.statement_count + 1);
        let length = self.random.usize(4..9);
        let mut body = self.statements(length, true);
        body.push(self.show(self.routine.locals.len(), 70));
        self.program.kernels.push((first_statement..self.statement_count + 1, INPUTS * INPUTS));
        self.scope = outer;
        let section = Some((Section::Cancel, vec![self.show(2, 50)]));
        let routine = std::mem::take(&mut self.routine);
        self.program.routines.push(Routine { body, section, ..routine });
        let driver = self.driver(types, &array);
        self.program.routines.push(driver);
        self.program.routines.len() - 1
    }

    /// Runs the latest kernel.
    fn driver(&mut self, types: [Integer; 2], array: &Type) -> Routine {
        let mut locals = Vec::new();
        for ty in types {
            let values = (0..INPUTS).map(|_| Expression::Integer(self.input(ty))).collect();
            let ty = Type::array_of(&Type::Integer(ty));
            locals.push(Variable::new(
                ty.clone(),
                Kind::Value,
                Some(Expression::Items(ty, values)),
            ));
        }
        let item = array.item().expect("it is an array");
        let items = (0..self.random.usize(..9)).map(|_| self.constant(item, 0)).collect();
        let items = Some(Expression::Items(array.clone(), items));
        locals.push(Variable::new(array.clone(), Kind::Value, items));
        locals.extend(types.map(|ty| Variable::new(Type::Integer(ty), Kind::Reference, None)));
        let read = |index: usize| Expression::Read(Place::local(index, &locals[index].ty));

        let kernel = self.program.routines.len() - 1;
        let mut call = Call::of(kernel, [3, 4, 2].map(read).into());
        if self.chance(60) {
            call.callee = Callee::Indirect(kernel);
        }
        let mut action = Action::Call(call);
        for index in [1, 0] {
            let body = vec![self.numbered(action)];
            action = Action::Each { key: None, name: index + 3, over: read(index), body };
        }
        Routine { body: vec![self.numbered(action)], locals, variable_end: 3, ..Routine::default() }
    }

    /// Often at, or next to, a constant that the kernel has.
    fn input(&mut self, ty: Integer) -> i128 {
        match self.random.choice(&self.literals).copied() {
            Some(literal) if self.chance(40) => ty.wrap(literal + self.random.i128(-1..2)),
            _ if self.chance(20) => self.pick(&[ty.min(), ty.max()]),
            _ => self.literal(ty),
        }
    }
}
