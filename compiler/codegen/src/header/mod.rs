//! The C header of a program's exports.
//!
//! Every part of it may be declared twice, so the headers of programs that share types can be
//! included together. Two different types with one name stop the C compiler.

mod names;

use std::collections::BTreeSet;

use klc_typed::{
    AggregateId, Direction, EnumId, Float, Function, Integer, Marshalling, Program, Storage, Type,
    TypeId, Types,
};
use rustc_hash::{FxHashMap, FxHashSet};

use names::{claim, claim_type, joined_words, set_macros_aside};

const RUNTIME: &str = include_str!("runtime.h");

/// `stem` names the program in the opening comment.
pub fn header(program: &Program, stem: &str) -> String {
    let exports = || program.functions.values().filter(|function| function.export.is_some());
    let mut writer = Writer {
        types: &program.types,
        names: FxHashMap::default(),
        taken: exports().filter_map(|function| function.export.clone()).collect(),
        defined: FxHashSet::default(),
        written: BTreeSet::new(),
        definitions: String::new(),
    };
    let prototypes: String = exports().map(|function| writer.prototype(function)).collect();
    let (set_aside, bring_back) = set_macros_aside(&writer.written);
    format!(
        "/* The exports of {}. Written by klc: do not edit. */\n\n{RUNTIME}\n\
         /* Other headers may use these names for macros. */\n{set_aside}\n\
         #ifdef __cplusplus\nextern \"C\" {{\n#endif\n\n{}{prototypes}\n\
         #ifdef __cplusplus\n}}\n#endif\n\n{bring_back}",
        joined_words(stem),
        writer.definitions,
    )
}

struct Writer<'a> {
    types: &'a Types,
    /// The enums, tuples and records that are already in `definitions`.
    names: FxHashMap<TypeId, String>,
    taken: FxHashSet<String>,
    /// The names of those types and of their values, which nothing else may hide.
    defined: FxHashSet<String>,
    /// Every name that is declared, other than as a macro.
    written: BTreeSet<String>,
    definitions: String,
}

