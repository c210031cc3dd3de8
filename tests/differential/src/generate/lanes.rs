//! Loops that the compiler may vectorise. Each runs on lengths around the widths of vectors, with
//! one extreme item or one short array, so that an error can come in any lane.

use super::Generator;
use super::family::BASE;
use crate::features::{Feature, Features};
use crate::integer::{self, Integer, Number};
use crate::program::*;

const RUNS: usize = 9;
const LENGTHS: [i128; 24] =
    [0, 1, 2, 3, 4, 5, 7, 8, 9, 12, 15, 16, 17, 18, 23, 31, 32, 33, 34, 47, 63, 64, 65, 70];

/// What the body of a loop can use.
struct Lanes {
    /// The array that is written, and one that is read.
    arrays: [Place; 2],
    counter: Place,
    /// A parameter of the type of the first array's items.
    scalar: Place,
    /// How far the ordinals go below and above the counter.
    reach: [i128; 2],
    /// The name of a `ForEach` over the first array.
    item: Option<Place>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Walk {
    Up,
    Down,
    Items,
    While,
}

impl Generator<'_> {
    /// The pool of a family of loops is the item types of the two arrays, twice over.
    pub(super) fn lane_types(&mut self, allowed: Features) {
        let floats = [Float::Single, Float::Single, Float::Double].map(Type::Float);
        let is_float = self.chance(25) && allowed.has(Feature::Floats);
        let integer = Integer {
            signed: self.random.bool(),
            bits: self.pick(&[8, 8, 16, 16, 32, 32, 32, 64]),
        };
        let written = if is_float { self.pick(&floats) } else { Type::Integer(integer) };
        let other = if self.chance(if is_float { 50 } else { 12 }) && allowed.has(Feature::Floats) {
            self.pick(&floats)
        } else {
            self.fresh_integer_type()
        };
        let mix = written.integer().zip(other.integer()).is_none_or(|(a, b)| a.with(b).is_some());
        let read = if mix && self.chance(35) { other } else { written.clone() };
        let attributes = [&written, &read].map(|item| Attribute::of(Type::array_of(item)));
        let record = &mut self.shared().shapes[BASE];
        (record.form, record.attributes) = (Form::Record, attributes.into());
        self.pool = vec![written.clone(), read.clone(), written, read];
    }

    /// Gives the starting routine, without its first and last invocations.
    pub(super) fn vector_loops(&mut self) -> Routine {
        let calls = [self.lane_kernel(), self.lane_kernel()]
            .map(|driver| Action::Call(Call::of(driver, Vec::new())));
        Routine { body: self.all_numbered(calls), ..Routine::default() }
    }

    /// Adds a kernel, and a command that runs it, whose index it gives.
    fn lane_kernel(&mut self) -> usize {
        let item = self.pool[0].clone();
        let (outside, holders) = self.holders();
        let parameters = [Type::UINT, item.clone()].map(|ty| Variable::new(ty, Kind::Value, None));
        let parameters =
            parameters.into_iter().chain(holders.iter().map(|(parameter, _)| parameter.clone()));
        self.begin(
            Routine::new(Signature { parameters: parameters.collect(), result: None }),
            0,
            0,
        );
        let arrays = [0, 1].map(|at| match holders.len() {
            0 => outside[at].clone(),
            1 => Place { root: Root::Local(2), ..outside[at].clone() },
            _ => self.local(2 + at),
        });
        let wide = item
            .integer()
            .map(|own| Integer { bits: self.pick(&[32, 64, 64]).max(own.bits), ..own });
        let totals =
            [wide.map_or(item.clone(), Type::Integer), item.clone(), Type::UINT, Type::UINT];
        let totals = totals.map(|ty| self.declare(ty, Kind::Value)).map(|local| self.local(local));
        self.routine.variable_end = self.routine.locals.len();

        let first_statement = self.statement_count + 1;
        let mut body = self.lane_loop(arrays, &totals);
        self.program.kernels.push((first_statement..self.statement_count + 1, RUNS * 2));
        let show = Action::Output(totals.map(Expression::Read).into());
        body.push(self.numbered(show.clone()));
        let section = Some((Section::Cancel, vec![self.numbered(show)]));
        let routine = std::mem::take(&mut self.routine);
        self.program.routines.push(Routine { body, section, ..routine });
        self.lane_driver(outside, holders.into_iter().map(|(_, argument)| argument).collect());
        self.program.routines.len() - 1
    }

