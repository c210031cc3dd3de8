//! How the parameters and results of a command travel.

use std::rc::Rc;

use klc_mir::{AbiParameter, MAX_RESULTS, Scalar, Signature};
use klc_typed::{Direction, FunctionId, SignatureId, TypeId};

use crate::program::ProgramLowerer;
use crate::values::repr::{Referent, Reprs, TypeMask};

/// MIR parameters are in the order of KL's, then the address for a result in memory. MIR results
/// are the function's result, then those of the parameters that come back as leaves.
pub struct FunctionAbi {
    pub parameters: Vec<ParameterAbi>,
    pub result: Option<ParameterAbi>,
    pub signature: Signature,
    /// After the parameters comes the block of a command reference, which is not used.
    pub ignores_block: bool,
}

#[derive(Clone, Copy)]
pub struct ParameterAbi {
    pub ty: TypeId,
    pub inward: PassMode,
    pub outward: ReturnMode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PassMode {
    Nothing,
    /// A small value, borrowed.
    Leaves,
    /// The address of a large value, borrowed.
    Borrowed,
    /// A local reference, as its address and, for a `Ref TAny`, its type number.
    Lent,
    /// As `Lent`, with a holder after the address, which is 0 or says that the target is frozen.
    LentWithHolder,
    /// The address of a value that the invokee may change or take. The invoker releases what is
    /// there afterwards, which may be zeros.
    Handed,
}

impl PassMode {
    pub fn is_lent(self) -> bool {
        matches!(self, PassMode::Lent | PassMode::LentWithHolder)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ReturnMode {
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
    /// The arrays that the invokee may pin.
    pinned: TypeMask,
}

impl ProgramLowerer<'_> {
    pub fn abi(&mut self, id: FunctionId) -> Rc<FunctionAbi> {
        let function = &self.program.functions[id];
        let (reprs, fixed) = (self.reprs, self.usage.referred_to[id]);
        let ignores_block = self.ignores_block(id);
        let pinned = self.summaries.pinned((!fixed).then_some(id));
        let declared = function.parameters.iter().enumerate().map(|(ordinal, parameter)| {
            let ty = function.locals[parameter.local].ty;
            let consumed = self.usage.consumes(self.program, reprs, id, ordinal);
            Declared {
                ty,
                direction: parameter.direction,
                whole: parameter.whole && !fixed,
                consumed,
                pinned,
            }
        });
        Rc::clone(self.abis[id].get_or_insert_with(|| {
            Rc::new(FunctionAbi::new(reprs, declared, function.result, ignores_block))
        }))
    }

    pub fn indirect_abi(&self, id: SignatureId) -> Rc<FunctionAbi> {
        let signature = &self.types.signatures[id];
        let block = self.reprs.is_counted(id).then_some(&(Direction::In, TypeId::U64));
        let declared = signature.parameters.iter().chain(block).map(|&(direction, ty)| Declared {
            ty,
            direction,
            whole: false,
            consumed: false,
            pinned: self.summaries.pinned(None),
        });
        Rc::new(FunctionAbi::new(self.reprs, declared, signature.result, false))
    }
}

impl FunctionAbi {
    fn new(
        reprs: &Reprs,
        declared: impl Iterator<Item = Declared>,
        result: Option<TypeId>,
        ignores_block: bool,
    ) -> FunctionAbi {
        let mut signature = Signature { can_fail: true, ..Signature::default() };
        let words = |ty| {
            reprs
                .of(ty)
                .leaves
                .as_ref()
                .map(|leaves| leaves.iter().map(|leaf| AbiParameter::from(leaf.scalar)))
        };
        let send_back = |signature: &mut Signature, ty| match words(ty) {
            Some(words) if signature.results.len() + words.len() <= MAX_RESULTS => {
                signature.results.extend(words);
                ReturnMode::Leaves
            }
            _ => ReturnMode::Memory,
        };
        let result = result.map(|ty| ParameterAbi {
            ty,
            inward: PassMode::Nothing,
            outward: send_back(&mut signature, ty),
        });
        let mut parameters = Vec::new();
        for Declared { ty, direction, whole, consumed, pinned } in declared {
            let (inward, outward) = match direction {
                Direction::In if !whole && reprs.is_local_reference(ty) => {
                    let target = reprs
                        .types
                        .referent(reprs.types.unnullable(ty))
                        .expect("this is a reference");
                    let tells = reprs.may_be_frozen(ty) && reprs.mask(target) & pinned != 0;
                    (
                        if tells { PassMode::LentWithHolder } else { PassMode::Lent },
                        ReturnMode::Nothing,
                    )
                }
                Direction::In if consumed => (PassMode::Handed, ReturnMode::Nothing),
                Direction::In if words(ty).is_some() => (PassMode::Leaves, ReturnMode::Nothing),
                Direction::In => (PassMode::Borrowed, ReturnMode::Nothing),
                Direction::Out => (PassMode::Nothing, send_back(&mut signature, ty)),
                Direction::InOut
                    if !reprs.of(ty).drops
                        && send_back(&mut signature, ty) == ReturnMode::Leaves =>
                {
                    (PassMode::Leaves, ReturnMode::Leaves)
                }
                Direction::InOut => (PassMode::Handed, ReturnMode::InPlace),
            };
            let addresses = match inward {
                PassMode::Leaves => 0,
                PassMode::Lent if reprs.referent(ty) == Some(Referent::Any) => 2,
                PassMode::LentWithHolder => words(ty).map_or(0, |words| words.len()),
                PassMode::Nothing => usize::from(outward == ReturnMode::Memory),
                PassMode::Lent | PassMode::Borrowed | PassMode::Handed => 1,
            };
            signature
                .parameters
                .extend(words(ty).filter(|_| inward == PassMode::Leaves).into_iter().flatten());
            signature
                .parameters
                .extend(std::iter::repeat_n(AbiParameter::from(Scalar::I64), addresses));
            parameters.push(ParameterAbi { ty, inward, outward });
        }
        signature.parameters.extend(ignores_block.then(|| AbiParameter::from(Scalar::I64)));
        if result.is_some_and(|result| result.outward == ReturnMode::Memory) {
            signature.parameters.push(Scalar::I64.into());
        }
        FunctionAbi { parameters, result, signature, ignores_block }
    }
}
