//! The text form of MIR.

use klc_runtime::abi::Pool;
use std::fmt::{self, Display, Formatter};

use crate::{
    AbiParameter, Access, Address, Block, Call, Callee, CallingConvention, Constant, Data,
    Destroyer, Function, Held, Instruction, Operation, Program, Region, Scalar, Terminator, Value,
};

impl Display for Program {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        for (id, import) in &self.imports {
            writeln!(out, "{id} {:?}", import.symbol)?;
        }
        for (id, data) in &self.data {
            writeln!(out, "{id} {data}")?;
        }
        for (id, function) in &self.functions {
            write!(out, "\n{id} {function}")?;
        }
        Ok(())
    }
}

impl Display for Data {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        const SHOWN: usize = 48;
        let shown = &self.bytes[..self.bytes.len().min(SHOWN)];
        write!(out, "{:?} size {} \"{}\"", self.name, self.size, shown.escape_ascii())?;
        if self.bytes.len() > SHOWN {
            write!(out, "...")?;
        }
        for (offset, address) in &self.addresses {
            write!(out, " {offset}:{address}")?;
        }
        write!(out, "{}", if self.writable { " writable" } else { "" })
    }
}

impl Display for Function {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let signature = &self.signature;
        let types = |list: &[AbiParameter]| joined(list.iter().map(|each| each.scalar.to_string()));
        write!(out, "function {}({})", self.name, types(&signature.parameters))?;
        if !signature.results.is_empty() {
            write!(out, " -> {}", types(&signature.results))?;
        }
        if signature.can_fail {
            write!(out, " can_fail")?;
        }
        match signature.convention {
            CallingConvention::Internal => {}
            CallingConvention::C => write!(out, " c")?,
            CallingConvention::Preserving => write!(out, " preserving")?,
        }
        if let Some(symbol) = &self.export {
            write!(out, " export {symbol}")?;
        }
        if let Some(block) = self.overflow {
            write!(out, " overflow {block}")?;
        }
        writeln!(out)?;
        for (slot, data) in &self.slots {
            write!(out, "  {slot} size {}", data.size)?;
            if let Some(variable) = &data.variable {
                write!(out, " {}", variable.name)?;
            }
            writeln!(out)?;
        }
        self.blocks.keys().try_for_each(|block| Printer(self).block(out, block))
    }
}

impl Display for Scalar {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(self.name())
    }
}

impl Display for Address {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Address::Data(id) => write!(out, "{id}"),
            Address::Function(id) => write!(out, "{id}"),
            Address::Runtime(function) => write!(out, "{}", function.name()),
        }
    }
}

impl Display for Region {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        write!(out, "@{}.{}", self.class, self.part)
    }
}

fn joined(items: impl Iterator<Item = String>) -> String {
    items.collect::<Vec<_>>().join(", ")
}

struct Printer<'a>(&'a Function);

