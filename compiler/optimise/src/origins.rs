//! Which object each address points into, and which objects' addresses are given away.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::Context;
use klc_mir::{
    Address, Binary, Block, Call, Callee, Constant, DataId, Destroyer, Function, Held, Operation,
    Region, Slot, Terminator, Value,
};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Origin {
    /// Anything but a slot whose address has not escaped.
    #[default]
    Unknown,
    /// As `Unknown`, until a caller knows better.
    Parameter(u8),
    Slot(Slot),
    Data(DataId),
    /// A block from the `Allocate` that gave this value.
    Fresh(Value),
}

/// Memory that something may read or write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Extent {
    pub origin: Origin,
    pub region: Region,
}

/// Parameters past this many are taken to escape.
pub const TRACKED_PARAMETERS: usize = 64;

#[derive(Default)]
pub struct Origins {
    derived: SecondaryMap<Value, Origin>,
    escaped_slots: EntitySet<Slot>,
    escaped_blocks: EntitySet<Value>,
    /// A bit for each parameter that, were it an address, might be kept or passed on.
    pub escaped_parameters: u64,
}

impl Origins {
    /// `order` has every block after its dominators.
    pub fn new(function: &Function, order: &[Block], context: &Context) -> Origins {
        let mut origins = Origins::default();
        let parameters = &function.blocks[Function::ENTRY].parameters;
        for (index, &parameter) in parameters.iter().enumerate().take(TRACKED_PARAMETERS) {
            origins.derived[parameter] = Origin::Parameter(index as u8);
        }
        for &block in order {
            let data = &function.blocks[block];
            for instruction in &data.instructions {
                origins.define(function, instruction.result, &instruction.operation);
                origins.note_uses(function, &instruction.operation, context);
            }
            match &data.terminator {
                Terminator::Invoke { call, .. } => origins.note_call(function, call, context),
                other => other.for_each_operand(|value| origins.escape(function, value)),
            }
        }
        origins
    }

    pub fn of(&self, function: &Function, value: Value) -> Origin {
        match function.known(value) {
            Some(Constant::Slot(slot)) => Origin::Slot(slot),
            Some(Constant::Address(Address::Data(data))) => Origin::Data(data),
            Some(_) => Origin::Unknown,
            None => self.derived[value],
        }
    }

    pub fn extent(&self, function: &Function, address: Value, region: Region) -> Extent {
        Extent { origin: self.of(function, address), region }
    }

    /// Records the origin of an instruction's result.
    pub fn define(&mut self, function: &Function, result: Option<Value>, operation: &Operation) {
        let Some(result) = result else { return };
        let origin = match *operation {
            Operation::Allocate { .. } => Origin::Fresh(result),
            Operation::Binary(Binary::Add, a, b) => {
                match (self.of(function, a), self.of(function, b)) {
                    (origin, Origin::Unknown) | (Origin::Unknown, origin) => origin,
                    (Origin::Parameter(_), origin) | (origin, Origin::Parameter(_))
                        if origin.is_object() =>
                    {
                        origin
                    }
                    _ => {
                        self.escape(function, a);
                        self.escape(function, b);
                        Origin::Unknown
                    }
                }
            }
            _ => return,
        };
        self.derived[result] = origin;
    }

    pub fn may_overlap(&self, a: Extent, b: Extent) -> bool {
        let private =
            |origin| matches!(origin, Origin::Slot(it) if !self.escaped_slots.contains(it));
        a.region.overlaps(b.region)
            && (a.origin == b.origin
                || !(private(a.origin)
                    || private(b.origin)
                    || (a.origin.is_object() && b.origin.is_object())))
    }

    /// Whether more is done with an allocated block than to access, count and finally free it.
    pub fn has_escaped(&self, block: Value) -> bool {
        self.escaped_blocks.contains(block)
    }

    fn is_fresh(&self, held: Held) -> bool {
        !matches!(held, Held::Sequence { .. })
            && self.derived[held.address()] == Origin::Fresh(held.address())
    }

    fn note_uses(&mut self, function: &Function, operation: &Operation, context: &Context) {
        match operation {
            Operation::Load(_)
            | Operation::Copy { .. }
            | Operation::Zero { .. }
            | Operation::Compare(..)
            | Operation::Binary(Binary::Add, ..) => {}
            Operation::Store(_, value) => self.escape(function, *value),
            Operation::Retain(held) if self.is_fresh(*held) => {}
            Operation::Release(held, Destroyer::Function(id), _)
                if self.is_fresh(*held) && context.graph.nodes[*id].only_frees.is_some() => {}
            Operation::Call(call, _) => self.note_call(function, call, context),
            other => other.for_each_operand(|value| self.escape(function, value)),
        }
    }

    fn note_call(&mut self, function: &Function, call: &Call, context: &Context) {
        if let Callee::Indirect(target, _) = call.callee {
            self.escape(function, target);
        }
        let escaping = context.effects(&call.callee).escaping;
        for (index, &argument) in call.arguments.iter().enumerate() {
            if index >= TRACKED_PARAMETERS || escaping >> index & 1 == 1 {
                self.escape(function, argument);
            }
        }
    }

    fn escape(&mut self, function: &Function, value: Value) {
        match self.of(function, value) {
            Origin::Slot(slot) => drop(self.escaped_slots.insert(slot)),
            Origin::Parameter(index) => self.escaped_parameters |= 1 << index,
            Origin::Fresh(block) => drop(self.escaped_blocks.insert(block)),
            Origin::Unknown | Origin::Data(_) => {}
        }
    }
}

impl Origin {
    /// Whether it names one object, which no other such origin names.
    pub fn is_object(self) -> bool {
        matches!(self, Origin::Slot(_) | Origin::Data(_) | Origin::Fresh(_))
    }
}
