//! Types, and the definitions that a family of programs shares.

use std::rc::Rc;

use super::{Expression, Library, Signature};
use crate::features::{Feature, Features};
use crate::integer::Integer;

/// What the programs of one executable have in common. Sharing types lets the compiler make each
/// generic command and each printer once for them all.
#[derive(Clone, Default)]
pub struct Family {
    pub flavour: Flavour,
    pub features: Features,
    pub enums: Vec<Enumeration>,
    pub shapes: Vec<Shape>,
    pub stubs: Vec<Signature>,
    /// The types that programs choose from.
    pub pool: Vec<Type>,
    /// The library commands that they use.
    pub commands: Vec<Library>,
}

/// What a family's programs are mostly about.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Flavour {
    #[default]
    Aliasing,
    /// Aliasing, with C as the outermost invoker.
    Exports,
    Kernels,
    /// Loops that the compiler may vectorise.
    Loops,
}

#[derive(Clone)]
pub struct Enumeration {
    pub base: Integer,
    pub values: Vec<i128>,
}

/// A record or a tuple.
#[derive(Clone)]
pub struct Shape {
    pub form: Form,
    pub base: Option<usize>,
    /// The base's come first.
    pub attributes: Vec<Attribute>,
    /// If it is generic, the type that it is always used with.
    pub argument: Option<Type>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Tuple,
    Ordered,
    OneOf,
    Record,
    Abstract,
}

