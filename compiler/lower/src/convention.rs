//! How the parameters and results of a command travel.

use std::rc::Rc;

use klc_typed::{Direction, FunctionId, SignatureId, TypeId};

use super::Lowerer;
use super::shape::{Referent, Shapes};
use klc_mir::{AbiParameter, MAX_RESULTS, Scalar, Signature};

/// MIR parameters are in the order of KL's, then the address for a result in memory. MIR results
/// are the function's result, then those of the parameters that come back as leaves.
pub struct Convention {
    pub parameters: Vec<Channel>,
    pub result: Option<Channel>,
    pub signature: Signature,
}

#[derive(Clone, Copy)]
pub struct Channel {
    pub ty: TypeId,
    pub inward: Inward,
    pub outward: Outward,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inward {
    Nothing,
    /// A small value, borrowed.
    Leaves,
    /// The address of a large value, borrowed.
    Borrowed,
    /// A local reference, as its address and, for a `Ref TAny`, its type number.
    Lent,
    /// The address of a value that the invokee may change or take. The invoker releases what is
    /// there afterwards, which may be zeros.
    Handed,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outward {
    Nothing,
    Leaves,
    /// Stored at an address that the invoker passes, where nothing is yet.
    Memory,
    /// Left at the address that it was handed at.
    InPlace,
}

/// What decides how a parameter travels.
#[derive(Clone, Copy)]
struct Declared {
    ty: TypeId,
    direction: Direction,
    whole: bool,
    consumed: bool,
}

impl Lowerer<'_> {
    pub(super) fn convention(&mut self, id: FunctionId) -> Rc<Convention> {
        let (function, usage) = (&self.program.functions[id], &self.usage.functions[id]);
        let (shapes, fixed) = (self.shapes, self.usage.referred_to[id]);
        let declared = function.parameters.iter().map(|parameter| {
            let ty = function.locals[parameter.local].ty;
            // An invokee that changes its input needs a copy, and the invoker may have one to
            // spare. The library also takes values over this way.
            let worth_it = shapes.of(ty).has_array || (function.in_library && shapes.of(ty).drops);
            let consumed = usage.locals[parameter.local].written && worth_it && !fixed;
            Declared {
                ty,
                direction: parameter.direction,
                whole: parameter.whole && !fixed,
                consumed,
            }
        });
        Rc::clone(
            self.conventions[id]
                .get_or_insert_with(|| Rc::new(Convention::new(shapes, declared, function.result))),
        )
    }

    pub(super) fn indirect_convention(&self, id: SignatureId) -> Rc<Convention> {
        let signature = &self.types.signatures[id];
        let declared = signature.parameters.iter().map(|&(direction, ty)| Declared {
            ty,
            direction,
            whole: false,
            consumed: false,
        });
        Rc::new(Convention::new(self.shapes, declared, signature.result))
    }
}

impl Convention {
    fn new(
        shapes: &Shapes,
        declared: impl Iterator<Item = Declared>,
        result: Option<TypeId>,
    ) -> Convention {
        let mut signature = Signature { can_fail: true, ..Signature::default() };
        let ports = |ty| {
            shapes
                .of(ty)
                .leaves
                .as_ref()
                .map(|leaves| leaves.iter().map(|leaf| AbiParameter::from(leaf.scalar)))
        };
        let send_back = |signature: &mut Signature, ty| match ports(ty) {
            Some(ports) if signature.results.len() + ports.len() <= MAX_RESULTS => {
                signature.results.extend(ports);
                Outward::Leaves
            }
            _ => Outward::Memory,
        };
        let result = result.map(|ty| Channel {
            ty,
            inward: Inward::Nothing,
            outward: send_back(&mut signature, ty),
        });
        let mut parameters = Vec::new();
        for Declared { ty, direction, whole, consumed } in declared {
            let (inward, outward) = match direction {
                Direction::In if !whole && shapes.is_local_reference(ty) => {
                    (Inward::Lent, Outward::Nothing)
                }
                Direction::In if consumed => (Inward::Handed, Outward::Nothing),
                Direction::In if ports(ty).is_some() => (Inward::Leaves, Outward::Nothing),
                Direction::In => (Inward::Borrowed, Outward::Nothing),
                Direction::Out => (Inward::Nothing, send_back(&mut signature, ty)),
                Direction::InOut
                    if !shapes.of(ty).drops && send_back(&mut signature, ty) == Outward::Leaves =>
                {
                    (Inward::Leaves, Outward::Leaves)
                }
                Direction::InOut => (Inward::Handed, Outward::InPlace),
            };
            let addresses = match inward {
                Inward::Leaves => 0,
                Inward::Lent if shapes.referent(ty) == Some(Referent::Any) => 2,
                Inward::Nothing => usize::from(outward == Outward::Memory),
                _ => 1,
            };
            signature
                .parameters
                .extend(ports(ty).filter(|_| inward == Inward::Leaves).into_iter().flatten());
            signature
                .parameters
                .extend(std::iter::repeat_n(AbiParameter::from(Scalar::I64), addresses));
            parameters.push(Channel { ty, inward, outward });
        }
        if result.is_some_and(|result| result.outward == Outward::Memory) {
            signature.parameters.push(Scalar::I64.into());
        }
        Convention { parameters, result, signature }
    }
}
