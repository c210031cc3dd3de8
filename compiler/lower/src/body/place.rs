//! Places: finding them, reading and setting them, and referring to them.

use klc_mir::{Address, Held, Region, Scalar, Value};
use klc_runtime::abi::RuntimeFunction;
use klc_typed::{
    Expression, ExpressionKind, GlobalId, Place, PlaceKind, Storage, Type, TypeId, Visitor,
    qualifiers, references, scalars, unsized_types,
};
use smallvec::SmallVec;

use crate::abi::sites::Fault;
use crate::analysis::aliasing::{AliasSet, Domain};
use crate::analysis::paths::{Root, path_step, plain_local, target_root, weak_path_step};
use crate::body::collections::Keys;
use crate::body::sharing::{ArrayStep, Stability};
use crate::function::FunctionLowerer;
use crate::values::operand::{Claim, Form, Memory, Operand};
use crate::values::repr::{Part, REF_ADDRESS, REF_HOLDER, REF_TYPE, Referent};

/// A place that has been found.
#[derive(Clone)]
pub struct Location {
    pub ty: TypeId,
    pub memory: Memory,
    pub domain: Domain,
    /// The memory whose writing could free or move it, unless `holds` are held.
    pub path: AliasSet,
    /// The blocks that it is inside, outermost first, since the last record.
    pub holds: SmallVec<[Held; 2]>,
    /// The plain arrays among those that may still be shared.
    pub arrays: SmallVec<[ArrayStep; 1]>,
    /// Everything in those arrays. A write to any of it moves the place, if they are shared.
    pub contents: AliasSet,
    pub stability: Stability,
    /// It is the target of a local reference, so its storage method may not be the declared one.
    pub behind_reference: bool,
    /// The type number, if it is the target of a `Ref TAny`.
    pub any_type: Option<Value>,
}

/// A place whose ordinals, and whatever value it starts from, have been evaluated.
pub struct PreparedPlace<'p> {
    place: &'p Place,
    /// Innermost first.
    operands: SmallVec<[Operand; 1]>,
}

/// What will be done with a place after it is prepared.
#[derive(Clone, Copy, Default)]
pub struct Intent {
    pub later: AliasSet,
    pub mutable: bool,
}

impl<'p> PreparedPlace<'p> {
    pub fn place(&self) -> &'p Place {
        self.place
    }

    pub fn operands(&self) -> &[Operand] {
        &self.operands
    }
}

impl Location {
    pub fn new(ty: TypeId, memory: Memory, domain: Domain) -> Location {
        Location {
            ty,
            memory,
            domain,
            path: AliasSet::NONE,
            holds: SmallVec::new(),
            arrays: SmallVec::new(),
            contents: AliasSet::NONE,
            stability: Stability::Changeable,
            behind_reference: false,
            any_type: None,
        }
    }

    pub fn part(self, ty: TypeId, memory: Memory) -> Location {
        Location { ty, memory, behind_reference: false, any_type: None, ..self }
    }
}