impl Writer<'_> {
    fn prototype(&mut self, function: &Function) -> String {
        let declared = function.parameters.iter().map(|parameter| {
            let local = &function.locals[parameter.local];
            (&*local.name, parameter.direction, local.ty)
        });
        let result = function.result.map(|ty| ("result", Direction::Out, ty));
        let mut names = FxHashSet::default();
        let parameters: Vec<String> = (declared.chain(result))
            .map(|(name, direction, ty)| self.parameter(&mut names, name, direction, ty))
            .collect();
        let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        let symbol = function.export.as_deref().unwrap_or_default();
        self.written.insert(symbol.to_owned());
        format!("uint32_t {symbol}({parameters});\n")
    }

    fn parameter(
        &mut self,
        names: &mut FxHashSet<String>,
        name: &str,
        direction: Direction,
        ty: TypeId,
    ) -> String {
        let name = self.local_name(names, name);
        let input = direction == Direction::In;
        match self.types.marshalling(direction, ty).expect("the checker has accepted the export") {
            Marshalling::Value => self.declaration(ty, name),
            Marshalling::Copied => self.pointer(ty, input, name),
            Marshalling::Reference { target, .. } => {
                self.pointer(target, matches!(self.types.exact(target), Type::ReadOnly(_)), name)
            }
            Marshalling::Record { record, .. } => {
                self.declaration(record, format!("{}{name}", if input { "*" } else { "**" }))
            }
            Marshalling::Items { sequence } => match self.types.kind(sequence) {
                Type::Array(item, _) => {
                    let count = self.local_name(names, &format!("{name}_count"));
                    let name = if self.is_array(item) { format!("{name}[]") } else { name };
                    format!("{}, size_t {count}", self.pointer(item, true, name))
                }
                _ => {
                    let size = self.local_name(names, &format!("{name}_size"));
                    format!("const char *{name}, size_t {size}")
                }
            },
            Marshalling::Text => format!("kl_text *{name}"),
        }
    }

    /// A pointer to an array is written as a pointer to its first item.
    fn pointer(&mut self, target: TypeId, constant: bool, name: String) -> String {
        let is_array = self.is_array(target);
        let declaration =
            self.declaration(target, if is_array { name } else { format!("*{name}") });
        let constant = constant && !declaration.starts_with("void");
        format!("{}{declaration}", if constant { "const " } else { "" })
    }

    fn is_array(&self, ty: TypeId) -> bool {
        matches!(self.types.kind(ty), Type::Array(..) | Type::Text(..))
    }

    /// Declares `name` as plain data or a record.
    fn declaration(&mut self, ty: TypeId, mut name: String) -> String {
        let mut ty = self.types.bare(ty);
        while let Type::Array(item, Storage::ConstantSize(count)) = self.types.kind(ty) {
            name += &format!("[{}]", count.max(1));
            ty = self.types.bare(item);
        }
        match self.types.kind(ty) {
            Type::Bool => format!("bool {name}"),
            Type::Float(Float::Single) => format!("float {name}"),
            Type::Float(Float::Double) => format!("double {name}"),
            Type::Ptr(_) => format!("void *{name}"),
            Type::Text(..) => format!("char {name}[{}]", self.types.layout(ty).size.max(1)),
            Type::Enum(_) | Type::Tuple(_) | Type::Record(_) => {
                self.define(ty);
                format!("{} {name}", self.names[&ty])
            }
            _ => format!("{} {name}", integer_name(self.types.integer(ty).expect("plain data"))),
        }
    }

    /// Defines a type after those inside it, without recursion: a chain of tuples has no limit.
    fn define(&mut self, ty: TypeId) {
        let mut pending = vec![(ty, false)];
        while let Some((ty, parts_defined)) = pending.pop() {
            let ty = self.types.bare(ty);
            match self.types.kind(ty) {
                _ if self.names.contains_key(&ty) => {}
                Type::Array(item, _) => pending.push((item, false)),
                Type::Enum(id) => self.define_enum(ty, id),
                Type::Tuple(id) if !parts_defined => {
                    pending.push((ty, true));
                    let attributes = self.types.aggregates[id].attributes.iter().rev();
                    pending.extend(attributes.map(|attribute| (attribute.ty, false)));
                }
                Type::Tuple(id) | Type::Record(id) => self.define_aggregate(ty, id),
                _ => {}
            }
        }
    }

    fn define_enum(&mut self, ty: TypeId, id: EnumId) {
        let definition = &self.types.enums[id];
        let name = self.name(ty, definition.module.as_deref(), &definition.name);
        let mut text = format!("typedef {} {name};\n", integer_name(definition.integer));
        for (label, value) in &definition.values {
            let label = claim(&mut self.taken, &format!("{name}_{label}"));
            self.defined.insert(label.clone());
            self.written.remove(&label);
            // The least `int64_t` has no literal.
            let literal = match *value {
                0.. => format!("{value}u"),
                _ => format!("({} - 1)", value + 1),
            };
            text += &format!("#define {label} (({name}){literal})\n");
        }
        self.add_once(&name, &text);
        self.definitions += "\n";
    }

    fn define_aggregate(&mut self, ty: TypeId, id: AggregateId) {
        let aggregate = &self.types.aggregates[id];
        let name = self.name(ty, aggregate.module.as_deref(), &aggregate.name);
        let size = self.types.layout(ty).size;
        // C has no empty structures.
        if size == 0 || matches!(self.types.kind(ty), Type::Record(_)) {
            self.add_once(&name, &format!("typedef struct {name} {name};\n"));
            self.definitions += "\n";
            return;
        }

        let mut attributes: Vec<_> = aggregate.attributes.iter().collect();
        attributes.retain(|attribute| self.types.layout(attribute.ty).size > 0);
        attributes.sort_by_key(|attribute| attribute.offset);
        let mut names = FxHashSet::default();
        let mut fields = String::new();
        let mut assertions = format!("KL_STATIC_ASSERT(sizeof({name}) == {size});\n");
        // C leaves the same gaps, except those that align an attribute of no size.
        let (mut end, mut align) = (0u32, 1);
        for attribute in &attributes {
            let layout = self.types.layout(attribute.ty);
            if end.next_multiple_of(layout.align) != attribute.offset {
                fields += &self.gap(&mut names, attribute.offset - end);
            }
            (end, align) = (attribute.offset + layout.size, align.max(layout.align));
            let field = self.local_name(&mut names, &attribute.name);
            let offset = attribute.offset;
            assertions += &format!("KL_STATIC_ASSERT(offsetof({name}, {field}) == {offset});\n");
            fields += &format!("    {};\n", self.declaration(attribute.ty, field));
        }
        if end.next_multiple_of(align) != size {
            fields += &self.gap(&mut names, size - end);
        }
        self.add_once(&name, &format!("typedef struct {name} {{\n{fields}}} {name};\n"));
        self.definitions += &format!("{assertions}\n");
    }

    fn add_once(&mut self, name: &str, text: &str) {
        let fingerprint = fingerprint(text);
        self.definitions += &format!(
            "#ifndef KL_HAS_{name}\n#define KL_HAS_{name} {fingerprint:#x}\n{text}\
             #elif KL_HAS_{name} + 0 != {fingerprint:#x}\n\
             #error \"another header has a different {name}: put one of them in a KL module\"\n\
             #endif\n"
        );
    }

    fn gap(&mut self, fields: &mut FxHashSet<String>, size: u32) -> String {
        format!("    char {}[{size}];\n", self.local_name(fields, "Gap"))
    }

    /// A name for a parameter or a field, apart from its `siblings`.
    fn local_name(&mut self, siblings: &mut FxHashSet<String>, wanted: &str) -> String {
        let mut name = claim(siblings, wanted);
        while self.defined.contains(&name) {
            name = claim(siblings, wanted);
        }
        self.written.insert(name.clone());
        name
    }

    fn name(&mut self, ty: TypeId, module: Option<&str>, name: &str) -> String {
        let name = joined_words(&format!("{} {name}", module.unwrap_or_default()));
        let name = claim_type(&mut self.taken, &name);
        self.defined.insert(name.clone());
        self.written.insert(name.clone());
        self.names.insert(ty, name.clone());
        name
    }
}

/// FNV-1a, which every version of klc computes alike, cut to what any preprocessor can compare.
fn fingerprint(text: &str) -> u64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    text.bytes().fold(0xCBF2_9CE4_8422_2325, mix) >> 1
}

fn integer_name(integer: Integer) -> String {
    format!("{}int{}_t", if integer.signed { "" } else { "u" }, integer.bits)
}
