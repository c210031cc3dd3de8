//! The scopes of one function, and what each of them owns.
//!
//! Lowering only marks where ownership starts and ends. Drop insertion reads the marks, and
//! releases what a scope still owns on every path that leaves it.

use cranelift_entity::SecondaryMap;
use klc_mir::{Block, Builder, Held, Operation, Owned, Pointer, Values};
use klc_typed::TypeId;

use crate::drops::ScopeDepths;
use crate::values::operand::Memory;

/// A scope is known by its depth. Scope 0 is outside the function, and owns nothing.
pub struct Scopes {
    /// The scope that a new temporary belongs to.
    pub temporaries: u32,
    /// Inside code that an expression may skip: the block before it, and its temporaries' scope.
    pub before_skippable: Option<(Block, u32)>,
    pub depths: ScopeDepths,
    ownerships: SecondaryMap<Owned, Option<Ownership>>,
    /// For each open scope, whether it has owned anything.
    open: Vec<bool>,
}

/// What an [`Owned`] stands for.
#[derive(Clone)]
pub enum Ownership {
    Leaves(TypeId, Values),
    /// Whatever is there when it is released, which may be zeros.
    Memory(TypeId, Memory),
    /// The header of a plain text, or of an array of these items.
    Header(Option<TypeId>, Memory),
    /// A count on a block of any type.
    Hold(Held),
    /// An `abi::Error`.
    Error(Pointer),
}

impl Scopes {
    pub fn new() -> Scopes {
        Scopes {
            temporaries: 1,
            before_skippable: None,
            depths: ScopeDepths::default(),
            ownerships: SecondaryMap::new(),
            open: vec![false, false],
        }
    }

    pub fn current(&self) -> u32 {
        self.open.len() as u32 - 1
    }

    /// Opens a scope, and gives the one to go back to.
    pub fn enter(&mut self) -> u32 {
        self.open.push(false);
        self.current() - 1
    }

    /// Ends every scope that is deeper than this one.
    pub fn leave_to(&mut self, ir: &mut Builder, scope: u32) {
        if self.open.drain(scope as usize + 1..).any(|owned| owned) {
            ir.effect(Operation::Leave(scope));
        }
    }

    /// From here on, leaving the scope releases this.
    pub fn own(&mut self, ir: &mut Builder, scope: u32, ownership: Ownership) -> Owned {
        let owned = self.depths.owned.push(scope);
        self.ownerships[owned] = Some(ownership);
        self.open[scope as usize] = true;
        ir.effect(Operation::Own(owned));
        owned
    }

    /// Marks that something has been moved away, so that its scope does not release it.
    pub fn disown(&self, ir: &mut Builder, owned: Option<Owned>) {
        if let Some(owned) = owned {
            ir.effect(Operation::Disown(owned));
        }
    }

    /// Makes the current scope release something that was made in it for an outer one.
    pub fn move_to_current(&mut self, owned: Owned) {
        let scope = self.current();
        self.depths.owned[owned] = scope;
        self.open[scope as usize] = true;
    }

    pub fn ownership(&self, owned: Owned) -> Ownership {
        self.ownerships[owned].clone().expect("everything owned is described")
    }
}