impl<'p> FunctionLowerer<'_, 'p> {
    pub fn locate(&mut self, place: &'p Place) -> Location {
        let prepared = self.prepare(place, Intent::default());
        self.follow(&prepared)
    }

    pub fn prepare(&mut self, place: &'p Place, intent: Intent) -> PreparedPlace<'p> {
        let mut ordinals: SmallVec<[&'p Expression; 2]> = SmallVec::new();
        let (mut at, mut mutable, mut has_key) = (place, intent.mutable, false);
        let start = loop {
            match &at.kind {
                PlaceKind::Local(_) | PlaceKind::Global(_) => break None,
                PlaceKind::Temporary(value) => break Some(value),
                PlaceKind::Attribute(base, _)
                | PlaceKind::Alternative(base, _)
                | PlaceKind::Contents(base) => at = base,
                PlaceKind::Item(base, ordinal) => {
                    ordinals.push(ordinal);
                    at = base;
                }
                PlaceKind::Lookup(base, lookup) => {
                    ordinals.push(&lookup.key);
                    has_key = true;
                    at = base;
                }
                PlaceKind::Target(reference) => {
                    mutable = false;
                    let weak = weak_path_step(reference).map(|(from, _)| from);
                    let Some(from) = path_step(reference).or(weak) else { break Some(reference) };
                    at = from;
                }
            }
        };
        // Following the place may add to a map, which a key may be borrowed from.
        let on_the_way =
            if has_key { self.writes(|walk| walk.place(place)) } else { AliasSet::NONE };
        let intent = Intent { later: intent.later | on_the_way, ..intent };
        let mut operands = SmallVec::new();
        if let Some(start) = start {
            let later = |this: &mut Self| {
                ordinals.iter().fold(intent.later, |later, ordinal| later | this.writes_of(ordinal))
            };
            operands.push(match (&at.kind, &start.kind) {
                (PlaceKind::Temporary(_), ExpressionKind::Constant(constant)) if !mutable => {
                    let form = Form::Memory(self.constant_memory(start.ty, constant));
                    Operand { ty: start.ty, form, claim: Claim::Free }
                }
                (PlaceKind::Temporary(_), _) => {
                    // A reference to a borrowed value could show whose it is.
                    let shows = self.lowerer.usage.observes_storage;
                    let operand = self.operand(start);
                    let operand = if mutable || shows {
                        self.own(operand)
                    } else {
                        self.stabilise(operand, later)
                    };
                    let (operand, memory) = self.spill(operand);
                    Operand { form: Form::Memory(memory), ..operand }
                }
                _ => {
                    let operand = self.operand(start);
                    self.stabilise(operand, later)
                }
            });
        }
        for ordinal in ordinals.into_iter().rev() {
            let operand = self.operand(ordinal);
            operands.push(self.stabilise(operand, |_| intent.later));
        }
        PreparedPlace { place, operands }
    }

    /// Finds the place as it is now, with all its checks.
    pub fn follow(&mut self, prepared: &PreparedPlace<'p>) -> Location {
        self.follow_part(prepared.place, &prepared.operands, Keys::Add)
    }

    /// As `follow`, but a key that is missing gives a temporary default, and is not added.
    pub fn peek(&mut self, prepared: &PreparedPlace<'p>) -> Location {
        self.follow_part(prepared.place, &prepared.operands, Keys::Peek)
    }

    fn follow_part(&mut self, place: &'p Place, operands: &[Operand], keys: Keys) -> Location {
        match &place.kind {
            PlaceKind::Local(local) => {
                let domain = Domain::of(self.usage(), Root::Local(*local));
                let location = Location::new(place.ty, self.local_memory(*local), domain);
                if self.usage().is_frozen(*local) || self.frame.cursors.contains(local) {
                    Location { stability: Stability::Frozen, ..location }
                } else {
                    location
                }
            }
            PlaceKind::Global(global) => {
                Location::new(place.ty, self.global_memory(*global), Domain::Shared)
            }
            PlaceKind::Temporary(_) => {
                let memory = self.memory_of(&operands[0]);
                Location {
                    path: operands[0].depends_on(),
                    stability: Stability::Frozen,
                    ..Location::new(place.ty, memory, Domain::Temporary)
                }
            }
            PlaceKind::Attribute(base, ordinal) => {
                let base = self.follow_part(base, operands, keys);
                let (Type::Tuple(id) | Type::Record(id)) = self.types.kind(base.ty) else {
                    unreachable!("only tuples and records have attributes")
                };
                let memory = self.reprs.attribute_at(id, *ordinal, base.memory);
                base.part(self.types.aggregates[id].attributes[*ordinal as usize].ty, memory)
            }
            PlaceKind::Alternative(base, which) => {
                let mut base = self.follow_part(base, operands, keys);
                let tag = self.tag_at(base.ty, base.memory);
                self.span = Some(place.span);
                self.require_alternative(tag, *which);
                base.path |= AliasSet::on(base.domain, self.reprs.own_mask(base.ty));
                let memory =
                    self.reprs.attribute_at(self.reprs.one_of(base.ty), which.ordinal, base.memory);
                base.part(place.ty, memory)
            }
            PlaceKind::Contents(base) => {
                let base = self.follow_part(base, operands, keys);
                let present = self.load_leaf(base.memory, &self.reprs.flag(place.ty));
                self.span = Some(place.span);
                self.require(present, Fault::Null);
                let memory = base.memory;
                base.part(place.ty, memory)
            }
            PlaceKind::Item(base, _) => {
                let (ordinal, rest) = operands.split_last().expect("each item has its ordinal");
                let base = self.follow_part(base, rest, keys);
                self.span = Some(place.span);
                self.item(base, ordinal, place.ty)
            }
            PlaceKind::Lookup(base, lookup) => {
                let (key, rest) = operands.split_last().expect("each look-up has its key");
                let base = self.follow_part(base, rest, keys);
                self.span = Some(place.span);
                self.look_up(base, lookup, key, keys, place.ty)
            }
            PlaceKind::Target(reference) => {
                let operand = match path_step(reference) {
                    Some(Place { kind: PlaceKind::Local(local), .. })
                        if let Some(item) = self.frame.items.get(local) =>
                    {
                        return item.clone();
                    }
                    Some(from) => self.read_part(from, operands, keys),
                    None => match weak_path_step(reference) {
                        Some((from, strong)) => {
                            let weak = self.read_part(from, operands, keys);
                            self.strengthen(&weak, strong)
                        }
                        None => operands[0].clone(),
                    },
                };
                self.span = Some(place.span);
                self.target(reference, &operand, place.ty)
            }
        }
    }

    pub fn global_memory(&mut self, global: GlobalId) -> Memory {
        let data = self.lowerer.global(global);
        Memory::from(self.ir.address(Address::Data(data)))
            .in_part(self.reprs.part(Part::Global(global)))
    }

    pub fn item(&mut self, base: Location, ordinal: &Operand, ty: TypeId) -> Location {
        let items = self.sequence_at(base.ty, base.memory);
        let integer = self.types.integer(ordinal.ty).expect("an ordinal is an integer");
        let ordinal = self.check_ordinal(ordinal.first(), integer, items.count);
        let memory = self.item_at(items.data, items.item, ordinal);
        if items.item.is_none() {
            // A byte is only read, and its text may be shared, so the place is a copy.
            let byte = self.ir.load_at(Scalar::I8, memory.pointer, Region::BYTES);
            let copy = self.memory_of(&Operand::scalar(ty, byte));
            return Location::new(ty, copy, Domain::Temporary);
        }
        self.inside_items(base, items).part(ty, memory)
    }

    /// What `operand`, the value of `reference`, refers to.
    pub fn target(&mut self, reference: &Expression, operand: &Operand, ty: TypeId) -> Location {
        let (leaves, referent) = (operand.leaves(), self.reprs.referent(operand.ty));
        let domain = Domain::of(self.usage(), target_root(self.reprs, reference));
        let mut location = Location::new(ty, leaves[REF_ADDRESS].into(), domain);
        if let (Some(_), Type::Nullable(_)) = (referent, self.types.kind(operand.ty)) {
            self.require_not_null(leaves[REF_ADDRESS]);
        }
        match referent {
            Some(Referent::Record(_)) => location.holds.push(Held::Block(leaves[0])),
            Some(_) if self.ir.known_bits(leaves[REF_HOLDER]) == Some(0) => {}
            Some(_)
                if plain_local(reference).is_some_and(|local| self.frame.lent.contains(&local)) => {
            }
            Some(_) => location.holds.push(Held::Nullable(leaves[REF_HOLDER])),
            None => location.memory.part = None,
        }
        if self.reprs.may_be_frozen(operand.ty) && self.ir.known_bits(leaves[REF_HOLDER]) != Some(0)
        {
            location.stability = Stability::ByHolder(leaves[REF_HOLDER]);
        }
        location.path = operand.depends_on();
        location.behind_reference = !matches!(referent, Some(Referent::Record(_)));
        location.any_type = leaves.get(REF_TYPE).copied();
        location
    }

    pub fn read(&mut self, place: &'p Place) -> Operand {
        let prepared = self.prepare(place, Intent::default());
        self.read_part(place, &prepared.operands, Keys::Add)
    }

    fn read_part(&mut self, place: &'p Place, operands: &[Operand], keys: Keys) -> Operand {
        if let PlaceKind::Local(local) = place.kind {
            if let Some(value) = self.frame.values.get(&local) {
                return value.clone();
            }
            if let Some(item) = self.frame.items.get(&local) {
                return self.stored_reference(place.ty, item.clone());
            }
        }
        // A small one-of tuple is then never reached as another type, and can stay in registers.
        if let PlaceKind::Alternative(base, which) = &place.kind
            && let PlaceKind::Local(_) | PlaceKind::Temporary(_) = base.kind
            && self.reprs.of(base.ty).leaves.is_some()
        {
            let whole = self.read_part(base, operands, keys);
            self.span = Some(place.span);
            return self.project(&whole, *which, place.ty);
        }
        let location = self.follow_part(place, operands, keys);
        self.read_location(&location)
    }

    pub fn read_location(&mut self, location: &Location) -> Operand {
        let (repr, mask) = (self.reprs.of(location.ty), self.reprs.mask(location.ty));
        let mut depends_on = location.path | AliasSet::on(location.domain, mask);
        // Unsharing moves what is borrowed by its address, and may copy the arrays in an item.
        if repr.leaves.is_none() || repr.has_array {
            depends_on |= location.contents;
            if location.stability != Stability::Frozen {
                depends_on |= AliasSet::pinning(mask);
            }
        }
        let mut operand = self.borrow_at(location.ty, location.memory, depends_on);
        if matches!(self.types.kind(location.ty), Type::Text(..))
            && self.has_unknown_storage(location)
        {
            operand.claim = Claim::Unshareable(depends_on);
        }
        operand
    }

    /// Whether only the header of a text or array can tell how it is stored.
    pub fn has_unknown_storage(&self, location: &Location) -> bool {
        match self.types.kind(location.ty) {
            Type::Text(_, Storage::Plain) => {
                location.behind_reference && self.lowerer.usage.text_storage
            }
            Type::Array(_, Storage::Plain) => {
                location.behind_reference && self.lowerer.usage.array_storage
            }
            Type::Text(..)
            | Type::Array(..)
            | Type::Tuple(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | scalars!()
            | references!()
            | unsized_types!()
            | qualifiers!() => self.reprs.tail_storage(location.ty).is_some(),
        }
    }

    /// `Set`, with a value that is storable.
    pub fn assign(&mut self, location: &Location, operand: Operand) {
        let operand = Operand { ty: location.ty, ..operand };
        let location = &mut location.clone();
        self.unshare(location);
        if !self.has_unknown_storage(location) {
            return self.replace(location.memory, operand);
        }
        let item = self.reprs.item_type(location.ty);
        let operand = self.own(operand);
        let (_, source) = self.spill(operand);
        let arguments = [
            self.ir.resolve(location.memory.pointer),
            source.pointer.base,
            self.sequence_type_number(item),
        ];
        self.try_runtime(RuntimeFunction::Assign, &arguments);
    }
}