    /// Where the two arrays are, and the parameters and arguments that lead the kernel to them.
    fn holders(&mut self) -> ([Place; 2], Vec<(Variable, Expression)>) {
        let types = [0, 1].map(|at| Type::array_of(&self.pool[at]));
        let mut global = |ty: &Type, initial| {
            self.program.globals.push(Variable::new(ty.clone(), Kind::Value, initial));
            Place::global(self.program.globals.len() - 1, ty)
        };
        let pass = |place: &Place, kind: Kind| {
            let argument =
                if kind.is_reference() { Expression::Reference } else { Expression::Read };
            (Variable::new(place.ty().clone(), kind, None), argument(place.clone()))
        };
        let same = types[0] == types[1];
        match self.random.u32(..10) {
            0 | 1 => {
                let record = global(&Type::Record(BASE), Some(Expression::Build(BASE, Vec::new())));
                (
                    [0, 1].map(|at| record.clone().then(Step::Attribute(at), &types[at])),
                    vec![pass(&record, Kind::Value)],
                )
            }
            2 | 3 if same => {
                let ty = Type::array_of(&types[0]);
                let rows = vec![Expression::Items(types[0].clone(), Vec::new()); 2];
                let rows = global(&ty, Some(Expression::Items(ty.clone(), rows)));
                let row = |at| rows.clone().then(Step::Item(Expression::Integer(at)), &types[0]);
                ([row(0), row(1)], vec![pass(&rows, Kind::Reference)])
            }
            roll => {
                let first = global(&types[0], None);
                let second = if same && roll > 6 { first.clone() } else { global(&types[1], None) };
                let kinds = [
                    [Kind::Reference, Kind::Reference, Kind::InOut],
                    [Kind::ReadOnlyReference, Kind::ReadOnlyReference, Kind::Value],
                ];
                let holders =
                    vec![pass(&first, self.pick(&kinds[0])), pass(&second, self.pick(&kinds[1]))];
                ([first, second], if roll == 4 { Vec::new() } else { holders })
            }
        }
    }

    /// `totals` are a sum, an extreme, a count, and the counter of a `While`.
    fn lane_loop(&mut self, arrays: [Place; 2], totals: &[Place; 4]) -> Block {
        let reach = self.pick(&[[0, 0], [0, 0], [0, 0], [0, 1], [1, 0], [1, 1], [2, 3], [0, 5]]);
        let form = self.pick(&[
            Walk::Up,
            Walk::Up,
            Walk::Up,
            Walk::Up,
            Walk::Down,
            Walk::Items,
            Walk::While,
        ]);
        let form =
            if form == Walk::Items && self.pool[0] != self.pool[1] { Walk::Up } else { form };
        let name = self.declare(Type::UINT, Kind::Fixed);
        let length = Expression::Read(self.local(0));
        let mut lanes =
            Lanes { arrays, counter: self.local(name), scalar: self.local(1), reach, item: None };
        let mut end = match self.random.u32(..5) {
            0..3 => length,
            other => Expression::Ask(Question::Count, lanes.arrays[other as usize - 3].clone()),
        };
        let short = reach[1] + i128::from(form == Walk::Down);
        if short > 0 && self.chance(85) {
            end = Expression::arithmetic(end, Operator::Sub, Expression::Integer(short));
        }
        if form == Walk::Items {
            let item = self.declare(self.pool[0].clone(), Kind::Reference);
            lanes.item = Some(self.local(item));
        }
        if matches!(form, Walk::Items | Walk::While) {
            lanes.counter = totals[3].clone();
        }
        let count = self.pick(&[1, 1, 1, 1, 2, 2, 3]);
        let actions: Vec<Action> = (0..count).map(|_| self.lane_action(&lanes, totals)).collect();
        let (body, start) = (self.all_numbered(actions), Expression::Integer(reach[0]));
        let range = |inclusive, parts| Expression::Range { item: Type::UINT, inclusive, parts };
        let (name, over) = match form {
            Walk::Up => {
                let step = self.chance(6).then_some(Expression::Integer(2));
                (name, range(false, [start, end].into_iter().chain(step).collect()))
            }
            Walk::Down => (name, range(true, vec![end, start])),
            Walk::Items => (name + 1, Expression::Read(lanes.arrays[0].clone())),
            Walk::While => {
                let counter = lanes.counter;
                let condition = Expression::Compare(
                    Comparison::Less,
                    vec![Expression::Read(counter.clone()), end],
                );
                let next = self.all_numbered([Action::Update(
                    counter.clone(),
                    Operator::Add,
                    Expression::Integer(1),
                )]);
                let whole = Action::While { enter: None, condition, halves: [body, next] };
                return self.all_numbered([Action::Set(counter, start), whole]);
            }
        };
        self.all_numbered([Action::Each { key: None, name, over, body }])
    }

