//! The features, types and library commands of a family.

use std::rc::Rc;

use super::Generator;
use crate::features::{Feature, Features};
use crate::integer::Integer;
use crate::program::*;

// Every family has these shapes, though it may use only some.
const SMALL: usize = 0;
const NESTED: usize = 1;
pub(super) const BASE: usize = 2;
pub(super) const LONE: usize = 3;
/// It and `MIDDLE` extend `BASE`, and `LEAF` extends `MIDDLE`.
pub(super) const DERIVED: usize = 4;
pub(super) const MIDDLE: usize = 5;
pub(super) const LEAF: usize = 6;
const CHOICE: usize = 7;
const LARGE: usize = 8;
/// A tuple of numbers, which can cross to C.
const PLAIN: usize = 9;

impl Generator<'_> {
    pub(super) fn family(mut self, number: u64, allowed: Features) -> Rc<Family> {
        use Flavour::*;
        let flavour = match Flavour::of(number) {
            Exports if !allowed.has(Feature::Exports) => Aliasing,
            flavour => flavour,
        };
        let numeric = matches!(flavour, Kernels | Loops);
        let features = allowed.filter(|feature| {
            let rare = matches!(
                feature,
                Feature::Lifetimes | Feature::Weak | Feature::Cycles | Feature::Threads
            );
            self.chance(if rare { 35 } else { 60 }) && !numeric
        });
        let empty = Shape { form: Form::Tuple, base: None, attributes: Vec::new(), argument: None };
        *self.shared() =
            Family { flavour, features, shapes: vec![empty; PLAIN + 1], ..Family::default() };
        if flavour == Loops {
            self.lane_types(allowed);
        } else {
            self.simple_types();
            self.compound_types();
        }
        let all =
            Library::all().filter(|command| needs(*command).iter().all(|one| features.has(*one)));
        let commands = all.collect::<Vec<_>>().into_iter().filter(|command| {
            let many = matches!(command, Library::Array(_) | Library::Text(_));
            is_basic(*command) || self.chance(if many { 22 } else { 70 })
        });
        let (commands, pool) = (commands.collect(), self.pool.clone());
        (self.shared().commands, self.shared().pool) = (commands, pool);
        self.program.family
    }

    /// Chooses the few types that one program uses most.
    pub(super) fn focus(&mut self) {
        let family = self.program.family.clone();
        let (first, rest) = family.pool[4..].split_at(3);
        self.pool.extend_from_slice(first);
        self.pool.push(Type::Record(BASE));
        for _ in 0..6 {
            let ty = self.pick(rest);
            self.pool.extend(ty.member().filter(|_| self.random.bool()).cloned());
            self.pool.push(ty);
        }
    }

    pub(super) fn fresh_integer_type(&mut self) -> Type {
        let bits = self.pick(&[8, 16, 32, 32, 64, 64]);
        Type::Integer(Integer { signed: self.random.bool(), bits })
    }

    pub(super) fn shared(&mut self) -> &mut Family {
        Rc::make_mut(&mut self.program.family)
    }

    /// Four integers, an array of one of them, `bool` and `TText`; then what the features add.
    fn simple_types(&mut self) {
        self.pool = vec![Type::UINT];
        for _ in 0..3 {
            let ty = self.fresh_integer_type();
            self.pool.push(ty);
        }
        let item = Type::Integer(self.integer_type());
        self.pool.extend([Type::array_of(&item), Type::Bool, Type::TEXT]);
        self.pool.extend([Type::TEXT, Type::Record(BASE)]);
        self.add_variants(Type::array_of(&item));
        self.add_variants(Type::TEXT);
        self.add_variants(item);
        if self.has(Feature::Floats) {
            self.pool.extend([Type::Float(Float::Single), Type::Float(Float::Double)]);
        }
        if self.has(Feature::Enums) {
            let base = Integer { signed: self.random.bool(), bits: self.pick(&[8, 16, 32]) };
            let mut values: Vec<i128> = (0..4).map(|_| self.literal(base)).collect();
            values.sort_unstable();
            values.dedup();
            self.shared().enums.push(Enumeration { base, values });
            self.pool.extend([Type::Enum(0), Type::Char]);
        }
        if self.has(Feature::Utf16) {
            let order = self.pick(&[ByteOrder::Big, ByteOrder::Little]);
            self.pool.push(Type::Utf16(order));
        }
        if self.has(Feature::Ranges) {
            let own = Type::Integer(self.integer_type().widened());
            let item = if self.sometimes(Feature::Enums, 20) { Type::Char } else { own };
            self.pool.push(Type::Range(item.into()));
        }
        if self.has(Feature::Weak) {
            self.pool.extend([Type::Weak(BASE), Type::Weak(BASE)]);
        }
        if self.has(Feature::CommandReferences) || self.has(Feature::Closures) {
            self.pool.extend([Type::Routine(0), Type::Routine(0), Type::Routine(1)]);
        }
    }

    fn compound_types(&mut self) {
        let mut plain = self.attributes(6..12);
        plain.retain(|attribute| attribute.ty.is_scalar());
        plain.truncate(4);
        plain.push(self.attribute(Type::UINT));
        self.add_tuple(PLAIN, plain);
        let small = self.attributes(1..4);
        self.add_tuple(SMALL, small);
        self.add_collections();
        if self.has(Feature::OneOf) {
            self.add_one_of();
        }
        let mut nested = self.attributes(2..4);
        if self.chance(30) {
            nested.push(Attribute::of(Type::array_of(&Type::Tuple(NESTED))));
        }
        self.add_tuple(NESTED, nested);
        if self.has(Feature::LargeTuples) {
            let mut large = self.attributes(3..6);
            let padding = Type::Array(Type::UINT.into(), Storage::Constant(self.pick(&[5, 9, 17])));
            let at = self.random.usize(..large.len());
            large.insert(at, Attribute::of(padding));
            self.add_tuple(LARGE, large);
        }
        self.add_collections();
        if self.has(Feature::Collections) {
            let item = self.key_type();
            self.pool.push(Type::Heap(item.into()));
        }
        self.add_records();
        for is_function in [true, false] {
            let stub = self.stub(is_function);
            self.shared().stubs.push(stub);
        }
    }

    fn add_tuple(&mut self, shape: usize, attributes: Vec<Attribute>) {
        let form = if self.chance(15) { Form::Ordered } else { Form::Tuple };
        let argument = self.type_argument(&attributes).filter(|_| shape != PLAIN);
        self.shared().shapes[shape] = Shape { form, base: None, attributes, argument };
        self.pool.push(Type::Tuple(shape));
        self.add_variants(Type::Tuple(shape));
        if shape != PLAIN && self.chance(60) {
            self.add_array(&Type::Tuple(shape));
        }
    }

    fn add_one_of(&mut self) {
        let mut types: Vec<Type> = (0..self.random.usize(2..4)).map(|_| self.any_type()).collect();
        if self.chance(75) {
            types.insert(self.pick(&[0, 0, 1]), Type::Nothing);
        }
        if self.chance(30) {
            types.push(Type::array_of(&Type::OneOf(CHOICE)));
        }
        let shape = &mut self.shared().shapes[CHOICE];
        (shape.form, shape.attributes) =
            (Form::OneOf, types.into_iter().map(Attribute::of).collect());
        self.pool.extend([Type::OneOf(CHOICE), Type::OneOf(CHOICE)]);
        self.add_variants(Type::OneOf(CHOICE));
    }

    fn add_collections(&mut self) {
        let item = self.any_type();
        self.add_array(&item);
        if self.has(Feature::Maps) || self.has(Feature::MapPlaces) {
            let map = Type::Map(self.key_type().into(), self.any_type().into());
            self.pool.extend([map.clone(), map]);
        }
        if self.has(Feature::Collections) {
            let both = [Type::Set(self.key_type().into()), Type::Deque(self.any_type().into())];
            let chosen = self.pick(&both);
            self.pool.push(chosen);
        }
    }

    fn add_records(&mut self) {
        self.pool.push(Type::Record(LONE));
        let bases = [
            (BASE, None),
            (LONE, None),
            (DERIVED, Some(BASE)),
            (MIDDLE, Some(BASE)),
            (LEAF, Some(MIDDLE)),
        ];
        for (shape, base) in bases {
            let mut attributes =
                base.map_or(Vec::new(), |base| self.shape(base).attributes.clone());
            for mut attribute in self.attributes(if base.is_some() { 1..2 } else { 2..5 }) {
                if attribute.ty == attribute.ty.plain()
                    && self.sometimes(Feature::StorageMethods, 40)
                {
                    let storage =
                        self.pick(&[Storage::Appended, Storage::Appended, Storage::Unchanging]);
                    attribute.ty = attribute.ty.stored(storage);
                }
                attributes.push(attribute);
            }
            if base.is_none() && self.chance(75) {
                attributes.push(Attribute::of(Type::Record(BASE)));
            }
            let is_abstract = shape == MIDDLE && self.sometimes(Feature::TypeSwitch, 50);
            let form = if is_abstract { Form::Abstract } else { Form::Record };
            let argument = self.type_argument(&attributes).filter(|_| shape == LONE);
            self.shared().shapes[shape] = Shape { form, base, attributes, argument };
        }
        self.pool.push(Type::Record(DERIVED));
        self.add_array(&Type::Record(BASE));
    }

    fn add_array(&mut self, item: &Type) {
        self.pool.push(Type::array_of(item));
        self.add_variants(Type::array_of(item));
    }

    /// Perhaps adds the type with a storage method, and perhaps as a `Nullable`.
    fn add_variants(&mut self, ty: Type) {
        if ty.is_sequence() && self.sometimes(Feature::StorageMethods, 55) {
            let room = if ty == Type::TEXT { 5..30 } else { 2..5 };
            let methods = [
                Storage::Constant(self.random.usize(2..4)),
                Storage::Preallocated(self.random.usize(room)),
            ];
            let storage = self.pick(&methods);
            self.pool.push(ty.stored(storage));
        }
        // In `(null)` the brackets would only group.
        if !ty.item().is_some_and(Type::can_be_null) && self.sometimes(Feature::Nullable, 35) {
            self.pool.push(Type::Nullable(ty.into()));
        }
    }

    fn key_type(&mut self) -> Type {
        let family = self.program.family.clone();
        self.type_that(|ty| family.is_key(ty) && *ty == ty.plain()).expect("an integer is one")
    }

    /// The type that a generic shape is used with.
    fn type_argument(&mut self, attributes: &[Attribute]) -> Option<Type> {
        let mut types = attributes.iter().map(|part| part.ty.item().unwrap_or(&part.ty));
        let found = types.find(|ty| ty.integer().is_some() || **ty == Type::TEXT).cloned();
        found.filter(|_| self.sometimes(Feature::Generics, 50))
    }

    fn attributes(&mut self, counts: std::ops::Range<usize>) -> Vec<Attribute> {
        let types: Vec<Type> = (0..self.random.usize(counts)).map(|_| self.any_type()).collect();
        types.into_iter().map(|ty| self.attribute(ty)).collect()
    }

    fn attribute(&mut self, ty: Type) -> Attribute {
        let inner = ty.present().item().unwrap_or(ty.present());
        let listed = inner.is_scalar() || matches!(inner, Type::Text(_) | Type::Range(_));
        let may = ty.is_scalar() || (listed && self.has(Feature::ListDefaults));
        let default = (may && self.chance(45)).then(|| self.constant(&ty, 1));
        Attribute { ty, default, aliased: self.chance(15) }
    }

    fn mentions_stub(&self, ty: &Type, depth: usize) -> bool {
        let within = |part: &Type| depth > 0 && self.mentions_stub(part, depth - 1);
        let ty = if let Type::Any(known) = ty { known } else { ty }.present();
        if let Type::Tuple(shape) | Type::OneOf(shape) = ty {
            return self.shape(*shape).attributes.iter().any(|attribute| within(&attribute.ty));
        }
        matches!(ty, Type::Routine(_)) || ty.member().is_some_and(within)
    }

    fn stub(&mut self, is_function: bool) -> Signature {
        let mut signature = self.signature(is_function, None);
        for parameter in &mut signature.parameters {
            // A stub that mentioned a stub could depend on itself.
            if self.mentions_stub(&parameter.ty, 8) {
                *parameter = Variable::new(Type::TEXT, Kind::Value, None);
            }
            // A lambda's parameters are inputs.
            if is_function {
                let ty = if let Type::Any(ty) = &parameter.ty { ty } else { &parameter.ty };
                *parameter = Variable::new(ty.clone(), Kind::Value, None);
            }
        }
        if let Some(result) = &mut signature.result
            && self.mentions_stub(result, 8)
        {
            *result = Type::UINT;
        }
        signature
    }
}

/// Whether every family that can use the command does.
fn is_basic(command: Library) -> bool {
    [
        Library::Array(ArrayCommand::AppendItem),
        Library::Array(ArrayCommand::RemoveItem),
        Library::Text(TextCommand::Append),
        Library::Map(MapCommand::Set),
        Library::Heap(HeapCommand::Pop),
    ]
    .contains(&command)
}

fn needs(command: Library) -> &'static [Feature] {
    match command {
        Library::Array(_) | Library::Text(_) | Library::Map(_) => &[],
        Library::Walk(WalkCommand::ParallelMap) | Library::Prelude(PreludeCommand::Relayed) => {
            &[Feature::Closures, Feature::Threads]
        }
        Library::Walk(_) => &[Feature::Closures],
        Library::Set(_) | Library::Deque(_) | Library::Heap(_) => &[Feature::Collections],
        Library::Reflect(_) => &[Feature::Reflection],
        Library::Prelude(PreludeCommand::Refuse) => &[Feature::Try],
        Library::Prelude(_) => &[Feature::Generics],
    }
}
