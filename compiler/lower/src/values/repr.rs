//! What lowering needs to know about each type: its scalars, what it owns, what it aliases.

use std::cell::{Cell, OnceCell, RefCell};

use cranelift_entity::EntityRef;
use klc_mir::{Region, Scalar};
use klc_runtime::abi;
use klc_typed::{
    Aggregate, AggregateId, CLOSURE_CODE, Constant, GlobalId, Integer, Storage, Type, TypeId,
    Types, qualifiers, references, scalars, unsized_types,
};
use rustc_hash::FxHashMap;

use crate::values::one_of::integer_of_size;

/// A value of more scalars than this stays in memory. Eight take in a tuple of two texts
/// and a few numbers; more would be spilled around every call anyway.
const MAX_LEAVES: usize = 8;

pub struct Reprs<'p> {
    pub types: &'p Types,
    reprs: Vec<OnceCell<Repr>>,
    masks: Vec<Cell<Option<TypeMask>>>,
    stack_only: Vec<Cell<Option<bool>>>,
    classes: RefCell<FxHashMap<Class, u32>>,
    parts: RefCell<FxHashMap<Part, u32>>,
}

#[derive(Default)]
pub struct Repr {
    pub size: u32,
    pub align: u32,
    /// Its scalars, if it is small.
    pub leaves: Option<Vec<Leaf>>,
    /// What a small value holds, each with the ordinal of its first leaf.
    pub holdings: Vec<(usize, Holding)>,
    /// It must be released.
    pub drops: bool,
    /// It holds a plain array, so copying it may allocate.
    pub has_array: bool,
    /// It embeds a preallocated value, whose bookkeeping belongs to the place, not the value.
    pub preallocated: bool,
    /// Its default is all zeros.
    pub zero_default: bool,
}

#[derive(Clone, Copy)]
pub struct Leaf {
    pub offset: u32,
    pub scalar: Scalar,
    /// A part of 0 is that of the place the value is in.
    pub region: Region,
}

#[derive(Clone, Copy)]
pub enum Holding {
    Record {
        record: AggregateId,
        nullable: bool,
    },
    /// The block of a counted command reference: one of `Types::boxed_closures`, or a static one.
    Closure {
        nullable: bool,
    },
    /// The address of a record's weak count, which is counted like a block.
    Weak,
    /// Whatever keeps the target of a local reference alive.
    Holder,
    /// All the leaves of a one-of tuple.
    OneOf(TypeId),
    Text,
    Array {
        item: TypeId,
    },
}

/// What a reference, nullable or not, refers to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Referent {
    Record(AggregateId),
    Command,
    Any,
    Local(TypeId),
}

/// A set of types, hashed to bits. Two places can overlap only if their masks do.
pub type TypeMask = u64;

/// Record references share so many bits, and so do the headers of arrays: half each of what is
/// left after the twelve for numbers, texts and the rest.
const HASHED_BITS: usize = 26;
const TEXT_BIT: usize = 6;
const ADDRESS_BIT: usize = 7;
const FIRST_RECORD_BIT: usize = 12;
const FIRST_ARRAY_BIT: usize = FIRST_RECORD_BIT + HASHED_BITS;

/// The bits of the headers of arrays.
pub const ARRAY_BITS: TypeMask = TypeMask::MAX << FIRST_ARRAY_BIT;