#[derive(Clone)]
pub struct Attribute {
    pub ty: Type,
    pub default: Option<Expression>,
    /// Whether `aN` is also called `bN`.
    pub aliased: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Integer(Integer),
    Float(Float),
    Bool,
    Char,
    Enum(usize),
    Text(Storage),
    Utf16(ByteOrder),
    Array(Rc<Type>, Storage),
    Map(Rc<Type>, Rc<Type>),
    Set(Rc<Type>),
    Deque(Rc<Type>),
    Heap(Rc<Type>),
    Range(Rc<Type>),
    Tuple(usize),
    OneOf(usize),
    Nullable(Rc<Type>),
    /// A `RefN` to a record.
    Record(usize),
    /// A `Ref` to a record.
    Sure(usize),
    Weak(usize),
    /// A `RefN` to a command or function that fits a stub.
    Routine(usize),
    /// `TAny`, with the type that it is most often given.
    Any(Rc<Type>),
    /// That of an alternative with no value, and of an operand that is passed as it is.
    Nothing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Float {
    Single,
    Double,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ByteOrder {
    Big,
    Little,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    Plain,
    Constant(usize),
    Preallocated(usize),
    Unchanging,
    Appended,
}

impl Flavour {
    /// That of the nth family.
    pub fn of(family: u64) -> Flavour {
        use Flavour::*;
        [Aliasing, Kernels, Aliasing, Loops, Aliasing, Exports, Aliasing, Aliasing]
            [family as usize % 8]
    }
}

impl Family {
    pub fn has(&self, feature: Feature) -> bool {
        self.features.has(feature)
    }

    pub fn extends(&self, shape: usize, base: usize) -> bool {
        shape == base || self.shapes[shape].base.is_some_and(|next| self.extends(next, base))
    }

    /// The name of a shape, as it is written and printed.
    pub fn shape_name(&self, shape: usize) -> String {
        match &self.shapes[shape].argument {
            Some(Type::Integer(integer)) => format!("T{shape}[{integer}]"),
            Some(_) => format!("T{shape}[TText]"),
            None => format!("T{shape}"),
        }
    }

    /// Whether its values can be ordered.
    pub fn orders(&self, ty: &Type) -> bool {
        self.is_made_of(ty, &|part| matches!(part, Type::Float(_)), 3)
    }

    /// Whether its values can be ordered, and those that are equal cannot be told apart.
    pub fn is_key(&self, ty: &Type) -> bool {
        self.is_made_of(ty, &|_| false, 3)
    }

    /// Whether C can hold a value of the type in a variable.
    pub fn crosses_to_c(&self, ty: &Type) -> bool {
        let opaque = ty.record().is_some_and(|shape| self.shapes[shape].argument.is_none());
        self.is_plain_data(ty) || *ty == Type::TEXT || (opaque && matches!(ty, Type::Record(_)))
    }

    pub fn is_plain_data(&self, ty: &Type) -> bool {
        if let Type::Tuple(shape) = ty {
            let Shape { attributes, argument, .. } = &self.shapes[*shape];
            return argument.is_none() && attributes.iter().all(|part| part.ty.is_scalar());
        }
        ty.is_scalar()
    }

    /// A value of the type that cannot fail, and mentions no variable.
    pub fn simplest(&self, ty: &Type) -> Expression {
        match ty {
            Type::Integer(_) => Expression::Integer(1),
            Type::Float(float) => Expression::Float("1.0", *float),
            Type::Bool => Expression::Bool(false),
            Type::Char => Expression::Char('x'),
            Type::Enum(index) => Expression::Enum(*index, 0),
            Type::Text(storage) => Expression::Text("x".repeat(storage.least())),
            Type::Utf16(_) => Expression::Text(String::new()),
            Type::Array(item, storage) => {
                Expression::Items(ty.clone(), vec![self.simplest(item); storage.least()])
            }
            Type::Map(..) | Type::Set(_) | Type::Deque(_) | Type::Heap(_) => {
                Expression::Items(ty.clone(), Vec::new())
            }
            Type::Range(item) => Expression::Range {
                item: (**item).clone(),
                inclusive: true,
                parts: vec![self.simplest(item); 2],
            },
            Type::Tuple(shape) | Type::Sure(shape) => Expression::Build(*shape, Vec::new()),
            Type::OneOf(shape) => {
                let first = self.simplest(&self.shapes[*shape].attributes[0].ty);
                Expression::Build(*shape, vec![(0, first)])
            }
            Type::Nullable(_)
            | Type::Record(_)
            | Type::Weak(_)
            | Type::Routine(_)
            | Type::Any(_)
            | Type::Nothing => Expression::Null,
        }
    }

    fn is_made_of(&self, ty: &Type, allowed: &dyn Fn(&Type) -> bool, depth: usize) -> bool {
        let within = |part: &Type| depth > 0 && self.is_made_of(part, allowed, depth - 1);
        match ty {
            Type::Integer(_) | Type::Char | Type::Enum(_) | Type::Text(_) => true,
            Type::Array(item, _) => within(item),
            Type::Tuple(shape) | Type::OneOf(shape) => {
                let mut attributes = self.shapes[*shape].attributes.iter();
                attributes.all(|part| part.ty == Type::Nothing || within(&part.ty))
            }
            Type::Float(_)
            | Type::Bool
            | Type::Utf16(_)
            | Type::Map(..)
            | Type::Set(_)
            | Type::Deque(_)
            | Type::Heap(_)
            | Type::Range(_)
            | Type::Nullable(_)
            | Type::Record(_)
            | Type::Sure(_)
            | Type::Weak(_)
            | Type::Routine(_)
            | Type::Any(_)
            | Type::Nothing => allowed(ty),
        }
    }
}

impl Shape {
    pub fn is_record(&self) -> bool {
        matches!(self.form, Form::Record | Form::Abstract)
    }

    /// The ordinal of the attribute with that name or alias.
    pub fn attribute_named(&self, name: &str) -> Option<usize> {
        let at: usize = name.get(1..)?.parse().ok()?;
        let aliased = self.attributes.get(at)?.aliased;
        (name == format!("a{at}") || (aliased && name == format!("b{at}"))).then_some(at)
    }
}

impl Type {
    pub const TEXT: Type = Type::Text(Storage::Plain);
    pub const UINT: Type = Type::Integer(Integer::U32);

    pub fn array_of(item: &Type) -> Type {
        Type::Array(item.clone().into(), Storage::Plain)
    }

    /// The record that it refers to.
    pub fn record(&self) -> Option<usize> {
        let (Type::Record(shape) | Type::Sure(shape) | Type::Weak(shape)) = self else {
            return None;
        };
        Some(*shape)
    }

    /// The record or tuple whose attributes a dot reaches.
    pub fn shape(&self) -> Option<usize> {
        if let Type::Tuple(shape) = self.present() { Some(*shape) } else { self.record() }
    }

    /// The item of an array.
    pub fn item(&self) -> Option<&Type> {
        if let Type::Array(item, _) = self { Some(item) } else { None }
    }

    /// The item of any collection, or the value of a map.
    pub fn member(&self) -> Option<&Type> {
        use Type::*;
        let (Array(item, _) | Map(_, item) | Set(item) | Deque(item) | Heap(item)) = self else {
            return None;
        };
        Some(item)
    }

    pub fn key(&self) -> Option<&Type> {
        if let Type::Map(key, _) = self { Some(key) } else { None }
    }

    pub fn integer(&self) -> Option<Integer> {
        if let Type::Integer(integer) = self { Some(*integer) } else { None }
    }

    /// The type without `Nullable`.
    pub fn present(&self) -> &Type {
        if let Type::Nullable(inner) = self { inner } else { self }
    }

    pub fn storage(&self) -> Storage {
        let (Type::Text(storage) | Type::Array(_, storage)) = self else { return Storage::Plain };
        *storage
    }

    /// A text or an array with another storage method; any other type as it is.
    pub fn stored(&self, storage: Storage) -> Type {
        let mut ty = self.clone();
        if let Type::Text(own) | Type::Array(_, own) = &mut ty {
            *own = storage;
        }
        ty
    }

    pub fn plain(&self) -> Type {
        self.stored(Storage::Plain)
    }

    /// Whether it is a text or an array.
    pub fn is_sequence(&self) -> bool {
        matches!(self, Type::Text(_) | Type::Array(..))
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self, Type::Integer(_) | Type::Float(_) | Type::Bool | Type::Char | Type::Enum(_))
    }

    pub fn can_be_null(&self) -> bool {
        matches!(self, Type::Nullable(_) | Type::Record(_) | Type::Weak(_) | Type::Routine(_))
    }
}

impl Storage {
    /// The size of the default.
    pub fn least(self) -> usize {
        if let Storage::Constant(count) = self { count } else { 0 }
    }

    /// Whether only a record's attribute can have it.
    pub fn is_in_record(self) -> bool {
        matches!(self, Storage::Unchanging | Storage::Appended)
    }
}

impl Attribute {
    pub fn of(ty: Type) -> Attribute {
        Attribute { ty, default: None, aliased: false }
    }
}