    fn lane_action(&mut self, lanes: &Lanes, [sum, extreme, count, _]: &[Place; 4]) -> Action {
        use Operator::*;
        let (depth, target) = (self.pick(&[0, 1, 1, 1, 2, 2]), self.lane_item(lanes, 0));
        let (value, ty) = self.lane_value(lanes, depth);
        let adds = |to: &Place| match (to.ty().integer(), ty.integer()) {
            (Some(own), other) => other.and_then(|other| own.with(other)).is_some(),
            (None, _) => true,
        };
        let is_float = self.pool[0].integer().is_none();
        match self.random.u32(..24) {
            0..4 if adds(sum) && (!is_float || self.chance(20)) => {
                let operator = if is_float {
                    Add
                } else {
                    self.pick(&[Add, Add, Add, Add, Sub, BitXor, BitOr])
                };
                Action::Update(sum.clone(), operator, value)
            }
            4 | 5 => {
                let operator = self.pick(&[Minimum, Maximum]);
                let array = usize::from(self.pool[0] == self.pool[1]);
                let (old, item) = (extreme.clone(), Expression::Read(self.lane_item(lanes, array)));
                Action::Set(
                    extreme.clone(),
                    Expression::arithmetic(Expression::Read(old), operator, item),
                )
            }
            6..11 => {
                let counted = Action::Update(count.clone(), Add, Expression::Integer(1));
                let other = Action::Set(target.clone(), Expression::Read(lanes.scalar.clone()));
                let stored = Action::Set(target, self.storable(value, &ty));
                let (then, otherwise) = match self.random.u32(..8) {
                    0..3 => (counted, None),
                    3 | 4 => (stored, None),
                    5 | 6 => (stored, Some(other)),
                    _ => (Action::Break(1), None),
                };
                Action::If(
                    self.lane_test(lanes),
                    self.all_numbered([then]),
                    self.all_numbered(otherwise),
                )
            }
            11..14 if adds(&target) => Action::Update(target, self.pick(&[Add, Add, Mul]), value),
            _ => Action::Set(target, self.storable(value, &ty)),
        }
    }

    /// The value, cast if it could not otherwise be stored in the first array.
    fn storable(&self, value: Expression, ty: &Type) -> Expression {
        let to = self.pool[0].clone();
        if ty.integer().is_some() || to.integer().is_none() {
            return value;
        }
        Expression::Cast { to, wrapping: false, value: value.into() }
    }

    fn lane_item(&mut self, lanes: &Lanes, array: usize) -> Place {
        let Lanes { arrays, counter, reach, item, .. } = lanes;
        if let Some(item) = item.as_ref().filter(|_| self.pool[array] == self.pool[0]) {
            return item.clone();
        }
        // An offset into the array that is written mostly makes one iteration depend on another.
        let offset = if self.chance(if array == 0 { 80 } else { 45 }) {
            0
        } else {
            self.random.i128(-reach[0]..=reach[1])
        };
        let (counter, length) =
            (Expression::Read(counter.clone()), Expression::Read(self.local(0)));
        let with = |left, operator, right| {
            Expression::arithmetic(left, operator, Expression::Integer(right))
        };
        let at = match self.random.u32(..140) {
            0 => Expression::arithmetic(with(length, Operator::Sub, 1), Operator::Sub, counter),
            1 => with(counter, Operator::Mul, 2),
            2 => with(length, Operator::Div, 2),
            3 => Expression::arithmetic(with(length, Operator::Div, 16), Operator::Add, counter),
            _ if offset == 0 => counter,
            _ => {
                with(counter, if offset < 0 { Operator::Sub } else { Operator::Add }, offset.abs())
            }
        };
        arrays[array].clone().then(Step::Item(at), &self.pool[array])
    }

