//! What `Lambda` and `Bind` make.
//!
//! A closure is a function, with the values that it has captured as the attributes of an aggregate
//! that no program can name. The function takes that aggregate as a last parameter.
//!
//! - A *boxed* closure is a record. It is made by `Create`, and retyped to a command reference.
//! - An *unboxed* one is a tuple, which only a generic of the library is given. Its type says which
//!   function it is, so the generic calls that directly.

use super::*;

#[derive(Clone, Copy)]
pub struct Closure {
    pub function: FunctionId,
    /// Without the last parameter.
    pub signature: SignatureId,
}

/// Where a boxed closure has its function's address: between its control word and its attributes.
pub const CLOSURE_CODE: u32 = 8;

impl Types {
    /// Completes the aggregate that `ty` is.
    pub fn add_closure(&mut self, ty: TypeId, closure: Closure) {
        let (Type::Record(id) | Type::Tuple(id)) = self.kind(ty) else {
            unreachable!("a closure is an aggregate")
        };
        self.aggregates[id].closure = Some(closure);
        if self.class(ty) == Class::Boxed {
            let canonical = self.canonical_signature(closure.signature);
            self.boxed_closures[canonical].push(id);
        }
    }

    /// The records that a reference with this signature may refer to. If there are none in the
    /// whole program, it is not counted.
    pub fn boxed_closures(&self, signature: SignatureId) -> &[AggregateId] {
        &self.boxed_closures[self.canonical_signature(signature)]
    }

    pub fn unboxed_closure(&self, ty: TypeId) -> Option<Closure> {
        let Type::Tuple(id) = self.kind(ty) else { return None };
        self.aggregates[id].closure
    }

    /// The signature of a command reference or of an unboxed closure.
    pub fn callable_signature(&self, ty: TypeId) -> Option<SignatureId> {
        self.command_target(ty).or_else(|| Some(self.unboxed_closure(ty)?.signature))
    }

    /// The first signature with the same types and directions.
    pub fn canonical_signature(&self, signature: SignatureId) -> SignatureId {
        self.signature_names[signature].canonical
    }
}
