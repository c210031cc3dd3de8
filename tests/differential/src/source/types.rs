//! The names of types, and the definitions that a family shares.

use super::Writer;
use crate::integer::Integer;
use crate::program::*;

impl Writer<'_> {
    /// Writes the enums, shapes and stubs that the source text needs.
    pub(super) fn definitions(&mut self, source: &str) {
        let family = &*self.program.family;
        let mut waiting = Vec::new();
        let mut add = |names: Vec<String>, write: &dyn Fn(&mut Writer)| {
            let mut text = String::new();
            write(&mut Writer::new(self.program, &mut text));
            waiting.push((names, text));
        };
        (0..family.enums.len())
            .for_each(|at| add(vec![format!("E{at}")], &|to| to.enumeration(at)));
        for (at, shape) in family.shapes.iter().enumerate() {
            // A case for an abstract record is refused unless something extends it.
            let base = shape.base.filter(|&base| family.shapes[base].form == Form::Abstract);
            add(base.into_iter().chain([at]).map(|it| format!("T{it}")).collect(), &|to| {
                to.shape(at)
            });
        }
        (0..family.stubs.len()).for_each(|at| add(vec![format!("Stub{at}")], &|to| to.stub(at)));
        while let Some(at) = waiting.iter().position(|(names, _)| {
            names.iter().any(|name| self.text.contains(name) || source.contains(name))
        }) {
            *self.text += &waiting.remove(at).1;
        }
    }

    pub(super) fn type_name(&self, ty: &Type) -> String {
        if self.generic == Some(ty) {
            return "T".into();
        }
        let name = |ty| self.type_name(ty);
        let shape_name = |shape: &usize| self.program.family.shape_name(*shape);
        match ty {
            Type::Integer(Integer { signed: true, bits: 16 }) if self.verbose => {
                "Signed[uint16]".into()
            }
            Type::Integer(Integer::U8) if self.verbose => "Unsigned[sint8]".into(),
            Type::Integer(integer) => integer.to_string(),
            Type::Float(Float::Single) => "float32".into(),
            Type::Float(Float::Double) => "float64".into(),
            Type::Bool => "bool".into(),
            Type::Char => "char".into(),
            Type::Enum(index) => format!("E{index}"),
            Type::Text(Storage::Plain) if self.verbose => "TText[UTF8]".into(),
            Type::Text(storage) => stored("TText".into(), *storage),
            Type::Utf16(ByteOrder::Big) => "TText[UTF16BE]".into(),
            Type::Utf16(ByteOrder::Little) => "TText[UTF16LE]".into(),
            Type::Array(item, Storage::Constant(count)) if self.verbose => {
                format!("TArrayCS[{}, {count}]", name(item))
            }
            Type::Array(item, Storage::Preallocated(count)) if self.verbose => {
                format!("TArrayPA[{}, {count}]", name(item))
            }
            Type::Array(item, storage) => stored(format!("TArray[{}]", name(item)), *storage),
            Type::Map(key, value) => format!("TMap[{}, {}]", name(key), name(value)),
            Type::Set(item) => format!("TSet[{}]", name(item)),
            Type::Deque(item) => format!("TDeque[{}]", name(item)),
            Type::Heap(item) => format!("THeap[{}]", name(item)),
            Type::Range(item) => format!("TRange[{}]", name(item)),
            Type::Tuple(shape) | Type::OneOf(shape) => shape_name(shape),
            Type::Nullable(inner) => format!("Nullable {}", name(inner)),
            Type::Record(shape) => format!("RefN {}", shape_name(shape)),
            Type::Sure(shape) if self.verbose => format!("Unnullable RefN {}", shape_name(shape)),
            Type::Sure(shape) => format!("Ref {}", shape_name(shape)),
            Type::Weak(shape) => format!("WeakRef {}", shape_name(shape)),
            Type::Routine(stub) => format!("RefN Stub{stub}"),
            Type::Any(_) => "TAny".into(),
            Type::Nothing => String::new(),
        }
    }

    /// What a reference refers to: a record itself, or a value of any other type.
    pub(super) fn target_name(&self, ty: &Type) -> String {
        let Type::Sure(shape) = ty else { return self.type_name(ty) };
        self.program.family.shape_name(*shape)
    }

    fn enumeration(&mut self, index: usize) {
        let Enumeration { base, values } = &self.program.family.enums[index];
        self.section(format!("enum E{index}, {base}"), "eenum", |writer| {
            for (at, value) in values.iter().enumerate() {
                writer.line(format!("val k{at}, {value}"));
            }
        });
    }

    fn shape(&mut self, index: usize) {
        let shapes = &self.program.family.shapes;
        let Shape { form, base, attributes, argument } = &shapes[index];
        let (word, option) = match form {
            Form::Tuple => ("tuple", ""),
            Form::Ordered => ("tuple", ", Ordered"),
            Form::OneOf => ("tuple", ", OneOf"),
            Form::Record => ("record", ""),
            Form::Abstract => ("record", ", Abstract"),
        };
        let inherited = base.map_or(0, |base| shapes[base].attributes.len());
        let base = base.map_or(String::new(), |base| format!(", T{base}"));
        self.generic = argument.as_ref();
        self.section(format!("{word} T{index}{base}{option}"), &format!("e{word}"), |writer| {
            if argument.is_some() {
                writer.line("tprm T");
            }
            for (at, attribute) in attributes.iter().enumerate().skip(inherited) {
                let mut parts = vec![format!("atr a{at}"), writer.type_name(&attribute.ty)];
                parts.retain(|part| !part.is_empty());
                parts.extend(attribute.default.iter().map(|value| writer.value(value)));
                writer.line(parts.join(", "));
                if attribute.aliased {
                    writer.line(format!("alias b{at}, a{at}"));
                }
            }
        });
    }

    fn stub(&mut self, index: usize) {
        let Signature { parameters, result } = &self.program.family.stubs[index];
        let (opening, closing) = self.brackets(&format!("Stub{index}"), result.as_ref(), ", Stub");
        self.section(opening, closing, |writer| {
            for (at, parameter) in parameters.iter().enumerate() {
                writer.variable("prm", format!("v{at}"), parameter);
            }
        });
    }
}

fn stored(plain: String, storage: Storage) -> String {
    match storage {
        Storage::Plain => plain,
        Storage::Constant(count) => format!("ConstantSize[{plain}, {count}]"),
        Storage::Preallocated(count) => format!("Preallocated[{plain}, {count}]"),
        Storage::Unchanging => format!("UnchangingSize[{plain}]"),
        Storage::Appended => format!("Appended[{plain}]"),
    }
}