    fn lane_function(&mut self, value: Expression, ty: Type) -> (Expression, Type) {
        use Function::*;
        let Some(integer) = ty.integer() else {
            return (
                Expression::Apply(self.pick(&[SquareRoot, ForcePos, InvSign]), vec![value]),
                ty,
            );
        };
        let (function, constants): (_, &[i128]) = match self.random.u32(..5) {
            0 if integer.signed => (self.pick(&[ForcePos, InvSign]), &[]),
            1 => (Dif, &[5]),
            2 => (Clamp, &[1, 100]),
            _ => {
                let (to, wrapping) =
                    (self.fresh_integer_type(), value.wraps() || self.random.bool());
                return (Expression::Cast { to: to.clone(), wrapping, value: value.into() }, to);
            }
        };
        let operands =
            [value].into_iter().chain(constants.iter().copied().map(Expression::Integer));
        (Expression::Apply(function, operands.collect()), Type::Integer(integer.widened()))
    }

    fn lane_test(&mut self, lanes: &Lanes) -> Expression {
        let (left, ty) = self.lane_value(lanes, 0);
        let right = if self.random.bool() { self.lane_value(lanes, 0).0 } else { self.modest(&ty) };
        Expression::Compare(self.comparison(), vec![left, right])
    }

    fn lane_value(&mut self, lanes: &Lanes, depth: usize) -> (Expression, Type) {
        use Operator::*;
        if depth == 0 {
            let place = match self.random.u32(..20) {
                0..12 => self.lane_item(lanes, 1),
                12..17 => self.lane_item(lanes, 0),
                17 | 18 => lanes.scalar.clone(),
                _ => lanes.counter.clone(),
            };
            let ty = place.ty().clone();
            return (Expression::Read(place), ty);
        }
        if self.chance(12) {
            let arms = [
                Expression::Read(self.lane_item(lanes, 0)),
                Expression::Read(lanes.scalar.clone()),
            ];
            let [yes, no] = arms;
            return (Expression::If([self.lane_test(lanes), yes, no].into()), self.pool[0].clone());
        }
        let (left, ty) = self.lane_value(lanes, depth - 1);
        if self.chance(15) {
            return self.lane_function(left, ty);
        }
        let inner = self.random.usize(..depth);
        let (right, other) = if self.chance(35) {
            (self.modest(&ty), ty.clone())
        } else {
            self.lane_value(lanes, inner)
        };
        let (Some(a), Some(b)) = (ty.integer(), other.integer()) else {
            let operator = self.pick(&[Add, Add, Sub, Mul, Mul, Div, Minimum, Maximum]);
            let ty = if ty.integer().is_some() || other == Type::Float(Float::Double) {
                other
            } else {
                ty
            };
            return (Expression::arithmetic(left, operator, right), ty);
        };
        let operator = self.pick(&[
            Add,
            Add,
            Add,
            Add,
            Sub,
            Mul,
            Mul,
            BitAnd,
            BitOr,
            BitXor,
            Minimum,
            Maximum,
            BitShiftDown,
            BitShiftUp,
            Div,
            DivRem,
        ]);
        let by_constant = matches!(operator, BitShiftDown | BitShiftUp | Div | DivRem);
        let right =
            if by_constant { Expression::Integer(self.pick(&[1, 2, 3, 4, 9])) } else { right };
        let number = |ty| Number { value: 1, ty };
        match integer::result_type(
            operator,
            number(Some(a)),
            number((!right.is_literal()).then_some(b)),
        ) {
            Some(result) => {
                let (wrapping, operands) = (self.chance(25), [left, right].into());
                (Expression::Arithmetic { operator, wrapping, operands }, Type::Integer(result))
            }
            None => (left, ty),
        }
    }

