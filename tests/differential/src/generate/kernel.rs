//! Kernels: commands of plain arithmetic, tests and ordinals, each run on every pair of some
//! awkward inputs. A check that is wrongly proved away shows only for the few that need it.

use super::{Generator, Style};
use crate::integer::Integer;
use crate::program::*;

const INPUTS: usize = 7;

impl Generator<'_> {
    /// Adds a kernel, and gives the command that runs it.
    pub(super) fn kernel(&mut self) -> Routine {
        self.style = Style::Anything;
        let first = if self.chance(25) { Integer::U32 } else { self.integer_type() };
        let types = [first, if self.chance(65) { first } else { self.integer_type() }];
        let array = self.pool.iter().find(|ty| ty.item().is_some()).expect("there is one").clone();
        let parameter = |ty, kind| Variable::new(ty, kind, None);
        let mut locals = types.map(|ty| parameter(Type::Integer(ty), Kind::Value)).to_vec();
        locals.push(parameter(array.clone(), Kind::Value));
        self.begin(Routine { locals, parameter_count: 3, ..Routine::default() }, 0, 0);
        self.style = Style::Kernel;
        self.literals.clear();

        let (outer, first_statement) = (self.scope.clone(), self.statement_count + 1);
        let length = self.random.usize(4..9);
        let mut body = self.statements(length, true);
        body.push(self.show(self.routine.locals.len(), 70));
        self.program.kernel_statements.push(first_statement..self.statement_count + 1);
        self.scope = outer;
        let handler = vec![self.show(2, 50)];
        let routine = std::mem::take(&mut self.routine);
        let section = Some((Section::Cancel, handler));
        self.program.routines.push(Routine { body, section, ..routine });
        self.driver(types, &array)
    }

    /// Runs the latest kernel.
    fn driver(&mut self, types: [Integer; 2], array: &Type) -> Routine {
        let mut locals = Vec::new();
        for ty in types {
            let values = (0..INPUTS).map(|_| Expression::Integer(self.input(ty))).collect();
            let initial = Some(Expression::Items(Type::Integer(ty), values));
            let ty = Type::Array(Type::Integer(ty).into(), Storage::Plain);
            locals.push(Variable::new(ty, Kind::Value, initial));
        }
        let item = array.item().expect("it is an array");
        let items = (0..self.random.usize(..9)).map(|_| self.constant(item, 0)).collect();
        let items = Some(Expression::Items(item.clone(), items));
        locals.push(Variable::new(array.clone(), Kind::Value, items));
        let name = |ty| Variable::new(Type::Integer(ty), Kind::Reference, None);
        locals.extend(types.map(name));
        let place = |index: usize| Place::local(index, &locals[index].ty);

        let arguments = [3, 4, 2].map(|at| Expression::Read(place(at))).into_iter().enumerate();
        let routine = self.program.routines.len() - 1;
        let mut action = Action::Call(Call {
            routine,
            indirect: self.chance(60),
            arguments: arguments.collect(),
        });
        for index in [1, 0] {
            action = Action::Each(index + 3, place(index), vec![self.numbered(action)]);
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

    /// The integer locals that can be named here.
    pub(super) fn visible_integers(&self) -> Vec<(usize, Integer)> {
        let integers = self.scope.visible.iter().filter_map(|&local| {
            let Type::Integer(ty) = self.routine.locals[local].ty else { return None };
            Some((local, ty))
        });
        integers.collect()
    }
}
