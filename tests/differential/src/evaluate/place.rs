//! Finding places, and making references to them.

use std::rc::Rc;

use super::value::{Collection, Reference, Value, slot};
use super::{Machine, Run, Stop, require};
use crate::program::*;

/// What a place evaluates, once, before any part of it is followed.
pub struct Path {
    temporary: Option<Reference>,
    subscripts: Vec<Value>,
}

/// Why a place is wanted. It decides what a missing key or another alternative means.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Intent {
    Read,
    /// Reading for an `InOut` parameter.
    ReadOrDefault,
    /// A `ForEach`, which adds a missing key only if its name is changed.
    Walk,
    Change,
    Set,
}

impl Machine<'_> {
    pub(super) fn path(&mut self, place: &Place) -> Run<Path> {
        let temporary = match &place.root {
            Root::Temporary(value) => Some(Reference::to(slot(self.value(value)?))),
            Root::Local(_) | Root::Global(_) => None,
        };
        let subscripts = place.steps.iter().filter_map(|(step, _)| step.subscript());
        let subscripts = subscripts.map(|value| self.value(value)).collect::<Run<_>>()?;
        Ok(Path { temporary, subscripts })
    }

    pub(super) fn find(&mut self, place: &Place, intent: Intent) -> Run<Reference> {
        let path = self.path(place)?;
        self.follow(place, &path, intent)
    }

    pub(super) fn read(&mut self, place: &Place) -> Run<Value> {
        let stored = self.find(place, Intent::Read)?.get();
        Ok(self.contents(&stored)?.copy())
    }

    pub(super) fn follow(&mut self, place: &Place, path: &Path, intent: Intent) -> Run<Reference> {
        let mut at = self.root(place, path)?;
        let mut subscripts = path.subscripts.iter();
        for (index, (step, ty)) in place.steps.iter().enumerate() {
            let subscript =
                step.subscript().and_then(|_| subscripts.next()).unwrap_or(&Value::Null);
            if at.ty.is_some() {
                self.enter_any(&mut at, step, ty).or_else(|stop| {
                    // `Cast` is a function, so it may fail before the ordinals are evaluated.
                    require(place.is_fixed())?;
                    Err(stop)
                })?;
            }
            if let Value::Nullable(true, contents) = at.get()
                && !matches!(step, Step::Cast)
            {
                at.slot = contents;
            }
            let is_last = index + 1 == place.steps.len();
            match step {
                Step::Cast => {}
                Step::Attribute(index) | Step::OfRange(index) => self.enter(&mut at, *index)?,
                Step::Reflected(_) => {
                    let whole = self.contents(&at.get())?;
                    let (index, found) = self.reflect(&whole, &subscript.string()?)?;
                    if !is_of_type(found, ty)? {
                        return Err(ErrorKind::IncorrectType.into());
                    }
                    self.enter(&mut at, index)?;
                }
                Step::Alternative(wanted) => {
                    let Value::OneOf(shape, held, mut part) = at.get() else {
                        return Err(self.contents(&at.get())?.misuse());
                    };
                    if held != *wanted && !(is_last && intent == Intent::Set) {
                        return Err(ErrorKind::IncorrectType.into());
                    } else if held != *wanted {
                        part = slot(self.default(ty)?);
                        *at.slot.borrow_mut() = Value::OneOf(shape, *wanted, part.clone());
                    }
                    (at.slot, at.in_alternative) = (part, true);
                }
                Step::Item(_) => {
                    let collection = self.contents(&at.get())?.collection()?;
                    at.slot = collection.item(subscript.number()?.value)?;
                    at.collections.push(collection);
                }
                Step::Key(_) => {
                    let mut rest = index + 1..place.steps.len();
                    let leaves = rest.any(|next| place.type_before(next).record().is_some());
                    let map = self.contents(&at.get())?.collection()?;
                    self.enter_map(&mut at, map, subscript, intent, leaves)?;
                }
            }
        }
        let writes = matches!(intent, Intent::Change | Intent::Set);
        require(!(self.pure && writes && (at.in_module_variable || at.record.is_some())))?;
        Ok(at)
    }

    /// The ordinal and type of the attribute with that name.
    pub(super) fn reflect(&self, whole: &Value, name: &str) -> Run<(usize, &Type)> {
        let shape = &self.family.shapes[self.shape_of(whole)?.ok_or(ErrorKind::NotFound)?];
        let at = shape.attribute_named(name).ok_or(ErrorKind::NotFound)?;
        Ok((at, &shape.attributes[at].ty))
    }

    /// The record or tuple whose attributes reflection sees.
    pub(super) fn shape_of(&self, whole: &Value) -> Run<Option<usize>> {
        match whole {
            Value::Tuple(shape, _) => Ok(Some(*shape)),
            Value::Record(record) => Ok(Some(record.shape)),
            Value::Null => Err(ErrorKind::NullReference.into()),
            _ => require(!matches!(whole, Value::OneOf(..))).map(|()| None),
        }
    }

    /// Whether the target of a `Ref TAny` has the type.
    pub(super) fn any_is(&self, any: &Reference, ty: &Type) -> bool {
        match (&any.ty, ty) {
            (Some(Type::Sure(shape)), Type::Sure(base)) => self.family.extends(*shape, *base),
            (own, _) => own.as_ref() == Some(ty),
        }
    }

    /// The value of a local reference to a target of the type: `@place`, or null.
    pub(super) fn pointer(&mut self, target: &Expression, ty: &Type) -> Run<Value> {
        match target {
            Expression::Null => Ok(Value::Null),
            Expression::Reference(place) => {
                self.refer(place, ty, Intent::Change).map(Value::Reference)
            }
            _ => Err(Stop::Unspecified),
        }
    }

    /// Makes the reference that a `Ref` parameter gets, held until the statement or call ends.
    pub(super) fn lend(&mut self, argument: &Expression, parameter: &Variable) -> Run<Value> {
        let (ty, writes) = (&parameter.ty, parameter.kind != Kind::ReadOnlyReference);
        let reference = match argument.place() {
            Some(place) => {
                self.refer(place, ty, if writes { Intent::Change } else { Intent::Read })?
            }
            None if writes || matches!(ty, Type::Any(_)) => return Err(Stop::Unspecified),
            None => Reference::to(slot(self.stored(argument, ty)?)),
        };
        self.held.push(Value::Reference(reference.clone()));
        Ok(Value::Reference(reference))
    }

    fn refer(&mut self, place: &Place, ty: &Type, intent: Intent) -> Run<Reference> {
        let any = matches!(ty, Type::Any(_));
        require(any || place.ty() == ty || place.ty().plain() == *ty)?;
        // Of a reference to a record, a `Ref TAny` only reads the place.
        let of_record = any && place.ty().record().is_some();
        let mut at = self.find(place, if of_record { Intent::Walk } else { intent })?;
        if of_record {
            let target = self.contents(&at.get())?;
            let Value::Record(record) = &target else { return Err(target.misuse()) };
            let (ty, record) = (Some(Type::Sure(record.shape)), Some(record.clone()));
            require(!self.pure)?;
            return Ok(Reference { ty, record, ..Reference::to(slot(target)) });
        }
        if at.in_alternative {
            require(intent == Intent::Read)?;
            at = Reference::to(slot(at.get().copy()));
        }
        if any && at.ty.is_none() {
            at.ty = Some(place.ty().clone());
        }
        Ok(at)
    }

    fn root(&mut self, place: &Place, path: &Path) -> Run<Reference> {
        match place.root {
            Root::Temporary(_) => Ok(path.temporary.clone().expect("the path has evaluated it")),
            Root::Global(index) => Ok(Reference {
                in_module_variable: true,
                ..Reference::to(self.globals[index].clone())
            }),
            Root::Local(index) => {
                let local = self.frame().locals[index].clone().ok_or(Stop::Unspecified)?;
                let null = self.routine().locals[index].kind == Kind::NullableReference;
                match &*local.borrow() {
                    Value::Reference(reference) => Ok(reference.clone()),
                    // What a null reference alone means depends on where it stands.
                    Value::Null if null && place.steps.is_empty() => Err(Stop::Unspecified),
                    Value::Null if null => Err(ErrorKind::NullReference.into()),
                    _ => Ok(Reference::to(local.clone())),
                }
            }
        }
    }

    /// Checks the first step from a `Ref TAny`, and forgets the type.
    fn enter_any(&self, at: &mut Reference, step: &Step, ty: &Type) -> Run<()> {
        if matches!(step, Step::Cast) && !self.any_is(at, ty) {
            return Err(ErrorKind::IncorrectType.into());
        }
        let opaque = matches!(at.ty.take(), Some(Type::Nullable(_) | Type::Routine(_)));
        require(matches!(step, Step::Cast) || !opaque)
    }

    fn enter(&self, at: &mut Reference, attribute: usize) -> Run<()> {
        let whole = self.contents(&at.get())?;
        let parts = match &whole {
            Value::Record(record) => {
                *at = Reference { record: Some(record.clone()), ..Reference::to(at.slot.clone()) };
                &record.attributes
            }
            Value::Tuple(_, parts) => parts,
            Value::Range(range) => &range.parts,
            other => return Err(other.misuse()),
        };
        at.slot = parts.get(attribute).ok_or(Stop::Unspecified)?.clone();
        Ok(())
    }

    /// `leaves` says that the place goes on through a record, and so is no part of the map.
    fn enter_map(
        &mut self,
        at: &mut Reference,
        map: Rc<Collection>,
        key: &Value,
        intent: Intent,
        leaves: bool,
    ) -> Run<()> {
        let key = self.convert(key.clone(), map.ty.key().ok_or(Stop::Unspecified)?, false)?;
        let found = self.position(&map.keys.borrow(), &key)?;
        at.slot = match (found, intent) {
            (Some(found), _) => map.items.borrow()[found].clone(),
            (None, Intent::Read) => return Err(ErrorKind::NotFound.into()),
            (None, Intent::Walk) => return Err(Stop::Unspecified),
            (None, _) if leaves => return Err(Stop::Unspecified),
            (None, Intent::ReadOrDefault) => slot(self.default(map.member())?),
            (None, Intent::Change | Intent::Set) => {
                require(!self.pure)?;
                let value = self.default(map.member())?;
                self.add_key(&map, key, value)?
            }
        };
        at.collections.push(map);
        Ok(())
    }
}

/// Whether an attribute has the type that reflection asks for. Whether a storage method that only
/// attributes can have is a part of the type is left open.
pub(super) fn is_of_type(attribute: &Type, asked: &Type) -> Run<bool> {
    require(!attribute.storage().is_in_record() || attribute.plain() != *asked)?;
    Ok(attribute == asked)
}
