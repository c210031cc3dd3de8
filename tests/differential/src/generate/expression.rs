//! Expressions of a wanted type.

use super::family::{BASE, DERIVED};
use super::place::Access;
use super::{Generator, Scope, Style};
use crate::features::Feature;
use crate::program::*;

impl Generator<'_> {
    /// A value for a place of the type, which may be a value list or need converting.
    pub(super) fn expected(&mut self, ty: &Type, depth: usize) -> Expression {
        let inner = depth.saturating_sub(1);
        let nullable = Type::Nullable(ty.plain().into());
        if self.pool.contains(&nullable) && self.chance(12) {
            return self.typed(&nullable, depth);
        }
        let roll = self.random.u32(..100);
        let special = match ty {
            Type::Integer(_) => match roll {
                0..20 => Some(self.constant(ty, 0)),
                20..72 => Some(self.integer(depth).0),
                72..76 if self.has(Feature::Enums) => {
                    let from = self.pick(&[Type::Enum(0), Type::Char]);
                    Some(self.typed(&from, inner))
                }
                _ => None,
            },
            Type::Float(_) => match roll {
                0..20 => Some(self.constant(ty, 0)),
                20..30 => Some(self.integer(inner).0),
                30..80 => Some(self.real(depth).0),
                _ => None,
            },
            Type::Bool | Type::Char | Type::Enum(_) => (roll < 30).then(|| self.constant(ty, 0)),
            Type::Text(_) | Type::Utf16(_) => match roll {
                0..20 => Some(self.constant(ty, 0)),
                20..35 => {
                    let from = self.type_that(|ty| matches!(ty, Type::Utf16(_)));
                    from.map(|from| self.typed(&from, depth))
                }
                35..90 => Some(self.similar(&Type::TEXT, depth)),
                _ => None,
            },
            Type::Array(..) | Type::Map(..) | Type::Set(_) | Type::Deque(_) | Type::Heap(_) => {
                Some(match roll < 45 && depth > 0 {
                    true => self.items(ty, |generator, item| generator.expected(item, inner)),
                    false => self.similar(&ty.plain(), depth),
                })
            }
            Type::Range(_) => (roll < 30).then(|| self.constant(ty, 0)),
            Type::Nullable(_) | Type::Record(_) | Type::Weak(_) | Type::Routine(_) if roll < 8 => {
                Some(Expression::Null)
            }
            Type::Nullable(value) => (roll < 70).then(|| self.expected(value, depth)),
            Type::Weak(shape) => Some(self.typed(&Type::Record(*shape), depth)),
            Type::Record(DERIVED) if roll > 70 => Some(self.narrowed(DERIVED, inner)),
            Type::Record(BASE) if roll > 85 && self.has(Feature::Weak) => {
                Some(Expression::Read(self.place(&Type::Weak(BASE), Access::Read, inner)))
            }
            Type::Tuple(shape) | Type::OneOf(shape) | Type::Record(shape) | Type::Sure(shape) => {
                (roll < 45).then(|| match depth {
                    0 => self.build(*shape, 0, |generator, ty| generator.constant(ty, 0)),
                    _ => self.build(*shape, 65, |generator, ty| generator.expected(ty, inner)),
                })
            }
            Type::Routine(stub) => (roll < 75).then(|| self.routine_value(*stub, depth)).flatten(),
            Type::Any(_) | Type::Nothing => Some(Expression::Null),
        };
        let own = if let Type::Sure(shape) = ty { Type::Record(*shape) } else { ty.plain() };
        special.unwrap_or_else(|| self.typed(&own, depth))
    }

    /// A value that has exactly the type by itself, and is no constant.
    pub(super) fn typed(&mut self, ty: &Type, depth: usize) -> Expression {
        let computed = (depth > 0 && self.chance(55)).then(|| self.computed(ty, depth - 1));
        computed
            .flatten()
            .unwrap_or_else(|| Expression::Read(self.exact_place(ty, Access::Read, depth)))
    }

    /// As `typed`, but perhaps with a storage method.
    pub(super) fn similar(&mut self, ty: &Type, depth: usize) -> Expression {
        match self.chance(45) {
            true => Expression::Read(self.place(ty, Access::Read, depth)),
            false => self.typed(ty, depth),
        }
    }

    /// As `typed`, but no place. Its operands have the depth given.
    pub(super) fn computed(&mut self, ty: &Type, depth: usize) -> Option<Expression> {
        if let Type::Weak(_) = ty {
            return None;
        }
        match self.random.u32(..100) {
            0..35 if let Some(call) = self.call(Some(ty), depth) => {
                return Some(Expression::Call(call));
            }
            0..50 if let Some(call) = self.library_giving(ty, depth) => {
                return Some(Expression::Call(call));
            }
            50..60 => {
                let condition = self.condition(depth);
                return Some(Expression::If(
                    [condition, self.typed(ty, depth), self.typed(ty, depth)].into(),
                ));
            }
            60..66 if self.has(Feature::Threads) && self.has(Feature::Closures) => {
                let work = self.lambda(&[], ty, |generator| generator.typed(ty, depth + 1));
                return Some(Expression::Apply(Function::OnThread, vec![work]));
            }
            _ => {}
        }
        match ty {
            Type::Integer(_) | Type::Char | Type::Enum(_) => Some(self.cast(ty, depth)),
            Type::Float(float) => Some(match self.real(depth + 1) {
                (value, own) if own == *float => value,
                (value, _) => {
                    Expression::Cast { to: ty.clone(), wrapping: false, value: value.into() }
                }
            }),
            Type::Bool => Some(self.condition(depth + 1)),
            Type::Text(Storage::Plain) => Some(self.text(depth)),
            Type::Array(item, Storage::Plain) if self.has(Feature::Ranges) => {
                let range = Type::Range(item.clone());
                let whole =
                    if self.pool.contains(&range) && self.random.bool() { &range } else { ty };
                Some(if *whole == range && self.random.bool() {
                    Expression::Apply(Function::ToArray, vec![self.typed(whole, depth)])
                } else {
                    self.slice(whole, depth)
                })
            }
            Type::Range(item) => {
                let mut parts = vec![self.typed(item, depth), self.key(item)];
                self.random.shuffle(&mut parts);
                if self.chance(30) {
                    parts.push(Expression::Integer(self.pick(&[1, 2, 3, -2])));
                }
                Some(Expression::Range {
                    item: (**item).clone(),
                    inclusive: self.random.bool(),
                    parts,
                })
            }
            Type::Text(_)
            | Type::Utf16(_)
            | Type::Array(..)
            | Type::Map(..)
            | Type::Set(_)
            | Type::Deque(_)
            | Type::Heap(_)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | Type::Record(_)
            | Type::Sure(_)
            | Type::Weak(_)
            | Type::Routine(_)
            | Type::Any(_)
            | Type::Nothing => None,
        }
    }

    /// A `Cast` of a reference to the base record.
    pub(super) fn narrowed(&mut self, shape: usize, depth: usize) -> Expression {
        let value = Expression::Read(self.place(&Type::Record(BASE), Access::Read, depth));
        Expression::Cast { to: Type::Sure(shape), wrapping: false, value: value.into() }
    }

    /// What shows most of a place's value.
    pub(super) fn shown(&mut self, place: Place) -> Expression {
        match place.ty() {
            Type::Heap(_) => Expression::Ask(Question::Count, place),
            Type::Any(known) => {
                let ty = known.record().map_or((**known).clone(), Type::Sure);
                Expression::Read(place.then(Step::Cast, &ty))
            }
            // How much room there is in what C has lent is left open.
            _ if self.program.family.flavour == Flavour::Exports && self.hides_storage(&place) => {
                Expression::Read(place)
            }
            ty if ty.is_sequence() && self.sometimes(Feature::Limits, 8) => {
                Expression::Ask(Question::MaxCount, place)
            }
            _ => Expression::Read(place),
        }
    }

    /// A lambda whose body `body` makes, once its names are declared.
    pub(super) fn lambda(
        &mut self,
        parameters: &[Type],
        result: &Type,
        body: impl FnOnce(&mut Self) -> Expression,
    ) -> Expression {
        let (first_local, mut visible) = (self.routine.locals.len(), self.scope.visible.clone());
        visible.retain(|local| {
            let Variable { ty, kind, carrier, .. } = &self.routine.locals[*local];
            *kind != Kind::NullableReference
                && *carrier == Carrier::Nothing
                && !matches!(ty, Type::Any(_))
        });
        let inside = Scope {
            visible,
            frozen: first_local,
            callable: self.scope.callable,
            ..Scope::default()
        };
        let outer = std::mem::replace(&mut self.scope, inside);
        let parameters = parameters.iter().map(|ty| self.declare(ty.clone(), Kind::Fixed));
        let parameters: Vec<usize> = parameters.collect();
        self.scope.recent = parameters.iter().map(|local| self.local(*local)).collect();
        let body = body(self);
        self.scope = outer;
        Expression::Lambda(Lambda { parameters, first_local, result: result.clone(), body }.into())
    }

    fn routine_value(&mut self, stub: usize, depth: usize) -> Option<Expression> {
        let Signature { parameters, result } = self.program.family.stubs[stub].clone();
        if let Some(result) = result
            && depth > 0
            && self.sometimes(Feature::Closures, 60)
        {
            let types: Vec<Type> = parameters.into_iter().map(|parameter| parameter.ty).collect();
            return Some(
                self.lambda(&types, &result, |generator| generator.expected(&result, depth)),
            );
        }
        let fitting: Vec<_> =
            self.fitting.iter().filter(|(own, _)| *own == stub).copied().collect();
        let (_, routine) = self.random.choice(fitting)?;
        let own = self.program.routines[routine].parameters().to_vec();
        let bound = &own[..own.len() - parameters.len()];
        if depth == 0 && !bound.is_empty() {
            return None;
        }
        let bound = bound.iter().map(|parameter| self.expected(&parameter.ty, depth - 1));
        Some(Expression::Routine(routine, bound.collect()))
    }

    fn text(&mut self, depth: usize) -> Expression {
        let plain = |generator: &Self, local: &usize| {
            let Variable { ty, kind, .. } = &generator.routine.locals[*local];
            *kind != Kind::NullableReference && !matches!(ty, Type::Any(_))
        };
        let locals: Vec<usize> =
            self.scope.visible.iter().copied().filter(|at| plain(self, at)).collect();
        match self.random.u32(..10) {
            0..2 if self.has(Feature::Ranges) => self.slice(&Type::TEXT, depth),
            2 if self.has(Feature::Reflection) && !locals.is_empty() => {
                let local = self.pick(&locals);
                Expression::Apply(Function::Subst, vec![Expression::Read(self.local(local))])
            }
            roll => {
                let first = match self.chance(35) {
                    true => self.word(Storage::Plain),
                    false => self.similar(&Type::TEXT, depth),
                };
                let ty = self.value_type();
                let small = roll > 6 && ty.member().is_none() && ty.shape().is_none();
                let second = if small { self.typed(&ty, depth) } else { self.integer(depth).0 };
                Expression::Apply(Function::Concat, vec![first, second])
            }
        }
    }

    /// What a range selects from a text, an array or a range.
    fn slice(&mut self, ty: &Type, depth: usize) -> Expression {
        let whole = self.viewed(ty, depth);
        let mut parts = vec![
            Expression::Integer(self.pick(&[0, 0, 1])),
            Expression::Integer(self.pick(&[0, 1, 1, 2])),
        ];
        let mut inclusive = self.random.bool();
        let varies =
            whole.is_fixed() && !matches!(whole.root, Root::Temporary(_)) && ty.is_sequence();
        if varies && self.style != Style::Kernel && self.random.bool() {
            (parts[1], inclusive) = (Expression::Ask(Question::Count, whole.clone()), false);
        }
        parts.extend(self.chance(15).then_some(Expression::Integer(2)));
        Expression::Select(whole, Expression::Range { item: Type::UINT, inclusive, parts }.into())
    }
}
