//! Writes the starting routines of programs in C, as calls of their exports.

use crate::Case;
use crate::program::*;

/// The C program that runs the cases in turn, if their family has one.
pub fn client(cases: &[Case]) -> Option<String> {
    if cases[0].program.family.flavour != Flavour::Exports {
        return None;
    }
    let mut text = format!("{}\nint main(void) {{\n", include_str!("prelude/client.c"));
    for Case { seed, program, .. } in cases {
        text += &format!("    Client_Heading({seed}u);\n    {{\n");
        let client = Client { program, module: format!("P{seed}") };
        text.extend(client.lines().iter().map(|line| format!("        {line};\n")));
        text += "    }\n";
    }
    Some(text + "    finish(0);\n    return 0;\n}\n")
}

/// The routine that a statement invokes by name.
pub(super) fn callee(statement: &Statement) -> Option<usize> {
    let Action::Call(Call { callee: Callee::Routine(index), .. }) = statement.action else {
        return None;
    };
    Some(index)
}

struct Client<'a> {
    program: &'a Program,
    module: String,
}

impl Client<'_> {
    fn lines(&self) -> Vec<String> {
        let start = self.program.routines.last().expect("there is a start");
        let calls: Vec<String> = start.body.iter().filter_map(|one| self.call(one)).collect();
        let (mut before, mut after) = (Vec::new(), Vec::new());
        for (index, Variable { ty, initial, .. }) in start.locals.iter().enumerate() {
            // The header declares only the types that the exports use.
            if calls.iter().any(|call| call.contains(&format!("v{index}_"))) {
                let initial = initial.as_ref().map_or("{0}".into(), |value| self.literal(value));
                before.push(format!("{} v{index}_ = {initial}", self.type_name(ty)));
                after.extend(release(ty, &format!("v{index}_")));
            }
        }
        [before, calls, after].concat()
    }

    fn call(&self, statement: &Statement) -> Option<String> {
        let (Action::Call(call), Some(index)) = (&statement.action, callee(statement)) else {
            return None;
        };
        let routine = &self.program.routines[index];
        let arguments = call.arguments.iter();
        let mut arguments: Vec<String> =
            arguments.map(|(at, value)| self.argument(&routine.locals[*at], value)).collect();
        arguments.extend(routine.result.iter().map(|_| "&result".to_owned()));
        let call = format!("finish({}_Do{index}({}))", self.module, arguments.join(", "));
        let Some(ty) = &routine.result else { return Some(call) };
        let release = release(ty, "result").unwrap_or_default();
        Some(format!("{{ {} result = {{0}}; {call}; {release}; }}", self.type_name(ty)))
    }

    fn argument(&self, Variable { ty, kind, .. }: &Variable, value: &Expression) -> String {
        let name = value.place().and_then(|place| {
            if let Root::Local(index) = place.root { Some(format!("v{index}_")) } else { None }
        });
        let borrowed = matches!(kind, Kind::Value | Kind::ReadOnlyReference);
        match (name, value) {
            (Some(name), _) if borrowed && *ty == Type::TEXT => {
                format!("lend({name}.data, {name}.size), {name}.size")
            }
            (Some(name), _) if *kind == Kind::Value && !matches!(ty, Type::Tuple(_)) => name,
            (Some(name), _) => format!("&{name}"),
            (None, Expression::Text(text)) => format!("lend(\"{text}\", {0}), {0}", text.len()),
            (None, Expression::Items(_, items)) => {
                let item = self.type_name(ty.item().expect("it is an array"));
                let list: String = items.iter().map(|item| self.literal(item) + ", ").collect();
                let count = items.len();
                format!("lend(({item}[]){{{list}0}}, {count} * sizeof({item})), {count}")
            }
            (None, _) => self.literal(value),
        }
    }

    fn literal(&self, value: &Expression) -> String {
        let integer = |value: i128| format!("(int64_t){}ull", value as u64);
        match value {
            Expression::Integer(value) => integer(*value),
            Expression::Enum(index, at) => integer(self.program.family.enums[*index].values[*at]),
            Expression::Char(character) => u32::from(*character).to_string(),
            Expression::Float(digits, Float::Single) => format!("{digits}f"),
            Expression::Float(digits, Float::Double) => (*digits).into(),
            Expression::Bool(truth) => truth.to_string(),
            Expression::Build(_, values) => {
                let parts =
                    values.iter().map(|(at, part)| format!(".a{at} = {}", self.literal(part)));
                format!("{{{}}}", parts.collect::<Vec<_>>().join(", "))
            }
            _ => "0".into(),
        }
    }

    fn type_name(&self, ty: &Type) -> String {
        match ty {
            Type::Integer(integer) => format!("{}_t", integer.to_string().trim_start_matches('s')),
            Type::Enum(at) => self.type_name(&Type::Integer(self.program.family.enums[*at].base)),
            Type::Float(Float::Single) => "float".into(),
            Type::Float(Float::Double) => "double".into(),
            Type::Bool => "bool".into(),
            Type::Char => "uint32_t".into(),
            Type::Text(_) => "kl_text".into(),
            Type::Tuple(shape) => format!("T{shape}"),
            Type::Record(shape) | Type::Sure(shape) => format!("T{shape} *"),
            Type::Utf16(_)
            | Type::Array(..)
            | Type::Map(..)
            | Type::Set(_)
            | Type::Deque(_)
            | Type::Heap(_)
            | Type::Range(_)
            | Type::OneOf(_)
            | Type::Nullable(_)
            | Type::Weak(_)
            | Type::Routine(_)
            | Type::Any(_)
            | Type::Nothing => unreachable!("C has no variable of the type {ty:?}"),
        }
    }
}

fn release(ty: &Type, name: &str) -> Option<String> {
    if *ty == Type::TEXT {
        return Some(format!("kl_text_free(&{name})"));
    }
    ty.record().map(|_| format!("kl_release({name})"))
}