/// The leaves of a local reference; only a `Ref TAny` has the third.
pub const REF_ADDRESS: usize = 0;
pub const REF_HOLDER: usize = 1;
pub const REF_TYPE: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Class {
    Number(Scalar),
    Record,
    /// Other references, and pointers.
    Address,
    ClosureCode,
    Tag,
    /// A field of the header of a text, or of an array of these items.
    Header(Option<TypeId>, i32),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Part {
    Attribute(AggregateId, u32),
    Item,
    Global(GlobalId),
}

impl Repr {
    /// Copying its bits makes a copy.
    pub fn bitwise(&self) -> bool {
        !self.drops && !self.preallocated
    }
}

impl<'p> Reprs<'p> {
    pub fn new(types: &'p Types) -> Reprs<'p> {
        let count = types.iter().count();
        Reprs {
            types,
            reprs: (0..count).map(|_| OnceCell::new()).collect(),
            masks: vec![Cell::new(None); count],
            stack_only: vec![Cell::new(None); count],
            classes: RefCell::default(),
            parts: RefCell::default(),
        }
    }

    pub fn of(&self, ty: TypeId) -> &Repr {
        let ty = self.types.bare(ty);
        self.reprs[ty.index()].get_or_init(|| self.compute(ty))
    }

    pub fn is_stack_only(&self, ty: TypeId) -> bool {
        let mut seen = Vec::new();
        let found = self.finds_local_reference(ty, &mut seen);
        if found {
            // A type that was still being searched was taken to hold none.
            seen.into_iter().for_each(|ty| self.stack_only[ty.index()].set(None));
            self.stack_only[self.types.bare(ty).index()].set(Some(true));
        }
        found
    }

    fn finds_local_reference(&self, ty: TypeId, seen: &mut Vec<TypeId>) -> bool {
        let ty = self.types.bare(ty);
        if let Some(known) = self.stack_only[ty.index()].get() {
            return known;
        }
        self.stack_only[ty.index()].set(Some(false));
        seen.push(ty);
        match self.types.kind(ty) {
            Type::Ref(_) => self.is_local_reference(ty),
            Type::Nullable(inner) | Type::Array(inner, _) => {
                self.finds_local_reference(inner, seen)
            }
            Type::Tuple(id) => self.types.aggregates[id]
                .attributes
                .iter()
                .any(|attribute| self.finds_local_reference(attribute.ty, seen)),
            Type::OneOf(_)
            | Type::Text(..)
            | Type::Weak(_)
            | Type::Ptr(_)
            | scalars!()
            | unsized_types!()
            | qualifiers!() => false,
        }
    }

    /// The types of a value and of everything embedded in it.
    pub fn mask(&self, ty: TypeId) -> TypeMask {
        let ty = self.types.bare(ty);
        if let Some(mask) = self.masks[ty.index()].get() {
            return mask;
        }
        // What a tuple that holds an array of itself sees of itself.
        self.masks[ty.index()].set(Some(TypeMask::MAX));
        let mask = match self.types.kind(ty) {
            Type::Array(item, _) => self.own_mask(ty) | self.mask(item),
            Type::Nullable(_) if let Some(inner) = self.nullable_value(ty) => {
                self.own_mask(ty) | self.mask(inner)
            }
            Type::OneOf(id) => {
                let alternatives = self.types.aggregates[id].attributes.iter();
                alternatives
                    .fold(self.own_mask(ty), |mask, alternative| mask | self.mask(alternative.ty))
            }
            Type::Tuple(id) => {
                let attributes = self.types.aggregates[id].attributes.iter();
                let mask = attributes.fold(0, |mask, attribute| mask | self.mask(attribute.ty));
                // Writing a tuple with no attributes may still move the array that it is in.
                if mask == 0 { self.own_mask(ty) } else { mask }
            }
            Type::Record(_) | Type::Any => TypeMask::MAX,
            Type::Text(..)
            | Type::Command(_)
            | Type::Nullable(_)
            | scalars!()
            | references!()
            | qualifiers!() => self.own_mask(ty),
        };
        self.masks[ty.index()].set(Some(mask));
        mask
    }

    /// Whether it may hold a `WeakRef`, a `Ptr` or a local reference.
    pub fn may_hold_addresses(&self, ty: TypeId) -> bool {
        self.mask(ty) & 1 << ADDRESS_BIT != 0
    }

    /// Whether changing a copy of it may take time in proportion to its contents.
    pub fn is_unbounded(&self, ty: TypeId) -> bool {
        let repr = self.of(ty);
        repr.has_array || (repr.drops && self.mask(ty) & 1 << TEXT_BIT != 0)
    }

    pub fn is_costly_to_copy(&self, ty: TypeId) -> bool {
        self.is_unbounded(ty) || self.of(ty).leaves.is_none()
    }

    pub fn may_hold_records(&self, ty: TypeId) -> bool {
        self.mask(ty) & (((1 << HASHED_BITS) - 1) << FIRST_RECORD_BIT) != 0
    }

    /// The bit of the value itself: for an array, of its header and not of its items.
    pub fn own_mask(&self, ty: TypeId) -> TypeMask {
        let bit = match (self.referent(ty), self.types.kind(ty)) {
            (Some(Referent::Record(record)), _) => FIRST_RECORD_BIT + record.index() % HASHED_BITS,
            // A closure may hold records.
            _ if let Some(signature) = self.counted_signature(ty) => {
                FIRST_RECORD_BIT + signature.index() % HASHED_BITS
            }
            (_, Type::Array(item, _)) => {
                FIRST_ARRAY_BIT + self.item_key(item).index() % HASHED_BITS
            }
            (_, Type::Text(..)) => TEXT_BIT,
            (Some(_), _) | (_, Type::Weak(_) | Type::Ptr(_)) => ADDRESS_BIT,
            (_, Type::Nullable(_)) => 8,
            (
                _,
                Type::Ref(_)
                | Type::Tuple(_)
                | Type::OneOf(_)
                | scalars!()
                | unsized_types!()
                | qualifiers!(),
            ) => self.number(ty).map_or(9, |scalar| scalar as usize),
        };
        1 << bit
    }

    pub fn part(&self, part: Part) -> u32 {
        let mut parts = self.parts.borrow_mut();
        let next = parts.len() as u32 + 1;
        *parts.entry(part).or_insert(next)
    }

    /// The `data`, `count` and `limit` of a text, or of an array of these items.
    pub fn header(&self, item: Option<TypeId>) -> [Leaf; 3] {
        let item = item.map(|item| self.item_key(item));
        [
            (abi::HEADER_DATA, Scalar::I64),
            (abi::HEADER_COUNT, Scalar::I32),
            (abi::HEADER_LIMIT, Scalar::I32),
        ]
        .map(|(offset, scalar)| self.leaf(offset as u32, scalar, Class::Header(item, offset)))
    }

    /// The flag of a `Nullable` of this type.
    pub fn flag(&self, inner: TypeId) -> Leaf {
        self.leaf(self.of(inner).size, Scalar::I8, Class::Number(Scalar::I8))
    }

    /// The ordinal of the alternative that a one-of tuple holds.
    pub fn tag(&self, ty: TypeId) -> Leaf {
        let aggregate = &self.types.aggregates[self.one_of(ty)];
        let scalar = integer_scalar(aggregate.tag());
        self.leaf(aggregate.tag_offset, scalar, Class::Tag)
    }

    /// The address of the function in a command reference's block.
    pub fn closure_code(&self) -> Leaf {
        self.leaf(CLOSURE_CODE, Scalar::I64, Class::ClosureCode)
    }

    /// One type for all the item types whose arrays a reference could confuse.
    pub fn item_key(&self, item: TypeId) -> TypeId {
        if self.types.kind(item) == Type::Char { TypeId::U32 } else { self.types.bare(item) }
    }

    fn leaf(&self, offset: u32, scalar: Scalar, class: Class) -> Leaf {
        let mut classes = self.classes.borrow_mut();
        let marks = match class {
            Class::Header(item, field) => {
                let kind = item.map_or(Region::TEXT_HEADERS, |_| Region::ARRAY_HEADERS);
                kind.class | if field == abi::HEADER_COUNT { Region::COUNT_BIT } else { 0 }
            }
            Class::Number(_) | Class::Record | Class::Address | Class::ClosureCode | Class::Tag => {
                0
            }
        };
        let next = (Region::FIRST_FREE_CLASS + classes.len() as u32) | marks;
        Leaf {
            offset,
            scalar,
            region: Region { class: *classes.entry(class).or_insert(next), part: 0 },
        }
    }

    fn compute(&self, ty: TypeId) -> Repr {
        let layout = self.types.layout(ty);
        let mut repr = Repr {
            size: layout.size,
            align: layout.align.max(1),
            leaves: Some(Vec::new()),
            zero_default: true,
            ..Repr::default()
        };
        let words = |count: u32, class: Class| {
            Some((0..count).map(|at| self.leaf(at * 8, Scalar::I64, class)).collect())
        };
        if let Some(scalar) = self.number(ty) {
            repr.leaves = Some(vec![self.leaf(0, scalar, Class::Number(scalar))]);
        } else if let Some(inner) = self.nullable_value(ty) {
            repr.embed(self.of(inner), 0, 0);
            if let Some(leaves) = &mut repr.leaves {
                leaves.push(self.flag(inner));
            }
            // Comparing or printing through a `RefN` makes a `Nullable` even of a type with no
            // default, whose references are zero while it is null.
            for (_, holding) in &mut repr.holdings {
                if let Holding::Record { nullable, .. } | Holding::Closure { nullable } = holding {
                    *nullable = true;
                }
            }
        } else if let Some(referent) = self.referent(ty) {
            let nullable = matches!(self.types.kind(ty), Type::Nullable(_));
            (repr.leaves, repr.holdings) = match referent {
                Referent::Record(record) => {
                    (words(1, Class::Record), vec![(0, Holding::Record { record, nullable })])
                }
                Referent::Command if self.counted_signature(ty).is_some() => {
                    (words(1, Class::Address), vec![(0, Holding::Closure { nullable })])
                }
                Referent::Command => (words(1, Class::Address), vec![]),
                Referent::Local(_) => {
                    (words(2, Class::Address), vec![(REF_HOLDER, Holding::Holder)])
                }
                Referent::Any => (words(3, Class::Address), vec![(REF_HOLDER, Holding::Holder)]),
            };
        } else {
            match self.types.kind(ty) {
                Type::Nullable(inner) => repr.embed(self.of(inner), 0, 0),
                Type::Ptr(_) => repr.leaves = words(1, Class::Address),
                Type::Weak(_) => {
                    repr.leaves = words(1, Class::Address);
                    repr.holdings.push((0, Holding::Weak));
                }
                Type::Text(_, storage) => self.sequence(&mut repr, None, storage),
                Type::Array(item, storage) => self.sequence(&mut repr, Some(item), storage),
                Type::OneOf(id) => self.alternatives(&mut repr, ty, id),
                Type::Tuple(id) => {
                    for (ordinal, attribute) in
                        self.types.aggregates[id].attributes.iter().enumerate()
                    {
                        let part = self.part(Part::Attribute(id, ordinal as u32));
                        repr.embed(self.of(attribute.ty), attribute.offset, part);
                        repr.zero_default &=
                            matches!(attribute.default, None | Some(Constant::Default));
                    }
                }
                Type::Ref(_) | scalars!() | unsized_types!() | qualifiers!() => {}
            }
        }
        repr.drops |= !repr.holdings.is_empty();
        if repr.leaves.as_ref().is_none_or(|leaves| leaves.len() > MAX_LEAVES) {
            (repr.leaves, repr.holdings) = (None, Vec::new());
        }
        repr
    }

    /// The words are as wide as the tuple is aligned, so no leaf of an alternative spans two.
    fn alternatives(&self, repr: &mut Repr, ty: TypeId, id: AggregateId) {
        let Aggregate { attributes, tag_offset, .. } = &self.types.aggregates[id];
        let each = || attributes.iter().map(|alternative| self.of(alternative.ty));
        repr.drops = each().any(|it| it.drops);
        repr.has_array = each().any(|it| it.has_array);
        repr.preallocated = each().any(|it| it.preallocated);
        repr.zero_default = self.of(attributes[0].ty).zero_default;
        repr.holdings.extend(repr.drops.then_some((0, Holding::OneOf(ty))));
        repr.leaves = each().all(|it| it.leaves.is_some()).then(|| {
            let (mut leaves, mut offset) = (Vec::new(), 0);
            while offset < *tag_offset {
                let bytes = repr.align.min(1 << (tag_offset - offset).ilog2());
                leaves.push(Leaf { offset, scalar: integer_of_size(bytes), region: Region::ANY });
                offset += bytes;
            }
            leaves.push(self.tag(ty));
            leaves
        });
    }

    fn sequence(&self, repr: &mut Repr, item: Option<TypeId>, storage: Storage) {
        if let Storage::ConstantSize(_) | Storage::Preallocated(_) = storage {
            repr.leaves = None;
            if let Some(item) = item {
                repr.embed(self.of(item), 0, 0);
            }
            if let Storage::Preallocated(_) = storage {
                (repr.preallocated, repr.zero_default) = (true, false);
            }
        } else {
            repr.leaves = Some(self.header(item).to_vec());
            repr.holdings.push((0, item.map_or(Holding::Text, |item| Holding::Array { item })));
            repr.has_array = item.is_some();
        }
    }
}

impl Repr {
    fn embed(&mut self, inner: &Repr, offset: u32, part: u32) {
        self.drops |= inner.drops;
        self.has_array |= inner.has_array;
        self.preallocated |= inner.preallocated;
        self.zero_default &= inner.zero_default;
        match (&mut self.leaves, &inner.leaves) {
            (Some(leaves), Some(more)) if leaves.len() <= MAX_LEAVES => {
                self.holdings.extend(
                    inner.holdings.iter().map(|&(at, holding)| (leaves.len() + at, holding)),
                );
                leaves.extend(more.iter().map(|leaf| Leaf {
                    offset: offset + leaf.offset,
                    region: leaf.region_in(part),
                    ..*leaf
                }));
            }
            _ => self.leaves = None,
        }
    }
}

impl Leaf {
    pub fn region_in(&self, part: u32) -> Region {
        // The words of a one-of tuple overlap the parts of every alternative.
        if self.region.part == 0 && self.region != Region::ANY {
            Region { part, ..self.region }
        } else {
            self.region
        }
    }
}

pub fn integer_scalar(integer: Integer) -> Scalar {
    match integer.bits {
        8 => Scalar::I8,
        16 => Scalar::I16,
        32 => Scalar::I32,
        _ => Scalar::I64,
    }
}
