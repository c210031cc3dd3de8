//! Points-to analysis: which object each address points into, and which objects' addresses are given away.

use cranelift_entity::{EntitySet, SecondaryMap};

use crate::Context;
use klc_mir::{
    Address, Binary, Block, Call, Callee, Constant, DataId, Destroyer, Function, Held, Operation,
    Region, Slot, Terminator, Value,
};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Pointee {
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
pub struct Location {
    pub pointee: Pointee,
    pub region: Region,
}

/// Parameters past this many are taken to escape.
pub const TRACKED_PARAMETERS: usize = 64;

#[derive(Default)]
pub struct PointsTo {
    derived: SecondaryMap<Value, Pointee>,
    escaped_slots: EntitySet<Slot>,
    escaped_blocks: EntitySet<Value>,
    /// A bit for each parameter that, were it an address, might be kept or passed on.
    pub escaped_parameters: u64,
}

impl PointsTo {
    /// `order` has every block after its dominators.
    pub fn new(function: &Function, order: &[Block], context: &Context) -> PointsTo {
        let mut points_to = PointsTo::default();
        let parameters = &function.blocks[Function::ENTRY].parameters;
        for (index, &parameter) in parameters.iter().enumerate().take(TRACKED_PARAMETERS) {
            points_to.derived[parameter] = Pointee::Parameter(index as u8);
        }
        for &block in order {
            let data = &function.blocks[block];
            for instruction in &data.instructions {
                points_to.define(function, instruction.result, &instruction.operation);
                points_to.note_uses(function, &instruction.operation, context);
            }
            match &data.terminator {
                Terminator::Invoke { call, .. } => points_to.note_call(function, call, context),
                other => other.for_each_operand(|value| points_to.escape(function, value)),
            }
        }
        points_to
    }

    pub fn of(&self, function: &Function, value: Value) -> Pointee {
        match function.known(value) {
            Some(Constant::Slot(slot)) => Pointee::Slot(slot),
            Some(Constant::Address(Address::Data(data))) => Pointee::Data(data),
            Some(_) => Pointee::Unknown,
            None => self.derived[value],
        }
    }

    pub fn location(&self, function: &Function, address: Value, region: Region) -> Location {
        Location { pointee: self.of(function, address), region }
    }

    /// Records the pointee of an instruction's result.
    pub fn define(&mut self, function: &Function, result: Option<Value>, operation: &Operation) {
        let Some(result) = result else { return };
        let pointee = match *operation {
            Operation::Allocate { .. } => Pointee::Fresh(result),
            Operation::Binary(Binary::Add, a, b) => {
                match (self.of(function, a), self.of(function, b)) {
                    (pointee, Pointee::Unknown) | (Pointee::Unknown, pointee) => pointee,
                    (Pointee::Parameter(_), pointee) | (pointee, Pointee::Parameter(_))
                        if pointee.is_object() =>
                    {
                        pointee
                    }
                    _ => {
                        self.escape(function, a);
                        self.escape(function, b);
                        Pointee::Unknown
                    }
                }
            }
            _ => return,
        };
        self.derived[result] = pointee;
    }

    pub fn may_overlap(&self, a: Location, b: Location) -> bool {
        let private =
            |pointee| matches!(pointee, Pointee::Slot(it) if !self.escaped_slots.contains(it));
        a.region.overlaps(b.region)
            && (a.pointee == b.pointee
                || !(private(a.pointee)
                    || private(b.pointee)
                    || (a.pointee.is_object() && b.pointee.is_object())))
    }

    /// Whether more is done with an allocated block than to access, count and finally free it.
    pub fn has_escaped(&self, block: Value) -> bool {
        self.escaped_blocks.contains(block)
    }

    fn is_fresh(&self, held: Held) -> bool {
        !matches!(held, Held::Sequence { .. })
            && self.derived[held.address()] == Pointee::Fresh(held.address())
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
            Operation::Unary(..)
            | Operation::Binary(..)
            | Operation::Overflows(..)
            | Operation::Select(..)
            | Operation::Vector(..)
            | Operation::StackPointer
            | Operation::Allocate { .. }
            | Operation::Free { .. }
            | Operation::Retain(_)
            | Operation::Release(..)
            | Operation::Own(_)
            | Operation::Disown(_)
            | Operation::Leave(_)
            | Operation::Drop(_) => {
                operation.for_each_operand(|value| self.escape(function, value))
            }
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
            Pointee::Slot(slot) => drop(self.escaped_slots.insert(slot)),
            Pointee::Parameter(index) => self.escaped_parameters |= 1 << index,
            Pointee::Fresh(block) => drop(self.escaped_blocks.insert(block)),
            Pointee::Unknown | Pointee::Data(_) => {}
        }
    }
}

impl Pointee {
    /// Whether it names one object, which no other such pointee names.
    pub fn is_object(self) -> bool {
        matches!(self, Pointee::Slot(_) | Pointee::Data(_) | Pointee::Fresh(_))
    }
}