impl Printer<'_> {
    fn block(&self, out: &mut Formatter, block: Block) -> fmt::Result {
        let data = &self.0.blocks[block];
        write!(out, "{block}")?;
        if !data.parameters.is_empty() {
            write!(out, "({})", self.definitions(&data.parameters))?;
        }
        writeln!(out, "{}:", if data.cold { " cold" } else { "" })?;
        for instruction in &data.instructions {
            writeln!(out, "  {}", self.instruction(instruction))?;
        }
        writeln!(out, "  {}", self.terminator(&data.terminator))
    }

    fn instruction(&self, instruction: &Instruction) -> String {
        let mut operands = Vec::new();
        instruction.operation.for_each_operand(|value| operands.push(value));
        let all = self.values(&operands);
        let text = match &instruction.operation {
            Operation::Unary(unary, _) => format!("{} {all}", unary.name()),
            Operation::Binary(binary, ..) => format!("{} {all}", binary.name()),
            Operation::Compare(condition, ..) => format!("{} {all}", condition.name()),
            Operation::Overflows(overflow, ..) => format!("Overflows {} {all}", overflow.name()),
            Operation::Select(..) => format!("Select {all}"),
            Operation::Vector(vector, lane, _) => format!("Vector {} {lane} {all}", vector.name()),
            Operation::Load(access) => format!("Load {}", self.access(access)),
            Operation::Store(access, value) => {
                format!("Store {}, {}", self.access(access), self.value(*value))
            }
            Operation::Copy { region, .. } => format!("Copy {all} {region}"),
            Operation::Zero { .. } => format!("Zero {all}"),
            Operation::Call(call, _) => format!("Call {}", self.call(call)),
            Operation::StackPointer => "StackPointer".to_string(),
            Operation::Allocate { size, pool, .. } => {
                format!("Allocate {all} size {size}{}", pool_mark(*pool))
            }
            Operation::Free { size, pool, .. } => {
                format!("Free {all} size {size}{}", pool_mark(*pool))
            }
            Operation::Retain(held) => format!("Retain {}", self.held(*held)),
            Operation::Release(held, destroyer, depth) => {
                let destroyer = self.destroyer(*destroyer);
                format!("Release {}, {destroyer}, {}", self.held(*held), self.value(*depth))
            }
            Operation::Own(owned) => format!("Own {owned}"),
            Operation::Disown(owned) => format!("Disown {owned}"),
            Operation::Leave(depth) => format!("Leave {depth}"),
            Operation::Drop(owned) => format!("Drop {owned}"),
        };
        match instruction.results() {
            [] => text,
            results => format!("{} = {text}", self.definitions(results)),
        }
    }

    fn terminator(&self, terminator: &Terminator) -> String {
        match terminator {
            Terminator::Unreachable => "Unreachable".to_string(),
            Terminator::Jump(block, values) if values.is_empty() => format!("Jump {block}"),
            Terminator::Jump(block, values) => format!("Jump {block}({})", self.values(values)),
            Terminator::Branch(condition, yes, no) => {
                format!("Branch {}, {yes}, {no}", self.value(*condition))
            }
            Terminator::Switch(switch) => {
                let cases = joined(switch.cases.iter().map(|(bits, to)| format!("{bits} {to}")));
                format!("Switch {}, {} ({cases})", self.value(switch.value), switch.default)
            }
            Terminator::Invoke { call, done, failed } => {
                format!("Invoke {}, {done}, {failed}", self.call(call))
            }
            Terminator::Return(values) if values.is_empty() => "Return".to_string(),
            Terminator::Return(values) => format!("Return {}", self.values(values)),
            Terminator::Fail => "Fail".to_string(),
        }
    }

    fn call(&self, call: &Call) -> String {
        let callee = match &call.callee {
            Callee::Function(id) => id.to_string(),
            Callee::Runtime(function) => function.name().to_string(),
            Callee::Import(id) => id.to_string(),
            Callee::Indirect(target, _) => format!("*{}", self.value(*target)),
        };
        format!("{callee}({})", self.values(&call.arguments))
    }

    fn held(&self, held: Held) -> String {
        match held {
            Held::Block(block) => format!("block {}", self.value(block)),
            Held::Nullable(block) => format!("nullable {}", self.value(block)),
            Held::Sequence { data, limit } => format!("sequence {}", self.values(&[data, limit])),
        }
    }

    fn destroyer(&self, destroyer: Destroyer) -> String {
        match destroyer {
            Destroyer::Function(id) => id.to_string(),
            Destroyer::ByType => "by_type".to_string(),
            Destroyer::Text => "text".to_string(),
            Destroyer::Array { count, function: None } => format!("array {}", self.value(count)),
            Destroyer::Array { count, function: Some(id) } => {
                format!("array {} {id}", self.value(count))
            }
        }
    }

    fn access(&self, access: &Access) -> String {
        format!("[{} {:+} {}]", self.value(access.base), access.offset, access.region)
    }

    fn definitions(&self, values: &[Value]) -> String {
        joined(values.iter().map(|&value| format!("{value}: {}", self.0.scalar(value))))
    }

    fn values(&self, values: &[Value]) -> String {
        joined(values.iter().map(|&value| self.value(value)))
    }

    fn value(&self, value: Value) -> String {
        let scalar = self.0.scalar(value);
        match self.0.known(value) {
            None => value.to_string(),
            Some(Constant::Bits(bits)) => match scalar {
                Scalar::F32 => format!("{:?}_f32", f32::from_bits(bits as u32)),
                Scalar::F64 => format!("{:?}_f64", f64::from_bits(bits)),
                Scalar::I8 | Scalar::I16 | Scalar::I32 | Scalar::I64 | Scalar::V128 => {
                    format!("{}_{scalar}", scalar.signed(bits))
                }
            },
            Some(Constant::Address(address)) => address.to_string(),
            Some(Constant::Slot(slot)) => slot.to_string(),
            Some(Constant::State) => "state".to_string(),
        }
    }
}

fn pool_mark(pool: Pool) -> &'static str {
    match pool {
        Pool::Plain => "",
        Pool::Traced => " traced",
    }
}
