//! Statements, and the sections that are no loops.

use super::place::Access;
use super::{Generator, Style};
use crate::features::Feature;
use crate::program::*;

impl Generator<'_> {
    /// `Let` is left out of a block that a label ends or divides: `Goto` could not jump past it.
    pub(super) fn block(&mut self, length: usize, may_let: bool) -> Block {
        let outer = self.scope.clone();
        self.scope.depth += 1;
        let block = self.statements(length, may_let);
        self.scope = outer;
        block
    }

    pub(super) fn statements(&mut self, length: usize, may_let: bool) -> Block {
        let mut block = Vec::new();
        while block.len() < length {
            let id = self.next_id();
            let (nests, deepest) = match self.style {
                Style::Kernel => (45, 3),
                Style::Numeric => (35, 2),
                Style::Anything | Style::Silent | Style::Reader => (22, 2),
            };
            let action = if self.scope.depth < deepest && self.chance(nests) {
                self.section(id, &mut block)
            } else {
                self.simple(may_let)
            };
            block.extend(action.map(|action| Statement { id, action }));
        }
        block
    }

    /// Overwrites the place, or changes it by a library command.
    pub(super) fn change(&mut self, place: Place) -> Action {
        let by_command = self.permits(&place, Access::Lend) && self.random.bool();
        match by_command.then(|| self.library_command(Some(place.clone()))).flatten() {
            Some(call) => Action::Call(call),
            None => {
                let value = self.expected(place.ty(), 2);
                Action::Set(place, value)
            }
        }
    }

    /// The block of an `ErrorResponse` or a `Finally`.
    pub(super) fn handler(&mut self, section: Section) -> Block {
        let outer = self.scope.clone();
        if section == Section::Finally {
            (self.scope.in_finally, self.scope.loops) = (true, 0);
            self.scope.labels.clear();
        }
        let length = self.random.usize(..3);
        let block = self.block(length, true);
        self.scope = outer;
        block
    }

    fn simple(&mut self, may_let: bool) -> Option<Action> {
        let prints = matches!(self.style, Style::Anything | Style::Numeric | Style::Kernel);
        let depth = self.pick(&[1, 1, 2, 2, 3]);
        let ty = self.any_type();
        let roll = match self.style {
            Style::Kernel => self.pick(&[20, 20, 30, 30, 30, 60, 66, 66, 66, 72, 72, 72, 95, 95]),
            _ => self.random.u32(..120),
        };
        Some(match roll {
            0..10 if !self.scope.held.is_empty() => {
                let place = self.pick(&self.scope.held.clone());
                self.permits(&place, Access::Write).then(|| self.change(place))?
            }
            0..26 => {
                let place = self.place(&ty, Access::Write, 1);
                let value = self.expected(place.ty(), depth.min(2));
                Action::Set(place, value)
            }
            26..34 => self.update(depth),
            34..44 => Action::Call(self.call(None, 1)?),
            44..50 => {
                let mut results = self.program.routines[..self.scope.callable].iter();
                let ty = results
                    .rfind(|routine| routine.result.is_some() && self.random.bool())?
                    .result
                    .clone()?;
                let call = Expression::Call(self.call(Some(&ty), 1)?);
                if prints && self.random.bool() {
                    Action::Output(vec![Expression::Read(self.place(&ty, Access::Read, 0)), call])
                } else {
                    Action::Set(self.place(&ty, Access::Write, 1), call)
                }
            }
            50..65 if self.style == Style::Kernel => {
                let array = self.sequence(Access::Lend, 0);
                Action::Call(self.library_command(Some(array))?)
            }
            50..65 => Action::Call(self.library_command(None)?),
            65..71 if prints => {
                let place = self.place(&ty, Access::Read, 1);
                let second =
                    if self.chance(35) { self.typed(&ty, 2) } else { self.integer(depth).0 };
                Action::Output(vec![self.shown(place), second])
            }
            71..78 if may_let => {
                let (kind, value) = match self.style != Style::Kernel && self.chance(45) {
                    true => {
                        // A repair may point it at the module variable.
                        self.global(&ty);
                        (Kind::Reference, Expression::Reference(self.place(&ty, Access::Keep, 1)))
                    }
                    false => (Kind::Value, self.expected(&ty, depth.min(2))),
                };
                Action::Let(self.declare(ty, kind), value)
            }
            78..84 => self.point()?,
            84..88 if self.has(Feature::Lifetimes) && prints => Action::Probe,
            88 if self.has(Feature::Cycles) => Action::CollectCycles,
            89..91 if self.style != Style::Reader => {
                let globals = self.program.globals.iter().enumerate();
                let named = globals.filter(|(_, global)| global.kind == Kind::Named);
                let named: Vec<Place> =
                    named.map(|(at, global)| Place::global(at, &global.ty)).collect();
                let place = self.random.choice(named)?;
                self.change(place)
            }
            91 | 92 => {
                let text = if self.chance(30) {
                    self.typed(&Type::TEXT, 1)
                } else {
                    self.word(Storage::Plain)
                };
                Action::Fail(self.condition(1), text)
            }
            93..100 => self.jump()?,
            100..104 if self.has(Feature::Translate) => self.translation(),
            104..107 => {
                let place = self.place(&ty, Access::Write, 0);
                let value = self.expected(place.ty(), 1);
                Action::Exchange(place, value, self.place(&ty, Access::Write, 0))
            }
            107..110 => self.self_assignment(&ty)?,
            110..113 if prints => Action::Output(vec![self.condition(2)]),
            113..117 if prints && self.has(Feature::Floats) => Action::Output(vec![self.real(2).0]),
            117.. if prints => {
                let range = self.type_that(|ty| matches!(ty, Type::Range(_)))?;
                let Type::Range(item) = range else { return None };
                Action::Output(vec![self.computed(&Type::Array(item, Storage::Plain), 1)?])
            }
            _ => return None,
        })
    }

    fn update(&mut self, depth: usize) -> Action {
        use Operator::*;
        if self.sometimes(Feature::Floats, 20) {
            let float = self.pick(&[Float::Single, Float::Double]);
            let place = self.place(&Type::Float(float), Access::Write, 1);
            return Action::Update(place, self.pick(&[Add, Sub, Mul, Div]), self.real(depth - 1).0);
        }
        let ty = self.integer_type();
        let nullable = Type::Nullable(Type::Integer(ty).into());
        let own = if self.pool.contains(&nullable) && self.random.bool() {
            nullable
        } else {
            Type::Integer(ty)
        };
        let place = self.place(&own, Access::Write, 1);
        let operator = self.pick(&[
            Add,
            Add,
            Add,
            Sub,
            Sub,
            Mul,
            Div,
            DivRem,
            BitAnd,
            BitOr,
            BitXor,
            BitShiftUp,
            BitShiftDown,
        ]);
        Action::Update(place, operator, self.operand(operator, ty, depth - 1).0)
    }

    /// Sets a place to what is made from it, which tempts the compiler to change it where it is.
    fn self_assignment(&mut self, ty: &Type) -> Option<Action> {
        let place = self.place(ty, Access::Write, 0);
        let old = Expression::Read(place.clone());
        if *ty == Type::TEXT && self.random.bool() {
            let parts = vec![old, self.typed(ty, 1)];
            return Some(Action::Set(place, Expression::Apply(Function::Concat, parts)));
        }
        let mut call = self.call(Some(ty), 1)?;
        let parameters = self.program.parameters(&call.callee);
        let takes_it =
            |at: usize| parameters[at].kind == Kind::Value && parameters[at].ty == *place.ty();
        let at = call.arguments.iter().position(|(at, _)| takes_it(*at))?;
        call.arguments[at].1 = old;
        Some(Action::Set(place, Expression::Call(call)))
    }

    fn point(&mut self) -> Option<Action> {
        let first = if self.has(Feature::Repointing) { 0 } else { self.routine.parameter_count };
        let references = (first..self.routine.variable_end).filter(|at| {
            matches!(self.routine.locals[*at].kind, Kind::Reference | Kind::NullableReference)
        });
        let local = self.random.choice(references.collect::<Vec<_>>())?;
        let Variable { ty, kind, .. } = self.routine.locals[local].clone();
        if kind == Kind::NullableReference && self.chance(12) {
            return Some(Action::Point(local, Expression::Null));
        }
        let ty = if let Type::Any(known) = &ty { known } else { &ty };
        Some(Action::Point(local, Expression::Reference(self.place(ty, Access::Keep, 1))))
    }

    fn jump(&mut self) -> Option<Action> {
        let condition = self.condition(1);
        let loops = self.random.usize(1..=self.scope.loops.max(1));
        let action = match self.random.u32(..10) {
            0..4 if !self.scope.labels.is_empty() => {
                let label = self.pick(&self.scope.labels.clone());
                if self.chance(70) {
                    return Some(Action::GotoIf(condition, label));
                }
                Action::GotoIf(Expression::Bool(true), label)
            }
            0..7 if self.scope.loops > 0 => Action::Break(loops),
            7..9 if self.scope.loops > 0 => Action::Continue(loops),
            9 if !self.scope.in_finally => {
                Action::Return(self.routine.result.clone().map(|ty| self.expected(&ty, 1)))
            }
            _ => return None,
        };
        Some(Action::If(condition, vec![self.numbered(action)], Vec::new()))
    }

    /// It may first add what prepares for the section to `before`.
    fn section(&mut self, id: StatementId, before: &mut Block) -> Option<Action> {
        let outer = self.scope.clone();
        let length = self.random.usize(1..4);
        let kernel = self.style == Style::Kernel;
        let action = match self.random.u32(..if kernel { 100 } else { 160 }) {
            74..84 if kernel => self.guard(length),
            0..16 => {
                let (condition, otherwise) = (self.condition(2), self.random.usize(..3));
                Some(Action::If(condition, self.block(length, true), self.block(otherwise, true)))
            }
            16..26 => self.guard(length),
            26..32 if kernel => {
                Some(Action::If(self.condition(1), self.block(length, true), Vec::new()))
            }
            26..32 if self.scope.callable_with_fuel > 0 => {
                self.scope.callable = self.scope.callable_with_fuel;
                Some(Action::Fuelled(self.block(length, true)))
            }
            32..37 => Some(self.switch_on_integer()),
            37..42 => {
                let count =
                    if self.chance(30) { self.integer(1).0 } else { Expression::Integer(2) };
                Some(Action::Repeat(count, self.body(length, true)))
            }
            42..54 => self.counted_while(length, before),
            54..72 => Some(self.range(length)),
            72..88 | 100..106 => self.each(length),
            88..95 => {
                self.scope.labels.push(id);
                let mut block = self.block(length, false);
                let skip = Action::GotoIf(self.condition(1), id);
                block.insert(self.random.usize(..length), self.numbered(skip));
                Some(Action::Skippable(block))
            }
            95..100 => {
                self.counter().map(|(counter, _)| Action::Again(counter, self.block(length, false)))
            }
            106..112 => self.list_walk(length, before),
            112..122 => self.switch(),
            122..142 => self.sharing(),
            142.. if self.has(Feature::Try) => {
                let section = self.pick(&[
                    Section::Finally,
                    Section::Cancel,
                    Section::Cancel,
                    Section::Continue,
                ]);
                let mut body = self.block(length, true);
                if self.random.bool() {
                    let fail = Action::Fail(self.condition(0), Expression::Text(String::new()));
                    body.insert(self.random.usize(..=body.len()), self.numbered(fail));
                }
                Some(Action::Try(body, section, self.handler(section)))
            }
            _ => None,
        };
        self.scope = outer;
        action
    }
}
