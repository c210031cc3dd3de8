//! The bodies of `MReflect`'s intrinsics, written once the program's types are all known.
//!
//! They cover only the types that the program puts behind a `Ref TAny`, and are ordinary code, so
//! a program without reflection has none of it. Each attribute of those types has a number from 1.

use cranelift_entity::PrimaryMap;
use klc_diagnostics::Span;
use rustc_hash::FxHashSet;

use crate::checker::{Checked, Checker, every};
use crate::expressions::tag;
use klc_typed::*;

#[derive(Default)]
pub struct Reflection {
    /// The types that a `Ref TAny` is made to.
    pub erased: FxHashSet<TypeId>,
    pending: Vec<(FunctionId, Generated)>,
}

/// `x` is a reference to `TAny`.
#[derive(Clone, Copy)]
enum Generated {
    /// `x` gives a text.
    TypeName,
    /// `x` gives whether it is a one-of tuple.
    IsOneOf,
    /// `x` gives an array of texts.
    Names,
    /// `x, name` gives an attribute's number, or 0.
    Find,
    /// `number` gives whether that attribute is a `T`.
    HasType,
    /// `number` gives that attribute's offset.
    Offset,
    /// `x, number` gives the attribute's printed form.
    Printed,
    /// `x, number` gives the attribute its default, and tells whether it could.
    Reset,
}

/// An attribute that reflection can see.
struct Seen {
    owner: TypeId,
    ordinal: u32,
    number: i128,
    attribute: Attribute,
}

impl Reflection {
    /// Takes on the body of an intrinsic of `MReflect`, if it has one of this name.
    pub fn defer(&mut self, function: FunctionId, name: &str) -> bool {
        let generated = match name {
            "TypeName" => Generated::TypeName,
            "IsOneOf" => Generated::IsOneOf,
            "Names" => Generated::Names,
            "Find" => Generated::Find,
            "HasType" => Generated::HasType,
            "Offset" => Generated::Offset,
            "Printed" => Generated::Printed,
            "Reset" => Generated::Reset,
            _ => return false,
        };
        self.pending.push((function, generated));
        true
    }
}

