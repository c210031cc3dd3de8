//! Types as users write them.

use std::fmt::Write;

use super::*;

/// A generic can double a name at each level, so what goes past this many bytes is left out.
const MAX_NAME: usize = 1000;

impl Types {
    pub fn show(&self, ty: TypeId) -> String {
        let mut text = String::new();
        self.write_type(&mut text, ty);
        text
    }

    /// `name[a, b]`, or just the name if there are no arguments.
    pub fn with_arguments(&self, mut name: String, arguments: &[TypeId]) -> String {
        for (at, &argument) in arguments.iter().enumerate() {
            name.push_str(if at == 0 { "[" } else { ", " });
            self.write_type(&mut name, argument);
        }
        if name.len() > MAX_NAME {
            name.truncate(name.floor_char_boundary(MAX_NAME));
            name.push('…');
        }
        if !arguments.is_empty() {
            name.push(']');
        }
        name
    }

    fn write_type(&self, text: &mut String, ty: TypeId) {
        if text.len() > MAX_NAME {
            return;
        }
        let mut prefixed = |prefix: &str, inner: TypeId| {
            text.push_str(prefix);
            self.write_type(text, inner);
        };
        match self.exact(ty) {
            Type::Ref(inner) => prefixed("Ref ", inner),
            Type::Nullable(inner) if let Type::Ref(target) = self.exact(inner) => {
                prefixed("RefN ", target)
            }
            Type::Nullable(inner) => prefixed("Nullable ", inner),
            Type::Weak(inner) => prefixed("WeakRef ", inner),
            Type::Ptr(inner) => prefixed("Ptr ", inner),
            Type::ReadOnly(inner) => prefixed("ReadOnly ", inner),
            Type::ModifyOnly(inner) => prefixed("ModifyOnly ", inner),
            Type::Error => text.push('_'),
            Type::Nothing => text.push_str("nothing"),
            Type::Bool => text.push_str("bool"),
            Type::Char => text.push_str("char"),
            Type::Time => text.push_str("TTime"),
            Type::Any => text.push_str("TAny"),
            Type::Float(Float::Single) => text.push_str("float32"),
            Type::Float(Float::Double) => text.push_str("float64"),
            Type::Integer(integer) => text.push_str(&integer.to_string()),
            Type::Enum(id) => text.push_str(&self.enums[id].name),
            Type::Tuple(id) | Type::OneOf(id) | Type::Record(id) => {
                text.push_str(&self.aggregates[id].name)
            }
            Type::Command(id) => text.push_str(&self.signature_names[id].name),
            Type::Text(encoding, storage) => write_stored(text, storage, |text| {
                text.push_str(match encoding {
                    Encoding::Utf8 => "TText",
                    Encoding::Utf16Big => "TText[UTF16BE]",
                    Encoding::Utf16Little => "TText[UTF16LE]",
                });
            }),
            Type::Array(item, storage) => write_stored(text, storage, |text| {
                text.push_str("TArray[");
                self.write_type(text, item);
                text.push(']');
            }),
        }
    }
}

fn write_stored(text: &mut String, storage: Storage, write_plain: impl FnOnce(&mut String)) {
    let (method, count) = match storage {
        Storage::Plain => return write_plain(text),
        Storage::ConstantSize(count) => ("ConstantSize[", Some(count)),
        Storage::Preallocated(count) => ("Preallocated[", Some(count)),
        Storage::UnchangingSize => ("UnchangingSize[", None),
        Storage::Appended => ("Appended[", None),
    };
    text.push_str(method);
    write_plain(text);
    if let Some(count) = count {
        let _ = write!(text, ", {count}");
    }
    text.push(']');
}
