//! Statements and the sections that hold them.

use super::place::Access;
use super::{Generator, Style};
use crate::integer::Integer;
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
                _ => (22, 2),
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

    fn simple(&mut self, may_let: bool) -> Option<Action> {
        use Operator::*;
        let prints = matches!(self.style, Style::Anything | Style::Numeric | Style::Kernel);
        let depth = self.pick(&[1, 1, 2, 2, 3]);
        let ty = self.any_type();
        let roll = match self.style {
            Style::Kernel => self.pick(&[20, 20, 30, 30, 30, 60, 66, 66, 66, 72, 72, 72, 95, 95]),
            _ => self.random.u32(..100),
        };
        Some(match roll {
            0..10 if !self.scope.held.is_empty() => {
                let place = self.pick(&self.scope.held.clone());
                match self.random.bool() {
                    true => self.library(),
                    false => Action::Set(place.clone(), self.expected(&place.ty, 1)),
                }
            }
            0..28 => {
                let place = self.place(&ty, Access::Write, 1);
                let value = self.expected(&place.ty, depth.min(2));
                Action::Set(place, value)
            }
            28..36 => {
                let ty = self.integer_type();
                let place = self.place(&Type::Integer(ty), Access::Write, 1);
                let operator = self.pick(&[
                    Add, Add, Add, Subtract, Subtract, Multiply, Divide, Remainder, BitAnd, BitOr,
                    BitXor, ShiftUp, ShiftDown,
                ]);
                Action::Update(place, operator, self.operand(operator, ty, depth - 1).0)
            }
            36..48 => Action::Call(self.call(|result| result.is_none(), 1)?),
            48..55 => {
                let call = self.call(|result| result.is_some(), 1)?;
                let ty = self.program.routines[call.routine].result.clone()?;
                if prints && self.random.bool() {
                    let before = Expression::Read(self.place(&ty, Access::Read, 0));
                    Action::Output(vec![before, Expression::Call(call)])
                } else {
                    Action::Set(self.place(&ty, Access::Write, 1), Expression::Call(call))
                }
            }
            55..65 => self.library(),
            65..71 if prints => Action::Output(vec![self.typed(&ty, 1), self.integer(depth).0]),
            71..78 if may_let => {
                let (kind, value) = match self.style != Style::Kernel && self.chance(40) {
                    true => {
                        (Kind::Reference, Expression::Reference(self.place(&ty, Access::Keep, 1)))
                    }
                    false => (Kind::Value, self.expected(&ty, depth.min(2))),
                };
                Action::Let(self.declare(ty, kind), value)
            }
            78..84 => {
                let variables = self.routine.parameter_count..self.routine.variable_end;
                let references =
                    variables.filter(|at| self.routine.locals[*at].kind.is_reference());
                let local = self.random.choice(references.collect::<Vec<_>>())?;
                let Variable { ty, kind, .. } = self.routine.locals[local].clone();
                if kind == Kind::NullableReference && self.chance(12) {
                    Action::Point(local, Expression::Null)
                } else {
                    Action::Point(local, Expression::Reference(self.place(&ty, Access::Keep, 1)))
                }
            }
            84..88 if self.observes_lifetimes => Action::Probe,
            90 | 91 if self.observes_lifetimes => {
                let weak = self.program.global(&Type::Weak(2))?;
                Action::Set(weak, self.expected(&Type::Weak(2), 1))
            }
            88..91 if self.style != Style::Reader => {
                let named =
                    Place::global(self.program.globals.len() - 1, &Type::Integer(Integer::U32));
                Action::Update(named, Add, Expression::Integer(self.random.i128(1..100)))
            }
            91 | 92 => Action::Fail(self.condition(1)),
            93.. => self.jump()?,
            _ => return None,
        })
    }

    fn jump(&mut self) -> Option<Action> {
        let condition = self.condition(1);
        let loops = self.random.usize(1..=self.scope.loops.max(1));
        let action = match self.random.u32(..10) {
            0..4 if !self.scope.labels.is_empty() => {
                return Some(Action::GotoIf(condition, self.pick(&self.scope.labels.clone())));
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

    fn library(&mut self) -> Action {
        let place = match self.random.choice(&self.scope.held).cloned() {
            Some(held) if self.chance(60) => held,
            _ => self.sequence(Access::Write, 30),
        };
        self.library_on(place)
    }

    pub(super) fn library_on(&mut self, place: Place) -> Action {
        use Library::*;
        let Some(item) = place.ty.item().cloned() else {
            return match self.chance(85) {
                true => Action::Library(AppendText, place, vec![self.expected(&Type::TEXT, 1)]),
                false => Action::Library(ClearText, place, Vec::new()),
            };
        };
        let command = self.pick(&[
            AppendItem, AppendItem, AppendItem, AppendItem, InsertItem, RemoveItem, RemoveItem,
            SetItem, SwapItem, Append, Truncate, RemoveAll, Reverse,
        ]);
        let mut at = || Expression::Integer(self.random.i128(0..3));
        let mut arguments = match command {
            InsertItem | RemoveItem | SetItem | Truncate => vec![at()],
            SwapItem => vec![at(), at()],
            Append => vec![Expression::Read(self.place(&place.ty.plain(), Access::Read, 1))],
            _ => Vec::new(),
        };
        if matches!(command, AppendItem | InsertItem | SetItem) {
            arguments.push(self.expected(&item, 2));
        }
        Action::Library(command, place, arguments)
    }

    /// It may first add what prepares for the section to `before`.
    fn section(&mut self, id: StatementId, before: &mut Block) -> Option<Action> {
        let outer = self.scope.clone();
        let length = self.random.usize(1..4);
        let action = match self.random.u32(..106) {
            100.. => self.list_walk(length, before),
            74..84 if self.style == Style::Kernel => self.guard(length),
            26..32 if self.style == Style::Kernel => {
                Some(Action::If(self.condition(1), self.block(length, true), Vec::new()))
            }
            0..16 => {
                let otherwise = self.random.usize(..3);
                Some(Action::If(
                    self.condition(2),
                    self.block(length, true),
                    self.block(otherwise, true),
                ))
            }
            16..26 => self.guard(length),
            26..32 if self.scope.callable_with_fuel > 0 => {
                self.scope.callable = self.scope.callable_with_fuel;
                Some(Action::Fuelled(self.block(length, true)))
            }
            32..37 => Some(self.switch()),
            37..42 => {
                let count =
                    if self.chance(30) { self.integer(1).0 } else { Expression::Integer(2) };
                Some(Action::Repeat(count, self.body(length, true)))
            }
            42..54 => self.counted_while(length, before),
            54..74 => Some(self.range(length)),
            74..87 => {
                let place = self.sequence(Access::Write, 12);
                let name = match place.ty.item() {
                    Some(item) => self.declare(item.clone(), Kind::Reference),
                    None => {
                        let name = self.declare(Type::Integer(Integer::U32), Kind::Counter);
                        self.scope.visible.pop();
                        name
                    }
                };
                self.scope.held.push(place.clone());
                Some(Action::Each(name, place, self.body(length, true)))
            }
            87..95 => {
                self.scope.labels.push(id);
                let mut block = self.block(length, false);
                let skip = Action::GotoIf(self.condition(1), id);
                block.insert(self.random.usize(..length), self.numbered(skip));
                Some(Action::Skippable(block))
            }
            _ => {
                self.counter().map(|(counter, _)| Action::Again(counter, self.block(length, false)))
            }
        };
        self.scope = outer;
        action
    }

    fn body(&mut self, length: usize, may_let: bool) -> Block {
        self.scope.loops += 1;
        let block = self.block(length, may_let);
        self.scope.loops -= 1;
        block
    }

    /// A test of an ordinal against a count, which may be off by one, or soon out of date.
    fn bound(&mut self, ordinal: Place) -> Expression {
        use Comparison::*;
        let sequence = self.varying_sequence();
        self.scope.ordinals.push((sequence.clone(), ordinal.clone()));
        let operands = [self.near(ordinal), Expression::Count(sequence)];
        Expression::Compare(
            self.pick(&[Less, Less, LessEqual, LessEqual, NotEqual]),
            operands.into(),
        )
    }

    /// Ends a block by using the latest ordinal, after whatever the block did to it or its array.
    fn with_use(&mut self, mut block: Block) -> Block {
        let (sequence, ordinal) = self.scope.ordinals.last().cloned().expect("one was just made");
        let at = self.near(ordinal);
        let value = match sequence.ty.item().cloned() {
            Some(item) => Expression::Read(sequence.then(Step::Item(at), &item)),
            None => Expression::Byte(sequence, at.into()),
        };
        let action = match (value, self.random.bool()) {
            (Expression::Read(item), true) if self.permits(&item, Access::Write) => {
                let value = self.expected(&item.ty, 1);
                Action::Set(item, value)
            }
            (value, _) => Action::Output(vec![value]),
        };
        block.push(self.numbered(action));
        block
    }

    fn guard(&mut self, length: usize) -> Option<Action> {
        let (counter, ty) = self.counter()?;
        let condition = self.bound(Place::local(counter, &Type::Integer(ty)));
        let block = self.block(length - 1, true);
        Some(Action::If(condition, self.with_use(block), Vec::new()))
    }

    fn counted_while(&mut self, length: usize, before: &mut Block) -> Option<Action> {
        let (counter, ty) = self.counter()?;
        let counter = Place::local(counter, &Type::Integer(ty));
        let near_edge = self.chance(25);
        let start =
            if near_edge { ty.max() - 3 } else { self.pick(&[0, 0, 0, 1, ty.min().max(-1)]) };
        before.push(self.numbered(Action::Set(counter.clone(), Expression::Integer(start))));
        let enter = self.chance(20).then(|| self.condition(1));
        let (condition, first) = if near_edge {
            let comparison = self.pick(&[Comparison::Less, Comparison::LessEqual]);
            let operands = [Expression::Read(counter.clone()), Expression::Integer(ty.max())];
            (Expression::Compare(comparison, operands.into()), self.body(length, false))
        } else {
            let condition = self.bound(counter.clone());
            let block = self.body(length - 1, false);
            (condition, self.with_use(block))
        };
        let step = Expression::Integer(self.pick(&[1, 1, 1, 2]));
        let second = vec![self.numbered(Action::Update(counter, Operator::Add, step))];
        let halves = if self.chance(15) { [second, first] } else { [first, second] };
        Some(Action::While { enter, condition, halves })
    }

    /// Follows links with a variable, which tempts the compiler not to count it.
    fn list_walk(&mut self, length: usize, before: &mut Block) -> Option<Action> {
        let ty = Type::Record(2);
        let link = self.program.shapes[2].attributes.iter().position(|part| part.ty == ty)?;
        let mut variables = self.routine.locals[..self.routine.variable_end].iter();
        let cursor = variables.position(|local| local.ty == ty && local.kind == Kind::Value)?;
        let cursor = Place::local(cursor, &ty);
        let head = self.typed(&ty, 1);
        before.push(self.numbered(Action::Set(cursor.clone(), head)));
        self.scope.recent = vec![cursor.clone()];
        let first = self.body(length, false);
        let next = Expression::Read(cursor.clone().then(Step::Attribute(link), &ty));
        let second = vec![self.numbered(Action::Set(cursor.clone(), next))];
        let operands = [Expression::Read(cursor), Expression::Null].into();
        let condition = Expression::Compare(Comparison::NotEqual, operands);
        Some(Action::While { enter: None, condition, halves: [first, second] })
    }

    fn range(&mut self, length: usize) -> Action {
        let (inclusive, step) = (self.chance(35), self.pick(&[1, 1, 1, 1, 2, 3]));
        let own = self.integer_type();
        let bounds = self.counter().filter(|(_, ty)| ty.bits >= 32 && self.style == Style::Kernel);
        let (name, mut ends, body) = if let Some((end, ty)) = bounds
            && self.random.bool()
        {
            // The ends have nothing to do with the count, so only an error stops a long loop.
            let (sequence, ty) = (self.varying_sequence(), Type::Integer(ty));
            let start = match self.random.bool() {
                true => self.typed(&ty, 0),
                false => Expression::Integer(0),
            };
            let name = self.declare(ty.clone(), Kind::Counter);
            self.scope.ordinals.push((sequence, Place::local(name, &ty)));
            let body = self.body(length - 1, true);
            (name, [start, Expression::Read(Place::local(end, &ty))], self.with_use(body))
        } else if own.bits >= 32 && self.chance(30) {
            // One end is a variable, held close to the other, which may be at the type's edge.
            let fixed = self.literal(own).clamp(own.min() + 2, own.max() - 2);
            let mut end = self.typed(&Type::Integer(own), 1);
            for (operator, limit) in
                [(Operator::Minimum, fixed + 2), (Operator::Maximum, fixed - 2)]
            {
                let operands = [end, Expression::Integer(limit)].into();
                end = Expression::Arithmetic { operator, wrapping: false, operands };
            }
            let name = self.declare(Type::Integer(own), Kind::Counter);
            (name, [Expression::Integer(fixed), end], self.body(length, true))
        } else {
            let (sequence, ty) = (self.varying_sequence(), Type::Integer(Integer::U32));
            let mut end = Expression::Count(sequence.clone());
            if self.chance(if inclusive { 70 } else { 15 }) {
                let operands = [end, Expression::Integer(1)].into();
                end = Expression::Arithmetic {
                    operator: Operator::Subtract,
                    wrapping: false,
                    operands,
                };
            }
            let name = self.declare(ty.clone(), Kind::Counter);
            self.scope.ordinals.push((sequence, Place::local(name, &ty)));
            let body = self.body(length - 1, true);
            (name, [Expression::Integer(self.pick(&[0, 0, 0, 1])), end], self.with_use(body))
        };
        if inclusive && self.chance(35) {
            ends.reverse();
        }
        Action::Range { name, ends, inclusive, step, body }
    }

    fn switch(&mut self) -> Action {
        let (value, ty) = self.integer(1);
        let mut starts: Vec<i128> =
            (0..self.random.usize(2..6)).map(|_| self.literal(ty)).collect();
        starts.sort_unstable();
        starts.dedup();
        let limits = starts.iter().skip(1).map(|next| next - 1).chain([ty.max()]);
        let arms = starts.iter().zip(limits).map(|(&low, limit)| {
            let high = self.pick(&[low, low, limit.min(low + 2), limit]);
            (low, high, self.block(1, true))
        });
        Action::Switch(value, arms.collect(), self.block(1, true))
    }

    fn declare(&mut self, ty: Type, kind: Kind) -> usize {
        self.routine.locals.push(Variable::new(ty, kind, None));
        let local = self.routine.locals.len() - 1;
        self.scope.visible.push(local);
        local
    }
}