impl Checker<'_> {
    pub fn generate_reflection(
        &mut self,
        functions: &mut PrimaryMap<FunctionId, Function>,
    ) -> Checked<()> {
        let pending = std::mem::take(&mut self.reflection.pending);
        if pending.is_empty() {
            return Ok(());
        }
        let types = self.reflected_types();
        let seen = self.seen_attributes(&types);
        for (id, generated) in pending {
            let function = &mut functions[id];
            let statements = self.within(self.functions.instances[id].namespace, |this| {
                this.body.locals = std::mem::take(&mut function.locals);
                let statements = this.generate(generated, id, &types, &seen, function.span);
                function.locals = std::mem::take(&mut this.body.locals);
                statements
            })?;
            function.body =
                Body::Code(Box::new(Code { initialisers: Vec::new(), statements, section: None }));
        }
        Ok(())
    }

    /// Every type that a `Ref TAny` can have at run time, with each record before its base.
    fn reflected_types(&self) -> Vec<TypeId> {
        let bases = |id| std::iter::successors(Some(id), |&id| self.types.aggregates[id].base);
        let is_erased = |id| self.reflection.erased.contains(&self.declarations.aggregates[id].ty);
        let mut types: Vec<_> = self
            .types
            .iter()
            .filter_map(|(ty, kind)| match kind {
                Type::Record(id) => bases(id).any(is_erased).then(|| (bases(id).count(), ty)),
                _ => self.reflection.erased.contains(&ty).then_some((0, ty)),
            })
            .collect();
        types.sort_by_key(|&(depth, ty)| (std::cmp::Reverse(depth), ty));
        types.into_iter().map(|(_, ty)| ty).collect()
    }

    /// Those of one type stand together, in declared order.
    fn seen_attributes(&self, types: &[TypeId]) -> Vec<Seen> {
        let mut seen = Vec::new();
        for &owner in types {
            let (Type::Tuple(id) | Type::OneOf(id) | Type::Record(id)) = self.types.kind(owner)
            else {
                continue;
            };
            for (attribute, ordinal) in self.types.aggregates[id].attributes.iter().zip(0..) {
                if !attribute.private {
                    seen.push(Seen {
                        owner,
                        ordinal,
                        number: seen.len() as i128 + 1,
                        attribute: attribute.clone(),
                    });
                }
            }
        }
        seen
    }

    fn generate(
        &mut self,
        generated: Generated,
        id: FunctionId,
        types: &[TypeId],
        seen: &[Seen],
        span: Span,
    ) -> Checked<Block> {
        let result = self.functions.instances[id].result.unwrap_or(TypeId::NOTHING);
        let give = |constant| vec![returning(Expression::constant(constant, result, span))];
        let mut block = Block::new();
        if let Generated::TypeName | Generated::IsOneOf | Generated::Names | Generated::Find =
            generated
        {
            let (mut branches, mut rest) = (Vec::new(), seen);
            for &ty in types {
                let own;
                (own, rest) = rest.split_at(rest.iter().take_while(|it| it.owner == ty).count());
                let is_one_of = matches!(self.types.kind(ty), Type::OneOf(_));
                let body = match generated {
                    Generated::TypeName => give(text(&self.types.show(ty))),
                    Generated::IsOneOf => give(Constant::Bool(is_one_of)),
                    // A one-of tuple seems to have just the alternative that it holds.
                    _ if is_one_of => {
                        let arms = every(own.chunks(1).map(|held| {
                            let ordinal = held[0].ordinal.into();
                            Ok((
                                vec![Pattern::Range(ordinal, ordinal)],
                                self.by_name(generated, held, result, span)?,
                            ))
                        }))?;
                        vec![switch(tag(self.subject(ty, span)?.into_read()), arms.into_iter())]
                    }
                    _ => self.by_name(generated, own, result, span)?,
                };
                let test = ExpressionKind::IsType(Box::new(self.parameter(0, span)?), ty);
                branches.push((Expression::new(test, TypeId::BOOL, span), body));
            }
            block.push(Statement { kind: StatementKind::If(branches, Block::new()), span });
        } else {
            let mut arms = Vec::new();
            for it in seen {
                let arm = self.arm(generated, id, it, span)?;
                arms.extend(arm.map(|arm| (vec![Pattern::Range(it.number, it.number)], arm)));
            }
            let number = self.parameter(
                u32::from(!matches!(generated, Generated::HasType | Generated::Offset)),
                span,
            )?;
            block.push(switch(number, arms.into_iter()));
        }
        block.push(returning(Expression::constant(Constant::Default, result, span)));
        Ok(block)
    }

    /// The body of `Names` or of `Find`, for a value that has these attributes.
    fn by_name(
        &mut self,
        generated: Generated,
        own: &[Seen],
        result: TypeId,
        span: Span,
    ) -> Checked<Block> {
        let give = |constant| vec![returning(Expression::constant(constant, result, span))];
        if let Generated::Names = generated {
            return Ok(give(Constant::Array(
                own.iter().map(|it| text(&it.attribute.name)).collect(),
            )));
        }
        let arms = own.iter().map(|it| {
            let names = it.attribute.aliases.iter().chain([&it.attribute.name]);
            let names = names.map(|name| Pattern::Text(name.as_bytes().into()));
            (names.collect(), give(Constant::Integer(it.number)))
        });
        Ok(vec![switch(self.parameter(1, span)?, arms)])
    }

    /// What `x` refers to, which is a `ty`.
    fn subject(&mut self, ty: TypeId, span: Span) -> Checked<Place> {
        let reference = self.types.intern(Type::Ref(ty));
        let reference = self.parameter(0, span)?.converted(Conversion::Narrow, reference);
        self.target_of(reference.into())
    }

    /// What is done for one attribute, if anything is.
    fn arm(
        &mut self,
        generated: Generated,
        id: FunctionId,
        seen: &Seen,
        span: Span,
    ) -> Checked<Option<Block>> {
        let (ty, result) =
            (seen.attribute.ty, self.functions.instances[id].result.unwrap_or(TypeId::NOTHING));
        let done = returning(Expression::boolean(true, span));
        if let Some(&asked) = self.functions.instances[id].arguments.first() {
            // A text or array in its record's block has the header of a plain one.
            let stored = self.types.value_type(ty);
            if !(self.types.keeps_access(ty, asked)
                && [ty, stored].iter().any(|&it| self.types.same_bare_type(it, asked)))
            {
                return Ok(None);
            }
        }
        if let Generated::HasType = generated {
            return Ok(Some(vec![done]));
        }
        if let Generated::Offset = generated {
            return Ok(Some(vec![returning(Expression::integer(
                seen.attribute.offset.into(),
                result,
                span,
            ))]));
        }
        if ty == TypeId::NOTHING {
            return Ok(matches!(generated, Generated::Reset).then(|| vec![done]));
        }
        let owner = Box::new(self.subject(seen.owner, span)?);
        let kind = match self.types.kind(seen.owner) {
            Type::OneOf(_) => PlaceKind::Alternative(owner, Alternative::checked(seen.ordinal)),
            _ => PlaceKind::Attribute(owner, seen.ordinal),
        };
        let place = Place { kind, ty, span };
        Ok(match (generated, &seen.attribute.default) {
            (Generated::Reset, Some(default))
                if self.types.is_writable(ty) && !self.is_stack_only(ty) =>
            {
                let value = Expression::constant(default.clone(), self.types.value_type(ty), span);
                let (place, value) = self.whole_store(place, value);
                Some(vec![
                    Statement {
                        kind: StatementKind::Assign(Box::new(place), Box::new(value)),
                        span,
                    },
                    done,
                ])
            }
            (Generated::Printed, _) if self.is_shown(ty) => {
                let printed = ExpressionKind::Concat(vec![self.printable(place.into(), true)?]);
                Some(vec![returning(Expression::new(printed, TypeId::TEXT, span))])
            }
            _ => None,
        })
    }

    /// Whether every step to the value can be read, and none is through a pointer.
    fn is_shown(&self, ty: TypeId) -> bool {
        self.types.is_readable(ty)
            && !self.types.is_pointer(ty)
            && !self.types.is_any_reference(ty)
            && self.types.transparent_target(ty).is_none_or(|target| self.is_shown(target))
    }

    fn parameter(&mut self, ordinal: u32, span: Span) -> Checked<Expression> {
        self.read(self.body.local_place(LocalId::from_u32(ordinal), span))
    }
}

fn text(text: &str) -> Constant {
    Constant::Text(text.as_bytes().into())
}

fn returning(value: Expression) -> Statement {
    let span = value.span;
    Statement { kind: StatementKind::Return(Some(Box::new(value))), span }
}

fn switch(value: Expression, arms: impl Iterator<Item = (Vec<Pattern>, Block)>) -> Statement {
    let span = value.span;
    let mut switch =
        Switch { values: vec![value], cases: Vec::new(), arms: Vec::new(), default: Block::new() };
    for ((patterns, block), arm) in arms.zip(0..) {
        switch
            .cases
            .extend(patterns.into_iter().map(|pattern| Case { patterns: vec![pattern], arm }));
        switch.arms.push(block);
    }
    Statement { kind: StatementKind::Switch(Box::new(switch)), span }
}
