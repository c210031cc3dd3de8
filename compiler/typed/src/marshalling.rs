//! How the parameters of an export cross to C. The checker, the entry wrappers and the header
//! all follow this one table.

use rustc_hash::FxHashSet;

use super::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Marshalling {
    /// A number, enum, bool or `Ptr`, by value.
    Value,
    /// A pointer to plain data, which is copied in, out, or both.
    Copied,
    /// A local reference to plain data, as a pointer.
    Reference { target: TypeId, nullable: bool },
    /// An input is the record's address; anything else is a pointer to one.
    Record { record: TypeId, nullable: bool },
    /// An input text or array, or a read-only reference to one, as a pointer and a count.
    Items { sequence: TypeId },
    /// A pointer to a `kl_text`.
    Text,
}

impl Types {
    /// None if it cannot cross. A function's result crosses as an `Out` parameter does.
    pub fn marshalling(&self, direction: Direction, ty: TypeId) -> Option<Marshalling> {
        let input = direction == Direction::In;
        let inner = self.unnullable(ty);
        let nullable = self.class(ty) == Class::Nullable;
        if let Some((record, _)) = self.record_target(ty) {
            return Some(Marshalling::Record { record, nullable });
        }
        match self.kind(inner) {
            Type::Ref(_) if !input => None,
            Type::Ref(target) if self.is_plain_data(target) => {
                Some(Marshalling::Reference { target, nullable })
            }
            Type::Ref(target) => {
                (!self.is_writable(target) && !nullable && self.has_plain_items(target))
                    .then_some(Marshalling::Items { sequence: target })
            }
            _ if nullable => None,
            _ if input && self.has_plain_items(ty) => Some(Marshalling::Items { sequence: ty }),
            Type::Text(Encoding::Utf8, Storage::Plain) => Some(Marshalling::Text),
            _ if !self.is_plain_data(ty) => None,
            Type::Tuple(_) | Type::Array(..) | Type::Text(..) => Some(Marshalling::Copied),
            scalars!() | Type::Ptr(_) => {
                Some(if input { Marshalling::Value } else { Marshalling::Copied })
            }
            Type::OneOf(_)
            | Type::Weak(_)
            | Type::Nullable(_)
            | unsized_types!()
            | qualifiers!() => None,
        }
    }

    /// Numbers, enums, bools and `Ptr`s, and tuples and constant-size arrays of them.
    pub fn is_plain_data(&self, ty: TypeId) -> bool {
        let mut seen = FxHashSet::default();
        let mut pending = vec![ty];
        while let Some(ty) = pending.pop() {
            match self.kind(ty) {
                Type::Error
                | Type::Bool
                | Type::Integer(_)
                | Type::Char
                | Type::Time
                | Type::Float(_)
                | Type::Enum(_)
                | Type::Ptr(_)
                | Type::Text(Encoding::Utf8, Storage::ConstantSize(_)) => {}
                Type::Array(item, Storage::ConstantSize(_)) => pending.push(item),
                Type::Tuple(id) if seen.insert(id) => {
                    pending.extend(self.aggregates[id].attributes.iter().map(|part| part.ty));
                }
                Type::Tuple(_) => {}
                Type::Nothing
                | Type::OneOf(_)
                | Type::Text(..)
                | Type::Array(..)
                | Type::Ref(_)
                | Type::Weak(_)
                | Type::Nullable(_)
                | unsized_types!()
                | qualifiers!() => return false,
            }
        }
        true
    }

    fn has_plain_items(&self, ty: TypeId) -> bool {
        let Type::Array(item, Storage::Plain) = self.kind(ty) else {
            return self.bare(ty) == TypeId::TEXT;
        };
        self.is_plain_data(item)
    }
}

/// Whether C and C++ can both use this as a name.
pub fn is_c_identifier(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        && !C_WORDS.split_whitespace().any(|word| word == name)
}

/// Keywords, and the macros and types that compilers and the header's own includes define.
const C_WORDS: &str = "
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
    char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if inline int long mutable namespace new noexcept not not_eq
    nullptr operator or or_eq private protected public register reinterpret_cast requires restrict
    return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using
    virtual void volatile wchar_t while xor xor_eq _Bool _Complex NULL errno linux unix offsetof
    size_t int8_t int16_t int32_t int64_t uint8_t uint16_t uint32_t uint64_t kl_text";