    /// A constant that seldom makes an operation overflow.
    fn modest(&mut self, ty: &Type) -> Expression {
        let Some(integer) = ty.integer() else { return self.constant(ty, 0) };
        Expression::Integer(self.random.i128(if integer.signed { -4..9 } else { 0..9 }))
    }

    /// Runs the latest kernel on each length, with an extreme item at an ordinal that moves.
    fn lane_driver(&mut self, arrays: [Place; 2], holders: Vec<Expression>) {
        let kernel = self.program.routines.len() - 1;
        self.begin(Routine::default(), 0, 0);
        let length = self.declare(Type::UINT, Kind::Fixed);
        let read = Expression::Read(self.local(length));
        let library = |command, array: &Place, arguments: Vec<Expression>| {
            let callee = Self::library_callee(command, array.ty(), array.ty());
            Call { callee, arguments: arguments.into_iter().enumerate().collect() }
        };
        let mut actions = Vec::new();
        for (at, array) in arrays.iter().enumerate() {
            let item = self.pool[at].clone();
            let pattern = (0..self.pick(&[3, 5, 7])).map(|_| self.modest(&item)).collect();
            actions
                .push(Action::Set(array.clone(), Expression::Items(array.ty().clone(), pattern)));
            let count = match self.random.u32(..10) {
                0 => Expression::arithmetic(
                    read.clone(),
                    Operator::BitClear,
                    Expression::Integer(self.pick(&[1, 2, 5])),
                ),
                1 | 2 => {
                    Expression::arithmetic(read.clone(), Operator::Add, Expression::Integer(3))
                }
                _ => read.clone(),
            };
            let cycled = library(
                Library::Prelude(PreludeCommand::Cycled),
                array,
                vec![Expression::Read(array.clone()), count],
            );
            actions.push(Action::Set(array.clone(), Expression::Call(cycled)));
        }
        let spoiled = self.pick(&[0, 1, 1]);
        let extreme = match self.pool[spoiled].integer() {
            Some(ty) => {
                Expression::Integer(self.pick(&[ty.max(), ty.max(), ty.max() / 2 + 1, ty.min()]))
            }
            None => self.constant(&self.pool[spoiled].clone(), 0),
        };
        let scattered = Expression::arithmetic(
            read.clone(),
            Operator::Mul,
            Expression::Integer(self.random.i128(3..60)),
        );
        let at = Expression::arithmetic(
            scattered,
            Operator::DivRem,
            Expression::Integer(self.pick(&[19, 37, 53, 71])),
        );
        let arguments = vec![Expression::Reference(arrays[spoiled].clone()), at, extreme];
        actions.push(Action::Call(library(
            Library::Array(ArrayCommand::SetItemIfValid),
            &arrays[spoiled],
            arguments,
        )));
        let scalar = self.modest(&self.pool[0].clone());
        let mut call = Call::of(kernel, [read, scalar].into_iter().chain(holders).collect());
        if self.chance(70) {
            call.callee = Callee::Indirect(kernel);
        }
        actions.extend([
            Action::Call(call),
            Action::Output(vec![Expression::Read(arrays[0].clone())]),
        ]);
        let body = self.all_numbered(actions);

        let ty = Type::array_of(&Type::UINT);
        let mut lengths: Vec<i128> = (0..RUNS).map(|_| self.pick(&LENGTHS)).collect();
        // Narrow counts are emptied only after hundreds of vectors.
        lengths.extend(self.chance(2).then(|| self.random.i128(4000..4400)));
        let lengths = lengths.into_iter().map(Expression::Integer).collect();
        let all = self.declare(ty.clone(), Kind::Value);
        let each =
            Action::Each { key: None, name: length, over: Expression::Read(self.local(all)), body };
        let body = self.all_numbered([Action::Let(all, Expression::Items(ty, lengths)), each]);
        let routine = std::mem::take(&mut self.routine);
        self.program.routines.push(Routine { body, ..routine });
    }
}
